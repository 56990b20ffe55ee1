//! Measures two points at low pressure as a run does, and compares the instruments with each other.
//!
//! The points are recorded in a temporary folder, and read back by the same code as a real run. The higher point is
//! then compared with the hydraulic model and with the pump's nameplate. The limits are wide, because the aim is to
//! find a wrong range or unit, and not a small error of calibration.

use std::sync::Arc;

use super::results::{Results, TestOutcome};
use super::tester::{Halt, Tester};
use super::{head_line, offer, test_pressure};
use crate::control::{Job, Schedule};
use crate::error::{Error, Result};
use crate::event::Learned;
use crate::flag::Flag;
use crate::formats::{Collect, Experiment, Rig, Role, Settle};
use crate::hydraulics::model::{Laws, Transit, solve};
use crate::hydraulics::water::Water;
use crate::hydraulics::{Head, Pascals};
use crate::measurement::Measurement;
use crate::record::{Corrections, Manifest, Run, Writer};
use crate::runner::{Pace, Recorder};
use crate::sample::Signal;
use crate::time::{Moment, Seconds};
use crate::units::{show, significant};

/// The rules for the two points. The test needs little precision, so each point is short.
const SETTLE: Settle = Settle { tolerance: 0.02, window: Seconds(2.0), timeout: Seconds(60.0) };
const COLLECT: Collect = Collect { min: Seconds(6.0), max: Seconds(30.0), flow_uncertainty: 0.005 };
/// The usual range of the measured flow, divided by the flow of holes with the usual discharge coefficient.
const USUAL_FLOW: [f64; 2] = [0.76, 1.37];
/// The usual range of the pump's head, divided by the head on its nameplate.
const USUAL_HEAD: [f64; 2] = [0.8, 1.2];
/// The share by which a meter and a tank may differ. Poor calibration cannot explain a larger difference.
const FAR_APART: f64 = 0.05;

/// What the higher point showed.
struct HigherPoint {
    point: Measurement,
    lower: Option<Measurement>,
    water: Water,
    head: Head,
    flow: f64,
    /// The flow that the inlet's meter showed, in m³/s, if a tank gave the point's flow.
    metered: Option<f64>,
    hertz: Option<f64>,
    /// The highest reading of each tank before the last point began.
    fullest: Vec<f64>,
}

pub fn test(
    tester: &mut Tester<'_>,
    experiment: Option<&Experiment>,
    results: &mut Results,
) -> Result<(), Halt> {
    let Some(experiment) = experiment else {
        results.add(
            "taps, flows and times",
            TestOutcome::NotTested,
            "the mounted pipe is not known",
            "give --experiment FILE, whose first pipe is mounted",
        );
        return Ok(());
    };
    let rig = Arc::clone(&tester.rig);
    let pressures = [0.5, 1.0].map(|share| share * test_pressure(&rig));
    let experiment = Arc::new(experiment.of_first_pipe(pressures, SETTLE, COLLECT));
    let cannot_keep = |error: Error, results: &mut Results| {
        results.fail(
            "record",
            error.to_string(),
            "free some space in the folder for temporary files",
        );
        Halt::Failed
    };
    let scratch = tempfile::tempdir()
        .map_err(|error| cannot_keep(Error::unwritable(&std::env::temp_dir(), &error), results))?;
    let folder = scratch.path().join("run");
    let manifest = Manifest::new("commissioning", &rig.name, String::new(), false, [].into());
    let writer = Writer::create(&folder, &manifest, &rig, &experiment)
        .map_err(|error| cannot_keep(error, results))?;

    tester.operator.tell("Measuring two points, as a run does.");
    tester.recorder =
        Some(Recorder::new(writer, if tester.is_in_memory { Pace::FullSpeed } else { Pace::Real }));
    tester.begin(Job::Measure(Schedule {
        steps: [0, 1].into(),
        durations: vec![Seconds::ZERO; 2],
        next_point: 1,
        mounted: Some(0),
        shut_supply: None,
        needs_no_hands: tester.is_in_memory,
        resumed: false,
        by_hand: false,
        experiment,
    }))?;
    let ended = tester.until(Seconds::FOREVER, |tester| !tester.is_running());
    tester.finish();
    let synced = tester.recorder.take().map_or(Ok(()), Recorder::close);
    let seen = synced
        .and_then(|()| read(&Run::open(&folder)?))
        .map_err(|error| cannot_keep(error, results))?;
    // The point is judged even after a trip, because it may show the mistake that tripped the interlock.
    if let Some(seen) = &seen {
        let learned = tester.learned.clone().unwrap_or_default();
        let strength = judge_flows(&rig, seen, &learned, results);
        head_line::judge(&tester.rig, &seen.point, seen.lower.as_ref(), seen.water, results);
        if ended.is_ok() {
            judge_times(&rig, seen, &learned, results);
            results.offers = offer::offers(&rig, &learned, strength, &seen.fullest);
        }
        results.learned = Some(learned);
    } else if ended.is_ok() {
        results.fail(
            "flow",
            "no point has a pressure, a temperature and a flow",
            "run `pipebench check`, and see that each range suits this pipe",
        );
    }
    if results.has_failed() { Err(Halt::Failed) } else { ended.map(drop) }
}

