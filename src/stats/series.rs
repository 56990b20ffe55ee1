//! The mean and the slope of samples that may depend on their neighbours in time.
//!
//! Samples that follow each other closely often have similar noise. The usual formulas assume independent samples,
//! and would give too small an uncertainty. So the correlation between neighbouring residuals is measured, and the
//! variance is raised to allow for it.

use super::interval::median;
use crate::time::Moment;

/// The numbers of standard uncertainties at which a difference is likely, clear and certain. Noise alone reaches
/// them once in 20, in 400 and in two million tries.
pub const LIKELY: f64 = 2.0;
pub const CLEAR: f64 = 3.0;
pub const CERTAIN: f64 = 5.0;

/// A value with its standard uncertainty.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Estimated {
    pub value: f64,
    pub uncertainty: f64,
}

impl Estimated {
    pub fn times(self, factor: f64) -> Self {
        Self { value: self.value * factor, uncertainty: self.uncertainty * factor.abs() }
    }

    /// Returns the difference from an independent value.
    pub fn less(self, other: Self) -> Self {
        Self {
            value: self.value - other.value,
            uncertainty: (self.uncertainty.powi(2) + other.uncertainty.powi(2)).sqrt(),
        }
    }

    /// Says whether the value differs from zero by more than `sigmas` standard uncertainties.
    pub fn shows(self, sigmas: f64) -> bool {
        self.value.abs() > sigmas * self.uncertainty
    }

    /// Returns the least and the most that the value is likely to be.
    pub fn ends(self) -> [f64; 2] {
        [-LIKELY, LIKELY].map(|sigmas| self.value + sigmas * self.uncertainty)
    }

    /// Returns the part of the value's size that noise is unlikely to have caused.
    pub fn beyond_noise(self) -> f64 {
        (self.value.powi(2) - (1.5 * self.uncertainty).powi(2)).max(0.0).sqrt()
    }
}

/// Returns the mean with its uncertainty. It needs at least two samples.
pub fn mean(values: &[f64]) -> Option<Estimated> {
    let count = values.len() as f64;
    let value = values.iter().sum::<f64>() / count;
    let variance = long_run_variance(values.iter().map(|v| v - value), 1)?;
    Some(Estimated { value, uncertainty: (variance / count).sqrt() })
}

/// Returns the least-squares slope. It needs at least three samples, at more than one time.
pub fn slope(times: &[Moment], values: &[f64]) -> Option<Estimated> {
    let centre = |series: &[f64]| series.iter().sum::<f64>() / series.len() as f64;
    let (mid_time, mid_value) = (Moment::mean(times), centre(values));
    let centred = || times.iter().zip(values).map(|(&t, v)| ((t - mid_time).0, v - mid_value));
    let spread: f64 = centred().map(|(t, _)| t * t).sum();
    let value = centred().map(|(t, v)| t * v).sum::<f64>() / spread;
    let variance = long_run_variance(centred().map(|(t, v)| v - value * t), 2)?;
    value.is_finite().then(|| Estimated { value, uncertainty: (variance / spread).sqrt() })
}

/// Returns the least uncertainty of a `slope` through readings that are rounded to `step`.
///
/// Rounding errors usually average out. But a level that gains a whole number of steps between
/// samples is rounded the same way each time, and its readings lie on a perfect line of the wrong
/// slope. Only noise of about half a step breaks that pattern.
pub fn rounding_of_slope(times: &[Moment], slope: Estimated, step: f64) -> f64 {
    /// The error of a line whose readings are all rounded the same way, in steps over its whole length.
    const IN_STEP: f64 = 0.4;
    let (count, Some(first), Some(last)) = (times.len() as f64, times.first(), times.last()) else {
        return 0.0;
    };
    if step <= 0.0 {
        return 0.0;
    }
    let (seconds, turn) = ((*last - *first).0, std::f64::consts::TAU / step);
    let phases = times.iter().map(|time| (turn * slope.value * (*time - *first).0).sin_cos());
    let (sines, cosines) = phases.fold((0.0, 0.0), |sum, (sin, cos)| (sum.0 + sin, sum.1 + cos));
    let scatter = (slope.uncertainty * seconds).powi(2) * count / 12.0;
    let noise = (scatter - step * step / 12.0).max(0.0);
    let in_step = sines.hypot(cosines) / count * (-turn * turn * noise / 2.0).exp();
    step / seconds * (IN_STEP * in_step).max(1.0 / count.sqrt())
}

