//! Reads text whose cells are separated by commas, semicolons, tabs or bars, and Markdown tables.
//!
//! The first rows are parsed with each delimiter in turn. The delimiter that gives the most clean rows of numbers
//! wins. Counting the delimiters would not work, since commas also appear inside numbers and headings. A Markdown
//! rule or a first line such as `sep=;` decides the format without this trial.

use super::aligned;
use super::grid::{CellKind, Grid};
use crate::error::{Error, Result};
use crate::sheet::number::is_number;

/// The number of rows from which the delimiter is chosen.
const SAMPLED_ROWS: usize = 200;
/// The delimiters, in order of preference. Commas come last, since they also appear in numbers and before units.
const DELIMITERS: [(u8, &str); 4] =
    [(b'\t', "tabs"), (b';', "semicolons"), (b'|', "bars"), (b',', "commas")];

/// Returns the cells, and a description of how they were separated. Line ends must already be `\n`.
pub fn read(text: &str) -> Result<(Grid, String)> {
    if text.lines().take(10 * SAMPLED_ROWS).any(is_markdown_rule) {
        return Ok((markdown(text)?, "a Markdown table".to_owned()));
    }
    if let [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', stated, b'\n', ..] = text.as_bytes() {
        let format = format!("text with `{}` between cells", char::from(*stated));
        return Ok((parse(text, *stated, usize::MAX)?, format));
    }
    let sound_rows = |(delimiter, _): &(u8, &str)| {
        parse(text, *delimiter, SAMPLED_ROWS).map_or(0, |grid| sound_rows(&grid, *delimiter))
    };
    let counts = DELIMITERS.each_ref().map(sound_rows);
    let most = counts.into_iter().max().unwrap_or(0);
    if aligned::sound_rows(text, SAMPLED_ROWS) > 2 * most
        || counts[0] == most && has_spaced_headings(text)
    {
        return Ok((aligned::read(text)?, "text aligned by spaces".to_owned()));
    }
    let chosen = counts.iter().position(|&count| count == most && count > 0);
    let (delimiter, name) = DELIMITERS[chosen.unwrap_or(DELIMITERS.len() - 1)];
    Ok((parse(text, delimiter, usize::MAX)?, format!("text with {name}")))
}

/// Says whether the first row of numbers has tabs, and the headings just above it have only spaces.
fn has_spaced_headings(text: &str) -> bool {
    let lines: Vec<&str> =
        text.lines().filter(|line| !line.trim().is_empty()).take(SAMPLED_ROWS).collect();
    let has_numbers =
        |line: &&str| line.split('\t').filter(|cell| is_number(cell.trim())).count() > 1;
    let first = lines.iter().position(has_numbers).filter(|&first| first > 0);
    first.is_some_and(|first| {
        lines[..first].iter().all(|line| !line.trim().contains('\t')) && aligned::read(text).is_ok()
    })
}

/// Counts the rows that hold a number beside another cell, and show no sign of another delimiter.
fn sound_rows(grid: &Grid, delimiter: u8) -> usize {
    let is_run_together = |cell: &str| {
        let is_parted = |by: &[char]| cell.split(by).any(|part| is_number(part.trim()));
        let has_decimal_commas =
            || !cell.contains('.') && cell.split(' ').filter(|part| is_number(part)).count() > 1;
        is_parted(&['\t', ';', '|']) || delimiter == b',' && has_decimal_commas()
    };
    let is_sound = |&row: &usize| {
        let all = 0..grid.width(row);
        let mut texts =
            grid.columns(row, &all, CellKind::Text).map(|column| grid.text(row, column));
        all.len() > 1 && grid.has(row, &all, CellKind::Number) && !texts.any(is_run_together)
    };
    (0..grid.rows()).filter(is_sound).count()
}

fn parse(text: &str, delimiter: u8, rows: usize) -> Result<Grid> {
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    let (mut grid, mut record) = (Grid::default(), csv::StringRecord::new());
    grid.is_comma_delimited = delimiter == b',';
    let unreadable = |error| Error::input(format!("is not CSV: {error}"), "save it again as CSV");
    while grid.rows() < rows && reader.read_record(&mut record).map_err(unreadable)? {
        // The reader's position lies before the blank lines that it has skipped.
        let (byte, line) = record.position().map_or((0, 1), |at| (at.byte(), at.line()));
        let raw = text.get(byte as usize..reader.position().byte() as usize).unwrap_or("");
        let line = line as usize + raw.bytes().take_while(|&byte| byte == b'\n').count();
        if raw.trim().contains('\n') && raw.matches('"').count() % 2 == 1 {
            let cause = format!("a quotation mark on line {line} is never closed");
            return Err(Error::input(cause, "close it, or remove it"));
        }
        record.iter().try_for_each(|cell| grid.push(cell, false))?;
        grid.end_row(line)?;
        grid.ignore_lines(raw.trim_matches('\n').matches('\n').count());
    }
    Ok(grid)
}

/// Says whether a line is like `|---|:-:|`, which stands under a Markdown table's headings.
fn is_markdown_rule(line: &str) -> bool {
    let is_rule = |cell: &str| cell.contains('-') && cell.chars().all(|c| "-:+ \t".contains(c));
    line.contains('|')
        && line.contains("--")
        && line.trim().trim_matches('|').split('|').all(is_rule)
}

fn markdown(text: &str) -> Result<Grid> {
    let mut grid = Grid::default();
    for (index, line) in text.lines().enumerate() {
        if is_markdown_rule(line) {
            grid.ignore_lines(1);
            continue;
        }
        let line = line.trim();
        for cell in line.strip_prefix('|').unwrap_or(line).split('|') {
            if cell.contains(['*', '$', '`', '<']) {
                let cell = cell.replace("<br>", " ").replace("**", "").replace(['$', '`'], "");
                grid.push(cell.trim().trim_matches('*'), false)?;
            } else {
                grid.push(cell, false)?;
            }
        }
        grid.end_row(index + 1)?;
    }
    Ok(grid)
}
