//! Builds the pipe that a sheet's row describes.
//!
//! A row's sizes are first read into a `Described`, which is simple to compare with the previous row's. A new pipe
//! is built and checked only when they differ. A row with heads must give the bore and the length, because λ needs
//! them. A pipe without a name is named after its sizes.

use super::cells::Cells;
use crate::error::{Error, Result};
use crate::hydraulics::fitting::Fitting;
use crate::hydraulics::pipe::{Holes, Pipe};
use crate::sheet::fields::Field;
use crate::sheet::language::is_marked;
use crate::sheet::specimen::FITTING;
use crate::units::{self, significant};

/// The least size of a pipe or a hole, in m. A smaller figure must have the wrong unit.
const LEAST_DIAMETER: f64 = 1e-5;

/// What a row says of its pipe. Rows that agree in it share one [`Pipe`].
#[derive(Debug, Clone, PartialEq, Default)]
pub struct Described {
    name: String,
    diameter: f64,
    pub length: f64,
    roughness: f64,
    wall: Option<f64>,
    pub slope: f64,
    hole_diameter: Option<f64>,
    spacing: Option<f64>,
    first_hole: Option<f64>,
    count: Option<f64>,
    positions: String,
    sizes: String,
    kind: Option<String>,
    /// The fitting's place, the bore after it, and its throat.
    fitting: [Option<f64>; 3],
    /// The roughness divided by the bore. It tells pipes apart in rows that give no bore.
    relative_roughness: Option<f64>,
    blank_of: String,
    pub taps: Vec<f64>,
    pub open_end: bool,
}

/// Returns a name with its non-breaking spaces made plain, so that it can be typed.
pub fn plain_name(name: &str) -> String {
    name.replace(['\u{a0}', '\u{202f}'], " ")
}

/// Returns the relative roughness that a row states, and refuses an impossible one.
pub fn relative_roughness(cells: Cells) -> Result<Option<f64>> {
    match cells.value(Field::RelativeRoughness)? {
        Some(share) if !(0.0..0.5).contains(&share) => {
            let cause = format!("a relative roughness of {share} is not possible");
            Err(cells.blame(
                Field::RelativeRoughness,
                Error::input(cause, "give the roughness divided by the bore"),
            ))
        }
        share => Ok(share),
    }
}

fn roughness(cells: Cells, diameter: f64) -> Result<f64> {
    let relative = relative_roughness(cells)?.map(|share| share * diameter);
    let absolute = cells.value(Field::Roughness)?;
    let is_told = cells.setting(Field::RelativeRoughness).is_some();
    Ok(if is_told { relative } else { absolute.or(relative) }.unwrap_or(0.0))
}

/// Returns the lengths that one cell lists.
fn listed(cells: Cells, field: Field) -> Result<Vec<f64>> {
    let slot = cells.layout.slot(field).filter(|_| !cells.text(field).is_empty());
    let list = slot.map_or(Ok(Vec::new()), |slot| slot.list(cells.held.row(field, cells.row)))?;
    Ok(list.into_iter().flatten().collect())
}

/// Returns the place of a fitting, if the taps leave only one stretch for it.
pub fn between_taps(pipe: &Pipe) -> Option<f64> {
    match pipe.taps[..] {
        [] | [_] => Some(pipe.length / 2.0),
        [first, second] => Some(first.midpoint(second)),
        _ => None,
    }
}

impl Described {
    /// Returns the pipe that a row describes, without its holes and taps.
    pub fn body(cells: Cells) -> Result<Pipe> {
        let diameter = cells.needed(Field::Diameter, "λ")?;
        Ok(Pipe {
            name: plain_name(cells.text(Field::Pipe)),
            diameter,
            length: cells.value(Field::PipeLength)?.unwrap_or(0.0),
            roughness: roughness(cells, diameter)?,
            wall: cells.value(Field::WallThickness)?,
            slope: cells.value(Field::Slope)?.unwrap_or(0.0),
            ..Pipe::default()
        })
    }

