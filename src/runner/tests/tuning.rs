//! Runs without a fault: they never trip, and they measure what the simulator did.
//!
//! The tests vary the pipe, and misstate the pump's lag, curve and ramp, to show that one tuning of the pressure loop
//! serves them all. The expected values are the target pressures and the laws that the simulator was given.

use super::*;
use crate::analysis::{AnalysisOptions, analyze};
use crate::event::Outcome;
use crate::record::Corrections;
use crate::time::{Moment, Seconds};

const SCHEDULE: [f64; 4] = [0.06, 0.35, 0.15, 0.06];

fn drilled(bore: u32, hole: u32, spacing: f64) -> String {
    format!(
        "[[pipe]]\nname = \"p\"\ndiameter = \"{bore} mm\"\nlength = \"6 m\"\ntaps = []\nholes = {{ diameter = \"{hole} mm\", spacing = \"{spacing} m\" }}"
    )
}

fn assert_held_every_pressure(trial: &mut Trial, overshoot: f64, context: &str) {
    assert_eq!(
        trial.finish(),
        Ending { outcome: Outcome::Complete, safe: true },
        "{context}: {:?}",
        trial.cause()
    );
    assert!(
        trial.plant().peak_pressure < 0.35e6 * (1.0 + overshoot),
        "{context}: {}",
        trial.plant().peak_pressure
    );
    assert_eq!(trial.points().len(), SCHEDULE.len());
    for (point, target) in trial.points().iter().zip(SCHEDULE) {
        // The tolerance is judged on a mean of 150 Pa of noise, which may itself be 75 Pa off.
        assert!(
            (point.pressure_pa.unwrap() - target * 1e6).abs() < 0.005 * target * 1e6 + 75.0,
            "{context}: {point:?}"
        );
        assert!(point.flags.iter().all(|flag| *flag == "flow_uncertain"), "{context}: {point:?}");
    }
    assert_eq!(trial.link.simulator.short_gaps, 0);
}

#[test]
fn one_tuning_serves_every_shipped_pipe_on_a_clean_or_a_bad_line() {
    let rig = rig("simulated", &[]);
    let mut drowned = 0;
    for (seed, pipe) in shipped_pipes().iter().enumerate() {
        let mut trial = Trial::new(&rig, &experiment(&SCHEDULE, pipe), seed as u64);
        assert_held_every_pressure(&mut trial, 0.01, pipe);
        let mut trial = Trial::new(&rig, &experiment(&SCHEDULE, pipe), seed as u64);
        let outcome = trial.inject(Fault::Noise).inject(Fault::Echo).finish().outcome;
        let is_drowned = trial.cause() == Some(Cause::Silence);
        assert!(outcome == Outcome::Complete || is_drowned, "{pipe}: {:?}", trial.cause());
        drowned += usize::from(is_drowned);
        assert!(trial.said("errors on"));
        assert!(
            trial.plant().peak_pressure < 0.35e6 * 1.04,
            "{pipe}: {}",
            trial.plant().peak_pressure
        );
    }
    // This line spoils one frame in forty, which leaves the gauge unread for a second in 3 % of runs.
    assert!(drowned <= 2, "{drowned}");
}

#[test]
fn the_loop_copes_with_a_lag_that_is_misstated() {
    for (stated, actual) in [("0.3 s", 0.05), ("0.3 s", 0.9), ("1 s", 0.1), ("2 s", 2.0)] {
        for pipe in [drilled(16, 1, 2.0), drilled(60, 5, 0.25)] {
            let rig = rig(
                "simulated",
                &[("lag = \"0.3 s\"", &format!("lag = \"{stated}\"")), ("ramp = \"10 Hz/s\"", "")],
            );
            let mut trial = Trial::new(&rig, &experiment(&SCHEDULE, &pipe), 1);
            trial.link.simulator.plant.truth.traits.pump_lag = Seconds(actual);
            assert_held_every_pressure(
                &mut trial,
                if actual > 0.8 && stated == "0.3 s" { 0.05 } else { 0.02 },
                &format!("{stated} for {actual} s, {pipe}"),
            );
        }
    }
}

