//! The rig file: ports, devices, channels, tanks, the pump and its limits.
//!
//! The file refers to its parts by name. Loading turns each name into an index, and refuses a part that is
//! missing or used twice. A `Rig` holds only what the rig has: a rig without tanks has none here.

mod calibrating;
mod channels;
mod file;
mod flaws;
mod load;
mod ports;
mod pump;
mod salvage;
mod simulation;
mod terminals;
mod traits;
mod warnings;

pub use channels::RoleName;
pub use ports::{Device, Parity, Port, is_network_address};
pub use pump::{Control, OutputUse, Pump, Valve, Wired};
pub use simulation::{Simulation, ValveKind};
pub use traits::Traits;

pub use self::calibrating::{CalibrationState, Drift};
use super::channel::Wiring;
use super::{Calibration, Channel, Document, Drive, Failsafe, Role, TapKind};
use crate::error::{Error, Result};
use crate::hydraulics::pipe::Pipe;
use crate::hydraulics::water::Water;
use crate::sample::{Contact, Signal, TankId};
use crate::text;
use crate::time::Seconds;

#[derive(Debug, Clone, PartialEq)]
pub struct Rig {
    pub name: String,
    pub limits: Limits,
    pub pump: Pump,
    pub ports: Vec<Port>,
    pub devices: Vec<Device>,
    pub channels: Vec<Channel>,
    /// The indices in `channels` of the inlet's gauge and of the thermometer.
    pub pressure_channel: usize,
    pub temperature_channel: usize,
    /// The tanks that the rig has, with the outflow tank first.
    pub tanks: Vec<Tank>,
    pub contacts: Vec<(Contact, Wiring)>,
    /// The time at rest over which the differential channels are zeroed, in seconds.
    pub zero_time: Seconds,
    pub priming: Option<Priming>,
    /// The settings for the simulator, if the rig exists only there.
    pub simulation: Option<Simulation>,
    /// The folder of the rig's calibrations, relative to the rig file.
    calibrations: String,
    pub document: Document,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Limits {
    pub pressure: f64,
    /// The highest frequency of the pump, in Hz. For a pump with a throttle valve it is the rated frequency, and
    /// `ramp` goes from 0 to that frequency in the valve's travel time.
    pub frequency: f64,
    /// The fastest change of the frequency, in Hz/s.
    pub ramp: f64,
    /// The pressure below which the rig counts as free of pressure, in Pa.
    pub rest_pressure: f64,
}

/// A tank that collects water. Its levels are in the dimension of its channel, and do not include the tare.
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
    /// The relay of the drain, or `None` if a person works the drain.
    pub drain: Option<Wiring>,
    /// Whether an energised relay closes the drain, so that it opens without power.
    pub energised_closes: bool,
    pub valve_time: Seconds,
    /// The time that a full tank takes to drain, in seconds.
    pub drain_time: Seconds,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Priming {
    pub pressure: f64,
    pub time: Seconds,
    /// Whether the operator is asked to bleed the tap lines during priming.
    pub bleed: bool,
}

impl Rig {
    pub fn tank(&self, id: TankId) -> Option<&Tank> {
        self.tanks.iter().find(|tank| tank.id == id)
    }

    pub fn contact(&self, contact: Contact) -> Option<Wiring> {
        self.contacts.iter().find(|wired| wired.0 == contact).map(|wired| wired.1)
    }

    /// Says whether a tank is read, and its drain is worked, without a person.
    pub fn is_automatic(&self, tank: &Tank) -> bool {
        tank.drain.is_some() && !self.channels[tank.channel].is_manual()
    }

    pub fn drive(&self) -> Option<&Drive> {
        let Control::Bus(device) = self.pump.control else { return None };
        self.devices[device].profile.drive.as_ref()
    }

    /// Returns the failsafe of the board that has the pump's relay, if it has one.
    pub fn failsafe(&self) -> Option<Failsafe> {
        self.devices[self.pump.wired()?.relay.device].profile.failsafe
    }

    /// Describes a fault that the pump reports. `is_old` means that the fault was there before the pump was
    /// started.
    pub fn describe_fault(&self, code: f64, is_old: bool) -> String {
        match self.drive() {
            Some(drive) if is_old => drive.describe_old_fault(code),
            Some(drive) => drive.describe_fault(code),
            None => "the pump's fault contact is open: its drive or overload relay has tripped, or the wire is broken".to_owned(),
        }
    }

