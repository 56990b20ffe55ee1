//! A pump on a contactor, behind a throttle valve.
//!
//! The tests check that the pump starts only against a shut valve, and does not run long against one. They
//! also cover the emergency stop, and a valve that is too large for the flow. The evidence is the
//! simulator's true state and the run's events.

use super::*;
use crate::link::Link;
use crate::time::{Moment, Seconds};

fn trial(edits: &[(&str, &str)]) -> Trial {
    Trial::new(&rig("reference-valve", edits), &experiment(&[0.1, 0.3, 0.2], CLOSED), 1)
}

#[test]
fn the_pump_starts_once_and_against_a_valve_that_was_left_open() {
    let mut trial = trial(&[]);
    let wide_open = trial.rig.pump.wired().unwrap().counts_for(1.0);
    trial.link.simulator.plant.terminals.counts = wide_open;
    let plant = &mut trial.link.simulator.plant;
    plant.valve.advance(1.0, &plant.truth.traits, Seconds(100.0));
    trial.until(|trial| trial.plant().drive.running);
    assert!(trial.plant().valve.opening < 0.01 && trial.now > Moment(8.0), "{}", trial.now);
    assert!(trial.finish().safe);
    assert_eq!((trial.points().len(), trial.plant().drive.starts), (3, 1));
}

#[test]
fn the_pump_does_not_run_long_against_a_valve_that_stays_shut() {
    let mut trial = trial(&[
        ("travel = \"8 s\"", "travel = \"8 s\"\nshut_time = \"20 s\""),
        ("[limits]", "[simulation.traits]\nvalve_dead_zone = \"5 %\"\n[limits]"),
    ]);
    let started = trial.inject(Fault::ValveStuck).until(|trial| trial.plant().drive.running).now;
    assert!(trial.finish().safe);
    let (stopped, cause) = trial.stop().unwrap();
    assert!(cause == Cause::NoPressure && stopped - started < Seconds(20.5), "{cause:?} {stopped}");
}

#[test]
fn releasing_the_emergency_stop_starts_nothing() {
    let mut trial = trial(&[]);
    let pressed = trial.until_phase(Phase::Weighing).inject(Fault::EmergencyStop).now;
    trial.until(|trial| trial.stop().is_some());
    trial.link.work_contact(crate::sample::Contact::EmergencyStop, false);
    assert!(trial.finish().safe);
    let (stopped, cause) = trial.stop().unwrap();
    assert!(
        cause == Cause::EmergencyStop && stopped - pressed < Seconds(0.2),
        "{cause:?} {stopped}"
    );
    assert!(trial.plant().terminals.relay.is_none() && !trial.plant().drive.running);
}

#[test]
fn a_valve_that_cannot_throttle_a_small_flow_gives_flagged_points_and_no_false_stop() {
    let leaky = rig(
        "reference-valve",
        &[("[limits]", "[simulation.traits]\nvalve_flow = \"3 L/s\"\n[limits]")],
    );
    let small = CLOSED.replace("\"3 mm\"", "\"0.7 mm\"");
    let mut trial = Trial::new(&leaky, &experiment(&[0.06], &small), 1);
    assert!(trial.finish().safe);
    assert_eq!(trial.stop(), None);
    assert!(trial.points()[0].flags.iter().any(|flag| *flag == "pressure_not_reached"));
}

#[test]
fn a_pressure_tank_does_not_hide_a_shut_valve() {
    let traits = "[simulation.traits]\nvalve_dead_zone = \"5 %\"\nvessel = \"100 L\"\n[limits]";
    let small = CLOSED.replace("\"3 mm\"", "\"0.7 mm\"");
    let mut trial = Trial::new(
        &rig("reference-valve", &[("[limits]", traits)]),
        &experiment(&[0.3], &small),
        1,
    );
    trial.until(|trial| trial.plant().pressure() > 2e5).ask(OperatorRequest::TakeControl);
    let shut = trial
        .ask(OperatorRequest::Effort(0.005))
        .until(|trial| trial.plant().valve.opening < 0.01)
        .now;
    trial.until(|trial| !trial.plant().drive.running);
    assert!(
        trial.now - shut < Seconds(61.0) && trial.plant().pressure() > 5e4,
        "{}",
        trial.now - shut
    );
}

#[test]
fn a_large_empty_pipe_is_filled_through_what_a_small_one_has_shown_of_the_valve() {
    let rig = rig("simulated-valve", &[("traits = {", "traits = { fill_time = \"5 s\",")]);
    let large = CLOSED
        .replace("\"closed\"", "\"large\"")
        .replace("25 mm", "60 mm")
        .replace("\"3 mm\"", "\"5 mm\"");
    let mut trial = Trial::new(&rig, &experiment(&[0.06, 0.3], &(CLOSED.to_owned() + &large)), 1);
    trial.finish();
    assert_eq!((trial.cause(), trial.points().len()), (None, 4));
}

#[test]
fn the_rough_valve_rig_runs_the_demonstration_without_overshooting() {
    let demonstration = Arc::new(Experiment::demonstration().unwrap());
    let mut trial = Trial::new(&rig("rough-valve", &[]), &demonstration, 0);
    assert!(trial.finish().safe);
    assert_eq!((trial.cause(), trial.points().len()), (None, 24));
    assert!(trial.plant().peak_pressure < 1.05 * 0.35e6, "{}", trial.plant().peak_pressure);
}
