//! What a workbook shows its user, where that differs from the values that it holds.
//!
//! calamine gives the values. It does not tell which rows are hidden, which formulas were never worked out, or which
//! cells of an ODS file are per cents. So the XML is walked once more for those.

use std::collections::{BTreeSet, HashMap};
use std::io::{BufReader, Read};
use std::ops::Range;

use quick_xml::XmlVersion;
use quick_xml::events::{BytesStart, Event};

use super::grid::{MAX_COLUMNS, MAX_LOADED_CELLS, too_large, too_many_cells, unreadable};
use crate::error::{Error, Result};
use crate::sheet::place::{column_of, letters};
use crate::text::listed;

/// What the repeats of an ODS file may expand to, in bytes: this much, and this many times its own XML.
const EXPANSION: (f64, f64) = (4e6, 20.0);
/// The bytes that a cell takes beside its text.
const CELL: f64 = 16.0;

/// Rows and columns are counted from 0.
#[derive(Debug, Default)]
pub struct Shown {
    /// The ranges are in order.
    pub hidden_rows: Vec<Range<usize>>,
    pub per_cent: BTreeSet<[usize; 2]>,
    pub uncomputed: BTreeSet<[usize; 2]>,
}

pub type Archive<'a> = zip::ZipArchive<std::io::Cursor<&'a [u8]>>;
pub type ByWorksheet = HashMap<String, Shown>;

impl Shown {
    pub fn hides(&self, row: usize) -> bool {
        let next = self.hidden_rows.partition_point(|rows| rows.end <= row);
        self.hidden_rows.get(next).is_some_and(|rows| rows.contains(&row))
    }

    /// Says what was left out. `hidden` lists the hidden rows that hold something.
    pub fn notes(&self, hidden: &[usize]) -> Vec<String> {
        let lines = listed(hidden.iter().map(|row| (row + 1).to_string()), ", ");
        let name = |&[row, column]: &[usize; 2]| format!("{}{}", letters(column), row + 1);
        let cells = listed(self.uncomputed.iter().map(name), ", ");
        let rows = format!(
            "hidden rows are left out: {lines}. Show them in the spreadsheet to have them read"
        );
        let formulas = format!(
            "a formula without a value counts as an empty cell: {cells}. Open the file in a spreadsheet, recalculate and save it"
        );
        let notes = [(hidden.is_empty(), rows), (cells.is_empty(), formulas)];
        notes.into_iter().filter(|note| !note.0).map(|note| note.1).collect()
    }
}

/// Says whether a number format multiplies by 100. A per cent sign in quotes, or after a backslash, is mere text.
pub fn is_per_cent(format: &str) -> bool {
    format.split('"').step_by(2).any(|code| code.replace("\\%", "").replace("_%", "").contains('%'))
}

fn attribute(element: &BytesStart, name: &str) -> Option<String> {
    let mut all = element.attributes();
    let found = all
        .with_checks(false)
        .flatten()
        .find(|attribute| attribute.key.local_name().as_ref() == name)?;
    Some(found.normalized_value(XmlVersion::Implicit1_0).ok()?.into_owned())
}

fn is_true(element: &BytesStart, name: &str) -> bool {
    matches!(attribute(element, name).as_deref(), Some("1" | "true"))
}

/// Hands each event of some XML to `take`, with the number of bytes read so far.
fn walk(xml: impl Read, mut take: impl FnMut(&Event, u64) -> Result<()>) -> Result<()> {
    let (mut reader, mut buffer) =
        (quick_xml::Reader::from_reader(BufReader::new(xml)), Vec::new());
    reader.config_mut().expand_empty_elements = true;
    loop {
        buffer.clear();
        match reader.read_event_into(&mut buffer).map_err(unreadable)? {
            Event::Eof => return Ok(()),
            event => take(&event, reader.buffer_position())?,
        }
    }
}

/// Walks one part of an XLSX file. Damage is left for calamine to report.
fn walk_part(archive: &mut Archive, path: &str, mut take: impl FnMut(&Event)) {
    if let Ok(part) = archive.by_name(path) {
        let _ = walk(part, |event, _| {
            take(event);
            Ok(())
        });
    }
}

pub fn in_xlsx(archive: &mut Archive) -> ByWorksheet {
    let (mut parts, mut sheets, mut is_stale) = (HashMap::new(), Vec::new(), false);
    walk_part(archive, "xl/_rels/workbook.xml.rels", |event| {
        if let Event::Start(element) = event {
            parts.extend(attribute(element, "Id").zip(attribute(element, "Target")));
        }
    });
    walk_part(archive, "xl/workbook.xml", |event| {
        if let Event::Start(element) = event {
            sheets.extend(attribute(element, "name").zip(attribute(element, "id")));
            is_stale |= is_true(element, "fullCalcOnLoad");
        }
    });
    let shown = |(name, id): (String, String)| {
        let target: String = parts.remove(&id)?;
        let path = target.strip_prefix('/').map_or_else(|| format!("xl/{target}"), str::to_owned);
        Some((name, in_worksheet(archive, &path, is_stale)))
    };
    sheets.into_iter().filter_map(shown).collect()
}

