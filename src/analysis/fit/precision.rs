//! The inlet fit alone, for comparing thousands of planned campaigns.
//!
//! The planner needs only the uncertainties that a campaign would reach. So this fit skips the search for blunders,
//! the screening of outliers and the verdict. It uses the same model and solver as the full analysis.

use super::fitter::Fitter;
use super::problem::{Problem, members};
use super::solution::{Solution, first_guess};
use super::trial::{LEVEL, SLOPE};
use super::weights::Weights;
use crate::analysis::cases::campaign::Campaign;
use crate::analysis::cases::shape::Shaper;
use crate::analysis::errors::effects::ErrorModel;
use crate::hydraulics::friction::Lambda0;
use crate::hydraulics::model::Basis;
use crate::measurement::Measurement;

/// Standard uncertainties of a fit.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Precision {
    pub n: f64,
    pub log_c: f64,
    /// The standard uncertainty of the ratio at `re_mid`, as a share of that ratio.
    pub ratio_mid: f64,
    pub re_mid: f64,
}

/// Returns the uncertainties of the inlet fit. The points must state all their uncertainties, and hold no blunder.
pub fn precision(
    measurements: &[Measurement],
    lambda0: Lambda0,
    model: &ErrorModel,
) -> Option<Precision> {
    let (mut campaign, mut shaper) =
        (Campaign::new(measurements, lambda0, model), Shaper::new(lambda0));
    campaign.cases.iter_mut().for_each(|case| shaper.update(case, first_guess(None)));
    let problem =
        Problem::new(&campaign, members(&campaign)).ok().filter(|own| own.cases.len() >= 3)?;
    let mut solution = Solution::start(&problem, Basis::Inlet, None);
    solution.settle(&mut Fitter::new(&problem, Weights::first_guess(&problem, solution.law())));
    let (c, level) = (solution.c(), solution.estimate(LEVEL));
    let found = Precision {
        n: solution.estimate(SLOPE).u,
        log_c: c.u / c.value.abs(),
        ratio_mid: level.u / level.value.abs(),
        re_mid: problem.pivot.exp(),
    };
    (solution.trial.is_free(SLOPE) && (found.n + found.log_c).is_finite()).then_some(found)
}
