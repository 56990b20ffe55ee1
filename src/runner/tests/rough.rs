//! One trait at a time, on a rig whose file says nothing of it.
//!
//! A trait is an imperfection of the simulated rig, such as a lag or a leaking drain. The controller must
//! cope with it, learn its size, or flag the points that it spoils. The expected values are the traits that
//! the test set, or the results of the same run without them.

use super::*;
use crate::event::{Learned, Outcome, PromptKind};
use crate::formats::Traits;
use crate::hydraulics::G;
use crate::measurement::Measurement;
use crate::record::Corrections;
use crate::time::{Moment, Seconds};

/// A pipe with twelve holes of 1.5 mm. The regain does not cancel its friction.
const NARROW: &str = r#"
[[pipe]]
name = "narrow"
diameter = "20 mm"
length = "6 m"
holes = { diameter = "1.5 mm", spacing = "0.5 m" }
taps = ["0.25 m", "2.25 m", "5.75 m"]
"#;

fn trial_with(traits: &Traits, megapascals: &[f64], pipe: &str, has_operator: bool) -> Trial {
    trial_of(traits, &experiment(megapascals, pipe), has_operator)
}

fn trial_of(traits: &Traits, experiment: &Arc<Experiment>, has_operator: bool) -> Trial {
    let job = Job::Measure(Schedule { needs_no_hands: !has_operator, ..schedule(experiment) });
    let mut trial = Trial::of(&rig("reference", &[]), job, 1, Moment::START);
    let own = &mut trial.link.simulator.plant.truth.traits;
    *own = Traits { pump_lag: own.pump_lag, drive_ramp: own.drive_ramp, ..*traits };
    trial
}

/// Runs to the end, and derives the points from the record.
fn measured(trial: Trial, operate: impl Fn(&mut Trial)) -> (Trial, Vec<Measurement>) {
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path().join("run");
    let mut trial = trial.recorded_in(&folder);
    operate(&mut trial);
    assert_eq!(trial.finish().outcome, Outcome::Complete, "{:?}", trial.stop());
    let points = trial.close(&folder).dataset(&Corrections::default()).unwrap().measurements;
    (trial, points)
}

fn learned(trial: &Trial) -> Learned {
    let last = trial.events.iter().rev().find_map(|event| match &event.1 {
        Event::Learned(learned) => Some(Learned::clone(learned)),
        _ => None,
    });
    last.unwrap()
}

/// Returns the flow and the loss between the outer taps, each scaled to one unit of the inlet's pressure.
fn sizes(point: &Measurement) -> [f64; 2] {
    let pressure = point.pressure.as_ref().unwrap().value;
    let loss = -point.heads.last().unwrap().as_ref().unwrap().value;
    [point.flow.as_ref().unwrap().value / pressure.sqrt(), loss / pressure.powf(0.83)]
}

#[test]
fn no_single_trait_stops_flags_or_biases_a_run() {
    let none = Traits::default();
    let pressures = [0.25, 0.06];
    let text = experiment(&pressures, NARROW)
        .document
        .text
        .replace("\"4 s\"", "\"30 s\", flow_uncertainty = \"0.05 %\"");
    let precise = Arc::new(Experiment::parse(document(text)).unwrap());
    let (_, ideal) = measured(trial_of(&none, &precise, false), |_| {});
    for traits in [
        Traits { supply_head: 2.0, ..none },
        Traits { supply_head: -3.0, ..none },
        Traits { pressure_lag: Seconds(10.0), ..none },
        Traits { dead_time: Seconds(2.0), ..none },
        Traits { vessel: 0.1, ..none },
        Traits { fill_time: Seconds(12.0), ..none },
        Traits { gauge_damping: Seconds(5.0), ..none },
        Traits { renewal: Seconds(1.8), ..none },
        Traits { tap_lag: Seconds(8.0), ..none },
        Traits { trough: Seconds(5.0), ..none },
        Traits { scale_filter: Seconds(2.0), ..none },
        Traits { drain_travel: Seconds(10.0), ..none },
        Traits { gravity_drain: 0.6, ..none },
        Traits { extra_head: 0.18, ..none },
    ] {
        let (trial, points) = measured(trial_of(&traits, &precise, false), |_| {});
        assert!(trial.plant().peak_pressure < 0.25e6 * 1.03, "{traits:?}");
        for ((point, ideal), target) in points.iter().zip(&ideal).zip(pressures) {
            assert!(point.flags.is_empty(), "{traits:?}: {:?}", point.flags);
            assert!(
                (point.pressure.as_ref().unwrap().value / (target * 1e6) - 1.0).abs() < 0.007,
                "{traits:?}"
            );
            let errors = [0, 1].map(|k| (sizes(point)[k] / sizes(ideal)[k] - 1.0).abs());
            assert!(errors[0] < 0.003 && errors[1] < 0.005, "{traits:?}: {errors:?}");
        }
    }
}

