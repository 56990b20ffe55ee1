//! What the screens show at one moment of a run.
//!
//! A scene is built by applying the run's entries in order, whether they are live or recorded. Samples are forgotten
//! after a while. So the scene at any time can be rebuilt from the events and a short stretch of samples. That is why
//! jumping to a time gives the same scene as playing to it.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use crate::event::{
    Ending, Entry, Event, Learned, Phase, Prompt, PromptKind, RecordedPoint, Stop, TimedEvent,
};
use crate::formats::{Experiment, Rig, Step};
use crate::hydraulics::pipe::Pipe;
use crate::protocol::LineErrors;
use crate::sample::{RawValue, Sample, Signal};
use crate::time::{Moment, Seconds};

/// The plots show this many seconds of each instrument's samples.
pub const PLOTTED: Seconds = Seconds(60.0);
/// A typed reading stays on the screen for this many seconds.
const TYPED_MEMORY: Seconds = Seconds(900.0);
const LOG_LINES: usize = 2000;

#[derive(Debug, Clone, PartialEq)]
pub struct Scene {
    pub rig: Arc<Rig>,
    pub experiment: Option<Arc<Experiment>>,
    pub simulated: bool,
    pub time: Moment,
    pub phase: Phase,
    pub phase_began: Moment,
    pub step: Option<usize>,
    pub mounted: Option<usize>,
    pub steps: Vec<StepState>,
    pub points: Vec<RecordedPoint>,
    pub exclusions: BTreeMap<usize, String>,
    pub prompt: Option<Prompt>,
    /// The time at which the operator started timing a fill.
    pub stopwatch: Option<Moment>,
    /// What the run waits for, and when the wait should end.
    pub waiting: Option<(String, Option<Moment>)>,
    pub learned: Learned,
    pub stop: Option<Stop>,
    pub safety: Safety,
    pub ending: Option<Ending>,
    pub errors: BTreeMap<String, LineErrors>,
    pub log: VecDeque<TimedEvent>,
    pub known: RecordExtent,
    /// What each channel read at the last zero reading of the mounted pipe.
    pub zero: Vec<Option<f64>>,
    /// Raw values with their times, indexed by [`Signal::index`].
    history: Vec<VecDeque<(Moment, RawValue)>>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum StepState {
    Waiting,
    Measured,
    Flagged,
    Skipped,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Safety {
    Unknown,
    Confirmed { by_operator: bool },
    Unconfirmed(String),
}

/// How much of the record affects the results. The results change only when this does.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct RecordExtent {
    pub time: Moment,
    pub events: usize,
}

impl RecordExtent {
    pub fn grows_with(event: &Event) -> bool {
        matches!(
            event,
            Event::Point(_)
                | Event::Zeroed { closing: true, .. }
                | Event::Corrected(_)
                | Event::Excluded { .. }
                | Event::Included { .. }
        )
    }
}

impl Scene {
    pub fn new(rig: Arc<Rig>, experiment: Option<Arc<Experiment>>, simulated: bool) -> Self {
        Self {
            simulated,
            time: Moment::START,
            phase: Phase::default(),
            phase_began: Moment::START,
            step: None,
            mounted: None,
            steps: vec![StepState::Waiting; experiment.as_ref().map_or(0, |e| e.steps.len())],
            points: Vec::new(),
            exclusions: BTreeMap::new(),
            prompt: None,
            stopwatch: None,
            waiting: None,
            learned: Learned::default(),
            stop: None,
            safety: Safety::Unknown,
            ending: None,
            errors: BTreeMap::new(),
            log: VecDeque::new(),
            known: RecordExtent::default(),
            zero: vec![None; rig.channels.len()],
            history: vec![VecDeque::new(); Signal::Channel(rig.channels.len()).index()],
            rig,
            experiment,
        }
    }

    pub fn apply(&mut self, entry: &Entry) {
        match entry {
            Entry::Sample(sample) => self.sample(sample),
            Entry::Event(timed) => self.event(timed),
        }
    }

