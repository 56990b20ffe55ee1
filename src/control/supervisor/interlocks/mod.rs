//! The interlocks, and the one table of when each is armed.
//!
//! An interlock is a plain function. It looks at the present `Situation`, and may return a reason to stop. It sends
//! nothing and changes nothing. Those of `pipework` and `tanks` judge the observer's residuals. The hard limits, the
//! contacts and the time against a shut valve go by the readings alone.

mod contacts;
pub(super) mod devices;
mod findings;
mod lines;
pub(super) mod pipework;
pub(super) mod tanks;
mod wired;

pub use findings::Finding;
pub use lines::Lines;

use super::RigState::{self, AtRest, Isolated, Pumping, Stopping, Unproven};
use super::actuators::Actuators;
use super::water::Water;
use crate::control::observer::{Observer, Seen};
use crate::event::Cause;
use crate::time::{Moment, Seconds};

/// A gap between two ticks that only a computer which stood still explains.
const FREEZE: Seconds = Seconds(0.25);

pub type Interlock = fn(&Situation<'_>) -> Option<Trip>;
pub type Row = (Interlock, &'static [RigState]);

const ALWAYS: &[RigState] = &[Unproven, AtRest, Pumping, Isolated, Stopping];

/// Each interlock with the states in which it is armed, the most serious first. If one trips while `Stopping`, the
/// operator is told.
pub const TABLE: [Row; 32] = [
    (devices::suspended, ALWAYS),
    (lines::failed, &[Unproven, AtRest, Pumping, Isolated]),
    (lines::port_lost, &[Unproven, AtRest, Pumping]),
    (contacts::emergency_stop, &[Unproven, AtRest, Pumping]),
    (pipework::overpressure, ALWAYS),
    (lines::failsafe, &[AtRest, Pumping, Isolated]),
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
    (pipework::stuck_valve, &[Pumping]),
    (tanks::stuck_drain, &[AtRest, Pumping]),
    (tanks::not_filling, &[Pumping]),
    (findings::lost_water, &[AtRest, Pumping]),
    (findings::swapped_scales, &[AtRest, Pumping]),
    (findings::pressure_at_rest, &[AtRest, Pumping]),
    (devices::absent_operator, &[Pumping]),
];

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

#[derive(Clone, Copy)]
pub struct Situation<'a> {
    pub seen: Seen<'a>,
    pub observer: &'a Observer,
    pub memory: &'a Memory,
    /// The seconds since the interlocks were last tried.
    pub unwatched: Seconds,
    pub state: RigState,
    /// The commanded state. It is used only to tell whether a device does what it was told.
    pub actuators: &'a Actuators,
    /// The drains that the supervisor has opened, though they were asked to stay closed.
    pub held_open: [bool; 2],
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

/// What the interlocks remember of the devices, since the instruments passed their check.
#[derive(Clone, Default)]
pub struct Memory {
    /// The earliest time from which silence is counted.
    began: Moment,
    /// When the computer last stood still, and when it went on.
    freeze: [Moment; 2],
    wired: wired::WiredMemory,
    /// The time until which the drive is not read, because its watchdog is being tested.
    pub drive_excused: Moment,
}

impl Memory {
    pub fn new(now: Moment) -> Self {
        Self { began: now, drive_excused: now, ..Self::default() }
    }

    pub fn update(&mut self, seen: &Seen<'_>, actuators: &Actuators, unwatched: Seconds) {
        if unwatched > FREEZE {
            self.freeze = [seen.now - unwatched, seen.now];
        }
        self.wired.update(seen, actuators);
    }
}
