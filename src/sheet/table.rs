//! A table within a worksheet: headings with units, and rows of cells that know their place.
//!
//! A table copies no cells. It shares the worksheet's grid, and lists which rows and columns of the grid belong to
//! it. A turned (transposed) table swaps the two when a cell is looked up, so later steps read both kinds in the
//! same way. Errors still name the cell's real place in the file.

use std::path::PathBuf;
use std::rc::Rc;

use super::file::{CellKind, Grid};
use super::language::{Heading, is_unit, key, unit_among};
use super::number::{self, Style};
use super::place::{Area, letters};
use crate::error::{Error, Result};
use crate::units::{Dimension, Unit};

#[derive(Debug, Clone)]
pub struct Table {
    pub path: PathBuf,
    /// The cells that the table covers, including its headings.
    pub area: Area,
    /// The heading of each column. It is empty for a column that has none.
    pub headings: Vec<Heading>,
    pub heading_line: usize,
    /// The lines of text above the headings.
    pub title: Vec<String>,
    /// The names of the rows that were passed over as remarks or totals, such as `line 12`.
    pub passed: Vec<String>,
    /// Whether the headings run down a column, so that each row of the table is a column of the file.
    pub is_turned: bool,
    pub(super) grid: Rc<Grid>,
    /// The places of the table's columns in the grid. `rows` holds the places of its rows.
    pub(super) columns: Vec<usize>,
    pub(super) rows: Vec<usize>,
    pub(super) style: Style,
}

/// A column that was found by name, with the unit that its heading gives.
#[derive(Debug, Clone, PartialEq)]
pub struct Column {
    pub index: usize,
    pub unit: Option<String>,
}

#[derive(Debug, Clone, Copy)]
pub struct Row<'a> {
    table: &'a Table,
    index: usize,
}

impl Table {
    pub fn rows(&self) -> impl ExactSizeIterator<Item = Row<'_>> + Clone {
        self.rows.iter().map(|&index| Row { table: self, index })
    }

    /// Returns the first column with one of these names, whatever its case, spacing and unit.
    pub fn column(&self, names: &[&str]) -> Option<Column> {
        let keys: Vec<String> = names.iter().map(|name| key(name)).collect();
        self.headings.iter().enumerate().find_map(|(index, heading)| {
            let reading =
                heading.readings.iter().find(|reading| keys.contains(&key(&reading.name)))?;
            Some(Column { index, unit: reading.unit.clone().filter(|unit| is_unit(unit)) })
        })
    }

    /// Returns a column's name, such as `column C`, or `row 4` in a turned table.
    pub fn column_name(&self, column: usize) -> String {
        if self.is_turned {
            format!("row {}", self.grid.line(self.columns[column]))
        } else {
            format!("column {}", letters(self.columns[column]))
        }
    }

    /// Returns the file's name, with the worksheet's if the file has several.
    pub fn source(&self) -> String {
        match &*self.area.worksheet {
            "" => self.path.display().to_string(),
            name => format!("{}, worksheet {name}", self.path.display()),
        }
    }

    /// Names the line of the table's headings, for [`Error::at`].
    pub fn place(&self) -> String {
        format!("{}, line {}", self.source(), self.heading_line)
    }

    /// Names the place of a heading, as in `lab.csv, line 1, column C (flow [L/s])`.
    pub fn heading_place(&self, column: usize) -> String {
        if self.is_turned {
            self.cell_place(self.grid.line(self.columns[column]), self.area.columns.start, column)
        } else {
            self.cell_place(self.heading_line, self.columns[column], column)
        }
    }

    fn cell_place(&self, line: usize, in_grid: usize, column: usize) -> String {
        let heading = match self.headings[column].shown() {
            heading if heading.is_empty() => heading,
            heading => format!(" ({heading})"),
        };
        format!("{}, line {line}, column {}{heading}", self.source(), letters(in_grid))
    }

    /// Returns the unit that a column's first value carries in its own cell.
    pub fn unit_in_cells(&self, column: usize) -> Option<&str> {
        let first = self.rows().take(100).find(|row| row.kind(column) == CellKind::Number)?;
        let text = first.text(column);
        match number::stopwatch(text) {
            Some(time) => time.is_certain.then_some("s"),
            None => Some(number::split(text)?.1).filter(|unit| !unit.is_empty()),
        }
    }

    /// Returns a note on the remarks and totals that were passed over, if there are any.
    pub fn passed_note(&self) -> Option<String> {
        let more = match self.passed.len() {
            0 | 1 => String::new(),
            count => format!(" and {} more", count - 1),
        };
        let line = self.passed.first()?;
        Some(format!("{}: {line}{more} passed over, as a remark or a total", self.source()))
    }

    /// Returns the table's names: its worksheet's name, and the line of text just above it.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        [&self.area.worksheet]
            .into_iter()
            .chain(self.title.last())
            .map(String::as_str)
            .filter(|name| !name.is_empty())
    }

    /// Says whether the scope of an option names this table, by its worksheet, its cells or its title.
    pub fn is_called(&self, name: &str) -> bool {
        let names = [
            self.area.worksheet.clone(),
            self.area.to_string(),
            self.area.without_worksheet().to_string(),
        ];
        names.iter().chain(&self.title).any(|own| !own.is_empty() && own.eq_ignore_ascii_case(name))
    }
}

