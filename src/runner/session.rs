//! A controller at work on its own thread. It waits for neither the screen nor the disk.
//!
//! Requests reach the thread through one channel, and entries leave for the screen through another. When
//! the screen falls behind, its samples are dropped and its events are kept for later. If the controller
//! panics, a new controller takes over the same link and makes the rig safe. Dropping the session also
//! stops the rig, so an early return cannot leave the pump running.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender, SyncSender, TryRecvError, TrySendError};
use std::thread::{self, JoinHandle};

use super::duty::Duty;
use super::notifier::Notifier;
use super::recorder::{Pace, Recorder};
use crate::control::{Controller, OperatorRequest};
use crate::event::{Cause, Ending, Entry, Event, Outcome, TimedEvent};
use crate::formats::{Experiment, Rig};
use crate::link::Link;
use crate::time::Moment;

/// The number of entries that may wait for the screen. A real rig makes this many in about half a minute.
const SCREEN_BACKLOG: usize = 4096;

/// Says whether the screen gets a sample of this time. At full speed it gets a quarter second of every five.
fn is_shown_at_full_speed(time: Moment) -> bool {
    time.0 % 5.0 <= 0.25
}

/// The handle of a running controller. Dropping it stops the pump, and waits for the safe state.
pub struct Session {
    pub rig: Arc<Rig>,
    pub experiment: Option<Arc<Experiment>>,
    pub folder: Option<PathBuf>,
    pub simulated: bool,
    /// The samples and events for the screen. Samples are dropped while nobody reads them, but events never
    /// are. The last entry is `Ended`, which comes once the record is closed.
    pub entries: Receiver<Entry>,
    requests: Sender<Message>,
    thread: Option<JoinHandle<Ending>>,
}

enum Message {
    Request(OperatorRequest),
    Record(Event),
}

/// Someone who follows sessions from afar, and can ask nothing of them.
#[derive(Debug, Clone)]
pub struct Watcher {
    /// Where viewers find the run, and whether other computers can.
    pub address: String,
    pub is_on_network: bool,
    pub feeds: Sender<Feed>,
}

/// What a watcher gets of one session. Its entries are those of the screen.
#[derive(Debug)]
pub struct Feed {
    pub rig: Arc<Rig>,
    pub experiment: Option<Arc<Experiment>>,
    pub folder: Option<PathBuf>,
    pub simulated: bool,
    pub entries: Receiver<Entry>,
}

/// Everything that a session needs.
pub(super) struct Parts {
    pub rig: Arc<Rig>,
    pub experiment: Option<Arc<Experiment>>,
    pub folder: Option<PathBuf>,
    pub simulated: bool,
    pub link: Box<dyn Link>,
    pub controller: Controller,
    pub recorder: Option<Recorder>,
    pub notify: Option<String>,
    pub watcher: Option<Watcher>,
    /// Whether the folder is removed at the end, if nothing in it is worth keeping.
    pub is_draft: bool,
    pub pace: Pace,
}

impl Session {
    pub(super) fn spawn(parts: Parts) -> Self {
        let ((screen, entries), (requests, inbox)) =
            (mpsc::sync_channel(SCREEN_BACKLOG), mpsc::channel());
        let Parts {
            rig,
            experiment,
            folder,
            simulated,
            link,
            controller,
            recorder,
            pace,
            notify,
            watcher,
            is_draft,
        } = parts;
        let about = serde_json::json!({
            "rig": rig.name,
            "experiment": experiment.as_ref().map(|it| &it.name),
            "folder": folder.as_ref().map(|it| it.display().to_string()),
            "simulated": simulated,
        });
        let watched = watcher.map(|watcher| {
            let (screen, entries) = mpsc::sync_channel(SCREEN_BACKLOG);
            let (rig, experiment, folder) = (Arc::clone(&rig), experiment.clone(), folder.clone());
            let _ = watcher.feeds.send(Feed { rig, experiment, folder, simulated, entries });
            screen
        });
        let screens = [screen].into_iter().chain(watched);
        let mut duty = Duty::of(&rig, controller, experiment.clone(), Moment::START);
        duty.recorder = recorder;
        let worker = Worker {
            duty,
            link,
            inbox,
            notifier: notify.map(|command| Notifier::new(command, about)),
            draft: folder.clone().filter(|_| is_draft),
            screens: screens
                .map(|entries| Screen { entries, pace, unshown: VecDeque::new() })
                .collect(),
        };
        Self {
            rig,
            experiment,
            folder,
            simulated,
            entries,
            requests,
            thread: Some(thread::spawn(move || worker.run())),
        }
    }

    /// Sends a request to the controller. A request after the end of the session is ignored.
    pub fn send(&self, request: OperatorRequest) {
        let _ = self.requests.send(Message::Request(request));
    }

    /// Adds an event to the record that asks nothing of the rig, such as a correction.
    pub fn record(&self, event: Event) {
        let _ = self.requests.send(Message::Record(event));
    }

    /// Waits for the end, discarding the entries that have not been read.
    pub fn finish(mut self) -> Ending {
        self.join()
    }

