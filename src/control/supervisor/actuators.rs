//! Holds what the pump and the drains should be doing, and sends commands until the devices confirm it.
//!
//! A command can be lost, and an acknowledgement does not prove that it was obeyed. So a command is repeated until
//! a later read-back agrees. The exception is a start that the drive has taken, so that a pump which stops is not
//! started again. The effort follows the rig's ramp, and stays close to the last value that the source
//! acknowledged.

use std::sync::Arc;

use super::run_down::RunDown;
use crate::control::gauges::Gauges;
use crate::control::source::Source;
use crate::formats::{Rig, Tank};
use crate::protocol::{Command, Report};
use crate::sample::{Signal, TankId};
use crate::time::{Moment, Seconds};

const RESEND_AFTER: Seconds = Seconds(0.7);
const KEEP_ALIVE_PERIOD: Seconds = Seconds(0.25);
/// The seconds between writes of a changing effort. This gives a smooth ramp, and leaves the bus free for the
/// readings.
const EFFORT_PERIOD: Seconds = Seconds(0.04);
/// The seconds after which the effort is written again, in case a write was lost.
const EFFORT_REFRESH: Seconds = Seconds(1.0);
const EFFORT_DEADBAND: f64 = 1e-4;
/// The most that the effort may lead what the source has acknowledged, in seconds of ramp. This prevents a jump
/// after a line has stalled.
const MOST_LEAD: Seconds = Seconds(0.15);
/// The highest effort until the source reads back as running. Before that, nothing shows what the effort does.
const BLIND_EFFORT: f64 = 0.15;
/// The seconds after a command from which a read-back counts as newer, even without an acknowledgement.
const SURELY_SENT: Seconds = Seconds(1.0);

/// Something that is on or off: the pump running, or a drain closed.
#[derive(Debug, Clone, Copy)]
pub struct Switch {
    pub signal: Signal,
    /// The commands that turn it off and on.
    commands: [Command; 2],
    /// Whether a person works the switch. What that person says is believed.
    pub manual: bool,
    pub wanted: bool,
    /// The time at which the switch was last told to change.
    pub since: Moment,
    sent: Moment,
    acknowledged: Option<Moment>,
    /// The time at which a read-back that was asked for after the acknowledgement first agreed.
    pub confirmed: Option<Moment>,
}

impl Switch {
    fn new(signal: Signal, commands: [Command; 2], manual: bool) -> Self {
        let (wanted, since, sent) = (false, Moment::START, Moment::LONG_AGO);
        Self { signal, commands, manual, wanted, since, sent, acknowledged: None, confirmed: None }
    }

    fn demand(&mut self, wanted: bool, now: Moment) {
        *self = Self { wanted, since: now, ..Self::new(self.signal, self.commands, self.manual) };
    }

    /// Says whether the latest read-back is the opposite of what is wanted.
    pub fn contradicted(&self, gauges: &Gauges) -> bool {
        gauges.is_on(self.signal) == Some(!self.wanted)
    }

    /// Says whether the switch is confirmed, and is not contradicted. A manual one has no read-back, so it always
    /// holds.
    pub fn holds(&self, gauges: &Gauges) -> bool {
        self.manual || self.confirmed.is_some() && !self.contradicted(gauges)
    }

    fn command(&self) -> Command {
        self.commands[usize::from(self.wanted)]
    }

    fn pursue(&mut self, now: Moment, gauges: &Gauges) -> Option<Command> {
        let latest = gauges.latest(self.signal);
        let has_started = self.command() == Command::Start && latest.heard > self.since;
        let is_newer = latest.heard > self.acknowledged.unwrap_or(self.since + SURELY_SENT);
        let agrees = latest.value.is_ok() && !self.contradicted(gauges);
        if self.confirmed.is_none() && agrees && (is_newer || has_started) {
            self.confirmed = Some(now);
            self.acknowledged.get_or_insert(now);
        }
        // A start that the drive has taken is never repeated, so a pump that stops stays stopped.
        let settled =
            self.holds(gauges) || self.command() == Command::Start && self.acknowledged.is_some();
        (!settled && now - self.sent >= RESEND_AFTER).then(|| {
            self.sent = now;
            self.command()
        })
    }
}

