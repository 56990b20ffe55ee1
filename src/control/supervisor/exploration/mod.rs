//! Tests every state that the supervisor can reach from a small set of inputs.
//!
//! A breadth-first search tries each input in each state, with the times reduced to the few spans that the
//! supervisor's rules tell apart. The expected results are the safety rules themselves. For example, a turning pump
//! is always watched, and nothing starts the pump unasked. `readings` then stops a pump under every mixture of readings.

mod readings;

use std::collections::{HashSet, VecDeque};

use super::interlocks::{Interlock, devices, pipework, tanks};
use super::*;
use crate::control::load::Outlets;
use crate::control::observer::Lags;
use crate::control::source::source_of;
use crate::event::{Cause, Entry, Event, TimedEvent};
use crate::formats::embedded;
use crate::sample::{Raw, Sample, Signal};
use crate::time::{Moment, Seconds};

impl crate::control::Controller {
    /// Takes the interlocks that find one kind of fault out of the table, to show that a test would notice.
    pub fn remove_interlock(&mut self, cause: Option<Cause>) {
        let Some(cause) = cause else { return };
        let removed: &[Interlock] = match cause {
            Cause::Overpressure => &[pipework::overpressure],
            Cause::Burst | Cause::NoPressure => {
                &[pipework::collapse, pipework::flood, pipework::shortfall]
            }
            Cause::PressureNotFollowing => {
                &[pipework::frozen_gauge, pipework::shortfall, devices::stale]
            }
            Cause::SensorFault => &[devices::sensor_fault],
            Cause::DriveFault => &[devices::drive_fault],
            Cause::Silence => &[devices::silence],
            Cause::DrainStuck => &[tanks::stuck_drain],
            Cause::TankNotFilling => &[tanks::not_filling],
            Cause::TankFull => &[tanks::full],
            _ => unreachable!("no test removes {cause:?}"),
        };
        self.supervisor
            .table
            .retain(|row| !removed.iter().any(|&it| std::ptr::fn_addr_eq(row.0, it)));
    }
}

/// What the drive says of itself, whatever it was told.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
enum DriveAnswer {
    Still,
    Turning,
    Silent,
    /// The drive does what it was last told.
    Obedient,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Stimulus {
    /// The drive behaves in this way for this many tenths of a second.
    Time(DriveAnswer, u32),
    Ask(Demand),
    Trip,
    Answer,
    GiveUp,
    Absent,
    Sleep,
}

const RUN: Demand = Demand::Work { effort: Some(0.2), closed: [false; 2] };
const REST: Demand = Demand::Work { effort: None, closed: [false; 2] };

fn inputs() -> Vec<Stimulus> {
    let drives =
        [DriveAnswer::Still, DriveAnswer::Turning, DriveAnswer::Silent, DriveAnswer::Obedient];
    let times =
        drives.into_iter().flat_map(|drive| [3, 20, 320].map(|ticks| Stimulus::Time(drive, ticks)));
    let demands = [RUN, REST, Demand::Isolate, Demand::Finish].map(Stimulus::Ask);
    let others =
        [Stimulus::Trip, Stimulus::Answer, Stimulus::GiveUp, Stimulus::Absent, Stimulus::Sleep];
    times.chain(demands).chain(others).collect()
}

#[derive(Clone)]
struct World {
    rig: Arc<Rig>,
    supervisor: Supervisor,
    gauges: Gauges,
    journal: Journal,
    demand: Demand,
    is_told_to_run: bool,
    has_stopped: bool,
    /// When the drive last said that it turns, and that it is still.
    turned: Moment,
    stood: Moment,
    /// The time since which the drive has turned against its commands.
    unheeded: Option<Moment>,
    is_alarmed: bool,
    /// The time at which the supervisor last told the drive to stop.
    told_to_stop: Moment,
}

impl World {
    fn new(rig: &Arc<Rig>) -> Self {
        Self {
            supervisor: Supervisor::new(rig, &source_of(rig), &Job::Manual, Moment::START),
            gauges: Gauges::new(rig),
            journal: Journal::default(),
            rig: Arc::clone(rig),
            demand: REST,
            is_told_to_run: false,
            has_stopped: false,
            turned: Moment::LONG_AGO,
            stood: Moment::LONG_AGO,
            unheeded: None,
            is_alarmed: false,
            told_to_stop: Moment::LONG_AGO,
        }
    }

