//! Keeps the results as a dated file, beside the rig's calibrations.
//!
//! The file is TOML, and names the rig, the pipe and the version of the program. It never replaces an earlier file,
//! so the folder holds the history of the rig's tests.

use std::path::PathBuf;

use serde::Serialize;

use super::Results;
use crate::error::Result;
use crate::formats::{FileKind, Rig, write_dated};
use crate::record::Manifest;

#[derive(Serialize)]
struct Record<'a> {
    format: i64,
    rig: &'a str,
    time: String,
    program: &'a str,
    simulated: bool,
    pipe: Option<&'a str>,
    passed: bool,
    #[serde(flatten)]
    results: &'a Results,
}

/// Writes the results, and returns the path of the file. The file goes in a folder of its own, because every TOML
/// file in the calibration folder is read as a calibration.
pub fn keep(rig: &Rig, pipe: Option<&str>, simulated: bool, results: &Results) -> Result<PathBuf> {
    let record = Record {
        format: FileKind::Commissioning.version(),
        rig: &rig.name,
        time: Manifest::clock(),
        program: concat!("pipebench ", env!("CARGO_PKG_VERSION")),
        simulated,
        pipe,
        passed: !results.has_failed() && !results.stopped,
        results,
    };
    let (folder, today) =
        (rig.calibration_folder().join("commissioning"), jiff::ZonedDateTime::now().date());
    write_dated(&folder, &rig.name, today, &toml::to_string(&record).unwrap_or_default())
}
