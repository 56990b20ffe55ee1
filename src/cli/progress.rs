//! Says what a slow command is doing, on standard error.
//!
//! Nothing is said for the first two seconds, so quick commands stay quiet. A terminal gets one line that is written
//! over, and a file gets a new line now and then. Only a command begins this, so the library never says anything.

use std::io::{IsTerminal, Write, stderr};
use std::sync::{Mutex, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use crate::text::printable;

const QUIET: Duration = Duration::from_secs(2);
/// The time between two lines: on a terminal, and in a file.
const EVERY: [Duration; 2] = [Duration::from_millis(500), Duration::from_secs(5)];

static WORK: Mutex<Option<Work>> = Mutex::new(None);

struct Work {
    stage: String,
    is_terminal: bool,
    /// The time since the start at which the next line is due, and the width of the line that stands.
    due: Duration,
    shown: usize,
}

impl Work {
    /// Returns what is to be written, so long after the start.
    fn tick(&mut self, taken: Duration) -> String {
        if taken < self.due {
            return String::new();
        }
        self.due = taken + EVERY[usize::from(!self.is_terminal)];
        let line = format!("{}: {} s", printable(&self.stage), taken.as_secs());
        if !self.is_terminal {
            return line + "\n";
        }
        let wiped = self.wipe();
        self.shown = line.chars().count();
        wiped + &line
    }

    fn wipe(&mut self) -> String {
        match std::mem::take(&mut self.shown) {
            0 => String::new(),
            width => format!("\r{:width$}\r", ""),
        }
    }
}

/// Writes what `change` returns. Returns whether any work is still under way.
fn write(change: impl FnOnce(&mut Option<Work>) -> Option<String>) -> bool {
    let mut work = WORK.lock().unwrap_or_else(PoisonError::into_inner);
    let _ = stderr().write_all(change(&mut work).unwrap_or_default().as_bytes());
    work.is_some()
}

pub fn begin(stage: &str) {
    let (began, is_terminal) = (Instant::now(), stderr().is_terminal());
    write(|work| {
        work.replace(Work { stage: stage.to_owned(), is_terminal, due: QUIET, shown: 0 })
            .map(|mut last| last.wipe())
    });
    let _ = thread::Builder::new().spawn(move || {
        while write(|work| Some(work.as_mut()?.tick(began.elapsed()))) {
            thread::sleep(EVERY[0] / 2);
        }
    });
}

pub fn now(stage: impl Into<String>) {
    write(|work| {
        work.as_mut()?.stage = stage.into();
        None
    });
}

/// Writes a line of something else, without mixing the two.
pub fn interrupt(line: &str) {
    write(|work| Some(format!("{}{line}\n", work.as_mut().map(Work::wipe).unwrap_or_default())));
}

pub fn end() {
    write(|work| Some(work.take()?.wipe()));
}

#[test]
fn only_work_that_outlasts_the_quiet_time_is_told_of() {
    let told = |is_terminal| {
        let mut work = Work { stage: "fitting".to_owned(), is_terminal, due: QUIET, shown: 0 };
        [1, 2, 3].map(|seconds| work.tick(Duration::from_secs(seconds))).concat() + &work.wipe()
    };
    let wiped = format!("\r{:12}\r", "");
    assert_eq!(told(false), "fitting: 2 s\n");
    assert_eq!(told(true), format!("fitting: 2 s{wiped}fitting: 3 s{wiped}"));
}
