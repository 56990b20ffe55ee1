//! Asks for the ports, lets the person correct what was found on them, and shows live values.
//!
//! A search takes time, so its result is kept while the person goes back and forth between questions. The search
//! can only guess each profile, so the person confirms the list. A live value is marked when it has moved by more
//! than noise. The person can then touch a sensor and see which input it is on.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use super::answers::{Answered, Interruption, Interviewer, LiveValue, Question};
use super::fit::{self, NamedProfile};
use super::keys::unused_name;
use super::search::{self, Ports, Searched, Sighting};
use crate::error::{Error, Result};
use crate::formats::{Document, Port, Profile, Protocol};
use crate::link::address::Address;
use crate::sample::{Invalid, Value, recorded};
use crate::text;
use crate::time::Seconds;
use crate::units::{Dimension, Unit, show};

/// The time for which each live reading listens to a scale that prints unasked, in seconds.
const GLANCE: Seconds = Seconds(0.35);
/// Stands in a list of profiles for one that is yet to be written.
const NEW: usize = usize::MAX;

#[derive(Debug, Clone)]
pub struct FoundDevice {
    pub name: String,
    /// The indices of the device's port among the searched ports, and of its profile among the known profiles.
    pub port: usize,
    profile: usize,
    pub unit: u8,
    /// How many of the profile's inputs the device has.
    pub inputs: usize,
}

pub struct Devices<'a> {
    ports: &'a dyn Ports,
    rig: PathBuf,
    /// The profiles that exist, and after the first `saved` of them those that this conversation has made.
    known: Vec<NamedProfile>,
    saved: usize,
    /// Every port that has been searched in this session.
    pub searched: Vec<Searched>,
    pub all: Vec<FoundDevice>,
}

/// Reads paths, each of which may have a name before it, as in `--port bus=COM3`.
fn named_paths(answer: &str) -> Result<Vec<(String, String)>> {
    let words = answer.split([' ', ',', ';']).filter(|word| !["", "--port", "none"].contains(word));
    let named = |word: &str| {
        let (name, path) = word.split_once('=').unwrap_or(("", word));
        Address::parse(path).map(|_| (name.to_owned(), path.to_owned()))
    };
    words.map(named).collect()
}

/// Returns the usual name for a device with this profile.
fn job_of(profile: &Profile) -> &'static str {
    match profile.inputs.first().map(|input| input.unit.dimension) {
        _ if profile.drive.is_some() => "drive",
        _ if profile.identity.is_some()
            || matches!(profile.protocol, Protocol::Delimited { .. }) =>
        {
            "board"
        }
        _ if !profile.outputs.is_empty() => "relays",
        _ if !profile.analog_outputs.is_empty() => "outputs",
        Some(Dimension::Mass) => "scale",
        Some(Dimension::Flow) => "meter",
        Some(Dimension::Count) => "counter",
        Some(Dimension::Pressure) if profile.inputs.len() > 2 => "scanner",
        Some(Dimension::Pressure) => "gauge",
        Some(_) => "analog",
        None => "contacts",
    }
}

impl<'a> Devices<'a> {
    pub fn new(ports: &'a dyn Ports, rig: &Path) -> Result<Self> {
        let known = fit::known_profiles(rig)?;
        Ok(Self {
            ports,
            rig: rig.to_owned(),
            saved: known.len(),
            known,
            searched: Vec::new(),
            all: Vec::new(),
        })
    }

    /// Returns the profiles of these devices that are still to be saved.
    pub fn new_profiles(&self, devices: &[usize]) -> Vec<Document> {
        let is_used =
            |profile: &usize| devices.iter().any(|&device| self.all[device].profile == *profile);
        (self.saved..self.known.len())
            .filter(is_used)
            .map(|at| self.known[at].profile.document.clone())
            .collect()
    }

    /// Asks what the numbers are that a port prints, and returns the index of the profile that this makes.
    fn describe_board(
        &mut self,
        asker: &mut Interviewer<'_>,
        port: usize,
    ) -> Answered<Option<usize>> {
        let stem = format!("{}-board", super::keys::name_of(&self.rig)?);
        let name = unused_name(&stem, |name| self.known.iter().any(|known| known.name == name));
        let Some(heard) = &self.searched[port].board else { return Ok(None) };
        let Some(document) = heard.ask(asker, &self.rig, &name)? else { return Ok(None) };
        self.known.push(NamedProfile { name, profile: asker.require(Profile::parse(document))? });
        Ok(Some(self.known.len() - 1))
    }