fn read(run: &Run) -> Result<Option<HigherPoint>> {
    let (rig, mut dataset) = (&run.rig, run.dataset(&Corrections::default())?);
    let Some(((_, recorded), point)) = run.points().last().zip(dataset.measurements.pop()) else {
        return Ok(None);
    };
    let (mut window, mut hertz, mut fullest) =
        (crate::window::Window::new(rig), None, vec![0.0_f64; rig.tanks.len()]);
    run.samples(Moment::START, recorded.end, |sample| {
        window.add(rig, sample, sample.time >= recorded.start);
        for &(signal, raw) in &sample.values {
            match (
                signal,
                rig.tanks.iter().position(|tank| signal == Signal::Channel(tank.channel)),
            ) {
                // At its very end, the pump is already told to move on.
                (Signal::CommandedFrequency, _)
                    if sample.time < recorded.start.midpoint(recorded.end) =>
                {
                    hertz = raw.ok().map(|raw| raw.0);
                }
                (Signal::Channel(index), Some(tank)) if sample.time < recorded.start => {
                    fullest[tank] = fullest[tank].max(rig.channels[index].read(raw).unwrap_or(0.0));
                }
                _ => {}
            }
        }
    })?;
    let witness = rig
        .channel_with(Role::InletFlow)
        .filter(|&inlet| rig.meters_for(&point.pipe).all(|meter| meter != inlet));
    let lower = dataset.measurements.pop();
    let seen = || {
        let water = Water::near(point.temperature.as_ref()?.value);
        let (head, flow) =
            (water.head_of(Pascals(point.pressure.as_ref()?.value)), point.flow.as_ref()?.value);
        let metered = witness.and_then(|meter| window.level(rig, meter)).map(|level| level.value);
        Some(HigherPoint {
            point: point.clone(),
            lower,
            water,
            head,
            flow,
            metered,
            hertz,
            fullest,
        })
    };
    Ok(seen())
}

fn is_within([low, high]: [f64; 2], value: f64) -> bool {
    (low..=high).contains(&value)
}

