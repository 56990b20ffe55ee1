//! The time that a run would take under a controller that knew its plant exactly.
//!
//! This time is the measure by which the real controller's speed is judged. The ideal controller ramps
//! straight to each exact frequency or opening, with no overdrive, and its drains take no time. It sees the
//! truth without noise, so it waits only until the gauge, each tap line and the flow into each tank are
//! within 0.1 % of their final values. It then keeps to the experiment's settling window, and weighs for
//! just as long as the scale's true noise demands. Before and after each pipe it reads the zero, as soon as the
//! pressure and the taps are below 0.05 % of the lowest point's values, and the inflow is below 0.3 %. It meets
//! no disturbance, and tests no drain for leaks.

use super::random_rigs::RandomRig;
use super::*;
use crate::formats::{Channel, Role, Traits};
use crate::hydraulics::Head;
use crate::hydraulics::model::{Transit, solve};
use crate::hydraulics::water::Water;
use crate::sample::TankId;
use crate::time::{Moment, Seconds};
use crate::units::Dimension;

const STEP: Seconds = Seconds(0.1);
/// The time that a simulated change of the pipe takes.
const PIPE_CHANGE: Seconds = Seconds(4.0);

/// Returns the gauge's head, the value of each tap line, and the flow into the tanks.
fn readings(plant: &Plant) -> (f64, Vec<f64>, f64) {
    (plant.gauged_head, plant.tap_lines.clone(), plant.tanks.iter().map(|tank| tank.falling).sum())
}

/// Sets the pump to a frequency, or the valve to the opening that stands for that frequency.
fn command(plant: &mut Plant, rig: &Rig, hertz: f64) {
    let Some(wired) = rig.pump.wired() else {
        plant.drive.set_frequency(rig.drive().unwrap(), hertz, plant.now);
        plant.drive.running = hertz > 0.0;
        return;
    };
    plant.terminals.relay = (hertz > 0.0).then_some(Moment::NEVER);
    plant.terminals.counts =
        wired.counts_for(hertz / rig.limits.frequency / wired.span(rig.limits.frequency));
}

fn commanded(plant: &Plant, rig: &Rig) -> f64 {
    rig.pump.wired().map_or(plant.drive.setpoint, |wired| {
        wired.share_of(plant.terminals.counts)
            * wired.span(rig.limits.frequency)
            * rig.limits.frequency
    })
}

/// Returns the frequency that stands for the opening at which the valve loses `loss` of head at this flow.
fn opening_for(plant: &Plant, rig: &Rig, flow: f64, loss: f64) -> f64 {
    let (mut valve, mut ends) = (plant.valve, [0.0, 1.0]);
    for _ in 0..30 {
        valve.opening = f64::midpoint(ends[0], ends[1]);
        let passes =
            valve.conductance(plant.truth.valve, &plant.truth.traits) * loss.max(0.0).sqrt();
        ends[usize::from(passes > flow)] = valve.opening;
    }
    ends[1] * rig.limits.frequency
}

/// Ramps towards `hertz` until `is_there` holds. An analog output moves in steps, so the pressure may never
/// quite reach its target. The ramp then ends once the pressure is at rest.
fn ramp_until(plant: &mut Plant, rig: &Rig, hertz: f64, is_there: impl Fn(&Plant) -> bool) {
    let mut before = (f64::NAN, plant.now);
    while !is_there(plant) && plant.now < before.1 + Seconds(15.0) {
        if hertz == 0.0
            || (plant.gauged_head / before.0 - 1.0).abs() > 1e-4
            || before.0.is_nan()
            || plant.gauged_head == 0.0
        {
            before = (plant.gauged_head, plant.now);
        }
        let (set, reach) = (commanded(plant, rig), rig.limits.ramp * STEP.0);
        command(plant, rig, hertz.clamp(set - reach, set + reach));
        plant.advance(plant.now + STEP);
        assert!(plant.now < Moment(1e4), "{:?}", plant.truth.traits);
    }
}

/// Returns the seconds needed to measure the flow as precisely as asked, given the true noise of the tank or the meter.
fn collection_time(drawn: &RandomRig, flow: f64, water: Water) -> Seconds {
    let (rig, traits, wanted) =
        (&drawn.actual, drawn.traits, drawn.experiment.collect.flow_uncertainty * flow);
    let interval = |channel: &Channel| rig.devices[channel.wiring.unwrap().device].profile.interval;
    let Some(tank) = rig.tank(TankId::Outflow) else {
        let meter = &rig.channels[rig.channel_with(Role::InletFlow).unwrap()];
        let renewal = if meter.raw_dimension() == Dimension::Current {
            traits.renewal
        } else {
            Seconds::ZERO
        };
        return (meter.noise / wanted).powi(2) * interval(meter).max(renewal);
    };
    let scale = &rig.channels[tank.channel];
    let slosh =
        traits.slosh / water.density / 2_f64.sqrt() / (7.0 * traits.scale_filter.0).hypot(1.0);
    let noise = (scale.single_scatter() * scale.hydraulic_factor(water))
        .hypot(traits.splash.0 * flow)
        .hypot(slosh);
    let renewal = if scale.area.is_some() { traits.renewal } else { Seconds::ZERO };
    Seconds((noise * (12.0 * interval(scale).max(renewal).0).sqrt() / wanted).powf(2.0 / 3.0))
}

