//! One point: ramp, settle, weigh, and ask for whatever a person must read.
//!
//! When a point begins, its actions are put in a queue that suits the rig and the pipe. Each tick works through the
//! queue until an action must wait. So one piece of code serves manual, automatic and mixed rigs. A hand-timed fill
//! that is not precise enough can be repeated, by putting its actions back at the front.

mod finishing;

use std::collections::VecDeque;
use std::sync::Arc;

use super::Bench;
use super::approach::Approach;
use super::scale_checks::Identification;
use super::steering::Steering;
use super::weighing::{Weighing, close_early, weighed_tanks};
use crate::control::Schedule;
use crate::control::envelope::{OBEDIENCE, steerable};
use crate::control::pressure::Goal;
use crate::event::{Event, Phase, PromptKind};
use crate::flag::Flag;
use crate::formats::{Channel, Experiment, Rig, Settle};
use crate::hydraulics::pipe::Pipe;
use crate::sample::{Sample, TankId, recorded_time};
use crate::stats::series::{Estimated, LIKELY};
use crate::time::{Moment, Seconds};
use crate::typed::{Cups, ManualReadings, chores, fill_advice, shortfall, stopwatch_time};
use crate::window::Window;

/// The seconds of samples that are kept while the pressure is still moving to its target.
const APPROACH_MEMORY: Seconds = Seconds(120.0);

#[derive(Debug, Clone, Copy, PartialEq)]
enum PointAction {
    Ramp,
    Settle,
    AwaitEmpty,
    /// Tells a drain to move, or asks the operator to move it.
    Drain(TankId, bool),
    AwaitValves,
    StartTimer(TankId),
    StopTimer(TankId),
    /// Asks what the tank gathered, and then whether to time it again if that was too little.
    ReadFill(TankId),
    OfferRepeat(TankId),
    Collect,
    Identify,
    Read,
    Cups,
}

pub struct PointInProgress {
    experiment: Arc<Experiment>,
    step: usize,
    steering: Option<Steering>,
    /// The pressure that is expected, if any can be, and how closely it is held.
    pressure: Option<f64>,
    settle: Settle,
    cups: Option<Cups>,
    actions: VecDeque<PointAction>,
    /// When the first of `actions` began; `None` until it has.
    began: Option<Moment>,
    /// The time at which the pump began to move, and the time at which it first reached its effort.
    changed: Moment,
    arrived: Moment,
    approach: Approach,
    weighing: Option<Weighing>,
    identification: Option<Identification>,
    window: Window,
    /// The start and end times of the point's samples, once they are complete.
    span: Option<[Moment; 2]>,
    fill_time: Seconds,
    pub questions: ManualReadings,
    /// What the operator last answered to a question that takes no value.
    pub last_answer: String,
    flags: Vec<Flag>,
}

/// Returns the actions of one fill that a person times and reads.
fn timing(tank: TankId) -> [PointAction; 7] {
    [
        PointAction::Drain(tank, true),
        PointAction::AwaitValves,
        PointAction::StartTimer(tank),
        PointAction::StopTimer(tank),
        PointAction::Drain(tank, false),
        PointAction::ReadFill(tank),
        PointAction::OfferRepeat(tank),
    ]
}

/// Returns the actions of one point. Manual tanks are timed one at a time, and then the instruments collect
/// together.
fn script(rig: &Rig, pipe: &Pipe) -> VecDeque<PointAction> {
    let mut actions = VecDeque::from([PointAction::Ramp, PointAction::Settle]);
    for tank in rig.tanks_for(pipe).filter(|tank| rig.channels[tank.channel].is_manual()) {
        actions.extend(timing(tank.id));
    }
    let by_hand = weighed_tanks(rig, pipe).filter(|tank| tank.drain.is_none());
    actions.extend(
        by_hand
            .clone()
            .flat_map(|tank| [PointAction::AwaitEmpty, PointAction::Drain(tank.id, true)]),
    );
    actions.extend([PointAction::Collect, PointAction::Identify]);
    actions.extend(weighed_tanks(rig, pipe).map(|tank| PointAction::Drain(tank.id, false)));
    actions.extend([PointAction::Read, PointAction::Cups]);
    actions
}

