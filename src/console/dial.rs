//! What the operator sets under manual control: a frequency, or the opening of a valve.
//!
//! A `Dial` holds the unit, the limit and the key texts for the kind of pump that the rig has. So the same screen and
//! the same keys work for both kinds.

use crate::error::{Error, Result};
use crate::formats::Rig;
use crate::sample::Signal;
use crate::units::{self, Unit};

/// The setting for one rig. Its values are in the unit that `symbol` names.
#[derive(Debug, Clone, Copy)]
pub struct Dial {
    pub part: &'static str,
    symbol: &'static str,
    pub most: f64,
    /// The signal under which the record keeps the commanded value.
    pub signal: Signal,
    /// The texts for the keys that change the setting by a step, and then for the key that asks for a value. Each has
    /// the key's label, a word for the footer and a sentence for the help.
    pub keys: [[&'static str; 3]; 2],
}

impl Dial {
    pub fn of(rig: &Rig) -> Self {
        if rig.pump.valve().is_some() {
            let keys = [
                ["- +", "1 %", "close or open the valve by 1 %"],
                ["f", "opening", "type the valve's opening"],
            ];
            return Self {
                part: "valve",
                symbol: "%",
                most: 100.0,
                signal: Signal::CommandedOpening,
                keys,
            };
        }
        let keys = [
            ["- +", "1 Hz", "lower or raise the pump's frequency by 1 Hz"],
            ["f", "frequency", "type a frequency"],
        ];
        Self {
            part: "pump",
            symbol: "Hz",
            most: rig.limits.frequency,
            signal: Signal::CommandedFrequency,
            keys,
        }
    }

    pub fn number(self, si: f64) -> f64 {
        Unit::find(self.symbol).map_or(si, |unit| unit.express(si))
    }

    pub fn show(self, number: f64) -> String {
        format!("{} {}", crate::sample::recorded(number, 2), self.symbol)
    }

    pub fn parse(self, text: &str) -> Result<f64> {
        let number = self.number(units::parse_in(text, self.symbol)?);
        if (0.0..=self.most * (1.0 + 1e-9)).contains(&number) {
            return Ok(number);
        }
        Err(Error::input(
            format!("{text} is out of range"),
            format!("this rig allows 0 to {}", self.show(self.most)),
        ))
    }
}
