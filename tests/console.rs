//! The console as a person meets it: the real binary in a pseudo-terminal.
//!
//! The tests press keys, and wait for words on an emulated screen or in the run's `events.csv`. Many check
//! that the pump still stops when the terminal is too small, blocked, closed or sent random bytes.
#![cfg(unix)]

#[path = "terminal/on_request.rs"]
mod on_request;
mod terminal;
#[path = "terminal/week.rs"]
mod week;

use std::fs;
use std::io::Write;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use tempfile::tempdir;
use terminal::{ESC, Terminal, size};

const CTRL_C: &str = "\x03";
const RIGHT: &str = "\x1b[C";
const HOME: &str = "\x1b[H";
const DOWN: &str = "\x1b[B";

fn open(folder: &Path, arguments: &str) -> Terminal {
    Terminal::open(folder, arguments, size(80, 24))
}

fn events(run: &Path) -> String {
    fs::read_to_string(run.join("events.csv")).unwrap_or_default()
}

/// Waits until the run's events hold `words`. Tests use it when there is no screen to watch.
#[track_caller]
fn await_event(run: &Path, words: &str) {
    for _ in 0..6000 {
        if events(run).contains(words) {
            return;
        }
        std::thread::sleep(Duration::from_millis(10));
    }
    panic!("`{words}` was never recorded:\n{}", events(run));
}

#[test]
fn the_demonstration_ends_on_its_results_and_then_prints_them() {
    let scratch = tempdir().unwrap();
    let mut terminal = open(scratch.path(), "run demo --yes --speed max --out run");
    terminal.see("COMPLETE").see("▶24").see("μ 5 mm").lose("updating");
    for words in ["SIMULATED", "paper    2.26·Re^-0.08", "verdict  consistent", "fit      2."] {
        terminal.see(words);
    }
    assert_eq!(terminal.press("q").exit_status(), 0);
    assert!(terminal.text().contains("Verdict: consistent"), "{}", terminal.text());
}

#[test]
fn start_pause_stop_resume_replay_seek_and_quit() {
    let scratch = tempdir().unwrap();
    let mut terminal = open(scratch.path(), "run demo --speed 20 --out runs/first");
    terminal.see("Before you start demo").see("24 points at 0.06, 0.15, 0.25, 0.35 MPa");
    assert!(!scratch.path().join("runs/first").exists());
    terminal.press("\r").see("point 1:").press("py").see("PAUSED").press("p").see("weighing");
    terminal.press(ESC).see("THE RIG IS SAFE").see("r resume");
    assert_eq!(terminal.press("q").exit_status(), 3);
    assert!(terminal.text().contains("Run folder: runs/first"), "{}", terminal.text());

    let mut terminal = open(scratch.path(), "resume runs/first --speed max");
    terminal.see("Before you resume demo").see("left of 24").press("\r").see("COMPLETE");
    assert_eq!(terminal.see("24 of 24 measured").press("q").exit_status(), 0);

    let mut terminal = open(scratch.path(), "");
    terminal.see("Start here").press(&DOWN.repeat(20));
    terminal.see("complete, 24 points, simulated").press("\r");
    terminal.see("REPLAY").press(" ").see("Space play").press(HOME).see("0:00 /");
    terminal.press(&RIGHT.repeat(3)).see("0:15 /").press(HOME).press("]]4").see("point 2 of 2");
    terminal.see("1. Flow").press("q").see("Recorded runs");
    assert_eq!(terminal.press("q").exit_status(), 0);
}

#[test]
fn the_demonstration_replays_with_no_files_and_leaves_none() {
    let scratch = tempdir().unwrap();
    let mut terminal = open(scratch.path(), "replay demo --ascii --units bar");
    terminal.see("REPLAY").press("]").see("Inlet pressure, bar").see("point 1:");
    // A paused replay draws nothing at all.
    assert!(terminal.rest().text().is_ascii(), "{}", terminal.text());
    assert_eq!(terminal.press(CTRL_C).exit_status(), 0);
    assert_eq!(fs::read_dir(scratch.path()).unwrap().count(), 0);
}

#[test]
fn a_small_window_says_so_and_the_stop_key_still_works() {
    let scratch = tempdir().unwrap();
    let mut terminal = open(scratch.path(), "run demo --yes --out run");
    terminal
        .see("settling")
        .resize(40, 10)
        .see("too small")
        .press(ESC)
        .see("Safe: stopped by the operator");
    terminal.resize(160, 50).see("THE RIG IS SAFE");
    assert_eq!(terminal.press("q").exit_status(), 3);
    assert!(terminal.text().contains("STOPPED (stopped by the operator)"), "{}", terminal.text());
}

#[test]
fn a_signal_stops_the_pump_and_gives_the_terminal_back() {
    let scratch = tempdir().unwrap();
    for (arguments, words, status) in
        [("run demo --yes --out run", "settling", 3), ("", "Start here", 0)]
    {
        let mut terminal = open(scratch.path(), arguments);
        let id = terminal.see(words).child.process_id().unwrap().to_string();
        assert!(Command::new("sh").args(["-c", "kill -TERM $0", &id]).status().unwrap().success());
        assert_eq!(terminal.exit_status(), status);
    }
    assert!(events(&scratch.path().join("run")).contains("the rig is safe"));
}

