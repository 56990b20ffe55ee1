//! Replays a trace against a driver.
//!
//! A simulated run is traced, and a new driver that gets the same input must send the same bytes. To fix a
//! driver from a lab's trace, give `replay` that file and its rig.

use std::fs;
use std::path::Path;
use std::sync::Arc;

use super::{hex, rig};
use crate::formats::Rig;
use crate::link::trace_file::{MOST_BYTES, TraceFile};
use crate::link::{InMemory, Link, Reports, Speed};
use crate::protocol::framing::Framing;
use crate::protocol::{Command, Report, line_for};
use crate::sample::Signal;
use crate::sim::Fault;
use crate::time::{Moment, Seconds};

/// Gives the first port's driver all the input that the trace records. Fails unless the driver sends the same
/// bytes.
fn replay(rig: &Arc<Rig>, trace: &Path) -> Result<Vec<Report>, String> {
    let (mut line, mut reports) = (line_for(rig, 0, Framing::Rtu).unwrap(), Vec::new());
    let rows = csv::Reader::from_path(trace).unwrap().into_records().map(Result::unwrap);
    for row in rows.filter(|row| row[1] == rig.ports[0].name) {
        let (now, bytes) = (Moment(row[0].parse().unwrap()), hex(&row[3]));
        match &row[2] {
            "opened" => line.opened(now),
            "command" => line.command(now, serde_json::from_str(&row[4]).unwrap()),
            "received" => line.receive(now, &bytes, &mut reports),
            _ if line.advance(now, &mut reports).unwrap_or_default() == bytes => {}
            _ => return Err(format!("the driver did otherwise at {row:?}")),
        }
    }
    Ok(reports)
}

/// Runs the pump on a noisy line for some seconds, and returns what was read meanwhile.
fn traced(rig: &Arc<Rig>, path: &Path, most_bytes: u64) -> Reports {
    let (file, mut reports) = (TraceFile::open(path, most_bytes).unwrap(), Reports::new());
    tracing::subscriber::with_default(file.clone(), || {
        let mut link = InMemory::new(rig, Speed::Max, 1, Moment::START);
        link.simulator.inject(Moment::START, Fault::Noise);
        for (until, command) in [
            (0.5, Command::Start),
            (1.0, Command::Frequency(20.0)),
            (2.5, Command::Stop),
            (3.0, Command::Stop),
        ] {
            while link.wait(Seconds(0.02), &mut reports) < Moment(until) {}
            link.send(command);
        }
    });
    assert!(file.flush());
    reports
}

fn frequencies<'a>(reports: impl Iterator<Item = &'a Report>) -> Vec<f64> {
    let values = reports.filter_map(|report| match report {
        Report::Values(values) => values.iter().find(|value| value.0 == Signal::DriveFrequency),
        _ => None,
    });
    values.filter_map(|value| Some(value.1.ok()?.0)).collect()
}

#[test]
fn a_driver_that_is_given_a_trace_does_the_same_again() {
    let (scratch, stated) = (tempfile::tempdir().unwrap(), rig("", ""));
    let path = scratch.path().join("trace.csv");
    let live = frequencies(traced(&stated, &path, MOST_BYTES).iter().map(|report| &report.1));
    assert!(live.contains(&20.0), "{live:?}");
    assert_eq!(frequencies(replay(&stated, &path).unwrap().iter()), live);
    assert!(replay(&rig("unit = 3", "unit = 9"), &path).is_err());
}

#[test]
fn a_trace_is_capped_and_overwrites_nothing_else() {
    let scratch = tempfile::tempdir().unwrap();
    let [path, earlier, other] =
        ["trace", "trace.earlier", "rig.toml"].map(|name| scratch.path().join(name));
    traced(&rig("", ""), &path, 4000);
    for file in [path, earlier] {
        let text = fs::read_to_string(file).unwrap();
        assert!(text.len() <= 4000 && text.starts_with("time [s],"), "{text}");
    }
    fs::write(&other, "name = 1").unwrap();
    assert!(TraceFile::open(&other, MOST_BYTES).is_err());
}
