//! The best fit of one law, with the uncertainty of its parameters.
//!
//! a_OT is fitted only if the data give it better than the paper's range does. If χ² is too large for the stated
//! errors, the intervals are widened, but a small χ² never narrows them.

use std::rc::Rc;

use nalgebra::{DMatrix, DVector};

use super::fitter::Fitter;
use super::law::Law;
use super::problem::{Problem, spans_re};
use super::trial::{ASSUMED_A_OT, EXPONENT, LEVEL, REGAIN, SLOPE, Trial};
use crate::analysis::cases::shape::{Guess, own_ratio};
use crate::analysis::results::{AOt, EstimatedScatter, Origin};
use crate::hydraulics::model::{Basis, PowerLaw};
use crate::stats::descent::{ANY, Quadratic, TIGHT};
use crate::stats::interval::{Estimate, Freedom, chi2_tail, median};
use crate::stats::line::FittedLine;

/// The largest standard uncertainty at which a_OT is fitted. Data that are less sure say less than the paper's
/// range.
const USEFUL_A_OT: f64 = 0.105;
/// The chance of a χ² below which the intervals are widened.
const EXCESS_CHANCE: f64 = 0.05;

#[derive(Debug, Clone)]
pub struct Solution {
    pub trial: Trial,
    pub quadratic: Quadratic,
    pub origin: Origin,
    pub dof: usize,
    /// The factor on variances for scatter beyond the stated uncertainties.
    pub inflation: f64,
    pub freedom: Freedom,
    /// How far one standard uncertainty of each shared error moves each of the first three parameters.
    pub shifts: Vec<Vec<f64>>,
    /// The ln Re at which a power law equals its level.
    pivot: f64,
}

/// Returns the factor on variances for a χ². It is Birge's factor if the excess is significant, and otherwise 1.
pub fn inflation(chi2: f64, dof: usize) -> f64 {
    let excess = dof > 0 && chi2_tail(chi2, dof as f64) < EXCESS_CHANCE;
    if excess { chi2 / dof as f64 } else { 1.0 }
}

pub fn assumed_or_given(given: Option<f64>) -> AOt {
    let (value, u) = given.map_or(ASSUMED_A_OT, |value| (value, 0.0));
    // The interval covers 95 % of a rectangular distribution.
    let half = 0.95 * 3.0_f64.sqrt() * u;
    let origin = if given.is_some() { Origin::Given } else { Origin::Assumed };
    AOt { estimate: Estimate { value, u, ci95: [value - half, value + half] }, origin }
}

pub fn first_guess(a_ot: Option<f64>) -> Guess {
    Guess { regain_factors: [2.0 - assumed_or_given(a_ot).estimate.value; 2], crossflow_slope: 0.0 }
}

impl Solution {
    /// Starts a power law from the median of the points' own ratios, which no blunder can move far.
    pub fn start(problem: &Problem, basis: Basis, a_ot: Option<f64>) -> Self {
        let AOt { estimate, origin } = assumed_or_given(a_ot);
        let regain = 2.0 - estimate.value;
        let own = problem.tested().filter_map(|case| {
            let ratio =
                own_ratio(case, &case.shape(basis).stations, &vec![1.0; case.taps.len()], regain);
            Some((case.inlet?.re, ratio?))
        });
        let own: Vec<(f64, f64)> = own.collect();
        let sloped = spans_re(problem.tested());
        let line = FittedLine::log_log(own.iter().copied()).filter(|line| sloped && line.r2 > 0.8);
        let n = line.map_or(0.0, |line| line.slope.clamp(EXPONENT[0], EXPONENT[1]));
        let levels = own.iter().map(|(re, ratio)| ratio * (n * (problem.pivot - re.ln())).exp());
        let level = median(&mut levels.collect::<Vec<_>>()).filter(|&level| level > 0.0);
        let mut trial = Trial::new(
            problem.law_of_re(&problem.power_formula()),
            basis,
            regain,
            &[level.unwrap_or(1.0), n],
        );
        trial.limits[SLOPE] = if sloped { EXPONENT } else { [0.0; 2] };
        let (quadratic, freedom) = (Quadratic::default(), Freedom::STATED);
        Self {
            trial,
            quadratic,
            origin,
            dof: 0,
            inflation: 1.0,
            freedom,
            shifts: Vec::new(),
            pivot: problem.pivot,
        }
    }

    /// Returns the same solution with a free curve as its law. `start` gives the curve's first values from Re.
    pub fn as_curve(&self, problem: &Problem, knots: &[f64], start: impl Fn(f64) -> f64) -> Self {
        let start: Vec<f64> = knots.iter().map(|log_re| start(log_re.exp())).collect();
        let law = Rc::new(Law::sum_of(problem.knot_columns(knots)));
        let trial = Trial { basis: Basis::Inlet, ..self.trial.with_law(law, &start) };
        Self { trial, ..self.clone() }
    }

    /// Frees a_OT if the data can give it, and otherwise holds it at the assumed value.
    pub fn choose_a_ot(&mut self, problem: &Problem) {
        if self.origin != Origin::Given {
            let covariance = self.quadratic.covariance(|k| k == REGAIN || self.trial.is_free(k));
            let fitted =
                covariance[(REGAIN, REGAIN)] < USEFUL_A_OT.powi(2) && problem.observations > 3;
            self.set_origin(if fitted { Origin::Fitted } else { Origin::Assumed });
        }
    }

