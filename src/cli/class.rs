//! `class` and `mark`: write an exercise for each group of a class, and check a group's working.

use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;

use super::sources::{self, SheetArgs, SourceArgs};
use super::{output, progress};
use crate::analysis::{self, AnalysisOptions, counted};
use crate::class::{self, Marked};
use crate::console::Units;
use crate::console::page::{self, Telling};
use crate::error::{Error, Result};
use crate::files;
use crate::formats::{Experiment, Rig};
use crate::record::Corrections;
use crate::report::manuscript::make_folder;
use crate::text::printable;
use crate::units::significant;

const KEY: &str = "answers.html";

/// Write a sheet and a replay page for each group of a class, and the answers
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  pipebench class demo --groups 6 --out class")]
pub struct Class {
    /// An experiment file, or a built-in one such as demo
    experiment: PathBuf,
    /// How many groups there are. Each gets its own truth
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..100))]
    groups: u8,
    /// The folder to write to. No file in it is replaced
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The same seed gives the same groups
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// A simulated rig file [default: the built-in simulated rig]
    #[arg(long, value_name = "FILE")]
    rig: Option<PathBuf>,
}

impl Class {
    pub fn run(self) -> Result<ExitCode> {
        let experiment = Arc::new(Experiment::load(&self.experiment)?);
        let rig = self.rig.as_deref().map_or_else(Rig::simulated, Rig::load)?;
        let Some(usual) = rig.simulation.as_ref().filter(|_| !rig.has_manual_parts()) else {
            let cause = "a class needs a simulated rig that works by itself";
            return Err(
                Error::input(cause, "leave --rig out, or name one such as `rough`").at("--rig")
            );
        };
        experiment.check_against(&rig)?;
        let names: Vec<String> = (1..=self.groups).map(|it| format!("group-{it:02}")).collect();
        let file = |name: &str, ending: &str| self.out.join(name).with_extension(ending);
        let paths = names.iter().flat_map(|name| [file(name, "csv"), file(name, "html")]);
        if let Some(path) = paths.chain([self.out.join(KEY)]).find(|path| path.exists()) {
            return Err(
                Error::input("is there already", "name another folder with --out").in_file(&path)
            );
        }
        make_folder(&self.out)?;
        // Nothing is handed out until every group is done.
        let scratch = tempfile::Builder::new().prefix(".pipebench-").tempdir_in(&self.out);
        let scratch = scratch.map_err(|error| Error::unwritable(&self.out, &error))?;
        let (mut groups, mut written) = (Vec::new(), Vec::new());
        for (name, truth) in names.iter().zip(class::truths(usual, names.len(), self.seed)) {
            progress::now(format!("simulating {name} of {}", names.len()));
            let [folder, sheet, replay] =
                ["", "csv", "html"].map(|it| scratch.path().join(name).with_extension(it));
            let run = class::simulate(&experiment, &rig, &truth, &folder)?;
            let dataset = run.dataset(&Corrections::default())?;
            let found = analysis::analyze(&dataset, &AnalysisOptions::default())?;
            class::write_sheet(&found, &sheet)?;
            files::replace(&replay, page::replay(&run, &Units::default(), Telling::Readings)?)?;
            let answers = class::answers(&sources::load(
                std::slice::from_ref(&sheet),
                &SourceArgs::default(),
            )?)?;
            let mut pairs = answers.points.iter().zip(&found.points);
            if !pairs.all(|(read, run)| read.measurement.pipe.kind == run.measurement.pipe.kind) {
                let cause = "a sheet of readings cannot hold this experiment";
                return Err(
                    Error::input(cause, "give it one kind of specimen").in_file(&self.experiment)
                );
            }
            groups.push((name.clone(), truth, answers));
            written.extend([(sheet, file(name, "csv")), (replay, file(name, "html"))]);
            let _ = std::fs::remove_dir_all(folder);
        }
        for (from, to) in written {
            std::fs::rename(from, &to).map_err(|error| Error::unwritable(&to, &error))?;
        }
        files::replace(&self.out.join(KEY), class::key(&experiment.name, self.seed, &groups))?;
        progress::end();
        let each = format!("a sheet and a page for each of {}", counted(names.len(), "group"));
        output::result(&format!("{} holds {each}. Keep {KEY} to yourself.", self.out.display()))?;
        Ok(ExitCode::SUCCESS)
    }
}

/// Check a group's filled-in sheet, and name the first wrong step of each point
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  pipebench mark class/group-01.csv")]
pub struct Mark {
    /// A sheet from `pipebench class`, as CSV or as a workbook
    sheet: PathBuf,
    /// Print the marks as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: SheetArgs,
}

impl Mark {
    pub fn run(self) -> Result<ExitCode> {
        let options = SourceArgs { sheet: self.reading, ..SourceArgs::default() };
        let sheet = sources::load(std::slice::from_ref(&self.sheet), &options)?;
        let marks =
            class::mark(&class::answers(&sheet).map_err(|error| error.in_file(&self.sheet))?);
        progress::end();
        let tried: Vec<&Marked> =
            marks.iter().filter(|it| it.filled > 0 || it.first_wrong.is_some()).collect();
        if self.json {
            output::json(&serde_json::json!({ "points": marks }))?;
        } else if tried.is_empty() {
            output::result(
                "Nothing is filled in. The working goes in the columns that begin with own_.",
            )?;
        } else {
            tried.iter().try_for_each(|point| output::result(&told(point)))?;
            let sound = tried.iter().filter(|point| point.first_wrong.is_none());
            let (whole, begun): (Vec<&&Marked>, Vec<_>) =
                sound.partition(|it| it.filled == it.steps);
            let ([whole, begun], all) = ([whole.len(), begun.len()], counted(marks.len(), "point"));
            let wrong = tried.len() - whole - begun;
            output::result(&format!(
                "\nOf {all}: {whole} right, {begun} right so far, {wrong} wrong."
            ))?;
        }
        Ok(ExitCode::SUCCESS)
    }
}

fn told(Marked { point, pipe, steps, filled, first_wrong }: &Marked) -> String {
    let about = format!("Point {point}, {}", printable(pipe));
    let Some(wrong) = first_wrong else {
        let part = if filled < steps {
            format!(" so far, with {filled} of {steps} steps")
        } else {
            String::new()
        };
        return format!("{about}: right{part}.");
    };
    let cause = wrong.cause.iter().map(|cause| format!("\n  Likely cause: {cause}."));
    let working = wrong.working.iter().map(|working| format!("\n  {working}"));
    format!(
        "{about}: the first wrong step is \"{}\". {} is {}, and should be {}.{}",
        wrong.step,
        wrong.column,
        printable(&wrong.given),
        wrong.right.map_or("empty".to_owned(), |right| significant(right, 4)),
        cause.chain(working).collect::<String>()
    )
}
