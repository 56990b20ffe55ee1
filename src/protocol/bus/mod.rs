//! The Modbus master of one port: which request goes next, and when.
//!
//! RTU frames carry no transaction number, and a gateway has an RTU line behind it. So the master keeps one
//! request on the wire, and drops whatever arrives outside an exchange. After a read times out, the device must
//! answer a fence, which is an extra read whose reply is thrown away. A stop goes before everything else.
//! Otherwise the master takes turns: the pressure, another read, and a write.
//!
//! A gateway queues what it is sent. So while a request through one is unanswered, those turns are set aside: see
//! [`queueing`].

mod backlog;
mod decoder;
mod device;
mod failsafe;
mod polls;
mod queueing;
mod replies;
mod stop;
mod writes;

use std::sync::Arc;

use backlog::Backlog;
use decoder::RegisterDecoder;
use device::DeviceHealth;
use polls::{Poll, Polls};
use stop::{StopInProgress, StopStep};
use writes::Writes;

use super::framing::{Framer, Framing};
use super::lines::Splitter;
use super::modbus::Request;
use super::unread::UnreadText;
use super::{Command, Line, Report, WatchdogState};
use crate::formats::{Control, Rig};
use crate::sample::{Signal, TankId};
use crate::time::{Moment, Seconds};

/// The seconds without a command after which the controller counts as hung. It normally sends a command four
/// times a second.
const ABANDONED_AFTER: Seconds = Seconds(2.0);
/// The longest wait for silence, in seconds. A line that never falls silent must not delay a stop for longer.
const LONGEST_WAIT_FOR_SILENCE: Seconds = Seconds(0.1);
/// The seconds by which a reply may differ from its usual time.
const REPLY_JITTER: Seconds = Seconds(0.03);
/// The longest wait for a reply through a gateway while a stop is unconfirmed, in seconds.
const STOP_PATIENCE: Seconds = Seconds(1.0);
/// The seconds for which one [`Command::Stopping`] holds, and for which a drive that holds up its gateway leaves the
/// line to the drains and the gauges.
const RESPITE: Seconds = Seconds(0.5);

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
    backlog: Option<Backlog>,
    /// The time until which a run is known to be stopping.
    stopping_until: Moment,
    /// Whether the watchdog has been left unfed since the last start, and no stop has been written since.
    is_unfed: bool,
    /// A board that still has another sketch on it prints text in place of replies.
    unread: (Splitter, UnreadText),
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
    delivery: Delivery,
}

