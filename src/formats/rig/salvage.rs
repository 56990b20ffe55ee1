//! Takes the pump and the drains from a rig file that is broken elsewhere, so that they can be stopped.
//!
//! A typing mistake in the file must not prevent a stop. Lines that are not valid TOML are dropped first. The code
//! then starts from a minimal rig that is worked by hand, and copies the ports, devices and actuators into it one
//! at a time. A part is kept only if the rig still passes the usual checks.

use std::path::Path;

use toml::{Table, Value};

use super::Rig;
use super::load::{profile_beside, shipped_profile};
use crate::error::{Error, Result};
use crate::formats::{Document, Profile, sizes};
use crate::sample::TankId;

/// A minimal rig that a person works. Each actuator that can be read from the broken file replaces its manual part.
const BY_HAND: &str = r#"
name = "unnamed"
limits = { pressure = "1 MPa" }
pump = { manual = true, shut_off_head = "1 m", duty = { flow = "1 L/s", head = "1 m" } }
tank.outflow = { capacity = "1 kg", drain = { manual = true } }
tank.transit = { capacity = "1 kg", drain = { manual = true } }
channel = [
    { name = "pressure", role = "inlet-pressure", manual = true, range = ["0 MPa", "1 MPa"], accuracy = "1 %" },
    { name = "temperature", role = "temperature", manual = true, range = ["0 °C", "50 °C"], accuracy = "1 K" },
    { name = "flow", role = "inlet-flow", manual = true, range = ["0 L/s", "1 L/s"], accuracy = "1 %" },
    { name = "outflow", role = "outflow-tank", manual = true, range = ["0 kg", "1 kg"], accuracy = "1 %" },
    { name = "transit", role = "transit-tank", manual = true, range = ["0 kg", "1 kg"], accuracy = "1 %" },
]
contacts = {}
port = []
device = []
"#;
const PORT_KEYS: [&str; 4] = ["name", "path", "baud", "framing"];
/// The keys of a port that a stop can do without. Each is kept if it is sound.
const PORT_SETTINGS: [&str; 5] = ["timeout", "gap", "startup", "dtr", "rts"];
const DEVICE_KEYS: [&str; 4] = ["name", "port", "profile", "unit"];
const WITNESS_KEYS: [&str; 7] = ["name", "role", "device", "input", "signal", "range", "pulse"];
const MOST_BROKEN_LINES: usize = 100;

impl Rig {
    /// Loads the whole rig if it can. Otherwise it returns a rig with only the actuators, and the file's error.
    pub fn load_for_stopping(path: &Path) -> Result<(Self, Option<Error>)> {
        match Self::load(path) {
            Ok(rig) => Ok((rig, None)),
            Err(error) => match actuators(path).filter(|rig| rig.actuator_devices().count() > 0) {
                Some(rig) => Ok((rig, Some(error))),
                None => Err(error),
            },
        }
    }
}

/// Drops the lines that are not valid TOML. Returns the remaining tables, and the dropped lines.
fn sound_part(text: &str) -> Option<(Table, String)> {
    let (mut text, mut dropped) = (text.to_owned(), String::new());
    for _ in 0..MOST_BROKEN_LINES {
        let at = match text.parse::<Table>() {
            Ok(table) => return Some((table, dropped)),
            Err(error) => error.span()?.start.min(text.trim_end().len()),
        };
        let start = text.get(..at)?.rfind('\n').map_or(0, |end| end + 1);
        let end = text[at..].find('\n').map_or(text.len(), |end| at + end + 1);
        dropped.extend(text.drain(start..end));
    }
    None
}

/// Returns the entries of a list such as `[[port]]`, with only the keys that are known.
fn entries(file: &Table, list: &str, keys: &[&str]) -> Vec<Value> {
    let tables = file.get(list).and_then(Value::as_array).into_iter().flatten();
    let known = |mut table: Table| {
        table.retain(|key, _| keys.contains(&key));
        Value::Table(table)
    };
    tables.filter_map(Value::as_table).cloned().map(known).collect()
}

