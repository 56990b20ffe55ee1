//! Creates a run folder and appends to it.

use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::samples::Layout;
use super::table::Heading;
use super::{Manifest, Run, events, manifest, points, samples, table};
use crate::control::{Entry, Event};
use crate::error::{Error, Result};
use crate::setup::{Experiment, Rig};

pub const EXPERIMENT_FILE: &str = "experiment.toml";
/// Locks on Windows keep readers out too, so the lock has a file to itself.
const LOCK_FILE: &str = ".lock";

/// The only writer of a folder, for as long as it lives.
#[derive(Debug)]
pub struct Writer {
    experiment: Arc<Experiment>,
    layout: Layout,
    samples: Appender,
    events: Appender,
    points: Appender,
    _lock: File,
}

#[derive(Debug)]
struct Appender {
    path: PathBuf,
    heading: Heading,
    file: File,
    pending: Vec<u8>,
    /// Bytes known to be whole rows.
    length: u64,
    unsynced: bool,
}

impl Appender {
    /// Cuts off a torn last line, which would otherwise spoil the next row.
    fn open(path: PathBuf, wanted: &Heading) -> Result<Self> {
        let heading =
            table::widen(&path, wanted).map_err(|error| Error::unwritable(&path, &error))?;
        let opened = OpenOptions::new()
            .read(true)
            .write(true)
            .create(true)
            .truncate(false)
            .open(&path)
            .and_then(|mut file| {
                let length = table::intact_length(&mut file)?;
                file.set_len(length)?;
                Ok((file, length))
            });
        let (file, length) = opened.map_err(|error| Error::unwritable(&path, &error))?;
        let pending = if length == 0 { heading.line() } else { Vec::new() };
        Ok(Self { path, heading, file, pending, length, unsynced: false })
    }

    /// After a failure the rows stay pending, and the next attempt writes over what was torn.
    fn flush(&mut self, sync: bool) -> Result<()> {
        let mut attempt = || -> io::Result<()> {
            if !self.pending.is_empty() {
                io::Seek::seek(&mut self.file, io::SeekFrom::Start(self.length))?;
                self.file.write_all(&self.pending)?;
                self.length += self.pending.len() as u64;
                self.pending.clear();
                self.unsynced = true;
            }
            if sync && self.unsynced {
                self.file.sync_data()?;
                self.unsynced = false;
            }
            Ok(())
        };
        attempt().map_err(|error| Error::unwritable(&self.path, &error))
    }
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
        let above =
            folder.parent().filter(|above| !above.as_os_str().is_empty()).unwrap_or(Path::new("."));
        fs::create_dir_all(above).map_err(unwritable)?;
        fs::create_dir(folder).map_err(|error| {
            if error.kind() == io::ErrorKind::AlreadyExists {
                exists(folder)
            } else {
                unwritable(error)
            }
        })?;
        let mut writer = Self::holding(lock(folder)?, folder, rig, Arc::clone(experiment))?;
        writer.sync()?;
        let manifest =
            toml::to_string(manifest).map_err(|error| unwritable(io::Error::other(error)))?;
        let own = [(EXPERIMENT_FILE, &experiment.document.text), (manifest::FILE, &manifest)];
        for (name, text) in
            rig.copies().into_iter().chain(own.map(|(name, text)| (name.into(), text.as_str())))
        {
            write_durably(&folder.join(name), text).map_err(unwritable)?;
        }
        sync_folder(above);
        Ok(writer)
    }

    /// Takes an existing folder, and reads it once no one else can be writing to it.
    pub fn reopen(folder: &Path) -> Result<(Self, Run)> {
        Manifest::read(folder)?;
        let lock = lock(folder)?;
        let run = Run::open(folder)?;
        Ok((Self::holding(lock, folder, &run.rig, Arc::clone(&run.experiment))?, run))
    }

    /// Whether a controller is writing to `folder` now.
    pub fn is_active(folder: &Path) -> bool {
        File::open(folder.join(LOCK_FILE))
            .is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)))
    }

    fn holding(lock: File, folder: &Path, rig: &Rig, experiment: Arc<Experiment>) -> Result<Self> {
        let samples = Appender::open(folder.join(samples::FILE), &samples::heading(rig))?;
        Ok(Self {
            layout: Layout::new(rig, &samples.heading),
            samples,
            events: Appender::open(folder.join(events::FILE), &Heading::of(&events::TITLES))?,
            points: Appender::open(folder.join(points::FILE), &Heading::of(&points::TITLES))?,
            experiment,
            _lock: lock,
        })
    }

    /// Keeps an entry in memory until the next [`Writer::flush`] or [`Writer::sync`].
    pub fn append(&mut self, entry: &Entry) {
        match entry {
            Entry::Sample(sample) => self.layout.write(sample, &mut self.samples.pending),
            Entry::Event(timed) => {
                self.events.pending.extend(events::line(
                    &self.events.heading,
                    timed,
                    &self.experiment,
                ));
                if let Event::Point(point) = &timed.event {
                    let line =
                        points::line(&self.points.heading, timed.time, point, &self.experiment);
                    self.points.pending.extend(line);
                }
            }
        }
    }

    /// Hands the samples and events to the operating system, where they outlive this process.
    pub fn flush(&mut self) -> Result<()> {
        let samples = self.samples.flush(false);
        samples.and(self.events.flush(false))
    }

    /// Puts everything on the disk. A point goes there only after the samples that it rests on.
    pub fn sync(&mut self) -> Result<()> {
        let points = self.samples.flush(true).and_then(|()| self.points.flush(true));
        points.and(self.events.flush(true))
    }
}

fn exists(folder: &Path) -> Error {
    let remedy = "choose a new folder with --out, or continue that run with `pipebench resume`";
    Error::input("already exists, and a run never overwrites anything", remedy).in_file(folder)
}

fn lock(folder: &Path) -> Result<File> {
    let path = folder.join(LOCK_FILE);
    let file = OpenOptions::new()
        .write(true)
        .create(true)
        .truncate(false)
        .open(&path)
        .map_err(|error| Error::unwritable(&path, &error))?;
    // A reader that asks whether the run is active holds the lock for an instant.
    let patiently = |earlier: Result<(), TryLockError>, _| {
        earlier.or_else(|_| {
            std::thread::sleep(std::time::Duration::from_millis(10));
            file.try_lock()
        })
    };
    match (0..5).fold(file.try_lock(), patiently) {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => Err(Error::failed(
            "is in use by another pipebench",
            "let that run end, or stop it first",
        )
        .in_file(folder)),
        Err(TryLockError::Error(error)) => Err(Error::unwritable(&path, &error)),
    }
}

fn write_durably(path: &Path, text: &str) -> io::Result<()> {
    let folder = path.parent().unwrap_or(path);
    fs::create_dir_all(folder)?;
    let mut file = File::create_new(path)?;
    file.write_all(text.as_bytes())?;
    file.sync_all()?;
    sync_folder(folder);
    Ok(())
}

/// Makes new names in a folder outlast a power cut, on systems that let a folder be opened.
fn sync_folder(folder: &Path) {
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
}
