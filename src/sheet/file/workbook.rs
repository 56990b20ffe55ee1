//! Reads XLSX, XLS and ODS workbooks.
//!
//! The calamine crate does the parsing. A small workbook can unpack into enough cells to fill the memory, so its
//! size is checked before it is loaded. XLSX cells are read one at a time, while XLS and ODS files are loaded
//! whole. A panic in calamine is caught, and the file is refused as damaged.

use std::borrow::Cow;
use std::cell::Cell;
use std::io::{self, Cursor, Read};
use std::panic::{self, UnwindSafe};
use std::sync::Once;

use calamine::{Data, DataRef, Ods, Reader, Sheet, SheetVisible, Xls, XlsError, XlsOptions, Xlsx};
use zip::ZipArchive;

use super::grid::{Grid, MAX_LOADED_CELLS, too_large, too_many_cells, unreadable};
use super::shown::{self, Archive, ByWorksheet, Shown, is_per_cent};
use super::{Contents, MAX_BYTES};
use crate::error::Result;

const MAX_UNPACKED: u64 = 8 * MAX_BYTES;

type Worksheets = Vec<(String, Grid)>;

/// Reads a workbook. Returns `None` if the bytes are not a workbook.
pub fn read(bytes: &[u8]) -> Option<Result<Contents>> {
    let read = match bytes {
        [b'P', b'K', 3, 4, ..] => guarded(|| zipped(bytes)),
        [0xd0, 0xcf, 0x11, 0xe0, ..] => guarded(|| old_excel(bytes)).map(|sheets| ("XLS", sheets)),
        _ => return None,
    };
    Some(read.map(|(format, worksheets)| Contents {
        format: format!("an {format} workbook"),
        worksheets,
    }))
}

/// Runs `read`, and turns a panic into a refusal without printing it. calamine panics on some damaged files.
fn guarded<T>(read: impl FnOnce() -> Result<T> + UnwindSafe) -> Result<T> {
    thread_local!(static IS_GUARDED: Cell<bool> = const { Cell::new(false) });
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !IS_GUARDED.get() {
                usual(info);
            }
        }));
    });
    IS_GUARDED.set(true);
    let outcome = panic::catch_unwind(read);
    IS_GUARDED.set(false);
    outcome.unwrap_or_else(|_| Err(unreadable("it is damaged")))
}

fn zipped(bytes: &[u8]) -> Result<(&'static str, Worksheets)> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(unreadable)?;
    check_unpacked_size(&mut archive)?;
    if archive.index_for_name("content.xml").is_none() {
        return Ok(("XLSX", streamed(bytes, shown::in_xlsx(&mut archive))?));
    }
    let shown = shown::in_ods(archive.by_name("content.xml").map_err(unreadable)?)?;
    Ok(("ODS", loaded(Ods::new(Cursor::new(bytes)).map_err(unreadable)?, shown)?))
}

/// Refuses an archive that is too large when unpacked. The sizes that it declares may be false, so each part is
/// also unpacked, counted and thrown away.
fn check_unpacked_size(archive: &mut Archive) -> Result<()> {
    let refusal = || too_large(&format!("{} MiB when unpacked", MAX_UNPACKED >> 20));
    if archive.decompressed_size().is_some_and(|size| size > MAX_UNPACKED.into()) {
        return Err(refusal());
    }
    let mut room = MAX_UNPACKED;
    for index in 0..archive.len() {
        let Ok(part) = archive.by_index(index) else { continue };
        let mut part = part.take(room + 1);
        // An error is ignored here. Damage matters only in the parts that are read later, and is reported then.
        let _ = io::copy(&mut part, &mut io::sink());
        room = part.limit().checked_sub(1).ok_or_else(refusal)?;
    }
    Ok(())
}

fn old_excel(bytes: &[u8]) -> Result<Worksheets> {
    let mut options = XlsOptions::default();
    options.max_cells = MAX_LOADED_CELLS;
    let workbook =
        Xls::new_with_options(Cursor::new(bytes), options).map_err(|error| match error {
            XlsError::CellLimitExceeded { .. } => too_many_cells(),
            error => unreadable(error),
        })?;
    let names = workbook.sheets_metadata().iter().map(|tab| tab.name.clone());
    let shown = names.zip(super::old_excel::shown(bytes)).collect();
    loaded(workbook, shown)
}

/// A builder of a grid, which takes cells in reading order with their places.
struct Filler {
    grid: Grid,
    shown: Shown,
    /// The hidden rows that hold something.
    hidden: Vec<usize>,
    line: usize,
    next_column: usize,
}

impl Filler {
    fn after(sheets: &Worksheets, tab: &Sheet, shown: &mut ByWorksheet) -> Self {
        let mut grid = sheets.last().map(|(_, grid)| grid.next()).unwrap_or_default();
        grid.is_hidden = tab.visible != SheetVisible::Visible;
        let shown = shown.remove(&tab.name).unwrap_or_default();
        Self { grid, shown, hidden: Vec::new(), line: 0, next_column: 0 }
    }

