//! A technician's week at 80×24, from the start screen and with no editor. It runs in real time.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};

use tempfile::tempdir;

use crate::terminal::{ESC, Terminal};
use crate::{DOWN, open};

const CLEAR: &str = "\x15";
const UP: &str = "\x1b[A";
const PAGE_UP: &str = "\x1b[5~";
const PAGE_DOWN: &str = "\x1b[6~";

/// The simulated rig on its ports. It does not outlive the test.
struct Bench(Child);

impl Drop for Bench {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

struct Technician {
    terminal: Terminal,
    keys: usize,
}

impl Technician {
    /// Waits for some words on the screen, and then presses keys.
    #[track_caller]
    fn at(&mut self, words: &str, keys: &str) -> &mut Self {
        let sequences = [DOWN, UP, PAGE_DOWN, PAGE_UP, "\x1b[F"];
        self.keys += sequences
            .iter()
            .fold(keys.to_owned(), |keys, it| keys.replace(it, "k"))
            .chars()
            .count();
        self.terminal.see(words).press(keys);
        self
    }

    #[track_caller]
    fn answers(&mut self, answers: &[(&str, &str)]) -> &mut Self {
        for (words, answer) in answers {
            self.at(words, &format!("{answer}\r"));
        }
        self
    }

    /// Moves the start screen's cursor to an item.
    fn choose(&mut self, name: &str) -> &mut Self {
        loop {
            let text = self.terminal.see("What would you like").rest().text();
            let (item, cursor) = (text.find(&format!("│   {name}")), text.find('▶'));
            if text.contains(&format!("▶ {name}")) {
                return self;
            }
            assert!(self.keys < 2000, "{text}");
            self.at("", if item.is_some() && item < cursor { UP } else { DOWN });
        }
    }
}

#[test]
fn a_week_needs_no_editor() {
    let scratch = tempdir().unwrap();
    let mut bench = Command::new(env!("CARGO_BIN_EXE_pipebench"));
    bench.args(["simulate", "--rig", "reference", "--dir", "p"]).current_dir(scratch.path());
    let mut bench = Bench(
        bench.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap(),
    );
    BufReader::new(bench.0.stdout.as_mut().unwrap()).read_line(&mut String::new()).unwrap();
    let mut person = Technician { terminal: open(scratch.path(), ""), keys: 0 };

    // Set up a rig, whose thermometer a person reads.
    person.at("Start here", PAGE_DOWN).choose("manual").at("n new", "n").answers(&[
        ("new rig called", "lab"),
        ("sets the pressure", "1"),
        ("Which ports", "p/bus p/outflow-scale"),
        ("float-scanner", ""),
        ("analog ai1", "1"),
        ("gauge at the pipe", "6 bar, 0.1 % FS"),
        ("analog ai2", "no-m"),
        ("scanner's cells", "±200 kPa, 0.1 %"),
        ("scale weight", "1"),
        ("under the holes", "60 kg, 0.05 %"),
        ("thermometer", "50 °C, 0.2 K"),
        ("outflow tank hold", "60 kg"),
        ("Which relay", "1"),
        ("without power", ""),
        ("highest head", "50 m"),
        ("rated flow", "18 m3/h at 40 m"),
        ("frequency", ""),
        ("highest pressure", "4.2 bar"),
        ("bore and the length", "25, 4"),
        ("its holes", "3, 0.25"),
        ("each tap", "0.125, 0.875, 1.625"),
        ("your answers", ""),
        ("Press Enter", ""),
    ]);

    // Bleed its three taps.
    person.choose("lab-first").at("i operate", "i").at("must be mounted", "y").at("b bleed", "b");
    for tap in 1..=3 {
        person.at(&format!("cock of tap {tap}"), "\r");
    }
    person.at("Every line", ESC).at("q back", "q");

    // Make an experiment with two pipes.
    person.choose("lab-first").at("e edit", "e").answers(&[
        ("what to change", "targets"),
        ("Which pressures", &format!("{CLEAR}1.5 bar")),
        ("what to change", "sch"),
        ("shortest", "shortest"),
        ("shortest weighing", "3"),
        ("go back to the list", ""),
        ("what to change", "add"),
        ("called", "second"),
        ("go back to the list", ""),
        ("what to change", ""),
        ("Press Enter", ""),
    ]);

    // Run it, and mistype a temperature.
    person.choose("lab-first").at("", "\r").at("Before you start", "y");
    person.answers(&[("water's temperature", "28"), ("finish the point", "")]);
    writeln!(bench.0.stdin.as_mut().unwrap(), "d25-h3-s250").unwrap();
    person.answers(&[
        ("Mount pipe second", "yes"),
        ("water's temperature", "18"),
        ("finish the point", ""),
    ]);
    person.at("COMPLETE", "n").answers(&[("kept in the record", "new gasket")]).at("q back", "q");

    // Swap the scale.
    person.at("What would you like", PAGE_UP).choose("lab  ").at("e edit", "e").answers(&[
        ("what to change", "outflow"),
        ("serial", "ser"),
        ("serial number", "B-77"),
        ("B-77", ""),
        ("what to change", ""),
        ("Press Enter", ""),
    ]);

    // Find the run, correct its first point, and repeat its second.
    person
        .at("What would you like", "fgasket")
        .at("complete, 2 points", "\r")
        .at("REPLAY", "\x1b[F2")
        .at("COMPLETE", UP)
        .at("", "c");
    person
        .answers(&[("temperature 28", "temperature 18"), ("first value stays", "a slip")])
        .at("", DOWN)
        .at("", "a");
    person.answers(&[("pipe of point 2", "")]).at("Before you resume", "y");
    person
        .answers(&[("water's temperature", "18"), ("finish the point", "")])
        .at("COMPLETE", "q")
        .at("complete, 3 points", "\x03");
    assert_eq!(person.terminal.exit_status(), 0);
    println!("{} keys", person.keys);

    let run = std::fs::read_dir(scratch.path().join("runs")).unwrap().next().unwrap().unwrap();
    let analysis = Command::new(env!("CARGO_BIN_EXE_pipebench"))
        .args(["analyze", "--json"])
        .arg(run.path())
        .output();
    let analysis: serde_json::Value = serde_json::from_slice(&analysis.unwrap().stdout).unwrap();
    for (point, pipe) in
        analysis["points"].as_array().unwrap().iter().zip(["first", "second", "second"])
    {
        assert_eq!((&point["pipe"], point["temperature_c"].as_f64()), (&pipe.into(), Some(18.0)));
    }
    assert!(
        std::fs::read_to_string(scratch.path().join("rigs/lab.toml")).unwrap().contains("B-77")
    );
}