fn actuators(path: &Path) -> Option<Rig> {
    let (file, dropped) = sound_part(&Document::read(path).ok()?.text)?;
    let parse = |draft: &Value| {
        let document = Document { path: path.to_owned(), text: toml::to_string(draft).ok()? };
        let profile = |_: &str, name: &str| {
            let own = profile_beside(path, name).and_then(Profile::parse);
            own.map(|profile| profile.document).or_else(|_| shipped_profile(name))
        };
        Rig::parse(document, &profile).ok().filter(|rig| sizes::check(&rig.document).is_ok())
    };
    let mut draft = Value::Table(BY_HAND.parse().ok()?);
    let mut graft = |change: &dyn Fn(&mut Value) -> Option<()>| {
        let mut changed = draft.clone();
        if change(&mut changed).and_then(|()| parse(&changed)).is_some() {
            draft = changed;
        }
    };
    let set = |table: &mut Value, key: &str, value: Option<&Value>| {
        table.as_table_mut()?.insert(key.to_owned(), value?.clone());
        Some(())
    };
    graft(&|draft| set(draft, "name", file.get("name")));
    for (list, keys) in [("port", &PORT_KEYS[..]), ("device", &DEVICE_KEYS)] {
        for entry in entries(&file, list, keys) {
            graft(&|draft| draft[list].as_array_mut().map(|all| all.push(entry.clone())));
        }
    }
    for port in entries(&file, "port", &[&["name"][..], &PORT_SETTINGS].concat()) {
        for key in PORT_SETTINGS {
            graft(&|draft| {
                let mut ports = draft["port"].as_array_mut()?.iter_mut();
                set(ports.find(|own| own.get("name") == port.get("name"))?, key, port.get(key))
            });
        }
    }
    graft(&|draft| {
        draft["pump"].as_table_mut()?.remove("manual");
        let pump = file.get("pump")?;
        if pump.get("relay").is_none() {
            return set(&mut draft["pump"], "device", pump.get("device"));
        }
        // A stop needs only the place of the output and its least value.
        let mut output = pump.get("speed").or(file.get("valve"))?.as_table()?.clone();
        output.retain(|key, _| ["device", "output", "signal"].contains(&key));
        set(&mut draft["pump"], "speed", Some(&Value::Table(output)))?;
        set(&mut draft["pump"], "relay", pump.get("relay"))
    });
    graft(&|draft| {
        set(&mut draft["contacts"], "pump_running", file.get("contacts")?.get("pump_running"))
    });
    // The gauge and the meter are witnesses of the stop.
    for (place, role) in [(0, "inlet-pressure"), (2, "inlet-flow")] {
        let has_role = |channel: &Value| channel.get("role").and_then(Value::as_str) == Some(role);
        let Some(mut channel) = entries(&file, "channel", &WITNESS_KEYS).into_iter().find(has_role)
        else {
            continue;
        };
        set(&mut channel, "accuracy", Some(&Value::from("1 %")));
        graft(&|draft| {
            draft["channel"][place] = channel.clone();
            let highest = channel.get("range")?.get(1).filter(|_| place == 0);
            highest.map_or(Some(()), |_| set(&mut draft["limits"], "pressure", highest))
        });
    }
    // A dropped line may have held the key `energised`. The drains are then left out, because a relay that is
    // worked the wrong way round would close its drain.
    for tank in TankId::BOTH.map(TankId::name).into_iter().filter(|_| !dropped.contains("energi")) {
        graft(&|draft| {
            set(&mut draft["tank"][tank], "drain", file.get("tank")?.get(tank)?.get("drain"))
        });
    }
    for tank in TankId::BOTH.map(TankId::name) {
        if file.get("tank").and_then(|tanks| tanks.get(tank)).is_none() && !dropped.contains(tank) {
            graft(&|draft| {
                draft["channel"]
                    .as_array_mut()?
                    .retain(|channel| channel["name"].as_str() != Some(tank));
                draft["tank"].as_table_mut()?.remove(tank).map(drop)
            });
        }
    }
    parse(&draft)
}

#[test]
fn a_broken_file_keeps_the_sound_settings_of_its_ports() {
    let text = crate::formats::embedded::named("rigs", "reference").unwrap().text;
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("rig.toml");
    for slip in ["not a key", "startup = \"2000 s\"", "timeout = \"200 s\""] {
        let settings = format!("baud = 38400\nrts = false\n{slip}");
        std::fs::write(&path, text.replacen("baud = 38400", &settings, 1)).unwrap();
        let (rig, complaint) = Rig::load_for_stopping(&path).unwrap();
        let bus = &rig.ports[0];
        assert!(complaint.is_some() && bus.dtr && !bus.rts && !rig.pump.is_manual(), "{slip}");
        assert!((bus.startup + bus.timeout).0 < 1.0, "{slip}");
    }
}
