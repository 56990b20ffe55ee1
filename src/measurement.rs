//! Measured points in the one form that runs and sheets give, and that the analysis takes.
//!
//! Runs and sheets differ in what they measure, so most fields of a point are optional. Each reading keeps its own
//! scatter apart from the errors that it shares with other readings. A shared error has a name, by which the
//! analysis knows it in other points. Such an error does not shrink when more points are taken.

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::flag::Flag;
use crate::hydraulics::Pascals;
use crate::hydraulics::pipe::Pipe;
use crate::hydraulics::water::Water;
use crate::time::Seconds;

/// The largest number of holes, summed over all points. That sum sets the time that an analysis takes.
const MAX_HOLE_TOTAL: usize = 50_000_000;

pub fn check_hole_total(holes: usize) -> Result<()> {
    if holes <= MAX_HOLE_TOTAL {
        return Ok(());
    }
    Err(Error::input(
        format!("the points have more than {MAX_HOLE_TOTAL} holes between them"),
        "check the hole spacing and its unit, or analyze fewer points together",
    ))
}

/// The kind of a shared error, for the uncertainty budget.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, serde::Serialize, serde::Deserialize,
)]
#[serde(rename_all = "lowercase")]
pub enum SharedErrorKind {
    Accuracy,
    Zero,
    Calibration,
}

/// One independent cause of error that several readings have in common, such as a gauge's gain.
#[derive(Debug, Clone, PartialEq)]
pub struct SharedError {
    /// A readable name for the cause, such as `tap2 gain (rig simulated)`. The same cause always has the same name.
    pub source: Arc<str>,
    pub effect: SharedErrorKind,
    /// How far this reading moves, with its sign, for one standard uncertainty of the source.
    pub shift: f64,
}

/// A value in SI with what is known of its error.
#[derive(Debug, Clone, PartialEq, Default)]
pub struct Reading {
    pub value: f64,
    /// The standard uncertainty that belongs to this reading alone, or `None` if it is unknown. It is zero for a
    /// tap that the other taps are measured against.
    pub scatter: Option<f64>,
    pub shared: Vec<SharedError>,
}

impl Reading {
    pub fn bare(value: f64) -> Self {
        Self { value, ..Self::default() }
    }

    /// Adds an error that other readings share, unless its shift is zero.
    pub fn share(&mut self, source: &str, effect: SharedErrorKind, shift: f64) {
        if shift != 0.0 {
            self.shared.push(SharedError { source: source.into(), effect, shift });
        }
    }

    /// Returns the combined standard uncertainty, as far as it is known.
    pub fn uncertainty(&self) -> f64 {
        let shared: f64 = self.shared.iter().map(|error| error.shift.powi(2)).sum();
        (self.scatter.unwrap_or(0.0).powi(2) + shared).sqrt()
    }
}

/// The water that a tank collected. The point's `flow` is derived from it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Fill {
    /// The rise in the scale's reading (kg, in air) or in volume (m³), from the fitted slope.
    pub amount: f64,
    pub weighed: bool,
    pub seconds: Seconds,
}

/// A row of a sheet in which someone has already worked out Re and the friction.
#[derive(Debug, Clone, PartialEq)]
pub struct Reduced {
    pub re: f64,
    /// The ratio λ_d/λ_0 if `is_ratio` is true, and otherwise λ_d.
    pub friction: Reading,
    pub is_ratio: bool,
    /// Whether the sheet says that the pipe has holes, even if it does not give their sizes.
    pub is_perforated: bool,
    /// The roughness divided by the bore. It is used when the bore is unknown.
    pub relative_roughness: Option<f64>,
}

/// What was measured at one hole.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Outlet {
    pub flow: f64,
    /// The pressure head at the hole, in m.
    pub head: Option<f64>,
}

/// What a pump did at one point.
#[derive(Debug, Clone, PartialEq, Default)]
pub struct Duty {
    /// The head that it added, in m. Without this, only the pressure at the pipe's inlet is known.
    pub head: Option<Reading>,
    /// The power that it took, in W.
    pub power: Option<f64>,
    /// Its speed and its rated speed, in Hz: those of its drive, or of its shaft.
    pub speed: Option<f64>,
    pub rated_speed: Option<f64>,
    pub is_of_shaft: bool,
}

/// A column of a sheet that holds none of the readings.
#[derive(Debug, PartialEq)]
pub struct ExtraColumn {
    /// The heading under which an export keeps it.
    pub heading: String,
    /// What a formula calls it.
    pub name: String,
}

/// A filled cell of such a column.
#[derive(Debug, Clone, PartialEq)]
pub struct Extra {
    pub column: Arc<ExtraColumn>,
    pub text: Box<str>,
    /// The number as it was typed, in whatever unit.
    pub number: Option<f64>,
    pub is_only_a_number: bool,
}

