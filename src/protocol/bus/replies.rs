//! What the end of an exchange means: a reply, a refusal, or nothing at all.

use super::polls::Poll;
use super::stop::{StopInProgress, StopStep};
use super::{Bus, Exchange, ExchangeKind, decoder, device};
use crate::formats::RegisterTable;
use crate::protocol::framing::Framing;
use crate::protocol::modbus::{self, Reply};
use crate::protocol::{Command, Report, SlowLine};
use crate::sample::{Raw, Signal};
use crate::time::{Moment, Seconds};

impl Bus {
    pub(super) fn conclude(
        &mut self,
        now: Moment,
        exchange: Exchange,
        reply: Option<Reply>,
        reports: &mut Vec<Report>,
    ) {
        let Exchange { purpose, device, .. } = exchange;
        let (before, waited) = (self.devices[device].errors, now - exchange.earliest);
        // A request in a gateway's queue says nothing about its own device.
        let was_queued = self.queue().is_some_and(|queue| queue.suspect != device);
        if reply.is_some() {
            self.clear_backlog(now, exchange, reports);
            reports.extend(self.unread.1.forget(self.first_device()));
        }
        match reply {
            Some(Reply::Exception(code)) if modbus::is_from_gateway(code) => {
                self.devices[device].failed(now, now - exchange.began, false);
                self.unanswered(now, exchange);
            }
            Some(reply) => {
                let usual = self.devices[device].usual_wait;
                let waited = if was_queued { waited.min(usual) } else { waited };
                self.devices[device].answered(waited);
                self.answered(now, exchange, (reply, device::lateness(waited)), reports);
            }
            None => {
                let has_timed_out = now >= exchange.deadline;
                if has_timed_out && !was_queued {
                    self.devices[device].failed(now, waited, self.framer.has_heard_something());
                }
                reports.extend(
                    self.framer.other_unit().map(|unit| Report::Misaddressed { device, unit }),
                );
                // A gateway goes on waiting for a device even if the bus has given the line to a stop.
                if has_timed_out || self.framing == Framing::Tcp {
                    self.add_to_backlog(exchange, reports);
                }
                self.unanswered(now, exchange);
            }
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
        (reply, lateness): (Reply, Seconds),
        reports: &mut Vec<Report>,
    ) {
        let Exchange { purpose, device, .. } = exchange;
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
                let poll = &mut self.polls.0[index];
                let has_switched = poll.table == RegisterTable::Coil && poll.words != words;
                poll.take(words, now - exchange.began, now + rest);
                if has_switched && self.rig.devices[device].profile.failsafe.is_some() {
                    return self.ask_why(index, now);
                }
                let values = self.decoder.values(&self.rig, &self.polls, index, now);
                if let Some((_, running)) = values.iter().find(|v| v.0 == Signal::PumpRunning) {
                    let is_running = *running != Ok(Raw(0.0));
                    reports.extend((self.is_unfed && !is_running).then_some(Report::StoppedUnfed));
                    self.read_back(now, is_running);
                }
                reports.extend((!values.is_empty()).then_some(Report::Values(values)));
                self.watch_failsafe(device, reports);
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
        let may_pass = self.framing == Framing::Tcp && code == modbus::FAILURE;
        let (device, is_busy) = (exchange.device, modbus::is_busy(code) || may_pass);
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
        let is_news = !modbus::is_busy(code);
        reports.extend(is_news.then_some(Report::Refused { device, command, code }));
    }

    pub(super) fn unanswered(&mut self, now: Moment, exchange: Exchange) {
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
        self.stop.iter_mut().for_each(|stop| stop.unanswered(now, now - exchange.began));
    }

    /// Acts on the drive's latest answer to whether it is running.
    fn read_back(&mut self, now: Moment, running: bool) {
        match self.stop.as_mut().filter(|stop| stop.next() == StopStep::ReadBack) {
            Some(stop) if running || stop.looks_first => {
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
