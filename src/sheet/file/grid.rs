//! A worksheet's cells as text, each with its kind.
//!
//! The text of all cells is kept in one string, and each cell stores only where its text ends. Blank rows and
//! trailing empty cells are not stored, so each row remembers its line number. Numbers stay as text, because their
//! decimal mark is known only after the whole table has been seen. The limits on cells and text count all the
//! worksheets of a file together.

use std::ops::Range;

use crate::error::{Error, Result};
use crate::sheet::number;
pub use crate::sheet::place::MAX_COLUMNS;

pub const MAX_ROWS: usize = 1_000_000;
/// The most cells in a file. A limit on bytes is not enough, because a workbook is compressed.
const MAX_CELLS: usize = 40_000_000;
/// The most cells in an XLS or ODS file. These are loaded whole, with the empty cells between the full ones.
pub const MAX_LOADED_CELLS: usize = 10_000_000;
const MAX_TEXT: usize = 1 << 30;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CellKind {
    Empty,
    /// A number, with or without a unit.
    Number,
    /// A dash, `n/a` or a spreadsheet's error, which stands in the place of a number.
    Placeholder,
    Text,
}

#[derive(Debug, Clone, Copy)]
struct Cell {
    end: u32,
    kind: CellKind,
    /// Whether a workbook stored the cell as a number. A point in its text is then certainly a decimal point.
    typed: bool,
}

/// The rows of a worksheet that are not blank, without their trailing empty cells.
#[derive(Debug, Clone, Default)]
pub struct Grid {
    text: String,
    cells: Vec<Cell>,
    /// Each row's line number, where its cells end, and its line as a spreadsheet would show it.
    rows: Vec<(usize, usize, usize)>,
    /// The number of lines so far that are not rows: Markdown rules, and line breaks within a cell.
    ignored: usize,
    /// The number of empty cells that will be stored only if a full cell follows.
    pending: usize,
    /// The cells and the bytes of text that the file's earlier worksheets have used up.
    used: (usize, usize),
    pub is_comma_delimited: bool,
    pub is_hidden: bool,
    /// What the file holds and the grid does not, in words.
    pub notes: Vec<String>,
}

pub fn too_large(what: &str) -> Error {
    Error::input(format!("has more than {what}"), "split the data into several files")
}

pub fn too_many_cells() -> Error {
    too_large(&format!("{MAX_LOADED_CELLS} cells, with the empty ones between them"))
}

pub fn unreadable(error: impl std::fmt::Display) -> Error {
    let remedy = "save it as XLSX or CSV, without a password";
    Error::input(format!("is not a readable workbook: {error}"), remedy)
}

pub fn kind_of(text: &str) -> CellKind {
    let is_error =
        || text.starts_with('#') && text.ends_with(['!', '?', '0']) && !text.contains(' ');
    match text {
        "" => CellKind::Empty,
        _ if number::is_number(text) => CellKind::Number,
        _ if number::is_blank(text) || is_error() => CellKind::Placeholder,
        _ => CellKind::Text,
    }
}

impl Grid {
    /// Returns an empty grid for the next worksheet, which shares this grid's limits.
    pub fn next(&self) -> Self {
        let used = (self.used.0 + self.cells.len(), self.used.1 + self.text.len());
        Self { used, ..Self::default() }
    }

    pub fn rows(&self) -> usize {
        self.rows.len()
    }

    pub fn line(&self, row: usize) -> usize {
        self.rows[row].0
    }

    /// Says whether anything, even a blank row, lies between two rows.
    pub fn are_apart(&self, upper: usize, lower: usize) -> bool {
        self.rows[lower].2 > self.rows[upper].2 + 1
    }

    pub fn ignore_lines(&mut self, count: usize) {
        self.ignored += count;
    }

    fn first_cell(&self, row: usize) -> usize {
        row.checked_sub(1).map_or(0, |before| self.rows[before].1)
    }

    pub fn width(&self, row: usize) -> usize {
        self.rows[row].1 - self.first_cell(row)
    }

    fn index(&self, row: usize, column: usize) -> Option<usize> {
        Some(self.first_cell(row) + column).filter(|&index| index < self.rows[row].1)
    }

    pub fn kind(&self, row: usize, column: usize) -> CellKind {
        self.index(row, column).map_or(CellKind::Empty, |index| self.cells[index].kind)
    }

