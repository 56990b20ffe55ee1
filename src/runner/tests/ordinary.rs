//! Sound rigs drawn at random, in labs that are in use: their campaigns must finish, on target, with results that are right or flagged.
//!
//! The true pressure and flow are logged at each turn, and each result is compared with them and with the
//! simulator's laws. Most limits apply to the whole campaign, such as the share of 95 % intervals that hold
//! the truth. The duration of a run is compared with that of the ideal controller in `all_knowing`.

use super::all_knowing::seconds_needed;
use super::builds::{Kind, OTHER_KINDS};
use super::random_rigs::RandomRig;
use super::*;
use crate::analysis::{AnalysisOptions, Point, Uncertain, analyze};
use crate::formats::{Step, Traits};
use crate::hydraulics::model::Laws;
use crate::hydraulics::water::Water;
use crate::record::Corrections;
use crate::stats::interval::median;
use crate::time::Moment;

const RESULTS: [&str; 3] = ["flow", "μ", "λ_d"];

struct Run {
    seed: u64,
    stop: Option<String>,
    overshoot: f64,
    /// The run's duration, divided by the time that a controller would need if it knew the plant.
    slowness: f64,
    points: Vec<Measured>,
}

struct Measured {
    flags: Vec<String>,
    /// Whether a leak, a trait of the lab or an incident may rightly have cost the point a flag.
    is_disturbed: bool,
    /// The true pressure or flow divided by its target, minus 1.
    off_target: f64,
    /// Each result's error, and its claimed standard uncertainty, as shares of the truth.
    errors: [Option<(f64, f64)>; 3],
}

fn run(drawn: &RandomRig, seed: u64) -> Run {
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path().join("run");
    let mut trial = drawn.trial(seed).recorded_in(&folder);
    let mut incidents = incidents::draw(&trial, seed);
    let (mut log, mut overshoot, mut blocked) = (Vec::new(), 0.0_f64, 0.0);
    let steps = &drawn.experiment.steps;
    let aim = |step: &Step, water| {
        step.target.flow(&drawn.experiment.pipes[step.pipe], water).unwrap_or(step.target.size())
    };
    let aims: Vec<f64> = steps.iter().map(|step| aim(step, trial.plant().water)).collect();
    while trial.controller.ending().is_none() && trial.now < Moment(20_000.0) {
        let before = trial.now;
        trial.turn();
        for incident in &mut incidents {
            incident.proceed(&mut trial);
        }
        let plant = trial.plant();
        log.push([
            trial.now.0,
            (trial.now - before).0,
            plant.pressure(),
            plant.flows[0] + plant.flows[1],
            plant.temperature,
        ]);
        // The pressure may still be on its way down from an earlier point of the same pipe.
        let so_far = &steps[..steps.len().min(trial.finished + 1)];
        let is_mounted =
            |pipe| plant.mounted.as_ref().is_some_and(|it| it.pipe == drawn.experiment.pipes[pipe]);
        let aimed = so_far.iter().zip(&aims).filter(|it| is_mounted(it.0.pipe)).map(|it| *it.1);
        // Whatever the controller does, a blocked hole raises the pressure behind a valve, and a hole that clears
        // raises the flow.
        blocked = if plant.pressure() > 0.0 { plant.blocked.max(blocked) } else { 0.0 };
        let reached = match steps[0].target.pressure() {
            Some(_) if drawn.stated.pump.valve().is_some() => {
                plant.pressure() * (1.0 - plant.blocked).powi(2)
            }
            Some(_) => plant.pressure(),
            None => (plant.flows[0] + plant.flows[1]) * (1.0 - blocked),
        };
        overshoot = overshoot.max(reached / aimed.reduce(f64::max).unwrap_or(f64::INFINITY) - 1.0);
    }
    let stop = trial.events.iter().find(|event| matches!(event.1, Event::Stopped(_)));
    let stop = stop.map(|event| event.1.describe(None)).or(trial
        .controller
        .ending()
        .is_none()
        .then(|| "never ended".to_owned()));
    let dataset = trial.close(&folder).dataset(&Corrections::default()).unwrap();
    let options = AnalysisOptions { a_ot: Some(Laws::PAPER.a_ot), ..AnalysisOptions::default() };
    let results = analyze(&dataset, &options).map_or(Vec::new(), |analysis| analysis.points);
    let Traits { weep, draught, tap_wander, skip_frequency, limited_frequency, .. } = drawn.traits;
    let is_always_disturbed =
        weep + draught + tap_wander + skip_frequency + limited_frequency > 0.0;
    let measured = |(point, result): (&&RecordedPoint, &Point)| {
        let within =
            || log.iter().filter(|row| (point.start..=point.end).contains(&Moment(row[0])));
        let mean = |column: usize| {
            within().map(|row| row[1] * row[column]).sum::<f64>()
                / within().map(|row| row[1]).sum::<f64>()
        };
        let pipe = drawn.experiment.pipe_of(point.step);
        let re = Water::near(mean(4)).reynolds(mean(3), pipe.diameter);
        let ratio = if pipe.holes.is_some() { 2.26 * re.powf(-0.08) } else { 1.0 };
        let friction = ratio * Laws::PAPER.lambda0.at(re, pipe.relative_roughness());
        let error = |found: Option<Uncertain>, truth: f64| {
            Some((found?.value / truth - 1.0, found?.u? / truth))
        };
        Measured {
            flags: result.flags.iter().map(ToString::to_string).collect(),
            is_disturbed: is_always_disturbed || incidents.iter().any(|it| it.step == point.step),
            off_target: mean(if steps[0].target.pressure().is_some() { 2 } else { 3 })
                / aim(&steps[point.step], Water::near(mean(4)))
                - 1.0,
            errors: [
                error(result.flow, mean(3)),
                error(result.mu, Laws::PAPER.mu),
                error(result.lambda_d, friction),
            ],
        }
    };
    let points = trial.points().iter().zip(&results).map(measured).collect();
    let slowness = trial.now.since_start() / seconds_needed(drawn);
    Run { seed, stop, overshoot, slowness, points }
}