/// Compares the gauge, the holes, the pump's nameplate, the tank and the meter. These five give only two
/// quantities, pressure and flow, so a wrong one disagrees with the rest. Returns the pump's head divided by the
/// head on its nameplate.
fn judge_flows(
    rig: &Rig,
    seen: &HigherPoint,
    learned: &Learned,
    results: &mut Results,
) -> Option<f64> {
    let HigherPoint { point, water, head, flow, metered, .. } = seen;
    let transit = point.transit_flow.as_ref().map_or(0.0, |flow| flow.value);
    let model =
        solve(&point.pipe, &Laws::PAPER, *water, *head, Transit::Flow(transit.max(0.0))).ok();
    let by_holes = model
        .filter(|_| point.pipe.holes.is_some())
        .map(|state| (flow - transit) / (state.flow - state.transit));
    let curve = rig.pump.curve;
    let strength = seen.hertz.map(|hertz| {
        (head.0 + curve.droop * flow * flow - learned.static_head_m.unwrap_or(0.0))
            / curve.head(hertz, 0.0).0
    });
    let (times, litres) = (
        |factor: f64| significant(factor, 2),
        |flow: f64| format!("{} L/s", significant(1e3 * flow, 3)),
    );
    let gauge = &rig.channels[rig.pressure_channel].name;
    // If a gauge reads k times the true pressure, the pump seems k times as strong, and the holes seem √k times
    // smaller.
    let gauge_error = strength.zip(by_holes).filter(|&(strength, holes)| {
        !is_within(USUAL_HEAD, strength)
            && (holes * strength.sqrt()).ln().abs() < 0.5 * holes.ln().abs()
    });
    if let Some((factor, _)) = gauge_error {
        let finding = format!(
            "it reads {} times what both the pump and the holes give: the range of {gauge} is wrong",
            times(factor)
        );
        results.fail(
            "gauge's range",
            finding,
            "copy its `range` and `signal` from its nameplate again",
        );
        return None;
    }
    let is_odd = by_holes.is_some_and(|holes| !is_within(USUAL_FLOW, holes));
    match (
        metered.map(|metered| metered / flow).filter(|ratio| (ratio - 1.0).abs() > FAR_APART),
        by_holes,
    ) {
        (Some(ratio), Some(holes)) if (holes * ratio).ln().abs() < holes.ln().abs() && is_odd => {
            let finding = format!(
                "the tank gains {} times what both the meter and the holes give: its unit or its range is wrong",
                times(1.0 / ratio)
            );
            results.fail("flow", finding, "see that the scale shows the unit that it sends, and check its profile's `scale`, or the tank's `area`");
        }
        (Some(ratio), _) => {
            let finding = format!(
                "the meter shows {} times what the tank catches: its range is wrong, or water leaks between them",
                times(ratio)
            );
            results.fail("flow", finding, "look for a leak, then copy the meter's `range` or `pulse` from its nameplate again");
        }
        (None, Some(holes)) if is_odd => {
            let finding = format!(
                "{} is {} times what such holes pass: the range or the unit of its instrument is wrong, or the pipe is another",
                litres(*flow),
                times(holes)
            );
            results.fail("flow", finding, "check the pipe's holes, then the `range` of the meter or the scale, and of the gauge");
        }
        (None, _) => {
            let meter = metered
                .map(|metered| format!(", and the meter shows {}", litres(metered)))
                .unwrap_or_default();
            let mu = by_holes
                .map(|holes| format!("; μ is about {}", times(Laws::PAPER.mu * holes)))
                .unwrap_or_default();
            results.pass("flow", format!("{}{meter}{mu}", litres(*flow)));
        }
    }
    let Some(strength) = strength else {
        results.add(
            "pump's curve",
            TestOutcome::NotTested,
            "the valve hides it at low pressure",
            "none is needed: a run does not rely on it",
        );
        return None;
    };
    let finding = format!(
        "it gives {} m with no flow at {}, which is {:.0} % of its nameplate",
        significant(strength * curve.shut_off_head, 3),
        show(curve.rated_frequency, "Hz"),
        100.0 * strength
    );
    match strength {
        _ if is_within(USUAL_HEAD, strength) => results.pass("pump's curve", finding),
        ..1.0 => results.fail(
            "pump's curve",
            format!("{finding}: it may turn backwards"),
            "check its direction and its suction, then `shut_off_head` and the drive's scaling",
        ),
        _ => results.fail(
            "pump's curve",
            format!("{finding}: it runs faster than it is told"),
            "check `full_frequency` or the profile's scale, then `shut_off_head`",
        ),
    }
    Some(strength)
}

fn judge_times(rig: &Rig, seen: &HigherPoint, learned: &Learned, results: &mut Results) {
    let plant = learned.pipework().into_iter().map(|(name, value)| format!("{name} {value}"));
    results.pass(
        "lags",
        Some(plant.collect::<Vec<_>>().join(", "))
            .filter(|text| !text.is_empty())
            .unwrap_or_else(|| "too short to see".to_owned()),
    );
    let gauge = &rig.channels[rig.pressure_channel];
    if let Some(noise) =
        learned.instruments.get(&gauge.name).and_then(|instrument| instrument.noise)
    {
        let finding = format!("the inlet scatters by {} Pa", significant(noise, 2));
        if noise > 0.05 * seen.water.pressure_of(seen.head).0 {
            results.fail(
                "noise",
                finding,
                "bleed the gauge's line, fit a snubber, and shield its cable from the drive's",
            );
        } else {
            results.pass("noise", finding);
        }
    }
    for tank in rig.tanks_for(&seen.point.pipe).filter(|tank| rig.is_automatic(tank)) {
        let times = learned.drains.get(tank.id.name()).and_then(|times| times.describe());
        if let Some(times) = times {
            results.pass(&format!("{} drain's times", tank.id.name()), times);
        }
    }
    if seen.point.flags.contains(&Flag::DrainLeaks) {
        results.fail(
            "weeping drain",
            "a closed drain loses water, so every flow would be too low",
            "clean or replace its valve",
        );
    } else if rig.tanks_for(&seen.point.pipe).any(|tank| rig.is_automatic(tank)) {
        results.pass("weeping drain", "no closed drain loses water");
    }
}
