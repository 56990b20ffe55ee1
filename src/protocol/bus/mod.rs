//! The Modbus master of one port: which request goes next, and what its reply means.
//!
//! RTU frames carry no transaction number, and a gateway has an RTU line behind it. So the master keeps one
//! request on the wire, and drops whatever arrives outside an exchange. After a read times out, the device must
//! answer a fence, which is an extra read whose reply is thrown away. A stop goes before everything else.
//! Otherwise the master takes turns: the pressure, another read, and a write.

mod decoder;
mod device;
mod polls;
mod stop;
mod writes;

use std::sync::Arc;

use decoder::RegisterDecoder;
use device::DeviceHealth;
use polls::{Poll, Polls};
use stop::{StopInProgress, StopStep};
use writes::Writes;

use super::framing::{Framer, Framing};
use super::modbus::{self, Reply, Request};
use super::{Command, Line, Report, SlowLine, WatchdogState};
use crate::sample::{Raw, Signal, TankId};
use crate::setup::{Control, Rig};
use crate::time::{Moment, Seconds};

/// The seconds without a command after which the controller counts as hung. It normally sends a command four
/// times a second.
const ABANDONED_AFTER: Seconds = Seconds(2.0);
/// The longest wait for silence, in seconds. A line that never falls silent must not delay a stop for longer.
const LONGEST_WAIT_FOR_SILENCE: Seconds = Seconds(0.1);
/// The seconds by which a reply may differ from its usual time.
const REPLY_JITTER: Seconds = Seconds(0.03);

pub struct Bus {
    rig: Arc<Rig>,
    port: usize,
    polls: Polls,
    decoder: RegisterDecoder,
    writes: Writes,
    stop: Option<StopInProgress>,
    exchange: Option<Exchange>,
    framing: Framing,
    framer: Box<dyn Framer>,
    idle_since: Moment,
    last_byte: Moment,
    /// The purpose of the last exchange, or `None` on a port that has just been opened.
    previous: Option<ExchangeKind>,
    /// Whether the last read was of the control pressure.
    just_read_pressure: bool,
    devices: Vec<DeviceHealth>,
    last_command: Moment,
    /// The state of the drive's watchdog. It is `None` until it has been read, which happens only on the
    /// drive's port.
    watchdog: Option<WatchdogState>,
    pace_is_judged: bool,
}

#[derive(Clone, Copy)]
struct Exchange {
    purpose: ExchangeKind,
    device: usize,
    request: Request,
    began: Moment,
    /// The time at which the reply would be complete if the device answered at once.
    earliest: Moment,
    deadline: Moment,
}

#[derive(Clone, Copy, PartialEq)]
enum ExchangeKind {
    Poll(usize),
    /// A fence that goes ahead of the poll with this index.
    Fence(usize),
    Write,
    Stop,
}

impl Bus {
    pub fn new(rig: Arc<Rig>, port: usize, framing: Framing) -> Self {
        Self {
            polls: Polls::new(&rig, port),
            decoder: RegisterDecoder::new(&rig),
            writes: Writes::default(),
            stop: None,
            exchange: None,
            framing,
            framer: framing.framer(&rig.ports[port]),
            idle_since: Moment::START,
            last_byte: Moment::START,
            previous: None,
            just_read_pressure: false,
            devices: vec![DeviceHealth::default(); rig.devices.len()],
            last_command: Moment::START,
            watchdog: None,
            pace_is_judged: false,
            rig,
            port,
        }
    }

    fn free_at(&self) -> Moment {
        let silence = self.framer.silence().max(self.rig.ports[self.port].gap);
        self.last_byte.clamp(self.idle_since, self.idle_since + LONGEST_WAIT_FOR_SILENCE) + silence
    }

    fn due(&self, poll: &Poll) -> Moment {
        poll.due.max(self.devices[poll.device].rests_until)
    }

    fn reads_pressure(&self, poll: &Poll) -> bool {
        poll.reads(Signal::Channel(self.rig.pressure_channel))
    }

    /// Returns the poll to send next. The pressure gets every other read, and the other polls take turns by how
    /// overdue they are.
    fn next_poll(&self, now: Moment) -> Option<usize> {
        let due = self.polls.0.iter().enumerate().filter(|(_, poll)| self.due(poll) <= now);
        let rank = |poll: &Poll| {
            (self.reads_pressure(poll) == self.just_read_pressure, poll.due + poll.slack)
        };
        due.min_by(|a, b| rank(a.1).partial_cmp(&rank(b.1)).unwrap_or(std::cmp::Ordering::Equal))
            .map(|(index, _)| index)
    }