pub fn seconds_needed(drawn: &RandomRig) -> Seconds {
    let (pipes, valve) = (drawn.experiment.pipes.len(), drawn.actual.pump.valve());
    // The pump may start only after the valve has had time to shut, and again after the contactor's pause.
    let shutting = valve.map_or(Seconds::ZERO, |_| drawn.traits.valve_travel);
    let (mut seconds, mut wait) = (PIPE_CHANGE * (pipes - 1) as f64, shutting);
    for pipe in 0..pipes {
        let [took, rested] = seconds_for(drawn, pipe, wait);
        seconds += took;
        wait = valve.map_or(Seconds::ZERO, |valve| valve.pause - rested - PIPE_CHANGE);
    }
    seconds
}

/// Returns the time for one pipe whose pump must first `wait`, and the time for which the pump has rested at its end.
fn seconds_for(drawn: &RandomRig, index: usize, wait: Seconds) -> [Seconds; 2] {
    let (rig, experiment) = (&drawn.actual, &drawn.experiment);
    let mut truth = rig.simulation.clone().unwrap();
    truth.traits = Traits {
        wander: 0.0,
        warming_per_hour: 0.0,
        valve_play: 0.0,
        skip_frequency: 0.0,
        limited_frequency: 0.0,
        ..truth.traits
    };
    let (traits, pipe, curve) = (truth.traits, &experiment.pipes[index], rig.pump.curve);
    let end = Transit::Nozzle(pipe.end_opening(truth.end_nozzle));
    let mut plant = Plant::new(Arc::clone(rig), truth.clone(), 0, Moment::START);
    plant.supply_shut = index > 0;
    plant.mount(Arc::clone(pipe));
    let mut least = (f64::INFINITY, 0.0, 0.0);
    let mut seconds = rig.zero_time;
    let lowest = experiment
        .steps
        .iter()
        .map(|step| plant.water.head_of(drawn.pressure(step)).0)
        .fold(f64::INFINITY, f64::min);
    let at_first = readings(&plant).1.iter().map(|line| line.abs()).fold(0.0, f64::max);
    plant.supply_shut = true;
    ramp_until(&mut plant, rig, 0.0, |plant| {
        let (gauged, lines, _) = readings(plant);
        gauged < 5e-4 * lowest
            && lines.iter().all(|line| {
                line.abs() * traits.supply_head.max(0.0) < 5e-4 * at_first * lowest + 0.2
            })
    });
    plant.supply_shut = false;
    seconds = seconds.max(wait - plant.now.since_start());
    for step in experiment.steps.iter().filter(|step| step.pipe == index) {
        let (water, head) = (plant.water, plant.water.head_of(drawn.pressure(step)));
        let state = solve(pipe, &truth.laws, water, head, end).unwrap();
        let lift = (head.0 + curve.droop * state.flow.powi(2) - traits.supply_head)
            / (1.0 + traits.extra_head);
        let heads = state.tap_heads(pipe);
        let taps: Vec<(usize, f64)> = rig.tap_values(pipe, water, &heads).collect();
        let largest = taps.iter().map(|tap| tap.1.abs()).fold(0.0, f64::max);
        let hertz = match rig.pump.valve() {
            Some(_) => opening_for(
                &plant,
                rig,
                state.flow,
                (curve.shut_off_head - lift) * (1.0 + traits.extra_head),
            ),
            None => curve.frequency_for(Head(lift), 0.0),
        };
        ramp_until(&mut plant, rig, hertz, |plant| {
            let (gauged, lines, flow) = readings(plant);
            (gauged / head.0 - 1.0).abs() < 1e-3
                && (flow / state.flow - 1.0).abs() < 1e-3
                && taps
                    .iter()
                    .all(|&(channel, value)| (lines[channel] - value).abs() < 1e-3 * largest + 0.2)
        });
        let precise = collection_time(drawn, state.flow, water);
        seconds += experiment.settle.window
            + precise.clamp(experiment.collect.min, experiment.collect.max);
        if head.0 < least.0 {
            least = (head.0, largest, state.flow);
        }
    }
    ramp_until(&mut plant, rig, 0.0, |plant| plant.drive.output == 0.0);
    let stopped = plant.now;
    plant.supply_shut = true;
    ramp_until(&mut plant, rig, 0.0, |plant| {
        let (gauged, lines, flow) = readings(plant);
        gauged < 5e-4 * least.0
            && flow < 3e-3 * least.2
            && lines.iter().all(|line| line.abs() < 5e-4 * least.1 + 0.2)
    });
    [seconds + plant.now.since_start(), plant.now - stopped].map(|time| time + rig.zero_time)
}
