//! `correct`: puts a typed reading or a pipe's size right, in a recorded run.

use std::path::PathBuf;
use std::process::ExitCode;

use super::output;
use super::quantity::Parsed;
use crate::error::{Error, Result};
use crate::event::{Corrected, Event, TimedEvent};
use crate::record::Run;
use crate::text::printable;

/// Correct a typed reading or a pipe's size in a run; the first value stays in the record
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  \
    pipebench correct runs/first --point 3 --set \"tap2=1270 mm\" --reason \"misread\"\n  \
    pipebench correct runs/first --pipe d25 --set \"diameter=25.3 mm\" --reason \"measured\"")]
pub struct Args {
    /// The run folder
    run: PathBuf,
    /// The point's number. With no --set, its typed values are listed
    #[arg(long, value_name = "N", conflicts_with = "pipe")]
    point: Option<usize>,
    /// The pipe whose size is corrected [default: the run's only pipe]
    #[arg(long, value_name = "NAME")]
    pipe: Option<String>,
    /// The right value of a reading, or of diameter, length, roughness, wall, slope, hole_diameter, x1...
    #[arg(long, value_name = "NAME=VALUE", value_parser = setting, requires = "reason")]
    set: Vec<(String, String)>,
    /// Take the corrections of this name back
    #[arg(long, value_name = "NAME", requires = "reason")]
    undo: Vec<String>,
    /// Why, for the record and the report
    #[arg(long, value_name = "TEXT")]
    reason: Option<String>,
}

fn setting(text: &str) -> Parsed<(String, String)> {
    let parts =
        text.split_once('=').map(|(name, value)| (name.trim().to_owned(), value.trim().to_owned()));
    parts.ok_or("write a name, `=` and its value: \"temperature=18.5 °C\"".to_owned())
}

impl Args {
    pub fn run(&self) -> Result<ExitCode> {
        let mut run = Run::open(&self.run)?;
        output::warnings(&run.warnings);
        let of = match (self.point, &self.pipe) {
            (Some(number), _) => Corrected::Point(number),
            (None, Some(name)) => Corrected::Pipe(run.experiment.pipe_named(name)?),
            (None, None) if run.experiment.pipes.len() == 1 => Corrected::Pipe(0),
            (None, None) => {
                let remedy = "name a reading's point with --point, or a size's pipe with --pipe";
                return Err(Error::input("has several pipes", remedy).in_file(&self.run));
            }
        };
        let sets = self.set.iter().map(|(name, value)| (name, Some(value.as_str())));
        let wanted: Vec<_> = self.undo.iter().map(|name| (name, None)).chain(sets).collect();
        if wanted.is_empty() {
            let lacking = || Error::input("there is nothing to correct", "add --set NAME=VALUE");
            output::result(&run.correctable(self.point.ok_or_else(lacking)?)?.join("\n"))?;
        }
        // All are checked before any is kept.
        let (mut trial, known) = (run.clone(), run.events.len());
        for (name, value) in wanted {
            let reason = self.reason.as_deref().unwrap_or_default();
            let event = Event::Corrected(trial.correction(of, name, value, reason)?);
            trial.events.push(TimedEvent { time: run.duration, event });
        }
        for TimedEvent { event, .. } in trial.events.split_off(known) {
            let text = event.describe(Some(&run.experiment));
            run.annotate(event)?;
            output::result(&printable(&text))?;
        }
        Ok(ExitCode::SUCCESS)
    }
}