    fn take(&mut self, input: Stimulus) {
        match input {
            Stimulus::Time(drive, ticks) => (0..ticks).for_each(|_| self.tick(drive)),
            Stimulus::Ask(demand) => self.demand = demand,
            Stimulus::Trip => {
                self.supervisor.trip(Trip::new(Cause::Signal, ""), &self.gauges, &mut self.journal);
            }
            Stimulus::Answer => self.journal.prompt = None,
            Stimulus::GiveUp => self.supervisor.give_up(),
            Stimulus::Absent => self.supervisor.nobody_will_answer(),
            Stimulus::Sleep => {
                (self.journal.now, self.unheeded) = (self.journal.now + Seconds(10.0), None);
                self.tick(DriveAnswer::Silent);
            }
        }
    }

    fn read(&mut self, drive: DriveAnswer) {
        let now = self.journal.now;
        let turns =
            drive == DriveAnswer::Turning || drive == DriveAnswer::Obedient && self.is_told_to_run;
        let mut values: Vec<_> =
            TankId::BOTH.map(|tank| (Signal::DrainClosed(tank), Ok(Raw(0.0)))).into();
        if drive != DriveAnswer::Silent {
            *if turns { &mut self.turned } else { &mut self.stood } = now;
            values.extend([
                (Signal::DriveFrequency, Ok(Raw(if turns { 5.0 } else { 0.0 }))),
                (Signal::PumpRunning, Ok(Raw::switch(turns))),
                (Signal::DriveFault, Ok(Raw(0.0))),
            ]);
        }
        let channels = self.rig.channels.iter().enumerate();
        values.extend(channels.map(|(index, channel)| {
            (Signal::Channel(index), Ok(channel.raw(channel.signal_for(0.0))))
        }));
        self.gauges.take(&self.rig, &Sample { time: now, values });
        self.unheeded = (turns && !self.is_told_to_run).then(|| self.unheeded.unwrap_or(now));
    }

    fn watch(&mut self) {
        let Self { rig, gauges, journal, supervisor, .. } = self;
        let (source, outlets) = (&*source_of(rig), &Outlets::new(rig, None));
        let lags = Lags { up: Seconds(1.0), down: Seconds(1.0), dead: Seconds::ZERO };
        let (now, read_back) = (journal.now, source.read_back(gauges));
        let (has_zeroed, has_raised_supply) = (false, false);
        let seen = Seen {
            now,
            rig,
            source,
            read_back,
            gauges,
            outlets,
            lags,
            has_zeroed,
            has_raised_supply,
        };
        supervisor.watch(seen, None, journal);
    }

    fn tick(&mut self, drive: DriveAnswer) {
        if self.supervisor.ending().is_some() {
            return;
        }
        self.journal.now += Seconds(0.1);
        self.read(drive);
        let (now, mut commands) = (self.journal.now, Vec::new());
        self.watch();
        if self.turned > self.stood {
            self.require_a_watch();
        }
        self.supervisor.govern(self.demand, &self.gauges, &mut self.journal, &mut commands);
        self.has_stopped |= self.supervisor.is_stopping();
        for command in commands {
            if command == Command::Start {
                assert!(self.demand == RUN && !self.has_stopped, "it started unasked");
                assert!(
                    !self.is_told_to_run || self.turned < self.supervisor.actuators.pump.since,
                    "it started again"
                );
            }
            if command == Command::Stop {
                self.told_to_stop = now;
            }
            self.is_told_to_run =
                command == Command::Start || self.is_told_to_run && command != Command::Stop;
            if drive != DriveAnswer::Silent {
                self.supervisor.report(&Report::Done(command), &mut self.journal);
            }
        }
        for entry in self.journal.entries.drain(..) {
            let Entry::Event(TimedEvent { event, .. }) = entry else { continue };
            self.is_alarmed |= matches!(event, Event::NotSafe { .. });
            if let Event::Safe { by_operator } = event {
                assert!(
                    self.stood > self.turned || by_operator && now - self.turned > FRESH_READ_BACK
                );
                assert!(
                    by_operator
                        || self.stood >= self.told_to_stop - Seconds(0.75)
                            && now - self.stood <= FRESH_READ_BACK + Seconds(0.01)
                );
            }
        }
        assert!(
            self.is_alarmed || self.unheeded.is_none_or(|since| now - since < Seconds(8.0)),
            "no alarm"
        );
        assert!(self.is_alarmed || self.supervisor.ending().is_none_or(|ending| ending.safe));
    }

