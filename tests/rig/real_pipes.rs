//! Imperfect pipes on the simulated rig, from the rig file to the verdict.
//!
//! The test gives the simulated pipes an entrance effect, some scatter and an air bubble in one tap. The
//! analysis must still confirm the simulator's law, and must name that tap.

use serde_json::Value;

use super::Lab;

const FLAWS: &str = r#"
[simulation.pipes]
entrance = "8 %"
tap_scatter = "0.5 %"
ratio_scatter = "2 %"
a_ot_scatter = "5 %"
bubble = { pipe = "d16-h1-s500", tap = 3, head = "12 mm" }
"#;

fn json(lab: &Lab, more: &[&str]) -> Value {
    serde_json::from_str(&lab.run(&[&["analyze", "--json"], more].concat()).exits(0, &[]).out)
        .unwrap()
}

#[test]
fn a_run_on_imperfect_pipes_confirms_its_law_and_names_its_bubble() {
    let lab = Lab::new();
    lab.write("rigs/flawed.toml", lab.read("rigs/simulated.toml") + FLAWS);
    lab.run(&["run", "demo", "--rig", "rigs/flawed.toml", "--speed", "max", "--out", "run"])
        .exits(0, &[]);
    let real = json(&lab, &["run"]);
    let (fit, found) = (&real["ratio_fit"], &real["findings"][0]);
    assert_eq!(fit["verdict"], "consistent");
    assert_eq!(
        format!("{} {} {}", found["kind"], found["pipe"], found["taps"]),
        r#""tap_offset" "d16-h1-s500" [3]"#
    );
    lab.run(&["report", "run", "-o", "report.html"]).exits(0, &[]);
    assert!(lab.read("report.html").contains("bleed its line"));

    let spread = |analysis: &Value| analysis["ratio_fit"]["n"]["u"].as_f64().unwrap();
    assert!(spread(&json(&lab, &["run", "--effect", "pipe=10 %"])) > spread(&real));
    lab.run(&["analyze", "run", "--ideal"]).exits(0, &["perfect model"]);
    lab.run(&["analyze", "run", "--effect", "pipes=1 %"])
        .exits(2, &["no effect `pipes`", "`pipe`"]);
    lab.run(&["analyze", "run", "--effect", "pipe=3"]).exits(2, &["write it as in"]);
    lab.run(&["analyze", "run", "--u", "diameter=0.1 m"]).exits(2, &["as large as the bore"]);
    lab.run(&["analyze", "run", "--u", "flow=200 %"]).exits(2, &["100 %"]);
    lab.run(&["analyze", "run", "--law", "mine=steep"]).exits(2, &["--law"]);

    // A blank pipe narrows the interval even when it comes from another file.
    lab.run(&["export", "run", "-o", "all.csv"]).exits(0, &[]);
    let sheet = lab.read("all.csv");
    for (file, blanks) in [("drilled.csv", false), ("blanks.csv", true)] {
        let rows = sheet
            .lines()
            .enumerate()
            .filter(|(k, row)| *k == 0 || row.contains("-blank") == blanks);
        lab.write(file, rows.map(|row| row.1).collect::<Vec<_>>().join("\n"));
    }
    let pooled = spread(&json(&lab, &["blanks.csv", "drilled.csv"]));
    assert!((pooled / spread(&real) - 1.0).abs() < 0.05);
    assert!(spread(&json(&lab, &["drilled.csv"])) > 1.1 * pooled);
}

#[test]
fn a_points_true_ratio_lies_within_twice_the_uncertainty_that_explain_gives() {
    let (mut held, mut by_readings_alone, mut all) = (0, 0, 0);
    for seed in 1..=5 {
        let lab = Lab::new();
        // Without scatter between the pipes' ratios, the truth of every point is the paper's law.
        let flaws = FLAWS.replace("ratio_scatter", "# ").replace("bubble", "# ");
        lab.write(
            "rigs/flawed.toml",
            lab.read("rigs/simulated.toml").replace("seed = 1", &format!("seed = {seed}")) + &flaws,
        );
        lab.simulate("demo", "rigs/flawed.toml");
        for point in json(&lab, &["run"])["points"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|point| !point["mu"].is_null())
        {
            let [re, ratio, narrow, u] = ["re", "ratio", "u_ratio", "u_ratio_with_effects"]
                .map(|key| point[key].as_f64().unwrap());
            let miss = (ratio - 2.26 * re.powf(-0.08)).abs();
            (held, by_readings_alone, all) = (
                held + u32::from(miss < 2.0 * u),
                by_readings_alone + u32::from(miss < 2.0 * narrow),
                all + 1,
            );
        }
    }
    assert!(
        all == 100 && held >= 90 && by_readings_alone < held,
        "{held} and {by_readings_alone} of {all}"
    );
}
