//! `edit`: makes or changes an experiment in forms.

use std::path::PathBuf;
use std::process::ExitCode;

use super::console::LookArgs;
use super::output;
use super::run::STOPPED;
use crate::error::{Error, Result};
use crate::formats::Rig;
use crate::setup;
use crate::text::printable;

/// Make or change an experiment in forms, with the warnings of its plan
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  pipebench edit experiments/mine.toml --rig rigs/mine.toml")]
pub struct Args {
    /// The experiment file. A plain name means experiments/NAME.toml
    experiment: PathBuf,
    /// The rig for which it is planned [default: the built-in simulated rig]
    #[arg(long, value_name = "FILE")]
    rig: Option<PathBuf>,
    /// Ask line by line, without the full screen
    #[arg(long)]
    headless: bool,
    #[command(flatten)]
    look: LookArgs,
}

impl Args {
    pub fn run(self) -> Result<ExitCode> {
        let rig = self.rig.as_deref().map_or_else(Rig::simulated, Rig::load)?;
        let path = super::console::file_in("experiments", self.experiment);
        if path.is_dir() || path.extension().is_none_or(|end| !end.eq_ignore_ascii_case("toml")) {
            let remedy = "give one such as experiments/mine.toml";
            return Err(
                Error::input("is not the name of an experiment file", remedy).in_file(&path)
            );
        }
        let name = printable(&path.to_string_lossy()).into_owned();
        let mut dialogue = super::setup::dialogue(
            format!("Planned on rig {}", rig.name),
            self.headless,
            &self.look,
        )?;
        let is_saved = setup::edit_experiment(&path, &rig, dialogue.as_mut())?;
        drop(dialogue);
        if is_saved {
            return output::result(&format!("Wrote {name}.")).and(Ok(ExitCode::SUCCESS));
        }
        let is_kept = path.with_extension("draft").exists();
        let next = if is_kept { " Your changes are kept: the same command goes on." } else { "" };
        output::progress(&format!("{name} was not written.{next}"));
        Ok(ExitCode::from(STOPPED))
    }
}
