//! The results on discharge.

use super::hypothesis::Parameter;
use crate::analysis::errors::budget::ErrorSource;
use crate::formula::Formula;
use crate::hydraulics::own_law::Theory;
use crate::stats::interval::Estimate;

#[derive(Debug, Clone, PartialEq)]
pub struct DischargeFit {
    pub hole_diameter: Option<f64>,
    /// The points of this fit, as indices in [`Analysis::points`].
    pub points: Vec<usize>,
    pub pipes: usize,
    pub mu: Option<Estimate>,
    pub theory: Option<DischargeTheory>,
    /// The change in μ for a tenfold rise in the hole's Re.
    pub mu_per_decade: Option<Estimate>,
    /// x and k of q = k·H^x, with q in m³/s and H in metres.
    pub exponent: Option<Estimate>,
    pub coefficient: Option<Estimate>,
    pub r2: Option<f64>,
    /// Each cause's share of the variance of `mu`, largest first.
    pub mu_budget: Vec<(ErrorSource, f64)>,
}

/// What theory gives for the holes of one size.
#[derive(Debug, Clone, PartialEq)]
pub struct DischargeTheory {
    /// The mean over the points.
    pub mu: f64,
    pub authors: String,
    pub hole_re: [f64; 2],
    /// The mean length of a hole, in its diameters. Where no wall is given, theory takes a thin one.
    pub length: Option<f64>,
}

/// A law of μ, weighed against a μ and a trend of its own for each hole size.
#[derive(Debug, Clone, PartialEq)]
pub struct DischargeLaw {
    pub name: String,
    pub is_own: bool,
    pub formula: String,
    pub fitted: Formula,
    pub parameters: Vec<Parameter>,
    pub chi2: f64,
    pub excluded: bool,
    /// The mean of the measured μ over the law's, less 1.
    pub deviation: f64,
    /// Whether some hole lies outside the range for which the law was published.
    pub beyond_range: bool,
}

impl DischargeLaw {
    /// Returns who published it, if it is a published law.
    pub fn authors(&self) -> Option<&'static str> {
        let is_it =
            |theory: &Theory| theory.name == self.name && *theory.law().formula == self.fitted;
        Theory::ALL.into_iter().find(is_it).map(|theory| theory.authors)
    }
}
