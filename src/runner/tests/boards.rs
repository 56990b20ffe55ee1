//! Whole runs on the board that fails safe by itself, and on boards that print text.

use super::*;
use crate::event::Outcome;
use crate::sim::Trouble;
use crate::time::Seconds;

fn on_the_board(phase: Phase) -> Trial {
    let mut trial = Trial::new(&rig("arduino", &[]), &experiment(&[0.2], CLOSED), 1);
    trial.until_phase(phase);
    trial
}

#[test]
fn the_board_measures_the_flow_of_the_orifice_formula() {
    let mut trial = on_the_board(Phase::Weighing);
    assert_eq!(
        trial.finish(),
        Ending { outcome: Outcome::Complete, safe: true },
        "{:?}",
        trial.stop()
    );
    // Sixteen holes of 3 mm at μ = 0.62 under 0.2 MPa.
    assert!((trial.points()[0].flow_m3_s.unwrap() / 1.403e-3 - 1.0).abs() < 0.01);
    assert!(trial.plant().drive.starts == 1 && !trial.said("warning"), "{:?}", trial.events);
}

#[test]
fn a_restart_stops_the_run_and_is_named() {
    for phase in [Phase::Zeroing, Phase::Ramping, Phase::Weighing] {
        let mut trial = on_the_board(phase);
        let starts = trial.wait(Seconds(0.5)).plant().drive.starts;
        assert!(trial.trouble("board", Trouble::Restarted).finish().safe);
        assert!(
            trial.stop().is_some() && trial.said("board switched its outputs off: it restarted"),
            "{:?}",
            trial.events
        );
        assert_eq!(trial.plant().drive.starts, starts);
    }
}

#[test]
fn the_board_stops_the_pump_of_a_computer_that_sleeps() {
    let mut trial = on_the_board(Phase::Weighing);
    let began = trial.now;
    trial.link.sleep(Seconds(1.8));
    assert!(
        trial.finish().safe && trial.said("it heard nothing from this computer"),
        "{:?}",
        trial.events
    );
    assert_eq!(trial.cause(), Some(Cause::Failsafe));
    assert!(trial.plant().drive.stopped_at.unwrap() - began < Seconds(1.6));
}

#[test]
fn the_button_is_named_before_the_relay_that_it_drops() {
    for moment in 0..12 {
        let mut trial = on_the_board(Phase::Weighing);
        trial.wait(Seconds(0.011) * f64::from(moment)).inject(Fault::EmergencyStop).finish();
        assert_eq!(trial.cause(), Some(Cause::EmergencyStop), "{:?}", trial.stop());
    }
}
