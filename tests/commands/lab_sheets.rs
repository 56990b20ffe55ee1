//! Files in the shapes that labs keep them in, through the real binary.
//!
//! The files are in `tests/data/lab`, and `cases.json` holds the options and the right values for them. The
//! other tests write small sheets of their own, and a comment gives the arithmetic where it is needed.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::analyze_sheets::PLAIN;
use crate::support::{Scratch, assert_same_results, number};

fn lab(name: &str) -> String {
    let path: PathBuf = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/lab").join(name);
    path.display().to_string()
}

fn warnings(result: &Value) -> String {
    result["warnings"].to_string()
}

/// Checks each file against `cases.json`, whose values come from the Python packages fluids and iapws.
#[test]
fn each_lab_file_gives_its_right_values() {
    let cases: BTreeMap<String, Value> =
        serde_json::from_str(&std::fs::read_to_string(lab("cases.json")).unwrap()).unwrap();
    assert_eq!(cases.len(), 41);
    for (name, case) in cases {
        let file = lab(name.split(' ').next().unwrap());
        let options =
            case["options"].as_array().unwrap().iter().map(|option| option.as_str().unwrap());
        let result = Scratch::new().json(&[&*file].into_iter().chain(options).collect::<Vec<_>>());
        if let Some(words) = case["warns"].as_str() {
            let said = warnings(&result).replace(&file, "");
            assert!(words.split('|').any(|word| said.contains(word)), "{name}: {said}");
        }
        for (key, tolerance) in [
            ("lambda_d", 0.006),
            ("ratio", 0.006),
            ("mu", 0.006),
            ("re", 0.02),
            ("k", 0.006),
            ("u_flow_m3_s", 0.006),
        ] {
            let Some(wanted) = case[key].as_array() else { continue };
            let found: Vec<f64> = result["points"]
                .as_array()
                .unwrap()
                .iter()
                .filter_map(|point| point[key].as_f64())
                .collect();
            assert_eq!(found.len(), wanted.len(), "{name}, {key}");
            assert!(
                found
                    .iter()
                    .zip(wanted)
                    .all(|(found, wanted)| (found / number(wanted) - 1.0).abs() < tolerance),
                "{name}, {key}: {found:?}"
            );
        }
        if case["verdict"].is_string() {
            assert_eq!(result["ratio_fit"]["verdict"], case["verdict"], "{name}");
        }
    }
}

#[test]
fn the_command_that_inspect_prints_works_on_every_lab_file() {
    let scratch = Scratch::new();
    for entry in std::fs::read_dir(lab(""))
        .unwrap()
        .map(Result::unwrap)
        .filter(|entry| entry.file_name() != "cases.json")
    {
        let file = entry.path().display().to_string();
        let inspection: Value =
            serde_json::from_str(&scratch.run(&["inspect", &file, "--json"])).unwrap();
        let arguments: Vec<&str> = inspection["arguments"]
            .as_array()
            .unwrap()
            .iter()
            .map(|word| word.as_str().unwrap())
            .collect();
        assert_eq!(inspection["ready"], arguments.len() == 2, "{file}");
        scratch.run(&arguments);
        let text = scratch.run(&["inspect", &file]);
        assert!(
            text.contains(inspection["command"].as_str().unwrap())
                && text.matches("pipebench analyze").count() == 1,
            "{text}"
        );
    }
}

#[test]
fn what_was_inferred_is_shown_with_its_cell() {
    let (scratch, file) = (Scratch::new(), lab("constants-above.xlsx"));
    let inspection: Value =
        serde_json::from_str(&scratch.run(&["inspect", &file, "--json"])).unwrap();
    let table = &inspection["tables"][0];
    assert!(table["cells"] == "A5:B10" && table["columns"][1]["meaning"] == "head_loss");
    assert!((number(&table["columns"][0]["first_values"][0]) - 5e-5).abs() < 1e-12);
    assert!(table["constants"][0]["cell"] == "B1" && table["constants"][0]["value"] == 0.012);
    assert!(warnings(&scratch.json(&[&file])).contains("(B1) as diameter"));
    scratch.run(&["report", &file, "-o", "report.html"]);
    assert!(
        std::fs::read_to_string(scratch.path("report.html"))
            .unwrap()
            .contains("“Length [m] 1.5”, from B2")
    );
}

#[test]
fn a_verdict_needs_rows_that_are_known_to_be_perforated() {
    let scratch = Scratch::new();
    let verdict = |result: &Value| result["ratio_fit"]["verdict"].as_str().unwrap().to_owned();
    // Each row's λ is Blasius's λ_0 times the law, with a little scatter.
    let row = |k: i32| {
        let re = 5e3 * 1.3_f64.powi(k);
        let ratio = 2.26 * re.powf(-0.08) * (1.0 + 0.002 * f64::from(k % 3 - 1));
        format!("p{k},{re},{}\n", ratio * 0.3164 / re.powf(0.25))
    };
    let sheet = format!("pipe,Re,lambda\n{}", (0..12).map(row).collect::<String>());
    let unknown = scratch.analyze(&sheet, &["--lambda0", "blasius"]);
    assert!(
        verdict(&unknown) == "inconclusive" && warnings(&unknown).contains("--set perforated=yes")
    );
    let options = ["--lambda0", "blasius", "--set", "perforated=yes"];
    assert_eq!(verdict(&scratch.analyze(&sheet, &options)), "consistent");
    scratch.run(&[&["export", "sheet.csv", "-o", "out.csv"], &options[..]].concat());
    assert_eq!(verdict(&scratch.json(&["out.csv", "--lambda0", "blasius"])), "consistent");
}

