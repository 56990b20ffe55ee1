//! `calibrate`, and the use of its records.
//!
//! The tests calibrate a channel from a sheet, from typed pairs or from a run. They then read the record,
//! or use it in a run. The expected values follow from the offset or the gain that each test puts in.

use super::Lab;

fn records(lab: &Lab, rig: &str) -> Vec<String> {
    let entries = std::fs::read_dir(lab.path("calibration").join(rig)).unwrap();
    entries.map(|entry| std::fs::read_to_string(entry.unwrap().path()).unwrap()).collect()
}

#[test]
fn the_newest_record_is_in_force_and_none_is_overwritten() {
    let lab = Lab::new();
    let calibrate =
        ["calibrate", "temperature", "--rig", "rigs/simulated.toml", "--sheet", "bath.csv"];
    let before = records(&lab, "simulated");
    lab.write("bath.csv", "indicated [°C],reference [°C]\n10,11\n20,21\n30,31.1\n");
    lab.run(&calibrate).exits(0, &["residual"]);
    // 4-20 mA spans 0 to 50 °C, so these are 25, 37.5 and 50 °C, each 5 °C short of the truth.
    lab.write("bath.csv", "raw [mA];reference [°F]\n12;86\n16;108,5\n20;131\n");
    lab.run(&calibrate).exits(0, &["from 30 °C to 55 °C"]);
    let after = records(&lab, "simulated");
    assert!(after.len() == before.len() + 2 && before.iter().all(|record| after.contains(record)));

    lab.run(&[
        "run",
        "short.toml",
        "--rig",
        "rigs/simulated.toml",
        "--speed",
        "max",
        "--out",
        "run",
    ])
    .exits(0, &[]);
    let point = &lab.analyze("run")["points"][0];
    // The simulated sensor indicates 18.3 °C.
    assert!((point["temperature_c"].as_f64().unwrap() - 23.3).abs() < 0.01, "{point}");
    assert_eq!(point["flags"][0], "temperature_outside_calibration");
}

#[test]
fn a_guided_calibration_takes_typed_pairs_and_corrections() {
    let lab = Lab::new();
    let typed =
        "0 bar\n0.01 MPa\none\n1 bar\n0.11\n9 bar\n0.2 MPa\nundo\ndone\n3 bar\n0.31 MPa\ndone\n";
    lab.run_typing(&["calibrate", "inlet_pressure", "--rig", "rigs/manual.toml"], typed)
        .exits(0, &["does not start with a number", "needs 3 points"]);
    let record: toml::Table = records(&lab, "manual")[0].parse().unwrap();
    let coefficient = |power: usize| record["coefficients"][power].as_float().unwrap();
    assert!((coefficient(0) + 0.01).abs() < 1e-12 && (coefficient(1) - 1.0).abs() < 1e-12);
    assert!(record.contains_key("expires") && record["points"].as_array().unwrap().len() == 3);
}

#[test]
fn a_curve_that_would_blind_an_interlock_is_not_written() {
    let lab = Lab::new();
    lab.write("gauge.csv", "indicated [MPa],reference [MPa]\n0,0\n0.1,0.09\n0.15,0.12\n0.2,0.14\n");
    let args = [
        "calibrate",
        "inlet_pressure",
        "--rig",
        "rigs/manual.toml",
        "--sheet",
        "gauge.csv",
        "--degree",
        "2",
    ];
    lab.run(&args).exits(2, &["does not rise"]);
    assert!(!lab.path("calibration/manual").exists());
}

#[test]
fn check_lists_an_expired_calibration() {
    let lab = Lab::new();
    let record = "channel = \"tap2\"\ndate = 2001-01-01\nexpires = 2002-01-01\nreference = \"x\"\nunit = \"Pa\"\n\
        range = [\"0 Pa\", \"1 kPa\"]\ncoefficients = [0, 1]";
    lab.write("calibration/simulated/old.toml", record);
    lab.run(&["check", "--rig", "rigs/simulated.toml"])
        .exits(0, &["tap2 expired on 2002-01-01", "SIMULATED"]);
    lab.write(
        "calibration/simulated/old.toml",
        format!("{record}\nreference_uncertainty = \"150 %\""),
    );
    lab.run(&["check", "--rig", "rigs/simulated.toml"]).exits(2, &["as large as its range"]);
}

