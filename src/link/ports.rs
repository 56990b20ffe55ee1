//! Finds the path of each of a rig's ports.
//!
//! A path comes from the command line, from the run's record or from the rig file, in that order. Two ports may
//! not share a path. The paths also show whether the simulator is at the far end, so that its data are not
//! taken for measurements.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use super::address::Address;
use super::claims;
use crate::error::{Error, Result};
use crate::formats::{Device, Rig};
use crate::protocol::framing::Framing;
use crate::text;

/// The file that `simulate` leaves beside its ports, so that their data cannot be taken for measurements.
pub const SIMULATOR_MARK: &str = "SIMULATED";

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct PortPaths {
    /// Whether the simulator runs in memory, with no port opened. It does if the rig is simulated and no port
    /// was named.
    pub in_memory: bool,
    pub by_name: BTreeMap<String, String>,
}

impl PortPaths {
    /// Chooses each port's path. `given` comes from the command line and overrides `recorded`, which overrides
    /// the rig file.
    pub fn resolve(
        rig: &Rig,
        given: &[(String, String)],
        recorded: &BTreeMap<String, String>,
    ) -> Result<Self> {
        let names = || rig.ports.iter().map(|port| port.name.as_str());
        if let Some((name, _)) = given.iter().find(|(name, _)| names().all(|known| known != name)) {
            return Err(Error::input(
                format!("rig {} has no port `{name}`", rig.name),
                text::suggest(name, names()),
            )
            .at("--port"));
        }
        let mut paths = Self {
            in_memory: rig.simulation.is_some() && given.is_empty() && recorded.is_empty(),
            by_name: BTreeMap::new(),
        };
        let in_memory = paths.in_memory;
        for port in rig.ports.iter().filter(|port| port.in_use && !in_memory) {
            let typed =
                given.iter().rev().find(|(name, _)| *name == port.name).map(|(_, path)| path);
            let Some(path) = typed.or(recorded.get(&port.name)).or(port.path.as_ref()) else {
                let remedy = format!(
                    "add --port {}=PATH, or a `path` in the rig file; `pipebench ports` lists the paths",
                    port.name
                );
                return Err(Error::input(format!("port {} has no path", port.name), remedy)
                    .in_file(&rig.document.path));
            };
            let at_port = |error: Error| error.at(format!("port {}", port.name));
            let framing = Address::parse(path).map_err(at_port)?.framing();
            let is_broadcast = |device: &&Device| {
                rig.ports[device.port].name == port.name && device.is_modbus() && device.unit == 0
            };
            if let Some(device) =
                rig.devices.iter().find(is_broadcast).filter(|_| framing == Framing::Rtu)
            {
                return Err(at_port(Error::input(
                    format!(
                        "device {} has unit 0, which on a serial line commands every device",
                        device.name
                    ),
                    "give it its own `unit`, from 1 to 247, or reach it through tcp://HOST:PORT",
                )));
            }
            if let Some((other, _)) = paths.by_name.iter().find(|(_, taken)| *taken == path) {
                return Err(Error::input(
                    format!("ports {other} and {} are both at {path}", port.name),
                    "give each its own path",
                ));
            }
            paths.by_name.insert(port.name.clone(), path.clone());
        }
        Ok(paths)
    }

    /// Says whether any data would come from the simulator.
    pub fn is_simulated(&self, rig: &Rig) -> bool {
        rig.simulation.is_some() || self.by_name.values().any(|path| leads_to_simulator(path))
    }

    /// Returns a sign, in words, that a program and perhaps no instrument is at the far end of some port.
    pub fn sign_of_a_program(&self) -> Option<&'static str> {
        self.by_name.values().find_map(|path| match Address::parse(path).ok()? {
            Address::Serial(path) => std::fs::canonicalize(path)
                .is_ok_and(|path| path.starts_with("/dev/pts"))
                .then_some("a port is a pseudo-terminal"),
            Address::Network(host, _) => {
                claims::on_this_computer(host).map(|_| "a port's address is this computer's own")
            }
        })
    }

    /// Returns the rig with these paths in its ports, so that drivers and messages know what kind of line each is.
    pub fn put_into(&self, rig: &Rig) -> Arc<Rig> {
        let mut rig = rig.clone();
        for port in &mut rig.ports {
            port.path = self.by_name.get(&port.name).cloned().or(port.path.take());
        }
        Arc::new(rig)
    }
}

pub fn leads_to_simulator(path: &str) -> bool {
    match Address::parse(path) {
        Ok(Address::Network(host, _)) => {
            claims::on_this_computer(host).is_some_and(claims::is_simulated)
        }
        _ => Path::new(path).with_file_name(SIMULATOR_MARK).is_file(),
    }
}
