//! `--trace`, which every command that opens a port takes.
//!
//! The trace file is installed as the process's `tracing` subscriber, so the code that handles frames
//! needs no handle to it. A command keeps the returned guard until it ends. Dropping the guard writes
//! the last frames, even when the command returns early with an error.

use std::path::PathBuf;

use super::output;
use crate::error::Result;
use crate::link::trace_file::{MOST_BYTES, TraceFile};

#[derive(Debug, clap::Args)]
pub struct TraceArgs {
    /// Write every frame to this CSV file, with its time, direction and meaning
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
}

/// A guard for an open trace. Dropping it writes the last frames to the file.
pub struct Tracing(TraceFile);

impl TraceArgs {
    pub fn begin(&self) -> Result<Option<Tracing>> {
        let file =
            self.trace.as_deref().map(|path| TraceFile::open(path, MOST_BYTES)).transpose()?;
        // Each command begins only one trace, so setting the global subscriber cannot fail.
        let _ = file.clone().map(tracing::subscriber::set_global_default);
        Ok(file.map(Tracing))
    }
}

impl Drop for Tracing {
    fn drop(&mut self) {
        if !self.0.flush() {
            output::warning("the end of the trace could not be written");
        }
    }
}
