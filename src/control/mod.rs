//! The controller, which turns the time and the readings into commands and events. It does no I/O.
//!
//! It has three parts. The `sequencer` decides what the run does next, and the `pressure` loop decides what effort
//! that takes. These two only make requests. The `supervisor` alone sends commands, and it may refuse a request.
//! The caller hands in the time, so the same code runs on a real rig and on the simulator's clock.

mod envelope;
mod gauges;
mod inferred;
mod job;
mod level;
mod load;
mod observer;
mod pressure;
mod sequencer;
mod source;
mod supervisor;

use std::sync::Arc;

pub use envelope::{FARTHEST_SUPPLY, METER_ZERO, steerable};
use gauges::Gauges;
pub use job::{Job, OperatorRequest, Schedule};
use load::Outlets;
use observer::Seen;
use sequencer::{Bench, Controls, Sequencer};
pub use sequencer::{LEAK_PATIENCE, weighing_limits};
use source::Source;
use supervisor::{RigState, Supervisor, Trip};

use crate::event::{Cause, Ending, Entry, Event, Journal, Phase, PromptKind};
use crate::formats::Rig;
use crate::protocol::{Command, LineErrors, Report};
use crate::sample::{Raw, RawValue, Sample, Signal, recorded, recorded_time};
use crate::time::{Moment, Seconds};

/// The controller needs a [`Controller::tick`] at least this often, in seconds.
pub const TICK: Seconds = Seconds(0.02);
const STATUS_PERIOD: Seconds = Seconds(0.2);
/// The least seconds between two records of the error totals, so that a bad line cannot flood the events.
const ERRORS_PERIOD: Seconds = Seconds(5.0);

pub struct Controller {
    rig: Arc<Rig>,
    source: Arc<dyn Source>,
    gauges: Gauges,
    outlets: Outlets,
    supervisor: Supervisor,
    sequencer: Sequencer,
    controls: Controls,
    journal: Journal,
    unrecorded_errors: Vec<Option<LineErrors>>,
    next_status: Moment,
    next_errors: Moment,
    /// The commands that are due. The caller sends them to the lines before it does anything with the entries.
    pub commands: Vec<Command>,
}

impl Controller {
    pub fn new(rig: Arc<Rig>, job: Job, now: Moment) -> Self {
        let (now, source) = (recorded_time(now), source::source_of(&rig));
        let mut journal = Journal::default();
        journal.now = now;
        Self {
            gauges: Gauges::new(&rig),
            outlets: Outlets::new(&rig, None),
            supervisor: Supervisor::new(&rig, &source, &job, now),
            sequencer: Sequencer::new(job),
            controls: Controls::new(&source),
            journal,
            unrecorded_errors: vec![None; rig.devices.len()],
            next_status: now,
            next_errors: now,
            commands: Vec::new(),
            source,
            rig,
        }
    }

    /// Takes over what an earlier controller of this rig has found of its source, which saves a valve its search.
    pub fn succeed(&mut self, earlier: Self) {
        self.controls.pressure.curve = earlier.controls.pressure.curve;
    }

    pub fn ending(&self) -> Option<Ending> {
        self.supervisor.ending()
    }

    pub fn has_started_the_pump(&self) -> bool {
        self.supervisor.actuators.ever_started
    }

    pub fn has_seen_the_watchdog_act(&self) -> bool {
        self.supervisor.lines.has_stopped_unfed
    }

    /// Returns the entries that have been added since the caller last emptied this list.
    pub fn entries(&mut self) -> &mut Vec<Entry> {
        &mut self.journal.entries
    }

    /// Adds an event to the run's journal.
    pub fn emit(&mut self, event: Event) {
        self.journal.emit(event);
    }

    /// Takes what a line reported at `now`. The caller must then call `tick`.
    pub fn report(&mut self, now: Moment, report: Report) {
        self.pass_time(now);
        self.supervisor.report(&report, &mut self.journal);
        match report {
            Report::Values(values) => self.sample(values),
            Report::Errors { device, counts } => self.unrecorded_errors[device] = Some(counts),
            _ => {}
        }
    }

    /// Stops the run for a cause that lies outside the rig: a signal, the disk, a panic.
    pub fn abort(&mut self, now: Moment, cause: Cause, detail: &str) {
        self.pass_time(now);
        self.supervisor.trip(Trip::new(cause, detail), &self.gauges, &mut self.journal);
    }

