//! Finds out what is on one port, by listening and by reading.
//!
//! The serial settings are tried in turn, the most likely first, until a device answers. The search listens before
//! it sends anything, and sends nothing to a device that prints unasked. On a silent port it tries the requests of
//! the scales, and the Modbus addresses. To save time, a serial bus is scanned in full only if one of the usual
//! addresses answers.

use super::answers::{Answered, Interviewer};
use super::fit::{self, NamedProfile};
use super::text_board::Heard;
use crate::error::Result;
use crate::formats::{Parity, Port, Protocol, RegisterTable, is_network_address};
use crate::link::probe::Probe;
use crate::protocol::framing::Framing;
use crate::protocol::unread;
use crate::time::Seconds;

/// The time for which the search waits for a first byte. Opening its port restarts a board, which may then tare a scale.
const STARTING: Seconds = Seconds(4.5);
/// The time for which it listens to lines. A slow indicator prints twice a second, and a slow sketch once in two seconds.
const LISTENING: Seconds = Seconds(1.2);
const LISTENING_TO_WORDS: Seconds = Seconds(6.0);
/// The Modbus addresses that devices have when they are sold, or that people give them first.
const USUAL_UNITS: [u8; 6] = [1, 2, 3, 4, 5, 16];
const HIGHEST_UNIT: u8 = 32;

/// The ports of this computer, or of a test.
pub trait Ports {
    /// Returns the path of each port, a short description, and whether the port is likely to lead to a rig.
    fn list(&self) -> Vec<(String, String, bool)>;

    fn open(&self, port: &Port) -> Result<Probe>;
}

/// A device that has answered.
#[derive(Debug, Clone)]
pub struct Sighting {
    /// The device's Modbus address, or 0 if it does not speak Modbus.
    pub unit: u8,
    /// The indices of the known profiles that fit the device, with the best first.
    pub profiles: Vec<usize>,
}

pub struct Searched {
    /// The port, with the settings at which its devices answer.
    pub port: Port,
    pub probe: Option<Probe>,
    pub sightings: Vec<Sighting>,
    /// What the port prints, if that holds readings which no scale's profile explains.
    pub board: Option<Heard>,
    /// The last clean line that it printed, if no reading was found.
    pub words: Option<String>,
}

/// Returns the serial settings to try, with the most likely first.
fn settings_to_try(port: &Port) -> Vec<Port> {
    if port.path.as_ref().is_some_and(|path| is_network_address(path)) {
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
    known: &[NamedProfile],
) -> Answered<Searched> {
    let (mut prints, mut words) = (None, None);
    for port in settings_to_try(port) {
        let path = port.path.as_deref().unwrap_or_default();
        let how = if is_network_address(path) {
            String::new()
        } else {
            format!(" at {}", port.settings())
        };
        asker.tell(&format!("Looking at {path}{how}. Nothing is switched."))?;
        let mut probe = ports.open(&port)?;
        let (mut sightings, mut board) = (Vec::new(), None);
        // A device that prints unasked is heard at any settings, though perhaps as garbage. Nothing is ever sent to
        // it.
        if prints != Some(false) {
            let has_heard =
                probe.hears_within(if is_network_address(path) { LISTENING } else { STARTING })?;
            prints = prints.or(Some(has_heard));
            let fitting = |lines: &[Vec<u8>]| {
                text_device(known, |known| {
                    known.profile.request.is_none() && fit::reads_lines(known, lines)
                })
            };
            let mut lines = if has_heard { probe.listen(LISTENING)? } else { Vec::new() };
            let is_scale =
                |&at: &usize| matches!(known[at].profile.protocol, Protocol::Scale { .. });
            let is_from_scale =
                fitting(&lines).iter().flat_map(|seen| &seen.profiles).any(is_scale);
            if has_heard
                && !is_from_scale
                && lines.iter().all(|line| line.len() < 3 || unread::clean(line).is_some())
            {
                let more = probe.listen(LISTENING_TO_WORDS)?;
                let last = lines.iter().chain(&more).rev().find_map(|line| unread::clean(line));
                words = last.filter(|_| lines.len() + more.len() > 1).map(str::to_owned).or(words);
                (board, lines) = (Heard::new(&more, LISTENING_TO_WORDS), more);
            }
            sightings = fitting(&lines);
            if sightings.is_empty() && board.is_some() {
                sightings.push(Sighting { unit: 0, profiles: Vec::new() });
            }
        }
        if prints == Some(false) {
            // A scale could take the bytes of a Modbus frame for its tare command, so scales are asked first. A
            // Modbus TCP gateway is the exception, because it may hang up when it receives text.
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
        // Clean words show that the settings are right, even if they hold no reading.
        if !sightings.is_empty() || words.is_some() {
            return Ok(Searched { port, probe: Some(probe), sightings, board, words });
        }
    }
    Ok(Searched { port: port.clone(), probe: None, sightings: Vec::new(), board: None, words })
}

fn text_device(known: &[NamedProfile], fits: impl Fn(&NamedProfile) -> bool) -> Vec<Sighting> {
    let fitting = (0..known.len())
        .filter(|&at| known[at].profile.protocol != Protocol::Modbus && fits(&known[at]));
    let profiles: Vec<usize> = fitting.collect();
    (!profiles.is_empty()).then_some(Sighting { unit: 0, profiles }).into_iter().collect()
}

fn polled_scale(probe: &mut Probe, known: &[NamedProfile]) -> Result<Vec<Sighting>> {
    let mut requests: Vec<&str> =
        known.iter().filter_map(|known| known.profile.request.as_deref()).collect();
    requests.sort_by_key(|&request| (!request.starts_with("SI"), request));
    requests.dedup();
    for request in requests {
        // The first answer may be a reply to old bytes in the scale's buffer.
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

/// Says whether a device is at this address. A refusal counts as an answer. Some devices ignore a request that they
/// do not support, so the usual addresses get a second kind of request.
fn is_there(probe: &mut Probe, unit: u8) -> Result<bool> {
    Ok(probe.read(unit, RegisterTable::Holding, 0, 1)?.is_some()
        || USUAL_UNITS.contains(&unit) && probe.read(unit, RegisterTable::Input, 0, 1)?.is_some())
}

fn bus(probe: &mut Probe, known: &[NamedProfile]) -> Result<Vec<Sighting>> {
    let is_gateway = probe.framing == Framing::Tcp;
    let mut is_bus = is_gateway;
    // A board that the opening of its port has restarted is up by the time that the first address is tried again.
    for unit in USUAL_UNITS.into_iter().chain([USUAL_UNITS[0]]) {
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
