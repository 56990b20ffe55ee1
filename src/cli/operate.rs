//! `operate`: the rig by hand, in the console, under the same supervisor as a run.

use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;

use super::console::{LookArgs, NotifyArgs};
use super::rig_args::OnRig;
use super::run::STOPPED;
use super::watch::WatchArgs;
use super::{headless, output};
use crate::console::{self, Activity, Held, Launch, Opening};
use crate::error::{Error, Result};
use crate::event::{Cause, Outcome};
use crate::formats::Experiment;
use crate::runner::{ByHand, RunOptions};
use crate::text::printable;

/// Work the rig by hand: hold a pressure, fill, bleed, test for leaks, take a point
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  pipebench operate --rig rigs/mine.toml --hold \"0.2 MPa\"")]
pub struct Args {
    #[command(flatten)]
    rig: OnRig,
    /// Hold this pressure, flow or speed from the start, such as "0.2 MPa", "0.5 L/s" or "30 Hz"
    #[arg(long, value_name = "VALUE")]
    hold: Option<String>,
    /// The experiment that describes the mounted pipe. Points can then be taken
    #[arg(long, value_name = "FILE")]
    experiment: Option<PathBuf>,
    /// The mounted pipe [default: the experiment's only one]
    #[arg(long, value_name = "NAME", requires = "experiment")]
    pipe: Option<String>,
    /// The folder of the record, if a point or a note is taken [default: a new one under runs/]
    #[arg(long, value_name = "RUN")]
    out: Option<PathBuf>,
    /// Who works the rig, for the record [default: your login name]
    #[arg(long, value_name = "NAME")]
    operator: Option<String>,
    /// Start without asking
    #[arg(long, short)]
    yes: bool,
    #[command(flatten)]
    notify: NotifyArgs,
    #[command(flatten)]
    watch: WatchArgs,
    #[command(flatten)]
    look: LookArgs,
}

impl Args {
    pub fn run(self) -> Result<ExitCode> {
        let (rig, look) = (self.rig.load()?, self.look.look()?);
        let hold = self.hold.as_ref().map(|text| Held::parse(text, &rig, &look.units));
        let hold = hold.transpose().map_err(|error| error.at("--hold"))?;
        let pipe = self.experiment.as_deref().map(Experiment::load).transpose()?;
        let pipe = pipe.map(|experiment| self.pipe_of(experiment)).transpose()?;
        if !console::is_available() {
            return Err(Error::input(
                "operate needs a terminal",
                "run it in one (over ssh, with -t)",
            ));
        }
        let _tracing = self.rig.ports.trace.begin()?;
        let mut options = RunOptions {
            operator: self.operator,
            notify: self.notify.notify,
            ..self.rig.options()
        };
        let _watch = self.watch.begin(&mut options, &look)?;
        let launch = Launch {
            activity: Activity::Manual(ByHand { rig, pipe, out: self.out }, hold),
            options,
        };
        let opening = if self.yes { Opening::Start(launch) } else { Opening::Confirm(launch) };
        let Some(finished) = console::open(opening, look)?.finished else {
            output::progress("Not started.");
            return Ok(ExitCode::from(STOPPED));
        };
        // Here the stop key is the usual way to end.
        let stop = finished.stop.filter(|stop| stop.cause != Cause::Operator);
        stop.iter().for_each(headless::account_for);
        if let Some(folder) = finished.folder {
            output::result(&format!("Run folder: {}", printable(&folder.to_string_lossy())))?;
        }
        if !finished.ending.safe {
            output::progress(output::NOT_SAFE);
        }
        Ok(match finished.ending.outcome {
            _ if finished.ending.safe && stop.is_none() => ExitCode::SUCCESS,
            Outcome::Stopped => ExitCode::from(STOPPED),
            _ => ExitCode::FAILURE,
        })
    }

    fn pipe_of(&self, experiment: Experiment) -> Result<(Arc<Experiment>, usize)> {
        let pipe = match (&self.pipe, &experiment.pipes[..]) {
            (Some(name), _) => experiment.pipe_named(name)?,
            (None, [_]) => 0,
            (None, pipes) => {
                let names = crate::text::listed(pipes.iter().map(|pipe| pipe.name.clone()), ", ");
                return Err(Error::input(
                    "the experiment has several pipes",
                    format!("name the mounted one with --pipe: {names}"),
                ));
            }
        };
        Ok((Arc::new(experiment), pipe))
    }
}
