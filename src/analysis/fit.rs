//! From a solution to the fit that is reported: intervals, budget, and the fits made beside it.
//!
//! The intervals come from the covariance of the solution. The budget traces the same variance back to each point
//! and each shared error. Further fits show how far the result can be trusted: without one pipe, with outliers at
//! full weight, or with a term for the spacing. The no-effect curve is fitted too, because on the inlet basis the
//! ratio is not 1 even if holes add no friction.

use super::budget::{Budget, ErrorSource, Variances};
use super::comparison::Comparison;
use super::fitter::{Fitter, tested_limits};
use super::problem::{relative_spacing, spans_re};
use super::results::{Fit, LeftOut, Point, Verdict};
use super::solution::{Solution, inflation};
use super::solver::{LOOSE, covariance};
use super::trial::{Bounds, LEVEL, REGAIN, SLOPE, SPACING, Trial};
use super::weights::Weights;
use crate::hydraulics::model::{Basis, PowerLaw};
use crate::stats::interval::{Estimate, chi2_tail, extent};
use crate::stats::line::FittedLine;

/// The two limits that a poor fit passes: the chance of its χ², and its χ² for each degree of freedom.
const POOR: (f64, f64) = (1e-3, 2.0);

/// The most that the no-effect curve may move the shared errors, as a sum of squares in standard uncertainties.
const CURVE_DRAG: f64 = 9.0;
const CURVE_ROUNDS: usize = 6;

