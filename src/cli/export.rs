//! `export`: the points as a table for a spreadsheet.
//!
//! The sources are analyzed, and each point is written with its results. With `--readings-only` the
//! analysis is skipped, so that a class can work out the results. The output's path is checked first,
//! so that it cannot overwrite a source.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;

use super::output;
use super::sources::Sources;
use crate::error::Result;
use crate::record::Corrections;
use crate::report::{export, export_readings, package};

/// Write the points as CSV or XLSX, with units and uncertainties
#[derive(Debug, Args)]
#[command(after_help = "Example:\n  pipebench export runs/demo -o points.xlsx\n  \
    pipebench export runs/demo --readings-only -o exercise.csv")]
pub struct Export {
    #[command(flatten)]
    sources: Sources,
    /// The file to write: .csv, .tsv or .xlsx
    #[arg(
        short,
        long,
        visible_alias = "out",
        value_name = "FILE",
        required_unless_present = "package"
    )]
    output: Option<PathBuf>,
    /// Write a folder to publish: the points, each run's calibrated readings, what each column means,
    /// and the command that repeats the analysis
    #[arg(long, value_name = "DIR", conflicts_with_all = ["output", "readings_only"])]
    package: Option<PathBuf>,
    /// Leave the results out, for a class to work out; `analyze` of the sheet gives the answers
    #[arg(long)]
    readings_only: bool,
}

impl Export {
    pub fn run(mut self) -> Result<ExitCode> {
        self.sources.options.hashes = self.package.is_some();
        let sources = &self.sources;
        if let Some(folder) = &self.package {
            let corrections = Corrections { calibrations: sources.options.calibration.clone() };
            package(&sources.analyze()?, (&corrections, &sources.method()), folder, |path| {
                sources.protect(path)
            })?;
        }
        if let Some(path) = &self.output {
            sources.protect(path)?;
            if self.readings_only {
                let dataset = sources.load()?;
                output::warnings(&dataset.warnings);
                export_readings(&dataset, path)?;
            } else {
                export(&sources.analyze()?, path)?;
            }
        }
        output::result(&self.output.or(self.package).unwrap_or_default().display().to_string())?;
        Ok(ExitCode::SUCCESS)
    }
}
