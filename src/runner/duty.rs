//! The one loop in which a controller works a rig, for a run and for `commission` alike.
//!
//! Each turn tells the controller of all that does not come from the rig: signals, a panic on any thread, and a record
//! that fails. The record is written on a thread of its own, so the disk cannot delay a stop.

use std::sync::Arc;

use super::recorder::Recorder;
use super::{cycle, signals};
use crate::control::{Controller, Job, OperatorRequest};
use crate::event::{Cause, Entry, Event};
use crate::formats::{Experiment, Rig};
use crate::link::{Link, Reports};
use crate::time::Moment;

pub struct Duty {
    rig: Arc<Rig>,
    pub experiment: Option<Arc<Experiment>>,
    pub controller: Controller,
    pub recorder: Option<Recorder>,
    pub now: Moment,
    reports: Reports,
    signals_seen: u32,
}

impl Duty {
    pub fn new(rig: &Arc<Rig>, job: Job, now: Moment) -> Self {
        let experiment = match &job {
            Job::Measure(schedule) => Some(Arc::clone(&schedule.experiment)),
            _ => None,
        };
        Self::of(rig, Controller::new(Arc::clone(rig), job, now), experiment, now)
    }

    pub(super) fn of(
        rig: &Arc<Rig>,
        controller: Controller,
        experiment: Option<Arc<Experiment>>,
        now: Moment,
    ) -> Self {
        let (rig, reports) = (Arc::clone(rig), Reports::new());
        Self { rig, experiment, controller, recorder: None, now, reports, signals_seen: 0 }
    }

    /// Takes one turn. `ask` adds the operator's requests, and `show` sees the new entries before they are recorded.
    pub fn turn(
        &mut self,
        link: &mut dyn Link,
        ask: impl FnOnce(&mut Controller, Moment),
        show: impl FnOnce(&[Entry]),
    ) {
        let Self { experiment, controller, recorder, reports, signals_seen, .. } = self;
        self.now =
            cycle::turn(link, controller, experiment.as_ref(), reports, |controller, now| {
                add_outside_events(controller, now, signals_seen, recorder.as_ref());
                ask(controller, now);
            });
        show(controller.entries());
        match recorder {
            Some(recorder) => recorder.take(self.now, controller.entries().drain(..)),
            None => controller.entries().clear(),
        }
    }

    /// Goes on after a panic. A new controller can still stop the pump, whatever broke the old one.
    pub fn recover(&mut self) {
        self.controller = Controller::new(Arc::clone(&self.rig), Job::Secure, self.now);
        self.controller.abort(self.now, Cause::InternalError, "the controller failed");
    }
}

fn add_outside_events(
    controller: &mut Controller,
    now: Moment,
    signals_seen: &mut u32,
    recorder: Option<&Recorder>,
) {
    if signals::panicked() {
        controller.abort(now, Cause::InternalError, "a part of pipebench failed");
    }
    if signals::count() > *signals_seen {
        // A later signal leaves a rig that has been declared unsafe; the first only stops it.
        if std::mem::replace(signals_seen, signals::count()) > 0 {
            controller.request(now, OperatorRequest::GiveUp);
        }
        controller.abort(now, Cause::Signal, "the program was told to end, or lost its terminal");
    }
    for text in recorder.iter().flat_map(|recorder| recorder.notices.try_iter()) {
        controller.emit(Event::Warning { text });
    }
    if let Some(failure) = recorder.and_then(Recorder::failure) {
        controller.abort(now, Cause::RecordFailed, failure);
    }
}
