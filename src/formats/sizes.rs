//! Refuses sizes that no instrument, pipe or rig has.
//!
//! Such a size is a slip of an exponent, a sign or a unit. The check walks through every quantity of a file, so a
//! new key is covered without a rule of its own. It is apart from parsing because a run's own copies skip it: a
//! record must open, whatever was accepted when it was made.

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::Document;
use super::accuracy::accuracy;
use crate::error::{Error, Result};
use crate::units::{self, Dimension, show};

/// The keys whose values are words, even if they look like a quantity.
const WORDS: [&str; 15] = [
    "kind",
    "law",
    "mu_law",
    "name",
    "path",
    "port",
    "device",
    "profile",
    "input",
    "output",
    "channel",
    "reference",
    "serial",
    "blank_of",
    "pipe",
];
/// The smallest size above zero, as a share of the largest.
const FINEST: f64 = 1e-18;
/// The smallest and the largest bore of a pipe or a hole, in m.
const BORES: std::ops::RangeInclusive<f64> = 1e-5..=10.0;
/// The seconds that a board may take to restart. A stop on its port waits that long.
const STARTUPS: std::ops::RangeInclusive<f64> = 0.0..=30.0;
const REMEDY: &str = "check its sign, its exponent and its unit";

/// Returns a size, in SI, that is far beyond any hydraulics lab.
fn largest(dimension: Dimension) -> f64 {
    match dimension {
        Dimension::Fraction => 10.0,
        Dimension::Current | Dimension::Flow => 1e2,
        Dimension::Temperature | Dimension::Voltage | Dimension::Velocity => 2e3,
        Dimension::Length
        | Dimension::Area
        | Dimension::Volume
        | Dimension::Density
        | Dimension::MassFlow
        | Dimension::FrequencyRate => 1e5,
        Dimension::Mass
        | Dimension::Time
        | Dimension::Frequency
        | Dimension::Power
        | Dimension::Torque => 1e7,
        Dimension::Pressure => 1e9,
        Dimension::Count => 1e10,
    }
}

/// Checks a file that has already been parsed.
pub fn check(document: &Document) -> Result<()> {
    DeTable::parse(&document.text).map_or(Ok(()), |file| check_table(document, file.get_ref()))
}

/// Checks the limits of error of an instrument with this span.
pub fn check_accuracy(text: &str, dimension: Dimension, span: f64) -> Result<()> {
    let limits = accuracy(text, dimension, span)?;
    if text.split('+').any(|term| term.trim_start_matches([' ', '±']).starts_with(['-', '−'])) {
        return Err(Error::input(format!("`{text}` is negative"), "write it without a sign"));
    }
    if limits.of_reading + limits.absolute / span >= 1.0 {
        return Err(Error::input(format!("`{text}` is an error as large as the range"), REMEDY));
    }
    Ok(())
}

fn quantity(value: &Spanned<DeValue<'_>>) -> Option<(f64, Dimension)> {
    let (number, unit) = units::parse_any(value.get_ref().as_str()?).ok()?;
    Some((number * unit.factor, unit.dimension))
}

/// Returns the value at a path such as `holes.diameter`.
fn at<'a, 'i>(table: &'a DeTable<'i>, path: &str) -> Option<&'a Spanned<DeValue<'i>>> {
    match path.split_once('.') {
        Some((first, rest)) => at(table.get(first)?.get_ref().as_table()?, rest),
        None => table.get(path),
    }
}

fn check_table(document: &Document, table: &DeTable<'_>) -> Result<()> {
    for (key, value) in table {
        check_value(document, key.get_ref(), value)?;
    }
    let size = |path: &str| Some(quantity(at(table, path)?)?.0);
    let span = || match &table.get("range")?.get_ref().as_array()?[..] {
        [low, high] => {
            let ((low, dimension), (high, _)) = (quantity(low)?, quantity(high)?);
            Some(((high - low).abs(), dimension))
        }
        _ => None,
    };
    if let Some((value, (span, dimension))) = table.get("accuracy").zip(span()) {
        let text = value.get_ref().as_str().unwrap_or_default();
        document.locate(value, check_accuracy(text, dimension, span))?;
    }
    let span = span().map(|span| span.0);
    // An error is smaller than the thing that it is an error of.
    for (path, whole, name) in [
        ("noise", span, "the range"),
        ("resolution", span, "the range"),
        ("tolerance.diameter", size("diameter"), "the bore"),
        ("tolerance.hole_diameter", size("holes.diameter"), "the hole"),
        ("tolerance.tap_position", size("length"), "the pipe's length"),
        ("settle.tolerance", Some(1.0), "the pressure"),
        ("collect.flow_uncertainty", Some(1.0), "the flow"),
        ("area_accuracy", Some(1.0), "the area"),
    ] {
        if let Some(value) = at(table, path).filter(|_| whole.is_some() && size(path) >= whole) {
            return document.refuse(value, format!("`{path}` is as large as {name}"), REMEDY);
        }
    }
    Ok(())
}

fn check_value(document: &Document, key: &str, value: &Spanned<DeValue<'_>>) -> Result<()> {
    let text = match value.get_ref() {
        DeValue::Table(table) => return check_table(document, table),
        DeValue::Array(items) => {
            return items.iter().try_for_each(|item| check_value(document, key, item));
        }
        DeValue::String(text) if !WORDS.contains(&key) => text,
        _ => return Ok(()),
    };
    let Some((size, dimension)) = quantity(value) else { return Ok(()) };
    let most = largest(dimension);
    let usual = match key {
        "diameter" | "diameters" | "hole_diameters" | "diameter_after" | "throat" => BORES,
        "startup" => STARTUPS,
        _ => FINEST * most..=most,
    };
    if size == 0.0 || usual.contains(&size.abs()) {
        return Ok(());
    }
    let bound = if size.abs() < *usual.start() {
        "too small".to_owned()
    } else {
        format!("over {}", show(*usual.end(), dimension.usual_unit()))
    };
    document.refuse(value, format!("`{text}` is {bound}, which no `{key}` is"), REMEDY)
}
