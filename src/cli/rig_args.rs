//! Arguments that every command on a rig shares.
//!
//! `--rig` names the rig file, and each `--port` gives the path of one of its ports on this computer.
//! One rig file can therefore be used on computers that name their ports differently. `--trace` is
//! grouped with `--port`, so a command that takes one also takes the other.

use std::path::PathBuf;
use std::sync::Arc;

use super::quantity::Parsed;
use super::trace::TraceArgs;
use crate::error::Result;
use crate::formats::Rig;
use crate::link::PortPaths;
use crate::runner::RunOptions;

#[derive(Debug, clap::Args)]
pub struct PortArgs {
    /// Where one of the rig's ports is, such as bus=/dev/ttyUSB0 or bus=tcp://HOST:PORT
    #[arg(long = "port", value_name = "NAME=PATH", value_parser = named_path)]
    pub ports: Vec<(String, String)>,
    #[command(flatten)]
    pub trace: TraceArgs,
}

#[derive(Debug, clap::Args)]
pub struct OnRig {
    /// The rig file
    #[arg(long, value_name = "FILE")]
    pub rig: PathBuf,
    #[command(flatten)]
    pub ports: PortArgs,
}

impl OnRig {
    pub fn load(&self) -> Result<Arc<Rig>> {
        Rig::load(&self.rig).map(Arc::new)
    }

    pub fn options(&self) -> RunOptions {
        RunOptions { ports: self.ports.ports.clone(), ..RunOptions::default() }
    }

    pub fn paths(&self, rig: &Rig) -> Result<PortPaths> {
        PortPaths::resolve(rig, &self.ports.ports, &std::collections::BTreeMap::new())
    }
}

fn named_path(text: &str) -> Parsed<(String, String)> {
    match text.split_once('=') {
        Some((name, path)) if !name.trim().is_empty() && !path.is_empty() => {
            Ok((name.trim().to_owned(), path.to_owned()))
        }
        _ => {
            Err("write the port's name in the rig file, `=`, and its path: bus=/dev/ttyUSB0"
                .to_owned())
        }
    }
}
