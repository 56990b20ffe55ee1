//! A heading, and the ways to split it into a name, a unit and a remark.
//!
//! People write a unit in brackets, after a comma, in a row below, or joined to the name. The text alone often does
//! not show which split is right. So a heading keeps several splits, each called a `Reading`. `sense` later picks
//! the one whose name and unit fit a field best.

use super::spelling::is_unit;

/// The longest heading, in bytes. Longer text is a sentence, and is not searched for a name.
const LONGEST: usize = 160;

#[derive(Debug, Clone, PartialEq, Default)]
pub struct Heading {
    /// The heading as it was written, without any row of units.
    pub text: String,
    /// The heading's cell in a row of units, if there is one.
    pub below: String,
    /// The heading above it, which may span several columns.
    pub group: String,
    /// The ways to split the heading, with the plainest first.
    pub readings: Vec<SplitHeading>,
}

#[derive(Debug, Clone, PartialEq, Default)]
pub struct SplitHeading {
    pub name: String,
    /// The text in the place of the unit. It is not always a known unit.
    pub unit: Option<String>,
    pub remark: String,
}

/// Returns a cell of a row of units without its brackets. Returns `None` for a pure number's dash.
pub fn unit_in(cell: &str) -> Option<&str> {
    let unit = cell.trim_matches(|c: char| "[]()（）/".contains(c) || c.is_whitespace());
    (!["", "-", "–", "—", "1"].contains(&unit)).then_some(unit)
}

fn reading(name: &str, unit: Option<&str>, remark: &str) -> SplitHeading {
    SplitHeading {
        name: name.trim().to_owned(),
        unit: unit.map(str::to_owned),
        remark: remark.trim().to_owned(),
    }
}

impl Heading {
    pub fn new(text: &str, below: &str) -> Self {
        let narrow = |c: char| {
            "（）【】［］，"
                .chars()
                .zip("()[][],".chars())
                .find(|pair| pair.0 == c)
                .map_or(c, |pair| pair.1)
        };
        let text = text.split_whitespace().collect::<Vec<_>>().join(" ");
        let plain: String = text.chars().map(narrow).collect();
        let readings =
            if text.len() > LONGEST { Vec::new() } else { readings(&plain, unit_in(below)) };
        Self { text, below: below.to_owned(), group: String::new(), readings }
    }

    /// Returns a heading made of the group's words followed by this heading's own.
    pub fn joined(&self) -> Self {
        Self::new(&format!("{} {}", self.group, self.text), &self.below)
    }

    /// Returns the same name with another unit, which replaces any unit in the heading's own text.
    pub fn in_unit(&self, unit: &str) -> Self {
        let named =
            self.readings.iter().find(|reading| reading.unit.as_deref().is_some_and(is_unit));
        let name = named.map_or(&self.text, |reading| &reading.name);
        Self { group: self.group.clone(), ..Self::new(name, unit) }
    }

    /// Returns the first unit that the heading names.
    pub fn unit(&self) -> Option<&str> {
        self.readings.iter().find_map(|reading| reading.unit.as_deref())
    }

    /// Returns the heading with its group and its row of units, to show to people.
    pub fn shown(&self) -> String {
        let parts = [&self.group, &self.text, &self.below].map(String::as_str);
        parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(" ")
    }
}

/// Returns the text before, in and after each outermost pair of brackets.
fn brackets(text: &str) -> Vec<(&str, &str, &str)> {
    let (mut found, mut depth, mut start) = (Vec::new(), 0, 0);
    for (at, c) in text.char_indices() {
        match (c, depth) {
            ('(' | '[', 0) => (depth, start) = (1, at),
            ('(' | '[', _) => depth += 1,
            (')' | ']', 1) => {
                found.push((&text[..start], &text[start + 1..at], &text[at + 1..]));
                depth = 0;
            }
            (')' | ']', 2..) => depth -= 1,
            _ => {}
        }
    }
    found
}

/// Splits the text in brackets into a known unit and a remark, as in `L/min, ±2 %`.
fn bracketed_unit(inside: &str) -> Option<(&str, &str)> {
    let first = inside.split_once([',', ';', '±']);
    let last = inside.rsplit_once([',', ';']).map(|(remark, unit)| (unit, remark));
    // A second word may belong to the unit, as in `mm Hg`, so only a plain word is a remark.
    let is_word =
        |word: &str| word.len() > 4 && word.chars().all(char::is_alphabetic) && !is_unit(word);
    let spaced = inside.rsplit_once(' ').filter(|(_, remark)| is_word(remark));
    let ways = [Some((inside, "")), first, last, spaced].into_iter().flatten();
    ways.map(|(unit, remark)| (unit.trim(), remark)).find(|(unit, _)| is_unit(unit))
}

fn readings(text: &str, below: Option<&str>) -> Vec<SplitHeading> {
    let brackets = brackets(text);
    let in_brackets = |&(before, inside, after): &(&str, &str, &str)| {
        let (unit, remark) = bracketed_unit(inside)?;
        Some(reading(before, Some(unit), &format!("{remark} {after}")))
    };
    let mut readings: Vec<SplitHeading> = brackets.iter().rev().filter_map(in_brackets).collect();
    let last = brackets.last().filter(|last| last.2.is_empty() && !last.0.is_empty());
    let (base, aside) = last.map_or((text, ""), |last| (last.0.trim(), last.1));
    let (name, tail) = base.rsplit_once(',').map_or((base, ""), |(name, tail)| (name, tail.trim()));
    readings.extend(is_unit(tail).then(|| reading(name, Some(tail), aside)));
    let (name, tail) = if aside.is_empty() { (name, tail) } else { (base, aside) };
    let is_open = readings.is_empty() && below.is_none();
    if is_open || below.is_some() {
        readings.push(reading(name, below.or(unit_in(tail)), tail));
    }
    if is_open {
        readings.extend(run_together(base).map(|(name, unit)| reading(name, Some(unit), aside)));
    }
    readings
}

/// Returns the ways to split a name from a unit that is joined to it. `p_psi`, `p psi`, `p/psi` and `pPsi` all mean
/// `p` in psi. A Chinese name needs no mark before its unit.
fn run_together(text: &str) -> impl Iterator<Item = (&str, &str)> {
    let pairs = text.char_indices().zip(text.chars().skip(1));
    pairs.filter_map(|((at, c), next)| {
        let end = at + c.len_utf8();
        let is_seam = c.is_lowercase() && next.is_uppercase() && at > 1
            || c > '\u{2e80}' && next < '\u{2e80}';
        let name = if matches!(c, '_' | ' ' | '/') { &text[..at] } else { &text[..end] };
        let unit = text[end..].trim();
        ((is_seam || name.len() == at) && is_unit(unit)).then_some((name, unit))
    })
}
