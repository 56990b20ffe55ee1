//! The pipe of a sheet's row, and corrections to the pipes of a run.

use std::sync::Arc;

use super::fields::Field;
use super::layout::Cells;
use super::options::Setting;
use crate::error::{Error, Result};
use crate::hydraulics::pipe::{Holes, Pipe, SAME_PLACE};
use crate::hydraulics::water::Water;
use crate::measurement::{Measurement, Reading};
use crate::units::{self, significant};

/// No pipe or hole is narrower than this, so a smaller figure has the wrong unit.
const LEAST_DIAMETER: f64 = 1e-5;

/// What a row says of its pipe. Rows that agree in it share one [`Pipe`].
#[derive(Debug, Clone, PartialEq, Default)]
pub struct Described {
    name: String,
    diameter: f64,
    length: f64,
    roughness: f64,
    pub slope: f64,
    hole_diameter: Option<f64>,
    spacing: Option<f64>,
    first_hole: Option<f64>,
    count: Option<f64>,
    positions: String,
    blank_of: String,
    pub taps: Vec<f64>,
    pub open_end: bool,
}

impl Described {
    /// A row with heads needs its bore and length; others give what they can.
    pub fn read(cells: Cells, has_heads: bool) -> Result<Self> {
        let size = |field, example| {
            if has_heads {
                cells.needed(field, "λ", example)
            } else {
                Ok(cells.value(field)?.unwrap_or(0.0))
            }
        };
        let given = |field| Ok::<_, Error>(cells.value(field)?.filter(|&value| value != 0.0));
        let described = Self {
            name: cells.text(Field::Pipe).to_owned(),
            diameter: size(Field::Diameter, "25 mm")?,
            length: size(Field::PipeLength, "4 m")?,
            roughness: cells.value(Field::Roughness)?.unwrap_or(0.0),
            slope: cells.value(Field::Slope)?.unwrap_or(0.0),
            hole_diameter: given(Field::HoleDiameter)?,
            spacing: given(Field::HoleSpacing)?,
            first_hole: cells.value(Field::FirstHole)?,
            count: given(Field::HoleCount)?,
            positions: cells.text(Field::HolePositions).to_owned(),
            blank_of: cells.text(Field::BlankOf).to_owned(),
            taps: Vec::new(),
            open_end: cells.text(Field::End).eq_ignore_ascii_case("open"),
        };
        let placed =
            described.spacing.or(described.count).is_some() || !described.positions.is_empty();
        match described.hole_diameter {
            None if placed => cells.needed(Field::HoleDiameter, "a pipe with holes", "3 mm")?,
            Some(_) if !placed && has_heads => {
                cells.needed(Field::HoleSpacing, "a pipe with holes", "0.5 m")?
            }
            _ => 0.0,
        };
        if described.spacing.is_some() && described.count.is_none() {
            cells.needed(Field::PipeLength, "the number of holes", "4 m")?;
        }
        Ok(described)
    }

    pub fn length(&self) -> f64 {
        self.length
    }

    pub fn pipe(&self, cells: Cells, has_heads: bool) -> Result<Pipe> {
        let mut pipe = Pipe {
            name: self.name.clone(),
            diameter: self.diameter,
            length: self.length,
            roughness: self.roughness,
            slope: self.slope,
            holes: self.hole_diameter.map(|diameter| self.holes(cells, diameter)).transpose()?,
            taps: self.taps.clone(),
            open_end: self.open_end,
            blank_of: Some(self.blank_of.clone()).filter(|name| !name.is_empty()),
            ..Pipe::default()
        };
        check(&pipe, has_heads)?;
        if pipe.name.is_empty() {
            pipe.name = made_up_name(&pipe);
        }
        Ok(pipe)
    }

