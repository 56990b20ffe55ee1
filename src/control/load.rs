//! Where the water leaves the rig, and how much of it can at each pressure.
//!
//! A specimen has two outlets, and each tank catches one. A new kind of specimen needs only a [`Load`] of its own.

use std::sync::Arc;

use super::envelope::{LEAST_MU, USUAL_LAMBDA, USUAL_MU};
use crate::formats::Rig;
use crate::hydraulics::pipe::Pipe;
use crate::hydraulics::water::Water;
use crate::hydraulics::{Head, Pascals, jet_speed};
use crate::sample::TankId;
use crate::stats::series::CLEAR;

/// The flow of an outlet, in m³/s.
#[derive(Debug, Clone, Copy)]
pub struct Flow {
    pub least: f64,
    pub most: f64,
    /// What to expect, if anything can be.
    pub usual: Option<f64>,
}

pub trait Load: Send + Sync {
    fn flow(&self, pressure: f64) -> Flow;
}

/// Emitters count as holes. But one may stay shut at a low pressure, or pass its whole flow there.
struct Holes(Arc<Pipe>);

impl Load for Holes {
    fn flow(&self, pressure: f64) -> Flow {
        let (pipe, pressure) = (&self.0, pressure.max(0.0));
        let fall = Water::NOMINAL_WEIGHT * pipe.slope.max(0.0) * pipe.length;
        let [ideal, most] = [0.0, fall].map(|more| pipe.ideal_outflow(Pascals(pressure + more)));
        let [least, more] = if pipe.is_perforated() { [LEAST_MU, 1.0] } else { [0.0, CLEAR] };
        Flow { least: least * ideal, most: more * most, usual: Some(USUAL_MU * ideal) }
    }
}

/// An outlet that a person has set, by its flows at one pascal. It must be throttled, so that it leaves the pump half
/// of its head. An opening that the experiment states is only what to expect.
struct OpenEnd {
    most: f64,
    usual: Option<f64>,
}

impl Load for OpenEnd {
    fn flow(&self, pressure: f64) -> Flow {
        let root = pressure.max(0.0).sqrt();
        Flow { least: 0.0, most: self.most * root, usual: self.usual.map(|usual| usual * root) }
    }
}

struct ClosedEnd;

impl Load for ClosedEnd {
    fn flow(&self, _: f64) -> Flow {
        Flow { least: 0.0, most: 0.0, usual: Some(0.0) }
    }
}

/// Returns what a stated opening passes at one pascal, behind the pipe's own friction.
fn through_the_end(pipe: &Pipe) -> Option<f64> {
    let friction = USUAL_LAMBDA * pipe.length / pipe.diameter / pipe.area().powi(2);
    Some(jet_speed(Head(1.0 / Water::NOMINAL_WEIGHT)) / (pipe.end_area?.powi(-2) + friction).sqrt())
}

#[derive(Clone)]
pub struct Outlets {
    pub pipe: Option<Arc<Pipe>>,
    loads: [Arc<dyn Load>; 2],
}

impl Outlets {
    /// With no pipe that is known, both outlets are of unknown size.
    pub fn new(rig: &Rig, pipe: Option<&Arc<Pipe>>) -> Self {
        let widest = (rig.pump.curve.droop.max(1.0) * Water::NOMINAL_WEIGHT).sqrt().recip();
        let open: Arc<dyn Load> =
            Arc::new(OpenEnd { most: widest, usual: pipe.and_then(|pipe| through_the_end(pipe)) });
        let loads: [Arc<dyn Load>; 2] = match pipe {
            None => [Arc::clone(&open), open],
            Some(pipe) if pipe.open_end => [Arc::new(Holes(Arc::clone(pipe))), open],
            Some(pipe) => [Arc::new(Holes(Arc::clone(pipe))), Arc::new(ClosedEnd)],
        };
        Self { pipe: pipe.cloned(), loads }
    }

    pub fn to(&self, tank: TankId, pressure: f64) -> Flow {
        self.loads[tank.index()].flow(pressure)
    }

    pub fn total(&self, pressure: f64) -> Flow {
        let [a, b] = TankId::BOTH.map(|tank| self.to(tank, pressure));
        let usual = a.usual.zip(b.usual).map(|(a, b)| a + b);
        Flow { least: a.least + b.least, most: a.most + b.most, usual }
    }
}
