//! What a person says of their data on the command line: constants, headings and uncertainties.

use super::fields::Field;
use super::heading::Heading;
use crate::error::{Error, Result};
use crate::units::{self, Dimension, Unit};

/// A value in SI, with the dimension that it was given in; `None` for a pure number.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Amount {
    pub value: f64,
    pub dimension: Option<Dimension>,
}

/// `[SCOPE:]NAME=VALUE`, for `--set` and `--u`.
#[derive(Debug, Clone, PartialEq)]
pub struct Setting {
    /// As it was typed.
    pub text: String,
    /// The name of a pipe or the path of a source, if it is not meant for all.
    pub scope: Option<String>,
    pub field: Field,
    pub amount: Amount,
}

/// `NAME [UNIT]=HEADING`, for `--column`.
#[derive(Debug, Clone, PartialEq)]
pub struct Meaning {
    pub field: Field,
    pub unit: Option<String>,
    pub heading: String,
}

fn halves<'a>(text: &'a str, example: &str) -> Result<(&'a str, &'a str)> {
    let (name, value) = text.split_once('=').ok_or_else(|| {
        Error::input("there is no `=` in it", format!("write it as in {example}"))
    })?;
    Ok((name.trim(), value.trim()))
}

/// The unit that a symbol stands for, if it is one that the field can have.
pub fn unit_for(symbol: &str, allowed: &[Dimension]) -> Result<Unit> {
    match (Unit::find(symbol), allowed.first()) {
        (Some(unit), _) if allowed.contains(&unit.dimension) => Ok(unit),
        (_, Some(&usual)) => Unit::of(symbol, usual),
        (_, None) => {
            Err(Error::input(format!("a pure number takes no `{symbol}`"), "remove the unit"))
        }
    }
}

/// The dimensions that an uncertainty of a field may have: its own, or a share of the value.
pub fn uncertainty_dimensions(field: Field) -> Vec<Dimension> {
    let relative = !matches!(field, Field::WaterTemperature | Field::Position(_));
    field.dimensions().iter().copied().chain(relative.then_some(Dimension::Fraction)).collect()
}

impl Setting {
    pub fn constant(text: &str) -> Result<Self> {
        let read = || {
            let (setting, value) = Self::split(text, "--set \"diameter=25 mm\"")?;
            let field = setting.field;
            if matches!(field, Field::Pipe | Field::BlankOf) {
                return Ok(setting);
            }
            if field.lacks_tap()
                || field == Field::End
                || field == Field::HolePositions
                || field >= Field::Flags
            {
                let remedy = "give a number such as `diameter`, `temperature` or `x1`";
                return Err(Error::input(format!("`{}` cannot be set", field.name()), remedy));
            }
            let (value, unit) = number(value, field, field.dimensions())?;
            let value = unit.map_or(value, |unit| unit.to_si(value));
            Ok(Self {
                amount: Amount { value, dimension: unit.map(|unit| unit.dimension) },
                ..setting
            })
        };
        read().map_err(|error| error.at(format_args!("--set \"{text}\"")))
    }

    pub fn uncertainty(text: &str) -> Result<Self> {
        let read = || {
            let (setting, value) = Self::split(text, "--u \"head=0.3 mm\"")?;
            if !super::uncertainty::can_have(setting.field) {
                let remedy = "use head, flow, transit_flow, mass, volume, time, pressure, temperature, head_loss, pressure_drop, diameter, hole_diameter, tap_position, lambda or ratio";
                return Err(Error::input(
                    format!("`{}` takes no uncertainty", setting.field.name()),
                    remedy,
                ));
            }
            let (value, unit) =
                number(value, setting.field, &uncertainty_dimensions(setting.field))?;
            Ok(Self { amount: Amount::uncertainty(value, unit)?, ..setting })
        };
        read().map_err(|error| error.at(format_args!("--u \"{text}\"")))
    }

    fn split<'a>(text: &'a str, example: &str) -> Result<(Self, &'a str)> {
        halves(text, example)?;
        // A pipe's name may hold anything, so the last separators count.
        let (name, value) = text.rsplit_once('=').unwrap_or_default();
        let (scope, name) =
            name.rsplit_once(':').map_or((None, name), |(s, n)| (Some(s.trim().to_owned()), n));
        let amount = Amount { value: 0.0, dimension: None };
        Ok((
            Self { text: text.to_owned(), scope, field: Field::parse(name.trim())?, amount },
            value.trim(),
        ))
    }

    /// What follows the `=`.
    pub fn value_text(&self) -> &str {
        self.text.rsplit('=').next().unwrap_or("").trim()
    }

    pub fn applies(&self, source: &str, pipe: &str) -> bool {
        let is_source = |scope: &str| std::path::Path::new(scope) == std::path::Path::new(source);
        self.scope.as_deref().is_none_or(|scope| scope == pipe || is_source(scope))
    }
}

/// No quantity of a test rig comes near this in SI, and its powers stay finite.
const LARGEST: f64 = 1e12;

pub fn within_reason(value: f64) -> Result<f64> {
    if value.abs() < LARGEST {
        return Ok(value);
    }
    Err(Error::input(
        format!("{value:e} is too large to be a reading"),
        "check its exponent and its unit",
    ))
}

fn number(text: &str, field: Field, allowed: &[Dimension]) -> Result<(f64, Option<Unit>)> {
    let (value, symbol) = units::split(text)?;
    let unit = match field.dimensions().first() {
        // This gives the usual message for a missing unit.
        Some(&usual) if symbol.is_empty() => units::parse(text, usual).map(|_| None)?,
        None if symbol.is_empty() => None,
        _ => Some(unit_for(symbol, allowed)?),
    };
    Ok((within_reason(value)?, unit))
}

impl Amount {
    pub fn uncertainty(value: f64, unit: Option<Unit>) -> Result<Self> {
        if value < 0.0 {
            return Err(Error::input("an uncertainty cannot be negative", "give its size"));
        }
        let value = within_reason(value * unit.map_or(1.0, |unit| unit.factor))?;
        Ok(Self { value, dimension: unit.map(|unit| unit.dimension) })
    }
}

impl Meaning {
    pub fn parse(text: &str) -> Result<Self> {
        let read = || {
            let (name, heading) = halves(text, "--column \"pressure [psi]=p_psi\"")?;
            let Heading { name, unit, .. } = Heading::new(name, "");
            let field = Field::parse(&name)?;
            if field.lacks_tap() {
                return Err(Error::input(
                    format!("`{name}` has no tap number"),
                    format!("write `{name}1`, `{name}2` and so on"),
                ));
            }
            unit.as_deref().map(|unit| unit_for(unit, field.dimensions())).transpose()?;
            Ok(Self { field, unit, heading: heading.to_owned() })
        };
        read().map_err(|error| error.at(format_args!("--column \"{text}\"")))
    }
}