    fn holes(&self, cells: Cells, diameter: f64) -> Result<Holes> {
        if let Some(slot) =
            cells.layout.slot(Field::HolePositions).filter(|_| !self.positions.is_empty())
        {
            let factor = slot.unit(cells.layout.table)?.map_or(1.0, |unit| unit.factor);
            let listed = self.positions.split([' ', ';']).filter(|word| !word.is_empty());
            let positions =
                listed.map(|word| Ok(units::split(word)?.0 * factor)).collect::<Result<_>>();
            return Ok(Holes {
                diameter,
                positions: positions.map_err(|e| cells.blame(slot.field, e))?,
            });
        }
        if self.count.is_some_and(|count| count < 1.0 || count.fract() != 0.0) {
            let error =
                Error::input("the number of holes is not a whole number above zero", "correct it");
            return Err(cells.blame(Field::HoleCount, error));
        }
        let count = self.count.unwrap_or(1.0);
        // Where nothing places the holes, only their number matters.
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

/// A pipe of unknown bore or length gives only a discharge law, and is checked no further.
fn check(pipe: &Pipe, whole: bool) -> Result<()> {
    if whole || (pipe.diameter != 0.0 && pipe.length != 0.0) {
        pipe.check()?;
    }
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

/// `d25-h3-s250`, in millimetres.
fn made_up_name(pipe: &Pipe) -> String {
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

/// Puts a constant in place of what a run recorded.
pub fn correct(point: &mut Measurement, settings: &[&Setting]) -> Result<()> {
    let mut pipe = Pipe::clone(&point.pipe);
    for setting in settings {
        correct_one(point, &mut pipe, setting)
            .map_err(|e| e.at(format_args!("--set \"{}\"", setting.text)))?;
    }
    check(&pipe, true).map_err(|error| error.at(format_args!("{}, after --set", point.origin)))?;
    point.pipe = Arc::new(pipe);
    Ok(())
}

fn correct_one(point: &mut Measurement, pipe: &mut Pipe, setting: &Setting) -> Result<()> {
    let value = setting.amount.value;
    match (setting.field, &mut pipe.holes) {
        (Field::Pipe, _) => setting.value_text().clone_into(&mut pipe.name),
        (Field::BlankOf, _) => pipe.blank_of = Some(setting.value_text().to_owned()),
        (Field::Diameter, _) => pipe.diameter = value,
        (Field::PipeLength, _) => pipe.length = value,
        (Field::Roughness, _) => pipe.roughness = value,
        (Field::Slope, _) => pipe.slope = value,
        (Field::HoleDiameter, Some(holes)) => holes.diameter = value,
        (Field::HoleSpacing, Some(holes)) => {
            let from_inlet = (holes.positions[0] - holes.spacing()).abs() < SAME_PLACE;
            let first = if from_inlet { value } else { holes.positions[0] };
            holes.positions =
                (0..holes.positions.len()).map(|k| first + k as f64 * value).collect();
        }
        (Field::FirstHole, Some(holes)) => {
            holes.positions =
                holes.positions.iter().map(|x| x + value - holes.positions[0]).collect();
        }
        (Field::HoleDiameter | Field::HoleSpacing | Field::FirstHole, None) => {}
        (Field::Position(Some(tap)), _) if (1..=pipe.taps.len()).contains(&tap) => {
            pipe.taps[tap - 1] = value;
        }
        (Field::WaterTemperature, _) => {
            let (water, old) =
                (Water::at(value)?, point.temperature.take().unwrap_or(Reading::bare(20.0)));
            if point.fills.iter().any(|fill| fill.weighed) {
                for flow in point.flow.iter_mut().chain(&mut point.transit_flow) {
                    flow.value *= Water::near(old.value).density / water.density;
                }
            }
            point.temperature = Some(Reading { value, ..old });
        }
        (field, _) => {
            let cause = format!("`{}` cannot be set for {}", field.name(), point.origin);
            return Err(Error::input(
                cause,
                "a run takes corrections of its geometry and temperature; write `FILE:` before the name to set it for one sheet",
            ));
        }
    }
    Ok(())
}
