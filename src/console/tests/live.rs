//! Tests of the console with real sessions, on simulated rigs and on the manual rig.
//!
//! Each test presses keys while a real controller runs, and then checks the scene, the screen or the record. The last
//! test presses random keys at random window sizes. It checks that nothing panics and that the pump is stopped at the
//! end.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use tempfile::tempdir;

use super::script;
use crate::console::app::{App, Opening, Page};
use crate::console::player::scene_at;
use crate::console::scene::Scene;
use crate::console::{Activity, Launch, Look};
use crate::event::{Cause, Event, Phase, PromptKind};
use crate::formats::{Experiment, Rig, embedded};
use crate::record::Run;
use crate::runner::{RunOptions, Speed};
use crate::sample::{Sample, Signal, TankId};
use crate::time::Seconds;

fn launch(folder: &Path, rig: &str, speed: f64) -> Launch {
    let experiment = Arc::new(Experiment::demonstration().unwrap());
    let rig = Arc::new(Rig::shipped(embedded::named("rigs", rig).unwrap()).unwrap());
    let options = RunOptions {
        speed: rig.simulation.as_ref().map(|_| Speed::Times(speed)),
        ..RunOptions::default()
    };
    Launch { activity: Activity::Run { experiment, rig, out: Some(folder.to_owned()) }, options }
}

impl App {
    pub(super) fn driving(folder: &Path, rig: &str, speed: f64) -> Self {
        Self::new(Opening::Start(launch(folder, rig, speed)), Look::default()).unwrap()
    }

    pub(super) fn scene(&self) -> &Scene {
        &self.view().unwrap().scene
    }

    /// Waits until `reached` is true. It checks again and again, because a session runs on its own threads.
    #[track_caller]
    pub(super) fn until(&mut self, reached: impl Fn(&mut Self) -> bool) {
        for _ in 0..60_000 {
            self.tick(Seconds::ZERO);
            if reached(self) {
                return;
            }
            std::thread::sleep(Duration::from_millis(1));
        }
        panic!("it never came to that:\n{}", self.text());
    }

    #[track_caller]
    pub(super) fn until_asked(&mut self, words: &str) {
        self.until(|app| {
            app.view().unwrap().prompt().is_some_and(|prompt| prompt.text.contains(words))
        });
    }

    /// Pauses the run at its present point, so that a test does not need to hurry.
    fn pause(&mut self) {
        self.keys("p");
        self.until(|app| app.scene().phase == Phase::Paused);
    }
}

#[test]
fn the_stop_keys_work_from_every_screen_and_state() {
    let stops = [
        KeyEvent::from(KeyCode::Esc),
        KeyEvent::new(KeyCode::Char('c'), KeyModifiers::CONTROL),
        KeyEvent::new(KeyCode::Char('x'), KeyModifiers::ALT),
        // This is how Windows reports Ctrl-C under a Russian layout.
        KeyEvent::new(KeyCode::Char('с'), KeyModifiers::CONTROL),
    ];
    let states = ["1", "2", "3", "4", "5", "?", "nhalf a note", "s", "q", "3m", "tiny"];
    for (state, stop) in states.into_iter().flat_map(|state| stops.map(|stop| (state, stop))) {
        let scratch = tempdir().unwrap();
        let mut app = App::driving(&scratch.path().join("run"), "simulated", 200.0);
        app.pause();
        if state == "tiny" {
            app.size = (20, 5);
            assert!(app.text().contains("Esc stops the pump"));
        } else {
            app.keys(state);
        }
        app.press(stop);
        app.until(|app| !app.is_live());
        assert_eq!(app.scene().stop.as_ref().unwrap().cause, Cause::Operator, "{state}");
        assert!(app.scene().ending.unwrap().safe, "{state}");
    }
}

#[test]
fn a_replay_shows_what_the_operator_saw() {
    let scratch = tempdir().unwrap();
    let folder = scratch.path().join("run");
    // This speed is low enough that no sample is dropped, even on a busy machine.
    let mut app = App::driving(&folder, "simulated", 8.0);
    app.until(|app| app.scene().phase == Phase::Settling);
    app.key(KeyCode::Esc);
    app.until(|app| !app.is_live());
    let (run, live) = (Run::open(&folder).unwrap(), app.scene());
    let mut replayed = scene_at(&run, run.duration).unwrap();
    // The copies in the run's folder have other paths than the originals.
    (replayed.rig, replayed.experiment) = (Arc::clone(&live.rig), live.experiment.clone());
    assert!(replayed == *live);
}

