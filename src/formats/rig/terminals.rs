//! Finds the relays, analog outputs and contacts that a rig file names.
//!
//! The file names a device, and one terminal in that device's profile. Both names become indices, so later code
//! looks up no names. The signal of an analog output becomes counts here, and a signal that the output cannot give
//! is refused.

use std::collections::BTreeMap;

use serde::Deserialize;
use toml::Spanned;

use super::Device;
use crate::error::Result;
use crate::formats::Document;
use crate::formats::channel::Wiring;
use crate::formats::document::Field;
use crate::sample::Contact;
use crate::units::show;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TerminalTable {
    pub device: Spanned<String>,
    pub output: Spanned<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ContactTable {
    device: Spanned<String>,
    input: Spanned<String>,
}

pub type ContactTables = BTreeMap<Spanned<String>, ContactTable>;

pub fn device(document: &Document, name: &Spanned<String>, devices: &[Device]) -> Result<usize> {
    document.find("device", name, devices.iter().map(|device| device.name.as_str()))
}

pub fn relay(
    document: &Document,
    device_name: &Spanned<String>,
    output: &Spanned<String>,
    devices: &[Device],
) -> Result<Wiring> {
    let device = device(document, device_name, devices)?;
    let names = devices[device].profile.outputs.iter().map(|output| output.name.as_str());
    Ok(Wiring { device, terminal: document.find("output", output, names)? })
}

/// Finds an analog output. Returns its wiring, and its counts at the two ends of `signal`.
pub fn analog_output(
    document: &Document,
    device_name: &Spanned<String>,
    output: &Spanned<String>,
    signal: &Spanned<[Field; 2]>,
    devices: &[Device],
) -> Result<(Wiring, [f64; 2])> {
    let device = device(document, device_name, devices)?;
    let outputs = &devices[device].profile.analog_outputs;
    let names = outputs.iter().map(|output| output.name.as_str());
    let terminal = document.find("analog output", output, names)?;
    let (output, (ends, dimension)) = (&outputs[terminal], document.ends(signal)?);
    let counts = ends.map(|end| (end / output.step).round());
    let fits = counts.iter().all(|count| (0.0..=f64::from(u16::MAX)).contains(count));
    if dimension != output.dimension || !fits || (counts[0] - counts[1]).abs() < 100.0 {
        let step = show(output.step, output.dimension.usual_unit());
        return document.refuse(
            signal,
            format!("output {} counts in steps of {step}, and cannot give this signal", output.name),
            "give the signal at the least pressure and at the most, as in [\"4 mA\", \"20 mA\"] or [\"0 V\", \"10 V\"]",
        );
    }
    Ok((Wiring { device, terminal }, counts))
}

/// Finds the contacts that the file names, and returns them in the order of [`Contact::ALL`].
pub fn contacts(
    document: &Document,
    tables: &ContactTables,
    has_wired_pump: bool,
    devices: &[Device],
) -> Result<Vec<(Contact, Wiring)>> {
    let mut contacts: Vec<(Contact, Wiring)> = Vec::new();
    for (key, table) in tables {
        let contact = Contact::ALL
            [document.find("contact", key, Contact::ALL.map(Contact::key).into_iter())?];
        if matches!(contact, Contact::PumpRunning | Contact::PumpFault) && !has_wired_pump {
            return document.refuse(key, "this contact belongs to a pump on a relay", "remove it");
        }
        let device = device(document, &table.device, devices)?;
        let names = devices[device].profile.contacts.iter().map(|input| input.name.as_str());
        let wiring =
            Wiring { device, terminal: document.find("contact input", &table.input, names)? };
        if let Some((other, _)) = contacts.iter().find(|other| other.1 == wiring) {
            let remedy = "give each an `input` of its own, or list only one of those that are wired in series";
            return document.refuse(key, format!("`{}` reads the same input", other.key()), remedy);
        }
        contacts.push((contact, wiring));
    }
    contacts.sort_by_key(|(contact, _)| Contact::ALL.iter().position(|other| other == contact));
    Ok(contacts)
}
