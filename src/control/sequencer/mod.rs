//! The order of a run: mount, prime, zero, measure, ramp down, zero again.
//!
//! The sequencer is a state machine, and each tick does what is due in its present stage. It sends no command
//! itself, and stops no run. It sets the [`Controls`], and the supervisor decides what is sent. So the interlocks do not depend on
//! the sequence being right.

mod approach;
mod bench;
mod drains;
mod leak_test;
mod point;
mod requests;
mod rest;
mod scale_checks;
mod steering;
mod weighing;

use std::sync::Arc;

use bench::Held;
pub use bench::{Bench, Controls};
pub use drains::weighing_limits;
use point::PointInProgress;
use rest::{Rest, RestPurpose, Rested};
use steering::Steering;

use super::envelope::steerable;
use super::pressure::Goal;
use super::supervisor::{Demand, RigState};
use super::{Job, Schedule, TICK};
use crate::event::{Event, Phase, PromptKind};
use crate::flag::Flag;
use crate::formats::{Priming, Rig};
use crate::hydraulics::pipe::Pipe;
use crate::measurement::Measurement;
use crate::sample::{Sample, TankId};
use crate::time::{Moment, Seconds};
use crate::typed::chores;
use crate::window::{PointSize, flag_odd_ones};

const SIMULATED_CHANGE_TIME: Seconds = Seconds(4.0);
/// The time for which an odd point's repeat is offered. A run that nobody attends must go on.
const OFFER_TIME: Seconds = Seconds(20.0);
const PRIMING_TOLERANCE: f64 = 0.01;
/// The longest that priming waits for a pressure. The first point then tells what is wrong.
const PRIMING_PATIENCE: Seconds = Seconds(120.0);
/// The seconds that a leak test may always take. A coarse scale needs them to show a slow leak.
pub const LEAK_PATIENCE: Seconds = Seconds(30.0);
/// The share of the most that an open end can pass that it is assumed to, until it has been measured.
const OPEN_END_SHARE: f64 = 0.03;

enum Stage {
    /// The supervisor makes the rig safe, and checks its instruments.
    Proving,
    /// The supervisor has been asked to let a pipe be changed.
    Isolating,
    Mounting,
    /// The operator has been asked to open the supply valve.
    OpeningSupply,
    /// The pump may not start yet, for example because its valve is still closing.
    AwaitingStart,
    Priming {
        until: Moment,
    },
    Resting(Box<Rest>),
    Point(Box<PointInProgress>),
    /// The pressure is held. If the step of an odd point is `offered` for a repeat, that lasts only for a while.
    Paused {
        offered: Option<usize>,
    },
    Manual,
    Finished,
}

/// What has been done with the pipe on the rig.
#[derive(Default)]
struct Mount {
    primed: bool,
    /// Whether the pipe's opening zero has been read, or the pipe needs none.
    opened: bool,
    zero: Option<[Moment; 2]>,
    /// The number and the step of each finished point, and what it measured.
    points: Vec<(usize, usize)>,
    measured: Vec<Measurement>,
    /// The sizes of the pipe's smallest point, and the seconds of its longest weighing.
    least: Option<PointSize>,
    longest_weighing: Seconds,
}

impl Mount {
    /// Adds a point. Returns the number and the step of a point that has only now turned out to be an odd one.
    fn add(&mut self, point: (usize, usize), measured: Measurement) -> Option<(usize, usize)> {
        let is_odd = |own: &Measurement| own.flags.contains(&Flag::FlowUnexpected);
        self.points.push(point);
        self.measured.push(measured);
        let were_odd: Vec<bool> = self.measured.iter().map(is_odd).collect();
        flag_odd_ones(&mut self.measured);
        let place = self.measured.iter().zip(were_odd).position(|(own, was)| is_odd(own) && !was);
        Some(self.points[place?])
    }
}

pub struct Sequencer {
    job: Job,
    stage: Stage,
    stage_began: Moment,
    mount: Mount,
}

impl Sequencer {
    pub fn new(job: Job) -> Self {
        Self { job, stage: Stage::Proving, stage_began: Moment::START, mount: Mount::default() }
    }

    /// Returns the pipe that is known to be on the rig.
    pub fn pipe(&self) -> Option<&Arc<Pipe>> {
        self.job.mounted_pipe()
    }

