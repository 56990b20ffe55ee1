//! Asks questions on a screen of their own, with live readings.
//!
//! This is the `Dialogue` that `setup` and `commission` use in a terminal. While it waits for an answer, it takes turns
//! between reading keys and reading the instruments. Esc, Ctrl-C, Ctrl-D or a signal ends the questions.

use std::io;
use std::time::Duration;

use crossterm::event::KeyCode;
use ratatui::Terminal;
use ratatui::backend::CrosstermBackend;

use super::form::Form;
use super::input::{Keyboard, UserInput, by_place, has_control};
use super::line::Line;
use super::terminal::Taken;
use super::{Look, draw};
use crate::error::{Error, Result};
use crate::runner::signals;
use crate::setup::{Check, Dialogue, Live, Question};

/// How long to wait for keys between two readings of the instruments.
const KEY_WAIT: Duration = Duration::from_millis(150);

pub struct TerminalAsker {
    form: Form,
    look: Look,
    keyboard: Keyboard,
    /// Input that has not been used yet, such as keys that came after the last Enter.
    ahead: std::collections::VecDeque<UserInput>,
    terminal: Terminal<CrosstermBackend<io::Stdout>>,
    _taken: Taken,
}

impl TerminalAsker {
    pub fn open(title: String, look: Look) -> Result<Self> {
        signals::watch();
        let failed = |error: io::Error| {
            Error::failed(format!("cannot use this terminal: {error}"), "add --headless")
        };
        let taken = Taken::new().map_err(failed)?;
        let terminal = Terminal::new(CrosstermBackend::new(io::stdout())).map_err(failed)?;
        let form = Form { title, ..Form::default() };
        Ok(Self {
            form,
            look,
            keyboard: Keyboard::new(),
            ahead: [].into(),
            terminal,
            _taken: taken,
        })
    }

    /// Draws the screen and waits for keys. Returns `None` if the person has left.
    fn show(&mut self, wait: Duration) -> Option<()> {
        self.terminal.draw(|frame| draw::form(&self.form, &self.look, frame.buffer_mut())).ok()?;
        self.ahead.extend(
            self.keyboard.read(if self.ahead.is_empty() { wait } else { Duration::ZERO }).ok()?,
        );
        let leaves = |input: &UserInput| matches!(input, UserInput::Key(key) if key.code == KeyCode::Esc || has_control(*key) && matches!(by_place(key.code), KeyCode::Char('c' | 'd')));
        (!signals::received() && !self.ahead.iter().any(leaves)).then_some(())
    }

    /// The arrows go through a question's choices, if it has any. Otherwise they scroll, as the page keys do.
    fn scroll(&mut self, code: KeyCode) {
        let (Some(by), Some(question)) = (super::keys::movement(code), &self.form.question) else {
            return;
        };
        if question.choices.is_empty() || by.abs() > 1 {
            return self.form.top.set(self.form.top.get().saturating_add_signed(by));
        }
        let chosen =
            question.chosen(self.form.typed.text()).ok().filter(|_| !self.form.typed.is_empty());
        let next =
            chosen.map_or(0, |at| at.saturating_add_signed(by).min(question.choices.len() - 1));
        self.form.typed = Line::new(&(next + 1).to_string());
    }

    fn converse(
        &mut self,
        question: &Question,
        live: &mut Live<'_>,
        check: Check<'_>,
    ) -> Option<String> {
        // A refused answer stays in the line, so that it can be corrected.
        if question.problem.is_none() {
            self.form.typed = Line::new(&question.draft);
        }
        (self.form.question, self.form.top) = (Some(question.clone()), 0.into());
        (self.form.readings, self.form.remarks) = (Vec::new(), Vec::new());
        self.show(Duration::ZERO)?;
        let mut checked = None;
        while !self.take_keys() {
            self.show(KEY_WAIT)?;
            // Reading the instruments and checking take time, so waiting keys are handled first.
            if self.ahead.is_empty() {
                self.form.readings = live();
                let typed = self.form.typed.text().to_owned();
                if checked.replace(typed.clone()).as_ref() != Some(&typed) {
                    self.form.remarks = check(&typed);
                }
            }
        }
        self.form.news.clear();
        self.form.notice = None;
        Some(self.form.typed.text().to_owned())
    }

    /// Applies the waiting keys to the typed line, and says whether Enter was pressed.
    fn take_keys(&mut self) -> bool {
        while let Some(input) = self.ahead.pop_front() {
            match input {
                UserInput::Key(key) if key.code == KeyCode::Enter => return true,
                UserInput::Key(key) if !self.form.typed.edit(key) => self.scroll(key.code),
                UserInput::Key(_) => {}
                UserInput::Paste(text) => self.form.typed.paste(&text),
            }
        }
        false
    }
}

impl Dialogue for TerminalAsker {
    fn tell(&mut self, text: &str) -> bool {
        self.form.question = None;
        self.form.news.push(text.to_owned());
        let stays = self.show(Duration::ZERO).is_some();
        // A key that was pressed during a search must not answer the next question.
        self.ahead.clear();
        stays
    }

    fn notify(&mut self, text: &str) {
        self.form.notice = Some(text.to_owned());
    }

    fn ask(&mut self, question: &Question, live: &mut Live<'_>) -> Option<String> {
        self.converse(question, live, &|_| Vec::new())
    }

    fn ask_checked(&mut self, question: &Question, check: Check<'_>) -> Option<String> {
        self.converse(question, &mut Vec::new, check)
    }
}
