//! Reads keys and pasted text from the terminal.
//!
//! On Unix the console decodes the bytes itself. A general decoder waits for the end of a sequence, which may never
//! come. The stop key must not wait for that. On other systems the console uses the events of the crossterm library.

#[cfg(unix)]
mod decoder;
mod layout;

use std::io;
use std::time::Duration;

use crossterm::event::{KeyEvent, KeyModifiers};
pub use layout::by_place;

#[cfg(unix)]
use crate::time::Moment;

/// Says whether Ctrl is held. AltGr, which types a character, arrives as Ctrl and Alt together, and does not count.
pub fn has_control(key: KeyEvent) -> bool {
    key.modifiers & (KeyModifiers::CONTROL | KeyModifiers::ALT) == KeyModifiers::CONTROL
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum UserInput {
    Key(KeyEvent),
    Paste(String),
}

pub struct Keyboard {
    #[cfg(unix)]
    decoder: decoder::Decoder,
    #[cfg(unix)]
    origin: std::time::Instant,
}

#[cfg(unix)]
impl Keyboard {
    pub fn new() -> Self {
        Self { decoder: decoder::Decoder::default(), origin: std::time::Instant::now() }
    }

    /// Waits for input, but not longer than `longest`. An error means that the terminal is gone.
    pub fn read(&mut self, longest: Duration) -> io::Result<Vec<UserInput>> {
        use rustix::event::{PollFd, PollFlags, Timespec, poll};
        use rustix::io::Errno;

        let (stdin, mut bytes, mut inputs) = (io::stdin(), [0; 4096], Vec::new());
        let left = self.decoder.deadline() - (Moment::START + self.origin.elapsed().into());
        let wait = Timespec::try_from(left.to_duration().min(longest));
        let count = match poll(&mut [PollFd::new(&stdin, PollFlags::IN)], wait.ok().as_ref()) {
            Ok(0) => Err(Errno::AGAIN),
            ready => ready.and_then(|_| rustix::io::read(&stdin, &mut bytes)),
        };
        let now = Moment::START + self.origin.elapsed().into();
        match count {
            Ok(0) => return Err(io::ErrorKind::UnexpectedEof.into()),
            Ok(count) => self.decoder.feed(now, &bytes[..count], &mut inputs),
            Err(Errno::AGAIN | Errno::INTR) => {}
            Err(error) => return Err(error.into()),
        }
        self.decoder.expire(now, &mut inputs);
        Ok(inputs)
    }
}

#[cfg(not(unix))]
impl Keyboard {
    pub fn new() -> Self {
        Self {}
    }

    /// Waits for input, but not longer than `longest`. An error means that the terminal is gone.
    #[allow(clippy::unused_self)]
    pub fn read(&mut self, longest: Duration) -> io::Result<Vec<UserInput>> {
        use crossterm::event::{self, Event, KeyEventKind};
        Ok(match event::poll(longest)?.then(event::read).transpose()? {
            // Windows reports a key again when it is released.
            Some(Event::Key(key)) if key.kind != KeyEventKind::Release => vec![UserInput::Key(key)],
            Some(Event::Paste(text)) => vec![UserInput::Paste(text)],
            _ => Vec::new(),
        })
    }
}
