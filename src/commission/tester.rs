//! Runs one controller after another on the same link, and watches what the instruments show.
//!
//! A test is written as a plain sequence of requests and waits. Each wait goes through `until`, which keeps the
//! controller running, so the interlocks stay active even while a question is open. If an interlock trips, the wait
//! returns an error once the controller has finished its stop. Each controller works in the same loop as that of a run. Between two
//! controllers, the tester reads the link itself.

use std::sync::Arc;

use crate::control::{Controller, Job, OperatorRequest};
use crate::event::{Cause, Entry, Event, Learned, Phase, PromptKind, Stop};
use crate::formats::Rig;
use crate::hydraulics::pipe::Pipe;
use crate::link::{Link, Reports};
use crate::protocol::{Report, WatchdogState};
use crate::runner::{Duty, Recorder};
use crate::sample::{Raw, Sample, Signal};
use crate::stats::trend::Trend;
use crate::time::{Moment, Seconds};
use crate::window::Window;

/// The time for which samples are kept, in seconds.
const MEMORY: Seconds = Seconds(120.0);

pub enum Typed {
    Nothing,
    Line(String),
    /// Nobody can answer any more.
    Ended,
}

/// The person at the rig. None of these methods may block.
pub trait Operator {
    fn tell(&mut self, text: &str);

    /// Returns what the operator has typed. It is called only while an answer is wanted.
    fn typed(&mut self) -> Typed;

    fn wants_to_stop(&self) -> bool;
}

/// Why the tests do not go on.
#[derive(Debug, Clone)]
pub enum Halt {
    /// A test has failed, and has said why.
    Failed,
    Tripped(Box<Stop>),
    OperatorLeft,
    Panicked,
}

/// What the last controller knew of the pump.
#[derive(Clone, Copy, Default)]
pub struct PumpSeen {
    pub was_started: bool,
    /// Whether it was read as stopped while its watchdog went unfed.
    pub stopped_unfed: bool,
}

pub struct Tester<'a> {
    pub rig: Arc<Rig>,
    pub pipe: Option<Arc<Pipe>>,
    pub link: &'a mut dyn Link,
    pub is_in_memory: bool,
    pub operator: &'a mut dyn Operator,
    pub now: Moment,
    pub window: Window,
    /// The last raw value of each signal, and its time.
    latest: Vec<Option<(Raw, Moment)>>,
    duty: Option<Duty>,
    /// The last controller, from which the next one takes what it knows of the pump.
    retired: Option<Controller>,
    /// The record for the next controller, or the one that the last has left.
    pub recorder: Option<Recorder>,
    phase: Phase,
    asked: Option<PromptKind>,
    /// Why the last controller was stopped, and when.
    pub stop: Option<(Stop, Moment)>,
    pub learned: Option<Learned>,
    pub watchdog: Option<WatchdogState>,
    pub pump: PumpSeen,
    /// When the last controller ended, and whether it left the rig safe.
    ended: Option<(Moment, bool)>,
    /// Whether the supply valve is shut. A run leaves the valve of a raised supply shut.
    supply_is_shut: bool,
}

