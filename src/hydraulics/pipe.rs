//! The geometry of a test pipe.
//!
//! Lengths are in metres, and positions are measured from the inlet. Typed lengths carry rounding errors, so
//! positions that are very close count as the same place. The checks refuse a pipe that cannot exist. A tap in
//! disturbed flow is possible, so it gives only a warning.

use super::fitting::Fitting;
use super::friction::Lambda0;
use super::water::Water;
use super::{Head, circle_area, jet_speed, velocity_head};
use crate::error::{Error, Result};
use crate::hydraulics::Pascals;
use crate::units::show;

pub const MAX_HOLES: usize = 100_000;
/// The distance below which two positions are the same place, in m. It absorbs rounding in typed lengths.
pub const SAME_PLACE: f64 = 1e-7;
/// The distance from a hole or from the inlet, in bores, within which a tap reads disturbed flow.
const CALM_BORES: f64 = 2.0;
/// The opening at a blank's end, as a share of the bore's area. It gives 1 to 2 m/s over the paper's pressures.
const BLANK_OPENING: f64 = 0.08;
/// The distance beyond a fitting, in bores, within which the flow has not recovered.
const RECOVERY_BORES: f64 = 10.0;
/// The inlet's pressure, in Pa, at which an end valve should pass its pipe's highest flow. It leaves room above for
/// a valve that is set roughly, and room below for the lowest flow.
pub const END_VALVE_PRESSURE: f64 = 2e5;
/// The pressure at which makers state an emitter's flow, in Pa.
pub const NOMINAL_PRESSURE: f64 = 1e5;

#[derive(Debug, Clone, PartialEq, Default)]
pub struct Pipe {
    pub name: String,
    pub diameter: f64,
    pub length: f64,
    /// The absolute roughness of the wall, in m.
    pub roughness: f64,
    /// The thickness of the wall, which is the length of a hole, in m.
    pub wall: Option<f64>,
    /// The fall for each metre along the flow. It is negative uphill.
    pub slope: f64,
    pub holes: Option<Holes>,
    pub taps: Vec<f64>,
    pub open_end: bool,
    pub uncertainty: GeometryUncertainty,
    /// The name of the drilled pipe that this plain one became.
    pub blank_of: Option<String>,
    pub fitting: Option<Fitting>,
    /// The kind of specimen, unless it is a perforated or a plain pipe. That kind alone gives its results.
    pub kind: Option<String>,
    /// The effective area to which the end's valve is to be set, in m².
    pub end_area: Option<f64>,
    /// Whether the operator catches each outlet's water in a cup.
    pub has_cups: bool,
}

#[derive(Debug, Clone, PartialEq, Default)]
pub struct Holes {
    /// If the holes differ, this is the one diameter that gives the same area in all.
    pub diameter: f64,
    /// Each hole's own diameter, or none if all are alike.
    pub sizes: Vec<f64>,
    /// The distances of the holes from the inlet, in m. The list is ascending, and never empty.
    pub positions: Vec<f64>,
}

/// Standard uncertainties in metres; zero where none was stated.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct GeometryUncertainty {
    pub diameter: f64,
    pub hole_diameter: f64,
    /// The uncertainty of each tap's position. The taps' errors are independent.
    pub tap_position: f64,
}

impl Holes {
    pub fn at(diameter: f64, positions: Vec<f64>) -> Self {
        Self { diameter, positions, sizes: Vec::new() }
    }

    /// Returns the same holes, each with its own diameter.
    pub fn sized(self, sizes: Vec<f64>) -> Result<Self> {
        if sizes.len() != self.positions.len() {
            let cause = format!("{} holes have {} diameters", self.positions.len(), sizes.len());
            return Err(Error::input(cause, "give one for each hole, from the inlet on"));
        }
        if let Some(&diameter) =
            sizes.first().filter(|_| sizes.iter().all(|&it| (it - sizes[0]).abs() < 1e-9))
        {
            return Ok(Self::at(diameter, self.positions));
        }
        let square = sizes.iter().map(|size| size * size).sum::<f64>() / sizes.len().max(1) as f64;
        Ok(Self { diameter: square.sqrt(), sizes, ..self })
    }

    pub fn size(&self, hole: usize) -> f64 {
        self.sizes.get(hole).copied().unwrap_or(self.diameter)
    }

