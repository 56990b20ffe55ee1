//! `ports`: lists this machine's serial ports.
//!
//! The `serialport` crate finds the ports, and `setup` offers the same list. A USB adapter's path can change when
//! it is plugged in again. On Linux, the list therefore also shows the stable link that leads to each port.

use std::process::ExitCode;

use serde_json::json;
use serialport::{SerialPortInfo, SerialPortType};

use super::output;
use crate::error::{Error, Result};
use crate::report::text_table::TextTable;

/// The folder where Linux names USB adapters by their serial numbers. These names stay the same after unplugging.
const STABLE_NAMES: &str = "/dev/serial/by-id";

/// List the serial ports
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  pipebench ports")]
pub struct Args {
    /// Print the list as JSON
    #[arg(long)]
    json: bool,
}

impl Args {
    pub fn run(&self) -> Result<ExitCode> {
        let ports = find()?;
        if self.json {
            let entry = |port: &SerialPortInfo| {
                let (path, stable) = (&port.port_name, stable_path(&port.port_name));
                json!({ "path": path, "device": device(port), "stable_path": stable })
            };
            output::json(&json!({ "ports": ports.iter().map(entry).collect::<Vec<_>>() }))?;
        } else {
            output::result(&list(&ports))?;
        }
        Ok(ExitCode::SUCCESS)
    }
}

fn find() -> Result<Vec<SerialPortInfo>> {
    // Without udev, the search needs this folder, which a container may lack.
    let searchable = !cfg!(target_os = "linux") || std::path::Path::new("/sys/class/tty").is_dir();
    let found = if searchable { serialport::available_ports() } else { Ok(Vec::new()) };
    let mut ports = found.map_err(|error| {
        Error::failed(
            format!("cannot list the ports: {error}"),
            "look for them in the system's device list",
        )
    })?;
    ports.retain(|port| is_listed(std::env::consts::OS, &port.port_name));
    ports.sort_by_key(|port| (port.port_name.len(), port.port_name.clone()));
    Ok(ports)
}

/// macOS shows each adapter twice. Its `tty` name is for a modem that waits for a call, and opening it can block.
fn is_listed(system: &str, path: &str) -> bool {
    system != "macos" || !path.starts_with("/dev/tty.")
}

/// Returns each port's most stable path, a short description, and whether it is a USB adapter.
pub fn described() -> Vec<(String, String, bool)> {
    let describe = |port: SerialPortInfo| {
        let is_usb = matches!(port.port_type, SerialPortType::UsbPort(_));
        (
            stable_path(&port.port_name).unwrap_or_else(|| port.port_name.clone()),
            device(&port),
            is_usb,
        )
    };
    find().unwrap_or_default().into_iter().map(describe).collect()
}

fn list(ports: &[SerialPortInfo]) -> String {
    if ports.is_empty() {
        return "No serial port was found. Plug the adapter in, or rehearse with `pipebench simulate`."
            .to_owned();
    }
    let mut table = TextTable::new(["path", "device", "stable path"]);
    for port in ports {
        table.row([
            port.port_name.clone(),
            device(port),
            stable_path(&port.port_name).unwrap_or_default(),
        ]);
    }
    table.without_empty_columns().to_string()
}

fn device(port: &SerialPortInfo) -> String {
    match &port.port_type {
        SerialPortType::UsbPort(usb) => {
            let names: Vec<&str> = [&usb.manufacturer, &usb.product, &usb.serial_number]
                .into_iter()
                .flatten()
                .map(String::as_str)
                .collect();
            format!("USB {:04x}:{:04x} {}", usb.vid, usb.pid, names.join(" "))
        }
        SerialPortType::PciPort => "PCI".to_owned(),
        SerialPortType::BluetoothPort => "Bluetooth".to_owned(),
        SerialPortType::Unknown => String::new(),
    }
}

fn stable_path(port: &str) -> Option<String> {
    let mut links = std::fs::read_dir(STABLE_NAMES).ok()?.flatten().map(|entry| entry.path());
    links
        .find(|link| link.canonicalize().is_ok_and(|target| target.as_os_str() == port))
        .map(|link| link.display().to_string())
}

#[test]
fn an_adapter_is_listed_once_on_macos() {
    assert!(
        is_listed("macos", "/dev/cu.usbserial-1") && !is_listed("macos", "/dev/tty.usbserial-1")
    );
    assert!(is_listed("linux", "/dev/ttyUSB0"));
}
