//! The level, slope and bend of a stretch of noisy samples, and how well each is known.
//!
//! A parabola is fitted in orthogonal terms, so the three estimates are independent of each other. Their
//! uncertainties come from the scatter about the parabola. A sharp start would make that scatter too large, and
//! repeated values would make it too small. Both cases are detected and corrected.

use super::series::{Estimated, distinct, long_run_variance, quick_noise};
use crate::time::{Moment, Seconds};

/// The fewest samples for a trend. A parabola through fewer says too little about their noise.
pub const FEWEST: usize = 6;

/// A least-squares parabola, in terms that are independent of each other.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Trend {
    /// The mean of the samples' times, and the time from the first to the last.
    pub centre: Moment,
    pub seconds: Seconds,
    pub mean: Estimated,
    pub slope: Estimated,
    /// The rate at which the slope changes.
    pub bend: Estimated,
}

impl Trend {
    /// Fits the trend of the samples. `least_noise` is a known lower limit on the standard deviation of one sample.
    pub fn of(times: &[Moment], values: &[f64], least_noise: f64) -> Option<Self> {
        let whole = Parabola::through(times, values)?;
        // A sharp start that the parabola cannot follow would count as noise, and that noise would hide the trend.
        // So the noise of the later half is used if it is much smaller.
        let half = times.len() / 2;
        let later = Parabola::through(&times[half..], &values[half..])
            .filter(|later| half >= 2 * FEWEST && later.noise < whole.noise / 2.0);
        let noise = later.map_or(whole.noise, |later| later.noise);
        let noise = noise.max(noise_of_held(values)).max(least_noise);
        let [mean, slope, square] = [0, 1, 2].map(|term| Estimated {
            value: whole.terms[term],
            uncertainty: noise / whole.norms[term].sqrt(),
        });
        Some(Self {
            centre: whole.centre,
            seconds: times[times.len() - 1] - times[0],
            mean,
            slope,
            bend: square.times(2.0),
        })
    }

    /// Returns the straight line's value at `time`.
    pub fn at(&self, time: Moment) -> f64 {
        self.mean.value + self.slope.value * (time - self.centre).0
    }
}

/// Returns the noise of an input that is read more often than it is renewed, or zero for any other input. Such an
/// input repeats each value, and a parabola through a few of them fits too well. The second differences of the
/// distinct values still show the noise.
fn noise_of_held(values: &[f64]) -> f64 {
    let count = distinct(values).count();
    if count < 3 || 2 * count > values.len() {
        return 0.0;
    }
    quick_noise(values) * (values.len() as f64 / count as f64).sqrt()
}

struct Parabola {
    centre: Moment,
    /// The coefficients of three orthogonal polynomials, and the sum of each one's squares.
    terms: [f64; 3],
    norms: [f64; 3],
    /// The scatter of independent samples that would give as little information as these samples.
    noise: f64,
}

impl Parabola {
    fn through(times: &[Moment], values: &[f64]) -> Option<Self> {
        if times.len() < FEWEST {
            return None;
        }
        let count = times.len() as f64;
        let (centre, mean) = (Moment::mean(times), values.iter().sum::<f64>() / count);
        let samples =
            || times.iter().zip(values).map(|(&time, value)| ((time - centre).0, value - mean));
        let [mut t2, mut t3, mut t4, mut ty, mut tty] = [0.0; 5];
        for (t, y) in samples() {
            let square = t * t;
            (t2, t3, t4) = (t2 + square, t3 + square * t, t4 + square * square);
            (ty, tty) = (ty + t * y, tty + square * y);
        }
        let (skew, spread) = (t3 / t2, t2 / count);
        let norm = t4 - skew * t3 - spread * t2;
        let (slope, square) = (ty / t2, (tty - skew * ty) / norm);
        let residuals =
            samples().map(|(t, y)| y - slope * t - square * (t * t - skew * t - spread));
        // The last factor approximates Student's correction for a noise that is itself estimated.
        let noise = long_run_variance(residuals, 3)?.sqrt() * (1.0 + 2.0 / (count - 3.0));
        (norm > 0.0 && noise.is_finite()).then_some(Self {
            centre,
            terms: [mean, slope, square],
            norms: [count, t2, norm],
            noise,
        })
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;

    use super::*;

    #[test]
    fn an_exact_parabola_at_uneven_times_gives_its_own_bend() {
        let times = [0.0, 0.1, 0.5, 2.0, 2.5, 7.0, 9.0];
        let trend =
            Trend::of(&times.map(Moment), &times.map(|t| 4.0 - t + 1.5 * t * t), 0.0).unwrap();
        assert!((trend.bend.value - 3.0).abs() < 1e-9 && trend.bend.uncertainty < 1e-9);
    }

    #[test]
    fn noise_alone_seldom_shows_a_trend_and_a_sharp_start_always_does() {
        let mut random = rand_pcg::Pcg64::seed_from_u64(1);
        let times: Vec<Moment> = (0..100).map(f64::from).map(Moment).collect();
        let mut false_alarms = 0;
        for _ in 0..1000 {
            let mut values: Vec<f64> =
                times.iter().map(|_| random.sample(StandardNormal)).collect();
            false_alarms += i32::from(Trend::of(&times, &values, 0.0).unwrap().slope.shows(2.0));
            values.iter_mut().zip(&times).for_each(|(v, t)| *v += 300.0 * (-t.0 / 2.0).exp());
            assert!(Trend::of(&times, &values, 0.0).unwrap().slope.shows(10.0));
        }
        // Two standard deviations leave out 4.6 % of a normal distribution.
        assert!((10..=55).contains(&false_alarms), "{false_alarms}");
    }
}