    fn choose(&mut self, now: Moment) -> Option<(ExchangeKind, usize, Request)> {
        // The first exchange is a read, because a read shows whether the adapter echoes.
        let is_fresh = self.previous.is_none();
        if let Some(stop) = self.stop.as_ref().filter(|stop| stop.due <= now) {
            return Some(match stop.next() {
                StopStep::Write(request) if !is_fresh => (ExchangeKind::Stop, stop.drive, request),
                _ => self.read(self.polls.reading(Signal::PumpRunning)?, now),
            });
        }
        let poll = self.next_poll(now);
        if !is_fresh || poll.is_none() {
            let others_turn =
                |poll: usize| self.just_read_pressure && !self.reads_pressure(&self.polls.0[poll]);
            let urgent_only = poll.is_some_and(|poll| {
                self.previous == Some(ExchangeKind::Write) || others_turn(poll)
            });
            if let Some(job) = self.writes.send(now, urgent_only, &self.devices) {
                return Some((ExchangeKind::Write, job.device, job.request()?));
            }
        }
        Some(self.read(poll?, now))
    }

    fn read(&mut self, index: usize, now: Moment) -> (ExchangeKind, usize, Request) {
        self.just_read_pressure = self.reads_pressure(&self.polls.0[index]);
        let poll = &mut self.polls.0[index];
        poll.due = now + poll.period;
        let (device, plain) = (poll.device, poll.request());
        match self.devices[device].fences_tried {
            None => (ExchangeKind::Poll(index), device, plain),
            // Some devices ignore a read that they dislike, so every other fence is the poll itself.
            Some(tried) if tried % 2 == 1 => (ExchangeKind::Fence(index), device, plain),
            Some(_) => {
                (ExchangeKind::Fence(index), device, self.polls.fence(device).unwrap_or(plain))
            }
        }
    }

    /// Returns the time at which a stop takes the line from another device that has not begun to answer.
    fn yields_at(&self, exchange: &Exchange) -> Moment {
        let is_in_the_way = |stop: &&StopInProgress| {
            stop.is_fresh() && stop.drive != exchange.device && !self.framer.has_heard_something()
        };
        let Some(stop) = self.stop.as_ref().filter(is_in_the_way) else { return Moment::NEVER };
        // The stop must not collide with a reply that is about to come.
        let expected = exchange.earliest + self.devices[exchange.device].usual_wait;
        let needed = exchange.earliest - exchange.began + self.devices[stop.drive].usual_wait;
        let at = stop.due.max(exchange.earliest);
        if at + needed < expected - REPLY_JITTER { at } else { at.max(expected + REPLY_JITTER) }
    }

    fn conclude(
        &mut self,
        now: Moment,
        exchange: Exchange,
        reply: Option<Reply>,
        reports: &mut Vec<Report>,
    ) {
        let Exchange { purpose, device, .. } = exchange;
        let (before, waited) = (self.devices[device].errors, now - exchange.earliest);
        if let Some(reply) = reply {
            self.devices[device].answered(waited);
            self.answered(now, exchange, reply, reports);
        } else {
            if now >= exchange.deadline {
                let is_garbled = self.framer.has_heard_something();
                self.devices[device].failed(now, waited, is_garbled);
            }
            self.unanswered(now, exchange);
        }
        if self.devices[device].errors != before {
            reports.push(Report::Errors { device, counts: self.devices[device].errors });
        }
        self.report_findings(reports);
        (self.exchange, self.previous, self.idle_since) = (None, Some(purpose), now);
    }

