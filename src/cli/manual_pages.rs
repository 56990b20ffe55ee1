//! `completions` and `man`: a shell's completion script, and the man pages.
//!
//! Both are generated from the same clap definition that parses the command line. They therefore always
//! match the program's options, and nobody has to edit them.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, CommandFactory};

use super::{Cli, output};
use crate::error::{Error, Result};

/// Print a shell's completion script
#[derive(Debug, Args)]
#[command(after_help = "Example:\n  pipebench completions bash > pipebench.bash")]
pub struct Completions {
    /// The shell to write for
    shell: clap_complete::Shell,
}

impl Completions {
    pub fn run(self) -> Result<ExitCode> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "pipebench", &mut script);
        output::result(&String::from_utf8_lossy(&script))?;
        Ok(ExitCode::SUCCESS)
    }
}

/// Write the man pages, one for each command
#[derive(Debug, Args)]
#[command(after_help = "Example:\n  pipebench man man1")]
pub struct Man {
    /// The folder to write them to
    dir: PathBuf,
}

impl Man {
    pub fn run(self) -> Result<ExitCode> {
        std::fs::create_dir_all(&self.dir)
            .and_then(|()| clap_mangen::generate_to(Cli::command(), &self.dir))
            .map_err(|error| Error::unwritable(&self.dir, &error))?;
        output::result(&self.dir.join("pipebench.1").display().to_string())?;
        Ok(ExitCode::SUCCESS)
    }
}
