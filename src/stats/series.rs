//! The mean and the slope of samples that may depend on their neighbours in time.

/// A value with its standard uncertainty.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Estimated {
    pub value: f64,
    pub uncertainty: f64,
}

impl Estimated {
    pub fn times(self, factor: f64) -> Self {
        Self { value: self.value * factor, uncertainty: self.uncertainty * factor.abs() }
    }

    /// The difference from an independent value.
    pub fn less(self, other: Self) -> Self {
        Self {
            value: self.value - other.value,
            uncertainty: self.uncertainty.hypot(other.uncertainty),
        }
    }

    /// Whether it differs from zero by more than `sigmas` standard uncertainties.
    pub fn shows(self, sigmas: f64) -> bool {
        self.value.abs() > sigmas * self.uncertainty
    }

    /// The part of its size that noise is unlikely to have made.
    pub fn beyond_noise(self) -> f64 {
        (self.value.powi(2) - (1.5 * self.uncertainty).powi(2)).max(0.0).sqrt()
    }
}

/// Needs two samples.
pub fn mean(values: &[f64]) -> Option<Estimated> {
    let count = values.len() as f64;
    let value = values.iter().sum::<f64>() / count;
    let variance = long_run_variance(values.iter().map(|v| v - value), 1)?;
    Some(Estimated { value, uncertainty: (variance / count).sqrt() })
}

/// The least-squares slope. Needs three samples, at more than one time.
pub fn slope(times: &[f64], values: &[f64]) -> Option<Estimated> {
    let centre = |series: &[f64]| series.iter().sum::<f64>() / series.len() as f64;
    let (mid_time, mid_value) = (centre(times), centre(values));
    let centred = || times.iter().zip(values).map(|(t, v)| (t - mid_time, v - mid_value));
    let spread: f64 = centred().map(|(t, _)| t * t).sum();
    let value = centred().map(|(t, v)| t * v).sum::<f64>() / spread;
    let variance = long_run_variance(centred().map(|(t, v)| v - value * t), 2)?;
    value.is_finite().then(|| Estimated { value, uncertainty: (variance / spread).sqrt() })
}

/// The variance that independent samples would need to be as uninformative as these residuals,
/// taken as a first-order autoregression: s²(1 + r)/(1 − r).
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
    // Fitting biases r downwards (Kendall, 1954). Negative r is never allowed to narrow anything.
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
        let times: Vec<f64> = (0..400).map(f64::from).collect();
        for memory in [0.0, 0.8] {
            let mut hits = [0, 0];
            for _ in 0..1000 {
                let mut noise = 0.0;
                let mut next = |_: &f64| {
                    noise = memory * noise + random.sample::<f64, _>(StandardNormal);
                    noise
                };
                let level: Vec<f64> = times.iter().map(&mut next).collect();
                let rising: Vec<f64> = level.iter().zip(&times).map(|(v, t)| v + 3.0 * t).collect();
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
    fn too_few_samples_give_nothing() {
        assert_eq!(mean(&[1.0]), None);
        assert_eq!(slope(&[1.0, 1.0, 1.0], &[1.0, 2.0, 3.0]), None);
    }
}