    pub fn profile(&self, device: usize) -> &Profile {
        &self.known[self.all[device].profile].profile
    }

    pub fn profile_name(&self, device: usize) -> &str {
        &self.known[self.all[device].profile].name
    }

    pub fn find(
        &mut self,
        asker: &mut Interviewer<'_>,
        given: &[(String, String)],
    ) -> Answered<()> {
        let mut problem = None;
        let places = loop {
            let paths = if given.is_empty() {
                self.ask_paths(asker, problem.take())?
            } else {
                given.to_vec()
            };
            match paths.iter().map(|(name, path)| self.searched_at(asker, name, path)).collect() {
                Err(Interruption::Failed(error)) if given.is_empty() => {
                    asker.forget_last();
                    problem = Some(error.in_brief());
                }
                places => break places?,
            }
        };
        self.confirm(asker, places, given)
    }

    fn ask_paths(
        &self,
        asker: &mut Interviewer<'_>,
        problem: Option<String>,
    ) -> Answered<Vec<(String, String)>> {
        let listed = self.ports.list();
        let mut question = Question::new("ports", "Which ports lead to the rig? Type their paths, with spaces between.")
            .detail("A gateway is tcp://HOST:PORT, and a plain serial server rtu-tcp://HOST:PORT. Type `none` if there is no port.");
        question
            .details
            .extend(listed.iter().map(|(path, words, _)| format!("  found: {path}  {words}")));
        let likely: Vec<&str> =
            listed.iter().filter(|port| port.2).map(|port| port.0.as_str()).collect();
        (question.default, question.problem) =
            ((!likely.is_empty()).then(|| likely.join(" ")), problem);
        asker.ask(&question, named_paths)
    }

