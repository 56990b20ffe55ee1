//! What a key press or a paste does.
//!
//! The stop keys are checked first, so that no screen or dialog can block them. Any other key goes to an open error or
//! the help, then to the line that is being typed, and last to the list of keys.

use crossterm::event::{KeyCode, KeyEvent, KeyEventKind, KeyModifiers};

use super::action::Action;
use super::app::{App, Page};
use super::input::by_place;
use super::keys;
use crate::error::Result;

impl App {
    pub fn press(&mut self, key: KeyEvent) {
        // Windows reports a key again when it is released.
        if key.kind == KeyEventKind::Release {
            return;
        }
        // AltGr, which types a character, arrives as Ctrl and Alt together.
        let held = key.modifiers & (KeyModifiers::CONTROL | KeyModifiers::ALT);
        let result = match by_place(key.code) {
            KeyCode::Char('c' | 'C') if key.modifiers.contains(KeyModifiers::CONTROL) => {
                self.act(Action::Leave)
            }
            // In a shell these keys suspend or end the program, which would leave the pump running.
            KeyCode::Char('z' | 'Z' | '\\') if held == KeyModifiers::CONTROL && self.is_live() => {
                self.act(Action::Escape)
            }
            // Esc followed quickly by another key looks the same as Alt. That can happen over a slow link.
            code if code == KeyCode::Esc || held == KeyModifiers::ALT && self.is_live() => {
                self.act(Action::Escape)
            }
            _ if held == KeyModifiers::ALT => Ok(()),
            _ if held == KeyModifiers::CONTROL => {
                let _ = !self.is_covered() && self.type_key(key);
                Ok(())
            }
            _ => self.plain_key(key),
        };
        self.report(result);
    }

    /// Puts pasted text into the line that is being typed. The text is never treated as key presses.
    pub fn paste(&mut self, text: &str) {
        let is_covered = self.is_covered();
        if let Some(view) = self.view_mut().filter(|_| !is_covered) {
            view.paste(text);
        }
    }

    fn is_covered(&self) -> bool {
        self.is_cramped() || self.error.is_some() || self.help.is_some()
    }

    fn type_key(&mut self, key: KeyEvent) -> bool {
        match &mut self.page {
            Page::Run(view) => view.type_key(key),
            Page::Home => self.home.as_mut().is_some_and(|home| home.type_key(key)),
            Page::Preview(_) => false,
        }
    }

    fn plain_key(&mut self, key: KeyEvent) -> Result<()> {
        let code = by_place(key.code);
        if self.is_cramped() {
            // The user must not answer a question that cannot be seen.
            let quits = code == KeyCode::Char('q') && !self.is_live();
            return if quits { self.act(Action::Leave) } else { Ok(()) };
        }
        if self.error.take().is_some() {
            return Ok(());
        }
        if let Some(top) = &self.help {
            match keys::movement(code) {
                Some(by) => top.set(top.get().saturating_add_signed(by)),
                None => self.help = None,
            }
            return Ok(());
        }
        if self.type_key(key) {
            return Ok(());
        }
        keys::action(self, code).map_or(Ok(()), |action| self.act(action))
    }
}
