//! Things that happen in a lab and pass. They must not stop a run, nor leave a wrong number without a flag.
//!
//! Each test has its counterpart, in which the same thing lasts or keeps coming, and is a fault.

use super::*;
use crate::flag::Flag;
use crate::formats::Role;
use crate::record::Corrections;

fn with_traits(traits: &str) -> Arc<Rig> {
    rig("reference", &[("[limits]", &format!("[simulation.traits]\n{traits}\n[limits]"))])
}

fn weighing(traits: &str) -> Trial {
    let mut trial = Trial::new(&with_traits(traits), &experiment(&[0.25, 0.3], CLOSED), 1);
    trial.until_phase(Phase::Weighing).wait(Seconds(1.0));
    trial
}

fn lean(trial: &mut Trial, kilograms: f64) {
    trial.link.simulator.plant.tanks[0].hand = kilograms / 1e3;
    let end = trial.now + Seconds(2.0);
    trial.until(|trial| trial.now > end || trial.stop().is_some());
    trial.link.simulator.plant.tanks[0].hand = 0.0;
}

fn drop_a_reading(trial: &mut Trial, role: Role) {
    trial.link.simulator.plant.dropout = trial.rig.channel_with(role);
    let end = trial.now + Seconds(0.7);
    trial.until(|trial| trial.now > end || trial.stop().is_some());
}

#[test]
fn a_hand_on_a_tank_costs_one_weighing() {
    for kilograms in [5.0, 15.0] {
        let mut trial = weighing("scale_filter = \"0.3 s\"");
        let flow = trial.plant().flows[0];
        lean(&mut trial, kilograms);
        assert_eq!(trial.finish().outcome, crate::event::Outcome::Complete, "{:?}", trial.cause());
        let point = trial.points()[0];
        assert!(trial.said("something touched it") && point.flags.is_empty(), "{point:?}");
        assert!((point.flow_m3_s.unwrap() / flow - 1.0).abs() < 0.01, "{point:?}");
    }
}

#[test]
fn a_hand_on_a_tank_hides_no_stuck_drain() {
    let mut trial = weighing("");
    lean(trial.inject(Fault::DrainStuck), 15.0);
    trial.finish();
    assert!(trial.cause().is_some() && trial.plant().peak_fill < 1.0);
}

#[test]
fn one_wild_reading_passes_and_a_flickering_loop_is_a_fault() {
    for role in [Role::Pressure, Role::Temperature] {
        let mut trial = weighing("");
        drop_a_reading(&mut trial, role);
        trial.finish();
        assert_eq!((trial.cause(), trial.points().len()), (None, 2));

        let mut trial = weighing("");
        (0..3).for_each(|_| drop_a_reading(&mut trial, role));
        assert!(trial.cause() == Some(Cause::SensorFault) && trial.said("again and again"));
    }
}

#[test]
fn a_drive_that_runs_slower_than_it_is_told_is_named_at_once() {
    let free = weighing("").plant().drive.output;
    for traits in [
        format!("limited_frequency = \"{} Hz\"", free - 4.0),
        format!("skip_frequency = \"{} Hz\"", free - 1.0),
    ] {
        let mut trial = Trial::new(&with_traits(&traits), &experiment(&[0.25], CLOSED), 1);
        trial.until(|trial| trial.said("runs slower than it is told"));
        assert!(trial.now < Moment(25.0), "{traits}: {}", trial.now);
        trial.finish();
        assert!(trial.cause().is_none() && !trial.said("highest frequency"), "{traits}");
    }
}

#[test]
fn gusts_on_a_scale_widen_or_flag_a_small_flow() {
    let small = CLOSED.replace("\"3 mm\"", "\"0.6 mm\"");
    let mut named = 0;
    for (seed, draught) in [0, 10, 10, 10, 20].into_iter().enumerate() {
        let scratch = tempfile::tempdir().unwrap();
        let (rig, folder) =
            (with_traits(&format!("draught = \"{draught} g\"")), scratch.path().join("run"));
        let mut trial =
            Trial::new(&rig, &experiment(&[0.06], &small), seed as u64).recorded_in(&folder);
        let truth = trial.until(|trial| trial.finished == 1).plant().flows[0];
        trial.finish();
        assert_eq!(trial.cause(), None);
        let point = &trial.close(&folder).dataset(&Corrections::default()).unwrap().measurements[0];
        let flow = point.flow.as_ref().unwrap();
        let is_named = point.flags.contains(&Flag::ScaleWanders);
        assert!(
            if draught > 0 { !point.flags.is_empty() } else { !is_named },
            "{seed}: {:?}",
            point.flags
        );
        let is_held = (flow.value - truth).abs() < 3.0 * flow.uncertainty();
        assert!(is_held || draught > 0 && !is_named, "{seed}: {flow:?} for {truth}");
        named += usize::from(is_named);
    }
    assert!(named >= 3, "{named}");
}

