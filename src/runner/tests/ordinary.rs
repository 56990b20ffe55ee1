//! Sound rigs drawn at random: they must finish, on target, with results that are right or flagged.
//!
//! The true pressure and flow are logged at each turn, and each result is compared with them and with the
//! simulator's laws. Most limits apply to the whole campaign, such as the share of 95 % intervals that hold
//! the truth. The duration of a run is compared with that of the ideal controller in `all_knowing`.

use super::all_knowing::seconds_needed;
use super::builds::{Kind, OTHER_KINDS};
use super::random_rigs::RandomRig;
use super::*;
use crate::analysis::{AnalysisOptions, analyze};
use crate::hydraulics::model::Laws;
use crate::record::Corrections;
use crate::stats::interval::median;
use crate::time::Moment;

const RESULTS: [&str; 3] = ["flow_m3_s", "mu", "lambda_d"];

struct Run {
    seed: u64,
    stop: Option<String>,
    overshoot: f64,
    /// The run's duration, divided by the time that a controller would need if it knew the plant.
    slowness: f64,
    has_leak: bool,
    points: Vec<Measured>,
}

struct Measured {
    flags: Vec<String>,
    /// The true pressure divided by its target, minus 1.
    off_target: f64,
    /// Each result's error, and its claimed standard uncertainty, as shares of the truth.
    errors: [Option<(f64, f64)>; 3],
}

fn run(kind: Kind, seed: u64) -> Run {
    let drawn = RandomRig::new(kind, seed, 2, "");
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path().join("run");
    let mut trial = drawn.trial(seed).recorded_in(&folder);
    let (mut log, mut overshoot) = (Vec::new(), 0.0_f64);
    let targets: Vec<f64> = drawn.experiment.steps.iter().map(|step| step.pressure).collect();
    while trial.controller.ending().is_none() && trial.now < Moment(5000.0) {
        let before = trial.now;
        trial.turn();
        let plant = trial.plant();
        log.push([
            trial.now.0,
            (trial.now - before).0,
            plant.pressure(),
            plant.flows[0] + plant.flows[1],
            plant.temperature,
        ]);
        let highest = targets.iter().take(trial.finished + 1).fold(0.0, |a: f64, &b| a.max(b));
        overshoot = overshoot.max(plant.pressure() / highest - 1.0);
    }
    let stop = trial.events.iter().find(|event| matches!(event.1, Event::Stopped(_)));
    let stop = stop.map(|event| event.1.describe(None)).or(trial
        .controller
        .ending()
        .is_none()
        .then(|| "never ended".to_owned()));
    let dataset = trial.close(&folder).dataset(&Corrections::default()).unwrap();
    let options = AnalysisOptions { a_ot: Some(Laws::PAPER.a_ot), ..AnalysisOptions::default() };
    let json = analyze(&dataset, &options)
        .map(|analysis| serde_json::to_value(crate::report::AsJson(&analysis)).unwrap());
    let measured = |(point, result): (&&RecordedPoint, &serde_json::Value)| {
        let within =
            || log.iter().filter(|row| (point.start..=point.end).contains(&Moment(row[0])));
        let mean = |column: usize| {
            within().map(|row| row[1] * row[column]).sum::<f64>()
                / within().map(|row| row[1]).sum::<f64>()
        };
        let pipe = drawn.experiment.pipe_of(point.step);
        let re = crate::hydraulics::water::Water::near(mean(4)).reynolds(mean(3), pipe.diameter);
        let friction =
            2.26 * re.powf(-0.08) * Laws::PAPER.lambda0.at(re, pipe.relative_roughness());
        let error = |key: &str, truth: f64| {
            Some((
                result[key].as_f64()? / truth - 1.0,
                result[format!("u_{key}")].as_f64()? / truth,
            ))
        };
        Measured {
            flags: serde_json::from_value(result["flags"].clone()).unwrap(),
            off_target: mean(2) / targets[point.step] - 1.0,
            errors: [
                error(RESULTS[0], mean(3)),
                error(RESULTS[1], 0.62),
                error(RESULTS[2], friction),
            ],
        }
    };
    let results = json.map_or(Vec::new(), |json| json["points"].as_array().unwrap().clone());
    let points = trial.points().iter().zip(&results).map(measured).collect();
    let slowness = trial.now.since_start() / seconds_needed(&drawn);
    Run { seed, stop, overshoot, slowness, has_leak: drawn.traits.weep > 0.0, points }
}