#[test]
fn a_meter_is_calibrated_against_the_tank() {
    let lab = Lab::new();
    let error = "sensor_error = [{ channel = \"inlet_flow\", gain = \"3 %\" }]";
    lab.write("rigs/mine.toml", lab.read("rigs/reference.toml") + "[simulation]\n" + error);
    lab.write(
        "four.toml",
        lab.read("short.toml").replace("\"0.1 MPa\"", "\"0.1 MPa\", \"0.2 MPa\", \"0.3 MPa\""),
    );
    let is_flagged = |out: &str| {
        lab.run(&["run", "four.toml", "--rig", "rigs/mine.toml", "--speed", "max", "--out", out])
            .exits(0, &[]);
        lab.analyze(out)["points"].to_string().contains("\"leak\"")
    };
    assert!(is_flagged("before"));
    lab.run(&["calibrate", "inlet_flow", "--rig", "rigs/mine.toml", "--from-run", "before"])
        .exits(0, &[]);
    assert!(!is_flagged("after"));

    let meter = "name = \"inlet_flow\"";
    let with_serial = |serial: &str| {
        lab.read("rigs/reference.toml").replace(meter, &format!("{meter}\nserial = \"{serial}\""))
            + "[simulation]\n"
    };
    lab.write("rigs/mine.toml", with_serial("M1"));
    lab.simulate("four.toml", "rigs/mine.toml");
    lab.write("rigs/mine.toml", with_serial("M2"));
    lab.run(&["calibrate", "inlet_flow", "--rig", "rigs/mine.toml", "--from-run", "run"])
        .exits(2, &["has been changed since this run"]);
}

#[test]
fn a_calibration_stays_with_its_instrument() {
    let lab = Lab::new();
    let first = lab.read("rigs/simulated.toml");
    let first =
        first.replacen("name = \"outflow_mass\"", "name = \"outflow_mass\"\nserial = \"A1\"", 1);
    lab.write("rigs/simulated.toml", &first);
    lab.write("weights.csv", "indicated [kg],reference [kg]\n0,0\n100,97\n200,194\n300,291\n");
    let on_rig = ["--rig", "rigs/simulated.toml"];
    lab.run(&[&["calibrate", "outflow_mass", "--sheet", "weights.csv"][..], &on_rig].concat())
        .exits(0, &[]);
    let check = |rig: &str| {
        lab.write("rigs/simulated.toml", rig);
        lab.run(&[&["check"][..], &on_rig].concat()).exits(0, &[]).err
    };
    // The same range in other units is the same instrument.
    assert!(!check(&first.replace("\"0 kg\"", "\"0 g\"")).contains("another instrument"));
    for (old, new, key) in [
        ("\"0 kg\"", "\"-5 kg\"", "`range`"),
        ("\"mt-sics\"", "\"kern-kcp\"", "`profile`"),
        ("\"A1\"", "\"B2\"", "`serial` was \"A1\", and is now \"B2\""),
    ] {
        let said = check(&first.replace(old, new));
        assert!(said.contains(key) && said.contains("is not used"), "{said}");
    }
    // The shipped record is older and names no instrument, so it does not take the newer one's place.
    lab.run(&[&["run", "short.toml", "--speed", "max", "--out", "r"][..], &on_rig].concat())
        .exits(0, &[]);
    assert!(!lab.path("r/calibration/outflow_mass.toml").exists());
    assert!(lab.read("r/events.csv").contains("another instrument"));
    assert!(lab.path("r/calibration/temperature.toml").exists());
}

#[test]
fn a_new_instrument_does_not_get_the_old_ones_calibration() {
    use std::io::Write;
    let lab = Lab::new();
    let state = || {
        lab.json(&["calibrations", "--rig", "rigs/simulated.toml"])["channels"][0]["state"].clone()
    };
    assert_ne!(state(), "other_instrument");
    let mut setup = lab.command(&["setup", "rigs/simulated.toml", "--change"]);
    let mut setup = setup
        .stdin(std::process::Stdio::piped())
        .stderr(std::process::Stdio::null())
        .spawn()
        .unwrap();
    setup.stdin.take().unwrap().write_all(b"inlet_pressure\nserial\n4711\ndone\nsave\n").unwrap();
    assert!(setup.wait().unwrap().success());
    assert_eq!(state(), "other_instrument");
}
