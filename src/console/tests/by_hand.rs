//! Tests of a rig that is operated by hand, with its guides and its record.

use std::path::Path;
use std::sync::Arc;

use tempfile::tempdir;

use crate::console::app::{App, Opening};
use crate::console::{Activity, Launch, Look};
use crate::event::Phase;
use crate::formats::{Document, Experiment, Rig, embedded};
use crate::record::{Corrections, Run, RunState};
use crate::runner::{ByHand, RunOptions, Speed};

fn operating(folder: &Path, rig: String, has_pipe: bool) -> App {
    let rig = Arc::new(Rig::shipped(Document { text: rig, ..Document::default() }).unwrap());
    let pipe = has_pipe.then(|| (Arc::new(Experiment::demonstration().unwrap()), 0));
    let activity = Activity::Manual(ByHand { rig, pipe, out: Some(folder.to_owned()) }, None);
    let options = RunOptions { speed: Some(Speed::Times(30.0)), ..RunOptions::default() };
    let mut app = App::new(Opening::Start(Launch { activity, options }), Look::default()).unwrap();
    app.until(|app| app.scene().phase == Phase::Manual);
    app
}

fn simulated() -> String {
    embedded::named("rigs", "simulated").unwrap().text
}

impl App {
    #[track_caller]
    fn until_guided(&mut self, words: &str) {
        self.until(|app| {
            app.view().unwrap().guide.as_ref().is_some_and(|it| it.says.contains(words))
        });
    }
}

#[test]
fn a_flow_is_held_and_each_tap_is_bled_and_no_record_is_left() {
    let scratch = tempdir().unwrap();
    let mut app = operating(&scratch.path().join("run"), simulated(), false);
    app.keys("b");
    for tap in 1..=8 {
        app.until_guided(&format!("cock of tap {tap}"));
        app.keys("\n");
    }
    app.until_guided("Tap 8 is clear. Every line");
    app.keys("\nh1.2 L/s\n");
    app.until(|app| app.scene().flow().is_some_and(|flow| (flow / 1.2e-3 - 1.0).abs() < 0.01));
    let finished = app.close().unwrap().unwrap();
    assert!(
        finished.ending.safe && finished.folder.is_none() && !scratch.path().join("run").exists()
    );
}

#[test]
fn a_leak_test_finds_what_the_drain_loses() {
    let scratch = tempdir().unwrap();
    let weeping =
        simulated().replace("[limits]", "[simulation.traits]\nweep = \"2 g/s\"\n[limits]");
    for (name, rig, finding) in [
        ("a", simulated(), "outflow drain is tight"),
        ("b", weeping, "outflow drain LEAKS 2.0 mL/s"),
    ] {
        let mut app = operating(&scratch.path().join(name), rig, false);
        app.keys("f20\nl");
        app.until(|app| {
            app.scene().log.iter().any(|it| it.event.describe(None).contains("Leak test"))
        });
        assert!(app.view().unwrap().setting == 0.0, "a nudge would start the pump at speed");
        assert!(app.scene().stop.is_none() && app.close().unwrap().unwrap().ending.safe);
        let notes =
            crate::record::runs_in(&scratch.path().join(name), false).remove(0).1.unwrap().notes;
        assert!(notes[0].contains(finding), "{notes:?}");
    }
}

#[test]
fn points_that_are_taken_by_hand_make_a_run() {
    let scratch = tempdir().unwrap();
    let mut app = operating(&scratch.path().join("run"), simulated(), true);
    for (count, keys) in [(1, "m0.1\n"), (2, "2a\n")] {
        app.keys(keys);
        app.until(|app| app.scene().points.len() == count && app.scene().phase == Phase::Manual);
        app.text();
    }
    app.keys("cdiameter 25.4\nmeasured\np");
    app.until(|app| !app.is_live());
    let run = Run::open(&scratch.path().join("run")).unwrap();
    let points = run.dataset(&Corrections::default()).unwrap().measurements;
    assert!(run.state() == RunState::Complete && points.len() == 2);
    for point in points {
        assert!((point.pressure.unwrap().value / 0.1e6 - 1.0).abs() < 0.01);
        assert!((point.pipe.diameter - 0.0254).abs() < 1e-9);
    }
}
