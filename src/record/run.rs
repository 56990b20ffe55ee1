//! A run folder, opened for reading.
//!
//! The events and the points are read into memory, but the samples stay on the disk until they are asked for.
//! The samples are checked against their seals, and an event whose samples have changed is left out with a
//! warning. The run's state, such as the steps that are left, is worked out from the remaining events.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::folder::{EXPERIMENT_FILE, copies};
use super::samples::{SampleLayout, SampleReader};
use super::seal::Seal;
use super::{Manifest, audit, events, folder, points, samples, table};
use crate::error::{Error, Result};
use crate::event::{Ending, Event, Outcome, RecordedPoint, TimedEvent};
use crate::flag::Flag;
use crate::formats::{Document, Experiment, Rig, Step};
use crate::hydraulics::water::Water;
use crate::sample::Sample;
use crate::time::Moment;

#[derive(Debug, Clone)]
pub struct Run {
    pub folder: PathBuf,
    pub manifest: Manifest,
    pub rig: Arc<Rig>,
    pub experiment: Arc<Experiment>,
    /// The events in order of time, including the finished points.
    pub events: Vec<TimedEvent>,
    /// The time of the last sample or event.
    pub duration: Moment,
    /// Warnings about what has changed since the run was written, and what was left out as unfinished or
    /// damaged.
    pub warnings: Vec<String>,
    layout: SampleLayout,
    /// The spans whose samples are not as they were sealed; `None` until they have been checked.
    broken: Option<Vec<[Moment; 2]>>,
    /// The number of the last row of the events.
    pub(super) last_row: u64,
    /// The time at which the seals begin. Points from before this time have no seal.
    pub(super) sealed_since: Moment,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RunState {
    Running,
    Complete,
    /// The run was stopped early or cut off. `resume` continues it.
    Interrupted,
}

impl Run {
    /// Opens a run and checks the whole record. Whatever depends on changed samples is left out.
    pub fn open(folder: &Path) -> Result<Self> {
        Self::read(folder, None)
    }

    /// Opens a run without checking the samples against their seals. This is quick enough for a key press.
    pub fn glance(folder: &Path) -> Result<Self> {
        Self::read(folder, Some(Vec::new()))
    }

    fn read(folder: &Path, broken: Option<Vec<[Moment; 2]>>) -> Result<Self> {
        let manifest = Manifest::read(folder)?;
        let rig = Arc::new(Rig::load_copy(folder)?);
        let copy = Document::read(&folder.join(EXPERIMENT_FILE))?;
        let experiment = Experiment::parse_with(copy, manifest.format > 2)?;
        let experiment =
            Arc::new(if manifest.by_hand { experiment.unscheduled() } else { experiment });
        let layout = SampleLayout::of_file(&rig, &folder.join(samples::FILE))?;
        let mut run = Self {
            folder: folder.to_owned(),
            manifest,
            rig,
            experiment,
            events: Vec::new(),
            duration: Moment::START,
            warnings: Vec::new(),
            layout,
            broken,
            last_row: 0,
            sealed_since: Moment::NEVER,
        };
        run.reload()?;
        Ok(run)
    }

    /// Reads the tables again, for a run that is still being written.
    pub fn reload(&mut self) -> Result<()> {
        let (folder, samples_path) = (&self.folder, self.samples_path());
        let mut warnings =
            audit::changed_copies(folder, &self.manifest, &copies(&self.rig, &self.experiment));
        let listed = table::rows(&folder.join(points::FILE), &mut warnings, points::parse)?;
        let log = events::Log::read(&folder.join(events::FILE), &mut warnings)?;
        // A controller writes the two tables one after the other, so they may differ while it is active.
        let (is_active, mut differences) = (folder::is_active(folder), Vec::new());
        let mut events = audit::reconcile(folder, listed, &log, &mut differences);
        warnings.extend(differences.into_iter().filter(|_| !is_active));
        // The sort is stable, so a point stays ahead of the phase that began at the same time.
        events
            .extend(log.events.into_iter().filter(|timed| !matches!(timed.event, Event::Point(_))));
        events.sort_by(|a, b| a.time.total_cmp(&b.time));
        let count = events.len();
        for timed in &events {
            if let Event::Added { step, pipe, target } = timed.event {
                self.experiment.add(step, Step { pipe, target });
            }
        }
        events.retain(|timed| self.is_about_this_experiment(&timed.event));
        warnings.extend((events.len() < count).then(|| {
            let (file, count) = (folder.join(EXPERIMENT_FILE), count - events.len());
            format!(
                "{} lacks the step or the pipe of {count} events, which were left out",
                file.display()
            )
        }));

        self.layout = SampleLayout::of_file(&self.rig, &samples_path)?;
        self.last_row = log.last_row;
        self.sealed_since = log.seals.first().map_or(Moment::NEVER, |(_, seal)| seal.since);
        let checked = self.check_samples(&mut events, &log.seals, &mut warnings);
        let (broken, duration) = checked.map_err(|error| self.unreadable(&error))?;
        (self.events, self.duration, self.warnings) = (events, duration, warnings);
        self.broken = Some(broken);
        Ok(())
    }

