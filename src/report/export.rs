//! Writes the points as a table, with or without their results.
//!
//! The table has one row for each point. A column that is empty in every row is left out. A heading that begins with
//! `uc_` holds the combined standard uncertainty of a value.

use std::path::Path;

use crate::analysis::{Analysis, LossCheck, Point, Uncertain, all_kinds};
use crate::error::Result;
use crate::flag::{self};
use crate::measurement::{Dataset, Measurement};
use crate::sheet::export::{OutputColumn, extras, marks_and_errors, readings};
use crate::sheet::{NewCell, write_table};

/// Writes a sheet of readings without results, so that a class can work them out.
pub fn export_readings(dataset: &Dataset, path: &Path) -> Result<()> {
    let points: Vec<&Measurement> = dataset.measurements.iter().collect();
    let mut columns = readings(&points, true);
    columns.extend(marks_and_errors(&points, dataset.sources.iter().any(|s| s.simulated)));
    columns.extend(extras(&points, true));
    write(path, columns, points.len()).map(drop)
}

/// Returns the headings that were written.
pub fn export(analysis: &Analysis, path: &Path) -> Result<Vec<String>> {
    let points: Vec<&Measurement> =
        analysis.points.iter().map(|point| &point.measurement).collect();
    let mut columns = readings(&points, false);
    columns.extend(results(&analysis.points));
    columns.extend(marks_and_errors(&points, analysis.simulated));
    columns.push(OutputColumn::text("origin", |k| points[k].origin.clone()));
    columns.extend(extras(&points, false));
    write(path, columns, points.len())
}

fn results(points: &[Point]) -> Vec<OutputColumn<'_>> {
    let plain = |name: &str, symbol: &str, of: fn(&Point) -> Option<f64>| {
        OutputColumn::number(name, symbol, move |k| of(&points[k]))
    };
    let uncertain = |name: &str, symbol: &str, of: fn(&Point) -> Option<Uncertain>| {
        [
            OutputColumn::number(name, symbol, move |k| Some(of(&points[k])?.value)),
            OutputColumn::number(&format!("uc_{name}"), symbol, move |k| of(&points[k])?.u),
        ]
    };
    let mut columns = vec![
        plain("uc_pressure", "MPa", |point| point.pressure?.u),
        plain("uc_flow", "L/s", |point| point.flow?.u),
        plain("velocity", "m/s", |point| point.velocity),
        plain("re", "", |point| point.re),
        plain("lambda_0", "", |point| point.lambda_0),
    ];
    columns.extend(uncertain("lambda_d", "", |point| point.lambda_d));
    columns.extend(uncertain("ratio", "", |point| point.ratio));
    columns.extend(uncertain("ratio_local", "", |point| point.ratio_local));
    columns.extend(uncertain("mu", "", |point| point.mu));
    columns.push(plain("theory_mu", "", |point| point.theory_mu));
    columns.push(plain("hole_re", "", |point| point.jet?.re));
    columns.push(plain("crossflow", "", |point| point.jet?.crossflow));
    columns.extend(uncertain("measured_loss", "mm", |point| Some(point.loss?.measured)));
    columns.push(plain("theory_loss", "mm", |point| Some(point.loss?.theory.net())));
    columns.push(plain("loss_deviation", "%", |point| point.loss.map(LossCheck::share)));
    for quantity in all_kinds().flat_map(|kind| kind.quantities) {
        let own = move |k: usize| points[k].own_result(quantity);
        columns.push(OutputColumn::number(&format!("result_{}", quantity.key), "", move |k| {
            Some(own(k)?.value)
        }));
        columns.push(OutputColumn::number(&format!("uc_result_{}", quantity.key), "", move |k| {
            own(k)?.u
        }));
    }
    columns.push(OutputColumn::text("result_direction", |k| points[k].direction.to_string()));
    columns.push(plain("result_repeat", "", |point| Some(point.repeat as f64)));
    columns.push(OutputColumn::text("result_flags", |k| {
        flag::joined(&points[k].flags[points[k].measurement.flags.len()..], " ")
    }));
    columns
}

fn write(path: &Path, mut columns: Vec<OutputColumn>, rows: usize) -> Result<Vec<String>> {
    columns.retain(|column| rows == 0 || (0..rows).any(|row| (column.cell)(row) != NewCell::Empty));
    let headings: Vec<String> = columns.iter().map(|column| column.heading.clone()).collect();
    write_table(
        path,
        &headings,
        (0..rows).map(|row| columns.iter().map(|c| (c.cell)(row)).collect()),
    )?;
    Ok(headings)
}