    /// Returns the index of a port among the searched ports. A port that is new is searched first.
    fn searched_at(
        &mut self,
        asker: &mut Interviewer<'_>,
        name: &str,
        path: &str,
    ) -> Answered<usize> {
        if let Some(place) =
            self.searched.iter().position(|done| done.port.path.as_deref() == Some(path))
        {
            return Ok(place);
        }
        let label = if name.is_empty() {
            format!("number {}", self.searched.len() + 1)
        } else {
            name.to_owned()
        };
        let port = Port { path: Some(path.to_owned()), ..Port::usual(&label, 9600) };
        let mut found = search::search(asker, self.ports, &port, &self.known)?;
        let usual = if found.sightings.iter().any(|seen| seen.unit > 0) { "bus" } else { "line" };
        let is_plain =
            !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c));
        found.port.name = unused_name(if is_plain { name } else { usual }, |name| {
            self.searched.iter().any(|done| done.port.name == name)
        });
        self.searched.push(found);
        Ok(self.searched.len() - 1)
    }

    fn confirm(
        &mut self,
        asker: &mut Interviewer<'_>,
        mut places: Vec<usize>,
        given: &[(String, String)],
    ) -> Answered<()> {
        places.sort_unstable();
        places.dedup();
        self.known.truncate(self.saved);
        let seen = |&port: &usize| {
            let Searched { sightings, board, .. } = &self.searched[port];
            // Only labels show that a profile is this board's own. Any two numbers would fit the template.
            let is_sure = |&at: &usize| {
                matches!(self.known[at].profile.protocol, Protocol::Delimited { fields: 0, .. })
            };
            let offered = move |seen: &Sighting| {
                let (sure, others): (Vec<usize>, Vec<usize>) =
                    seen.profiles.iter().copied().partition(is_sure);
                (port, seen.unit, [sure, board.iter().map(|_| NEW).collect(), others].concat())
            };
            sightings.iter().map(offered)
        };
        let mut found: Vec<(usize, u8, Vec<usize>)> = places.iter().flat_map(seen).collect();
        while !places.is_empty() {
            let lines = self.account(&places, &found);
            let mut question = Question::new(
                format!("devices: {}", lines.join("; ")),
                "These devices answered. Are their profiles right?",
            )
            .or("yes");
            question.details = lines;
            let question = question.detail("To change one, type its number and a profile, or its number and `none`. Type `again` to search again.");
            match asker.ask(&question, |answer| self.correction(answer, &found))? {
                Correction::Accept => break,
                Correction::Profile(device, profile) => {
                    found[device].2 = profile.into_iter().collect();
                }
                Correction::Again => {
                    asker.forget_last();
                    self.searched.clear();
                    if given.is_empty() {
                        asker.forget_last();
                    }
                    return self.find(asker, given);
                }
            }
        }
        self.all.clear();
        for (port, unit, profile) in
            found.into_iter().filter_map(|found| Some((found.0, found.1, *found.2.first()?)))
        {
            let profile =
                if profile == NEW { self.describe_board(asker, port)? } else { Some(profile) };
            let Some(profile) = profile else { continue };
            let known = &self.known[profile].profile;
            let inputs = match self.searched[port].probe.as_mut().filter(|_| unit > 0) {
                Some(probe) => fit::input_count(probe, unit, known)?,
                None => None,
            };
            let name = unused_name(job_of(known), |name| {
                self.all.iter().any(|device| device.name == name)
            });
            self.all.push(FoundDevice {
                name,
                port,
                profile,
                unit,
                inputs: inputs.unwrap_or(known.inputs.len()),
            });
        }
        Ok(())
    }

    fn name_of(&self, profile: usize) -> &str {
        self.known.get(profile).map_or("new", |known| &known.name)
    }

    fn account(&self, places: &[usize], found: &[(usize, u8, Vec<usize>)]) -> Vec<String> {
        let path = |port: usize| self.searched[port].port.path.clone().unwrap_or_default();
        let line = |((port, unit, profiles), number): (&(usize, u8, Vec<usize>), usize)| {
            let address = if *unit > 0 { format!(", unit {unit}") } else { String::new() };
            let names: Vec<&str> =
                profiles.iter().skip(1).take(2).map(|&other| self.name_of(other)).collect();
            let others = if names.is_empty() {
                String::new()
            } else {
                format!(" (or {})", names.join(", "))
            };
            let best =
                profiles.first().map_or("not used: it has no profile", |&best| self.name_of(best));
            let how = if profiles.first() == Some(&NEW) {
                ", written next from the numbers that it prints"
            } else {
                ""
            };
            format!("  {number}. {}{address}: {best}{how}{others}", path(*port))
        };
        let silent = places.iter().filter(|&&port| self.searched[port].sightings.is_empty());
        let silent = silent.map(|&port| match &self.searched[port].words {
            Some(line) => format!("  {}: it prints `{line}`, but no number that comes again. Make it print its readings all the time.", path(port)),
            None => format!("  {}: nothing answers. Check its power and its cable and, on RS-485, that A and B are not swapped.", path(port)),
        });
        found.iter().zip(1..).map(line).chain(silent).collect()
    }

    fn correction(&self, answer: &str, found: &[(usize, u8, Vec<usize>)]) -> Result<Correction> {
        let answer = answer.to_lowercase();
        let (first, name) = answer
            .split_once(' ')
            .map_or((answer.as_str(), ""), |(first, name)| (first, name.trim()));
        let device = match (first, first.trim_end_matches('.').parse::<usize>()) {
            ("yes" | "y", _) => return Ok(Correction::Accept),
            ("again", _) => return Ok(Correction::Again),
            (_, Ok(number)) if (1..=found.len()).contains(&number) && !name.is_empty() => {
                number - 1
            }
            _ => {
                return Err(Error::input(
                    format!("`{answer}` is not understood"),
                    "type `yes`, or a number and a profile, as in `2 keller`",
                ));
            }
        };
        let suits = |known: &&NamedProfile| {
            (known.profile.protocol == Protocol::Modbus) == (found[device].1 > 0)
        };
        let profile =
            self.known.iter().position(|known| known.name.to_lowercase() == name && suits(&known));
        let profile = profile
            .or((name == "new" && self.searched[found[device].0].board.is_some()).then_some(NEW));
        if name != "none"
            && (profile.is_none() || profile.into_iter().eq(found[device].2.iter().copied()))
        {
            let names = self.known.iter().filter(suits).map(|known| known.name.as_str());
            return Err(Error::input(
                format!("there is no other profile `{name}` for this device"),
                text::suggest(name, names),
            ));
        }
        Ok(Correction::Profile(device, profile))
    }

    /// Returns the present value of each input, in SI. A device that does not answer gives no valid value.
    pub fn values(&mut self, device: usize) -> Vec<Value> {
        let FoundDevice { port, profile, unit, inputs, .. } = self.all[device];
        let (profile, Some(probe)) =
            (&self.known[profile].profile, self.searched[port].probe.as_mut())
        else {
            return Vec::new();
        };
        let lines = match (profile.protocol, &profile.request) {
            (Protocol::Modbus, _) => {
                return profile.inputs[..inputs]
                    .iter()
                    .map(|input| fit::value(probe, unit, input))
                    .collect();
            }
            (_, Some(request)) => probe.ask(request).ok().flatten().into_iter().collect(),
            (_, None) => probe.listen(GLANCE.max(2.0 * profile.interval)).unwrap_or_default(),
        };
        fit::last_values(profile, &lines)
            .into_iter()
            .map(|value| value.unwrap_or(Err(Invalid::NotReady)))
            .collect()
    }

    /// Returns a function that reads the inputs and contacts of these devices, and marks those that have moved.
    pub fn live(&mut self, shown: Vec<usize>) -> impl FnMut() -> Vec<LiveValue> {
        let mut first: HashMap<String, f64> = HashMap::new();
        move || {
            let all: Vec<_> = shown.iter().flat_map(|&device| self.terminals(device)).collect();
            let reading = |(name, value, unit): (String, Value, Option<Unit>)| {
                let Ok(value) = value else {
                    return LiveValue {
                        name,
                        shown: value.err().map(Invalid::phrase).unwrap_or_default(),
                        has_moved: false,
                    };
                };
                let (before, (symbol, least)) =
                    (*first.entry(name.clone()).or_insert(value), manner(unit));
                let shown = match unit {
                    Some(_) => show(recorded(value / least, 2) * least, symbol),
                    None => if value > 0.5 { "closed" } else { "open" }.to_owned(),
                };
                LiveValue { name, shown, has_moved: (value - before).abs() > least }
            };
            all.into_iter().map(reading).collect()
        }
    }

    /// Returns the name, value and unit of each input and contact of a device. A contact has no unit.
    fn terminals(&mut self, device: usize) -> Vec<(String, Value, Option<Unit>)> {
        let (values, FoundDevice { name, port, profile, unit, .. }) =
            (self.values(device), self.all[device].clone());
        let profile = &self.known[profile].profile;
        let inputs = profile.inputs.iter().zip(values);
        let mut all: Vec<_> = inputs
            .filter(|(input, value)| !fit::is_absent(input, *value))
            .map(|(input, value)| (format!("{name} {}", input.name), value, Some(input.unit)))
            .collect();
        for (input, probe) in profile.contacts.iter().map(|input| (input, port)) {
            let word = self.searched[probe]
                .probe
                .as_mut()
                .and_then(|probe| fit::number(probe, unit, input.register()).ok()?);
            let state =
                word.map(|word| f64::from(word as u16 & input.mask != 0)).ok_or(Invalid::NotReady);
            all.push((format!("{name} {}", input.name), state, None));
        }
        all
    }
}

enum Correction {
    Accept,
    Again,
    /// The index of a device, and the index of its profile if the device is to be used.
    Profile(usize, Option<usize>),
}

/// Returns the unit in which a live value is shown, and the least change that is more than noise, in SI.
fn manner(unit: Option<Unit>) -> (&'static str, f64) {
    match unit.map(|unit| unit.dimension) {
        Some(Dimension::Current) => ("mA", 1e-4),
        Some(Dimension::Voltage) => ("V", 0.1),
        Some(Dimension::Pressure) => ("Pa", 100.0),
        Some(Dimension::Flow) => ("L/s", 1e-5),
        Some(Dimension::Mass) => ("kg", 0.1),
        Some(Dimension::Count) => ("counts", 1.0),
        Some(other) => (other.usual_unit(), 0.1),
        None => ("", 0.5),
    }
}
