//! Creates a run folder and appends to it.
//!
//! Entries collect in memory. A flush hands them to the operating system, and a sync puts them on the disk. A
//! point enters the table of points only after its samples are on the disk, because it is derived from them.
//! The writer also restores files that another program has replaced or removed.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use same_file::Handle;

use super::appender::{self, Appender};
use super::folder::{LOCK_FILE, copies, lock};
use super::samples::SampleLayout;
use super::seal::{Tally, checksum};
use super::table::Titles;
use super::{Manifest, Run, events, manifest, points, samples};
use crate::error::{Error, Result};
use crate::event::{Entry, Event, TimedEvent};
use crate::files;
use crate::formats::{Document, Experiment, Rig, Step};

/// The only writer of a folder, for as long as it lives.
#[derive(Debug)]
pub struct Writer {
    folder: PathBuf,
    experiment: Arc<Experiment>,
    layout: SampleLayout,
    samples: Appender,
    events: Appender,
    points: Appender,
    /// The folder's other files, each with its text.
    copies: Vec<(String, String)>,
    tally: Tally,
    last_row: u64,
    lock: Handle,
    /// Notices about the files that the writer has restored. They stay here until the caller takes them.
    pub notices: Vec<String>,
}

impl Writer {
    /// Refuses a folder that exists, before anything else is done about a new run.
    pub fn check_new(folder: &Path) -> Result<()> {
        if folder.symlink_metadata().is_ok() { Err(exists(folder)) } else { Ok(()) }
    }

    pub fn create(
        folder: &Path,
        manifest: &Manifest,
        rig: &Rig,
        experiment: &Arc<Experiment>,
    ) -> Result<Self> {
        let unwritable = |error: io::Error| Error::unwritable(folder, &error);
        let above = files::folder_of(folder);
        fs::create_dir_all(above).map_err(unwritable)?;
        fs::create_dir(folder).map_err(|error| {
            if error.kind() == io::ErrorKind::AlreadyExists {
                exists(folder)
            } else {
                unwritable(error)
            }
        })?;
        let (copies, identity) = (copies(rig, experiment), manifest.identity());
        let sealed = copies.iter().map(|(name, text)| (name.clone(), checksum(text)));
        let own = (manifest::FILE.to_owned(), checksum(&identity));
        let mut manifest = manifest.clone();
        manifest.checksums = sealed.chain([own]).collect();
        let text =
            toml::to_string(&manifest).map_err(|error| unwritable(io::Error::other(error)))?;
        let mut writer = Self::holding(lock(folder)?, folder, rig, experiment, text)?;
        writer.write_tables(true)?;
        for (name, text) in &writer.copies {
            files::create(&folder.join(name), text).map_err(unwritable)?;
        }
        files::sync_folder(above);
        Ok(writer)
    }

    /// Takes an existing folder, and reads it once no one else can be writing to it.
    pub fn reopen(folder: &Path) -> Result<(Self, Run)> {
        Manifest::read(folder)?;
        let lock = lock(folder)?;
        let (run, manifest) = (Run::open(folder)?, Document::read(&folder.join(manifest::FILE))?);
        let writer = Self::holding(lock, folder, &run.rig, &run.experiment, manifest.text)?;
        Ok((Self { last_row: run.last_row, ..writer }, run))
    }

    fn holding(
        lock: Handle,
        folder: &Path,
        rig: &Rig,
        experiment: &Arc<Experiment>,
        manifest: String,
    ) -> Result<Self> {
        let samples = Appender::open(folder.join(samples::FILE), &samples::heading(rig))?;
        let copies =
            copies(rig, experiment).into_iter().map(|(name, text)| (name, text.to_owned()));
        Ok(Self {
            folder: folder.to_owned(),
            layout: SampleLayout::new(rig, &samples.heading),
            samples,
            events: Appender::open(folder.join(events::FILE), &Titles::of(&events::TITLES))?,
            points: Appender::open(folder.join(points::FILE), &Titles::of(&points::TITLES))?,
            // The manifest comes last, so that a folder which has one is whole.
            copies: copies.chain([(manifest::FILE.to_owned(), manifest)]).collect(),
            tally: Tally::new(rig),
            last_row: 0,
            experiment: Arc::clone(experiment),
            lock,
            notices: Vec::new(),
        })
    }