    fn answered(
        &mut self,
        now: Moment,
        exchange: Exchange,
        reply: Reply,
        reports: &mut Vec<Report>,
    ) {
        let Exchange { purpose, device, .. } = exchange;
        let lateness = device::lateness(now - exchange.earliest);
        match (purpose, reply) {
            (ExchangeKind::Fence(poll), _) => {
                self.devices[device].passed_its_fence(now);
                (self.polls.0[poll].due, self.just_read_pressure) =
                    (Moment::START, !self.just_read_pressure);
            }
            (_, Reply::Exception(code)) => self.refused(now, exchange, code, reports),
            (ExchangeKind::Poll(index), Reply::Words(words)) => {
                let is_pressure = self.reads_pressure(&self.polls.0[index]);
                let rest = lateness * if is_pressure { 0.5 } else { 2.0 };
                self.polls.0[index].take(words, now - exchange.began, now + rest);
                let values = self.decoder.values(&self.rig, &self.polls, index, now);
                if let Some((_, running)) = values.iter().find(|v| v.0 == Signal::PumpRunning) {
                    self.read_back(now, *running != Ok(Raw(0.0)));
                }
                reports.extend((!values.is_empty()).then_some(Report::Values(values)));
            }
            (ExchangeKind::Stop, _) => {
                if self.stop.as_mut().is_some_and(|stop| stop.written(now)) {
                    reports.push(Report::Done(Command::Stop));
                }
            }
            _ => {
                if let Some(command) = self.writes.acknowledged(now, lateness) {
                    self.read_back_soon(command);
                    reports.push(Report::Done(command));
                }
            }
        }
    }

    fn refused(&mut self, now: Moment, exchange: Exchange, code: u8, reports: &mut Vec<Report>) {
        let (device, is_busy) = (exchange.device, modbus::is_busy(code));
        let command = match exchange.purpose {
            ExchangeKind::Stop => {
                self.stop.iter_mut().for_each(StopInProgress::refused);
                Some(Command::Stop)
            }
            ExchangeKind::Write if is_busy => {
                self.writes.retry();
                None
            }
            ExchangeKind::Write => self.writes.abandon(),
            // A drive without the watchdog's registers is not at fault.
            ExchangeKind::Poll(poll) if self.polls.0[poll].is_once() && !is_busy => return,
            ExchangeKind::Poll(poll) | ExchangeKind::Fence(poll) => {
                self.read_failed(now, exchange, poll, is_busy);
                None
            }
        };
        self.devices[device].refused(now, is_busy);
        reports.extend((!is_busy).then_some(Report::Refused { device, command, code }));
    }

    fn unanswered(&mut self, now: Moment, exchange: Exchange) {
        match exchange.purpose {
            ExchangeKind::Write => self.writes.retry(),
            ExchangeKind::Stop => self.stop_failed(now, exchange),
            ExchangeKind::Poll(poll) | ExchangeKind::Fence(poll) => {
                self.devices[exchange.device].doubt();
                self.polls.0[poll].words.clear();
                self.read_failed(now, exchange, poll, true);
            }
        }
    }

    fn read_failed(&mut self, now: Moment, exchange: Exchange, poll: usize, may_pass: bool) {
        if may_pass {
            self.polls.0[poll].try_again(now);
        }
        if self.polls.0[poll].reads(Signal::PumpRunning)
            && self.stop.as_ref().is_some_and(|stop| stop.next() == StopStep::ReadBack)
        {
            self.stop_failed(now, exchange);
        }
    }

    fn stop_failed(&mut self, now: Moment, exchange: Exchange) {
        self.stop.iter_mut().for_each(|stop| stop.begin_again(now, now - exchange.began));
    }

    /// Acts on the drive's latest answer to whether it is running.
    fn read_back(&mut self, now: Moment, running: bool) {
        match self.stop.as_mut().filter(|stop| stop.next() == StopStep::ReadBack) {
            Some(stop) if running => {
                stop.begin_again(now, 2.0 * self.devices[stop.drive].usual_wait);
            }
            Some(_) => self.stop = None,
            None if running => self.writes.saw_it_running(&self.rig, now, self.watchdog),
            None => {}
        }
    }

    fn read_back_soon(&mut self, command: Command) {
        let signal = match command {
            Command::Drain { tank, .. } => Signal::DrainClosed(tank),
            Command::Start => Signal::PumpRunning,
            _ => return,
        };
        self.polls
            .0
            .iter_mut()
            .filter(|poll| poll.reads(signal))
            .for_each(|poll| poll.due = Moment::START);
    }

    /// Reports the drive's watchdog and a line that is too slow. Each is reported only once.
    fn report_findings(&mut self, reports: &mut Vec<Report>) {
        let is_asking = |poll: &Poll| poll.is_once() && poll.due.is_finite();
        if self.watchdog.is_none()
            && self.polls.reading(Signal::PumpRunning).is_some()
            && !self.polls.0.iter().any(is_asking)
        {
            let state = decoder::watchdog(&self.rig, &self.polls);
            self.watchdog = Some(state);
            reports.push(Report::Watchdog(state));
        }
        if let Some(costs) = (!self.pace_is_judged).then(|| self.polls.costs()).flatten() {
            self.pace_is_judged = true;
            reports.extend(SlowLine::judge(&costs).map(Report::SlowLine));
        }
    }
}