    /// Returns holes at every `spacing`, from `first` to no further than `last`.
    pub fn spaced(diameter: f64, spacing: f64, first: f64, last: f64) -> Result<Self> {
        positive("hole spacing", spacing)?;
        let count = ((last - first + SAME_PLACE) / spacing).floor() + 1.0;
        if count < 1.0 {
            let cause =
                format!("the first hole, at {}, is beyond {}", show(first, "m"), show(last, "m"));
            return Err(Error::input(cause, "check the hole spacing, the length and their units"));
        }
        if count > MAX_HOLES as f64 {
            let cause =
                format!("this hole spacing gives {count:.0} holes, and the limit is {MAX_HOLES}");
            return Err(Error::input(cause, "check the hole spacing, the length and their units"));
        }
        let positions = (0..count as usize).map(|k| first + k as f64 * spacing).collect();
        Ok(Self::at(diameter, positions))
    }

    /// Returns the mean distance from one hole to the next. For a single hole, it is the distance from the inlet.
    pub fn spacing(&self) -> f64 {
        match self.positions[..] {
            [first, .., last] => (last - first) / (self.positions.len() - 1) as f64,
            _ => self.positions[0],
        }
    }
}

impl Pipe {
    /// Returns what a message calls the pipe.
    pub fn title(&self) -> String {
        if self.name.is_empty() { "the pipe".to_owned() } else { format!("pipe {}", self.name) }
    }

    pub fn area(&self) -> f64 {
        circle_area(self.diameter)
    }

    pub fn relative_roughness(&self) -> f64 {
        self.roughness / self.diameter
    }

    pub fn hole_positions(&self) -> &[f64] {
        self.holes.as_ref().map_or(&[], |holes| &holes.positions)
    }

    /// Returns a hole's area as a multiple of the mean hole's.
    pub fn hole_share(&self, hole: usize) -> f64 {
        let own = |holes: &Holes| Some((holes.sizes.get(hole)? / holes.diameter).powi(2));
        self.holes.as_ref().and_then(own).unwrap_or(1.0)
    }

    /// Says whether the pipe has holes that were drilled, and are no emitters.
    pub fn is_perforated(&self) -> bool {
        self.holes.is_some() && self.kind.is_none()
    }

    /// Says whether `x` lies at a fitting, or beyond it.
    pub fn is_beyond_fitting(&self, x: f64) -> bool {
        self.fitting.is_some_and(|fitting| x > fitting.at - SAME_PLACE)
    }

    pub fn bore_at(&self, x: f64) -> f64 {
        let other = self.fitting.and_then(|fitting| fitting.diameter_after);
        other.filter(|_| self.is_beyond_fitting(x)).unwrap_or(self.diameter)
    }

    /// Returns the tap that reads the head in a meter's throat.
    pub fn throat_tap(&self) -> Option<usize> {
        self.fitting?.throat.and(self.taps.iter().position(|&x| self.is_beyond_fitting(x)))
    }

    /// Returns the area of the mean hole, in m². It is zero in a plain pipe.
    pub fn hole_area(&self) -> f64 {
        self.holes.as_ref().map_or(0.0, |holes| circle_area(holes.diameter))
    }

    /// Returns the effective area through which the pipe's end discharges. `usual` is the area of an open end on
    /// this rig. A blank is opened further, to reach the speeds that it will have once it is drilled.
    pub fn end_opening(&self, usual: f64) -> f64 {
        match (self.end_area, &self.blank_of) {
            _ if !self.open_end => 0.0,
            (Some(area), _) => area,
            (None, Some(_)) => BLANK_OPENING * self.area(),
            (None, None) => usual,
        }
    }

    /// Returns the effective area of an end that passes `flow` at [`END_VALVE_PRESSURE`], or else is wide open.
    pub fn opening_for(&self, flow: f64) -> f64 {
        let water = Water::near(20.0);
        let lambda =
            Lambda0::default().at(water.reynolds(flow, self.diameter), self.relative_roughness());
        let friction = lambda * self.length / self.diameter * velocity_head(flow, self.diameter);
        let left = water.head_of(Pascals(END_VALVE_PRESSURE)).0 - friction;
        (flow / jet_speed(Head(left.max(0.0)))).min(self.area())
    }

