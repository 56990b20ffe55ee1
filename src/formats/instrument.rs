//! What a channel is read with, as far as the rig file tells.
//!
//! A calibration belongs to an instrument, and not to a channel's name. So a record keeps this description, and is
//! used only while the channel still fits it. A key that the record leaves out is not compared.

use serde::Deserialize;
use toml::Spanned;

use super::Document;
use super::document::{Field, field_text};
use crate::error::Result;
use crate::units::Dimension;

/// What stands for the profile of a channel that a person reads.
pub const BY_HAND: &str = "manual";

#[derive(Debug, Clone, PartialEq, Default)]
pub struct Instrument {
    pub profile: Option<String>,
    pub input: Option<String>,
    pub signal: Option<Ends>,
    pub range: Option<Ends>,
    pub serial: Option<String>,
}

/// The two ends of a range, as they were typed and in SI. The same range may be typed in other units.
#[derive(Debug, Clone)]
pub struct Ends {
    typed: [String; 2],
    values: ([f64; 2], Dimension),
}

impl Ends {
    /// Returns the unit in which the upper end was typed.
    pub fn symbol(&self) -> Option<&str> {
        Some(crate::units::split(&self.typed[1]).ok()?.1)
    }

    pub fn read(document: &Document, pair: &Spanned<[Field; 2]>) -> Result<Self> {
        Ok(Self { typed: pair.get_ref().each_ref().map(field_text), values: document.ends(pair)? })
    }
}

impl PartialEq for Ends {
    fn eq(&self, other: &Self) -> bool {
        let (([low, high], dimension), (ends, of_other)) = (self.values, other.values);
        let distance = (low - ends[0]).abs() + (high - ends[1]).abs();
        dimension == of_other && distance <= 1e-6 * (high - low).abs()
    }
}

/// The `[instrument]` table of a calibration.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct InstrumentTable {
    profile: Option<String>,
    input: Option<String>,
    signal: Option<Spanned<[Field; 2]>>,
    range: Option<Spanned<[Field; 2]>>,
    serial: Option<String>,
}

impl InstrumentTable {
    pub fn read(self, document: &Document) -> Result<Instrument> {
        let ends = |pair: Option<_>| pair.map(|pair| Ends::read(document, &pair)).transpose();
        let Self { profile, input, signal, range, serial } = self;
        Ok(Instrument { profile, input, signal: ends(signal)?, range: ends(range)?, serial })
    }
}

impl Instrument {
    /// Returns each key with its value as TOML.
    fn keys(&self) -> [(&'static str, Option<toml::Value>); 5] {
        let word = |word: &Option<String>| word.clone().map(Into::into);
        let ends = |ends: &Option<Ends>| ends.as_ref().map(|ends| ends.typed.to_vec().into());
        [
            ("profile", word(&self.profile)),
            ("input", word(&self.input)),
            ("signal", ends(&self.signal)),
            ("range", ends(&self.range)),
            ("serial", word(&self.serial)),
        ]
    }

    pub fn to_toml(&self) -> String {
        let line = |(key, value): (_, Option<_>)| Some(format!("{key} = {}\n", value?));
        let lines: String = self.keys().into_iter().filter_map(line).collect();
        format!(
            "# The record is used only while its channel has this instrument.\n[instrument]\n{lines}"
        )
    }

    /// Says in words how the instrument that is fitted `now` differs from this one, if it does.
    pub fn change_to(&self, now: &Self) -> Option<String> {
        let are_alike = [
            self.profile == now.profile,
            self.input == now.input,
            self.signal == now.signal,
            self.range == now.range,
            self.serial == now.serial,
        ];
        let pairs = self.keys().into_iter().zip(now.keys()).zip(are_alike);
        let changes = pairs.filter(|pair| !pair.1).filter_map(|(((key, then), (_, now)), _)| {
            let now = now.map_or_else(|| "not given".to_owned(), |now| now.to_string());
            Some(format!("`{key}` was {}, and is now {now}", then?))
        });
        Some(changes.collect::<Vec<_>>().join("; ")).filter(|words| !words.is_empty())
    }
}
