//! `replay`: plays a recorded run back in the console.
//!
//! The run is read from its folder, and no port is opened. The name `demo` opens a simulated
//! demonstration, unless a run folder has that name. The folder is opened before the check for a
//! terminal, so a bad folder is reported even without one.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use super::console::LookArgs;
use super::output;
use crate::console::{self, Opening};
use crate::error::{Error, Result};
use crate::record::{Manifest, Run};

/// Play a recorded run back in the console; it never opens a port
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  pipebench replay demo")]
pub struct Args {
    /// A run folder, or `demo` for a simulated demonstration that needs no files
    #[arg(value_name = "RUN")]
    folder: PathBuf,
    #[command(flatten)]
    look: LookArgs,
}

impl Args {
    pub fn run(&self) -> Result<ExitCode> {
        let look = self.look.look()?;
        let opening = if self.folder == Path::new("demo") && !Manifest::is_in(&self.folder) {
            Opening::Demonstration
        } else {
            let run = Run::open(&self.folder)?;
            run.warnings.iter().for_each(|warning| output::warning(warning));
            Opening::Replay(Box::new(run))
        };
        if !console::is_available() {
            let remedy = "run it in a terminal (over ssh, with -t), or print a run's results with `pipebench analyze`";
            return Err(Error::input("replay needs a terminal", remedy));
        }
        console::open(opening, look)?;
        Ok(ExitCode::SUCCESS)
    }
}