impl Line for Bus {
    fn opened(&mut self, now: Moment) {
        // The request on the wire is lost, but its reply may outlive the port in an adapter.
        if let Some(exchange) = self.exchange.take() {
            self.unanswered(now, exchange);
        }
        self.stop.iter_mut().for_each(|stop| stop.renew(now));
        (self.previous, self.framer) = (None, self.framing.framer(&self.rig.ports[self.port]));
        self.idle_since = now + self.rig.ports[self.port].startup;
    }

    fn command(&mut self, now: Moment, command: Command) {
        self.last_command = now;
        match command {
            // A stop in progress continues. If it began again each time, a stop with pauses would never end.
            Command::Stop if self.stop.is_none() => {
                self.stop = StopInProgress::new(&self.rig, self.port, now);
                self.stop.iter().for_each(|stop| self.devices[stop.drive].wake(now));
            }
            Command::Start => {
                self.stop = None;
                self.decoder.settle();
            }
            // Any request may feed a drive's watchdog.
            Command::Starve(seconds) => {
                if let Control::Bus(drive) = self.rig.pump.control {
                    self.devices[drive].rests_until = now + seconds;
                }
            }
            Command::KeepAlive => {
                self.writes.renew_timed_relays(&self.rig, self.port, now);
                // The words of a stop feed the watchdog, and must not be reordered.
                if self.stop.is_some() {
                    return;
                }
            }
            _ => {}
        }
        self.writes.push(&self.rig, self.port, command, now);
    }

    fn receive(&mut self, now: Moment, bytes: &[u8], reports: &mut Vec<Report>) {
        self.last_byte = now;
        // Bytes after the deadline are late, even if `advance` has not yet seen it pass.
        let Some(exchange) = self.exchange.filter(|exchange| now <= exchange.deadline) else {
            return;
        };
        match self.framer.receive(bytes) {
            Some(Reply::Exception(code)) if modbus::is_from_gateway(code) => {
                self.devices[exchange.device].failed(now, now - exchange.began, false);
                let counts = self.devices[exchange.device].errors;
                reports.push(Report::Errors { device: exchange.device, counts });
                self.conclude(now, Exchange { deadline: Moment::NEVER, ..exchange }, None, reports);
            }
            Some(reply) => self.conclude(now, exchange, Some(reply), reports),
            None => {}
        }
    }

    fn advance(&mut self, now: Moment, reports: &mut Vec<Report>) -> Option<&[u8]> {
        if self.writes.running && now - self.last_command > ABANDONED_AFTER {
            self.command(now, Command::Stop);
            for tank in TankId::BOTH {
                self.command(now, Command::Drain { tank, closed: false });
            }
            reports.push(Report::Abandoned);
        }
        if let Some(exchange) = self.exchange.filter(|_| now >= self.deadline()) {
            self.conclude(now, exchange, None, reports);
        }
        if self.exchange.is_some() || now < self.free_at() {
            return None;
        }
        let (purpose, device, request) = self.choose(now)?;
        let port = &self.rig.ports[self.port];
        self.framer.begin(self.rig.devices[device].unit, request);
        let earliest = now + request.exchange_length() as f64 * port.byte_time();
        let deadline = earliest + port.timeout;
        self.exchange = Some(Exchange { purpose, device, request, began: now, earliest, deadline });
        Some(self.framer.frame())
    }

    fn deadline(&self) -> Moment {
        if let Some(exchange) = &self.exchange {
            return exchange.deadline.min(self.yields_at(exchange));
        }
        let reads = self.polls.0.iter().map(|poll| self.due(poll));
        let work = reads.chain(self.stop.as_ref().map(|stop| stop.due));
        self.free_at().max(work.fold(self.writes.next_due(&self.devices), Moment::min))
    }

    fn last_request(&self) -> String {
        let words =
            |asked: Exchange| format!("{}: {}", self.rig.devices[asked.device].name, asked.request);
        self.exchange.map(words).unwrap_or_default()
    }
}
