//! `manifest.toml`: what a run is.
//!
//! The manifest says who started the run, when, and with which rig and experiment. It also holds the checksums
//! of the folder's copies. It is written last, so a folder that has a manifest is complete.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::formats::{Document, FileKind};

pub const FILE: &str = "manifest.toml";

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Manifest {
    #[serde(default = "first_format")]
    pub(super) format: i64,
    pub program: String,
    /// The start of the run, in local time with its UTC offset.
    pub started: String,
    pub operator: String,
    pub simulated: bool,
    pub experiment: String,
    pub rig: String,
    /// Whether the rig was operated by hand, so that the experiment gives only its pipes and its rules.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub by_hand: bool,
    /// The path of each serial port by its name; empty if the simulator ran in memory.
    #[serde(default)]
    pub ports: BTreeMap<String, String>,
    /// The checksums of the folder's copies and of this file, by path. The map is empty in format version 1.
    #[serde(default)]
    pub(super) checksums: BTreeMap<String, String>,
}

fn first_format() -> i64 {
    1
}

impl Manifest {
    pub fn new(
        experiment: &str,
        rig: &str,
        operator: String,
        simulated: bool,
        ports: BTreeMap<String, String>,
    ) -> Self {
        let program = concat!("pipebench ", env!("CARGO_PKG_VERSION")).to_owned();
        let (experiment, rig) = (experiment.to_owned(), rig.to_owned());
        Self {
            format: FileKind::Run.version(),
            program,
            started: Self::clock(),
            operator,
            simulated,
            experiment,
            rig,
            by_hand: false,
            ports,
            checksums: BTreeMap::new(),
        }
    }

    /// Returns the text that the manifest's own checksum covers. The ports are left out, since they may need
    /// correcting.
    pub(super) fn identity(&self) -> String {
        let Self { program, started, operator, simulated, experiment, rig, .. } = self;
        format!("{program}\n{started}\n{operator}\n{simulated}\n{experiment}\n{rig}")
    }

    /// Returns the current time, as the record writes it.
    pub fn clock() -> String {
        jiff::ZonedDateTime::now().strftime("%Y-%m-%dT%H:%M:%S%:z").to_string()
    }

    /// Says whether `folder` holds a run.
    pub fn is_in(folder: &Path) -> bool {
        folder.join(FILE).is_file()
    }

    pub fn read(folder: &Path) -> Result<Self> {
        if !Self::is_in(folder) {
            let cause = if folder.exists() {
                format!("is not a run folder: it has no {FILE}")
            } else {
                "does not exist".to_owned()
            };
            return Err(
                Error::input(cause, "give the folder that `pipebench run` wrote").in_file(folder)
            );
        }
        Document::read(&folder.join(FILE))?.parse(FileKind::Run)
    }
}
