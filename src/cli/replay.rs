//! `replay`: plays a recorded run back in the console, or writes it as a web page.
//!
//! The run is read from its folder, and no port is opened. The name `demo` opens a simulated
//! demonstration, unless a run folder has that name. The folder is opened before the check for a
//! terminal, so a bad folder is reported even without one.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use super::console::LookArgs;
use super::output;
use crate::console::page::{self, Telling};
use crate::console::{self, Opening};
use crate::error::{Error, Result};
use crate::record::{Manifest, Run};

/// Play a recorded run back in the console, or write it as a web page; it never opens a port
#[derive(Debug, clap::Args)]
#[command(
    after_help = "Example:\n  pipebench replay demo\n  pipebench replay demo --html demo.html"
)]
pub struct Args {
    /// A run folder, or `demo` for a simulated demonstration that needs no files
    #[arg(value_name = "RUN")]
    folder: PathBuf,
    /// Write one web page that plays the run, and needs no network
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    #[command(flatten)]
    look: LookArgs,
}

impl Args {
    pub fn run(&self) -> Result<ExitCode> {
        let look = self.look.look()?;
        // A browser needs the ending, and it keeps a slip from replacing a file of the run.
        let is_a_page = |path: &Path| {
            path.extension().is_some_and(|end| end.eq_ignore_ascii_case("html") || end == "htm")
        };
        if let Some(path) = self.html.as_deref().filter(|path| !is_a_page(path)) {
            return Err(
                Error::input("this is to be a web page", "end the name with .html").in_file(path)
            );
        }
        let opening = if self.folder == Path::new("demo") && !Manifest::is_in(&self.folder) {
            Opening::Demonstration
        } else {
            let run = Run::open(&self.folder)?;
            run.warnings.iter().for_each(|warning| output::warning(warning));
            Opening::Replay(Box::new(run))
        };
        if let Some(path) = &self.html {
            super::progress::begin("writing the page");
            let write = |run: &Run| page::replay(run, &look.units, Telling::Everything);
            let text = match &opening {
                Opening::Replay(run) => write(run)?,
                _ => write(&console::record_demonstration()?.0)?,
            };
            super::progress::end();
            crate::files::replace(path, text)?;
            return output::result(&path.display().to_string()).map(|()| ExitCode::SUCCESS);
        }
        if !console::is_available() {
            let remedy =
                "run it in a terminal (over ssh, with -t), or write a web page with --html FILE";
            return Err(Error::input("replay needs a terminal", remedy));
        }
        console::open(opening, look)?;
        Ok(ExitCode::SUCCESS)
    }
}
