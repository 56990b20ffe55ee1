//! What a person says of their data on the command line: constants, headings and uncertainties.
//!
//! The text of each option is parsed and checked without a file, and values are converted to SI units. The text is
//! also kept as it was typed, so that an error can quote it. A scope limits a setting to one pipe, file or table. A
//! `--column` option is matched against headings first, and against column letters only if no heading fits.

use super::fields::Field;
use super::language::{Heading, HeadingSense, Words, key, sense, unit_among};
use super::place::{Area, column_of};
use super::table::Table;
use crate::error::{Error, Result};
use crate::units::{self, Dimension, Unit};

/// Everything that the options say about how to read sheets.
#[derive(Debug, Clone)]
pub struct SheetOptions {
    pub words: Words,
    pub meanings: Vec<ColumnOption>,
    pub settings: Vec<SetOption>,
    /// The worksheets and ranges of the `--table` options, as they were typed.
    pub tables: Vec<String>,
}

/// A value in SI units, with the dimension that it was given in. A pure number has no dimension.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Amount {
    pub value: f64,
    pub dimension: Option<Dimension>,
    /// Whether it is a pressure that was given as a height of mercury.
    pub is_mercury: bool,
}

/// A `--set` or `--u` option, written as `[SCOPE:]NAME=VALUE`.
#[derive(Debug, Clone, PartialEq)]
pub struct SetOption {
    /// The option's text, as it was typed.
    pub text: String,
    /// The pipe, source or table that the option is limited to, if any.
    pub scope: Option<String>,
    pub field: Field,
    pub amount: Amount,
}

/// A `--column` option, written as `NAME [UNIT]=HEADING`.
#[derive(Debug, Clone, PartialEq)]
pub struct ColumnOption {
    /// The option's text, as it was typed.
    pub text: String,
    pub field: Field,
    pub unit: Option<String>,
    /// The size of one step of the column's values, in `unit`.
    pub scale: f64,
    pub heading: String,
}

impl Default for SheetOptions {
    fn default() -> Self {
        Self {
            words: Words::built_in().clone(),
            meanings: Vec::new(),
            settings: Vec::new(),
            tables: Vec::new(),
        }
    }
}

impl SheetOptions {
    /// Returns what a heading means, from an option or else from its words.
    pub fn sense(&self, heading: &Heading, in_cells: Option<&str>) -> Option<HeadingSense> {
        let told = self.meanings.iter().rev().find(|meaning| {
            !heading.text.is_empty() && (0..4).any(|way| meaning.names(heading, way))
        });
        let Some(told) = told else { return sense(heading, &self.words, in_cells) };
        Some(HeadingSense::told(told.field, told.unit.clone()))
    }

    /// Adds one option, such as `["--set", "length=4 m"]`.
    pub fn add(&mut self, [option, text]: &[String; 2]) -> Result<()> {
        match &**option {
            "--set" => self.settings.push(SetOption::constant(text)?),
            "--column" => self.meanings.push(ColumnOption::parse(text)?),
            _ => self.tables.push(text.clone()),
        }
        Ok(())
    }
}

fn halves<'a>(text: &'a str, example: &str) -> Result<(&'a str, &'a str)> {
    let (name, value) = text.split_once('=').ok_or_else(|| {
        Error::input("there is no `=` in it", format!("write it as in {example}"))
    })?;
    Ok((name.trim(), value.trim()))
}

/// Returns the unit that a symbol stands for, if it has one of the allowed dimensions.
pub fn unit_for(symbol: &str, allowed: &[Dimension]) -> Result<Unit> {
    match (unit_among(symbol, allowed), allowed.first()) {
        (Some(unit), _) => Ok(unit),
        (_, Some(&usual)) => Unit::of(symbol, usual),
        (_, None) => {
            Err(Error::input(format!("a pure number takes no `{symbol}`"), "remove the unit"))
        }
    }
}

/// Returns the dimensions that a field's uncertainty may have: the field's own, or a share of the value.
pub fn uncertainty_dimensions(field: Field) -> Vec<Dimension> {
    let relative = !matches!(field, Field::WaterTemperature | Field::Position(_));
    field.dimensions().iter().copied().chain(relative.then_some(Dimension::Fraction)).collect()
}

