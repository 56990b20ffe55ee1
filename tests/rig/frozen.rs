//! Files of each format version, which every later release must open.
//!
//! The tests work on copies of `tests/frozen`, and compare the runs with the sheet of an independent model.
//! Never edit `tests/frozen`, because its files stand for those that users already have.

use super::{Lab, assert_matches_the_reference, copy_folder, repository};

fn lab() -> Lab {
    let lab = Lab::new();
    copy_folder(&repository("tests/frozen/v1"), &lab.path("v1"));
    lab
}

#[test]
fn an_interrupted_run_opens_whole_and_resumes() {
    let lab = lab();
    let analysis = lab.analyze("v1/run");
    assert_eq!(analysis["points"].as_array().unwrap().len(), 1);
    assert!(!analysis["warnings"].to_string().contains("damaged"));
    lab.run(&["resume", "v1/run", "--speed", "max"]).exits(0, &["SIMULATED"]);
    assert_matches_the_reference(&lab.analyze("v1/run"));
}

#[test]
fn a_rig_with_its_profiles_and_calibrations_runs_an_experiment() {
    let lab = lab();
    lab.run(&[
        "run",
        "v1/run/experiment.toml",
        "--rig",
        "v1/rigs/rig.toml",
        "--speed",
        "max",
        "--out",
        "new",
    ])
    .exits(0, &[]);
    assert_matches_the_reference(&lab.analyze("new"));
    assert_eq!(
        lab.read("new/calibration/temperature.toml"),
        lab.read("v1/run/calibration/temperature.toml")
    );
}

#[test]
fn every_key_of_the_formats_is_still_known() {
    let planned = lab()
        .run(&["plan", "v1/every-key/experiment.toml", "--rig", "v1/every-key/rig.toml", "--json"])
        .exits(0, &[]);
    let plan: serde_json::Value = serde_json::from_str(&planned.out).unwrap();
    // The first pipe has three steps up and down, twice. Two more pipes each have one pressure, twice.
    assert_eq!(plan["points"].as_array().unwrap().len(), 14);
}

#[test]
fn every_event_is_still_known() {
    let lab = lab();
    lab.write(
        "v1/run/events.csv",
        lab.read("v1/run/events.csv") + &lab.read("v1/every-key/events.csv"),
    );
    let analysis = lab.analyze("v1/run");
    assert!(!analysis["warnings"].to_string().contains("damaged"), "{}", analysis["warnings"]);
    assert_eq!(analysis["points"][0]["excluded"], "air in a line");
}

#[test]
fn a_run_from_a_newer_release_is_refused() {
    let lab = lab();
    lab.write(
        "v1/run/manifest.toml",
        lab.read("v1/run/manifest.toml").replace("format = 1", "format = 4"),
    );
    for command in ["analyze", "resume"] {
        lab.run(&[command, "v1/run"]).exits(2, &["format version 4", "newer pipebench"]);
    }
}

/// Rewrites each row of one of the run's tables, cell by cell. The table must hold no quoted comma.
fn rewrite(lab: &Lab, table: &str, change: impl Fn(usize, &mut Vec<&str>)) {
    let text = lab.read(table);
    let rows = text.lines().enumerate().map(|(number, row)| {
        let mut cells: Vec<&str> = row.split(',').collect();
        change(number, &mut cells);
        cells.join(",") + "\n"
    });
    lab.write(table, rows.collect::<String>());
}

#[test]
fn columns_are_found_by_name_and_unknown_ones_are_passed_over() {
    let lab = lab();
    let before = lab.analyze("v1/run");
    for table in ["v1/run/samples.csv", "v1/run/points.csv"] {
        rewrite(&lab, table, |number, cells| {
            cells.reverse();
            cells.insert(3, if number == 0 { "valve [%]" } else { "half" });
        });
    }
    let later = r#"9,valve_moved,the valve moved,"{""event"":""valve_moved"",""to"":0.5}""#;
    lab.write("v1/run/events.csv", lab.read("v1/run/events.csv") + later + "\n");
    let after = lab.analyze("v1/run");
    assert_eq!((&after["points"], &after["warnings"]), (&before["points"], &before["warnings"]));
    lab.run(&["resume", "v1/run", "--speed", "max"]).exits(0, &[]);
    assert_matches_the_reference(&lab.analyze("v1/run"));
}

