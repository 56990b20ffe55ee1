//! `report`: the verdict, figures and tables as one HTML file.
//!
//! The figures are made once, for both the HTML file and any separate files. The report shows each
//! source's SHA-256, so that a reader can tell which data it describes. An output name that ends like
//! another format, such as `.pdf`, is refused, because the file would still hold HTML.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{ArgGroup, Args};

use super::figure_args::FigureArgs;
use super::output;
use super::sources::Sources;
use crate::error::{Error, Result};
use crate::report::manuscript::{make_folder, write_figure, write_tables};
use crate::report::{charts, html};

/// Write the verdict, figures, tables and method as one HTML file, or as files for a manuscript
#[derive(Debug, Args)]
#[command(group = ArgGroup::new("written").required(true).multiple(true))]
#[command(after_help = "Example:\n  pipebench report runs/demo lab.csv -o report.html\n  \
    pipebench report runs/demo --figures figures --width \"85 mm\" --black-and-white --tables tables")]
pub struct ReportArgs {
    #[command(flatten)]
    sources: Sources,
    /// The HTML file to write
    #[arg(short, long, group = "written", visible_alias = "out", value_name = "FILE")]
    output: Option<PathBuf>,
    /// Save each figure as SVG and as PDF in this folder
    #[arg(long, group = "written", value_name = "DIR")]
    figures: Option<PathBuf>,
    #[command(flatten)]
    print: FigureArgs,
    /// Save each table as CSV and as LaTeX in this folder
    #[arg(long, group = "written", value_name = "DIR")]
    tables: Option<PathBuf>,
}

fn tell(path: &Path) -> Result<()> {
    output::result(&path.display().to_string())
}

impl ReportArgs {
    pub fn run(mut self) -> Result<ExitCode> {
        if let Some(path) = &self.output {
            self.sources.protect(path)?;
            let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
            if ["csv", "tsv", "xlsx", "pdf", "svg"].iter().any(|other| extension == *other) {
                let remedy = "end the name with .html; a browser prints it to PDF, and `export` writes tables";
                return Err(Error::input("a report is HTML", remedy).in_file(path));
            }
        }
        self.sources.options.hashes = true;
        let (style, analysis) = (self.print.style()?, self.sources.analyze()?);
        let charts = charts(&analysis);
        if let Some(path) = &self.output {
            crate::files::replace(path, html(&analysis, &charts))?;
            tell(path)?;
        }
        if let Some(folder) = &self.figures {
            make_folder(folder)?;
            for chart in &charts {
                for extension in ["svg", "pdf"] {
                    let path = folder.join(format!("{}.{extension}", chart.name));
                    write_figure(&chart.figure, style, &path)?;
                    tell(&path)?;
                }
            }
        }
        if let Some(folder) = &self.tables {
            write_tables(&analysis, folder, |path| self.sources.protect(path))?
                .iter()
                .try_for_each(|path| tell(path))?;
        }
        Ok(ExitCode::SUCCESS)
    }
}