#[test]
fn the_loop_copes_with_a_pump_curve_that_is_misstated() {
    let actual = rig("simulated", &[]);
    for (head, duty) in [("38 m", "30 m"), ("60 m", "59 m")] {
        let stated = rig(
            "simulated",
            &[("\"45 m\"", &format!("{head:?}")), ("\"39 m\"", &format!("{duty:?}"))],
        );
        let mut trial = Trial::new(&stated, &experiment(&SCHEDULE, &drilled(60, 5, 0.25)), 1);
        trial.link = InMemory::new(&actual, Speed::Max, 1, Moment::START);
        assert_held_every_pressure(&mut trial, 0.01, head);
    }
}

#[test]
fn the_loop_copes_with_a_drive_that_ramps_more_slowly_than_stated() {
    for ramp in [1.0, 2.5] {
        let mut trial = Trial::new(&rig("reference", &[]), &experiment(&SCHEDULE, CLOSED), 1);
        trial.link.simulator.plant.truth.traits.drive_ramp = ramp;
        assert_held_every_pressure(&mut trial, 0.02, &format!("{ramp} Hz/s"));
    }
}

#[test]
fn the_frequency_keeps_to_its_ramp_and_its_limit() {
    let rig = rig(
        "simulated",
        &[("ramp = \"10 Hz/s\"", ""), ("frequency = \"50 Hz\"", "frequency = \"40 Hz\"")],
    );
    let mut trial = Trial::new(&rig, &experiment(&[0.35], CLOSED), 1);
    let began = trial.until_phase(Phase::Ramping).now;
    while trial.phase != Phase::RampingDown {
        trial.turn();
        assert!(trial.plant().drive.setpoint <= (5.0 * (trial.now - began).0).min(40.0));
    }
}

#[test]
fn a_pressure_out_of_reach_is_flagged_and_the_run_goes_on() {
    let mut trial =
        Trial::new(&rig("simulated", &[]), &experiment(&[0.4, 0.1], &drilled(60, 5, 0.125)), 1);
    assert_eq!(trial.finish().outcome, Outcome::Complete);
    let points = trial.points();
    assert!(
        points[0].flags.iter().any(|flag| *flag == "pressure_not_reached")
            && points[0].pressure_pa.unwrap() < 0.35e6
    );
    assert!(points[1].flags.is_empty() && trial.now < Moment(60.0));
}

#[test]
fn a_weighing_ends_before_a_small_tank_is_full() {
    let long = Experiment::parse(document(format!(
        "[schedule]\npressures = [\"0.3 MPa\"]\ncollect = {{ min = \"60 s\" }}\n{}",
        drilled(60, 5, 0.25)
    )))
    .unwrap();
    let mut trial = Trial::new(&rig("reference", &[]), &Arc::new(long), 1);
    assert_eq!(trial.finish().outcome, Outcome::Complete, "{:?}", trial.cause());
    assert!(trial.points()[0].flags.iter().any(|flag| *flag == "short_weighing"));
    assert!(trial.plant().peak_fill < 0.8);
}

#[test]
fn a_leak_is_flagged_on_the_points_that_it_spoils() {
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path().join("run");
    let mut trial = Trial::new(&rig("reference", &[]), &experiment(&[0.2, 0.3], CLOSED), 1)
        .recorded_in(&folder);
    trial.until(|trial| trial.points().len() == 1).inject(Fault::Leak).finish();
    let points = trial.close(&folder).dataset(&Corrections::default()).unwrap().measurements;
    assert_eq!(
        (points[0].flags.len(), points[1].flags.as_slice()),
        (0, [crate::flag::Flag::Leak].as_slice())
    );
    assert!(trial.said("look for a leak"));
}

