//! Interlocks on a pump that a relay starts, on its analog output and on its throttle valve.
//!
//! These parts report little or nothing, so each one is judged by its effect. The running contact must follow the
//! relay, the output must read back as it was set, and water must pass the valve. Most faults must last
//! for some seconds, so that a slow part does not stop the run.

use super::{Actuators, Situation, Trip};
use crate::control::envelope::{OBEDIENCE, OBEYED, WIDEST_PLAY, empty_reading};
use crate::control::gauges::Timed;
use crate::control::observer::{Lasting, Seen};
use crate::event::Cause;
use crate::sample::{Contact, Signal};
use crate::time::Seconds;
use crate::units::duration;

/// The share of its greatest lift below which a drive may not yet report that it runs.
const LEAST_LIFT: f64 = 0.01;
/// The share of a pressure that must be left after this time, for it to count as held.
const HELD: f64 = 0.997;
const HELD_TIME: Seconds = Seconds(10.0);

#[derive(Clone, Default)]
pub struct WiredMemory {
    /// The time since which the motor should have been running, but its contact has been open.
    idle: Lasting,
    has_run: bool,
    off_command: Lasting,
    shut: Lasting,
    /// A pressure behind the shut valve, and when it was read.
    held: Option<Timed>,
}

impl WiredMemory {
    pub fn update(&mut self, seen: &Seen<'_>, actuators: &Actuators) {
        let Seen { now, rig, gauges, source, .. } = *seen;
        let Some(pump) = seen.read_back.filter(|_| rig.pump.wired().is_some()) else { return };
        let is_driven =
            actuators.pump.wanted && pump.running && pump.lift > LEAST_LIFT * source.lift(1.0);
        let contact = gauges.value(Signal::Contact(Contact::PumpRunning));
        self.has_run = is_driven && (self.has_run || contact == Some(1.0));
        self.idle.update(is_driven && contact == Some(0.0), now);

        let output = source.standing_effort(gauges).unwrap_or(0.0);
        self.off_command.update((output - actuators.effort()).abs() > OBEYED, now);

        let Some(pressure) = source.shut_time().and(gauges.pressure(rig)) else { return };
        // A pressure tank keeps a pressure behind a shut valve. Only one that does not fall shows that water passes.
        let is_shut = pump.effort < WIDEST_PLAY;
        let is_recent = |held: &Timed| is_shut && now - held.time < 2.0 * HELD_TIME;
        let held = *self
            .held
            .insert(self.held.filter(is_recent).unwrap_or(Timed { value: pressure, time: now }));
        let passes = !is_shut
            || pressure > rig.limits.rest_pressure
                && now - held.time > HELD_TIME
                && pressure >= HELD * held.value;
        self.shut.update(pump.running && (pressure < empty_reading(rig) || !passes), now);
    }
}

pub fn idle_motor(situation: &Situation<'_>) -> Option<Trip> {
    let WiredMemory { idle, has_run, .. } = situation.memory.wired;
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
    idle.exceeds(allowed, situation.seen.now).then(|| Trip::new(cause, what))
}

/// Trips if the analog output stays away from its command. During a ramp the read-back trails the command, but it
/// keeps moving, so it does not trip.
pub fn deaf_output(situation: &Situation<'_>) -> Option<Trip> {
    let has_stood =
        situation.seen.now - situation.seen.gauges.latest(Signal::PumpOutput).changed > OBEDIENCE;
    (has_stood && situation.memory.wired.off_command.exceeds(OBEDIENCE, situation.seen.now)).then(
        || Trip::new(Cause::CommandFailed, "the analog output does not read back as it was set"),
    )
}

/// Trips if the pump runs too long with no sign that water passes its valve. A pump that passes no water heats the
/// water inside it, and soon spoils its seal.
pub fn shut_valve(situation: &Situation<'_>) -> Option<Trip> {
    let allowed = situation.seen.source.shut_time()?;
    situation.memory.wired.shut.exceeds(allowed, situation.seen.now).then(|| {
        let opening = situation.seen.source.describe(situation.actuators.effort());
        let detail = format!(
            "the pump has run for {} with no sign that water passes, and the valve should be {opening}: it is shut, or the pump is dry",
            duration(allowed)
        );
        Trip::new(Cause::NoPressure, detail)
    })
}
