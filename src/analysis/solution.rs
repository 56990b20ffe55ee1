//! The campaign's best fit on each basis, under weights that both share.
//!
//! The fit starts from the median of the points' own ratios, which a blunder cannot move far. The weights are
//! estimated on one basis and used for both, so that the two χ² can be compared. a_OT is fitted only if the data
//! give it better than the paper's range does. If χ² is too large for the stated errors, the intervals are widened,
//! but a small χ² never narrows them.

use nalgebra::{Matrix4, Vector4};

use super::blunders::Suspect;
use super::problem::{Problem, spans_re};
use super::results::{AOt, EstimatedScatter, Origin};
use super::shape::own_ratio;
use super::solver::{ASSUMED_A_OT, TIGHT, covariance};
use super::trial::{Bounds, LEVEL, REGAIN, SLOPE, Trial};
use super::weights::Weights;
use crate::hydraulics::model::Basis;
use crate::stats::gls::{Normal, Remainder, System, dot};
use crate::stats::interval::{Estimate, Freedom, chi2_tail, median};
use crate::stats::line::FittedLine;

/// The largest standard uncertainty at which a_OT is fitted. Data that are less sure say less than the paper's
/// range.
const USEFUL_A_OT: f64 = 0.105;
/// The chance of a χ² below which the intervals are widened.
const EXCESS_CHANCE: f64 = 0.05;

/// The best fit on one basis.
#[derive(Debug, Clone)]
pub struct Solution {
    pub trial: Trial,
    pub limits: Bounds,
    pub normal: Normal,
    pub origin: Origin,
    pub dof: usize,
    /// The factor on variances for scatter beyond the stated uncertainties.
    pub inflation: f64,
    pub freedom: Freedom,
}

#[derive(Debug, Clone)]
pub struct Solutions {
    pub on: [Solution; 2],
    pub weights: Weights,
    /// The estimated scatter; `None` where scatter is unstated and the points are too few to show it.
    pub scatter: Option<EstimatedScatter>,
    /// The blunders that are set aside, and the inlet fit with them left in.
    pub blunders: Vec<Suspect>,
    pub with_blunders: Option<Solution>,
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

impl Solutions {
    /// Finds the best fit on each basis. With the ideal model, the weights come from the basis that fits better, so
    /// that they do not hide the misfit of the other.
    pub fn find(problem: &Problem, a_ot: Option<f64>, earlier: Option<Self>) -> Self {
        let (mut on, mut weights, mut blunders, mut with_blunders) = earlier.map_or_else(
            || {
                let on =
                    [Basis::Inlet, Basis::Local].map(|basis| Solution::start(problem, basis, a_ot));
                let weights = Weights::first_guess(problem, on[0].trial.law());
                (on, weights, Vec::new(), None)
            },
            |earlier| (earlier.on, earlier.weights, earlier.blunders, earlier.with_blunders),
        );
        let system = &mut System::default();
        let distinct = problem.cases.iter().any(|case| case.has_regain());
        let [inlet, local] = &mut on;
        if weights.real.is_some() {
            let (found, before) = inlet.adapt_to_real_pipes(problem, &mut weights, system);
            blunders.extend(found);
            with_blunders = with_blunders.or(before);
        } else {
            inlet.adapt(problem, &mut weights, system);
        }
        local.settle(problem, &weights, system);
        // Real pipes need no second pass, because one random effect already lets either basis imitate the other.
        if distinct && weights.real.is_none() && local.trial.chi2 < inlet.trial.chi2 {
            local.adapt(problem, &mut weights, system);
            inlet.settle(problem, &weights, system);
        }
        let estimated = weights.estimated(problem);
        let unknown = estimated.head.or(estimated.ratio).is_some();
        for solution in &mut on {
            solution.judge_scatter(problem, &weights);
        }
        let scatter = match on[0].dof {
            0 if unknown => None,
            0 => Some(EstimatedScatter::default()),
            _ => Some(estimated),
        };
        Self { on, weights, scatter, blunders, with_blunders }
    }
}

impl Solution {
    /// Starts from the median of the points' own ratios, which no blunder can move far.
    fn start(problem: &Problem, basis: Basis, a_ot: Option<f64>) -> Self {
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
        let n = line.map_or(0.0, |line| line.slope.clamp(Bounds::EXPONENT[0], Bounds::EXPONENT[1]));
        let levels = own.iter().map(|(re, ratio)| ratio * (n * (problem.pivot - re.ln())).exp());
        let level = median(&mut levels.collect::<Vec<_>>()).filter(|&level| level > 0.0);
        let exponents = if sloped { Bounds::EXPONENT } else { [0.0; 2] };
        Self {
            trial: Trial {
                basis,
                parameters: Vector4::new(level.unwrap_or(1.0), n, regain, 0.0),
                pivot: problem.pivot,
                errors: vec![0.0; problem.campaign.errors.len()],
                chi2: 0.0,
                no_effect_heads: None,
            },
            limits: Bounds {
                ranges: [Bounds::ANY, exponents, [regain; 2], [0.0; 2]],
                a_ot_prior: false,
            },
            normal: Normal::default(),
            origin,
            dof: 0,
            inflation: 1.0,
            freedom: Freedom::STATED,
        }
    }

