//! What a controller is for.

use std::collections::VecDeque;
use std::sync::Arc;

use crate::hydraulics::pipe::Pipe;
use crate::setup::Experiment;

#[derive(Debug, Clone)]
pub enum Job {
    Measure(Schedule),
    /// Manual control, until the operator stops.
    Manual,
    /// Making the rig safe, and no more.
    Secure,
}

/// The part of an experiment that is still to be measured.
#[derive(Debug, Clone)]
pub struct Schedule {
    pub experiment: Arc<Experiment>,
    pub steps: VecDeque<usize>,
    /// The expected seconds of each of the experiment's steps.
    pub durations: Vec<f64>,
    pub next_point: usize,
    /// The pipe that is known to be on the rig.
    pub mounted: Option<usize>,
    /// The pressure that the supply gives, while the operator's last word is that its valve is shut.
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
