//! The interlocks, and the one table of when each is armed.
//!
//! An interlock is a plain function. It looks at the present `Situation` and at the `Memory` of earlier
//! readings, and may return a reason to stop. It sends nothing and changes nothing. So each one can be
//! read alone, and a test can take any one away to show that it is needed.

mod contacts;
mod devices;
mod findings;
mod lines;
mod pipework;
mod tanks;
mod wired;

pub use findings::Finding;
pub use lines::Lines;
pub use tanks::coasting_time;

use super::RigState::{self, AtRest, Isolated, Pumping, Stopping, Unproven};
use super::actuators::Actuators;
use super::water::Water;
use crate::control::Cause;
use crate::control::gauges::Gauges;
use crate::control::pressure::Lags;
use crate::control::source::{ReadBack, Source};
use crate::hydraulics::pipe::Pipe;
use crate::setup::Rig;
use crate::time::{Moment, Seconds};

/// A gap between two ticks that only a computer which stood still explains.
const FREEZE: Seconds = Seconds(0.25);

type Interlock = fn(&Memory, &Situation<'_>) -> Option<Trip>;

const ALWAYS: &[RigState] = &[Unproven, AtRest, Pumping, Isolated, Stopping];

/// Each interlock with the states in which it is armed, the most serious first. If one trips while `Stopping`, the
/// operator is told.
pub const TABLE: [(Interlock, &[RigState]); 32] = [
    (devices::suspended, ALWAYS),
    (lines::abandoned, &[Unproven, AtRest, Pumping, Isolated]),
    (lines::port_lost, &[Unproven, AtRest, Pumping]),
    (lines::refused, &[Unproven, AtRest, Pumping, Isolated]),
    (contacts::emergency_stop, &[Unproven, AtRest, Pumping]),
    (pipework::overpressure, ALWAYS),
    (contacts::float, &[AtRest, Pumping]),
    (contacts::low_water, &[Unproven, AtRest, Pumping]),
    (devices::sensor_fault, &[AtRest, Pumping]),
    (devices::drive_fault, &[AtRest, Pumping]),
    (devices::uncommanded_start, &[Unproven, AtRest, Pumping, Isolated]),
    (devices::running_on, &[Unproven, AtRest, Pumping]),
    (pipework::returned_pressure, &[Isolated]),
    (tanks::full, &[Unproven, Pumping, Stopping]),
    (devices::silence, &[AtRest, Pumping]),
    (devices::disobedience, &[AtRest, Pumping]),
    (wired::idle_motor, &[Pumping]),
    (wired::deaf_output, &[AtRest, Pumping]),
    (pipework::collapse, &[Pumping]),
    (pipework::flood, &[Pumping]),
    (pipework::frozen_gauge, &[Pumping]),
    (devices::stale, &[Pumping]),
    (pipework::shortfall, &[Pumping]),
    (pipework::excess, &[Pumping]),
    (wired::shut_valve, &[Pumping]),
    (wired::stuck_valve, &[Pumping]),
    (tanks::stuck_drain, &[AtRest, Pumping]),
    (tanks::not_filling, &[Pumping]),
    (findings::lost_water, &[AtRest, Pumping]),
    (findings::swapped_scales, &[AtRest, Pumping]),
    (findings::pressure_at_rest, &[AtRest, Pumping]),
    (devices::absent_operator, &[Pumping]),
];

/// Brings `memory` up to date, and returns the reasons to stop in the order of the table.
pub fn trips<'a>(
    memory: &'a mut Memory,
    situation: &'a Situation<'a>,
) -> impl Iterator<Item = Trip> {
    if situation.unwatched > FREEZE {
        memory.freeze = (situation.now, situation.unwatched);
    }
    if matches!(situation.state, AtRest | Pumping) {
        memory.pipework.update(situation);
        memory.tanks.update(situation);
        memory.wired.update(situation);
    }
    let memory = &*memory;
    let armed = TABLE.iter().filter(|(_, states)| states.contains(&situation.state));
    armed.filter_map(move |(interlock, _)| interlock(memory, situation))
}

#[derive(Debug, Clone, PartialEq)]
pub struct Trip {
    pub cause: Cause,
    pub detail: String,
    /// What to do, if more is known than the cause.
    pub remedy: Option<String>,
}

impl Trip {
    pub fn new(cause: Cause, detail: impl Into<String>) -> Self {
        Self { cause, detail: detail.into(), remedy: None }
    }
}

pub struct Situation<'a> {
    pub now: Moment,
    /// The seconds since the interlocks were last tried.
    pub unwatched: Seconds,
    pub state: RigState,
    pub rig: &'a Rig,
    pub source: &'a dyn Source,
    pub read_back: Option<ReadBack>,
    pub gauges: &'a Gauges,
    pub pipe: Option<&'a Pipe>,
    pub lags: Lags,
    /// The commanded state. It is used only to tell whether a device does what it was told.
    pub actuators: &'a Actuators,
    pub water: &'a Water,
    pub lines: &'a Lines,
    /// Whether a person holds the emergency stop down for a test of its wire.
    pub is_button_held: bool,
    /// The time at which the open question was asked.
    pub asked_at: Option<Moment>,
    /// The time since which a pipe change has been asked for.
    pub isolating: Option<Moment>,
    pub finding: Option<Finding>,
}

/// What the interlocks remember of the readings since the instruments passed their check.
#[derive(Clone)]
pub struct Memory {
    /// The earliest time from which silence is counted.
    began: Moment,
    /// When the computer last went on after it had stood still, and for how long it had.
    freeze: (Moment, Seconds),
    pub pipework: pipework::PipeworkMemory,
    pub tanks: tanks::TanksMemory,
    wired: wired::WiredMemory,
    /// The time until which the drive is not read, because its watchdog is being tested.
    pub drive_excused: Moment,
}

impl Memory {
    pub fn new(now: Moment) -> Self {
        Self {
            began: now,
            freeze: (Moment::LONG_AGO, Seconds::ZERO),
            pipework: pipework::PipeworkMemory::default(),
            tanks: tanks::TanksMemory::default(),
            wired: wired::WiredMemory::default(),
            drive_excused: now,
        }
    }
}

/// The time since which a condition has held without a break.
#[derive(Debug, Default, Clone, Copy)]
struct Lasting(Option<Moment>);

impl Lasting {
    fn update(&mut self, holds: bool, now: Moment) {
        self.0 = holds.then(|| self.0.unwrap_or(now));
    }

    fn exceeds(self, seconds: Seconds, now: Moment) -> bool {
        self.0.is_some_and(|since| now - since >= seconds)
    }
}

#[cfg(test)]
pub fn hard_limits_are_armed(state: RigState) -> bool {
    let is_armed = |limit: Interlock| {
        TABLE.iter().any(|row| std::ptr::fn_addr_eq(row.0, limit) && row.1.contains(&state))
    };
    is_armed(pipework::overpressure) && is_armed(tanks::full)
}
