//! One guess at a law's parameters and at a_OT, and the limits within which they may move.
//!
//! Equal limits hold a parameter fixed, so one search serves both a free fit and the test of a hypothesis.

use std::rc::Rc;

use super::law::Law;
use crate::hydraulics::model::Basis;
use crate::stats::descent::{self, ANY, Limits};

/// The place of 2 − a_OT among the parameters. The law's own follow it, such as the power law's two.
pub const REGAIN: usize = 0;
pub const LEVEL: usize = 1;
pub const SLOPE: usize = 2;
/// The limits of an exponent. Without them, noise alone could give it any value.
pub const EXPONENT: Limits = [-6.0, 6.0];
/// The middle of the paper's range of a_OT, and the standard uncertainty of a rectangular distribution over that
/// range.
pub const ASSUMED_A_OT: (f64, f64) = (0.765, 0.060_621_778);

/// The heads that a trial is fitted to.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Target {
    /// The readings. The model's a_OT is its constant plus this number over 2 − q, where q is the share of the flow
    /// that a hole takes.
    Measured(f64),
    /// The heads that no effect would give, with this 2 − a_OT.
    NoEffect(f64),
}

#[derive(Debug, Clone)]
pub struct Trial {
    pub law: Rc<Law>,
    pub basis: Basis,
    pub parameters: Vec<f64>,
    pub limits: Vec<Limits>,
    /// Whether a_OT is drawn towards the paper's range.
    pub a_ot_prior: bool,
    pub target: Target,
    /// The estimate of each shared error, in its standard uncertainties. It is empty before any fit.
    pub errors: Vec<f64>,
    pub chi2: f64,
}

impl Trial {
    /// Returns a trial whose law is free, and whose 2 − a_OT is fixed.
    pub fn new(law: Rc<Law>, basis: Basis, regain: f64, start: &[f64]) -> Self {
        let (parameters, limits) =
            ([&[regain], start].concat(), [vec![[regain; 2]], vec![ANY; start.len()]].concat());
        Self {
            law,
            basis,
            parameters,
            limits,
            a_ot_prior: false,
            target: Target::Measured(0.0),
            errors: Vec::new(),
            chi2: 0.0,
        }
    }

    /// Returns the same trial with another law, which is free.
    pub fn with_law(&self, law: Rc<Law>, start: &[f64]) -> Self {
        let mut trial = Self::new(law, self.basis, self.parameters[REGAIN], start);
        (trial.limits[REGAIN], trial.a_ot_prior) = (self.limits[REGAIN], self.a_ot_prior);
        Self { errors: self.errors.clone(), ..trial }
    }

    /// Returns the law's value at each of these many points, and its exponent of Re there.
    pub fn ratios(&self, points: usize) -> Vec<[f64; 2]> {
        let mut law = self.law.with(&self.parameters[LEVEL..]);
        let at = |point| {
            let ratio = law.at(point, 1.0);
            [ratio, if ratio.is_normal() { law.by_log_re() / ratio } else { 0.0 }]
        };
        (0..points).map(at).collect()
    }

    pub fn is_free(&self, parameter: usize) -> bool {
        descent::is_free(self.limits[parameter])
    }

    pub fn free(&self) -> usize {
        (0..self.limits.len()).filter(|&parameter| self.is_free(parameter)).count()
    }
}
