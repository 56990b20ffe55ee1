//! Gives the console's editing keys to a line that is typed without the full screen.
//!
//! A Unix terminal's own editing has no arrow keys, so it is switched off while the line is typed. The terminal still
//! turns Ctrl-C into a signal, and shows whatever else is printed meanwhile.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use crossterm::event::KeyCode;
use rustix::termios::{self, LocalModes, OptionalActions, SpecialCodeIndex, Termios};

use super::input::{Keyboard, UserInput, has_control};
use super::line::Line;

/// The terminal's settings from before the line that is being typed.
static USUAL: Mutex<Option<Termios>> = Mutex::new(None);
/// Keys that came after the last Enter.
static AHEAD: Mutex<VecDeque<UserInput>> = Mutex::new(VecDeque::new());

/// Reads a line from the terminal. Returns `None` at the end of the input.
pub fn edit_line() -> Option<String> {
    let mut ahead = AHEAD.lock().unwrap_or_else(PoisonError::into_inner);
    let mut modes = termios::tcgetattr(io::stdin()).ok()?;
    *USUAL.lock().unwrap_or_else(PoisonError::into_inner) = Some(modes.clone());
    modes.local_modes -= LocalModes::ICANON | LocalModes::ECHO;
    modes.special_codes[SpecialCodeIndex::VMIN] = 1;
    termios::tcsetattr(io::stdin(), OptionalActions::Now, &modes).ok()?;
    let line = take_keys(&mut ahead);
    end_editing();
    line
}

/// Gives the terminal its own editing back. The program may end while a line is still awaited.
pub fn end_editing() {
    if let Some(usual) = USUAL.lock().unwrap_or_else(PoisonError::into_inner).take() {
        let _ = termios::tcsetattr(io::stdin(), OptionalActions::Now, &usual);
    }
}

fn take_keys(ahead: &mut VecDeque<UserInput>) -> Option<String> {
    let (mut keyboard, mut line) = (Keyboard::new(), Line::default());
    loop {
        match ahead.pop_front() {
            None => ahead.extend(keyboard.read(Duration::from_mins(1)).ok()?),
            Some(UserInput::Key(key)) if key.code == KeyCode::Enter => {
                let _ = writeln!(io::stderr(), "\r\x1b[K{}", line.text());
                return Some(line.text().to_owned());
            }
            Some(UserInput::Key(key))
                if line.is_empty() && has_control(key) && key.code == KeyCode::Char('d') =>
            {
                return None;
            }
            Some(input) => {
                match input {
                    UserInput::Key(key) => _ = line.edit(key),
                    UserInput::Paste(text) => line.paste(&text),
                }
                show(&line);
            }
        }
    }
}

/// Shows as much of the line round its cursor as fits one row.
fn show(line: &Line) {
    let columns = crossterm::terminal::size().ok().filter(|size| size.0 > 1).unwrap_or((80, 0)).0;
    let (room, (before, after)) = (usize::from(columns) - 1, line.parts());
    let before: String = before.chars().skip(before.chars().count().saturating_sub(room)).collect();
    let after: String = after.chars().take(room - before.chars().count()).collect();
    let _ = write!(io::stderr(), "\r\x1b[K{before}{after}\r{before}");
}