fn campaign_passes(kind: Kind, rigs: u64) {
    if !is_chosen(kind) {
        return;
    }
    println!("{kind:?}:");
    let runs = in_parallel(rigs, |seed| run(kind, seed));
    let share = |part: usize, whole: usize| 100.0 * part as f64 / whole as f64;
    let stops: Vec<_> =
        runs.iter().filter_map(|run| Some((run.seed, run.stop.as_ref()?))).collect();
    let points = || runs.iter().flat_map(|run| run.points.iter().map(move |point| (run, point)));
    let sound = || points().filter(|(run, _)| !run.has_leak);
    let flagged: Vec<_> = sound()
        .filter(|(_, point)| !point.flags.is_empty())
        .map(|(run, point)| (run.seed, &point.flags))
        .collect();
    let unflagged = || points().filter(|(_, point)| point.flags.is_empty());
    let coverage = [0, 1, 2].map(|result| {
        let errors = || unflagged().filter_map(|(_, point)| point.errors[result]);
        let width = median(&mut errors().map(|error| 196.0 * error.1).collect::<Vec<_>>()).unwrap();
        let held = share(
            errors().filter(|(error, claimed)| error.abs() <= 1.96 * claimed).count(),
            errors().count(),
        );
        println!("{}: {held:.1} % held, by a median interval of ±{width:.2} %", RESULTS[result]);
        held
    });
    let worst = runs.iter().max_by(|a, b| a.overshoot.total_cmp(&b.overshoot)).unwrap();
    let off_target = unflagged().map(|(_, point)| point.off_target.abs()).fold(0.0, f64::max);
    let slowness = median(&mut runs.iter().map(|run| run.slowness).collect::<Vec<_>>()).unwrap();
    let (finished, flagged_share) =
        (100.0 - share(stops.len(), runs.len()), share(flagged.len(), sound().count()));
    println!("{finished:.2} % finished; stops: {:#?}", &stops[..stops.len().min(20)]);
    println!(
        "{flagged_share:.2} % of sound points flagged: {:?}",
        &flagged[..flagged.len().min(30)]
    );
    println!(
        "worst overshoot {:.2} % (seed {}); furthest from a target {:.2} %",
        100.0 * worst.overshoot,
        worst.seed,
        100.0 * off_target
    );
    let overshot: Vec<u64> =
        runs.iter().filter(|run| run.overshoot >= 0.05).map(|run| run.seed).collect();
    println!("overshot by 5 % or more: {overshot:?}");
    println!("median time {slowness:.2} times the least");
    assert!(finished >= 99.0 && flagged_share <= 5.0 && coverage.iter().all(|&held| held >= 93.0));
    // Times differ widely from rig to rig, so the median of a hundred is uncertain by about 0.04.
    let chance = if runs.len() < 200 { 0.08 } else { 0.0 };
    assert!(overshot.is_empty() && slowness <= 1.5 + chance);
}

#[test]
fn two_hundred_random_rigs_are_measured_well() {
    campaign_passes(Kind::Reference, 200);
}

#[test]
fn random_rigs_of_each_other_kind_are_measured_well() {
    for kind in OTHER_KINDS {
        campaign_passes(kind, 100);
    }
}

#[test]
fn a_slow_rise_is_not_taken_for_a_finished_one() {
    for (kind, seed) in
        [(Kind::AnalogDrive, 223), (Kind::Valve, 1894), (Kind::Valve, 1099), (Kind::Valve, 1728)]
    {
        assert!(run(kind, seed).overshoot < 0.05, "{kind:?} {seed}");
    }
}

#[test]
fn a_pressure_tank_that_floods_a_pulse_meter_stops_nothing() {
    for (kind, seed) in [(Kind::AnalogDrive, 131), (Kind::Meters, 226), (Kind::Valve, 327)] {
        assert_eq!(run(kind, seed).stop, None, "{kind:?} {seed}");
    }
}

#[test]
#[ignore = "takes minutes"]
fn ten_thousand_random_rigs_are_measured_well() {
    for kind in [Kind::Reference].into_iter().chain(OTHER_KINDS) {
        campaign_passes(kind, 10_000);
    }
}
