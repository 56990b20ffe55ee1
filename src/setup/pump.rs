//! Asks how the pressure is made, and asks for the pump's nameplate, the pressure limit and the contacts.
//!
//! The kind of pump decides which terminals and contacts are asked for. The pressure limit must lie within the
//! range of the inlet's gauge. If a pump on a drive could pass that limit, a frequency limit is written too. It
//! comes from the rule that the head grows with the square of the speed.

use super::answers::{Answered, Interviewer, Question};
use super::devices::Devices;
use super::draft::DraftRig;
use super::keys::TableKeys;
use super::nameplate::{self, TypedQuantity, positive};
use super::tanks::{Terminal, ask_terminal};
use crate::error::Error;
use crate::formats::RoleName;
use crate::hydraulics::water::Water;
use crate::sample::Contact;
use crate::units::Dimension::{Flow, Frequency, Pressure, Time};
use crate::units::show;

#[derive(Clone, Copy, PartialEq)]
pub enum PumpKind {
    Drive,
    AnalogDrive,
    Valve,
    Hand,
}

pub fn ask_kind(asker: &mut Interviewer<'_>) -> Answered<PumpKind> {
    let question = Question::new("pump", "What sets the pressure?")
        .choice("drive", "a variable-speed drive on Modbus")
        .choice("analog-drive", "a drive with a run relay and a 0-10 V or 4-20 mA input")
        .choice("valve", "a motorised valve, behind a pump on a contactor")
        .choice("hand", "you do");
    asker.ask(&question, |answer| {
        Ok([PumpKind::Drive, PumpKind::AnalogDrive, PumpKind::Valve, PumpKind::Hand]
            [question.chosen(answer)?])
    })
}

fn missing(what: &str) -> Error {
    Error::input(
        format!("the pump needs {what}, and none was found"),
        "search again, correct a profile, or say that you set the pressure by hand",
    )
}

pub fn ask(
    asker: &mut Interviewer<'_>,
    kind: PumpKind,
    devices: &mut Devices<'_>,
    draft: &mut DraftRig,
) -> Answered<()> {
    let (mut pump, valve) = ask_wiring(asker, kind, devices, draft)?;
    let question = Question::new(
        "shut-off head",
        "What is the pump's highest head, with no flow? Example: 50 m",
    )
    .detail("A nameplate calls it H max. A pressure will do too.");
    let shut_off = asker.ask(&question, nameplate::head)?;
    let question =
        Question::new("duty", "What are the pump's rated flow and head? Example: 18 m3/h at 40 m");
    let [flow, head] = asker.ask(&question, |answer| match nameplate::parts(answer)[..] {
        [flow, head] if nameplate::head(head)?.si <= shut_off.si => {
            Ok([positive(flow, Flow)?, nameplate::head(head)?])
        }
        _ => Err(Error::input(
            format!("this is not a flow, and a head below {}", shut_off.text),
            "type them as in the example",
        )),
    })?;
    pump = pump.text("shut_off_head", &shut_off.text);
    pump = pump.raw(
        "duty",
        TableKeys::default().text("flow", &flow.text).text("head", &head.text).inline(),
    );
    let mut rated = None;
    if matches!(kind, PumpKind::Drive | PumpKind::AnalogDrive) {
        let question =
            Question::new("rated frequency", "For which frequency does the nameplate give these?")
                .or("50 Hz");
        let frequency = rated.insert(asker.ask(&question, |answer| positive(answer, Frequency))?);
        pump = pump.text("rated_frequency", &frequency.text);
    }
    draft.pump = ask_limits(asker, draft, &shut_off, rated.as_ref())?
        .under("# A run stops above this pressure.\n[limits]");
    draft.pump += &pump.under("[pump]");
    draft.pump.extend(valve.map(|valve| {
        valve.under("# The signal is that of the shut valve, then of the open one.\n[valve]")
    }));
    if kind == PumpKind::Hand { Ok(()) } else { ask_contacts(asker, kind, devices, draft) }
}

