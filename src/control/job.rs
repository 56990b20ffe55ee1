//! What a controller is asked to do: its job, and the requests of its operator.
//!
//! A job that measures carries a schedule of the steps that are left. The sequencer removes each step when it is
//! finished or skipped. The schedule also holds the next point's number and what is known of the rig, so a resumed
//! run can use the same code as a new one.

use std::collections::VecDeque;
use std::sync::Arc;

use crate::event::{Event, Journal};
use crate::formats::{Experiment, Step, Target};
use crate::hydraulics::Pascals;
use crate::hydraulics::pipe::Pipe;
use crate::sample::TankId;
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
    /// Whether the operator takes control when no step is left.
    pub by_hand: bool,
}

impl Schedule {
    /// Puts a new step of the mounted pipe first.
    pub(super) fn add(&mut self, target: Target, journal: &mut Journal) {
        let (step, Some(pipe)) = (self.experiment.steps.len(), self.mounted) else { return };
        self.experiment.add(step, Step { pipe, target });
        self.durations.push(self.experiment.settle.window + self.experiment.collect.min);
        self.steps.push_front(step);
        journal.emit(Event::Added { step, pipe, target });
    }
}

impl Job {
    /// Says whether no earlier controller can have left the pump running.
    pub(super) fn is_new(&self) -> bool {
        self.schedule().map_or(matches!(self, Self::Manual | Self::ButtonHeld), |it| !it.resumed)
    }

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

/// What a person can ask of the controller. A request that does not fit the moment is ignored.
#[derive(Debug, Clone, PartialEq)]
pub enum OperatorRequest {
    Stop,
    Pause,
    /// Ends a pause or manual control.
    Resume,
    Skip,
    /// Measures the last finished point again, or the odd one that is offered, if its pipe is still mounted.
    Repeat,
    /// Adds a step for the mounted pipe, and measures it now.
    Measure(Target),
    Note(String),
    Exclude {
        point: usize,
        reason: String,
    },
    Include {
        point: usize,
    },
    /// Answers the open question. The text is empty for a bare Enter.
    Answer(String),
    Back,
    /// Takes manual control, in place of the present point.
    TakeControl,
    /// Under manual control: ramps to this share of the highest frequency, or of the valve's travel. Zero stops the pump.
    Effort(f64),
    /// Under manual control: lets the pressure loop hold this many Pa, within this share.
    Hold(Pascals, f64),
    /// Under manual control: closes or opens a tank's drain.
    Drain {
        tank: TankId,
        closed: bool,
    },
    /// Under manual control: sends the drive's watchdog nothing for this many seconds, to see it act.
    StarveWatchdog(Seconds),
    /// After a stop: ends the run even though safety is not confirmed. Before `NotSafe` it acts like `Absent`, so
    /// it ends the run at once only where nothing but the operator's confirmation is missing.
    GiveUp,
    /// After a stop: says that nobody is left to answer. The devices still get their full time to stop.
    Absent,
}
