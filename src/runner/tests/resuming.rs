//! A record that was cut off anywhere still opens, and resumes to a whole run.
//!
//! The tests cut the tables of a finished run, as a crash or a power cut would. The expected points and flows are those
//! of the uncut run. Other tests check the folder's lock, its exclusions and a corrected calibration.

use std::fs;
use std::path::Path;

use rand::{RngExt, SeedableRng};

use super::*;
use crate::event::Outcome;
use crate::record::{Corrections, RunState};
use crate::runner::{self, RunOptions};
use crate::time::{Moment, Seconds};

const TABLES: [&str; 3] = ["samples.csv", "events.csv", "points.csv"];

pub fn full_speed() -> RunOptions {
    RunOptions { speed: Some(Speed::Max), ..RunOptions::default() }
}

pub fn finished_run(folder: &Path) -> Run {
    let experiment = experiment(
        &[0.1, 0.3],
        &format!("{CLOSED}{}", CLOSED.replace("closed", "второй, \\\"=2\\\"")),
    );
    let rig = rig(
        "simulated",
        &[("zero_time = \"3 s\"", "zero_time = \"0.5 s\""), ("10 Hz/s", "25 Hz/s")],
    );
    assert_eq!(
        runner::start(&experiment, rig, Some(folder.to_owned()), &full_speed())
            .unwrap()
            .finish()
            .outcome,
        Outcome::Complete
    );
    Run::open(folder).unwrap()
}

pub fn flows(run: &Run) -> Vec<f64> {
    run.dataset(&Corrections::default())
        .unwrap()
        .measurements
        .iter()
        .map(|point| point.flow.as_ref().unwrap().value)
        .collect()
}

#[test]
fn a_cut_at_any_byte_loses_only_what_lies_beyond_it() {
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path().join("run");
    let whole = finished_run(&folder);
    let (expected, bytes) =
        (flows(&whole), TABLES.map(|name| fs::read(folder.join(name)).unwrap()));
    let mut random = rand_pcg::Pcg64::seed_from_u64(1);
    // The first rounds cut the points table at every offset. The rest cut all three tables at random offsets.
    for round in 0..bytes[2].len() + 150 {
        let mut cuts = [bytes[0].len(), bytes[1].len(), round];
        if round >= bytes[2].len() {
            cuts = [0, 1, 2].map(|table| {
                random.random_range(0..=bytes[table].len() * 3 / 2).min(bytes[table].len())
            });
        }
        for ((name, bytes), cut) in TABLES.iter().zip(&bytes).zip(cuts) {
            // A power cut can leave zeros where the last block should be.
            let zeros = vec![0; if round % 3 == 0 && cut < bytes.len() { 5000 } else { 0 }];
            fs::write(folder.join(name), [&bytes[..cut], &zeros].concat()).unwrap();
        }
        let run = Run::open(&folder).unwrap();
        // A point is written in two tables, and either copy is enough.
        let whole_rows = |table: usize, mark: &str| {
            let text = String::from_utf8_lossy(&bytes[table][..cuts[table]]).into_owned();
            text.split_inclusive('\n')
                .skip(1)
                .filter(|row| row.ends_with('\n') && row.contains(mark))
                .count()
        };
        let rows = whole_rows(2, "").max(whole_rows(1, ",point,"));
        let samples = String::from_utf8_lossy(&bytes[0][..cuts[0]]);
        let sampled_until = samples
            .rsplit('\n')
            .nth(1)
            .and_then(|row| row.split(',').next()?.parse().ok())
            .map_or(Moment::START, Moment);
        // The cut may fall among the rows that have the same time as a point.
        let until =
            |last: Moment| whole.points().take(rows).filter(|(time, _)| *time <= last).count();
        let kept = run.points().count();
        assert!(
            (until(sampled_until - Seconds(1e-6))..=until(sampled_until)).contains(&kept),
            "{cuts:?}"
        );
        if round % 8 != 0 {
            continue;
        }
        assert_eq!(flows(&run), expected[..kept], "{cuts:?}");
        if round >= bytes[2].len() && run.state() == RunState::Interrupted {
            assert_eq!(
                runner::resume(&folder, &[], &full_speed()).unwrap().finish().outcome,
                Outcome::Complete
            );
            let resumed = Run::open(&folder).unwrap();
            assert!(resumed.points().map(|(_, point)| point.step).eq(0..4), "{cuts:?}");
            assert!(
                flows(&resumed)
                    .iter()
                    .zip(&expected)
                    .all(|(flow, first)| (flow / first - 1.0).abs() < 0.01)
            );
            assert!(
                resumed.points().skip(kept).all(|(_, point)| point.zero.unwrap()[0] > run.duration)
            );
        }
    }
}

#[test]
fn a_folder_has_one_writer_and_keeps_exclusions_and_notes_as_text() {
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path().join("run");
    let mut run = finished_run(&folder);
    let held = Writer::reopen(&folder).unwrap();
    assert!(Writer::reopen(&folder).unwrap_err().cause().contains("in use"));
    drop(held);
    let reason = "=air, \"bubbles\"\nin \u{1b}[2J tap 3".to_owned();
    for event in [
        Event::Excluded { point: 1, reason: reason.clone() },
        Event::Included { point: 1 },
        Event::Excluded { point: 3, reason: reason.clone() },
    ] {
        run.annotate(event).unwrap();
    }
    let excluded: Vec<_> = run
        .dataset(&Corrections::default())
        .unwrap()
        .measurements
        .into_iter()
        .map(|point| point.excluded)
        .collect();
    assert_eq!(excluded, [None, None, Some(reason), None]);
    assert!(!fs::read_to_string(folder.join(TABLES[1])).unwrap().contains('\u{1b}'));
}

#[test]
fn a_corrected_calibration_changes_the_results_and_not_the_record() {
    let scratch = tempfile::tempdir().unwrap();
    let (folder, record) = (scratch.path().join("run"), scratch.path().join("scale.toml"));
    let run = finished_run(&folder);
    let (before, flows_before) = (fs::read(run.samples_path()).unwrap(), flows(&run));
    let text = "channel = \"outflow_mass\"\ndate = 2030-01-01\nreference = \"x\"\nunit = \"g\"\nrange = [\"0 kg\", \"3 kg\"]\ncoefficients = [5, 1.1]";
    fs::write(&record, text).unwrap();
    let corrected = run.dataset(&Corrections { calibrations: vec![record] }).unwrap().measurements;
    // The simulated scale reads 0.2 % low.
    assert!(
        (corrected[1].flow.as_ref().unwrap().value / flows_before[1] - 1.1 * 0.998).abs() < 1e-4
    );
    assert_eq!(corrected[1].flags, ["outflow_mass_outside_calibration", "meter_disagrees"]);
    assert_eq!(fs::read(run.samples_path()).unwrap(), before);
}
