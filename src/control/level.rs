//! How full a tank is, when its scale may not read what the rig file says for an empty one.
//!
//! A scale can zero itself at power-on, even with water in its tank. So the level is counted from the tare or from
//! the scale's lowest reading, whichever is lower. This can make the level too high, but not too low.
//!
//! A scale also feels a hand on its tank. A reading that rises faster than water can come is such a push, and no flow.
//! If it goes on rising for longer than a push can, it is water after all.

use super::envelope::{LONGEST_PUSH, RIPPLE};
use crate::formats::{Channel, Indicated, Tank};
use crate::time::{Moment, Seconds};

/// The seconds, beyond its valve's time, for which an open tank must hold its level to count as drained.
pub const DRAINED_AFTER: Seconds = Seconds(2.0);
const SINKING_FOR: Seconds = Seconds(1.5);

#[derive(Debug, Clone)]
pub struct TankLevel {
    /// The last three readings. Their median ignores a single wild reading.
    recent: Option<[f64; 3]>,
    /// The reading from which the level is counted.
    base: f64,
    /// The factor that undoes a calibration which makes the tank look emptier than its scale says.
    gain: f64,
    lowest: f64,
    /// The last clearly lower reading, with its time.
    sank: (f64, Moment),
    open_since: Option<Moment>,
    /// Whether the open tank has been seen to stay at its lowest.
    has_drained: bool,
    /// How fast the tank fills, per second.
    pub rate: f64,
    /// The first and the last moment of the latest rise that was too fast for water.
    pushed: [Moment; 2],
    pub is_pushed: bool,
}

fn median([a, b, c]: [f64; 3]) -> f64 {
    a.clamp(b.min(c), b.max(c))
}

impl TankLevel {
    pub fn new(tank: &Tank, scale: &Channel) -> Self {
        let full = scale.calibrated(Indicated(tank.tare + tank.capacity))
            - scale.calibrated(Indicated(tank.tare));
        Self {
            recent: None,
            base: tank.tare,
            gain: if full > 0.0 { (tank.capacity / full).max(1.0) } else { 1.0 },
            lowest: f64::INFINITY,
            sank: (f64::INFINITY, Moment::LONG_AGO),
            open_since: None,
            has_drained: false,
            rate: 0.0,
            pushed: [Moment::LONG_AGO; 2],
            is_pushed: false,
        }
    }

    pub fn take(&mut self, tank: &Tank, time: Moment, reading: f64, is_closed: bool) {
        let earlier = self.recent.unwrap_or([reading; 3]);
        let recent = *self.recent.insert([earlier[1], earlier[2], reading]);
        let (before, reading, ripple) = (median(earlier), median(recent), RIPPLE * tank.capacity);
        // A closed tank cannot empty at once. Such a drop means that the scale was zeroed, and the water is still
        // there.
        if is_closed && before - reading > tank.empty && reading.abs() < tank.empty {
            self.base -= before - reading;
            (self.lowest, self.has_drained) = (f64::INFINITY, false);
        }
        self.lowest = self.lowest.min(reading);
        self.base = self.base.min(self.lowest + ripple);
        if reading < self.sank.0 - ripple / 2.0 {
            self.sank = (reading, time);
        }
        self.open_since = (!is_closed).then(|| self.open_since.unwrap_or(time));
        let has_rested =
            |open: Moment| time - open.max(self.sank.1) > tank.valve_time + DRAINED_AFTER;
        self.has_drained |= self.open_since.is_some_and(has_rested)
            && reading - self.lowest < 2.0 * ripple
            && self.of(self.lowest) <= tank.working / 2.0;
    }

    /// Takes how fast the reading rises, and how fast water could make it rise.
    pub fn take_rate(&mut self, tank: &Tank, time: Moment, rate: f64, fastest: f64) {
        let is_too_fast = rate > fastest + RIPPLE * tank.capacity;
        if is_too_fast {
            self.pushed =
                [if time - self.pushed[1] < LONGEST_PUSH { self.pushed[0] } else { time }, time];
        }
        self.is_pushed = is_too_fast && time - self.pushed[0] < LONGEST_PUSH;
        self.rate = if self.is_pushed { fastest } else { rate };
    }

    /// Returns the most that the tank may hold at this reading.
    pub fn of(&self, reading: f64) -> f64 {
        (reading - self.base) * self.gain
    }

    /// Returns the level at which the tank counts as empty.
    pub fn empty(&self, tank: &Tank) -> f64 {
        let drained = if self.has_drained { self.of(self.lowest) } else { 0.0 };
        tank.empty.max(drained + tank.empty / 2.0)
    }

    /// Says whether the level has just fallen in a tank whose empty reading is in doubt. Such a tank was not yet
    /// empty.
    pub fn is_sinking(&self, tank: &Tank, now: Moment) -> bool {
        let has_unknown_floor = self.base < tank.tare - RIPPLE * tank.capacity || self.has_drained;
        has_unknown_floor && now - self.sank.1 < SINKING_FOR
    }

    /// Returns what the scale reads for the drained tank, if that is far from the tare.
    pub fn true_tare(&self, tank: &Tank) -> Option<f64> {
        (self.has_drained && (self.lowest - tank.tare).abs() > tank.empty).then_some(self.lowest)
    }
}
