//! Formulas that people type, such as `1+a*Re^-b`.
//!
//! A formula is a list of steps, each of which uses only earlier ones. One pass along the list gives its value, and
//! one pass back gives its derivatives by all its names. Nothing here knows what a name means: the caller decides
//! which are measured, and which are fitted.

mod parse;
#[cfg(test)]
mod tests;

use std::fmt;

use crate::error::Result;
use crate::units::significant;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Step {
    Number(f64),
    /// An index in [`Formula::names`].
    Name(usize),
    /// An operation on two earlier steps. A function of one value has the same step twice.
    Apply(Operation, usize, usize),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Operation {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Min,
    Max,
    Negate,
    Ln,
    Lg,
    Exp,
    Sqrt,
    Abs,
}

impl Operation {
    fn value(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Power => a.powf(b),
            // The standard `min` and `max` would hide a value that is not a number.
            Self::Min | Self::Max if a.is_nan() || b.is_nan() => f64::NAN,
            Self::Min => a.min(b),
            Self::Max => a.max(b),
            Self::Negate => -a,
            Self::Ln => a.ln(),
            Self::Lg => a.log10(),
            Self::Exp => a.exp(),
            Self::Sqrt => a.sqrt(),
            Self::Abs => a.abs(),
        }
    }

    /// Returns the derivatives by both operands.
    fn slopes(self, a: f64, b: f64, value: f64) -> [f64; 2] {
        match self {
            Self::Add => [1.0, 1.0],
            Self::Subtract => [1.0, -1.0],
            Self::Multiply => [b, a],
            Self::Divide => [1.0 / b, -value / b],
            Self::Power if a > 0.0 => [b * value / a, value * a.ln()],
            Self::Power => [b * a.powf(b - 1.0), 0.0],
            Self::Min => [f64::from(a <= b), f64::from(a > b)],
            Self::Max => [f64::from(a >= b), f64::from(a < b)],
            Self::Negate => [-1.0, 0.0],
            Self::Ln => [1.0 / a, 0.0],
            Self::Lg => [std::f64::consts::LOG10_E / a, 0.0],
            Self::Exp => [value, 0.0],
            Self::Sqrt => [0.5 / value, 0.0],
            Self::Abs => [a.signum(), 0.0],
        }
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct Formula {
    text: String,
    steps: Vec<Step>,
    /// Each name once, in the order in which they first appear.
    names: Vec<String>,
}

/// The value and the derivative of each step. It is kept between evaluations, to save allocations.
pub type Workspace = Vec<[f64; 2]>;

impl Formula {
    pub fn parse(text: &str) -> Result<Self> {
        parse::formula(text)
    }

    /// Reads a formula that is part of this program.
    pub fn built_in(text: &str) -> Self {
        Self::parse(text).expect("the tests read every built-in formula")
    }

    pub fn names(&self) -> &[String] {
        &self.names
    }

    pub fn uses(&self, name: &str) -> bool {
        self.names.iter().any(|own| own == name)
    }

    fn forward(&self, value_of: impl Fn(usize) -> f64, work: &mut Workspace) -> f64 {
        work.clear();
        let mut value = f64::NAN;
        for step in &self.steps {
            value = match *step {
                Step::Number(number) => number,
                Step::Name(name) => value_of(name),
                Step::Apply(operation, a, b) => operation.value(work[a][0], work[b][0]),
            };
            work.push([value, 0.0]);
        }
        value
    }

    /// Returns the value, which is NaN if a name has none.
    pub fn value(&self, value_of: impl Fn(&str) -> Option<f64>) -> f64 {
        let of_index = |name: usize| value_of(&self.names[name]).unwrap_or(f64::NAN);
        self.forward(of_index, &mut Vec::with_capacity(self.steps.len()))
    }

    /// Returns the value, and fills `slopes` with the derivatives. Both lists follow [`Formula::names`].
    pub fn with_slopes(&self, values: &[f64], slopes: &mut [f64], work: &mut Workspace) -> f64 {
        let value = self.forward(|name| values[name], work);
        slopes.fill(0.0);
        work[self.steps.len() - 1][1] = 1.0;
        for (index, step) in self.steps.iter().enumerate().rev() {
            let [own, slope] = work[index];
            match *step {
                Step::Name(name) => slopes[name] += slope,
                Step::Apply(operation, a, b) if slope != 0.0 => {
                    let [by_a, by_b] = operation.slopes(work[a][0], work[b][0], own);
                    work[a][1] += slope * by_a;
                    work[b][1] += slope * by_b;
                }
                _ => {}
            }
        }
        value
    }

    /// Says whether the value is a linear function of the names whose indices are chosen.
    pub fn is_linear_in(&self, is_chosen: impl Fn(usize) -> bool) -> bool {
        use Operation::{Add, Divide, Multiply, Negate, Subtract};
        let mut degrees: Vec<u8> = Vec::new();
        for step in &self.steps {
            degrees.push(match *step {
                Step::Number(_) => 0,
                Step::Name(name) => u8::from(is_chosen(name)),
                Step::Apply(operation, a, b) => match (operation, degrees[a], degrees[b]) {
                    (_, 0, 0) => 0,
                    (Add | Subtract | Negate, a, b) => a.max(b),
                    (Multiply, a, b) => (a + b).min(2),
                    (Divide, a, 0) => a,
                    _ => 2,
                },
            });
        }
        degrees.last() < Some(&2)
    }

    /// Returns the same formula with numbers in place of some names. Its text shows them rounded.
    pub fn with(&self, value_of: impl Fn(&str) -> Option<f64>) -> Self {
        let names: Vec<String> =
            self.names.iter().filter(|name| value_of(name).is_none()).cloned().collect();
        let fill = |step: &Step| match *step {
            Step::Name(old) => match names.iter().position(|name| *name == self.names[old]) {
                Some(new) => Step::Name(new),
                None => Step::Number(value_of(&self.names[old]).unwrap_or(f64::NAN)),
            },
            other => other,
        };
        let shown = |name: &str| {
            let value = value_of(name)?;
            let digits = significant(value, 4);
            Some(if value < 0.0 { format!("({digits})") } else { digits })
        };
        let text = parse::replace_names(&self.text, shown);
        Self { text, steps: self.steps.iter().map(fill).collect(), names }
    }
}

impl fmt::Display for Formula {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.text)
    }
}
