//! Tells a reading that has frozen from one that is steady.
//!
//! A device that hangs may go on answering with its last value. That shows in two ways: a noisy
//! reading stops changing, or a reading stays as it is while the pump changes its speed.

use std::collections::VecDeque;

use crate::time::{Moment, Seconds};

/// The number of changes from which a reading is judged to be noisy, and the share of them that must turn back by
/// more than one step.
const CHANGES_KEPT: usize = 32;
const NOISY_SHARE: f64 = 1.0 / 3.0;
/// The least change of the pump's lift that must show in a reading: as a share of the lift, and in steps of the
/// reading.
const LEAST_LIFT: f64 = 0.015;
const VISIBLE_STEPS: f64 = 8.0;

/// The inlet's pressure and the pump's speed at one moment.
#[derive(Debug, Clone, Copy, Default)]
pub struct OperatingPoint {
    pub pressure: f64,
    /// The pump's speed, in any unit, since only its ratios are used.
    pub speed: f64,
}

#[derive(Debug, Clone, Copy)]
struct Change {
    by: f64,
    time: Moment,
    operating_point: OperatingPoint,
}

#[derive(Debug, Clone, Default)]
pub struct Staleness {
    changes: VecDeque<Change>,
    /// The smallest change that the reading has made.
    step: Option<f64>,
    /// The seconds between changes while the reading is noisy, and the lowest pressure at which it was noisy. Much
    /// of the noise comes from the water, so the reading may be quiet at a lower pressure.
    noisy: Option<(Seconds, f64)>,
    repeats: u32,
    point_at_change: Option<OperatingPoint>,
}

impl Staleness {
    pub fn take(&mut self, by: f64, time: Moment, operating_point: OperatingPoint) {
        if by == 0.0 {
            self.repeats = self.repeats.saturating_add(1);
            self.point_at_change.get_or_insert(operating_point);
            return;
        }
        (self.repeats, self.point_at_change) = (0, Some(operating_point));
        let step = *self.step.insert(self.step.map_or(by.abs(), |step| step.min(by.abs())));
        self.changes.push_back(Change { by, time, operating_point });
        if self.changes.len() < CHANGES_KEPT {
            return;
        }
        let changes = self.changes.make_contiguous();
        let turns_back =
            |pair: &&[Change]| pair[0].by * pair[1].by < 0.0 && pair[1].by.abs() > 1.5 * step;
        if changes.windows(2).filter(turns_back).count() as f64 > NOISY_SHARE * CHANGES_KEPT as f64
        {
            let gap = (time - changes[0].time) / (CHANGES_KEPT - 1) as f64;
            let pressure =
                changes.iter().map(|change| change.operating_point.pressure).fold(0.0, f64::max);
            self.noisy = Some((gap, self.noisy.map_or(pressure, |known| known.1.min(pressure))));
        }
        self.changes.drain(..CHANGES_KEPT / 4);
    }

    /// Says whether a noisy reading has stayed unchanged for `times` as long as it usually does.
    pub fn has_stood(&self, seconds: Seconds, times: u32, operating_point: OperatingPoint) -> bool {
        self.noisy.is_some_and(|(gap, pressure)| {
            operating_point.pressure >= 0.95 * pressure
                && self.repeats >= times
                && seconds > f64::from(times) * gap
        })
    }

    /// Says whether a head or a pressure of this size should have moved with the pump, and has not.
    pub fn ignores_the_pump(
        &self,
        size: f64,
        resolution: f64,
        operating_point: OperatingPoint,
    ) -> bool {
        let Some(then) = self.point_at_change.filter(|_| operating_point.speed > 0.0) else {
            return false;
        };
        let lift = (1.0 - (then.speed / operating_point.speed).powi(2)).abs().min(1.0);
        let step = self.step.unwrap_or(0.0).max(resolution);
        lift > LEAST_LIFT && lift * size.abs() > VISIBLE_STEPS * step && self.repeats > 0
    }
}
