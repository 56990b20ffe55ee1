//! Values that are written once, outside a table: `Diameter | 12 | mm`, or `D = 12 mm, L = 1.5 m`.
//!
//! A constant is a lone number with a label on its left, or a label and a number within a text. The label is
//! understood like a heading, but a doubtful meaning is not accepted. Constants are found before tables, and their
//! own cells are then hidden so that no table reads them as data. A known label without a fitting unit is recorded
//! as unusable.

use std::collections::HashMap;

use crate::error::Result;
use crate::sheet::fields::Field;
use crate::sheet::file::{CellKind, Grid, too_large};
use crate::sheet::language::{
    Class, Heading, Rank, Words, is_unit, key, sense, unit_among, unit_in,
};
use crate::sheet::number;
use crate::sheet::options::{Amount, within_reason};
use crate::sheet::place::Area;
use crate::units;

const MOST: usize = 10_000;
/// The limit on a text that is searched for constants, in bytes. Longer text is taken to hold no label.
const LONGEST: usize = 300;

#[derive(Debug, Clone, PartialEq)]
pub struct Constant {
    pub field: Field,
    pub amount: Amount,
    /// The constant as it was written, with its label.
    pub text: String,
    pub cell: Area,
    /// The pipe that the constant is given for, in a table of pipes.
    pub pipe: Option<String>,
    /// Whether the constant was picked out of a longer text.
    pub(super) is_prose: bool,
    /// Whether the constant stands by the table that it is offered to, rather than by another table.
    pub is_own: bool,
}

/// The result of reading a label and a value: a field and its amount, or the reason why they are unusable. It is
/// `None` if the label names no constant.
type ConstantResult = Option<Result<(Field, Amount), String>>;

/// A field, and the unit of its value.
type Named = (Field, Option<String>);
/// A labelled value's cell, and why it gives no constant.
pub type Unusable = (Area, String);

impl Constant {
    pub fn new(field: Field, amount: Amount, text: String, cell: Area) -> Self {
        Self { field, amount, text, cell, pipe: None, is_prose: false, is_own: false }
    }
}

struct Labels<'a> {
    words: &'a Words,
    /// The meanings of the labels seen so far. They are kept because a table may repeat one text on a million rows.
    known: HashMap<(String, String), Option<Named>>,
}

impl Labels<'_> {
    /// Returns the field that a label names, and its unit. `unit` is the unit that stands with the value.
    fn meaning(&mut self, label: &str, unit: &str) -> Option<Named> {
        let label = label.trim_matches(|c: char| "#:=：-–*".contains(c) || c.is_whitespace());
        let find = || {
            let sense = sense(&Heading::new(label, unit), self.words, None)?;
            // These letters more often stand for the wall, a slope or a width.
            let is_vague = ["s", "δ", "m", "w", "τ"].contains(&&*key(label));
            let is_sure = sense.rank < Rank::Possible && !sense.is_uncertainty && !is_vague;
            let own =
                unit_in(unit).filter(|unit| unit_among(unit, sense.field.dimensions()).is_some());
            (is_sure && sense.field.can_be_constant())
                .then(|| (sense.field, own.map(str::to_owned).or(sense.unit)))
        };
        self.known.entry((label.to_owned(), unit.to_owned())).or_insert_with(find).clone()
    }

    fn read(&mut self, label: &str, number: &str, unit: &str) -> ConstantResult {
        let (field, unit) = self.meaning(label, unit)?;
        let unit = unit.and_then(|unit| unit_among(&unit, field.dimensions()));
        if unit.is_none() && !field.dimensions().is_empty() {
            return Some(Err(format!(
                "it looks like `{}`, but has no unit that fits",
                field.name()
            )));
        }
        let amount = |number| {
            let (value, rest) = units::split(number).ok()?;
            let (kept, factor) = field.kept_as();
            within_reason(value)
                .ok()
                .filter(|_| rest.is_empty())
                .map(|value| (kept, Amount::of(value * factor, unit)))
        };
        Some(amount(number).ok_or_else(|| format!("`{number}` is not a clear number")))
    }
}

/// Returns the constants, and the labelled values that are unusable. Labels and values in cells of their own are
/// taken out of the grid, so that no table reads them.
pub fn take(
    grid: &mut Grid,
    worksheet: &str,
    words: &Words,
) -> Result<(Vec<Constant>, Vec<Unusable>)> {
    let mut labels = Labels { words, known: HashMap::new() };
    let (mut constants, mut unusable) = (Vec::new(), Vec::new());
    for row in 0..grid.rows() {
        for column in 0..grid.width(row) {
            let is_value =
                |k: usize| matches!(grid.kind(row, k), CellKind::Number | CellKind::Placeholder);
            if is_value(column + 1) || column > 0 && is_value(column - 1) {
                continue;
            }
            let is_prose = grid.kind(row, column) == CellKind::Text;
            let found = match grid.kind(row, column) {
                CellKind::Number => labelled(grid, row, column, &mut labels).into_iter().collect(),
                CellKind::Text => in_prose(grid.text(row, column), &mut labels),
                _ => continue,
            };
            for (outcome, text) in found {
                let cell = Area::cell(worksheet, grid.line(row), column);
                match outcome {
                    Ok((field, amount)) => constants
                        .push(Constant { is_prose, ..Constant::new(field, amount, text, cell) }),
                    Err(reason) if unusable.len() < MOST => {
                        unusable.push((cell, format!("`{text}`: {reason}")));
                    }
                    Err(_) => {}
                }
            }
            if constants.len() > MOST {
                return Err(too_large(&format!("{MOST} constants outside its tables")));
            }
        }
    }
    Ok((constants, unusable))
}

