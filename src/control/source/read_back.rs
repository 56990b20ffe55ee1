//! What is known of a source: from a drive on the bus, or from a relay and what is inferred behind it.
//!
//! A read-back exists only when all of its parts have been read. It carries the time of the oldest one, so that one
//! fresh reading cannot hide a stale one.

use crate::control::gauges::{Gauges, Timed};
use crate::control::inferred::Inferred;
use crate::formats::Rig;
use crate::sample::{Contact, Signal};
use crate::time::Moment;

/// The share of its rated frequency below which a pump counts as still.
pub const STILL: f64 = 0.015;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct ReadBack {
    pub effort: f64,
    /// The pressure that the pump's nameplate promises at its present speed, with no flow and no valve, in Pa.
    pub lift: f64,
    /// Whether the pump holds a command to run, and whether it moves water.
    pub running: bool,
    pub turning: bool,
    /// Whether the pump is cut off from its power, and slows at a rate that nothing knows.
    pub coasts: bool,
    /// A measure that falls as the pump comes to rest.
    pub motion: f64,
    pub fault: Option<f64>,
    /// The time at which the effort was read, and the time of the oldest reading in this read-back.
    pub time: Moment,
    pub oldest: Moment,
}

pub fn on_bus(rig: &Rig, gauges: &Gauges) -> Option<ReadBack> {
    let read = |signal| gauges.latest(signal).valid;
    let (hertz, running, fault) =
        (read(Signal::DriveFrequency)?, read(Signal::PumpRunning)?, read(Signal::DriveFault)?);
    let effort = hertz.value / rig.limits.frequency;
    Some(ReadBack {
        effort,
        lift: rig.shut_off_pressure(effort * rig.limits.frequency),
        running: running.is_on(),
        turning: hertz.value >= STILL * rig.pump.curve.rated_frequency,
        coasts: false,
        motion: effort,
        fault: (fault.value > 0.0).then_some(fault.value),
        time: hertz.time,
        oldest: hertz.time.min(running.time).min(fault.time),
    })
}

/// `speed` gives the pump's speed, as a share of its highest, from whether it runs and from what is inferred.
pub fn on_relay(
    rig: &Rig,
    gauges: &Gauges,
    speed: impl Fn(bool, &Inferred) -> f64,
) -> Option<ReadBack> {
    let (relay, inferred) = (gauges.latest(Signal::PumpRunning).valid?, gauges.inferred.as_ref()?);
    let contact = |contact| gauges.latest(Signal::Contact(contact)).valid;
    let witness = match rig.contact(Contact::PumpRunning) {
        Some(_) => Some(contact(Contact::PumpRunning)?),
        None => None,
    };
    let running = relay.is_on() || witness.is_some_and(Timed::is_on);
    let speed = speed(running, inferred);
    Some(ReadBack {
        effort: inferred.effort,
        lift: rig.shut_off_pressure(speed * rig.limits.frequency),
        running,
        turning: speed >= STILL || running && !relay.is_on(),
        coasts: false,
        motion: speed + if running { 2.0 } else { 0.0 },
        fault: contact(Contact::PumpFault).filter(|contact| !contact.is_on()).map(|_| 1.0),
        time: relay.time,
        oldest: witness.map_or(relay.time, |contact| contact.time.min(relay.time)),
    })
}
