//! What a pump did in one row.

use std::f64::consts::TAU;

use super::cells::Cells;
use crate::error::{Error, Result};
use crate::hydraulics::pump::hydraulic_power;
use crate::hydraulics::water::Water;
use crate::hydraulics::{Head, Pascals};
use crate::measurement::{Duty, Measurement, Reading};
use crate::sheet::fields::Field;
use crate::sheet::specimen::PUMP;

/// In Hz. A speed in this unit is that of a shaft, and any other is that of a drive.
const ONE_RPM: f64 = 1.0 / 60.0;

pub fn duty(
    cells: Cells,
    point: &Measurement,
    water: Water,
    value: impl Fn(Field) -> Result<Option<f64>>,
) -> Result<Option<Duty>> {
    let (is_pump, rated_speed) = (cells.kind().as_deref() == Some(PUMP), value(Field::RatedSpeed)?);
    if !is_pump && rated_speed.and(cells.layout.slot(Field::RatedSpeed)).is_none() {
        return Ok(None);
    }
    let speed = value(Field::PumpSpeed)?;
    if let Some(field) = [(Field::PumpSpeed, speed), (Field::RatedSpeed, rated_speed)]
        .iter()
        .find_map(|it| (it.1? < 0.0).then_some(it.0))
    {
        return Err(cells.blame(field, Error::input("the speed is negative", "correct it")));
    }
    let inlet = point
        .pressure
        .as_ref()
        .filter(|_| is_pump)
        .map(|inlet| water.head_of(Pascals(inlet.value)).0);
    let rise = value(Field::OutletPressure)?.zip(inlet).map(|(outlet, inlet)| outlet - inlet);
    let head = value(Field::PumpHead)?.or(rise);
    let by_torque = value(Field::Torque)?.zip(speed).map(|(torque, speed)| TAU * speed * torque);
    let given = point
        .flow
        .as_ref()
        .zip(head.or(inlet))
        .map(|(flow, head)| hydraulic_power(water, flow.value, Head(head)));
    let by_efficiency = value(Field::Efficiency)?
        .filter(|&share| share > 0.0)
        .zip(given)
        .map(|(share, given)| given / share);
    let unit = cells.layout.slot(Field::PumpSpeed).and_then(|slot| slot.unit().ok()?);
    Ok(Some(Duty {
        head: head.map(Reading::bare),
        power: value(Field::Power)?.or(by_torque).or(by_efficiency),
        speed,
        rated_speed,
        is_of_shaft: unit.is_none_or(|unit| unit.factor < 2.0 * ONE_RPM),
    }))
}