    /// Returns a cell's text, and whether it was stored as a number.
    pub fn cell(&self, row: usize, column: usize) -> (&str, bool) {
        let Some(index) =
            self.index(row, column).filter(|&k| self.cells[k].kind != CellKind::Empty)
        else {
            return ("", false);
        };
        let start = index.checked_sub(1).map_or(0, |before| self.cells[before].end);
        (&self.text[start as usize..self.cells[index].end as usize], self.cells[index].typed)
    }

    pub fn text(&self, row: usize, column: usize) -> &str {
        self.cell(row, column).0
    }

    /// Returns the columns within `span` whose cells in `row` are of the given kind.
    pub fn columns(
        &self,
        row: usize,
        span: &Range<usize>,
        kind: CellKind,
    ) -> impl DoubleEndedIterator<Item = usize> + use<'_> {
        let first = self.first_cell(row);
        (span.start..span.end.min(self.width(row)))
            .filter(move |k| self.cells[first + k].kind == kind)
    }

    pub fn has(&self, row: usize, span: &Range<usize>, kind: CellKind) -> bool {
        self.columns(row, span, kind).next().is_some()
    }

    pub fn is_blank(&self, row: usize, span: &Range<usize>) -> bool {
        (span.start..span.end.min(self.width(row))).all(|k| self.kind(row, k) == CellKind::Empty)
    }

    /// Says whether a row starts with `#` and a space. The space is needed because a row of data can start with
    /// `#DIV/0!`, or with a pipe called `#2`.
    pub fn is_comment(&self, row: usize) -> bool {
        self.text(row, 0).starts_with("# ")
    }

    /// Makes a filled cell count as another kind. `Kind::Empty` also hides the cell's text.
    pub fn treat_as(&mut self, row: usize, column: usize, kind: CellKind) {
        if let Some(index) =
            self.index(row, column).filter(|&k| self.cells[k].kind != CellKind::Empty)
        {
            self.cells[index].kind = kind;
        }
    }

    pub fn skip(&mut self, cells: usize) {
        self.pending = self.pending.saturating_add(cells);
    }

    pub fn push(&mut self, text: &str, typed: bool) -> Result<()> {
        let invisible =
            |c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{1a}');
        let text = text.trim_matches(invisible);
        // A space after the delimiter hides the quotes from the CSV reader.
        let text = text.strip_prefix('"').and_then(|text| text.strip_suffix('"')).unwrap_or(text);
        if text.is_empty() {
            self.skip(1);
            return Ok(());
        }
        if !text.is_ascii() && text.contains(|c| ('０'..='９').contains(&c)) {
            let narrow = |c: char| {
                char::from_u32((c as u32).wrapping_sub(0xfee0))
                    .filter(char::is_ascii_graphic)
                    .unwrap_or(c)
            };
            return self.push(&text.chars().map(narrow).collect::<String>(), typed);
        }
        let width = self.cells.len() - self.first_cell(self.rows.len());
        if width.saturating_add(self.pending) >= MAX_COLUMNS {
            return Err(too_large(&format!("{MAX_COLUMNS} columns")));
        }
        if self.used.0 + self.cells.len() > MAX_CELLS {
            return Err(too_large(&format!("{MAX_CELLS} cells")));
        }
        if self.used.1 + self.text.len() + text.len() > MAX_TEXT {
            return Err(too_large(&format!("{} MiB of text", MAX_TEXT >> 20)));
        }
        let empty = Cell { end: self.text.len() as u32, kind: CellKind::Empty, typed: false };
        self.cells.extend(std::iter::repeat_n(empty, std::mem::take(&mut self.pending)));
        self.text.push_str(text);
        self.cells.push(Cell { end: self.text.len() as u32, kind: kind_of(text), typed });
        Ok(())
    }

    pub fn end_row(&mut self, line: usize) -> Result<()> {
        self.pending = 0;
        if self.cells.len() > self.first_cell(self.rows.len()) {
            self.rows.push((line, self.cells.len(), line.saturating_sub(self.ignored)));
        }
        if self.rows.len() > MAX_ROWS {
            Err(too_large(&format!("{MAX_ROWS} rows")))
        } else {
            Ok(())
        }
    }
}