impl SetOption {
    pub fn constant(text: &str) -> Result<Self> {
        let read = || {
            let (setting, value) = Self::split(text, "--set \"diameter=25 mm\"")?;
            let field = setting.field;
            let choices: &[&str] = match field {
                Field::Pipe | Field::BlankOf | Field::Kind => return Ok(setting),
                Field::Rows => &["points", "log"],
                Field::Perforated => &["yes", "no"],
                Field::HeadSide => &["upstream", "downstream"],
                Field::Zero => &["subtract", "keep"],
                Field::Manometer if !value.starts_with(|c: char| c.is_ascii_digit()) => {
                    &["mercury", "none"]
                }
                _ if field.lacks_tap() || field.is_text() || field == Field::FrictionFactor => {
                    let remedy = "give a number such as `diameter`, `temperature` or `x1`";
                    return Err(Error::input(format!("`{}` cannot be set", field.name()), remedy));
                }
                _ => {
                    let ((value, unit), (field, factor)) =
                        (number(value, field, field.dimensions())?, field.kept_as());
                    return Ok(Self { amount: Amount::of(value * factor, unit), field, ..setting });
                }
            };
            if choices.iter().any(|choice| setting.is(choice)) {
                return Ok(setting);
            }
            let density = if field == Field::Manometer {
                ", or a density such as \"1595 kg/m3\""
            } else {
                ""
            };
            Err(Error::input(
                format!("`{}` cannot be `{value}`", field.name()),
                format!("write `{}`{density}", choices.join("` or `")),
            ))
        };
        read().map_err(|error| error.at(format_args!("--set \"{text}\"")))
    }

    pub fn uncertainty(text: &str) -> Result<Self> {
        let read = || {
            let (setting, value) = Self::split(text, "--u \"head=0.3 mm\"")?;
            if !setting.field.can_have_uncertainty() {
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
        // A pipe's name may hold any character, so the text is split at the last `=` and the last `:`.
        let (name, value) = text.rsplit_once('=').unwrap_or_default();
        let (scope, name) =
            name.rsplit_once(':').map_or((None, name), |(s, n)| (Some(s.trim().to_owned()), n));
        let field = Words::built_in().parse(name.trim())?;
        Ok((Self { text: text.to_owned(), scope, field, amount: Amount::default() }, value.trim()))
    }

    /// Returns the text after the `=`.
    pub fn value_text(&self) -> &str {
        self.text.rsplit('=').next().unwrap_or("").trim()
    }

    pub fn is(&self, word: &str) -> bool {
        self.value_text().eq_ignore_ascii_case(word)
    }

    pub fn applies(&self, source: &str, pipe: &str) -> bool {
        let is_source = |scope: &str| std::path::Path::new(scope) == std::path::Path::new(source);
        self.scope.as_deref().is_none_or(|scope| scope == pipe || is_source(scope))
    }

    /// Says whether the option applies to every row of a table.
    pub fn covers(&self, table: &Table) -> bool {
        self.scope
            .as_deref()
            .is_none_or(|scope| std::path::Path::new(scope) == table.path || table.is_called(scope))
    }
}

/// The limit on any value, in SI units. No quantity of a test rig comes near it, and its powers stay finite.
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
    pub fn of(number: f64, unit: Option<Unit>) -> Self {
        Self {
            value: unit.map_or(number, |unit| unit.to_si(number)),
            dimension: unit.map(|unit| unit.dimension),
            is_mercury: unit.is_some_and(|unit| unit.is_mercury),
        }
    }

    pub fn uncertainty(value: f64, unit: Option<Unit>) -> Result<Self> {
        if value < 0.0 {
            return Err(Error::input("an uncertainty cannot be negative", "give its size"));
        }
        let value = within_reason(value * unit.map_or(1.0, |unit| unit.factor))?;
        if value >= 1.0 && unit.is_some_and(|unit| unit.dimension == Dimension::Fraction) {
            return Err(Error::input(
                "an uncertainty of 100 % leaves no reading",
                "check its size",
            ));
        }
        Ok(Self { value, ..Self::of(0.0, unit) })
    }
}

impl ColumnOption {
    pub fn parse(text: &str) -> Result<Self> {
        let read = || {
            let (name, heading) = halves(text, "--column \"pressure [psi]=p_psi\"")?;
            let reading = Heading::new(name, "").readings.into_iter().next().unwrap_or_default();
            let field = Words::built_in().parse(&reading.name)?;
            if field.is_option() || field == Field::FrictionFactor {
                let remedy = "use `head_loss` for a manometer, and `lambda` or `fanning` for a friction factor";
                return Err(Error::input(format!("no column can be `{}`", field.name()), remedy));
            }
            let (scale, unit) = match reading.unit.as_deref() {
                None => (1.0, ""),
                Some(unit) if unit_among(unit, field.dimensions()).is_some() => (1.0, unit),
                Some(unit) => units::split(unit).unwrap_or((1.0, unit)),
            };
            if within_reason(scale)? == 0.0 {
                return Err(Error::input(
                    "a scale of zero leaves nothing",
                    "give the size of one step, as in \"flow [0.05 L/min]\"",
                ));
            }
            let unit = Some(unit.to_owned()).filter(|unit| !unit.is_empty());
            unit.as_deref().map(|unit| unit_for(unit, field.dimensions())).transpose()?;
            Ok(Self { text: text.to_owned(), field, unit, scale, heading: heading.to_owned() })
        };
        read().map_err(|error| error.at(format_args!("--column \"{text}\"")))
    }

