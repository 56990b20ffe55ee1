//! What the commands that open the console share, and `pipebench` with no command.
//!
//! The console's look comes from the options, and from the environment variables `TERM` and `NO_COLOR`. With
//! no command the start screen opens, or the help is printed if there is no terminal. The run's folder and
//! any warning of an unsafe rig are printed after the console closes, so that they stay on the screen.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::CommandFactory;

use super::output;
use crate::console::{self, Look, Opening, Units};
use crate::error::Result;
use crate::text::printable;

#[derive(Debug, clap::Args)]

pub struct LookArgs {
    /// Draw with ASCII characters only
    #[arg(long)]
    ascii: bool,
    /// Show pressure, flow or head in these units, such as psi,gpm,in
    #[arg(long, value_name = "UNITS", value_delimiter = ',')]
    units: Vec<String>,
}

impl LookArgs {
    pub fn look(&self) -> Result<Look> {
        // The plots are drawn with Braille characters, which these terminals do not have.
        let basic =
            std::env::var("TERM").is_ok_and(|term| term == "linux" || term.starts_with("vt"));
        Ok(Look {
            ascii: self.ascii || basic,
            no_colour: std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty()),
            units: Units::with(&self.units)?,
        })
    }
}

pub fn start_screen(args: &LookArgs) -> Result<ExitCode> {
    let look = args.look()?;
    if !console::is_available() {
        output::result(&super::Cli::command().render_help().to_string())?;
        output::progress(
            "\nWith no command pipebench opens its console, which needs a terminal.\n\
             Without one, try: pipebench run demo --yes",
        );
        return Ok(ExitCode::SUCCESS);
    }
    let Some(last) = console::open(Opening::Home(PathBuf::new()), look)? else {
        return Ok(ExitCode::SUCCESS);
    };
    if let Some(folder) = &last.folder {
        output::result(&format!("Run folder: {}", printable(&folder.to_string_lossy())))?;
    }
    if last.ending.safe {
        return Ok(ExitCode::SUCCESS);
    }
    output::progress(output::NOT_SAFE);
    Ok(ExitCode::FAILURE)
}
