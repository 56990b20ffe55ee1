//! Puts stated standard uncertainties on a measurement, from a sheet's columns or from options.
//!
//! An uncertainty is either a share of the value or an amount with a unit. It replaces the scatter of the reading
//! that it names. The relative uncertainties of a collected amount and of its time are combined, as a root sum of
//! squares, into the flow's. Uncertainties of the geometry are stored in the pipe, which its points share.

use std::sync::Arc;

use super::fields::Field;
use super::options::Amount;
use crate::hydraulics::pipe::Pipe;
use crate::hydraulics::water::Water;
use crate::hydraulics::{Head, Pascals};
use crate::measurement::{Measurement, Reading};
use crate::units::Dimension;

/// Converts an amount with the water's density, where the field needs it. A mass flow becomes a volume flow. The
/// inlet pressure is returned in Pa, and any other pressure as a head in m.
pub fn in_own_dimension(field: Field, amount: Amount, water: impl FnOnce() -> Water) -> f64 {
    match (amount.dimension, field) {
        (Some(Dimension::MassFlow), _) => amount.value / water().density,
        (Some(Dimension::Length), Field::InletPressure) => {
            water().pressure_of(Head(amount.value)).0
        }
        (Some(Dimension::Pressure), field) if field != Field::InletPressure => {
            water().head_of(Pascals(amount.value)).0
        }
        _ => amount.value,
    }
}

/// A setter of uncertainties. It remembers the last pipe, so that the points of one pipe still share its geometry.
#[derive(Debug, Default)]
pub struct UncertaintySetter {
    last_pipe: Arc<Pipe>,
}

impl UncertaintySetter {
    /// Replaces the scatter of each reading with its stated uncertainty. Returns, for each entry of `stated`,
    /// whether the point has such a reading.
    pub fn apply(&mut self, point: &mut Measurement, stated: &[(Field, Amount)]) -> Vec<bool> {
        let celsius = point.temperature.as_ref().map_or(20.0, |reading| reading.value);
        let (mut geometry, mut used, mut of_fill) = (point.pipe.uncertainty, Vec::new(), [None; 2]);
        for &(field, amount) in stated {
            let of = |value: f64| match amount.dimension {
                Some(Dimension::Fraction) => amount.value * value.abs(),
                _ => in_own_dimension(field, amount, || Water::near(celsius)),
            };
            let set = |reading: Option<&mut Reading>| {
                reading.map(|reading| reading.scatter = Some(of(reading.value))).is_some()
            };
            let fill = point.fills.first().filter(|fill| fill.amount > 0.0);
            let whole: f64 = point.fills.iter().map(|fill| fill.amount).sum();
            let found = match field {
                Field::Diameter => {
                    geometry.diameter = of(point.pipe.diameter);
                    point.pipe.diameter > 0.0
                }
                Field::HoleDiameter => point
                    .pipe
                    .holes
                    .as_ref()
                    .map(|holes| geometry.hole_diameter = of(holes.diameter))
                    .is_some(),
                Field::Position(_) => {
                    geometry.tap_position = amount.value;
                    !point.pipe.taps.is_empty()
                }
                Field::WaterTemperature => set(point.temperature.as_mut()),
                Field::InletPressure => set(point.pressure.as_mut()),
                Field::InletFlow => set(point.flow.as_mut()),
                Field::TransitFlow => set(point.transit_flow.as_mut()),
                Field::FillMass | Field::FillVolume => fill
                    .filter(|fill| fill.weighed == (field == Field::FillMass))
                    .map(|_| of_fill[0] = Some(of(whole) / whole))
                    .is_some(),
                Field::FillTime => fill
                    .map(|fill| of_fill[1] = Some(of(fill.seconds.0) / fill.seconds.0))
                    .is_some(),
                Field::Head(Some(tap)) => {
                    set(point.heads.get_mut(tap.wrapping_sub(1)).and_then(Option::as_mut))
                }
                Field::Head(None) => {
                    // The tap that the others are measured against stays exact.
                    let heads = point.heads.iter_mut().flatten().filter(|h| h.scatter != Some(0.0));
                    heads.chain(&mut point.head_loss).fold(false, |_, head| set(Some(head)))
                }
                Field::PumpHead => set(point.duty.as_mut().and_then(|duty| duty.head.as_mut())),
                Field::HeadLoss | Field::PressureDrop => set(point.head_loss.as_mut()),
                _ => {
                    let row = point
                        .reduced
                        .as_mut()
                        .filter(|row| row.is_ratio == (field == Field::Ratio));
                    set(row.map(|row| &mut row.friction))
                }
            };
            used.push(found);
        }
        if let (Some(flow), [Some(_), _] | [_, Some(_)]) = (&mut point.flow, of_fill) {
            flow.scatter =
                Some(flow.value * of_fill[0].unwrap_or(0.0).hypot(of_fill[1].unwrap_or(0.0)));
        }
        if geometry != point.pipe.uncertainty {
            let pipe = Pipe { uncertainty: geometry, ..Pipe::clone(&point.pipe) };
            if *self.last_pipe != pipe {
                self.last_pipe = Arc::new(pipe);
            }
            point.pipe = Arc::clone(&self.last_pipe);
        }
        used
    }
}
