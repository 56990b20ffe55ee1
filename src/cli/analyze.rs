//! `analyze`: results and the verdict, as text or JSON.
//!
//! The command takes its sources and options through `Sources`, as `report` and `export` do. The three
//! commands therefore give the same results for the same arguments. Warnings go to standard error, so
//! they do not spoil the JSON.

use std::process::ExitCode;

use clap::Args;

use super::output;
use super::sources::Sources;
use crate::error::Result;
use crate::report::{AsJson, full_summary, summary};

/// Reduce runs and sheets to λ_d/λ_0 and μ, fit them, and judge the published law
#[derive(Debug, Args)]
#[command(after_help = "Example:\n  pipebench analyze runs/demo\n  \
    pipebench analyze lab.csv --u \"head=0.3 mm\" --u \"flow=0.2 %\" --u \"diameter=0.1 mm\"")]
pub struct Analyze {
    #[command(flatten)]
    sources: Sources,
    /// Print JSON, in SI units
    #[arg(long)]
    json: bool,
    /// Print every table, and not only what fits one screen
    #[arg(long)]
    full: bool,
}

impl Analyze {
    pub fn run(self) -> Result<ExitCode> {
        let analysis = self.sources.analyze()?;
        if self.json {
            output::json(&AsJson(&analysis))?;
        } else if self.full {
            output::result(&full_summary(&analysis))?;
        } else {
            output::result(&summary(&analysis))?;
        }
        Ok(ExitCode::SUCCESS)
    }
}
