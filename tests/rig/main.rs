//! The real binary against rigs, files and the manual.
//!
//! Each test works in a `Lab`, a temporary folder that `pipebench init` has filled. Most runs use one short experiment
//! on a simulated rig. Its expected flows are in `tests/data/paper-law.csv`, which an independent model computed.

mod bad_input;
mod calibrate;
mod first_page;
mod frozen;
mod laws;
mod manual_pages;
mod manuscript;
mod network;
mod real_pipes;
mod scripts;
#[cfg(unix)]
mod serial;
mod specimens;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;

const BINARY: &str = env!("CARGO_BIN_EXE_pipebench");

/// A short experiment of two points. The reference sheets hold its pipe, so its flows are known from an
/// independent model.
const EXPERIMENT: &str = r#"name = "short"

[schedule]
pressures = ["0.06 MPa", "0.1 MPa"]
settle = { tolerance = "0.5 %", window = "0.5 s", timeout = "30 s" }
collect = { min = "2 s", max = "4 s", flow_uncertainty = "0.3 %" }

[[pipe]]
name = "d25-h3-s250"
diameter = "25 mm"
length = "4 m"
roughness = "0.01 mm"
holes = { diameter = "3 mm", spacing = "0.25 m" }
taps = ["0.125 m", "0.875 m", "1.625 m", "2.375 m", "3.125 m", "3.875 m"]
"#;

/// A scratch folder that `init` has filled, with `short.toml` in it.
struct Lab(tempfile::TempDir);

struct Said {
    status: Option<i32>,
    out: String,
    err: String,
}

impl From<Output> for Said {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self { status: output.status.code(), out: text(output.stdout), err: text(output.stderr) }
    }
}

impl Said {
    #[track_caller]
    fn exits(self, status: i32, words: &[&str]) -> Self {
        let all = format!("{}{}", self.out, self.err);
        assert_eq!(self.status, Some(status), "{all}");
        for word in words {
            assert!(all.contains(word), "`{word}` is missing from:\n{all}");
        }
        self
    }
}

impl Lab {
    fn new() -> Self {
        let lab = Self(tempfile::tempdir().unwrap());
        lab.run(&["init", "."]).exits(0, &[]);
        lab.write("short.toml", EXPERIMENT);
        lab
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    fn command(&self, args: &[&str]) -> Command {
        let mut command = Command::new(BINARY);
        command.args(args).current_dir(self.0.path()).stdin(std::process::Stdio::null());
        command
    }

    fn run(&self, args: &[&str]) -> Said {
        self.command(args).output().unwrap().into()
    }

    fn run_typing(&self, args: &[&str], typed: &str) -> Said {
        assert_cmd::Command::from_std(self.command(args))
            .write_stdin(typed)
            .output()
            .unwrap()
            .into()
    }

    /// Runs a command that must succeed, with `--json`.
    fn json(&self, args: &[&str]) -> Value {
        serde_json::from_str(&self.run(&[args, &["--json"]].concat()).exits(0, &[]).out).unwrap()
    }

    /// Runs an experiment on a simulated rig, into the folder `run`.
    fn simulate(&self, experiment: &str, rig: &str) {
        self.run(&["run", experiment, "--rig", rig, "--speed", "max", "--out", "run"])
            .exits(0, &[]);
    }

    fn analyze(&self, run: &str) -> Value {
        serde_json::from_str(
            &self.run(&["analyze", run, "--json", "--a-ot", "0.76"]).exits(0, &[]).out,
        )
        .unwrap()
    }
}

fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

fn copy_folder(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        if entry.path().is_dir() {
            copy_folder(&entry.path(), &to.join(entry.file_name()));
        } else {
            fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
        }
    }
}

/// Checks a run of [`EXPERIMENT`] against the independent model's sheet, and against the laws that the model was given.
#[track_caller]
fn assert_matches_the_reference(analysis: &Value) {
    let sheet = fs::read_to_string(repository("tests/data/paper-law.csv")).unwrap();
    let rows = sheet.lines().filter(|row| row.starts_with("d25-h3-s250,")).take(2);
    let points = analysis["points"].as_array().unwrap();
    assert_eq!((points.len(), &analysis["simulated"]), (2, &Value::Bool(true)));
    for (point, row) in points.iter().zip(rows) {
        let number = |key: &str| point[key].as_f64().unwrap();
        let litres: f64 = row.split(',').nth(8).unwrap().parse().unwrap();
        assert!((number("flow_m3_s") * 1e3 / litres - 1.0).abs() < 0.012, "{point}");
        assert!(
            (number("ratio") / (2.26 * number("re").powf(-0.08)) - 1.0).abs() < 0.02,
            "{point}"
        );
        assert!((number("mu") / 0.62 - 1.0).abs() < 0.012, "{point}");
    }
}
