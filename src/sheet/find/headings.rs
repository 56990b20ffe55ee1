//! Reads the headings that stand over a block of numbers.
//!
//! Headings may take three rows, with units or sub-headings under the names, and merged cells above them. A title
//! or a remark can look much the same. So several choices of rows are scored by how well their headings are
//! understood, and the best one wins. Tables that touch are split where their headings start again.

use std::ops::Range;

use super::WHOLE_ROW;
use crate::sheet::fields::Field;
use crate::sheet::file::{CellKind, Grid};
use crate::sheet::language::{Heading, Rank, is_unit, unit_in};
use crate::sheet::options::SheetOptions;

/// The greatest number of rows above the numbers at which the headings may start.
const REACH: usize = 6;
const MOST_LAYERS: usize = 3;

/// The headings of some columns side by side.
#[derive(Debug, Clone)]
pub struct HeadingBlock {
    pub span: Range<usize>,
    pub headings: Vec<Heading>,
    /// The rows that hold the headings, from the top. `heading_row` is the one with the names.
    pub layers: Vec<usize>,
    pub heading_row: usize,
    pub first_row: usize,
    /// The field that each heading names.
    pub fields: Vec<Option<Field>>,
    /// Whether the block is only a row of units, for headings that stand further up.
    pub is_units: bool,
}

impl HeadingBlock {
    pub fn filled(&self) -> usize {
        self.headings.iter().filter(|heading| !heading.shown().is_empty()).count()
    }

    pub fn measures(&self) -> usize {
        self.fields.iter().flatten().filter(|field| field.is_measured()).count()
    }

    pub fn has_units(&self) -> bool {
        self.headings.iter().any(|heading| heading.unit().is_some_and(is_unit))
    }

    /// Says whether two columns name the same field. They must then be told apart by the row above them.
    fn repeats_a_field(&self) -> bool {
        let fields = &self.fields;
        (0..fields.len()).any(|k| fields[k].is_some() && fields[..k].contains(&fields[k]))
    }

    /// Returns a block of some of the columns, counted from this block's first column.
    pub fn part(&self, range: Range<usize>) -> Self {
        let span = self.span.start + range.start..self.span.start + range.end;
        Self {
            span,
            headings: self.headings[range.clone()].to_vec(),
            fields: self.fields[range].to_vec(),
            ..self.clone()
        }
    }

    /// Splits a block into tables that touch, at the places where the headings start again.
    fn split(self) -> Vec<Self> {
        let is_whole = |fields: &[Option<Field>]| {
            let has = |test: fn(Field) -> bool| fields.iter().flatten().any(|field| test(*field));
            has(|field| {
                field.is_head()
                    || matches!(field, Field::Lambda | Field::Ratio | Field::FrictionFactor)
            }) && has(|field| {
                matches!(
                    field,
                    Field::InletFlow | Field::MeanVelocity | Field::FillTime | Field::Re
                )
            })
        };
        let Some(first) = self.fields.iter().position(Option::is_some) else { return vec![self] };
        let starts_again = |&k: &usize| {
            self.fields[k] == self.fields[first]
                && is_whole(&self.fields[..k])
                && is_whole(&self.fields[k..])
        };
        let Some(again) = (first + 1..self.fields.len()).find(starts_again) else {
            return vec![self];
        };
        let lead = (1..=first)
            .take_while(|k| self.headings[again - k].text == self.headings[first - k].text)
            .count();
        let mut parts = vec![self.part(0..again - lead)];
        parts.extend(self.part(again - lead..self.fields.len()).split());
        parts
    }

    /// Joins the block on the right, beyond an empty column, unless that block is a table of its own. Returns
    /// whether it did.
    fn absorb(&mut self, next: &Self) -> bool {
        let is_taken = |field: &Field| self.fields.contains(&Some(*field));
        let is_repeated = |heading: &Heading| {
            !heading.text.is_empty() && self.headings.iter().any(|own| own.text == heading.text)
        };
        if next.fields.iter().flatten().any(is_taken) || next.headings.iter().any(is_repeated) {
            return false;
        }
        self.headings.resize(next.span.start - self.span.start, Heading::default());
        self.fields.resize(self.headings.len(), None);
        self.headings.extend_from_slice(&next.headings);
        self.fields.extend_from_slice(&next.fields);
        self.span.end = next.span.end;
        if self.layers.len() < next.layers.len() {
            self.layers.clone_from(&next.layers);
        }
        self.first_row = self.first_row.min(next.first_row);
        true
    }
}

