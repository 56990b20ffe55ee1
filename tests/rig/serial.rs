//! The real binary over pseudo-terminals, in real time, against `pipebench simulate`.
//!
//! The simulator is a separate process, and prints the state of its pump and drains. A test can therefore
//! kill, signal or starve a run, and still see whether the rig was made safe. Finished runs are compared
//! with the sheet of an independent model.

use std::io::{BufRead, BufReader, Lines, Write};
use std::process::{Child, ChildStderr, Command, Stdio};

use rustix::process::{Pid, Signal, kill_process};

use super::{BINARY, EXPERIMENT, Lab, assert_matches_the_reference};

const RIG: [&str; 2] = ["--rig", "rigs/reference.toml"];
const PORTS: [&str; 6] = [
    "--port",
    "bus=ports/bus",
    "--port",
    "outflow-scale=ports/outflow-scale",
    "--port",
    "transit-scale=ports/transit-scale",
];

/// A child process whose progress a test can wait for. It does not outlive its test.
struct Process {
    child: Child,
    progress: Lines<BufReader<ChildStderr>>,
    seen: String,
}

impl Process {
    fn spawn(mut command: Command) -> Self {
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let progress = BufReader::new(child.stderr.take().unwrap()).lines();
        Self { child, progress, seen: String::new() }
    }

    #[track_caller]
    fn says(&mut self, words: &str) -> &mut Self {
        for line in self.progress.by_ref().map(Result::unwrap) {
            self.seen = format!("{}{line}\n", self.seen);
            if line.contains(words) {
                return self;
            }
        }
        panic!("`{words}` never came:\n{}", self.seen);
    }

    fn signal(&mut self, signal: Signal) -> &mut Self {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
        self
    }

    fn types(&mut self, line: &str) -> &mut Self {
        writeln!(self.child.stdin.as_mut().unwrap(), "{line}").unwrap();
        self
    }