    /// Returns the fit on the inlet basis under the stated uncertainties, with no screening of outliers.
    pub fn inlet_alone(problem: &Problem) -> Self {
        let mut solution = Self::start(problem, Basis::Inlet, None);
        let weights = Weights::first_guess(problem, solution.trial.law());
        solution.settle(problem, &weights, &mut System::default());
        solution
    }

    /// Frees a_OT if the data can give it, and otherwise holds it at the assumed value.
    pub(super) fn choose_a_ot(&mut self, problem: &Problem, normal: &Normal) {
        if self.origin == Origin::Given {
            return;
        }
        let free = [true, self.limits.is_free(SLOPE), true, false];
        let variance = covariance(&normal.information, free)[(REGAIN, REGAIN)];
        let fitted = variance < USEFUL_A_OT.powi(2) && problem.observations > 3;
        self.origin = if fitted { Origin::Fitted } else { Origin::Assumed };
        self.limits.ranges[REGAIN] = if fitted { Bounds::ANY } else { [2.0 - ASSUMED_A_OT.0; 2] };
    }

    /// Fits, while estimating unstated scatter and weighting gross outliers down.
    fn adapt<'a>(&mut self, problem: &Problem<'a>, weights: &mut Weights, system: &mut System<'a>) {
        for pass in 0..30 {
            problem.linearise(&self.trial, weights, system);
            let misfits = |combination: &_, errors: &[f64]| -> Vec<Remainder> {
                (0..problem.cases.len()).map(|k| system.remainder(k, combination, errors)).collect()
            };
            if pass == 0 {
                weights.screen(problem, &misfits(&[0.0, 0.0, 0.0, 0.0, 1.0], &self.trial.errors));
            }
            let normal = system.reduce(&problem.front, |block| weights.points[block]);
            if pass < 10 {
                self.choose_a_ot(problem, &normal);
            }
            let damping = if pass < 12 { 1.0 } else { 0.5 };
            let (left, size) =
                problem.advance(&mut self.trial, (system, &normal, weights), &self.limits, damping);
            let errors = &self.trial.errors;
            let misfits = misfits(&left, errors);
            let screened = weights.screen(problem, &misfits);
            let scaled = problem.observations <= self.limits.free()
                || weights.rescale(problem, &misfits, self.limits.free(), dot(errors, errors));
            if screened && scaled && size < 10.0 * TIGHT {
                break;
            }
        }
        self.normal = problem.converge(&mut self.trial, &self.limits, weights, TIGHT, system);
    }