    pub fn set_origin(&mut self, origin: Origin) {
        self.origin = origin;
        match origin {
            Origin::Fitted => self.trial.limits[REGAIN] = ANY,
            Origin::Assumed => self.trial.limits[REGAIN] = [2.0 - ASSUMED_A_OT.0; 2],
            Origin::Given => {}
        }
    }

    /// Fits under weights that are already settled.
    pub fn settle(&mut self, fitter: &mut Fitter) {
        self.quadratic = fitter.look_at(&self.trial);
        self.choose_a_ot(fitter.problem);
        self.finish(fitter);
    }

    /// Does the same, but keeps the choice about a_OT.
    pub fn finish(&mut self, fitter: &mut Fitter) {
        self.quadratic = fitter.converge(&mut self.trial, TIGHT).quadratic;
        let shifts = |parameter: usize| fitter.errors_in(&self.pull_on(parameter));
        self.shifts = (0..self.trial.parameters.len().min(3)).map(shifts).collect();
        let (problem, estimated) = (fitter.problem, fitter.weights.estimated(fitter.problem));
        self.dof = self.count_freedom(fitter);
        self.inflation = inflation(self.trial.chi2, self.dof);
        self.freedom = if estimated.flow.is_some() {
            // The flow's scatter shows only in the differences between points.
            Freedom(self.dof.min(problem.cases.len().saturating_sub(2).max(2)) as f64)
        } else if self.inflation > 1.0 || estimated != EstimatedScatter::default() {
            Freedom(self.dof as f64)
        } else {
            Freedom::STATED
        };
        if fitter.weights.real.is_some() {
            // The largest sizes are partly assumed, and partly estimated from the differences between pipes. So the
            // number of pipes limits the degrees of freedom.
            self.freedom.0 = self.freedom.0.min((2 * problem.pipe_count() + 4) as f64);
        }
    }

    pub fn count_freedom(&self, Fitter { problem, weights, .. }: &Fitter) -> usize {
        let observations = (0..problem.cases.len()).map(|block| weights.freedom(problem, block));
        observations.sum::<usize>().saturating_sub(self.trial.free())
    }

    /// Returns the trial for comparing hypotheses. In it, an assumed a_OT may move within its range, so that the
    /// assumption does not decide the result.
    pub fn tested(&self) -> Trial {
        let mut trial = self.trial.clone();
        if self.origin == Origin::Assumed {
            (trial.limits[REGAIN], trial.a_ot_prior) = (ANY, true);
        }
        trial
    }

    /// Returns the covariance of the free parameters from the stated uncertainties alone.
    fn stated_covariance(&self) -> DMatrix<f64> {
        self.quadratic.covariance(|k| self.trial.is_free(k))
    }

    /// Returns the combination of the model's columns that gives a parameter's error.
    pub fn pull_on(&self, parameter: usize) -> Vec<f64> {
        self.stated_covariance().column(parameter).iter().copied().chain([0.0]).collect()
    }

    /// Returns how far one standard uncertainty of an assumed a_OT moves the parameters.
    pub fn assumption_shift(&self) -> DVector<f64> {
        if self.origin != Origin::Assumed {
            return DVector::zeros(self.trial.parameters.len());
        }
        let mut shift = -self.stated_covariance() * self.quadratic.information.column(REGAIN);
        shift[REGAIN] += 1.0;
        shift * ASSUMED_A_OT.1
    }

    /// Says whether the fit's numbers are all finite. Absurd readings can make them infinite or NaN.
    pub fn is_finite(&self) -> bool {
        let spread = self.covariance().diagonal().map(f64::sqrt).sum();
        let rest: f64 = self.trial.parameters.iter().chain(&self.shifts[REGAIN]).sum();
        (self.trial.chi2 + spread + rest).is_finite()
    }

    pub fn covariance(&self) -> DMatrix<f64> {
        let shift = self.assumption_shift();
        self.stated_covariance() * self.inflation + &shift * shift.transpose()
    }

    pub fn estimate(&self, parameter: usize) -> Estimate {
        let u = self.covariance()[(parameter, parameter)].sqrt();
        Estimate::new(self.trial.parameters[parameter], u, self.freedom)
    }

    pub fn a_ot(&self) -> AOt {
        let Estimate { value, u, .. } = self.estimate(REGAIN);
        match self.origin {
            Origin::Fitted => {
                AOt { estimate: Estimate::new(2.0 - value, u, self.freedom), origin: self.origin }
            }
            Origin::Given => assumed_or_given(Some(2.0 - value)),
            Origin::Assumed => assumed_or_given(None),
        }
    }

    /// Returns c and n of a trial of this power law.
    pub fn law_of(&self, trial: &Trial) -> PowerLaw {
        let n = trial.parameters[SLOPE];
        PowerLaw { c: trial.parameters[LEVEL] * (-n * self.pivot).exp(), n }
    }

    pub fn law(&self) -> PowerLaw {
        self.law_of(&self.trial)
    }

    /// Returns the estimate of c. It is the ratio at Re = 1, far outside the data, so its interval is symmetric in
    /// ln c and not in c.
    pub fn c(&self) -> Estimate {
        let (level, c) = (self.estimate(LEVEL), self.law().c);
        let gradient = DVector::from_vec(vec![0.0, 1.0 / level.value, -self.pivot]);
        let relative = gradient.dot(&(self.covariance() * &gradient)).sqrt();
        let linear = Estimate::new(c, c.abs() * relative, self.freedom);
        if level.ci95[0] <= 0.0 {
            return linear;
        }
        let factor = (linear.half_width() / c).min(100.0).exp();
        Estimate { ci95: [c / factor, c * factor], ..linear }
    }
}
