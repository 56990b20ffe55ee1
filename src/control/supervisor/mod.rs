//! The supervisor keeps the rig safe, whatever the rest of the controller asks for.
//!
//! It is the only sender of commands. On each tick it first watches: it works out the rig's
//! [`RigState`] from what the devices have said, and tries the interlocks that [`interlocks::TABLE`]
//! arms in that state. Then it governs: it grants as much of the [`Demand`] as its mode allows.
//!
//! ```text
//! Securing ─ Checking ─ Working ─ Isolated ─ Securing …      any mode ─ Stopping ─ Ended
//! ```
//!
//! The pump can start only while `Working`, and nothing leads back from `Stopping`. Whether the rig is then safe is
//! decided by [`evidence`] alone.

mod actuators;
mod doubts;
mod evidence;
#[cfg(test)]
mod exploration;
mod interlocks;
mod proving;
mod run_down;
mod stopping;
mod water;

use std::sync::Arc;

use actuators::Actuators;
pub use interlocks::{Finding, Trip};
use interlocks::{Lines, Memory, Row, Situation, TABLE};
use stopping::Stopping;
use water::Water;

use super::Job;
use super::envelope::{CLEAR_CHANGE, FRESH_READ_BACK};
use super::gauges::Gauges;
use super::observer::{Observer, Seen, TankBalance};
use super::source::Source;
use crate::event::Journal;
use crate::event::{Ending, Outcome};
use crate::formats::Rig;
use crate::protocol::{Command, Report};
use crate::sample::{Signal, TankId};
use crate::time::{Moment, Seconds};

/// The time for which the computer must have stood still before the record says so.
const WORTH_A_WARNING: Seconds = Seconds(0.75);
/// The most seconds for which the watchdog is sent nothing. A slower watchdog is not worth testing.
const LONGEST_STARVING: Seconds = Seconds(15.0);

/// What the rest of the controller asks for.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Demand {
    /// The source's effort, or `None` to stop it; and which drains to close.
    Work {
        effort: Option<f64>,
        closed: [bool; 2],
    },
    /// A person is to isolate the drive and open the pipework.
    Isolate,
    Finish,
}

/// The state of the rig, by which interlocks are armed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RigState {
    /// The rig is being made safe, and its instruments are being checked.
    Unproven,
    /// A fresh read-back shows that the pump is still.
    AtRest,
    /// The pump turns, or nothing fresh shows that it does not.
    Pumping,
    /// A pipe is being changed. The drive may be without power, and sensors may be unplugged.
    Isolated,
    Stopping,
}

#[derive(Clone)]
enum Mode {
    New,
    /// The rig is being made safe. `patience` is the seconds that the devices get to answer.
    Securing {
        patience: Seconds,
    },
    Checking,
    Working,
    Isolated,
    Stopping(Stopping),
    Ended(Ending),
}

#[derive(Clone)]
pub struct Supervisor {
    rig: Arc<Rig>,
    source: Arc<dyn Source>,
    table: Vec<Row>,
    mode: Mode,
    mode_began: Moment,
    pub state: RigState,
    pub actuators: Actuators,
    water: Water,
    pub lines: Lines,
    memory: Memory,
    pub observer: Observer,
    /// The drains that the supervisor has opened. It holds each open until that is asked for too.
    pub held_open: [bool; 2],
    /// The pump's greatest effort since the drains were last both open.
    filling_effort: f64,
    job: Job,
    /// The time at which the interlocks were last tried.
    watched: Option<Moment>,
    /// The time since which a pipe change has been asked for.
    isolating: Option<Moment>,
    /// Whether the operator has been warned that each tank's tare is wrong.
    told_of_tare: [bool; 2],
}

