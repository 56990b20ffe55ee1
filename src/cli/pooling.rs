//! Pools sources so that each measurement counts once, by whatever route it comes.

use std::cmp::Reverse;
use std::collections::HashMap;

use crate::analysis::counted;
use crate::measurement::{Dataset, Measurement, Reading};

/// An export keeps more digits than this, and two measurements of a run never share so many.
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

/// A run's flow and pressure name a point. Its heads do not, since a later zero changes them.
fn short_key(point: &Measurement) -> Option<String> {
    Some(key([Some(point.flow.as_ref()?.value), value(point.pressure.as_ref())]))
}

/// Typed figures are coarse, so a row of a sheet is named by all of them.
fn long_key(point: &Measurement) -> String {
    let readings = [&point.flow, &point.pressure, &point.temperature, &point.head_loss];
    let readings = readings.into_iter().chain(&point.heads).map(|reading| value(reading.as_ref()));
    let reduced = point.reduced.iter().flat_map(|row| [row.re, row.friction.value]);
    key(readings.chain(reduced.chain([point.pipe.diameter, point.pipe.length]).map(Some)))
}

/// A measurement is kept in a run rather than a sheet, and in the fuller of two sources.
pub fn pool(mut parts: Vec<Part>) -> Dataset {
    if parts.len() > 1 {
        drop_repeats(&mut parts);
    }
    let mut datasets = parts.into_iter().map(|part| part.dataset);
    let mut pooled = datasets.next().unwrap_or_default();
    for mut dataset in datasets {
        pooled.sources.append(&mut dataset.sources);
        pooled.warnings.append(&mut dataset.warnings);
        pooled.measurements.append(&mut dataset.measurements);
    }
    pooled
}

fn drop_repeats(parts: &mut [Part]) {
    let mut parts: Vec<&mut Part> = parts.iter_mut().collect();
    parts.sort_by_key(|part| (!part.is_run, Reverse(part.dataset.measurements.len())));
    // Each key leads to its source's place in `paths`.
    let (mut of_runs, mut of_sheets) = (HashMap::new(), HashMap::new());
    let mut paths: Vec<String> = Vec::new();
    for Part { dataset, is_run } in parts {
        let points = &mut dataset.measurements;
        let in_sheets: Vec<Option<usize>> =
            points.iter().map(|point| of_sheets.get(&long_key(point)).copied()).collect();
        // One row of coarse figures may repeat another by chance; several do not.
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
