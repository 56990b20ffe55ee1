//! Finds out what is on one port, by listening and by reading.

use super::answers::{Answered, Interviewer};
use super::fit::{self, Known};
use crate::error::Result;
use crate::link::probe::Probe;
use crate::protocol::framing::Framing;
use crate::setup::{Parity, Port, Protocol, RegisterTable};

/// Seconds for which a port is listened to. A slow indicator prints twice a second.
const LISTENING: f64 = 1.2;
/// The addresses that devices are sold with, or first given.
const USUAL_UNITS: [u8; 6] = [1, 2, 3, 4, 5, 16];
const HIGHEST_UNIT: u8 = 32;

/// The ports of this computer, or of a test.
pub trait Ports {
    /// The path of each, a few words on it, and whether it is likely to lead to a rig.
    fn list(&self) -> Vec<(String, String, bool)>;

    fn open(&self, port: &Port) -> Result<Probe>;
}

/// A device that has answered.
#[derive(Debug, Clone)]
pub struct Sighting {
    /// 0 unless it speaks Modbus.
    pub unit: u8,
    /// The profiles that fit it, the best first, as places among those known.
    pub profiles: Vec<usize>,
}

pub struct Searched {
    /// With the settings at which its devices answer.
    pub port: Port,
    pub probe: Option<Probe>,
    pub sightings: Vec<Sighting>,
}

/// The likeliest first.
fn settings_to_try(port: &Port) -> Vec<Port> {
    if port.path.as_ref().is_some_and(|path| path.contains("://")) {
        return vec![port.clone()];
    }
    let usual = [9600, 19_200, 38_400, 115_200, 57_600, 4800, 2400, 1200];
    let framings = [
        (8, Parity::None, 8),
        (8, Parity::Even, 3),
        (7, Parity::Even, 8),
        (7, Parity::Odd, 8),
        (8, Parity::Odd, 2),
    ];
    let each = |(data_bits, parity, rates): (u8, Parity, usize)| {
        let bauds =
            usual.into_iter().take(rates).filter(move |&baud| data_bits == 8 || baud <= 9600);
        bauds.map(move |baud| Port { baud, data_bits, parity, ..port.clone() })
    };
    framings.into_iter().flat_map(each).collect()
}

pub fn search(
    asker: &mut Interviewer<'_>,
    ports: &dyn Ports,
    port: &Port,
    known: &[Known],
) -> Answered<Searched> {
    let mut prints = None;
    for port in settings_to_try(port) {
        let path = port.path.as_deref().unwrap_or_default();
        let how =
            if path.contains("://") { String::new() } else { format!(" at {}", port.settings()) };
        asker.tell(&format!("Looking at {path}{how}. Nothing is switched."))?;
        let mut probe = ports.open(&port)?;
        let mut sightings = Vec::new();
        // What prints unasked shows at any settings, if only as garbage. It is never spoken to.
        if prints != Some(false) {
            let (lines, has_heard) = probe.listen(LISTENING)?;
            prints = prints.or(Some(has_heard));
            sightings = text_device(known, |known| {
                known.profile.request.is_none() && fit::reads_lines(known, &lines)
            });
        }
        if prints == Some(false) {
            // A frame's bytes could spell "tare" to a scale, so scales are asked first. But a Modbus
            // TCP gateway may hang up on text.
            let is_gateway = probe.framing == Framing::Tcp;
            if !is_gateway {
                sightings = polled_scale(&mut probe, known)?;
            }
            if sightings.is_empty() && port.data_bits == 8 {
                sightings = bus(&mut probe, known)?;
            }
            if sightings.is_empty() && is_gateway {
                sightings = polled_scale(&mut probe, known).unwrap_or_default();
            }
        }
        if !sightings.is_empty() {
            return Ok(Searched { port, probe: Some(probe), sightings });
        }
    }
    Ok(Searched { port: port.clone(), probe: None, sightings: Vec::new() })
}

fn text_device(known: &[Known], fits: impl Fn(&Known) -> bool) -> Vec<Sighting> {
    let fitting = (0..known.len())
        .filter(|&at| known[at].profile.protocol != Protocol::Modbus && fits(&known[at]));
    let profiles: Vec<usize> = fitting.collect();
    (!profiles.is_empty()).then_some(Sighting { unit: 0, profiles }).into_iter().collect()
}

fn polled_scale(probe: &mut Probe, known: &[Known]) -> Result<Vec<Sighting>> {
    let mut requests: Vec<&str> =
        known.iter().filter_map(|known| known.profile.request.as_deref()).collect();
    requests.sort_by_key(|&request| (!request.starts_with("SI"), request));
    requests.dedup();
    for request in requests {
        // The first answer may be about bytes that were lying in the scale.
        let Some(first) = probe.ask(request)? else { continue };
        let lines = [probe.ask(request)?.unwrap_or(first)];
        let found = text_device(known, |known| {
            known.profile.request.as_deref() == Some(request) && fit::reads_lines(known, &lines)
        });
        if !found.is_empty() {
            return Ok(found);
        }
    }
    Ok(Vec::new())
}

/// A refusal shows a device as well as an answer does, but some ignore what they dislike.
fn is_there(probe: &mut Probe, unit: u8) -> Result<bool> {
    Ok(probe.read(unit, RegisterTable::Holding, 0, 1)?.is_some()
        || USUAL_UNITS.contains(&unit) && probe.read(unit, RegisterTable::Input, 0, 1)?.is_some())
}

fn bus(probe: &mut Probe, known: &[Known]) -> Result<Vec<Sighting>> {
    let is_gateway = probe.framing == Framing::Tcp;
    let mut is_bus = is_gateway;
    for unit in USUAL_UNITS {
        is_bus = is_bus || is_there(probe, unit)?;
    }
    let mut sightings = Vec::new();
    for unit in (1..=HIGHEST_UNIT).chain([247]).chain(is_gateway.then_some(255)).filter(|_| is_bus)
    {
        if is_there(probe, unit)? {
            sightings.push(Sighting { unit, profiles: fit::modbus_profiles(probe, unit, known)? });
        }
    }
    // A device that is itself on the network may answer at every address.
    if is_gateway && sightings.len() > usize::from(HIGHEST_UNIT) {
        sightings.truncate(1);
    }
    Ok(sightings)
}