/// Returns the blocks whose lowest row of text is `row`. `run` is a range of columns that hold no number in that
/// row.
pub fn blocks(
    grid: &Grid,
    row: usize,
    run: &Range<usize>,
    sheet_options: &SheetOptions,
) -> Vec<HeadingBlock> {
    let below = (row + 1..grid.rows()).take(3).find(|&next| !grid.is_blank(next, run));
    let Some(below) = below.filter(|&below| grid.has(below, run, CellKind::Number)) else {
        return Vec::new();
    };
    let above =
        (row.saturating_sub(2)..row).filter(|&above| !grid.has(above, run, CellKind::Number));
    let is_used = |column: usize| {
        [row, below].into_iter().any(|k| grid.kind(k, column) != CellKind::Empty)
            || above.clone().any(|k| {
                grid.kind(k, column) == CellKind::Text
                    && grid.columns(k, run, CellKind::Text).nth(1).is_some()
            })
    };
    let end =
        run.end.min((row.saturating_sub(2)..=below).map(|k| grid.width(k)).max().unwrap_or(0));
    let (mut blocks, mut start) = (Vec::<HeadingBlock>::new(), run.start);
    while let Some(first) = (start..end).find(|&k| is_used(k)) {
        start = (first..end).find(|&k| !is_used(k)).unwrap_or(end);
        let reader = HeadingReader { grid, span: first..start, sheet_options };
        for (index, block) in
            reader.best(row, below).into_iter().flat_map(HeadingBlock::split).enumerate()
        {
            // A gauge may be out of its range in the first row.
            let is_waiting = block.measures() > 0 && !grid.has(below, &block.span, CellKind::Text);
            let has_numbers = grid.has(below, &block.span, CellKind::Number);
            let is_absorbed = index == 0
                && (has_numbers || is_waiting)
                && blocks.last_mut().is_some_and(|last| last.absorb(&block));
            let has_names = block.fields.contains(&Some(Field::Pipe)) && block.measures() == 0;
            if !is_absorbed && (has_numbers || is_waiting || has_names) {
                blocks.push(block);
            }
        }
    }
    blocks.retain(|block| grid.has(below, &block.span, CellKind::Number));
    blocks
}

struct HeadingReader<'a> {
    grid: &'a Grid,
    span: Range<usize>,
    sheet_options: &'a SheetOptions,
}