    /// Leaves out the events whose samples are not whole. Returns the broken spans, and the time of
    /// the last sample or event.
    fn check_samples(
        &self,
        events: &mut Vec<TimedEvent>,
        seals: &[(Moment, Seal)],
        warnings: &mut Vec<String>,
    ) -> io::Result<(Vec<[Moment; 2]>, Moment)> {
        let path = self.samples_path();
        let (file, mut reader) = (path.display(), SampleReader::open(&path, &self.layout)?);
        warnings.extend(table::torn_warning(&path).filter(|_| reader.torn));
        let duration = events.iter().map(|timed| timed.time).fold(reader.last_time()?, Moment::max);
        let broken = match &self.broken {
            Some(known) => known.clone(),
            None => audit::broken_spans(&mut reader, &self.rig, seals)?,
        };
        let (mut lost, mut gapped) = (Vec::new(), Vec::new());
        for mut timed in std::mem::take(events) {
            let spans = audit::spans_of(&timed);
            // A span that begins at a seal depends on no earlier samples, unless the whole span lies at that
            // one time.
            let overlaps = |[start, end]: &[Moment; 2]| {
                broken
                    .iter()
                    .any(|[from, to]| from < end && start < to || [from, to] == [start, end])
            };
            let mut is_sound = !spans.iter().any(overlaps);
            if let Event::Point(point) = &mut timed.event {
                // The last sample of every point has the same time as the point.
                let mut has_end = false;
                reader.between(timed.time, timed.time, |_| has_end = true)?;
                is_sound &= has_end;
                lost.extend((!is_sound).then(|| point.number.to_string()));
                for span in spans.into_iter().filter(|_| is_sound && timed.time < self.sealed_since)
                {
                    if audit::has_gap(&mut reader, span)? {
                        point.flags.push(Flag::SamplesMissing);
                        gapped.push(point.number.to_string());
                        break;
                    }
                }
            }
            events.extend(is_sound.then_some(timed));
        }
        if let Some((first, last)) = broken.first().zip(broken.last()) {
            let (from, to) = (first[0], last[1]);
            warnings.push(format!(
                "{file} has changed since the run: rows between {from:.1} s and {to:.1} s are missing or altered"
            ));
        }
        warnings.extend((!lost.is_empty()).then(|| {
            format!(
                "{file} lacks the true samples of these points, so they were left out: {}; restore the file, or measure them again with `pipebench resume`",
                lost.join(", ")
            )
        }));
        warnings.extend((!gapped.is_empty()).then(|| {
            format!(
                "{file}: rows are missing from these points, which are flagged: {}",
                gapped.join(", ")
            )
        }));
        Ok((broken, duration))
    }

    fn is_about_this_experiment(&self, event: &Event) -> bool {
        match *event {
            Event::Point(RecordedPoint { step, .. })
            | Event::Skipped { step }
            | Event::Phase { step: Some(step), .. } => step < self.experiment.steps.len(),
            Event::Mounted { pipe } | Event::Added { pipe, .. } => {
                pipe < self.experiment.pipes.len()
            }
            _ => true,
        }
    }

    /// Returns each finished point with the time at which it was finished.
    pub fn points(&self) -> impl Iterator<Item = (Moment, &RecordedPoint)> {
        self.events.iter().filter_map(|timed| match &timed.event {
            Event::Point(point) => Some((timed.time, point)),
            _ => None,
        })
    }

