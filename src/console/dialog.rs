//! The console's own questions, and the kinds of answer that the controller's prompts need.
//!
//! A dialog asks either for a line of text or for a yes or no. Its `Purpose` gives its wording, and decides what
//! happens to the answer. A prompt about safety needs a typed yes, so that a key pressed by accident cannot answer it.

use super::line::Line;
use crate::event::PromptKind;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DialogPurpose {
    Note,
    Exclude(usize),
    /// Asks for a name and its right value, and then for the reason.
    Correct(usize),
    Reason(usize),
    /// Asks for another target on the pipe of this point.
    Add(usize),
    Hold,
    TakePoint,
    Frequency,
    Opening,
    GoTo,
    Skip(usize),
    /// Asks before a key throws away the weighing in progress.
    Interrupt(PointInterruption),
    Quit,
    GiveUp,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PointInterruption {
    Pause,
    Repeat,
    TakeControl,
}

impl DialogPurpose {
    /// Says whether the answer is `y` or `n`, and not a line of text.
    pub fn is_yes_or_no(self) -> bool {
        matches!(self, Self::Skip(_) | Self::Interrupt(_) | Self::Quit | Self::GiveUp)
    }

    pub fn needs_controller(self) -> bool {
        self.is_yes_or_no()
            || matches!(self, Self::Frequency | Self::Opening | Self::Hold | Self::TakePoint)
    }

    /// Returns the dialog's title and its question.
    pub fn wording(self) -> (String, &'static str) {
        let (title, question) = match self {
            Self::Note => ("Note", "It is kept in the record, with the time."),
            Self::Exclude(point) => {
                let question = "Why? The reason is recorded, and the point stays in the table.";
                return (format!("Exclude point {point} from the fits"), question);
            }
            Self::Correct(point) => {
                let question = "Type a name and its right value, or a name and `undo`.";
                return (format!("Correct point {point}"), question);
            }
            Self::Reason(point) => {
                let question = "Why? The reason is recorded, and the first value stays.";
                return (format!("Correct point {point}"), question);
            }
            Self::Add(point) => {
                let question =
                    "Enter repeats this point. Or type another pressure, a flow, or Re 20000.";
                return (format!("Add a point on the pipe of point {point}"), question);
            }
            Self::Hold => ("Hold", "A pressure, a flow or a speed: 0.2 MPa, 0.5 L/s, 30 Hz."),
            Self::TakePoint => ("Take a point", "At a pressure, a flow, or Re 20000."),
            Self::Frequency => ("Pump frequency", "Such as 30 Hz. The pump ramps to it."),
            Self::Opening => {
                ("Valve opening", "Such as 30 %. The pump starts against the shut valve.")
            }
            Self::GoTo => ("Go to", "A time in the run, such as 2:30 or 90 s."),
            Self::Skip(step) => {
                return (
                    format!("Skip step {}", step + 1),
                    "Leave it unmeasured, and go on to the next?",
                );
            }
            Self::Interrupt(interruption) => {
                let title = match interruption {
                    PointInterruption::Pause => "Pause",
                    PointInterruption::Repeat => "Repeat the last point",
                    PointInterruption::TakeControl => "Manual control",
                };
                (title, "Drop the weighing in progress? Its step will be measured again.")
            }
            Self::Quit => ("Quit", "Stop the pump and leave? Finished points are kept."),
            Self::GiveUp => (
                "Give up",
                "End without confirming that the rig is safe? Nothing will try to stop the pump.",
            ),
        };
        (title.to_owned(), question)
    }
}

#[derive(Debug, Clone)]
pub struct Dialog {
    pub purpose: DialogPurpose,
    pub line: Line,
    /// What is shown under the question. For a reason, it is the correction.
    pub facts: String,
    /// Why the last answer was refused.
    pub problem: Option<String>,
}

impl Dialog {
    pub fn new(purpose: DialogPurpose) -> Self {
        Self { purpose, line: Line::default(), facts: String::new(), problem: None }
    }
}

/// Says whether a prompt has a line to type in.
pub fn takes_text(kind: PromptKind) -> bool {
    is_reading(kind) || needs_yes(kind)
}

/// Says whether a prompt is about safety. A single key must not answer such a prompt.
pub fn needs_yes(kind: PromptKind) -> bool {
    matches!(kind, PromptKind::PipeChange | PromptKind::Alarm)
}

/// Says whether a prompt asks for a typed reading.
pub fn is_reading(kind: PromptKind) -> bool {
    matches!(kind, PromptKind::Value | PromptKind::Review)
}
