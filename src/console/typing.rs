//! Edits the line that is being typed, and acts on it when it is submitted.
//!
//! The line belongs to the console's dialog if one is open, and otherwise to the controller's prompt. If a dialog
//! cannot use a typed value, it stays open and shows the reason. A prompt about safety accepts only a typed yes.

use super::action::Action;
use super::bench::Bench;
use super::dial::Dial;
use super::dialog::{Interruption, Purpose, is_reading, needs_yes, takes_text};
use crate::control::{Phase, Request};
use crate::error::Result;
use crate::time::Moment;
use crate::units::{self, Dimension};
use crossterm::event::KeyCode;

const LONGEST: usize = 500;

impl Interruption {
    pub fn action(self) -> Action {
        match self {
            Self::Pause => Action::Insist(Request::Pause),
            Self::Repeat => Action::Send(Request::Repeat),
            Self::TakeControl => Action::Insist(Request::TakeControl),
        }
    }
}

impl Bench {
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
    pub fn interrupt(&self, interruption: Interruption) -> Action {
        if matches!(self.scene.phase, Phase::Weighing | Phase::Reading) && self.pending.is_none() {
            Action::Ask(Purpose::Interrupt(interruption))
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
            Purpose::Skip(_) => return self.request(Request::Skip),
            Purpose::Interrupt(interruption) => return self.act(interruption.action()),
            Purpose::GiveUp => return self.request(Request::GiveUp),
            Purpose::Quit => return Ok(()),
            _ if text.is_empty() => return Ok(()),
            Purpose::Note => return self.request(Request::Note(text)),
            Purpose::Exclude(point) => {
                return self.request(Request::Exclude { point, reason: text });
            }
            Purpose::Frequency | Purpose::Opening => Dial::of(&self.scene.rig).parse(&text),
            Purpose::GoTo => time(&text),
        };
        match quantity {
            Ok(number) if dialog.purpose != Purpose::GoTo => self.set_dial(number),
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
            Some(kind) if !needs_yes(kind) => self.send(Request::Answer(text)),
            Some(_) if crate::text::is_yes(&text) => {
                self.send(Request::Answer(String::new()));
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
