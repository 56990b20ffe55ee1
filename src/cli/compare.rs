//! `compare`: whether two labs or campaigns agree, and by how much they differ.
//!
//! Both are loaded together, so that an option may name either, and then each is analyzed alone.

use std::path::PathBuf;
use std::process::ExitCode;

use super::figure_args::FigureArgs;
use super::output;
use super::sources::{self, MethodArgs, SourceArgs};
use crate::analysis::{self, Agreement};
use crate::error::{Error, Result};
use crate::measurement::Dataset;
use crate::report::manuscript::write_figure;
use crate::report::{Compared, comparison_figure};

/// Say whether two runs or sheets agree on friction and μ, and by how much they differ
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  pipebench compare runs/demo lab.csv --figure both.svg")]
pub struct Compare {
    /// A run folder or a sheet
    a: PathBuf,
    /// Another
    b: PathBuf,
    #[command(flatten)]
    reading: SourceArgs,
    #[command(flatten)]
    method: MethodArgs,
    /// Draw both in this file: .svg or .pdf
    #[arg(
        id = "figures",
        short = 'o',
        long = "figure",
        visible_alias = "output",
        value_name = "FILE"
    )]
    figure: Option<PathBuf>,
    #[command(flatten)]
    print: FigureArgs,
    /// Print JSON, in SI units
    #[arg(long)]
    json: bool,
}

impl Compare {
    pub fn run(self) -> Result<ExitCode> {
        let (paths, options, style) =
            ([self.a, self.b], self.method.options()?, self.print.style()?);
        self.figure.iter().try_for_each(|path| sources::protect(&paths, path))?;
        let pooled = sources::load(&paths, &self.reading)?;
        output::warnings(&pooled.warnings);
        let analyze = |source: usize| {
            let measurements: Vec<_> = pooled
                .measurements
                .iter()
                .filter(|point| point.source == source)
                .cloned()
                .collect();
            if measurements.is_empty() {
                return Err(Error::input(
                    "has no point of its own to compare",
                    "give two sources that were measured apart",
                )
                .in_file(&paths[source]));
            }
            let own = Dataset {
                sources: vec![pooled.sources[source].clone()],
                measurements,
                warnings: Vec::new(),
            };
            let analysis = analysis::analyze(&own, &options)?;
            for warning in &analysis.warnings {
                output::warning(&format!("{}: {warning}", ["A", "B"][source]));
            }
            Ok(analysis)
        };
        let both = [&analyze(0)?, &analyze(1)?];
        if let Some(path) = &self.figure {
            write_figure(&comparison_figure(both), style, path)?;
            output::progress(&format!("wrote {}", path.display()));
        }
        let compared = Compared { both, agreement: Agreement::of(both) };
        if self.json { output::json(&compared.json()) } else { output::result(&compared.text()) }?;
        Ok(ExitCode::SUCCESS)
    }
}
