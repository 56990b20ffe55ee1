//! The power law as it is reported: its intervals, its budget, and the fits made beside it.
//!
//! The intervals come from the covariance of the solution. The budget traces the same variance back to each point
//! and each shared error. Further fits show how far the result can be trusted: without one pipe, with outliers at
//! full weight, or with a term for the spacing. The no-effect curve is fitted too, because on the inlet basis the
//! ratio is not 1 even if holes add no friction.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::Judge;
use crate::analysis::errors::budget::{Budget, ErrorSource, Variances};
use crate::analysis::fit::law::Law;
use crate::analysis::fit::problem::{relative_spacing, spans_re};
use crate::analysis::fit::solution::{Solution, inflation};
use crate::analysis::fit::trial::{EXPONENT, LEVEL, REGAIN, SLOPE, Target, Trial};
use crate::analysis::results::{Fit, LeftOut, Verdict};
use crate::hydraulics::model::{Basis, PowerLaw};
use crate::stats::descent::LOOSE;
use crate::stats::interval::{Estimate, chi2_tail, extent};

/// The two limits that a poor fit passes: the chance of its χ², and its χ² for each degree of freedom.
const POOR: (f64, f64) = (1e-3, 2.0);

/// The most that the no-effect curve may move the shared errors, as a sum of squares in standard uncertainties.
const CURVE_DRAG: f64 = 9.0;
const CURVE_ROUNDS: usize = 6;

/// The most pipes that are left out in turn. If there are more, those furthest from the fit are chosen.
const MOST_LEFT_OUT: usize = 24;

impl Judge<'_, '_> {
    /// Returns the fit on one basis, as yet without a verdict, and without the R² that needs the points' results.
    pub(super) fn power_law(&mut self, basis: Basis) -> Fit {
        let (solution, problem) = (self.solution(basis), self.fitter.problem);
        let (chi2, dof, matrix) = (solution.trial.chi2, solution.dof, solution.covariance());
        let has_outliers = self.fitter.weights.points.iter().any(|&weight| weight < 1.0);
        Fit {
            basis,
            c: solution.c(),
            n: solution.estimate(SLOPE),
            a_ot: problem.has_regain().then(|| solution.a_ot()),
            points: problem.tested().count(),
            re_range: extent(problem.tested().filter_map(|case| Some(case.inlet?.re)))
                .unwrap_or([1.0; 2]),
            re_mid: problem.pivot.exp(),
            ratio_mid: solution.estimate(LEVEL),
            covariance: [LEVEL, SLOPE].map(|i| [LEVEL, SLOPE].map(|j| matrix[(i, j)])),
            freedom: solution.freedom,
            r2: None,
            chi2,
            dof,
            widening: solution.inflation.sqrt(),
            poor: dof > 0 && chi2_tail(chi2, dof as f64) < POOR.0 && chi2 > POOR.1 * dof as f64,
            verdict: Verdict::Inconclusive,
            comparison: None,
            budget: self.budget(solution),
            spacing_exponent: self.spacing_exponent(basis),
            at_full_weight: has_outliers.then(|| {
                solution.law_of(
                    &self.with_weights(|_, _| 1.0, |judge| judge.refit(solution.trial.clone())),
                )
            }),
        }
    }

    /// Does some work with other weights on the points. `weight` is handed each point's index and its usual weight.
    fn with_weights<T>(
        &mut self,
        weight: impl Fn(usize, f64) -> f64,
        work: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let usual = &self.solutions.weights.points;
        self.fitter.weights.points =
            usual.iter().enumerate().map(|(k, &own)| weight(k, own)).collect();
        let result = work(self);
        self.fitter.weights.points.clone_from(usual);
        result
    }

    fn budget(&mut self, solution: &Solution) -> Budget {
        let (problem, weights) = (self.fitter.problem, &self.solutions.weights);
        self.fitter.look_at(&solution.trial);
        let (shifts, assumed) = (&solution.shifts, solution.assumption_shift());
        let variances = [LEVEL, SLOPE, REGAIN].map(|parameter| {
            let (row, mut variances) = (solution.pull_on(parameter), Variances::default());
            let parts = self.fitter.remainders(&row, &shifts[parameter]);
            for (block, (case, part)) in problem.cases.iter().zip(parts).enumerate() {
                let own @ [outflow, transit, temperature, pressure] =
                    part.own.map(|part| part * part);
                let taps = if case.is_reduced() {
                    ErrorSource::RatioScatter
                } else {
                    ErrorSource::HeadScatter
                };
                let weight = weights.points[block];
                variances.add(taps, weight * (part.square - own.iter().sum::<f64>()));
                variances.add(ErrorSource::FlowScatter, weight * (outflow + transit));
                variances.add(ErrorSource::Temperature, weight * temperature);
                variances.add(ErrorSource::PressureScatter, weight * pressure);
            }
            for (error, shift) in problem.campaign.errors.iter().zip(&shifts[parameter]) {
                variances.add(error.cause, shift * shift);
            }
            variances.add(ErrorSource::Unexplained, row[parameter] * (solution.inflation - 1.0));
            variances.add(ErrorSource::AOt, assumed[parameter].powi(2));
            variances
        });
        let named = problem.campaign.errors.iter().enumerate();
        Budget::new(
            &variances,
            named.map(|(k, e)| (&*e.name, [shifts[LEVEL][k], shifts[SLOPE][k]])),
        )
    }

