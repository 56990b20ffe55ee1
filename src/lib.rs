//! A test bench controller for friction and discharge in perforated pipes.
//!
//! Most people need only the `pipebench` program. The library offers one function, [`analyze`]. It lets your own
//! code read the results of recorded runs and sheets.

mod analysis;
mod api;
mod class;
mod cli;
mod commission;
mod computer;
mod console;
mod control;
mod error;
mod event;
mod files;
mod flag;
mod formats;
mod formula;
mod hydraulics;
#[cfg(test)]
mod layers;
mod link;
mod measurement;
mod plan;
mod protocol;
mod record;
mod report;
mod runner;
mod sample;
mod setup;
mod sheet;
mod sim;
mod stats;
mod text;
mod time;
mod typed;
mod units;
mod window;

pub use analysis::Verdict;
pub use api::{Analysis, Estimate, Fit, analyze};
#[doc(hidden)]
pub use cli::main;
pub use error::Error;
