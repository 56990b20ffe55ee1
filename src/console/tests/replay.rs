//! Tests that a replay shows what was known at each moment, however that moment is reached.
//!
//! The tests replay scripted records. They compare jumping with playing, and check that later results never show too
//! early. They also cover exclusions, typed times and the line of the theory.

use crossterm::event::{KeyCode, KeyEvent, KeyEventKind, KeyModifiers};
use tempfile::tempdir;

use super::script;
use crate::console::Look;
use crate::console::app::App;
use crate::console::player::{Player, scene_at};
use crate::event::Event;
use crate::record::Run;
use crate::time::{Moment, Seconds};

#[test]
fn seeking_gives_the_scene_that_playing_gives() {
    let scratch = tempdir().unwrap();
    let folder = |name: &str| scratch.path().join(name);
    for run in [script::lesson(&folder("a"), false), script::by_hand(&folder("b"))] {
        let (mut scene, mut player) =
            (scene_at(&run, Moment::START).unwrap(), Player::new(run.clone()));
        for seconds in [0.05, 0.37, 1.0, 0.0].map(Seconds).into_iter().cycle() {
            player.play(&mut scene, seconds).unwrap();
            assert!(scene == scene_at(&run, scene.time).unwrap(), "at {} s", scene.time);
            if !player.playing {
                break;
            }
        }
        assert_eq!(scene.points.len(), run.points().count());
    }
}

#[test]
fn results_hold_only_what_was_known_at_the_time() {
    let scratch = tempdir().unwrap();
    let mut app =
        App::replaying(&script::lesson(&scratch.path().join("run"), false), Look::default());
    let analysed =
        |app: &App| app.view().unwrap().findings.analysis().map(|found| found.points.len());
    app.keys("2]]");
    let early = app.text();
    assert_eq!(analysed(&app), Some(2));
    app.keys("]]]]]]]");
    app.text();
    assert_eq!(analysed(&app), Some(9));
    app.keys("[[[[[[[");
    app.tick(Seconds::ZERO);
    assert_ne!(analysed(&app), Some(9), "the future must not show while the analysis catches up");
    assert_eq!(app.text(), early);
}

#[test]
fn an_exclusion_needs_a_reason_and_is_recorded() {
    let scratch = tempdir().unwrap();
    let folder = scratch.path().join("run");
    let mut app = App::replaying(&script::lesson(&folder, false), Look::default());
    let last_event = || Run::open(&folder).unwrap().events.pop().unwrap().event;
    let fitted = |app: &mut App| {
        app.text();
        app.view().unwrap().findings.analysis().unwrap().ratio_fit.as_ref().unwrap().points
    };
    app.key(KeyCode::End);
    app.keys("2kx\n");
    assert!(matches!(last_event(), Event::Ended(_)));
    app.keys("xair in tap 2\n");
    assert_eq!(last_event(), Event::Excluded { point: 8, reason: "air in tap 2".to_owned() });
    assert_eq!(fitted(&mut app), 8);
    app.keys("x");
    assert_eq!(last_event(), Event::Included { point: 8 });
    assert_eq!(fitted(&mut app), 9);
}

#[test]
fn a_typed_time_is_gone_to_and_a_key_that_is_let_go_does_nothing() {
    let scratch = tempdir().unwrap();
    let mut app =
        App::replaying(&script::lesson(&scratch.path().join("run"), false), Look::default());
    app.keys("g90\n");
    assert_eq!(app.view().unwrap().scene.time, Moment(90.0));
    // The key of a Russian layout opens the line, and a slip is mended at its start.
    app.keys("пx1:30");
    app.key(KeyCode::Home);
    app.key(KeyCode::Delete);
    app.keys("\n");
    assert!(app.view().unwrap().dialog.is_none());
    for kind in [KeyEventKind::Press, KeyEventKind::Release] {
        app.press(KeyEvent::new_with_kind(KeyCode::Right, KeyModifiers::NONE, kind));
    }
    assert!((app.view().unwrap().scene.time - Moment(95.0)).abs() < Seconds(1e-9));
}

#[test]
fn the_theory_meets_the_columns_when_the_pipe_obeys_the_paper() {
    let scratch = tempdir().unwrap();
    let run = script::lesson(&scratch.path().join("run"), false);
    for (time, _) in run.points() {
        let scene = scene_at(&run, time - Seconds(0.1)).unwrap();
        let pipe = scene.pipe().unwrap();
        let theory = scene.theory(pipe).unwrap().tap_heads(pipe);
        for (head, expected) in
            scene.heads(pipe).into_iter().zip(theory.iter().map(|h| h - theory[0]))
        {
            // The pressure sensors have a zero error of 20 Pa, or 2 mm. So this fails unless the zero is subtracted.
            assert!((head.unwrap() - expected).abs() < 5e-4 + 0.01 * expected.abs(), "at {time} s");
        }
    }
}