/// One finished point of a run, or one row of a sheet.
#[derive(Debug, Clone, PartialEq, Default)]
pub struct Measurement {
    /// Where the point came from, for messages: `runs/a, point 3` or `lab.csv, line 12`.
    pub origin: String,
    /// The pipe that was measured. Its diameter and length are zero if a sheet gives no geometry.
    pub pipe: Arc<Pipe>,
    /// The temperature of the water, in °C.
    pub temperature: Option<Reading>,
    /// The gauge pressure at the inlet, in Pa.
    pub pressure: Option<Reading>,
    /// The whole flow at the inlet, in m³/s.
    pub flow: Option<Reading>,
    /// The flow that leaves through the open end, in m³/s. Its errors are also part of the errors of `flow`.
    pub transit_flow: Option<Reading>,
    /// Piezometric heads in metres from any common datum, one for each of the pipe's taps.
    pub heads: Vec<Option<Reading>>,
    /// The fall in piezometric head from the inlet to the very end, for a pipe without taps.
    pub head_loss: Option<Reading>,
    pub reduced: Option<Reduced>,
    /// One entry for each hole, if the holes were measured one by one. At least one of them then has a flow.
    pub outlets: Vec<Outlet>,
    /// The name of the emitter, if it is one of a lot.
    pub emitter: Option<Box<str>>,
    pub duty: Option<Box<Duty>>,
    /// One entry for each tank that was used, with the outflow tank first.
    pub fills: Vec<Fill>,
    /// The doubts about the point. Files hold them as words such as `not_settled`.
    pub flags: Vec<Flag>,
    /// The reason, if a person excluded the point from the fits.
    pub excluded: Option<String>,
    pub extras: Vec<Extra>,
    /// The index of the point's source in [`Dataset::sources`].
    pub source: usize,
}

impl Measurement {
    /// Returns the roughness divided by the bore, or zero if that is unknown.
    pub fn relative_roughness(&self) -> f64 {
        let stated = self.reduced.as_ref().and_then(|row| row.relative_roughness);
        if self.pipe.diameter > 0.0 {
            self.pipe.relative_roughness()
        } else {
            stated.unwrap_or(0.0)
        }
    }

    /// Returns the pressure head at `x`, in m: the inlet's, less the fall along straight lines through the taps.
    pub fn head_at(&self, x: f64) -> Option<f64> {
        let water = Water::near(self.temperature.as_ref().map_or(20.0, |celsius| celsius.value));
        let taps = self.pipe.taps.iter().zip(&self.heads);
        let read: Vec<(f64, f64)> =
            taps.filter_map(|(&x, head)| Some((x, head.as_ref()?.value))).collect();
        let line = |x: f64| {
            let next = read.partition_point(|tap| tap.0 < x).clamp(1, read.len() - 1);
            let (a, b) = (read[next - 1], read[next]);
            a.1 + (b.1 - a.1) * (x - a.0) / (b.0 - a.0)
        };
        let gained = if read.len() > 1 { line(x) - line(0.0) } else { 0.0 };
        Some(water.head_of(Pascals(self.pressure.as_ref()?.value)).0 + gained + self.pipe.slope * x)
    }

    /// Shares the outflow among the holes as their cups did.
    pub fn share_out(&mut self, caught: &[f64]) {
        let flow = |reading: &Option<Reading>| reading.as_ref().map_or(0.0, |flow| flow.value);
        let each = (flow(&self.flow) - flow(&self.transit_flow)) / caught.iter().sum::<f64>();
        let places = self.pipe.hole_positions();
        let outlet = |(cup, &x): (&f64, &f64)| Outlet { flow: each * cup, head: self.head_at(x) };
        if each.is_normal() && each > 0.0 && caught.len() == places.len() {
            self.outlets = caught.iter().zip(places).map(outlet).collect();
        }
    }

    /// Says whether the point has the readings that some result needs.
    pub fn can_give_results(&self) -> bool {
        let has_heads = self.head_loss.is_some() || self.heads.iter().flatten().count() > 1;
        let flows = self.flow.as_ref().is_some_and(|flow| flow.value > 0.0);
        let is_pumped = self.duty.as_ref().is_some_and(|duty| duty.head.is_some());
        let is_stated = self.pipe.kind.is_some()
            && self.flow.is_some()
            && (is_pumped || self.pressure.is_some());
        self.reduced.is_some()
            || is_stated
            || flows && (has_heads || self.pressure.is_some() || !self.outlets.is_empty())
    }
}

/// Where a set of measurements came from.
#[derive(Debug, Clone, PartialEq, Default)]
pub struct Source {
    pub path: String,
    /// The SHA-256 hash of the sheet, or of a run's samples. It is empty if it was not asked for.
    pub sha256: String,
    pub simulated: bool,
    /// Labelled facts for a report: start time, operator, rig, calibrations, notes.
    pub details: Vec<(String, String)>,
}

#[derive(Debug, Clone, PartialEq, Default)]
pub struct Dataset {
    pub sources: Vec<Source>,
    pub measurements: Vec<Measurement>,
    pub warnings: Vec<String>,
}
