//! One guess at the four parameters of the head line, and the limits within which they may move.
//!
//! The ratio is level·(Re/Re_0)^n·(s/L)^m. Its level, n and m are three of them, and 2 − a_OT is the fourth.

use super::case::Case;
use super::head_line::Line;
use crate::hydraulics::model::{Basis, PowerLaw};
use nalgebra::Vector4;

pub const LEVEL: usize = 0;

pub const SLOPE: usize = 1;

pub const REGAIN: usize = 2;

pub const SPACING: usize = 3;

/// The range that each parameter may take; equal ends hold it fixed.
#[derive(Debug, Clone, Copy)]
pub struct Limits {
    pub ranges: [[f64; 2]; 4],
    /// Whether a_OT is drawn towards the paper's range.
    pub a_ot_prior: bool,
}

impl Limits {
    pub const ANY: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];
    /// Bounds an exponent that noise alone would send anywhere.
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
    /// ln Re_0
    pub pivot: f64,
    /// The estimate of each shared error, in its standard uncertainties.
    pub errors: Vec<f64>,
    pub chi2: f64,
    /// With this 2 − a_OT, fits the heads that no effect would give in place of the measured ones.
    pub no_effect_heads: Option<f64>,
}

impl Trial {
    /// The head that it fits at a tap.
    pub fn head(&self, case: &Case, tap: usize) -> f64 {
        match self.no_effect_heads {
            Some(regain_factor) => case.shape(Basis::Local).stations[tap].head(Line {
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
