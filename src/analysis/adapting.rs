//! Fits real pipes: estimates the random effects and the unstated scatter, and sets blunders aside.
//!
//! The sizes of the errors depend on the fit, and the fit depends on those sizes. So both are updated in turn until
//! they stop changing. A blunder makes every size look too large, so the sizes start again after each blunder is
//! set aside. Outliers are weighted down only at the end, because a blunder with a low weight could not be named.

use super::blunders::{self, Suspect};
use super::effects::{KINDS, Sizes};
use super::problem::Problem;
use super::solution::Solution;
use super::solver::TIGHT;
use super::weights::Weights;
use crate::stats::gls::{Columns, Posterior, Remainder, System};

const MOST_PASSES: usize = 30;
/// The most blunders that are set aside. If there are more, something else is wrong.
const MOST_FINDINGS: usize = 12;

impl Solution {
    /// Fits while it sets blunders aside. Returns those blunders, and the fit that still included them.
    pub(super) fn adapt_to_real_pipes<'a>(
        &mut self,
        problem: &Problem<'a>,
        weights: &mut Weights,
        system: &mut System<'a>,
    ) -> (Vec<Suspect>, Option<Self>) {
        let (mut found, mut before) = (Vec::new(), None);
        loop {
            let suspect = self.find_sizes(problem, weights, system, false);
            let Some(suspect) = suspect.filter(|_| found.len() < MOST_FINDINGS) else { break };
            before.get_or_insert_with(|| {
                let mut whole = self.clone();
                whole.normal =
                    problem.converge(&mut whole.trial, &whole.limits, weights, TIGHT, system);
                whole.judge_scatter(problem, weights);
                whole
            });
            // The blunder has made every size too large, so the sizes start again.
            if let Some(real) = &mut weights.real {
                real.aside.extend(suspect.readings());
                real.sizes = Sizes::first_guess(&problem.campaign.model, problem.pipe_count());
            }
            found.push(suspect);
        }
        // Outliers are weighted down last. A blunder that was weighted down earlier could not be named.
        self.find_sizes(problem, weights, system, true);
        self.normal = problem.converge(&mut self.trial, &self.limits, weights, TIGHT, system);
        found.sort_by(|a, b| b.certainty.total_cmp(&a.certainty));
        (found, before)
    }

    /// Fits until the sizes stop changing. With `screens` it weights outliers down, and otherwise it returns the
    /// likeliest blunder.
    fn find_sizes<'a>(
        &mut self,
        problem: &Problem<'a>,
        weights: &mut Weights,
        system: &mut System<'a>,
        screens: bool,
    ) -> Option<Suspect> {
        for pass in 0.. {
            problem.linearise(&self.trial, weights, system);
            self.normal = system.reduce(&problem.front, |block| weights.points[block]);
            if pass < 10 {
                self.choose_a_ot(problem, &self.normal.clone());
            }
            let damping = if pass < 12 { 1.0 } else { 0.5 };
            let (left, step) = problem.advance(
                &mut self.trial,
                (system, &self.normal, weights),
                &self.limits,
                damping,
            );
            let used = weights.clone();
            let posterior = Posterior::new(
                system,
                &problem.front,
                &used.points,
                self.stated_covariance(),
                left,
            );
            let held = self.reweigh(problem, weights, (system, &posterior, &left), screens);
            if held && step < 100.0 * TIGHT || pass + 1 == MOST_PASSES {
                let dof = self.count_freedom(problem, weights);
                let real = used.real.as_ref().filter(|_| !screens)?;
                return blunders::likeliest(problem, real, &posterior, (self.trial.chi2, dof));
            }
        }
        None
    }

    /// Updates the sizes and the weights once. Says whether all of them stayed nearly the same.
    fn reweigh(
        &self,
        problem: &Problem,
        weights: &mut Weights,
        (system, posterior, left): (&System, &Posterior, &Columns),
        screens: bool,
    ) -> bool {
        let mut sums = [[0.0; 2]; KINDS.len()];
        for (k, error) in problem.campaign.errors.iter().enumerate() {
            if let Some(sum) = error.effect.map(|effect| &mut sums[effect as usize]) {
                *sum = [sum[0] + posterior.errors[k].powi(2), sum[1] + posterior.explained[k]];
            }
        }
        let mut held = weights.real.as_mut().is_none_or(|real| real.sizes.estimate(&sums));
        let has_unstated = weights.estimated(problem) != super::EstimatedScatter::default();
        if screens || has_unstated {
            let misfit = |block| system.remainder(block, left, &posterior.errors);
            let misfits: Vec<Remainder> = (0..problem.cases.len()).map(misfit).collect();
            if has_unstated && self.count_freedom(problem, weights) > 0 {
                held &= weights.adjust(self.scatter_sums(problem, weights, posterior, &misfits));
            }
            held &= !screens || weights.screen(problem, &misfits);
        }
        held
    }

    /// Returns the χ² and the degrees of freedom of each unstated scatter: of heads, of flows and of given ratios.
    fn scatter_sums(
        &self,
        problem: &Problem,
        weights: &Weights,
        posterior: &Posterior,
        misfits: &[Remainder],
    ) -> [[f64; 2]; 3] {
        let taken = posterior.explained.iter().sum::<f64>() + self.limits.free() as f64;
        let mut sums = [[0.0; 2]; 3];
        for (segment, blocks) in problem.front.segments.iter().enumerate() {
            for &block in blocks {
                let (case, misfit, weight) =
                    (problem.cases[block], &misfits[block], weights.points[block]);
                let own = |k| {
                    if misfit.own_variance[k] > 1e-3 {
                        posterior.own_freedom(segment, block, k)
                    } else {
                        0.0
                    }
                };
                let own_freedom = [0, 1, 2, 3].map(own);
                let mut add = |k: usize, chi2: f64, freedom: f64| {
                    sums[k] = [sums[k][0] + weight * chi2, sums[k][1] + freedom];
                };
                if case.lacks_flow_scatter() {
                    add(1, misfit.own[0].powi(2), own_freedom[0]);
                }
                if case.lacks_head_scatter() {
                    let own_chi2: f64 = misfit.own.iter().map(|part| part * part).sum();
                    let freedom = weights.freedom(problem, block) as f64;
                    let left = freedom * (1.0 - taken / problem.observations as f64);
                    let k = if case.is_reduced() { 2 } else { 0 };
                    add(k, misfit.square - own_chi2, left - own_freedom.iter().sum::<f64>());
                }
            }
        }
        sums
    }
}
