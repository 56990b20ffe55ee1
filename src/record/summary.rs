//! What a list of runs shows of each one.
//!
//! Only the manifest and the words of the tables are read. No sample, rig or experiment is, so a long list is quick.

use std::fs;
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::table::{self, RecordRow};
use super::{Manifest, events, folder, points};
use crate::error::Result;
use crate::event::{Ending, Event, Outcome};

/// How many folders deep a search goes.
const DEEPEST: usize = 4;

#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Summary {
    /// In local time, with its UTC offset.
    pub started: String,
    pub operator: String,
    pub experiment: String,
    pub rig: String,
    pub simulated: bool,
    /// The pipes that have a point, in the order of measuring.
    pub pipes: Vec<String>,
    pub points: usize,
    /// `complete`, `stopped`, `failed`, `not_safe`, `running`, or `interrupted` if its controller was cut off.
    pub outcome: &'static str,
    pub notes: Vec<String>,
}

impl Summary {
    fn read(folder: &Path) -> Result<Self> {
        let Manifest { started, operator, experiment, rig, simulated, by_hand, .. } =
            Manifest::read(folder)?;
        // Damage is for `analyze` to report.
        let unheeded = &mut Vec::new();
        let pipe = |row: &RecordRow<'_>| row.text("pipe").map(str::to_owned);
        let all = table::rows(&folder.join(points::FILE), unheeded, pipe)?;
        let mut pipes = Vec::new();
        for name in &all {
            pipes.extend((!pipes.contains(name)).then(|| name.clone()));
        }
        let telling = |row: &RecordRow<'_>| {
            let is_telling = matches!(row.text("event")?, "started" | "note" | "ended");
            Some(
                row.text("data")
                    .filter(|_| is_telling)
                    .and_then(|data| serde_json::from_str(data).ok()),
            )
        };
        let (mut outcome, mut notes) = ("interrupted", Vec::new());
        for event in
            table::rows(&folder.join(events::FILE), unheeded, telling)?.into_iter().flatten()
        {
            outcome = match event {
                Event::Note { text } => {
                    notes.push(text);
                    continue;
                }
                Event::Ended(Ending { safe: false, .. }) => "not_safe",
                Event::Ended(Ending { outcome: Outcome::Failed, .. }) => "failed",
                Event::Ended(Ending { outcome: Outcome::Stopped, .. }) if !by_hand => "stopped",
                Event::Ended(_) => "complete",
                _ => "interrupted",
            };
        }
        if outcome == "interrupted" && folder::is_active(folder) {
            outcome = "running";
        }
        Ok(Self {
            started,
            operator,
            experiment,
            rig,
            simulated,
            pipes,
            points: all.len(),
            outcome,
            notes,
        })
    }

    pub fn can_resume(&self) -> bool {
        !matches!(self.outcome, "complete" | "running")
    }

    /// Says whether each of the words is somewhere in the summary, in capitals or not.
    pub fn mentions(&self, words: &str) -> bool {
        let facts = [&*self.started, &self.operator, &self.experiment, &self.rig, self.outcome];
        let lists = self.pipes.iter().chain(&self.notes).map(String::as_str);
        let all = facts.into_iter().chain(lists).collect::<Vec<_>>().join("\n").to_lowercase();
        words.to_lowercase().split_whitespace().all(|word| all.contains(word))
    }
}

/// Returns the runs in a folder and below it, newest first. If `is_working_folder`, only `runs` is searched deeply.
pub fn runs_in(folder: &Path, is_working_folder: bool) -> Vec<(PathBuf, Result<Summary>)> {
    let mut found = Vec::new();
    search(folder, if is_working_folder { 1 } else { DEEPEST }, &mut found);
    if is_working_folder {
        search(&folder.join("runs"), DEEPEST, &mut found);
    }
    found.sort();
    found.dedup();
    let mut runs: Vec<_> =
        found.into_iter().map(|run| (run.clone(), Summary::read(&run))).collect();
    runs.sort_by_cached_key(|(_, run)| run.as_ref().ok().map(|run| run.started.clone()));
    runs.reverse();
    runs
}

fn search(folder: &Path, depth: usize, found: &mut Vec<PathBuf>) {
    if Manifest::is_in(folder) {
        return found.push(
            folder.join(if folder == Path::new("") { "." } else { "" }).components().collect(),
        );
    }
    let entries =
        (depth > 0).then(|| fs::read_dir(folder.join("."))).into_iter().flatten().flatten();
    for entry in entries.flatten().filter(|entry| entry.file_type().is_ok_and(|it| !it.is_file())) {
        search(&folder.join(entry.file_name()), depth - 1, found);
    }
}