#[test]
fn the_plant_and_the_instruments_are_learned() {
    let traits = Traits {
        pressure_lag: Seconds(4.0),
        dead_time: Seconds(2.0),
        supply_head: -2.0,
        drain_travel: Seconds(6.0),
        ..Traits::default()
    };
    let mut trial = trial_with(&traits, &[0.1, 0.3, 0.15], NARROW, false);
    trial.finish();
    let found = learned(&trial);
    let is_near =
        |value: Option<f64>, truth: f64, within: f64| (value.unwrap() - truth).abs() < within;
    let lasts =
        |time: Option<Seconds>, truth, within| is_near(time.map(|time| time.0), truth, within);
    // The shaft adds 0.25 s. The holes take 1 / (1 + 4e5 · 2g · (0.62 · 21.2 mm²)²) of the head.
    let gain = 1.0 / (1.0 + 4e5 * 2.0 * G * (0.62 * 21.2e-6_f64).powi(2));
    assert!(
        is_near(found.gain, gain, 0.02) && is_near(found.static_head_m, -2.0, 0.3),
        "{found:?}"
    );
    assert!(lasts(found.lag_up_s, 4.0, 0.8) && lasts(found.dead_time_s, 2.2, 0.8), "{found:?}");
    assert!(lasts(found.drains["outflow"].closing_s, 6.0, 1.5), "{found:?}");
    assert!(is_near(found.instruments["inlet_pressure"].noise, 150.0, 80.0), "{found:?}");

    let traits = Traits { vessel: 0.05, renewal: Seconds(1.8), ..Traits::default() };
    let mut trial = trial_with(&traits, &[0.2], NARROW, false);
    trial.finish();
    let found = learned(&trial);
    assert!(lasts(found.instruments["inlet_pressure"].renewal_s, 1.8, 0.1), "{found:?}");
    assert!(found.lag_down_s.unwrap() > 10.0 * found.lag_up_s.unwrap(), "{found:?}");
}

#[test]
fn a_long_wait_is_told_with_about_its_length() {
    let mut trial =
        trial_with(&Traits { vessel: 0.1, ..Traits::default() }, &[0.25, 0.06], NARROW, false);
    trial.until(|trial| trial.finished == 1).until_phase(Phase::Settling).wait(Seconds(20.0));
    let told = trial.events.iter().rev().find_map(|(time, event)| match event {
        Event::Waiting { what: Some(what), seconds } => {
            Some((what.clone(), *time, seconds.unwrap()))
        }
        _ => None,
    });
    let (what, told_at, seconds) = told.unwrap();
    let took = trial.until_phase(Phase::Weighing).now - told_at;
    assert!(
        what == "the pressure to fall to 0.06 MPa" && (0.8..1.25).contains(&(seconds / took)),
        "{seconds} for {took}"
    );
}

/// Waits for the question that holds `words`, and confirms it.
fn confirm(trial: &mut Trial, words: &str) {
    trial.until(|trial| {
        matches!(&trial.events.last(), Some((_, Event::Asked(prompt))) if prompt.kind == PromptKind::Confirm && prompt.text.contains(words))
    });
    trial.wait(Seconds(30.0));
    assert!(!trial.plant().drive.running && trial.plant().closed == [false; 2]);
    trial.ask(OperatorRequest::Answer(String::new()));
}

#[test]
fn a_raised_supply_is_shut_for_each_zero_or_else_flagged() {
    let raised = Traits { supply_head: 0.8, ..Traits::default() };
    let chores = ["Shut the supply valve", "Open the supply valve", "Shut the supply valve"];
    let (_, obeyed) = measured(trial_with(&raised, &[0.06], NARROW, true), |trial| {
        for chore in chores {
            confirm(trial, chore);
        }
    });
    assert!(obeyed[0].flags.is_empty(), "{:?}", obeyed[0].flags);

    // In this run the supply valve does not hold, so the water keeps flowing.
    let (trial, ignored) = measured(trial_with(&raised, &[0.06], NARROW, true), |trial| {
        for chore in chores {
            confirm(trial, chore);
            trial.wait(Seconds(0.03)).link.simulator.plant.supply_shut = false;
        }
    });
    assert!(trial.said("still flows with the supply valve shut"));
    assert_eq!(ignored[0].flags, ["zero_not_at_rest"]);
    let [wrong, right] = [&ignored, &obeyed].map(|points| points[0].heads[2].clone().unwrap());
    assert!((0.1..0.25).contains(&(1.0 - wrong.value / right.value)));
    assert!((wrong.value - right.value).abs() < 2.0 * wrong.uncertainty());
}

