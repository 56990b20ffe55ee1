//! The files of a run folder beside its tables: the copies of its inputs, and the lock of its one writer.
//!
//! The copies let a run be read without the original rig and experiment files. The writer holds the system's
//! lock on an empty file, and the system frees that lock however the program ends. A reader tries the same lock
//! to learn whether the run is still active.

use std::fs::{File, OpenOptions, TryLockError};
use std::path::Path;

use same_file::Handle;

use crate::error::{Error, Result};
use crate::formats::{Experiment, Rig};

pub const EXPERIMENT_FILE: &str = "experiment.toml";

/// The name of the lock file. On Windows a lock keeps readers out too, so the lock has a file to itself.
pub const LOCK_FILE: &str = ".lock";

/// Returns the copies that a run folder holds, with their paths in it.
pub fn copies<'a>(rig: &'a Rig, experiment: &'a Experiment) -> Vec<(String, &'a str)> {
    let mut copies = rig.copies();
    copies.push((EXPERIMENT_FILE.to_owned(), &experiment.document.text));
    copies
}

pub fn lock(folder: &Path) -> Result<Handle> {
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
        Ok(()) => Handle::from_file(file).map_err(|error| Error::unwritable(&path, &error)),
        Err(TryLockError::WouldBlock) => Err(Error::failed(
            "is in use by another pipebench",
            "let that run end, or stop it first",
        )
        .in_file(folder)),
        Err(TryLockError::Error(error)) => Err(Error::unwritable(&path, &error)),
    }
}

/// Says whether a controller is writing to `folder`.
pub fn is_active(folder: &Path) -> bool {
    File::open(folder.join(LOCK_FILE))
        .is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)))
}