    pub fn sample(&mut self, sample: &Sample) {
        self.time = self.time.max(sample.time);
        for &(signal, value) in &sample.values {
            self.history[signal.index()].push_back((sample.time, value));
            self.forget(signal.index());
        }
    }

    /// Moves the clock forward without a new entry, and forgets old samples.
    pub fn advance(&mut self, time: Moment) {
        self.time = self.time.max(time);
        (0..self.history.len()).for_each(|index| self.forget(index));
    }

    /// Returns the age in seconds of the oldest samples that can still matter.
    pub fn memory(&self) -> Seconds {
        (0..self.history.len()).map(|index| self.memory_of(index)).fold(Seconds::ZERO, Seconds::max)
    }

    fn memory_of(&self, index: usize) -> Seconds {
        let channel = index.checked_sub(Signal::BUILT_IN.len());
        if channel.is_some_and(|channel| self.rig.channels[channel].is_manual()) {
            TYPED_MEMORY
        } else {
            PLOTTED.max(2.0 * self.rig.zero_time)
        }
    }

    fn forget(&mut self, index: usize) {
        let oldest = self.time - self.memory_of(index);
        while self.history[index].pop_front_if(|(time, _)| *time < oldest).is_some() {}
    }

    pub fn event(&mut self, timed: &TimedEvent) {
        self.advance(timed.time);
        match &timed.event {
            Event::Started { .. } => self.begin(),
            Event::Phase { phase, step } => self.enter(*phase, *step),
            Event::Mounted { pipe } => self.mounted = Some(*pipe),
            Event::Zeroed { start, end, .. } => {
                self.zero = (0..self.zero.len()).map(|i| self.mean(i, *start, *end)).collect();
            }
            Event::Point(point) => {
                let clean = point.flags.is_empty();
                self.mark(point.step, if clean { StepState::Measured } else { StepState::Flagged });
                self.points.push(point.clone());
            }
            &Event::Added { step, pipe, target } => {
                self.experiment.iter_mut().for_each(|it| it.add(step, Step { pipe, target }));
                self.steps.resize(
                    self.experiment.as_ref().map_or(0, |it| it.steps.len()),
                    StepState::Waiting,
                );
            }
            Event::Skipped { step } => self.mark(*step, StepState::Skipped),
            Event::Asked(prompt) => self.prompt = Some(prompt.clone()),
            Event::Answered { .. } => {
                if self.prompt.take().is_some_and(|prompt| prompt.kind == PromptKind::Timer) {
                    self.stopwatch = self.stopwatch.xor(Some(timed.time));
                }
            }
            Event::Excluded { point, reason } => {
                self.exclusions.insert(*point, reason.clone());
            }
            Event::Included { point } => drop(self.exclusions.remove(point)),
            Event::Errors { device, counts } => {
                self.errors.insert(device.clone(), *counts);
            }
            Event::Stopped(stop) => {
                (self.stop, self.safety) = (Some(stop.clone()), Safety::Unknown);
            }
            Event::Safe { by_operator } => {
                self.safety = Safety::Confirmed { by_operator: *by_operator };
            }
            Event::NotSafe { detail } => self.safety = Safety::Unconfirmed(detail.clone()),
            Event::Ended(ending) => (self.ending, self.prompt) = (Some(*ending), None),
            Event::Waiting { what, seconds } => {
                self.waiting =
                    what.clone().map(|what| (what, seconds.map(|seconds| timed.time + seconds)));
            }
            Event::Learned(learned) => self.learned = Learned::clone(learned),
            Event::Note { .. }
            | Event::Warning { .. }
            | Event::Corrected(_)
            | Event::Cups { .. }
            | Event::DrainTested { .. }
            | Event::Supply { .. }
            | Event::Unknown { .. } => {}
        }
        if RecordExtent::grows_with(&timed.event) {
            self.known = RecordExtent { time: timed.time, events: self.known.events + 1 };
        }
        if is_news(&timed.event) {
            if self.log.len() == LOG_LINES {
                self.log.pop_front();
            }
            self.log.push_back(timed.clone());
        }
    }

