//! The job that a controller is given: to measure, to give manual control, or to make the rig safe.
//!
//! A job that measures carries a schedule of the steps that are left. The sequencer removes each step when it is
//! finished or skipped. The schedule also holds the next point's number and what is known of the rig, so a resumed
//! run can use the same code as a new one.

use std::collections::VecDeque;
use std::sync::Arc;

use crate::hydraulics::pipe::Pipe;
use crate::setup::Experiment;
use crate::time::Seconds;

#[derive(Debug, Clone)]
pub enum Job {
    Measure(Schedule),
    /// Manual control, until the operator stops.
    Manual,
    /// Manual control while a person holds the emergency stop, to see whether its wire keeps the pump from starting.
    /// It ends when the button is released.
    ButtonHeld,
    /// Only making the rig safe.
    Secure,
    /// Making safe only what the devices can work. Someone is asked about the manual parts later.
    SecureDevices,
}

/// The part of an experiment that is still to be measured.
#[derive(Debug, Clone)]
pub struct Schedule {
    pub experiment: Arc<Experiment>,
    pub steps: VecDeque<usize>,
    /// The expected seconds of each of the experiment's steps.
    pub durations: Vec<Seconds>,
    pub next_point: usize,
    /// The pipe that is known to be on the rig.
    pub mounted: Option<usize>,
    /// The pressure that the supply gives, in Pa. It is set while the supply valve is shut, by the operator's last
    /// answer.
    pub shut_supply: Option<f64>,
    /// Whether pipes are changed and the supply valve is worked without an operator, as in the
    /// simulator.
    pub needs_no_hands: bool,
    pub resumed: bool,
}

impl Job {
    pub(super) fn schedule(&self) -> Option<&Schedule> {
        if let Self::Measure(schedule) = self { Some(schedule) } else { None }
    }

    pub(super) fn schedule_mut(&mut self) -> Option<&mut Schedule> {
        if let Self::Measure(schedule) = self { Some(schedule) } else { None }
    }

    pub(super) fn mounted_pipe(&self) -> Option<&Arc<Pipe>> {
        let schedule = self.schedule()?;
        Some(&schedule.experiment.pipes[schedule.mounted?])
    }
}
