//! Finds the tables that have their headings on top, in one pass down a worksheet.
//!
//! Headings open a table over their columns. The table takes the rows of numbers under them, until other headings
//! open in those columns. Several tables can be open side by side. Remarks and totals among the rows are passed
//! over, and do not end the table. A constant among the rows starts a new table, because it applies only to the
//! rows under it.

use std::ops::Range;

use super::constants::Constant;
use super::headings::{self, HeadingBlock};
use super::{DraftTable, WHOLE_ROW};
use crate::error::Error;
use crate::sheet::file::{CellKind, Grid, too_large};
use crate::sheet::language::{Class, Heading, key};
use crate::sheet::options::SheetOptions;
use crate::sheet::place::overlap;

const MOST_TABLES: usize = 10_000;
const MOST_TITLE_LINES: usize = 12;

/// An error, with the row of the grid that it is about.
type RowResult<T> = Result<T, (usize, Error)>;

struct Open {
    block: HeadingBlock,
    draft: DraftTable,
    /// The rows that were passed over since the table's last row of data.
    pending: Vec<usize>,
    /// The column of the table's first number. `numbers` counts the numbers in its fullest row.
    first_number: usize,
    numbers: usize,
}

struct Sweep<'a> {
    grid: &'a Grid,
    sheet_options: &'a SheetOptions,
    constants: &'a [Constant],
    open: Vec<Open>,
    closed: Vec<DraftTable>,
}

/// Returns the tables, and the rows of numbers that belong to no table. The cells of `turned` tables are skipped.
pub fn find(
    grid: &Grid,
    turned: &[DraftTable],
    constants: &[Constant],
    sheet_options: &SheetOptions,
) -> RowResult<(Vec<DraftTable>, Vec<usize>)> {
    let mut sweep = Sweep { grid, sheet_options, constants, open: Vec::new(), closed: Vec::new() };
    let mut stray = Vec::new();
    for row in 0..grid.rows() {
        let taken = |span: &Range<usize>, row: usize| {
            let from = turned.partition_point(|draft| draft.height.start <= row);
            turned[..from]
                .iter()
                .rev()
                .take(20)
                .any(|draft| draft.height.contains(&row) && overlap(&draft.width, span))
        };
        sweep.close(|open| taken(&open.block.span, row));
        for run in headings::runs(grid, row) {
            if !sweep.may_head(row, &run) {
                continue;
            }
            for block in headings::blocks(grid, row, &run, sheet_options) {
                if !taken(&block.span, block.first_row) && !taken(&block.span, row) {
                    sweep.start(row, block);
                }
            }
        }
        let mut is_claimed = taken(&WHOLE_ROW, row);
        for index in 0..sweep.open.len() {
            is_claimed |= sweep.offer(index, row)?;
        }
        if !is_claimed && grid.columns(row, &WHOLE_ROW, CellKind::Number).nth(1).is_some() {
            stray.push(row);
        }
        if sweep.closed.len() > MOST_TABLES {
            return Err((row, too_large(&format!("{MOST_TABLES} tables on a worksheet"))));
        }
    }
    sweep.close(|_| true);
    Ok((sweep.closed, stray))
}

impl Open {
    /// Gives up the columns that a new table has taken, if this table has no rows yet. Tables that touch share
    /// their first row of headings. One may have a second row of headings where the other has its first numbers.
    fn make_room(&mut self, grid: &Grid, row: usize, taken: &Range<usize>) {
        let span = self.block.span.clone();
        let sides = [span.start..taken.start, taken.end..span.end];
        let kept = sides
            .into_iter()
            .find(|side| !side.is_empty() && grid.has(row, side, CellKind::Number));
        if let Some(kept) = kept.filter(|_| self.draft.rows.is_empty()) {
            self.block = self.block.part(kept.start - span.start..kept.end - span.start);
            self.draft.headings.clone_from(&self.block.headings);
            (self.draft.columns, self.draft.width) = (kept.clone().collect(), kept);
        }
    }
}

