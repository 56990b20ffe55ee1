//! Finds turned (transposed) tables, whose headings run down a column, with one point in each column beside them.
//!
//! The search looks for a column of labels with at least two numbers to the right of each. An ordinary table with
//! named rows looks the same. So at least two different labels must be clear headings, with a known meaning or a
//! unit. A heading that comes again starts another table.

use std::ops::Range;

use super::{DraftTable, WHOLE_ROW};
use crate::sheet::file::{CellKind, Grid};
use crate::sheet::language::{Heading, Rank, is_unit, unit_in};
use crate::sheet::options::SheetOptions;

/// The most headings in a turned table. A longer column of labels names the rows of an ordinary table.
const MOST_HEADINGS: usize = 200;

/// A row of the grid that could belong to a turned table.
struct TurnedRow {
    row: usize,
    heading: Heading,
    values: Range<usize>,
}

pub fn find(grid: &Grid, sheet_options: &SheetOptions) -> Vec<DraftTable> {
    let mut drafts: Vec<DraftTable> = Vec::new();
    // `next` holds, for each column, the first row that has not been looked at.
    let mut next = vec![0; WHOLE_ROW.end];
    for row in 0..grid.rows() {
        for column in grid.columns(row, &WHOLE_ROW, CellKind::Text) {
            let is_first = column == 0 || grid.kind(row, column - 1) == CellKind::Empty;
            if row < next[column] || !is_first || values(grid, row, column).is_none() {
                continue;
            }
            let goes_on = |&k: &usize| {
                k == row
                    || !grid.are_apart(k - 1, k)
                        && (grid.kind(k, column) == CellKind::Text || grid.is_blank(k, &WHOLE_ROW))
            };
            let end = row + (row..grid.rows()).take_while(goes_on).count();
            next[column] = end;
            if end - row <= MOST_HEADINGS {
                drafts.extend(tables(grid, row..end, column, sheet_options));
            }
        }
    }
    drafts.sort_by_key(|draft| draft.height.start);
    drafts
}

/// Returns the columns of a row's values, if it has two numbers or more after a label and perhaps a unit.
fn values(grid: &Grid, row: usize, label: usize) -> Option<Range<usize>> {
    let is_value =
        |k: &usize| matches!(grid.kind(row, *k), CellKind::Number | CellKind::Placeholder);
    let start = (label + 1..label + 4).find(|&k| grid.kind(row, k) == CellKind::Number)?;
    let mut end = start;
    while let Some(next) = (end..end + 2).find(is_value) {
        end = next + 1;
    }
    (end > start + 1).then_some(start..end)
}

fn tables(
    grid: &Grid,
    rows: Range<usize>,
    column: usize,
    sheet_options: &SheetOptions,
) -> Vec<DraftTable> {
    let heading = |row: usize, start: usize| {
        let unit = (column + 1..start)
            .rev()
            .map(|k| grid.text(row, k))
            .find(|text| unit_in(text).is_some_and(is_unit));
        Heading::new(grid.text(row, column), unit.unwrap_or(""))
    };
    let line = |row: usize| {
        values(grid, row, column).map(|values| TurnedRow {
            row,
            heading: heading(row, values.start),
            values,
        })
    };
    let is_heading = |line: &TurnedRow| {
        let is_bracketed = line.heading.text.contains(['(', '[']) || !line.heading.below.is_empty();
        sheet_options.sense(&line.heading, None).is_some_and(|sense| {
            sense.rank < Rank::Possible && sense.has_unit && !sense.field.is_text()
        }) || is_bracketed && line.heading.unit().is_some_and(is_unit)
    };
    let lines: Vec<TurnedRow> = rows.clone().filter_map(line).filter(is_heading).collect();
    // A heading that comes again starts another table, unless it repeats a timing.
    let mut starts = vec![0];
    for (k, line) in lines.iter().enumerate() {
        let start = starts[starts.len() - 1];
        if k > start + 1
            && line.heading.text == lines[start].heading.text
            && line.heading.text != lines[k - 1].heading.text
        {
            starts.push(k);
        }
    }
    let draft = |(index, &start): (usize, &usize)| {
        let own = &lines[start..starts.get(index + 1).copied().unwrap_or(lines.len())];
        let first = own
            .first()
            .filter(|first| own.iter().any(|line| line.heading.text != first.heading.text))?;
        let width = own.iter().map(|line| line.values.start).min()?
            ..own.iter().map(|line| line.values.end).max()?;
        // Rows of names, such as the pipe's, stand above the first row of numbers.
        let is_label =
            |&row: &usize| grid.kind(row, column) == CellKind::Text && !grid.is_blank(row, &width);
        let is_named = |row: &usize| {
            grid.has(*row, &width, CellKind::Text)
                && !grid.are_apart(*row, row + 1)
                && !grid.has(*row, &width, CellKind::Number)
        };
        let top = if index == 0 {
            rows.start - (0..rows.start).rev().take(2).take_while(is_named).count()
        } else {
            first.row
        };
        let end = starts.get(index + 1).map_or(rows.end, |&next| lines[next].row);
        let columns: Vec<usize> =
            (top..end).filter(|row| *row < rows.start || is_label(row)).collect();
        Some(DraftTable {
            headings: columns.iter().map(|&row| heading(row, width.start)).collect(),
            rows: width
                .clone()
                .filter(|&k| own.iter().any(|line| grid.kind(line.row, k) == CellKind::Number))
                .collect(),
            height: *columns.first()?..columns.last()? + 1,
            heading_row: first.row,
            width: column..width.end,
            title: top
                .checked_sub(1)
                .map(|above| grid.text(above, column).to_owned())
                .filter(|title| !title.is_empty() && index == 0)
                .into_iter()
                .collect(),
            columns,
            passed: Vec::new(),
            is_turned: true,
        })
    };
    starts.iter().enumerate().filter_map(draft).collect()
}