    /// Forgets how the previous session ended.
    pub fn begin(&mut self) {
        (self.stop, self.ending, self.prompt) = (None, None, None);
        (self.phase, self.safety) = (Phase::default(), Safety::Unknown);
        self.errors.clear();
    }

    fn enter(&mut self, phase: Phase, step: Option<usize>) {
        (self.phase, self.step, self.phase_began, self.prompt) = (phase, step, self.time, None);
        (self.stopwatch, self.waiting) = (None, None);
        if phase == Phase::Mounting {
            self.mounted = None;
            self.zero.fill(None);
            // The typed readings belong to the previous pipe.
            for (index, channel) in self.rig.channels.iter().enumerate() {
                if channel.is_manual() {
                    self.history[Signal::Channel(index).index()].clear();
                }
            }
        }
    }

    fn mark(&mut self, step: usize, state: StepState) {
        if let Some(slot) = self.steps.get_mut(step) {
            *slot = state;
        }
    }

    /// Says whether a point is in progress or paused.
    pub fn is_at_a_point(&self) -> bool {
        use Phase::{Draining, Paused, Ramping, Reading, Settling, Weighing};
        matches!(self.phase, Ramping | Settling | Draining | Weighing | Reading | Paused)
    }

    /// Returns the pipe on the rig. While none is mounted, returns the pipe that is needed next.
    pub fn pipe(&self) -> Option<&Arc<Pipe>> {
        let experiment = self.experiment.as_ref()?;
        let next = || self.steps.iter().position(|state| *state == StepState::Waiting);
        let wanted = || Some(experiment.steps.get(self.step.or_else(next)?)?.pipe);
        experiment.pipes.get(self.mounted.or_else(wanted)?)
    }

    /// Returns the last raw value of a signal, with its time.
    pub fn latest(&self, signal: Signal) -> Option<(Moment, RawValue)> {
        self.history[signal.index()].back().copied()
    }

    /// Returns the last value of a signal, or `None` if that value is not valid. A channel's value is calibrated.
    pub fn value(&self, signal: Signal) -> Option<f64> {
        self.calibrated(signal, self.latest(signal)?.1)
    }

    pub fn is_on(&self, signal: Signal) -> Option<bool> {
        self.value(signal).map(|value| value > 0.5)
    }

    fn calibrated(&self, signal: Signal, raw: RawValue) -> Option<f64> {
        match signal {
            Signal::Channel(index) => self.rig.channels[index].read(raw).ok(),
            _ => raw.ok().map(|raw| raw.0),
        }
    }

    /// Returns the valid values of a signal since the time `from`, as pairs of time and calibrated value.
    pub fn series(&self, signal: Signal, from: Moment) -> impl Iterator<Item = (Moment, f64)> {
        let history = &self.history[signal.index()];
        let recent = history.range(history.partition_point(|(time, _)| *time < from)..);
        recent.filter_map(move |&(time, raw)| Some((time, self.calibrated(signal, raw)?)))
    }

    pub fn mean(&self, channel: usize, from: Moment, to: Moment) -> Option<f64> {
        let within = self.series(Signal::Channel(channel), from).take_while(|(at, _)| *at <= to);
        let (count, sum) = within.fold((0.0, 0.0), |(count, sum), (_, v)| (count + 1.0, sum + v));
        (count > 0.0).then(|| sum / count)
    }
}

/// Says whether an event gets a line in the log. The status line shows the routine events.
pub fn is_news(event: &Event) -> bool {
    match event {
        Event::Phase { phase, .. } => matches!(phase, Phase::Paused | Phase::Manual),
        Event::Errors { .. } | Event::Waiting { .. } | Event::Learned(_) => false,
        _ => true,
    }
}