impl Supervisor {
    pub fn new(rig: &Arc<Rig>, source: &Arc<dyn Source>, job: &Job, now: Moment) -> Self {
        Self {
            table: TABLE.into(),
            mode: Mode::New,
            mode_began: now,
            state: RigState::Unproven,
            actuators: Actuators::new(rig, source, now),
            water: Water::new(rig, now),
            lines: Lines::new(rig),
            memory: Memory::new(now),
            observer: Observer::default(),
            held_open: [false; 2],
            filling_effort: 0.0,
            job: job.clone(),
            watched: None,
            isolating: None,
            told_of_tare: [false; 2],
            rig: Arc::clone(rig),
            source: Arc::clone(source),
        }
    }

    /// Takes what a line reports about itself and its commands.
    pub fn report(&mut self, report: &Report, journal: &mut Journal) {
        self.actuators.report(journal.now, report);
        if let Some(warning) = self.lines.report(&self.rig, report, self.actuators.pump.wanted) {
            journal.warn(warning);
        }
    }

    /// Tries every interlock that is armed, and stops the rig for the most serious one that trips.
    pub fn watch(&mut self, seen: Seen<'_>, finding: Option<Finding>, journal: &mut Journal) {
        let unwatched = journal.now - self.watched.replace(journal.now).unwrap_or(journal.now);
        let gauges = seen.gauges;
        self.state = self.observe(journal.now, gauges);
        self.actuators.observe(gauges);
        let is_new = !self.actuators.ever_started && !self.is_stopping();
        self.water.observe(&seen, &self.actuators, is_new);
        self.memory.update(&seen, &self.actuators, unwatched);
        if matches!(self.state, RigState::AtRest | RigState::Pumping) {
            self.follow_the_water(&seen);
        }
        let situation = Situation {
            seen,
            observer: &self.observer,
            memory: &self.memory,
            unwatched,
            state: self.state,
            held_open: self.held_open,
            actuators: &self.actuators,
            water: &self.water,
            lines: &self.lines,
            is_button_held: matches!(self.job, Job::ButtonHeld),
            asked_at: journal.prompt.as_ref().map(|prompt| prompt.1),
            isolating: self.isolating,
            finding,
        };
        let armed = self.table.iter().filter(|(_, states)| states.contains(&self.state));
        let tripped = { armed }.find_map(|(interlock, _)| interlock(&situation));
        self.lines.news.clear();
        if unwatched > WORTH_A_WARNING && tripped.is_none() {
            journal.warn(format!(
                "the computer stood still for {unwatched:.1} s; every instrument is read afresh"
            ));
        }
        self.tell_of_tares(gauges, journal);
        if let Some(trip) = tripped {
            return self.trip(trip, gauges, journal);
        }
        let proven = match self.mode {
            Mode::Securing { patience } => self.secure(gauges, patience, journal),
            Mode::Checking => self.check(&seen, journal),
            _ => Ok(()),
        };
        if let Err(trip) = proven {
            self.trip(trip, gauges, journal);
        }
    }

    /// Updates the observer. While the pump is already slowing, a trip would not save a tank, but its drain can.
    fn follow_the_water(&mut self, seen: &Seen<'_>) {
        let closed = TankId::BOTH.map(|tank| {
            let wanted = self.actuators.drain(tank).is_some_and(|drain| drain.wanted);
            seen.gauges.is_on(Signal::DrainClosed(tank)).unwrap_or(wanted)
        });
        self.observer.update(seen, self.state == RigState::AtRest, closed);
        let effort = seen.read_back.map_or(0.0, |pump| pump.effort);
        self.filling_effort =
            if closed.contains(&true) { self.filling_effort.max(effort) } else { effort };
        let is_slowing = self.state == RigState::AtRest
            || effort < (1.0 - 2.0 * CLEAR_CHANGE) * self.filling_effort;
        for tank in seen.rig.tanks.iter().filter(|tank| is_slowing && tank.drain.is_some()) {
            let balance = &self.observer.tanks[tank.id.index()];
            self.held_open[tank.id.index()] |= balance.closed
                && (balance.is_not_filling || TankBalance::will_overflow(seen, tank));
        }
    }