/// Some gateways hang up after every reply, and the next request is then written to a closed connection. So a
/// request gets one more try on a new connection, which is not held against its device.
#[derive(Clone, Copy, PartialEq)]
enum Delivery {
    First,
    DueAgain,
    Second,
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
            backlog: None,
            stopping_until: Moment::LONG_AGO,
            is_unfed: false,
            unread: Default::default(),
            rig,
            port,
        }
    }

    fn first_device(&self) -> usize {
        self.rig.devices.iter().position(|device| device.port == self.port).unwrap_or(0)
    }

    fn free_at(&self) -> Moment {
        let silence = self.framer.silence().max(self.rig.ports[self.port].gap);
        self.last_byte.clamp(self.idle_since, self.idle_since + LONGEST_WAIT_FOR_SILENCE) + silence
    }

    fn due(&self, poll: &Poll) -> Moment {
        let device = &self.devices[poll.device];
        let is_spared = device.holds_the_line
            && self.rig.actuator_devices().all(|needed| needed != poll.device);
        let due = poll.due.max(device.rests_until);
        if is_spared { due.max(self.stopping_until) } else { due }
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
        let is_fresh = self.previous.is_none() && self.framing == Framing::Rtu;
        if let Some(stop) = self.pressing_stop().filter(|stop| stop.due <= now) {
            return Some(match stop.next() {
                StopStep::Write(request) if !is_fresh => (ExchangeKind::Stop, stop.drive, request),
                _ => self.read(self.polls.reading(Signal::PumpRunning)?, now),
            });
        }
        if let Some(poll) = self.sounding() {
            return self.sound_out(poll, now);
        }
        let poll = self.next_poll(now);
        if !is_fresh || poll.is_none() {
            let others_turn =
                |poll: usize| self.just_read_pressure && !self.reads_pressure(&self.polls.0[poll]);
            let urgent_only = poll.is_some_and(|poll| {
                self.previous == Some(ExchangeKind::Write) || others_turn(poll)
            });
            if let Some(job) = self.writes.send(now, urgent_only, &self.devices, None) {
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

    /// Returns the time at which a stop takes the line from a device that has not begun to answer. On a serial line it
    /// also overtakes its own first word, which may have been lost.
    fn yields_at(&self, exchange: &Exchange) -> Moment {
        let is_own_word = |stop: &StopInProgress| {
            exchange.purpose == ExchangeKind::Stop
                && stop.is_unsent()
                && !self.rig.ports[self.port].is_on_network()
        };
        let is_in_the_way = |stop: &&StopInProgress| match self.queue() {
            Some(queue) => queue.stop_sent.is_none() && !stop.looks_first,
            None => {
                stop.is_fresh()
                    && (stop.drive != exchange.device || is_own_word(stop))
                    && !self.framer.has_heard_something()
            }
        };
        let Some(stop) = self.pressing_stop().filter(is_in_the_way) else { return Moment::NEVER };
        // The stop must not collide with a reply that is about to come.
        let expected = exchange.earliest + self.devices[exchange.device].usual_wait;
        let needed = exchange.earliest - exchange.began + self.devices[stop.drive].usual_wait;
        let at = stop.due.max(exchange.earliest);
        if at + needed < expected - REPLY_JITTER { at } else { at.max(expected + REPLY_JITTER) }
    }
}

/// Returns one of the reads that a run makes of a device, if it makes any.
pub fn usual_read(rig: &Rig, device: usize) -> Option<Request> {
    let polls = Polls::new(rig, rig.devices[device].port);
    polls.0.iter().find(|poll| poll.device == device && !poll.is_once()).map(Poll::request)
}

impl Line for Bus {
    fn opened(&mut self, now: Moment) {
        let port = &self.rig.ports[self.port];
        let is_reconnected = port.is_on_network() && self.previous.is_some();
        let ready = if is_reconnected { now } else { now + port.startup };
        self.backlog.iter_mut().for_each(|backlog| backlog.reopened(ready));
        match &mut self.exchange {
            Some(exchange)
                if is_reconnected
                    && exchange.delivery == Delivery::First
                    && now < exchange.deadline =>
            {
                return exchange.delivery = Delivery::DueAgain;
            }
            // The request on the wire is lost, but its reply may outlive the port in an adapter.
            &mut Some(exchange) => self.unanswered(now, exchange),
            None => {}
        }
        self.exchange = None;
        // A port that was only stuck has not been away, so its stop keeps its pauses.
        if !self.backlog.is_some_and(|backlog| backlog.is_held_up()) {
            self.stop.iter_mut().filter(|_| !is_reconnected).for_each(|stop| stop.renew(now));
        }
        if !is_reconnected {
            let port = &self.rig.ports[self.port];
            (self.previous, self.framer) = (None, self.framing.framer(port));
            self.idle_since = ready;
            self.devices.iter_mut().for_each(|device| device.failsafe.is_reopened = true);
        }
    }

    fn command(&mut self, now: Moment, command: Command) {
        self.last_command = now;
        match command {
            // A stop in progress continues. If it began again each time, a stop with pauses would never end.
            Command::Stop if self.stop.is_none() => {
                self.stop = StopInProgress::new(&self.rig, self.port, now);
                if let Some(stop) = self.stop.as_mut().filter(|_| self.is_unfed) {
                    (stop.looks_first, self.devices[stop.drive].rests_until) = (true, now);
                }
            }
            Command::Start => (self.stop, self.is_unfed) = (None, false),
            Command::Stopping => self.stopping_until = now + RESPITE,
            // Any request may feed a drive's watchdog.
            Command::Starve(seconds) => {
                self.is_unfed = true;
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
        if self.backlog.is_some() {
            let (device, (lines, unread)) = (self.first_device(), &mut self.unread);
            lines.feed(bytes, |line| reports.extend(unread.take(device, line, None)));
        }
        // Bytes after the deadline are late, even if `advance` has not yet seen it pass.
        let Some(exchange) = self.exchange.filter(|exchange| now <= exchange.deadline) else {
            return;
        };
        if let Some(reply) = self.framer.receive(bytes) {
            self.conclude(now, exchange, Some(reply), reports);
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
        let timeout = self.rig.ports[self.port].timeout;
        // A lost write may be a start, so it gets no second try ahead of a new stop.
        let is_overtaken = |it: &mut Exchange| {
            (it.delivery, it.purpose) == (Delivery::DueAgain, ExchangeKind::Write)
                && self.stop.as_ref().is_some_and(StopInProgress::is_unsent)
        };
        if self.exchange.take_if(is_overtaken).is_some() {
            self.writes.retry();
        }
        if let Some(exchange) =
            self.exchange.as_mut().filter(|it| it.delivery == Delivery::DueAgain)
        {
            (exchange.delivery, exchange.deadline) =
                (Delivery::Second, exchange.deadline.max(now + timeout));
            self.framer.begin(self.rig.devices[exchange.device].unit, exchange.request);
            return Some(self.framer.frame());
        }
        if let Some(exchange) = self.exchange.filter(|_| now >= self.deadline()) {
            self.conclude(now, exchange, None, reports);
        }
        if self.exchange.is_some() || now < self.free_at() || self.is_stuck(now) {
            return None;
        }
        let (purpose, device, request) = self.choose(now)?;
        self.framer.begin(self.rig.devices[device].unit, request);
        let longest = if self.stop.is_some() { STOP_PATIENCE } else { Seconds::FOREVER };
        let patience = self.queue().map_or(timeout, |queue| queue.patience(timeout).min(longest));
        if purpose == ExchangeKind::Stop {
            self.is_unfed = false;
            self.backlog.iter_mut().for_each(|backlog| backlog.stop_sent = Some(now));
        }
        let earliest =
            now + request.exchange_length() as f64 * self.rig.ports[self.port].byte_time();
        let (deadline, delivery) = (earliest + patience, Delivery::First);
        self.exchange =
            Some(Exchange { purpose, device, request, began: now, earliest, deadline, delivery });
        Some(self.framer.frame())
    }

    fn deadline(&self) -> Moment {
        match &self.exchange {
            Some(exchange) if exchange.delivery == Delivery::DueAgain => return exchange.began,
            Some(exchange) => return exchange.deadline.min(self.yields_at(exchange)),
            None if self.sounding().is_some() => return self.free_at(),
            None => {}
        }
        let reads = self.polls.0.iter().map(|poll| self.due(poll));
        let work = reads.chain(self.stop.as_ref().map(|stop| stop.due));
        self.free_at().max(work.fold(self.writes.next_due(&self.devices), Moment::min))
    }

    fn is_awaiting(&self) -> bool {
        self.exchange.is_some() || self.previous.is_none()
    }

    fn is_stuck(&self, now: Moment) -> bool {
        let is_on_network = self.rig.ports[self.port].is_on_network();
        self.exchange.is_none()
            && self.backlog.is_some_and(|backlog| backlog.needs_reopening(now, is_on_network))
    }

    fn last_request(&self) -> String {
        let words =
            |asked: Exchange| format!("{}: {}", self.rig.devices[asked.device].name, asked.request);
        self.exchange.map(words).unwrap_or_default()
    }
}
