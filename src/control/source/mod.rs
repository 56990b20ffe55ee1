//! The source of pressure, as the rest of the controller sees it: an effort from 0 to 1, a
//! read-back, and a safe state.
//!
//! A drive's effort is its frequency, divided by the highest that the rig allows. A throttle valve's effort is its
//! opening. A drive on the bus reports what it does. A pump on a relay does not, so its state is inferred. One
//! trait covers all of them, and its own methods describe a drive. `throttle` holds all that a valve does otherwise.

mod on_bus;
mod on_relay;
mod throttle;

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
    /// Whether the pump is cut off from its power, and slows at a rate that nothing knows.
    pub coasts: bool,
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

    /// Returns the longest that the pump may run against this source, if the source can shut.
    fn shut_time(&self) -> Option<Seconds> {
        None
    }

    /// Returns the pressure that the running pump's nameplate promises at `effort` with no flow, in Pa.
    fn lift(&self, effort: f64) -> f64 {
        self.rig().shut_off_pressure(effort * self.rig().limits.frequency)
    }

    /// Returns the least share of the pump's pressure that the source lets through at `effort`.
    fn least_passed(&self, _effort: f64) -> f64 {
        1.0
    }

    /// Returns how far a change between two efforts closes the way to the pipe, as a share of its whole travel.
    fn throttling(&self, _efforts: [f64; 2]) -> f64 {
        0.0
    }

    /// Returns the least share by which a change between two efforts moves the pressure. `of_most` is that pressure, as
    /// a share of what the pump can give this pipe.
    fn least_change(&self, efforts: [f64; 2], _of_most: f64) -> f64 {
        let [from, to] = efforts.map(|effort| self.lift(effort));
        (to - from).abs() / to.max(from).max(1.0)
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
        (Signal::CommandedFrequency, recorded(effort * self.rig().limits.frequency, 2))
    }

    fn describe(&self, effort: f64) -> String {
        show(recorded(effort * self.rig().limits.frequency, 1), "Hz")
    }

    /// Names the most that the source gives. `stays_at` is the effort that it keeps to, if that is not its command.
    fn name_highest(&self, stays_at: Option<f64>) -> String {
        stays_at.map_or_else(
            || "its highest frequency".to_owned(),
            |effort| format!("the {} that its drive keeps to", self.describe(effort)),
        )
    }

    fn name_lowest(&self, effort: f64) -> String {
        format!("the drive's minimum frequency of {}", self.describe(effort))
    }

    /// Says why the source may run at one effort when it is told another, if a setting of its own can do that.
    fn explain_disobedience(&self, runs: f64, told: f64) -> Option<String> {
        let (way, setting) = if runs < told {
            ("slower", "a limit of current or frequency")
        } else {
            ("faster", "a minimum frequency")
        };
        let [runs, told] = [runs, told].map(|effort| self.describe(effort));
        Some(format!(
            "the drive runs {way} than it is told, at {runs} for {told}: look in its settings for a skip band or {setting}"
        ))
    }
}

pub fn source_of(rig: &Arc<Rig>) -> Arc<dyn Source> {
    let on_relay = rig.pump.wired().map(|wired| on_relay::OnRelay { rig: Arc::clone(rig), wired });
    match (on_relay, rig.pump.valve()) {
        (Some(relay), Some(valve)) => Arc::new(throttle::Throttle { relay, valve }),
        (Some(relay), None) => Arc::new(relay),
        (None, _) => Arc::new(on_bus::OnBus(Arc::clone(rig))),
    }
}
