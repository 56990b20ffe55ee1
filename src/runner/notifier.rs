//! Runs the user's `--notify` command at the moments that someone should hear of.
//!
//! Each call starts the command on a thread of its own, and gives it one line of JSON. Nothing waits for the command,
//! so it can neither delay nor fail a run. A command that fails gives only a warning.

use std::io::{self, Write};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;
use std::time::Duration;

use serde_json::Value;

use crate::event::{Caller, Event, TimedEvent};
use crate::record::Manifest;

/// The longest wait, once the rig is safe, for the last commands to start. Then the wait for one that fails at once.
const LAST_WAITS: [Duration; 2] = [Duration::from_secs(2), Duration::from_millis(100)];

pub struct Notifier {
    command: String,
    /// What every line says of the run.
    about: Value,
    caller: Caller,
    /// Each thread holds a sender until its command has its line.
    starting: (Sender<()>, Receiver<()>),
    failures: (Sender<String>, Receiver<String>),
}

impl Notifier {
    pub fn new(command: String, about: Value) -> Self {
        let (starting, failures) = (mpsc::channel(), mpsc::channel());
        Self { command, about, caller: Caller::default(), starting, failures }
    }

    pub fn hear(&mut self, timed: &TimedEvent) {
        let Some(call) = self.caller.hear(timed) else { return };
        let (mut line, event) = (self.about.clone(), timed.event.clone());
        let (command, starting, failures) =
            (self.command.clone(), self.starting.0.clone(), self.failures.0.clone());
        let _ = thread::Builder::new().spawn(move || {
            line["event"] = serde_json::json!(call);
            (line["time"], line["message"]) =
                (Manifest::clock().into(), event.describe(None).into());
            if let Event::Stopped(stop) = &event {
                line["cause"] = serde_json::json!(stop.cause);
            }
            let started = start(&command, &line);
            drop(starting);
            let why = match started.and_then(|mut child| child.wait()) {
                Ok(status) if status.success() => return,
                Ok(status) => status.to_string(),
                Err(error) => error.to_string(),
            };
            let _ = failures
                .send(format!("the --notify command failed ({why}), so nobody may have been told"));
        });
    }

    pub fn warnings(&self) -> impl Iterator<Item = Event> {
        self.failures.1.try_iter().map(|text| Event::Warning { text })
    }

    /// Sees that the last command has started, since it outlives this program only then.
    pub fn close(self) -> Option<Event> {
        drop((self.starting.0, self.failures.0));
        let _ = self.starting.1.recv_timeout(LAST_WAITS[0]);
        self.failures.1.recv_timeout(LAST_WAITS[1]).ok().map(|text| Event::Warning { text })
    }
}

fn start(command: &str, line: &Value) -> io::Result<Child> {
    let mut shell = Command::new(if cfg!(windows) { "cmd" } else { "sh" });
    // In a group of its own, the command does not get the Ctrl-C that stops the run.
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(shell.args(["-c", command]), 0);
    #[cfg(windows)]
    std::os::windows::process::CommandExt::raw_arg(shell.arg("/C"), command);
    let mut child =
        shell.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn()?;
    // A command need not read its input.
    let _ = child.stdin.take().map(|mut input| input.write_all(format!("{line}\n").as_bytes()));
    Ok(child)
}
