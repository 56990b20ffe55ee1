//! The doubts that can be attached to a point.
//!
//! A flag never removes a point. Records, sheets and JSON hold it as a word, such as `not_settled`. A word
//! that this release does not know is kept as it is, since a sheet or a later release may have its own.

use serde::{Deserialize, Serialize};

/// A doubt about a point. `docs/control.md` and `docs/analysis.md` say what each flag means.
#[derive(
    Debug, Clone, PartialEq, Eq, Serialize, Deserialize, strum::Display, strum::EnumString,
)]
#[serde(from = "String", into = "String")]
#[strum(serialize_all = "snake_case")]
pub enum Flag {
    // These flags come from a run.
    NotSettled,
    PressureNotReached,
    FlowNotReached,
    ShortWeighing,
    FlowUncertain,
    PressureUnsteady,
    TapsUnsteady,
    FillingUnsteady,
    FlowUnsteady,
    ZeroNotAtRest,
    ClosingZeroNotAtRest,
    ZeroDrifted,
    DrainLeaks,
    PressureFrozen,
    TapsFrozen,
    FlowFrozen,
    FlowUnexpected,
    PressureUnexpected,
    ScaleWanders,
    SamplesMissing,
    Leak,
    MeterDisagrees,
    // These three flags hold the name of a channel.
    #[strum(to_string = "{0}_out_of_range")]
    OutOfRange(String),
    #[strum(to_string = "{0}_outside_calibration")]
    OutsideCalibration(String),
    #[strum(to_string = "{0}_no_reading")]
    NoReading(String),
    // These flags come from the analysis.
    Excluded,
    NoFlow,
    TooFewTaps,
    TemperatureAssumed,
    HeadBelowZero,
    HeadUsedUp,
    MuImplausible,
    RatioImplausible,
    RegainImplausible,
    Outlier,
    DischargeOutlier,
    TapOffset,
    WrongReading,
    SwappedTaps,
    MisplacedTap,
    WrongFlow,
    #[strum(default)]
    Other(String),
}

impl Flag {
    pub fn named(word: &str) -> Self {
        let of_channel = |flag: fn(String) -> Self| {
            let name = word.strip_suffix(&flag(String::new()).to_string())?;
            Some(flag(name.to_owned()))
        };
        let kinds = [Self::OutOfRange, Self::OutsideCalibration, Self::NoReading];
        let known = kinds.into_iter().find_map(of_channel).or_else(|| word.parse().ok());
        known.unwrap_or_else(|| Self::Other(word.to_owned()))
    }

    /// Returns the name of the channel that the flag is about, if it has one.
    pub fn channel(&self) -> Option<&str> {
        match self {
            Self::OutOfRange(name) | Self::OutsideCalibration(name) | Self::NoReading(name) => {
                Some(name)
            }
            _ => None,
        }
    }

    /// Says whether a longer wait or a longer weighing could have prevented this flag.
    pub fn shows_unsteady_readings(&self) -> bool {
        matches!(
            self,
            Self::PressureUnsteady
                | Self::TapsUnsteady
                | Self::FillingUnsteady
                | Self::FlowUnsteady
                | Self::FlowUncertain
        )
    }
}

pub fn joined(flags: &[Flag], between: &str) -> String {
    flags.iter().map(Flag::to_string).collect::<Vec<_>>().join(between)
}

/// Adds a flag, unless it is there already.
pub fn add(flags: &mut Vec<Flag>, flag: Flag) {
    if !flags.contains(&flag) {
        flags.push(flag);
    }
}

impl From<String> for Flag {
    fn from(word: String) -> Self {
        Self::named(&word)
    }
}

impl From<Flag> for String {
    fn from(flag: Flag) -> Self {
        flag.to_string()
    }
}

/// Lets a test compare a flag with its word. Such a test also fails if the word changes.
#[cfg(test)]
impl PartialEq<&str> for Flag {
    fn eq(&self, word: &&str) -> bool {
        self.to_string().as_str() == *word
    }
}

#[test]
fn every_word_in_the_manual_is_a_known_flag_and_any_other_word_is_kept() {
    let page = include_str!("../docs/control.md").split("| Flag | Meaning |").nth(1).unwrap();
    let cells = page.lines().filter_map(|row| row.strip_prefix("| ")?.split('|').next());
    let words: Vec<&str> = cells.flat_map(|cell| cell.split('`').skip(1).step_by(2)).collect();
    assert!(words.len() > 20);
    for word in words {
        let flag = Flag::named(word);
        assert!(flag == word && !matches!(flag, Flag::Other(_)), "{word}");
    }
    assert_eq!(Flag::named("tap2_no_reading").channel(), Some("tap2"));
    assert_eq!(Flag::named("air_in_line"), "air_in_line");
}