impl Sweep<'_> {
    fn close(&mut self, which: impl Fn(&Open) -> bool) {
        for mut open in self.open.extract_if(.., |open| which(open)) {
            open.draft.passed.append(&mut open.pending);
            if !open.draft.rows.is_empty() {
                self.closed.push(open.draft);
            }
        }
    }

    /// Says whether a run of text could be headings. If the row has numbers for an open table, the run needs at
    /// least two texts with numbers under them.
    fn may_head(&self, row: usize, run: &Range<usize>) -> bool {
        let grid = self.grid;
        let is_data = |open: &Open| {
            let mut texts = grid.columns(row, run, CellKind::Text);
            texts.any(|column| open.block.span.contains(&column))
                && grid.has(row, &open.block.span, CellKind::Number)
        };
        let is_over_number = |column: &usize| {
            row + 1 < grid.rows() && grid.kind(row + 1, *column) == CellKind::Number
        };
        !self.open.iter().any(is_data)
            || grid.columns(row, run, CellKind::Text).filter(is_over_number).count() > 1
    }

    fn start(&mut self, row: usize, mut block: HeadingBlock) {
        let above = self.open.iter().position(|open| overlap(&open.block.span, &block.span));
        if let Some(index) = above {
            let open = &self.open[index];
            if self.is_remark(row, &block, open) {
                return;
            }
            inherit(&mut block, &open.block);
            let is_parted =
                open.pending.iter().any(|&k| k < block.layers[0] && !self.grid.is_comment(k));
            if block.span == open.block.span && block.headings == open.block.headings && !is_parted
            {
                let open = &mut self.open[index];
                open.pending.retain(|row| !block.layers.contains(row));
                open.block.first_row = block.first_row;
                return;
            }
        }
        if let Some(index) = above {
            self.open[index].make_room(self.grid, row, &block.span);
        }
        let title = self.title(&block);
        // Text between two tables is the lower table's title, unless its row has numbers.
        for open in self.open.iter_mut().filter(|open| overlap(&open.block.span, &block.span)) {
            open.pending.retain(|&row| {
                row < block.layers[0] && self.grid.has(row, &open.block.span, CellKind::Number)
            });
        }
        self.close(|open| overlap(&open.block.span, &block.span));
        let draft = DraftTable {
            headings: block.headings.clone(),
            columns: block.span.clone().collect(),
            height: block.layers[0]..block.first_row,
            heading_row: block.heading_row,
            width: block.span.clone(),
            title,
            ..DraftTable::default()
        };
        self.open.push(Open {
            block,
            draft,
            pending: Vec::new(),
            first_number: usize::MAX,
            numbers: 0,
        });
    }

    /// Says whether text in the columns of an open table is a remark among its rows, and not new headings.
    fn is_remark(&self, row: usize, block: &HeadingBlock, open: &Open) -> bool {
        let grid = self.grid;
        if grid.has(row, &open.block.span, CellKind::Number) {
            return block.measures() < 2;
        }
        let Some(&last) = open.draft.rows.last() else { return false };
        let is_known = open.block.measures() > 0;
        let numbers = |row: usize| grid.columns(row, &open.block.span, CellKind::Number);
        let goes_on = block.first_row < grid.rows() && numbers(block.first_row).eq(numbers(last));
        if block.filled() == 1 && open.block.filled() > 1 {
            return goes_on
                || !block.has_units() && !grid.are_apart(last, row)
                || block.measures() == 0 && !block.has_units();
        }
        let is_apart = grid.are_apart(last, block.layers[0]);
        let is_same =
            block.headings.iter().map(|h| &h.text).eq(open.block.headings.iter().map(|h| &h.text));
        let is_heading = block.measures() > 0 || block.has_units() || block.is_units || is_same;
        !is_heading
            && (grid.is_comment(block.heading_row)
                || goes_on && block.filled() < open.block.filled()
                || is_known && !is_apart && block.filled() < 3)
    }

    /// Returns the lines of text between a table's headings and the numbers above them.
    fn title(&self, block: &HeadingBlock) -> Vec<String> {
        let grid = self.grid;
        let is_alone = self.open.iter().all(|open| overlap(&open.block.span, &block.span));
        let span = if is_alone { 0..block.span.end } else { block.span.clone() };
        let is_data = |row: &usize| {
            grid.columns(*row, &span, CellKind::Number).nth(1).is_some()
                || self.open.iter().any(|open| {
                    open.draft.rows.last() == Some(row) && overlap(&open.block.span, &span)
                })
        };
        let rows =
            (0..block.layers[0]).rev().take(MOST_TITLE_LINES).take_while(|row| !is_data(row));
        let line = |row: usize| {
            let texts =
                span.clone().map(|column| grid.text(row, column)).filter(|text| !text.is_empty());
            texts.collect::<Vec<_>>().join(" ")
        };
        let mut lines: Vec<String> = rows.map(line).filter(|line| !line.is_empty()).collect();
        lines.reverse();
        lines
    }

    /// Gives a row to an open table. Returns whether the row has numbers in its columns.
    fn offer(&mut self, index: usize, row: usize) -> RowResult<bool> {
        let (grid, open) = (self.grid, &self.open[index]);
        let span = open.block.span.clone();
        let Some(first) = grid
            .columns(row, &span, CellKind::Number)
            .next()
            .filter(|_| row >= open.block.first_row)
        else {
            if row >= open.block.first_row && grid.has(row, &span, CellKind::Text) {
                self.open[index].pending.push(row);
            }
            return Ok(grid.has(row, &span, CellKind::Number));
        };
        let numbers = grid.columns(row, &span, CellKind::Number).count();
        if self.is_total(open, row) || self.is_afterword(open, row, first, numbers) {
            self.open[index].pending.push(row);
            return Ok(true);
        }
        self.check_width(open, row)?;
        if self.has_new_constant(open, row) {
            let open = &mut self.open[index];
            let fresh = DraftTable {
                rows: Vec::new(),
                passed: Vec::new(),
                height: row..row,
                title: Vec::new(),
                ..open.draft.clone()
            };
            open.pending.clear();
            self.closed.push(std::mem::replace(&mut open.draft, fresh));
        }
        let open = &mut self.open[index];
        open.draft.passed.append(&mut open.pending);
        open.draft.rows.push(row);
        open.draft.height.end = row + 1;
        (open.first_number, open.numbers) =
            (open.first_number.min(first), open.numbers.max(numbers));
        Ok(true)
    }

    /// Says whether a row is a total whose label stands outside the table.
    fn is_total(&self, open: &Open, row: usize) -> bool {
        let span = &open.block.span;
        [span.start.saturating_sub(2)..span.start, span.end..span.end + 1].iter().any(|beside| {
            let is_free = self.open.iter().all(|other| !overlap(&other.block.span, beside));
            let mut labels = self
                .grid
                .columns(row, beside, CellKind::Text)
                .map(|column| self.grid.text(row, column));
            is_free
                && !self.grid.has(
                    row,
                    &(beside.start..beside.end + usize::from(beside.start >= span.end)),
                    CellKind::Number,
                )
                && labels.any(|label| {
                    label.len() < 40 && self.sheet_options.words.is(&key(label), Class::Total)
                })
        })
    }

    /// Says whether a row is a labelled result some way under the data, such as `Slope of the line | 1.75`.
    fn is_afterword(&self, open: &Open, row: usize, first_number: usize, numbers: usize) -> bool {
        let Some(&last) = open.draft.rows.last() else { return false };
        let grid = self.grid;
        let is_label_in_numbers = grid.has(row, &(open.first_number..first_number), CellKind::Text);
        let is_labelled = grid.has(row, &(open.block.span.start..first_number), CellKind::Text);
        grid.are_apart(last, row)
            && (is_label_in_numbers && 2 * numbers <= open.numbers + 1
                || is_labelled && numbers == 1 && open.numbers > 2)
    }

    /// Refuses a row of a comma-separated file that has a number beyond its headings. In such a file, a decimal
    /// comma shifts every cell after it.
    fn check_width(&self, open: &Open, row: usize) -> RowResult<()> {
        let (grid, block) = (self.grid, &open.block);
        let headed = block
            .headings
            .iter()
            .rposition(|heading| !heading.shown().is_empty())
            .map_or(0, |last| last + 1);
        let beyond = block.span.start + headed;
        let is_another = |open: &Open| open.block.span.start == beyond;
        if !grid.is_comma_delimited
            || block.measures() == 0
            || grid.kind(row, beyond) != CellKind::Number
            || self.open.iter().any(is_another)
        {
            return Ok(());
        }
        let cause = format!("has {} cells under {beyond} headings", grid.width(row));
        Err((
            row,
            Error::input(
                cause,
                "add the missing heading; with decimal commas, separate cells by semicolons",
            ),
        ))
    }

    /// Says whether a constant stands between this row and the table's last one. Such a constant applies to the
    /// rows under it.
    fn has_new_constant(&self, open: &Open, row: usize) -> bool {
        let Some(&last) = open.draft.rows.last().filter(|&&last| last + 1 < row) else {
            return false;
        };
        let from = self
            .constants
            .partition_point(|constant| constant.cell.lines.start <= self.grid.line(last));
        let mut between = self.constants[from..]
            .iter()
            .take_while(|constant| constant.cell.lines.start < self.grid.line(row));
        between.any(|constant| {
            constant.cell.columns.start < open.block.span.end + 1
                && constant.cell.columns.start + 1 >= open.block.span.start
        })
    }
}

/// Completes new headings from those above. A row with only units keeps the names above it, and repeated names keep
/// their row of units.
fn inherit(block: &mut HeadingBlock, above: &HeadingBlock) {
    if block.is_units {
        let unit = |column: usize| {
            column
                .checked_sub(block.span.start)
                .and_then(|k| block.headings.get(k))
                .map(|heading| &*heading.text)
        };
        let renewed = |(column, heading): (usize, &Heading)| match unit(column)
            .filter(|unit| !unit.is_empty())
        {
            Some(unit) => heading.in_unit(unit),
            None => heading.clone(),
        };
        let headings = above.span.clone().zip(&above.headings).map(renewed).collect();
        *block = HeadingBlock {
            headings,
            layers: block.layers.clone(),
            heading_row: block.heading_row,
            first_row: block.first_row,
            ..above.clone()
        };
    } else if block.span == above.span
        && block
            .headings
            .iter()
            .zip(&above.headings)
            .all(|(new, old)| new.text == old.text && new.below.is_empty())
    {
        block.headings.clone_from(&above.headings);
        block.fields.clone_from(&above.fields);
    }
}
