//! Between a rig's channels and the hydraulic quantities that they stand for, in both directions.

use std::sync::Arc;

use super::{Channel, Rig, Role, TapKind};
use crate::hydraulics::pipe::Pipe;
use crate::hydraulics::water::{BUOYANCY, Water};
use crate::measurement::{Measurement, Reading};
use crate::sample::TankId;
use crate::units::Dimension;

impl Channel {
    /// What one unit of a tap or tank channel amounts to: metres of head, or m³ of water.
    pub fn hydraulic_factor(&self, water: Water) -> f64 {
        match self.dimension {
            Dimension::Pressure => water.head_of(1.0),
            Dimension::Mass => BUOYANCY / water.density,
            _ => 1.0,
        }
    }
}

impl TapKind {
    /// The sign and the height that turn a channel's head into a piezometric one.
    fn mapping(self, pipe: &Pipe, tap: usize) -> (f64, f64) {
        match self {
            Self::Differential => (-1.0, 0.0),
            Self::Piezometer => (1.0, 0.0),
            Self::Gauge { elevation, on_pipe: false } => (1.0, elevation),
            Self::Gauge { elevation, on_pipe: true } => {
                (1.0, elevation - pipe.slope * pipe.taps[tap])
            }
        }
    }
}

impl Rig {
    /// What each tap channel of `pipe` would read without error, as (channel, value), for
    /// piezometric heads on a datum through the inlet.
    pub fn tap_values<'a>(
        &'a self,
        pipe: &'a Pipe,
        water: Water,
        heads: &'a [f64],
    ) -> impl Iterator<Item = (usize, f64)> {
        self.tap_channels().filter(|(tap, ..)| *tap < heads.len()).map(move |(tap, index, kind)| {
            let (sign, height) = kind.mapping(pipe, tap);
            let datum = if kind == TapKind::Differential { heads[0] } else { height };
            (index, sign * (heads[tap] - datum) / self.channels[index].hydraulic_factor(water))
        })
    }

    /// The piezometric head at each tap of `pipe`, from a reading for each channel.
    pub fn heads(
        &self,
        pipe: &Pipe,
        water: Water,
        readings: &[Option<Reading>],
    ) -> Vec<Option<Reading>> {
        let mut heads = vec![None; pipe.taps.len()];
        for (tap, index, kind) in self.tap_channels().filter(|(tap, ..)| *tap < pipe.taps.len()) {
            let (sign, height) = kind.mapping(pipe, tap);
            let head_by = |index: usize| {
                let channel = &self.channels[index];
                let head = scaled(readings[index].clone()?, sign * channel.hydraulic_factor(water));
                let above = match channel.role {
                    Role::StandIn { elevation, .. } => sign * elevation,
                    _ => 0.0,
                };
                Some(Reading { value: head.value + height + above, ..head })
            };
            heads[tap] = head_by(index).or_else(|| head_by(self.partner_of(index)?));
            if kind == TapKind::Differential {
                heads[0] = Some(Reading { scatter: Some(0.0), ..Reading::bare(0.0) });
            }
        }
        heads
    }

    /// Builds a point from a reading for each channel. A tank's reading is its rate of filling.
    pub fn measurement(&self, pipe: &Arc<Pipe>, readings: &[Option<Reading>]) -> Measurement {
        let temperature = readings[self.temperature_channel].clone();
        let water = temperature.as_ref().map(|celsius| Water::near(celsius.value));
        let caught = |id: TankId| {
            let index = self.channel_with(Role::Tank(id))?;
            Some(scaled(readings[index].clone()?, self.channels[index].hydraulic_factor(water?)))
        };
        let flows: Option<Vec<Reading>> =
            self.tanks_for(pipe).map(|tank| caught(tank.id)).collect();
        Measurement {
            pipe: Arc::clone(pipe),
            pressure: readings[self.pressure_channel].clone(),
            flow: flows.and_then(|flows| flows.into_iter().reduce(sum)),
            transit_flow: caught(TankId::Transit).filter(|_| pipe.open_end),
            heads: water.map_or_else(
                || vec![None; pipe.taps.len()],
                |water| self.heads(pipe, water, readings),
            ),
            temperature,
            ..Measurement::default()
        }
    }
}

fn scaled(mut reading: Reading, factor: f64) -> Reading {
    reading.value *= factor;
    reading.scatter = reading.scatter.map(|scatter| scatter * factor.abs());
    reading.shared.iter_mut().for_each(|error| error.shift *= factor);
    reading
}

fn sum(mut total: Reading, part: Reading) -> Reading {
    total.value += part.value;
    total.scatter = total.scatter.zip(part.scatter).map(|(a, b)| a.hypot(b));
    total.shared.extend(part.shared);
    total
}