impl HeadingReader<'_> {
    fn filled(&self, row: usize) -> usize {
        self.grid.columns(row, &self.span, CellKind::Text).count()
    }

    fn is_units(&self, row: usize) -> bool {
        let texts =
            self.grid.columns(row, &self.span, CellKind::Text).map(|k| self.grid.text(row, k));
        let is_bracketed = |text: &str| text.starts_with(['[', '(']) && text.ends_with([']', ')']);
        let (units, others): (Vec<&str>, Vec<&str>) =
            texts.partition(|text| is_bracketed(text) || unit_in(text).is_some_and(is_unit));
        !units.is_empty() && units.len() >= others.len()
    }

    /// Says whether a row only numbers the columns: `1 2 3` under one merged heading, or under all the headings.
    fn is_numbering(&self, row: usize, above: usize) -> bool {
        let numbers: Vec<usize> = self.grid.columns(row, &self.span, CellKind::Number).collect();
        let number = |column: usize| self.grid.text(row, column).parse::<usize>().ok();
        let is_merged = |column: usize| self.grid.kind(above, column) == CellKind::Empty;
        let counts_on = |&column: &usize| match number(column) {
            Some(1) => !is_merged(column) && number(column + 1) == Some(2),
            Some(next) => {
                is_merged(column) && column > 0 && number(column - 1) == next.checked_sub(1)
            }
            None => false,
        };
        let counts_all = numbers.len() > 3
            && numbers.len() == self.span.len()
            && (1..).zip(&numbers).all(|(count, &k)| number(k) == Some(count));
        !numbers.is_empty() && (counts_all || numbers.iter().all(counts_on))
    }

    /// Returns the best headings that can be made from the rows of text that end at `lowest`.
    fn best(&self, lowest: usize, below: usize) -> Option<HeadingBlock> {
        let grid = self.grid;
        let rows = (lowest.saturating_sub(REACH)..=lowest)
            .rev()
            .take_while(|&row| !grid.has(row, &self.span, CellKind::Number));
        let rows: Vec<usize> = rows.filter(|&row| self.filled(row) > 0).collect();
        let is_numbered = self.is_numbering(below, *rows.first()?);
        let has_sub_headings = is_numbered
            && grid
                .columns(below, &self.span, CellKind::Number)
                .any(|k| grid.kind(rows[0], k) == CellKind::Empty);
        let from = |bottom: usize| {
            let mut layers = vec![rows[bottom]];
            layers.extend((has_sub_headings && bottom == 0).then_some(below));
            let mut best = self.read(&layers);
            for &row in &rows[bottom + 1..] {
                let is_apart = grid.are_apart(row, layers[0]) && !best.0.is_units;
                if layers.len() == MOST_LAYERS
                    || is_apart
                    || grid.is_comment(row) && !best.0.is_units
                {
                    break;
                }
                layers.insert(0, row);
                let wider = self.read(&layers);
                // One cell at the very left is a title, unless the headings make no sense without it.
                let is_title =
                    self.filled(row) == 1 && grid.kind(row, self.span.start) == CellKind::Text;
                let is_group = !is_title && self.filled(row) < self.filled(layers[1]);
                if !(best.0.is_units
                    || wider.1 > best.1
                    || is_group && wider.0.measures() > 0 && best.0.repeats_a_field())
                {
                    break;
                }
                best = wider;
            }
            best
        };
        // If several choices have the same score, the last one wins. It is the one nearest the numbers.
        let (mut block, _) = (0..rows.len())
            .rev()
            .map(from)
            .max_by_key(|(block, score)| (*score, !grid.is_comment(block.heading_row)))?;
        block.first_row = below + usize::from(is_numbered);
        Some(block)
    }

    /// Returns the headings that some rows make, and their score. The score says first how well they are
    /// understood, and then how many there are.
    fn read(&self, layers: &[usize]) -> (HeadingBlock, (usize, usize)) {
        let bottom = layers[layers.len() - 1];
        let is_units = self.is_units(bottom);
        let with_units = self.headings(layers, is_units && layers.len() > 1);
        let senses: Vec<_> =
            with_units.iter().map(|heading| self.sheet_options.sense(heading, None)).collect();
        let worth = |sense: &crate::sheet::language::HeadingSense| {
            1 + usize::from(sense.rank < Rank::Possible) + usize::from(sense.has_unit)
        };
        let is_alone = is_units && layers.len() == 1;
        // `L` and `T` are names as well as units.
        let is_names =
            senses.iter().flatten().any(|sense| sense.has_unit && sense.field.is_measured());
        let block = HeadingBlock {
            span: self.span.clone(),
            headings: with_units,
            layers: layers.to_vec(),
            heading_row: layers[layers.len() - 1 - usize::from(is_units && layers.len() > 1)],
            first_row: bottom + 1,
            fields: senses
                .iter()
                .map(|sense| Some(sense.as_ref().filter(|sense| !sense.is_uncertainty)?.field))
                .collect(),
            is_units: is_alone && !is_names,
        };
        let score = (senses.iter().flatten().map(worth).sum(), block.filled());
        (block, score)
    }

    fn headings(&self, layers: &[usize], has_units: bool) -> Vec<Heading> {
        let grid = self.grid;
        let text = |layer: usize, column: usize| match grid.kind(layers[layer], column) {
            CellKind::Placeholder => "",
            _ => grid.text(layers[layer], column).trim_start_matches("# "),
        };
        let has_under = |layer: usize, column: usize| {
            (layer + 1..layers.len()).any(|lower| !text(lower, column).is_empty())
        };
        // A merged cell keeps its text in its first column.
        let merged = |layer: usize, column: usize| {
            let within = (self.span.start..=column)
                .rev()
                .take_while(|&k| k == column || has_under(layer, k) && has_under(layer, column));
            let within = within.take_while(|&k| {
                (0..layer).all(|upper| {
                    k == column || (k + 1..=column).all(|later| text(upper, later).is_empty())
                })
            });
            within.map(|k| text(layer, k)).find(|text| !text.is_empty()).unwrap_or("")
        };
        let heading = |column: usize| {
            let mut parts: Vec<&str> =
                (0..layers.len()).map(|layer| merged(layer, column)).collect();
            let lowest = parts[parts.len() - 1];
            let is_unit_cell =
                lowest.starts_with(['[', '(']) || unit_in(lowest).is_some_and(is_unit);
            let is_named = !is_unit_cell && lowest.ends_with([')', ']']);
            let has_name = parts[..parts.len() - 1].iter().any(|part| !part.is_empty());
            let below = if has_name && (has_units && !is_named || is_unit_cell && lowest.len() > 1)
            {
                parts.pop()
            } else {
                None
            };
            parts.retain(|part| !part.is_empty());
            let name = parts.pop().unwrap_or("");
            let mut heading = Heading::new(name, below.unwrap_or(""));
            heading.group = parts.join(" ");
            heading
        };
        self.span.clone().map(heading).collect()
    }
}

/// Returns the runs of columns in a row that hold some text and no number.
pub fn runs(grid: &Grid, row: usize) -> Vec<Range<usize>> {
    let (mut runs, mut start) = (Vec::new(), 0);
    for end in grid.columns(row, &WHOLE_ROW, CellKind::Number).chain([WHOLE_ROW.end]) {
        if end > start && grid.has(row, &(start..end), CellKind::Text) {
            runs.push(start..end);
        }
        start = end + 1;
    }
    runs
}
