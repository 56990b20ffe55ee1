//! Fits the same points again under other limits or weights, starting from their best fit.
//!
//! The verdict and the reported fits both need such fits. They start near their answer and use a loose tolerance,
//! so they need few steps. When hypotheses are compared, an assumed a_OT may move within its uncertainty, so that
//! the assumption does not decide the result.

use super::problem::Problem;
use super::results::Origin;
use super::solution::{Solution, Solutions};
use super::solver::LOOSE;
use super::trial::{Bounds, REGAIN, Trial};
use super::weights::Weights;
use crate::hydraulics::model::Basis;
use crate::stats::gls::{Normal, System};
use crate::stats::interval::Freedom;

/// The gap in χ² that is decisive. With this gap a false hypothesis wins under 1 % of the time, however near it is
/// to the true one.
const DECISIVE: f64 = 6.0;

/// The gap in χ² that is decisive if the model is taken as exact. It is larger because λ_0 is itself only a model,
/// and its transition zone alone can cause a small gap.
const DECISIVE_IF_IDEAL: f64 = 25.0;

/// Makes further fits to a problem's points, starting from its solutions.
pub struct Fitter<'a> {
    pub problem: &'a Problem<'a>,
    pub solutions: &'a Solutions,
    pub system: System<'a>,
}

/// Returns a solution's limits for comparing hypotheses. In them, an assumed a_OT may move within its range.
pub fn tested_limits(solution: &Solution) -> Bounds {
    if solution.origin == Origin::Assumed {
        Bounds { a_ot_prior: true, ..solution.limits.with(REGAIN, Bounds::ANY) }
    } else {
        solution.limits
    }
}

impl<'a> Fitter<'a> {
    pub fn new(problem: &'a Problem<'a>, solutions: &'a Solutions) -> Self {
        Self { problem, solutions, system: System::default() }
    }

    pub fn solution(&self, basis: Basis) -> &'a Solution {
        &self.solutions.on[basis as usize]
    }

    pub fn refit(&mut self, trial: Trial, limits: &Bounds) -> (Trial, Normal) {
        self.refit_with(trial, limits, &self.solutions.weights)
    }

    pub fn refit_with(
        &mut self,
        mut trial: Trial,
        limits: &Bounds,
        weights: &Weights,
    ) -> (Trial, Normal) {
        let normal = self.problem.converge(&mut trial, limits, weights, LOOSE, &mut self.system);
        (trial, normal)
    }

    pub fn has_regain(&self) -> bool {
        self.problem.cases.iter().any(|case| case.has_regain())
    }

    /// Returns the gap in χ² that is decisive. With the ideal model, it is larger where the scatter was estimated
    /// from few points.
    pub fn decisive(&self, freedom: Freedom) -> f64 {
        if self.solutions.weights.real.is_some() {
            return DECISIVE;
        }
        let three_sigma = 0.998_650_1;
        DECISIVE_IF_IDEAL
            * (freedom.quantile(three_sigma) / Freedom::STATED.quantile(three_sigma)).powi(2)
    }
}
