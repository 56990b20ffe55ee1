//! The table and the plot that `lateral` and `pivot` can write.
//!
//! The table file holds every row, although the screen may show only some. The plot has one panel for
//! each quantity along the pipe. If the laws were fitted to simulated data, both files say so, because
//! a file may be read without the command's text.

use std::path::PathBuf;

use crate::cli::answer::AnswerTable;
use crate::cli::{output, sources};
use crate::error::Result;
use crate::plan::Assumed;
use crate::report::figure::{Axis, Figure, Stroke, Style, stacked};

const PANEL_HEIGHT: f64 = 190.0;
const STAMP: &str = "LAWS FROM SIMULATED DATA";

#[derive(Debug, clap::Args)]
pub struct Files {
    /// Write every row to this .csv, .tsv or .xlsx file
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Write a plot to this file
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
}

/// One panel of the plot, which shows one quantity along the pipe.
pub struct Panel {
    pub label: &'static str,
    pub model: Vec<(f64, f64)>,
    pub theory: Option<Vec<(f64, f64)>>,
}

impl Files {
    pub fn protect(&self, read: &[PathBuf]) -> Result<()> {
        self.csv.iter().chain(&self.svg).try_for_each(|target| sources::protect(read, target))
    }

    /// Writes the files that were asked for. `along` is the label of the axis for the distance along the pipe.
    pub fn write(
        &self,
        table: &AnswerTable,
        assumed: &Assumed,
        along: &str,
        panels: Vec<Panel>,
    ) -> Result<()> {
        let stamp = assumed.simulated.then_some(STAMP);
        if let Some(path) = &self.csv {
            table.write(path, stamp)?;
        }
        if let Some(path) = &self.svg {
            let figure = |panel: Panel| {
                let mut figure =
                    Figure::new(panel.label, Axis::linear(along), Axis::linear(panel.label));
                figure.plot_height(PANEL_HEIGHT).stamp(stamp.unwrap_or_default());
                figure.marks("hole by hole", 0, panel.model);
                if let Some(theory) = panel.theory {
                    figure.line("continuous theory", Stroke::Dashed, theory);
                }
                figure.draw(Style::default())
            };
            let svg = stacked(&panels.into_iter().map(figure).collect::<Vec<_>>());
            crate::files::replace(path, svg.into_string())?;
        }
        for path in self.csv.iter().chain(&self.svg) {
            output::progress(&format!("wrote {}", path.display()));
        }
        Ok(())
    }
}
