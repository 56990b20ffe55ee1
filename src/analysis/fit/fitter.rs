//! Fits any law to a problem's tap readings, under given weights.

use std::rc::Rc;

use nalgebra::DVector;

use super::law::{Law, Rough};
use super::layout::Layout;
use super::problem::Problem;
use super::trial::{ASSUMED_A_OT, LEVEL, REGAIN, Trial};
use super::weights::Weights;
use crate::analysis::cases::case::Case;
use crate::analysis::errors::effects::Effect;
use crate::error::Result;
use crate::hydraulics::own_law::OwnLaw;
use crate::stats::descent::{LOOSE, Minimum, Quadratic, Search};
use crate::stats::gls::{Design, Posterior, Remainder, Sums};

/// The most rounds of the ideal model. After half of them steps are halved, because a poor model can swing.
const MOST_ROUNDS: usize = 16;
/// The factor between the sizes of the scatter between pipes that are tried for a law.
const SIZE_STEP: f64 = 1.6;

pub struct Fitter<'a> {
    pub problem: &'a Problem<'a>,
    pub weights: Weights,
    layout: Layout<'a>,
    /// The model as it was last evaluated, and its sums.
    design: Design,
    sums: Sums,
}

impl<'a> Fitter<'a> {
    pub fn new(problem: &'a Problem<'a>, weights: Weights) -> Self {
        Self {
            problem,
            weights,
            layout: Layout::new(problem),
            design: Design::default(),
            sums: Sums::default(),
        }
    }

    /// Makes the errors hold for the present weights and, with the ideal model, for this trial.
    pub fn prepare(&mut self, trial: &Trial) {
        self.layout.update(self.problem, &self.weights, trial);
    }

    /// Evaluates a trial's law at any parameters, under the errors as they were last prepared.
    pub fn evaluate(&mut self, trial: &Trial, parameters: &[f64]) -> Quadratic {
        let (mut law, regain) = (trial.law.with(&parameters[1..]), parameters[REGAIN]);
        self.design.restart(parameters.len());
        let values = &mut self.design.values;
        for (block, case) in self.problem.cases.iter().enumerate() {
            let is_blank = case.is_blank();
            let ratio = if is_blank {
                1.0
            } else {
                law.at(block, self.layout.re_factors.get(block).copied().unwrap_or(1.0))
            };
            for [friction, by_regain, head] in self.layout.lines(block, trial.basis) {
                values.push(by_regain);
                values.extend(
                    law.gradient().map(|slope| if is_blank { 0.0 } else { -slope * friction }),
                );
                values.push(head + ratio * friction - regain * by_regain);
            }
        }
        self.sums = self.layout.system.reduce(&self.design);
        let mut quadratic = self.sums.quadratic();
        if trial.a_ot_prior {
            quadratic.add_prior(REGAIN, 2.0 - ASSUMED_A_OT.0 - regain, ASSUMED_A_OT.1);
        }
        quadratic
    }

    pub fn look_at(&mut self, trial: &Trial) -> Quadratic {
        self.prepare(trial);
        self.evaluate(trial, &trial.parameters)
    }