impl PointInProgress {
    pub fn begin(bench: &mut Bench<'_>, schedule: &Schedule, step: usize) -> Self {
        let experiment = &schedule.experiment;
        let (pipe, target, tolerance) =
            (experiment.pipe_of(step), experiment.steps[step].target, experiment.settle.tolerance);
        let steering = Steering::new(bench, pipe, target, tolerance);
        let goal = steering
            .as_ref()
            .map_or(Goal::Pressure { target: target.size(), tolerance }, |it| it.goal(bench));
        let cups = (pipe.has_cups && !schedule.needs_no_hands)
            .then(|| Cups::new(pipe.hole_positions().len()));
        Self { cups, ..Self::aiming(bench, experiment, step, (goal, steering)) }
    }

    /// Begins one try at the point's target.
    fn aiming(
        bench: &mut Bench<'_>,
        experiment: &Arc<Experiment>,
        step: usize,
        (goal, steering): (Goal, Option<Steering>),
    ) -> Self {
        let (now, pipe, mut settle) = (bench.now, experiment.pipe_of(step), experiment.settle);
        let pressure = match (goal, &steering) {
            (Goal::Pressure { target, tolerance }, _)
                if steering.is_none() || !bench.source.is_manual() =>
            {
                settle.tolerance = tolerance;
                Some(target)
            }
            _ => steering.as_ref().and_then(|steering| steering.pressure(bench)),
        };
        bench.aim(goal);
        bench.journal.begin(Phase::Ramping, Some(step));
        Self {
            actions: script(bench.rig, pipe),
            approach: Approach::new(settle, 0.0, now),
            weighing: None,
            identification: None,
            window: Window::new(bench.rig),
            questions: ManualReadings::new(Arc::clone(pipe), pressure),
            experiment: Arc::clone(experiment),
            step,
            steering,
            pressure,
            settle,
            cups: None,
            began: None,
            changed: now,
            arrived: now,
            span: None,
            fill_time: Seconds::ZERO,
            last_answer: String::new(),
            flags: Vec::new(),
        }
    }

    pub fn take(&mut self, rig: &Rig, sample: &Sample) {
        self.window.add(rig, sample, self.span.is_none());
    }

    fn pipe(&self) -> &Arc<Pipe> {
        self.experiment.pipe_of(self.step)
    }

    pub fn progress(&self) -> f64 {
        match (self.actions.front(), &self.weighing) {
            (Some(PointAction::Settle), _) => self.approach.progress,
            (Some(PointAction::Identify), _) => 1.0,
            (Some(PointAction::Collect), Some(weighing)) => weighing.progress,
            _ => 0.0,
        }
    }

    /// Says whether the open question, if there is one, is about a reading.
    pub fn is_reading(&self) -> bool {
        matches!(self.actions.front(), Some(PointAction::Read | PointAction::ReadFill(_)))
    }

    /// Does what is due. Returns whether the point is complete.
    pub fn proceed(&mut self, bench: &mut Bench<'_>) -> bool {
        while let Some(&action) = self.actions.front() {
            if self.began.is_none() {
                self.began = Some(bench.now);
                self.begin_action(bench, action);
            }
            if let Some(identification) = &mut self.identification
                && identification.proceed(bench)
            {
                self.identification = None;
            }
            if bench.journal.is_asking() || !self.is_done(bench, action) {
                return false;
            }
            self.actions.pop_front();
            self.began = None;
            if let PointAction::OfferRepeat(tank) = action
                && self.shortfall(bench.rig, tank).is_some()
                && self.last_answer.trim().is_empty()
            {
                timing(tank).into_iter().rev().for_each(|action| self.actions.push_front(action));
            }
        }
        true
    }

