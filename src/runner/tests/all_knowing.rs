//! The time that a run would take under a controller that knew its plant exactly.
//!
//! It ramps straight to each exact frequency, with no overdrive. It sees the truth without noise, and
//! so waits only until the gauge, each tap line and the flow into each tank are within 0.1 % of their
//! final values. It then keeps to the experiment's settling window, and weighs for just as long as
//! the scale's true noise demands. Its drains take no time. At each end it reads the zero, as soon
//! as the pressure and the taps are within 0.05 % of the lowest point's and the inflow within 0.3 %.

use super::random_rigs::RandomRig;
use super::*;
use crate::hydraulics::model::{Transit, solve};
use crate::setup::Traits;

const STEP: f64 = 0.1;

/// The gauge's head, each tap line, and the flow into the tanks.
fn readings(plant: &Plant) -> (f64, Vec<f64>, f64) {
    (plant.gauged_head, plant.tap_lines.clone(), plant.tanks.iter().map(|tank| tank.falling).sum())
}

fn ramp_until(plant: &mut Plant, rig: &Rig, hertz: f64, is_there: impl Fn(&Plant) -> bool) {
    while !is_there(plant) {
        let (set, reach) = (plant.drive.setpoint, rig.limits.ramp * STEP);
        plant.drive.set_frequency(
            rig.drive().unwrap(),
            hertz.clamp(set - reach, set + reach),
            plant.now,
        );
        plant.drive.running = plant.drive.setpoint > 0.0;
        plant.advance(plant.now + STEP);
        assert!(plant.now < 1e4, "{:?}", plant.truth.traits);
    }
}

pub fn seconds_needed(drawn: &RandomRig) -> f64 {
    let (rig, experiment) = (&drawn.actual, &drawn.experiment);
    let mut truth = rig.simulation.clone().unwrap();
    truth.traits = Traits { wander: 0.0, warming_per_hour: 0.0, ..truth.traits };
    let (traits, pipe, curve) = (truth.traits, &experiment.pipes[0], rig.pump.curve);
    let end = Transit::Nozzle(pipe.end_opening(truth.end_nozzle));
    let mut plant = Plant::new(Arc::clone(rig), truth.clone(), 0, 0.0);
    plant.mount(Arc::clone(pipe));
    let mut least = (f64::INFINITY, 0.0, 0.0);
    let mut seconds = rig.zero_time;
    let lowest = experiment
        .steps
        .iter()
        .map(|step| plant.water.head_of(step.pressure))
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
    for step in &experiment.steps {
        let (water, head) = (plant.water, plant.water.head_of(step.pressure));
        let state = solve(pipe, &truth.laws, water, head, end).unwrap();
        let lift = (head + curve.droop * state.flow.powi(2) - traits.supply_head)
            / (1.0 + traits.extra_head);
        let heads = state.tap_heads(pipe);
        let taps: Vec<(usize, f64)> = rig.tap_values(pipe, water, &heads).collect();
        let largest = taps.iter().map(|tap| tap.1.abs()).fold(0.0, f64::max);
        ramp_until(&mut plant, rig, curve.frequency_for(lift, 0.0), |plant| {
            let (gauged, lines, flow) = readings(plant);
            (gauged / head - 1.0).abs() < 1e-3
                && (flow / state.flow - 1.0).abs() < 1e-3
                && taps
                    .iter()
                    .all(|&(channel, value)| (lines[channel] - value).abs() < 1e-3 * largest + 0.2)
        });
        let rate = state.flow * water.density;
        let scale = &rig.channels[rig.tanks[0].channel];
        let slosh = traits.slosh / 2_f64.sqrt() / (7.0 * traits.scale_filter).hypot(1.0);
        let noise = scale.single_scatter().hypot(traits.splash * rate).hypot(slosh);
        let interval = rig.devices[scale.wiring.unwrap().device].profile.interval;
        let precise = (noise * (12.0 * interval).sqrt()
            / (rate * experiment.collect.flow_uncertainty))
            .powf(2.0 / 3.0);
        seconds += experiment.settle.window
            + precise.clamp(experiment.collect.min, experiment.collect.max);
        if head < least.0 {
            least = (head, largest, state.flow);
        }
    }
    ramp_until(&mut plant, rig, 0.0, |plant| plant.drive.output == 0.0);
    plant.supply_shut = true;
    ramp_until(&mut plant, rig, 0.0, |plant| {
        let (gauged, lines, flow) = readings(plant);
        gauged < 5e-4 * least.0
            && flow < 3e-3 * least.2
            && lines.iter().all(|line| line.abs() < 5e-4 * least.1 + 0.2)
    });
    seconds + plant.now + rig.zero_time
}
