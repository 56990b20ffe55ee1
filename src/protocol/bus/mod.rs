//! The Modbus RTU master of one port.
//!
//! RTU frames carry no transaction number, so the master keeps one request on the wire, drops
//! whatever arrives outside an exchange, and fences a device off after a timeout.

mod polls;
mod writes;

use std::sync::Arc;

use polls::Polls;
use writes::Writes;

use super::modbus::{self, Reply, Request};
use super::{Command, Line, LineErrors, Report};
use crate::sample::{Signal, TankId};
use crate::setup::Rig;

/// The controller speaks four times a second. Silent for this long, it has hung.
const ABANDONED_AFTER: f64 = 2.0;
/// A line that never falls silent must not hold a stop back for longer than this.
const LONGEST_WAIT_FOR_SILENCE: f64 = 0.1;
/// Four of the longest frames.
const MOST_KEPT: usize = 1024;
/// Reads without an echo that it takes to stop expecting one.
const ECHO_MEMORY: u8 = 5;
const TRIES_OF_A_SINGLE_READ: u8 = 3;

pub struct Bus {
    rig: Arc<Rig>,
    port: usize,
    polls: Polls,
    writes: Writes,
    exchange: Option<Exchange>,
    frame: Vec<u8>,
    received: Vec<u8>,
    idle_since: f64,
    last_byte: f64,
    /// What the last exchange was for; `None` on a port that has just been opened.
    previous: Option<Purpose>,
    /// The last read was of the control pressure.
    just_read_pressure: bool,
    /// While above zero, the first copy of a write is taken for the adapter's echo.
    echo: u8,
    devices: Vec<DeviceState>,
    last_command: f64,
    watchdog_reported: bool,
}

#[derive(Clone, Copy)]
struct Exchange {
    purpose: Purpose,
    device: usize,
    request: Request,
    deadline: f64,
}

#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    Poll(usize),
    /// Ahead of this poll.
    Fence(usize),
    Write,
}

#[derive(Clone, Copy, Default)]
struct DeviceState {
    errors: LineErrors,
    /// A reply to an earlier read may still be on its way.
    in_doubt: bool,
    fence_kind: bool,
}

impl Bus {
    pub fn new(rig: Arc<Rig>, port: usize) -> Self {
        Self {
            polls: Polls::new(&rig, port),
            writes: Writes::default(),
            exchange: None,
            frame: Vec::new(),
            received: Vec::new(),
            idle_since: 0.0,
            last_byte: 0.0,
            previous: None,
            just_read_pressure: false,
            echo: 1,
            devices: vec![DeviceState::default(); rig.devices.len()],
            last_command: 0.0,
            watchdog_reported: rig.pump.device.is_none_or(|drive| rig.devices[drive].port != port),
            rig,
            port,
        }
    }

    fn free_at(&self) -> f64 {
        let port = &self.rig.ports[self.port];
        let silence = modbus::silent_interval(port.baud).max(port.gap);
        self.last_byte.clamp(self.idle_since, self.idle_since + LONGEST_WAIT_FOR_SILENCE) + silence
    }

    /// The pressure takes every other read, and the rest take turns by how overdue they are.
    fn next_poll(&self, now: f64) -> Option<usize> {
        let pressure = Signal::Channel(self.rig.pressure_channel);
        let due = self.polls.0.iter().enumerate().filter(|(_, poll)| poll.due <= now);
        let rank = |poll: &polls::Poll| {
            (poll.reads(pressure) == self.just_read_pressure, poll.due + poll.slack)
        };
        due.min_by(|a, b| rank(a.1).partial_cmp(&rank(b.1)).unwrap_or(std::cmp::Ordering::Equal))
            .map(|(index, _)| index)
    }

    fn choose(&mut self, now: f64) -> Option<(Purpose, usize, Request)> {
        let poll = self.next_poll(now);
        // The first exchange is a read, which reveals an echo. Later, the turns go: pressure,
        // another read, a write.
        if self.previous.is_some() || poll.is_none() {
            let pressure = Signal::Channel(self.rig.pressure_channel);
            let others_turn =
                |poll: usize| self.just_read_pressure && !self.polls.0[poll].reads(pressure);
            let urgent_only =
                poll.is_some_and(|poll| self.previous == Some(Purpose::Write) || others_turn(poll));
            if let Some(job) = self.writes.send(now, urgent_only) {
                return Some((Purpose::Write, job.device, job.request()?));
            }
        }
        let index = poll?;
        let poll = &mut self.polls.0[index];
        let (device, state) = (poll.device, self.devices[poll.device]);
        self.just_read_pressure = poll.reads(Signal::Channel(self.rig.pressure_channel));
        poll.due = now + poll.period;
        Some(if state.in_doubt {
            (Purpose::Fence(index), device, self.polls.fence(index, state.fence_kind))
        } else {
            (Purpose::Poll(index), device, poll.request())
        })
    }

    /// Where the adapter's echo of the request ends in what has been received.
    fn after_echo(&self) -> Option<usize> {
        self.received
            .windows(self.frame.len())
            .position(|bytes| bytes == self.frame)
            .map(|at| at + self.frame.len())
    }

