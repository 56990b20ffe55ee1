//! The source of pressure, as the rest of the controller sees it: an effort from 0 to 1, a
//! read-back, and a safe state. Only this file knows that a drive has a frequency.

use std::sync::Arc;

use super::gauges::Gauges;
use crate::hydraulics::G;
use crate::hydraulics::pipe::Pipe;
use crate::hydraulics::pump::PumpCurve;
use crate::hydraulics::water::Water;
use crate::protocol::Command;
use crate::sample::{Signal, recorded};
use crate::setup::Rig;
use crate::units::show;

/// Below this share of its rated frequency a pump counts as still.
const STILL: f64 = 0.015;

/// What a source says of itself.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct ReadBack {
    pub effort: f64,
    /// Whether it holds a command to run, and whether it moves water.
    pub running: bool,
    pub turning: bool,
    pub fault: Option<f64>,
    /// When the effort was read, and when the oldest part of this was.
    pub time: f64,
    pub oldest: f64,
}

pub trait Source: Send + Sync {
    /// Whether a person works it. It then takes no command, and has nothing to read back.
    fn is_manual(&self) -> bool;

    /// The pressure that its nameplate promises at `effort`, with no flow.
    fn lift(&self, effort: f64) -> f64;

    /// The inverse of [`Source::lift`]. It may exceed 1.
    fn effort_for(&self, lift: f64) -> f64;

    /// The share of the lift that is left if `pipe`'s holes have the discharge coefficient `mu`.
    fn gain(&self, pipe: Option<&Pipe>, mu: f64) -> f64;

    /// The fastest allowed change of effort, for each second.
    fn ramp(&self) -> f64;

    /// `None` until each part of it has been read.
    fn read_back(&self, gauges: &Gauges) -> Option<ReadBack>;

    /// The command that starts it, or that puts it in its safe state.
    fn switch(&self, on: bool) -> Command;

    fn command(&self, effort: f64) -> Command;

    /// The effort that a command sets, if it sets one.
    fn effort_in(&self, command: Command) -> Option<f64>;

    /// An effort as the record keeps it, and as people read it.
    fn sample(&self, effort: f64) -> (Signal, f64);
    fn describe(&self, effort: f64) -> String;

    /// What holds it at an effort when it is told to go lower.
    fn describe_lowest(&self, effort: f64) -> String;
}

pub fn source_of(rig: &Rig) -> Arc<dyn Source> {
    Arc::new(VariableSpeed {
        curve: rig.pump.curve,
        highest: rig.limits.frequency,
        ramp: rig.limits.ramp,
        manual: rig.pump.device.is_none(),
    })
}

/// A pump whose effort is its frequency, over the highest that the rig allows.
struct VariableSpeed {
    curve: PumpCurve,
    highest: f64,
    ramp: f64,
    manual: bool,
}

impl Source for VariableSpeed {
    fn is_manual(&self) -> bool {
        self.manual
    }

    fn lift(&self, effort: f64) -> f64 {
        Water::NOMINAL_WEIGHT * self.curve.head(effort * self.highest, 0.0)
    }

    fn effort_for(&self, lift: f64) -> f64 {
        (lift.max(0.0) / self.lift(1.0)).sqrt()
    }

    fn gain(&self, pipe: Option<&Pipe>, mu: f64) -> f64 {
        let area = pipe.map_or(0.0, |pipe| mu * pipe.drilled_area());
        1.0 / (1.0 + self.curve.droop * 2.0 * G * area * area)
    }

    fn ramp(&self) -> f64 {
        self.ramp / self.highest
    }

    fn read_back(&self, gauges: &Gauges) -> Option<ReadBack> {
        let read = |signal| gauges.latest(signal).valid;
        let (hertz, running, fault) =
            (read(Signal::DriveFrequency)?, read(Signal::DriveRunning)?, read(Signal::DriveFault)?);
        Some(ReadBack {
            effort: hertz.value / self.highest,
            running: running.value > 0.5,
            turning: hertz.value >= STILL * self.curve.rated_frequency,
            fault: (fault.value > 0.0).then_some(fault.value),
            time: hertz.time,
            oldest: hertz.time.min(running.time).min(fault.time),
        })
    }

    fn switch(&self, on: bool) -> Command {
        if on { Command::Start } else { Command::Stop }
    }

    fn command(&self, effort: f64) -> Command {
        Command::Frequency(effort * self.highest)
    }

    fn effort_in(&self, command: Command) -> Option<f64> {
        if let Command::Frequency(hertz) = command { Some(hertz / self.highest) } else { None }
    }

    fn sample(&self, effort: f64) -> (Signal, f64) {
        (Signal::CommandedFrequency, recorded(effort * self.highest, 2))
    }

    fn describe(&self, effort: f64) -> String {
        show(recorded(effort * self.highest, 1), "Hz")
    }

    fn describe_lowest(&self, effort: f64) -> String {
        format!("the drive's minimum frequency of {}", self.describe(effort))
    }
}
