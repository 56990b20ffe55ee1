//! Writes the frames that are reported to `tracing` into a CSV file.
//!
//! A separate thread does the writing. When that thread falls behind, rows are dropped and counted, so a slow
//! disk never delays a line. A full file is renamed and a new one is begun, which limits the size of a trace.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::time::Duration;

use tracing::field::{Field, Visit};
use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Metadata, Subscriber};

use crate::error::{Error, Result};
use crate::protocol::traced::FRAMES;

const COLUMNS: [&str; 5] = ["time", "port", "direction", "bytes", "meaning"];
const HEADING: &str = "time [s],port,direction,bytes,meaning\n";
/// The largest size of a trace file, in bytes. A full file replaces the earlier one, so a trace takes at most
/// twice this.
pub const MOST_BYTES: u64 = 16 << 20;
const BACKLOG: usize = 8192;
/// How long the end of the program waits for the last rows.
const CLOSING_TIME: Duration = Duration::from_secs(2);

#[derive(Default)]
struct TraceRow([String; COLUMNS.len()]);

impl Visit for TraceRow {
    fn record_str(&mut self, field: &Field, value: &str) {
        if let Some(column) = COLUMNS.iter().position(|name| *name == field.name()) {
            value.clone_into(&mut self.0[column]);
        }
    }

    fn record_debug(&mut self, field: &Field, value: &dyn std::fmt::Debug) {
        self.record_str(field, &format!("{value:?}"));
    }
}

enum Message {
    Row(TraceRow),
    /// A sender that is dropped once every row before it has been written.
    Flush(#[allow(dead_code)] mpsc::Sender<()>),
}

#[derive(Clone)]
pub struct TraceFile {
    queue: SyncSender<Message>,
    dropped: Arc<AtomicU64>,
}

impl TraceFile {
    /// Opens a new trace, or an existing one to add to it. Refuses any other file.
    pub fn open(path: &Path, most_bytes: u64) -> Result<Self> {
        let mut earlier = path.as_os_str().to_owned();
        earlier.push(".earlier");
        let paths = [path.to_owned(), PathBuf::from(earlier)];
        if let Some(foreign) = paths.iter().find(|path| !is_trace_or_nothing(path)) {
            return Err(Error::input("exists, and is not a trace", "give --trace a new name")
                .in_file(foreign));
        }
        let file = begin(path).map_err(|error| Error::unwritable(path, &error))?;
        let ((queue, inbox), dropped) = (mpsc::sync_channel(BACKLOG), Arc::<AtomicU64>::default());
        let missed = Arc::clone(&dropped);
        std::thread::spawn(move || write(file, &paths, most_bytes, &inbox, &missed));
        Ok(Self { queue, dropped })
    }

    /// Waits until the rows so far are written. Returns whether the file holds the last of them.
    pub fn flush(&self) -> bool {
        let (done, until_done) = mpsc::channel();
        self.queue.try_send(Message::Flush(done)).is_ok()
            && until_done.recv_timeout(CLOSING_TIME) == Err(mpsc::RecvTimeoutError::Disconnected)
    }
}

fn is_trace_or_nothing(path: &Path) -> bool {
    let Ok(about) = fs::metadata(path) else { return true };
    let mut start = Vec::new();
    about.is_file()
        && File::open(path)
            .and_then(|file| file.take(HEADING.len() as u64).read_to_end(&mut start))
            .is_ok()
        && (start.is_empty() || start == HEADING.as_bytes())
}

fn begin(path: &Path) -> io::Result<File> {
    let mut file = File::options().create(true).append(true).open(path)?;
    if file.metadata()?.len() == 0 {
        file.write_all(HEADING.as_bytes())?;
    }
    Ok(file)
}

fn write(
    mut file: File,
    [path, earlier]: &[PathBuf; 2],
    most_bytes: u64,
    inbox: &Receiver<Message>,
    dropped: &AtomicU64,
) -> io::Result<()> {
    let mut size = file.metadata()?.len();
    for message in inbox {
        let Message::Row(row) = message else { continue };
        let mut rows = csv::Writer::from_writer(Vec::new());
        if let count @ 1.. = dropped.swap(0, Ordering::Relaxed) {
            rows.write_record([&row.0[0], "", "dropped", "", &format!("{count} rows")])?;
        }
        rows.write_record(&row.0)?;
        let bytes = rows.into_inner().map_err(csv::IntoInnerError::into_error)?;
        if size + bytes.len() as u64 > most_bytes {
            drop(file);
            fs::rename(path, earlier)?;
            (file, size) = (begin(path)?, HEADING.len() as u64);
        }
        file.write_all(&bytes)?;
        size += bytes.len() as u64;
    }
    Ok(())
}

impl Subscriber for TraceFile {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.target() == FRAMES
    }

    fn event(&self, event: &Event<'_>) {
        let mut row = TraceRow::default();
        event.record(&mut row);
        if self.queue.try_send(Message::Row(row)).is_err() {
            self.dropped.fetch_add(1, Ordering::Relaxed);
        }
    }

    // Frames have no spans.
    fn new_span(&self, _: &Attributes<'_>) -> Id {
        Id::from_u64(1)
    }
    fn record(&self, _: &Id, _: &Record<'_>) {}
    fn record_follows_from(&self, _: &Id, _: &Id) {}
    fn enter(&self, _: &Id) {}
    fn exit(&self, _: &Id) {}
}