fn campaigns(kind: Kind, rigs: u64) -> Vec<Run> {
    in_parallel(rigs, |seed| run(&RandomRig::campaign(kind, seed), seed))
}

fn campaigns_of_specimens(kind: Kind, rigs: u64) -> Vec<Run> {
    in_parallel(rigs, |seed| run(&RandomRig::campaign(kind, seed).with_specimens(seed, 1.0), seed))
}

/// Prints the figures of some campaigns, and says whether they meet their targets.
fn meet_their_targets(runs: &[Run]) -> bool {
    let share = |part: usize, whole: usize| 100.0 * part as f64 / whole as f64;
    let stops: Vec<_> =
        runs.iter().filter_map(|run| Some((run.seed, run.stop.as_ref()?))).collect();
    let points = || runs.iter().flat_map(|run| run.points.iter().map(move |point| (run, point)));
    let sound = || points().filter(|(_, point)| !point.is_disturbed);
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
        "{flagged_share:.2} % of undisturbed points flagged: {:?}",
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
    finished >= 99.0
        && flagged_share <= 5.0
        && coverage.iter().all(|&held| held >= 93.0)
        && overshot.is_empty()
        && slowness <= 1.3
}

fn kinds() -> impl Iterator<Item = Kind> {
    [Kind::Reference].into_iter().chain(OTHER_KINDS).filter(|&kind| is_chosen(kind))
}

#[test]
fn random_rigs_of_every_kind_are_measured_well() {
    let runs: Vec<Run> = kinds().flat_map(|kind| campaigns(kind, 12)).collect();
    assert!(meet_their_targets(&runs));
}

#[test]
fn every_kind_of_specimen_is_measured_well_at_its_flows() {
    let runs: Vec<Run> = kinds().flat_map(|kind| campaigns_of_specimens(kind, 5)).collect();
    assert!(meet_their_targets(&runs));
}

fn one_pipe(kind: Kind, seed: u64) -> Run {
    run(&RandomRig::new(kind, seed, 2, ""), seed)
}

#[test]
fn a_slow_rise_is_not_taken_for_a_finished_one() {
    let valves = [1894, 1099, 1728, 5955, 900_724, 900_803].map(|seed| (Kind::Valve, seed));
    for (kind, seed) in valves.into_iter().chain([(Kind::AnalogDrive, 223)]) {
        let overshoot = one_pipe(kind, seed).overshoot;
        assert!(overshoot < 0.05, "{kind:?} {seed}: {overshoot}");
    }
}

