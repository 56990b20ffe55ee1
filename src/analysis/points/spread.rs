//! First-order propagation of a point's errors into its results, and of those into sums of points.
//!
//! The errors that belong to one point alone are kept as variances. Each shared error is kept as a shift with a
//! sign, and is squared only at the end. So in a sum of points a shared error adds up or cancels, as it does on the
//! rig.

use std::collections::BTreeMap;

use crate::analysis::cases::campaign::Campaign;
use crate::analysis::cases::case::{Case, Input};
use crate::analysis::errors::budget::{ErrorSource, Variances};
use crate::analysis::results::EstimatedScatter;

/// The error of one result: the part that belongs to its point alone, and how far each shared error moves it.
#[derive(Debug, Clone, Default)]
pub struct Spread {
    pub own: Variances,
    /// The shift of the result for each of [`Case::errors`], as far as it has any. The random effects come last.
    pub shared: Vec<f64>,
    /// The shift for the part of a_OT's error that the point's shared errors do not explain.
    pub by_a_ot: f64,
}

impl Spread {
    /// Propagates a point's errors into a result. `by` is the result's derivative by each input. Scatter that is
    /// unknown counts as zero.
    pub fn new(case: &Case, scatter: &EstimatedScatter, by: impl Fn(Input) -> f64) -> Self {
        let mut own = Variances::default();
        let (of_taps, unstated) = if case.is_reduced() {
            (ErrorSource::RatioScatter, scatter.ratio)
        } else {
            (ErrorSource::HeadScatter, scatter.head)
        };
        for (k, tap) in case.taps.iter().enumerate() {
            own.add(
                of_taps,
                (by(Input::Head(k)) * tap.scatter.or(unstated).unwrap_or(0.0)).powi(2),
            );
        }
        let [outflow, transit, temperature, pressure] =
            case.own_errors(scatter.flow.unwrap_or(0.0));
        let mut add = |cause, u: f64, inputs: &[Input]| {
            if u > 0.0 {
                own.add(cause, (u * inputs.iter().map(|&input| by(input)).sum::<f64>()).powi(2));
            }
        };
        add(ErrorSource::FlowScatter, outflow, &[Input::Flow]);
        add(ErrorSource::FlowScatter, transit, &[Input::Flow, Input::Transit]);
        add(ErrorSource::Temperature, temperature, &[Input::Temperature]);
        add(ErrorSource::PressureScatter, pressure, &[Input::Pressure]);
        let mut shared = vec![0.0; case.errors.len() - case.terms.len()];
        for link in &case.links {
            shared[link.column] += link.shift * by(link.input);
        }
        Self { own, shared, by_a_ot: 0.0 }
    }

    /// Adds the error of the campaign's 2 − a_OT. Part of that error comes from the point's own shared errors.
    pub fn with_regain(mut self, case: &Case, regain: &Regain, derivative: f64) -> Self {
        let mut rest = regain.variance;
        for (shift, &error) in self.shared.iter_mut().zip(case.errors.iter()) {
            let moved = regain.shifts.get(error).copied().unwrap_or(0.0);
            *shift += derivative * moved;
            rest -= moved * moved;
        }
        self.by_a_ot = derivative * rest.max(0.0).sqrt();
        self
    }

    pub fn variances(&self, campaign: &Campaign, case: &Case) -> Variances {
        let mut variances = self.own;
        for (shift, &error) in self.shared.iter().zip(case.errors.iter()) {
            variances.add(campaign.errors[error].cause, shift * shift);
        }
        variances.add(ErrorSource::AOt, self.by_a_ot.powi(2));
        variances
    }

    pub fn u(&self) -> f64 {
        let shared: f64 = self.shared.iter().map(|shift| shift * shift).sum();
        (self.own.total() + shared + self.by_a_ot.powi(2)).sqrt()
    }
}

/// The value of 2 − a_OT that points are reduced with, and its errors.
#[derive(Debug, Clone, Default)]
pub struct Regain {
    pub factor: f64,
    pub variance: f64,
    /// How far each shared error moves the factor; empty unless it was fitted.
    pub shifts: Vec<f64>,
}

/// The error of a weighted sum of points' results, in which shared errors stay shared.
#[derive(Debug, Clone, Default)]
pub struct Sum {
    pub own: Variances,
    shared: BTreeMap<usize, f64>,
    by_a_ot: f64,
}

impl Sum {
    pub fn add(&mut self, factor: f64, case: &Case, spread: &Spread) {
        self.own.add_scaled(factor * factor, &spread.own);
        self.by_a_ot += factor * spread.by_a_ot;
        for (shift, &error) in spread.shared.iter().zip(case.errors.iter()) {
            *self.shared.entry(error).or_default() += factor * shift;
        }
    }

    pub fn variances(&self, campaign: &Campaign) -> Variances {
        let mut variances = self.own;
        for (&error, shift) in &self.shared {
            variances.add(campaign.errors[error].cause, shift * shift);
        }
        variances.add(ErrorSource::AOt, self.by_a_ot.powi(2));
        variances
    }
}
