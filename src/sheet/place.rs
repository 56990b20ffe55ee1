//! Cells and ranges as a spreadsheet names them: `B3`, `Data!A1:C9`.
//!
//! Messages and options use these names, so that a person can find the place in their own spreadsheet. An `Area`
//! holds ranges that exclude their ends, while the written form includes its last cell. A range such as `A:C` gives
//! no lines, and so covers all of them.

use std::fmt;
use std::ops::Range;

pub const MAX_COLUMNS: usize = 1000;

pub fn letters(column: usize) -> String {
    rust_xlsxwriter::utility::column_number_to_name(column as u16)
}

/// Returns the index of the column that letters such as `C` or `AB` name.
pub fn column_of(letters: &str) -> Option<usize> {
    let digit = |sum: usize, c: char| {
        (c.is_ascii_alphabetic() && sum < MAX_COLUMNS)
            .then(|| 26 * sum + (c.to_ascii_uppercase() as usize - 64))
    };
    letters.chars().try_fold(0, digit)?.checked_sub(1)
}

/// A rectangle of cells on a worksheet. Lines are counted from 1, and columns from 0.
#[derive(Debug, Clone, PartialEq, Default)]
pub struct Area {
    pub worksheet: String,
    pub lines: Range<usize>,
    pub columns: Range<usize>,
}

impl Area {
    pub fn cell(worksheet: &str, line: usize, column: usize) -> Self {
        Self { worksheet: worksheet.to_owned(), lines: line..line + 1, columns: column..column + 1 }
    }

    /// Reads `A3:C9`, `A:C` or `3:9`, with or without a worksheet before it.
    pub fn parse(text: &str) -> Option<Self> {
        let (worksheet, range) = text.rsplit_once('!').unwrap_or(("", text));
        let corner = |text: &str| {
            let text = text.trim().replace('$', "");
            let (letters, digits) =
                text.split_at(text.find(|c: char| c.is_ascii_digit()).unwrap_or(text.len()));
            let (column, line) = (column_of(letters), digits.parse::<u32>().ok());
            let is_read =
                column.is_some() != letters.is_empty() && line.is_some() != digits.is_empty();
            (is_read && !text.is_empty()).then_some((column, line.map(|line| line as usize)))
        };
        let (first, last) = range.split_once(':')?;
        let (first, last) = (corner(first)?, corner(last)?);
        let between = |from: Option<usize>, to: Option<usize>| {
            let (from, to) = (from.unwrap_or(0), to.unwrap_or(u32::MAX as usize - 1));
            from.min(to)..from.max(to) + 1
        };
        Some(Self {
            worksheet: worksheet.trim().trim_matches('\'').to_owned(),
            lines: between(first.1, last.1),
            columns: between(first.0, last.0),
        })
    }

    pub fn holds(&self, line: usize, column: usize) -> bool {
        self.lines.contains(&line) && self.columns.contains(&column)
    }

    pub fn without_worksheet(&self) -> Self {
        Self { worksheet: String::new(), ..self.clone() }
    }
}

/// Returns how far a place lies outside a range.
pub fn distance(range: &Range<usize>, place: usize) -> usize {
    range.start.saturating_sub(place).max((place + 1).saturating_sub(range.end))
}

pub fn overlap(one: &Range<usize>, other: &Range<usize>) -> bool {
    one.start < other.end && other.start < one.end
}

impl fmt::Display for Area {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.worksheet.is_empty() {
            write!(out, "{}!", self.worksheet)?;
        }
        write!(out, "{}{}", letters(self.columns.start), self.lines.start)?;
        if self.lines.len() > 1 || self.columns.len() > 1 {
            write!(out, ":{}{}", letters(self.columns.end - 1), self.lines.end - 1)?;
        }
        Ok(())
    }
}
