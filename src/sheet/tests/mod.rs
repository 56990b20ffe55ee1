//! Helpers for tests that give one small, known table to the reader in many shapes.
//!
//! Whatever the shape, the reader must return the same five points. The expected values are the constants below,
//! and each figure must match within 0.3 %.

mod formats;
mod logs;
mod mixes;
mod shapes;
mod specimens;

use std::path::Path;

use super::{Book, SheetOptions};
use crate::error::Result;
use crate::measurement::{Dataset, Measurement};

/// The flows in L/min, and the losses in mm, for a tube 12 mm wide and 1.5 m long with water at 18 °C.
const FLOWS: [f64; 5] = [3.0, 5.0, 8.0, 12.0, 16.0];
const LOSSES: [f64; 5] = [47.0, 111.0, 256.0, 515.0, 837.0];
const SIZES: [&str; 3] = ["--set diameter=12 mm", "--set length=1.5 m", "--set temperature=18 °C"];

fn sheet_options(options: &[&str]) -> Result<SheetOptions> {
    let mut sheet_options = SheetOptions::default();
    for (option, value) in options.iter().filter_map(|option| option.split_once(' ')) {
        sheet_options.add(&[option.to_owned(), value.to_owned()])?;
    }
    Ok(sheet_options)
}

fn read(bytes: impl AsRef<[u8]>, options: &[&str]) -> Result<Dataset> {
    let sheet_options = sheet_options(options)?;
    Book::open(Path::new("lab"), bytes.as_ref(), &sheet_options)?.read(&sheet_options).dataset
}

/// Repeats each line that holds `{q}` or `{h}` for the five points. `{n}` becomes the point's number.
fn filled(pattern: &str) -> String {
    let line = |line: &str| {
        let count = if line.contains("{q}") || line.contains("{h}") { FLOWS.len() } else { 1 };
        let one = |k: usize| {
            let line =
                line.replace("{q}", &FLOWS[k].to_string()).replace("{h}", &LOSSES[k].to_string());
            line.replace("{n}", &(k + 1).to_string()) + "\n"
        };
        (0..count).map(one).collect::<String>()
    };
    pattern.lines().map(line).collect()
}

/// Returns the flow in L/min, the loss in mm over 1.5 m, the bore in mm and the temperature in °C.
fn figures(point: &Measurement) -> Option<[f64; 4]> {
    let head = |k: usize| Some(point.heads.get(k)?.as_ref()?.value);
    let by_taps = || Some((head(0)? - head(1)?) / (point.pipe.taps[1] - point.pipe.taps[0]));
    let gradient =
        by_taps().or_else(|| Some(point.head_loss.as_ref()?.value / point.pipe.length))?;
    let flow = Some(point.flow.as_ref()?.value).filter(|&flow| flow > 0.0)?;
    Some([
        flow * 6e4,
        gradient * 1.5e3,
        point.pipe.diameter * 1e3,
        point.temperature.as_ref()?.value,
    ])
}

/// Says whether a dataset holds the five points once for each of these bores, and no other points.
fn is_clean(dataset: &Dataset, bores: &[f64]) -> bool {
    let found: Vec<[f64; 4]> = dataset.measurements.iter().filter_map(figures).collect();
    let wanted =
        bores.iter().flat_map(|&bore| (0..5).map(move |k| [FLOWS[k], LOSSES[k], bore, 18.0]));
    let agree = |(found, wanted): (&[f64; 4], [f64; 4])| {
        (0..4).all(|k| (found[k] / wanted[k] - 1.0).abs() < 0.003)
    };
    found.len() == 5 * bores.len() && found.iter().zip(wanted).all(agree)
}

fn shown(outcome: &Result<Dataset>) -> String {
    match outcome {
        Ok(dataset) => format!(
            "{:.4?} {:?}",
            dataset.measurements.iter().map(figures).collect::<Vec<_>>(),
            dataset.warnings
        ),
        Err(error) => error.to_string(),
    }
}

/// Builds an XLSX file. Each worksheet is given as a name, and lines whose cells are separated by bars.
fn workbook(worksheets: &[(&str, &str)]) -> Vec<u8> {
    let mut workbook = rust_xlsxwriter::Workbook::new();
    for (name, text) in worksheets {
        let sheet = workbook.add_worksheet().set_name(*name).unwrap();
        for (row, line) in (0..).zip(text.lines()) {
            for (column, cell) in (0..).zip(line.split('|')).filter(|cell| !cell.1.is_empty()) {
                match cell.parse::<f64>() {
                    Ok(number) => sheet.write(row, column, number).unwrap(),
                    Err(_) => sheet.write(row, column, cell).unwrap(),
                };
            }
        }
    }
    workbook.save_to_buffer().unwrap()
}

/// Builds an ODS file whose one table holds these elements.
fn open_document(rows: &str) -> Vec<u8> {
    use std::io::Write;
    let mut zip = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    let content = format!(
        "<office:document-content><office:body><office:spreadsheet><table:table table:name=\"Data\">{rows}</table:table></office:spreadsheet></office:body></office:document-content>"
    );
    for (name, text) in [
        ("mimetype", "application/vnd.oasis.opendocument.spreadsheet"),
        ("META-INF/manifest.xml", "<manifest:manifest></manifest:manifest>"),
        ("content.xml", &content),
    ] {
        zip.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(text.as_bytes()).unwrap();
    }
    zip.finish().unwrap().into_inner()
}
