//! Explains why a device gives no reading, from what its line has reported.
//!
//! A run and `check` both keep these notes, so they name the same cause. The advice fits the kind of line: a
//! network has no adapter or baud rate to check, and a serial line has no gateway.

use super::{Report, modbus};
use crate::formats::{Protocol, Rig};

/// The settings with which a dead device cannot hold up a gateway, and a gateway cannot hide a dead device.
pub const GATEWAY_SETTINGS: &str = "set the gateway's response timeout to 150 ms, its retries to 0, and its storage or caching off";

#[derive(Debug, Clone)]
pub struct LineNotes {
    ports: Vec<PortNotes>,
    devices: Vec<DeviceNotes>,
}

#[derive(Debug, Clone, Default)]
struct PortNotes {
    /// Why the port was lost. It stays until a reading comes, since a server may accept and hang up at once.
    loss: Option<String>,
    held_by: Option<usize>,
    shared_with: Option<String>,
}

/// The most lines of a device that are quoted.
const MOST_QUOTED: usize = 3;

#[derive(Debug, Clone, Default)]
struct DeviceNotes {
    /// The last lines that left a reading missing, one of each form, and what is known to be wrong with them.
    unread: Vec<String>,
    contradiction: Option<String>,
    refusal: Option<u8>,
    other_unit: Option<u8>,
}

impl LineNotes {
    pub fn new(rig: &Rig) -> Self {
        Self {
            ports: vec![PortNotes::default(); rig.ports.len()],
            devices: vec![DeviceNotes::default(); rig.devices.len()],
        }
    }

    /// Takes a report. Returns a warning for the operator, if the report calls for one.
    pub fn take(&mut self, rig: &Rig, report: &Report) -> Option<String> {
        match *report {
            Report::Values(ref values) => {
                let device = rig.device_of(values.first()?.0)?;
                self.ports[rig.devices[device].port].loss = None;
                self.devices[device].other_unit = None;
            }
            Report::Refused { device, command: None, code } => {
                self.devices[device].refusal = Some(code);
            }
            Report::Unread { device, ref line, ref why } => {
                let DeviceNotes { unread, contradiction, .. } = &mut self.devices[device];
                let form = |line: &str| {
                    line.replace(|c: char| c.is_ascii_digit() || " +-".contains(c), "")
                };
                unread.retain(|old| line.as_ref().is_some_and(|new| form(new) != form(old)));
                unread.extend(line.clone());
                unread.drain(..unread.len().saturating_sub(MOST_QUOTED));
                *contradiction = why.clone().or(contradiction.take()).filter(|_| line.is_some());
            }
            Report::Dropped { device, why, is_news: true } => {
                return Some(why.describe(&rig.devices[device].name));
            }
            Report::SlowLine(line) => return Some(line.warning(rig)),
            Report::Misaddressed { device, unit } => self.devices[device].other_unit = Some(unit),
            Report::Holdup { port, device } => self.ports[port].held_by = device,
            Report::PortLost { port, ref detail } => self.ports[port].loss = Some(detail.clone()),
            Report::Shared { port, ref with } => {
                let known = self.ports[port].shared_with.replace(with.clone());
                return (known.as_ref() != Some(with)).then(|| {
                    format!(
                        "port {} is also open in {with}, which can take its replies; close that",
                        rig.ports[port].name
                    )
                });
            }
            _ => {}
        }
        None
    }

    pub fn is_lost(&self, port: usize) -> bool {
        self.ports[port].loss.is_some()
    }

    pub fn is_held_up(&self) -> bool {
        self.ports.iter().any(|port| port.held_by.is_some())
    }

    pub fn refusal(&self, device: usize) -> Option<&'static str> {
        self.devices[device].refusal.map(modbus::exception_text)
    }

    /// Returns a fault of the line that was seen, and that would silence this device, with its remedy.
    pub fn certain_cause(&self, rig: &Rig, index: usize) -> Option<(String, String)> {
        let device = &rig.devices[index];
        let (port, notes) = (&rig.ports[device.port], &self.ports[device.port]);
        let (name, on_port) = (&port.name, rig.ports[device.port].advice_on_loss());
        if let Some(unit) = self.devices[index].other_unit {
            return Some((
                format!("a request for unit {} is answered as unit {unit}", device.unit),
                format!(
                    "set the gateway to pass each unit on unchanged, or correct the `unit` of {}",
                    device.name
                ),
            ));
        }
        if let Some(detail) = &notes.loss {
            return Some((format!("port {name} was lost: {detail}"), on_port.to_owned()));
        }
        if let DeviceNotes { unread, contradiction, .. } = &self.devices[index]
            && !unread.is_empty()
        {
            if device.profile.protocol == Protocol::Modbus {
                let remedy = match device.profile.identity {
                    Some(_) => "upload the firmware, since the board still runs another sketch",
                    None => {
                        "set it to Modbus, or let `pipebench setup` write a profile for its text"
                    }
                };
                let cause =
                    format!("it prints `{}`, and does not speak Modbus", unread.join("`, `"));
                return Some((cause, remedy.to_owned()));
            }
            let why =
                contradiction.as_deref().unwrap_or("its profile does not find every value in that");
            return Some((
                format!("it prints `{}`, and {why}", unread.join("`, `")),
                format!(
                    "the connection is sound: correct the profile `{}`, or let `pipebench setup` write one",
                    device.model
                ),
            ));
        }
        let remedy = "close that program, since it takes the replies".to_owned();
        Some((format!("port {name} is also open in {}", notes.shared_with.as_ref()?), remedy))
    }

    /// Returns what the line shows about a silent device, and the remedy, if the cause may lie in the line.
    pub fn explain(&self, rig: &Rig, index: usize) -> Option<(String, String)> {
        self.certain_cause(rig, index).or_else(|| self.holdup(rig, rig.devices[index].port))
    }

    fn holdup(&self, rig: &Rig, port: usize) -> Option<(String, String)> {
        let (name, on_port) = (&rig.ports[port].name, rig.ports[port].advice_on_loss());
        let held_by = self.ports[port].held_by.filter(|_| rig.ports[port].is_on_network())?;
        let first = &rig.devices[held_by].name;
        let remedy = if rig.ports[port].is_a_modbus_gateway() {
            format!(
                "if {first} has died, a gateway waits for it and holds up the rest, so check its power and cable, and {GATEWAY_SETTINGS}; otherwise {on_port}"
            )
        } else {
            format!(
                "the serial server is dead or lags, or its line is cut: check the line's cable and the network's load, and {on_port}"
            )
        };
        Some((
            format!("port {name} has given no good reply since it was asked for {first}"),
            remedy,
        ))
    }
}
