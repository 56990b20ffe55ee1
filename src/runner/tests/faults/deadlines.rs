//! For how long the pump may go on running, once something has gone wrong.

use super::*;
use crate::setup::Traits;

/// A mishap that has begun.
#[derive(Clone, Copy)]
pub struct Exposure {
    pub seconds: f64,
    /// Whether the pipe held a working pressure then. An empty pipe looks the same as many a fault.
    pub had_pressure: bool,
    /// Whether a point was being weighed then, so that each instrument had shown its noise.
    pub was_steady: bool,
    /// The drive's frequency then.
    pub speed: f64,
}

/// The seconds for which the pump may go on running with a mishap that is showing. A slow rig gets
/// the time that its own traits take to let the evidence through.
pub fn allowance(mishap: Mishap, exposure: Exposure, all: &Mishaps, trial: &Trial) -> Option<f64> {
    let Exposure { had_pressure, was_steady, .. } = exposure;
    let with = |fault: Fault| all.has(fault);
    // The pump runs on, or an instrument that would have shown it is wrong.
    let misleads = |part| all.strike(part, &[Frozen, Halved, Doubled, Swapped]);
    if all.strike(Drive, &[Deaf, ByHand]) {
        return None;
    }
    let Traits {
        renewal,
        gauge_damping,
        pressure_lag,
        dead_time,
        drain_travel,
        scale_filter,
        trough,
        ..
    } = trial.plant().truth.traits;
    let falling = 3.0 * (renewal + gauge_damping + dead_time) + 0.2 * pressure_lag;
    // A pump that is still speeding up raises the pressure even of a burst pipe.
    let Traits { drive_ramp, pump_lag, fill_time, .. } = trial.plant().truth.traits;
    let gained = trial.plant().drive.output - exposure.speed;
    let rising = if gained > 1.0 { gained / drive_ramp + 3.0 * pump_lag } else { 0.0 };
    let own = match mishap {
        Mishap::Rig(Fault::DrainStuck) if with(Fault::ScaleStuck) => return None,
        // A frozen gauge hides these until it is found out itself.
        Mishap::Rig(Fault::Surge | Fault::Burst | Fault::NoWater) if with(Fault::GaugeStuck) => {
            return None;
        }
        // A burst holds the pressure of a surge down, and a surge that of a burst up.
        Mishap::Rig(Fault::Burst | Fault::NoWater) if with(Fault::Surge) => return None,
        Mishap::Rig(Fault::DrainStuck)
            if misleads(OutflowScale) || misleads(TransitScale) || misleads(Relays) =>
        {
            return None;
        }
        Mishap::Rig(Fault::DrainStuck)
            if all.strike(OutflowScale, &[ByHand, Restarted])
                || all.0.contains(&Mishap::WrongTare) =>
        {
            return None;
        }
        Mishap::Rig(
            Fault::Surge
            | Fault::Burst
            | Fault::NoWater
            | Fault::WireBreak
            | Fault::GaugeStuck
            | Fault::DriveTrip,
        ) if misleads(Analog) || misleads(Drive) || all.0.contains(&Mishap::WrongCalibration) => {
            return None;
        }
        Mishap::Device(TransitScale, Silent) if trial.plant().flows[1] == 0.0 => return None,
        // The noise of a quick rig's instruments shows at once that they have frozen.
        Mishap::Device(Analog | Scanner, Frozen)
            if was_steady && had_pressure && all.0.len() == 1 && falling == 0.0 =>
        {
            6.0
        }
        Mishap::Device(Analog, Silent) => 1.4,
        Mishap::Device(Drive, Silent) => 2.1,
        Mishap::Device(_, Silent) => 3.4,
        Mishap::Rig(Fault::Noise | Fault::Echo | Fault::Leak | Fault::ScaleStuck)
        | Mishap::Device(..)
        | Mishap::WrongCalibration
        | Mishap::WrongTare => return None,
        Mishap::Abort(_) | Mishap::Sleep => 0.1,
        Mishap::Rig(Fault::Surge) => 0.1 + renewal,
        Mishap::Rig(Fault::WireBreak) => 0.4 + renewal,
        Mishap::Rig(Fault::DriveTrip) => 0.4,
        Mishap::Rig(Fault::Unplug | Fault::DeadBus) => 2.3,
        Mishap::Rig(Fault::Burst | Fault::NoWater) if had_pressure => 3.0 + falling + rising,
        Mishap::Rig(Fault::GaugeStuck) if had_pressure => 22.0 + falling + 2.0 * pressure_lag,
        // A gauge that froze at rest looks like a dry pump.
        Mishap::Rig(Fault::Burst | Fault::NoWater | Fault::GaugeStuck) => {
            50.0 + falling + 5.0 * pressure_lag + fill_time
        }
        Mishap::Rig(Fault::ScaleSilent) => 3.3,
        Mishap::Rig(Fault::DrainStuck) => {
            let tank = &trial.rig.tanks[0];
            1.0 + tank.valve_time
                + (tank.drain_time / 4.0).max(3.0)
                + 2.0 * (drain_travel + scale_filter + trough)
        }
    };
    // The instrument that would have shown it is silent, and that is found out instead.
    let is_blind = all.strike(Analog, &[Silent]) || all.strike(OutflowScale, &[Silent]);
    let blind = if is_blind && matches!(mishap, Mishap::Rig(_)) { 3.4 } else { 0.0 };
    Some(own + blind + line_delay(all, trial))
}

