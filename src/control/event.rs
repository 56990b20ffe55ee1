//! What happens in a run, as the record keeps it, and what an operator can ask for.
//!
//! The controller tells all that happens as a stream of entries, and each entry is a sample or an event. The record
//! stores this stream and the screens are built from it, so a replay shows what the operator saw. An event or a
//! cause from a later release is read as `Unknown`, so that this release can still open the run.

use serde::{Deserialize, Serialize};

use super::Learned;
use crate::flag::{self, Flag};
use crate::hydraulics::Pascals;
use crate::protocol::LineErrors;
use crate::sample::{Sample, TankId};
use crate::setup::Experiment;
use crate::time::{Moment, Seconds};
use crate::units::{duration, show};

/// The words of the alarm. Every screen and command uses the same ones, so that people and programs can look for them.
pub const NOT_CONFIRMED_SAFE: &str = "THE RIG IS NOT CONFIRMED SAFE";

/// One entry in the record of a run. Live and replayed screens are both built from entries.
#[derive(Debug, Clone, PartialEq)]
pub enum Entry {
    Sample(Sample),
    Event(TimedEvent),
}

#[derive(Debug, Clone, PartialEq)]
pub struct TimedEvent {
    pub time: Moment,
    pub event: Event,
}

/// Something that happened in a run. Steps and pipes are indices into the experiment's lists, from 0. Points are
/// numbered from 1.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub enum Event {
    /// A controller took over the rig. `clock` is the local time with its UTC offset.
    Started {
        resumed: bool,
        clock: String,
    },
    Phase {
        phase: Phase,
        step: Option<usize>,
    },
    Mounted {
        pipe: usize,
    },
    /// The differential channels were read at rest: before a pipe's points or, if `closing`, after.
    Zeroed {
        start: Moment,
        end: Moment,
        closing: bool,
    },
    /// A tank that held water was watched with its drain closed and nothing flowing in.
    DrainTested {
        tank: TankId,
        start: Moment,
        end: Moment,
    },
    /// The operator said that the valve between the supply and the pump was shut or opened.
    Supply {
        shut: bool,
    },
    /// What the run waits for, and for about how long. This holds until the next `Waiting` or a change of phase.
    Waiting {
        what: Option<String>,
        seconds: Option<Seconds>,
    },
    Learned(Box<Learned>),
    Point(RecordedPoint),
    Skipped {
        step: usize,
    },
    /// A question to the operator. It stays open until `Answered`, another `Asked`, or a change of phase.
    Asked(Prompt),
    Answered {
        text: String,
    },
    Note {
        text: String,
    },
    Excluded {
        point: usize,
        reason: String,
    },
    Included {
        point: usize,
    },
    Warning {
        text: String,
    },
    /// A device's error totals since this controller started. They are recorded when they have changed.
    Errors {
        device: String,
        counts: LineErrors,
    },
    /// The run was cut short. `Safe` or `NotSafe` follows.
    Stopped(Stop),
    /// The pump is stopped and the drains are open, as the devices or the operator have confirmed.
    Safe {
        by_operator: bool,
    },
    /// Safety could not be confirmed in time. The controller keeps trying.
    NotSafe {
        detail: String,
    },
    Ended(Ending),
    /// An event that a later release wrote. Only its message is understood.
    #[serde(skip)]
    Unknown {
        message: String,
    },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Phase {
    /// The controller first makes the rig safe, since a crash may have left it running.
    #[default]
    Securing,
    Checking,
    /// The rig is at rest, and the run waits for the operator to mount a pipe.
    Mounting,
    Priming,
    /// The run waits for the pump to stop, the pressure to fall and the tanks to empty.
    Resting,
    Zeroing,
    Ramping,
    Settling,
    /// The pressure has settled, but a tank is not yet empty.
    Draining,
    Weighing,
    /// The operator types the readings of manual channels.
    Reading,
    /// The pressure is held with the drains open.
    Paused,
    /// The operator sets the frequency and the drains; interlocks stay on.
    Manual,
    RampingDown,
    Stopping,
    Finished,
}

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

