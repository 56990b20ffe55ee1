//! Asks what is connected to each input, and which instruments a person reads.
//!
//! The questions are kept few. An input is skipped if nothing is plugged into it, and one nameplate can serve all
//! the cells of a scanner. Only the roles that suit the input are offered. Any needed role
//! that no device fills becomes a channel that a person reads.

use super::answers::{Answered, Interviewer, Question};
use super::devices::Devices;
use super::draft::{DraftChannel, DraftRig};
use super::keys::TableKeys;
use super::nameplate::{self, Nameplate};
use crate::error::Error;
use crate::formats::RoleName;
use crate::sample::Value;
use crate::units::Dimension::{
    self, Area, Count, Current, Flow, Length, Mass, Pressure, Temperature, Voltage, Volume,
};
use crate::units::{self, show};

/// The least current of a loop that has an instrument on it, in A.
const LEAST_CURRENT: f64 = 3.0e-3;
const MOST_TAPS: usize = 32;

struct AskedRole {
    name: RoleName,
    /// The name of the channel. It is empty for a tap, which is named by its number.
    channel: &'static str,
    meaning: &'static str,
    dimensions: &'static [Dimension],
    example: &'static str,
}

const fn role(
    name: RoleName,
    channel: &'static str,
    meaning: &'static str,
    dimensions: &'static [Dimension],
    example: &'static str,
) -> AskedRole {
    AskedRole { name, channel, meaning, dimensions, example }
}

const GAUGE: AskedRole = role(
    RoleName::InletPressure,
    "inlet_pressure",
    "the gauge at the pipe's inlet",
    &[Pressure],
    "0 to 6 bar, 0.25 % FS",
);
const THERMOMETER: AskedRole = role(
    RoleName::Temperature,
    "temperature",
    "the water's thermometer",
    &[Temperature],
    "0 to 50 °C, 0.2 K",
);
const METER: AskedRole = role(
    RoleName::InletFlow,
    "inlet_flow",
    "the flow meter before the pipe",
    &[Flow],
    "0 to 18 m3/h, 0.5 %",
);
const END_METER: AskedRole = role(
    RoleName::TransitFlow,
    "transit_flow",
    "the flow meter behind an open end",
    &[Flow],
    "0 to 18 m3/h, 0.5 %",
);
const TANK: AskedRole = role(
    RoleName::OutflowTank,
    "outflow",
    "the scale or level of the tank under the holes",
    &[Mass, Length, Volume],
    "60 kg, 0.05 %",
);
const END_TANK: AskedRole = role(
    RoleName::TransitTank,
    "transit",
    "the scale or level of the tank at an open end",
    &[Mass, Length, Volume],
    "60 kg, 0.05 %",
);
const CELL: AskedRole = role(
    RoleName::DifferentialTap,
    "",
    "the cell between the first tap and the next one along",
    &[Pressure, Length],
    "±50 kPa, 0.1 % + 1 Pa",
);
const TAP_GAUGE: AskedRole = role(
    RoleName::GaugeTap,
    "",
    "the gauge on the next tap along",
    &[Pressure, Length],
    "0 to 6 bar, 0.1 % FS",
);
const COLUMN: AskedRole =
    role(RoleName::Piezometer, "", "a column of water on each tap", &[Length], "0 to 2 m, 0.5 mm");
const WIRED: [&AskedRole; 8] =
    [&GAUGE, &THERMOMETER, &METER, &END_METER, &TANK, &END_TANK, &CELL, &TAP_GAUGE];

/// The index of a device and of its input, or `None` if a person reads the instrument.
type InputChoice = Option<(usize, usize)>;

pub fn ask(
    asker: &mut Interviewer<'_>,
    devices: &mut Devices<'_>,
    draft: &mut DraftRig,
) -> Answered<()> {
    for device in 0..devices.all.len() {
        let (inputs, values) = (devices.all[device].inputs, devices.values(device));
        let dimension = |input: usize| devices.profile(device).inputs[input].unit.dimension;
        let is_scanner = inputs > 2 && (0..inputs).all(|input| dimension(input) == Pressure);
        let is_idle = |&input: &usize| {
            let own = &devices.profile(device).inputs[input];
            values.get(input).is_some_and(|&value| {
                super::fit::is_absent(own, value)
                    || dimension(input) == Current
                        && value.is_ok_and(|current| current < LEAST_CURRENT)
            })
        };
        let busy: Vec<usize> = (0..inputs).filter(|input| !is_idle(input)).collect();
        if is_scanner && ask_scanner(asker, devices, draft, device)? {
            continue;
        }
        for input in busy {
            if !ask_input(asker, devices, draft, (device, input), values.get(input))? {
                break;
            }
        }
    }
    ask_what_a_person_reads(asker, devices, draft)
}