#[test]
fn a_stop_at_a_question_names_the_question() {
    let mut trial =
        trial_with(&Traits { supply_head: 2.0, ..Traits::default() }, &[0.2], NARROW, true);
    trial
        .until(|trial| matches!(trial.events.last(), Some((_, Event::Asked(_)))))
        .ask(OperatorRequest::Stop)
        .finish();
    assert!(trial.said(
        "STOPPED (stopped by the operator): the run was stopped at the request \"Water still flows"
    ));
}

#[test]
fn a_weeping_drain_is_found_and_flags_its_points() {
    let (trial, points) = measured(
        trial_with(&Traits { weep: 0.01, ..Traits::default() }, &[0.06], CLOSED, false),
        |_| {},
    );
    assert!(
        trial.said("the outflow drain leaks")
            && points[0].flags.iter().any(|flag| *flag == "drain_leaks")
    );
    assert!((points[0].flow.as_ref().unwrap().uncertainty() / 1e-5 - 1.0).abs() < 0.1);
}

#[test]
fn a_minimum_frequency_is_named_without_waiting_for_the_timeout() {
    let (trial, points) = measured(
        trial_with(
            &Traits { minimum_frequency: 20.0, ..Traits::default() },
            &[0.06, 0.2],
            NARROW,
            false,
        ),
        |_| {},
    );
    assert!(
        trial.said("the drive's minimum frequency of 20 Hz")
            && trial.points()[0].end < Moment(15.0)
    );
    assert!(points[0].flags == ["pressure_not_reached"] && points[1].flags.is_empty());
}

#[test]
fn a_pulsating_gauge_settles_on_its_mean() {
    let mut trial =
        trial_with(&Traits { pulsation: 0.02, ..Traits::default() }, &[0.25], NARROW, false);
    trial.until_phase(Phase::Weighing);
    assert!((trial.plant().pressure() / 0.25e6 - 1.0).abs() < 0.007 && trial.now < Moment(30.0));
    assert!(trial.finish().safe && trial.points()[0].flags.is_empty());
}

#[test]
fn a_slow_rig_is_still_stopped_when_it_breaks() {
    let slow = Traits { vessel: 0.1, ..Traits::default() };
    let mut trial = trial_with(&slow, &[0.25], CLOSED, false);
    let burst = trial.until_phase(Phase::Weighing).inject(Fault::Burst).now;
    trial.finish();
    assert!(trial.cause() == Some(Cause::Burst) && trial.stop().unwrap().0 < burst + Seconds(5.0));

    // Only the holes let this pressure out, so the fault must not be taken for a burst.
    let mut trial = trial_with(&slow, &[0.25], CLOSED, false);
    trial.until_phase(Phase::Weighing).inject(Fault::NoWater).finish();
    assert_eq!(trial.cause(), Some(Cause::NoPressure));
}

#[test]
fn a_frozen_scale_does_not_let_a_pressure_tank_overflow_a_closed_drain() {
    let mut trial = trial_with(&Traits { vessel: 0.2, ..Traits::default() }, &[0.3], CLOSED, false);
    trial.until_phase(Phase::RampingDown).inject(Fault::ScaleStuck).finish();
    assert!(trial.plant().peak_fill < 1.0);
}

#[test]
fn the_demonstration_on_the_rough_rig_gives_back_the_law() {
    let demonstration = Arc::new(Experiment::demonstration().unwrap());
    let (_, measurements) = measured(Trial::new(&rig("rough", &[]), &demonstration, 0), |_| {});
    let dataset = crate::measurement::Dataset { measurements, ..Default::default() };
    // The rig's pipes are perfect, so the ideal model fits them. Its narrow intervals are the harder test
    // of the controller.
    let ideal = crate::analysis::AnalysisOptions {
        model: crate::analysis::ErrorModel::IDEAL,
        ..Default::default()
    };
    let analysis = crate::analysis::analyze(&dataset, &ideal).unwrap();
    let json = serde_json::to_value(crate::report::AsJson(&analysis)).unwrap();
    for (name, truth) in [("c", 2.26), ("n", -0.08), ("a_ot", 0.76)] {
        let [low, high] = [0, 1].map(|end| json["ratio_fit"][name]["ci95"][end].as_f64().unwrap());
        assert!(
            (low..=high).contains(&truth) && high - low < 0.1 * truth.abs(),
            "{}",
            json["ratio_fit"]
        );
    }
    assert_eq!(json["ratio_fit"]["verdict"], "consistent");
}
