//! What a person is asked to do during a run, in words.

use crate::formats::{Priming, Rig, Target};
use crate::hydraulics::pipe::Pipe;
use crate::sample::TankId;
use crate::units::{show, significant};

/// Returns a pressure in the unit of the inlet's gauge, as finely as a person can set it.
fn on_the_gauge(rig: &Rig, pressure: f64) -> String {
    let symbol = rig.channels[rig.pressure_channel].face_symbol();
    let number = crate::units::Unit::find(symbol).map_or(pressure, |unit| unit.express(pressure));
    format!("{} {symbol}", significant(number, 3).parse::<f64>().unwrap_or(number))
}

pub fn mounting(pipe: &Pipe, is_gauged: bool) -> String {
    let state = if is_gauged {
        "The pump is stopped and the pressure is gone."
    } else {
        "See that the gauge reads zero."
    };
    let (name, bore, length) = (&pipe.name, show(pipe.diameter, "mm"), show(pipe.length, "m"));
    let end = match pipe.end_area {
        Some(area) => format!("open by about {:.0} mm²", 1e6 * area),
        None => if pipe.open_end { "open" } else { "closed" }.to_owned(),
    };
    format!(
        "{state} Isolate the pump's drive. Mount pipe {name} ({bore} bore, {length} long, end {end}), connect its {} taps, restore the drive, then confirm.",
        pipe.taps.len()
    )
}

/// Returns what priming needs of a person, if it needs anything.
pub fn priming(rig: &Rig, priming: Priming) -> Option<String> {
    let about = on_the_gauge(rig, priming.pressure);
    let start = rig
        .pump
        .is_manual()
        .then(|| format!("Start the pump, and set about {about} to fill the pipe. "));
    let bleed = priming.bleed.then(|| "Bleed each tap line until no air comes. ".to_owned());
    Some(start.into_iter().chain(bleed).reduce(|a, b| a + &b)? + "Then confirm.")
}

/// Asks for a pressure, or for a `flow` that should take it. The flow comes with whether it assumes water at 20 °C.
pub fn setting(rig: &Rig, pressure: Option<f64>, flow: Option<(f64, bool)>) -> String {
    let pressure = pressure.map(|pressure| on_the_gauge(rig, pressure));
    let aim = match flow {
        Some((wanted, is_guessed)) => {
            let hint =
                pressure.map(|pressure| format!(", at about {pressure}")).unwrap_or_default();
            let caveat =
                ". That is for water at 20 °C: add 2.5 % for each degree that it is colder";
            format!(
                "the flow is {}{hint}{}",
                Target::Flow(wanted),
                if is_guessed { caveat } else { "" }
            )
        }
        None => format!("the inlet shows {}", pressure.unwrap_or_default()),
    };
    format!("With the pump running, turn the valve slowly until {aim}. Confirm when it is steady.")
}

pub fn draining(tank: TankId, closed: bool) -> String {
    let name = tank.name();
    if closed {
        format!("Let the {name} tank empty, close its drain, then confirm.")
    } else {
        format!("Open the {name} tank's drain, then confirm.")
    }
}

pub fn timing(tank: TankId, has_started: bool) -> String {
    let name = tank.name();
    if has_started {
        format!(
            "Timing. Stop as the water in the {name} tank passes another mark, or type the seconds from your own stopwatch."
        )
    } else {
        format!("Start the timer as the water in the {name} tank passes a mark.")
    }
}
