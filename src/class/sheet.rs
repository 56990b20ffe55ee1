//! A group's sheet: the pipes, the readings as a student would write them down, and empty columns for the working.

use std::path::Path;

use super::steps;
use crate::analysis::{self, Analysis, AnalysisOptions};
use crate::error::{Error, Result};
use crate::measurement::{Dataset, Measurement};
use crate::sample::recorded;
use crate::sheet::export::{OutputColumn, readings};
use crate::sheet::{NewCell, write_table};
use crate::units::significant;

const A_OT: &str = "a_OT";
const TITLE: &str = "# SIMULATED readings. Work out the columns that begin with own_. `pipebench mark` checks them.";

/// Returns a reading to the last digit that its instrument shows, or `None` if the column holds a size of the pipe.
fn as_read(heading: &str, number: f64) -> Option<f64> {
    let name = heading.split(' ').next().unwrap_or(heading);
    let decimals = match name.trim_start_matches("transit_").trim_end_matches(char::is_numeric) {
        "temperature" | "power" | "pump_speed" | "rated_speed" => 1,
        "time" | "head" | "head_loss" | "pump_head" => 2,
        "mass" | "volume" => 3,
        "pressure" => 4,
        "flow" => return significant(number, 4).parse().ok(),
        _ => return None,
    };
    Some(recorded(number, decimals))
}

/// Writes the sheet of an analysed run. Its a_OT is the one that was fitted, to two digits.
pub fn write_sheet(analysis: &Analysis, path: &Path) -> Result<()> {
    let points: Vec<&Measurement> = analysis.points.iter().map(|it| &it.measurement).collect();
    let mut columns = readings(&points, true);
    columns.retain(|column| (0..points.len()).any(|row| (column.cell)(row) != NewCell::Empty));
    let has_a_pump = points.iter().any(|point| point.pipe.kind.as_deref() == Some("pump"));
    columns.retain(|column| has_a_pump || !column.heading.contains("_speed"));
    // The reader takes only the sizes of a pipe from a table of their own. Another specimen has them in each row.
    let are_pipes = points.iter().all(|point| point.pipe.kind.is_none());
    let (read, sizes): (Vec<_>, Vec<_>) = columns
        .into_iter()
        .partition(|column| !are_pipes || as_read(&column.heading, 0.0).is_some());
    let mut table = vec![
        OutputColumn::number("point", "", |row| Some(row as f64 + 1.0)),
        OutputColumn::text("pipe", |row| points[row].pipe.name.clone()),
    ];
    table.extend(read.into_iter().filter(|column| column.heading != "pipe"));
    let a_ot = analysis.a_ot.map(|a_ot| recorded(a_ot.estimate.value, 2));
    table.extend(a_ot.map(|a_ot| OutputColumn::number(A_OT, "", move |_| Some(a_ot))));
    table.extend(
        steps::headings(analysis).iter().map(|it| OutputColumn::text(it, |_| String::new())),
    );
    table.push(OutputColumn::text("simulated", |_| "yes".to_owned()));

    let cell = |column: &OutputColumn<'_>, row| match (column.cell)(row) {
        NewCell::Number(number) => {
            as_read(&column.heading, number).or(significant(number, 5).parse().ok()).into()
        }
        other => other,
    };
    let lines = |columns: &[OutputColumn<'_>], rows: Vec<usize>| -> Vec<Vec<NewCell>> {
        let headings = columns.iter().map(|column| NewCell::from(&*column.heading)).collect();
        let rows = rows.into_iter().map(|row| columns.iter().map(|it| cell(it, row)).collect());
        [Vec::new(), headings].into_iter().chain(rows).collect()
    };
    let all: Vec<usize> = (0..points.len()).collect();
    let is_first =
        |&row: &usize| points[..row].iter().all(|it| it.pipe.name != points[row].pipe.name);
    let mut rows = lines(&sizes, all.iter().copied().filter(is_first).collect());
    rows.retain(|_| are_pipes);
    rows.extend(lines(&table, all));
    let width = sizes.len().max(table.len());
    let mut title = vec![TITLE];
    title.resize(width, "");
    for row in &mut rows {
        row.resize(width, NewCell::Empty);
    }
    write_table(path, &title, rows)
}

/// Works out a sheet's points, with the a_OT that it states.
pub fn answers(sheet: &Dataset) -> Result<Analysis> {
    let mut cells = sheet.measurements.iter().flat_map(|point| &point.extras);
    let stated = cells.find(|cell| steps::is_under(cell, A_OT)).map(|cell| cell.number);
    let lacking =
        || Error::input(format!("its {A_OT} is no number"), "put back the one that was handed out");
    let a_ot = stated.map(|number| number.ok_or_else(lacking)).transpose()?;
    analysis::analyze(sheet, &AnalysisOptions { a_ot, ..AnalysisOptions::default() })
}