type FoundConstant = (Result<(Field, Amount), String>, String);

/// Reads a lone number with its label on its left. A symbol, a unit, `=` or a gap may stand between them.
fn labelled(
    grid: &mut Grid,
    row: usize,
    column: usize,
    labels: &mut Labels,
) -> Option<FoundConstant> {
    let before = (column.saturating_sub(4)..column)
        .rev()
        .take_while(|&k| grid.kind(row, k) != CellKind::Number);
    let mut texts = before.filter(|&k| {
        grid.kind(row, k) == CellKind::Text && !["=", ":"].contains(&grid.text(row, k))
    });
    let (near, far) = (texts.next()?, texts.next());
    let (number, own) = number::split(grid.text(row, column))?;
    let after = Some(grid.text(row, column + 1))
        .filter(|text| own.is_empty() && unit_in(text).is_some_and(is_unit));
    let unit = after.unwrap_or(own);
    let between = grid.text(row, near);
    let (label, unit) = match far {
        Some(far) if unit.is_empty() && unit_in(between).is_some_and(is_unit) => (far, between),
        Some(far) if far + 1 == near && key(between).chars().count() <= 2 && between.len() < 5 => {
            (far, unit)
        }
        _ => (near, unit),
    };
    let outcome = labels.read(grid.text(row, label), number, unit)?;
    let cells = label..=column + usize::from(after.is_some());
    let text = cells
        .clone()
        .map(|k| grid.text(row, k))
        .filter(|text| !text.is_empty())
        .collect::<Vec<_>>()
        .join(" ");
    // Without a unit, the cells stay in the grid. They may be a row of data for a pipe called `bore`.
    for k in cells.filter(|_| outcome.is_ok()) {
        grid.treat_as(row, k, CellKind::Empty);
    }
    Some((outcome, text))
}

/// Finds each `label = number unit` in a text. A label of whole words needs no `=`.
fn in_prose(text: &str, labels: &mut Labels) -> Vec<FoundConstant> {
    const SIGNS: [char; 4] = ['=', ':', '：', '≈'];
    let (mut found, mut rest) = (Vec::new(), if text.len() < LONGEST { text } else { "" });
    while let Some(start) = start_of_number(rest) {
        let Some((number, after)) = number::split(&rest[start..]) else { break };
        let number = number.trim_end_matches(['.', ',']);
        let lead = rest[..start].trim_end_matches([' ', '(', '\u{a0}']);
        let has_sign = lead.ends_with(SIGNS);
        let label = lead
            .trim_end_matches(SIGNS)
            .rsplit([',', ';', '，', '；', ':', '：'])
            .next()
            .unwrap_or("")
            .trim();
        let unit = leading_unit(after);
        // The label may end in a symbol, as in `Copper tube D = 12 mm`.
        let symbol =
            label.rsplit([' ', '(']).next().filter(|symbol| key(symbol).chars().count() <= 2);
        let symbol = symbol.filter(|_| has_sign && !labels.words.has(label, Class::Other));
        // The label may follow the value, as in `17 mm bore`. A temperature needs none, as in `Hot water (45 °C)`.
        let next_word = after[unit.len()..]
            .split_whitespace()
            .next()
            .filter(|word| word.len() > 3 && !unit.is_empty());
        let is_celsius =
            unit.starts_with(['°', '℃']) && unit.len() > 2 && !labels.words.has(text, Class::Other);
        let candidates = [
            Some(label).filter(|label| has_sign || key(label).len() > 3 && !unit.is_empty()),
            symbol,
            next_word
                .map(|word| word.trim_end_matches([',', ';', '.', ')']))
                .filter(|_| !has_sign || !(1..=2).contains(&key(label).len())),
            is_celsius.then_some("temperature"),
        ];
        let read = candidates
            .into_iter()
            .flatten()
            .find_map(|label| Some((labels.read(label, number, unit)?, label)));
        found.extend(read.map(|(outcome, label)| {
            (
                outcome,
                format!("{} = {number} {unit}", label.trim_start_matches(['#', ' ']))
                    .trim_end()
                    .to_owned(),
            )
        }));
        rest = &after[unit.len()..];
    }
    found
}

/// Returns each length in a text, in metres, whatever it is the length of.
pub fn lengths(text: &str) -> Vec<f64> {
    let (text, mut lengths) = (format!(" {text}"), Vec::new());
    let mut rest = &*text;
    while let Some((number, after)) =
        start_of_number(rest).and_then(|start| number::split(&rest[start..]))
    {
        let unit = unit_among(leading_unit(after), &[units::Dimension::Length]);
        lengths
            .extend(unit.zip(units::split(number).ok()).map(|(unit, number)| unit.to_si(number.0)));
        rest = after;
    }
    lengths
}

/// Returns the place of the first digit that starts a number, and is not part of a name such as `x1`.
fn start_of_number(text: &str) -> Option<usize> {
    let mut pairs = text.chars().zip(text.char_indices().skip(1));
    let starts = |(before, (_, c)): &(char, (usize, char))| {
        c.is_ascii_digit() && (" =:：≈(（\u{a0}".contains(*before) || *before > '\u{2e80}')
    };
    pairs.find(starts).map(|(_, (at, _))| at)
}

/// Returns the unit at the start of a text, or an empty text. `1/2 in` and `2 x 10^-3 m` give no unit.
fn leading_unit(text: &str) -> &str {
    let ends = text
        .match_indices([' ', ',', ';', ')', '，', '；', '）', '\u{a0}'])
        .map(|(at, _)| at)
        .chain([text.len()]);
    ends.take(2)
        .map(|end| text[..end].trim_end_matches('.'))
        .find(|unit| is_unit(unit))
        .unwrap_or("")
}
