//! Parsers for options that take a quantity.
//!
//! Each parser reads a number, with its unit if it has one, and returns the value in SI units. It also
//! checks the range, so a bad value is refused before the command starts. Clap prints the option's name
//! before a parser's message, so the messages do not repeat that name.

use crate::hydraulics::water::Water;
use crate::hydraulics::{Head, Pascals};
use crate::time::Seconds;
use crate::units::{self, Dimension};

/// The smallest and the largest size of a quantity, in SI units. A value beyond them is a typing
/// mistake, and its powers would overflow.
const SMALLEST: f64 = 1e-12;
const LARGEST: f64 = 1e12;

pub type Parsed<T> = Result<T, String>;

fn plausible(value: f64) -> Parsed<f64> {
    if value == 0.0 || (SMALLEST..=LARGEST).contains(&value.abs()) {
        return Ok(value);
    }
    Err("it is too large or too small to be real; check the exponent and the unit".to_owned())
}

fn above_zero(value: f64) -> Parsed<f64> {
    if value > 0.0 { plausible(value) } else { Err("it must be above zero".to_owned()) }
}

/// Returns a parser for a quantity of either sign. A temperature is read as a difference.
pub fn signed(dimension: Dimension) -> impl Fn(&str) -> Parsed<f64> + Clone {
    move |text| plausible(units::parse_difference(text, dimension).map_err(|e| e.to_string())?)
}

pub fn positive(dimension: Dimension) -> impl Fn(&str) -> Parsed<f64> + Clone {
    move |text| above_zero(signed(dimension)(text)?)
}

pub fn not_negative(dimension: Dimension) -> impl Fn(&str) -> Parsed<f64> + Clone {
    move |text| match signed(dimension)(text)? {
        value if value < 0.0 => Err("it cannot be negative".to_owned()),
        value => Ok(value),
    }
}

pub fn positive_time(text: &str) -> Parsed<Seconds> {
    positive(Dimension::Time)(text).map(Seconds)
}

/// Parses a time that may be zero.
pub fn time(text: &str) -> Parsed<Seconds> {
    not_negative(Dimension::Time)(text).map(Seconds)
}

/// Returns a parser for a number with no unit, from `low` to `high`.
pub fn number(low: f64, high: f64) -> impl Fn(&str) -> Parsed<f64> + Clone {
    move |text| match units::split(text) {
        Ok((value, "")) if (low..=high).contains(&value) => Ok(value),
        Ok((_, "")) => Err(format!("it must be from {low} to {}", units::show(high, "").trim())),
        Ok((_, rest)) => Err(format!("it is a plain number; leave `{rest}` out")),
        Err(error) => Err(error.cause().to_owned()),
    }
}

/// Returns a parser for a share from `low` to 1, written as `0.98` or `98 %`.
pub fn share(low: f64) -> impl Fn(&str) -> Parsed<f64> + Clone {
    move |text| {
        let value = match units::split(text) {
            Ok((value, "")) => value,
            _ => signed(Dimension::Fraction)(text)?,
        };
        let refusal = || format!("it must be from {low} to 1, or {} % to 100 %", low * 100.0);
        (low..=1.0).contains(&value).then_some(value).ok_or_else(refusal)
    }
}

/// Returns a parser for a coefficient per unit of `dimension`, such as `7e-4 /K` or `5.88e-10 1/Pa`.
pub fn per(dimension: Dimension) -> impl Fn(&str) -> Parsed<f64> + Clone {
    move |text| {
        let (value, symbol) = units::split(text).map_err(|error| error.to_string())?;
        let Some(symbol) = symbol.strip_prefix('/').or_else(|| symbol.strip_prefix("1/")) else {
            return Err(format!("add a unit, as in \"{value:e} /{}\"", dimension.usual_unit()));
        };
        let unit = units::Unit::of(symbol, dimension).map_err(|error| error.to_string())?;
        plausible(value / unit.factor)
    }
}

/// Parses a temperature at which water is liquid, and returns it in °C.
pub fn water_temperature(text: &str) -> Parsed<f64> {
    let celsius = units::parse(text, Dimension::Temperature);
    // The value is rounded because 32 °F does not convert to exactly 0 °C.
    let celsius = celsius.map(|celsius| (celsius * 1e9).round() / 1e9 + 0.0);
    celsius.and_then(|celsius| Water::at(celsius).map(|_| celsius)).map_err(|e| e.to_string())
}

/// A gauge pressure, which people also give as a height of water.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum PressureOrHead {
    Pressure(Pascals),
    Head(Head),
}

impl PressureOrHead {
    pub fn parse(text: &str) -> Parsed<Self> {
        match units::parse_any(text) {
            Ok((_, unit)) if unit.dimension == Dimension::Length => {
                positive(Dimension::Length)(text).map(Head).map(Self::Head)
            }
            _ => positive(Dimension::Pressure)(text).map(Pascals).map(Self::Pressure),
        }
    }

    pub fn of(self, water: Water) -> Head {
        match self {
            Self::Pressure(pressure) => water.head_of(pressure),
            Self::Head(head) => head,
        }
    }
}

/// Lets an option's value start with a minus, so that `--slope "-1 %"` is not read as an unknown option.
pub fn allow_minus(arg: clap::Arg) -> clap::Arg {
    let one_value = !arg.is_positional() && matches!(arg.get_action(), clap::ArgAction::Set);
    if one_value { arg.allow_hyphen_values(true) } else { arg }
}
