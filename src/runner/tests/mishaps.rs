//! What the operator is told when a device disobeys or misleads. The campaign judges the rig.

use super::*;
use crate::control::Outcome;

fn weighing(pressures: &[f64], pipe: &str) -> Trial {
    let mut trial = Trial::new(&rig("reference", &[]), &experiment(pressures, pipe), 1);
    trial.until_phase(Phase::Weighing).wait(1.0);
    trial
}

#[test]
fn a_drive_that_ignores_its_stop_raises_the_alarm_and_is_still_watched() {
    let mut trial = weighing(&[0.3], CLOSED);
    let asked = trial.trouble("drive", Trouble::Deaf).ask(Request::Stop).now;
    assert!(trial.until(|trial| trial.said("runs on at")).now - asked < 5.5);
    assert_eq!(trial.plant().closed, [false; 2]);
    trial.ask(Request::Answer(String::new())).wait(1.0);
    assert!(!trial.said("the operator says"), "a word does not outweigh a fresh read-back");
    assert!(trial.inject(Fault::Surge).wait(2.0).said("NOT CONFIRMED SAFE: the inlet reached"));
    assert!(!trial.finish().safe && (59.9..61.0).contains(&(trial.now - asked)));
}

#[test]
fn a_drive_that_runs_down_slowly_raises_no_alarm() {
    let mut trial = weighing(&[0.3], CLOSED);
    trial.link.simulator.plant.truth.traits.drive_ramp = 1.0;
    assert!(trial.ask(Request::Stop).finish().safe && !trial.said("NOT CONFIRMED"));
}

#[test]
fn waking_from_sleep_stops_the_rig_and_drops_the_point() {
    let mut trial = weighing(&[0.3], CLOSED);
    trial.link.sleep(3600.0);
    assert!(trial.finish().safe && trial.cause() == Some(Cause::Suspended));
    assert!(
        trial.points().is_empty()
            && trial.said("the computer slept")
            && !trial.said("NOT CONFIRMED")
    );
}

#[test]
fn a_scale_that_does_not_read_its_tare_is_named_and_its_tank_is_still_used() {
    for (tare, offset) in [(20.0, 0.0), (0.0, 12.0)] {
        let mut stated = Rig::clone(&rig("reference", &[]));
        let mut actual = stated.clone();
        (stated.tanks[0].tare, actual.tanks[0].tare) = (tare, offset);
        let mut trial = Trial::new(&stated.into(), &experiment(&[0.1, 0.3], CLOSED), 1);
        trial.link = InMemory::new(&actual.into(), Speed::Max, 1, 0.0);
        assert_eq!(trial.finish().outcome, Outcome::Complete, "{:?}", trial.stop());
        assert!(
            trial.said("its `tare` is")
                && trial.points().iter().all(|point| point.flags.is_empty())
        );
    }
}

#[test]
fn swapped_scales_stop_the_run_before_any_point() {
    for pipe in [CLOSED.to_owned(), format!("{CLOSED}end = \"open\"")] {
        let mut trial = Trial::new(&rig("reference", &[]), &experiment(&[0.3], &pipe), 1);
        assert!(trial.trouble("outflow-scale", Trouble::Swapped).finish().safe);
        assert!(trial.points().is_empty() && trial.said("swapped"), "{:?}", trial.stop());
    }
}

#[test]
fn a_hung_scanner_stops_the_run_if_its_taps_are_noisy_and_flags_the_point_if_not() {
    let mut trial = weighing(&[0.1, 0.2], CLOSED);
    trial.trouble("scanner", Trouble::Frozen).finish();
    assert!(trial.cause() == Some(Cause::SensorFault) && trial.said("has not changed at all"));

    let mut quiet = Rig::clone(&rig("reference", &[]));
    for tap in quiet.channels.iter_mut().filter(|channel| channel.is_differential()) {
        (tap.noise, tap.resolution) = (0.0, 2.0);
    }
    let mut trial = Trial::new(&quiet.into(), &experiment(&[0.1, 0.2], CLOSED), 1);
    trial.until(|trial| trial.finished == 1).trouble("scanner", Trouble::Frozen).finish();
    let flags: Vec<_> = trial.points().iter().map(|point| point.flags.join(" ")).collect();
    assert_eq!(flags, ["", "taps_frozen"]);
}

#[test]
fn a_question_left_for_ten_minutes_stops_the_pump() {
    let priming = "[priming]\npressure = \"0.05 MPa\"\ntime = \"1 s\"\nbleed = true\n[pump]";
    let job = Schedule { needs_no_hands: false, ..schedule(&experiment(&[0.1], CLOSED)) };
    let mut trial = Trial::of(&rig("reference", &[("[pump]", priming)]), Job::Measure(job), 1, 0.0);
    assert!(trial.finish().safe && trial.said("unanswered for ten minutes") && trial.now < 620.0);
}
