//! The options that say how far the hole-by-hole model is trusted.
//!
//! By default the analysis allows for the errors that real pipes add. `--effect` states the size of one
//! of these errors, and `--ideal` leaves all of them out. `plan` and the commands that analyze share
//! these options, so a plan can assume the same errors as the analysis.

use crate::analysis::ErrorModel;
use crate::error::Result;

#[derive(Debug, Clone, clap::Args)]
pub struct ModelArgs {
    /// Take the hole-by-hole model as exact. On real pipes the intervals are then far too narrow
    #[arg(long)]
    pub ideal: bool,
    /// The size of one of the errors that real pipes add, as in "pipe=3.8 %"; 0 leaves it out
    #[arg(long = "effect", value_name = "NAME=SIZE", conflicts_with = "ideal")]
    pub effects: Vec<String>,
}

impl ModelArgs {
    pub fn model(&self) -> Result<ErrorModel> {
        let mut model = if self.ideal { ErrorModel::IDEAL } else { ErrorModel::default() };
        for text in &self.effects {
            model.state(text).map_err(|error| error.at(format_args!("--effect \"{text}\"")))?;
        }
        Ok(model)
    }
}
