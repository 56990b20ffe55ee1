//! Appends to one table, and notices when another program replaces, removes or cuts it.
//!
//! Rows wait in memory until a write has succeeded, so a failed write can be tried again. The appender keeps
//! its file open and remembers the file's length. If the path leads to another file or to none, the table is
//! copied back from the open file. If the length has changed, the rows may be lost, and that is reported as an
//! error.

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufReader, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use same_file::Handle;

use super::table::{self, Titles};
use crate::error::{Error, Result};

#[derive(Debug)]
pub struct Appender {
    pub path: PathBuf,
    pub heading: Titles,
    file: Handle,
    pub pending: Vec<u8>,
    /// The number of bytes in the file that are known to be whole rows.
    length: u64,
    unsynced: bool,
    /// Whether the last write failed. It may then have left a part of a row.
    is_torn: bool,
}

fn to_append() -> OpenOptions {
    let mut options = OpenOptions::new();
    options.read(true).write(true).create(true).truncate(false);
    options
}

/// Opens a table. On Windows this keeps other programs from changing it, so Excel opens it only for reading.
fn open(path: &Path) -> io::Result<Handle> {
    let options = &mut to_append();
    #[cfg(windows)]
    {
        const OTHERS_MAY_READ: u32 = 1;
        std::os::windows::fs::OpenOptionsExt::share_mode(options, OTHERS_MAY_READ);
    }
    Handle::from_file(options.open(path)?)
}

/// Says whether `path` still leads to the open file.
pub fn leads_to(path: &Path, file: &Handle) -> bool {
    match Handle::from_path(path) {
        Ok(found) => found == *file,
        // A file that cannot be opened just now may still be ours.
        Err(error) => error.kind() != io::ErrorKind::NotFound,
    }
}

/// Moves another program's file out of the way, and returns its new name.
pub fn set_aside(path: &Path) -> io::Result<String> {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let names = (1..1000).map(|number| format!("{name}.foreign-{number}"));
    let free = { names }.find(|name| !path.with_file_name(name).exists());
    let free = free.ok_or_else(|| io::Error::other("it is replaced again and again"))?;
    fs::rename(path, path.with_file_name(&free))?;
    Ok(free)
}

impl Appender {
    pub fn open(path: PathBuf, wanted: &Titles) -> Result<Self> {
        let opened = table::widen(&path, wanted).and_then(|heading| Ok((heading, open(&path)?)));
        let (heading, file) = opened.map_err(|error| Error::unwritable(&path, &error))?;
        let mut appender = Self {
            path,
            heading,
            file,
            pending: Vec::new(),
            length: 0,
            unsynced: false,
            is_torn: false,
        };
        appender.find_end().map_err(|error| Error::unwritable(&appender.path, &error))?;
        Ok(appender)
    }

    /// Cuts off an unfinished last line, which would otherwise spoil the next row.
    fn find_end(&mut self) -> io::Result<()> {
        self.length = table::intact_length(self.file.as_file_mut())?;
        if self.length == 0 {
            self.pending.splice(..0, self.heading.line());
        }
        self.file.as_file().set_len(self.length)
    }

    /// Puts the table back if it was replaced or removed, and says what it did. The open file still
    /// holds every row.
    pub fn restore(&mut self) -> Result<Option<String>> {
        if leads_to(&self.path, &self.file) {
            return Ok(None);
        }
        let mut attempt = || -> io::Result<Option<String>> {
            let draft = self.path.with_extension("restored");
            let (mut copy, mut own) =
                (Handle::from_file(to_append().open(&draft)?)?, self.file.as_file());
            copy.as_file().set_len(0)?;
            own.rewind()?;
            io::copy(&mut own.take(self.length), copy.as_file_mut())?;
            copy.as_file().sync_all()?;
            let is_foreign = self.path.exists() && !begins_with(&draft, &self.path)?;
            let kept = is_foreign.then(|| set_aside(&self.path)).transpose()?;
            fs::rename(draft, &self.path)?;
            self.file = copy;
            Ok(Some(restored(&self.path, kept)))
        };
        attempt().map_err(|error| Error::unwritable(&self.path, &error))
    }

    /// Writes the pending rows. After a failure they stay pending, and the next attempt writes over the
    /// unfinished part.
    pub fn flush(&mut self, sync: bool) -> Result<()> {
        let mut was_changed = false;
        let mut attempt = || -> io::Result<()> {
            let found = self.file.as_file().metadata()?.len();
            was_changed = found < self.length || found > self.length && !self.is_torn;
            if was_changed {
                self.find_end()?;
            }
            let mut file = self.file.as_file();
            if !self.pending.is_empty() {
                self.is_torn = true;
                file.seek(SeekFrom::Start(self.length))?;
                file.write_all(&self.pending)?;
                self.length += self.pending.len() as u64;
                self.pending.clear();
                (self.unsynced, self.is_torn) = (true, false);
            }
            if sync && self.unsynced {
                file.sync_data()?;
                self.unsynced = false;
            }
            Ok(())
        };
        attempt().map_err(|error| Error::unwritable(&self.path, &error))?;
        if was_changed {
            let name = self.path.file_name().unwrap_or_default().to_string_lossy();
            let cause = format!("was cut or written over by another program, in {name}");
            return Err(Error::failed(cause, "close that program").in_file(&self.path));
        }
        Ok(())
    }
}

/// Returns the notice that a file was restored. `kept` is the new name of the file that stood in its place.
pub fn restored(path: &Path, kept: Option<String>) -> String {
    let kept = kept.map(|name| format!("; what that program wrote is kept as {name}"));
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    format!(
        "another program replaced or removed {name}, and it has been restored{}",
        kept.unwrap_or_default()
    )
}

fn begins_with(whole: &Path, part: &Path) -> io::Result<bool> {
    let mut whole = BufReader::new(File::open(whole)?).bytes();
    for byte in BufReader::new(File::open(part)?).bytes() {
        if whole.next().transpose()? != Some(byte?) {
            return Ok(false);
        }
    }
    Ok(true)
}