/// Asks for the nameplate of a pressure scanner. Returns whether all of its inputs were added as taps.
fn ask_scanner(
    asker: &mut Interviewer<'_>,
    devices: &mut Devices<'_>,
    draft: &mut DraftRig,
    device: usize,
) -> Answered<bool> {
    let (name, inputs) = (devices.all[device].name.clone(), devices.all[device].inputs);
    let question = Question::new(format!("{name} nameplate"), format!("What are the range and the accuracy of the {name}'s cells?"))
        .detail(format!("Example: {}", CELL.example))
        .detail(format!("Its {inputs} inputs are taken to read the first tap minus each later one, in order. If they do not, type `each`."));
    let read = |answer: &str| {
        (answer != "each")
            .then(|| nameplate::read(answer, &[Pressure], None, CELL.example))
            .transpose()
    };
    let Some(plate) = asker.ask_with(&question, &mut devices.live(vec![device]), read)? else {
        return Ok(false);
    };
    for input in 0..inputs {
        add(asker, devices, draft, (&CELL, Some((device, input))), plate.clone())?;
    }
    Ok(true)
}

/// Asks what is on one input. Returns whether to ask about the later inputs of the device.
fn ask_input(
    asker: &mut Interviewer<'_>,
    devices: &mut Devices<'_>,
    draft: &mut DraftRig,
    (device, input): (usize, usize),
    value: Option<&Value>,
) -> Answered<bool> {
    let own = &devices.profile(device).inputs[input];
    let (place, given) = (format!("{} {}", devices.all[device].name, own.name), own.unit.dimension);
    let is_analog = matches!(given, Current | Voltage);
    let usual =
        own.usual_signal.clone().unwrap_or_else(|| nameplate::usual_signal(given).to_owned());
    let is_free = |role: &&&AskedRole| match role.channel {
        "" => draft.channels.iter().all(|other| other.role == role.name || !other.role.is_tap()),
        _ => draft.channel(role.name).is_none(),
    };
    let suits = |role: &&&AskedRole| {
        // Counts are a meter's pulses, or a bare load cell's.
        let meant = if given == Count { &[Flow, Mass][..] } else { &[given] };
        is_analog || meant.iter().any(|dimension| role.dimensions.contains(dimension))
    };
    let roles: Vec<&AskedRole> = WIRED.iter().filter(suits).copied().collect();
    let free: Vec<&str> = roles.iter().filter(is_free).map(|role| role.name.word()).collect();
    if free.is_empty() {
        return Ok(true);
    }
    let hint = match given {
        Mass => "Press on one tank, and see which reading moves.",
        Count => "Press on a tank, or blow through a meter, and see which reading moves.",
        Flow => "Blow through a meter, or let some water run, and see which reading moves.",
        Pressure => "Open a tap's bleed valve or pull a plug, and see which reading moves.",
        _ => "Warm a sensor or pull its plug, and see which reading moves.",
    };
    let question = Question::new(place.clone(), format!("What is on {place}?")).detail(hint);
    let question = roles
        .iter()
        .fold(question, |question, role| {
            // A role that is taken keeps its place, so that each number always means the same.
            let word = role.name.word();
            question.choice(word, if free.contains(&word) { role.meaning } else { "(taken)" })
        })
        .choice("none", "nothing that is used");
    let question = if devices.all[device].inputs > input + 1 {
        question.choice("no-more", "nothing, nor on any later input of this device")
    } else {
        question
    };
    let is_alike = |&other: &usize| {
        other == device
            || given == Mass
                && devices.profile(other).inputs.iter().any(|input| input.unit.dimension == Mass)
    };
    let shown = (0..devices.all.len()).filter(is_alike).collect();
    let word = asker.ask_with(&question, &mut devices.live(shown), |answer| {
        let (word, meaning) = &question.choices[question.chosen(answer)?];
        let taken = || {
            Error::input(
                format!("an earlier input rules `{word}` out"),
                "choose another, or go `back`",
            )
        };
        Some(word.clone()).filter(|_| meaning != "(taken)").ok_or_else(taken)
    })?;
    let Some(role) = roles.into_iter().find(|role| role.name.word() == word) else {
        return Ok(word == "none");
    };
    let raw = is_analog.then_some((given, &*usual));
    let is_load_cell = given == Count && role.dimensions.contains(&Mass);
    let allowed = match given {
        _ if is_load_cell => &[Mass],
        Current | Voltage | Count => role.dimensions,
        _ => &[given],
    };
    let signal_now = value
        .and_then(|value| value.ok())
        .filter(|_| is_analog)
        .map(|signal| show(signal, given.usual_unit()));
    let mut nameplate = ask_nameplate(asker, role, &place, (allowed, raw), signal_now)?;
    if is_load_cell {
        let mut live = devices.live(vec![device]);
        nameplate.signal = Some(super::load_cell::ask(asker, &mut live, &place, &nameplate.range)?);
    }
    add(asker, devices, draft, (role, Some((device, input))), nameplate)?;
    Ok(true)
}

fn ask_nameplate(
    asker: &mut Interviewer<'_>,
    role: &AskedRole,
    place: &str,
    (allowed, raw): (&[Dimension], Option<(Dimension, &str)>),
    now: Option<String>,
) -> Answered<Nameplate> {
    let text = format!("What are the range and the accuracy of {}?", role.meaning);
    let mut question = Question::new(format!("{place} {} nameplate", role.name.word()), text)
        .detail(format!(
            "Example: {}. Any unit will do. `%` is of the reading, and `% FS` of the whole range.",
            role.example
        ));
    if let Some((_, usual)) = raw {
        let now = now.map(|now| format!(", and is {now} now")).unwrap_or_default();
        question = question.detail(format!(
            "Its signal is taken to be {usual}{now}. Type any other as a third part."
        ));
    }
    asker.ask(&question, |answer| nameplate::read(answer, allowed, raw, role.example))
}

