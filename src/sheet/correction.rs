//! Corrections to what a run recorded of its pipes and its water.
//!
//! Each `--set` option replaces one value in a measured point. The pipe is checked only after all the options are
//! applied, so they need only be valid together. A new temperature also changes a flow that was weighed, because
//! that flow depends on the water's density.

use std::sync::Arc;

use super::fields::Field;
use super::options::SetOption;
use super::rows::{between_taps, check};
use super::specimen::{self, FITTING};
use crate::error::{Error, Result};
use crate::hydraulics::pipe::{Pipe, SAME_PLACE};
use crate::hydraulics::water::Water;
use crate::measurement::{Measurement, Reading};

/// Replaces what a run recorded for a point with the values of `--set` options.
pub fn correct(point: &mut Measurement, settings: &[&SetOption]) -> Result<()> {
    let mut pipe = Pipe::clone(&point.pipe);
    for setting in settings {
        correct_one(point, &mut pipe, setting)
            .map_err(|e| e.at(format_args!("--set \"{}\"", setting.text)))?;
    }
    if pipe.kind.as_deref() == Some(FITTING) && pipe.fitting.is_none_or(|fitting| fitting.at == 0.0)
    {
        let lacks = || {
            Error::input(
                "does not say where its fitting is",
                "give it, as in --set \"fitting_at=2 m\"",
            )
            .at(&point.origin)
        };
        pipe.fitting.get_or_insert_default().at = between_taps(&pipe).ok_or_else(lacks)?;
    }
    check(&pipe, true).map_err(|error| error.at(format_args!("{}, after --set", point.origin)))?;
    point.pipe = Arc::new(pipe);
    Ok(())
}

fn correct_one(point: &mut Measurement, pipe: &mut Pipe, setting: &SetOption) -> Result<()> {
    let value = setting.amount.value;
    match (setting.field, &mut pipe.holes) {
        (Field::Pipe, _) => setting.value_text().clone_into(&mut pipe.name),
        (Field::BlankOf, _) => pipe.blank_of = Some(setting.value_text().to_owned()),
        (Field::Kind, _) => {
            pipe.kind = specimen::kept(setting.value_text());
            pipe.fitting = pipe.fitting.filter(|_| pipe.kind.is_some());
        }
        (field, _) if field.is_of_a_fitting() => {
            pipe.kind.get_or_insert_with(|| FITTING.to_owned());
            let fitting = pipe.fitting.get_or_insert_default();
            match field {
                Field::FittingAt => fitting.at = value,
                Field::DiameterAfter => fitting.diameter_after = Some(value),
                _ => fitting.throat = Some(value),
            }
        }
        (Field::Diameter, _) => pipe.diameter = value,
        (Field::PipeLength, _) => pipe.length = value,
        (Field::Roughness, _) => pipe.roughness = value,
        (Field::RelativeRoughness, _) => pipe.roughness = value * pipe.diameter,
        (Field::WallThickness, _) => pipe.wall = Some(value),
        (Field::Slope, _) => pipe.slope = value,
        (Field::HoleDiameter, Some(holes)) => (holes.diameter, holes.sizes) = (value, Vec::new()),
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
        (Field::HoleDiameter | Field::HoleSpacing | Field::FirstHole, None) | (Field::Rows, _) => {}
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
