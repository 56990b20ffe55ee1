//! Tests of the console that need no terminal.
//!
//! The helpers here send keys straight to the `App`, and return its screen as text. They wait for the analysis first,
//! so that the text does not depend on the speed of the machine.

mod by_hand;
mod live;
mod practice;
mod replay;
pub mod script;
mod snapshots;

use crossterm::event::{KeyCode, KeyEvent};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

use super::app::{App, Opening};
use super::{Look, action::Action, draw};
use crate::record::Run;
use crate::time::{Moment, Seconds};

impl App {
    fn replaying(run: &Run, look: Look) -> Self {
        let mut app = Self::new(Opening::Replay(Box::new(run.clone())), look).unwrap();
        app.keys(" ");
        app
    }

    fn key(&mut self, code: KeyCode) {
        self.press(KeyEvent::from(code));
    }

    fn keys(&mut self, text: &str) {
        text.chars()
            .for_each(|c| self.key(if c == '\n' { KeyCode::Enter } else { KeyCode::Char(c) }));
    }

    fn go_to(&mut self, time: Moment) {
        self.view_mut().unwrap().steer(&Action::GoTo(time)).unwrap();
    }

    fn buffer(&self) -> Buffer {
        let mut buffer = Buffer::empty(Rect::new(0, 0, self.size.0, self.size.1));
        draw::screen(self, &mut buffer);
        buffer
    }

    /// Returns the screen as text, after the analysis has finished.
    fn text(&mut self) -> String {
        self.tick(Seconds::ZERO);
        if let Some(view) = self.view_mut() {
            view.findings.wait();
        }
        let buffer = self.buffer();
        let rows = buffer.content.chunks(usize::from(self.size.0));
        let rows =
            rows.map(|row| row.iter().map(ratatui::buffer::Cell::symbol).collect::<String>());
        rows.map(|row| row.trim_end().to_owned() + "\n").collect()
    }
}
