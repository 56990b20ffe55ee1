//! The requests that have gone unanswered since a line last gave a reply.
//!
//! One such request is a lost frame or a dead device. Two in a row mean that the line itself is held up. A gateway
//! may still be waiting for the first device, with every later request in a queue behind it. Or the connection may
//! have hung, or fallen a reply behind, and then only a new one helps. The bus cannot tell which, so it acts on both:
//! it asks one other device and waits ever longer for it, and it has the port opened again.

use crate::time::{Moment, Seconds};

/// The number of unanswered requests in a row at which a line counts as held up.
const HELD_UP: u32 = 2;
/// The longest wait for one reply, in seconds. It is longer than a gateway's factory settings make it wait.
const LONGEST_PATIENCE: Seconds = Seconds(5.0);
/// The least seconds between two openings of a port. A serial port also gets this long before the first, so that a
/// stop has gone out by then.
const REOPEN_PERIOD: Seconds = Seconds(1.5);

#[derive(Debug, Clone, Copy)]
pub struct Backlog {
    /// The device that was asked first, and when.
    pub suspect: usize,
    pub since: Moment,
    count: u32,
    /// When a stop was sent that may still be in this backlog.
    pub stop_sent: Option<Moment>,
    reopened: Option<Moment>,
}

impl Backlog {
    pub fn beginning(suspect: usize, since: Moment) -> Self {
        Self { suspect, since, count: 0, stop_sent: None, reopened: None }
    }

    /// Counts an unanswered request. Returns whether the line has just become held up.
    pub fn grow(&mut self, sent: Moment, is_stop: bool) -> bool {
        let earlier = self.stop_sent.filter(|&then| sent - then < LONGEST_PATIENCE);
        self.stop_sent = is_stop.then_some(sent).or(earlier);
        self.count = self.count.saturating_add(1);
        self.count == HELD_UP
    }

    pub fn is_held_up(&self) -> bool {
        self.count >= HELD_UP
    }

    /// Returns how long to wait for the next reply through a gateway. Each wait is twice the last.
    pub fn patience(&self, timeout: Seconds) -> Seconds {
        (f64::from(self.count.saturating_sub(1)).exp2() * timeout).min(LONGEST_PATIENCE)
    }

    pub fn needs_reopening(&self, now: Moment, is_on_network: bool) -> bool {
        let last = self.reopened.or((!is_on_network).then_some(self.since));
        self.is_held_up() && last.is_none_or(|last| now - last > REOPEN_PERIOD)
    }

    pub fn reopened(&mut self, now: Moment) {
        self.reopened = self.is_held_up().then_some(now);
    }
}
