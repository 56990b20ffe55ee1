//! Carries out the operator's requests to the sequencer.
//!
//! Each request is checked against the present stage, and is ignored if it does not fit. So the caller does not
//! need to know what is allowed. While the rig is stopping, only answers and the exclusion or inclusion of points
//! are taken.

use super::{Bench, Sequencer, Stage};
use crate::control::OperatorRequest;
use crate::control::pressure::Goal;
use crate::event::{Event, Phase};
use crate::hydraulics::Pascals;
use crate::typed::TypedSamples;

impl Sequencer {
    /// Carries out a request. Returns a point's typed readings, once the operator has accepted them all.
    pub fn request(
        &mut self,
        bench: &mut Bench<'_>,
        request: OperatorRequest,
    ) -> Option<TypedSamples> {
        match request {
            OperatorRequest::Exclude { point, reason } if self.has_point(point) => {
                bench.journal.emit(Event::Excluded { point, reason });
            }
            OperatorRequest::Include { point } if self.has_point(point) => {
                bench.journal.emit(Event::Included { point });
            }
            OperatorRequest::Answer(text) if bench.journal.is_asking() => {
                return self.answer(bench, text);
            }
            _ if bench.supervisor.is_stopping() => {}
            OperatorRequest::Back => {
                if let Stage::Point(point) = &mut self.stage
                    && point.is_reading()
                {
                    point.questions.back();
                    point.ask_to_read(bench);
                }
            }
            request => self.steer(bench, &request),
        }
        None
    }

    fn steer(&mut self, bench: &mut Bench<'_>, request: &OperatorRequest) {
        let rig = bench.rig;
        // A point cannot be left while a drain that only the operator can open is closed.
        let by_hand = rig.tanks.iter().any(|tank| tank.drain.is_none() && bench.drain(tank).closed);
        let is_paused = matches!(self.stage, Stage::Paused { .. });
        let offered = if let Stage::Paused { offered } = self.stage { offered } else { None };
        let interruptible = (matches!(self.stage, Stage::Point(_)) || is_paused) && !by_hand;
        let (manual, driven) = (matches!(self.stage, Stage::Manual), !bench.source.is_manual());
        match *request {
            OperatorRequest::Pause if interruptible => {
                bench.open_drains();
                self.enter(Stage::Paused { offered: None }, bench.now);
                bench.journal.begin(Phase::Paused, self.step());
            }
            OperatorRequest::Resume if is_paused || manual && self.job.schedule().is_some() => {
                self.job.schedule_mut().into_iter().for_each(|it| it.by_hand &= !manual);
                self.next_step(bench);
            }
            OperatorRequest::Skip if offered.is_some() => self.next_step(bench),
            OperatorRequest::Skip if interruptible => {
                if let Some(step) = self.job.schedule_mut().and_then(|it| it.steps.pop_front()) {
                    bench.journal.emit(Event::Skipped { step });
                }
                self.next_step(bench);
            }
            OperatorRequest::Repeat if interruptible => {
                let step = offered.or(self.mount.points.last().map(|&(_, step)| step));
                if let (Some(step), Some(schedule)) = (step, self.job.schedule_mut()) {
                    schedule.steps.push_front(step);
                }
                self.next_step(bench);
            }
            OperatorRequest::Measure(target) if interruptible || manual && self.has_work() => {
                self.job.schedule_mut().into_iter().for_each(|it| it.add(target, bench.journal));
                self.next_step(bench);
            }
            OperatorRequest::TakeControl if interruptible && driven => {
                bench.aim(Goal::Effort(bench.supervisor.actuators.effort()));
                self.hand_over(bench);
            }
            OperatorRequest::Effort(effort) if manual && driven && effort.is_finite() => {
                bench.aim(Goal::Effort(effort.max(0.0)));
            }
            OperatorRequest::Hold(Pascals(target), tolerance)
                if manual && driven && target > 0.0 && target < rig.limits.pressure =>
            {
                bench.aim(Goal::Pressure { target, tolerance });
            }
            OperatorRequest::Drain { tank, closed }
                if manual && rig.tank(tank).is_some_and(|tank| tank.drain.is_some()) =>
            {
                bench.set_drain(tank, closed);
            }
            _ => {}
        }
    }

    fn has_point(&self, number: usize) -> bool {
        self.job.schedule().is_some_and(|schedule| (1..schedule.next_point).contains(&number))
    }

    fn answer(&mut self, bench: &mut Bench<'_>, text: String) -> Option<TypedSamples> {
        bench.journal.prompt = None;
        bench.journal.emit(Event::Answered { text: text.clone() });
        let Stage::Point(point) = &mut self.stage else { return None };
        if !point.is_reading() || bench.supervisor.is_stopping() {
            point.last_answer = text;
            return None;
        }
        let typed = point.questions.answer(bench.rig, &text);
        if typed.is_none() {
            point.ask_to_read(bench);
        }
        typed
    }
}
