//! `pipebench plan` against simulated runs, through the binary.
//!
//! The tests plan an experiment, and then run it on the simulated rig. The run gives the expected values:
//! its flows, its duration and the widths of its intervals must be close to the plan's.

use std::path::Path;

use assert_cmd::cargo::cargo_bin_cmd;
use serde_json::Value;

fn pipebench(folder: &Path, line: &str) -> assert_cmd::assert::Assert {
    cargo_bin_cmd!("pipebench").current_dir(folder).args(line.split(' ')).assert()
}

fn json(folder: &Path, line: &str) -> Value {
    let ran = pipebench(folder, &format!("{line} --json")).success();
    serde_json::from_slice(&ran.get_output().stdout).unwrap()
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

/// Runs the experiment into the folder `run`, and checks that the plan agrees with the results.
fn assert_comes_true(folder: &Path, experiment: &str, plan: &Value) {
    pipebench(folder, &format!("run {experiment} --out run --speed max --headless --yes"))
        .success();
    let run = json(folder, "analyze run");
    for key in ["c", "n", "a_ot"] {
        let width = |results: &Value| {
            let interval = &results["ratio_fit"][key]["ci95"];
            number(&interval[1]) - number(&interval[0])
        };
        assert!((width(plan) / width(&run) - 1.0).abs() < 0.3, "{key}");
    }
    let [planned, measured] = [plan, &run].map(|results| results["points"].as_array().unwrap());
    assert_eq!(planned.len(), measured.len());
    for (planned, measured) in planned.iter().zip(measured) {
        assert!(
            (number(&planned["flow_m3_s"]) / number(&measured["flow_m3_s"]) - 1.0).abs() < 0.015
        );
    }
    let samples = std::fs::read_to_string(folder.join("run/samples.csv")).unwrap();
    let end: f64 = samples.lines().next_back().unwrap().split(',').next().unwrap().parse().unwrap();
    assert!((number(&plan["duration_s"]) / end - 1.0).abs() < 0.15);
}

#[test]
fn the_demonstration_comes_out_as_planned_and_its_laws_stay_marked_as_simulated() {
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path();
    assert_comes_true(folder, "demo", &json(folder, "plan demo"));

    assert_eq!(json(folder, "plan paper-campaign --from run")["laws"]["simulated"], true);
    let pivot = "calc pivot --radius 100m --flow 5L/s --spacing 5m --diameter 60mm --pressure 2bar";
    let shown = pipebench(folder, &format!("{pivot} --from run --csv p.csv --svg p.svg")).success();
    assert!(String::from_utf8_lossy(&shown.get_output().stdout).contains("simulated data"));
    for file in ["p.csv", "p.svg"] {
        assert!(std::fs::read_to_string(folder.join(file)).unwrap().contains("SIMULATED"));
    }
    pipebench(folder, &format!("{pivot} --from run --csv run/samples.csv")).code(2);
}

#[test]
fn a_suggested_experiment_runs_as_planned_and_is_never_overwritten() {
    let scratch = tempfile::tempdir().unwrap();
    let suggest = "plan --suggest --time 3min --bores 16mm,30mm --lengths 6m -o best.toml";
    let plan = json(scratch.path(), suggest);
    assert!(number(&plan["duration_s"]) <= 180.0);
    assert_comes_true(scratch.path(), "best.toml", &plan);
    pipebench(scratch.path(), suggest).code(2);
}

#[test]
fn a_manual_rig_gets_a_suggestion_too() {
    let scratch = tempfile::tempdir().unwrap();
    let plan = json(scratch.path(), "plan --suggest --rig manual --time 2h --lengths 6m");
    assert!(number(&plan["duration_s"]) <= 7200.0 && number(&plan["chance_of_telling"]) > 0.9);
}