    /// Returns the index of the device that reports a signal, if any device does.
    pub fn device_of(&self, signal: Signal) -> Option<usize> {
        match signal {
            Signal::Channel(index) => Some(self.channels[index].wiring?.device),
            Signal::PumpRunning => self.pump.device(),
            Signal::DriveFrequency | Signal::DriveFault => self.drive().and(self.pump.device()),
            Signal::PumpOutput => Some(self.pump.wired()?.output.device),
            Signal::DrainClosed(tank) => Some(self.tank(tank)?.drain?.device),
            Signal::Contact(contact) => Some(self.contact(contact)?.device),
            _ => None,
        }
    }

    pub fn signals(&self) -> impl Iterator<Item = Signal> + Clone + use<> {
        let built_in = Signal::BUILT_IN.into_iter().map(|column| column.0);
        built_in.chain((0..self.channels.len()).map(Signal::Channel))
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

    /// Returns each tap channel as (the tap that it reads, its index, its kind). Differential cells start at the
    /// second tap, because all of them read against the first.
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

    /// Returns the gauge that replaces a water column, or the column that a gauge replaces.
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

    /// Says whether a measurement of `pipe` needs this channel.
    pub fn uses(&self, channel: usize, pipe: &Pipe) -> bool {
        match self.channels[channel].role {
            Role::Tap(_) => {
                self.tap_channels().any(|(tap, index, _)| index == channel && tap < pipe.taps.len())
            }
            Role::StandIn { tap, .. } => self.uses(tap, pipe),
            Role::Tank(id) => self.tanks_for(pipe).any(|tank| tank.id == id),
            Role::TransitFlow => pipe.open_end,
            Role::Pressure | Role::Temperature | Role::InletFlow => true,
        }
    }

    /// Says whether the interlocks need this channel. They need all channels except manual ones and unused taps.
    pub fn is_watched(&self, channel: usize, pipe: Option<&Pipe>) -> bool {
        let Channel { role, wiring, .. } = &self.channels[channel];
        let idle =
            matches!(role, Role::Tap(_)) && !pipe.is_some_and(|pipe| self.uses(channel, pipe));
        wiring.is_some() && !idle
    }

    /// Returns the longest time for which any port is ignored after it opens, in seconds.
    pub fn longest_startup(&self) -> Seconds {
        self.ports.iter().map(|port| port.startup).fold(Seconds::ZERO, Seconds::max)
    }

    /// Returns a copy of the rig in which only the ports that `keep` picks are in use.
    pub fn using_ports(&self, keep: impl Fn(usize) -> bool) -> Self {
        let mut rig = self.clone();
        rig.ports.iter_mut().enumerate().for_each(|(index, port)| port.in_use &= keep(index));
        rig
    }

    /// Returns a copy of the rig in which only one device is read, so that no other device disturbs a probe.
    pub fn with_only_device(&self, device: usize) -> Self {
        let mut rig = self.using_ports(|port| port == self.devices[device].port);
        rig.devices
            .iter_mut()
            .enumerate()
            .for_each(|(index, other)| other.is_read = index == device);
        rig
    }

    /// Returns the devices that a stop commands or reads back.
    pub fn actuator_devices(&self) -> impl Iterator<Item = usize> + Clone {
        let pump = [Signal::PumpRunning, Signal::PumpOutput, Signal::Contact(Contact::PumpRunning)];
        let all = pump.into_iter().chain(TankId::BOTH.map(Signal::DrainClosed));
        all.filter_map(|signal| self.device_of(signal))
    }

    /// Says whether a drive, a contact or a person tells whether the motor turns. A relay alone does not.
    pub fn reports_its_motor(&self) -> bool {
        self.pump.wired().is_none() || self.contact(Contact::PumpRunning).is_some()
    }

    /// Says whether a person works the pump or a drain.
    pub fn has_manual_actuators(&self) -> bool {
        self.pump.is_manual() || self.tanks.iter().any(|tank| tank.drain.is_none())
    }

    /// Says whether a run needs a person at every point.
    pub fn has_manual_parts(&self) -> bool {
        self.has_manual_actuators() || self.channels.iter().any(Channel::is_manual)
    }

    /// Returns the pressure that the pump gives at `frequency` with no flow, in Pa.
    pub fn shut_off_pressure(&self, frequency: f64) -> f64 {
        Water::NOMINAL_WEIGHT * self.pump.curve.head(frequency, 0.0).0
    }

    /// Returns the time that the pump takes to stop from `frequency`, in seconds.
    pub fn run_down_time(&self, frequency: f64) -> Seconds {
        const COASTING: Seconds = Seconds(1.0);
        if self.pump.valve().is_some() { COASTING } else { Seconds(frequency / self.limits.ramp) }
    }

    /// Checks a calibration, and gives it to its channel.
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
}
