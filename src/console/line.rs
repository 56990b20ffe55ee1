//! A line that is being typed, with the usual editing keys. Every input line of the console is one of these.

use crossterm::event::{KeyCode, KeyEvent};
use tui_input::{Input, InputRequest};

use super::input::{by_place, has_control};

const LONGEST: usize = 500;

#[derive(Debug, Clone, Default)]
pub struct Line(Input);

impl Line {
    pub fn new(text: &str) -> Self {
        Self(Input::new(text.to_owned()))
    }

    pub fn text(&self) -> &str {
        self.0.value()
    }

    pub fn is_empty(&self) -> bool {
        self.text().is_empty()
    }

    /// Returns the text before the cursor, and the rest.
    pub fn parts(&self) -> (&str, &str) {
        let at = self.text().char_indices().nth(self.0.cursor());
        self.text().split_at(at.map_or(self.text().len(), |(at, _)| at))
    }

    /// Edits the line, and says whether the key is one that does.
    pub fn edit(&mut self, key: KeyEvent) -> bool {
        let request =
            match if has_control(key) { (by_place(key.code), true) } else { (key.code, false) } {
                (KeyCode::Char(_), false) if self.text().len() >= LONGEST => return true,
                (KeyCode::Char(letter), false) => InputRequest::InsertChar(letter),
                (KeyCode::Left, false) | (KeyCode::Char('b'), true) => InputRequest::GoToPrevChar,
                (KeyCode::Right, false) | (KeyCode::Char('f'), true) => InputRequest::GoToNextChar,
                (KeyCode::Left, true) => InputRequest::GoToPrevWord,
                (KeyCode::Right, true) => InputRequest::GoToNextWord,
                (KeyCode::Home, _) | (KeyCode::Char('a'), true) => InputRequest::GoToStart,
                (KeyCode::End, _) | (KeyCode::Char('e'), true) => InputRequest::GoToEnd,
                (KeyCode::Backspace, false) => InputRequest::DeletePrevChar,
                (KeyCode::Delete, _) => InputRequest::DeleteNextChar,
                (KeyCode::Backspace | KeyCode::Char('w'), true) => InputRequest::DeletePrevWord,
                (KeyCode::Char('k'), true) => InputRequest::DeleteTillEnd,
                (KeyCode::Char('u'), true) => InputRequest::DeleteLine,
                _ => return false,
            };
        self.0.handle(request);
        true
    }

    pub fn paste(&mut self, text: &str) {
        for letter in text.trim().chars() {
            self.edit(KeyCode::Char(if letter.is_control() { ' ' } else { letter }).into());
        }
    }
}