    fn conclude(
        &mut self,
        now: f64,
        exchange: Exchange,
        reply: Option<Reply>,
        reports: &mut Vec<Report>,
    ) {
        let Exchange { purpose, device, .. } = exchange;
        let before = self.devices[device].errors;
        match (purpose, reply) {
            (_, None) => self.unanswered(now, exchange),
            (Purpose::Fence(poll), Some(_)) => {
                self.devices[device].in_doubt = false;
                (self.polls.0[poll].due, self.just_read_pressure) = (0.0, !self.just_read_pressure);
            }
            (Purpose::Poll(poll), Some(Reply::Words(words))) => {
                self.polls.0[poll].words = words;
                let values = self.polls.values(&self.rig, poll);
                reports.extend((!values.is_empty()).then_some(Report::Values(values)));
            }
            // A drive without the watchdog's registers is not at fault.
            (Purpose::Poll(poll), Some(_)) if self.polls.0[poll].is_once() => {}
            (_, Some(Reply::Exception(code))) => {
                self.devices[device].errors.refused += 1;
                let busy = matches!(code, 5 | 6);
                let command = if busy { None } else { self.writes.abandon() };
                self.writes.retry();
                reports.extend((!busy).then_some(Report::Refused { device, command, code }));
            }
            (_, Some(_)) => {
                if let Some(command) = self.writes.acknowledged(now) {
                    self.read_back_soon(command);
                    reports.push(Report::Done(command));
                }
            }
        }
        if self.devices[device].errors != before {
            reports.push(Report::Errors { device, counts: self.devices[device].errors });
        }
        if !self.watchdog_reported
            && !self.polls.0.iter().any(|poll| poll.is_once() && poll.due.is_finite())
        {
            self.watchdog_reported = true;
            reports.push(Report::Watchdog(self.polls.watchdog(&self.rig)));
        }
        (self.exchange, self.previous, self.idle_since) = (None, Some(purpose), now);
    }

    fn unanswered(&mut self, now: f64, Exchange { purpose, device, .. }: Exchange) {
        let garbled = self.received.len() > self.after_echo().unwrap_or(0);
        let state = &mut self.devices[device];
        *if garbled { &mut state.errors.corrupt } else { &mut state.errors.timeouts } += 1;
        let (Purpose::Poll(index) | Purpose::Fence(index)) = purpose else {
            return self.writes.retry();
        };
        if !state.in_doubt {
            (state.in_doubt, state.fence_kind) = (true, !state.fence_kind);
        }
        let poll = &mut self.polls.0[index];
        poll.words.clear();
        poll.failures = poll.failures.saturating_add(1);
        if !poll.is_once() || poll.failures < TRIES_OF_A_SINGLE_READ {
            poll.due = now;
        }
    }

    fn read_back_soon(&mut self, command: Command) {
        let signal = match command {
            Command::Drain { tank, .. } => Signal::DrainClosed(tank),
            Command::Start | Command::Stop => Signal::DriveRunning,
            _ => return,
        };
        self.polls.0.iter_mut().filter(|poll| poll.reads(signal)).for_each(|poll| poll.due = 0.0);
    }
}

impl Line for Bus {
    fn opened(&mut self, now: f64) {
        // The request on the wire is lost, but its reply may outlive the port in an adapter.
        if let Some(exchange) = self.exchange.take() {
            self.unanswered(now, exchange);
        }
        (self.previous, self.echo) = (None, 1);
        self.idle_since = now + self.rig.ports[self.port].startup;
    }

    fn command(&mut self, now: f64, command: Command) {
        self.last_command = now;
        self.writes.push(&self.rig, self.port, command);
    }

    fn receive(&mut self, now: f64, bytes: &[u8], reports: &mut Vec<Report>) {
        self.last_byte = now;
        // Bytes after the deadline are late, even if `advance` has not yet seen it pass.
        let Some(exchange) = self.exchange.filter(|exchange| now <= exchange.deadline) else {
            return;
        };
        self.received.extend(bytes.iter().take(MOST_KEPT - self.received.len()));
        let (echoed, is_write) = (self.after_echo(), exchange.purpose == Purpose::Write);
        let start = match echoed {
            Some(end) if !is_write || self.echo > 0 => end,
            None if is_write && self.echo > 0 && self.received.len() > self.frame.len() => {
                self.frame.len()
            }
            _ => 0,
        };
        if !is_write && echoed.is_some() {
            self.echo = ECHO_MEMORY;
        }
        if let Some((offset, reply)) = exchange
            .request
            .find_reply(self.rig.devices[exchange.device].unit, &self.received[start..])
        {
            if !is_write && start + offset == 0 {
                self.echo = self.echo.saturating_sub(1);
            }
            self.conclude(now, exchange, Some(reply), reports);
        }
    }

    fn advance(&mut self, now: f64, reports: &mut Vec<Report>) -> Option<&[u8]> {
        if self.writes.running && now - self.last_command > ABANDONED_AFTER {
            self.command(now, Command::Stop);
            for tank in TankId::BOTH {
                self.command(now, Command::Drain { tank, closed: false });
            }
            reports.push(Report::Abandoned);
        }
        if let Some(exchange) = self.exchange.filter(|exchange| now >= exchange.deadline) {
            self.conclude(now, exchange, None, reports);
        }
        if self.exchange.is_some() || now < self.free_at() {
            return None;
        }
        let (purpose, device, request) = self.choose(now)?;
        let port = &self.rig.ports[self.port];
        self.frame = request.frame(self.rig.devices[device].unit);
        self.received.clear();
        let deadline = now
            + (self.frame.len() + request.reply_length()) as f64 * port.byte_time()
            + port.timeout;
        self.exchange = Some(Exchange { purpose, device, request, deadline });
        Some(&self.frame)
    }

    fn deadline(&self) -> f64 {
        let work =
            || self.polls.0.iter().map(|poll| poll.due).fold(self.writes.next_due(), f64::min);
        self.exchange.map_or_else(|| self.free_at().max(work()), |exchange| exchange.deadline)
    }
}
