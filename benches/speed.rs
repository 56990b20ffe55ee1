//! Measures speed and memory: `cargo bench --bench speed`.
//!
//! Each figure is a ratio within one run of the benchmark, such as a large input against a small one. A ratio depends
//! less on the computer than a time does. Peak memory is read from `/proc`, and is skipped on a system without it. The
//! environment variable `PYTHON` names an interpreter with NumPy and SciPy, for the comparison with `fit.py`.

mod common;

use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use common::{Scratch, json, output};

/// The number of tries for each timing. The fastest try counts, because other programs disturbed it least.
const TRIES: usize = 7;
const SHEET: &str = include_str!("../tests/data/paper-law-noisy.csv");
const ANALYZE: &str = "--json --u head=0.3mm --u flow=0.2%";

fn main() {
    let Some(scratch) = common::scratch() else { return };
    against_scipy(&scratch);
    more_rows_and_holes(&scratch);
    more_pipes(&scratch);
    long_run(&scratch);
}

fn report(what: &str, figure: &str, target: &str, detail: &str) {
    println!("{what:<46} {figure:>8}  target {target:<8} {detail}");
}

fn seconds(work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_secs_f64()
}

fn best_seconds(mut work: impl FnMut()) -> f64 {
    (0..TRIES).map(|_| seconds(&mut work)).fold(f64::INFINITY, f64::min)
}

fn time(command: &mut Command) -> f64 {
    best_seconds(|| drop(output(command)))
}

fn pair(small: f64, large: f64) -> String {
    format!("{:.1} ms and {:.1} ms", 1e3 * small, 1e3 * large)
}

/// Runs a command. Returns its largest resident size in MB, if the system reports it, and the seconds taken.
fn watch(command: &mut Command) -> (Option<f64>, f64) {
    let mut peak = None;
    let taken = seconds(|| {
        let mut child =
            command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().expect("a start");
        let high_water = |status: String| {
            let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
            Some(line.trim().trim_end_matches("kB").trim().parse::<f64>().ok()? * 1024e-6)
        };
        while child.try_wait().expect("a child").is_none() {
            let status = std::fs::read_to_string(format!("/proc/{}/status", child.id()));
            peak = status.ok().and_then(high_water).or(peak);
            std::thread::sleep(Duration::from_millis(1));
        }
        assert!(child.wait().expect("a child").success(), "{command:?}");
    });
    (peak, taken)
}

fn report_memory(what: &str, target: &str, peaks: [Option<f64>; 2]) {
    match peaks {
        [Some(small), Some(large)] => {
            report(
                what,
                &format!("{:.1}×", large / small),
                target,
                &format!("{small:.1} MB and {large:.1} MB"),
            );
        }
        _ => println!("{what}: skipped, since this system has no /proc"),
    }
}

fn report_growth(what: &str, [mut small, mut large]: [Command; 2]) {
    let times = [time(&mut small), time(&mut large)];
    report(what, &format!("{:.1}×", times[1] / times[0]), "≤ 12×", &pair(times[0], times[1]));
    report_memory("  peak memory", "≤ 10×", [watch(&mut small).0, watch(&mut large).0]);
}

/// Returns a command that analyzes the noisy sheet's points, repeated to fill `rows` rows. Each hole is
/// divided into `split` smaller holes.
fn analysis(scratch: &Scratch, rows: usize, split: f64) -> Command {
    let row = |row: &str| {
        let mut cells: Vec<String> = row.split(',').map(str::to_owned).collect();
        for (column, divisor) in [(4, split.sqrt()), (5, split)] {
            cells[column] = (cells[column].parse::<f64>().expect("a hole") / divisor).to_string();
        }
        cells.join(",")
    };
    let heading = SHEET.lines().take(1).map(str::to_owned);
    let lines: Vec<String> =
        heading.chain(SHEET.lines().skip(1).cycle().take(rows).map(row)).collect();
    let name = format!("{rows}-{split}.csv");
    scratch.write(&name, &(lines.join("\n") + "\n"));
    scratch.command(&format!("analyze {name} {ANALYZE}"))
}

fn against_scipy(scratch: &Scratch) {
    let what = "analyze of 500 points, against NumPy and SciPy";
    let python = || Command::new(std::env::var_os("PYTHON").unwrap_or_else(|| "python3".into()));
    if !python().args(["-c", "import scipy"]).output().is_ok_and(|ran| ran.status.success()) {
        return println!("{what}: skipped; set PYTHON to an interpreter that has SciPy");
    }
    let (mut ours, mut theirs) = (analysis(scratch, 500, 1.0), python());
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/fit.py");
    theirs.arg(script).arg(scratch.path("500-1.csv")).args(["0.3", "0.2"]);
    let mut fit_alone = f64::INFINITY;
    let whole = best_seconds(|| {
        fit_alone =
            fit_alone.min(json(&mut theirs)["fit_seconds"].as_f64().expect("the fit's time"));
    });
    let own = time(&mut ours);
    report(what, &format!("{:.0}×", whole / own), "≥ 30×", &pair(own, whole));
    report(
        "  without Python's start and imports",
        &format!("{:.0}×", fit_alone / own),
        "none",
        &pair(own, fit_alone),
    );
}

