//! Fits ratio = level·(Re/Re_0)^n·(s/L)^m and 2 − a_OT to all tap readings.
//!
//! This is the method of Gauss and Newton: each step makes the model linear, and solves for the best change within
//! the limits. Later steps are halved, because a poor model can oscillate about its best fit. With random effects a
//! step also allows for the curvature of the power law, or it would oscillate when there are many points.

use nalgebra::{Matrix4, Vector4};

use super::case::Case;
use super::problem::Problem;
use super::trial::{Bounds, LEVEL, REGAIN, SLOPE, SPACING, Trial};
use super::weights::Weights;
use crate::stats::gls::{Columns, Normal, System};

/// The middle of the paper's range of a_OT, and the standard uncertainty of a rectangular distribution over that
/// range.
pub const ASSUMED_A_OT: (f64, f64) = (0.765, 0.060_621_778);
/// The size of step that ends a fit whose result is reported. `LOOSE` ends a fit that only gives a χ².
pub const TIGHT: f64 = 1e-4;
pub const LOOSE: f64 = 3e-3;
/// The excess of χ² above which a model gets only a few steps.
const HOPELESS: f64 = 1e5;

impl<'a> Problem<'a> {
    /// Steps from `trial` to the best fit within `limits`. Returns the last normal equations.
    pub fn converge(
        &self,
        trial: &mut Trial,
        limits: &Bounds,
        weights: &Weights,
        tolerance: f64,
        system: &mut System<'a>,
    ) -> Normal {
        for (value, [low, high]) in trial.parameters.iter_mut().zip(limits.ranges) {
            *value = value.clamp(low, high);
        }
        let (mut pass, mut last_chi2) = (0, f64::INFINITY);
        loop {
            self.linearise(trial, weights, system);
            let normal = system.reduce(&self.front, |block| weights.points[block]);
            // A poor model can oscillate about its best fit. Half steps let it settle.
            let damping = if pass < 8 { 1.0 } else { 0.5 };
            let size = self.advance(trial, (system, &normal, weights), limits, damping).1;
            // A model that fits very badly needs no more steps once its χ² hardly changes.
            let excess = trial.chi2 - 2.0 * self.observations as f64;
            let stalled = (trial.chi2 - last_chi2).abs() < 10.0 * tolerance * excess
                || (pass >= 5 && excess > HOPELESS);
            (pass, last_chi2) = (pass + 1, trial.chi2);
            if size < tolerance || stalled || pass == 40 {
                return normal;
            }
        }
    }

    /// Takes one step. Returns the combination of columns that is left unexplained, and the relative change in the
    /// modelled heads.
    pub fn advance(
        &self,
        trial: &mut Trial,
        (system, normal, weights): (&System, &Normal, &Weights),
        limits: &Bounds,
        damping: f64,
    ) -> (Columns, f64) {
        let equations = Equations::new(normal, trial, limits);
        let mut step = equations.step(trial, limits);
        if weights.real.is_some() {
            let bend = self.bend(trial, (system, normal, weights), &left_by(&step));
            step = equations.bent(&bend, limits).map_or(step, |bent| bent.step(trial, limits));
        }
        step *= damping / (step[SLOPE].abs().max(step[SPACING].abs()) / 0.5).max(1.0);
        trial.chi2 = equations.chi2_after(&step);
        let combination = left_by(&step);
        let errors = normal.errors_in(&combination);
        let bore_change = |case: &&Case| {
            let (link, bore) =
                (case.bore.filter(|_| self.campaign.model.ideal)?, case.geometry().diameter);
            let error = case.errors[link.column];
            Some(((errors[error] - trial.errors[error]) * link.shift / bore).powi(2))
        };
        let size = (step[LEVEL] / trial.parameters[LEVEL].abs().max(1e-3)).abs()
            + step[SLOPE].abs() * (2.0 + (self.pivot - trial.pivot).abs())
            + step[REGAIN].abs()
            + step[SPACING].abs()
            + 10.0
                * (self.cases.iter().filter_map(bore_change).sum::<f64>()
                    / self.cases.len() as f64)
                    .sqrt();
        trial.parameters += step;
        trial.errors = errors;
        (combination, size)
    }