    /// Fits under weights that are already settled.
    fn settle<'a>(&mut self, problem: &Problem<'a>, weights: &Weights, system: &mut System<'a>) {
        problem.linearise(&self.trial, weights, system);
        let normal = system.reduce(&problem.front, |block| weights.points[block]);
        self.choose_a_ot(problem, &normal);
        problem.advance(&mut self.trial, (system, &normal, weights), &self.limits, 1.0);
        self.normal = problem.converge(&mut self.trial, &self.limits, weights, TIGHT, system);
    }

    pub(super) fn count_freedom(&self, problem: &Problem, weights: &Weights) -> usize {
        let observations = (0..problem.cases.len()).map(|block| weights.freedom(problem, block));
        observations.sum::<usize>().saturating_sub(self.limits.free())
    }

    pub(super) fn judge_scatter(&mut self, problem: &Problem, weights: &Weights) {
        let estimated = weights.estimated(problem);
        self.dof = self.count_freedom(problem, weights);
        self.inflation = inflation(self.trial.chi2, self.dof);
        self.freedom = if estimated.flow.is_some() {
            // The flow's scatter shows only in the differences between points.
            Freedom(self.dof.min(problem.cases.len().saturating_sub(2).max(2)) as f64)
        } else if self.inflation > 1.0 || estimated != EstimatedScatter::default() {
            Freedom(self.dof as f64)
        } else {
            Freedom::STATED
        };
        if weights.real.is_some() {
            // The largest sizes are partly assumed, and partly estimated from the differences between pipes. So the
            // number of pipes limits the degrees of freedom.
            self.freedom.0 = self.freedom.0.min((2 * problem.pipe_count() + 4) as f64);
        }
    }

    /// Returns the covariance of the free parameters from the stated uncertainties alone.
    pub fn stated_covariance(&self) -> Matrix4<f64> {
        covariance(&self.normal.information, [0, 1, 2, 3].map(|k| self.limits.is_free(k)))
    }

    /// Returns how far one standard uncertainty of an assumed a_OT moves the parameters.
    pub fn assumption_shift(&self) -> Vector4<f64> {
        if self.origin != Origin::Assumed {
            return Vector4::zeros();
        }
        let pull = self.stated_covariance() * self.normal.information.column(REGAIN);
        (Vector4::ith(REGAIN, 1.0) - pull) * ASSUMED_A_OT.1
    }

    /// Says whether the fit's numbers are all finite. Absurd readings can make them infinite or NaN.
    pub fn is_finite(&self) -> bool {
        let spread = self.covariance().diagonal().map(f64::sqrt).sum();
        let shifts: f64 = self.shifts(REGAIN).iter().sum();
        (self.trial.parameters.sum() + self.trial.chi2 + spread + shifts).is_finite()
    }

    pub fn covariance(&self) -> Matrix4<f64> {
        let shift = self.assumption_shift();
        self.stated_covariance() * self.inflation + shift * shift.transpose()
    }

    /// Returns how far one standard uncertainty of each shared error moves a parameter.
    pub fn shifts(&self, parameter: usize) -> Vec<f64> {
        let row = self.stated_covariance().column(parameter).into_owned();
        self.normal.errors_in(&[row[0], row[1], row[2], row[3], 0.0])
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

    /// Returns the estimate of c. It is the ratio at Re = 1, far outside the data, so its interval is symmetric in
    /// ln c and not in c.
    pub fn c(&self) -> Estimate {
        let (level, c) = (self.estimate(LEVEL), self.trial.law().c);
        let gradient = Vector4::new(1.0 / level.value, -self.trial.pivot, 0.0, 0.0);
        let relative = gradient.dot(&(self.covariance() * gradient)).sqrt();
        let linear = Estimate::new(c, c.abs() * relative, self.freedom);
        if level.ci95[0] <= 0.0 {
            return linear;
        }
        let factor = (linear.half_width() / c).min(100.0).exp();
        Estimate { ci95: [c / factor, c * factor], ..linear }
    }
}
