//! How far the slope of a reading strays while it should be still, as an Allan deviation tells of a clock.
//!
//! A slow wander looks like a straight line to a short weighing, so the weighing's own scatter cannot show it. A long
//! rest can. Water that still drips only raises a reading, and a leak lowers it evenly. So only the slopes that fall
//! faster than the whole stretch count, and they stand for both sides.

use super::interval::{extent, median};
use super::series::{self, distinct, quick_noise};
use crate::time::{Moment, Seconds};

/// The shortest time over which slopes are taken. Each further one is twice as long.
const SHORTEST: Seconds = Seconds(2.0);
/// The number of standard uncertainties of a slope that are put down to quick noise.
const QUICK_NOISE: f64 = 3.5;
/// The highest decile of a normal distribution, in standard deviations. A decile passes over a brief jolt.
const DECILE: f64 = 1.28;
/// The scatter that rounding and a little noise give, in steps of the last digit.
const ROUNDING: f64 = 0.35;

/// The standard deviation of a slope, for each length of time.
#[derive(Debug, Clone, PartialEq, Default)]
pub struct Wander(Vec<f64>);

impl Wander {
    /// `step` is the resolution of the readings.
    pub fn of(times: &[Moment], values: &[f64], step: f64) -> Self {
        let (Some(whole), Some(&last)) = (series::slope(times, values), times.last()) else {
            return Self::default();
        };
        let (usual, seconds) = (whole.value.min(0.0), last - times[0]);
        // One step of the last digit can come from no movement at all.
        if extent(values.iter().copied()).is_none_or(|[low, high]| high - low <= 1.5 * step) {
            return Self::default();
        }
        // What quick noise gives to a mean over one second. Digits that flicker say little of it, so they count as rounding.
        let noise = match quick_noise(values) {
            noise if noise > 1.5 * step => {
                noise / (distinct(values).count() as f64 / seconds.0).sqrt()
            }
            _ => ROUNDING * step / (values.len() as f64 / seconds.0).sqrt(),
        };
        let over = |length: Seconds| {
            let starts = (0..).map(|k| times[0] + length * (f64::from(k) / 4.0));
            let fall = |start: Moment| {
                let [from, to] =
                    [start, start + length].map(|end| times.partition_point(|&at| at < end));
                Some(usual - series::slope(&times[from..to], &values[from..to])?.value)
            };
            let mut falls: Vec<f64> =
                starts.take_while(|&start| start + length <= last).filter_map(fall).collect();
            falls.sort_by(f64::total_cmp);
            let seen = falls.get(9 * falls.len() / 10).copied().unwrap_or(0.0);
            if seen > QUICK_NOISE * noise * (12.0 / length.0.powi(3)).sqrt() {
                seen / DECILE
            } else {
                0.0
            }
        };
        let lengths = (0..).map(|k| SHORTEST * 2_f64.powi(k));
        Self(lengths.take_while(|&length| length < seconds / 2.0).map(over).collect())
    }

    /// Returns the standard deviation of a slope over `seconds`: the worse of those for the lengths on its two sides.
    /// Beyond the longest, the wander is taken to be a random walk.
    pub fn over(&self, seconds: Seconds) -> f64 {
        let Some(last) = self.0.len().checked_sub(1) else { return 0.0 };
        let doublings = (seconds / SHORTEST).log2().max(0.0);
        let below = (doublings as usize).min(last);
        self.0[below].max(self.0[(below + 1).min(last)])
            * 0.5_f64.powf((doublings - last as f64).max(0.0) / 2.0)
    }
}

/// Returns how far a reading has gone one way and then back, beyond what its quick noise explains. A reading that only
/// settles never comes back. For a slow wander, this is about its standard deviation, or a little more.
pub fn swing(values: &[f64], step: f64) -> f64 {
    /// The number of parts whose means are compared, and the range that noise gives them, in standard uncertainties.
    const PARTS: usize = 12;
    const BY_NOISE: f64 = 5.0;
    let size = values.len() / PARTS;
    if size < 2 {
        return 0.0;
    }
    let means = || values.chunks_exact(size).map(|part| part.iter().sum::<f64>() / size as f64);
    let furthest = |way: f64| {
        let from_least = |[least, most]: [f64; 2], mean: f64| {
            [least.min(way * mean), most.max(way * mean - least)]
        };
        means().fold([f64::INFINITY, 0.0], from_least)[1]
    };
    let each = (distinct(values).count() / PARTS).max(1) as f64;
    // Eddies last longer than one reading, which the uncertainty of each part's mean allows for.
    let parts = values.chunks_exact(size).filter_map(|part| Some(series::mean(part)?.uncertainty));
    let of_a_part = median(&mut parts.collect::<Vec<_>>()).unwrap_or(0.0);
    let (back, noise) = (
        furthest(1.0).min(furthest(-1.0)),
        BY_NOISE * of_a_part.max(quick_noise(values) / each.sqrt()),
    );
    if back > noise.max(step) { back } else { 0.0 }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    fn wander(reading: impl Fn(f64) -> f64) -> f64 {
        let mut random = rand_pcg::Pcg64::seed_from_u64(1);
        let times: Vec<Moment> = (0..480).map(|k| Moment(f64::from(k) / 10.0)).collect();
        let values: Vec<f64> =
            times.iter().map(|time| reading(time.0) + random.random_range(-3.0..3.0)).collect();
        Wander::of(&times, &values, 0.0).over(Seconds(4.0))
    }

    #[test]
    fn a_reading_that_settles_has_no_swing_and_one_that_comes_back_has() {
        let mut random = rand_pcg::Pcg64::seed_from_u64(1);
        let mut of = |reading: fn(f64) -> f64| {
            let values: Vec<f64> = (0..480)
                .map(|k| reading(f64::from(k) / 10.0) + random.random_range(-3.0..3.0))
                .collect();
            swing(&values, 0.0)
        };
        assert!(of(|_| 0.0) + of(|t| 90.0 * (-t / 5.0).exp()) < 1e-9);
        assert!((of(|t| 20.0 * (t * std::f64::consts::TAU / 48.0).cos()) - 38.0).abs() < 3.0);
    }

    #[test]
    fn a_swing_is_wander_and_a_leak_or_a_drip_is_not() {
        // The slope of this sine has a root mean square of 20·(2π/24)/√2 = 3.7.
        let swing = wander(|t| 20.0 * (t * std::f64::consts::TAU / 24.0).cos());
        assert!((swing - 3.7).abs() < 0.7, "{swing}");
        for steady in [wander(|_| 0.0), wander(|t| -5.0 * t), wander(|t| -90.0 * (-t / 5.0).exp())]
        {
            assert!(steady < 0.3, "{steady}");
        }
    }
}