#[test]
fn a_precise_rig_does_not_distort_the_no_effect_curve() {
    let text = Experiment::demonstration()
        .unwrap()
        .document
        .text
        .replace("\ntolerance =", "\n# tolerance =");
    let exact = Arc::new(Experiment::parse(document(text)).unwrap());
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path().join("run");
    let mut trial = Trial::new(&rig("simulated", &[]), &exact, 0).recorded_in(&folder);
    trial.finish();
    let dataset = trial.close(&folder).dataset(&Corrections::default()).unwrap();
    let curve = analyze(&dataset, &AnalysisOptions::default()).unwrap().no_effect.unwrap();
    // The λ_0 of each stretch is above the inlet's. Where Re halves, it is about a tenth higher on average.
    assert!((0.9..1.25).contains(&curve.at(3e4)) && (-0.07..0.0).contains(&curve.n), "{curve:?}");
}

#[test]
fn the_demonstration_recovers_whichever_laws_are_set() {
    let other = [
        ("c = 2.26", "c = 1.5"),
        ("n = -0.08", "n = -0.03"),
        ("a_ot = 0.76", "a_ot = 0.85"),
        ("mu = 0.62", "mu = 0.7"),
        ("18 °C", "31 °C"),
    ];
    for (edits, local, [c, n, a_ot, mu]) in [
        (&[][..], false, [2.26, -0.08, 0.76, 0.62]),
        (&other[..], false, [1.5, -0.03, 0.85, 0.7]),
        (&[("= \"power-law\"", "= \"no-effect\"")][..], true, [1.0, 0.0, 0.76, 0.62]),
    ] {
        let scratch = tempfile::tempdir().unwrap();
        let folder = scratch.path().join("run");
        let mut trial = Trial::new(
            &rig("simulated", edits),
            &Arc::new(Experiment::demonstration().unwrap()),
            0,
        )
        .recorded_in(&folder);
        trial.finish();
        let analysis = analyze(
            &trial.close(&folder).dataset(&Corrections::default()).unwrap(),
            &AnalysisOptions::default(),
        )
        .unwrap();
        let json = serde_json::to_value(crate::report::AsJson(&analysis)).unwrap();
        let holds = |estimate: &serde_json::Value, truth: f64| {
            (estimate["ci95"][0].as_f64().unwrap()..=estimate["ci95"][1].as_f64().unwrap())
                .contains(&truth)
        };
        let fit = &json[if local { "local_fit" } else { "ratio_fit" }];
        assert!(holds(&fit["c"], c) && holds(&fit["n"], n) && holds(&fit["a_ot"], a_ot), "{fit}");
        assert!(json["discharge_fits"].as_array().unwrap().iter().all(|fit| holds(&fit["mu"], mu)));
        assert_eq!(json["simulated"], true);
    }
}

#[test]
fn a_small_step_up_after_a_quick_rise_does_not_wait_for_a_pressure_tank() {
    let stated = rig("reference", &[]);
    let experiment = experiment(&[0.06, 0.15, 0.25, 0.35], &shipped_pipes()[0]);
    for seed in 0..12 {
        // A pump a little weaker than its nameplate falls just short of each first guess.
        let mut actual = Rig::clone(&stated);
        actual.simulation.get_or_insert_default().traits.extra_head = -0.01 - 0.003 * seed as f64;
        let mut trial = Trial::new(&stated, &experiment, seed);
        trial.link = InMemory::new(&Arc::new(actual), Speed::Max, seed, Moment::START);
        assert_eq!(trial.finish().outcome, Outcome::Complete);
        let ends: Vec<Moment> = trial.points().iter().map(|point| point.end).collect();
        assert!(
            ends.windows(2).all(|pair| pair[1] - pair[0] < Seconds(9.0)),
            "seed {seed}: {ends:?}"
        );
    }
}