/// A finished point. Its results are derived from the samples between `start` and `end`, and from
/// what was typed up to the time of the event.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct RecordedPoint {
    pub number: usize,
    pub step: usize,
    pub start: Moment,
    pub end: Moment,
    /// The start and end times of the zero that the point relies on.
    pub zero: Option<[Moment; 2]>,
    /// The pressure and the flow as the controller saw them, for a quick look. The analysis derives its own.
    pub pressure_pa: Option<f64>,
    pub flow_m3_s: Option<f64>,
    pub flags: Vec<Flag>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Prompt {
    pub kind: PromptKind,
    pub text: String,
    /// Why the last answer was not taken.
    pub problem: Option<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum PromptKind {
    /// The operator does something, and then gives any answer.
    Confirm,
    /// Like `Confirm`, but a stray key or `--yes` must never answer it.
    PipeChange,
    /// The moment of the answer is what is measured.
    Timer,
    /// The operator types a quantity with its unit. `Back` returns to the question before.
    Value,
    /// An empty answer keeps what was typed; a quantity replaces it; `Back` asks again.
    Review,
    /// The rig is in danger, and only the operator can act.
    Alarm,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Stop {
    pub cause: Cause,
    /// What happened, as a sentence.
    pub detail: String,
    /// What to do next.
    pub advice: String,
    /// The last value of each instrument, as (name, value with its unit).
    pub readings: Vec<(String, String)>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Cause {
    Operator,
    Signal,
    Overpressure,
    TankFull,
    DrainStuck,
    TankNotFilling,
    NoPressure,
    Burst,
    PressureNotFollowing,
    DriveFault,
    SensorFault,
    Silence,
    CommandFailed,
    PortLost,
    RecordFailed,
    InternalError,
    EmergencyStop,
    LowWater,
    /// The computer slept, or the program was suspended.
    Suspended,
    /// A cause that a later release wrote.
    #[serde(other)]
    Unknown,
}

impl Cause {
    pub fn title(self) -> &'static str {
        match self {
            Self::Operator => "stopped by the operator",
            Self::Signal => "stopped by a signal",
            Self::Overpressure => "overpressure",
            Self::TankFull => "tank nearly full",
            Self::DrainStuck => "tank does not drain",
            Self::TankNotFilling => "tank does not fill",
            Self::NoPressure => "no pressure",
            Self::Burst => "burst",
            Self::PressureNotFollowing => "pressure does not follow the pump",
            Self::DriveFault => "drive fault",
            Self::SensorFault => "sensor fault",
            Self::Silence => "silent instrument",
            Self::CommandFailed => "command not obeyed",
            Self::PortLost => "port lost",
            Self::RecordFailed => "record cannot be written",
            Self::InternalError => "internal error",
            Self::EmergencyStop => "emergency stop",
            Self::LowWater => "low water in the sump",
            Self::Suspended => "the computer slept",
            Self::Unknown => "interlock",
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Ending {
    pub outcome: Outcome,
    /// Whether the rig was confirmed safe at the end.
    pub safe: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    Complete,
    /// An interlock, a signal or the operator stopped the run.
    Stopped,
    /// The rig failed its check, so the pump was never started.
    Failed,
}

/// What a person can ask of the controller. A request that does not fit the moment is ignored.
#[derive(Debug, Clone, PartialEq)]
pub enum OperatorRequest {
    Stop,
    Pause,
    /// Ends a pause or manual control.
    Resume,
    Skip,
    /// Measures the last finished point again, or the odd one that is offered, if its pipe is still mounted.
    Repeat,
    Note(String),
    Exclude {
        point: usize,
        reason: String,
    },
    Include {
        point: usize,
    },
    /// Answers the open question. The text is empty for a bare Enter.
    Answer(String),
    Back,
    /// Takes manual control, in place of the present point.
    TakeControl,
    /// Under manual control: ramps to this share of the highest frequency, or of the valve's travel. Zero stops the pump.
    Effort(f64),
    /// Under manual control: lets the pressure loop hold about this many Pa.
    Hold(Pascals),
    /// Under manual control: closes or opens a tank's drain.
    Drain {
        tank: TankId,
        closed: bool,
    },
    /// Under manual control: sends the drive's watchdog nothing for this many seconds, to see it act.
    StarveWatchdog(Seconds),
    /// After a stop: ends the run even though safety is not confirmed. Before `NotSafe` it acts like `Absent`, so
    /// it ends the run at once only where nothing but the operator's confirmation is missing.
    GiveUp,
    /// After a stop: says that nobody is left to answer. The devices still get their full time to stop.
    Absent,
}

impl Event {
    /// Returns the event as one line for people. The line may hold typed text, so it must be made printable for a
    /// terminal.
    pub fn describe(&self, experiment: Option<&Experiment>) -> String {
        let target = |step: usize| {
            let experiment = experiment?;
            let planned = experiment.steps.get(step)?;
            let (count, pipe) = (experiment.steps.len(), &experiment.pipes[planned.pipe].name);
            Some(format!(
                "step {} of {count}, {pipe} at {}",
                step + 1,
                show(planned.pressure, "MPa")
            ))
        };
        let aside = |step: Option<usize>| {
            step.and_then(target).map(|text| format!(" ({text})")).unwrap_or_default()
        };
        match self {
            Self::Started { resumed, clock } => {
                format!("{} at {clock}", if *resumed { "resumed" } else { "started" })
            }
            Self::Phase { phase, step } => format!("{}{}", phase.label(), aside(*step)),
            Self::Mounted { pipe } => {
                let name = experiment
                    .and_then(|experiment| experiment.pipes.get(*pipe))
                    .map_or("?", |pipe| &pipe.name);
                format!("pipe {name} is mounted")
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
