//! Finds the least χ² of any model within limits, and how far each parameter may move from there.
//!
//! The method is that of Gauss and Newton: each step takes the model as linear. A step that does not lower χ² is
//! shortened. Near the end, steps that overshoot teach the search the curvature which a linear model lacks. That
//! matters when many points share few errors, because the curvature then outweighs the information.

use nalgebra::{DMatrix, DVector};

use super::interval::{Estimate, Freedom};

/// The range that a parameter may take. Equal ends hold it fixed.
pub type Limits = [f64; 2];
pub const ANY: Limits = [f64::NEG_INFINITY, f64::INFINITY];

/// The fall in χ² that ends a search whose parameters are reported. `LOOSE` ends one that only gives a χ².
pub const TIGHT: f64 = 1e-4;
pub const LOOSE: f64 = 0.02;
/// The number of readings from which a search may end sooner.
const LARGE: f64 = 25e3;
const MOST_STEPS: usize = 150;
/// The fall in χ² below which a step is near enough to the end to show the curvature there.
const NEAR: f64 = 10.0;

/// χ² as a quadratic in the step from some parameters.
#[derive(Debug, Clone, Default)]
pub struct Quadratic {
    pub information: DMatrix<f64>,
    pub gradient: DVector<f64>,
    pub chi2: f64,
}

impl Quadratic {
    /// Reads the products of a model's derivatives and, last, its residuals.
    pub fn from_products(products: &[f64], width: usize) -> Self {
        let count = width - 1;
        Self {
            information: DMatrix::from_fn(count, count, |i, j| products[i * width + j]),
            gradient: DVector::from_fn(count, |i, _| products[i * width + count]),
            chi2: products[width * width - 1],
        }
    }

    /// Adds the belief that a parameter lies `distance` from its present value, with this standard uncertainty.
    pub fn add_prior(&mut self, parameter: usize, distance: f64, u: f64) {
        self.information[(parameter, parameter)] += u.powi(-2);
        self.gradient[parameter] += distance / (u * u);
        self.chi2 += (distance / u).powi(2);
    }

    fn fall(&self, step: &DVector<f64>) -> f64 {
        2.0 * step.dot(&self.gradient) - step.dot(&(&self.information * step))
    }

    fn among(&self, is_free: &dyn Fn(usize) -> bool) -> DMatrix<f64> {
        let count = self.gradient.len();
        DMatrix::from_fn(count, count, |i, j| match (is_free(i) && is_free(j), i == j) {
            (true, true) if self.information[(i, i)] > 0.0 => {
                self.information[(i, i)] * (1.0 + 1e-12)
            }
            (true, true) => 1e-12,
            (true, false) => self.information[(i, j)],
            (false, diagonal) => f64::from(diagonal),
        })
    }

    /// Returns the covariance of the free parameters, with zeros for the others. A parameter of which the data say
    /// nothing gets a very large variance.
    pub fn covariance(&self, is_free: impl Fn(usize) -> bool) -> DMatrix<f64> {
        let count = self.gradient.len();
        let inverse = self.among(&is_free).cholesky().map(|root| root.inverse());
        DMatrix::from_fn(count, count, |i, j| match &inverse {
            _ if !(is_free(i) && is_free(j)) => 0.0,
            Some(inverse) => inverse[(i, j)],
            None => 1e12 * f64::from(i == j),
        })
    }

    /// Returns the logarithm of the determinant of the free parameters' information.
    pub fn log_determinant(&self, is_free: impl Fn(usize) -> bool) -> f64 {
        let root = self.among(&is_free).cholesky();
        root.map_or(0.0, |root| 2.0 * root.l_dirty().diagonal().map(f64::ln).sum())
    }

    /// Returns the free parameters whose effect the others can imitate exactly, or which have none.
    pub fn unfixed(&self, is_free: impl Fn(usize) -> bool) -> Vec<usize> {
        let covariance = self.covariance(&is_free);
        let is_fixed = |k: usize| {
            let own = self.information[(k, k)];
            own > 0.0 && covariance[(k, k)] * own < 1e10
        };
        (0..self.gradient.len()).filter(|&k| is_free(k) && !is_fixed(k)).collect()
    }

    /// Returns the best step within the limits. Each parameter is either free, or at an end of its range.
    fn step(&self, from: &[f64], limits: &[Limits]) -> DVector<f64> {
        let count = from.len();
        let room = |k: usize| limits[k].map(|end| end - from[k]);
        let bounded: Vec<usize> =
            (0..count).filter(|&k| is_free(limits[k]) && limits[k][0].is_finite()).collect();
        let solve = |mut choice: usize| {
            let mut held: Vec<Option<f64>> =
                (0..count).map(|k| (!is_free(limits[k])).then(|| room(k)[0])).collect();
            for &k in &bounded {
                held[k] = (choice % 3).checked_sub(1).map(|end| room(k)[end]);
                choice /= 3;
            }
            let fixed = DVector::from_fn(count, |k, _| held[k].unwrap_or(0.0));
            let pull = &self.gradient - &self.information * &fixed;
            let step = fixed + self.covariance(|k| held[k].is_none()) * pull;
            (0..count).all(|k| (room(k)[0]..=room(k)[1]).contains(&step[k])).then_some(step)
        };
        solve(0).unwrap_or_else(|| {
            let steps = (1..3_usize.pow(bounded.len() as u32)).filter_map(solve);
            let best = steps.max_by(|a, b| self.fall(a).total_cmp(&self.fall(b)));
            best.unwrap_or_else(|| DVector::zeros(count))
        })
    }

