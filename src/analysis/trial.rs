//! One guess at the four parameters of the head line, and the limits within which they may move.
//!
//! The ratio is level·(Re/Re_0)^n·(s/L)^m. The parameters are the level, n, 2 − a_OT and m. Equal limits hold a
//! parameter fixed, so one solver serves both the free fit and the test of a hypothesis.

use nalgebra::Vector4;

use super::case::Case;
use super::head_line::LineTerms;
use crate::hydraulics::model::{Basis, PowerLaw};

pub const LEVEL: usize = 0;

pub const SLOPE: usize = 1;

pub const REGAIN: usize = 2;

pub const SPACING: usize = 3;

/// The range that each parameter may take; equal ends hold it fixed.
#[derive(Debug, Clone, Copy)]
pub struct Bounds {
    pub ranges: [[f64; 2]; 4],
    /// Whether a_OT is drawn towards the paper's range.
    pub a_ot_prior: bool,
}

impl Bounds {
    pub const ANY: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];
    /// The limits of an exponent. Without them, noise alone could give it any value.
    pub const EXPONENT: [f64; 2] = [-6.0, 6.0];

    pub fn with(mut self, parameter: usize, range: [f64; 2]) -> Self {
        self.ranges[parameter] = range;
        self
    }

    pub fn is_free(&self, parameter: usize) -> bool {
        self.ranges[parameter][0] < self.ranges[parameter][1]
    }

    pub fn free(&self) -> usize {
        (0..4).filter(|&parameter| self.is_free(parameter)).count()
    }
}

#[derive(Debug, Clone)]
pub struct Trial {
    pub basis: Basis,
    pub parameters: Vector4<f64>,
    /// The logarithm of Re_0, the Re at which the ratio equals the level.
    pub pivot: f64,
    /// The estimate of each shared error, in its standard uncertainties.
    pub errors: Vec<f64>,
    pub chi2: f64,
    /// A value of 2 − a_OT. If it is set, the trial fits the heads that no effect would give with it, and not the
    /// measured heads.
    pub no_effect_heads: Option<f64>,
}

impl Trial {
    /// Returns the head that the trial is fitted to at a tap, in m.
    pub fn head(&self, case: &Case, tap: usize) -> f64 {
        match self.no_effect_heads {
            Some(regain_factor) => case.shape(Basis::Local).stations[tap].head(LineTerms {
                ratio: 1.0,
                n: 0.0,
                regain_factor,
            }),
            None => case.taps[tap].head - case.taps[0].head,
        }
    }

    pub fn law(&self) -> PowerLaw {
        let n = self.parameters[SLOPE];
        PowerLaw { c: self.parameters[LEVEL] * (-n * self.pivot).exp(), n }
    }
}
