//! One measurement, made ready for reduction: its water, its Re, its usable taps, and the errors that it shares.

use std::rc::Rc;

use super::head_line::Shape;
use crate::analysis::errors::departures::{StoredDetail, Term};
use crate::hydraulics::friction::Lambda0;
use crate::hydraulics::model::Basis;
use crate::hydraulics::pipe::Pipe;
use crate::hydraulics::water::Water;
use crate::measurement::{Measurement, Reading};

/// The temperature that is assumed when none was measured, and its standard uncertainty, in °C.
pub const ROOM_TEMPERATURE: (f64, f64) = (20.0, 5.0);
/// The relative step of numerical derivatives.
const STEP: f64 = 1e-4;

/// A measured or stated quantity that results depend on. Taps are counted among the usable ones.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Input {
    Head(usize),
    Position(usize),
    Flow,
    Transit,
    Temperature,
    Pressure,
    Bore,
    HoleSize,
}

/// How far one standard uncertainty of a shared error moves an input.
#[derive(Debug, Clone, Copy)]
pub struct Sensitivity {
    /// The error's index in [`Case::errors`].
    pub column: usize,
    pub input: Input,
    pub shift: f64,
}

#[derive(Debug, Clone, Copy)]
pub struct Tap {
    /// The tap's index among all the pipe's taps, including those that were not read.
    pub number: usize,
    pub x: f64,
    /// The number of holes upstream.
    pub passed: usize,
    pub head: f64,
    pub scatter: Option<f64>,
    /// The variance of the head that comes from shared errors, in m².
    pub shared: f64,
}

#[derive(Debug, Clone)]
pub struct Case<'a> {
    pub measurement: &'a Measurement,
    /// The index of the pipe. All points of one physical pipe have the same index.
    pub pipe: usize,
    /// For a blank, the index of the drilled pipe that it became. For any other pipe, the same as `pipe`.
    pub tube: usize,
    pub water: Water,
    /// The relative change of Re for each kelvin of warming: d ln Re/dT.
    pub warming: f64,
    pub flow: f64,
    pub transit: f64,
    pub inlet_head: Option<f64>,
    /// The Re and λ_0 at the inlet. It is `None` without a bore or a flow, and then friction cannot be found.
    pub inlet: Option<Inlet>,
    /// The usable taps: none, or at least two. A reduced row has two, whose heads differ by its ratio.
    pub taps: Vec<Tap>,
    /// The shared errors that affect this point, as indices in the campaign's list.
    pub errors: Rc<Vec<usize>>,
    pub links: Vec<Sensitivity>,
    /// The link to the error of the pipe's bore.
    pub bore: Option<Sensitivity>,
    pub shapes: [Shape; 2],
    /// The point's random effects, which are the last entries of `errors`. `details` holds what they need of each
    /// tap.
    pub terms: Rc<[Term]>,
    pub details: Vec<StoredDetail>,
    /// Whether friction takes so much of the head that the taps cannot tell how the holes share the flow.
    pub is_used_up: bool,
}

#[derive(Debug, Clone, Copy)]
pub struct Inlet {
    pub re: f64,
    pub log_re: f64,
    pub lambda0: f64,
    /// The slope d ln λ_0/d ln Re. The next field is d ln λ_0/d ln ε.
    pub re_slope: f64,
    pub roughness_slope: f64,
}

impl Inlet {
    pub fn new(formula: Lambda0, re: f64, roughness: f64) -> Option<Self> {
        let lambda0 = formula.at(re, roughness);
        let rougher = formula.at(re, roughness * (1.0 + STEP));
        (re.is_finite() && lambda0.is_normal()).then(|| Self {
            re,
            log_re: re.ln(),
            lambda0,
            re_slope: re_slope(formula, re, roughness, lambda0),
            roughness_slope: ((rougher / lambda0 - 1.0) / STEP).clamp(0.0, 1.0),
        })
    }
}

/// Returns d ln λ_0/d ln Re. The value is bounded, because λ_0 jumps under the `zones` rule.
pub fn re_slope(formula: Lambda0, re: f64, roughness: f64, lambda0: f64) -> f64 {
    ((formula.at(re * (1.0 + STEP), roughness) / lambda0 - 1.0) / STEP).clamp(-1.0, 2.0)
}

impl Case<'_> {
    pub fn geometry(&self) -> &Pipe {
        &self.measurement.pipe
    }

    pub fn shape(&self, basis: Basis) -> &Shape {
        &self.shapes[basis as usize]
    }

    pub fn is_reduced(&self) -> bool {
        self.measurement.reduced.is_some()
    }

    pub fn is_blank(&self) -> bool {
        self.tube != self.pipe
    }

    /// Says whether the pipe has holes, so that the law applies to this point.
    pub fn is_drilled(&self) -> bool {
        self.geometry().is_perforated()
            || self.measurement.reduced.as_ref().is_some_and(|row| row.is_perforated)
    }

    /// Says whether the point's heads depend on a_OT.
    pub fn has_regain(&self) -> bool {
        !self.is_reduced() && !self.taps.is_empty() && self.geometry().holes.is_some()
    }

    pub fn is_usable(&self) -> bool {
        !self.taps.is_empty() && self.measurement.excluded.is_none()
    }

    /// Returns the standard uncertainties that no other point shares: of the outflow through the holes, the transit
    /// flow, the temperature and the pressure. `relative_flow` is used for a flow that states no scatter.
    pub fn own_errors(&self, relative_flow: f64) -> [f64; 4] {
        let Measurement { flow, transit_flow, temperature, pressure, .. } = self.measurement;
        if self.is_reduced() {
            return [0.0; 4];
        }
        let scatter = |reading: &Option<Reading>| reading.as_ref().and_then(|r| r.scatter);
        let transit = scatter(transit_flow).unwrap_or(0.0);
        let outflow = scatter(flow).map_or(relative_flow * self.flow, |whole| {
            (whole * whole - transit * transit).max(0.0).sqrt()
        });
        let temperature =
            temperature.as_ref().map_or(ROOM_TEMPERATURE.1, |t| t.scatter.unwrap_or(0.0));
        [outflow, transit, temperature, scatter(pressure).unwrap_or(0.0)]
    }

    pub fn lacks_head_scatter(&self) -> bool {
        self.taps.iter().any(|tap| tap.scatter.is_none())
    }

    pub fn lacks_flow_scatter(&self) -> bool {
        !self.is_reduced() && self.measurement.flow.as_ref().is_some_and(|f| f.scatter.is_none())
    }

    /// Frees what only a fit and the point's own reduction need.
    pub fn forget_the_shapes(&mut self) {
        (self.shapes, self.details) = Default::default();
    }

    pub(super) fn link(&mut self, error: usize, input: Input, shift: f64) -> Sensitivity {
        let column = self.errors.iter().position(|&known| known == error).unwrap_or_else(|| {
            Rc::make_mut(&mut self.errors).push(error);
            self.errors.len() - 1
        });
        let link = Sensitivity { column, input, shift };
        self.links.push(link);
        link
    }
}