    /// Keeps an entry in memory until the next [`Writer::flush`] or [`Writer::sync`].
    pub fn append(&mut self, entry: &Entry) {
        let timed = match entry {
            Entry::Sample(sample) => {
                self.tally.add(sample);
                return self.layout.write(sample, &mut self.samples.pending);
            }
            Entry::Event(timed) => timed,
        };
        match &timed.event {
            Event::Started { .. } => self.tally.begin(timed.time),
            &Event::Added { step, pipe, target } => {
                self.experiment.add(step, Step { pipe, target });
            }
            Event::Point(point) => {
                let line = points::line(&self.points.heading, timed.time, point, &self.experiment);
                self.points.pending.extend(line);
            }
            _ => {}
        }
        let seals = matches!(
            timed.event,
            Event::Phase { .. }
                | Event::Point(_)
                | Event::Zeroed { .. }
                | Event::DrainTested { .. }
                | Event::Ended(_)
        );
        self.last_row += 1;
        let (heading, seal) = (&self.events.heading, seals.then(|| self.tally.at(timed.time)));
        let line = events::line(heading, timed, &self.experiment, self.last_row, seal);
        self.events.pending.extend(line);
    }

    /// Hands the samples and events to the operating system, where they outlive this process.
    pub fn flush(&mut self) -> Result<()> {
        let restored = self.restore_tables();
        restored.and(self.write_tables(false))
    }

    /// Puts everything on the disk. A point goes there only after the samples that it depends on.
    pub fn sync(&mut self) -> Result<()> {
        let restored = self.restore_tables().and_then(|()| self.restore_copies());
        restored.and(self.write_tables(true))
    }

    fn write_tables(&mut self, durably: bool) -> Result<()> {
        let mut written = self.samples.flush(durably);
        if durably {
            written = written.and_then(|()| self.points.flush(true));
        }
        written.and(self.events.flush(durably))
    }

    fn restore_tables(&mut self) -> Result<()> {
        if !appender::leads_to(&self.folder.join(LOCK_FILE), &self.lock) {
            fs::create_dir_all(&self.folder)
                .map_err(|error| Error::unwritable(&self.folder, &error))?;
            self.lock = lock(&self.folder)?;
        }
        for table in [&mut self.samples, &mut self.points, &mut self.events] {
            self.notices.extend(table.restore()?);
        }
        Ok(())
    }

    fn restore_copies(&mut self) -> Result<()> {
        for (name, text) in &self.copies {
            let path = self.folder.join(name);
            let is_there = path.exists();
            let differs = |found: Document| checksum(&found.text) != checksum(text);
            if is_there && !Document::read(&path).is_ok_and(differs) {
                continue;
            }
            let kept = is_there.then(|| appender::set_aside(&path)).transpose();
            let kept = kept.and_then(|kept| files::create(&path, text).map(|()| kept));
            let kept = kept.map_err(|error| Error::unwritable(&path, &error))?;
            self.notices.push(appender::restored(&path, kept));
        }
        Ok(())
    }
}

impl Run {
    /// Adds an event, such as a note or a correction, to a run that no controller is writing. Only the table of events
    /// is touched.
    pub fn annotate(&mut self, event: Event) -> Result<()> {
        let held = lock(&self.folder)?;
        self.reload()?;
        let mut table =
            Appender::open(self.folder.join(events::FILE), &Titles::of(&events::TITLES))?;
        let timed = TimedEvent { time: self.duration, event };
        table.pending =
            events::line(&table.heading, &timed, &self.experiment, self.last_row + 1, None);
        table.flush(true)?;
        drop(held);
        self.reload()
    }
}

fn exists(folder: &Path) -> Error {
    let remedy = "choose a new folder with --out, or continue that run with `pipebench resume`";
    Error::input("already exists, and a run never overwrites anything", remedy).in_file(folder)
}