/// A program that cannot calculate writes no value for a formula. Or it writes 0 for all, and marks the file as stale.
fn in_worksheet(archive: &mut Archive, path: &str, is_stale: bool) -> Shown {
    let (mut shown, mut zeros, mut is_computed) = (Shown::default(), BTreeSet::new(), !is_stale);
    let (mut line, mut cell, mut is_formula) = (0_usize, BytesStart::new("c"), false);
    let mut value = None::<String>;
    walk_part(archive, path, |event| match event {
        Event::Start(element) => match element.local_name().as_ref() {
            "row" => {
                line = attribute(element, "r")
                    .and_then(|r| r.parse().ok())
                    .unwrap_or(line.saturating_add(1));
                shown
                    .hidden_rows
                    .extend(is_true(element, "hidden").then(|| line.saturating_sub(1)..line));
            }
            "c" => (cell, is_formula, value) = (element.to_owned(), false, None),
            "f" => is_formula = true,
            "v" if is_formula => value = Some(String::new()),
            _ => {}
        },
        Event::Text(text) => value.iter_mut().for_each(|value| value.push_str(text.trim())),
        Event::End(element) if is_formula && element.local_name().as_ref() == "c" => {
            let name = attribute(&cell, "r").unwrap_or_default();
            let place = column_of(name.trim_end_matches(|c: char| c.is_ascii_digit()))
                .map(|column| [line.saturating_sub(1), column]);
            match value.take().as_deref() {
                Some("") if attribute(&cell, "t").as_deref() == Some("str") => {}
                None | Some("") => shown.uncomputed.extend(place),
                Some("0") => zeros.extend(place),
                Some(_) => is_computed = true,
            }
        }
        _ => {}
    });
    shown.uncomputed.extend(zeros.into_iter().filter(|_| !is_computed));
    shown
}

/// It also refuses a file that expands too far, since one short element can stand for a million rows.
pub fn in_ods(content: impl Read) -> Result<ByWorksheet> {
    let count = |element: &BytesStart, name: &str| {
        attribute(element, name).and_then(|count| count.parse().ok()).unwrap_or(1.0_f64).max(1.0)
    };
    // Each pair is for rows and columns. `at` is the place reached in the table, `repeats` counts the repeats of
    // the current row and cell, and `filled` is the extent of the filled cells.
    let (mut at, mut repeats, mut filled) = ([0.0; 2], [1.0; 2], [0.0_f64; 2]);
    let (mut earlier_cells, mut bytes, mut sheets) = (0.0, 0.0, Vec::<(String, Shown)>::new());
    walk(content, |event, read| {
        let mut marked = None;
        let size = match (event, sheets.last_mut()) {
            (Event::Start(element), last) => match (element.name().0, last) {
                ("table:table", _) => {
                    earlier_cells += filled[0] * filled[1];
                    (at, filled) = ([0.0; 2], [0.0; 2]);
                    sheets.push((attribute(element, "name").unwrap_or_default(), Shown::default()));
                    return Ok(());
                }
                ("table:table-row", Some((_, shown))) => {
                    repeats = [count(element, "number-rows-repeated"), 1.0];
                    let is_hidden =
                        attribute(element, "visibility").is_some_and(|it| it != "visible");
                    shown
                        .hidden_rows
                        .extend(is_hidden.then(|| at[0] as usize..(at[0] + repeats[0]) as usize));
                    at = [at[0] + repeats[0], 0.0];
                    return Ok(());
                }
                ("table:table-cell" | "table:covered-table-cell", Some((_, shown))) => {
                    repeats[1] = count(element, "number-columns-repeated");
                    at[1] += repeats[1];
                    let attributes = element.attributes_raw();
                    if !attributes.contains("value") && !attributes.contains("formula") {
                        return Ok(());
                    }
                    filled = [at[0], filled[1].max(at[1])];
                    marked = match attribute(element, "value-type").as_deref() {
                        Some("percentage") => Some(&mut shown.per_cent),
                        None if !attributes.contains("value=") => Some(&mut shown.uncomputed),
                        _ => None,
                    };
                    CELL + attributes.len() as f64
                }
                ("text:s", _) => count(element, "c"),
                _ => return Ok(()),
            },
            (Event::Text(words), _) => words.trim().len() as f64,
            (Event::CData(words), _) => words.len() as f64,
            (Event::GeneralRef(_), _) => 4.0,
            _ => return Ok(()),
        };
        bytes += size * repeats[0] * repeats[1];
        if earlier_cells + filled[0] * filled[1] > MAX_LOADED_CELLS as f64 {
            return Err(too_many_cells());
        }
        if bytes > EXPANSION.0 + EXPANSION.1 * read as f64 {
            return Err(too_repetitive());
        }
        let [rows, columns] = [0, 1].map(|k| (at[k] - repeats[k]) as usize..at[k] as usize);
        let places = rows.flat_map(|row| columns.clone().map(move |column| [row, column]));
        if let Some(marked) = marked {
            marked.extend(places.filter(|place| place[1] < MAX_COLUMNS));
        }
        Ok(())
    })?;
    Ok(sheets.into_iter().collect())
}

fn too_repetitive() -> Error {
    too_large(&format!("{} times its own size in repeated cells", EXPANSION.1))
}
