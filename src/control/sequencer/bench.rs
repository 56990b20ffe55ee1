//! What the sequencer can see, and the controls that it can set.
//!
//! A `Bench` is put together for each call of the sequencer. It lends the gauges and the supervisor for reading
//! only, so the sequencer cannot send a command. The sequencer writes what it wants into `Controls`, which last
//! from tick to tick and become the demand on the supervisor.

use std::sync::Arc;

use crate::control::envelope::NO_PRESSURE;
use crate::control::gauges::{Gauges, Latest};
use crate::control::load::Outlets;
use crate::control::pressure::{Goal, PressureLoop};
use crate::control::source::Source;
use crate::control::supervisor::{Demand, Finding, Supervisor};
use crate::event::Journal;
use crate::event::{DrainTimes, Event, InstrumentNoise};
use crate::formats::Rig;
use crate::stats::wander::Wander;
use crate::time::Moment;

pub struct Controls {
    pub pressure: PressureLoop,
    /// What the interlocks should know, until they have been told.
    pub finding: Option<Finding>,
    /// What is asked for in place of work.
    pub(super) instead: Option<Demand>,
    pub(super) running: bool,
    pub(super) drains: [Drain; 2],
    /// Whether the pump has run since the pipe was mounted.
    pub(super) has_run: bool,
    /// Whether each scale has been shown to stand under its own tank.
    pub(super) knows_its_scales: bool,
    /// How each tank's scale wandered at its last rest.
    pub(super) wanders: [Wander; 2],
    /// How far each tap swings by itself, by the last rest or a long wait since.
    pub(super) swings: Vec<f64>,
    /// What the mounted pipe has passed so far.
    pub(super) held: Vec<Held>,
}

/// A steady flow, with the effort and the pressure that gave it.
#[derive(Debug, Clone, Copy)]
pub struct Held {
    pub effort: f64,
    pub pressure: f64,
    pub flow: f64,
}

impl Controls {
    pub fn new(source: &Arc<dyn Source>) -> Self {
        Self {
            pressure: PressureLoop::new(source),
            finding: None,
            instead: None,
            running: false,
            drains: [Drain::default(); 2],
            has_run: false,
            knows_its_scales: false,
            wanders: Default::default(),
            swings: Vec::new(),
            held: Vec::new(),
        }
    }

    /// Keeps a steady flow. Only that tells how much an open end passes, so the interlocks hear of it.
    pub(super) fn see_held(&mut self, held @ Held { flow, pressure, .. }: Held) {
        self.held.push(held);
        self.finding = Some(Finding::Passed { flow, pressure }).filter(|_| pressure > NO_PRESSURE);
    }

    pub fn demand(&self) -> Demand {
        let effort = self.running.then_some(self.pressure.step.effort);
        self.instead.unwrap_or(Demand::Work { effort, closed: self.drains.map(|it| it.closed) })
    }

    pub(super) fn mount(&mut self, outlets: &Outlets) {
        self.pressure.mount(outlets);
        self.has_run = false;
        self.held.clear();
        self.drains.iter_mut().for_each(|drain| drain.inflow = None);
    }
}

pub struct Bench<'a> {
    pub now: Moment,
    pub rig: &'a Rig,
    pub source: &'a dyn Source,
    pub gauges: &'a Gauges,
    pub outlets: &'a Outlets,
    pub supervisor: &'a Supervisor,
    pub controls: &'a mut Controls,
    pub journal: &'a mut Journal,
}

impl Bench<'_> {
    /// Sets the pressure loop's goal, and starts the pump unless the goal is zero effort.
    pub fn aim(&mut self, goal: Goal) {
        self.controls.pressure.aim(self.now, goal);
        self.controls.running |= goal != Goal::Effort(0.0);
        self.controls.has_run |= self.controls.running;
    }

    /// Says whether the pump has been ramped down to zero, so that it can be stopped.
    pub fn has_slowed(&self) -> bool {
        self.controls.pressure.setpoint().is_none()
            && self.controls.pressure.step.effort == 0.0
            && self.supervisor.actuators.effort() == 0.0
    }

    /// Puts what is known of the rig into the record.
    pub fn tell_learned(&mut self) {
        let mut learned = self.controls.pressure.learned.clone();
        for (index, channel) in self.rig.channels.iter().enumerate().filter(|it| !it.1.is_manual())
        {
            let &Latest { noise, renewal: renewal_s, .. } = self.gauges.channel(index);
            learned.instruments.insert(channel.name.clone(), InstrumentNoise { noise, renewal_s });
        }
        for tank in self.rig.tanks.iter().filter(|tank| self.rig.is_automatic(tank)) {
            learned.drains.insert(tank.id.name().to_owned(), self.drain(tank).times);
        }
        if !learned.instruments.is_empty() {
            self.journal.emit(Event::Learned(Box::new(learned.rounded())));
        }
    }
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Drain {
    pub closed: bool,
    /// The time at which the drain was last told to move.
    pub since: Moment,
    pub times: DrainTimes,
    /// While the tank empties: the last level that was clearly lower than the one before, and its time.
    pub low: Option<(f64, Moment)>,
    pub is_ready: bool,
    /// The flow that the mounted pipe last poured into the tank, in m³/s for each √Pa.
    pub inflow: Option<f64>,
}
