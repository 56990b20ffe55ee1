//! `report`: the verdict, figures and tables as one HTML file.
//!
//! The figures are made once, for both the HTML file and any separate SVG files. The report shows each
//! source's SHA-256, so that a reader can tell which data it describes. An output name that ends like
//! another format, such as `.pdf`, is refused, because the file would still hold HTML.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Args;

use super::output;
use super::sources::Sources;
use crate::error::{Error, Result};
use crate::report::{charts, html};

/// Write the verdict, figures, tables and method as one HTML file
#[derive(Debug, Args)]
#[command(
    after_help = "Example:\n  pipebench report runs/demo lab.csv -o report.html --figures figures"
)]
pub struct ReportArgs {
    #[command(flatten)]
    sources: Sources,
    /// The HTML file to write
    #[arg(short, long, visible_alias = "out", value_name = "FILE")]
    output: PathBuf,
    /// Also save each figure as an SVG file in this folder
    #[arg(long, value_name = "DIR")]
    figures: Option<PathBuf>,
}

fn write(path: &Path, text: &str) -> Result<()> {
    crate::files::replace(path, text)?;
    output::result(&path.display().to_string())
}

impl ReportArgs {
    pub fn run(mut self) -> Result<ExitCode> {
        self.sources.protect(&self.output)?;
        let extension = self.output.extension().unwrap_or_default().to_ascii_lowercase();
        if ["csv", "tsv", "xlsx", "pdf", "svg"].iter().any(|other| extension == *other) {
            let remedy =
                "end the name with .html; a browser prints it to PDF, and `export` writes tables";
            return Err(Error::input("a report is HTML", remedy).in_file(&self.output));
        }
        self.sources.options.hashes = true;
        let analysis = self.sources.analyze()?;
        let charts = charts(&analysis);
        write(&self.output, &html(&analysis, &charts))?;
        if let Some(folder) = &self.figures {
            fs::create_dir_all(folder).map_err(|error| Error::unwritable(folder, &error))?;
            for chart in &charts {
                write(&folder.join(format!("{}.svg", chart.name)), &chart.figure.svg().0)?;
            }
        }
        Ok(ExitCode::SUCCESS)
    }
}
