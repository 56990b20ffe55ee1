//! Picks the moments of a run that someone in another room should hear of.

use serde::Serialize;

use super::{Cause, Ending, Event, Outcome, PromptKind, TimedEvent};
use crate::time::{Moment, Seconds};

/// Someone who has answered within this time is still at the rig.
const PRESENT_FOR: Seconds = Seconds(30.0);

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Call {
    Finished,
    Stopped,
    NotSafe,
    NeedsOperator,
}

#[derive(Debug, Default)]
pub struct Caller {
    answered: Option<Moment>,
    has_alarmed: bool,
}

impl Caller {
    /// Takes each event of a run in turn.
    pub fn hear(&mut self, TimedEvent { time, event }: &TimedEvent) -> Option<Call> {
        match event {
            Event::Answered { .. } => {
                self.answered = Some(*time);
                None
            }
            Event::Asked(prompt) => {
                let is_routine = !matches!(prompt.kind, PromptKind::PipeChange | PromptKind::Alarm);
                let is_present = self.answered.is_some_and(|then| *time - then < PRESENT_FOR);
                (!(is_routine && is_present)).then_some(Call::NeedsOperator)
            }
            Event::Stopped(_) => Some(Call::Stopped),
            Event::NotSafe { .. } => {
                self.has_alarmed = true;
                Some(Call::NotSafe)
            }
            Event::Ended(Ending { safe: false, .. }) => {
                (!self.has_alarmed).then_some(Call::NotSafe)
            }
            Event::Ended(Ending { outcome: Outcome::Complete, .. }) => Some(Call::Finished),
            _ => None,
        }
    }

    /// Takes each event in turn, and says whether the terminal's bell rings. It does not for one's own stop key.
    pub fn rings(&mut self, timed: &TimedEvent) -> bool {
        let is_own = matches!(&timed.event, Event::Stopped(stop) if stop.cause == Cause::Operator);
        self.hear(timed).is_some() && !is_own
    }
}