    /// Returns the same pipe as it was before it was drilled.
    pub fn blank(&self) -> Self {
        let (name, blank_of) = (format!("{} blank", self.name), Some(self.name.clone()));
        Self { name, blank_of, holes: None, open_end: true, has_cups: false, ..self.clone() }
    }

    /// Returns the area of all the holes together, in m².
    pub fn drilled_area(&self) -> f64 {
        self.hole_area() * self.hole_positions().len() as f64
    }

    /// Returns the flow, in m³/s, that the holes would pass under `pressure` (in Pa) with a discharge coefficient
    /// of 1.
    pub fn ideal_outflow(&self, Pascals(pressure): Pascals) -> f64 {
        self.drilled_area() * (2.0 * super::G * pressure.max(0.0) / Water::NOMINAL_WEIGHT).sqrt()
    }

    /// Returns how many holes lie upstream of `x`. A tap at a hole reads the upstream side.
    pub fn holes_before(&self, x: f64) -> usize {
        self.hole_positions().partition_point(|&hole| hole < x - SAME_PLACE)
    }

    pub fn check_blank(&self) -> Result<()> {
        match &self.blank_of {
            Some(_) if self.holes.is_some() => Err(Error::input(
                "a blank has no holes, and taped holes act as roughness",
                "give `blank_of` only to a pipe that was measured before it was drilled",
            )),
            Some(drilled) if *drilled == self.name => Err(Error::input(
                "a blank has the name of the pipe that it became",
                format!("give it a name of its own, such as \"{drilled} blank\""),
            )),
            _ => Ok(()),
        }
    }

    /// Refuses a pipe that cannot exist.
    pub fn check(&self) -> Result<()> {
        self.check_body()?;
        self.check_holes()?;
        self.check_blank()?;
        self.check_fitting()?;
        self.check_taps()
    }

    pub fn check_body(&self) -> Result<()> {
        positive("diameter", self.diameter)?;
        positive("length", self.length)?;
        if !(0.0..self.diameter / 2.0).contains(&self.roughness) {
            let cause = format!(
                "a roughness of {} is negative or fills the bore",
                show(self.roughness, "mm")
            );
            return Err(Error::input(cause, "check the roughness and its unit"));
        }
        self.check_wall()?;
        if self.slope.abs() > 1.0 {
            return Err(Error::input(
                "the slope is steeper than vertical",
                "give the fall as a share of the length, as in \"0.5 %\"",
            ));
        }
        Ok(())
    }

    pub fn check_fitting(&self) -> Result<()> {
        let Some(Fitting { at, diameter_after, throat }) = self.fitting else { return Ok(()) };
        self.check_within("fitting", &[at])?;
        diameter_after.map_or(Ok(()), |bore| positive("bore after the fitting", bore))?;
        throat.map_or(Ok(()), |throat| positive("throat", throat))?;
        let beyond = self.taps.iter().filter(|&&x| self.is_beyond_fitting(x)).count();
        let (cause, remedy) = match throat {
            _ if self.holes.is_some() || self.blank_of.is_some() => (
                "a pipe with a fitting has holes, or is a blank",
                "measure the fitting in a pipe of its own",
            ),
            Some(throat) if throat >= self.diameter => {
                ("the throat is as wide as the bore", "check both diameters and their units")
            }
            _ if !self.taps.is_empty() && [0, self.taps.len()].contains(&beyond) => (
                "the fitting does not lie between two taps",
                "measure its place and theirs from the inlet",
            ),
            _ => return Ok(()),
        };
        Err(Error::input(cause, remedy))
    }

    pub fn check_uncertainty(&self) -> Result<()> {
        let (u, hole) = (self.uncertainty, self.holes.as_ref().map_or(0.0, |holes| holes.diameter));
        let sizes = [
            ("bore", self.diameter, u.diameter),
            ("hole", hole, u.hole_diameter),
            ("length", self.length, u.tap_position),
        ];
        sizes.iter().find(|size| size.1 > 0.0 && size.2 >= size.1).map_or(Ok(()), |(name, ..)| {
            Err(Error::input(
                format!("an uncertainty is as large as the {name} of {}", self.title()),
                "check its unit",
            ))
        })
    }

    pub fn check_wall(&self) -> Result<()> {
        let most = if self.diameter > 0.0 { 2.0 * self.diameter } else { 0.2 };
        self.wall.filter(|wall| !(0.0..=most).contains(wall)).map_or(Ok(()), |wall| {
            let cause = format!("a wall thickness of {} is not possible", show(wall, "mm"));
            Err(Error::input(cause, "check the wall's thickness and its unit"))
        })
    }