#[test]
fn a_campaign_on_a_valve_neither_overshoots_nor_stops() {
    // In turn: a dead time, a level reading, a quick search of an empty pipe, and a quick valve on a slow line.
    // Then a step back that went to a shut valve, and an output that is read back later than its relay.
    // Then an open end of unknown size, pulses that beat against the gauge, a hole that clears, and four bleeding tanks.
    let later = [1_600_117, 1_900_115, 3274, 1_900_318, 1_900_381, 1_900_557, 1_900_739];
    for seed in [2053, 2297, 2437, 2415, 1_600_083, 1_600_132].into_iter().chain(later) {
        let Run { stop, overshoot, .. } = run(&RandomRig::campaign(Kind::Valve, seed), seed);
        assert!(stop.is_none() && overshoot < 0.05, "{seed}: {stop:?} {overshoot}");
    }
}

#[test]
fn a_hidden_current_limit_or_a_pulsating_slow_line_causes_no_overshoot() {
    let limited = run(&RandomRig::campaign(Kind::AnalogDrive, 1_300_170), 1_300_170);
    let slow = run(
        &RandomRig::campaign(Kind::Levels, 1_500_128).with_specimens(1_500_128, 1.0),
        1_500_128,
    );
    assert!(
        limited.overshoot < 0.05 && slow.overshoot < 0.05,
        "{} {}",
        limited.overshoot,
        slow.overshoot
    );
}

#[test]
fn a_slow_line_is_waited_for_before_the_next_step_up() {
    for seed in [1_900_231, 2_000_237] {
        let Run { overshoot, .. } = run(&RandomRig::campaign(Kind::AnalogDrive, seed), seed);
        assert!(overshoot < 0.05, "{seed}: {overshoot}");
    }
}

#[test]
fn a_weak_pump_is_driven_on_to_its_target() {
    let weak = rig("rough", &[("extra_head = \"5 %\"", "extra_head = \"-60 %\"")]);
    let mut trial = Trial::new(&weak, &experiment(&[0.1], CLOSED), 0);
    trial.finish();
    assert!((trial.points()[0].pressure_pa.unwrap() / 0.1e6 - 1.0).abs() < 0.01);
}

#[test]
fn a_flow_that_was_weighed_too_soon_does_not_raise_the_next_try() {
    // A drain that still closes, and two pressure tanks that bleed below the target.
    for (kind, seed) in
        [(Kind::Reference, 1_700_027), (Kind::Valve, 1_900_124), (Kind::Valve, 1_900_162)]
    {
        let Run { stop, overshoot, .. } =
            run(&RandomRig::campaign(kind, seed).with_specimens(seed, 1.0), seed);
        assert!(stop.is_none() && overshoot < 0.05, "{kind:?} {seed}: {stop:?} {overshoot}");
    }
}

#[test]
fn a_hidden_limit_and_a_drain_that_keeps_pace_stop_nothing() {
    for seed in [1_800_057, 1_800_083] {
        assert_eq!(run(&RandomRig::campaign(Kind::AnalogDrive, seed), seed).stop, None, "{seed}");
    }
}

#[test]
fn a_pressure_tank_that_floods_a_pulse_meter_stops_nothing() {
    for (kind, seed) in [(Kind::AnalogDrive, 131), (Kind::Meters, 226), (Kind::Valve, 327)] {
        assert_eq!(one_pipe(kind, seed).stop, None, "{kind:?} {seed}");
    }
}

#[test]
fn a_slow_gauge_that_falls_with_a_pressure_tank_proves_no_level() {
    assert_eq!(run(&RandomRig::campaign(Kind::Valve, 108), 108).stop, None);
}

#[test]
#[ignore = "takes a quarter of an hour for each kind of rig"]
fn a_thousand_random_rigs_are_measured_well() {
    assert_eq!(missing_their_targets(campaigns), []);
}

#[test]
#[ignore = "takes a quarter of an hour for each kind of rig"]
fn a_thousand_rigs_with_specimens_are_measured_well() {
    assert_eq!(missing_their_targets(campaigns_of_specimens), []);
}

fn missing_their_targets(campaigns: fn(Kind, u64) -> Vec<Run>) -> Vec<Kind> {
    let missed = |&kind: &Kind| {
        println!("{kind:?}:");
        !meet_their_targets(&campaigns(kind, 1000))
    };
    kinds().filter(missed).collect()
}
