//! What the operator is told when a device disobeys or misleads.
//!
//! The fault campaign judges the state of the rig, while these tests check the messages, causes and flags
//! of single cases. One test also compares the worst stop times with those that the manual promises.

use super::*;
use crate::event::Outcome;
use crate::flag::{self};
use crate::time::{Moment, Seconds};

fn weighing(pressures: &[f64], pipe: &str) -> Trial {
    let mut trial = Trial::new(&rig("reference", &[]), &experiment(pressures, pipe), 1);
    trial.until_phase(Phase::Weighing).wait(Seconds(1.0));
    trial
}

#[test]
fn a_drive_that_ignores_its_stop_raises_the_alarm_and_is_still_watched() {
    let mut trial = weighing(&[0.3], CLOSED);
    let asked = trial.trouble("drive", Trouble::Deaf).ask(OperatorRequest::Stop).now;
    assert!(trial.until(|trial| trial.said("runs on at")).now - asked < Seconds(5.5));
    assert_eq!(trial.plant().closed, [false; 2]);
    trial.ask(OperatorRequest::Answer(String::new())).wait(Seconds(1.0));
    assert!(!trial.said("the operator says"), "a word does not outweigh a fresh read-back");
    assert!(
        trial.inject(Fault::Surge).wait(Seconds(2.0)).said("NOT CONFIRMED SAFE: the inlet reached")
    );
    assert!(!trial.finish().safe && (59.9..61.0).contains(&(trial.now - asked).0));
}

#[test]
fn a_drive_that_runs_down_slowly_raises_no_alarm() {
    let mut trial = weighing(&[0.3], CLOSED);
    trial.link.simulator.plant.truth.traits.drive_ramp = 1.0;
    assert!(trial.ask(OperatorRequest::Stop).finish().safe && !trial.said("NOT CONFIRMED"));
}

#[test]
fn waking_from_sleep_stops_the_rig_and_drops_the_point() {
    let mut trial = weighing(&[0.3], CLOSED);
    trial.link.sleep(Seconds(3600.0));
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
        trial.link = InMemory::new(&actual.into(), Speed::Max, 1, Moment::START);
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
    let flags: Vec<_> =
        trial.points().iter().map(|point| flag::joined(&point.flags, " ")).collect();
    assert_eq!(flags, ["", "taps_frozen"]);
}

#[test]
fn a_question_left_for_ten_minutes_stops_the_pump() {
    let priming = "[priming]\npressure = \"0.05 MPa\"\ntime = \"1 s\"\nbleed = true\n[pump]";
    let job = Schedule { needs_no_hands: false, ..schedule(&experiment(&[0.1], CLOSED)) };
    let mut trial =
        Trial::of(&rig("reference", &[("[pump]", priming)]), Job::Measure(job), 1, Moment::START);
    assert!(
        trial.finish().safe
            && trial.said("unanswered for ten minutes")
            && trial.now < Moment(620.0)
    );
}

/// Returns the longest time until the drive has accepted its stop, in seconds, over many moments of a
/// weighing. The first stop command is lost on the wire every time.
fn worst_stop_time(strike: &dyn Fn(&mut Trial)) -> Seconds {
    let time = |moment: u32| {
        let mut trial = weighing(&[0.3, 0.1], CLOSED);
        trial.wait(Seconds(0.0073) * f64::from(moment)).trouble("drive", Trouble::StopLost);
        let began = trial.now;
        strike(&mut trial);
        trial.until(|trial| !trial.plant().drive.running).plant().drive.stopped_at.unwrap() - began
    };
    (0..40).map(time).fold(Seconds::ZERO, Seconds::max)
}

#[test]
fn stop_times_with_a_frame_lost_are_within_those_of_the_manual() {
    type Strike<'a> = &'a dyn Fn(&mut Trial);
    let lose_a_reading = |trial: &mut Trial| {
        trial.trouble("analog", Trouble::ReplyLost);
    };
    let cases: [(&str, Strike, Seconds); 9] = [
        ("the stop key", &|trial| _ = trial.ask(OperatorRequest::Stop), Seconds(0.1)),
        (
            "a dead scanner, then the key",
            &|trial| {
                _ = trial
                    .trouble("scanner", Trouble::Silent)
                    .wait(Seconds(0.03))
                    .ask(OperatorRequest::Stop);
            },
            Seconds(0.15),
        ),
        ("overpressure", &|trial| lose_a_reading(trial.inject(Fault::Surge)), Seconds(0.4)),
        ("a broken loop", &|trial| lose_a_reading(trial.inject(Fault::WireBreak)), Seconds(0.4)),
        ("a burst", &|trial| lose_a_reading(trial.inject(Fault::Burst)), Seconds(0.9)),
        ("a silent gauge", &|trial| _ = trial.trouble("analog", Trouble::Silent), Seconds(1.1)),
        ("a frozen gauge", &|trial| _ = trial.trouble("analog", Trouble::Frozen), Seconds(2.2)),
        ("a silent scale", &|trial| _ = trial.inject(Fault::ScaleSilent), Seconds(3.2)),
        ("a dead relay board", &|trial| _ = trial.trouble("relays", Trouble::Silent), Seconds(3.2)),
    ];
    let times = cases.map(|(what, strike, promised)| (what, worst_stop_time(strike), promised));
    println!("{times:#.2?}");
    assert!(times.iter().all(|(_, worst, promised)| worst <= promised));
}

#[test]
fn a_manual_drain_does_not_hide_a_pump_that_runs_on_after_a_crash() {
    let mut with_a_manual_drain = Rig::clone(&rig("reference", &[]));
    with_a_manual_drain.tanks[1].drain = None;
    let rig = Arc::new(with_a_manual_drain);
    for obeys in [true, false] {
        let mut trial = Trial::of(&rig, Job::SecureDevices, 1, Moment::START);
        trial.trouble("drive", Trouble::ByHand);
        if !obeys {
            trial.trouble("drive", Trouble::Deaf);
        }
        assert_eq!(trial.wait(Seconds(0.1)).ask(OperatorRequest::Absent).finish().safe, obeys);
    }
}