/// What the line adds: the exchanges that a reading and then a stop wait for, and what is lost.
pub fn line_delay(all: &Mishaps, trial: &Trial) -> f64 {
    let exchange = 40.0 * trial.rig.ports[0].byte_time() + trial.plant().truth.traits.latency;
    let delay = |mishap: &Mishap| match *mishap {
        Mishap::Rig(Fault::Unplug | Fault::DeadBus) | Mishap::Device(Drive, Silent) => 2.3,
        Mishap::Rig(Fault::Noise) => 1.2,
        // The simulated line lets nothing overtake a late reply, as if the two had collided.
        Mishap::Device(_, Late) => 3.4,
        Mishap::Device(_, Restarted) => 1.8,
        Mishap::Device(_, Slow | Busy) => 0.8,
        Mishap::Device(_, RequestLost | ReplyLost | StopLost | Silent) => 0.3,
        _ => 0.0,
    };
    all.0.iter().map(delay).sum::<f64>() + if exchange > 0.013 { 8.0 * exchange } else { 0.0 }
}

/// Whether a mishap calls for a stop at this moment.
pub fn is_showing(mishap: Mishap, exposure: Exposure, trial: &Trial) -> bool {
    let plant = trial.plant();
    let (running, unnoticed) =
        (plant.drive.running, trial.phase != Phase::Stopping && trial.phase != Phase::Finished);
    let is_slow = plant.truth.traits.input_bits > 0.0 || plant.faults.has(Fault::ScaleStuck);
    match mishap {
        Mishap::Rig(Fault::Surge) => {
            let margin = 1.005 + 3.0 * plant.truth.traits.pulsation;
            running
                && plant.water.pressure_of(plant.gauged_head) > margin * trial.rig.limits.pressure
        }
        Mishap::Rig(Fault::DriveTrip) => {
            unnoticed && !matches!(trial.phase, Phase::Securing | Phase::Checking | Phase::Mounting)
        }
        // Any pipe at a crawl looks the same, and a pressure tank hides both until it has emptied.
        Mishap::Rig(Fault::Burst | Fault::NoWater) => {
            let lift = trial.rig.shut_off_pressure(plant.drive.output);
            running && plant.drive.output > 14.0 && plant.pressure() < 0.2 * lift
        }
        Mishap::Rig(Fault::DrainStuck) => {
            running
                && !plant.closed[0]
                && plant.tanks[0].volume * 1e3 > 1.01 * trial.rig.tanks[0].empty
        }
        // A port that comes and goes during a pipe change is no reason to stop.
        Mishap::Rig(Fault::Unplug) => {
            running && !(unnoticed && trial.link.simulator.is_plugged(trial.now, 0))
        }
        // It can show only once the pump changes its speed, and a slow point may hold one for long.
        Mishap::Rig(Fault::GaugeStuck) if is_slow => {
            running && (plant.drive.output / exposure.speed - 1.0).abs() > 0.05
        }
        _ => running,
    }
}