    pub fn check_holes(&self) -> Result<()> {
        let Some(holes) = &self.holes else { return Ok(()) };
        let sizes = || holes.sizes.iter().copied().chain([holes.diameter]);
        sizes().try_for_each(|size| positive("hole diameter", size))?;
        if let Some(size) = sizes().find(|&size| size >= self.diameter) {
            let cause = format!(
                "a hole diameter of {} does not fit a bore of {}",
                show(size, "mm"),
                show(self.diameter, "mm")
            );
            return Err(Error::input(cause, "check both diameters and their units"));
        }
        if !(1..=MAX_HOLES).contains(&holes.positions.len()) {
            return Err(Error::input(
                format!("a pipe takes 1 to {MAX_HOLES} holes"),
                "leave `holes` out for a plain pipe",
            ));
        }
        if let Some(pair) =
            holes.positions.windows(2).find(|pair| pair[1] - pair[0] < holes.diameter)
        {
            let cause = format!(
                "the holes at {} and {} overlap or are out of order",
                show(pair[0], "m"),
                show(pair[1], "m")
            );
            return Err(Error::input(
                cause,
                "space holes more than a hole diameter apart, from the inlet on",
            ));
        }
        self.check_within("hole", &holes.positions)
    }

    pub fn check_taps(&self) -> Result<()> {
        self.check_within("tap", &self.taps)?;
        match self.taps.windows(2).find(|pair| pair[1] - pair[0] < SAME_PLACE) {
            Some(pair) => {
                let cause = format!(
                    "the tap at {} is not downstream of the one at {}",
                    show(pair[1], "m"),
                    show(pair[0], "m")
                );
                Err(Error::input(cause, "list the taps in order from the inlet"))
            }
            None => Ok(()),
        }
    }

    fn check_within(&self, what: &str, positions: &[f64]) -> Result<()> {
        match positions.iter().find(|x| !(0.0..=self.length + SAME_PLACE).contains(*x)) {
            Some(&x) => {
                let side = if x < 0.0 { "before the inlet" } else { "beyond the end" };
                let cause = format!(
                    "the {what} at {} is {side} of a pipe {} long",
                    show(x, "m"),
                    show(self.length, "m")
                );
                Err(Error::input(
                    cause,
                    format!("measure each {what} from the inlet, or correct the length"),
                ))
            }
            None => Ok(()),
        }
    }

    /// Returns a warning that names the taps in disturbed flow, if there are any.
    pub fn tap_warning(&self) -> Option<String> {
        let holes = self.hole_positions();
        let disturbed = |x: f64| {
            let next = self.holes_before(x);
            let neighbours = &holes[next.saturating_sub(1)..holes.len().min(next + 1)];
            neighbours
                .iter()
                .chain(&[0.0])
                .any(|at| (at - x).abs() < CALM_BORES * self.diameter - SAME_PLACE)
        };
        // A meter's taps belong beside it, and a sheet may give taps no distance at all.
        let fitting = self.fitting.filter(|it| it.throat.is_none() && self.length > self.diameter);
        let is_unrecovered = |x: f64| {
            fitting.is_some_and(|it| {
                (-CALM_BORES..RECOVERY_BORES).contains(&((x - it.at) / self.bore_at(x)))
            })
        };
        let (places, is_bad): (String, &dyn Fn(f64) -> bool) = match self.fitting {
            Some(_) => {
                (format!("before a fitting, or {RECOVERY_BORES} after it,"), &is_unrecovered)
            }
            None => ("of a hole or the inlet".to_owned(), &disturbed),
        };
        let taps: Vec<String> =
            self.taps.iter().filter(|&&x| is_bad(x)).map(|&x| show(x, "m")).collect();
        (!taps.is_empty()).then(|| {
            format!(
                "pipe {}: taps within {CALM_BORES} bores {places} read disturbed flow ({})",
                self.name,
                taps.join(", ")
            )
        })
    }
}

fn positive(quantity: &str, metres: f64) -> Result<()> {
    if metres > 0.0 {
        return Ok(());
    }
    Err(Error::input(
        format!("the {quantity} is {}", show(metres, "mm")),
        format!("give a {quantity} above zero"),
    ))
}
