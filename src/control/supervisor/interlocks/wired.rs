//! Interlocks on a pump that a relay starts, on its analog output and on its throttle valve.
//!
//! These parts report little or nothing, so each one is judged by its effect. The running contact must follow the
//! relay, the output must read back as it was set, and the pressure must follow the valve. Most faults must last
//! for some seconds, so that a slow part does not stop the run.

use super::pipework::response_time;
use super::{Lasting, Memory, Situation, Trip};
use crate::control::Cause;
use crate::control::envelope::{BLEED_TIME, OBEDIENCE, empty_reading};
use crate::control::gauges::Timed;
use crate::sample::{Contact, Signal};
use crate::time::Seconds;
use crate::units::{duration, show};

/// The share of its greatest lift below which a drive may not yet report that it runs.
const LEAST_LIFT: f64 = 0.01;
/// The difference in effort beyond which an output does not match its command.
const OFF_COMMAND: f64 = 0.005;
/// The share of a pressure that must be left after this time, for it to count as held.
const HELD: f64 = 0.997;
const HELD_TIME: Seconds = Seconds(10.0);
/// A valve is stuck if it was moved by the share `FAR` of its travel, and the pressure changed by no more than the
/// share `UNMOVED`. This must last for `STUCK_TIME` seconds beyond the rig's lags.
const FAR: f64 = 0.3;
const UNMOVED: f64 = 0.04;
const STUCK_TIME: Seconds = Seconds(4.0);
/// The share of what the pump can give above which even a sound valve has little effect: with a closed end, and
/// with an open one.
const SATURATED: [f64; 2] = [0.6, 0.25];

#[derive(Clone, Default)]
pub struct WiredMemory {
    /// The time since which the motor should have been running, but its contact has been open.
    idle: Lasting,
    has_run: bool,
    off_command: Lasting,
    shut: Lasting,
    /// A pressure behind the shut valve, and when it was read.
    held: Option<Timed>,
    /// The opening and the pressure at the time when the pressure last moved.
    moved_at: Option<[f64; 2]>,
    unmoved: Lasting,
}

impl WiredMemory {
    pub fn update(&mut self, situation: &Situation<'_>) {
        let Situation { now, rig, gauges, source, actuators, .. } = *situation;
        let Some(pump) = situation.read_back.filter(|_| rig.pump.wired().is_some()) else { return };
        let is_driven =
            actuators.pump.wanted && pump.running && pump.lift > LEAST_LIFT * source.lift(1.0);
        let contact = gauges.value(Signal::Contact(Contact::PumpRunning));
        self.has_run = is_driven && (self.has_run || contact == Some(1.0));
        self.idle.update(is_driven && contact == Some(0.0), now);

        let output = source.standing_effort(gauges).unwrap_or(0.0);
        self.off_command.update((output - actuators.effort()).abs() > OFF_COMMAND, now);

        let Some(pressure) = source.shut_time().and(gauges.pressure(rig)) else { return };
        let nothing = empty_reading(rig);
        // A pressure tank keeps a pressure behind a shut valve. Only one that does not fall shows that water passes.
        let is_shut = pump.effort < 0.01;
        let is_recent = |held: &Timed| is_shut && now - held.time < 2.0 * HELD_TIME;
        let held = *self
            .held
            .insert(self.held.filter(is_recent).unwrap_or(Timed { value: pressure, time: now }));
        let passes = !is_shut
            || pressure > rig.limits.rest_pressure
                && now - held.time > HELD_TIME
                && pressure >= HELD * held.value;
        self.shut.update(pump.running && (pressure < nothing || !passes), now);

        let is_open_ended = situation.pipe.is_none_or(|pipe| pipe.open_end);
        let most =
            SATURATED[usize::from(is_open_ended)] * source.gain(situation.pipe, 1.0) * pump.lift;
        let stands =
            |&[_, then]: &[f64; 2]| (pressure - then).abs() < UNMOVED * then + nothing / 2.0;
        let [opening, _] =
            *self.moved_at.insert(self.moved_at.filter(stands).unwrap_or([pump.effort, pressure]));
        let should_move =
            (pump.effort - opening).abs() > FAR && (4.0 * nothing..most).contains(&pressure);
        self.unmoved.update(should_move, now);
    }
}

pub fn idle_motor(memory: &Memory, situation: &Situation<'_>) -> Option<Trip> {
    let WiredMemory { idle, has_run, .. } = memory.wired;
    let (allowed, cause, what) = if has_run {
        (
            Seconds::ZERO,
            Cause::DriveFault,
            "the pump stopped without being told to: its running contact has opened",
        )
    } else {
        (
            OBEDIENCE,
            Cause::CommandFailed,
            "the pump did not start: its relay is on, and its running contact stays open",
        )
    };
    idle.exceeds(allowed, situation.now).then(|| Trip::new(cause, what))
}

/// Trips if the analog output stays away from its command. During a ramp the read-back trails the command, but it
/// keeps moving, so it does not trip.
pub fn deaf_output(memory: &Memory, situation: &Situation<'_>) -> Option<Trip> {
    let has_stood = situation.now - situation.gauges.latest(Signal::PumpOutput).changed > OBEDIENCE;
    (has_stood && memory.wired.off_command.exceeds(OBEDIENCE, situation.now)).then(|| {
        Trip::new(Cause::CommandFailed, "the analog output does not read back as it was set")
    })
}

/// Trips if the pump runs too long with no sign that water passes its valve. A pump that passes no water heats the
/// water inside it, and soon spoils its seal.
pub fn shut_valve(memory: &Memory, situation: &Situation<'_>) -> Option<Trip> {
    let allowed = situation.source.shut_time()?;
    memory.wired.shut.exceeds(allowed, situation.now).then(|| {
        let opening = situation.source.describe(situation.actuators.effort());
        let detail = format!(
            "the pump has run for {} with no sign that water passes, and the valve should be {opening}: it is shut, or the pump is dry",
            duration(allowed)
        );
        Trip::new(Cause::NoPressure, detail)
    })
}

pub fn stuck_valve(memory: &Memory, situation: &Situation<'_>) -> Option<Trip> {
    let ([opening, pressure], pump) = (memory.wired.moved_at?, situation.read_back?);
    let delay = response_time(situation, situation.gauges.inlet(situation.rig)?);
    let allowed =
        STUCK_TIME + delay + if pump.effort < opening { BLEED_TIME } else { Seconds::ZERO };
    memory.wired.unmoved.exceeds(allowed, situation.now).then(|| {
        let [from, to] = [opening, pump.effort].map(|effort| situation.source.describe(effort));
        let detail = format!(
            "the inlet stays at {}, though the valve was told to go from {from} to {to}",
            show(pressure, "MPa")
        );
        Trip::new(Cause::PressureNotFollowing, detail)
    })
}