    pub fn take(&mut self, rig: &Rig, sample: &Sample) {
        match &mut self.stage {
            Stage::Point(point) => point.take(rig, sample),
            Stage::Resting(rest) => rest.take(rig, sample),
            _ => {}
        }
    }

    pub fn proceed(&mut self, bench: &mut Bench<'_>) {
        bench.mind_drains();
        let (state, is_asking) = (bench.supervisor.state, bench.journal.is_asking());
        match &mut self.stage {
            Stage::Proving if matches!(state, RigState::AtRest | RigState::Pumping) => {
                self.begin_pipe(bench);
            }
            Stage::Isolating if state == RigState::Isolated => self.ask_for_pipe(bench),
            Stage::Mounting if !is_asking => self.proceed_mounting(bench),
            Stage::OpeningSupply if !is_asking => {
                if let Some(schedule) = self.job.schedule_mut() {
                    schedule.shut_supply = None;
                }
                bench.journal.emit(Event::Supply { shut: false });
                self.start_pumping(bench);
            }
            Stage::AwaitingStart => self.start_pumping(bench),
            // A valve may take long to find where it opens.
            Stage::Priming { until }
                if bench.controls.pressure.is_dry()
                    && bench.now - self.stage_began < PRIMING_PATIENCE =>
            {
                *until = bench.now + bench.rig.priming.map_or(Seconds::ZERO, |it| it.time);
            }
            Stage::Priming { until } if bench.now >= *until && !is_asking => self.rest(bench, true),
            Stage::Resting(rest) => {
                if let Some(rested) = rest.proceed(bench) {
                    self.rested(bench, &rested);
                }
            }
            Stage::Point(point) => {
                let is_complete = point.proceed(bench);
                if is_complete {
                    self.finish_point(bench);
                }
            }
            Stage::Paused { offered: Some(_) } if bench.now - self.stage_began > OFFER_TIME => {
                self.next_step(bench);
            }
            Stage::Manual if bench.has_slowed() => bench.controls.running = false,
            _ => {}
        }
    }

    fn enter(&mut self, stage: Stage, now: Moment) {
        (self.stage, self.stage_began) = (stage, now);
    }

    /// Returns the step that is being measured, or that comes next.
    fn step(&self) -> Option<usize> {
        self.job.schedule()?.steps.front().copied()
    }

    fn next_pipe(&self) -> Option<usize> {
        Some(self.job.schedule()?.experiment.steps[self.step()?].pipe)
    }

    /// Says whether the mounted pipe has points left to measure.
    fn has_work(&self) -> bool {
        let next = self.next_pipe();
        self.job.schedule().is_some_and(|it| it.by_hand || next.is_some() && it.mounted == next)
    }

    fn hand_over(&mut self, bench: &mut Bench<'_>) {
        bench.open_drains();
        self.enter(Stage::Manual, bench.now);
        bench.journal.begin(Phase::Manual, None);
    }

    fn begin_pipe(&mut self, bench: &mut Bench<'_>) {
        if let Some(pipe) = self.job.schedule().and_then(|schedule| schedule.mounted) {
            bench.journal.emit(Event::Mounted { pipe });
        }
        self.mount = Mount::default();
        bench.controls.mount(bench.outlets);
        if let Some(supply) = self.job.schedule().and_then(|schedule| schedule.shut_supply) {
            bench.controls.pressure.see_supply(supply);
        }
        if matches!(self.job, Job::Manual | Job::ButtonHeld) {
            return self.hand_over(bench);
        }
        self.rest(bench, false);
    }

    fn priming(&self, rig: &Rig) -> Option<Priming> {
        rig.priming.filter(|_| !self.mount.primed && self.has_work())
    }

