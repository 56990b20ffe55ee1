//! Edits the line that is being typed, and acts on it when it is submitted.
//!
//! The line belongs to the console's dialog if one is open, and otherwise to the controller's prompt. If a dialog
//! cannot use a typed value, it stays open and shows the reason. A prompt about safety accepts only a typed yes.

use crossterm::event::KeyCode;

use super::action::Action;
use super::dial::Dial;
use super::dialog::{DialogPurpose, PointInterruption, is_reading, needs_yes, takes_text};
use super::view::RunView;
use crate::control::OperatorRequest;
use crate::error::Result;
use crate::event::Phase;
use crate::time::Moment;
use crate::units::{self, Dimension};

const LONGEST: usize = 500;

impl PointInterruption {
    pub fn action(self) -> Action {
        match self {
            Self::Pause => Action::Insist(OperatorRequest::Pause),
            Self::Repeat => Action::Send(OperatorRequest::Repeat),
            Self::TakeControl => Action::Insist(OperatorRequest::TakeControl),
        }
    }
}

impl RunView {
    /// Edits the line that is being typed, and says whether the key was used for that. At a prompt that needs a yes,
    /// keys keep their usual meanings until the `y` has been typed.
    pub fn type_key(&mut self, code: KeyCode) -> bool {
        let kind = self.prompt().map(|prompt| prompt.kind).filter(|&kind| takes_text(kind));
        let (line, open) = match &mut self.dialog {
            Some(dialog) if !dialog.purpose.is_yes_or_no() => (&mut dialog.text, true),
            None if kind.is_some() => (&mut self.answer, kind.is_some_and(is_reading)),
            _ => return false,
        };
        match code {
            KeyCode::Char(c) if open || !line.is_empty() || c.eq_ignore_ascii_case(&'y') => {
                line.extend((line.len() < LONGEST).then_some(c));
            }
            KeyCode::Backspace => drop(line.pop()),
            KeyCode::Delete => line.clear(),
            _ => return false,
        }
        true
    }

    /// Adds pasted text to the line. A paste never answers a yes-or-no question, and never submits the line.
    pub fn paste(&mut self, text: &str) {
        let takes_it = match &self.dialog {
            Some(dialog) => !dialog.purpose.is_yes_or_no(),
            None => self.prompt().is_some_and(|prompt| is_reading(prompt.kind)),
        };
        if !takes_it {
            return self.remark = Some("Pasted text is ignored here");
        }
        for letter in text.trim().chars() {
            self.type_key(KeyCode::Char(if letter.is_control() { ' ' } else { letter }));
        }
    }

    /// Returns the action for a key that leaves the present point. It asks first if work would be lost.
    pub fn interrupt(&self, interruption: PointInterruption) -> Action {
        if matches!(self.scene.phase, Phase::Weighing | Phase::Reading) && self.pending.is_none() {
            Action::Ask(DialogPurpose::Interrupt(interruption))
        } else {
            interruption.action()
        }
    }

    /// Acts on what has been typed.
    pub fn submit(&mut self) -> Result<()> {
        let Some(mut dialog) = self.dialog.take() else {
            self.answer_prompt();
            return Ok(());
        };
        let text = dialog.text.trim().to_owned();
        let quantity = match dialog.purpose {
            DialogPurpose::Skip(_) => return self.request(OperatorRequest::Skip),
            DialogPurpose::Interrupt(interruption) => return self.act(interruption.action()),
            DialogPurpose::GiveUp => return self.request(OperatorRequest::GiveUp),
            DialogPurpose::Quit => return Ok(()),
            _ if text.is_empty() => return Ok(()),
            DialogPurpose::Note => return self.request(OperatorRequest::Note(text)),
            DialogPurpose::Exclude(point) => {
                return self.request(OperatorRequest::Exclude { point, reason: text });
            }
            DialogPurpose::Frequency | DialogPurpose::Opening => {
                Dial::of(&self.scene.rig).parse(&text)
            }
            DialogPurpose::GoTo => time(&text),
        };
        match quantity {
            Ok(number) if dialog.purpose != DialogPurpose::GoTo => self.set_dial(number),
            Ok(seconds) => self.steer(&Action::GoTo(Moment(seconds)))?,
            Err(error) => {
                dialog.problem = Some(format!("{}; {}", error.cause(), error.remedy()));
                self.dialog = Some(dialog);
            }
        }
        Ok(())
    }

    fn answer_prompt(&mut self) {
        let text = std::mem::take(&mut self.answer).trim().to_owned();
        match self.prompt().map(|prompt| prompt.kind) {
            Some(kind) if !needs_yes(kind) => self.send(OperatorRequest::Answer(text)),
            Some(_) if crate::text::is_yes(&text) => {
                self.send(OperatorRequest::Answer(String::new()));
            }
            _ => {}
        }
    }
}

/// Reads `1:02:03`, `2:30` or a quantity such as `90 s`.
fn time(text: &str) -> Result<f64> {
    let parts: Option<Vec<u32>> = text.split(':').map(|part| part.trim().parse().ok()).collect();
    match parts.filter(|parts| (2..=3).contains(&parts.len())) {
        Some(parts) => Ok(parts.into_iter().fold(0.0, |sum, part| sum * 60.0 + f64::from(part))),
        None => units::parse(text, Dimension::Time),
    }
}
