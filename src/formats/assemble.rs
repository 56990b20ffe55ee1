//! Converts between a rig's channels and the hydraulic quantities that they stand for, in both directions.
//!
//! Rigs measure the same quantities with different instruments. Here every kind of tap becomes a piezometric head,
//! and every tank or meter becomes a flow. The errors of a reading are scaled with its value. The flow is the sum
//! over the outlets if each has an instrument, and otherwise it comes from the inlet's meter.

use std::sync::Arc;

use super::{Channel, Rig, Role, Tank, TapKind};
use crate::hydraulics::Pascals;
use crate::hydraulics::pipe::Pipe;
use crate::hydraulics::water::{BUOYANCY, Water};
use crate::measurement::{Duty, Measurement, Reading, SharedErrorKind};
use crate::sample::TankId;
use crate::units::Dimension;

impl Channel {
    /// Returns what one unit of a tap or tank channel amounts to, in metres of head or in m³ of water.
    pub fn hydraulic_factor(&self, water: Water) -> f64 {
        match self.dimension {
            Dimension::Pressure => water.head_of(Pascals(1.0)).0,
            Dimension::Mass => BUOYANCY / water.density,
            _ => self.area.unwrap_or(1.0),
        }
    }

    /// Returns the hydraulic factor for water at 20 °C. It serves for limits and estimates, but not for results.
    pub fn rough_factor(&self) -> f64 {
        self.hydraulic_factor(Water::near(20.0))
    }
}

impl TapKind {
    /// Returns the sign and the height that turn a channel's head into a piezometric head.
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

/// Returns the ways by which water leaves a pipe, each named by its tank.
fn outlets(pipe: &Pipe) -> impl Iterator<Item = TankId> + Clone {
    let used = [pipe.holes.is_some(), pipe.open_end];
    TankId::BOTH.into_iter().filter(move |id| used[id.index()])
}

impl Rig {
    /// Returns the role of the instrument that measures one outlet. A tank is preferred to a meter.
    fn instrument_at(&self, outlet: TankId) -> Option<Role> {
        let meter = (outlet == TankId::Transit).then_some(Role::TransitFlow);
        let tank = self.tank(outlet).map(|_| Role::Tank(outlet));
        tank.or(meter.filter(|&meter| self.channel_with(meter).is_some()))
    }

    /// Returns the tanks into which `pipe` discharges.
    pub fn tanks_for<'a>(&'a self, pipe: &'a Pipe) -> impl Iterator<Item = &'a Tank> + Clone {
        outlets(pipe).filter_map(|id| self.tank(id))
    }

    /// Says whether tanks catch all the water that leaves `pipe`.
    pub fn catches_all_of(&self, pipe: &Pipe) -> bool {
        outlets(pipe).all(|id| self.tank(id).is_some())
    }

    /// Returns the channels of the meters that give the results for `pipe`. Any other meter serves only as a check.
    pub fn meters_for(&self, pipe: &Pipe) -> impl Iterator<Item = usize> + Clone {
        let instruments = || outlets(pipe).map(|id| self.instrument_at(id));
        let inlet = instruments().any(|role| role.is_none()).then_some(Role::InletFlow);
        let transit = instruments().flatten().find(|&role| role == Role::TransitFlow);
        [inlet, transit].map(|role| self.channel_with(role?)).into_iter().flatten()
    }

    /// Says whether the rig can measure every flow of `pipe`. The inlet's meter can replace the instrument of one
    /// outlet, but not of both.
    pub fn can_measure(&self, pipe: &Pipe) -> bool {
        let unmeasured = outlets(pipe).filter(|&id| self.instrument_at(id).is_none()).count();
        unmeasured <= usize::from(self.channel_with(Role::InletFlow).is_some())
    }

    /// Returns what each tap channel of `pipe` would read without error, as (channel, value). `heads` are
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

    /// Returns the piezometric head at each tap of `pipe`, in m. `readings` has one entry for each channel.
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

    /// Returns what is known of the pump at a drive's frequency, if it has a drive.
    pub fn duty_at(&self, hertz: f64) -> Option<Box<Duty>> {
        let (speed, rated_speed) = (Some(hertz), Some(self.pump.curve.rated_frequency));
        let has_drive = hertz > 0.0 && !self.pump.is_manual() && self.pump.valve().is_none();
        has_drive.then(|| Box::new(Duty { speed, rated_speed, ..Duty::default() }))
    }

    /// Builds a point from a reading for each channel. A tank's reading is its rate of filling.
    pub fn measurement(&self, pipe: &Arc<Pipe>, readings: &[Option<Reading>]) -> Measurement {
        let temperature = readings[self.temperature_channel].clone();
        let water = temperature.as_ref().map(|celsius| Water::near(celsius.value));
        let read = |role: Role| {
            let index = self.channel_with(role)?;
            Some(scaled(readings[index].clone()?, self.channels[index].hydraulic_factor(water?)))
        };
        let leaving = |id: TankId| read(self.instrument_at(id)?);
        let measured = |id: TankId| self.instrument_at(id).is_some();
        let flow = if outlets(pipe).all(measured) {
            let flows: Option<Vec<Reading>> = outlets(pipe).map(leaving).collect();
            flows.and_then(|flows| flows.into_iter().reduce(sum))
        } else {
            read(Role::InletFlow)
        };
        // The scatter of a point's transit flow is taken to be part of that of its whole flow. A meter at the inlet
        // knows nothing of an outlet's scatter, so that is kept as an error of its own.
        let apart = |id: TankId| {
            let mut part = leaving(id)?;
            if !outlets(pipe).all(measured) {
                let (source, scatter) = (
                    format!("scatter of the {} flow of {:e} m³/s", id.name(), part.value),
                    part.scatter.replace(0.0),
                );
                part.share(&source, SharedErrorKind::Accuracy, scatter.unwrap_or(0.0));
            }
            Some(part)
        };
        let transit_flow = match (pipe.open_end, measured(TankId::Transit), &pipe.holes) {
            (false, ..) => None,
            (true, true, _) => apart(TankId::Transit),
            (true, false, None) => flow.clone(),
            (true, false, Some(_)) => flow
                .clone()
                .zip(apart(TankId::Outflow))
                .map(|(all, out)| sum(all, scaled(out, -1.0))),
        };
        Measurement {
            pipe: Arc::clone(pipe),
            pressure: readings[self.pressure_channel].clone(),
            flow,
            transit_flow,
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
