//! Writes the record on a thread of its own, so that a slow disk never delays the controller.
//!
//! Entries go to the writing thread in batches, through a queue of limited size. The thread syncs the files
//! to the disk at a fixed period, and at once after an important event such as a point or a stop. If the
//! queue is full, a real rig keeps its entries in memory, while a simulation on a virtual clock waits. A
//! failed write or a long stall is kept as a failure, which the session reads in order to stop the run.

use std::sync::mpsc::{self, RecvTimeoutError, SyncSender, TrySendError};
use std::sync::{Arc, OnceLock};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crate::error::{Error, Result};
use crate::event::{Entry, Event, TimedEvent};
use crate::record::Writer;
use crate::time::{Moment, Seconds};

/// The seconds of rig time between two batches for the writer. A killed process can lose this much of the record.
const HAND_OVER_PERIOD: Seconds = Seconds(0.1);
/// The time between two syncs. A power cut may cost one second of the record: half for this wait, and half
/// for the disk.
const SYNC_PERIOD: Duration = Duration::from_millis(500);
const BATCHES_IN_FLIGHT: usize = 32;
/// The seconds after which a disk that accepts nothing counts as failed.
const STALLED_AFTER: Seconds = Seconds(10.0);
const LONGEST_CLOSE: Duration = Duration::from_secs(20);
/// The number of entries in a batch, for a simulation at full speed.
const UNHURRIED_BATCH: usize = 2048;

/// The place where a record is written. Tests supply a full or a stalled disk through this trait.
pub trait Store: Send + 'static {
    fn append(&mut self, entry: &Entry);
    fn write(&mut self, durably: bool) -> Result<()>;

    /// Returns a message for each repair that the store has made since the last call.
    fn notices(&mut self) -> Vec<String> {
        Vec::new()
    }
}

impl Store for Writer {
    fn append(&mut self, entry: &Entry) {
        Writer::append(self, entry);
    }

    fn write(&mut self, durably: bool) -> Result<()> {
        if durably { self.sync() } else { self.flush() }
    }

    fn notices(&mut self) -> Vec<String> {
        std::mem::take(&mut self.notices)
    }
}

/// The kind of clock that a session runs on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Pace {
    /// The wall clock, which cannot wait for the disk.
    Real,
    Virtual,
    /// A virtual clock that finishes points faster than a disk can sync them.
    FullSpeed,
}

pub struct Recorder {
    batches: SyncSender<Vec<Entry>>,
    pending: Vec<Entry>,
    /// The rig's time when the writer last took a batch, in seconds.
    handed_over: Option<Moment>,
    pace: Pace,
    failure: Arc<OnceLock<String>>,
    /// Messages for the operator about what the writer has repaired.
    pub notices: mpsc::Receiver<String>,
    writer: JoinHandle<Result<()>>,
}

impl Recorder {
    pub fn new(store: impl Store, pace: Pace) -> Self {
        let (batches, incoming) = mpsc::sync_channel(BATCHES_IN_FLIGHT);
        let failure = Arc::new(OnceLock::new());
        let shared = Arc::clone(&failure);
        let (tell, notices) = mpsc::channel();
        let writer = thread::spawn(move || write(store, &incoming, &shared, &tell, pace));
        Self { batches, pending: Vec::new(), handed_over: None, pace, failure, notices, writer }
    }

    pub fn take(&mut self, now: Moment, entries: impl Iterator<Item = Entry>) {
        let known = self.pending.len();
        self.pending.extend(entries);
        let waited = now - *self.handed_over.get_or_insert(now);
        let due = if self.pace == Pace::FullSpeed {
            self.pending.len() >= UNHURRIED_BATCH
        } else {
            waited >= HAND_OVER_PERIOD || self.pending[known..].iter().any(must_reach_the_disk)
        };
        if !due {
            return;
        }
        match self.batches.try_send(std::mem::take(&mut self.pending)) {
            Ok(()) => self.handed_over = Some(now),
            Err(TrySendError::Full(batch)) if self.pace != Pace::Real => {
                drop(self.batches.send(batch));
            }
            Err(TrySendError::Full(batch) | TrySendError::Disconnected(batch)) => {
                self.pending = batch;
                if waited > STALLED_AFTER {
                    self.failure.get_or_init(|| {
                        format!("the disk has taken nothing for {STALLED_AFTER} s")
                    });
                }
            }
        }
    }

    /// Returns the reason why writing the record has failed, if it has.
    pub fn failure(&self) -> Option<&str> {
        self.failure.get().map(String::as_str)
    }

    /// Waits until everything is on the disk and the folder is released, unless the disk has hung.
    pub fn close(self) -> Result<()> {
        let (done, outcome) = mpsc::channel();
        thread::spawn(move || {
            let _ = self.batches.send(self.pending);
            drop(self.batches);
            self.writer.join().map(|written| done.send(written))
        });
        let lost = |_| Err(Error::failed("could not be finished", "check the disk"));
        outcome.recv_timeout(LONGEST_CLOSE).unwrap_or_else(lost)
    }
}

fn must_reach_the_disk(entry: &Entry) -> bool {
    matches!(
        entry,
        Entry::Event(TimedEvent {
            event: Event::Point(_)
                | Event::Stopped(_)
                | Event::Zeroed { .. }
                | Event::DrainTested { .. }
                | Event::Supply { .. }
                | Event::Corrected(_)
                | Event::Excluded { .. }
                | Event::Included { .. },
            ..
        })
    )
}

/// Writes batches to the store until the recorder closes. After a failure it keeps trying, so that the
/// account of the stop is saved if space is freed.
fn write(
    mut store: impl Store,
    incoming: &mpsc::Receiver<Vec<Entry>>,
    failure: &OnceLock<String>,
    tell: &mpsc::Sender<String>,
    pace: Pace,
) -> Result<()> {
    let mut synced = Instant::now();
    loop {
        let batch = match incoming.recv_timeout(SYNC_PERIOD) {
            Err(RecvTimeoutError::Disconnected) => return store.write(true),
            received => received.unwrap_or_default(),
        };
        let mut is_urgent = false;
        for entry in
            [batch].into_iter().chain(incoming.try_iter().take(BATCHES_IN_FLIGHT)).flatten()
        {
            is_urgent |= must_reach_the_disk(&entry);
            store.append(&entry);
        }
        let durably = is_urgent && pace != Pace::FullSpeed || synced.elapsed() >= SYNC_PERIOD;
        if durably {
            synced = Instant::now();
        }
        if let Err(error) = store.write(durably) {
            failure.get_or_init(|| format!("the record {}", error.cause()));
        }
        store.notices().into_iter().for_each(|notice| drop(tell.send(notice)));
    }
}
