//! What happens in a run, as the record keeps it.
//!
//! The controller tells all that happens as a stream of entries, and each entry is a sample or an event. The record
//! stores this stream and the screens are built from it, so a replay shows what the operator saw. An event or a
//! cause from a later release is read as `Unknown`, so that this release can still open the run.

mod call;
mod cause;
mod journal;
mod learned;
mod words;

use serde::{Deserialize, Serialize};

pub use call::Caller;
pub use cause::Cause;
pub use journal::Journal;
pub use learned::{DrainTimes, InstrumentNoise, Learned};
pub use words::waiting_text;

use crate::flag::Flag;
use crate::formats::Target;
use crate::protocol::LineErrors;
use crate::sample::{Sample, TankId};
use crate::time::{Moment, Seconds};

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
    /// What each outlet's cup caught in one time, from the inlet on. It belongs to the next point.
    Cups {
        caught_ml: Vec<f64>,
    },
    Point(RecordedPoint),
    Skipped {
        step: usize,
    },
    /// A step that the experiment's file lacks was added at the end of the list.
    Added {
        step: usize,
        pipe: usize,
        target: Target,
    },
    Corrected(Correction),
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

/// A typed reading or a pipe's size that was put right. The first value stays in the record.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Correction {
    pub of: Corrected,
    pub name: String,
    /// The right value, with its unit. `None` takes the earlier corrections back.
    pub value: Option<String>,
    /// The value that was first recorded.
    pub first: String,
    pub reason: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Corrected {
    Point(usize),
    Pipe(usize),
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
