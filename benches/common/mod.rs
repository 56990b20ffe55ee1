//! Runs the built program in a temporary folder, for the benchmarks.
//!
//! Each command starts the real binary, so a benchmark measures what a user would get. A command line is
//! split at each space, so no argument may contain one. The folder is deleted when the benchmark ends.

use std::fs;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use serde_json::Value;

pub struct Scratch(tempfile::TempDir);

/// Returns a new temporary folder under `cargo bench`. Returns `None` under `cargo test --all-targets`,
/// which also starts the benchmarks but should not run them.
pub fn scratch() -> Option<Scratch> {
    let asked = std::env::args().any(|argument| argument == "--bench");
    asked.then(|| Scratch(tempfile::tempdir().expect("a scratch folder")))
}

impl Scratch {
    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, text: &str) {
        fs::write(self.path(name), text).expect("room in the scratch folder");
    }

    /// Returns a command that runs the program with these arguments. The environment variable
    /// `PIPEBENCH` can name another build to measure.
    pub fn command(&self, line: &str) -> Command {
        let built = || env!("CARGO_BIN_EXE_pipebench").into();
        let mut command = Command::new(std::env::var_os("PIPEBENCH").unwrap_or_else(built));
        command.args(line.split(' ')).current_dir(self.0.path()).stdin(Stdio::null());
        command
    }

    /// Returns a command that runs `NAME.toml` on the simulated rig, and records it in the folder `NAME`.
    pub fn simulation(&self, name: &str) -> Command {
        self.command(&format!("run {name}.toml --out {name} --speed max --headless --yes"))
    }

    /// Returns the seconds that a run took on the rig, which is the time of its last sample.
    pub fn rig_time(&self, run: &str) -> f64 {
        let samples = fs::read_to_string(self.path(run).join("samples.csv")).expect("a record");
        let time = samples.lines().next_back().and_then(|row| row.split(',').next()?.parse().ok());
        time.expect("a time in the first column")
    }
}

/// Runs a command and returns its standard output. Panics if the command fails.
pub fn output(command: &mut Command) -> Vec<u8> {
    let output = command.output().expect("a program that starts");
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

pub fn json(command: &mut Command) -> Value {
    serde_json::from_slice(&output(command)).expect("JSON")
}
