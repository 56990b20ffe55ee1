//! The rig file: ports, devices, channels, tanks, the pump and its limits.

mod channels;
mod file;
mod flaws;
mod load;
mod ports;
mod salvage;
mod simulation;
mod traits;

pub use ports::{Device, Parity, Port};
pub use simulation::Simulation;
pub use traits::Traits;

use super::channel::Wiring;
use super::{Calibration, Channel, Document, Drive, Role, TapKind};
use crate::error::{Error, Result};
use crate::hydraulics::pipe::Pipe;
use crate::hydraulics::pump::PumpCurve;
use crate::hydraulics::water::Water;
use crate::sample::TankId;
use crate::text;
use crate::units::show;

#[derive(Debug, Clone, PartialEq)]
pub struct Rig {
    pub name: String,
    pub limits: Limits,
    pub pump: Pump,
    pub ports: Vec<Port>,
    pub devices: Vec<Device>,
    pub channels: Vec<Channel>,
    /// Indices into `channels`.
    pub pressure_channel: usize,
    pub temperature_channel: usize,
    /// The outflow tank, then the transit tank if there is one.
    pub tanks: Vec<Tank>,
    /// Seconds at rest over which the differential channels are zeroed.
    pub zero_time: f64,
    pub priming: Option<Priming>,
    /// Present if the rig exists only in the simulator.
    pub simulation: Option<Simulation>,
    /// Where its calibrations are, relative to the rig file.
    calibrations: String,
    pub document: Document,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Limits {
    pub pressure: f64,
    pub frequency: f64,
    /// Hz/s
    pub ramp: f64,
    /// Below this the rig counts as free of pressure.
    pub rest_pressure: f64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Pump {
    /// The drive, as an index into the devices; `None` where a person works the pump.
    pub device: Option<usize>,
    pub curve: PumpCurve,
    /// The time constant with which pressure follows the drive.
    pub lag: f64,
}

/// Levels are in the dimension of the tank's channel, less the tare.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Tank {
    pub id: TankId,
    pub channel: usize,
    pub capacity: f64,
    /// A weighing ends at this level.
    pub working: f64,
    /// A weighing starts below this level.
    pub empty: f64,
    /// What the channel reads when the tank is dry.
    pub tare: f64,
    /// `None` where a person works the drain.
    pub drain: Option<Wiring>,
    /// Whether an energised relay closes the drain, so that it opens without power.
    pub energised_closes: bool,
    pub valve_time: f64,
    /// Seconds that a full tank takes to drain.
    pub drain_time: f64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Priming {
    pub pressure: f64,
    pub time: f64,
    /// Whether the operator is asked to bleed the tap lines meanwhile.
    pub bleed: bool,
}

impl Rig {
    pub fn tank(&self, id: TankId) -> Option<&Tank> {
        self.tanks.get(id.index())
    }

    /// The tanks into which `pipe` discharges.
    pub fn tanks_for<'a>(&'a self, pipe: &'a Pipe) -> impl Iterator<Item = &'a Tank> + Clone {
        self.tanks.iter().filter(|tank| match tank.id {
            TankId::Outflow => pipe.holes.is_some(),
            TankId::Transit => pipe.open_end,
        })
    }

    /// Whether a tank is read, and its drain worked, without a person.
    pub fn is_automatic(&self, tank: &Tank) -> bool {
        tank.drain.is_some() && !self.channels[tank.channel].is_manual()
    }

    pub fn drive(&self) -> Option<&Drive> {
        self.devices[self.pump.device?].profile.drive.as_ref()
    }

    pub fn channel_with(&self, role: Role) -> Option<usize> {
        self.channels.iter().position(|channel| channel.role == role)
    }

    pub fn channel_named(&self, name: &str) -> Result<usize> {
        let names = || self.channels.iter().map(|channel| channel.name.as_str());
        names().position(|other| other == name).ok_or_else(|| {
            Error::input(
                format!("rig {} has no channel `{name}`", self.name),
                text::suggest(name, names()),
            )
        })
    }

    /// Each tap channel as (the tap it reads, its index, its kind). Differential cells start at
    /// the second tap, since all of them read against the first.
    pub fn tap_channels(&self) -> impl Iterator<Item = (usize, usize, TapKind)> + Clone {
        let taps =
            self.channels.iter().enumerate().filter_map(|(index, channel)| match channel.role {
                Role::Tap(kind) => Some((index, kind)),
                _ => None,
            });
        taps.enumerate().map(|(order, (index, kind))| {
            (order + usize::from(kind == TapKind::Differential), index, kind)
        })
    }

    /// The gauge that stands in for a column, or the column that a gauge stands in for.
    pub fn partner_of(&self, channel: usize) -> Option<usize> {
        if let Role::StandIn { tap, .. } = self.channels[channel].role {
            return Some(tap);
        }
        self.channels
            .iter()
            .position(|other| matches!(other.role, Role::StandIn { tap, .. } if tap == channel))
    }

    pub fn tap_count(&self) -> usize {
        self.tap_channels().last().map_or(0, |(tap, ..)| tap + 1)
    }

    /// Whether a measurement of `pipe` needs this channel.
    pub fn uses(&self, channel: usize, pipe: &Pipe) -> bool {
        match self.channels[channel].role {
            Role::Tap(_) => {
                self.tap_channels().any(|(tap, index, _)| index == channel && tap < pipe.taps.len())
            }
            Role::StandIn { tap, .. } => self.uses(tap, pipe),
            Role::Tank(id) => self.tanks_for(pipe).any(|tank| tank.id == id),
            Role::Pressure | Role::Temperature | Role::InletFlow => true,
        }
    }

    /// Whether the interlocks need this channel: all but manual ones and taps that are not in use.
    pub fn is_watched(&self, channel: usize, pipe: Option<&Pipe>) -> bool {
        let Channel { role, wiring, .. } = &self.channels[channel];
        let idle =
            matches!(role, Role::Tap(_)) && !pipe.is_some_and(|pipe| self.uses(channel, pipe));
        wiring.is_some() && !idle
    }

    /// The longest that any port is ignored after it opens.
    pub fn longest_startup(&self) -> f64 {
        self.ports.iter().map(|port| port.startup).fold(0.0, f64::max)
    }

    /// The same rig, with only the ports that `keep` picks in use.
    pub fn using_ports(&self, keep: impl Fn(usize) -> bool) -> Self {
        let mut rig = self.clone();
        rig.ports.iter_mut().enumerate().for_each(|(index, port)| port.in_use &= keep(index));
        rig
    }

    /// The same rig with one device wired up, for probing it undisturbed.
    pub fn with_only_device(&self, device: usize) -> Self {
        let mut rig = self.using_ports(|port| port == self.devices[device].port);
        let wires = rig.channels.iter_mut().map(|channel| &mut channel.wiring);
        for wire in wires.chain(rig.tanks.iter_mut().map(|tank| &mut tank.drain)) {
            wire.take_if(|wiring| wiring.device != device);
        }
        rig.pump.device.take_if(|drive| *drive != device);
        rig
    }

    /// The devices that work the pump and the drains, in that order.
    pub fn actuator_devices(&self) -> impl Iterator<Item = usize> + Clone {
        self.pump
            .device
            .into_iter()
            .chain(self.tanks.iter().filter_map(|tank| Some(tank.drain?.device)))
    }

    /// Whether a person works the pump or a drain.
    pub fn has_manual_actuators(&self) -> bool {
        self.pump.device.is_none() || self.tanks.iter().any(|tank| tank.drain.is_none())
    }

    /// Whether a run needs a person at every point.
    pub fn has_manual_parts(&self) -> bool {
        self.has_manual_actuators() || self.channels.iter().any(Channel::is_manual)
    }

    /// The pressure that the pump gives at `frequency` with no flow.
    pub fn shut_off_pressure(&self, frequency: f64) -> f64 {
        Water::NOMINAL_WEIGHT * self.pump.curve.head(frequency, 0.0)
    }

    /// Puts a calibration in force for its channel.
    pub fn set_calibration(&mut self, calibration: Calibration) -> Result<()> {
        let index = self
            .channel_named(&calibration.channel)
            .map_err(|error| error.in_file(&calibration.document.path))?;
        calibration.check_fits(&self.channels[index])?;
        self.channels[index].calibration = Some(calibration);
        Ok(())
    }

    pub fn calibrations(&self) -> impl Iterator<Item = &Calibration> {
        self.channels.iter().filter_map(|channel| channel.calibration.as_ref())
    }

    /// What a person should know before running this rig.
    pub fn warnings(&self, today: jiff::civil::Date) -> Vec<String> {
        let mut warnings = Vec::new();
        let strongest = self.shut_off_pressure(self.limits.frequency);
        if self.pump.device.is_none() {
            warnings.push(
                "the pump is manual: pipebench can raise an alarm, but cannot stop it".to_owned(),
            );
        } else if strongest > self.limits.pressure {
            let safe = self.limits.frequency * (self.limits.pressure / strongest).sqrt();
            warnings.push(format!(
                "at {} the pump can give {}, above the pressure limit, should the gauge fail; limit it to {}",
                show(self.limits.frequency, "Hz"), show(strongest, "MPa"), show((safe * 10.0).floor() / 10.0, "Hz"),
            ));
        }
        if self.pump.device.is_some() {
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
        for tank in self.tanks.iter().filter(|tank| tank.drain.is_some() && !tank.energised_closes)
        {
            warnings.push(format!("the {} tank's drain closes when its relay loses power; the tank needs a piped overflow", tank.id.name()));
        }
        let doubt = |channel: &Channel| channel.doubt_of(channel.calibration.as_ref()?);
        warnings.extend(self.channels.iter().filter_map(doubt));
        for calibration in self.calibrations().filter(|calibration| calibration.is_expired(today)) {
            let last_day = calibration.expires.unwrap_or(today);
            warnings.push(format!(
                "the calibration of {0} expired on {last_day}; run `pipebench calibrate {0}`",
                calibration.channel
            ));
        }
        warnings
    }
}