    /// Reads what a row says of its pipe. The bore and the length are required only if the row has heads.
    pub fn read(cells: Cells, has_heads: bool) -> Result<Self> {
        let size = |field| {
            if has_heads {
                cells.needed(field, "λ")
            } else {
                Ok(cells.value(field)?.unwrap_or(0.0))
            }
        };
        let given = |field| Ok::<_, Error>(cells.value(field)?.filter(|&value| value != 0.0));
        let (diameter, hole_diameter) = (size(Field::Diameter)?, given(Field::HoleDiameter)?);
        let hole_diameter = hole_diameter.or(listed(cells, Field::HoleDiameters)?.first().copied());
        // For a plain pipe, only the length between its taps matters.
        let is_placed = || {
            cells
                .layout
                .taps()
                .iter()
                .any(|&tap| cells.value(Field::Position(Some(tap))) != Ok(None))
        };
        let distance = cells.tap_distance()?.filter(|_| hole_diameter.is_none() && !is_placed());
        // Nor does an undrilled pipe's length matter beyond its last tap.
        let taps = cells
            .layout
            .taps()
            .into_iter()
            .filter_map(|tap| cells.value(Field::Position(Some(tap))).ok()?);
        let is_open = hole_diameter.is_none()
            && cells.value(Field::PipeLength)?.is_none()
            && !cells.layout.has(Field::HeadLoss)
            && !cells.layout.has(Field::PressureDrop);
        let distance = distance.or_else(|| taps.reduce(f64::max).filter(|_| is_open));
        let described = Self {
            name: plain_name(cells.text(Field::Pipe)),
            diameter,
            length: distance.map_or_else(|| size(Field::PipeLength), Ok)?,
            roughness: roughness(cells, diameter)?,
            wall: cells.value(Field::WallThickness)?,
            slope: cells.value(Field::Slope)?.unwrap_or(0.0),
            hole_diameter,
            spacing: given(Field::HoleSpacing)?,
            first_hole: cells.value(Field::FirstHole)?,
            count: given(Field::HoleCount)?,
            positions: cells.text(Field::HolePositions).to_owned(),
            sizes: cells.text(Field::HoleDiameters).to_owned(),
            kind: cells.kind(),
            fitting: [
                given(Field::FittingAt)?,
                given(Field::DiameterAfter)?,
                given(Field::ThroatDiameter)?,
            ],
            blank_of: plain_name(cells.text(Field::BlankOf)),
            relative_roughness: relative_roughness(cells)?,
            taps: Vec::new(),
            open_end: cells.text(Field::End).eq_ignore_ascii_case("open"),
        };
        let placed =
            described.spacing.or(described.count).is_some() || !described.positions.is_empty();
        match described.hole_diameter {
            None if placed || has_heads && is_marked(cells.text(Field::Perforated)) => {
                cells.needed(Field::HoleDiameter, "a pipe with holes")?
            }
            Some(_) if !placed && has_heads => {
                cells.needed(Field::HoleSpacing, "a pipe with holes")?
            }
            _ => 0.0,
        };
        if described.spacing.is_some() && described.count.is_none() {
            cells.needed(Field::PipeLength, "the number of holes")?;
        }
        Ok(described)
    }