    fn rest(&mut self, bench: &mut Bench<'_>, is_slowing: bool) {
        let (rig, pipe) = (bench.rig, self.job.mounted_pipe().cloned());
        let is_zeroed = |index: usize| {
            rig.channels[index].is_differential() && rig.is_watched(index, pipe.as_deref())
        };
        let wants_zero = self.priming(rig).is_none()
            && (self.mount.opened || self.has_work())
            && (0..rig.channels.len()).any(is_zeroed);
        let schedule = self.job.schedule();
        let precision = schedule.map_or(0.0, |it| it.experiment.collect.flow_uncertainty / 2.0);
        let purpose = RestPurpose {
            wants_zero,
            scale: self.mount.least.unwrap_or_else(|| self.expected_scale(bench)),
            leak_test: self.mount.least.map(|least| {
                (precision * least.flow, self.mount.longest_weighing.max(LEAK_PATIENCE))
            }),
            works_supply_itself: schedule.is_some_and(|schedule| schedule.needs_no_hands),
            pipe,
        };
        let rest = Rest::begin(bench, purpose, is_slowing);
        self.enter(Stage::Resting(Box::new(rest)), bench.now);
    }

    /// Returns the expected sizes of the mounted pipe's smallest point, for use before any has been measured.
    fn expected_scale(&self, bench: &Bench<'_>) -> PointSize {
        let steps = self.job.schedule().into_iter().flat_map(|schedule| {
            schedule.experiment.steps.iter().filter(|step| Some(step.pipe) == schedule.mounted)
        });
        let steered =
            steps.clone().filter_map(|step| Steering::new(bench, self.pipe()?, step.target, 0.0));
        if let Some(least) = steered.min_by(|a, b| a.wanted.total_cmp(&b.wanted)) {
            let pressure = least.pressure(bench).unwrap_or(0.0).max(steerable(bench.rig)[0]);
            return PointSize { pressure, head: 0.0, flow: least.wanted };
        }
        let pressure = steps
            .filter_map(|step| step.target.pressure())
            .fold(bench.rig.limits.pressure, f64::min);
        let flow = |tank: TankId| {
            let flow = bench.outlets.to(tank, pressure);
            flow.usual.unwrap_or(OPEN_END_SHARE * flow.most)
        };
        PointSize { pressure, head: 0.0, flow: TankId::BOTH.map(flow).iter().sum() }
    }

    fn rested(&mut self, bench: &mut Bench<'_>, rested: &Rested) {
        if let Some([start, end]) = rested.zero {
            bench.journal.emit(Event::Zeroed { start, end, closing: self.mount.opened });
            self.mount.zero = rested.zero;
        }
        if self.mount.least.is_some() {
            bench.tell_learned();
        }
        if let Some(schedule) = self.job.schedule_mut().filter(|_| rested.has_shut_supply) {
            schedule.shut_supply = bench.controls.pressure.raised_supply;
        }
        if self.has_work() {
            return self.open_supply(bench);
        }
        let (stage, demand) = match self.next_pipe() {
            Some(_) => (Stage::Isolating, Demand::Isolate),
            None => (Stage::Finished, Demand::Finish),
        };
        bench.controls.instead = Some(demand);
        self.enter(stage, bench.now);
    }

    fn open_supply(&mut self, bench: &mut Bench<'_>) {
        match self.job.schedule().filter(|schedule| schedule.shut_supply.is_some()) {
            Some(schedule) if !schedule.needs_no_hands => {
                bench.journal.confirm("Open the supply valve, then confirm.");
            }
            Some(_) => {}
            None => return self.start_pumping(bench),
        }
        self.enter(Stage::OpeningSupply, bench.now);
    }

    fn start_pumping(&mut self, bench: &mut Bench<'_>) {
        if let Some((what, seconds)) = bench.source.obstacle(bench.gauges, bench.now) {
            bench.journal.wait(what, Some(seconds));
            return self.enter(Stage::AwaitingStart, bench.now);
        }
        let Some(priming) = self.priming(bench.rig) else {
            self.mount.opened = true;
            return self.next_step(bench);
        };
        self.mount.primed = true;
        self.enter(Stage::Priming { until: bench.now + priming.time }, bench.now);
        bench.journal.begin(Phase::Priming, None);
        bench.aim(Goal::Pressure { target: priming.pressure, tolerance: PRIMING_TOLERANCE });
        if let Some(text) = chores::priming(bench.rig, priming) {
            bench.journal.confirm(text);
        }
    }

    /// Starts the first step of the schedule, or brings the rig to rest if that step needs another pipe.
    fn next_step(&mut self, bench: &mut Bench<'_>) {
        bench.open_drains();
        let next = self.step().zip(self.job.schedule()).filter(|_| self.has_work());
        let Some((step, schedule)) = next else {
            return if self.has_work() { self.hand_over(bench) } else { self.rest(bench, true) };
        };
        let point = PointInProgress::begin(bench, schedule, step);
        self.enter(Stage::Point(Box::new(point)), bench.now);
    }