/// Asks how the pump is wired. Returns the first keys of `[pump]`, and the keys of `[valve]` if there is a valve.
fn ask_wiring(
    asker: &mut Interviewer<'_>,
    kind: PumpKind,
    devices: &mut Devices<'_>,
    draft: &mut DraftRig,
) -> Answered<(TableKeys, Option<TableKeys>)> {
    if kind == PumpKind::Hand {
        return Ok((TableKeys::default().raw("manual", "true".to_owned()), None));
    }
    if kind == PumpKind::Drive {
        let drives: Vec<usize> = (0..devices.all.len())
            .filter(|&device| devices.profile(device).drive.is_some())
            .collect();
        let question = drives.iter().fold(
            Question::new("which drive", "Which drive works the pump?"),
            |question, &drive| {
                question
                    .choice(&devices.all[drive].name, format!("unit {}", devices.all[drive].unit))
            },
        );
        let drive = match drives[..] {
            [] => asker.require(Err(missing("a drive")))?,
            [only] => only,
            _ => asker.ask(&question, |answer| Ok(drives[question.chosen(answer)?]))?,
        };
        draft.devices.push(drive);
        return Ok((TableKeys::default().text("device", &devices.all[drive].name), None));
    }
    let question = Question::new("pump relay", "Which relay starts the pump?");
    let relay = ask_terminal(asker, devices, draft, (question, Terminal::Relay), None)?;
    let pump = TableKeys::default()
        .raw("relay", asker.require(relay.ok_or_else(|| missing("a free relay")))?.2.inline());
    let [part, ends] = if kind == PumpKind::Valve {
        ["valve", "shut, and when it is open"]
    } else {
        ["drive", "at 0 Hz, and at its top speed"]
    };
    let question = Question::new("pump output", format!("Which analog output goes to the {part}?"));
    let output = ask_terminal(asker, devices, draft, (question, Terminal::AnalogOutput), None)?;
    let (device, name, keys) = asker.require(output.ok_or_else(|| missing("an analog output")))?;
    let output = devices.profile(device).analog_outputs.iter().find(|output| output.name == name);
    let dimension = output.map_or(crate::units::Dimension::Current, |output| output.dimension);
    let question =
        Question::new("pump signal", format!("What is the signal when the {part} is {ends}?"))
            .or(nameplate::usual_signal(dimension));
    let keys =
        keys.range("signal", &asker.ask(&question, |answer| nameplate::signal(answer, dimension))?);
    if kind == PumpKind::Valve {
        let question = Question::new(
            "valve travel",
            "How long does the valve take from shut to open? Example: 30 s",
        );
        return Ok((
            pump,
            Some(keys.text("travel", &asker.ask(&question, |answer| positive(answer, Time))?.text)),
        ));
    }
    let question = Question::new(
        "full frequency",
        "What frequency does the drive give at the top of that signal?",
    )
    .or("50 Hz");
    let full = asker.ask(&question, |answer| positive(answer, Frequency))?;
    Ok((pump.raw("speed", keys.text("full_frequency", &full.text).inline()), None))
}

fn ask_limits(
    asker: &mut Interviewer<'_>,
    draft: &DraftRig,
    shut_off: &TypedQuantity,
    rated: Option<&TypedQuantity>,
) -> Answered<TableKeys> {
    let gauge =
        draft.channel(RoleName::InletPressure).map(|gauge| gauge.plate.range.ends[1].clone());
    let question = Question::new(
        "pressure limit",
        "What is the highest pressure that the rig may ever see? Example: 4.2 bar",
    )
    .detail("Take the rating of its weakest part, or less.");
    let limit = asker.ask(&question, |answer| match (positive(answer, Pressure)?, &gauge) {
        (limit, Some(gauge)) if limit.si > gauge.si => Err(Error::input(
            format!("the inlet's gauge reads only up to {}", gauge.text),
            "give that much at most",
        )),
        (limit, _) => Ok(limit),
    })?;
    let mut keys = TableKeys::default().text("pressure", &limit.text);
    let share = (limit.si / (Water::NOMINAL_WEIGHT * shut_off.si)).sqrt();
    if let Some(rated) = rated.filter(|_| share < 1.0) {
        let frequency = show((10.0 * share * rated.si).floor() / 10.0, "Hz");
        keys = keys
            .raw("frequency", format!("\"{frequency}\" # at which the pump cannot pass the limit"));
    }
    // A teaching rig's limit may be lower than four times the usual `rest_pressure`.
    Ok(if limit.si < 4e4 {
        keys.text("rest_pressure", &show(limit.si / 10.0, "kPa"))
    } else {
        keys
    })
}

fn ask_contacts(
    asker: &mut Interviewer<'_>,
    kind: PumpKind,
    devices: &mut Devices<'_>,
    draft: &mut DraftRig,
) -> Answered<()> {
    let mut keys = None;
    for contact in Contact::ALL {
        let (is_possible, state) = match contact {
            Contact::Float(tank) => {
                (draft.channel(RoleName::of_tank(tank)).is_some(), "while all is well")
            }
            Contact::PumpRunning => (kind != PumpKind::Drive, "while the pump runs"),
            Contact::PumpFault => (kind != PumpKind::Drive, "while there is no fault"),
            Contact::EmergencyStop | Contact::SumpWater => (true, "while all is well"),
        };
        let question =
            Question::new(contact.key(), format!("Which input reads the {}?", contact.name()))
                .detail(format!("It must be closed {state}. Work it, and see which input moves."))
                .or("none");
        if is_possible
            && let Some((.., input)) = ask_terminal(
                asker,
                devices,
                draft,
                (question, Terminal::Contact),
                Some(["none", "if there is none"]),
            )?
        {
            keys = Some(keys.unwrap_or_else(TableKeys::default).raw(contact.key(), input.inline()));
        }
    }
    draft.pump.extend(keys.map(|keys| {
        keys.under("# A contact that opens, or a broken wire, stops a run.\n[contacts]")
    }));
    Ok(())
}