    /// Returns the step at which a point was taken.
    pub fn step_of(&self, number: usize) -> Result<Step> {
        let found = self.points().find(|(_, point)| point.number == number);
        found.map(|(_, point)| self.experiment.steps[point.step]).ok_or_else(|| {
            let numbers = || self.points().map(|(_, point)| point.number);
            let remedy = numbers().min().zip(numbers().max()).map_or_else(
                || "measure a point first".to_owned(),
                |(first, last)| format!("its points are {first} to {last}"),
            );
            Error::input(format!("has no point {number}"), remedy).in_file(&self.folder)
        })
    }

    /// Adds a step for a resumed run to measure. It reaches the folder only when that run starts.
    pub fn add(&mut self, step: Step) -> Result<()> {
        if self.manifest.by_hand && self.mounted().is_none() {
            let remedy = "name one next time, with `pipebench operate --experiment`";
            return Err(Error::input("names no pipe", remedy).in_file(&self.folder));
        }
        self.experiment.check_step(step, &self.rig)?;
        self.experiment.add(self.experiment.steps.len(), step);
        Ok(())
    }

    /// Returns the steps that are neither finished nor skipped, in order.
    pub fn steps_left(&self) -> Vec<usize> {
        let mut done = vec![false; self.experiment.steps.len()];
        for timed in &self.events {
            if let Event::Point(RecordedPoint { step, .. }) | Event::Skipped { step } = timed.event
            {
                done[step] = true;
            }
        }
        (0..done.len()).filter(|&step| !done[step]).collect()
    }

    /// Returns the pipe that was on the rig at the end of the record, or `None` if it was being changed.
    pub fn mounted(&self) -> Option<usize> {
        let mounted = |timed: &TimedEvent| match timed.event {
            Event::Mounted { pipe } => Some(Some(pipe)),
            Event::Phase { phase: crate::event::Phase::Mounting, .. } => Some(None),
            _ => None,
        };
        let first = self.experiment.steps.first().map(|step| step.pipe);
        self.events.iter().rev().find_map(mounted).unwrap_or(first)
    }

    /// Returns the pressure that the supply gives, in Pa, if its valve was last recorded as shut.
    pub fn shut_supply(&self) -> Option<f64> {
        let last = self.events.iter().rfind(|timed| matches!(timed.event, Event::Supply { .. }))?;
        let head = self.events.iter().rev().find_map(|timed| match &timed.event {
            Event::Learned(learned) => learned.static_head_m,
            _ => None,
        });
        (last.event == Event::Supply { shut: true })
            .then(|| head.unwrap_or(0.0) * Water::NOMINAL_WEIGHT)
    }

    /// Returns how the run's last controller ended.
    pub fn ending(&self) -> Option<Ending> {
        let ending = |timed: &TimedEvent| match timed.event {
            Event::Ended(ending) => Some(ending),
            _ => None,
        };
        self.events.iter().rev().find_map(ending)
    }

    pub fn state(&self) -> RunState {
        let completed = |timed: &TimedEvent| {
            matches!(timed.event, Event::Ended(Ending { outcome, safe })
                if outcome == Outcome::Complete || self.manifest.by_hand && safe)
        };
        if self.events.iter().any(completed) && self.steps_left().is_empty() {
            RunState::Complete
        } else if folder::is_active(&self.folder) {
            RunState::Running
        } else {
            RunState::Interrupted
        }
    }

    /// Visits every sample from `from` to `to` inclusive. A longer run does not make this noticeably slower.
    pub fn samples(&self, from: Moment, to: Moment, visit: impl FnMut(&Sample)) -> Result<()> {
        self.reader()?.between(from, to, visit).map_err(|error| self.unreadable(&error))
    }

    pub fn samples_path(&self) -> PathBuf {
        self.folder.join(samples::FILE)
    }

    pub(super) fn reader(&self) -> Result<SampleReader<'_>> {
        SampleReader::open(&self.samples_path(), &self.layout)
            .map_err(|error| self.unreadable(&error))
    }

    pub(super) fn unreadable(&self, error: &io::Error) -> Error {
        Error::unreadable(&self.samples_path(), error)
    }
}
