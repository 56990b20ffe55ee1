//! Reads the `[[port]]` and `[[device]]` tables.
//!
//! Ports are read first, and each device then names its port and its profile. Only Modbus devices with different
//! addresses may share a port. The timeout of a bus is limited, because a stop command must wait for the exchange
//! in progress. A port without a device is not opened.

use serde::Deserialize;
use toml::Spanned;

use crate::error::Result;
use crate::formats::document::Field;
use crate::formats::{Document, Profile, Protocol};
use crate::time::Seconds;

/// The default time to wait for a reply, in seconds. Keller's transmitters take up to 100 ms to answer, and USB
/// adapters add their latency.
const DEFAULT_TIMEOUT: Seconds = Seconds(0.2);
/// The limit on the timeout and the gap of a bus together, in seconds. A stop must wait for the exchange in
/// progress, and the control sensor may be silent for only 1 s.
const LONGEST_BUS_TIMEOUT: Seconds = Seconds(0.8);

/// The baud rate that is assumed for timing replies, if the file does not describe the line behind a gateway.
const BEHIND_A_GATEWAY: u32 = 9600;

/// Finds a profile by the name of the device and what its `profile` key says.
pub type ProfileSource<'a> = dyn Fn(&str, &str) -> Result<Document> + 'a;

#[derive(Debug, Clone, PartialEq)]
pub struct Port {
    pub name: String,
    pub path: Option<String>,
    pub baud: u32,
    pub data_bits: u8,
    pub parity: Parity,
    pub stop_bits: u8,
    /// The time to wait for a reply beyond its time on the wire, in seconds.
    pub timeout: Seconds,
    /// The silence before each request, in seconds, for a device that needs more than Modbus requires.
    pub gap: Seconds,
    /// The time after opening for which the line is ignored, in seconds. A board may restart in this time.
    pub startup: Seconds,
    /// Whether the DTR line and the RTS line are raised. Many devices send nothing until they are.
    pub dtr: bool,
    pub rts: bool,
    /// Whether the port is in use. A port that is not in use needs no path, and is not opened.
    pub in_use: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Parity {
    None,
    Even,
    Odd,
}

/// Says whether a port's path names a gateway on a network, and not a serial port.
pub fn is_network_address(path: &str) -> bool {
    path.contains("://")
}

impl Port {
    /// Returns a port with the usual settings, 8N1.
    pub fn usual(name: &str, baud: u32) -> Self {
        Self {
            name: name.to_owned(),
            path: None,
            baud,
            data_bits: 8,
            parity: Parity::None,
            stop_bits: 1,
            timeout: DEFAULT_TIMEOUT,
            gap: Seconds::ZERO,
            startup: Seconds::ZERO,
            dtr: true,
            rts: true,
            in_use: true,
        }
    }

    pub fn is_on_network(&self) -> bool {
        self.path.as_deref().is_some_and(is_network_address)
    }

    pub fn is_a_modbus_gateway(&self) -> bool {
        self.path.as_deref().is_some_and(|path| path.starts_with("tcp://"))
    }

    /// Returns the port's network address, or else its serial settings.
    pub fn describe(&self) -> String {
        self.path.clone().filter(|_| self.is_on_network()).unwrap_or_else(|| self.settings())
    }

    /// Returns what to check if the port is lost, or nothing on it answers.
    pub fn advice_on_loss(&self) -> &'static str {
        if self.is_on_network() {
            "check the gateway's power, its network cable and its address, and that no other computer is connected to it"
        } else {
            "check the USB adapter and its cable, and that no other program uses the port; if its name changes when it is plugged in, use a stable one"
        }
    }

    /// Returns the time that one byte takes on the wire, in seconds.
    pub fn byte_time(&self) -> Seconds {
        let bits = 1 + self.data_bits + u8::from(self.parity != Parity::None) + self.stop_bits;
        Seconds(f64::from(bits) / f64::from(self.baud))
    }

