//! Design questions about a perforated pipe with equal holes.
//!
//! The hole-by-hole model gives the flows for a known head at the inlet. A design often asks the reverse, such as
//! the head for a wanted outflow, or the slope for equal jets. Those answers are found by a search that solves the
//! model many times. The paper's continuous theory is computed too, for comparison.

use super::G;
use super::model::{self, Laws, SolvedPipe, Transit};
use super::pipe::Pipe;
use super::prescribed::{PrescribedOutlet, PrescribedPipe};
use super::theory::{Continuous, Loss};
use super::uniformity::Uniformity;
use super::water::Water;
use crate::error::{Error, Result};
use crate::hydraulics::Head;
use crate::units::show;

/// The number of bisections that narrows any bracket here to a millionth of a millimetre.
const HALVINGS: usize = 44;

/// A pipe with holes, with its laws and its water.
#[derive(Debug, Clone)]
pub struct Lateral {
    pub pipe: Pipe,
    pub laws: Laws,
    pub water: Water,
    /// The flow that passes on through the end.
    pub transit: f64,
}

/// The straight slope that makes the first and the last jet equal, and the uniformity that it gives.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct EvenSlope {
    pub slope: f64,
    pub uniformity: Uniformity,
}

impl Lateral {
    pub fn at_head(&self, inlet_head: Head) -> Result<SolvedPipe> {
        model::solve(&self.pipe, &self.laws, self.water, inlet_head, Transit::Flow(self.transit))
    }

    /// Finds the inlet head at which the holes pass `outflow` between them.
    pub fn at_outflow(&self, outflow: f64) -> Result<SolvedPipe> {
        let area = self.laws.mu * self.pipe.hole_area() * self.pipe.hole_positions().len() as f64;
        let lossless = (outflow / area).powi(2) / (2.0 * G);
        let enough = |head| self.at_head(head).is_ok_and(|s| s.flow - s.transit >= outflow);
        let (mut low, mut high) = (1e-4 * lossless, 1e5 * (lossless + self.pipe.length));
        for _ in 0..HALVINGS {
            let middle = (low * high).sqrt();
            *(if enough(Head(middle)) { &mut high } else { &mut low }) = middle;
        }
        let state = self.at_head(Head(high)).ok();
        state.filter(|s| ((s.flow - s.transit) / outflow - 1.0).abs() < 1e-4).ok_or_else(|| {
            Error::input(
                format!(
                    "no inlet pressure gives an outflow of {} with a head above zero at every hole",
                    show(outflow, "L/s")
                ),
                "change the flow, the slope, or the number or size of the holes",
            )
        })
    }

    fn theory(&self, state: &SolvedPipe) -> Continuous {
        let lambda0 = self.laws.lambda0.at(state.re, self.pipe.relative_roughness());
        let lambda = self.laws.ratio_in(&self.pipe, state.re) * lambda0;
        Continuous::new(self.pipe.diameter, lambda, self.laws.a_ot)
    }

    /// Returns the head at `x` by (16), with the solved outflow spread evenly along the drilled length.
    pub fn theory_head(&self, state: &SolvedPipe, x: f64) -> f64 {
        let loss = self.theory(state).loss_to(&self.pipe, x, [state.flow, state.transit], false);
        state.inlet_head.0 + self.pipe.slope * x - loss.net()
    }

    /// Returns the whole pipe's loss by (32).
    pub fn theory_loss(&self, state: &SolvedPipe) -> Loss {
        self.theory(state).loss_to(&self.pipe, self.pipe.length, [state.flow, state.transit], true)
    }

    /// Returns how far below the first hole each hole must lie for all jets to be equal. This is (12), hole by
    /// hole. The jets share the outflow of `state`.
    pub fn equal_jet_falls(&self, state: &SolvedPipe) -> Vec<f64> {
        let outflow = (state.flow - state.transit) / state.holes.len() as f64;
        let outlet = |&position| PrescribedOutlet { position, outflow, bore: self.pipe.diameter };
        let outlets: Vec<PrescribedOutlet> =
            self.pipe.hole_positions().iter().map(outlet).collect();
        let line = PrescribedPipe {
            outlets: &outlets,
            transit: self.transit,
            roughness: self.pipe.roughness,
        };
        let holes = line.heads(&self.laws.as_in(&self.pipe, state), self.water);
        holes.iter().map(|hole| holes[0].head() - hole.head()).collect()
    }

    /// Returns the straight slope on which the first and last jets are equal, at this inlet head. It is `None` for
    /// a single hole, or where even a vertical pipe would not be enough.
    pub fn even_slope(&self, inlet_head: Head) -> Option<EvenSlope> {
        let &[first, .., last] = self.pipe.hole_positions() else { return None };
        let mut trial = self.clone();
        let mut outflows_on = |slope: f64| {
            trial.pipe.slope = slope;
            let state = trial.at_head(inlet_head).ok()?;
            let shortfall = state.holes.first()?.head() - state.holes.last()?.head();
            Some((shortfall, state))
        };
        // The search takes secant steps. Its first guess is that a metre of fall gives a metre more head at the
        // last hole.
        let (mut slope, mut gain) = (self.pipe.slope, last - first);
        let (mut shortfall, mut state) = outflows_on(slope)?;
        for _ in 0..HALVINGS {
            if shortfall.abs() < 1e-8 * inlet_head.0 {
                return Some(EvenSlope { slope, uniformity: state.uniformity() });
            }
            let next = (slope + shortfall / gain).clamp(-1.0, 1.0);
            let before = shortfall;
            (shortfall, state) = outflows_on(next)?;
            (gain, slope) = ((before - shortfall) / (next - slope), next);
            if !gain.is_normal() {
                break;
            }
        }
        None
    }
}

impl SolvedPipe {
    pub fn uniformity(&self) -> Uniformity {
        Uniformity::of(&self.holes.iter().map(|hole| hole.outflow).collect::<Vec<_>>())
    }
}
