//! Jobs that run only on request: the pictures in the manual, and the console's figures.
//!
//! Both are ignored tests, because one rewrites files in `docs/` and the other measures for two minutes.
//! The figures for processor time and memory are read from `/proc`, so they need Linux.

use std::fs;
use std::path::Path;
use std::time::{Duration, Instant};

use tempfile::tempdir;

use crate::HOME;
use crate::terminal::{Terminal, size, svg};

const END: &str = "\x1b[F";

/// An experiment of 480 points that take a minute each.
const EIGHT_HOURS: &str = r#"
[schedule]
pressures = ["0.06 MPa", "0.15 MPa", "0.25 MPa", "0.35 MPa"]
repeats = 120
settle = { window = "5 s" }
collect = { min = "54 s", max = "60 s" }

[[pipe]]
name = "long"
diameter = "25 mm"
length = "4 m"
holes = { diameter = "3 mm", spacing = "0.25 m" }
taps = ["0.125 m", "0.875 m", "1.625 m", "2.375 m", "3.125 m", "3.875 m"]
"#;

#[test]
#[ignore = "rewrites the pictures in docs/"]
fn capture() {
    let scratch = tempdir().unwrap();
    let mut terminal = Terminal::open(scratch.path(), "replay demo", size(140, 44));
    let docs = Path::new(env!("CARGO_MANIFEST_DIR")).join("docs");
    let save = |terminal: &mut Terminal, name: &str| {
        fs::write(docs.join(name), svg::picture(terminal.rest().emulator.screen())).unwrap();
    };
    terminal
        .see("REPLAY")
        .press(" ")
        .press(HOME)
        .press(&"]".repeat(12))
        .press(",")
        .see("point 11:");
    save(&mut terminal, "console.svg");
    terminal.press(END).press("2").see("COMPLETE");
    save(&mut terminal, "console-results.svg");
    assert_eq!(terminal.press("q").exit_status(), 0);
}

fn process_file(terminal: &Terminal, name: &str) -> String {
    fs::read_to_string(format!("/proc/{}/{name}", terminal.child.process_id().unwrap())).unwrap()
}

/// Returns the seconds of processor time that the program has used, user and system, over all threads.
fn processor_time(terminal: &Terminal) -> f64 {
    let stat = process_file(terminal, "stat");
    stat.split(' ').skip(13).take(2).map(|ticks| ticks.parse::<f64>().unwrap() / 100.0).sum()
}

fn peak_memory(terminal: &Terminal) -> String {
    let status = process_file(terminal, "status");
    status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap().trim().to_owned()
}

#[test]
#[ignore = "measures for two minutes, on Linux"]
fn figures() {
    const WATCHED: Duration = Duration::from_secs(30);
    let scratch = tempdir().unwrap();
    let open = |arguments: &str, size| Terminal::open(scratch.path(), arguments, size);
    let mut live = [size(80, 24), size(160, 50)]
        .map(|size| (size, open(&format!("run demo --yes --speed 1 --out {}", size.cols), size)));
    let before = live.each_mut().map(|(_, terminal)| processor_time(terminal.see("point 1:")));
    std::thread::sleep(WATCHED);
    for ((size, terminal), before) in live.iter().zip(before) {
        let share = 100.0 * (processor_time(terminal) - before) / WATCHED.as_secs_f64();
        println!(
            "live at {}x{}: {share:.1} % of a core, {}",
            size.cols,
            size.rows,
            peak_memory(terminal)
        );
    }
    drop(live);

    fs::write(scratch.path().join("long.toml"), EIGHT_HOURS).unwrap();
    let mut terminal = open("run long.toml --yes --speed max --out long", size(160, 50));
    for (point, words) in [(60, "point 60:"), (240, "point 240:"), (480, "COMPLETE")] {
        let memory = peak_memory(terminal.see(words).lose("updating"));
        println!("after {point} points: at most {memory}");
    }
    assert_eq!(terminal.press("q").exit_status(), 0);

    let began = Instant::now();
    let mut terminal = open("replay long", size(160, 50));
    terminal.see("REPLAY");
    println!("opening the replay: {:?}", began.elapsed());
    terminal.press(" 2").see("Space play");
    let (mut seeks, mut fits) = (Vec::new(), Vec::new());
    for hour in [7, 1, 6, 2, 5, 3, 4] {
        terminal.press(&format!("g{hour}:30:00")).rest();
        let began = Instant::now();
        terminal.press("\r").see(&format!("{hour}:30:00 /"));
        seeks.push(began.elapsed());
        terminal.lose("updating");
        fits.push(began.elapsed());
    }
    println!("from the key to the screen: {seeks:.0?}\nto the new fit: {fits:.1?}");
    assert_eq!(terminal.press("q").exit_status(), 0);
}