    fn put(&mut self, place: [usize; 2], value: &DataRef, is_per_cent: bool) -> Result<()> {
        let ([row, column], (text, typed)) = (place, cell_text(value));
        if text.is_empty() || self.shown.uncomputed.contains(&place) {
            return Ok(());
        }
        if row + 1 != self.line {
            self.grid.end_row(self.line)?;
            (self.line, self.next_column) = (row + 1, 0);
            if self.shown.hides(row) {
                self.hidden.push(row);
                self.grid.ignore_lines(1);
            }
        }
        if self.hidden.last() == Some(&row) {
            return Ok(());
        }
        self.grid.skip(column.saturating_sub(self.next_column));
        self.next_column = column + 1;
        // The decimal point is moved in the text, so that 0.07 gives 7 exactly.
        let hundredfold = || format!("{text}e2").parse::<f64>().ok();
        match (typed && (is_per_cent || self.shown.per_cent.contains(&place))).then(hundredfold) {
            Some(Some(number)) => self.grid.push(&format!("{number} %"), true),
            _ => self.grid.push(&text, typed),
        }
    }

    fn finish(mut self) -> Result<Grid> {
        self.grid.end_row(self.line)?;
        self.grid.notes = self.shown.notes(&self.hidden);
        Ok(self.grid)
    }
}

/// Returns the tabs that hold cells. A chart on a tab of its own has none.
fn tabs<'a>(workbook: &impl Reader<Cursor<&'a [u8]>>) -> Vec<Sheet> {
    let tabs = workbook.sheets_metadata().iter();
    tabs.filter(|tab| tab.typ == calamine::SheetType::WorkSheet).cloned().collect()
}

/// Reads an XLSX file one cell at a time, so that a stray cell far from the others costs nothing.
fn streamed(bytes: &[u8], mut shown: ByWorksheet) -> Result<Worksheets> {
    let (mut workbook, mut sheets) =
        (Xlsx::new(Cursor::new(bytes)).map_err(unreadable)?, Vec::new());
    for tab in tabs(&workbook) {
        let mut reader = workbook.worksheet_cells_reader(&tab.name).map_err(unreadable)?;
        let formats = reader.styles().iter().map(|style| style.number_format.as_ref());
        let per_cent: Vec<bool> =
            formats.map(|it| it.is_some_and(|it| is_per_cent(&it.format_code))).collect();
        let mut filler = Filler::after(&sheets, &tab, &mut shown);
        while let Some((cell, style)) = reader.next_cell_with_style_id().map_err(unreadable)? {
            let (row, column) = cell.get_position();
            filler.put(
                [row as usize, column as usize],
                cell.get_value(),
                per_cent.get(style) == Some(&true),
            )?;
        }
        sheets.push((tab.name, filler.finish()?));
    }
    Ok(sheets)
}

fn loaded<'a>(
    mut workbook: impl Reader<Cursor<&'a [u8]>>,
    mut shown: ByWorksheet,
) -> Result<Worksheets> {
    let mut sheets = Vec::new();
    for tab in tabs(&workbook) {
        let range = workbook
            .worksheet_range(&tab.name)
            .map_err(|error| unreadable(format!("{error:?}")))?;
        let ((top, left), mut filler) =
            (range.start().unwrap_or_default(), Filler::after(&sheets, &tab, &mut shown));
        for (row, column, value) in range.used_cells() {
            let value = match value {
                Data::Int(number) => DataRef::Int(*number),
                Data::Float(number) => DataRef::Float(*number),
                Data::DateTime(time) => DataRef::DateTime(*time),
                Data::DurationIso(text) => DataRef::DurationIso(text.clone()),
                other => DataRef::String(other.to_string()),
            };
            filler.put([top as usize + row, left as usize + column], &value, false)?;
        }
        sheets.push((tab.name, filler.finish()?));
    }
    Ok(sheets)
}

fn cell_text<'a>(value: &'a DataRef) -> (Cow<'a, str>, bool) {
    let seconds = |seconds: f64| (format!("{} s", (seconds * 1e3).round() / 1e3).into(), true);
    match value {
        DataRef::Int(number) => (number.to_string().into(), true),
        DataRef::Float(number) => (number.to_string().into(), true),
        DataRef::DurationIso(text) => (text.parse::<jiff::SignedDuration>())
            .map_or((text.into(), false), |duration| seconds(duration.as_secs_f64())),
        DataRef::String(text) | DataRef::DateTimeIso(text) => (text.into(), false),
        DataRef::SharedString(text) => ((*text).into(), false),
        DataRef::Bool(truth) => (truth.to_string().into(), false),
        DataRef::DateTime(time) if time.is_duration() || time.as_f64() < 1.0 => {
            seconds(time.as_f64() * 86_400.0)
        }
        DataRef::DateTime(time) => {
            let (year, month, day, hour, minute, second, _) = time.to_ymd_hms_milli();
            (format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}").into(), false)
        }
        DataRef::Error(error) => (error.to_string().into(), false),
        DataRef::Empty => ("".into(), false),
    }
}
