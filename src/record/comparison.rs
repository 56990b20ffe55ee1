//! Compares a flow meter's readings with what the tanks caught, to calibrate the meter.
//!
//! Each point of a run gives one pair: the meter's mean reading, and the flow into the tanks. Points that are
//! excluded or flagged are left out. The flags that a wrong meter would itself raise are allowed, because they
//! are expected here.

use super::{Corrections, Run};
use crate::error::{Error, Result};
use crate::flag::Flag;
use crate::formats::{Rig, Role};
use crate::sample::{Signal, TankId};
use crate::stats::series;

pub struct MeterComparison {
    /// For each point, the flow that the meter indicated and the flow that was caught.
    pub points: Vec<(f64, f64)>,
    /// The largest error that the tanks' flows share, as a relative standard uncertainty.
    pub uncertainty: f64,
    pub warnings: Vec<String>,
}

impl Run {
    /// Compares a meter with the tanks in this run. `rig` is the rig that will get the calibration, and `name`
    /// names its meter.
    pub fn meter_against_tanks(&self, rig: &Rig, name: &str) -> Result<MeterComparison> {
        let refuse =
            |cause: String, remedy: &str| Err(Error::input(cause, remedy).in_file(&self.folder));
        if self.rig.name != rig.name {
            return refuse(
                format!("this is a run of rig {}, not of {}", self.rig.name, rig.name),
                "give a run of the same rig",
            );
        }
        let index = self.rig.channel_named(name)?;
        let (meter, today) = (&self.rig.channels[index], &rig.channels[rig.channel_named(name)?]);
        if !meter.is_meter() || meter.is_manual() {
            return refuse(
                format!("{name} is not a flow meter that a device reads"),
                "calibrate it with --sheet",
            );
        }
        if let Some(change) = meter.instrument.change_to(&today.instrument) {
            return refuse(
                format!("{name} has been changed since this run: {change}"),
                "make a new run with the meter that is fitted now",
            );
        }
        let dataset = self.dataset(&Corrections::default())?;
        let mut found =
            MeterComparison { points: Vec::new(), uncertainty: 0.0, warnings: dataset.warnings };
        // The meter's own error raises these flags, and so does a leak.
        let is_harmless = |flag: &Flag| {
            matches!(flag, Flag::Leak | Flag::MeterDisagrees | Flag::PressureNotReached)
                || flag.channel() == Some(name)
        };
        for ((_, point), measured) in self.points().zip(&dataset.measurements) {
            let caught = match meter.role {
                Role::InletFlow => {
                    measured.flow.as_ref().filter(|_| self.rig.catches_all_of(&measured.pipe))
                }
                _ => measured
                    .transit_flow
                    .as_ref()
                    .filter(|_| self.rig.tank(TankId::Transit).is_some()),
            };
            let mut readings = Vec::new();
            self.samples(point.start, point.end, |sample| {
                let raw = sample.values.iter().filter(|value| value.0 == Signal::Channel(index));
                readings
                    .extend(raw.map(|value| value.1.and_then(|raw| Ok(today.indicated(raw)?.0))));
            })?;
            let mean = readings
                .into_iter()
                .collect::<Result<Vec<f64>, _>>()
                .ok()
                .and_then(|all| series::mean(&all));
            let is_sound = measured.excluded.is_none() && measured.flags.iter().all(is_harmless);
            if let Some((mean, caught)) = mean.zip(caught).filter(|_| is_sound) {
                let shared =
                    caught.shared.iter().fold(0.0, |sum: f64, error| sum.hypot(error.shift));
                found.points.push((mean.value, caught.value));
                found.uncertainty = found.uncertainty.max(shared / caught.value);
            } else {
                found.warnings.push(format!(
                    "point {} is left out: it is flagged, or lacks the meter or a tank",
                    point.number
                ));
            }
        }
        if found.points.is_empty() {
            return refuse(
                format!("no point has both {name} and a weighed flow"),
                "give a run in which tanks caught the meter's water",
            );
        }
        found.warnings.push("a leak between the meter and the tanks would pass for the meter's error: see that the rig was dry".to_owned());
        Ok(found)
    }
}
