//! The fits of the ratio: the power law, the free curve, and what else the ratio may depend on.

use nalgebra::DMatrix;

use super::hypothesis::{Comparison, Verdict};
use crate::analysis::errors::budget::Budget;
use crate::hydraulics::model::{Basis, PowerLaw};
use crate::stats::interval::{Estimate, Freedom};

#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Origin {
    Fitted,
    Given,
    Assumed,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct AOt {
    pub estimate: Estimate,
    pub origin: Origin,
}

impl AOt {
    pub const PAPER_RANGE: [f64; 2] = [0.66, 0.87];

    /// Returns a word for where an interval lies.
    pub fn beside_the_paper(estimate: Estimate) -> &'static str {
        let [low, high] = Self::PAPER_RANGE;
        match estimate.ci95 {
            [from, to] if from >= low && to <= high => "within",
            [from, to] if to < low || from > high => "outside",
            _ => "overlapping",
        }
    }
}

/// λ_d/λ_0 = c·Re^n, fitted to all tap readings on one basis.
#[derive(Debug, Clone, PartialEq)]
pub struct Fit {
    pub basis: Basis,
    pub c: Estimate,
    pub n: Estimate,
    /// The a_OT of this fit; `None` where no pipe in the fit has holes and taps.
    pub a_ot: Option<AOt>,
    pub points: usize,
    pub re_range: [f64; 2],
    /// The geometric mean of the points' Re, and the ratio there.
    pub re_mid: f64,
    pub ratio_mid: Estimate,
    /// The covariance of `ratio_mid` and `n`, after widening.
    pub covariance: [[f64; 2]; 2],
    pub freedom: Freedom,
    /// The R² of the plain log-log line through the points' ratios, as the paper gives it.
    pub r2: Option<f64>,
    pub chi2: f64,
    pub dof: usize,
    /// The factor by which excess scatter has widened the intervals; never below 1.
    pub widening: f64,
    /// Whether the scatter is so far beyond the uncertainties that the fit cannot confirm a law.
    pub poor: bool,
    pub verdict: Verdict,
    /// The comparison of the hypotheses; `None` for plain pipes, of which the law says nothing.
    pub comparison: Option<Comparison>,
    pub budget: Budget,
    /// m in c·Re^n·(s/L)^m; negative if the ratio grows with the number of holes.
    pub spacing_exponent: Option<Estimate>,
    /// The fit with gross outliers at full weight, where there are any.
    pub at_full_weight: Option<PowerLaw>,
}

impl Fit {
    pub fn law(&self) -> PowerLaw {
        PowerLaw { c: self.c.value, n: self.n.value }
    }

    /// Returns the standard uncertainty of the fitted ratio at `re`.
    pub fn uncertainty_at(&self, re: f64) -> f64 {
        let log = (re / self.re_mid).ln();
        let lever = self.ratio_mid.value * log;
        let [[of_ratio, cross], [_, of_n]] = self.covariance;
        let variance = of_ratio + 2.0 * lever * cross + lever * lever * of_n;
        (self.n.value * log).exp() * variance.max(0.0).sqrt()
    }

    /// Returns the limits, at `re`, of the band that holds the whole true curve 95 % of the time.
    pub fn band(&self, re: f64) -> [f64; 2] {
        let half = self.freedom.joint_limit(0.05).sqrt() * self.uncertainty_at(re);
        [self.law().at(re) - half, self.law().at(re) + half]
    }
}

/// The inlet ratio against Re with no assumed form: straight lines in ln Re, from knot to knot.
#[derive(Debug, Clone, PartialEq)]
pub struct Curve {
    /// ln Re of each knot, in rising order, and the ratio there.
    pub knots: Vec<f64>,
    pub values: Vec<Estimate>,
    pub covariance: DMatrix<f64>,
    pub freedom: Freedom,
    pub a_ot: Option<AOt>,
    pub chi2: f64,
    pub dof: usize,
    /// Whether no power law has the shape of the data.
    pub bends: bool,
}

/// Returns the part that each knot has in a curve's value at `log_re`. The curve is level beyond its ends.
pub fn knot_shares(knots: &[f64], log_re: f64) -> impl Iterator<Item = f64> {
    (0..knots.len()).map(move |k| {
        let other = if log_re < knots[k] { k.checked_sub(1) } else { Some(k + 1) };
        let other = other.and_then(|other| knots.get(other));
        other.map_or(1.0, |other| ((other - log_re) / (other - knots[k])).max(0.0))
    })
}

impl Curve {
    pub fn at(&self, re: f64) -> f64 {
        knot_shares(&self.knots, re.ln())
            .zip(&self.values)
            .map(|(share, knot)| share * knot.value)
            .sum()
    }

    /// Returns the covariance of the curve's values at several Re.
    pub fn covariance_at(&self, places: &[f64]) -> DMatrix<f64> {
        let shares = places.iter().flat_map(|re| knot_shares(&self.knots, re.ln()));
        let shares = DMatrix::from_iterator(self.knots.len(), places.len(), shares);
        shares.transpose() * &self.covariance * shares
    }

    pub fn points(&self) -> impl Iterator<Item = (f64, Estimate)> {
        self.knots.iter().map(|log| log.exp()).zip(self.values.iter().copied())
    }

    pub fn re_range(&self) -> [f64; 2] {
        [self.knots[0].exp(), self.knots[self.knots.len() - 1].exp()]
    }
}

/// What the ratio may depend on.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Variable {
    None,
    Re,
    Holes,
    Porosity,
    HoleRatio,
}

impl Variable {
    pub fn phrase(self) -> &'static str {
        ["nothing", "Re", "the number of holes", "the porosity", "the hole's size over the bore"]
            [self as usize]
    }
}

/// How well one variable alone explains the ratio.
#[derive(Debug, Clone, PartialEq, serde::Serialize)]
pub struct Ranked {
    pub variable: Variable,
    /// The straight line that served it best, with its numbers.
    pub formula: String,
    pub basis: Basis,
    /// −2·ln(likelihood), with a price for the slope, less that of the best variable.
    pub behind: f64,
}

impl Fit {
    /// Says whether c and n are worth showing. An interval of n as wide as 1 holds every law of friction.
    pub fn has_meaning(&self) -> bool {
        self.n.half_width() < 0.5
    }
}
