//! Runs the analysis on its own thread, for the part of the record that a scene has reached.
//!
//! An analysis can be slow, and the keys must not wait for it. The thread reads the record from the disk. If several
//! requests are waiting, it answers only the newest. A replay fits only the points that it has reached.
//! But each of them has its numbers from the whole run, as `analyze` and the report give them.

use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;
use std::time::Duration;

use super::scene::RecordExtent;
use crate::analysis::{self, Analysis};
use crate::error::{Error, Result};
use crate::record::{Corrections, Run};
use crate::time::Moment;

/// A point reaches the disk a moment after its event. These two constants limit the wait for it.
const RETRY: Duration = Duration::from_millis(50);
const RETRIES: usize = 200;

type FinishedAnalysis = (RecordExtent, Result<Analysis>);

#[derive(Debug)]
pub struct Findings {
    wanted: RecordExtent,
    found: Option<FinishedAnalysis>,
    requests: Sender<RecordExtent>,
    answers: Receiver<FinishedAnalysis>,
}

impl Findings {
    /// Starts the thread. Without a folder there is no thread, and there are never any results.
    pub fn new(folder: Option<PathBuf>, is_replay: bool) -> Self {
        let ((requests, inbox), (outbox, answers)) = (mpsc::channel(), mpsc::channel());
        if let Some(folder) = folder {
            thread::spawn(move || serve(&folder, is_replay, &inbox, &outbox));
        }
        Self { wanted: RecordExtent::default(), found: None, requests, answers }
    }

    /// Asks for the results at `known`, and says whether new results have arrived.
    pub fn follow(&mut self, known: RecordExtent) -> bool {
        if known != self.wanted {
            self.wanted = known;
            let _ = self.requests.send(known);
        }
        let news = self.answers.try_iter().last();
        news.map(|found| self.found = Some(found)).is_some()
    }

    /// Returns the latest results, unless they use events that the scene has not reached.
    pub fn latest(&self) -> Option<&Result<Analysis>> {
        let (known, found) = self.found.as_ref()?;
        (known.events <= self.wanted.events).then_some(found)
    }

    pub fn analysis(&self) -> Option<&Analysis> {
        self.latest()?.as_ref().ok()
    }

    pub fn is_current(&self) -> bool {
        self.wanted.events == 0 || self.found.as_ref().is_some_and(|found| found.0 == self.wanted)
    }

    #[cfg(test)]
    pub fn wait(&mut self) {
        while !self.is_current() {
            self.found = Some(self.answers.recv().unwrap());
        }
    }
}

fn serve(
    folder: &Path,
    is_replay: bool,
    requests: &Receiver<RecordExtent>,
    answers: &Sender<FinishedAnalysis>,
) {
    let (mut run, mut whole) = (None, None);
    while let Ok(first) = requests.recv() {
        let known = requests.try_iter().last().unwrap_or(first);
        let found = reaching(folder, &mut run, known).and_then(|run| {
            whole.take_if(|(events, _)| *events != run.events.len());
            if is_replay && whole.is_none() {
                whole = Some((run.events.len(), so_far(run, run.duration, None)?));
            }
            so_far(run, known.time, whole.as_ref().map(|whole| &whole.1))
        });
        if answers.send((known, found)).is_err() {
            break;
        }
    }
}

/// Returns the record, once all that is `known` has reached the disk.
fn reaching<'a>(folder: &Path, run: &'a mut Option<Run>, known: RecordExtent) -> Result<&'a Run> {
    let run = match run {
        Some(run) => run,
        None => run.insert(Run::open(folder)?),
    };
    for attempt in 0.. {
        if run.events.iter().filter(|timed| RecordExtent::grows_with(&timed.event)).count()
            >= known.events
        {
            break;
        }
        if attempt == RETRIES {
            let cause = "the newest point has not reached the disk yet";
            return Err(Error::failed(
                cause,
                "check the disk; the results follow with the next point",
            ));
        }
        if attempt > 0 {
            thread::sleep(RETRY);
        }
        run.reload()?;
    }
    Ok(run)
}

/// Analyses a run up to a time. If the analysis of the `whole` run is given, each point is taken from that.
pub fn so_far(run: &Run, time: Moment, whole: Option<&Analysis>) -> Result<Analysis> {
    let mut dataset = run.dataset_until(time, &Corrections::default())?;
    // There is only one run on the screen, so its warnings do not need to name it.
    let own = format!("{}: ", run.folder.display());
    for warning in &mut dataset.warnings {
        *warning = warning.trim_start_matches(&own).to_owned();
    }
    let mut found = analysis::analyze(&dataset, &analysis::AnalysisOptions::default())?;
    if let Some(whole) = whole {
        found.points.iter_mut().zip(&whole.points).for_each(|(point, last)| point.clone_from(last));
        found.a_ot = whole.a_ot;
    }
    Ok(found)
}