    /// Returns the exponent m of the paper's (41). It shows whether the ratio depends on s/L, once Re is allowed
    /// for.
    pub(super) fn spacing_exponent(&mut self, basis: Basis) -> Option<Estimate> {
        let (problem, solution) = (self.fitter.problem, self.solution(basis));
        let logs: Vec<f64> = problem
            .tested()
            .map(|case| Some(relative_spacing(case)?.ln()))
            .collect::<Option<_>>()?;
        let ([least, most], mean) =
            (extent(logs.iter().copied())?, logs.iter().sum::<f64>() / logs.len() as f64);
        if problem.pipe_count() < 3 || most - least < 0.1 || solution.dof < 2 {
            return None;
        }
        let law =
            Law::built_in(&format!("{}*exp(m*x)", problem.power_formula()), |name| match &**name {
                "Re" => Some(problem.column(|case| Some(case.inlet?.re))),
                "x" => Some(problem.column(|case| Some(relative_spacing(case)?.ln() - mean))),
                _ => None,
            });
        let mut wider = solution.clone();
        wider.trial = solution
            .tested()
            .with_law(Rc::new(law), &[&solution.trial.parameters[LEVEL..], &[0.0]].concat());
        wider.trial.limits[SLOPE..].fill(EXPONENT);
        // The term is centred, so it cannot move the level far. A search that tries to is following noise.
        let level = solution.trial.parameters[LEVEL];
        wider.trial.limits[LEVEL] = [level - 0.25 * level.abs(), level + 0.25 * level.abs()];
        wider.quadratic = self.fitter.converge(&mut wider.trial, LOOSE).quadratic;
        wider.inflation = inflation(wider.trial.chi2, wider.dof - 1);
        wider.trial.limits[REGAIN] = solution.trial.limits[REGAIN];
        Some(wider.estimate(SLOPE + 1))
    }

    /// Returns the inlet fit to the heads that these points would have if holes added no friction.
    pub(super) fn no_effect_curve(&mut self, regain_factor: f64) -> PowerLaw {
        let solution = self.solution(Basis::Inlet);
        let mut trial = Trial {
            target: Target::NoEffect(regain_factor),
            errors: Vec::new(),
            ..solution.trial.clone()
        };
        (trial.parameters[LEVEL], trial.parameters[SLOPE]) = (1.05, 0.0);
        // The inlet basis cannot match these heads. With precise instruments, that misfit would move bores and
        // gains far beyond their stated errors. So the points are weighted down until those errors stay small.
        let (mut fitted, mut share) = (self.refit(trial.clone()), 1.0);
        for _ in 0..if self.solutions.weights.real.is_none() { CURVE_ROUNDS } else { 0 } {
            let drag: f64 = fitted.errors.iter().map(|error| error * error).sum();
            if drag <= CURVE_DRAG {
                break;
            }
            share *= (CURVE_DRAG / drag).min(0.25);
            fitted =
                self.with_weights(|_, weight| share * weight, |judge| judge.refit(trial.clone()));
        }
        solution.law_of(&fitted)
    }

    /// Returns pipes, each with the inlet fit that is left without it.
    pub(super) fn leave_each_out(&mut self) -> Vec<(usize, LeftOut)> {
        let (problem, solution) = (self.fitter.problem, self.solution(Basis::Inlet));
        let mut pulls: BTreeMap<usize, [f64; 2]> = BTreeMap::new();
        for own in self.fitter.own_ratios(&solution.trial) {
            let case = problem.cases[own.point];
            let miss = own.value - solution.law().at(case.inlet.map_or(1.0, |inlet| inlet.re));
            let sums = pulls.entry(case.pipe).or_default();
            *sums = [sums[0] + own.weight * miss, sums[1] + own.weight];
        }
        let mut pipes: Vec<(usize, f64)> =
            pulls.into_iter().map(|(pipe, [sum, weight])| (pipe, sum * sum / weight)).collect();
        pipes.sort_by(|a, b| b.1.total_cmp(&a.1));
        let without = |(pipe, _): (usize, f64)| {
            if !spans_re(problem.tested().filter(|case| case.pipe != pipe)) {
                return None;
            }
            let weight = |k: usize, usual: f64| usual * f64::from(problem.cases[k].pipe != pipe);
            let trial = self.with_weights(weight, |judge| {
                let mut trial = solution.trial.clone();
                let quadratic = judge.fitter.look_at(&trial);
                if quadratic.covariance(|_| true)[(REGAIN, REGAIN)] > 0.25 {
                    trial.limits[REGAIN] = [trial.parameters[REGAIN]; 2];
                }
                let step = quadratic.least(&trial.parameters, &trial.limits).1;
                // One step is enough unless the pipe had a large say.
                if step.amax() > 0.02 {
                    return judge.refit(trial);
                }
                trial.parameters.iter_mut().zip(&step).for_each(|(value, change)| *value += change);
                trial
            });
            let (PowerLaw { c, n }, a_ot) =
                (solution.law_of(&trial), 2.0 - trial.parameters[REGAIN]);
            Some((pipe, LeftOut { c, n, a_ot: problem.has_regain().then_some(a_ot) }))
        };
        pipes.into_iter().take(MOST_LEFT_OUT).filter_map(without).collect()
    }
}
