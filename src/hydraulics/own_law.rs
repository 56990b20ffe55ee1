//! A law for the ratio or for μ that is given as a formula, and the variables that such a formula may use.
//!
//! The analysis, the planner and the simulator all read their laws here, so one formula means the same in each.
//! Every variable is in SI units.

use std::sync::Arc;

use super::pipe::Pipe;
use crate::error::{Error, Result};
use crate::formula::Formula;
use crate::text::suggest;

/// The variables of any law, and those that only a law of μ has.
pub const OF_PIPE: [&str; 8] = ["Re", "D", "d", "s", "L", "N", "porosity", "wall"];
pub const OF_JET: [&str; 3] = ["Re_hole", "H", "crossflow"];

/// Which λ_0 the ratio multiplies.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize, clap::ValueEnum,
)]
#[serde(rename_all = "lowercase")]
pub enum Basis {
    /// λ_0 at the inlet's Re, for the whole pipe.
    Inlet,
    /// λ_0 at each reach's own Re.
    Local,
}

impl Basis {
    pub const BOTH: [Self; 2] = [Self::Inlet, Self::Local];

    pub fn word(self) -> &'static str {
        ["inlet", "local"][self as usize]
    }
}

/// The state at a hole.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct AtHole {
    /// The pressure head, in m.
    pub head: f64,
    /// d·√(2gH)/ν.
    pub re: f64,
    /// The share of the total head that is velocity head, just before the hole.
    pub crossflow: f64,
}

/// What a law may depend on.
#[derive(Debug, Clone, Copy)]
pub struct Variables<'a> {
    pub pipe: &'a Pipe,
    /// The Re at the inlet.
    pub re: Option<f64>,
    pub hole: Option<AtHole>,
}

impl Variables<'_> {
    pub fn get(self, name: &str) -> Option<f64> {
        let known = |size: f64| (size > 0.0).then_some(size);
        let (pipe, holes) = (self.pipe, self.pipe.holes.as_ref());
        match name {
            "Re" => self.re,
            "D" => known(pipe.diameter),
            "d" => Some(holes?.diameter),
            "s" => known(pipe.length).and(known(holes?.spacing())),
            "L" => known(pipe.length),
            "N" => Some(holes?.positions.len() as f64),
            // The share of the drilled wall that is open.
            "porosity" => Some(self.get("d")?.powi(2) / (4.0 * self.get("D")? * self.get("s")?)),
            "wall" => pipe.wall,
            "Re_hole" => Some(self.hole?.re),
            "H" => Some(self.hole?.head),
            "crossflow" => Some(self.hole?.crossflow).filter(|share| share.is_finite()),
            _ => None,
        }
    }
}

/// Says whether a name that is no variable may be fitted. A longer word is more likely a slip, and fitting it would
/// hide that.
pub fn is_parameter(name: &str) -> bool {
    let stem = name.trim_end_matches(|c: char| c.is_ascii_digit() || c == '_');
    stem.chars().count() == 1 || ["alpha", "beta", "gamma", "delta", "mu"].contains(&stem)
}

pub fn no_such_variable<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Error {
    if OF_JET.contains(&name) {
        let cause = format!("`{name}` belongs to a hole, and the ratio to a whole pipe");
        return Error::input(
            cause,
            "use it in a law of μ; for a fitted number, take another letter",
        );
    }
    let remedy = format!(
        "{}; a number to be fitted takes one letter, such as a or k2",
        suggest(name, known)
    );
    Error::input(format!("there is no variable `{name}`"), remedy.replace("?;", "? Also,"))
}

/// Returns the error for a variable that a pipe or a point does not give.
pub fn lacks(name: &str, place: &str) -> Error {
    let remedy = match name {
        "wall" => {
            "give `wall_thickness`, as a key of the pipe, a column, or --set \"wall_thickness=2 mm\""
        }
        _ => "give it for every point, or leave it out of the formula",
    };
    Error::input(format!("the law needs `{name}`, which {place} does not give"), remedy)
}

/// A published law of μ.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Theory {
    pub name: &'static str,
    pub authors: &'static str,
    formula: &'static str,
    /// The lengths of hole, in its diameters, for which it was published, and the least Re of the hole.
    pub lengths: [f64; 2],
    pub least_re: f64,
}

impl Theory {
    /// A sharp hole in the wall of a stream. Their C_d is on the total head, and μ is on the pressure head.
    pub const RAWN: Self = Self {
        name: "rawn",
        authors: "Rawn, Bowerman and Brooks",
        formula: "(0.63-0.58*crossflow)/sqrt(1-crossflow)",
        lengths: [0.0, f64::INFINITY],
        least_re: 0.0,
    };
    pub const LICHTAROWICZ: Self = Self {
        name: "lichtarowicz",
        authors: "Lichtarowicz",
        formula: "1/(1/(0.827-0.0085*wall/d)+20/Re_hole*(1+2.25*wall/d)-0.005*wall/d/(1+7.5*lg(0.00015*Re_hole)^2))",
        lengths: [2.0, 10.0],
        least_re: 0.0,
    };
    pub const MCGREEHAN: Self = Self {
        name: "mcgreehan",
        authors: "McGreehan and Schotsch",
        formula: "1-(0.4115-372/Re_hole)*(1+1.3*exp(-1.606*(wall/d)^2))*(0.435+0.021*wall/d)",
        lengths: [0.0, 10.0],
        least_re: 1e4,
    };
    pub const ALL: [Self; 3] = [Self::RAWN, Self::LICHTAROWICZ, Self::MCGREEHAN];

