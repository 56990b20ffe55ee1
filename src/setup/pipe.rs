//! Asks about the pipe that is mounted, and makes a first experiment for it.
//!
//! The experiment has four pressures in the paper's range. They are lowered if the pump or the pressure limit does
//! not allow that range. The text is parsed and checked against the rig as part of the last question, so an
//! experiment that the rig cannot run is never written.

use std::path::Path;

use super::answers::{Answered, Interviewer, Question};
use super::form::with_units;
use super::keys::{TableKeys, toml_string};
use super::nameplate::{parts, positive};
use crate::error::{Error, Result};
use crate::formats::{Document, Experiment, FileKind, Rig};
use crate::hydraulics::pipe::Pipe;
use crate::units::Dimension::Length;
use crate::units::{self, show};

/// The paper's range of pressures, in Pa.
const PRESSURES: [f64; 2] = [0.06e6, 0.35e6];

/// Checks that an answer holds two or three lengths, and returns them as they were typed.
fn lengths(answer: &str, what: &str) -> Result<Vec<String>> {
    // A bare number takes the unit that the example shows in its place.
    let shown = ["mm", "m", if what.contains("bore") { "mm" } else { "m" }].into_iter().cycle();
    let all = parts(answer)
        .into_iter()
        .zip(shown)
        .map(|(part, unit)| Ok(positive(&units::or_in(part, unit), Length)?.text))
        .collect::<Result<Vec<_>>>()?;
    Some(all).filter(|all| (2..=3).contains(&all.len())).ok_or_else(|| {
        Error::input(
            format!("this is not {what}"),
            "type them with a comma and a space between, as in the example",
        )
    })
}

/// Reads the positions of the taps. A position without a unit takes the unit of the last position.
fn places(answer: &str) -> Result<Vec<String>> {
    let all = with_units(answer, "m")?;
    all.iter().try_for_each(|place| units::parse(place, Length).map(drop))?;
    Ok(all)
}

fn experiment(rig: &Rig, path: &Path, pipe: &TableKeys) -> Result<Experiment> {
    let reach = (0.8 * rig.shut_off_pressure(rig.limits.frequency))
        .min(0.9 * rig.limits.pressure.min(rig.tallest_column()));
    let highest = PRESSURES[1].min(reach);
    let [from, to] = [PRESSURES[0].min(highest / 4.0), highest].map(|pressure| {
        let step = units::pressure_step(pressure);
        show((pressure / step).floor() * step, rig.channels[rig.pressure_channel].face_symbol())
    });
    let schedule =
        TableKeys::default().text("from", &from).text("to", &to).raw("steps", "4".to_owned());
    let text = format!(
        "# One pipe at four pressures. Add a [[pipe]] table for each further pipe.\nformat = {}\n{}{}",
        FileKind::Experiment.version(),
        schedule.under("[schedule]"),
        pipe.under("[[pipe]]")
    );
    let experiment = Experiment::parse(Document { path: path.to_owned(), text })?;
    experiment.check_against(rig).and(Ok(experiment))
}

/// Asks about the pipe, and returns the experiment. Returns `None` if the person skips the pipe.
pub fn ask(asker: &mut Interviewer<'_>, rig: &Rig, path: &Path) -> Answered<Option<Experiment>> {
    let question = Question::new(
        "pipe",
        "What are the bore and the length of the pipe that is mounted? Example: 25 mm, 4 m",
    )
    .detail("Add its roughness as a third part, if you know it. Type `skip` to describe no pipe.");
    let size = asker.ask(&question, |answer| {
        (answer != "skip").then(|| lengths(answer, "a bore and a length")).transpose()
    })?;
    let Some(size) = size else { return Ok(None) };
    let mut keys = ["diameter", "length", "roughness"]
        .into_iter()
        .zip(&size)
        .fold(TableKeys::default().text("name", "first"), |keys, (key, text)| keys.text(key, text));

    let question = Question::new("holes", "What are the size and the spacing of its holes? Example: 3 mm, 0.25 m")
        .detail("The first hole is one spacing from the inlet. If not, add its distance as a third part. Type `none` for a plain pipe.");
    let holes = asker.ask(&question, |answer| {
        (answer != "none").then(|| lengths(answer, "a size and a spacing")).transpose()
    })?;
    if let Some(holes) = &holes {
        let table = ["diameter", "spacing", "first"]
            .into_iter()
            .zip(holes)
            .fold(TableKeys::default(), |keys, (key, text)| keys.text(key, text));
        keys = keys.raw("holes", table.inline());
    }
    let drilled = Some(crate::hydraulics::pipe::Holes::default());
    let question = Question::new("end", "Is its far end closed or open?")
        .choice("closed", "all the water leaves by the holes")
        .choice("open", "some leaves by a nozzle or a valve at the end")
        .or("closed");
    let may_be_open = rig.can_measure(&Pipe { open_end: true, holes: drilled, ..Pipe::default() });
    if holes.is_none() || may_be_open && asker.choose(&question, &mut Vec::new)? == "open" {
        keys = keys.text("end", "open");
    }

    let question =
        Question::new("taps", "How far from the inlet is each tap? Example: 0.125, 1.625, 3.875 m")
            .detail(format!("This rig reads up to {} taps.", rig.tap_count()));
    let keys = asker.ask(&question, |answer| {
        let taps: Vec<String> = places(answer)?.iter().map(|place| toml_string(place)).collect();
        let keys = keys.clone().raw("taps", format!("[{}]", taps.join(", ")));
        experiment(rig, path, &keys).and(Ok(keys))
    })?;
    // A rig with instruments needs many answers already, and `pipebench edit` takes its tolerances.
    if !rig.devices.is_empty() {
        return Ok(Some(experiment(rig, path, &keys)?));
    }
    let question = Question::new("tolerances", "How far may the bore, a hole's size and a tap's place be off? Example: 0.1 mm, 0.02 mm, 1 mm")
        .detail("With `none` they count as exact, and the results look more certain than they are.");
    asker.ask(&question.optional("none"), |answer| {
        let keys = match (answer, &parts(answer)[..]) {
            ("none", _) => keys.clone(),
            (_, sizes @ [_, _, _]) => {
                let named = ["diameter", "hole_diameter", "tap_position"].into_iter().zip(sizes);
                let table = named.fold(TableKeys::default(), |table, (key, size)| {
                    table.text(key, &units::or_in(size, "mm"))
                });
                keys.clone().raw("tolerance", table.inline())
            }
            _ => return Err(Error::input("this needs three parts", "type them as in the example")),
        };
        experiment(rig, path, &keys).map(Some)
    })
}
