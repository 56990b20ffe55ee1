//! What a valid rig may still lack.
//!
//! A rig may be allowed to run although some of its protection is missing. These functions describe such gaps in
//! words, and refuse nothing. One list holds risks, such as a pump that can pass the pressure limit. The other
//! holds the faults that no interlock can see, because an instrument is missing.

use super::{CalibrationState, Rig};
use crate::formats::{Channel, Role, TapKind};
use crate::hydraulics::water::Water;
use crate::sample::{Contact, TankId};
use crate::time::Seconds;
use crate::units::show;

/// The longest time between a gauge's lines at which one of them may be lost.
const SLOWEST_GAUGE: Seconds = Seconds(0.45);

impl Rig {
    /// Returns what a person should know before running this rig.
    pub fn warnings(&self, today: jiff::civil::Date) -> Vec<String> {
        let mut warnings = Vec::new();
        let strongest = self.shut_off_pressure(self.limits.frequency);
        if self.pump.is_manual() {
            warnings.push(
                "the pump is manual: pipebench can raise an alarm, but cannot stop it".to_owned(),
            );
        } else if strongest > self.limits.pressure && self.pump.valve().is_some() {
            warnings.push(format!(
                "the pump can give {}, above the pressure limit, should the gauge or the valve fail; fit a relief valve",
                show(strongest, "MPa")
            ));
        } else if strongest > self.limits.pressure {
            let safe = self.limits.frequency * (self.limits.pressure / strongest).sqrt();
            warnings.push(format!(
                "at {} the pump can give {}, above the pressure limit, should the gauge fail; limit it to {}",
                show(self.limits.frequency, "Hz"), show(strongest, "MPa"), show((safe * 10.0).floor() / 10.0, "Hz"),
            ));
        }
        if !self.pump.is_manual() {
            let unwatched = self
                .tanks
                .iter()
                .map(|tank| tank.channel)
                .chain([self.pressure_channel])
                .map(|index| &self.channels[index]);
            warnings.extend(unwatched.filter(|channel| channel.is_manual()).map(|channel| {
                format!("{} is manual, so no interlock watches it: stay at the rig", channel.name)
            }));
        }
        let gauge = self.channels[self.pressure_channel].wiring.map(|it| &self.devices[it.device]);
        if let Some(device) =
            gauge.filter(|it| !it.is_modbus() && it.profile.interval > SLOWEST_GAUGE)
        {
            warnings.push(format!(
                "{} gives the inlet's pressure only every {} s, and a run stops after 1 s without it; make it print more often",
                device.name, device.profile.interval
            ));
        }
        for tank in self.tanks.iter().filter(|tank| tank.drain.is_some() && !tank.energised_closes)
        {
            warnings.push(format!("the {} tank's drain closes when its relay loses power; the tank needs a piped overflow", tank.id.name()));
        }
        let doubt = |channel: &Channel| channel.doubt_of(channel.calibration.as_ref()?);
        warnings.extend(self.channels.iter().filter_map(doubt));
        warnings.extend(self.disowned_calibrations());
        for channel in &self.channels {
            let verb = match channel.calibration_state(today) {
                CalibrationState::Due => "expires",
                CalibrationState::Expired => "expired",
                _ => continue,
            };
            let last_day = channel.calibration.as_ref().and_then(|it| it.expires).unwrap_or(today);
            warnings.push(format!(
                "the calibration of {0} {verb} on {last_day}; run `pipebench calibrate {0}`",
                channel.name
            ));
        }
        warnings
    }

    /// Returns the highest pressure that every column of water can show, in Pa. A column with a gauge has no such limit.
    pub fn tallest_column(&self) -> f64 {
        let columns = self.tap_channels().filter(|&(_, index, kind)| {
            kind == TapKind::Piezometer
                && self.channels[index].is_manual()
                && self.partner_of(index).is_none()
        });
        columns
            .map(|tap| self.channels[tap.1].range[1] * Water::NOMINAL_WEIGHT)
            .fold(f64::INFINITY, f64::min)
    }

    /// Returns a warning for each channel whose calibration is not used, because its instrument has been changed.
    pub fn disowned_calibrations(&self) -> impl Iterator<Item = String> {
        self.channels.iter().filter_map(|Channel { name, disowned, .. }| {
            Some(format!(
                "{}, so it is not used; run `pipebench calibrate {name}`",
                disowned.as_ref()?
            ))
        })
    }

    /// Returns the faults that no interlock can see on this rig, each with the instrument that is missing.
    pub fn unwatched(&self) -> Vec<&'static str> {
        let has_meter =
            self.channel_with(Role::InletFlow).is_some_and(|at| !self.channels[at].is_manual());
        let (lacks, has_tank) = (|contact| self.contact(contact).is_none(), !self.tanks.is_empty());
        let gaps = [
            (
                !has_meter,
                "no inlet meter: a leak before the tank is not seen, and a burst only by its pressure",
            ),
            (
                self.tank(TankId::Outflow).is_none(),
                "no outflow tank: nothing checks the meter, and a leak behind it passes for outflow",
            ),
            (
                !has_tank && lacks(Contact::Float(TankId::Outflow)),
                "no tank and no float switch: an overflow is not seen",
            ),
            (
                self.pump.wired().is_some() && lacks(Contact::PumpRunning),
                "no `pump_running` contact: only the gauge can show a pump that runs on with its relay off, and a shut valve hides that",
            ),
            (
                self.pump.wired().is_some() && lacks(Contact::PumpFault),
                "no `pump_fault` contact: a tripped motor shows only as lost pressure",
            ),
            (
                lacks(Contact::EmergencyStop),
                "no `emergency_stop` contact: the button shows only as a fault or as lost pressure",
            ),
            (
                lacks(Contact::SumpWater),
                "no `sump_water` contact: a dry pump shows only as lost pressure",
            ),
        ];
        let is_watched = !self.pump.is_manual();
        gaps.into_iter().filter(|gap| gap.0 && is_watched).map(|gap| gap.1).collect()
    }
}
