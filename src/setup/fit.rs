//! Reads an unknown device as each profile would, to see which of them fit.
//!
//! A Modbus profile fits if the device has the registers of its drive, outputs and contacts, and if its inputs give
//! plausible numbers. The profile that explains the most registers is ranked first. A profile for lines of text
//! fits if it finds all its inputs in the lines.

use std::path::Path;

use crate::error::Result;
use crate::formats::{DeviceInput, NumberType, Profile, Protocol, Register, RegisterTable, Rig};
use crate::link::probe::Probe;
use crate::protocol::delimited::BoardReader;
use crate::protocol::modbus::{self, Reply};
use crate::protocol::scale::{self, ScaleLine};
use crate::sample::{Invalid, Value};
use crate::units::Dimension;

/// A profile, and what a rig file calls it.
pub struct NamedProfile {
    pub name: String,
    pub profile: Profile,
}

/// Returns the shipped profiles and those beside a rig file, in the order of their names.
pub fn known_profiles(rig: &Path) -> Result<Vec<NamedProfile>> {
    let known = |(name, document)| Ok(NamedProfile { name, profile: Profile::parse(document)? });
    Rig::profiles_beside(rig)?.into_iter().map(known).collect()
}

/// Returns the value of each input in one line of text, or `None` if the line does not fit this profile.
fn values_in(
    profile: &Profile,
    reader: &mut BoardReader,
    line: &[u8],
) -> Option<Vec<Option<Value>>> {
    match profile.protocol {
        Protocol::Scale { format, unit: stated } => match scale::parse(format, line)? {
            ScaleLine::Weight(value, unit) => Some(vec![Some(
                unit.or(stated).map(|unit| unit.to_si(value)).ok_or(Invalid::NotReady),
            )]),
            ScaleLine::Invalid(invalid) => Some(vec![Some(Err(invalid))]),
            ScaleLine::Refusal | ScaleLine::Other => None,
        },
        Protocol::Delimited { .. } => {
            let (values, _) = reader.values(profile, &String::from_utf8_lossy(line));
            values.iter().any(Option::is_some).then_some(values)
        }
        Protocol::Modbus => None,
    }
}

fn read_lines(profile: &Profile, lines: &[Vec<u8>]) -> Vec<Vec<Option<Value>>> {
    let mut reader = BoardReader::default();
    lines.iter().filter_map(|line| values_in(profile, &mut reader, line)).collect()
}

/// Returns the last value that these lines give for each input.
pub fn last_values(profile: &Profile, lines: &[Vec<u8>]) -> Vec<Option<Value>> {
    let read = read_lines(profile, lines);
    (0..profile.inputs.len())
        .map(|input| read.iter().rev().find_map(|values| values[input]))
        .collect()
}

/// Says whether a profile finds all its inputs in these lines. Unless it goes by labels, most lines must be readings.
pub fn reads_lines(NamedProfile { profile, .. }: &NamedProfile, lines: &[Vec<u8>]) -> bool {
    let read = read_lines(profile, lines).len();
    (2 * read > lines.len() || matches!(profile.protocol, Protocol::Delimited { fields: 0, .. }))
        && last_values(profile, lines).iter().all(Option::is_some)
}

/// Says whether an input's own status shows that nothing is plugged into it.
pub fn is_absent(input: &DeviceInput, value: Value) -> bool {
    input.status.is_some() && value == Err(Invalid::Failed)
}

/// Reads a Modbus input, and heeds its status.
pub fn value(probe: &mut Probe, unit: u8, input: &DeviceInput) -> Value {
    let mut read = |register| number(probe, unit, register).ok().flatten().ok_or(Invalid::NotReady);
    if let Some(status) = &input.status {
        status.judge(read(Register::word(input.register.table, status.address))? as u16)?;
    }
    input.value(read(input.register)?)
}