    fn begin_action(&mut self, bench: &mut Bench<'_>, action: PointAction) {
        let (rig, step) = (bench.rig, Some(self.step));
        match action {
            PointAction::Ramp if bench.source.is_manual() => {
                let flow = self.steering.as_ref().map(|it| (it.wanted, it.is_guessed));
                bench.journal.confirm(chores::setting(rig, self.pressure, flow));
            }
            PointAction::Settle => {
                self.arrived = bench.now;
                self.approach = Approach::new(
                    self.settle,
                    bench.controls.pressure.setpoint().unwrap_or(0.0),
                    bench.now,
                );
                bench.journal.announce(Phase::Settling, step);
            }
            PointAction::Drain(tank, closed) => Self::work_drain(bench, tank, closed, self.step),
            PointAction::StartTimer(tank) => self.ask_to_time(bench, tank, false),
            PointAction::StopTimer(tank) => self.ask_to_time(bench, tank, true),
            PointAction::ReadFill(tank) => {
                self.questions.add_fill(rig, tank, self.fill_time);
                self.ask_to_read(bench);
            }
            PointAction::OfferRepeat(tank) => {
                if let Some(text) = self.shortfall(rig, tank) {
                    let text = format!(
                        "{text} Confirm to time another fill, or type `done` to go on without it."
                    );
                    bench.journal.ask(PromptKind::Review, text);
                }
            }
            PointAction::Collect => {
                let near = self.approach.near_since.unwrap_or(bench.now);
                let arrived =
                    bench.controls.pressure.step.arrived.unwrap_or(self.arrived).min(near);
                let times = [self.changed, arrived, near];
                self.weighing = Some(Weighing::new(
                    bench,
                    &self.experiment,
                    (self.step, self.pressure.unwrap_or(0.0)),
                    times,
                ));
            }
            PointAction::Identify => {
                self.identification = Identification::begin(bench, self.pipe());
            }
            PointAction::Read => {
                self.questions.add_the_rest(rig);
                self.ask_to_read(bench);
            }
            PointAction::Cups => self.cups.iter().for_each(|cups| bench.journal.put(cups.prompt())),
            PointAction::Ramp | PointAction::AwaitEmpty | PointAction::AwaitValves => {}
        }
    }

    fn work_drain(bench: &mut Bench<'_>, tank: TankId, closed: bool, step: usize) {
        bench.journal.announce(Phase::Weighing, Some(step));
        if bench.rig.tank(tank).is_some_and(|tank| tank.drain.is_some()) {
            return;
        }
        // A manual drain counts as closed from this question until the operator confirms that it is open again.
        bench.set_drain(tank, true);
        bench.journal.confirm(chores::draining(tank, closed));
    }

    /// Asks the operator to start or stop the timer, and advises on how long the fill should last.
    fn ask_to_time(&self, bench: &mut Bench<'_>, id: TankId, has_started: bool) {
        let Some(tank) = bench.rig.tank(id) else { return };
        let channel = &bench.rig.channels[tank.channel];
        let timed = self.questions.filling(bench.rig, id).map(|filling| filling.rate.value);
        let wanted = self.steering.as_ref().map(|steering| steering.wanted);
        let expected = self.pressure.and_then(|pressure| bench.expected_inflow(id, pressure));
        let expected = expected.or(wanted).map(|it| it / channel.rough_factor());
        let advice = fill_advice(channel, tank, timed.or(expected), self.experiment.collect);
        bench
            .journal
            .ask(PromptKind::Timer, format!("{} {advice}", chores::timing(id, has_started)));
    }

    fn shortfall(&self, rig: &Rig, tank: TankId) -> Option<String> {
        shortfall(self.questions.filling(rig, tank)?, self.experiment.collect)
    }

    /// Puts the next question about a reading, if there is one.
    pub fn ask_to_read(&self, bench: &mut Bench<'_>) {
        if let Some(prompt) = self.questions.prompt(bench.rig) {
            bench.journal.announce(Phase::Reading, Some(self.step));
            bench.journal.put(prompt);
        }
    }