/// Asks for any other values that this kind of channel needs, and adds the channel to the draft.
fn add(
    asker: &mut Interviewer<'_>,
    devices: &Devices<'_>,
    draft: &mut DraftRig,
    (role, source): (&AskedRole, InputChoice),
    plate: Nameplate,
) -> Answered<()> {
    let taps = draft.channels.iter().filter(|other| other.role == role.name).count();
    let name = match role.channel {
        "" => format!("tap{}", taps + 1 + usize::from(role.name == CELL.name)),
        name => name.to_owned(),
    };
    let mut keys = TableKeys::default().text("name", &name).text("role", role.name.word());
    let mut size = |key: &'static str, text: String, dimension: Dimension| {
        asker.ask(&Question::new(format!("{name} {key}"), text), |answer| match dimension {
            Length => units::parse(answer, Length).map(|_| answer.to_owned()),
            _ => nameplate::positive(answer, dimension).map(|typed| typed.text),
        })
    };
    let mut counts_pulses = false;
    if let Some((device, input)) = source {
        let inputs = &devices.profile(device).inputs;
        keys = keys.text("device", &devices.all[device].name);
        keys = if inputs.len() > 1 { keys.text("input", &inputs[input].name) } else { keys };
        counts_pulses = inputs[input].unit.dimension == Count && plate.range.dimension == Flow;
        draft.devices.push(device);
    } else {
        keys = keys.raw("manual", "true".to_owned());
    }
    keys = plate.signal.iter().fold(keys, |keys, signal| keys.range("signal", signal));
    keys = keys.range("range", &plate.range).text("accuracy", &plate.accuracy);
    if role.name == COLUMN.name {
        keys = keys.raw("no_gauge", "true".to_owned());
    }
    if counts_pulses {
        keys = keys.text(
            "pulse",
            &size(
                "pulse",
                format!("How much water is one pulse of {}? Example: 10 mL", role.meaning),
                Volume,
            )?,
        );
    }
    if matches!(role.name, RoleName::OutflowTank | RoleName::TransitTank)
        && plate.range.dimension == Length
    {
        keys = keys.text(
            "area",
            &size(
                "area",
                format!(
                    "What is the area of the water's surface in the {name} tank? Example: 0.5 m2"
                ),
                Area,
            )?,
        );
    }
    if role.name == TAP_GAUGE.name {
        keys = keys.text(
            "elevation",
            &size(
                "elevation",
                format!("How far above the inlet's axis is the gauge of {name}? Example: 0.1 m"),
                Length,
            )?,
        );
    }
    draft.channels.push(DraftChannel { role: role.name, plate, keys });
    Ok(())
}

fn ask_what_a_person_reads(
    asker: &mut Interviewer<'_>,
    devices: &Devices<'_>,
    draft: &mut DraftRig,
) -> Answered<()> {
    let mut needed: Vec<(&AskedRole, usize)> = [&GAUGE, &THERMOMETER]
        .into_iter()
        .filter(|role| draft.channel(role.name).is_none())
        .map(|role| (role, 1))
        .collect();
    let mut one_of =
        |key: &str, text: &str, roles: &[&'static AskedRole]| -> Answered<&'static AskedRole> {
            let question = roles.iter().fold(Question::new(key, text), |question, role| {
                question.choice(role.name.word(), role.meaning)
            });
            asker.ask(&question, |answer| Ok(roles[question.chosen(answer)?]))
        };
    if draft.channel(TANK.name).or(draft.channel(METER.name)).is_none() {
        needed.push((
            one_of(
                "flow by hand",
                "No device measures the flow. What do you read?",
                &[&TANK, &METER],
            )?,
            1,
        ));
    }
    if draft.channels.iter().all(|channel| !channel.role.is_tap()) {
        let role = one_of(
            "taps by hand",
            "No device reads the taps. What do you read?",
            &[&COLUMN, &CELL, &TAP_GAUGE],
        )?;
        let count = asker.ask(
            &Question::new("tap count", "How many taps does a pipe have, at most?"),
            |answer| {
                answer
                    .parse::<usize>()
                    .ok()
                    .filter(|count| (2..=MOST_TAPS).contains(count))
                    .ok_or_else(|| {
                        Error::input(
                            format!("`{answer}` is no number of taps"),
                            format!("give 2 to {MOST_TAPS}"),
                        )
                    })
            },
        )?;
        needed.push((role, count - usize::from(role.name == CELL.name)));
    }
    for (role, count) in needed {
        let plate = ask_nameplate(asker, role, "by hand", (role.dimensions, None), None)?;
        for _ in 0..count {
            add(asker, devices, draft, (role, None), plate.clone())?;
        }
    }
    Ok(())
}