/// Reads the number in a register. Returns `None` if the device does not give it.
pub fn number(probe: &mut Probe, unit: u8, register: Register) -> Result<Option<f64>> {
    let reply = probe.read(unit, register.table, register.address, register.words())?;
    let Some(Reply::Words(words)) = reply else { return Ok(None) };
    Ok(Some(modbus::decode(register, [words[0], words[words.len() - 1]])))
}

/// Says whether an instrument could give this number. The registers of another kind of device seldom pass this
/// test.
fn is_plausible(input: &DeviceInput, counts: f64) -> bool {
    let is_usual = counts == 0.0 || counts.is_nan() || (1e-9..1e8).contains(&counts.abs());
    match (input.unit.dimension, input.value(counts)) {
        _ if input.register.number == NumberType::F32 => is_usual,
        (Dimension::Current, Ok(amperes)) => (0.0..0.025).contains(&amperes),
        (Dimension::Voltage, Ok(volts)) => volts.abs() < 12.0,
        _ => is_usual,
    }
}

/// Returns how many of a profile's inputs a device has, counted from the first. Returns `None` if their values make
/// no sense.
pub fn input_count(probe: &mut Probe, unit: u8, profile: &Profile) -> Result<Option<usize>> {
    for (count, input) in profile.inputs.iter().enumerate() {
        match number(probe, unit, input.register)? {
            Some(counts) if is_plausible(input, counts) => {}
            Some(_) => return Ok(None),
            None => return Ok((count > 0).then_some(count)),
        }
    }
    Ok(Some(profile.inputs.len()))
}

/// Returns a score for the registers that a profile explains, and whether the device has all of the profile's
/// inputs. Returns `None` if the profile does not fit.
fn score(probe: &mut Probe, unit: u8, profile: &Profile) -> Result<Option<(usize, bool)>> {
    if let Some(identity) = &profile.identity {
        let words = identity.words();
        let reply = probe.read(unit, RegisterTable::Input, identity.address, words.len() as u16)?;
        return Ok((reply == Some(Reply::Words(words))).then_some((usize::MAX, true)));
    }
    let drive = profile.drive.iter().flat_map(|drive| {
        [drive.output_frequency.register, drive.running.register, drive.fault.register]
    });
    let relays =
        profile.outputs.iter().map(|output| Register::word(RegisterTable::Coil, output.coil));
    let outputs = profile
        .analog_outputs
        .iter()
        .map(|output| Register::word(RegisterTable::Holding, output.address));
    let needed: Vec<Register> = drive
        .chain(relays)
        .chain(outputs)
        .chain(profile.contacts.iter().map(crate::formats::ContactInput::register))
        .collect();
    for &register in &needed {
        if number(probe, unit, register)?.is_none() {
            return Ok(None);
        }
    }
    // A match with a drive counts for more, because each maker has its own addresses. Most modules simply count
    // from 0.
    let weight = if profile.drive.is_some() { 10 } else { 1 };
    Ok(input_count(probe, unit, profile)?.map(|count| {
        let words: u16 = profile.inputs[..count].iter().map(|input| input.register.words()).sum();
        (weight * needed.len() + usize::from(words), count == profile.inputs.len())
    }))
}

/// Returns the indices in `known` of the profiles that fit, with the best first.
pub fn modbus_profiles(probe: &mut Probe, unit: u8, known: &[NamedProfile]) -> Result<Vec<usize>> {
    let mut fitting = Vec::new();
    for (place, known) in
        known.iter().enumerate().filter(|known| known.1.profile.protocol == Protocol::Modbus)
    {
        fitting.extend(
            score(probe, unit, &known.profile)?.map(|score| (std::cmp::Reverse(score), place)),
        );
    }
    fitting.sort_unstable();
    // A device that gives its name leaves nothing to guess.
    let is_named = |place: usize| known[place].profile.identity.is_some();
    if fitting.first().is_some_and(|best| is_named(best.1)) {
        fitting.retain(|fit| is_named(fit.1));
    }
    Ok(fitting.into_iter().map(|fit| fit.1).collect())
}
