//! Writes a table as CSV or XLSX, so that people's text stays text.
//!
//! A spreadsheet runs a CSV cell that starts with a sign such as `=` as a formula. Such text is therefore written
//! with an apostrophe before it, which the reader removes again. XLSX cells have types, and need no apostrophe. The
//! whole file is built in memory before it is written.

use std::path::Path;

use rust_xlsxwriter::{Format, Workbook, XlsxError};

use crate::error::{Error, Result};
use crate::text::printable;

/// The characters that make a spreadsheet read a text as a formula, if the text starts with one.
const FORMULA_STARTS: [char; 4] = ['=', '+', '-', '@'];

#[derive(Debug, Clone, PartialEq)]
pub enum NewCell {
    Empty,
    Number(f64),
    Text(String),
}

impl From<f64> for NewCell {
    fn from(number: f64) -> Self {
        if number.is_finite() { Self::Number(number) } else { Self::Empty }
    }
}

impl From<Option<f64>> for NewCell {
    fn from(number: Option<f64>) -> Self {
        number.map_or(Self::Empty, Self::from)
    }
}

impl From<&str> for NewCell {
    fn from(text: &str) -> Self {
        let text = printable(text.trim());
        if text.is_empty() { Self::Empty } else { Self::Text(text.into_owned()) }
    }
}

/// Takes off the apostrophe that keeps a CSV cell from being a formula.
pub(super) fn unguarded(text: &str) -> &str {
    text.strip_prefix('\'').filter(|rest| rest.starts_with(FORMULA_STARTS)).unwrap_or(text)
}

/// Writes a table in the format that the path's extension names: `.csv`, `.tsv` or `.xlsx`.
pub fn write_table(
    path: &Path,
    headings: &[impl AsRef<str>],
    rows: impl IntoIterator<Item = Vec<NewCell>>,
) -> Result<()> {
    let headings: Vec<NewCell> = headings.iter().map(|heading| heading.as_ref().into()).collect();
    let rows = std::iter::once(headings).chain(rows);
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let bytes = match &*extension {
        "csv" => delimited(rows, b',').map_err(|error| error.to_string()),
        "tsv" => delimited(rows, b'\t').map_err(|error| error.to_string()),
        "xlsx" => workbook(rows).map_err(|error| error.to_string()),
        _ => {
            let remedy = "end the name with .csv, .tsv or .xlsx";
            return Err(Error::input("does not say which format to write", remedy).in_file(path));
        }
    };
    let bytes = bytes.map_err(|cause| Error::failed(cause, "write CSV instead").in_file(path))?;
    crate::files::replace(path, bytes)
}

/// Formats a number with at most fifteen digits, which is all that a spreadsheet keeps. This also hides the
/// rounding errors of unit conversion.
pub fn number_text(number: f64) -> String {
    let rounded: f64 = format!("{number:.14e}").parse().unwrap_or(number);
    let plain = rounded == 0.0 || (1e-5..1e15).contains(&rounded.abs());
    if plain { rounded.to_string() } else { format!("{rounded:e}") }
}

fn delimited(rows: impl Iterator<Item = Vec<NewCell>>, delimiter: u8) -> csv::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut writer = csv::WriterBuilder::new().delimiter(delimiter).from_writer(&mut bytes);
    for row in rows {
        writer.write_record(row.into_iter().map(|cell| match cell {
            NewCell::Empty => String::new(),
            NewCell::Number(number) => number_text(number),
            NewCell::Text(text) if text.starts_with(FORMULA_STARTS) => format!("'{text}"),
            NewCell::Text(text) => text,
        }))?;
    }
    writer.flush()?;
    drop(writer);
    // Excel reads anything beyond ASCII in the system's code page unless the file is marked.
    if !bytes.is_ascii() {
        bytes.splice(..0, *b"\xef\xbb\xbf");
    }
    Ok(bytes)
}

fn workbook(rows: impl Iterator<Item = Vec<NewCell>>) -> Result<Vec<u8>, XlsxError> {
    let (mut workbook, bold) = (Workbook::new(), Format::new().set_bold());
    let sheet = workbook.add_worksheet().set_name("data")?.set_freeze_panes(1, 0)?;
    for (row, cells) in (0..).zip(rows) {
        for (column, cell) in (0..).zip(cells) {
            match cell {
                NewCell::Empty => continue,
                NewCell::Number(number) => sheet.write_number(row, column, number)?,
                NewCell::Text(text) if row > 0 => sheet.write_string(row, column, text)?,
                NewCell::Text(text) => sheet
                    .set_column_width(column, text.chars().count().max(10) as f64 + 2.0)?
                    .write_string_with_format(row, column, text, &bold)?,
            };
        }
    }
    workbook.save_to_buffer()
}
