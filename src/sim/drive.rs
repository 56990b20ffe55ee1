//! A simulated variable-speed drive.
//!
//! The drive starts only after the words of its profile's start sequence have been written in order. If the
//! profile has a watchdog, the drive stops when that is not fed. So a driver that skips a word or a feed fails
//! here too. The output frequency follows the setpoint at a limited rate.

use crate::formats::{Drive, Feed, Traits, Write};
use crate::time::{Moment, Seconds};

/// The timeout of the simulated drive's watchdog, in seconds. The watchdog is on, as a real one should be.
pub const WATCHDOG_TIME: Seconds = Seconds(2.0);

/// The width of a skip band, and how far a drive wavers at its current limit, in Hz.
const SKIP_BAND: f64 = 2.0;
const WAVERING: f64 = 0.2;

#[derive(Debug, Default)]
pub struct DriveState {
    pub running: bool,
    pub tripped: bool,
    pub setpoint: f64,
    pub output: f64,
    /// The time at which the drive last stopped.
    pub stopped_at: Option<Moment>,
    /// The number of times that the bus has started the drive.
    pub starts: u32,
    /// Whether the drive is switched to its keypad. Its watchdog does not act then.
    pub is_local: bool,
    /// How much of the start sequence has been written.
    sequence: usize,
    fed_at: Moment,
}

impl DriveState {
    pub fn stop(&mut self, now: Moment) {
        if self.running {
            self.stopped_at = Some(now);
        }
        (self.running, self.sequence) = (false, 0);
    }

    pub fn start_by_hand(&mut self, hertz: f64) {
        (self.running, self.setpoint, self.fed_at) = (!self.tripped, hertz, Moment::NEVER);
    }

    pub fn was_read(&mut self, drive: &Drive, now: Moment) {
        self.feed(drive, Feed::Any, now);
    }

    fn feed(&mut self, drive: &Drive, by: Feed, now: Moment) {
        if drive.watchdog.as_ref().is_some_and(|watchdog| {
            watchdog.feed == Feed::Any || watchdog.feed == by || by == Feed::ControlWord
        }) {
            self.fed_at = now;
        }
    }

    pub fn set_frequency(&mut self, drive: &Drive, hertz: f64, now: Moment) {
        self.setpoint = hertz;
        self.feed(drive, Feed::Frequency, now);
    }

    /// Applies a write to a control register. Returns whether the address is one of the drive's control
    /// registers.
    pub fn control(&mut self, drive: &Drive, address: u16, value: u16, now: Moment) -> bool {
        let is = |write: &Write| (write.address, write.value) == (address, value);
        if !drive.start.iter().chain(&drive.stop).any(|write| write.address == address) {
            return false;
        }
        self.feed(drive, Feed::ControlWord, now);
        // A repeated word of the sequence does no harm. A word is repeated when its acknowledgement was lost.
        match (0..drive.start.len())
            .rev()
            .find(|&step| step <= self.sequence && is(&drive.start[step]))
        {
            Some(step) if !self.running => self.sequence = step + 1,
            _ if drive.stop.last().is_some_and(is) => self.stop(now),
            _ => {}
        }
        if self.sequence == drive.start.len() && !self.running && !self.tripped {
            (self.running, self.starts) = (true, self.starts + 1);
        }
        true
    }

    pub fn advance(
        &mut self,
        drive: Option<&Drive>,
        traits: &Traits,
        elapsed: Seconds,
        now: Moment,
    ) {
        if self.running
            && !self.is_local
            && drive.is_some_and(|drive| drive.watchdog.is_some())
            && now - self.fed_at > WATCHDOG_TIME
        {
            self.stop(now);
        }
        let target = if self.running { self.setpoint.max(traits.minimum_frequency) } else { 0.0 };
        let is_skipped = traits.skip_frequency > 0.0
            && (0.0..SKIP_BAND).contains(&(target - traits.skip_frequency));
        let mut target = if is_skipped { traits.skip_frequency } else { target };
        if traits.limited_frequency > 0.0 {
            target = target.min(traits.limited_frequency + WAVERING * (2.0 * now.0).sin());
        }
        let reach = traits.drive_ramp * elapsed.0;
        self.output = target.clamp(self.output - reach, self.output + reach);
    }
}