#[derive(Clone)]
pub struct Actuators {
    source: Arc<dyn Source>,
    pub pump: Switch,
    /// The switch of each drain, in the order of the rig's tanks.
    pub drains: Vec<Switch>,
    pub ever_started: bool,
    /// The pump's progress in stopping. It has a meaning only while the pump is told to stop.
    pub run_down: RunDown,
    /// The seconds for which the watchdog is about to be sent nothing.
    pub starving: Option<Seconds>,
    effort: Effort,
    lead: Seconds,
    kept_alive: Moment,
}

/// The source's effort at each stage: as asked for, ramped, sent and acknowledged.
#[derive(Clone, Default)]
struct Effort {
    asked: f64,
    ramped: f64,
    ramped_at: Moment,
    sent: f64,
    sent_at: Moment,
    accepted: f64,
    accepted_at: Moment,
}

impl Actuators {
    pub fn new(rig: &Rig, source: &Arc<dyn Source>, now: Moment) -> Self {
        let drain = |tank: &Tank| {
            let commands = [false, true].map(|closed| Command::Drain { tank: tank.id, closed });
            Switch::new(Signal::DrainClosed(tank.id), commands, tank.drain.is_none())
        };
        // A write waits for one or two reads, which takes a long time on a slow line.
        let queueing = rig
            .pump
            .device()
            .map_or(Seconds::ZERO, |drive| 200.0 * rig.ports[rig.devices[drive].port].byte_time());
        let commands = [Command::Stop, Command::Start];
        Self {
            pump: Switch::new(Signal::PumpRunning, commands, source.is_manual()),
            drains: rig.tanks.iter().map(drain).collect(),
            ever_started: false,
            run_down: RunDown::beginning(now),
            starving: None,
            effort: Effort::default(),
            lead: MOST_LEAD + queueing,
            kept_alive: Moment::LONG_AGO,
            source: Arc::clone(source),
        }
    }

    pub fn effort(&self) -> f64 {
        self.effort.ramped
    }

    /// Returns when the running pump's source last acknowledged an effort, which it is sent every second.
    pub fn last_obeyed(&self) -> Option<Moment> {
        let started = self.pump.confirmed.filter(|_| self.pump.wanted && !self.pump.manual)?;
        Some(started.max(self.effort.accepted_at))
    }

    /// Says whether the pump is asked to move water.
    pub fn is_driving(&self) -> bool {
        self.pump.wanted && (self.effort.asked > 0.0 || self.pump.manual)
    }

    pub fn switches(&self) -> impl Iterator<Item = &Switch> {
        [&self.pump].into_iter().chain(&self.drains)
    }

    fn switches_mut(&mut self) -> impl Iterator<Item = &mut Switch> {
        [&mut self.pump].into_iter().chain(&mut self.drains)
    }

    /// Runs the pump at an effort or, with `None`, stops it.
    pub(super) fn set_pump(&mut self, effort: Option<f64>, now: Moment) {
        let running = effort.is_some();
        self.ever_started |= running;
        if self.pump.wanted != running {
            self.pump.demand(running, now);
            (self.effort, self.run_down) = (Effort::default(), RunDown::beginning(now));
        }
        self.effort.asked =
            effort.filter(|effort| effort.is_finite()).map_or(0.0, |effort| effort.clamp(0.0, 1.0));
    }

    pub fn drain(&self, tank: TankId) -> Option<&Switch> {
        self.drains.iter().find(|drain| drain.signal == Signal::DrainClosed(tank))
    }

    pub(super) fn set_drain(&mut self, tank: TankId, closed: bool, now: Moment) {
        let is_to_move = |drain: &&mut Switch| {
            drain.signal == Signal::DrainClosed(tank) && drain.wanted != closed
        };
        if let Some(drain) = self.drains.iter_mut().find(is_to_move) {
            drain.demand(closed, now);
        }
    }

    /// Asks for the safe state.
    pub(super) fn release(&mut self, now: Moment) {
        self.set_pump(None, now);
        for tank in TankId::BOTH {
            self.set_drain(tank, false, now);
        }
    }

