//! How long the pump may go on running after something has gone wrong.
//!
//! The time counts only while a mishap is showing, which the simulator's true state decides. Each mishap
//! has its own allowance, and the lags of the rig and the delays of the line are added to it. A mishap has
//! no deadline if it needs no stop, if no instrument can see it, or if the pump cannot be reached.

use super::*;
use crate::formats::Traits;
use crate::hydraulics::{Head, Pascals};
use crate::sample::{Signal, TankId};
use crate::time::Seconds;

/// A mishap that has begun, with the state of the rig at that moment.
#[derive(Clone, Copy)]
pub struct Exposure {
    pub began: Moment,
    pub seconds: Seconds,
    /// Whether the pipe held a working pressure when the mishap began. Many faults look the same as an empty pipe.
    pub had_pressure: bool,
    /// Whether a point was being weighed when the mishap began. If so, each instrument had shown its noise.
    pub was_steady: bool,
    /// The drive's frequency when the mishap began, in Hz. The valve's opening and the pressure are from
    /// the same moment.
    pub speed: f64,
    pub opening: f64,
    pub pressure: f64,
}

/// Returns the seconds for which the pump may go on running while a mishap is showing, or `None` for no
/// limit. A slow rig gets extra time, because its traits delay the evidence.
pub fn allowance(
    mishap: Mishap,
    exposure: Exposure,
    all: &Mishaps,
    trial: &Trial,
) -> Option<Seconds> {
    let Exposure { had_pressure, was_steady, .. } = exposure;
    let mishap = match mishap {
        Mishap::Device(part, trouble @ (HoldsGateway | Stored)) => {
            Mishap::Device(part, also_is(trouble)[0])
        }
        other => other,
    };
    if all.strike(Drive, &[ByHand]) || is_beyond_reach(all, trial) || is_hidden(mishap, all, trial)
    {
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
    let rising =
        if gained > 1.0 { Seconds(gained / drive_ramp) + 3.0 * pump_lag } else { Seconds::ZERO };
    let own = match mishap {
        Mishap::Rig(Fault::EmergencyStop | Fault::SumpLow) if all.strike(Relays, &[Silent]) => {
            Seconds(2.1)
        }
        Mishap::Rig(Fault::EmergencyStop | Fault::SumpLow) => Seconds(0.3),
        // Without a contact, a tripped motor looks like a pump that gives no pressure.
        Mishap::Rig(Fault::DriveTrip)
            if trial.rig.pump.wired().is_some()
                && (trial.rig.contacts.is_empty()
                    || misleads(all, Relays)
                    || all.strike(Relays, &[Silent])) =>
        {
            return allowance(Mishap::Rig(Fault::NoWater), exposure, all, trial)
                .map(|most| most + Seconds(12.0));
        }
        // A valve opens in cautious steps, and the pipe must have pressure only once the valve is wide
        // open. While a valve is closing, it can explain any fall of the pressure.
        Mishap::Rig(Fault::NoWater)
            if trial.rig.pump.valve().is_some() && !(had_pressure && was_steady) =>
        {
            Seconds(62.0) + falling + 5.0 * pressure_lag
        }
        Mishap::Rig(Fault::Burst | Fault::GaugeStuck)
            if trial.rig.pump.valve().is_some() && !(had_pressure && was_steady) =>
        {
            Seconds(150.0) + 10.0 * falling
        }
        Mishap::Device(TransitScale, Silent) if trial.plant().flows[1] == 0.0 => return None,
        // A quick rig's instruments are noisy, so it shows at once when they freeze.
        Mishap::Device(Analog | Scanner, Frozen)
            if was_steady && had_pressure && all.0.len() == 1 && falling == Seconds::ZERO =>
        {
            Seconds(6.0)
        }
        Mishap::Device(Analog, Silent) => Seconds(1.4),
        Mishap::Device(Drive | Outputs, Silent) => Seconds(2.1),
        Mishap::Device(_, Silent) => Seconds(3.4),
        Mishap::Device(OutflowScale, Overheard) if is_read(OutflowScale, trial) => Seconds(3.4),
        Mishap::Device(part, Overheard) if !matches!(part, OutflowScale | TransitScale) => {
            Seconds(1.4)
        }
        Mishap::Rig(
            Fault::Noise
            | Fault::Echo
            | Fault::Leak
            | Fault::ScaleStuck
            | Fault::Welded
            | Fault::ButtonUnwired
            | Fault::ValveStuck,
        )
        | Mishap::Device(..)
        | Mishap::WrongCalibration
        | Mishap::WrongTare => return None,
        Mishap::Abort(_) | Mishap::Sleep => Seconds(0.1),
        Mishap::Rig(Fault::Surge) => Seconds(0.1) + renewal,
        Mishap::Rig(Fault::WireBreak) => Seconds(0.4) + renewal,
        Mishap::Rig(Fault::DriveTrip) => Seconds(0.4),
        Mishap::Rig(Fault::Unplug | Fault::DeadBus) => Seconds(2.3),
        Mishap::Rig(Fault::Burst | Fault::NoWater) if had_pressure => {
            Seconds(3.0) + falling + rising
        }
        Mishap::Rig(Fault::GaugeStuck) if had_pressure => {
            Seconds(22.0) + falling + 2.0 * pressure_lag
        }
        // A gauge that froze at rest looks like a dry pump.
        Mishap::Rig(Fault::Burst | Fault::NoWater | Fault::GaugeStuck) => {
            Seconds(50.0) + falling + 5.0 * pressure_lag + fill_time
        }
        Mishap::Rig(Fault::ScaleSilent) => Seconds(3.3),
        Mishap::Rig(Fault::DrainStuck) => {
            let tank = &trial.rig.tanks[0];
            Seconds(1.0)
                + tank.valve_time
                + (tank.drain_time / 4.0).max(Seconds(3.0))
                + 2.0 * (drain_travel + scale_filter + trough)
        }
    };
    Some(own + blind_time(mishap, all) + line_delay(all, trial))
}

/// Returns the seconds for which a silent instrument may hide a mishap, until its silence stops the run.
fn blind_time(mishap: Mishap, all: &Mishaps) -> Seconds {
    let is_blind = [Analog, OutflowScale].into_iter().any(|part| {
        all.strike(part, &[Silent]) || all.strike_line_of(part, &[Overheard, PortStuck, OneBehind])
    });
    if is_blind && matches!(mishap, Mishap::Rig(_)) { Seconds(3.4) } else { Seconds::ZERO }
}

fn misleads(all: &Mishaps, part: Part) -> bool {
    all.strike(part, &[Frozen, Halved, Doubled, Swapped])
}

/// Says whether the instrument that would show a mishap is wrong, or is not fitted.
fn is_hidden(mishap: Mishap, all: &Mishaps, trial: &Trial) -> bool {
    let has_tank = trial.rig.tank(TankId::Outflow).is_some();
    let gauge_misleads =
        misleads(all, Analog) || misleads(all, Drive) || all.0.contains(&Mishap::WrongCalibration);
    match mishap {
        Mishap::Rig(Fault::DrainStuck) => {
            !has_tank
                || all.has(Fault::ScaleStuck)
                || [OutflowScale, TransitScale, Relays].iter().any(|&part| misleads(all, part))
                || all.strike(OutflowScale, &[ByHand, Restarted])
                || all.0.contains(&Mishap::WrongTare)
        }
        // A frozen gauge hides a surge until the controller detects that the gauge is frozen.
        Mishap::Rig(Fault::Surge) => gauge_misleads || all.has(Fault::GaugeStuck),
        // A surge keeps the pressure up in a burst pipe.
        Mishap::Rig(Fault::Burst | Fault::NoWater) => {
            gauge_misleads || all.has(Fault::GaugeStuck) || all.has(Fault::Surge)
        }
        Mishap::Rig(Fault::WireBreak | Fault::GaugeStuck | Fault::DriveTrip) => gauge_misleads,
        Mishap::Rig(Fault::ScaleSilent) => !has_tank,
        Mishap::Rig(Fault::EmergencyStop | Fault::SumpLow) => misleads(all, Relays),
        Mishap::Device(part, Silent) => !is_read(part, trial),
        _ => false,
    }
}

/// Says whether the run needs any signal of this device.
fn is_read(part: Part, trial: &Trial) -> bool {
    let (rig, pipe) = (&trial.rig, &trial.experiment.as_ref().unwrap().pipes[0]);
    let is_watched =
        |signal| !matches!(signal, Signal::Channel(index) if !rig.is_watched(index, Some(pipe)));
    rig.signals().any(|signal| rig.device_of(signal) == Some(part as usize) && is_watched(signal))
}

/// Says whether the pump is out of reach, so that neither the line nor a watchdog can stop it.
pub fn is_beyond_reach(all: &Mishaps, trial: &Trial) -> bool {
    let is_cut_off = all.has(Fault::DeadBus) || all.strike(Drive, &[Silent]);
    let is_wired = trial.rig.pump.wired().is_some();
    let has_watchdog = !is_wired || trial.rig.devices[0].profile.outputs[0].timer.is_some();
    all.strike(Drive, &[Deaf])
        || is_wired && all.has(Fault::Welded)
        || is_cut_off && (all.strike(Drive, &[ByHand]) || !has_watchdog)
}

/// Returns the seconds that the line adds to a stop. They cover the exchanges that a reading and then the
/// stop wait for, and the frames that are lost.
pub fn line_delay(all: &Mishaps, trial: &Trial) -> Seconds {
    let exchange = 40.0 * trial.rig.ports[0].byte_time() + trial.plant().truth.traits.latency;
    let delay = |mishap: &Mishap| match *mishap {
        Mishap::Device(
            OutflowScale | TransitScale,
            HoldsGateway | PortStuck | OneBehind | Overheard,
        ) => Seconds::ZERO,
        Mishap::Device(Drive, HoldsGateway) => {
            line_delay(&Mishaps(vec![Mishap::Device(Drive, Silent)]), trial)
        }
        // Nothing can take a request out of a gateway's queue, so one wait for the dead device is served out.
        Mishap::Device(_, HoldsGateway) if trial.rig.ports[0].is_on_network() => Seconds(2.1),
        // A serial port is opened again after 1.5 s without an answer, and then begins with a read.
        Mishap::Device(_, PortStuck) => Seconds(2.0),
        Mishap::Device(_, OneBehind | Overheard) => Seconds(0.5),
        // A relay's timer runs for 5 s.
        Mishap::Rig(Fault::DeadBus) | Mishap::Device(Drive, Silent)
            if trial.rig.pump.wired().is_some() =>
        {
            Seconds(5.1)
        }
        Mishap::Rig(Fault::Unplug | Fault::DeadBus) | Mishap::Device(Drive, Silent) => Seconds(2.3),
        Mishap::Rig(Fault::Noise) => Seconds(1.2),
        // On the simulated line, nothing overtakes a late reply. The effect is that of a collision of two replies.
        Mishap::Device(_, Late) => Seconds(3.4),
        Mishap::Device(_, Restarted) => Seconds(1.8),
        Mishap::Device(_, Slow | Busy) => Seconds(0.8),
        Mishap::Device(_, RequestLost | ReplyLost | StopLost | Silent | HoldsGateway) => {
            Seconds(0.3)
        }
        _ => Seconds::ZERO,
    };
    all.0.iter().map(delay).sum::<Seconds>()
        + if exchange > Seconds(0.013) { 8.0 * exchange } else { Seconds::ZERO }
}

/// Says whether a mishap calls for a stop at this moment.
pub fn is_showing(mishap: Mishap, exposure: Exposure, trial: &Trial) -> bool {
    let plant = trial.plant();
    let (running, unnoticed) =
        (plant.drive.running, trial.phase != Phase::Stopping && trial.phase != Phase::Finished);
    let is_slow = plant.truth.traits.input_bits > 0.0 || plant.faults.has(Fault::ScaleStuck);
    match mishap {
        Mishap::Rig(Fault::Surge) => {
            let margin = 1.005 + 3.0 * plant.truth.traits.pulsation;
            running
                && plant.water.pressure_of(Head(plant.gauged_head))
                    > Pascals(margin * trial.rig.limits.pressure)
        }
        // The contact's wire has already cut the pump's power. What counts is the command that would start it again.
        Mishap::Rig(Fault::EmergencyStop | Fault::SumpLow) => {
            !trial.rig.contacts.is_empty() && (running || plant.terminals.relay.is_some())
        }
        Mishap::Rig(Fault::DriveTrip) if trial.rig.pump.wired().is_some() => {
            let is_driven = plant.terminals.relay.is_some() && plant.drive.setpoint > 14.0;
            is_driven
                && (!trial.rig.contacts.is_empty()
                    || plant.pressure() < 0.2 * exposure.pressure.max(1e4))
        }
        Mishap::Rig(Fault::Burst | Fault::NoWater) if trial.rig.pump.valve().is_some() => {
            running && plant.pressure() < 0.3 * exposure.pressure.max(5e4)
        }
        Mishap::Rig(Fault::GaugeStuck) if trial.rig.pump.valve().is_some() => {
            running && (plant.valve.opening - exposure.opening).abs() > 0.05
        }
        Mishap::Rig(Fault::DriveTrip) => {
            unnoticed && !matches!(trial.phase, Phase::Securing | Phase::Checking | Phase::Mounting)
        }
        // At a very low speed, a sound pipe looks the same as these two faults. A pressure tank hides both
        // until it has emptied.
        Mishap::Rig(Fault::Burst | Fault::NoWater) => {
            let lift = trial.rig.shut_off_pressure(plant.drive.output);
            running && plant.drive.output > 14.0 && plant.pressure() < 0.2 * lift
        }
        Mishap::Rig(Fault::DrainStuck) => {
            running
                && !plant.closed[0]
                && trial.rig.tank(TankId::Outflow).is_some_and(|tank| {
                    plant.tanks[0].volume / plant.tanks[0].capacity
                        > 1.01 * tank.empty / tank.capacity
                })
        }
        // A port that comes and goes during a pipe change is no reason to stop.
        Mishap::Rig(Fault::Unplug) => {
            running && !(unnoticed && trial.link.simulator.is_plugged(trial.now, 0))
        }
        Mishap::Device(_, Overheard) => running && trial.now - exposure.began < Seconds(5.0),
        // A stuck gauge can show only when the pump changes its speed. A slow point may hold one speed for a long time.
        Mishap::Rig(Fault::GaugeStuck) if is_slow => {
            running && (plant.drive.output / exposure.speed - 1.0).abs() > 0.05
        }
        _ => running,
    }
}