    fn status(&mut self) -> Option<i32> {
        self.progress.by_ref().for_each(drop);
        self.child.wait().unwrap().code()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

fn bench(lab: &Lab, faults: &[&str]) -> Process {
    let serve = ["simulate", "--dir", "ports", "--experiment", "short.toml", "--duration", "120 s"];
    let mut bench = Process::spawn(lab.command(&[&serve[..], &RIG, faults].concat()));
    bench.says("is mounted");
    bench
}

fn run_args(out: &str) -> Vec<&str> {
    [&["run", "short.toml", "--yes", "--out", out][..], &RIG, &PORTS].concat()
}

fn on_rig(command: &str) -> Vec<&str> {
    [&[command][..], &RIG, &PORTS].concat()
}

#[test]
fn a_killed_run_is_readable_can_be_made_safe_and_resumes() {
    let lab = Lab::new();
    let mut bench = bench(&lab, &["--fault", "echo", "--fault-after", "0 s"]);
    lab.run(&on_rig("check")).exits(0, &["SIMULATED", "watchdog 2 s", "Every device answers"]);

    let mut run = Process::spawn(lab.command(&run_args("run")));
    bench.says("running, 1 drains closed");
    lab.run(&run_args("second")).exits(1, &["is busy"]);
    lab.run(&on_rig("stop")).exits(1, &["is busy", "NOT BEEN STOPPED"]);
    lab.run(&["resume", "run", "--yes"]).exits(1, &["in use by another pipebench"]);
    assert!(!lab.path("second").exists());
    bench.says("running, 0 drains closed").says("running, 1 drains closed");
    assert_eq!(run.signal(Signal::KILL).status(), None);
    assert_eq!(lab.analyze("run")["points"].as_array().unwrap().len(), 1);

    lab.run(&[&["stop"][..], &RIG, &PORTS[..2]].concat()).exits(0, &["is safe"]);
    bench.says("stopped, 0 drains closed");
    lab.run(&["resume", "run", "--yes"])
        .exits(0, &["d25-h3-s250 must be mounted", "left]", "Run folder: run"]);
    assert_matches_the_reference(&lab.analyze("run"));
}

#[test]
fn resume_stops_a_crashed_rig_even_if_it_cannot_go_on() {
    let lab = Lab::new();
    let mut bench = bench(&lab, &[]);
    let mut run = Process::spawn(lab.command(&run_args("run")));
    bench.says("running, 1 drains closed");
    run.signal(Signal::KILL).status();
    lab.run(&["resume", "run", "--yes", "--port", "transit-scale=absent"])
        .exits(1, &["made safe first", "absent"]);
    bench.says("stopped, 0 drains closed");
}

#[test]
fn only_the_word_vouches_for_a_manual_rig() {
    let (lab, stop) = (Lab::new(), ["stop", "--rig", "rigs/manual.toml"]);
    lab.run_typing(&stop, "\nno, it still runs\n").exits(1, &["NOT CONFIRMED SAFE"]);
    lab.run_typing(&stop, "safe\n").exits(0, &["the operator says"]);
}

#[test]
fn each_signal_stops_the_pump_and_opens_the_drains() {
    let lab = Lab::new();
    let mut bench = bench(&lab, &[]);
    for (signal, out) in
        [(Signal::INT, "a"), (Signal::TERM, "b"), (Signal::HUP, "c"), (Signal::TSTP, "d")]
    {
        let mut run = Process::spawn(lab.command(&run_args(out)));
        bench.says(if signal == Signal::INT { "running, 1 drains closed" } else { "running" });
        assert_eq!(
            run.signal(signal).says("stopped by a signal").says("the rig is safe").status(),
            Some(3)
        );
        bench.says("stopped, 0 drains closed");
        assert!(lab.read(&format!("{out}/events.csv")).contains("stopped by a signal"));
    }
}

#[test]
fn a_port_that_vanishes_is_reopened_to_stop_the_pump() {
    let lab = Lab::new();
    let mut bench = bench(&lab, &["--fault", "unplug", "--fault-after", "1 s"]);
    lab.run(&run_args("run")).exits(
        3,
        &["port bus was lost", "last readings: inlet_pressure", "next: ", "the rig is safe"],
    );
    bench.says("stopped, 0 drains closed");
}

#[test]
fn a_full_disk_stops_the_pump_and_the_folder_still_opens() {
    let lab = Lab::new();
    let mut bench = bench(&lab, &[]);
    // No file may grow past 16 or 32 kB, depending on the shell's block size. The samples soon reach that limit.
    let mut limited = Command::new("sh");
    limited
        .current_dir(lab.path(""))
        .args(["-c", "ulimit -f 32; exec \"$@\"", "sh", BINARY])
        .args(run_args("run"));
    assert_eq!(
        Process::spawn(limited).says("record cannot be written").says("the rig is safe").status(),
        Some(3)
    );
    bench.says("running").says("stopped, 0 drains closed");
    lab.run(&["resume", "run", "--yes"]).exits(0, &[]);
    assert_matches_the_reference(&lab.analyze("run"));
}

#[test]
fn yes_never_confirms_a_pipe_change() {
    let lab = Lab::new();
    let one_point =
        EXPERIMENT.replace(", \"0.1 MPa\"", "").replace("min = \"2 s\"", "min = \"1 s\"");
    lab.write(
        "short.toml",
        format!(
            "{one_point}{}",
            &one_point[one_point.find("[[pipe]]").unwrap()..].replace("d25-h3-s250", "second")
        ),
    );
    let _bench = bench(&lab, &[]);
    lab.run(&run_args("run")).exits(3, &["Isolate", "Mount pipe second", "Nobody can answer"]);
    let mut resumed = Process::spawn(lab.command(&["resume", "run", "--yes"]));
    resumed
        .says("Pipe second must be mounted")
        .says("Isolate")
        .types("y")
        .says("Isolate")
        .types("second");
    assert_eq!(resumed.says("point 2").status(), Some(0));
}

#[test]
fn a_silent_instrument_fails_the_check_and_the_run() {
    let lab = Lab::new();
    let mut bench = bench(&lab, &[]);
    bench.types("scale-silent").says("fault scale-silent");
    lab.run(&on_rig("check")).exits(1, &["outflow-scale is silent at 9600 8N1"]);
    lab.run(&run_args("run")).exits(1, &["device outflow-scale on port outflow-scale"]);
    assert_eq!(bench.signal(Signal::INT).status(), Some(0));
    assert!(!lab.path("ports").exists());
}

#[test]
fn stop_needs_only_the_actuators_whatever_else_is_broken() {
    let lab = Lab::new();
    let mut bench = bench(&lab, &[]);
    let rig = lab.read("rigs/reference.toml");
    std::fs::create_dir_all(lab.path("calibration/reference")).unwrap();
    let breakages: [&dyn Fn(); 4] = [
        &|| lab.write("calibration/reference/temperature.toml", "date = "),
        &|| lab.write("rigs/devices/float-scanner.toml", "["),
        &|| {
            lab.write(
                "rigs/reference.toml",
                rig.replace("0.6 MPa", "0.6 MPx").replace("[limits]", "[limits]\nwhat?"),
            );
        },
        &|| lab.write("rigs/devices/delta.toml", "name ="),
    ];
    for breakage in breakages {
        breakage();
        bench.types("drive by-hand").says("pump running");
        let said = lab
            .run(&[&on_rig("stop")[..], &["--json"]].concat())
            .exits(0, &["only what a stop needs"]);
        let account: serde_json::Value = serde_json::from_str(&said.out).unwrap();
        assert!(
            account["safe"] == true
                && account["outcome"] == "complete"
                && account["folder"].is_null()
        );
        bench.says("pump stopped");
    }
}

#[test]
fn no_signal_of_job_control_suspends_a_run() {
    let lab = Lab::new();
    let mut bench = bench(&lab, &[]);
    for (signal, out) in [(Signal::TSTP, "a"), (Signal::TTIN, "b"), (Signal::TTOU, "c")] {
        let mut run = Process::spawn(lab.command(&run_args(out)));
        bench.says("pump running");
        assert_eq!(run.signal(signal).says("the rig is safe").status(), Some(3));
    }
}