    /// Demands the safe state again, and trusts no earlier confirmation.
    pub(super) fn make_safe(&mut self, now: Moment) {
        // A pump that is already late in stopping gets no extra time.
        if self.pump.wanted || self.run_down.has_ended {
            self.run_down = RunDown::beginning(now);
        }
        self.switches_mut().for_each(|switch| switch.demand(false, now));
        (self.effort, self.starving) = (Effort::default(), None);
    }

    pub(super) fn report(&mut self, now: Moment, report: &Report) {
        let command = match *report {
            Report::Done(command) => command,
            // Some drives refuse every command while they have a fault, so a stop is judged by its read-back.
            Report::Refused { command: Some(Command::Stop), .. } => Command::Stop,
            Report::PortBack { .. } => {
                return self.switches_mut().for_each(|switch| switch.sent = Moment::LONG_AGO);
            }
            _ => return,
        };
        if let Some(effort) = self.source.effort_in(command).filter(|_| self.pump.wanted) {
            (self.effort.accepted, self.effort.accepted_at) = (effort, now);
        }
        self.switches_mut().filter(|switch| switch.command() == command).for_each(|switch| {
            switch.acknowledged.get_or_insert(now);
        });
    }

    /// Says whether the source holds no run command and has stopped turning.
    pub fn pump_is_still(&self, gauges: &Gauges) -> bool {
        let read_back = self.source.read_back(gauges);
        let died_away = read_back.is_some_and(|pump| pump.time > self.pump.since && !pump.turning);
        !self.pump.wanted && self.pump.holds(gauges) && (self.pump.manual || died_away)
    }

    /// Follows the pump's slowing, once it has been told to stop.
    pub(super) fn observe(&mut self, gauges: &Gauges) {
        if let Some(pump) = self.source.read_back(gauges).filter(|_| !self.pump.wanted) {
            self.run_down.take(pump.motion, pump.time);
        }
        self.run_down.has_ended |= self.pump_is_still(gauges);
    }

    /// Returns what a person must do to make safe the manual parts that `needs` picks.
    pub fn by_hand(&self, needs: impl Fn(&Switch) -> bool) -> Option<&'static str> {
        let needed = |switch| needs(switch) && switch.manual;
        match (needed(&self.pump), self.drains.iter().any(needed)) {
            (true, true) => Some("Stop the pump and open the drains"),
            (true, false) => Some("Stop the pump"),
            (false, true) => Some("Open the drains"),
            (false, false) => None,
        }
    }

    /// Issues the commands that are due, the pump's command first.
    pub(super) fn command(&mut self, now: Moment, gauges: &Gauges, commands: &mut Vec<Command>) {
        commands.extend(self.switches_mut().filter_map(|switch| switch.pursue(now, gauges)));
        let elapsed = now - std::mem::replace(&mut self.effort.ramped_at, now);
        if self.pump.wanted && self.pump.acknowledged.is_some() {
            let (effort, ramp) = (&mut self.effort, self.source.ramp());
            let near = |value: f64, to: f64, seconds: Seconds| {
                value.clamp(to - ramp * seconds.0, to + ramp * seconds.0)
            };
            let most = if self.pump.confirmed.is_some() { 1.0 } else { BLIND_EFFORT };
            let allowed = near(effort.asked.min(most), effort.accepted, self.lead);
            effort.ramped = near(allowed, effort.ramped, elapsed);
            let has_moved = (effort.ramped - effort.sent).abs() >= EFFORT_DEADBAND;
            if now - effort.sent_at >= if has_moved { EFFORT_PERIOD } else { EFFORT_REFRESH } {
                (effort.sent, effort.sent_at) = (effort.ramped, now);
                commands.push(self.source.command(effort.ramped));
            }
        }
        let is_left_up = !self.pump.wanted && self.source.standing_effort(gauges).is_some();
        if is_left_up && now - self.effort.sent_at >= RESEND_AFTER {
            self.effort.sent_at = now;
            commands.push(self.source.command(0.0));
        }
        commands.extend(self.starving.take().map(Command::Starve));
        if now - self.kept_alive >= KEEP_ALIVE_PERIOD {
            self.kept_alive = now;
            commands.push(Command::KeepAlive);
        }
    }
}
