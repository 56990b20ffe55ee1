//! One reading that a person types, at its prompt or later as a correction: its name, its unit and its range.

use crate::error::{Error, Result};
use crate::formats::{Channel, Role};
use crate::hydraulics::water::Water;
use crate::hydraulics::{Head, Pascals};
use crate::sample::recorded;
use crate::units::{self, Dimension, Unit};

/// Returns the name of a value that was typed `earlier` times before in the same point.
pub fn numbered(name: &str, earlier: usize) -> String {
    if earlier == 0 { name.to_owned() } else { format!("{name}#{}", earlier + 1) }
}

/// Shows every digit that was typed, since a piezometer's last digit matters.
pub fn in_full(value: f64, unit: &str) -> String {
    format!("{} {unit}", recorded(Unit::find(unit).map_or(value, |it| it.express(value)), 4))
}

/// Reads a value within a channel's range, in SI units. A bare number is in the instrument's unit. A tap takes a head or
/// a pressure, and a tank litres or kilograms.
pub fn reading_of(channel: &Channel, text: &str, water: Water) -> Result<f64> {
    let unit = channel.face_symbol();
    let given = |dimension| units::parse(text, dimension);
    let value = units::parse_in(text, unit).or_else(|error| {
        let other = match (channel.role, channel.dimension) {
            (Role::Tap(_), Dimension::Length) => {
                given(Dimension::Pressure).map(|it| water.head_of(Pascals(it)).0)
            }
            (Role::Tap(_), _) => given(Dimension::Length).map(|it| water.pressure_of(Head(it)).0),
            (Role::Tank(_), Dimension::Mass) => {
                given(Dimension::Volume).map(|it| it * water.density)
            }
            (Role::Tank(_), _) => given(Dimension::Mass).map(|it| it / water.density),
            _ => return Err(error),
        };
        other.or(Err(error))
    })?;
    let is_empty = matches!(channel.role, Role::Tank(_)) && value <= 0.0;
    if is_empty || channel.indicated(channel.raw(value)).is_err() {
        let [low, high] = channel.range.map(|end| in_full(end, unit));
        let range = format!("{} reads from {low} to {high}", channel.name);
        return Err(Error::input(format!("{} is out of range", in_full(value, unit)), range));
    }
    Ok(value)
}
