//! Reads what a person copies from a nameplate, such as `0 to 6 bar, 0.25 % FS`.
//!
//! Makers write a range in many ways, so several separators are accepted and one unit may serve both ends. Each
//! quantity keeps its text beside its SI value. The rig file then shows the same units as the nameplate. The
//! accuracy is checked by the parser of the rig file, so a mistake is found at its question.

use crate::error::{Error, Result};
use crate::formats::check_accuracy;
use crate::hydraulics::water::Water;
use crate::units::{self, Dimension, significant};

/// A quantity, both as it was typed and in SI. The rig file shows the typed text.
#[derive(Debug, Clone, PartialEq)]
pub struct TypedQuantity {
    pub text: String,
    pub si: f64,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Range {
    pub ends: [TypedQuantity; 2],
    pub dimension: Dimension,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Nameplate {
    pub range: Range,
    pub accuracy: String,
    pub signal: Option<Range>,
}

/// Splits an answer into its parts. A comma between digits is a decimal mark, and does not split it.
pub fn parts(answer: &str) -> Vec<&str> {
    let all =
        answer.split(';').flat_map(|part| part.split(", ")).flat_map(|part| part.split(" at "));
    all.map(str::trim).filter(|part| !part.is_empty()).collect()
}

pub fn positive(text: &str, dimension: Dimension) -> Result<TypedQuantity> {
    match units::parse_difference(text, dimension)? {
        si if si > 0.0 => Ok(TypedQuantity { text: text.trim().to_owned(), si }),
        _ => Err(Error::input(
            format!("`{text}` is not above zero"),
            format!("give a {} above zero", dimension.name()),
        )),
    }
}

/// Reads a pump's head from a length or a pressure. Its SI value is in metres.
pub fn head(text: &str) -> Result<TypedQuantity> {
    positive(text, Dimension::Length).or_else(|error| {
        let si = positive(text, Dimension::Pressure).or(Err(error))?.si / Water::NOMINAL_WEIGHT;
        Ok(TypedQuantity { text: format!("{} m", significant(si, 4)), si })
    })
}

/// Reads `0 to 6 bar`, `4-20 mA`, `±200 kPa`, or `60 kg` for a range from zero.
pub fn range(text: &str) -> Result<Range> {
    let both_ways =
        ["±", "+-", "+/-"].into_iter().find_map(|sign| text.strip_prefix(sign)).map(str::trim);
    // A minus sign at the start or in an exponent does not separate the two ends.
    let dash =
        text.char_indices().skip(1).find(|&(at, c)| c == '-' && !text[..at].ends_with(['e', 'E']));
    let worded =
        [" to ", "...", "..", "…", "–", "÷"].into_iter().find_map(|word| text.split_once(word));
    let (low, high) =
        match (both_ways, worded.or(dash.map(|(at, _)| (&text[..at], &text[at + 1..])))) {
            (Some(end), _) => (format!("-{end}"), end),
            (None, Some((low, high))) => (low.trim().to_owned(), high.trim()),
            (None, None) => ("0".to_owned(), text),
        };
    let (dimension, symbol) = (units::parse_any(high)?.1.dimension, units::split(high)?.1);
    let low = if units::split(&low)?.1.is_empty() { format!("{low} {symbol}") } else { low };
    let end = |text: String| units::parse(&text, dimension).map(|si| TypedQuantity { text, si });
    Ok(Range { ends: [end(low)?, end(high.to_owned())?], dimension })
}

pub fn signal(text: &str, dimension: Dimension) -> Result<Range> {
    range(text)
        .ok()
        .filter(|range| {
            range.dimension == dimension && (range.ends[0].si - range.ends[1].si).is_normal()
        })
        .ok_or_else(|| {
            Error::input(
                format!("`{text}` is no range of a {}", dimension.name()),
                format!("type it as in `{}`", usual_signal(dimension)),
            )
        })
}

pub fn usual_signal(dimension: Dimension) -> &'static str {
    if dimension == Dimension::Voltage { "0 to 10 V" } else { "4 to 20 mA" }
}

/// Reads a range, an accuracy and an optional signal. `allowed` lists the dimensions that the range may have. `raw`
/// is the dimension of the input's signal and its usual range, if it has one.
pub fn read(
    answer: &str,
    allowed: &[Dimension],
    raw: Option<(Dimension, &str)>,
    example: &str,
) -> Result<Nameplate> {
    let unclear = |cause: String| {
        Error::input(cause, format!("type the range, a comma and the accuracy, as in `{example}`"))
    };
    let (range, limits, stated) = match parts(answer)[..] {
        [span, limits] => (range(span)?, limits, None),
        [span, limits, stated] if raw.is_some() => (range(span)?, limits, Some(stated)),
        _ => return Err(unclear("this needs two parts".to_owned())),
    };
    let span = range.ends[1].si - range.ends[0].si;
    if !allowed.contains(&range.dimension) || span <= 0.0 {
        return Err(unclear(format!(
            "this is not the lowest and the highest {}",
            allowed[0].name()
        )));
    }
    let limits = limits
        .trim_start_matches("+-")
        .trim_start_matches('±')
        .trim()
        .replace('+', " + ")
        .replace("  ", " ");
    let limits = limits.replace("fs", "FS").replace("F.S.", "FS");
    check_accuracy(&limits, range.dimension, span)?;
    let signal = raw.map(|(raw, usual)| signal(stated.unwrap_or(usual), raw)).transpose()?;
    Ok(Nameplate { range, accuracy: limits, signal })
}

#[test]
fn a_range_is_read_as_people_write_it() {
    for (text, ends) in [
        ("0 to 6 bar", [0.0, 6e5]),
        ("0...0,6 MPa", [0.0, 6e5]),
        ("-1-9 bar", [-1e5, 9e5]),
        ("±200 kPa", [-2e5, 2e5]),
        ("-5 kPa to 1 bar", [-5e3, 1e5]),
        ("1e-3 m3/s", [0.0, 1e-3]),
        ("32 to 212 °F", [0.0, 100.0]),
    ] {
        let found = range(text).unwrap().ends.map(|end| end.si);
        assert!((0..2).all(|end| (found[end] - ends[end]).abs() < 1e-6), "{text}: {found:?}");
    }
    assert!(range("6").is_err() && range("0 bar to 5 kg").is_err() && range("-").is_err());
}
