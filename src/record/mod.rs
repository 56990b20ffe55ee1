//! The run folder: append-only tables from which every result can be derived again.

mod appender;
mod audit;
mod comparison;
mod dataset;
mod events;
mod folder;
mod manifest;
mod points;
mod run;
mod samples;
mod seal;
mod table;
mod writer;

pub use dataset::Corrections;
pub use manifest::Manifest;
pub use run::{Run, RunState};
pub use writer::Writer;

/// The files that hold a run's record.
pub const FILES: [&str; 4] = [manifest::FILE, samples::FILE, events::FILE, points::FILE];