    /// Stops the rig with nobody to answer questions, and waits for the end.
    pub fn leave(mut self) -> Ending {
        self.hang_up()
    }

    /// Closes the channel of requests, which tells the worker that nobody is left. Then waits for the end.
    fn hang_up(&mut self) -> Ending {
        self.requests = mpsc::channel().0;
        self.join()
    }

    fn join(&mut self) -> Ending {
        self.entries.iter().for_each(drop);
        self.thread
            .take()
            .and_then(|thread| thread.join().ok())
            .unwrap_or(Ending { outcome: Outcome::Stopped, safe: false })
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.hang_up();
    }
}

struct Worker {
    duty: Duty,
    link: Box<dyn Link>,
    inbox: Receiver<Message>,
    notifier: Option<Notifier>,
    draft: Option<PathBuf>,
    screens: Vec<Screen>,
}

struct Screen {
    entries: SyncSender<Entry>,
    pace: Pace,
    /// Events for which the screen had no room.
    unshown: VecDeque<Entry>,
}

impl Worker {
    fn run(mut self) -> Ending {
        let mut ending = catch_unwind(AssertUnwindSafe(|| self.control())).unwrap_or_else(|_| {
            self.duty.recover();
            Ending { outcome: Outcome::Stopped, ..self.control() }
        });
        let Self { duty: Duty { recorder, now, .. }, link, notifier, draft, screens, .. } = self;
        drop(link);
        let mut closing_events = Vec::new();
        if let Some(Err(error)) = recorder.map(Recorder::close) {
            closing_events.push(Event::Warning {
                text: format!("the end of the record is missing: it {}", error.cause()),
            });
            if ending.outcome == Outcome::Complete {
                ending.outcome = Outcome::Failed;
            }
        }
        if let Some(folder) = draft.filter(|_| ending.safe) {
            let _ = std::fs::remove_dir_all(folder);
        }
        if let Some(mut notifier) = notifier {
            notifier.hear(&TimedEvent { time: now, event: Event::Ended(ending) });
            closing_events.extend(notifier.close());
        }
        closing_events.push(Event::Ended(ending));
        let time = crate::sample::recorded_time(now);
        // The control of the rig has ended, so this thread can wait for the screens.
        for Screen { entries, unshown, .. } in screens {
            let last = closing_events.iter().cloned().map(|event| TimedEvent { time, event });
            let _ = unshown
                .into_iter()
                .chain(last.map(Entry::Event))
                .all(|it| entries.send(it).is_ok());
        }
        ending
    }

    fn control(&mut self) -> Ending {
        let Self { duty, link, inbox, notifier, draft, screens } = self;
        loop {
            duty.turn(
                link.as_mut(),
                |controller, now| ask(controller, now, inbox),
                |new| {
                    for screen in &mut *screens {
                        screen.show(new);
                    }
                    for entry in new {
                        let Entry::Event(timed) = entry else { continue };
                        draft.take_if(|_| is_worth_keeping(&timed.event));
                        // The ending is told once the record is closed.
                        let is_told = !matches!(timed.event, Event::Ended(_));
                        notifier.iter_mut().filter(|_| is_told).for_each(|it| it.hear(timed));
                    }
                },
            );
            notifier.iter().flat_map(Notifier::warnings).for_each(|it| duty.controller.emit(it));
            if let Some(ending) = duty.controller.ending() {
                return ending;
            }
        }
    }
}

impl Screen {
    fn show(&mut self, entries: &[Entry]) {
        for entry in entries {
            match entry {
                Entry::Event(TimedEvent { event: Event::Ended(_), .. }) => {}
                Entry::Event(_) => self.unshown.push_back(entry.clone()),
                Entry::Sample(sample)
                    if self.pace == Pace::FullSpeed && !is_shown_at_full_speed(sample.time) => {}
                Entry::Sample(_) if self.unshown.is_empty() => {
                    drop(self.entries.try_send(entry.clone()));
                }
                Entry::Sample(_) => {}
            }
            while let Some(event) = self.unshown.pop_front() {
                if let Err(TrySendError::Full(event)) = self.entries.try_send(event) {
                    self.unshown.push_front(event);
                    break;
                }
            }
        }
    }
}

/// Says whether an event makes the record of a rig that was operated by hand worth keeping.
fn is_worth_keeping(event: &Event) -> bool {
    match event {
        Event::Stopped(stop) => !matches!(stop.cause, Cause::Operator | Cause::Signal),
        _ => matches!(event, Event::Note { .. } | Event::Point(_)),
    }
}

/// Passes on the operator's requests. A channel that has closed means that nobody is left.
fn ask(controller: &mut Controller, now: Moment, inbox: &Receiver<Message>) {
    loop {
        match inbox.try_recv() {
            Ok(Message::Request(request)) => controller.request(now, request),
            Ok(Message::Record(event)) => controller.emit(event),
            Err(TryRecvError::Empty) => return,
            Err(TryRecvError::Disconnected) => {
                controller.request(now, OperatorRequest::Stop);
                return controller.request(now, OperatorRequest::Absent);
            }
        }
    }
}