impl Fitter<'_> {
    /// Returns the fit that is reported for one basis. `no_effect_chi2` is `None` for plain pipes.
    pub fn fit(&mut self, basis: Basis, points: &[Point], no_effect_chi2: Option<f64>) -> Fit {
        let (solution, problem) = (self.solution(basis), self.problem);
        let ratios = problem.members.iter().filter_map(|&index| {
            let point =
                Some(&points[index]).filter(|_| !problem.campaign.cases[index].is_blank())?;
            let ratio = if basis == Basis::Inlet { point.ratio } else { point.ratio_local };
            Some((point.re?, ratio?.value))
        });
        let (chi2, dof, matrix) = (solution.trial.chi2, solution.dof, solution.covariance());
        let poor = dof > 0 && chi2_tail(chi2, dof as f64) < POOR.0 && chi2 > POOR.1 * dof as f64;
        let comparison = no_effect_chi2.map(|chi2| Comparison::new(self, basis, chi2));
        Fit {
            basis,
            c: solution.c(),
            n: solution.estimate(SLOPE),
            a_ot: self.has_regain().then(|| solution.a_ot()),
            points: problem.tested().count(),
            re_range: extent(ratios.clone().map(|(re, _)| re)).unwrap_or([1.0; 2]),
            re_mid: problem.pivot.exp(),
            ratio_mid: solution.estimate(LEVEL),
            covariance: [LEVEL, SLOPE].map(|i| [LEVEL, SLOPE].map(|j| matrix[(i, j)])),
            freedom: solution.freedom,
            r2: FittedLine::log_log(ratios).map(|line| line.r2),
            chi2,
            dof,
            widening: solution.inflation.sqrt(),
            poor,
            verdict: comparison.map_or(Verdict::Inconclusive, |test| test.verdict(poor)),
            comparison,
            budget: self.budget(solution),
            spacing_exponent: self.spacing_exponent(solution),
            at_full_weight: self.at_full_weight(solution),
        }
    }

    fn budget(&mut self, solution: &Solution) -> Budget {
        let (problem, weights) = (self.problem, &self.solutions.weights);
        problem.linearise(&solution.trial, weights, &mut self.system);
        let (stated, assumed) = (solution.stated_covariance(), solution.assumption_shift());
        let shifts = [LEVEL, SLOPE, REGAIN].map(|parameter| solution.shifts(parameter));
        let variances = [LEVEL, SLOPE, REGAIN].map(|parameter| {
            let (row, mut variances) = (stated.column(parameter), Variances::default());
            for (block, case) in problem.cases.iter().enumerate() {
                let combination = [row[0], row[1], row[2], row[3], 0.0];
                let part = self.system.remainder(block, &combination, &shifts[parameter]);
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
    pub fn spacing_exponent(&mut self, solution: &Solution) -> Option<Estimate> {
        let [least, most] = extent(self.problem.spacings.iter().copied())?;
        let drilled = self.problem.tested().all(|case| relative_spacing(case).is_some());
        if !drilled || self.problem.pipe_count() < 3 || most - least < 0.1 || solution.dof < 2 {
            return None;
        }
        let limits = tested_limits(solution).with(SPACING, Bounds::EXPONENT);
        let (trial, normal) = self.refit(solution.trial.clone(), &limits);
        let wider = Solution { trial, normal, ..solution.clone() };
        let factor = inflation(wider.trial.chi2, wider.dof - 1);
        let limits = solution.limits.with(SPACING, Bounds::EXPONENT);
        Some(Solution { limits, inflation: factor, ..wider }.estimate(SPACING))
    }

    fn at_full_weight(&mut self, solution: &Solution) -> Option<PowerLaw> {
        let weights = &self.solutions.weights;
        weights.points.iter().any(|&weight| weight < 1.0).then(|| {
            let full = Weights { points: vec![1.0; weights.points.len()], ..weights.clone() };
            self.refit_with(solution.trial.clone(), &solution.limits, &full).0.law()
        })
    }

    /// Returns the inlet fit to the heads that these points would have if holes added no friction.
    pub fn no_effect_curve(&mut self, regain_factor: f64) -> PowerLaw {
        let solution = self.solution(Basis::Inlet);
        let mut trial = Trial { no_effect_heads: Some(regain_factor), ..solution.trial.clone() };
        (trial.parameters[LEVEL], trial.parameters[SLOPE]) = (1.05, 0.0);
        trial.errors.fill(0.0);
        // The inlet basis cannot match these heads. With precise instruments, that misfit would move bores and
        // gains far beyond their stated errors. So the points are weighted down until those errors stay small.
        let mut weights = self.solutions.weights.clone();
        let mut fitted = self.refit_with(trial.clone(), &solution.limits, &weights).0;
        for _ in (0..CURVE_ROUNDS).filter(|_| self.solutions.weights.real.is_none()) {
            let drag: f64 = fitted.errors.iter().map(|error| error * error).sum();
            if drag <= CURVE_DRAG {
                break;
            }
            let share = (CURVE_DRAG / drag).min(0.25);
            for weight in &mut weights.points {
                *weight *= share;
            }
            fitted = self.refit_with(trial.clone(), &solution.limits, &weights).0;
        }
        fitted.law()
    }

    /// Returns the basis whose χ² is decisively lower, if there is one.
    pub fn better_basis(&self) -> Option<Basis> {
        let [inlet, local] = &self.solutions.on;
        let (best, other) =
            if local.trial.chi2 < inlet.trial.chi2 { (local, inlet) } else { (inlet, local) };
        let gap = (other.trial.chi2 - best.trial.chi2) / best.inflation;
        (self.has_regain() && gap > self.decisive(best.freedom)).then_some(best.trial.basis)
    }

    /// Returns the inlet fit without each of `pipes` in turn.
    pub fn leave_out(&mut self, pipes: &[usize]) -> Vec<Option<LeftOut>> {
        let (problem, solution) = (self.problem, self.solution(Basis::Inlet));
        let (weights, has_regain) = (&self.solutions.weights, self.has_regain());
        let mut at_solution = self.system.clone();
        problem.linearise(&solution.trial, weights, &mut at_solution);
        let without = |&pipe: &usize| {
            if !spans_re(problem.tested().filter(|case| case.pipe != pipe)) {
                return None;
            }
            let weight = |k: usize| weights.points[k] * f64::from(problem.cases[k].pipe != pipe);
            let points = (0..problem.cases.len()).map(weight).collect();
            let weights = Weights { points, ..weights.clone() };
            let normal = at_solution.reduce(&problem.front, weight);
            let mut limits = solution.limits;
            let spread = covariance(&normal.information, [true, true, true, false]);
            if spread[(REGAIN, REGAIN)] > 0.25 {
                limits.ranges[REGAIN] = [solution.trial.parameters[REGAIN]; 2];
            }
            let mut trial = solution.trial.clone();
            let equations = (&at_solution, &normal, &weights);
            if problem.advance(&mut trial, equations, &limits, 1.0).1 > 10.0 * LOOSE {
                trial = self.refit_with(trial, &limits, &weights).0;
            }
            let (PowerLaw { c, n }, a_ot) = (trial.law(), 2.0 - trial.parameters[REGAIN]);
            Some(LeftOut { c, n, a_ot: has_regain.then_some(a_ot) })
        };
        pipes.iter().map(without).collect()
    }
}
