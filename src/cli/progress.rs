//! Says what a slow command is doing, on standard error.
//!
//! Nothing is said for the first two seconds, so quick commands stay quiet. A terminal gets one line that is written
//! over, and a file gets a new line now and then.

use std::io::{IsTerminal, Write, stderr};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crate::text::printable;

const QUIET: Duration = Duration::from_secs(2);
/// The time between two lines: on a terminal, and in a file.
const EVERY: [Duration; 2] = [Duration::from_millis(500), Duration::from_secs(5)];

/// Tells of some work, until it is dropped.
pub struct Progress(Option<(Sender<String>, JoinHandle<()>)>);

impl Progress {
    pub fn of(stage: impl Into<String>) -> Self {
        Self::telling(stage.into(), QUIET, stderr().is_terminal(), stderr())
    }

    fn telling(
        mut stage: String,
        quiet: Duration,
        is_terminal: bool,
        mut out: impl Write + Send + 'static,
    ) -> Self {
        let (sender, stages) = mpsc::channel();
        let tell = move || {
            let (began, mut due, mut shown) = (Instant::now(), quiet, 0);
            loop {
                if began.elapsed() >= due {
                    let line = format!("{}: {} s", printable(&stage), began.elapsed().as_secs());
                    let _ = if is_terminal {
                        write!(out, "\r{line:shown$}")
                    } else {
                        writeln!(out, "{line}")
                    };
                    (due, shown) =
                        (began.elapsed() + EVERY[usize::from(!is_terminal)], line.chars().count());
                }
                match stages.recv_timeout(due.saturating_sub(began.elapsed())) {
                    Ok(next) => stage = next,
                    Err(RecvTimeoutError::Timeout) => {}
                    Err(RecvTimeoutError::Disconnected) => break,
                }
            }
            if is_terminal && shown > 0 {
                let _ = write!(out, "\r{:shown$}\r", "");
            }
        };
        Self(thread::Builder::new().spawn(tell).ok().map(|thread| (sender, thread)))
    }

    pub fn now(&self, stage: impl Into<String>) {
        let _ = self.0.as_ref().map(|(sender, _)| sender.send(stage.into()));
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if let Some((sender, thread)) = self.0.take() {
            drop(sender);
            let _ = thread.join();
        }
    }
}

#[test]
fn only_work_that_outlasts_the_quiet_time_is_told_of() {
    let told = |quiet, is_terminal| {
        let file = tempfile::NamedTempFile::new().unwrap();
        drop(Progress::telling("fitting".to_owned(), quiet, is_terminal, file.reopen().unwrap()));
        std::fs::read_to_string(file.path()).unwrap()
    };
    assert_eq!(told(Duration::MAX, false), "");
    assert!(told(Duration::ZERO, false).starts_with("fitting: "));
    assert!(told(Duration::ZERO, true).ends_with("  \r"));
}
