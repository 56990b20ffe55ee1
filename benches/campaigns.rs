//! Compares `plan` with simulated runs, and `plan --suggest` with random campaigns: `cargo bench --bench campaigns`.
//!
//! Each campaign is first run on the simulated rig, and its results are then compared with its plan. Every interval
//! that is printed here is one that a simulated run reported, so the planner does not judge its own suggestions.
//! The random campaigns come from a fixed seed, so each run of the benchmark draws the same ones.

mod common;

use std::fmt::Write;

use common::{Scratch, json, output};
use rand::SeedableRng;
use rand::seq::IndexedRandom;
use rand_pcg::Pcg64;
use serde_json::Value;

const DRAWS: usize = 21;
const SECONDS: f64 = 600.0;
const PIPE_CHANGE: f64 = 4.0;
/// The rules for a point that `--suggest` starts from, with pressures across the paper's range.
const SCHEDULE: &str = r#"[schedule]
pressures = ["0.06 MPa", "0.15 MPa", "0.25 MPa", "0.35 MPa"]
settle = { tolerance = "0.5 %", window = "2 s", timeout = "60 s" }
collect = { min = "4 s", max = "60 s", flow_uncertainty = "0.2 %" }
"#;

/// The results of a simulated run, compared with its plan.
struct Outcome {
    seconds: f64,
    n: f64,
    /// The planned values divided by the simulated ones, for the intervals of c and n and for the duration.
    ratios: [f64; 3],
}

fn main() {
    let Some(scratch) = common::scratch() else { return };
    println!(
        "{:<28} {:>8} {:>9}   planned over simulated: c, n, time",
        "campaign", "rig time", "n ±"
    );
    for (name, text) in [
        ("demo", include_str!("../experiments/demo.toml")),
        ("paper-campaign", include_str!("../experiments/paper-campaign.toml")),
    ] {
        scratch.write(&format!("{name}.toml"), text);
        report(name, &outcome(&scratch, name));
    }

    let mut random = Pcg64::seed_from_u64(1);
    let draw = |draw| {
        let name = format!("random-{draw}");
        draw_campaign(&scratch, &name, &mut random);
        outcome(&scratch, &name)
    };
    let mut drawn: Vec<Outcome> = (0..DRAWS).map(draw).collect();
    drawn.sort_by(|a, b| a.n.total_cmp(&b.n));
    let median = &drawn[DRAWS / 2];
    report(&format!("best of {DRAWS} at random"), &drawn[0]);
    report(&format!("median of {DRAWS} at random"), median);
    let errors = drawn.iter().flat_map(|drawn| &drawn.ratios[..2]).map(|ratio| (ratio - 1.0).abs());
    println!(
        "  their plans' intervals were at most {:.0} % off",
        100.0 * errors.fold(0.0, f64::max)
    );

    for share in [1, 2, 3, 4, 5, 6] {
        let (name, time) = (format!("suggested-{share}"), SECONDS / f64::from(share));
        output(&mut scratch.command(&format!("plan --suggest --time {time}s -o {name}.toml")));
        let suggested = outcome(&scratch, &name);
        report(&format!("suggested for {time:.0} s"), &suggested);
        println!("  {:.2} of the median's interval", suggested.n / median.n);
    }
}

fn report(name: &str, Outcome { seconds, n, ratios: [c_ratio, n_ratio, time_ratio] }: &Outcome) {
    println!("{name:<28} {seconds:>6.0} s {n:>9.6}   {c_ratio:.2}  {n_ratio:.2}  {time_ratio:.2}");
}

fn plan(scratch: &Scratch, name: &str) -> Value {
    json(&mut scratch.command(&format!("plan {name}.toml --json")))
}

fn outcome(scratch: &Scratch, name: &str) -> Outcome {
    output(&mut scratch.simulation(name));
    let planned = plan(scratch, name);
    let measured = json(&mut scratch.command(&format!("analyze {name} --json")));
    let half_width = |results: &Value, key: &str| {
        let end = |side: usize| results["ratio_fit"][key]["ci95"][side].as_f64().expect("a fit");
        (end(1) - end(0)) / 2.0
    };
    let [c, n] = ["c", "n"].map(|key| half_width(&planned, key) / half_width(&measured, key));
    let seconds = scratch.rig_time(name);
    let time = planned["duration_s"].as_f64().expect("a duration") / seconds;
    Outcome { seconds, n: half_width(&measured, "n"), ratios: [c, n, time] }
}

/// Writes a random campaign, by adding pipes of the paper's sizes until the time is used up. To keep
/// the comparison fair, a pipe counts only if the rig can measure it at every pressure.
fn draw_campaign(scratch: &Scratch, name: &str, random: &mut Pcg64) {
    let (mut text, mut seconds) = (SCHEDULE.to_owned(), 0.0);
    let harmless = |flag: &Value| flag == "transitional" || flag == "extrapolated";
    for number in 0.. {
        let pipe = draw_pipe(number, random);
        scratch.write("trial.toml", &format!("{SCHEDULE}{pipe}"));
        let trial = plan(scratch, "trial");
        let points = trial["points"].as_array().expect("points");
        let mut flags = points.iter().flat_map(|point| point["flags"].as_array().expect("flags"));
        if trial["ratio_fit"].is_null() || !flags.all(harmless) {
            continue;
        }
        text.push_str(&pipe);
        seconds += trial["duration_s"].as_f64().expect("a duration") + PIPE_CHANGE;
        if seconds >= SECONDS {
            return scratch.write(&format!("{name}.toml"), &text);
        }
    }
}

fn draw_pipe(number: u32, random: &mut Pcg64) -> String {
    let mut pick = |sizes: &[f64]| *sizes.choose(random).expect("a size");
    let (bore, hole) = (pick(&[16.0, 20.0, 25.0, 30.0, 48.0, 60.0]), pick(&[1.0, 1.5, 3.0, 5.0]));
    let (length, spacing) = (pick(&[2.0, 3.0, 4.0, 5.0, 6.0]), pick(&[0.125, 0.25, 0.5, 1.0, 2.0]));
    let reaches = (length / spacing).floor();
    let count = reaches.min(8.0);
    let mut taps = String::new();
    for tap in 0..count as u32 {
        let reach = (f64::from(tap) * (reaches - 1.0) / (count - 1.0).max(1.0)).round();
        let _ = write!(taps, "\"{} m\", ", (reach + 0.5) * spacing);
    }
    format!(
        r#"[[pipe]]
        name = "pipe-{number}"
        diameter = "{bore} mm"
        length = "{length} m"
        roughness = "0.01 mm"
        holes = {{ diameter = "{hole} mm", spacing = "{spacing} m" }}
        taps = [{taps}]
        tolerance = {{ diameter = "0.05 mm", hole_diameter = "0.01 mm", tap_position = "1 mm" }}
        "#
    )
}
