//! A run folder, opened for reading. Samples stay on the disk until they are asked for.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::samples::{Layout, Reader};
use super::writer::EXPERIMENT_FILE;
use super::{Manifest, Writer, events, points, samples, table};
use crate::control::{Ending, Entry, Event, Outcome, Point, TimedEvent};
use crate::error::{Error, Result};
use crate::hydraulics::water::Water;
use crate::sample::Sample;
use crate::setup::{Document, Experiment, Rig};

#[derive(Debug, Clone)]
pub struct Run {
    pub folder: PathBuf,
    pub manifest: Manifest,
    pub rig: Arc<Rig>,
    pub experiment: Arc<Experiment>,
    /// In order of time, finished points among them.
    pub events: Vec<TimedEvent>,
    /// The time of the last sample or event.
    pub duration: f64,
    /// What was left out as torn or damaged.
    pub warnings: Vec<String>,
    layout: Layout,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RunState {
    Running,
    Complete,
    /// Stopped early or cut off; `resume` continues it.
    Interrupted,
}

impl Run {
    pub fn open(folder: &Path) -> Result<Self> {
        let manifest = Manifest::read(folder)?;
        let rig = Arc::new(Rig::load_copy(folder)?);
        let experiment =
            Arc::new(Experiment::parse(Document::read(&folder.join(EXPERIMENT_FILE))?)?);
        let layout = Layout::of_file(&rig, &folder.join(samples::FILE))?;
        let mut run = Self {
            folder: folder.to_owned(),
            manifest,
            rig,
            experiment,
            events: Vec::new(),
            duration: 0.0,
            warnings: Vec::new(),
            layout,
        };
        run.reload()?;
        Ok(run)
    }

    /// Reads the tables again, for a run that goes on.
    pub fn reload(&mut self) -> Result<()> {
        let mut warnings = Vec::new();
        let fits = |timed: &TimedEvent| self.is_about_this_experiment(&timed.event);
        let mut points = table::rows(&self.folder.join(points::FILE), &mut warnings, |row| {
            points::parse(row).filter(fits)
        })?;
        let mut events = table::rows(&self.folder.join(events::FILE), &mut warnings, |row| {
            events::parse(row).filter(fits)
        })?;
        self.layout = Layout::of_file(&self.rig, &self.samples_path())?;
        let mut reader = self.reader()?;
        warnings.extend(reader.torn.then(|| table::torn_warning(&self.samples_path())));
        let last_sample = reader.last_time().map_err(|error| self.unreadable(&error))?;
        let duration =
            events.iter().chain(&points).map(|timed| timed.time).fold(last_sample, f64::max);

        // A point counts once it is in its own table and its samples are whole. Every point's last
        // sample bears its time.
        let mut whole = Vec::with_capacity(points.len());
        for timed in points.drain(..) {
            let mut found = false;
            reader
                .between(timed.time, timed.time, |_| found = true)
                .map_err(|error| self.unreadable(&error))?;
            if found {
                whole.push(timed);
            } else {
                warnings.push(format!(
                    "{}: the samples of the point at {} s were lost, so it was left out",
                    self.folder.display(),
                    timed.time
                ));
            }
        }
        events.retain(|timed| !matches!(timed.event, Event::Point(_)));
        // The sort is stable, so a point stays ahead of the phase that began at the same time.
        whole.append(&mut events);
        whole.sort_by(|a, b| a.time.total_cmp(&b.time));
        if Writer::is_active(&self.folder) {
            warnings.retain(|warning| !warning.contains("unfinished"));
        }
        (self.events, self.duration, self.warnings) = (whole, duration, warnings);
        Ok(())
    }

    fn is_about_this_experiment(&self, event: &Event) -> bool {
        match *event {
            Event::Point(Point { step, .. })
            | Event::Skipped { step }
            | Event::Phase { step: Some(step), .. } => step < self.experiment.steps.len(),
            Event::Mounted { pipe } => pipe < self.experiment.pipes.len(),
            _ => true,
        }
    }

    /// Each finished point with the time at which it was finished.
    pub fn points(&self) -> impl Iterator<Item = (f64, &Point)> {
        self.events.iter().filter_map(|timed| match &timed.event {
            Event::Point(point) => Some((timed.time, point)),
            _ => None,
        })
    }

    /// The steps that are neither finished nor skipped, in order.
    pub fn steps_left(&self) -> Vec<usize> {
        let mut done = vec![false; self.experiment.steps.len()];
        for timed in &self.events {
            if let Event::Point(Point { step, .. }) | Event::Skipped { step } = timed.event {
                done[step] = true;
            }
        }
        (0..done.len()).filter(|&step| !done[step]).collect()
    }

    /// The pipe that was on the rig when the record ends, unless it was being changed.
    pub fn mounted(&self) -> Option<usize> {
        let mounted = |timed: &TimedEvent| match timed.event {
            Event::Mounted { pipe } => Some(Some(pipe)),
            Event::Phase { phase: crate::control::Phase::Mounting, .. } => Some(None),
            _ => None,
        };
        self.events.iter().rev().find_map(mounted).unwrap_or(Some(self.experiment.steps[0].pipe))
    }

    /// The pressure that the supply gives, if the last word on its valve is that it is shut.
    pub fn shut_supply(&self) -> Option<f64> {
        let last = self.events.iter().rfind(|timed| matches!(timed.event, Event::Supply { .. }))?;
        let head = self.events.iter().rev().find_map(|timed| match &timed.event {
            Event::Learned(learned) => learned.static_head_m,
            _ => None,
        });
        (last.event == Event::Supply { shut: true })
            .then(|| head.unwrap_or(0.0) * Water::NOMINAL_WEIGHT)
    }

    pub fn state(&self) -> RunState {
        let completed = |timed: &TimedEvent| {
            matches!(timed.event, Event::Ended(Ending { outcome: Outcome::Complete, .. }))
        };
        if self.events.iter().any(completed) && self.steps_left().is_empty() {
            RunState::Complete
        } else if Writer::is_active(&self.folder) {
            RunState::Running
        } else {
            RunState::Interrupted
        }
    }

    /// Visits every sample from `from` to `to` inclusive, in time that does not grow with the run.
    pub fn samples(&self, from: f64, to: f64, visit: impl FnMut(&Sample)) -> Result<()> {
        self.reader()?.between(from, to, visit).map_err(|error| self.unreadable(&error))
    }

    /// Adds a note, an exclusion or an inclusion to a run that no controller is writing.
    pub fn annotate(&mut self, event: Event) -> Result<()> {
        let (mut writer, now) = Writer::reopen(&self.folder)?;
        writer.append(&Entry::Event(TimedEvent { time: now.duration, event }));
        writer.sync()?;
        drop(writer);
        self.reload()
    }

    pub fn samples_path(&self) -> PathBuf {
        self.folder.join(samples::FILE)
    }

    pub(super) fn reader(&self) -> Result<Reader<'_>> {
        Reader::open(&self.samples_path(), &self.layout).map_err(|error| self.unreadable(&error))
    }

    pub(super) fn unreadable(&self, error: &std::io::Error) -> Error {
        Error::unreadable(&self.samples_path(), error)
    }
}
