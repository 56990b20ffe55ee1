//! Reads text whose columns are lined up with spaces.
//!
//! A space may separate two cells, or two words of one heading. So the columns are first found from the fullest
//! lines of numbers, and the other lines are then fitted to them. Places are counted in screen columns, which
//! allows for tabs and wide characters. A short row of numbers that does not clearly line up is refused, since its
//! values could land in the wrong columns.

use std::ops::Range;

use unicode_width::UnicodeWidthChar;

use super::grid::{CellKind, Grid, MAX_COLUMNS, kind_of, too_large};
use crate::error::{Error, Result};
use crate::sheet::language::is_unit;

/// A run of characters without a space: its bytes, and the columns of the screen that it covers.
#[derive(Debug, Clone)]
struct Word {
    bytes: Range<usize>,
    place: Range<usize>,
}

fn words(line: &str) -> Vec<Word> {
    let (mut words, mut place) = (Vec::<Word>::new(), 0);
    for (at, c) in line.char_indices() {
        let end = if c == '\t' { place / 8 * 8 + 8 } else { place + c.width().unwrap_or(1) };
        let full = words.len() > 4 * MAX_COLUMNS;
        match words.last_mut() {
            _ if full => break,
            _ if c == ' ' || c == '\t' => {}
            Some(word) if word.bytes.end == at => {
                (word.bytes.end, word.place.end) = (at + c.len_utf8(), end);
            }
            _ => words.push(Word { bytes: at..at + c.len_utf8(), place: place..end }),
        }
        place = end;
    }
    words
}

/// Joins each word to the one before it, where `belongs` says so.
fn joined(words: &[Word], belongs: impl Fn(&Word, &Word) -> bool) -> Vec<Word> {
    let mut cells: Vec<Word> = Vec::with_capacity(words.len());
    for word in words {
        match cells.last_mut() {
            Some(cell) if belongs(cell, word) => {
                (cell.bytes.end, cell.place.end) = (word.bytes.end, word.place.end);
            }
            _ => cells.push(word.clone()),
        }
    }
    cells
}

/// Returns the cells of a line of numbers, with any names among them. Returns `None` for any other line.
fn data_cells(line: &str) -> Option<Vec<Word>> {
    let text = |word: &Word| &line[word.bytes.clone()];
    let cells = joined(&words(line), |cell, word| {
        text(word).starts_with('±')
            || text(cell).ends_with('±')
            || word.place.start == cell.place.end + 1
                && kind_of(text(word)) == CellKind::Text
                && (kind_of(text(cell)) == CellKind::Text || is_unit(text(word)))
    });
    let count = |kind: CellKind| cells.iter().filter(|cell| kind_of(text(cell)) == kind).count();
    let (numbers, texts) = (count(CellKind::Number), count(CellKind::Text));
    // If the line has another delimiter as well as spaces, that delimiter is the real one.
    let is_delimited = |cell: &Word| {
        let cell = text(cell);
        cell.contains([';', '|']) || cell.ends_with(',') || cell.matches(',').count() > 1
    };
    let is_spread = cells.windows(2).all(|pair| pair[1].place.start > pair[0].place.end + 1);
    let is_data = numbers > texts || numbers > 1 && is_spread;
    (is_data && !line.starts_with('#') && !cells.iter().any(is_delimited)).then_some(cells)
}

/// Counts how many of the first `rows` lines are numbers separated by spaces.
pub fn sound_rows(text: &str, rows: usize) -> usize {
    let lines = text.lines().filter(|line| !line.trim().is_empty()).take(rows);
    lines.filter_map(data_cells).filter(|cells| cells.len() > 1).count()
}

fn is_rule(line: &str) -> bool {
    line.contains(['-', '=', '_']) && line.chars().all(|c| "-=_+ \t".contains(c)) && line.len() > 4
}

pub fn read(text: &str) -> Result<Grid> {
    let mut lines =
        (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty() && !is_rule(line));
    let mut grid = Grid::default();
    loop {
        // A block is some lines of text, and the lines of numbers under them.
        let block = lines.clone().map(|(_, line)| data_cells(line));
        let (mut columns, mut count) = (Vec::<Range<usize>>::new(), 0);
        for cells in block {
            match cells {
                None if columns.is_empty() => {}
                None => break,
                Some(cells) => widen(&mut columns, &cells),
            }
            count += 1;
        }
        if count == 0 {
            return Ok(grid);
        }
        if columns.len() > MAX_COLUMNS {
            return Err(too_large(&format!("{MAX_COLUMNS} columns")));
        }
        for (number, line) in lines.by_ref().take(count) {
            let cells = match data_cells(line) {
                Some(cells) => {
                    placed(&cells, &columns).ok_or_else(|| ragged(number, &cells, &columns))?
                }
                None => heading_cells(line, &columns),
            };
            for cell in cells {
                grid.push(cell.map_or("", |bytes| &line[bytes]), false)?;
            }
            grid.end_row(number)?;
        }
    }
}

