//! The real binary over TCP, on this computer alone, in real time.
//!
//! `pipebench simulate --tcp` plays the gateway, and a plain listener plays one that hangs. The tests check
//! that a run has the gateway to itself, and that reading a record opens no connection.

use std::io::{BufRead, BufReader, Read};
use std::net::TcpListener;
use std::process::{Child, Stdio};

use super::{Lab, assert_matches_the_reference};

const RIG: [&str; 2] = ["--rig", "rigs/reference.toml"];

/// A child process that does not outlive its test.
struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

/// Starts the simulator, and returns it with the options that name its ports.
fn serve(lab: &Lab, frames: &str) -> (Running, Vec<String>) {
    let args = ["simulate", "--tcp", frames, "--experiment", "short.toml", "--duration", "120 s"];
    let mut command = lab.command(&[&args[..], &RIG].concat());
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let mut options = String::new();
    BufReader::new(child.stdout.take().unwrap()).read_line(&mut options).unwrap();
    (Running(child), options.split_whitespace().map(str::to_owned).collect())
}

fn with<'a>(words: &[&'a str], ports: &'a [String]) -> Vec<&'a str> {
    words.iter().chain(&RIG).copied().chain(ports.iter().map(String::as_str)).collect()
}

#[test]
fn a_run_has_its_gateway_to_itself_and_its_record_connects_to_nothing() {
    let lab = Lab::new();
    let (bench, ports) = serve(&lab, "modbus");
    let address = ports[1].strip_prefix("bus=tcp://").unwrap();
    let args =
        with(&["run", "short.toml", "--yes", "--out", "run", "--trace", "trace.csv"], &ports);
    let mut run =
        Running(lab.command(&args).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap());
    let mut progress = BufReader::new(run.0.stderr.take().unwrap()).lines().map(Result::unwrap);
    assert!(progress.any(|line| line.contains("ramping")));
    lab.run(&with(&["check"], &ports)).exits(1, &["is busy"]);
    progress.for_each(drop);
    assert_eq!(run.0.wait().unwrap().code(), Some(0));
    assert!(lab.read("trace.csv").contains(",bus,received,"));

    drop(bench);
    let listener = TcpListener::bind(address).unwrap();
    listener.set_nonblocking(true).unwrap();
    assert_matches_the_reference(&lab.analyze("run"));
    lab.run(&["report", "run", "-o", "run.html"]).exits(0, &[]);
    lab.run(&["replay", "run"]);
    assert!(listener.accept().is_err());
}

#[test]
fn resume_shows_a_recorded_address_before_it_uses_it() {
    let lab = Lab::new();
    let (_bench, ports) = serve(&lab, "rtu");
    lab.run(&with(&["check"], &ports)).exits(0, &["Every device answers"]);
    let args = with(&["run", "short.toml", "--yes", "--out", "run"], &ports);
    let mut run = Running(lab.command(&args).stderr(Stdio::piped()).spawn().unwrap());
    let mut progress = BufReader::new(run.0.stderr.take().unwrap()).lines().map(Result::unwrap);
    assert!(progress.any(|line| line.contains("ramping")));
    drop(run);

    let said = lab.run(&["resume", "run"]).exits(2, &["--yes"]).err;
    let place = |words: &str| said.find(words).unwrap_or_else(|| panic!("{said}"));
    assert!(place(ports[1].strip_prefix("bus=").unwrap()) < place("made safe first"));
}

#[test]
fn a_gateway_that_hangs_or_refuses_is_named() {
    let (lab, listener) = (Lab::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let port = format!("bus=tcp://{}", listener.local_addr().unwrap());
    let check = ["check", "--rig", "rigs/reference-valve.toml", "--port", &port];
    let hanging = std::thread::spawn(move || {
        let mut asked = Vec::new();
        // The connection ends with a reset, so that no request of a dead controller is still delivered.
        let _ = listener.accept().unwrap().0.read_to_end(&mut asked);
        (listener, asked)
    });
    let said = lab.run(&check).exits(1, &["silent", "rtu-tcp://"]);
    assert!(!said.out.contains("baud"), "{}", said.out);
    let (listener, asked) = hanging.join().unwrap();
    // Each request of `check` is twelve bytes long, and only reads.
    assert!(asked.len() >= 12 && asked.chunks(12).all(|frame| (1..=4).contains(&frame[7])));
    drop(listener);
    lab.run(&check).exits(1, &["refused"]);
}
