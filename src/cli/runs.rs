//! `runs`: lists the recorded runs, newest first.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use jiff::civil::Date;
use serde::Serialize;

use super::output;
use super::quantity::Parsed;
use crate::error::{Error, Result};
use crate::formats::Rig;
use crate::record::{self, Summary};
use crate::text::printable;

/// List recorded runs, and find one by its pipe, rig, date or notes
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  pipebench runs --pipe d25 --since 2027-01-01")]
pub struct Args {
    /// The folder to search [default: this one, and runs/]
    #[arg(value_name = "DIR")]
    folder: Option<PathBuf>,
    /// Only runs with a point of this pipe
    #[arg(long, value_name = "NAME")]
    pipe: Option<String>,
    /// Only runs on the rig of this name, or of this file
    #[arg(long, value_name = "NAME", value_parser = rig_name)]
    rig: Option<String>,
    /// Only runs of this operator
    #[arg(long, value_name = "NAME")]
    operator: Option<String>,
    /// Only runs of this day, month or year, such as 2027-01
    #[arg(long, value_name = "DATE", value_parser = period)]
    date: Option<String>,
    /// Only runs of this date or later
    #[arg(long, value_name = "DATE", value_parser = period)]
    since: Option<String>,
    /// Only runs of this date or earlier
    #[arg(long, value_name = "DATE", value_parser = period)]
    until: Option<String>,
    /// Only runs with this word in a note
    #[arg(long, value_name = "WORD")]
    note: Option<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

fn rig_name(text: &str) -> Parsed<String> {
    let is_a_file = Path::new(text).is_file();
    let named = is_a_file.then(|| Rig::load(Path::new(text))).transpose();
    Ok(named.map_err(|error| error.to_string())?.map_or(text.to_owned(), |rig| rig.name))
}

fn period(text: &str) -> Parsed<String> {
    let is_date = |rest: &str| {
        format!("{text}{rest}").parse::<Date>().is_ok_and(|day| day.to_string().starts_with(text))
    };
    let is_period = ["", "-01", "-01-01"].into_iter().any(is_date);
    is_period.then(|| text.to_owned()).ok_or("write it as 2027-01-31, 2027-01 or 2027".to_owned())
}

#[derive(Serialize)]
struct Listed {
    folder: String,
    #[serde(flatten)]
    summary: Summary,
}

impl Args {
    pub fn run(&self) -> Result<ExitCode> {
        if let Some(folder) = self.folder.as_ref().filter(|folder| !folder.is_dir()) {
            return Err(
                Error::input("is no folder", "name the one that holds the runs").in_file(folder)
            );
        }
        let found =
            record::runs_in(self.folder.as_deref().unwrap_or(Path::new("")), self.folder.is_none());
        let (count, mut runs) = (found.len(), Vec::new());
        for (folder, summary) in found {
            match summary {
                Ok(summary) if self.wants(&summary) => {
                    runs.push(Listed { folder: folder.display().to_string(), summary });
                }
                Ok(_) => {}
                Err(error) => {
                    output::warning(&format!(
                        "{} is left out: {}",
                        folder.display(),
                        error.cause()
                    ));
                }
            }
        }
        if self.json {
            output::json(&serde_json::json!({ "runs": runs }))?;
        } else if runs.is_empty() {
            output::progress(&format!("No run found, of {count} in all."));
        } else {
            output::result(&runs.iter().map(entry).collect::<Vec<_>>().join("\n"))?;
        }
        Ok(ExitCode::SUCCESS)
    }

    fn wants(&self, run: &Summary) -> bool {
        let is = |wanted: &Option<String>, name: &String| {
            wanted.as_ref().is_none_or(|wanted| wanted.to_lowercase() == name.to_lowercase())
        };
        let is_when = |period: &Option<String>, is_so: fn(&str, &str) -> bool| {
            period
                .as_ref()
                .is_none_or(|it| run.started.get(..it.len()).is_some_and(|own| is_so(own, it)))
        };
        let has_word = |word: &String| {
            run.notes.iter().any(|note| note.to_lowercase().contains(&word.to_lowercase()))
        };
        (self.pipe.is_none() || run.pipes.iter().any(|pipe| is(&self.pipe, pipe)))
            && is(&self.rig, &run.rig)
            && is(&self.operator, &run.operator)
            && is_when(&self.date, |own, period| own == period)
            && is_when(&self.since, |own, period| own >= period)
            && is_when(&self.until, |own, period| own <= period)
            && self.note.as_ref().is_none_or(has_word)
    }
}

/// Returns a run's lines. Its folder has a line of its own, so that it is never cut.
fn entry(Listed { folder, summary: run }: &Listed) -> String {
    let when = run.started.get(..16).unwrap_or(&run.started).replace('T', " ");
    let by = if run.operator.is_empty() { String::new() } else { format!(", by {}", run.operator) };
    let mark = if run.simulated { " (simulated)" } else { "" };
    let (points, pipes) = (
        crate::analysis::counted(run.points, "point"),
        crate::text::listed(run.pipes.clone(), ", "),
    );
    let lines = [
        folder.clone(),
        format!("  {when}{by}, on rig {}{mark}", run.rig),
        format!("  {}, {points}{}{pipes}", run.outcome, if pipes.is_empty() { "" } else { ": " }),
    ];
    let notes = run.notes.iter().map(|note| format!("  note: {note}"));
    lines
        .into_iter()
        .chain(notes)
        .map(|line| printable(&line).into_owned())
        .collect::<Vec<_>>()
        .join("\n")
}
