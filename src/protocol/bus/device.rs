//! Keeps track of how one device on a bus has been answering.
//!
//! All devices share the line, so a dead or slow device could use most of its time. A device that fails several
//! times in a row, or that says it is busy, therefore rests for a while. After an unanswered read, the device
//! must also answer a fence. That is an extra read which shows that no late reply is still on its way.

use crate::protocol::LineErrors;
use crate::time::{Moment, Seconds};

#[derive(Debug, Clone, Copy, Default)]
pub struct FailsafeWatch {
    /// The board's milliseconds and its word of drops, as last read.
    pub last: Option<(f64, u16)>,
    pub is_reopened: bool,
}

/// The longest wait for a reply that counts as prompt, in seconds. A prompt device takes no more than its share
/// of the line.
const PROMPT: Seconds = Seconds(0.02);
/// The number of failures in a row after which a device rests. The rest is a multiple of the time for which the
/// device last held the line. It is capped, so that a device that is back is not taken for silent.
const FAILURES_BEFORE_REST: u8 = 3;
const REST_AFTER_FAILURE: f64 = 3.0;
const LONGEST_REST: Seconds = Seconds(1.0);
const REST_WHEN_BUSY: Seconds = Seconds(0.1);

/// Returns by how many seconds a reply was slower than a prompt one.
pub fn lateness(waited: Seconds) -> Seconds {
    (waited - PROMPT).max(Seconds::ZERO)
}

#[derive(Debug, Clone, Copy, Default)]
pub struct DeviceHealth {
    pub errors: LineErrors,
    /// The number of fences that have failed. It is `Some` while a reply to an earlier read may still be on its
    /// way.
    pub fences_tried: Option<u32>,
    /// The seconds that the device usually takes to answer, beyond the time on the wire.
    pub usual_wait: Seconds,
    /// The time until which the device is sent nothing but a stop.
    pub rests_until: Moment,
    /// Whether a gateway kept every other request waiting when this device last failed to answer.
    pub holds_the_line: bool,
    pub failures: u8,
    pub failsafe: FailsafeWatch,
}

impl DeviceHealth {
    pub fn answered(&mut self, waited: Seconds) {
        self.usual_wait += (waited.max(Seconds::ZERO) - self.usual_wait) / 2.0;
        (self.failures, self.holds_the_line) = (0, false);
    }

    pub fn refused(&mut self, now: Moment, is_busy: bool) {
        self.errors.refused += 1;
        if is_busy {
            self.rests_until = now + REST_WHEN_BUSY;
        }
    }

    pub fn failed(&mut self, now: Moment, waited: Seconds, is_garbled: bool) {
        *if is_garbled { &mut self.errors.corrupt } else { &mut self.errors.timeouts } += 1;
        self.failures = self.failures.saturating_add(1);
        if self.failures >= FAILURES_BEFORE_REST {
            self.rests_until = now + (REST_AFTER_FAILURE * waited).min(LONGEST_REST);
        }
    }

    /// Notes that a gateway waited `seconds` for this device. After a long wait, the others get the line for as long.
    pub fn held_the_line(&mut self, now: Moment, seconds: Seconds) {
        self.holds_the_line = true;
        if seconds > LONGEST_REST {
            self.rests_until = now + seconds.min(3.0 * LONGEST_REST);
        }
    }

    pub fn doubt(&mut self) {
        self.fences_tried = Some(self.fences_tried.map_or(0, |tried| tried.wrapping_add(1)));
    }

    /// Notes that the device has answered a fence. The reply may belong to an earlier fence, so the device
    /// rests briefly to let the reply to the last one pass.
    pub fn passed_its_fence(&mut self, now: Moment) {
        self.fences_tried = None;
        self.rests_until = now + PROMPT;
    }
}
