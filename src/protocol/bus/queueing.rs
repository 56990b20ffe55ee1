//! What a bus does while a gateway may be holding its requests in a queue.
//!
//! Each request to a dead device holds such a gateway for seconds, and a stop waits behind all of them. So after one
//! unanswered request, only a stop, the opening of a drain and a read of one sound device are sent. The first reply
//! shows that the queue has drained.

use super::backlog::Backlog;
use super::polls::Poll;
use super::stop::StopInProgress;
use super::{Bus, Exchange, ExchangeKind, RESPITE};
use crate::formats::Control;
use crate::protocol::Report;
use crate::protocol::framing::Framing;
use crate::protocol::modbus::Request;
use crate::sample::Signal;
use crate::time::Moment;

impl Bus {
    /// Returns the backlog of a line that queues its requests.
    pub(super) fn queue(&self) -> Option<Backlog> {
        self.backlog.filter(|_| self.framing == Framing::Tcp)
    }

    /// Returns the stop, if it may go next. A drive that may be holding up its gateway is not sent it again
    /// while the last one may still be queued.
    pub(super) fn pressing_stop(&self) -> Option<&StopInProgress> {
        let is_barred = |stop: &&StopInProgress| {
            self.queue()
                .is_some_and(|queue| queue.suspect == stop.drive && queue.stop_sent.is_some())
                && self.sounding().is_some()
        };
        self.stop.as_ref().filter(|stop| !is_barred(stop))
    }

    /// Returns the poll with which to learn whether a gateway still waits for an unanswered device. The pump's own
    /// device is best, since no other death can then get between it and a stop.
    pub(super) fn sounding(&self) -> Option<usize> {
        let suspect = self.queue()?.suspect;
        let others = self.polls.0.iter().enumerate().filter(|(_, poll)| {
            poll.device != suspect && !poll.is_once() && !self.is_starved(poll.device)
        });
        let rank = |poll: &Poll| {
            let has_failed = self.devices[poll.device].failures > 0;
            (has_failed, !poll.reads(Signal::PumpRunning), !self.reads_pressure(poll))
        };
        others.min_by_key(|(_, poll)| rank(poll)).map(|(index, _)| index)
    }

    fn is_starved(&self, device: usize) -> bool {
        self.is_unfed && self.rig.pump.control == Control::Bus(device)
    }

    /// Sends into a gateway's queue only what cannot lengthen it: the opening of a drain, or a read of a sound device.
    pub(super) fn sound_out(
        &mut self,
        poll: usize,
        now: Moment,
    ) -> Option<(ExchangeKind, usize, Request)> {
        let suspect = self.queue().map(|queue| queue.suspect);
        match self.writes.send(now, true, &self.devices, suspect) {
            Some(job) => Some((ExchangeKind::Write, job.device, job.request()?)),
            None => Some(self.read(poll, now)),
        }
    }

    pub(super) fn add_to_backlog(&mut self, exchange: Exchange, reports: &mut Vec<Report>) {
        let backlog =
            self.backlog.get_or_insert_with(|| Backlog::beginning(exchange.device, exchange.began));
        if backlog.grow(exchange.began, exchange.purpose == ExchangeKind::Stop) {
            reports.push(Report::Holdup { port: self.port, device: Some(backlog.suspect) });
        }
    }

    /// Notes that the line has answered. The first device is blamed for the wait if this reply was itself kept
    /// waiting, or if that device has failed before. Otherwise the connection may have been at fault.
    pub(super) fn clear_backlog(
        &mut self,
        now: Moment,
        exchange: Exchange,
        reports: &mut Vec<Report>,
    ) {
        let Some(backlog) = self.backlog.take().filter(Backlog::is_held_up) else { return };
        reports.push(Report::Holdup { port: self.port, device: None });
        let suspect = &mut self.devices[backlog.suspect];
        let was_kept_waiting = now - exchange.earliest > self.rig.ports[self.port].timeout;
        if self.framing == Framing::Tcp && (was_kept_waiting || suspect.failures > 1) {
            suspect.held_the_line(now, now - backlog.since);
            let its_stop = self.stop.iter_mut().filter(|stop| stop.drive == backlog.suspect);
            its_stop.for_each(|stop| stop.due = stop.due.max(now + RESPITE));
        }
    }
}