#[test]
fn a_scale_that_wandered_at_one_rest_is_read_for_longer_afterwards() {
    let small = CLOSED.replace("\"3 mm\"", "\"1 mm\"");
    let pipes = small.clone() + &small.replace("\"closed\"", "\"second\"");
    let text = experiment(&[0.1], &pipes).document.text.replace("\"4 s\"", "\"40 s\"");
    let patient = Arc::new(Experiment::parse(document(text)).unwrap());
    let second_weighing = |traits: &str| {
        let mut trial = Trial::new(&with_traits(traits), &patient, 1);
        trial.until(|trial| trial.finished == 1 && trial.phase == Phase::Mounting);
        // Only what was learned can lengthen the second weighing.
        let plant = &mut trial.link.simulator.plant;
        (plant.truth.traits.draught, plant.tanks[0].gust) = (0.0, 0.0);
        trial.finish();
        trial.points()[1].end - trial.points()[1].start
    };
    assert!(second_weighing("draught = \"20 g\"") > 3.0 * second_weighing(""));
}

#[test]
fn zero_tracking_that_eats_a_small_flow_is_named() {
    let trickle = CLOSED.replace("\"3 mm\"", "\"0.5 mm\"").replace("0.25 m", "2 m");
    for (traits, is_eaten) in
        [("zero_tracking = \"5 g/s\"", true), ("zero_tracking = \"1 g/s\"", false)]
    {
        let mut trial = Trial::new(&with_traits(traits), &experiment(&[0.06], &trickle), 1);
        let flow = trial.until_phase(Phase::Weighing).plant().flows[0];
        trial.finish();
        let point = trial.points()[0];
        let is_right = point.flow_m3_s.is_some_and(|found| (found / flow - 1.0).abs() < 0.1);
        assert_eq!((trial.said("zero tracking"), is_right), (is_eaten, !is_eaten), "{point:?}");
        assert!(is_right || !point.flags.is_empty());
    }
}

#[test]
fn the_point_with_a_blocked_hole_is_offered_again_while_its_pipe_is_mounted() {
    let schedule = experiment(&[0.15, 0.25, 0.2], CLOSED);
    let narrower = experiment(&[0.1], &CLOSED.replace("\"3 mm\"", "\"2.88 mm\""));
    for (is_taken, steps) in [(true, &[0, 1, 2, 1][..]), (false, &[0, 1, 2])] {
        let mut trial = Trial::new(&rig("reference", &[]), &schedule, 1);
        for (finished, pipe) in [(1, &narrower.pipes[0]), (2, &schedule.pipes[0])] {
            trial
                .until(|trial| trial.finished == finished)
                .link
                .simulator
                .plant
                .mount(Arc::clone(pipe));
        }
        trial.until(|trial| trial.said("the flow of point 2 does not agree")).wait(Seconds(10.0));
        if is_taken {
            trial.ask(OperatorRequest::Repeat);
        }
        assert!(trial.finish().safe);
        assert_eq!((trial.cause(), &trial.steps()[..]), (None, steps));
    }
}

#[test]
fn taps_that_wander_are_not_waited_for_and_widen_their_heads() {
    let heads = |traits: &str, seed: u64| {
        let scratch = tempfile::tempdir().unwrap();
        let folder = scratch.path().join("run");
        let mut trial = Trial::new(&with_traits(traits), &experiment(&[0.1], CLOSED), seed)
            .recorded_in(&folder);
        trial.finish();
        assert!(
            trial.now < Moment(90.0) && !trial.said("still not steady"),
            "{seed}: {}",
            trial.now
        );
        let point =
            trial.close(&folder).dataset(&Corrections::default()).unwrap().measurements.remove(0);
        point
            .heads
            .into_iter()
            .skip(1)
            .flatten()
            .map(|head| [head.value, head.uncertainty()])
            .collect::<Vec<_>>()
    };
    let quiet = heads("", 0);
    let wandering: Vec<_> =
        (0..20).flat_map(|seed| heads("tap_wander = \"20 Pa\"", seed)).collect();
    let is_held = |([found, claimed], [truth, _]): &(&[f64; 2], &[f64; 2])| {
        (found - truth).abs() < 2.0 * claimed
    };
    let held = wandering.iter().zip(quiet.iter().cycle()).filter(is_held).count();
    assert!(held >= 34 && wandering.len() == 40, "{held}");
}
