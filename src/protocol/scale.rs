//! Parses the lines that scales print.
//!
//! Each format has its own parser, which refuses a line that does not fit it. A tare, an overload or an error
//! is recognised, so that its number is not taken for a weight. An unstable weight does count as a reading,
//! because a tank that is filling is never stable.

use crate::formats::ScaleFormat;
use crate::sample::Invalid;
use crate::units::{Dimension, Unit};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum ScaleLine {
    /// A weight and its unit. The unit is missing only from an unstable SBI line.
    Weight(f64, Option<Unit>),
    Invalid(Invalid),
    /// The scale did not understand the request.
    Refusal,
    /// A line that is well formed but is not an answer, such as a serial number, a tare or an acknowledgement.
    Other,
}

/// Parses one line. Returns `None` if the line is garbled.
pub fn parse(format: ScaleFormat, line: &[u8]) -> Option<ScaleLine> {
    if format == ScaleFormat::Indicator {
        return indicator(line);
    }
    let text = ascii(line)?;
    match format {
        ScaleFormat::MtSics => mt_sics(text),
        ScaleFormat::Sbi => sbi(text),
        ScaleFormat::AAndD => a_and_d(text),
        _ => ohaus(text),
    }
}

fn mt_sics(text: &str) -> Option<ScaleLine> {
    match text.trim_end().split_once(' ').unwrap_or((text.trim_end(), "")) {
        ("S", "I") => Some(ScaleLine::Invalid(Invalid::NotReady)),
        ("S", "+") => Some(ScaleLine::Invalid(Invalid::OverRange)),
        ("S", "-") => Some(ScaleLine::Invalid(Invalid::UnderRange)),
        ("S", rest) => weight(rest.strip_prefix("S ").or_else(|| rest.strip_prefix("D "))?),
        ("ES" | "ET" | "EL", "") => Some(ScaleLine::Refusal),
        ("I4" | "T" | "TI" | "Z" | "ZI", _) => Some(ScaleLine::Other),
        _ => None,
    }
}

fn sbi(text: &str) -> Option<ScaleLine> {
    // The layout is fixed. Only the length tells a whole line without a unit from a line that was cut off.
    let (id, body) = match text.len() {
        14 => ("", text),
        20 => text.split_at(6),
        _ => return None,
    };
    let invalid = |invalid| Some(ScaleLine::Invalid(invalid));
    match body.trim() {
        "High" | "H" => invalid(Invalid::OverRange),
        "Low" | "L" => invalid(Invalid::UnderRange),
        "OFF" | "Cal.Ext." | "--" => invalid(Invalid::NotReady),
        status if status.to_uppercase().contains("ERR") => invalid(Invalid::Failed),
        _ if !matches!(id.trim(), "" | "N" | "G" | "G#" | "B") => Some(ScaleLine::Other),
        _ => match number(&body.replace(['[', ']'], ""))? {
            (value, "") => Some(ScaleLine::Weight(value, None)),
            (value, symbol) => Some(ScaleLine::Weight(value, Some(mass_unit(symbol)?))),
        },
    }
}

fn a_and_d(text: &str) -> Option<ScaleLine> {
    if text == "\u{6}" {
        return Some(ScaleLine::Other);
    }
    let (header, rest) = text.split_once(',')?;
    let rest = ["OK,", "HI,", "LO,", "--,"]
        .iter()
        .find_map(|comparator| rest.strip_prefix(comparator))
        .unwrap_or(rest);
    match header {
        "ST" | "US" | "WT" => weight(rest),
        "OL" => Some(overload(rest)),
        "EC" => Some(ScaleLine::Refusal),
        _ => None,
    }
}

fn indicator(line: &[u8]) -> Option<ScaleLine> {
    // Yaohua prints `ww` for a gross weight, `wn` for a net weight and `wt` for the tare.
    match line {
        [b'w', b'w' | b'n', rest @ ..] => return weight(ascii(rest)?),
        [b'w', b't', ..] => return Some(ScaleLine::Other),
        _ => {}
    }
    let (headers, rest) = line.split_at_checked(5)?;
    let text = ascii(match rest {
        // CAS puts a device ID, a lamp byte with its top bit set, and a comma before the weight.
        [b',', _, 0x80..=0xFF, b',', data @ ..] | [b',', data @ ..] => data,
        // T-Scale has no comma here.
        [b' ' | b'+' | b'-', ..] => rest,
        _ => return None,
    })?;
    match headers.split_at(3) {
        (b"OL,", _) => Some(overload(text)),
        (b"ST," | b"US,", b"GS" | b"NT") => weight(text),
        _ => None,
    }
}

fn ascii(bytes: &[u8]) -> Option<&str> {
    std::str::from_utf8(bytes).ok().filter(|text| text.is_ascii())
}

fn ohaus(text: &str) -> Option<ScaleLine> {
    match text.trim().to_uppercase().replace(' ', "").as_str() {
        "ES" => return Some(ScaleLine::Refusal),
        "OVERLOAD" => return Some(ScaleLine::Invalid(Invalid::OverRange)),
        "UNDERLOAD" => return Some(ScaleLine::Invalid(Invalid::UnderRange)),
        _ => {}
    }
    let (value, rest) = number(text)?;
    let mut words = rest.split([' ', '?']).filter(|word| !word.is_empty());
    let unit = mass_unit(words.next()?)?;
    match (words.next(), words.next()) {
        (None | Some("NET" | "N" | "G" | "B" | "B/G"), None) => {
            Some(ScaleLine::Weight(value, Some(unit)))
        }
        (Some("T" | "PT"), None) => Some(ScaleLine::Other),
        _ => None,
    }
}

/// Reads an `OL` line as over or under range. Its number may look plausible, but only the sign means anything.
fn overload(text: &str) -> ScaleLine {
    ScaleLine::Invalid(if text.trim_start().starts_with('-') {
        Invalid::UnderRange
    } else {
        Invalid::OverRange
    })
}

fn weight(text: &str) -> Option<ScaleLine> {
    let (value, symbol) = number(text)?;
    Some(ScaleLine::Weight(value, Some(mass_unit(symbol)?)))
}

fn mass_unit(symbol: &str) -> Option<Unit> {
    Unit::find(symbol).filter(|unit| unit.dimension == Dimension::Mass)
}

/// Reads a sign, padding, and plain digits with a point or a comma. Returns the number and the text after it.
fn number(text: &str) -> Option<(f64, &str)> {
    let text = text.trim();
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text).trim_start();
    let (digits, rest) = unsigned.split_at(
        unsigned.find(|c: char| !matches!(c, '0'..='9' | '.' | ',')).unwrap_or(unsigned.len()),
    );
    let value: f64 = digits
        .trim_end_matches(',')
        .replace(',', ".")
        .parse()
        .ok()
        .filter(|value: &f64| value.is_finite())?;
    Some((if text.starts_with('-') { -value } else { value }, rest.trim_start_matches([' ', ','])))
}