    fn finish_point(&mut self, bench: &mut Bench<'_>) {
        let (Stage::Point(point), Job::Measure(schedule)) =
            (std::mem::replace(&mut self.stage, Stage::Finished), &mut self.job)
        else {
            return;
        };
        let (finished, scale, seen) = point.finish(bench, schedule.next_point, self.mount.zero);
        schedule.next_point += 1;
        schedule.steps.pop_front();
        let (mount, number, step) = (&mut self.mount, finished.number, finished.step);
        mount.least = mount.least.filter(|least| least.pressure < scale.pressure).or(Some(scale));
        mount.longest_weighing = mount.longest_weighing.max(finished.end - finished.start);
        let PointSize { pressure, flow, .. } = scale;
        // A weighing that its tank cut short may have ended before the drain had closed.
        if !finished.flags.contains(&Flag::ShortWeighing) {
            let effort = bench.controls.pressure.step.effort;
            bench.controls.see_held(Held { effort, pressure, flow });
            if flow > 0.0 && pressure > steerable(bench.rig)[0] {
                bench.controls.pressure.curve.see_load(flow / pressure.sqrt());
            }
        }
        bench.journal.finish_point(finished);
        bench.tell_learned();
        match mount.add((number, step), seen.clone()) {
            Some(odd) => self.offer_to_repeat(bench, odd),
            None => self.next_step(bench),
        }
        point.review(bench, number, &seen);
    }

    fn offer_to_repeat(&mut self, bench: &mut Bench<'_>, (number, step): (usize, usize)) {
        bench.open_drains();
        self.enter(Stage::Paused { offered: Some(step) }, bench.now);
        bench.journal.begin(Phase::Paused, Some(step));
        bench.journal.warn(format!(
            "the flow of point {number} does not agree with this pipe's other points: look for a blocked hole. A repeat within {OFFER_TIME} s measures that point again"
        ));
    }

    fn ask_for_pipe(&mut self, bench: &mut Bench<'_>) {
        let (step, pipe) = (self.step(), self.next_pipe());
        self.enter(Stage::Mounting, bench.now);
        bench.journal.begin(Phase::Mounting, step);
        let Some((schedule, pipe)) = self.job.schedule_mut().zip(pipe) else { return };
        schedule.mounted = None;
        if !schedule.needs_no_hands {
            let is_gauged = bench.gauges.pressure(bench.rig).is_some();
            let text = chores::mounting(&schedule.experiment.pipes[pipe], is_gauged);
            bench.journal.ask(PromptKind::PipeChange, text);
        }
    }

    fn proceed_mounting(&mut self, bench: &mut Bench<'_>) {
        let (pipe, waited) = (self.next_pipe(), bench.now - self.stage_began);
        let is_changed =
            |schedule: &&mut Schedule| !schedule.needs_no_hands || waited >= SIMULATED_CHANGE_TIME;
        if let Some(schedule) = self.job.schedule_mut().filter(is_changed) {
            schedule.mounted = pipe;
            bench.controls.instead = None;
            self.enter(Stage::Proving, bench.now);
        }
    }

    pub fn progress(&self, bench: &Bench<'_>) -> f64 {
        match &self.stage {
            Stage::Resting(rest) => rest.progress,
            Stage::Priming { until } => {
                (bench.now - self.stage_began) / (*until - self.stage_began).max(TICK)
            }
            Stage::Point(point) => point.progress(),
            _ => 0.0,
        }
    }

    pub fn time_left(&self, bench: &Bench<'_>) -> Seconds {
        let Some(schedule) = self.job.schedule() else { return Seconds::ZERO };
        let spent = match (&self.stage, self.step()) {
            (Stage::Point(_), Some(step)) => {
                (bench.now - self.stage_began).min(schedule.durations[step])
            }
            _ => Seconds::ZERO,
        };
        let closing = Seconds(bench.supervisor.actuators.effort() / bench.source.ramp())
            + bench.rig.zero_time;
        let planned: Seconds = schedule.steps.iter().map(|&step| schedule.durations[step]).sum();
        planned - spent + closing + bench.journal.wait_left()
    }
}