fn more_rows_and_holes(scratch: &Scratch) {
    report_growth(
        "analyze: 50,000 rows against 5,000",
        [5000, 50_000].map(|rows| analysis(scratch, rows, 1.0)),
    );
    report_growth(
        "analyze: 100 times the holes against 10",
        [10.0, 100.0].map(|split| analysis(scratch, 500, split)),
    );
    let lateral = |spacing: f64| {
        let pipe = "--diameter 500mm --length 1000m --hole-diameter 0.5mm --pressure 2bar";
        scratch.command(&format!("calc lateral {pipe} --hole-spacing {spacing}m"))
    };
    report_growth("calc lateral: 100,000 holes against 10,000", [0.1, 0.01].map(lateral));
}

/// Simulates one pipe at one point a minute. Returns the seconds on the rig, the real seconds taken,
/// and the peak memory in MB.
fn simulate(scratch: &Scratch, name: &str, minutes: usize) -> (f64, f64, Option<f64>) {
    let experiment = format!(
        r#"[schedule]
        pressures = ["0.06 MPa", "0.15 MPa", "0.25 MPa", "0.35 MPa"]
        repeats = {}
        settle = {{ window = "2 s" }}
        collect = {{ min = "50 s" }}
        [[pipe]]
        name = "d25-h3-s250"
        diameter = "25 mm"
        length = "4 m"
        holes = {{ diameter = "3 mm", spacing = "0.25 m" }}
        taps = ["0.125 m", "0.875 m", "1.625 m", "2.375 m", "3.125 m", "3.875 m"]"#,
        minutes / 4
    );
    scratch.write(&format!("{name}.toml"), &experiment);
    let (peak, wall) = watch(&mut scratch.simulation(name));
    (scratch.rig_time(name), wall, peak)
}

fn long_run(scratch: &Scratch) {
    let (_, short_wall, short_peak) = simulate(scratch, "short", 52);
    let (rig, wall, peak) = simulate(scratch, "long", 520);
    let detail = format!("{:.1} h in {wall:.1} s", rig / 3600.0);
    report("simulation, against real time", &format!("{:.0}×", rig / wall), "≥ 500×", &detail);
    report(
        "  against a run a tenth as long",
        &format!("{:.1}×", wall / short_wall),
        "≤ 12×",
        &pair(short_wall, wall),
    );
    report_memory("  peak memory", "< 50 MB", [short_peak, peak]);

    let opening = |name: &str| scratch.command(&format!("analyze {name} --json"));
    report_growth("analyze: that run against the shorter", ["short", "long"].map(opening));
    let samples = scratch.path("long").join("samples.csv");
    let parse = |numbers: bool| {
        best_seconds(|| {
            let mut reader = csv::Reader::from_path(&samples).expect("a record");
            let mut row = csv::StringRecord::new();
            while reader.read_record(&mut row).expect("CSV") {
                let cells = row.iter().filter(|cell| numbers && !cell.is_empty());
                std::hint::black_box(
                    cells.filter_map(|cell| cell.parse::<f64>().ok()).sum::<f64>(),
                );
            }
        })
    };
    let open = time(&mut opening("long"));
    for (what, bare) in [
        ("  against splitting its CSV into cells", parse(false)),
        ("  against parsing its CSV into numbers", parse(true)),
    ] {
        report(what, &format!("{:.1}×", open / bare), "≤ 3×", &pair(bare, open));
    }
}

fn more_pipes(scratch: &Scratch) {
    let matrix = |bores: usize| {
        let sizes: Vec<String> =
            (0..bores).map(|k| format!("{} mm", 20.0 + 30.0 * k as f64 / bores as f64)).collect();
        let name = format!("matrix{bores}.toml");
        let rest = "hole_diameters = [\"1 mm\", \"1.5 mm\"]\nhole_spacings = [\"0.25 m\", \"0.5 m\", \"1 m\"]";
        let schedule =
            "[schedule]\npressures = { from = \"0.06 MPa\", to = \"0.35 MPa\", steps = 4 }";
        scratch.write(
            &name,
            &format!("{schedule}\n[[matrix]]\nlength = \"6 m\"\ndiameters = {sizes:?}\n{rest}"),
        );
        scratch.command(&format!("plan {name} --json"))
    };
    report_growth("plan: 120 pipes against 12", [2, 20].map(matrix));
}
