//! Units as headings spell them: `L min-1`, `Lmin`, `litres per minute`, `×10^-4 m3/s`.
//!
//! The table in `units` cannot list every spelling. So the text is rewritten in several ways, and each result is
//! looked up there. One text can give units of different dimensions. The caller picks among them by the dimensions
//! that its field allows.

use crate::units::{Dimension, Unit};

/// The units of time that may end a rate without a division sign, as in `Lmin`.
const TIMES: [&str; 5] = ["s", "sec", "min", "h", "hr"];
const LONGEST: usize = 60;

pub fn is_unit(text: &str) -> bool {
    !readings(text).is_empty()
}

/// Returns the unit that a text spells, among those with one of these dimensions. For example, `ms` can be a time
/// or a velocity.
pub fn unit_among(text: &str, allowed: &[Dimension]) -> Option<Unit> {
    readings(text).into_iter().find(|unit| allowed.contains(&unit.dimension))
}

fn readings(text: &str) -> Vec<Unit> {
    if text.len() > LONGEST {
        return Vec::new();
    }
    let text = plain(text);
    let (scale, text) = power_of_ten(&text).unwrap_or((1.0, &text));
    let text = ["in ", "en ", "em "]
        .iter()
        .find_map(|word| text.strip_prefix(word).filter(|rest| Unit::find(rest).is_some()))
        .unwrap_or(text);
    let mut spellings = vec![text.to_owned(), text.replace('_', ""), text.replace('_', "/")];
    let divided = [" per ", "_per_", " por ", " par ", " pro ", "每"]
        .iter()
        .find_map(|word| text.split_once(word));
    spellings.extend(divided.map(|(above, below)| format!("{above}/{below}")));
    let undivided = text.strip_suffix("-1").map_or(text, |text| text.trim_end_matches('^'));
    spellings.extend(TIMES.iter().filter_map(|time| {
        let above = undivided.strip_suffix(time)?.trim_end_matches([' ', '·', '*', '.', '⋅']);
        Some(format!("{above}/{time}"))
    }));
    // A height of the water itself is a head, and needs no density.
    for (liquid, suffix) in [
        ("water", ""),
        ("水柱", ""),
        ("mercury", "hg"),
        ("hg", "hg"),
        ("汞柱", "hg"),
        ("h2o", "h2o"),
    ] {
        let height =
            text.strip_suffix(liquid).map(|height| height.trim_end_matches([' ', '_', '-']));
        let height = height.map(|height| {
            height.strip_suffix(" of").or(height.strip_suffix(" de")).unwrap_or(height)
        });
        spellings.extend(height.map(|height| format!("{height}{suffix}")));
    }
    spellings
        .iter()
        .filter_map(|spelling| Unit::find(spelling))
        .map(|unit| unit.times(scale))
        .collect()
}

/// Returns the text in lower case, with superscript digits written after `^`.
fn plain(text: &str) -> String {
    let (mut plain, mut is_raised) = (String::new(), false);
    for c in text.trim().to_lowercase().chars() {
        let raised = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻".chars().zip("0123456789-".chars()).find(|pair| pair.0 == c);
        plain.extend((raised.is_some() && !is_raised).then_some('^'));
        is_raised = raised.is_some();
        match raised.map_or(c, |pair| pair.1) {
            '−' | '–' => plain.push('-'),
            '／' => plain.push('/'),
            '{' | '}' | '\\' | '$' => {}
            c => plain.push(c),
        }
    }
    plain
}

/// Splits `×10^-4 m3/s` or `1e-4 m3/s` into the factor and the unit.
fn power_of_ten(text: &str) -> Option<(f64, &str)> {
    let text = text.trim_start_matches(['×', 'x', '*', '·', ' ']);
    let exponent = (text.strip_prefix("10^").or(text.strip_prefix("1e")))
        .or(text.strip_prefix("10").filter(|rest| rest.starts_with('-')))?;
    let end = exponent.find(|c: char| !c.is_ascii_digit() && c != '-' && c != '+')?;
    let power: i32 =
        exponent[..end].parse().ok().filter(|power: &i32| (-12..=12).contains(power))?;
    Some((10_f64.powi(power), exponent[end..].trim_start_matches([' ', '·', '*'])))
}

/// Says whether a cell is marked. Any text marks it, except a word for "no".
pub fn is_marked(text: &str) -> bool {
    !text.is_empty()
        && !["no", "n", "false", "0", "-", "нет", "ложь"].contains(&&*text.to_lowercase())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::units::Dimension::{Flow, Length, Pressure, Velocity};

    #[test]
    fn a_unit_is_known_however_it_is_spelled() {
        for (text, dimension, si) in [
            ("L min-1", Flow, 1e-3 / 60.0),
            ("L·min⁻¹", Flow, 1e-3 / 60.0),
            ("Lmin", Flow, 1e-3 / 60.0),
            ("litres per minute", Flow, 1e-3 / 60.0),
            ("m3h", Flow, 1.0 / 3600.0),
            ("m^3 s^-1", Flow, 1.0),
            ("×10⁻⁴ m³/s", Flow, 1e-4),
            ("10-3 m", Length, 1e-3),
            ("ms", Velocity, 1.0),
            ("mm of water", Length, 1e-3),
            ("cm of mercury", Pressure, 1_333.224),
            ("m.c.a.", Pressure, 9_806.65),
            ("升/分钟", Flow, 1e-3 / 60.0),
        ] {
            let unit = unit_among(text, &[dimension]).unwrap_or_else(|| panic!("{text}"));
            assert!((unit.factor / si - 1.0).abs() < 1e-6, "{text}");
        }
        assert!(["5 L", "gauge", "water", "loss", "10"].iter().all(|text| !is_unit(text)));
    }
}