    pub fn search<'t>(&self, trial: &'t Trial, tolerance: f64) -> Search<'t> {
        let expected = self.problem.observations as f64;
        Search { limits: &trial.limits, tolerance, expected, is_linear: trial.law.is_linear }
    }

    /// Moves a trial `reach` of the way to its best fit under the errors that it has now. Also says whether it
    /// hardly moved.
    pub fn round(&mut self, trial: &mut Trial, tolerance: f64, reach: f64) -> (Minimum, bool) {
        self.prepare(trial);
        let (search, mut best) = (self.search(trial, tolerance), trial.parameters.clone());
        let minimum = search.minimise(&mut best, &mut |at| self.evaluate(trial, at));
        let (enough, errors) = (search.enough(minimum.chi2), self.errors_in(&minimum.left()));
        let step = DVector::from_fn(best.len(), |k, _| best[k] - trial.parameters[k]);
        trial.errors.resize(errors.len(), 0.0);
        let bore_moved = |case: &&Case| {
            let error = case.errors[case.bore?.column];
            Some((errors[error] - trial.errors[error]).powi(2))
        };
        let moved = self.problem.cases.iter().filter_map(bore_moved).fold(0.0, f64::max)
            + step.dot(&(&minimum.quadratic.information * &step));
        for (own, new) in
            trial.parameters.iter_mut().zip(best).chain(trial.errors.iter_mut().zip(errors))
        {
            *own = if reach < 1.0 { *own + reach * (new - *own) } else { new };
        }
        trial.chi2 = minimum.chi2;
        (minimum, moved < enough)
    }

    /// Moves a trial to its best fit.
    pub fn converge(&mut self, trial: &mut Trial, tolerance: f64) -> Minimum {
        let mut rounds = 0;
        loop {
            rounds += 1;
            let (minimum, is_settled) =
                self.round(trial, tolerance, if 2 * rounds > MOST_ROUNDS { 0.5 } else { 1.0 });
            if is_settled
                || self.weights.real.is_some()
                || rounds == MOST_ROUNDS
                || !minimum.chi2.is_finite()
            {
                return minimum;
            }
        }
    }

    /// Fits a user's law. a_OT is treated as in the trial `like`.
    pub fn fit_own(&mut self, own: &OwnLaw, like: &Trial) -> Result<Trial> {
        let (cases, like) = (&self.problem.cases, Trial { basis: own.basis, ..like.clone() });
        let subjects: Vec<_> = cases.iter().map(|&case| (case, None)).collect();
        let law = Rc::new(Law::own(own, &subjects, false)?);
        let (own_ratios, origin) =
            (self.own_ratios(&like), |point: usize| cases[point].measurement.origin.clone());
        let mut fit = |start: &[f64]| {
            let mut trial = like.with_law(Rc::clone(&law), start);
            self.converge(&mut trial, LOOSE);
            trial
        };
        let start = law.best(&own_ratios, origin, |start| {
            let trial = fit(start);
            start.copy_from_slice(&trial.parameters[LEVEL..]);
            trial.chi2
        })?;
        Ok(fit(&start))
    }

    /// Returns the amount of each shared error in a combination of the columns that were last evaluated.
    pub fn errors_in(&self, combination: &[f64]) -> Vec<f64> {
        self.layout.system.errors_in(&self.sums, combination)
    }

    /// Returns what that combination leaves in each point, once these amounts of the shared errors are taken out.
    pub fn remainders(&self, combination: &[f64], amounts: &[f64]) -> Vec<Remainder> {
        self.sum_up(&self.layout.system.left(&self.design, combination, amounts))
    }

    pub fn sum_up(&self, left: &[f64]) -> Vec<Remainder> {
        self.layout.system.remainders(left)
    }

    pub fn posterior(&self, trial: &Trial, minimum: &Minimum) -> Posterior<'_> {
        let covariance = minimum.quadratic.covariance(|k| trial.is_free(k));
        Posterior::new((&self.layout.system, &self.design, &self.sums), covariance, &minimum.left())
    }

    /// Returns each point's own ratio at a trial's a_OT, weighted as if pipes differed as they usually do.
    pub fn own_ratios(&mut self, trial: &Trial) -> Vec<Rough> {
        self.prepare(trial);
        let own = |point: usize| {
            let (mut along, mut square) = (0.0, 0.0);
            for [friction, regain, head] in self.layout.lines(point, trial.basis) {
                along += friction * (trial.parameters[REGAIN] * regain - head);
                square += friction * friction;
            }
            let (value, weight) =
                (along / square, self.weights.points[point] / (1.0 / square + 4e-4));
            (value.is_finite() && !self.problem.cases[point].is_blank()).then_some(Rough {
                point,
                value,
                weight,
            })
        };
        (0..self.problem.cases.len()).filter_map(own).collect()
    }

    /// Tries ever smaller scatters between pipes, while `is_better` says that they help. A law that tells pipes apart
    /// leaves less of that scatter than the curve of Re does. `is_better` is handed each size, and what that size adds
    /// to −2·ln(likelihood).
    pub fn try_less_scatter(
        &mut self,
        trial: &Trial,
        mut is_better: impl FnMut(&mut Self, f64, f64) -> bool,
    ) {
        let (kind, usual) = (Effect::Pipe.kind(), self.pipe_scatter());
        let (mut size, may_vary) = (usual, self.problem.campaign.model.is_estimated(Effect::Pipe));
        loop {
            self.set_pipe_scatter(size);
            self.prepare(trial);
            let price = if may_vary {
                self.layout.system.log_determinant() + kind.price_of(size)
            } else {
                0.0
            };
            if !is_better(self, size, price) || !may_vary || size < 1.2 * kind.size {
                return self.set_pipe_scatter(usual);
            }
            size = (size / SIZE_STEP).max(kind.size);
        }
    }

    pub fn pipe_scatter(&self) -> f64 {
        self.weights.real.as_ref().map_or(0.0, |real| real.sizes.of(Effect::Pipe))
    }

    pub fn set_pipe_scatter(&mut self, size: f64) {
        self.weights.real.iter_mut().for_each(|real| real.sizes.set(Effect::Pipe, size));
    }
}
