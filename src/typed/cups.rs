//! Asks what each outlet's cup caught, and takes corrections.
//!
//! Only the cups' shares are used, since the tank gives their sum far better. So no time is asked for, and a gram
//! counts as a millilitre.

use crate::error::{Error, Result};
use crate::event::{Prompt, PromptKind};
use crate::stats::interval::median;
use crate::text::listed;
use crate::units::{self, Dimension, Unit};

/// The factor by which a cup may differ from the middle one before it is queried.
const ODD: f64 = 2.0;

pub struct Cups {
    count: usize,
    caught: Vec<f64>,
    problem: Option<String>,
}

impl Cups {
    pub fn new(count: usize) -> Self {
        Self { count, caught: Vec::new(), problem: None }
    }

    pub fn prompt(&self) -> Prompt {
        let (count, next) = (self.count, self.caught.len() + 1);
        let (kind, text) = match next {
            1 => (
                PromptKind::Value,
                format!(
                    "Hold a cup under each of the {count} outlets, all for the same time. Type what they caught [mL], from the inlet on, with spaces between."
                ),
            ),
            _ if next <= count => (
                PromptKind::Value,
                format!("Type what cup {next} of {count} caught [mL], and any after it."),
            ),
            _ => {
                let all: Vec<String> = self.caught.iter().map(f64::to_string).collect();
                (
                    PromptKind::Review,
                    format!(
                        "The cups caught {} mL.{} Confirm to finish the point, or correct one, as in 3=410.",
                        all.join(" "),
                        self.doubt()
                    ),
                )
            }
        };
        Prompt { kind, text, problem: self.problem.clone() }
    }

    fn doubt(&self) -> String {
        let usual = median(&mut self.caught.clone()).unwrap_or(0.0);
        let odd =
            (1..).zip(&self.caught).filter(|(_, cup)| !(usual / ODD..=usual * ODD).contains(cup));
        match listed(odd.map(|(number, _): (usize, _)| number.to_string()), ", ") {
            none if none.is_empty() => none,
            odd => format!(" Far from the others: cup {odd}."),
        }
    }

    /// Takes an answer. Returns the millilitres of every cup, once the operator has accepted them.
    pub fn answer(&mut self, text: &str) -> Option<Vec<f64>> {
        if text.trim().is_empty()
            && self.caught.len() == self.count
            && self.caught.iter().any(|&cup| cup > 0.0)
        {
            return Some(self.caught.clone());
        }
        self.problem = self.take(text).err().map(|error| error.in_brief());
        None
    }

    fn take(&mut self, text: &str) -> Result<()> {
        let (place, text) = match text.split_once('=') {
            Some((number, rest)) => {
                let known =
                    number.trim().parse().ok().filter(|cup| (1..=self.caught.len()).contains(cup));
                let refusal = || {
                    Error::input(
                        format!("no cup `{}` has been typed", number.trim()),
                        "count from 1",
                    )
                };
                (known.ok_or_else(refusal)? - 1, rest)
            }
            None => (self.caught.len(), text),
        };
        let amounts = amounts(text)?;
        if amounts.is_empty() || place + amounts.len() > self.count {
            let cause =
                format!("that makes {} amounts for {} cups", place + amounts.len(), self.count);
            return Err(Error::input(cause, "type the rest, or correct one, as in 3=410"));
        }
        self.caught.splice(place..(place + amounts.len()).min(self.caught.len()), amounts);
        Ok(())
    }
}

/// Reads numbers with spaces between them, as millilitres. A unit holds for the bare numbers before it.
fn amounts(text: &str) -> Result<Vec<f64>> {
    let (mut amounts, mut settled) = (Vec::new(), 0);
    for word in text
        .split([' ', '\t', ';'])
        .map(|word| word.trim_end_matches(','))
        .filter(|word| !word.is_empty())
    {
        let (number, symbol) = match Unit::find(word) {
            Some(_) => (None, word),
            None => units::split(word).map(|(number, symbol)| (Some(number), symbol))?,
        };
        amounts.extend(number);
        if !symbol.is_empty() {
            let mass = Unit::of(symbol, Dimension::Mass).map(|unit| unit.factor * 1e3);
            let factor =
                mass.or(Unit::of(symbol, Dimension::Volume).map(|unit| unit.factor * 1e6))?;
            amounts[settled..].iter_mut().for_each(|amount| *amount *= factor);
            settled = amounts.len();
        }
    }
    match amounts.iter().find(|amount| !(0.0..1e9).contains(*amount)) {
        Some(odd) => {
            Err(Error::input(format!("no cup catches {odd} mL"), "type 0 for a blocked outlet"))
        }
        None => Ok(amounts),
    }
}

#[test]
fn cups_are_typed_in_any_batches_and_corrected_before_they_count() {
    let mut cups = Cups::new(4);
    for refused in ["", "400 -3", "1 2 3 4 5", "2=400", "400 m", "lots"] {
        assert!(cups.answer(refused).is_none() && cups.prompt().problem.is_some(), "{refused}");
    }
    assert!(cups.answer("410, 405,5").is_none() && cups.prompt().text.contains("cup 3 of 4"));
    assert!(cups.answer("0.04 0.5 L").is_none() && cups.prompt().text.contains("others: cup 3."));
    assert_eq!(cups.answer("3 = 398 g"), None);
    assert_eq!(cups.answer(""), Some(vec![410.0, 405.5, 398.0, 500.0]));
}