/// Returns the readings without their repeats, since an input may be read more often than it is renewed.
pub(super) fn distinct(values: &[f64]) -> impl Iterator<Item = f64> {
    values.chunk_by(|a, b| a.to_bits() == b.to_bits()).map(|run| run[0])
}

/// Returns the scatter from one distinct reading to the next. The median second difference of normal noise is 1.65
/// times that.
pub(super) fn quick_noise(values: &[f64]) -> f64 {
    let threes = distinct(values).zip(distinct(values).skip(1)).zip(distinct(values).skip(2));
    let mut kinks: Vec<f64> = threes.map(|((a, b), c)| (a - 2.0 * b + c).abs()).collect();
    median(&mut kinks).unwrap_or(0.0) / 1.65
}

/// Returns the variance of independent samples that would give as little information as these residuals. The
/// residuals are taken as a first-order autoregression, which gives s²(1 + r)/(1 − r).
pub(super) fn long_run_variance(
    residuals: impl Iterator<Item = f64>,
    fitted: usize,
) -> Option<f64> {
    let (mut count, mut squares, mut products, mut previous) = (0_usize, 0.0, 0.0, 0.0);
    for residual in residuals {
        (count, squares, products) =
            (count + 1, squares + residual * residual, products + residual * previous);
        previous = residual;
    }
    let freedom = count.checked_sub(fitted).filter(|&freedom| freedom > 0)? as f64;
    let sampled = if squares > 0.0 { products / squares } else { 0.0 };
    // Fitting biases r downwards (Kendall, 1954), so r is corrected. A negative r is set to zero, so that it never
    // narrows an interval.
    let r = (sampled + (fitted as f64 + 3.0 * sampled) / count as f64).clamp(0.0, 0.999);
    Some(squares / freedom * ((1.0 + r) / (1.0 - r)).min(count as f64))
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;

    use super::*;

    #[test]
    fn intervals_hold_the_truth_whether_or_not_samples_are_correlated() {
        let mut random = rand_pcg::Pcg64::seed_from_u64(1);
        let times: Vec<Moment> = (0..400).map(f64::from).map(Moment).collect();
        for memory in [0.0, 0.8] {
            let mut hits = [0, 0];
            for _ in 0..1000 {
                let mut noise = 0.0;
                let mut next = |_: &Moment| {
                    noise = memory * noise + random.sample::<f64, _>(StandardNormal);
                    noise
                };
                let level: Vec<f64> = times.iter().map(&mut next).collect();
                let rising: Vec<f64> =
                    level.iter().zip(&times).map(|(v, t)| v + 3.0 * t.0).collect();
                let holds = |e: Estimated, truth: f64| {
                    i32::from((e.value - truth).abs() < 1.96 * e.uncertainty)
                };
                hits[0] += holds(mean(&level).unwrap(), 0.0);
                hits[1] += holds(slope(&times, &rising).unwrap(), 3.0);
            }
            assert!(hits.iter().all(|count| (925..=975).contains(count)), "{memory}: {hits:?}");
        }
    }

    #[test]
    fn a_level_that_gains_one_step_a_sample_is_not_taken_for_exact() {
        let mut random = rand_pcg::Pcg64::seed_from_u64(2);
        let times: Vec<Moment> = (0..60).map(f64::from).map(Moment).collect();
        let is_held = |_: &u32| {
            let (rate, start) = (random.random_range(0.98..1.02), random.random::<f64>());
            let read: Vec<f64> = times.iter().map(|time| (start + rate * time.0).round()).collect();
            let found = slope(&times, &read).unwrap();
            let uncertainty = found.uncertainty.max(rounding_of_slope(&times, found, 1.0));
            (found.value - rate).abs() < 1.96 * uncertainty
        };
        let held = (0..1000).filter(is_held).count();
        assert!(held >= 930, "{held}");
    }

    #[test]
    fn too_few_samples_give_nothing() {
        assert_eq!(mean(&[1.0]), None);
        assert_eq!(slope(&[Moment(1.0), Moment(1.0), Moment(1.0)], &[1.0, 2.0, 3.0]), None);
    }
}