/// Updates the columns with one row's cells. The columns span what the rows with the most cells cover.
fn widen(columns: &mut Vec<Range<usize>>, cells: &[Word]) {
    if cells.len() > columns.len() {
        *columns = cells.iter().map(|cell| cell.place.clone()).collect();
    } else if cells.len() == columns.len() {
        for (column, cell) in columns.iter_mut().zip(cells) {
            *column = column.start.min(cell.place.start)..column.end.max(cell.place.end);
        }
    }
}

fn ragged(line: usize, cells: &[Word], columns: &[Range<usize>]) -> Error {
    let (has, wanted) = (cells.len(), columns.len());
    Error::input(
        format!("line {line} has {has} cells for {wanted} columns, and does not line up with them"),
        "write `-` in each empty cell",
    )
}

/// Assigns a row's cells to the columns, with one entry for each column. A short row must line up with the full
/// rows. The columns must then stand well apart, since with single spaces any row lines up by chance.
fn placed(cells: &[Word], columns: &[Range<usize>]) -> Option<Vec<Option<Range<usize>>>> {
    if cells.len() == columns.len() {
        return Some(cells.iter().map(|cell| Some(cell.bytes.clone())).collect());
    }
    if columns.windows(2).any(|pair| pair[1].start < pair[0].end + 2) {
        return None;
    }
    let mut row = vec![None; columns.len()];
    for cell in cells {
        let overlaps =
            |k: &usize| columns[*k].start < cell.place.end && cell.place.start < columns[*k].end;
        let mut under = (0..columns.len()).filter(overlaps);
        let (Some(column), None) = (under.next(), under.next()) else { return None };
        if row[column].replace(cell.bytes.clone()).is_some() {
            return None;
        }
    }
    Some(row)
}

/// Splits a line of text into cells. A heading may hold spaces, so several ways to split the line are tried until
/// one fits the columns.
fn heading_cells(line: &str, columns: &[Range<usize>]) -> Vec<Option<Range<usize>>> {
    let text = |word: &Word| &line[word.bytes.clone()];
    let mut words = words(line);
    let is_comment = words.first().is_some_and(|word| text(word) == "#");
    let whole = vec![Some(0..line.len())];
    words.drain(..usize::from(is_comment));
    let by_gaps = joined(&words, |cell, word| word.place.start == cell.place.end + 1);
    // A line of constants is split only at its wide gaps. So are any constants beside the headings.
    let is_value =
        |cell: &Word| kind_of(text(cell)) == CellKind::Number || text(cell).contains(['=', ':']);
    if let Some(first) = by_gaps.iter().position(is_value) {
        let aside = by_gaps.get(columns.len()).filter(|_| first >= columns.len() && first > 1);
        let mut cells =
            aside.map_or(Vec::new(), |aside| heading_cells(&line[..aside.bytes.start], columns));
        cells.extend(aside.map(|_| None));
        let rest = &by_gaps[if aside.is_some() { columns.len() } else { 0 }..];
        cells.extend(rest.iter().map(|cell| Some(cell.bytes.clone())));
        return if is_comment { whole } else { cells };
    }
    let is_open = |cell: &str| cell.matches(['(', '[']).count() > cell.matches([')', ']']).count();
    let by_units =
        joined(&words, |cell, word| is_open(text(cell)) || text(word).starts_with(['(', '[']));
    let to_each_unit = joined(&words, |cell, _| !text(cell).ends_with([')', ']']));
    let ways = [&by_gaps, &by_units, &to_each_unit, &words];
    let fitting = ways.into_iter().find(|cells| cells.len() == columns.len());
    match fitting {
        Some(cells) => placed(cells, columns).unwrap_or(whole),
        None if is_comment || by_gaps.len() == 1 => whole,
        // The line may have headings over empty columns, or units under only some headings.
        None => by_nearest_column(&by_gaps, columns).unwrap_or(whole),
    }
}

fn by_nearest_column(
    cells: &[Word],
    columns: &[Range<usize>],
) -> Option<Vec<Option<Range<usize>>>> {
    let middle = |range: &Range<usize>| range.start + range.end;
    let distance = |cell: &Word, k: usize| middle(&cell.place).abs_diff(middle(&columns[k]));
    let mut row: Vec<Option<&Word>> = vec![None; columns.len()];
    for cell in cells {
        let column = (0..columns.len()).min_by_key(|&k| distance(cell, k))?;
        if row[column].is_none_or(|other| distance(cell, column) < distance(other, column)) {
            row[column] = Some(cell);
        }
    }
    Some(row.into_iter().map(|cell| Some(cell?.bytes.clone())).collect())
}
