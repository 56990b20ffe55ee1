//! Runs the commands and loads the example files in the README and the manual.
//!
//! A `sh` block's `pipebench` lines are run. A `toml KIND` block is loaded as a whole file, and a
//! `csv NAME` block is saved. A `console` block needs hardware or a terminal, and is not run.

use std::fs;
use std::path::PathBuf;

use super::{Lab, copy_folder, repository};

fn pages() -> Vec<PathBuf> {
    let docs = fs::read_dir(repository("docs")).unwrap().map(|entry| entry.unwrap().path());
    docs.filter(|path| path.extension().is_some_and(|end| end == "md"))
        .chain([repository("README.md")])
        .collect()
}

/// Splits a command line at spaces outside double quotes, up to a comment.
fn words(line: &str) -> Vec<String> {
    let (mut words, mut quoted) = (vec![String::new()], false);
    for c in line.chars() {
        match c {
            '"' => quoted = !quoted,
            '#' if !quoted => break,
            ' ' if !quoted => words.push(String::new()),
            c => words.last_mut().unwrap().push(c),
        }
    }
    words.retain(|word| !word.is_empty());
    words
}

fn load(lab: &Lab, kind: &str, text: &str) -> super::Said {
    if kind == "words" {
        lab.write("words.toml", text);
        return lab.run(&["inspect", "lab.csv", "--words", "words.toml"]);
    }
    let with_profile = lab.read("rigs/simulated.toml")
        + "[[port]]\nname = \"x\"\nbaud = 9600\n[[device]]\nname = \"x\"\nport = \"x\"\nprofile = \"example\"\n";
    let unit = if text.contains("\"modbus\"") { "unit = 1\n" } else { "" };
    let (file, experiment, rig) = match kind {
        "experiment" => ("example.toml", "example.toml", "simulated"),
        "profile" => ("rigs/devices/example.toml", "short.toml", "rigs/with-profile.toml"),
        "calibration" => {
            ("calibration/simulated/example.toml", "short.toml", "rigs/simulated.toml")
        }
        _ => panic!("no kind of file is called {kind}"),
    };
    lab.write("rigs/with-profile.toml", with_profile + unit);
    lab.write(file, text);
    lab.run(&["plan", experiment, "--rig", rig])
}

#[test]
fn commands_and_example_files_work() {
    let demonstration = Lab::new();
    demonstration.run(&["run", "demo", "--speed", "max", "--out", "runs/demo"]).exits(0, &[]);
    let mut tried = 0;
    for page in pages() {
        let (lab, text) = (Lab::new(), fs::read_to_string(&page).unwrap().replace("\r\n", "\n"));
        copy_folder(&demonstration.path("runs"), &lab.path("runs"));
        fs::copy(repository("tests/data/paper-law-noisy.csv"), lab.path("lab.csv")).unwrap();
        for block in text.split("```").skip(1).step_by(2) {
            let (info, body) = block.split_once('\n').unwrap();
            let mut results = Vec::new();
            match info.split_once(' ').unwrap_or((info, "")) {
                ("sh", _) => {
                    for command in body
                        .replace("\\\n", " ")
                        .lines()
                        .map(words)
                        .filter(|words| words.first().is_some_and(|first| first == "pipebench"))
                    {
                        results.push(
                            lab.run(
                                &command.iter().skip(1).map(String::as_str).collect::<Vec<_>>(),
                            ),
                        );
                    }
                }
                ("toml", kind) if !kind.is_empty() => results.push(load(&lab, kind, body)),
                ("csv", name) if !name.is_empty() => lab.write(name, body),
                _ => {}
            }
            for said in results {
                assert_eq!(said.status, Some(0), "{}:\n{body}\n{}", page.display(), said.err);
                tried += 1;
            }
        }
    }
    assert!(tried > 30, "{tried}");
}

#[test]
fn links_lead_somewhere() {
    for page in pages() {
        let text = fs::read_to_string(&page).unwrap();
        let prose: String = text.split('`').step_by(2).collect();
        for target in prose.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next()) {
            assert!(
                target.contains("://") || page.parent().unwrap().join(target).exists(),
                "{}: {target}",
                page.display()
            );
        }
    }
}

#[test]
fn every_command_has_an_example_a_man_page_and_a_completion() {
    let lab = Lab::new();
    let help = lab.run(&["--help"]).exits(0, &[]).out;
    let listed = help.split("Commands:\n").nth(1).unwrap().split("\n\n").next().unwrap().lines();
    let commands: Vec<&str> = listed
        .filter(|line| !line.starts_with("   "))
        .filter_map(|line| line.split_whitespace().next())
        .filter(|&name| name != "help")
        .collect();
    lab.run(&["man", "man1"]).exits(0, &[]);
    lab.run(&["completions", "bash"]).exits(0, &commands);
    let reference = fs::read_to_string(repository("docs/commands.md")).unwrap();
    assert!(commands.len() > 12);
    for command in commands {
        lab.run(&[command, "--help"]).exits(0, &["Example", &format!("  pipebench {command}")]);
        assert!(
            lab.path(&format!("man1/pipebench-{command}.1")).is_file()
                && reference.contains(&format!("`{command}")),
            "{command}"
        );
    }
}
