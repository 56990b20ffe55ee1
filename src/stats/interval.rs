//! Estimates with their 95 % intervals, and the distributions behind them.
//!
//! An uncertainty that was estimated from few points is itself uncertain. So an interval uses Student's t with the
//! degrees of freedom of its uncertainty. A stated uncertainty has infinite degrees of freedom, which gives the
//! normal distribution.

use statrs::distribution::{ChiSquared, ContinuousCDF, FisherSnedecor, Normal, StudentsT};

/// A fitted value with its standard uncertainty and its 95 % interval.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize)]
pub struct Estimate {
    pub value: f64,
    pub u: f64,
    pub ci95: [f64; 2],
}

impl Estimate {
    pub fn new(value: f64, u: f64, freedom: Freedom) -> Self {
        let half = freedom.quantile(0.975) * u;
        Self { value, u, ci95: [value - half, value + half] }
    }

    /// Returns the estimate of a rising function of this quantity.
    pub fn map(self, function: impl Fn(f64) -> f64) -> Self {
        let u = (function(self.value + 1e-3 * self.u) - function(self.value)) * 1e3;
        Self { value: function(self.value), u, ci95: self.ci95.map(function) }
    }

    /// Returns the estimate with a further standard uncertainty.
    pub fn widened(self, more: f64) -> Self {
        let (u, value) = (self.u.hypot(more), self.value);
        Self {
            value,
            u,
            ci95: self
                .ci95
                .map(|end| value + (end - value) * if self.u > 0.0 { u / self.u } else { 1.0 }),
        }
    }

    pub fn holds(self, value: f64) -> bool {
        (self.ci95[0]..=self.ci95[1]).contains(&value)
    }

    pub fn half_width(self) -> f64 {
        (self.ci95[1] - self.ci95[0]) / 2.0
    }
}

/// The degrees of freedom of an uncertainty.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Freedom(pub f64);

impl Freedom {
    /// The freedom of an uncertainty that was stated, and not estimated from these data.
    pub const STATED: Self = Self(f64::INFINITY);

    /// Returns a quantile of Student's t, which becomes the normal distribution for a stated uncertainty.
    pub fn quantile(self, probability: f64) -> f64 {
        match StudentsT::new(0.0, 1.0, self.0.max(1.0)) {
            Ok(student) if self.0 < 1e4 => student.inverse_cdf(probability),
            _ => Normal::standard().inverse_cdf(probability),
        }
    }

    /// Returns the chance that `parameters` more parameters, none of them needed, lower χ² by at least `fall`.
    pub fn chance_of(self, fall: f64, parameters: f64) -> f64 {
        match FisherSnedecor::new(parameters, self.0.clamp(1.0, 1e4)) {
            Ok(ratio) if self.0 < 1e4 && fall > 0.0 && fall.is_finite() => {
                ratio.sf(fall / parameters)
            }
            _ => chi2_tail(fall, parameters),
        }
    }

    /// Returns the rise in χ² that two parameters together exceed with this chance: 2·F(2, ν).
    pub fn joint_limit(self, chance: f64) -> f64 {
        let normal = -2.0 * chance.ln();
        let freedom = self.0.max(1.0);
        if freedom.is_finite() { freedom * (normal / freedom).exp_m1() } else { normal }
    }
}

/// Returns the chance of a χ² at least this large.
pub fn chi2_tail(chi2: f64, freedom: f64) -> f64 {
    match ChiSquared::new(freedom) {
        Ok(distribution) if chi2 > 0.0 && chi2.is_finite() => distribution.sf(chi2),
        _ => 1.0,
    }
}

/// Returns the χ² that is as rare as `z` standard deviations, by Wilson and Hilferty's approximation.
pub fn chi2_at(z: f64, freedom: f64) -> f64 {
    let variance = 2.0 / (9.0 * freedom);
    freedom * (1.0 - variance + z * variance.sqrt()).powi(3)
}

/// Returns the middle value, or the lower of the middle two. It reorders `values`.
pub fn median(values: &mut [f64]) -> Option<f64> {
    let middle = values.len().checked_sub(1)? / 2;
    Some(*values.select_nth_unstable_by(middle, f64::total_cmp).1)
}

/// Returns the least and the greatest value.
pub fn extent(values: impl IntoIterator<Item = f64>) -> Option<[f64; 2]> {
    values.into_iter().map(|v| [v, v]).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_match_printed_tables() {
        assert!((Freedom(4.0).quantile(0.975) - 2.776).abs() < 1e-3);
        assert!((Freedom::STATED.quantile(0.975) - 1.960).abs() < 1e-3);
        assert!((Freedom::STATED.joint_limit(0.05) - 5.991).abs() < 1e-3);
        assert!((Freedom(10.0).joint_limit(0.05) - 2.0 * 4.103).abs() < 2e-3);
        assert!((Freedom(10.0).chance_of(3.0 * 3.708, 3.0) - 0.05).abs() < 1e-4);
        assert!((chi2_tail(18.307, 10.0) - 0.05).abs() < 1e-4);
        assert!((chi2_at(1.645, 10.0) - 18.307).abs() < 0.05);
    }
}