#[test]
fn a_table_that_lacks_a_column_gains_it_on_resuming() {
    let lab = lab();
    let before = lab.analyze("v1/run");
    rewrite(&lab, "v1/run/samples.csv", |_, cells| {
        cells.remove(3);
    });
    assert!(!lab.read("v1/run/samples.csv").contains("progress"));
    assert_eq!(lab.analyze("v1/run")["points"], before["points"]);
    lab.run(&["resume", "v1/run", "--speed", "max"]).exits(0, &[]);
    assert!(lab.read("v1/run/samples.csv").contains("invalid,progress\n"));
    assert_matches_the_reference(&lab.analyze("v1/run"));
}

#[test]
fn a_table_without_a_channel_of_its_rig_is_refused() {
    let lab = lab();
    let samples = lab.read("v1/run/samples.csv");
    lab.write("v1/run/samples.csv", samples.replace("tap2 [Pa]", "tap2 [kPa]"));
    lab.run(&["analyze", "v1/run"]).exits(2, &["samples.csv, line 1", "no column `tap2 [Pa]`"]);
}

#[test]
fn each_kind_of_file_has_its_own_version() {
    let lab = lab();
    let plan = ["plan", "v1/run/experiment.toml", "--rig", "v1/rigs/rig.toml"];
    let raise = |file: &str| {
        lab.write(file, "format = 3\n".to_owned() + &lab.read(file).replace("format = 1", ""));
    };
    raise("v1/rigs/rig.toml");
    lab.run(&plan).exits(0, &[]);
    raise("v1/calibration/simulated/temperature-2026-12-21.toml");
    lab.run(&plan).exits(2, &["format version 3", "up to version 2"]);
}

#[test]
fn a_run_without_checksums_is_still_checked_against_itself() {
    let lab = lab();
    let samples = lab.read("v1/run/samples.csv");
    let flags_with = |change: &dyn Fn(f64, &str) -> Option<String>| {
        let rows = samples.lines().filter_map(|row| match row.split(',').next().unwrap().parse() {
            Ok(time) => change(time, row),
            Err(_) => Some(row.to_owned()),
        });
        lab.write("v1/run/samples.csv", rows.map(|row| row + "\n").collect::<String>());
        lab.analyze("v1/run")["points"][0]["flags"].to_string()
    };
    assert_eq!(flags_with(&|_, row| Some(row.to_owned())), "[]");
    let with_a_gap = flags_with(&|time, row| (!(4.5..5.7).contains(&time)).then(|| row.to_owned()));
    assert!(with_a_gap.contains("samples_missing"), "{with_a_gap}");
    // An extra 0.2 mA at the gauge looks like a supply 0.8 m above the pipe.
    let with_a_supply = flags_with(&|time, row| {
        Some(if time < 0.8 { row.replacen(",4.0", ",4.2", 1) } else { row.to_owned() })
    });
    assert!(with_a_supply.contains("zero_not_at_rest"), "{with_a_supply}");
}

#[test]
fn a_manual_run_keeps_what_was_typed() {
    let analysis = lab().analyze("v1/manual-run");
    let number = |key: &str| analysis["points"][0][key].as_f64().unwrap();
    // The operator measured 10 L in 11.22 s.
    assert!((number("flow_m3_s") * 11.22 / 0.01 - 1.0).abs() < 1e-3, "{analysis}");
}

#[test]
fn files_of_version_2_open_whole() {
    let lab = lab();
    copy_folder(&repository("tests/frozen/v2"), &lab.path("v2"));
    assert_matches_the_reference(&lab.analyze("v2/run"));
    for rig in ["v2/rigs/rough.toml", "v2/rigs/manual.toml"] {
        lab.run(&["plan", "short.toml", "--rig", rig]).exits(0, &[]);
    }
    lab.run(&["plan", "v2/with-a-blank.toml"]).exits(0, &["d20-h1.5-s500-blank"]);
    let others = lab.read("v2/rigs/rough.toml").replace("\"delta\"", "\"danfoss\"");
    lab.write("v2/rigs/others.toml", others.replace("-relay\"", "-relay-timed\""));
    lab.run(&["plan", "short.toml", "--rig", "v2/rigs/others.toml"]).exits(0, &[]);
    // The checksums that were stored still find a change.
    lab.write(
        "v2/run/experiment.toml",
        lab.read("v2/run/experiment.toml").replace("25 mm", "26 mm"),
    );
    lab.run(&["analyze", "v2/run"]).exits(0, &["experiment.toml", "changed"]);
}

