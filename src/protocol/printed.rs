//! Finds the numbers in a line of free text, each with the label before it and the unit after it.
//!
//! A label is all the words since the last number, or since the last mark that parts things, such as a comma or a tab.
//! A number that runs on into other digits or into damaged bytes is dropped, since only a part of it would be read.

use crate::units::Unit;

/// The marks between a label and its number.
const SIGNS: [char; 4] = [':', '=', '：', '>'];
const PARTING: &str = ",;|\t<{}*#$&，；";

#[derive(Debug, Clone, PartialEq)]
pub struct Printed {
    pub label: String,
    /// All the words before it, with whole numbers such as an address. They tell two lines with one label apart.
    pub lead: Vec<String>,
    /// It may be NaN or an infinity, as a board prints them.
    pub number: f64,
    /// The symbol of a known unit.
    pub unit: Option<String>,
}

impl Printed {
    pub fn is_called(&self, label: &str) -> bool {
        let longer = words(label);
        self.label.to_lowercase() == label_in(label).0.to_lowercase()
            && longer.len() <= words(&self.label).len() + usize::from(label_in(label).1.is_some())
            || longer.len() > words(&self.label).len() && self.lead.ends_with(&longer)
    }
}

/// Returns the words of a text in lower case. Numbers with decimals are left out, since they are readings.
pub fn words(text: &str) -> Vec<String> {
    let parts = text.split(|c: char| !c.is_alphanumeric() && !".,".contains(c));
    let is_a_reading = |part: &&str| {
        part.trim_end_matches(['.', ',']).contains(['.', ',']) && number(part).is_some()
    };
    let words = parts.filter(|part| !is_a_reading(part)).flat_map(|part| part.split(['.', ',']));
    words.filter(|word| !word.is_empty()).map(str::to_lowercase).collect()
}

/// Returns the usual symbol for a unit as a sketch prints it, if it is a known one.
pub fn unit(word: &str) -> Option<String> {
    let word = word.trim_end_matches('.');
    let symbol = match word.trim_start_matches(['*', '°', 'º', char::REPLACEMENT_CHARACTER]) {
        "C" | "С" | "degC" | "℃" => "°C",
        "F" | "degF" => "°F",
        "grams" | "gram" | "gr" | "gm" => "g",
        "kgs" | "KG" | "Kg" => "kg",
        _ => word,
    };
    // A quotation mark closes a text more often than it means inches.
    Unit::find(symbol).filter(|_| !symbol.contains(['"', '\''])).map(|_| symbol.to_owned())
}

/// Reads the number at the start of a text, and returns the rest.
fn number(text: &str) -> Option<(f64, &str)> {
    let bare = text.strip_prefix(['+', '-', '−']).unwrap_or(text);
    let sign = if text.starts_with(['-', '−']) { -1.0 } else { 1.0 };
    for (word, value) in [("nan", f64::NAN), ("inf", f64::INFINITY), ("ovf", f64::INFINITY)] {
        let rest = bare.get(..3).filter(|it| it.eq_ignore_ascii_case(word)).map(|_| &bare[3..]);
        if let Some(rest) = rest.filter(|rest| !rest.starts_with(char::is_alphanumeric)) {
            return Some((sign * value, rest));
        }
    }
    let digits =
        |from: usize| from + bare.bytes().skip(from).take_while(u8::is_ascii_digit).count();
    let after = |end: usize, mark: &str| {
        let from = end + mark.len();
        Some(digits(from)).filter(|&to| to > from && bare[end..].starts_with(mark))
    };
    let whole = digits(0);
    let end = after(whole, ".").or(after(whole, ",").filter(|_| whole > 0)).unwrap_or(whole);
    let end = ["e", "E", "e-", "E-", "e+", "E+"]
        .into_iter()
        .find_map(|mark| after(end, mark))
        .unwrap_or(end);
    Some((sign * bare[..end].replace(',', ".").parse::<f64>().ok()?, &bare[end..]))
}

/// Reads a text that holds one number, and nothing else but a unit.
pub fn alone(text: &str) -> Option<Printed> {
    // Columns of a fixed width may leave the sign apart from its number.
    let joined = text.strip_prefix('-').map(|bare| format!("-{}", bare.trim_start()));
    let (number, rest) = number(joined.as_deref().unwrap_or(text))?;
    let unit = unit(rest.trim());
    let (label, lead) = Default::default();
    (unit.is_some() || rest.is_empty()).then_some(Printed { label, lead, number, unit })
}

