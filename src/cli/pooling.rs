//! Pools several sources so that each measurement counts once.
//!
//! The same point can arrive twice, for example in a run and in its export. Counting it twice would make the
//! intervals too narrow. Each point therefore gets a key from its rounded readings, and a point whose key is in
//! another source is dropped with a warning. Runs are taken before sheets, and larger sources before smaller ones.

use std::cmp::Reverse;
use std::collections::HashMap;

use crate::analysis::counted;
use crate::measurement::{Dataset, Measurement, Reading};

/// The number of significant digits in a key. An export keeps more digits than this, and two
/// measurements of a run never agree in so many.
const DIGITS: usize = 9;

pub struct Part {
    pub dataset: Dataset,
    pub is_run: bool,
}

fn key(values: impl IntoIterator<Item = Option<f64>>) -> String {
    let rounded =
        |value: Option<f64>| value.map(|value| format!("{:.*e}", DIGITS - 1, value + 0.0));
    values.into_iter().map(|value| rounded(value).unwrap_or_default() + " ").collect()
}

fn value(reading: Option<&Reading>) -> Option<f64> {
    Some(reading?.value)
}

/// Returns the key of a run's point, made from its flow and pressure. The heads are left out, because a
/// later zero changes them.
fn short_key(point: &Measurement) -> Option<String> {
    Some(key([Some(point.flow.as_ref()?.value), value(point.pressure.as_ref())]))
}

/// Returns the key of a sheet's row, made from all its figures. Typed figures have few digits, so two
/// of them are not enough to identify a row.
fn long_key(point: &Measurement) -> String {
    let readings = [&point.flow, &point.pressure, &point.temperature, &point.head_loss];
    let pumped = point.duty.iter().map(|duty| &duty.head);
    let readings = readings
        .into_iter()
        .chain(&point.heads)
        .chain(pumped)
        .map(|reading| value(reading.as_ref()));
    let reduced = point.reduced.iter().flat_map(|row| [row.re, row.friction.value]);
    key(readings.chain(reduced.chain([point.pipe.diameter, point.pipe.length]).map(Some)))
}

/// Joins the sources into one dataset. A repeated measurement is kept in a run rather than a sheet, and
/// otherwise in the source with more points.
pub fn pool(mut parts: Vec<Part>) -> Dataset {
    if parts.len() > 1 {
        drop_repeats(&mut parts);
    }
    let mut datasets = parts.into_iter().map(|part| part.dataset);
    let mut pooled = datasets.next().unwrap_or_default();
    for mut dataset in datasets {
        dataset.measurements.iter_mut().for_each(|point| point.source = pooled.sources.len());
        pooled.sources.append(&mut dataset.sources);
        pooled.warnings.append(&mut dataset.warnings);
        pooled.measurements.append(&mut dataset.measurements);
    }
    pooled
}

fn drop_repeats(parts: &mut [Part]) {
    let mut parts: Vec<&mut Part> = parts.iter_mut().collect();
    parts.sort_by_key(|part| (!part.is_run, Reverse(part.dataset.measurements.len())));
    // Each map takes a key to the index of its source in `paths`.
    let (mut of_runs, mut of_sheets) = (HashMap::new(), HashMap::new());
    let mut paths: Vec<String> = Vec::new();
    for Part { dataset, is_run } in parts {
        let points = &mut dataset.measurements;
        let in_sheets: Vec<Option<usize>> =
            points.iter().map(|point| of_sheets.get(&long_key(point)).copied()).collect();
        // One row of rounded figures may equal another by chance, but several rows do not.
        let shared = in_sheets.iter().flatten().count();
        let is_copy = shared >= points.len().min(3);
        let (mut in_sheets, mut repeats) = (in_sheets.into_iter(), vec![0; paths.len()]);
        points.retain(|point| {
            let in_sheet = in_sheets.next().flatten().filter(|_| is_copy);
            let holder = short_key(point).and_then(|key| of_runs.get(&key).copied()).or(in_sheet);
            holder.inspect(|&holder| repeats[holder] += 1).is_none()
        });
        for point in &*points {
            if *is_run {
                of_runs.extend(short_key(point).map(|key| (key, paths.len())));
            } else {
                of_sheets.insert(long_key(point), paths.len());
            }
        }
        let path = &dataset.sources[0].path;
        for (other, &count) in paths.iter().zip(&repeats).filter(|(_, count)| **count > 0) {
            let count = counted(count, "measurement");
            dataset.warnings.push(format!("{path} repeats {count} of {other}; each counts once"));
        }
        paths.push(path.clone());
    }
}
