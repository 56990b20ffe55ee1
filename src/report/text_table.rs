//! Tables of text, aligned for a terminal.
//!
//! Widths are measured in terminal columns and not in bytes, so names in any alphabet line up. Control characters in a
//! cell are replaced, so that a cell cannot send commands to the terminal.

use std::fmt;

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use crate::text::printable;

/// Headings and rows of cells. A heading may have a second line after `\n`, which is usually its unit. Columns of
/// numbers are aligned right, and other columns are aligned left.
#[derive(Debug, Clone, PartialEq, Default)]
pub struct TextTable {
    pub headings: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

impl TextTable {
    pub fn new(headings: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { headings: headings.into_iter().map(Into::into).collect(), rows: Vec::new() }
    }

    pub fn row(&mut self, cells: impl IntoIterator<Item = impl Into<String>>) {
        self.rows.push(cells.into_iter().map(Into::into).collect());
    }

    fn cells(&self, column: usize) -> impl Iterator<Item = &str> {
        self.rows.iter().filter_map(move |row| row.get(column).map(String::as_str))
    }

    /// Drops the columns that hold only blanks and dashes.
    #[must_use]
    pub fn without_empty_columns(mut self) -> Self {
        let kept: Vec<bool> = (0..self.headings.len())
            .map(|column| self.cells(column).any(|cell| !matches!(cell, "" | "-")))
            .collect();
        for row in self.rows.iter_mut().chain([&mut self.headings]) {
            let mut kept = kept.iter();
            row.retain(|_| kept.next().is_some_and(|&kept| kept));
        }
        self
    }

    /// Shortens the widest columns of words until the table fits a width. Numbers are never cut.
    #[must_use]
    pub fn within(mut self, width: usize) -> Self {
        const SHORTEST: usize = 6;
        let of_column = |k: usize| {
            self.headings[k]
                .lines()
                .chain(self.cells(k))
                .map(|cell| printable(cell).width())
                .max()
                .unwrap_or(0)
        };
        let mut widths: Vec<usize> = (0..self.headings.len()).map(of_column).collect();
        // A name may begin with a digit, but a number has no other letter than those of `1e-5 to 2`.
        let has_words = |&k: &usize| {
            self.cells(k)
                .any(|cell| cell.contains(|c: char| c.is_alphabetic() && !"eto".contains(c)))
        };
        let of_words: Vec<usize> = (0..widths.len()).filter(has_words).collect();
        while widths.iter().map(|own| own + 2).sum::<usize>() > width + 2
            && let Some(&widest) =
                of_words.iter().max_by_key(|&&k| widths[k]).filter(|&&k| widths[k] > SHORTEST)
        {
            widths[widest] -= 1;
        }
        for row in &mut self.rows {
            row.iter_mut().zip(&widths).for_each(|(cell, &room)| *cell = clipped(cell, room));
        }
        self
    }

    pub fn is_numeric(&self, column: usize) -> bool {
        self.cells(column).all(|cell| {
            cell.chars()
                .next()
                .is_none_or(|first| first.is_ascii_digit() || "+-±<>".contains(first))
        })
    }
}

/// Shortens text to a number of terminal columns. An ellipsis marks the cut.
pub fn clipped(text: &str, columns: usize) -> String {
    let text = printable(text);
    if text.width() <= columns {
        return text.into_owned();
    }
    let mut used = 1;
    let fits = |c: &char| {
        used += c.width().unwrap_or(0);
        used <= columns
    };
    text.chars().take_while(fits).chain(['…']).collect()
}

impl fmt::Display for TextTable {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let columns: Vec<(usize, bool)> = (self.headings.iter().enumerate())
            .map(|(column, heading)| {
                let cells = heading.lines().chain(self.cells(column));
                (
                    cells.map(|cell| printable(cell).width()).max().unwrap_or(0),
                    self.is_numeric(column),
                )
            })
            .collect();
        let mut write = |cells: &mut dyn Iterator<Item = &str>| {
            let mut line = String::new();
            for (cell, &(width, right)) in cells.map(printable).zip(&columns) {
                let padding = width - cell.width();
                line.extend(std::iter::repeat_n(' ', if right { padding } else { 0 }));
                line.push_str(&cell);
                line.extend(std::iter::repeat_n(' ', 2 + if right { 0 } else { padding }));
            }
            writeln!(out, "{}", line.trim_end())
        };
        for line in 0..self.headings.iter().map(|h| h.lines().count()).max().unwrap_or(0) {
            write(&mut self.headings.iter().map(|h| h.lines().nth(line).unwrap_or("")))?;
        }
        self.rows.iter().try_for_each(|row| write(&mut row.iter().map(String::as_str)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_align_right_and_text_stays_text() {
        let mut table = TextTable::new(["pipe", "flow\nL/s", "unused"]);
        table.row(["труба\x1b", "1.5", "-"]);
        table.row(["b", "10.25", ""]);
        let expected = "pipe     flow\n          L/s\nтруба?    1.5\nb       10.25\n";
        assert_eq!(table.without_empty_columns().to_string(), expected);
    }
}