impl<'a> Tester<'a> {
    pub fn new(
        rig: &Arc<Rig>,
        pipe: Option<Arc<Pipe>>,
        (link, is_in_memory): (&'a mut dyn Link, bool),
        operator: &'a mut dyn Operator,
    ) -> Self {
        if let Some(pipe) = &pipe {
            link.mount(pipe);
        }
        Self {
            rig: Arc::clone(rig),
            pipe,
            link,
            is_in_memory,
            operator,
            now: Moment::START,
            window: Window::new(rig),
            latest: vec![None; rig.signals().count()],
            duty: None,
            retired: None,
            recorder: None,
            phase: Phase::Finished,
            asked: None,
            stop: None,
            learned: None,
            watchdog: None,
            pump: PumpSeen::default(),
            ended: None,
            supply_is_shut: false,
        }
    }

    /// Returns the last value of a built-in signal.
    pub fn value(&self, signal: Signal) -> Option<Raw> {
        Some(self.latest[signal.index()]?.0)
    }

    pub fn read_at(&self, signal: Signal) -> Option<Moment> {
        Some(self.latest[signal.index()]?.1)
    }

    /// Returns the last value of a channel, calibrated and in SI.
    pub fn reading(&self, channel: usize) -> Option<f64> {
        self.rig.channels[channel].read(Ok(self.value(Signal::Channel(channel))?)).ok()
    }

    pub fn trend(&self, channel: usize, seconds: Seconds) -> Option<Trend> {
        self.window.trend(&self.rig, channel, self.now - seconds)
    }

    pub fn pressure(&self) -> f64 {
        self.reading(self.rig.pressure_channel).unwrap_or(0.0)
    }

    pub fn request(&mut self, request: OperatorRequest) {
        if let Some(duty) = &mut self.duty {
            duty.controller.request(self.now, request);
        }
    }

    /// Asks a question, and returns the operator's answer, or `None` if nobody is there.
    pub fn ask(&mut self, question: &str) -> Result<Option<String>, Halt> {
        self.operator.tell(question);
        let mut answer = None;
        self.until(Seconds::FOREVER, |tester| match tester.operator.typed() {
            Typed::Nothing => false,
            Typed::Ended => true,
            Typed::Line(line) => {
                answer = Some(line);
                true
            }
        })?;
        Ok(answer)
    }

    pub fn is_running(&self) -> bool {
        self.duty.is_some()
    }

    /// Hands the rig to a new controller. A pump on a contactor first gets its pause between a stop and a start.
    pub fn begin(&mut self, job: Job) -> Result<(), Halt> {
        if std::mem::take(&mut self.supply_is_shut) {
            if !self.is_in_memory {
                self.ask("Open the supply valve again. [Enter]")?.ok_or(Halt::OperatorLeft)?;
            }
            self.link.work_supply(false);
        }
        let pause = self.rig.pump.valve().map_or(Seconds::ZERO, |valve| valve.pause);
        let ready = self.ended.map_or(Moment::START, |(then, _)| then + pause);
        self.until(pause, |tester| tester.now >= ready)?;
        let mut duty = Duty::new(&self.rig, job, self.now);
        duty.recorder = self.recorder.take();
        if let Some(earlier) = self.retired.take() {
            duty.controller.succeed(earlier);
        }
        (self.duty, self.stop, self.phase) = (Some(duty), None, Phase::Securing);
        Ok(())
    }

    pub fn take_control(&mut self) -> Result<(), Halt> {
        self.take_control_for(Job::Manual)
    }

    pub fn take_control_for(&mut self, job: Job) -> Result<(), Halt> {
        self.begin(job)?;
        self.until(Seconds::FOREVER, |tester| tester.phase == Phase::Manual).map(drop)
    }

    /// Hands the rig to a controller that only stops it, after a panic.
    pub fn recover(&mut self) {
        self.duty.get_or_insert_with(|| Duty::new(&self.rig, Job::Secure, self.now)).recover();
    }

    /// Stops the pump if a controller has it, and says whether the rig is safe.
    pub fn finish(&mut self) -> bool {
        self.request(OperatorRequest::Stop);
        while self.is_running() {
            self.turn();
        }
        self.ended.is_none_or(|(_, safe)| safe)
    }

    /// Runs until `holds` is true, for at most `seconds`, and says whether it became true. If an interlock trips,
    /// this returns an error once the rig is safe.
    pub fn until(
        &mut self,
        seconds: Seconds,
        mut holds: impl FnMut(&mut Self) -> bool,
    ) -> Result<bool, Halt> {
        let (end, was_running) = (self.now + seconds, self.is_running());
        while !holds(self) {
            if self.now >= end {
                return Ok(false);
            }
            self.turn();
            if self.operator.wants_to_stop() {
                return Err(Halt::OperatorLeft);
            }
            if let Some((stop, _)) = self.stop.clone().filter(|_| was_running) {
                self.finish();
                return Err(if stop.cause == Cause::Operator {
                    Halt::OperatorLeft
                } else {
                    Halt::Tripped(Box::new(stop))
                });
            }
        }
        Ok(true)
    }

    pub fn wait(&mut self, seconds: Seconds) -> Result<(), Halt> {
        self.until(seconds, |_| false).map(drop)
    }

    fn turn(&mut self) {
        let Some(duty) = &mut self.duty else {
            let mut reports = Reports::new();
            self.now = self.link.wait(Seconds(0.02), &mut reports);
            for (time, report) in reports {
                if let Report::Values(values) = report {
                    self.take(&Sample { time, values });
                }
            }
            return;
        };
        let mut entries = Vec::new();
        duty.turn(self.link, |_, _| {}, |new| entries = new.to_vec());
        let controller = &duty.controller;
        self.pump = PumpSeen {
            was_started: controller.has_started_the_pump(),
            stopped_unfed: controller.has_seen_the_watchdog_act(),
        };
        let ending = controller.ending();
        self.now = duty.now;
        for entry in &entries {
            match entry {
                Entry::Sample(sample) => self.take(sample),
                Entry::Event(timed) => self.hear(&timed.event),
            }
        }
        self.pass_on_an_answer();
        if let Some(ending) = ending
            && let Some(duty) = self.duty.take()
        {
            (self.recorder, self.retired) = (duty.recorder, Some(duty.controller));
            self.ended = Some((self.now, ending.safe));
        }
    }

    fn take(&mut self, sample: &Sample) {
        for &(signal, value) in &sample.values {
            self.latest[signal.index()] = value.ok().map(|value| (value, sample.time));
        }
        self.window.add(&self.rig, sample, true);
        if self.window.count(self.rig.pressure_channel, Moment::LONG_AGO).is_multiple_of(1024) {
            self.window.start_at(sample.time - MEMORY);
        }
    }

    fn hear(&mut self, event: &Event) {
        match event {
            Event::Phase { phase, .. } => (self.phase, self.asked) = (*phase, None),
            Event::Stopped(stop) => self.stop = Some((stop.clone(), self.now)),
            Event::Supply { shut } => self.supply_is_shut = *shut,
            Event::Learned(learned) => self.learned = Some(Learned::clone(learned)),
            Event::Asked(prompt) => {
                let how = if prompt.kind == PromptKind::Alarm {
                    "type safe, then Enter"
                } else {
                    "Enter"
                };
                prompt.problem.iter().for_each(|problem| self.operator.tell(problem));
                self.operator.tell(&format!("{} [{how}]", prompt.text));
                self.asked = Some(prompt.kind);
            }
            Event::NotSafe { .. } | Event::Point(_) | Event::Waiting { what: Some(_), .. } => {
                self.operator.tell(&format!("  {}", event.describe(None)));
            }
            _ => {}
        }
    }

    fn pass_on_an_answer(&mut self) {
        let Some(kind) = self.asked else { return };
        match self.operator.typed() {
            Typed::Line(line) if kind != PromptKind::Alarm || line.trim() == "safe" => {
                self.asked = None;
                self.request(OperatorRequest::Answer(line.trim().to_owned()));
            }
            Typed::Line(_) | Typed::Nothing => {}
            Typed::Ended => {
                self.request(OperatorRequest::Stop);
                self.request(OperatorRequest::Absent);
            }
        }
    }
}
