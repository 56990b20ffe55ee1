//! Compares every screen with its saved text, in a small and a large window.
//!
//! The runs on these screens are scripted records, so the text is the same every time. After you change a screen on
//! purpose, update the saved text with `INSTA_UPDATE=always cargo test console`.

use std::sync::Arc;

use crossterm::event::KeyCode;
use ratatui::style::Color;
use tempfile::tempdir;

use super::script;
use crate::console::app::{App, Opening};
use crate::console::{Activity, Launch, Look, Units};
use crate::formats::{Rig, embedded};
use crate::time::Moment;

const WEIGHING_THE_OPEN_PIPE: Moment = Moment(113.0);
const TRIPPED: Moment = Moment(119.5);
const CHANGING_THE_PIPE: Moment = Moment(85.0);
const WEIGHING_THE_WIDE_PIPE: Moment = Moment(256.0);

fn both_sizes(name: &str, app: &mut App) {
    for size in [(80, 24), (160, 50)] {
        app.size = size;
        insta::with_settings!({ prepend_module_to_snapshot => false, omit_expression => true }, {
            insta::assert_snapshot!(format!("{name}-{}x{}", size.0, size.1), app.text());
        });
    }
}

#[test]
fn the_screens_of_a_run() {
    let scratch = tempdir().unwrap();
    let mut app =
        App::replaying(&script::lesson(&scratch.path().join("run"), false), Look::default());
    for (name, time, keys) in [
        ("run", WEIGHING_THE_WIDE_PIPE, "1"),
        ("run-open-end", WEIGHING_THE_OPEN_PIPE, "1"),
        ("pipe-change", CHANGING_THE_PIPE, "1"),
        ("interlock", TRIPPED, "1"),
        ("instruments", WEIGHING_THE_OPEN_PIPE, "3"),
        ("results", Moment::NEVER, "2"),
        ("explain", Moment::NEVER, "4"),
        ("log", Moment::NEVER, "5"),
        ("help", Moment::NEVER, "2?"),
    ] {
        app.go_to(time);
        app.keys(keys);
        both_sizes(name, &mut app);
        assert!(app.text().contains("SIMULATED"), "{name}");
    }
}

#[test]
fn a_manual_rig_asks_for_a_reading() {
    let scratch = tempdir().unwrap();
    let mut app = App::replaying(&script::by_hand(&scratch.path().join("run")), Look::default());
    app.key(KeyCode::End);
    both_sizes("manual", &mut app);
    assert!(!app.text().contains("SIMULATED"));
}

#[test]
fn the_start_screen_lists_what_is_in_the_folder() {
    let scratch = tempdir().unwrap();
    script::lesson(&scratch.path().join("runs/monday"), false);
    script::lesson(&scratch.path().join("runs/tuesday"), true);
    std::fs::create_dir(scratch.path().join("experiments")).unwrap();
    std::fs::write(scratch.path().join("experiments/draft.toml"), "nmae = 1").unwrap();
    let mut app = App::new(
        Opening::Home(scratch.path().to_owned(), crate::runner::RunOptions::default(), None),
        Look::default(),
    )
    .unwrap();
    app.home.as_mut().unwrap().select(|item| item.name == "tuesday");
    both_sizes("start", &mut app);

    app.home.as_mut().unwrap().select(|item| item.name == "draft");
    app.keys("\n");
    assert!(app.error.as_ref().unwrap().to_string().contains("draft.toml, line 1"));
}

#[test]
fn the_summary_before_a_real_start_waits_for_y() {
    let scratch = tempdir().unwrap();
    let experiment = script::by_hand(&scratch.path().join("run")).experiment;
    let rig = Arc::new(Rig::shipped(embedded::named("rigs", "manual").unwrap()).unwrap());
    let launch = Launch::new(Activity::Run { experiment, rig, out: Some("runs/lesson".into()) });
    let mut app = App::new(Opening::Confirm(launch), Look::default()).unwrap();
    both_sizes("before-start", &mut app);
    app.keys("\n");
    assert!(!app.is_live());
}

#[test]
fn ascii_and_no_colour_leave_nothing_else_on_any_screen() {
    let scratch = tempdir().unwrap();
    let units = Units::with(&["psi", "gpm", "in"].map(String::from)).unwrap();
    let look = Look { ascii: true, no_colour: true, units };
    let mut app = App::replaying(&script::lesson(&scratch.path().join("run"), false), look);
    app.go_to(WEIGHING_THE_WIDE_PIPE);
    both_sizes("run-ascii", &mut app);
    app.size = (160, 150);
    for screen in ["1", "2", "3", "4", "5"] {
        app.keys(screen);
        let text = app.text().replace("? help", "").replace("?[2J", "");
        assert!(text.is_ascii() && !text.contains('?'), "{text}");
        assert!(
            app.buffer()
                .content
                .iter()
                .all(|cell| (cell.fg, cell.bg) == (Color::Reset, Color::Reset))
        );
    }
}