    /// Says whether the option names a heading. `way` runs from 0, the strictest match, to 3.
    fn names(&self, heading: &Heading, way: usize) -> bool {
        let is = |text: &str| !key(text).is_empty() && key(text) == key(&self.heading);
        match way {
            0 => heading.text == self.heading || heading.shown() == self.heading,
            1 => is(&heading.text) || is(&heading.shown()),
            2 => heading.readings.first().is_some_and(|reading| is(&reading.name)),
            _ => is(&heading.group),
        }
    }

    /// Returns the words over the column that the option names, if it names that column only by its place.
    pub fn heading_at_place(&self, table: &Table) -> Option<String> {
        let heading = &table.headings[*self.columns_in(table).first()?];
        let is_named = (0..4).any(|way| self.names(heading, way));
        (!is_named).then(|| key(&heading.shown()).replace(|c: char| c.is_ascii_digit(), ""))
    }

    /// Returns the columns that the option names: by heading, or else as `B`, `column B` or `row 4`. A merged
    /// heading names all the columns that it spans.
    pub fn columns_in(&self, table: &Table) -> Vec<usize> {
        let all = 0..table.headings.len();
        let is_letter = column_of(&self.heading).is_some()
            && self.heading.len() < 3
            && self.heading == self.heading.to_uppercase();
        let by_place = |k: &usize| {
            let name = table.column_name(*k);
            name.eq_ignore_ascii_case(&self.heading)
                || (is_letter || table.is_turned) && name.split(' ').nth(1) == Some(&self.heading)
        };
        let by_heading = |way: usize| {
            all.clone()
                .filter(|&k| !self.heading.is_empty() && self.names(&table.headings[k], way))
                .collect::<Vec<_>>()
        };
        // If a column has the heading `Q`, then `Q` means that column and not the seventeenth one.
        let mut found = (0..4)
            .map(by_heading)
            .find(|found| !found.is_empty())
            .unwrap_or_else(|| all.clone().filter(by_place).collect());
        let first = found.first().map(|&first| &table.headings[first]);
        found.retain(|&k| {
            first.is_some_and(|first| {
                table.headings[k].text == first.text || !first.group.is_empty()
            })
        });
        found
    }
}

/// Returns what `--table` names: a worksheet, a range, or a range of a worksheet.
pub fn picked(text: &str, worksheets: &[&str]) -> Option<(Option<usize>, Option<Area>)> {
    let called = |name: &str| {
        worksheets.iter().position(|own| own.trim().to_lowercase() == name.trim().to_lowercase())
    };
    if let Some(index) = called(text) {
        return Some((Some(index), None));
    }
    let area = Area::parse(text)?;
    let index = if area.worksheet.is_empty() { None } else { Some(called(&area.worksheet)?) };
    Some((index, Some(area)))
}