#[test]
fn a_plain_pipe_far_from_theory_is_told_the_likely_cause() {
    let scratch = Scratch::new();
    // 0.5 L/s through 2 m of smooth 20 mm pipe loses 300 mm.
    let sheet = |loss: f64| format!("flow [L/s],head_loss [mm]\n0.5,{loss}");
    let halved = [&PLAIN[..], &["--set", "diameter=10 mm"]].concat();
    for (sheet, options, words) in [
        (sheet(30.0), &PLAIN[..], "a unit is wrong by a factor of 10"),
        (sheet(3e5), &PLAIN, "a unit is wrong by a factor of 1000"),
        (sheet(23.9), &PLAIN, "mercury manometer"),
        (sheet(-300.0), &PLAIN, "may be swapped"),
        (sheet(300.0), &halved, "the radius was given as the diameter"),
        ("Re,lambda\n20000,0.0065".to_owned(), &[], "Fanning"),
    ] {
        let said = warnings(&scratch.analyze(&sheet, options));
        assert!(said.contains(words), "{sheet}: {said}");
    }
    assert!(!warnings(&scratch.analyze(sheet(300.0), &PLAIN)).contains("plain pipe's"));
}

#[test]
fn measured_outflows_replace_the_share_by_root_head() {
    // Holes at 1, 2 and 3 m of 20 mm pipe pass 0.1, 0.3 and 0.2 L/s. With λ = 0.03 and a_OT = 0.8 the
    // velocity heads are 185.97, 129.15 and 20.664 mm, so from one upstream side to the next the head
    // changes by 1.2·56.825 − 1.5·129.15 = −125.53 mm, and by 1.2·108.48 − 1.5·20.664 = 99.18 mm.
    let sheet = "x [m],head [mm],flow [L/s]\n1,5000,0.1\n2,4874.47,0.3\n3,4973.65,0.2";
    let options = [
        "--set",
        "diameter=20 mm",
        "--set",
        "hole_diameter=8 mm",
        "--set",
        "temperature=20 °C",
        "--a-ot",
        "0.8",
    ];
    let scratch = Scratch::new();
    let result = scratch.analyze(sheet, &options);
    let point = &result["points"][0];
    assert!((number(&point["lambda_d"]) / 0.03 - 1.0).abs() < 1e-3, "{point}");
    assert!((number(&point["uniformity"]["christiansen"]) - 2.0 / 3.0).abs() < 1e-9);
    assert!((number(&point["uniformity"]["least_to_greatest"]) - 1.0 / 3.0).abs() < 1e-9);
    // The second hole passes 0.3 L/s through 50.265 mm², and its ideal jet has √(2g·4.87447 m) = 9.7778 m/s.
    assert!((number(&point["outlets"][1]["mu"]) - 0.6104).abs() < 1e-4);
    scratch.run(&[&["export", "sheet.csv", "-o", "out.xlsx"], &options[..]].concat());
    assert_same_results(&scratch.json(&["out.xlsx", "--a-ot", "0.8"]), &result);

    // On the downstream sides, the heads are higher by 68.19, 130.18 and 24.80 mm.
    let sheet = "x [m],head [mm],flow [L/s]\n1,5068.19,0.1\n2,5004.65,0.3\n3,4998.45,0.2";
    let result =
        scratch.analyze(sheet, &[&options[..], &["--set", "head_side=downstream"]].concat());
    assert!((number(&result["points"][0]["lambda_d"]) / 0.03 - 1.0).abs() < 1e-3);
}

#[test]
fn a_users_own_words_are_understood() {
    let words = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/frozen/words/format-1.toml");
    let scratch = Scratch::new();
    let clean = scratch.analyze("flow [L/s],head_loss [mm]\n0.5,300", &PLAIN);
    let sheet =
        "Portata misurata [L/s],Perdita di carico [mm],Perdita di carico teorica [mm]\n0.5,300,290";
    assert_same_results(
        &scratch.analyze(sheet, &[&PLAIN[..], &["--words", words]].concat()),
        &clean,
    );
    scratch.write("words.toml", "[words.mine]\nflwo = [\"portata\"]");
    let said = scratch.refusal(&["analyze", "sheet.csv", "--words", "words.toml"]);
    assert!(said.contains("words.toml, line 2") && said.contains("did you mean `flow`"), "{said}");
}
