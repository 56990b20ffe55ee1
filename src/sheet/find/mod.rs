//! Finds the tables and the constants of a worksheet, from the kinds of its cells and their words.
//!
//! A lab's sheet may hold several tables, with notes and sizes around them. One sweep down the rows finds
//! where each table begins and ends, so the time grows only with the size of the sheet.

mod constants;
mod headings;
mod summaries;
mod sweep;
mod turned;

use std::ops::Range;
use std::path::Path;
use std::rc::Rc;

pub use constants::{Constant, lengths};

use super::file::{CellKind, Grid, MAX_COLUMNS};
use super::language::Heading;
use super::number::Style;
use super::options::SheetOptions;
use super::place::Area;
use super::table::Table;
use crate::error::{Error, Result};

const WHOLE_ROW: Range<usize> = 0..MAX_COLUMNS;

#[derive(Debug, Default)]
pub struct Worksheet {
    /// The worksheet's name. It is empty if the file has no other worksheet.
    pub name: String,
    pub tables: Vec<Table>,
    pub constants: Vec<Constant>,
    /// Labelled values that could not be used, each with the reason.
    pub unusable: Vec<constants::Unusable>,
    /// The lines that have a row of numbers outside every table.
    pub stray_lines: Vec<usize>,
    pub is_hidden: bool,
}

/// A table before it is given its grid. Places are rows and columns of the grid.
#[derive(Debug, Clone, Default)]
struct DraftTable {
    headings: Vec<Heading>,
    columns: Vec<usize>,
    rows: Vec<usize>,
    /// The rows from the first heading to the last value. `heading_row` is the row that holds the columns' names.
    height: Range<usize>,
    heading_row: usize,
    width: Range<usize>,
    title: Vec<String>,
    passed: Vec<usize>,
    is_turned: bool,
}

/// Finds a worksheet's tables and constants. With `within`, tables are looked for only in that area, but constants
/// are still taken from anywhere.
pub fn worksheet(
    path: &Path,
    name: &str,
    mut grid: Grid,
    within: Option<&Area>,
    sheet_options: &SheetOptions,
) -> Result<Worksheet> {
    let (mut constants, unusable) = constants::take(&mut grid, name, &sheet_options.words)?;
    for row in 0..grid.rows() {
        let (line, is_comment) = (grid.line(row), grid.is_comment(row));
        for column in (0..grid.width(row)).take_while(|_| is_comment || within.is_some()) {
            if within.is_some_and(|area| !area.holds(line, column)) {
                grid.treat_as(row, column, CellKind::Empty);
            } else if is_comment {
                grid.treat_as(row, column, CellKind::Text);
            }
        }
    }
    let mut drafts = turned::find(&grid, sheet_options);
    let (upright, mut stray) = sweep::find(&grid, &drafts, &constants, sheet_options)
        .map_err(|(row, error)| error.at_line(path, grid.line(row)))?;
    drafts.extend(upright);
    if drafts.iter().all(|draft| draft.rows.len() < stray.len().min(2)) {
        drafts.extend(without_headings(&grid, std::mem::take(&mut stray)));
    }
    drafts.sort_by_key(|draft| (draft.height.start, draft.width.start));
    let grid = Rc::new(grid);
    let mut tables: Vec<Table> =
        drafts.into_iter().map(|draft| finish(draft, path, name, &grid)).collect();
    for table in &mut tables {
        summaries::pass_over(table, &sheet_options.words);
    }
    // A remark or a name in a row of data applies only to that row, so it is not a constant.
    constants.retain(|constant| {
        !constant.is_prose || !tables.iter().any(|table| is_in_rows(table, &constant.cell))
    });
    let stray_lines = stray.into_iter().map(|row| grid.line(row)).collect();
    Ok(Worksheet {
        name: name.to_owned(),
        tables,
        constants,
        unusable,
        stray_lines,
        is_hidden: grid.is_hidden,
    })
}

fn is_in_rows(table: &Table, cell: &Area) -> bool {
    let line = cell.lines.start;
    table.area.holds(line, cell.columns.start)
        && (table.is_turned
            || table.rows.binary_search_by_key(&line, |&row| table.grid.line(row)).is_ok())
}

fn without_headings(grid: &Grid, rows: Vec<usize>) -> Option<DraftTable> {
    let first = rows
        .iter()
        .filter_map(|&row| grid.columns(row, &WHOLE_ROW, CellKind::Number).next())
        .min()?;
    let last = rows
        .iter()
        .filter_map(|&row| grid.columns(row, &WHOLE_ROW, CellKind::Number).next_back())
        .max()?;
    let width = if first > 0 && grid.kind(rows[0], first - 1) == CellKind::Text {
        first - 1..last + 1
    } else {
        first..last + 1
    };
    Some(DraftTable {
        headings: vec![Heading::default(); width.len()],
        columns: width.clone().collect(),
        height: rows[0]..rows[rows.len() - 1] + 1,
        heading_row: rows[0],
        width,
        rows,
        ..DraftTable::default()
    })
}

fn finish(draft: DraftTable, path: &Path, worksheet: &str, grid: &Rc<Grid>) -> Table {
    let mut style = Style::default();
    style.comma_delimited = grid.is_comma_delimited;
    for &row in &draft.rows {
        for &column in &draft.columns {
            let (row, column) = if draft.is_turned { (column, row) } else { (row, column) };
            if let (text, false) = grid.cell(row, column) {
                style.learn(text);
            }
        }
    }
    let lines = grid.line(draft.height.start)..grid.line(draft.height.end - 1) + 1;
    Table {
        path: path.to_owned(),
        area: Area { worksheet: worksheet.to_owned(), lines, columns: draft.width },
        headings: draft.headings,
        heading_line: grid.line(draft.heading_row),
        title: draft.title,
        passed: draft.passed.into_iter().map(|row| format!("line {}", grid.line(row))).collect(),
        is_turned: draft.is_turned,
        grid: Rc::clone(grid),
        columns: draft.columns,
        rows: draft.rows,
        style,
    }
}

pub fn no_table() -> Error {
    Error::input(
        "has no row of headings with rows of numbers under it",
        "put headings such as `flow [L/s]` above the data, and separate cells with commas, semicolons or tabs",
    )
}
