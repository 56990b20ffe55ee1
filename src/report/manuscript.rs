//! Writes figures and tables as files of their own, for a manuscript.

use std::path::{Path, PathBuf};

use super::figure::{Figure, Style};
use super::latex::latex;
use super::tables::{self, Titled};
use crate::analysis::Analysis;
use crate::error::{Error, Result};
use crate::files;
use crate::sheet::{NewCell, write_table};

pub fn make_folder(folder: &Path) -> Result<()> {
    std::fs::create_dir_all(folder).map_err(|error| Error::unwritable(folder, &error))
}

/// Writes a figure in the format that the path's extension names.
pub fn write_figure(figure: &Figure, style: Style, path: &Path) -> Result<()> {
    let drawing = figure.draw(style);
    match &*path.extension().unwrap_or_default().to_string_lossy().to_lowercase() {
        "svg" => files::replace(path, drawing.svg().0),
        "pdf" => files::replace(path, drawing.pdf()),
        _ => Err(Error::input(
            "does not say which format to write",
            "end the name with .svg or .pdf",
        )
        .in_file(path)),
    }
}

/// Writes each table as CSV and as LaTeX, and returns their paths. `check` may refuse a path, before any is written.
pub fn write_tables(
    analysis: &Analysis,
    folder: &Path,
    check: impl Fn(&Path) -> Result<()>,
) -> Result<Vec<PathBuf>> {
    let tables = tables::all(analysis, usize::MAX);
    // The prefix keeps a table from taking the name of a run's or a package's own points.
    let names = |own: &Titled| {
        ["csv", "tex"].map(|extension| folder.join(format!("table-{}.{extension}", own.name)))
    };
    let paths: Vec<PathBuf> = tables.iter().flat_map(names).collect();
    paths.iter().try_for_each(|path| check(path))?;
    make_folder(folder)?;
    for (Titled { title, table, .. }, paths) in tables.iter().zip(paths.chunks(2)) {
        let (mark, simulated) =
            if analysis.simulated { ("SIMULATED DATA. ", Some("simulated")) } else { ("", None) };
        let headings: Vec<String> = table
            .headings
            .iter()
            .map(|own| own.replace('\n', ", "))
            .chain(simulated.map(str::to_owned))
            .collect();
        let cell = |(k, text): (usize, &String)| match text.parse::<f64>() {
            Ok(number) if table.headings[k] != "pipe" => number.into(),
            _ if text == "-" => NewCell::Empty,
            _ => text.as_str().into(),
        };
        let rows = table.rows.iter().map(|row| {
            row.iter().enumerate().map(cell).chain(simulated.map(|_| "yes".into())).collect()
        });
        write_table(&paths[0], &headings, rows)?;
        files::replace(&paths[1], latex(&format!("{mark}{title}"), table))?;
    }
    Ok(paths)
}
