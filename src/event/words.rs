//! Puts phases and events into words, for the screens and the record.

use super::{Corrected, Correction, Ending, Event, NOT_CONFIRMED_SAFE, Outcome, Phase};
use crate::flag;
use crate::formats::Experiment;
use crate::time::Seconds;
use crate::units::{duration, show};

impl Phase {
    pub fn label(self) -> &'static str {
        match self {
            Self::Securing => "making the rig safe",
            Self::Checking => "checking the instruments",
            Self::Mounting => "changing the pipe",
            Self::Priming => "priming",
            Self::Resting => "coming to rest",
            Self::Zeroing => "zeroing",
            Self::Ramping => "ramping",
            Self::Settling => "settling",
            Self::Draining => "draining",
            Self::Weighing => "weighing",
            Self::Reading => "taking readings",
            Self::Paused => "paused",
            Self::Manual => "manual control",
            Self::RampingDown => "ramping down",
            Self::Stopping => "stopping",
            Self::Finished => "finished",
        }
    }
}

impl Event {
    /// Returns the event as one line for people. The line may hold typed text, so it must be made printable for a
    /// terminal.
    pub fn describe(&self, experiment: Option<&Experiment>) -> String {
        let target = |step: usize| {
            let experiment = experiment?;
            let planned = experiment.steps.get(step)?;
            let (count, pipe) = (experiment.steps.len(), &experiment.pipes[planned.pipe].name);
            Some(format!("step {} of {count}, {pipe} at {}", step + 1, planned.target))
        };
        let aside = |step: Option<usize>| {
            step.and_then(target).map(|text| format!(" ({text})")).unwrap_or_default()
        };
        let pipe_name =
            |pipe: usize| experiment.and_then(|it| it.pipes.get(pipe)).map_or("?", |it| &it.name);
        match self {
            Self::Started { resumed, clock } => {
                format!("{} at {clock}", if *resumed { "resumed" } else { "started" })
            }
            Self::Phase { phase, step } => format!("{}{}", phase.label(), aside(*step)),
            Self::Mounted { pipe } => format!("pipe {} is mounted", pipe_name(*pipe)),
            Self::Added { step, pipe, target } => {
                format!("step {} added: {} at {target}", step + 1, pipe_name(*pipe))
            }
            Self::Corrected(Correction { of, name, value, first, reason }) => {
                let of = match *of {
                    Corrected::Point(number) => format!("point {number}"),
                    Corrected::Pipe(pipe) => format!("pipe {}", pipe_name(pipe)),
                };
                match value {
                    Some(value) => {
                        format!("{name} of {of} corrected from {first} to {value}: {reason}")
                    }
                    None => format!("{name} of {of} is {first} again: {reason}"),
                }
            }
            Self::Zeroed { closing: false, .. } => "zero read".to_owned(),
            Self::Zeroed { closing: true, .. } => "zero read again, for its drift".to_owned(),
            Self::DrainTested { tank, .. } => format!("{} drain tested for leaks", tank.name()),
            Self::Supply { shut: true } => "the supply valve is shut".to_owned(),
            Self::Supply { shut: false } => "the supply valve is open".to_owned(),
            Self::Waiting { what: None, .. } => "the wait is over".to_owned(),
            Self::Waiting { what: Some(what), seconds } => waiting_text(what, *seconds),
            Self::Learned(learned) => format!("learned: {}", learned.describe()),
            Self::Point(point) => {
                let shown = |value: Option<f64>, unit| {
                    value.map_or_else(|| format!("? {unit}"), |value| show(value, unit))
                };
                let flags = if point.flags.is_empty() {
                    String::new()
                } else {
                    format!(" [{}]", flag::joined(&point.flags, ", "))
                };
                format!(
                    "point {}: {} at {}{flags}",
                    point.number,
                    shown(point.flow_m3_s, "L/s"),
                    shown(point.pressure_pa, "MPa")
                )
            }
            Self::Cups { caught_ml } => format!("{} cups read", caught_ml.len()),
            Self::Skipped { step } => format!("skipped{}", aside(Some(*step))),
            Self::Asked(prompt) => format!("asked: {}", prompt.text),
            Self::Answered { text } if text.is_empty() => "confirmed".to_owned(),
            Self::Answered { text } => format!("typed: {text}"),
            Self::Unknown { message } => message.clone(),
            Self::Note { text } => format!("note: {text}"),
            Self::Excluded { point, reason } => format!("point {point} excluded: {reason}"),
            Self::Included { point } => format!("point {point} included again"),
            Self::Warning { text } => format!("warning: {text}"),
            Self::Errors { device, counts } => {
                format!("errors on {device}: {counts}")
            }
            Self::Stopped(stop) => format!("STOPPED ({}): {}", stop.cause.title(), stop.detail),
            Self::Safe { by_operator: false } => {
                "the rig is safe: pump stopped and drains open, as read back".to_owned()
            }
            Self::Safe { by_operator: true } => {
                "the operator says that the pump is stopped and the drains are open".to_owned()
            }
            Self::NotSafe { detail } => format!(
                "{NOT_CONFIRMED_SAFE}: {detail}. Stop the pump and open the drains by hand, now"
            ),
            Self::Ended(Ending { outcome: Outcome::Complete, .. }) => "complete".to_owned(),
            Self::Ended(Ending { outcome: Outcome::Stopped, .. }) => "ended early".to_owned(),
            Self::Ended(Ending { outcome: Outcome::Failed, .. }) => {
                "ended before the pump started".to_owned()
            }
        }
    }
}

pub fn waiting_text(what: &str, seconds: Option<Seconds>) -> String {
    let time = seconds.map(|seconds| format!(": about {}", duration(seconds)));
    format!("waiting for {what}{}", time.unwrap_or_default())
}
