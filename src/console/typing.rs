//! Edits the line that is being typed, and acts on it when it is submitted.
//!
//! The line belongs to the console's dialog if one is open, and otherwise to the controller's prompt. If a dialog
//! cannot use a typed value, it stays open and shows the reason. A prompt about safety accepts only a typed yes.

use crossterm::event::{KeyCode, KeyEvent};

use super::action::Action;
use super::dial::Dial;
use super::dialog::{Dialog, DialogPurpose, PointInterruption, is_reading, needs_yes, takes_text};
use super::guide::Held;
use super::input::by_place;
use super::line::Line;
use super::view::RunView;
use crate::control::OperatorRequest;
use crate::error::{Error, Result};
use crate::event::{Corrected, Event, Phase, PromptKind};
use crate::formats::{Step, Target};
use crate::time::Moment;
use crate::typed::{clock_time, stopwatch_time};
use crate::units;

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
    /// keys keep their usual meanings until the `y` has been typed. At a running stopwatch, they do until a digit has.
    pub fn type_key(&mut self, key: KeyEvent) -> bool {
        let begins = match self.prompt().map(|prompt| prompt.kind) {
            Some(PromptKind::Timer) if self.scene.stopwatch.is_some() => {
                Some(matches!(key.code, KeyCode::Char('0'..='9')))
            }
            Some(kind) if takes_text(kind) => {
                Some(is_reading(kind) || matches!(by_place(key.code), KeyCode::Char('y' | 'Y')))
            }
            _ => None,
        };
        match (&mut self.dialog, begins) {
            (Some(dialog), _) => !dialog.purpose.is_yes_or_no() && dialog.line.edit(key),
            (None, Some(begins)) => (begins || !self.answer.is_empty()) && self.answer.edit(key),
            (None, None) => false,
        }
    }

    /// Adds pasted text to the line. A paste never answers a yes-or-no question, and never submits the line.
    pub fn paste(&mut self, text: &str) {
        let is_read = self.prompt().is_some_and(|prompt| is_reading(prompt.kind));
        match &mut self.dialog {
            Some(dialog) if !dialog.purpose.is_yes_or_no() => dialog.line.paste(text),
            None if is_read => self.answer.paste(text),
            _ => self.remark = Some("Pasted text is ignored here"),
        }
    }

    pub fn open_dialog(&mut self, purpose: DialogPurpose) -> Result<()> {
        let mut dialog = Dialog::new(purpose);
        let bare = format!("A bare number is in {}.", self.units.pressure.symbol);
        let target = match purpose {
            DialogPurpose::Correct(point) => {
                dialog.facts = self.glance()?.correctable(point)?.join(", ");
                None
            }
            DialogPurpose::Add(point) => self.step_of(point).map(|step| step.target),
            DialogPurpose::TakePoint => self.held_target(),
            _ => None,
        };
        if matches!(purpose, DialogPurpose::Add(_) | DialogPurpose::TakePoint | DialogPurpose::Hold)
        {
            dialog.facts = bare;
        }
        dialog.line =
            target.map(|target| Line::new(&self.units.target(target))).unwrap_or_default();
        self.dialog = Some(dialog);
        Ok(())
    }

    pub fn step_of(&self, number: usize) -> Option<Step> {
        let point = self.scene.points.iter().find(|point| point.number == number)?;
        self.scene.experiment.as_ref()?.steps.get(point.step).copied()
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
        let text = dialog.line.text().trim().to_owned();
        let taken = match dialog.purpose {
            DialogPurpose::Skip(_) => return self.request(OperatorRequest::Skip),
            DialogPurpose::Interrupt(interruption) => return self.act(interruption.action()),
            DialogPurpose::GiveUp => return self.request(OperatorRequest::GiveUp),
            DialogPurpose::Quit => return Ok(()),
            _ if text.is_empty() => return Ok(()),
            DialogPurpose::Note => return self.request(OperatorRequest::Note(text)),
            DialogPurpose::Exclude(point) => {
                return self.request(OperatorRequest::Exclude { point, reason: text });
            }
            DialogPurpose::Correct(point) => self.correction(point, &text, "?").map(|_| {
                self.dialog =
                    Some(Dialog { facts: text, ..Dialog::new(DialogPurpose::Reason(point)) });
            }),
            DialogPurpose::Reason(point) => {
                self.correction(point, &dialog.facts, &text).and_then(|event| self.keep(event))
            }
            DialogPurpose::Add(point) => self.add_point(self.step_of(point), &text),
            DialogPurpose::TakePoint => self.add_point(None, &text),
            DialogPurpose::Hold => {
                Held::parse(&text, &self.scene.rig, &self.units).map(|held| self.hold(held))
            }
            DialogPurpose::Frequency | DialogPurpose::Opening => {
                Dial::of(&self.scene.rig).parse(&text).map(|number| self.set_dial(number))
            }
            DialogPurpose::GoTo => {
                clock_time(&text).and_then(|time| self.steer(&Action::GoTo(Moment(time))))
            }
        };
        if let Err(error) = taken {
            dialog.problem = Some(error.in_brief());
            self.dialog = Some(dialog);
        }
        Ok(())
    }

    fn correction(&self, point: usize, typed: &str, reason: &str) -> Result<Event> {
        let (name, value) = typed.split_once([' ', '=']).unwrap_or((typed, ""));
        let value = Some(value.trim_start_matches([' ', '='])).filter(|&value| value != "undo");
        self.glance()?
            .correction(Corrected::Point(point), name, value, reason)
            .map(Event::Corrected)
    }

    /// Measures a target on the pipe of an `earlier` step, or else on the mounted one.
    fn add_point(&mut self, earlier: Option<Step>, text: &str) -> Result<()> {
        let (scene, is_live) = (&self.scene, self.is_live());
        // The line shows a rounded target, and a repeat takes the exact one.
        let same = earlier.map(|step| step.target).filter(|&it| self.units.target(it) == text);
        let typed = || Target::parse(&units::or_in(text, &self.units.pressure.symbol));
        let target = same.map_or_else(typed, Ok)?;
        let pipe = earlier.map(|step| step.pipe).or(scene.mounted);
        let can_now =
            scene.mounted == pipe && (scene.is_at_a_point() || scene.phase == Phase::Manual);
        let Some((experiment, pipe)) =
            scene.experiment.as_ref().zip(pipe).filter(|_| can_now || !is_live)
        else {
            return Err(Error::input(
                "that pipe is not being measured now",
                "add the point when the run has ended",
            ));
        };
        experiment.check_step(Step { pipe, target }, &scene.rig)?;
        if is_live {
            self.send(OperatorRequest::Measure(target));
        } else {
            self.added = Some(Step { pipe, target });
        }
        Ok(())
    }

    fn answer_prompt(&mut self) {
        let text = std::mem::take(&mut self.answer).text().trim().to_owned();
        // A lone letter of another alphabet may as well begin its word for no.
        let by_keys: String =
            text.chars().filter_map(|it| by_place(KeyCode::Char(it)).as_char()).collect();
        match self.prompt().map(|prompt| prompt.kind) {
            Some(PromptKind::Timer) if !text.is_empty() && stopwatch_time(&text).is_none() => {
                self.remark = Some("That is no time: type seconds, such as 42.5");
            }
            Some(kind) if !needs_yes(kind) => self.send(OperatorRequest::Answer(text)),
            Some(_) if crate::text::is_yes(&text) || by_keys == "yes" => {
                self.send(OperatorRequest::Answer(String::new()));
            }
            _ => {}
        }
    }
}
