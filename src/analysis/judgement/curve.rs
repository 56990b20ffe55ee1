//! The free curve, and what is judged against it: the power law's shape, a drift in time, and the laws of a_OT.

use std::rc::Rc;

use super::Judge;
use crate::analysis::fit::law::Law;
use crate::analysis::fit::solution::{Solution, inflation};
use crate::analysis::fit::trial::{LEVEL, REGAIN, Target, Trial};
use crate::analysis::results::{AOtLaw, Curve, Judged};
use crate::hydraulics::model::Basis;
use crate::stats::interval::{Estimate, Freedom, extent};

/// The chance of calling a true power law bent.
const BEND_CHANCE: f64 = 0.01;
const A_OT_CHANCE: f64 = 0.05;
/// The fewest points, beyond the knots, among which a drift is looked for.
const FEWEST_FOR_A_DRIFT: usize = 4;
/// The published laws of a_OT. Each is a constant plus a number over 2 − q.
const A_OT_LAWS: [(&str, &str, [f64; 2]); 2] =
    [("hager", "1.5/(2-q)", [0.0, 1.5]), ("crane", "1+0.4*q/(2-q)", [0.6, 0.8])];

/// A free fit, against which hypotheses are tested.
#[derive(Debug, Clone, Copy)]
pub struct Reference {
    pub chi2: f64,
    pub parameters: usize,
    inflation: f64,
    freedom: Freedom,
}

/// The two free fits on one basis.
#[derive(Debug, Clone, Copy)]
pub struct References {
    pub power: Reference,
    pub curve: Reference,
}

impl Reference {
    /// Returns the chance that a true law with this many parameters would fit as much worse as this.
    pub fn chance_of(self, chi2: f64, parameters: usize) -> f64 {
        let fewer = self.parameters.saturating_sub(parameters).max(1);
        self.freedom.chance_of((chi2 - self.chi2) / self.inflation, fewer as f64)
    }
}

impl Judge<'_, '_> {
    fn tested_curve(&self, basis: Basis) -> Trial {
        let curve = &self.solutions.curve.trial;
        self.tested(basis).with_law(Rc::clone(&curve.law), &curve.parameters[LEVEL..])
    }

    /// Returns a trial's least χ². It is known already if one of the solutions is that very fit.
    fn least_chi2(&mut self, trial: Trial) -> f64 {
        let mut known =
            self.solutions.on.iter().chain([&self.solutions.curve]).map(|own| &own.trial);
        let is_it = |own: &&Trial| {
            Rc::ptr_eq(&own.law, &trial.law)
                && (own.basis, &own.limits) == (trial.basis, &trial.limits)
        };
        known
            .find(is_it)
            .map(|own| own.chi2)
            .filter(|_| !trial.a_ot_prior)
            .unwrap_or_else(|| self.refit(trial).chi2)
    }

    pub(super) fn references(&mut self) -> [References; 2] {
        Basis::BOTH.map(|basis| {
            let (own, trials) =
                (self.solution(basis), [self.tested(basis), self.tested_curve(basis)]);
            let [power, curve] = trials.map(|trial| Reference {
                parameters: trial.law.count(),
                chi2: self.least_chi2(trial),
                inflation: own.inflation,
                freedom: own.freedom,
            });
            // A wrong shape must not widen the test that is to find it.
            let inflation = inflation(curve.chi2, self.solutions.curve.dof);
            References { power, curve: Reference { inflation, ..curve } }
        })
    }

    /// Returns the curve. It bends if it, or a law of Re alone, fits far better than any power law.
    pub(super) fn curve(
        &self,
        &References { power, curve }: &References,
        hypotheses: &[Judged],
    ) -> Curve {
        let (solution, knots) = (&self.solutions.curve, self.solutions.knots.clone());
        let beats_it = |judged: &Judged| {
            let gap = (power.chi2 - judged.chi2) / curve.inflation;
            judged.basis == Basis::Inlet
                && judged.parameters.is_empty()
                && judged.at(1e4).is_finite()
                && gap > self.decisive(power.freedom)
        };
        Curve {
            values: (0..knots.len()).map(|k| solution.estimate(LEVEL + k)).collect(),
            covariance: solution.covariance().remove_row(REGAIN).remove_column(REGAIN),
            freedom: solution.freedom,
            a_ot: self.fitter.problem.has_regain().then(|| solution.a_ot()),
            chi2: solution.trial.chi2,
            dof: solution.dof,
            bends: knots.len() > 2 && curve.chance_of(power.chi2, 2) < BEND_CHANCE
                || hypotheses.iter().any(beats_it),
            knots,
        }
    }

    /// Fits the curve with one more term, which grows evenly from the first point to the last.
    pub(super) fn drift(&mut self) -> Option<Estimate> {
        let (problem, curve) = (self.fitter.problem, &self.solutions.curve);
        let mut columns = problem.knot_columns(&self.solutions.knots);
        if problem.tested().count() < columns.len() + FEWEST_FOR_A_DRIFT {
            return None;
        }
        let times = || problem.members.iter().map(|&index| index as f64);
        let [first, last] = extent(times())?;
        columns.push(times().map(|time| (time - first) / (last - first) - 0.5).collect());
        let start = [&curve.trial.parameters[LEVEL..], &[0.0]].concat();
        let mut wider = Solution::clone(curve);
        wider.trial = curve.trial.with_law(Rc::new(Law::sum_of(columns)), &start);
        wider.finish(self.fitter);
        // Where Re rose steadily with time, the two cannot be told apart.
        Some(wider.estimate(start.len())).filter(|drift| drift.u < 0.5)
    }

    pub(super) fn a_ot_laws(&mut self, references: &References) -> Vec<AOtLaw> {
        let has_regain = self.fitter.problem.has_regain();
        let judged = |(name, formula, [constant, by_branch]): (_, _, [f64; 2])| {
            let mut trial = self.tested_curve(Basis::Inlet);
            (trial.limits[REGAIN], trial.a_ot_prior) = ([2.0 - constant; 2], false);
            trial.target = Target::Measured(by_branch);
            let (chi2, curve) = (self.refit(trial).chi2, references.curve);
            AOtLaw {
                name,
                formula,
                chi2,
                excluded: curve.chance_of(chi2, curve.parameters - 1) < A_OT_CHANCE,
            }
        };
        A_OT_LAWS.into_iter().filter(|_| has_regain).map(judged).collect()
    }
}