#[test]
fn a_terminal_that_hangs_up_stops_the_pump() {
    let scratch = tempdir().unwrap();
    let (master, mut child) =
        terminal::spawn(scratch.path(), "run demo --yes --out run", size(80, 24));
    await_event(&scratch.path().join("run"), "settling");
    drop(master);
    assert_eq!(child.wait().unwrap().exit_code(), 3);
    assert!(events(&scratch.path().join("run")).contains("the rig is safe"));
}

#[test]
fn the_stop_key_works_while_nothing_reads_the_screen() {
    let scratch = tempdir().unwrap();
    let run = scratch.path().join("run");
    // Frames of this size soon fill the terminal's buffer.
    let (master, mut child) =
        terminal::spawn(scratch.path(), "run demo --yes --out run", size(400, 200));
    await_event(&run, "point 1:");
    let mut keyboard = master.take_writer().unwrap();
    keyboard.write_all(ESC.as_bytes()).unwrap();
    await_event(&run, "the rig is safe");
    assert!(events(&run).contains("stopped by the operator"));
    drop((keyboard, master));
    assert_eq!(child.wait().unwrap().exit_code(), 3);
}

#[test]
fn no_bytes_hold_up_the_screen_or_the_stop_keys() {
    use rand::{RngExt, SeedableRng};
    let endings: [&[u8]; 6] =
        [b"\xe7", b"\x1b[E", b"\x1b[200~sy\r", b"\xf0\x9f", b"\x1b[?9;9y", b""];
    let stop_keys = [ESC, CTRL_C, "\x1a"].into_iter().cycle();
    for ((ending, key), seed) in endings.into_iter().zip(stop_keys).zip(0..) {
        let scratch = tempdir().unwrap();
        let (run, mut random) = (scratch.path().join("run"), rand_pcg::Pcg64::seed_from_u64(seed));
        // The noise leaves out the keys that would rightly stop, pause or skip, or cover the screen, in any layout.
        let keys = b"\x1b\x03\x1a\x1c psqrmn?y\t2345\xce\xcf\xd0\xd1\xd7\xd8\xd9\xe0";
        let is_inert = |byte: &u8| !keys.contains(byte);
        let noise: Vec<u8> = (0..2000).map(|_| random.random()).filter(is_inert).collect();
        let mut terminal = open(scratch.path(), "run demo --yes --out run");
        terminal.see("settling").send(&noise).send(ending).see("step 2");
        terminal.press(key);
        await_event(&run, "the rig is safe");
        assert!(events(&run).contains("by the operator") && !events(&run).contains("skipped"));
    }
}

#[test]
fn a_key_asks_before_it_drops_a_weighing_and_a_paste_is_only_text() {
    let scratch = tempdir().unwrap();
    let mut terminal = open(scratch.path(), "run demo --yes --speed 1 --out run");
    assert!(terminal.see("settling").emulator.screen().bracketed_paste());
    await_event(&scratch.path().join("run"), "weighing");
    std::thread::sleep(Duration::from_millis(300));
    terminal.press("p").see("Drop the weighing").press("\x1b[200~yes\r\x1b[201~n");
    terminal.lose("Drop the weighing").press("n\x1b[200~air in\rtap 3\x1b[201~\r");
    await_event(&scratch.path().join("run"), "note: air in tap 3");
    assert!(!events(&scratch.path().join("run")).contains("paused"));
}

#[test]
fn a_run_in_the_background_is_not_suspended_for_using_its_terminal() {
    let scratch = tempdir().unwrap();
    let script = "set -m; stty tostop; \"$0\" run demo --yes --speed max --out run & wait $!";
    let pair = portable_pty::native_pty_system().openpty(size(80, 24)).unwrap();
    let mut shell = portable_pty::CommandBuilder::new("sh");
    shell.args(["-c", script, env!("CARGO_BIN_EXE_pipebench")]);
    shell.cwd(scratch.path());
    let mut child = pair.slave.spawn_command(shell).unwrap();
    let mut screen = pair.master.try_clone_reader().unwrap();
    std::thread::spawn(move || std::io::copy(&mut screen, &mut std::io::sink()));
    await_event(&scratch.path().join("run"), "the rig is safe");
    assert_eq!(child.wait().unwrap().exit_code(), 0);
}

#[test]
fn without_a_terminal_it_says_what_to_type() {
    let run = |arguments: &[&str]| {
        Command::new(env!("CARGO_BIN_EXE_pipebench")).args(arguments).output().unwrap()
    };
    for (arguments, status, words) in [
        (&[][..], 0, "pipebench run demo --yes"),
        (&["replay", "demo"], 2, "needs a terminal"),
        (&["replay", "nowhere"], 2, "does not exist"),
        (&["replay", "demo", "--units", "kg"], 2, "not a unit of pressure, flow or head"),
    ] {
        let output = run(arguments);
        assert_eq!(output.status.code(), Some(status), "{arguments:?}");
        assert!(String::from_utf8_lossy(&output.stderr).contains(words), "{arguments:?}");
    }
}

#[test]
fn a_line_outside_the_full_screen_has_the_editing_keys_too() {
    let folder = tempdir().unwrap();
    let mut terminal =
        Terminal::open(folder.path(), "setup rigs/mine.toml --headless", size(80, 24));
    terminal.see("What sets the pressure?").press("hnd\x1b[D\x1b[Da\r").see("Which ports lead");
    assert_ne!(terminal.press("\x04").see("No rig file was written").exit_status(), 0);
}
