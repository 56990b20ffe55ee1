//! Builds the text of a rig file from the answers.
//!
//! The file is built as text, so that it can have comments and keep the units that the person typed. Only the
//! devices that something uses are written, with their ports. The draft does not check its contents, because the
//! finished text is loaded like any other rig file.

use std::fmt::Write;

use super::devices::Devices;
use super::keys::TableKeys;
use super::nameplate::Nameplate;
use crate::formats::{FileKind, Parity, RoleName, is_network_address};

pub struct DraftChannel {
    pub role: RoleName,
    pub plate: Nameplate,
    pub keys: TableKeys,
}

pub struct DraftRig {
    name: String,
    keeps_calibrations_beside: bool,
    pub channels: Vec<DraftChannel>,
    /// The finished tables of the pump and of the tanks, with their comments. They follow the channels, in this
    /// order.
    pub pump: String,
    pub tanks: String,
    /// The indices of the devices that the file uses, and the terminals that are already taken.
    pub devices: Vec<usize>,
    pub taken: Vec<(usize, String)>,
}

impl DraftRig {
    pub fn new(name: &str, keeps_calibrations_beside: bool) -> Self {
        Self {
            name: name.to_owned(),
            keeps_calibrations_beside,
            channels: Vec::new(),
            pump: String::new(),
            tanks: String::new(),
            devices: Vec::new(),
            taken: Vec::new(),
        }
    }

    pub fn channel(&self, role: RoleName) -> Option<&DraftChannel> {
        self.channels.iter().find(|channel| channel.role == role)
    }

    pub fn text(&self, devices: &Devices<'_>) -> String {
        let (version, name) = (FileKind::Rig.version(), &self.name);
        let mut text = format!(
            "# Written by `pipebench setup`, from nameplates. `pipebench commission` proves it with water.\nformat = {version}\nname = \"{name}\"\n"
        );
        if self.keeps_calibrations_beside {
            let _ = writeln!(text, "calibrations = \"calibration/{name}\"");
        }
        let used = || (0..devices.all.len()).filter(|device| self.devices.contains(device));
        let ports = devices
            .searched
            .iter()
            .enumerate()
            .filter(|port| used().any(|device| devices.all[device].port == port.0));
        let ports = ports.map(|(_, searched)| {
            let (port, path) = (&searched.port, searched.port.path.as_deref().unwrap_or_default());
            let keys = TableKeys::default().text("name", &port.name).text("path", path);
            match (is_network_address(path), port.data_bits, port.parity) {
                (true, ..) => keys,
                (_, 8, Parity::None) => keys.raw("baud", port.baud.to_string()),
                _ => keys
                    .raw("baud", port.baud.to_string())
                    .text("framing", port.settings().rsplit(' ').next().unwrap_or_default()),
            }
        });
        list(
            &mut text,
            "port",
            "Where the cables are. `--port NAME=PATH` overrides a path.",
            ports,
        );
        let found = used().map(|index| {
            let device = &devices.all[index];
            let keys = TableKeys::default()
                .text("name", &device.name)
                .text("port", &devices.searched[device.port].port.name);
            let keys = keys.text("profile", devices.profile_name(index));
            if device.unit > 0 { keys.raw("unit", device.unit.to_string()) } else { keys }
        });
        list(&mut text, "device", "What answers on them.", found);
        let channels = self.channels.iter().map(|channel| channel.keys.clone());
        list(
            &mut text,
            "channel",
            "What is measured. The taps are in their order along the pipe.",
            channels,
        );
        text + &self.pump + &self.tanks
    }
}

fn list(text: &mut String, key: &str, comment: &str, entries: impl Iterator<Item = TableKeys>) {
    let lines = entries.fold(String::new(), |lines, keys| lines + "    " + &keys.inline() + ",\n");
    if !lines.is_empty() {
        let _ = write!(text, "\n# {comment}\n{key} = [\n{lines}]\n");
    }
}
