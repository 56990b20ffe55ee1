//! The source of pressure, as the rest of the controller sees it: an effort from 0 to 1, a
//! read-back, and a safe state.
//!
//! A drive's effort is its frequency, divided by the highest that the rig allows. A throttle valve's effort is its
//! opening. A drive on the bus reports what it does. A pump on a relay does not, so its state is inferred. One
//! trait covers both, so the same loop and the same supervisor can work either.

mod on_bus;
mod on_relay;

use std::sync::Arc;

use super::gauges::Gauges;
use crate::hydraulics::G;
use crate::hydraulics::pipe::Pipe;
use crate::protocol::Command;
use crate::sample::{Signal, recorded};
use crate::setup::Rig;
use crate::time::{Moment, Seconds};
use crate::units::show;

/// The share of its rated frequency below which a pump counts as still.
pub const STILL: f64 = 0.015;

/// What is known of a source.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct ReadBack {
    pub effort: f64,
    /// The pressure that the pump's nameplate promises at its present speed, with no flow and no valve, in Pa.
    pub lift: f64,
    /// Whether the pump holds a command to run, and whether it moves water.
    pub running: bool,
    pub turning: bool,
    /// A measure that falls as the pump comes to rest.
    pub motion: f64,
    pub fault: Option<f64>,
    /// The time at which the effort was read, and the time of the oldest reading in this read-back.
    pub time: Moment,
    pub oldest: Moment,
}

pub trait Source: Send + Sync {
    fn rig(&self) -> &Rig;

    /// Returns what is known of the source, or `None` until it has been read.
    fn read_back(&self, gauges: &Gauges) -> Option<ReadBack>;

    fn command(&self, effort: f64) -> Command;

    /// Returns the effort that a command sets, if it sets one.
    fn effort_in(&self, command: Command) -> Option<f64>;

    /// Returns the effort that stays set while the source is stopped, if any can.
    fn standing_effort(&self, _gauges: &Gauges) -> Option<f64> {
        None
    }

    /// Returns what a start must wait for, and for about how many seconds.
    fn obstacle(&self, _gauges: &Gauges, _now: Moment) -> Option<(&'static str, Seconds)> {
        None
    }

    /// Says whether a person works the source. It then takes no command, and has nothing to read back.
    fn is_manual(&self) -> bool {
        self.rig().pump.is_manual()
    }

    fn is_valve(&self) -> bool {
        self.rig().pump.valve().is_some()
    }

    /// Returns the pressure that the running pump's nameplate promises at `effort` with no flow, in Pa.
    fn lift(&self, effort: f64) -> f64 {
        let speed = if self.is_valve() { 1.0 } else { effort };
        self.rig().shut_off_pressure(speed * self.rig().limits.frequency)
    }

    /// Returns the share of the lift that is left if `pipe`'s holes have the discharge coefficient `mu`.
    fn gain(&self, pipe: Option<&Pipe>, mu: f64) -> f64 {
        let area = pipe.map_or(0.0, |pipe| mu * pipe.drilled_area());
        1.0 / (1.0 + self.rig().pump.curve.droop * 2.0 * G * area * area)
    }

    /// Returns the fastest allowed change of effort, per second.
    fn ramp(&self) -> f64 {
        self.rig().limits.ramp / self.rig().limits.frequency
    }

    /// Returns the time that the ramp takes from no effort to full effort.
    fn ramp_time(&self) -> Seconds {
        Seconds(1.0 / self.ramp())
    }

    /// Returns the seconds that a stop takes from `effort`.
    fn run_down_time(&self, effort: f64) -> Seconds {
        self.rig().run_down_time(effort * self.rig().limits.frequency)
    }

    /// Returns an effort as the record keeps it: an opening, or a frequency in Hz.
    fn sample(&self, effort: f64) -> (Signal, f64) {
        if self.is_valve() {
            return (Signal::CommandedOpening, recorded(effort, 4));
        }
        (Signal::CommandedFrequency, recorded(effort * self.rig().limits.frequency, 2))
    }

    fn describe(&self, effort: f64) -> String {
        if self.is_valve() {
            return format!("{} open", show(recorded(effort, 3), "%"));
        }
        show(recorded(effort * self.rig().limits.frequency, 1), "Hz")
    }
}

pub fn source_of(rig: &Arc<Rig>) -> Arc<dyn Source> {
    let rig = Arc::clone(rig);
    match rig.pump.wired() {
        Some(wired) => Arc::new(on_relay::OnRelay { rig, wired }),
        None => Arc::new(on_bus::OnBus(rig)),
    }
}
