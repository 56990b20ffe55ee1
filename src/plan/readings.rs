//! What a rig's channels would read without noise, with the uncertainties that a run would give them.
//!
//! The solved flow gives a true value for each channel that the pipe uses. Each value gets the scatter of its
//! sensor, and passes through the same zeroing code as in a real run. The planned points therefore carry the
//! same shared errors as measured ones. A value outside its channel's range gives no reading.

use std::sync::Arc;

use super::doubt::Doubt;
use super::planned_rig::PlannedRig;
use super::sensors::PlannedSensors;
use super::timing::PlannedWeighing;
use crate::formats::{Channel, Rig, Role};
use crate::hydraulics::Head;
use crate::hydraulics::model::SolvedPipe;
use crate::hydraulics::pipe::Pipe;
use crate::measurement::{Measurement, Reading};
use crate::stats::series::Estimated;
use crate::time::{Moment, Seconds};
use crate::window::{self, PointSize, Zero, Zeros};

/// The true value on each channel that a point uses. For a tank, the value is its rate of filling.
#[derive(Debug, Clone)]
pub struct Truth {
    values: Vec<Option<f64>>,
    /// The seconds for which the point is read. `time` is the middle of that period.
    seconds: Seconds,
    time: Moment,
    fills: f64,
}

impl Truth {
    pub fn new(
        planned_rig: &PlannedRig,
        pipe: &Pipe,
        state: &SolvedPipe,
        weighing: &PlannedWeighing,
        time: Moment,
    ) -> Self {
        let (rig, water) = (planned_rig.rig, planned_rig.water);
        let value = |(index, channel): (usize, &Channel)| match channel.role {
            _ if !rig.uses(index, pipe) => None,
            Role::Pressure => Some(water.pressure_of(state.inlet_head).0),
            Role::Temperature => Some(planned_rig.conditions.temperature),
            Role::InletFlow => Some(state.flow),
            Role::TransitFlow => Some(state.transit),
            Role::Tank(id) => {
                Some(super::timing::inflow(id, state) / channel.hydraulic_factor(water))
            }
            Role::Tap(_) | Role::StandIn { .. } => None,
        };
        let mut values: Vec<Option<f64>> = rig.channels.iter().enumerate().map(value).collect();
        for (index, value) in rig.tap_values(pipe, water, &state.tap_heads(pipe)) {
            // If the water would rise beyond a column's range, the gauge that stands in for the column is read.
            let gauge = rig.partner_of(index).filter(|_| !in_range(&rig.channels[index], value));
            match gauge.map(|gauge| (gauge, rig.channels[gauge].role)) {
                Some((gauge, Role::StandIn { elevation, .. })) => {
                    values[gauge] = Some(water.pressure_of(Head(value - elevation)).0);
                }
                _ => values[index] = Some(value),
            }
        }
        Self { values, seconds: weighing.seconds, time, fills: weighing.fills }
    }

    /// Returns the highest value that a channel reaches, or `None` if the channel is not used.
    fn peak(&self, index: usize, channel: &Channel) -> Option<f64> {
        let is_tank = matches!(channel.role, Role::Tank(_));
        self.values[index]
            .map(|value| if is_tank { value * self.seconds.0 / self.fills } else { value })
    }

    pub fn doubts<'a>(&'a self, rig: &'a Rig) -> impl Iterator<Item = Doubt> + 'a {
        rig.channels.iter().enumerate().filter_map(|(index, channel)| {
            let peak = self.peak(index, channel)?;
            if !in_range(channel, peak) {
                return Some(Doubt::OutOfRange(channel.name.clone()));
            }
            let uncovered = channel.calibration.as_ref().is_some_and(|record| !record.covers(peak));
            uncovered.then(|| Doubt::OutsideCalibration(channel.name.clone()))
        })
    }
}

fn in_range(channel: &Channel, value: f64) -> bool {
    (channel.range[0]..=channel.range[1]).contains(&value)
}

impl PlannedSensors<'_> {
    /// Returns the measurements of one pipe, between a zero at time 0 and another zero at `end`.
    pub fn measure(&self, pipe: &Arc<Pipe>, truths: &[Truth], end: Moment) -> Vec<Measurement> {
        let rig = self.rig;
        // A run reads its closing zero when the taps have almost come to rest, so a small error remains.
        let residue = |index: usize| {
            let readings = truths.iter().filter_map(|truth| truth.values[index].map(f64::abs));
            window::ALLOWED * readings.reduce(f64::min).unwrap_or(0.0) / 3_f64.sqrt()
        };
        let zero = |when: &str, time: Moment, residue: &dyn Fn(usize) -> f64| {
            let level = |index| {
                let uncertainty = self.mean_scatter(index, rig.zero_time).hypot(residue(index));
                Some(Estimated { value: 0.0, uncertainty })
            };
            let levels = (0..rig.channels.len()).map(level).collect();
            Zero { label: format!("{when} pipe {}", pipe.name), time, levels, ..Zero::default() }
        };
        let (before, after) =
            (zero("before", Moment::START, &|_| 0.0), zero("after", end, &residue));
        let zeros = Zeros { before: Some(&before), after: Some(&after) };
        let measure = |truth: &Truth| {
            let readings: Vec<Option<Reading>> =
                (0..rig.channels.len()).map(|index| self.reading(index, truth, zeros)).collect();
            Measurement {
                origin: format!("pipe {}", pipe.name),
                ..rig.measurement(pipe, &readings)
            }
        };
        truths.iter().map(measure).collect()
    }

    fn reading(&self, index: usize, truth: &Truth, zeros: Zeros<'_>) -> Option<Reading> {
        let (rig, channel, seconds) = (self.rig, &self.rig.channels[index], truth.seconds);
        let peak = truth.peak(index, channel).filter(|&peak| in_range(channel, peak))?;
        if matches!(channel.role, Role::Tank(_)) {
            let each = seconds.0 / truth.fills;
            let scatter = self.rate_scatter(index, peak / each, seconds, truth.fills);
            return Some(channel.difference(&rig.name, [0.0, peak], each, scatter));
        }
        let level = Estimated { value: peak, uncertainty: self.mean_scatter(index, seconds) };
        window::zeroed(rig, index, level, zeros, truth.time, PointSize::default())
    }
}