    /// Returns the serial settings as text, such as `9600 8N1`.
    pub fn settings(&self) -> String {
        format!(
            "{} {}{}{}",
            self.baud,
            self.data_bits,
            ["N", "E", "O"][self.parity as usize],
            self.stop_bits
        )
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct Device {
    pub name: String,
    /// An index into the rig's ports.
    pub port: usize,
    /// The Modbus address.
    pub unit: u8,
    pub profile: Profile,
    /// The profile's file name, without its folder and its ending.
    pub model: String,
    /// Whether the device is read. It is false while another device is probed alone.
    pub is_read: bool,
}

impl Device {
    pub fn is_modbus(&self) -> bool {
        self.profile.protocol == Protocol::Modbus
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PortTable {
    name: Spanned<String>,
    path: Option<String>,
    baud: Option<Spanned<u32>>,
    framing: Option<Spanned<String>>,
    timeout: Option<Field>,
    gap: Option<Field>,
    startup: Option<Field>,
    dtr: Option<bool>,
    rts: Option<bool>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct DeviceTable {
    name: Spanned<String>,
    port: Spanned<String>,
    profile: Spanned<String>,
    unit: Option<Spanned<u8>>,
    interval: Option<Field>,
}

pub fn ports(document: &Document, tables: &[PortTable]) -> Result<Vec<Port>> {
    let mut ports: Vec<Port> = Vec::new();
    for table in tables {
        let (data_bits, parity, stop_bits) = table
            .framing
            .as_ref()
            .map_or(Ok((8, Parity::None, 1)), |text| framing(document, text))?;
        let baud = baud(document, table)?;
        ports.push(Port {
            name: document.new_name(&table.name, ports.iter().map(|port| port.name.as_str()))?,
            path: table.path.clone(),
            baud,
            data_bits,
            parity,
            stop_bits,
            in_use: false,
            timeout: document.positive_time_or(table.timeout.as_ref(), DEFAULT_TIMEOUT)?,
            gap: document.time_or(table.gap.as_ref(), Seconds::ZERO)?,
            startup: document.time_or(table.startup.as_ref(), Seconds::ZERO)?,
            dtr: table.dtr.unwrap_or(true),
            rts: table.rts.unwrap_or(true),
        });
    }
    Ok(ports)
}

fn baud(document: &Document, table: &PortTable) -> Result<u32> {
    let remedy = "use the device's own, such as 9600 or 38400";
    match &table.baud {
        Some(baud) if (300..=4_000_000).contains(baud.get_ref()) => Ok(*baud.get_ref()),
        Some(baud) => {
            document.refuse(baud, format!("{} is not a baud rate", baud.get_ref()), remedy)
        }
        None if table.path.as_ref().is_some_and(|path| is_network_address(path)) => {
            Ok(BEHIND_A_GATEWAY)
        }
        None => document.refuse(&table.name, "the key `baud` is missing", remedy),
    }
}

fn framing(document: &Document, text: &Spanned<String>) -> Result<(u8, Parity, u8)> {
    match *text.get_ref().trim().to_uppercase().as_bytes() {
        [data @ (b'7' | b'8'), letter @ (b'N' | b'E' | b'O'), stop @ (b'1' | b'2')] => {
            let parity = match letter {
                b'N' => Parity::None,
                b'E' => Parity::Even,
                _ => Parity::Odd,
            };
            Ok((data - b'0', parity, stop - b'0'))
        }
        _ => document.refuse(
            text,
            format!("`{}` is not a framing", text.get_ref()),
            "write data bits, parity and stop bits, as in \"8N1\" or \"7E1\"",
        ),
    }
}

pub fn devices(
    document: &Document,
    tables: &[DeviceTable],
    ports: &mut [Port],
    source: &ProfileSource<'_>,
) -> Result<Vec<Device>> {
    let mut devices: Vec<Device> = Vec::new();
    for table in tables {
        let name =
            document.new_name(&table.name, devices.iter().map(|device| device.name.as_str()))?;
        let port =
            document.find("port", &table.port, ports.iter().map(|port| port.name.as_str()))?;
        let mut profile = Profile::parse(
            document.locate(&table.profile, source(&name, table.profile.get_ref()))?,
        )?;
        profile.interval = document.positive_time_or(table.interval.as_ref(), profile.interval)?;
        let modbus = profile.protocol == Protocol::Modbus;
        let unit = match (modbus, table.unit.as_ref().map(|unit| *unit.get_ref())) {
            // A device that is itself on the network often answers only to 0 or to 255.
            (true, Some(unit @ (0..=247 | 255))) => unit,
            (false, None) => 0,
            (true, _) => {
                return document.refuse(
                    &table.name,
                    format!("device {name} has no valid Modbus address"),
                    "add `unit`: 1 to 247, or 0 or 255 for a device that is itself on the network",
                );
            }
            (false, Some(_)) => {
                return document.refuse(
                    &table.name,
                    format!("device {name} does not speak Modbus, so it has no address"),
                    "remove `unit`",
                );
            }
        };
        let clashes = |other: &&Device| {
            other.port == port && (other.unit == unit || !other.is_modbus() || !modbus)
        };
        if let Some(other) = devices.iter().find(clashes) {
            let remedy = "only Modbus devices can share a port, each with a `unit` of its own";
            return document.refuse(
                &table.port,
                format!("devices {} and {name} would talk over each other", other.name),
                remedy,
            );
        }
        ports[port].gap = ports[port].gap.max(profile.gap);
        ports[port].startup = ports[port].startup.max(profile.startup);
        if modbus
            && (ports[port].data_bits != 8
                || ports[port].timeout + ports[port].gap > LONGEST_BUS_TIMEOUT)
        {
            let remedy = format!(
                "Modbus RTU needs 8 data bits, and a prompt stop needs `timeout` and `gap` within {LONGEST_BUS_TIMEOUT} s together"
            );
            return document.refuse(
                &table.port,
                format!("port {} does not suit a Modbus device", ports[port].name),
                remedy,
            );
        }
        ports[port].in_use = true;
        let file = table.profile.get_ref().rsplit(['/', '\\']).next().unwrap_or_default();
        let model = file.trim_end_matches(".toml").to_owned();
        devices.push(Device { name, port, unit, profile, model, is_read: true });
    }
    Ok(devices)
}