    pub fn pipe(&self, cells: Cells, has_heads: bool) -> Result<Pipe> {
        let mut pipe = Pipe {
            name: self.name.clone(),
            diameter: self.diameter,
            length: self.length,
            roughness: self.roughness,
            wall: self.wall,
            slope: self.slope,
            holes: self.hole_diameter.map(|diameter| self.holes(cells, diameter)).transpose()?,
            taps: self.taps.clone(),
            open_end: self.open_end,
            blank_of: Some(self.blank_of.clone()).filter(|name| !name.is_empty()),
            kind: self.kind.clone(),
            ..Pipe::default()
        };
        let sizes = listed(cells, Field::HoleDiameters)?;
        if sizes.len() > 1 {
            let holes = pipe.holes.take().map(|holes| holes.sized(sizes)).transpose();
            pipe.holes = holes.map_err(|error| cells.blame(Field::HoleDiameters, error))?;
        }
        if pipe.kind.as_deref() == Some(FITTING) {
            let [at, diameter_after, throat] = self.fitting;
            let at = at
                .or(between_taps(&pipe))
                .ok_or_else(|| cells.lacks(Field::FittingAt, "a fitting among several taps"))?;
            pipe.fitting = Some(Fitting { at, diameter_after, throat });
        }
        check(&pipe, has_heads)?;
        if pipe.name.is_empty() {
            let share = self.relative_roughness.filter(|_| pipe.diameter == 0.0);
            pipe.name = share.map_or_else(|| made_up_name(&pipe), |share| format!("e/D {share}"));
        }
        Ok(pipe)
    }

    fn holes(&self, cells: Cells, diameter: f64) -> Result<Holes> {
        let positions = listed(cells, Field::HolePositions)?;
        if !positions.is_empty() {
            return Ok(Holes::at(diameter, positions));
        }
        if self.count.is_some_and(|count| count < 1.0 || count.fract() != 0.0) {
            let error =
                Error::input("the number of holes is not a whole number above zero", "correct it");
            return Err(cells.blame(Field::HoleCount, error));
        }
        let count = self.count.unwrap_or(1.0);
        // If nothing gives the positions of the holes, only their number matters.
        let spacing =
            self.spacing.unwrap_or(if self.length > 0.0 { self.length / count } else { 1.0 });
        let first = self.first_hole.unwrap_or(spacing);
        let last = match (self.count, self.spacing) {
            (None, Some(_)) => self.length,
            _ => first + (count - 1.0) * spacing,
        };
        Holes::spaced(diameter, spacing, first, last)
    }
}

/// Refuses an impossible pipe. A pipe of unknown bore or length gives only a discharge law, so only its sizes are
/// checked, unless `whole` is true.
pub fn check(pipe: &Pipe, whole: bool) -> Result<()> {
    if whole || (pipe.diameter != 0.0 && pipe.length != 0.0) {
        pipe.check()?;
    }
    pipe.check_wall()?;
    let hole = pipe.holes.as_ref().map_or(0.0, |holes| holes.diameter);
    let sizes = [("diameter", pipe.diameter), ("hole diameter", hole), ("length", pipe.length)];
    let rough =
        pipe.roughness < 0.0 || (pipe.diameter > 0.0 && pipe.roughness > pipe.diameter / 2.0);
    let wrong = sizes.into_iter().find(|size| size.1 != 0.0 && size.1 < LEAST_DIAMETER);
    wrong.or(rough.then_some(("roughness", pipe.roughness))).map_or(Ok(()), |(name, size)| {
        let cause = format!("a {name} of {} is not possible", units::show(size, "mm"));
        Err(Error::input(cause, "check it and its unit"))
    })
}

/// Returns a name such as `d25-h3-s250`, from the bore, the holes' diameter and their spacing, in mm.
pub fn made_up_name(pipe: &Pipe) -> String {
    let holes = pipe.holes.as_ref();
    let spacing = holes.filter(|_| pipe.length > 0.0).map_or(0.0, Holes::spacing);
    let sizes = [('d', pipe.diameter), ('h', holes.map_or(0.0, |h| h.diameter)), ('s', spacing)];
    let part = |(letter, size): (char, f64)| {
        (size > 0.0)
            .then(|| format!("{letter}{}", significant(size * 1e3, 4).parse().unwrap_or(0.0)))
    };
    let parts: Vec<String> = sizes.into_iter().filter_map(part).collect();
    if parts.is_empty() { "unnamed".to_owned() } else { parts.join("-") }
}
