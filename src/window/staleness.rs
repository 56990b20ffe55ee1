//! Tells a reading that has frozen from one that is steady.
//!
//! A device that hangs may go on answering with its last value. That shows in two ways: a noisy
//! reading stops changing, or a reading stays as it is while the pressure changes. Every pressure must be above zero.

use std::collections::VecDeque;

use crate::stats::interval::median;
use crate::stats::series::{CLEAR, Estimated};
use crate::time::{Moment, Seconds};

/// The number of changes from which a reading is judged to be noisy, and how many of them must turn back by more
/// than one step.
const CHANGES_KEPT: usize = 12;
const TURNS: usize = 6;
/// The chance that normal noise gives the same reading twice is about a quarter of one step, divided by the median
/// size of a change. This factor doubles that chance, for a margin.
const REPEAT_CHANCE: f64 = 0.5;
/// No instrument is trusted to repeat itself more seldom than this.
const LEAST_CHANCE: f64 = 0.05;
/// The least change of the pressure that must show in a reading: as a share of it, and in steps of the reading.
const LEAST_CHANGE: f64 = 0.015;
const VISIBLE_STEPS: f64 = 8.0;

#[derive(Debug, Clone, Copy)]
struct Change {
    by: f64,
    time: Moment,
    pressure: f64,
}

#[derive(Debug, Clone, Copy)]
struct Noise {
    /// The seconds between changes, and the chance that a new conversion repeats the last.
    gap: Seconds,
    chance: f64,
    /// The pressure at that time. Much of the noise comes from the water, so it may shrink with the pressure.
    pressure: f64,
}

#[derive(Debug, Clone, Default)]
pub struct Staleness {
    changes: VecDeque<Change>,
    /// The smallest change that the reading has made.
    step: Option<f64>,
    noise: Option<Noise>,
    repeats: u32,
    pressure_at_change: Option<f64>,
}

impl Staleness {
    pub fn take(&mut self, by: f64, time: Moment, pressure: f64) {
        if by == 0.0 {
            self.repeats = self.repeats.saturating_add(1);
            self.pressure_at_change.get_or_insert(pressure);
            return;
        }
        (self.repeats, self.pressure_at_change) = (0, Some(pressure));
        let step = *self.step.insert(self.step.map_or(by.abs(), |step| step.min(by.abs())));
        self.changes.push_back(Change { by, time, pressure });
        if self.changes.len() < CHANGES_KEPT {
            return;
        }
        let changes = self.changes.make_contiguous();
        let turns_back =
            |pair: &&[Change]| pair[0].by * pair[1].by < 0.0 && pair[1].by.abs() > 1.5 * step;
        let mut turns: Vec<f64> =
            changes.windows(2).filter(turns_back).map(|pair| pair[1].by.abs()).collect();
        if let Some(size) = median(&mut turns).filter(|_| turns.len() >= TURNS) {
            let pressure = changes.iter().map(|change| change.pressure).fold(0.0, f64::max);
            self.noise = Some(Noise {
                gap: (time - changes[0].time) / (CHANGES_KEPT - 1) as f64,
                chance: (REPEAT_CHANCE * step / size).max(LEAST_CHANCE),
                pressure,
            });
        }
        self.changes.drain(..2);
    }

    /// Returns how unlikely it is that a noisy reading stays unchanged for `seconds`, as a power of ten.
    pub fn surprise(&self, seconds: Seconds, pressure: f64) -> f64 {
        self.noise.map_or(0.0, |noise| {
            let calmer = (noise.pressure / pressure).max(1.0);
            // It cannot have missed more conversions than it was asked for.
            let missed = (seconds / noise.gap - 1.0).clamp(0.0, f64::from(self.repeats));
            -missed * (noise.chance * calmer).min(1.0).log10()
        })
    }

    /// Says whether a head or a flow of this size should have moved with the pressure, and has not.
    pub fn ignores(&self, pressure: Estimated, size: f64, resolution: f64) -> bool {
        let moved = (self.pressure_at_change.unwrap_or(pressure.value) - pressure.value).abs();
        let share = ((moved - CLEAR * pressure.uncertainty) / pressure.value).min(1.0);
        let step = self.step.unwrap_or(0.0).max(resolution);
        share > LEAST_CHANGE && share * size.abs() > VISIBLE_STEPS * step && self.repeats > 0
    }
}