#[test]
fn other_kinds_of_rig_and_the_files_of_setup_open_whole() {
    let lab = lab();
    copy_folder(&repository("tests/frozen/v2"), &lab.path("v2"));
    assert_matches_the_reference(&lab.analyze("v2/valve-run"));
    for rig in ["v2/valve-run/rig.toml", "v2/rigs/analog-drive.toml"] {
        lab.run(&["run", "short.toml", "--rig", rig, "--speed", "max"]).exits(0, &[]);
    }
    lab.run(&["setup", "v2/rigs/unfinished.toml"]).exits(3, &["3. No device measures the flow"]);
}

#[test]
fn a_run_opens_although_its_files_hold_sizes_that_are_now_refused() {
    let lab = lab();
    let rig = lab.read("v1/run/rig.toml").replacen("accuracy = \"", "accuracy = \"-", 1);
    lab.write("v1/run/rig.toml", rig);
    assert_eq!(lab.analyze("v1/run")["points"].as_array().unwrap().len(), 1);
    lab.run(&["plan", "short.toml", "--rig", "v1/run/rig.toml"]).exits(2, &["is negative"]);
}

#[test]
fn a_rig_of_version_3_uses_the_calibration_that_names_its_instrument() {
    let lab = lab();
    copy_folder(&repository("tests/frozen/v3"), &lab.path("v3"));
    let run = ["run", "short.toml", "--rig", "v3/rigs/rig.toml", "--speed", "max", "--out", "new"];
    lab.run(&run).exits(0, &[]);
    assert!(lab.read("new/calibration/inlet_pressure.toml").contains("serial = \"P-114\""));
    assert_matches_the_reference(&lab.analyze("new"));
}

#[test]
fn a_run_with_cups_and_an_experiment_with_every_specimen_open_whole() {
    let lab = lab();
    copy_folder(&repository("tests/frozen/v3"), &lab.path("v3"));
    // Four pipes have 2, 1, 3 and 2 points. The matrix has two pipes and their blanks, with one each.
    assert_eq!(lab.json(&["plan", "v3/specimens.toml"])["points"].as_array().unwrap().len(), 12);
    let point = &lab.analyze("v3/cups-run")["points"][0];
    let number = |pointer: &str| point.pointer(pointer).unwrap().as_f64().unwrap();
    assert!((number("/flow_m3_s") / 3e-4 - 1.0).abs() < 0.01, "{point}");
    // The cups of the 3 and 4 mm holes caught 90 and 160 mL, which is as their areas.
    for outlet in 0..4 {
        assert!((number(&format!("/outlets/{outlet}/mu")) / 0.62 - 1.0).abs() < 0.01, "{point}");
    }
}

#[test]
fn a_run_by_hand_keeps_its_added_step_and_its_correction() {
    let lab = lab();
    copy_folder(&repository("tests/frozen/v3"), &lab.path("v3"));
    let undo = ["correct", "v3/operated-run", "--undo", "diameter", "--reason", "a slip"];
    let re = || lab.analyze("v3/operated-run")["points"][0]["re"].as_f64().unwrap();
    let corrected = re();
    lab.run(&undo).exits(0, &["diameter of pipe d25 is 25 mm again"]);
    assert!((re() / corrected - 25.2 / 25.0).abs() < 1e-9);
    lab.run(&["plan", "short.toml", "--rig", "v3/glass-tubes.toml"])
        .exits(2, &["overflow the glass"]);
}

#[test]
fn profiles_of_version_3_work_a_board_and_read_a_label() {
    let lab = lab();
    copy_folder(&repository("tests/frozen/v3"), &lab.path("v3"));
    let run =
        ["run", "short.toml", "--rig", "v3/rigs/boards.toml", "--speed", "max", "--out", "new"];
    lab.run(&run).exits(0, &[]);
    let mu = lab.analyze("new")["points"][0]["mu"].as_f64().unwrap();
    assert!((mu / 0.62 - 1.0).abs() < 0.01, "{mu}");
}
