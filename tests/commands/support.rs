//! Runs the binary in a scratch folder, and compares analyses.
//!
//! Each `Scratch` is a temporary folder of its own, so tests can run at the same time. Every command's exit
//! status is checked. Two analyses are compared as JSON, with a small tolerance on each number.

use std::path::PathBuf;
use std::process::{Command, Output};

use serde_json::Value;

pub const NOISY: &str = include_str!("../data/paper-law-noisy.csv");

pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    fn exits(&self, status: i32, arguments: &[&str]) -> Output {
        let mut command = Command::new(env!("CARGO_BIN_EXE_pipebench"));
        let output = command.args(arguments).current_dir(self.0.path()).output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(status), "{arguments:?}: {said}");
        output
    }

    /// Runs a command that must succeed, and returns what it prints.
    pub fn run(&self, arguments: &[&str]) -> String {
        String::from_utf8(self.exits(0, arguments).stdout).unwrap()
    }

    /// Runs a command that must be refused as bad input, and returns its message.
    pub fn refusal(&self, arguments: &[&str]) -> String {
        String::from_utf8(self.exits(2, arguments).stderr).unwrap()
    }

    pub fn json(&self, arguments: &[&str]) -> Value {
        serde_json::from_str(&self.run(&[&["analyze", "--json"], arguments].concat())).unwrap()
    }

    pub fn analyze(&self, sheet: impl AsRef<[u8]>, options: &[&str]) -> Value {
        self.write("sheet.csv", sheet);
        self.json(&[&["sheet.csv"], options].concat())
    }
}

pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is not a number"))
}

/// Checks that two analyses agree in everything but their warnings, which name the file.
pub fn assert_same_results(found: &Value, wanted: &Value) {
    fn compare(found: &Value, wanted: &Value, place: &str) {
        match (found, wanted) {
            (Value::Object(found), Value::Object(wanted)) => {
                for (key, wanted) in wanted.iter().filter(|entry| entry.0 != "warnings") {
                    compare(&found[key], wanted, &format!("{place}.{key}"));
                }
            }
            (Value::Array(found), Value::Array(wanted)) if found.len() == wanted.len() => {
                found.iter().zip(wanted).for_each(|(found, wanted)| compare(found, wanted, place));
            }
            (Value::Number(_), Value::Number(_)) => {
                let (found, wanted) = (number(found), number(wanted));
                // The fit stops once its steps are far below its uncertainties. The error that remains
                // still shows in a tiny share.
                let floor = if place.ends_with("share") { 1e-4 } else { 1e-8 };
                assert!(
                    (found - wanted).abs() <= floor + 1e-5 * wanted.abs(),
                    "{place}: {found}, not {wanted}"
                );
            }
            _ => assert_eq!(found, wanted, "{place}"),
        }
    }
    compare(found, wanted, "");
}