    /// Takes a request from the operator. The caller must then call `tick`.
    pub fn request(&mut self, now: Moment, request: OperatorRequest) {
        self.pass_time(now);
        match request {
            _ if self.ending().is_some() => {}
            OperatorRequest::Stop => {
                let detail = match &self.journal.prompt {
                    Some((prompt, _)) if prompt.kind == PromptKind::Confirm => {
                        format!("the run was stopped at the request \"{}\"", prompt.text)
                    }
                    _ => "the operator stopped the run".to_owned(),
                };
                self.abort(now, Cause::Operator, &detail);
            }
            OperatorRequest::GiveUp => self.supervisor.give_up(),
            OperatorRequest::Absent => self.supervisor.nobody_will_answer(),
            OperatorRequest::StarveWatchdog(seconds) => {
                self.supervisor.starve_watchdog(self.journal.now, seconds);
            }
            OperatorRequest::Note(text) => self.emit(Event::Note { text }),
            request => {
                let typed = self.sequence(|sequencer, bench| sequencer.request(bench, request));
                for values in typed.into_iter().flatten() {
                    self.sample(values);
                }
            }
        }
    }

    pub fn tick(&mut self, now: Moment) {
        self.pass_time(now);
        if self.ending().is_some() {
            return;
        }
        if self.outlets.pipe.as_ref().map(Arc::as_ptr) != self.sequencer.pipe().map(Arc::as_ptr) {
            self.outlets = Outlets::new(&self.rig, self.sequencer.pipe());
            self.gauges.mount(&self.rig, &self.outlets);
        }
        let Self { rig, source, gauges, outlets, .. } = self;
        let now = self.journal.now;
        let seen = Seen {
            now,
            rig,
            source: &**source,
            read_back: source.read_back(gauges),
            gauges,
            outlets,
            lags: self.controls.pressure.lags(),
            has_zeroed: std::mem::take(&mut self.journal.has_zeroed),
            has_raised_supply: self.controls.pressure.raised_supply.is_some(),
        };
        self.supervisor.watch(seen, self.controls.finding.take(), &mut self.journal);
        if self.supervisor.state == RigState::Isolated {
            self.gauges.forget_the_pipe();
        }
        if !self.supervisor.is_stopping() {
            let promised = self.supervisor.observer.pipe.promised;
            self.controls.pressure.tick(
                now,
                &self.gauges,
                [self.supervisor.actuators.effort(), promised],
            );
            self.sequence(Sequencer::proceed);
        }
        let demand = self.controls.demand();
        self.supervisor.govern(demand, &self.gauges, &mut self.journal, &mut self.commands);
        if let Some(ending) = self.ending() {
            self.record_errors();
            self.journal.begin(Phase::Finished, None);
            return self.emit(Event::Ended(ending));
        }
        if self.journal.now >= self.next_status || self.journal.status_is_due {
            self.status();
        }
        if self.journal.now >= self.next_errors {
            self.record_errors();
        }
    }

    /// Lets the sequencer act on the bench.
    fn sequence<T>(&mut self, act: impl FnOnce(&mut Sequencer, &mut Bench<'_>) -> T) -> T {
        let mut bench = Bench {
            now: self.journal.now,
            rig: &self.rig,
            source: &*self.source,
            gauges: &self.gauges,
            outlets: &self.outlets,
            supervisor: &self.supervisor,
            controls: &mut self.controls,
            journal: &mut self.journal,
        };
        act(&mut self.sequencer, &mut bench)
    }

    /// Moves the clock forward. It never goes back, although each port stamps its reports independently.
    fn pass_time(&mut self, now: Moment) {
        self.journal.now = self.journal.now.max(recorded_time(now));
    }

    fn sample(&mut self, values: Vec<(Signal, RawValue)>) {
        if self.ending().is_some() {
            return;
        }
        let sample = Sample { time: self.journal.now, values };
        self.gauges.take(&self.rig, &sample);
        self.sequencer.take(&self.rig, &sample);
        self.journal.entries.push(Entry::Sample(sample));
    }

    fn status(&mut self) {
        let (now, stopping) = (self.journal.now, self.supervisor.is_stopping());
        (self.next_status, self.journal.status_is_due) = (now + STATUS_PERIOD, false);
        let effort = self.supervisor.actuators.effort();
        let setpoint = self.controls.pressure.setpoint().filter(|_| !stopping);
        let [progress, time_left] = if stopping {
            [0.0; 2]
        } else {
            self.sequence(|sequencer, bench| {
                [sequencer.progress(bench), sequencer.time_left(bench).0]
            })
        };
        let values = [
            (Signal::Setpoint, setpoint.unwrap_or(0.0).round()),
            self.source.sample(effort),
            (Signal::Progress, recorded(progress.clamp(0.0, 1.0), 2)),
            (Signal::TimeLeft, time_left.round()),
        ];
        let values = values.into_iter().map(|(signal, value)| (signal, Ok(Raw(value)))).collect();
        self.journal.entries.push(Entry::Sample(Sample { time: now, values }));
    }

    fn record_errors(&mut self) {
        for device in 0..self.unrecorded_errors.len() {
            if let Some(counts) = self.unrecorded_errors[device].take() {
                self.emit(Event::Errors { device: self.rig.devices[device].name.clone(), counts });
                self.next_errors = self.journal.now + ERRORS_PERIOD;
            }
        }
    }
}
