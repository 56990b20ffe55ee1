//! Builds the text of a rig file from the answers.
//!
//! The file is built as text, so that it can have comments and keep the units that the person typed. Only the
//! devices that something uses are written, with their ports. The draft does not check its contents, because the
//! finished text is loaded like any other rig file.

use std::fmt::Write;
use std::path::Path;

use super::devices::Devices;
use super::nameplate::{Nameplate, Range};
use crate::error::{Error, Result};
use crate::formats::{FileKind, Parity, RoleName, is_network_address};

/// The keys of one table, each with its value as TOML.
#[derive(Debug, Clone, Default)]
pub struct TableKeys(Vec<(&'static str, String)>);

pub fn toml_string(text: &str) -> String {
    toml::Value::from(text).to_string()
}

impl TableKeys {
    pub fn raw(mut self, key: &'static str, value: String) -> Self {
        self.0.push((key, value));
        self
    }

    pub fn text(self, key: &'static str, value: &str) -> Self {
        self.raw(key, toml_string(value))
    }

    pub fn range(self, key: &'static str, range: &Range) -> Self {
        self.raw(
            key,
            format!("[{}, {}]", toml_string(&range.ends[0].text), toml_string(&range.ends[1].text)),
        )
    }

    pub fn inline(&self) -> String {
        let pairs: Vec<String> =
            self.0.iter().map(|(key, value)| format!("{key} = {value}")).collect();
        format!("{{ {} }}", pairs.join(", "))
    }

    pub fn under(&self, heading: &str) -> String {
        self.0
            .iter()
            .fold(format!("\n{heading}\n"), |text, (key, value)| text + key + " = " + value + "\n")
    }
}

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

/// Returns the name of a rig, which is made from the name of its file.
pub fn name_of(path: &Path) -> Result<String> {
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    if path.is_dir() || path.extension().is_none_or(|end| !end.eq_ignore_ascii_case("toml")) {
        return Err(Error::input(
            "is not the name of a rig file",
            "give one such as rigs/mine.toml",
        )
        .in_file(path));
    }
    let plain = stem
        .chars()
        .take(40)
        .map(|c| if c.is_alphanumeric() { c } else { '-' })
        .collect::<String>();
    Ok(Some(plain.trim_matches('-')).filter(|name| !name.is_empty()).unwrap_or("mine").to_owned())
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