    fn observe(&self, now: Moment, gauges: &Gauges) -> RigState {
        let is_still = match self.source.read_back(gauges) {
            // All that is known of a manual pump is what its operator was asked to do.
            _ if self.source.is_manual() => !self.actuators.pump.wanted,
            Some(pump) => !pump.running && !pump.turning && now - pump.oldest <= FRESH_READ_BACK,
            None => false,
        };
        match self.mode {
            Mode::New | Mode::Securing { .. } | Mode::Checking => RigState::Unproven,
            Mode::Working if is_still => RigState::AtRest,
            Mode::Working => RigState::Pumping,
            Mode::Isolated => RigState::Isolated,
            Mode::Stopping(_) | Mode::Ended(_) => RigState::Stopping,
        }
    }

    /// Grants what it may of `demand`, and issues the commands that are due.
    pub fn govern(
        &mut self,
        demand: Demand,
        gauges: &Gauges,
        journal: &mut Journal,
        commands: &mut Vec<Command>,
    ) {
        let now = journal.now;
        match (&self.mode, demand) {
            (Mode::New, _) if matches!(self.job, Job::Secure | Job::SecureDevices) => {
                self.stop(Outcome::Complete, gauges, journal);
            }
            (Mode::New, _) | (Mode::Isolated, Demand::Work { .. }) => self.begin_securing(journal),
            (Mode::Working, Demand::Work { effort, closed }) => {
                let may_run =
                    self.actuators.pump.wanted || self.source.obstacle(gauges, now).is_none();
                self.actuators.set_pump(effort.filter(|_| may_run), now);
                for tank in TankId::BOTH {
                    let (asked, held_open) =
                        (closed[tank.index()], &mut self.held_open[tank.index()]);
                    *held_open &= asked;
                    self.actuators.set_drain(tank, asked && !*held_open, now);
                }
            }
            (Mode::Working, Demand::Isolate) => self.isolate(gauges, now),
            (Mode::Working, Demand::Finish) => self.stop(Outcome::Complete, gauges, journal),
            (Mode::Stopping(_), _) => self.confirm_stop(gauges, journal),
            (Mode::Securing { .. } | Mode::Checking | Mode::Isolated | Mode::Ended(_), _) => {}
        }
        if self.ending().is_none() {
            self.actuators.command(now, gauges, commands);
        }
        if self.is_stopping() && commands.last() == Some(&Command::KeepAlive) {
            commands.push(Command::Stopping);
        }
    }

    fn isolate(&mut self, gauges: &Gauges, now: Moment) {
        self.actuators.release(now);
        let is_free = gauges.pressure(&self.rig).map_or_else(
            || self.rig.channels[self.rig.pressure_channel].is_manual(),
            |pressure| pressure < self.rig.limits.rest_pressure,
        );
        if is_free && self.doubts_of_devices(gauges, now).is_empty() {
            self.water.forget_the_pipe();
            self.enter(Mode::Isolated, now);
        } else {
            self.isolating.get_or_insert(now);
        }
    }

    fn enter(&mut self, mode: Mode, now: Moment) {
        (self.mode, self.mode_began, self.isolating) = (mode, now, None);
    }

    /// Sends the watchdog nothing for `seconds`. The drive is not read meanwhile, but the gauge and the tanks are.
    pub fn starve_watchdog(&mut self, now: Moment, seconds: Seconds) {
        if matches!((&self.job, &self.mode), (Job::Manual, Mode::Working)) {
            let seconds = seconds.clamp(Seconds::ZERO, LONGEST_STARVING);
            (self.actuators.starving, self.memory.drive_excused) = (Some(seconds), now + seconds);
        }
    }

    pub fn is_stopping(&self) -> bool {
        matches!(self.mode, Mode::Stopping(_) | Mode::Ended(_))
    }

    pub fn ending(&self) -> Option<Ending> {
        if let Mode::Ended(ending) = self.mode { Some(ending) } else { None }
    }

    /// Returns the time since which a drain's relay has read back as closed.
    pub fn closed_since(&self, tank: TankId) -> Option<Moment> {
        self.actuators.drain(tank).filter(|drain| drain.wanted)?.confirmed
    }
}
