//! `stop`: makes a rig safe when its controller has died.
//!
//! The command starts a session that only stops the pump and opens the drains. A small problem must not
//! prevent the stop. A trace that cannot be written is therefore only a warning, and so is a broken rig file
//! if its pump and drains can still be read. The command succeeds only if the rig is confirmed safe.

use std::process::ExitCode;

use super::account::RunAccount;
use super::rig_args::OnRig;
use super::{headless, output};
use crate::error::{Error, Result};
use crate::event::NOT_CONFIRMED_SAFE;
use crate::formats::Rig;
use crate::runner;

/// Make a rig safe now: stop the pump and open the drains
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  pipebench stop --rig rigs/mine.toml --port bus=/dev/ttyUSB0")]
pub struct Args {
    #[command(flatten)]
    rig: OnRig,
    /// Print the outcome as JSON
    #[arg(long)]
    json: bool,
}

impl Args {
    pub fn run(self) -> Result<ExitCode> {
        RunAccount::given(self.json, |account| self.stop(account))
    }

    fn stop(&self, account: &mut RunAccount) -> Result<ExitCode> {
        let unsafe_rig = |_: &Error| {
            output::progress(
                "THE RIG HAS NOT BEEN STOPPED. If the pump runs, use the emergency stop.",
            );
        };
        // A trace that cannot be written must not prevent the stop.
        let _tracing =
            self.rig.ports.trace.begin().inspect_err(|error| output::warning(&error.to_string()));
        let (rig, flaw) = Rig::load_for_stopping(&self.rig.rig).inspect_err(unsafe_rig)?;
        runner::signals::watch();
        let (session, failures) =
            runner::secure(&rig, &self.rig.options()).inspect_err(unsafe_rig)?;
        if let Some(flaw) = flaw {
            output::progress(&format!(
                "warning: only what a stop needs was read from the rig, because of this: {flaw}"
            ));
        }
        for failure in &failures {
            output::warning(failure.cause());
        }
        let kind = if session.simulated { "simulated rig" } else { "rig" };
        account.simulated = session.simulated;
        let (ending, stop) = headless::attend(session);
        account.ended(ending, stop.as_ref());
        if !ending.safe {
            return Err(Error::failed(
                NOT_CONFIRMED_SAFE,
                "stop the pump and open the drains by hand",
            ));
        }
        if !self.json {
            output::result(&format!("The {kind} {} is safe.", rig.name))?;
        }
        Ok(ExitCode::SUCCESS)
    }
}
