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
use crate::report::{export, export_readings};

/// Write the points as CSV or XLSX, with units and uncertainties
#[derive(Debug, Args)]
#[command(after_help = "Example:\n  pipebench export runs/demo -o points.xlsx\n  \
    pipebench export runs/demo --readings-only -o exercise.csv")]
pub struct Export {
    #[command(flatten)]
    sources: Sources,
    /// The file to write: .csv, .tsv or .xlsx
    #[arg(short, long, visible_alias = "out", value_name = "FILE")]
    output: PathBuf,
    /// Leave the results out, for a class to work out; `analyze` of the sheet gives the answers
    #[arg(long)]
    readings_only: bool,
}

impl Export {
    pub fn run(self) -> Result<ExitCode> {
        self.sources.protect(&self.output)?;
        if self.readings_only {
            let dataset = self.sources.load()?;
            output::warnings(&dataset.warnings);
            export_readings(&dataset, &self.output)?;
        } else {
            export(&self.sources.analyze()?, &self.output)?;
        }
        output::result(&self.output.display().to_string())?;
        Ok(ExitCode::SUCCESS)
    }
}
