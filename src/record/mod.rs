//! The run folder: append-only tables from which every result can be derived again.
//!
//! Rows are only ever added, so a crash can spoil no more than the last line. The folder holds copies of
//! the rig and the experiment, so it can be read or resumed alone. Checksums show whether another program
//! has changed it.

mod appender;
mod audit;
mod comparison;
mod correcting;
mod dataset;
mod events;
mod folder;
mod manifest;
mod points;
mod run;
mod samples;
mod seal;
mod summary;
mod table;
mod writer;

pub use dataset::Corrections;
pub use manifest::Manifest;
pub use run::{Run, RunState};
pub use summary::{Summary, runs_in};
pub use writer::Writer;

/// The files that hold a run's record.
pub const FILES: [&str; 4] = [manifest::FILE, samples::FILE, events::FILE, points::FILE];