    /// Returns the least χ² within the limits, and the step that reaches it.
    pub fn least(&self, from: &[f64], limits: &[Limits]) -> (f64, DVector<f64>) {
        let step = self.step(from, limits);
        (self.chi2 - self.fall(&step), step)
    }
}

pub fn is_free([low, high]: Limits) -> bool {
    low < high
}

#[derive(Debug, Clone, Copy)]
pub struct Search<'a> {
    pub limits: &'a [Limits],
    pub tolerance: f64,
    /// The χ² of a good fit. A model that is far worse needs its least χ² less exactly.
    pub expected: f64,
    pub is_linear: bool,
}

/// The end of a search. The model was last evaluated one `step` before the best parameters, and gave `quadratic`.
#[derive(Debug, Clone, Default)]
pub struct Minimum {
    pub chi2: f64,
    pub step: DVector<f64>,
    pub quadratic: Quadratic,
}

impl Minimum {
    /// Returns the combination of the model's derivatives and residuals that the best fit leaves unexplained.
    pub fn left(&self) -> Vec<f64> {
        self.step.iter().map(|part| -part).chain([1.0]).collect()
    }
}

pub type Model<'a> = &'a mut dyn FnMut(&[f64]) -> Quadratic;

impl Search<'_> {
    pub fn enough(&self, chi2: f64) -> f64 {
        // Each step of a very large fit is costly, and its last steps move nothing by a visible part of its uncertainty.
        let size = (self.expected / LARGE).clamp(1.0, 10.0);
        size * self.tolerance * (chi2 / self.expected.max(1.0)).max(1.0)
    }

    /// Moves `parameters` to the best fit.
    pub fn minimise(&self, parameters: &mut [f64], model: Model) -> Minimum {
        let count = parameters.len();
        let moved = |from: &[f64], step: &DVector<f64>| -> Vec<f64> {
            let within = |k: usize| (from[k] + step[k]).clamp(self.limits[k][0], self.limits[k][1]);
            (0..count).map(within).collect()
        };
        parameters.copy_from_slice(&moved(parameters, &DVector::zeros(count)));
        let (mut here, mut is_current) = (model(parameters), true);
        let (mut bend, mut reach, mut damping) = (DMatrix::zeros(count, count), 1.0_f64, 0.0_f64);
        // The most information that each parameter has had. It holds back one that has lost its effect.
        let (mut stiffness, mut idle) = (DVector::<f64>::zeros(count), 0);
        for _ in 0..MOST_STEPS {
            stiffness = stiffness.sup(&here.information.diagonal());
            let mut curved = Quadratic { information: &here.information + &bend, ..here.clone() };
            let step = curved.step(parameters, self.limits);
            let is_near = curved.fall(&step) < self.enough(here.chi2);
            let is_short = (0..count).all(|k| step[k].abs() < 0.05 * parameters[k].abs().max(0.1));
            if self.is_linear || is_near && is_short {
                if !is_current {
                    here = model(parameters);
                }
                parameters.copy_from_slice(&moved(parameters, &step));
                let chi2 = here.chi2 - curved.fall(&step);
                return Minimum {
                    chi2: if chi2 < 0.0 { 0.0 } else { chi2 },
                    step,
                    quadratic: here,
                };
            }
            idle += usize::from(is_near);
            if idle > 5 || damping > 1e4 || !(here.chi2 + step.sum()).is_finite() {
                break;
            }
            let undamped = curved.clone();
            (0..count).for_each(|k| curved.information[(k, k)] += damping * stiffness[k]);
            let step = curved.step(parameters, self.limits) * reach;
            let (promised, next) = (undamped.fall(&step), moved(parameters, &step));
            let there = model(&next);
            let gain = here.chi2 - there.chi2;
            if gain < 0.5 * promised && promised.max(-gain) < NEAR * self.expected.max(1.0).sqrt() {
                let surprise = &here.gradient - &there.gradient - &undamped.information * &step;
                if surprise.dot(&step) > 0.1 * promised {
                    bend += &surprise * surprise.transpose() / surprise.dot(&step);
                }
            } else if gain > 1.3 * promised || promised > NEAR {
                bend *= 0.25;
            }
            is_current = gain > 0.0;
            if is_current {
                parameters.copy_from_slice(&next);
                idle += usize::from(gain < 0.1 * self.enough(here.chi2));
                (here, reach, damping) = (there, (3.0 * reach).min(1.0), damping / 10.0);
            } else {
                (reach, damping) = ((0.4 * reach).max(0.1), (10.0 * damping).max(1e-5));
            }
        }
        let quadratic = if is_current { here } else { model(parameters) };
        Minimum { chi2: quadratic.chi2, step: DVector::zeros(count), quadratic }
    }

    /// Returns a parameter's estimate, and whether the data bound it on both sides. Each end of the interval lies
    /// where χ², with the other parameters at their best, has risen by the 95 % limit. So the interval of a
    /// parameter that acts through a power may be lopsided, as it should be.
    pub fn profile(
        &self,
        (best, minimum): (&[f64], &Minimum),
        parameter: usize,
        (inflation, freedom): (f64, Freedom),
        model: Model,
    ) -> (Estimate, bool) {
        let covariance = minimum.quadratic.covariance(|k| is_free(self.limits[k]));
        let u = (inflation * covariance[(parameter, parameter)]).sqrt();
        let linear = Estimate::new(best[parameter], u, freedom);
        if self.is_linear {
            return (linear, true);
        }
        let (limit, mut limits) =
            (inflation * freedom.quantile(0.975).powi(2), self.limits.to_vec());
        let mut end = |side: f64| {
            let (mut inside, mut outside) = ((0.0, best.to_vec()), f64::INFINITY);
            let mut distance = (0.5 * linear.half_width()).min(best[parameter].abs().max(0.1));
            for round in 0..40 {
                limits[parameter] = [best[parameter] + side * distance; 2];
                let (search, mut others) =
                    (Search { limits: &limits, tolerance: LOOSE, ..*self }, inside.1.clone());
                let rise = search.minimise(&mut others, model).chi2 - minimum.chi2;
                let short = (limit / rise.max(1e-9)).sqrt();
                if (short - 1.0).abs() < 0.01 || outside - inside.0 < 1e-4 * distance {
                    break;
                } else if rise < limit {
                    inside = (distance, others);
                } else {
                    outside = distance;
                }
                if round >= 14 && outside.is_infinite() {
                    return (best[parameter] + side * distance, false);
                }
                let guess = distance * short.min(3.0);
                let is_useful =
                    guess > inside.0 && guess < outside && (round < 4 || outside.is_infinite());
                distance = if is_useful { guess } else { inside.0.midpoint(outside) };
            }
            (best[parameter] + side * distance, true)
        };
        let [(low, has_low), (high, has_high)] = [end(-1.0), end(1.0)];
        (Estimate { ci95: [low, high], ..linear }, has_low && has_high)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of_rows(rows: &[[f64; 3]]) -> Quadratic {
        let product = |k: usize| rows.iter().map(|row| row[k / 3] * row[k % 3]).sum();
        Quadratic::from_products(&(0..9).map(product).collect::<Vec<f64>>(), 3)
    }

    fn search(limits: &[Limits]) -> Search<'_> {
        Search { limits, tolerance: 1e-12, expected: 1e9, is_linear: false }
    }

    #[test]
    fn it_follows_rosenbrocks_valley_and_keeps_to_its_limits() {
        let valley = &mut |p: &[f64]| {
            of_rows(&[[-20.0 * p[0], 10.0, 10.0 * (p[0] * p[0] - p[1])], [1.0, 0.0, 1.0 - p[0]]])
        };
        for (limits, [x, y]) in [([ANY; 2], [1.0, 1.0]), ([[-2.0, 0.5], ANY], [0.5, 0.25])] {
            let mut found = [-1.2, 1.0];
            search(&limits).minimise(&mut found, valley);
            assert!((found[0] - x).abs() + (found[1] - y).abs() < 1e-5, "{found:?}");
        }
    }

    #[test]
    fn a_large_misfit_does_not_make_it_swing() {
        // χ² = (x + 1)² + (x − 1 − 40x²)² is least at 0. Plain steps overshoot that 40 times.
        let (mut found, mut calls) = ([0.01, 0.0], 0);
        search(&[ANY, [0.0; 2]]).minimise(&mut found, &mut |p| {
            calls += 1;
            let x = p[0];
            of_rows(&[[1.0, 0.0, -x - 1.0], [1.0 - 80.0 * x, 0.0, 40.0 * x * x - x + 1.0]])
        });
        assert!(found[0].abs() < 1e-5 && calls < 15, "{found:?} after {calls}");
    }

    #[test]
    fn an_interval_follows_the_likelihood() {
        // One reading of ln x = 0 ± 1 puts x between e^−1.96 and e^1.96.
        let model = &mut |p: &[f64]| of_rows(&[[1.0 / p[0], 0.0, -p[0].ln()]]);
        let (limits, mut best) = ([ANY, [0.0; 2]], [2.0, 0.0]);
        let minimum = search(&limits).minimise(&mut best, model);
        let (x, is_bounded) =
            search(&limits).profile((&best, &minimum), 0, (1.0, Freedom::STATED), model);
        assert!(
            is_bounded && x.ci95.iter().all(|end| (end.ln().abs() - 1.96).abs() < 0.03),
            "{x:?}"
        );
    }
}