    pub fn law(self) -> OwnLaw {
        OwnLaw::built_in(self.name, self.formula, Basis::Inlet)
    }

    pub fn covers(self, length: f64, re: f64) -> bool {
        (self.lengths[0]..=self.lengths[1]).contains(&length) && re >= self.least_re
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct OwnLaw {
    pub name: String,
    pub formula: Arc<Formula>,
    /// The basis of a law of the ratio.
    pub basis: Basis,
}

impl OwnLaw {
    pub fn built_in(name: &str, formula: &str, basis: Basis) -> Self {
        Self { name: name.to_owned(), formula: Arc::new(Formula::built_in(formula)), basis }
    }

    /// Reads a law such as `mine=1+a*Re^-b`. The word `local` after it selects the local basis.
    pub fn of_ratio(text: &str) -> Result<Self> {
        let (name, formula) = text.rsplit_once('=').unwrap_or(("your law", text));
        if name.trim().is_empty() {
            return Err(Error::input("the law has no name", "write it as in \"mine=1+a*Re^-b\""));
        }
        let on = |basis: Basis| {
            let bare = formula.trim_end().trim_end_matches(')');
            let (before, word) = bare.split_at_checked(bare.len().checked_sub(5)?)?;
            let is_apart = !before.ends_with(|c: char| c.is_alphabetic() || c == '_');
            (word.eq_ignore_ascii_case(basis.word()) && is_apart)
                .then(|| (before.trim_end_matches('('), basis))
        };
        let (formula, basis) =
            Basis::BOTH.into_iter().find_map(on).unwrap_or((formula, Basis::Inlet));
        Ok(Self {
            name: name.trim().to_owned(),
            formula: Arc::new(Formula::parse(formula)?),
            basis,
        })
    }

    /// Reads a law of μ, or the name of a published one.
    pub fn of_mu(text: &str) -> Result<Self> {
        let theory =
            Theory::ALL.into_iter().find(|theory| theory.name.eq_ignore_ascii_case(text.trim()));
        theory.map_or_else(|| Self::of_ratio(text), |theory| Ok(theory.law()))
    }

    /// Refuses a law that cannot predict, because it has a name that is none of `variables`.
    pub fn check_numbers(&self, variables: &[&str]) -> Result<()> {
        match self.formula.names().iter().find(|name| !variables.contains(&name.as_str())) {
            Some(name) if is_parameter(name) && !OF_JET.contains(&name.as_str()) => {
                Err(Error::input(
                    format!("`{name}` has no value, and there are no measurements to fit it to"),
                    "write a number in its place",
                ))
            }
            Some(name) => Err(no_such_variable(name, variables.iter().copied())),
            None => Ok(()),
        }
    }

    /// Returns the value, which is NaN if a variable is missing.
    pub fn at(&self, variables: Variables) -> f64 {
        self.formula.value(|name| variables.get(name))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hydraulics::pipe::Holes;

    #[test]
    fn the_published_laws_give_their_printed_values() {
        let mu = |theory: Theory, length: f64| {
            let holes = Some(Holes::at(1e-3, vec![1.0]));
            let pipe = &Pipe { holes, wall: Some(1e-3 * length), ..Pipe::default() };
            let hole = Some(AtHole { head: 5.0, re: 1e4, crossflow: 0.1 });
            theory.law().at(Variables { pipe, re: None, hole })
        };
        for (theory, length, wanted) in [
            (Theory::RAWN, 0.0, 0.603),
            (Theory::LICHTAROWICZ, 2.0, 0.808),
            (Theory::MCGREEHAN, 0.0, 0.626),
            (Theory::MCGREEHAN, 1.0, 0.785),
            (Theory::MCGREEHAN, 2.0, 0.821),
        ] {
            assert!((mu(theory, length) - wanted).abs() < 6e-4, "{} {length}", theory.name);
        }
    }

    #[test]
    fn a_basis_may_follow_a_law() {
        let basis = |text| OwnLaw::of_ratio(text).unwrap().basis;
        let texts = ["a=1.1 LOCAL", "1.9*Re^(-0.06) (local)", "1.1local", "2 inlet", "a*q_local"];
        assert_eq!(
            texts.map(basis).map(Basis::word),
            ["local", "local", "local", "inlet", "inlet"]
        );
    }
}