/// Returns the label in the text before a number, and a unit that it ends with, as in `Weight (kg):`.
fn label_in(text: &str) -> (&str, Option<String>) {
    let text = text
        .trim_end_matches(|c: char| SIGNS.contains(&c) || "\"'-".contains(c) || c.is_whitespace());
    let bracketed = text.strip_suffix([')', ']']).and_then(|open| open.rsplit_once(['(', '[']));
    let (text, unit) = match bracketed.map(|(before, inside)| (before, unit(inside.trim()))) {
        Some((before, unit @ Some(_))) => (before, unit),
        _ => (text, None),
    };
    let text = text.rsplit(|c| PARTING.contains(c) || SIGNS.contains(&c)).next().unwrap_or(text);
    let text = text.rsplit("  ").next().unwrap_or(text);
    // A time or a count of lines may stand before the first label.
    (text.trim_start_matches(|c: char| !c.is_alphabetic()).trim_end(), unit)
}

/// Says whether a text goes on to a sign, with nothing but words on the way.
fn leads_to_a_sign(text: &str) -> bool {
    let is_in_label = |c: char| !PARTING.contains(c) && !SIGNS.contains(&c);
    let rest = text.trim_start_matches(is_in_label);
    rest.starts_with(SIGNS) && !text[..text.len() - rest.len()].contains("  ")
}

/// Takes the unit from the text after a number, if that begins with one, and returns the rest.
fn unit_after(text: &str) -> (Option<String>, &str) {
    let word = text.trim_start_matches(' ');
    let ends = |c: char| {
        c.is_whitespace() || "()[]\"".contains(c) || PARTING.contains(c) || SIGNS.contains(&c)
    };
    let (word, rest) = word
        .split_at(word.char_indices().skip(1).find(|it| ends(it.1)).map_or(word.len(), |it| it.0));
    let is_a_label = rest.trim_start().starts_with([':', '=', '：']);
    match unit(word.trim_end_matches('/')).filter(|_| !is_a_label) {
        Some(unit) => (Some(unit), rest),
        None => (None, text),
    }
}

/// Returns the unit that a text gives first under a key, as in `,"unit":"psi"`.
fn keyed_unit(text: &str) -> Option<String> {
    let mut parts =
        text.split([',', ';', ':', '=', '"', '\'', ' ', '\t']).filter(|it| !it.is_empty());
    parts.next().filter(|key| ["unit", "units", "uom"].contains(&&*key.to_lowercase()))?;
    unit(parts.next()?.split('}').next()?)
}

/// Returns every number of a line, in order.
pub fn all(line: &str) -> Vec<Printed> {
    let (mut found, mut from, mut at) = (Vec::new(), 0, 0);
    while let Some(letter) = line[at..].chars().next() {
        let before = &line[from..at];
        let is_in_a_word = before.ends_with(char::is_alphabetic) && letter.is_alphabetic();
        let Some((number, rest)) = number(&line[at..]).filter(|_| !is_in_a_word) else {
            at += letter.len_utf8();
            continue;
        };
        let written = &line[at..line.len() - rest.len()];
        let has_sign = before.trim_end_matches([' ', '\t', '"', '-', '+']).ends_with(SIGNS);
        at += written.len();
        // A whole number may be a part of a label, as in `Scale 2: 12.3`.
        if !has_sign && !written.contains(['.', ',']) && leads_to_a_sign(rest) {
            continue;
        }
        let ((label, named), lead) = (label_in(before), words(&line[..at - written.len()]));
        let (unit, rest) = unit_after(rest);
        let keyed = keyed_unit(rest).or_else(|| keyed_unit(before.rsplit_once('{')?.1));
        let tail =
            rest.split(|c: char| c.is_whitespace() || ",;|".contains(c)).next().unwrap_or(rest);
        let runs_on =
            unit.is_none() && tail.contains(|c: char| c.is_ascii_digit()) && !leads_to_a_sign(tail)
                || rest.starts_with(',') && number_follows(rest) && written.contains(',');
        let is_damaged = rest.starts_with(char::REPLACEMENT_CHARACTER)
            || before.ends_with(char::REPLACEMENT_CHARACTER);
        // Some sketches pad a number, and leave its sign apart from it.
        let is_negative = has_sign && before.trim_end().ends_with('-');
        if !runs_on && !is_damaged {
            let number = if is_negative { -number } else { number };
            found.push(Printed {
                label: label.to_owned(),
                lead,
                number,
                unit: unit.or(named).or(keyed),
            });
        }
        at = line.len() - rest.len() + if runs_on { tail.len() } else { 0 };
        from = at;
    }
    found
}

fn number_follows(comma: &str) -> bool {
    comma[1..].starts_with(|c: char| c.is_ascii_digit())
}