    fn is_done(&mut self, bench: &mut Bench<'_>, action: PointAction) -> bool {
        let (now, rig) = (bench.now, bench.rig);
        let waited = now - self.began.unwrap_or(now);
        match action {
            PointAction::Ramp => {
                bench.source.is_manual()
                    || bench.controls.pressure.step.arrived.is_some()
                    || waited > bench.source.ramp_time() + OBEDIENCE
            }
            PointAction::Settle => self.has_settled(bench),
            PointAction::AwaitEmpty if !bench.tanks_are_ready() => {
                bench.journal.announce(Phase::Draining, Some(self.step));
                false
            }
            PointAction::Drain(tank, closed) => {
                // A drain that a person works has moved only at this moment. Setting it both ways renews the time
                // of its move.
                bench.set_drain(tank, !closed);
                bench.set_drain(tank, closed);
                true
            }
            PointAction::AwaitValves => rig.tanks.iter().all(|tank| {
                tank.drain.is_none()
                    || !bench.drain(tank).closed
                    || bench
                        .supervisor
                        .closed_since(tank.id)
                        .is_some_and(|at| now >= at + tank.valve_time)
            }),
            PointAction::StopTimer(_) => {
                self.fill_time = stopwatch_time(&self.last_answer).unwrap_or(waited);
                true
            }
            PointAction::Collect => self.has_collected(bench),
            PointAction::Identify => self.identification.is_none(),
            PointAction::Cups => self.cups.as_mut().is_none_or(|cups| {
                let Some(caught_ml) = cups.answer(&self.last_answer) else {
                    bench.journal.put(cups.prompt());
                    return false;
                };
                bench.journal.emit(Event::Cups { caught_ml });
                true
            }),
            _ => true,
        }
    }

    fn has_settled(&mut self, bench: &mut Bench<'_>) -> bool {
        let is_over = self.approach.is_over(bench, &self.window, &mut self.flags);
        let is_brimming = weighed_tanks(bench.rig, self.pipe()).any(|tank| bench.is_brimming(tank));
        if is_brimming {
            bench.open_drains();
        } else if self.approach.near_since.is_some() {
            close_early(bench, &self.experiment, self.step, self.pressure.unwrap_or(0.0));
        }
        if !is_over {
            let kept = self.window.count(bench.rig.pressure_channel, Moment::LONG_AGO);
            if kept.is_power_of_two() && self.approach.near_since.is_none() {
                self.window.start_at(bench.now - APPROACH_MEMORY);
            }
            return false;
        }
        bench.controls.pressure.hold();
        bench.journal.stop_waiting();
        true
    }

    fn has_collected(&mut self, bench: &mut Bench<'_>) -> bool {
        let Some(weighing) = &mut self.weighing else { return false };
        let has_instruments = !bench.rig.channels.iter().all(Channel::is_manual);
        let start =
            if has_instruments { weighing.proceed(bench, &self.window) } else { Some(bench.now) };
        self.flags.append(&mut weighing.flags);
        let is_short = self.flags.contains(&Flag::ShortWeighing);
        let so_far = start.or(weighing.steady_from.take()).filter(|_| !is_short);
        if let Some(goal) = so_far.and_then(|from| self.steer(bench, from, start.is_some())) {
            bench.open_drains();
            let aim = (goal, self.steering.take());
            *self = Self {
                cups: self.cups.take(),
                ..Self::aiming(bench, &self.experiment, self.step, aim)
            };
            return false;
        }
        let Some(start) = start else { return false };
        let start = recorded_time(start);
        self.window.start_at(start);
        self.span = Some([start, bench.now]);
        true
    }

    /// Judges the flow since `from` against its target. Returns the goal of another try, if that is due.
    fn steer(&mut self, bench: &mut Bench<'_>, from: Moment, is_final: bool) -> Option<Goal> {
        let (rig, pipe, weighing) =
            (bench.rig, self.experiment.pipe_of(self.step), self.weighing.as_ref()?);
        let steering = self.steering.as_mut().filter(|_| !bench.source.is_manual())?;
        let typed = rig.tanks_for(pipe).filter_map(|tank| {
            Some(
                self.questions
                    .filling(rig, tank.id)?
                    .rate
                    .times(-rig.channels[tank.channel].rough_factor()),
            )
        });
        let flow = weighing.flow(
            bench,
            &self.window,
            from,
            typed.fold(Estimated::default(), Estimated::less),
        )?;
        let pressure = weighing.pressure(rig, &self.window, from);
        let goal = steering.judge(bench, flow, pressure, is_final);
        if is_final && steering.is_stuck {
            self.flags.push(Flag::FlowNotReached);
            bench
                .journal
                .warn(steering.shortcoming(flow.value, pressure > LIKELY * steerable(rig)[0]));
        }
        goal
    }
}
