//! What a script gets from `--json`, and from sources that hold the same measurements.
//!
//! Scripts depend on the keys of the JSON and on the exit status, so the tests check both, also when a
//! command fails. A run, its copy and its exports must count as one set of points.

use serde_json::{Value, json};

use super::{Lab, copy_folder};

fn answer(lab: &Lab, line: &str, status: i32) -> Value {
    let args: Vec<&str> = line.split(' ').chain(["--json"]).collect();
    serde_json::from_str(&lab.run(&args).exits(status, &[]).out).unwrap()
}

fn gist(account: &Value) -> Value {
    ["outcome", "cause", "safe", "points", "folder"]
        .map(|key| account.get(key).unwrap().clone())
        .into()
}

#[test]
fn a_run_gives_its_account_however_it_ends() {
    let lab = Lab::new();
    let whole = json!(["complete", null, true, 2, "run"]);
    assert_eq!(gist(&answer(&lab, "run short.toml --speed max --out run", 0)), whole);
    assert_eq!(gist(&answer(&lab, "resume run", 0)), whole);
    assert_eq!(
        gist(&answer(&lab, "run short.toml --out run", 2)),
        json!(["not_started", null, false, 0, null])
    );
    // This gauge reads five times too much.
    lab.write(
        "rigs/wrong.toml",
        lab.read("rigs/simulated.toml").replace("gain = \"0.4 %\"", "gain = \"400 %\""),
    );
    let stopped = answer(&lab, "run short.toml --rig rigs/wrong.toml --speed max --out cut", 3);
    assert_eq!(gist(&stopped), json!(["stopped", "pressure_not_following", true, 0, "cut"]));
}

#[test]
fn check_and_ports_answer_in_json() {
    let lab = Lab::new();
    let checked = answer(&lab, "check --rig rigs/simulated.toml", 0);
    let channels = checked["channels"].as_array().unwrap();
    let water = channels.iter().find(|channel| channel["name"] == "temperature").unwrap();
    assert!(checked["ok"] == true && water["unit"] == "°C");
    assert!((water["value"].as_f64().unwrap() - 18.0).abs() < 0.2);
    let refused = answer(&lab, "check --rig rigs/reference.toml", 2);
    assert!(refused["ok"] == false && refused["problems"][0]["cause"] == "port bus has no path");
    assert!(answer(&lab, "ports", 0)["ports"].is_array());
}

#[test]
fn the_same_measurements_count_once_by_any_route() {
    let lab = Lab::new();
    lab.run(&["run", "short.toml", "--speed", "max", "--out", "run"]).exits(0, &[]);
    copy_folder(&lab.path("run"), &lab.path("copy"));
    for sheet in ["a.csv", "b.xlsx"] {
        lab.run(&["export", "run", "-o", sheet]).exits(0, &[]);
    }
    for sources in ["run copy", "a.csv run", "a.csv b.xlsx", "b.xlsx copy a.csv run"] {
        let pooled = answer(&lab, &format!("analyze {sources}"), 0);
        assert_eq!(pooled["points"].as_array().unwrap().len(), 2, "{sources}");
        assert!(pooled["warnings"].to_string().contains("each counts once"));
    }
    lab.write("other.toml", lab.read("short.toml").replace("0.06 MPa", "0.07 MPa"));
    lab.run(&["run", "other.toml", "--speed", "max", "--out", "other"]).exits(0, &[]);
    assert_eq!(answer(&lab, "analyze run other", 0)["points"].as_array().unwrap().len(), 4);
}

#[test]
fn a_calibration_far_from_the_nameplate_is_saved_only_on_a_yes_and_is_then_warned_of() {
    let lab = Lab::new();
    lab.write("gauge.csv", "indicated [kPa],reference [kPa]\n0,0\n20,10\n40,20\n60,30\n");
    let calibrate =
        ["calibrate", "inlet_pressure", "--rig", "rigs/simulated.toml", "--sheet", "gauge.csv"];
    let check = ["check", "--rig", "rigs/simulated.toml"];
    lab.run(&calibrate).exits(2, &["far from the nameplate", "--yes"]);
    assert!(!lab.run(&check).err.contains("nameplate"));
    lab.run(&[&calibrate[..], &["--yes"]].concat()).exits(0, &["In force"]);
    lab.run(&check).exits(0, &["far from its nameplate"]);
}
