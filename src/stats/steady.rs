//! The steady stretches of some series that were sampled together.
//!
//! Spikes are dropped first. The rest is cut where the mean changes most, for as long as that change is both larger
//! than the tolerance and beyond the noise. Neighbours that agree are joined again. A stretch's drift is judged by
//! the same [`Trend`] as a run's.

use std::ops::Range;

use super::interval::median;
use super::series::{CERTAIN, CLEAR, quick_noise};
use super::trend::Trend;
use crate::time::Moment;

/// The share of its level by which a steady series may change.
const TOLERANCE: f64 = 0.01;
/// The number of neighbours on each side against which a sample is held.
const NEIGHBOURS: usize = 3;
/// A stretch is part of a transient if one nearby is this many times as long, and within this share of its level.
const TRANSIENT: [(usize, f64); 2] = [(4, 0.05), (20, f64::INFINITY)];
/// The number of stretches on each side among which such a one is looked for.
const NEARBY: usize = 30;

/// The indices of a stretch's samples, and whether they still drift.
pub struct Steady {
    pub samples: Vec<usize>,
    pub drifts: bool,
}

pub struct Series<'a> {
    times: &'a [Moment],
    values: &'a [f64],
    /// The noise that counts for a mean, and the smallest step between two readings.
    pub noise: f64,
    pub step: f64,
}

pub fn picked<T: Copy>(all: &[T], samples: &[usize]) -> Vec<T> {
    samples.iter().map(|&k| all[k]).collect()
}

impl<'a> Series<'a> {
    pub fn new(times: &'a [Moment], values: &'a [f64]) -> Self {
        let block = (values.len() / 50).clamp(12, 40);
        let noise = |(times, values): (&[Moment], &[f64])| {
            Some(Trend::of(times, values, 0.0)?.mean.uncertainty * (values.len() as f64).sqrt())
        };
        let mut noises: Vec<f64> =
            times.chunks(block).zip(values.chunks(block)).filter_map(noise).collect();
        let steps = values.windows(2).map(|pair| ((pair[1] - pair[0]).abs(), pair[0].abs()));
        // A series that changes only a few times shows its settings, and not its resolution.
        let steps = steps.filter(|step| step.0 > 1e-9 * step.1).map(|step| step.0);
        let step = steps
            .clone()
            .reduce(f64::min)
            .filter(|_| steps.count() > values.len() / 10)
            .unwrap_or(0.0);
        Self { times, values, noise: median(&mut noises).unwrap_or(0.0), step }
    }

    pub fn mean(&self, samples: &[usize]) -> f64 {
        samples.iter().map(|&k| self.values[k]).sum::<f64>() / samples.len() as f64
    }

    fn spikes(&self) -> impl Iterator<Item = usize> {
        let (values, count) = (self.values, self.values.len());
        // Noise may grow with the level, so each part has its own.
        let noises: Vec<f64> = values
            .chunks(64)
            .map(|part| quick_noise(part).min(4.0 * self.noise).max(self.noise))
            .collect();
        (0..count).filter(move |&k| {
            let from = k.saturating_sub(NEIGHBOURS).min(count.saturating_sub(2 * NEIGHBOURS + 1));
            let usual = median(&mut values[from..count.min(from + 2 * NEIGHBOURS + 1)].to_vec())
                .unwrap_or(0.0);
            (values[k] - usual).abs()
                > (CERTAIN * noises[k / 64]).max(1.5 * self.step).max(TOLERANCE * usual.abs())
        })
    }

    /// Says whether two means, of these numbers of samples, differ.
    fn differ(&self, means: [f64; 2], counts: [usize; 2]) -> bool {
        let noise = self.noise.max(self.step / 2.0)
            * (1.0 / counts[0] as f64 + 1.0 / counts[1] as f64).sqrt();
        (means[0] - means[1]).abs()
            > (TOLERANCE * means[0].abs().max(means[1].abs())).hypot(CERTAIN * noise)
    }

    /// Returns the place at which some samples change most clearly, among the changes that matter.
    fn change(&self, samples: &[usize]) -> Option<usize> {
        let (count, mut before) = (samples.len(), 0.0);
        let total = self.mean(samples) * count as f64;
        let score = |cut: usize| {
            before += self.values[samples[cut - 1]];
            let means = [before / cut as f64, (total - before) / (count - cut) as f64];
            let score = (means[0] - means[1]).powi(2) * (cut * (count - cut)) as f64;
            self.differ(means, [cut, count - cut]).then_some((cut, score))
        };
        Some((1..count).filter_map(score).max_by(|a, b| a.1.total_cmp(&b.1))?.0)
    }

    fn drifts(&self, samples: &[usize]) -> bool {
        let trend =
            Trend::of(&picked(self.times, samples), &picked(self.values, samples), self.step / 2.0);
        trend.is_some_and(|it| {
            it.slope.shows(CLEAR)
                && (it.slope.value * it.seconds.0).abs() > TOLERANCE * it.mean.value.abs()
        })
    }
}

/// Returns the stretches of at least `fewest` samples, within `range`. The first series is the one that is set.
pub fn stretches(all: &[Series], range: Range<usize>, fewest: usize) -> Vec<Steady> {
    let mut is_sound = vec![true; all[0].values.len()];
    all.iter().flat_map(Series::spikes).for_each(|k| is_sound[k] = false);
    let sound: Vec<usize> = range.filter(|&k| is_sound[k]).collect();
    let (mut open, mut found) = (vec![&sound[..]], Vec::<Vec<usize>>::new());
    while let Some(samples) = open.pop() {
        if samples.len() < fewest {
            continue;
        }
        if let Some(cut) = all.iter().find_map(|series| series.change(samples)) {
            open.extend([&samples[cut..], &samples[..cut]]);
            continue;
        }
        let differ = |last: &[usize]| {
            all.iter()
                .any(|it| it.differ([it.mean(last), it.mean(samples)], [last.len(), samples.len()]))
        };
        match found.last_mut() {
            Some(last) if !differ(last) => last.extend(samples),
            _ => found.push(samples.to_vec()),
        }
    }
    let levels: Vec<f64> = found.iter().map(|samples| all[0].mean(samples)).collect();
    let is_transient = |k: usize| {
        let leads_to = |other: usize| {
            let (own, long) = (&found[k], &found[other]);
            let gap = long[0].abs_diff(own[0]).min(own[0].abs_diff(long[long.len() - 1]));
            let is_dwarfed = |&(times, share): &(usize, f64)| {
                long.len() > times * own.len() && (levels[k] / levels[other] - 1.0).abs() < share
            };
            2 * gap < long.len()
                && levels[other].abs() > TOLERANCE * levels[k].abs()
                && TRANSIENT.iter().any(is_dwarfed)
        };
        (k.saturating_sub(NEARBY)..found.len().min(k + NEARBY)).any(leads_to)
    };
    let steady = |k: usize| Steady {
        samples: found[k].clone(),
        drifts: all.iter().any(|it| it.drifts(&found[k])),
    };
    // A short stretch that drifts is a piece of a ramp.
    let is_kept = |it: &Steady| !it.drifts || 10 * it.samples.len() > sound.len();
    (0..found.len()).filter(|&k| !is_transient(k)).map(steady).filter(is_kept).collect()
}