    /// Returns what the curvature of the power law adds to the second derivatives of χ²/2, given the misfit `left`.
    /// This term grows with the number of points, while the random effects keep the information on the exponents
    /// small. Steps without the term would oscillate.
    fn bend(
        &self,
        trial: &Trial,
        (system, normal, weights): (&System, &Normal, &Weights),
        left: &Columns,
    ) -> Matrix4<f64> {
        let (errors, mut bend) = (normal.errors_in(left), Matrix4::zeros());
        for (block, (case, &spacing)) in self.cases.iter().zip(&self.spacings).enumerate() {
            let log_re = case.inlet.map_or(0.0, |inlet| inlet.log_re - trial.pivot);
            let logs = Vector4::new(0.0, log_re, 0.0, spacing);
            let misfit = weights.points[block] * system.left_along(block, LEVEL, left, &errors);
            let mixed = Vector4::ith(LEVEL, 1.0) * logs.transpose();
            bend -= misfit
                * (trial.parameters[LEVEL] * logs * logs.transpose() + mixed + mixed.transpose());
        }
        bend
    }
}

/// Returns the combination of columns that a step leaves unexplained.
fn left_by(step: &Vector4<f64>) -> Columns {
    [-step[LEVEL], -step[SLOPE], -step[REGAIN], -step[SPACING], 1.0]
}

/// χ² as a quadratic in the step from a trial.
struct Equations {
    information: Matrix4<f64>,
    gradient: Vector4<f64>,
    chi2: f64,
}

impl Equations {
    fn new(normal: &Normal, trial: &Trial, limits: &Bounds) -> Self {
        let Normal { mut information, mut gradient, mut chi2, .. } = *normal;
        if limits.a_ot_prior {
            let (a_ot, u) = ASSUMED_A_OT;
            let miss = (2.0 - a_ot - trial.parameters[REGAIN]) / u;
            information[(REGAIN, REGAIN)] += u.powi(-2);
            gradient[REGAIN] += miss / u;
            chi2 += miss * miss;
        }
        Self { information, gradient, chi2 }
    }

    /// Returns Newton's equations, which include `bend`, if they have a minimum.
    fn bent(&self, bend: &Matrix4<f64>, limits: &Bounds) -> Option<Self> {
        let information = self.information + bend;
        let free = std::array::from_fn(|k| limits.is_free(k));
        among_free(&information, free).cholesky().map(|_| Self { information, ..*self })
    }

    fn chi2_after(&self, step: &Vector4<f64>) -> f64 {
        (self.chi2 - step.dot(&(2.0 * self.gradient - self.information * step))).max(0.0)
    }

    /// Returns the best step within the limits. Each parameter is either free or at an end of its range.
    fn step(&self, trial: &Trial, limits: &Bounds) -> Vector4<f64> {
        let room: [[f64; 2]; 4] =
            std::array::from_fn(|k| limits.ranges[k].map(|end| end - trial.parameters[k]));
        let solve = |held: [Option<f64>; 4]| {
            let fixed = Vector4::from(held.map(|step| step.unwrap_or(0.0)));
            let inverse = covariance(&self.information, held.map(|step| step.is_none()));
            let step = fixed + inverse * (self.gradient - self.information * fixed);
            (0..4).all(|k| (room[k][0]..=room[k][1]).contains(&step[k])).then_some(step)
        };
        let choice = |k: usize, end: usize| match end {
            _ if !limits.is_free(k) => Some(room[k][0]),
            0 => None,
            _ => Some(room[k][end - 1]).filter(|step| step.is_finite()),
        };
        let mut candidates =
            (0..9).map(|n| solve([choice(0, n % 3), choice(1, n / 3), choice(2, 0), choice(3, 0)]));
        candidates.next().flatten().unwrap_or_else(|| {
            let better = |a: &_, b: &_| self.chi2_after(a).total_cmp(&self.chi2_after(b));
            candidates.flatten().min_by(better).unwrap_or_default()
        })
    }
}

/// Returns the inverse of the information on the free parameters, with zeros for the others. A parameter of which
/// the data say nothing gets a very large variance.
pub fn covariance(information: &Matrix4<f64>, free: [bool; 4]) -> Matrix4<f64> {
    let root = among_free(information, free).cholesky();
    let inverse = root.map_or_else(|| Matrix4::identity() * 1e12, |root| root.inverse());
    Matrix4::from_fn(|i, j| if free[i] && free[j] { inverse[(i, j)] } else { 0.0 })
}

fn among_free(information: &Matrix4<f64>, free: [bool; 4]) -> Matrix4<f64> {
    Matrix4::from_fn(|i, j| match (free[i] && free[j], i == j) {
        (true, true) => information[(i, i)].max(0.0) * (1.0 + 1e-12) + 1e-12,
        (true, false) => information[(i, j)],
        (false, diagonal) => f64::from(diagonal),
    })
}