#[test]
fn skips_repeats_notes_and_exclusions_reach_the_record() {
    let scratch = tempdir().unwrap();
    let folder = scratch.path().join("run");
    let mut app = App::driving(&folder, "simulated", 30.0);
    app.pause();
    app.keys("r");
    assert!(app.text().contains("Only a point of the pipe"));
    let skipped = app.scene().step.unwrap();
    app.keys("sy");
    app.until(|app| !app.scene().points.is_empty());
    app.pause();
    let count = app.scene().points.len();
    app.keys("nvalve eased\n2xa bubble\nr");
    app.until(|app| app.scene().points.len() > count);
    app.close().unwrap();

    let run = Run::open(&folder).unwrap();
    let steps: Vec<usize> = run.points().map(|(_, point)| point.step).collect();
    assert_eq!(steps[count], steps[count - 1]);
    for event in [
        Event::Skipped { step: skipped },
        Event::Note { text: "valve eased".to_owned() },
        Event::Excluded { point: count, reason: "a bubble".to_owned() },
    ] {
        assert!(run.events.iter().any(|timed| timed.event == event), "{event:?}");
    }
}

#[test]
fn manual_control_works_the_pump_and_the_drains() {
    let rig = Arc::new(Rig::simulated().unwrap());
    let scratch = tempfile::tempdir().unwrap();
    let options = RunOptions { speed: Some(Speed::Times(20.0)), ..RunOptions::default() };
    let mut app = App::new(
        Opening::Start(Launch {
            activity: Activity::Manual(
                crate::runner::ByHand { rig, pipe: None, out: Some(scratch.path().join("run")) },
                None,
            ),
            options,
        }),
        Look::default(),
    )
    .unwrap();
    app.until(|app| app.scene().phase == Phase::Manual);
    app.keys("f60 Hz\n");
    assert!(app.text().contains("this rig allows 0 to 50 Hz"));
    app.press(KeyEvent::new(KeyCode::Char('u'), KeyModifiers::CONTROL));
    app.keys("20\n+o");
    app.until(|app| app.scene().value(Signal::DriveFrequency) == Some(21.0));
    app.until(|app| app.scene().is_on(Signal::DrainClosed(TankId::Outflow)) == Some(true));
    assert!(app.close().unwrap().unwrap().ending.safe);
}

#[test]
fn a_manual_pump_raises_an_alarm_that_no_stray_key_answers() {
    let scratch = tempdir().unwrap();
    let mut app = App::driving(&scratch.path().join("run"), "manual", 1.0);
    app.until_asked("confirm");
    app.keys("\n");
    app.until_asked("turn the valve");
    app.key(KeyCode::Esc);
    app.until(|app| {
        app.view().unwrap().prompt().is_some_and(|prompt| prompt.kind == PromptKind::Alarm)
    });
    assert!(app.bell);
    app.keys("\n \n");
    let text = app.text();
    assert!(text.contains("CANNOT STOP THIS PUMP") && !text.contains("IS SAFE"), "{text}");
    app.keys("yes\n");
    app.until(|app| !app.is_live());
    assert!(app.text().contains("ON THE OPERATOR'S WORD"));
    let answers =
        app.scene().log.iter().filter(|timed| matches!(timed.event, Event::Answered { .. }));
    assert_eq!(answers.count(), 2);
}

#[test]
fn a_point_is_timed_typed_queried_and_corrected_by_hand() {
    let scratch = tempdir().unwrap();
    let folder = scratch.path().join("run");
    let mut app = App::driving(&folder, "manual", 1.0);
    let dialogue = [
        ("Stop the pump", "\n"),
        ("turn the valve", "\n"),
        ("close its drain", "\n"),
        ("Start the timer", " "),
        ("Timing", " "),
        ("Open the outflow", "\n"),
        ("outflow_volume:", "150 L\n"),
        ("discharge coefficient", "\n"),
        ("another fill", "done\n"),
        // Letters that are commands elsewhere are only text here.
        ("inlet_pressure:", "psq\n0.06 MPa\n"),
        ("temperature:", "18 C\n"),
        ("tap1:", "6100 mm\n6050 mm\n6010 mm\n5990 mm\n5980 mm\n5985 mm\n"),
        ("finish the point", "tap3 6012 mm\n"),
        ("tap3 6012 mm", "\n"),
    ];
    for (asked, typed) in dialogue {
        app.until_asked(asked);
        assert_eq!(app.scene().stopwatch.is_some(), asked == "Timing");
        if asked == "Timing" {
            app.until(|app| app.scene().time > app.scene().stopwatch.unwrap() + Seconds(1.0));
        }
        app.keys(typed);
    }
    app.until(|app| app.scene().points.len() == 1);
    let heads = app.scene().heads(app.scene().pipe().unwrap());
    assert!((heads[2].unwrap() + 0.088).abs() < 1e-9, "{heads:?}");
}