impl<'a> Row<'a> {
    /// Returns the grid's row and column for one of this row's cells.
    fn at(self, column: usize) -> (usize, usize) {
        let column = self.table.columns[column];
        if self.table.is_turned { (column, self.index) } else { (self.index, column) }
    }

    /// Returns the row's name, such as `line 12`, or `column D` in a turned table.
    pub fn name(self) -> String {
        if self.table.is_turned {
            format!("column {}", letters(self.index))
        } else {
            format!("line {}", self.table.grid.line(self.index))
        }
    }

    /// Names the row with its file, for [`Error::at`].
    pub fn origin(self) -> String {
        format!("{}, {}", self.table.source(), self.name())
    }

    pub fn cell(self, column: usize) -> Area {
        let (row, column) = self.at(column);
        Area::cell(&self.table.area.worksheet, self.table.grid.line(row), column)
    }

    /// Names one of the row's cells, for [`Error::at`].
    pub fn place(self, column: usize) -> String {
        let (row, in_grid) = self.at(column);
        self.table.cell_place(self.table.grid.line(row), in_grid, column)
    }

    pub fn kind(self, column: usize) -> CellKind {
        let (row, column) = self.at(column);
        self.table.grid.kind(row, column)
    }

    /// Returns a cell's trimmed text. The text is empty beyond the row's end.
    pub fn text(self, column: usize) -> &'a str {
        let (row, column) = self.at(column);
        super::write::unguarded(self.table.grid.text(row, column))
    }

    /// Returns a cell's number, and the unit that follows it, if any. Returns `None` for a cell without a value.
    pub fn number(self, column: usize) -> Result<Option<(f64, &'a str)>> {
        let (row, in_grid) = self.at(column);
        let (text, typed) = self.table.grid.cell(row, in_grid);
        if number::is_blank(text) {
            return Ok(None);
        }
        let style = if typed { Style::default() } else { self.table.style };
        let parsed = style.parse(text).and_then(|(value, rest)| {
            if rest.is_empty() || is_unit(rest) {
                return Ok((value, rest));
            }
            let cause = format!("`{text}` is not a number, or a number with a known unit");
            Err(Error::input(cause, "keep remarks in a column of their own"))
        });
        parsed.map(Some).map_err(|error| error.at(self.place(column)))
    }

    /// Returns a cell's number and its unit. The unit is the cell's own, or else its column's.
    pub fn with_unit(self, column: &Column, wanted: Dimension) -> Result<Option<(f64, Unit)>> {
        let Some((value, own)) = self.number(column.index)? else { return Ok(None) };
        let symbol = Some(own).filter(|own| !own.is_empty()).or(column.unit.as_deref());
        if let Some(unit) = symbol.and_then(|symbol| unit_among(symbol, &[wanted])) {
            return Ok(Some((value, unit)));
        }
        let remedy = format!("put one in the heading, as in `[{}]`", wanted.usual_unit());
        Err(Error::input(format!("has no unit of {}", wanted.name()), remedy)
            .at(self.place(column.index)))
    }

    /// Returns a cell's value in SI units.
    pub fn quantity(self, column: &Column, wanted: Dimension) -> Result<Option<f64>> {
        Ok(self.with_unit(column, wanted)?.map(|(value, unit)| unit.to_si(value)))
    }
}
