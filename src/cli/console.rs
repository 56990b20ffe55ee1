//! What the commands that open the console share, and `pipebench` with no command.
//!
//! The console's look comes from the options, and from the environment variables `TERM` and `NO_COLOR`. With
//! no command the start screen opens, or the help is printed if there is no terminal. The run's folder and
//! any warning of an unsafe rig are printed after the console closes, so that they stay on the screen.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

use clap::CommandFactory;

use super::{headless, output};
use crate::console::{self, Closed, Errand, Look, Opening, Units};
use crate::error::{Error, Result};
use crate::runner::{RunOptions, signals};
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

#[derive(Debug, clap::Args)]
pub struct NotifyArgs {
    /// Run this shell command, with a line of JSON as its input, when a run ends or needs you
    #[arg(long, value_name = "COMMAND")]
    pub notify: Option<String>,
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

pub fn start_screen(args: &LookArgs, NotifyArgs { notify }: NotifyArgs) -> Result<ExitCode> {
    let look = args.look()?;
    if !console::is_available() {
        output::result(&super::Cli::command().render_help().to_string())?;
        output::progress(
            "\nWith no command pipebench opens its console, which needs a terminal.\n\
             Without one, try: pipebench run demo --yes",
        );
        return Ok(ExitCode::SUCCESS);
    }
    let (options, mut rig, mut last) = (RunOptions { notify, ..RunOptions::default() }, None, None);
    loop {
        let opening = Opening::Home(PathBuf::new(), options.clone(), rig.clone());
        let Closed { finished, errand } = console::open(opening, look.clone())?;
        last = finished.or(last);
        let Some(errand) = errand else { break };
        rig = run_errand(errand)?.or(rig);
        if signals::received() {
            break;
        }
    }
    let Some(last) = last else { return Ok(ExitCode::SUCCESS) };
    if let Some(folder) = &last.folder {
        output::result(&format!("Run folder: {}", printable(&folder.to_string_lossy())))?;
    }
    if last.ending.safe {
        return Ok(ExitCode::SUCCESS);
    }
    output::progress(output::NOT_SAFE);
    Ok(ExitCode::FAILURE)
}

/// Returns the file that a plain name means in a folder. Any other path stays as it is.
pub fn file_in(folder: &str, name: PathBuf) -> PathBuf {
    let is_toml = name.extension().is_some_and(|end| end.eq_ignore_ascii_case("toml"));
    let is_plain = name.components().count() == 1 && !is_toml && !name.exists();
    if is_plain { Path::new(folder).join(format!("{}.toml", name.display())) } else { name }
}

/// Runs an errand's command as a process of its own, so that nothing of it reads the keys afterwards. Returns the rig
/// that it was about.
fn run_errand(errand: Errand) -> Result<Option<PathBuf>> {
    let new = |what: &str, folder: &str| {
        output::progress(&format!("What is the new {what} called?"));
        let name = headless::read_line().filter(|name| !name.trim().is_empty())?;
        Some(file_in(folder, name.trim().into()))
    };
    let (words, file, rig): (&[&str], _, _) = match errand {
        Errand::Edit(file, rig) => {
            (&["edit"], file.or_else(|| new("experiment", "experiments")), Some(rig))
        }
        Errand::SetUp(None) => (&["setup"], new("rig", "rigs"), None),
        Errand::SetUp(file) => (&["setup", "--change"], file, None),
        Errand::Commission(rig) => (&["commission", "--rig"], Some(rig), None),
        Errand::Calibrations(rig) => (&["calibrations", "--rig"], Some(rig), None),
    };
    let Some(file) = file else { return Ok(None) };
    let on_rig = rig.iter().flat_map(|rig| [OsStr::new("--rig"), rig.as_os_str()]);
    let run = |program| Command::new(program).args(words).arg(&file).args(on_rig).status();
    std::env::current_exe().and_then(run).map_err(|error| {
        Error::failed(
            format!("cannot run `pipebench {}`: {error}", words[0]),
            "run it from the shell",
        )
    })?;
    if !signals::received() {
        output::progress("\nPress Enter to go back.");
        headless::read_line();
    }
    Ok(Some(rig.unwrap_or(file)).filter(|rig| rig.is_file()))
}