#[test]
fn a_slow_rig_shows_what_it_waits_for_and_what_was_learned() {
    let scratch = tempdir().unwrap();
    let mut app = App::driving(&scratch.path().join("run"), "rough", 60.0);
    app.size = (160, 50);
    app.until(|app| app.text().contains("aiting for the") && app.text().contains(": about "));
    app.until(|app| !app.scene().points.is_empty());
    app.keys("3");
    app.until(|app| app.text().contains("Learned from this run") && app.text().contains("lag up"));
}

#[test]
fn closing_does_not_wait_for_an_operator_who_has_gone() {
    let scratch = tempdir().unwrap();
    let mut app = App::driving(&scratch.path().join("run"), "manual", 1.0);
    app.until_asked("confirm");
    app.keys("\n");
    app.until_asked("turn the valve");
    assert!(!app.close().unwrap().unwrap().ending.safe);
}

fn random_key(random: &mut Pcg64) -> KeyEvent {
    use KeyCode::{
        BackTab, Backspace, Delete, Down, End, Enter, Home, Left, PageDown, PageUp, Right, Tab, Up,
    };
    let named = [
        Enter, Enter, Enter, Tab, BackTab, Up, Down, Down, Left, Right, Home, End, PageUp,
        PageDown, Backspace, Delete,
    ];
    let characters: Vec<char> =
        "1234512345 psrnxbumfot0+-[]{},.<>g?yyiqé日\u{301}".chars().collect();
    match random.random_range(0..200) {
        0 => KeyCode::Esc.into(),
        1 => KeyEvent::new(KeyCode::Char('c'), KeyModifiers::CONTROL),
        2..80 => (*named.choose(random).unwrap()).into(),
        _ => KeyCode::Char(*characters.choose(random).unwrap()).into(),
    }
}

/// Makes sure that a run started from the start screen writes in `scratch` and opens no port.
fn keep_within(app: &mut App, scratch: &Path) {
    let Page::Preview(preview) = &mut app.page else { return };
    if let Activity::Run { out: out @ None, .. } = &mut preview.launch.activity {
        let names = (1..1000).map(|number| scratch.join(format!("runs/{number}")));
        *out = names.into_iter().find(|name| !name.exists());
    }
    if !preview.paths.by_name.is_empty() {
        app.page = Page::Home;
    }
}

#[test]
fn random_keys_and_sizes_never_panic_or_leave_the_pump_running() {
    let seeds = std::env::var("PIPEBENCH_CONSOLE_SEEDS").map_or(40, |count| count.parse().unwrap());
    let mut left_by_key = 0;
    for seed in 0..seeds {
        let (scratch, mut random) = (tempdir().unwrap(), Pcg64::seed_from_u64(seed));
        let folder = scratch.path().join("runs/run");
        let opening = match seed % 5 {
            0 => Opening::Replay(Box::new(script::lesson(&folder, seed % 2 == 0))),
            1 => Opening::Start(launch(&folder, "manual", 1.0)),
            2 => Opening::Confirm(launch(&folder, "simulated", 300.0)),
            3 => Opening::Start(launch(&folder, "simulated", 300.0)),
            _ => {
                script::lesson(&folder, true);
                Opening::Home(scratch.path().to_owned(), RunOptions::default(), None)
            }
        };
        let mut app = App::new(opening, Look { ascii: seed % 3 == 0, ..Look::default() }).unwrap();
        for _ in 0..400 {
            if random.random_ratio(1, 12) || app.is_cramped() && random.random_bool(0.5) {
                let least = if random.random_ratio(1, 4) { (0, 0) } else { (76, 22) };
                app.size = (random.random_range(least.0..170), random.random_range(least.1..55));
            }
            keep_within(&mut app, scratch.path());
            let was_live = app.is_live();
            app.press(random_key(&mut random));
            app.tick(Seconds(random.random_range(0.0..3.0)));
            app.buffer();
            if app.is_done() {
                // The console may close by itself only after the controller has ended.
                assert!(!was_live || app.scene().ending.is_some(), "seed {seed}");
                left_by_key += 1;
                break;
            }
        }
        let Some(finished) = app.close().unwrap() else { continue };
        let by_hand = finished
            .folder
            .as_ref()
            .is_some_and(|folder| Run::open(folder).unwrap().rig.pump.is_manual());
        assert!(finished.ending.safe || by_hand, "seed {seed}");
        for run in std::fs::read_dir(scratch.path().join("runs")).into_iter().flatten() {
            let run = Run::open(&run.unwrap().path()).unwrap();
            let mut running = None;
            let note = |sample: &Sample| {
                let value = sample.values.iter().find(|value| value.0 == Signal::PumpRunning);
                running = value.map(|value| value.1).or(running);
            };
            run.samples(run.duration - Seconds(5.0), run.duration, note).unwrap();
            assert_ne!(running, Some(Ok(crate::sample::Raw(1.0))), "seed {seed}");
        }
    }
    assert!(left_by_key > seeds / 4);
}
