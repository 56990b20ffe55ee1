//! The reading and writing of CSV that the three tables share.
//!
//! Columns are found by their titles, so a table of another release can still be read. Each row takes exactly
//! one line. A crash may leave the last line unfinished, so a reader stops at the last line end.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::Path;

use crate::error::{Error, Result};
use crate::files;
use crate::text::printable;
use crate::time::Moment;

/// The titles of a table's columns, in the file's order. Each is a name and, in brackets, a unit.
#[derive(Debug, Clone, PartialEq, Eq, Default)]
pub struct Titles(pub Vec<String>);

impl Titles {
    pub fn of(titles: &[&str]) -> Self {
        Self(titles.iter().map(|&title| title.to_owned()).collect())
    }

    /// Reads a file's heading. Returns `None` while the file lacks a whole first line.
    pub fn read(path: &Path) -> io::Result<Option<Self>> {
        let mut first = Vec::new();
        BufReader::new(File::open(path)?).read_until(b'\n', &mut first)?;
        let mut reader = csv::ReaderBuilder::new().trim(csv::Trim::All).from_reader(&first[..]);
        let titles =
            reader.byte_headers()?.iter().map(|title| String::from_utf8_lossy(title).into_owned());
        Ok(first.ends_with(b"\n").then(|| Self(titles.collect())))
    }

    pub fn position(&self, title: &str) -> Option<usize> {
        self.0.iter().position(|other| other == title)
    }

    pub fn line(&self) -> Vec<u8> {
        let mut writer = csv::Writer::from_writer(Vec::new());
        // Writing to memory cannot fail.
        let _ = writer.write_record(&self.0);
        writer.into_inner().unwrap_or_default()
    }

    /// Returns a row with each cell under its title. Columns that are not named stay empty.
    pub fn row(&self, titles: &[&str], cells: &[&str]) -> Vec<u8> {
        let cell = |title: &String| {
            titles.iter().position(|other| other == title).map_or("", |index| cells[index])
        };
        line(&self.0.iter().map(cell).collect::<Vec<_>>())
    }
}

/// Adds the columns of `wanted` that a table of another release lacks, and returns the table's heading. The
/// wider copy replaces the file in one step, so a crash loses nothing.
pub fn widen(path: &Path, wanted: &Titles) -> io::Result<Titles> {
    let found = if path.exists() { Titles::read(path)? } else { None };
    let Some(mut heading) = found else { return Ok(wanted.clone()) };
    let lacking: Vec<String> =
        wanted.0.iter().filter(|title| heading.position(title).is_none()).cloned().collect();
    if lacking.is_empty() {
        return Ok(heading);
    }
    let padding = ",".repeat(lacking.len()) + "\n";
    heading.0.extend(lacking);
    let whole = intact_length(&mut File::open(path)?)?;
    files::replace_with(path, |out| {
        out.write_all(&heading.line())?;
        for row in BufReader::new(File::open(path)?.take(whole)).split(b'\n').skip(1) {
            out.write_all(row?.trim_ascii_end())?;
            out.write_all(padding.as_bytes())?;
        }
        Ok(())
    })?;
    Ok(heading)
}

/// One row of a table, whose cells are asked for by their titles.
pub struct RecordRow<'a> {
    heading: &'a Titles,
    cells: &'a csv::StringRecord,
}

impl RecordRow<'_> {
    pub fn text(&self, title: &str) -> Option<&str> {
        self.cells.get(self.heading.position(title)?)
    }

    pub fn moment(&self, title: &str) -> Option<Moment> {
        self.number(title).map(Moment)
    }

    pub fn number(&self, title: &str) -> Option<f64> {
        finite(self.text(title)?)
    }
}

/// Returns the length of a file up to its last line end.
pub fn intact_length(file: &mut File) -> io::Result<u64> {
    let mut block = [0; 4096];
    let mut end = file.metadata()?.len();
    while end > 0 {
        let start = end.saturating_sub(block.len() as u64);
        let bytes = &mut block[..(end - start) as usize];
        file.seek(SeekFrom::Start(start))?;
        file.read_exact(bytes)?;
        if let Some(at) = bytes.iter().rposition(|&byte| byte == b'\n') {
            return Ok(start + at as u64 + 1);
        }
        end = start;
    }
    Ok(0)
}

/// Returns the warning for an unfinished last line. There is none while a controller writes to the table,
/// because the last line is often unfinished then.
pub fn torn_warning(path: &Path) -> Option<String> {
    let is_live = path.parent().is_some_and(super::folder::is_active);
    (!is_live).then(|| format!("{}: the last line is unfinished, and was left out", path.display()))
}

/// Returns a text as a cell. The cell stays on one line, and a spreadsheet does not take it for a formula.
pub fn cell(text: &str) -> String {
    match printable(text) {
        text if text.starts_with(['=', '+', '-', '@']) && text.parse::<f64>().is_err() => {
            format!("'{text}")
        }
        text => text.into_owned(),
    }
}

fn line(cells: &[&str]) -> Vec<u8> {
    let mut writer = csv::WriterBuilder::new().buffer_capacity(512).from_writer(Vec::new());
    // Writing to memory cannot fail.
    let _ = writer.write_record(cells.iter().map(|text| cell(text)));
    writer.into_inner().unwrap_or_default()
}

/// Parses each whole row under the heading. A row that cannot be parsed is left out with a warning.
pub fn rows<T>(
    path: &Path,
    warnings: &mut Vec<String>,
    parse: impl Fn(&RecordRow<'_>) -> Option<T>,
) -> Result<Vec<T>> {
    let unreadable = |error| Error::unreadable(path, &error);
    if !path.exists() {
        warnings.push(format!("{} is missing", path.display()));
        return Ok(Vec::new());
    }
    let bytes = std::fs::read(path).map_err(unreadable)?;
    let heading = Titles::read(path).map_err(unreadable)?.unwrap_or_default();
    let whole = bytes.iter().rposition(|&byte| byte == b'\n').map_or(0, |at| at + 1);
    if whole < bytes.len() {
        warnings.extend(torn_warning(path));
    }
    let mut found = Vec::new();
    // A spreadsheet may have saved people's words in another encoding.
    let text = crate::text::decode_any(&bytes[..whole]);
    for row in csv::ReaderBuilder::new().flexible(true).from_reader(text.as_bytes()).records() {
        let position = row.as_ref().map_or_else(csv::Error::position, csv::StringRecord::position);
        let line = position.map_or(0, csv::Position::line);
        match row.ok().and_then(|cells| parse(&RecordRow { heading: &heading, cells: &cells })) {
            Some(parsed) => found.push(parsed),
            None => warnings.push(format!(
                "{}, line {line}: this row is damaged, and was left out",
                path.display()
            )),
        }
    }
    Ok(found)
}

pub fn finite(cell: &str) -> Option<f64> {
    cell.parse().ok().filter(|value: &f64| value.is_finite())
}
