//! The JSON account of how `run`, `resume` or `stop` ended, for scripts.
//!
//! The account starts as `not_started`, and the command fills it in as it works. With `--json` it is
//! printed even after an error, so a script can always read whether the rig was confirmed safe. A run
//! counts as `complete` only if the rig was also left safe.

use std::path::Path;
use std::process::ExitCode;

use serde::Serialize;

use super::output;
use crate::error::Result;
use crate::event::{Cause, Ending, Outcome, Stop};
use crate::record::Run;

#[derive(Debug, Default, Serialize)]
pub struct RunAccount {
    /// How the command ended: `complete`, `stopped`, `failed` or `not_started`.
    outcome: &'static str,
    cause: Option<Cause>,
    /// What happened, in words. `advice` says what to do about it.
    detail: Option<String>,
    advice: Option<String>,
    /// Whether this command confirmed that the rig is safe.
    safe: bool,
    /// How many finished points the folder holds.
    points: usize,
    folder: Option<String>,
    pub simulated: bool,
}

impl RunAccount {
    /// Does the work. If `json` is set, it then prints the account, even after an error.
    pub fn given(json: bool, work: impl FnOnce(&mut Self) -> Result<ExitCode>) -> Result<ExitCode> {
        let mut account = Self { outcome: "not_started", ..Self::default() };
        let status = work(&mut account);
        if let Err(error) = &status {
            account.detail.get_or_insert_with(|| error.cause().to_owned());
            account.advice.get_or_insert_with(|| error.remedy().to_owned());
        }
        // The exit status must tell how the rig was left, so a failure to print is only a warning.
        if let Some(Err(error)) = json.then(|| output::json(&account)) {
            output::warning(error.cause());
        }
        status
    }

    pub fn ended(&mut self, ending: Ending, stop: Option<&Stop>) {
        self.outcome = match ending.outcome {
            Outcome::Complete if ending.safe => "complete",
            Outcome::Stopped => "stopped",
            Outcome::Complete | Outcome::Failed => "failed",
        };
        (self.safe, self.cause) = (ending.safe, stop.map(|stop| stop.cause));
        (self.detail, self.advice) =
            stop.map(|stop| (stop.detail.clone(), stop.advice.clone())).unzip();
    }

    pub fn kept_in(&mut self, folder: &Path, run: Option<&Run>) {
        self.folder = Some(folder.display().to_string());
        if let Some(run) = run {
            (self.points, self.simulated) = (run.points().count(), run.manifest.simulated);
        }
    }
}