    /// Checks a supervisor whose drive last said that it turns. The hard limits must be armed, and the pump must be
    /// meant to run or be in the course of a stop.
    fn require_a_watch(&self) {
        let supervisor = &self.supervisor;
        let state = if supervisor.is_stopping() { RigState::Stopping } else { supervisor.state };
        assert!(
            matches!(state, RigState::Pumping | RigState::Unproven | RigState::Stopping),
            "{state:?}"
        );
        for limit in [pipework::overpressure as Interlock, tanks::full] {
            let is_armed = |row: &Row| std::ptr::fn_addr_eq(row.0, limit) && row.1.contains(&state);
            assert!(supervisor.table.iter().any(is_armed), "{state:?}");
        }
    }

    fn key(&self) -> String {
        let (supervisor, now) = (&self.supervisor, self.journal.now);
        let span = |since: Moment| {
            [0.5, 1.5, 5.0, 30.0, 60.0].iter().filter(|&&end| now - since > Seconds(end)).count()
        };
        let mode = match supervisor.mode {
            Mode::Stopping(stopping) => stopping.summary(),
            Mode::Ended(ending) => return format!("{ending:?}"),
            Mode::New => "new".to_owned(),
            Mode::Securing { patience } => format!("securing {patience}"),
            Mode::Checking => "checking".to_owned(),
            Mode::Working => "working".to_owned(),
            Mode::Isolated => "isolated".to_owned(),
        };
        let Actuators { pump, run_down, ever_started, .. } = &supervisor.actuators;
        let demand = (!supervisor.is_stopping()).then_some(self.demand);
        let spans =
            [supervisor.mode_began, now - run_down.stalled(now), self.turned.max(self.stood)]
                .map(span);
        let flags = [pump.wanted, pump.confirmed.is_some(), run_down.has_ended, *ever_started];
        format!(
            "{mode} {demand:?} {spans:?} {flags:?} {} {}",
            self.turned > self.stood,
            self.journal.is_asking()
        )
    }
}

#[test]
fn no_turning_pump_is_unwatched_and_nothing_restarts_without_a_person() {
    let rig = Arc::new(Rig::shipped(embedded::named("rigs", "reference").unwrap()).unwrap());
    let (mut seen, mut queue) = (HashSet::new(), VecDeque::from([(Vec::new(), World::new(&rig))]));
    while let Some((path, before)) = queue.pop_front() {
        for input in inputs() {
            let (path, mut world) = ([&path[..], &[input]].concat(), before.clone());
            let step = std::panic::AssertUnwindSafe(|| world.take(input));
            assert!(std::panic::catch_unwind(step).is_ok(), "after {path:?}");
            if seen.insert(world.key()) && world.supervisor.ending().is_none() {
                queue.push_back((path, world));
            }
        }
    }
    for mode in [
        "securing 4",
        "securing 20",
        "checking",
        "working",
        "isolated",
        "safe: true",
        "safe: false",
    ] {
        assert!(seen.iter().any(|key| key.contains(mode)), "{mode} was never reached");
    }
    println!("{} states", seen.len());
}
