//! Attends a session without the console: progress on standard error, answers from standard input.
//!
//! One loop prints the session's events and looks for typed answers. Each line is read on its own thread, so events
//! are still printed while a question waits. A pipe change needs the pipe's name and an alarm needs the word
//! `safe`, so a stray Enter confirms neither. If the input ends while a question waits, the run is stopped.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use super::output;
use crate::control::OperatorRequest;
use crate::event::{Caller, Ending, Entry, Event, Phase, Prompt, PromptKind, Stop};
use crate::runner::Session;
use crate::sample::Signal;
use crate::text::{is_yes, printable};
use crate::time::Seconds;
use crate::typed::stopwatch_time;
use crate::units::duration;

/// The time between two checks for a typed answer. This delay adds to the error of a fill that is timed by hand.
const POLL_TIME: Duration = Duration::from_millis(10);

/// The word that a person must type to confirm that a rig is safe. A stray line must not count as that confirmation.
const WORD_FOR_SAFE: &str = "safe";

/// Reads one line from standard input. Returns `None` at the end of the input.
pub fn read_line() -> Option<String> {
    #[cfg(unix)]
    if crate::console::is_available() && std::io::IsTerminal::is_terminal(&std::io::stderr()) {
        return crate::console::edit_line();
    }
    let mut line = String::new();
    std::io::stdin().read_line(&mut line).ok().filter(|&count| count > 0).map(|_| line)
}

/// Asks a question, and says whether the answer is a clear yes. Any other answer counts as no.
pub fn agrees(question: &str) -> bool {
    output::progress(&format!("{question} [y/N]"));
    read_line().is_some_and(|line| is_yes(&line))
}

/// Reads one line on a thread of its own.
pub fn read_line_aside() -> Receiver<Option<String>> {
    let (sender, receiver) = mpsc::channel();
    std::thread::spawn(move || sender.send(read_line()));
    receiver
}

struct Attendant<'a> {
    session: &'a Session,
    time_left: Option<Seconds>,
    /// The step that the last change of phase was about.
    step: Option<usize>,
    prompt: Option<Prompt>,
    /// The receiver for a line that another thread is waiting to read.
    typing: Option<Receiver<Option<String>>>,
    stop: Option<Stop>,
}

/// Follows a session to its end. Returns how it ended, and the reason if it stopped early.
pub fn attend(session: Session) -> (Ending, Option<Stop>) {
    let mut attendant = Attendant {
        session: &session,
        time_left: None,
        step: None,
        prompt: None,
        typing: None,
        stop: None,
    };
    let mut caller = Caller::default();
    loop {
        match session.entries.recv_timeout(POLL_TIME) {
            Ok(Entry::Event(timed)) => {
                if caller.rings(&timed) {
                    output::bell();
                }
                attendant.tell(&timed.event);
            }
            Ok(Entry::Sample(sample)) => {
                let time_left = sample.values.iter().find(|value| value.0 == Signal::TimeLeft);
                attendant.time_left = time_left
                    .and_then(|value| value.1.ok())
                    .map(|left| Seconds(left.0))
                    .or(attendant.time_left);
            }
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => break,
        }
        attendant.listen();
    }
    let stop = attendant.stop;
    (session.finish(), stop)
}

impl Attendant<'_> {
    fn tell(&mut self, event: &Event) {
        let text = event.describe(self.session.experiment.as_deref());
        match event {
            Event::Asked(prompt) => {
                prompt.problem.iter().for_each(|problem| output::warning(problem));
                say(&format!("{} {}", prompt.text, self.how_to_answer(prompt.kind)));
                self.prompt = Some(prompt.clone());
            }
            Event::Phase { phase, step } => {
                (self.prompt, self.step) = (None, *step);
                if matches!(
                    phase,
                    Phase::Securing
                        | Phase::Ramping
                        | Phase::Priming
                        | Phase::Zeroing
                        | Phase::Mounting
                        | Phase::RampingDown
                ) {
                    self.progress(&text);
                }
            }
            Event::Point(_)
            | Event::Skipped { .. }
            | Event::Mounted { .. }
            | Event::Waiting { what: Some(_), .. }
            | Event::Supply { .. } => self.progress(&text),
            Event::Stopped(stop) => account_for(self.stop.insert(stop.clone())),
            Event::Warning { .. }
            | Event::Errors { .. }
            | Event::Safe { .. }
            | Event::NotSafe { .. } => say(&text),
            _ => {}
        }
    }

    fn progress(&self, text: &str) {
        let left = self
            .time_left
            .filter(|&seconds| seconds > Seconds::ZERO)
            .map(|seconds| format!("[{} left] ", duration(seconds)));
        say(&format!(
            "{}{}{text}",
            if self.session.simulated { "[simulated] " } else { "" },
            left.unwrap_or_default()
        ));
    }

    fn next_pipe(&self) -> &str {
        self.session
            .experiment
            .as_ref()
            .zip(self.step)
            .map_or("", |(experiment, step)| &experiment.pipe_of(step).name)
    }

    fn how_to_answer(&self, kind: PromptKind) -> String {
        match kind {
            PromptKind::PipeChange => format!("[type {}, then Enter]", self.next_pipe()),
            PromptKind::Alarm => format!("[type {WORD_FOR_SAFE}, then Enter]"),
            PromptKind::Value | PromptKind::Review => "[Enter; `back` goes back]".to_owned(),
            _ => "[Enter]".to_owned(),
        }
    }

    /// Passes a typed answer to the session. Input is read only while a question waits, because reading
    /// the terminal would suspend a run in the background.
    fn listen(&mut self) {
        if self.prompt.is_none() && self.typing.is_none() {
            return;
        }
        let typing = self.typing.get_or_insert_with(read_line_aside);
        let Ok(line) = typing.try_recv() else { return };
        self.typing = None;
        let Some(prompt) = self.prompt.take() else { return };
        match (line.as_deref().map(str::trim), prompt.kind) {
            (None, PromptKind::Alarm) => {
                self.session.send(OperatorRequest::Stop);
                self.session.send(OperatorRequest::Absent);
            }
            (None, _) => {
                say(
                    "Nobody can answer, since the input has ended. `pipebench resume` will ask again.",
                );
                self.session.send(OperatorRequest::Stop);
            }
            (Some(text), PromptKind::PipeChange) if text != self.next_pipe().trim() => {
                self.tell(&Event::Asked(prompt));
            }
            (Some(text), PromptKind::Alarm) if text != WORD_FOR_SAFE => {
                self.tell(&Event::Asked(prompt));
            }
            (Some(text), PromptKind::Timer)
                if !text.is_empty() && stopwatch_time(text).is_none() =>
            {
                let problem = Some(format!("`{text}` is no time; type seconds, or only Enter"));
                self.tell(&Event::Asked(Prompt { problem, ..prompt }));
            }
            (Some("back"), PromptKind::Value | PromptKind::Review) => {
                self.session.send(OperatorRequest::Back);
            }
            (Some(text), _) => self.session.send(OperatorRequest::Answer(text.to_owned())),
        }
    }
}

fn say(text: &str) {
    output::progress(&printable(text));
}

/// Says what stopped a run, what the instruments showed, and what to do.
pub fn account_for(stop: &Stop) {
    say(&Event::Stopped(stop.clone()).describe(None));
    let readings: Vec<String> =
        stop.readings.iter().map(|(name, value)| format!("{name} {value}")).collect();
    if !readings.is_empty() {
        say(&format!("  last readings: {}", readings.join(", ")));
    }
    say(&format!("  next: {}", stop.advice));
}
