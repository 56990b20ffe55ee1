//! `calc`: the papers' design calculations, one file for each.
//!
//! Each file turns its options into an `Answer`, which can be printed as text or as JSON. The formulas
//! themselves are in `hydraulics`, so the simulator and the analysis use the same ones.

mod files;
mod friction;
mod irrigation_main;
mod lateral;
mod leak;
mod leak_log;
mod pivot;
mod pump;
mod site;
mod water;

use std::process::ExitCode;

use clap::{Args, Subcommand};

use crate::error::Result;

/// Do a design calculation: water, friction, a main, a lateral, a pivot, a leak or a pump
#[derive(Debug, Args)]
#[command(after_help = "Example:\n  pipebench calc friction --re 1e5 --relative-roughness 4e-4")]
pub struct Calc {
    #[command(subcommand)]
    calculation: Calculation,
    /// Print JSON, in SI units
    #[arg(long, global = true, display_order = 100)]
    json: bool,
}

#[derive(Debug, Subcommand)]
enum Calculation {
    Water(water::Args),
    Friction(friction::Args),
    Main(irrigation_main::Args),
    Lateral(lateral::Args),
    Pivot(pivot::Args),
    Leak(leak::Args),
    Pump(pump::Args),
}

impl Calc {
    pub fn run(self) -> Result<ExitCode> {
        let answer = match self.calculation {
            Calculation::Water(args) => args.answer()?,
            Calculation::Friction(args) => args.answer()?,
            Calculation::Main(args) => args.answer()?,
            Calculation::Lateral(args) => args.answer()?,
            Calculation::Pivot(args) => args.answer()?,
            Calculation::Leak(args) => args.answer()?,
            Calculation::Pump(args) => args.answer()?,
        };
        answer.print(self.json)?;
        Ok(ExitCode::SUCCESS)
    }
}
