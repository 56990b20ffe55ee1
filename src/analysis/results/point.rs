//! The results of one point.

use super::specimen::{Direction, OwnResult, Quantity, Uncertain};
use crate::analysis::errors::budget::ErrorSource;
use crate::flag::Flag;
use crate::hydraulics::own_law::AtHole;
use crate::hydraulics::theory::Loss;
use crate::hydraulics::water::Water;
use crate::measurement::Measurement;

#[derive(Debug, Clone, PartialEq, Default)]
pub struct Point {
    pub measurement: Measurement,
    /// The index of the point's pipe in [`Analysis::pipes`].
    pub pipe: usize,
    pub water: Option<Water>,
    pub pressure: Option<Uncertain>,
    pub flow: Option<Uncertain>,
    /// The velocity at the inlet, in m/s. `re` is taken at the inlet too.
    pub velocity: Option<f64>,
    pub re: Option<f64>,
    pub lambda_0: Option<f64>,
    pub lambda_d: Option<Uncertain>,
    pub ratio: Option<Uncertain>,
    /// The standard uncertainty of `ratio`, with the flaws of real taps and holes that make a head line mislead.
    pub u_ratio_with_effects: Option<f64>,
    pub ratio_local: Option<Uncertain>,
    pub mu: Option<Uncertain>,
    /// What theory gives for a hole of this Re and length.
    pub theory_mu: Option<f64>,
    /// Each cause's share of the variance of `ratio`, largest first.
    pub ratio_budget: Vec<(ErrorSource, f64)>,
    pub line: Option<HeadLine>,
    pub loss: Option<LossCheck>,
    pub jet: Option<Jet>,
    pub outlets: Option<Outlets>,
    /// What its kind of specimen gives it, with the main result first.
    pub own: Vec<OwnResult>,
    /// The side from which it was reached, and how often its pipe has come to this level from there, counted from 1.
    pub direction: Direction,
    pub repeat: usize,
    /// The point's weight in the fits of the ratio: 1, less for a gross outlier, or 0 if it is not in them.
    pub weight: f64,
    /// The measurement's flags, then the analysis's own.
    pub flags: Vec<Flag>,
}

impl Point {
    pub fn own_result(&self, quantity: &Quantity) -> Option<Uncertain> {
        Some(self.own.iter().find(|own| own.quantity.key == quantity.key)?.value)
    }
}

/// The head line fitted to one point on the inlet basis, from its first tap to its last.
#[derive(Debug, Clone, PartialEq)]
pub struct HeadLine {
    pub taps: Vec<TapFit>,
    /// The velocities at the first and the last tap.
    pub velocities: [f64; 2],
    /// The root mean square of the velocity between the first and the last tap, in m/s.
    pub rms_velocity: f64,
    /// The friction and the regain between the first and the last tap.
    pub loss: Loss,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct TapFit {
    pub x: f64,
    /// The measured head, in m. Both it and `fitted` are relative to the fitted head at the inlet.
    pub measured: f64,
    pub fitted: f64,
    pub u: Option<f64>,
}

/// The loss over the whole pipe, and the loss that (32) predicts with the paper's law.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct LossCheck {
    pub measured: Uncertain,
    pub theory: Loss,
}

impl LossCheck {
    /// The largest deviation that the paper reports.
    pub const PAPER_LIMIT: f64 = 0.057;

    pub fn deviation(self) -> f64 {
        self.measured.value - self.theory.net()
    }

    /// Returns the deviation as a share of the friction. The net loss is not used, since it can be zero.
    pub fn share(self) -> f64 {
        self.deviation() / self.theory.friction
    }
}

/// The mean hole of a point, or its one outlet where there is no geometry.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Jet {
    pub flow: f64,
    /// The square of the mean of √H over the holes.
    pub head: f64,
    /// The Reynolds number of the hole: d·√(2gH)/ν.
    pub re: Option<f64>,
    /// The mean over the holes of V²/2g, as a share of the total head.
    pub crossflow: Option<f64>,
    /// The jet's residual in its discharge fit: ln(q/(k·H^x)).
    pub residual: Option<f64>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Outlets {
    /// The μ of each hole, or `None` if the hole has no head above zero.
    pub mu: Vec<Option<f64>>,
    /// Christiansen's coefficient: 1 less the flows' mean absolute deviation, as a share of their mean.
    pub christiansen: f64,
    pub least_to_greatest: f64,
}

impl Jet {
    pub fn at_hole(self) -> Option<AtHole> {
        Some(AtHole {
            head: self.head,
            re: self.re?,
            crossflow: self.crossflow.unwrap_or(f64::NAN),
        })
    }
}
