//! Checks that a pump which has been told to stop really slows down, or that its water dies away.
//!
//! A drive can acknowledge a stop and still run on, so only the read-back counts. The timer starts again each time
//! that the motion is clearly lower. So a pump with a long ramp gets its time, and one that does not slow down is
//! noticed within seconds.

use crate::control::envelope::CLEAR_CHANGE;
use crate::time::{Moment, Seconds};

/// A pump is not stopping if its speed has not fallen by this share in `STALL_TIME` seconds.
const PROGRESS: f64 = 0.01;
pub const STALL_TIME: Seconds = Seconds(5.0);

#[derive(Debug, Clone, Copy)]
pub struct RunDown {
    /// The last motion that was clearly lower than those before it, and the time of that progress.
    lowest: Option<f64>,
    since: Moment,
    /// The most motion in the first second, and the end of that second.
    highest: f64,
    rises_until: Moment,
    /// Whether the pump has been read back as still.
    pub has_ended: bool,
}

impl RunDown {
    pub fn beginning(now: Moment) -> Self {
        Self {
            lowest: None,
            since: now,
            highest: 0.0,
            rises_until: now + Seconds(1.0),
            has_ended: false,
        }
    }

    /// Takes a measure of motion that was read at `time`.
    pub fn take(&mut self, motion: f64, time: Moment) {
        let lowest = self.lowest.get_or_insert(motion);
        if motion < (1.0 - PROGRESS) * *lowest {
            (*lowest, self.since) = (motion, self.since.max(time));
        }
        // A pump may still be gaining speed when the stop reaches it, and slow pipework follows it far later.
        if time < self.rises_until || motion > (1.0 + 2.0 * CLEAR_CHANGE) * self.highest {
            *lowest = lowest.max(motion);
        }
        self.highest = self.highest.max(*lowest);
    }

    /// Says whether the motion has fallen by this share of what it was at the stop.
    pub fn has_lost(&self, share: f64) -> bool {
        self.lowest.is_some_and(|lowest| lowest < (1.0 - share) * self.highest)
    }

    /// Returns the seconds for which the pump has shown no progress.
    pub fn stalled(&self, now: Moment) -> Seconds {
        now - self.since
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ripple_is_no_progress() {
        let mut run_down = RunDown::beginning(Moment(0.0));
        for tick in 0..200 {
            let time = 0.05 * f64::from(tick);
            run_down.take(100.0 + 2.0 * (9.0 * time).sin(), Moment(time));
        }
        assert!(run_down.stalled(Moment(10.0)) > STALL_TIME && !run_down.has_lost(0.05));
    }
}
