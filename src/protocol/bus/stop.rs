//! A stop, which is written and read back in rounds until the drive says that it has stopped.
//!
//! A round sends the writes that stop the pump, and then reads whether it still runs. Only that read-back ends
//! the stop, because a drive may acknowledge a write and ignore it. The pause between rounds grows, so that the
//! drains and the gauges still get time on the line.

use super::writes::{WriteStep, relay_step, steps};
use crate::formats::Rig;
use crate::protocol::modbus::Request;
use crate::time::{Moment, Seconds};

/// The pause after each round, in seconds. The later pauses leave the line to the drains and the gauges, which
/// matter even more while a pump does not stop.
const PAUSES: [Seconds; 4] = [Seconds::ZERO, Seconds(0.05), Seconds(0.1), Seconds(0.25)];

pub struct StopInProgress {
    /// The index of the drive, or of the module that has the pump's relay.
    pub drive: usize,
    pub due: Moment,
    writes: Vec<WriteStep>,
    written: usize,
    round: usize,
    /// Whether the drive is to be read before anything is written, to see whether it has stopped by itself.
    pub looks_first: bool,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum StopStep {
    Write(Request),
    ReadBack,
}

impl StopInProgress {
    /// Begins a stop. Returns `None` if the drive is not on this port.
    pub fn new(rig: &Rig, port: usize, now: Moment) -> Option<Self> {
        let drive = rig.pump.device().filter(|&drive| rig.devices[drive].port == port)?;
        let writes = match rig.pump.wired() {
            Some(wired) => vec![relay_step(rig, wired.relay, false, false)],
            None => steps(rig, drive, &rig.drive()?.stop).into(),
        };
        Some(Self { drive, due: now, writes, written: 0, round: 0, looks_first: false })
    }

    pub fn next(&self) -> StopStep {
        let write = self.writes.get(self.written).filter(|_| !self.looks_first);
        write.map_or(StopStep::ReadBack, |step| StopStep::Write(step.0))
    }

    /// Says whether the stop may still take the line from a device that keeps it waiting.
    pub fn is_fresh(&self) -> bool {
        self.round < PAUSES.len()
    }

    pub fn is_unsent(&self) -> bool {
        (self.round, self.written) == (0, 0)
    }

    /// Notes that a write was acknowledged. Returns whether it was the last write.
    pub fn written(&mut self, now: Moment) -> bool {
        self.due = now + self.writes.get(self.written).map_or(Seconds::ZERO, |step| step.1);
        self.written += 1;
        self.written >= self.writes.len()
    }

    /// Notes that a step got no reply, after `cost` seconds. Every other round then goes on with its later writes,
    /// since a drive may hear though it cannot be heard.
    pub fn unanswered(&mut self, now: Moment, cost: Seconds) {
        if self.round % 2 == 1 && self.written + 1 < self.writes.len() {
            self.written(now);
        } else {
            self.begin_again(now, cost);
        }
    }

    /// Skips to the read-back after a refused write. Some drives refuse every word while they have a fault.
    pub fn refused(&mut self) {
        self.written = self.writes.len();
    }

    /// Schedules another round. The last round held the line for `cost` seconds, and did not show a stopped
    /// pump.
    pub fn begin_again(&mut self, now: Moment, cost: Seconds) {
        if std::mem::take(&mut self.looks_first) {
            return;
        }
        let last = PAUSES[PAUSES.len() - 1].max(cost);
        let pause = PAUSES.get(self.round).copied().unwrap_or(last);
        (self.due, self.written, self.round) = (now + pause, 0, self.round + 1);
    }

    /// Starts again from the first round. The port is back, so the earlier failures no longer count.
    pub fn renew(&mut self, now: Moment) {
        (self.due, self.written, self.round) = (now, 0, 0);
    }
}
