//! Laws that are given as formulas: in the simulator, the analysis, the planner and the calculator.
//!
//! The expected values are the formulas themselves, worked out here.

use serde_json::Value;

use super::{Lab, copy_folder, repository};

const NOISY: &str = include_str!("../data/paper-law-noisy.csv");

fn holds(estimate: &Value, truth: f64) -> bool {
    let end = |k: usize| estimate["ci95"][k].as_f64().unwrap();
    (end(0)..=end(1)).contains(&truth)
}

fn named<'a>(list: &'a Value, name: &str) -> &'a Value {
    list.as_array().unwrap().iter().find(|entry| entry["name"] == name).unwrap()
}

fn is_near(value: &Value, wanted: f64, within: f64) -> bool {
    (value.as_f64().unwrap() - wanted).abs() < within
}

#[test]
fn the_laws_of_a_simulated_rig_of_version_3_are_found_again_and_predict() {
    let lab = Lab::new();
    copy_folder(&repository("tests/frozen/v3"), &lab.path("v3"));
    lab.simulate("v3/with-a-wall.toml", "v3/rigs/own-laws.toml");
    let laws = ["--law", "mine=1+a*Re^-b", "--mu-law", "mine=a+b*wall/d"];
    let found = lab.json(&[&["analyze", "run"], &laws[..]].concat());
    let (ratio, mu) =
        (named(&found["hypotheses"], "mine"), named(&found["discharge_laws"], "mine"));
    assert!(
        ratio["excluded"] == false
            && holds(&ratio["parameters"]["b"], 0.55)
            && holds(&ratio["parameters"]["a"], 25.0),
        "{ratio}"
    );
    assert!(
        mu["excluded"] == false
            && holds(&mu["parameters"]["b"], 0.06)
            && !holds(&mu["parameters"]["b"], 0.0),
        "{mu}"
    );
    assert!(named(&found["discharge_laws"], "mcgreehan")["excluded"] == true);
    assert_eq!(found["discharge_fits"][0]["theory"]["authors"], "Lichtarowicz");

    let truth = ["--law", "1+25*Re^-0.55", "--mu-law", "0.58+0.06*wall/d"];
    let plan = lab.json(&[&["plan", "v3/with-a-wall.toml"], &truth[..]].concat());
    for (planned, measured) in
        plan["points"].as_array().unwrap().iter().zip(found["points"].as_array().unwrap())
    {
        let re = planned["re"].as_f64().unwrap();
        assert!(
            is_near(&planned["ratio"], 1.0 + 25.0 * re.powf(-0.55), 0.02)
                && is_near(&measured["re"], re, 0.01 * re)
        );
    }

    let pipe = "calc lateral --diameter 25mm --length 4m --hole-diameter 2mm --hole-spacing 0.5m --pressure 2bar";
    let lateral = |more: &[&'static str]| [&pipe.split(' ').collect::<Vec<_>>()[..], more].concat();
    let by_number = lab.json(&lateral(&["--law", "1+25*Re^-0.55", "--mu", "0.64"]));
    let (re, flow) = (by_number["re"].as_f64().unwrap(), by_number["flow_m3_s"].as_f64().unwrap());
    assert!(is_near(&by_number["ratio"], 1.0 + 25.0 * re.powf(-0.55), 1e-9));
    let by_formula = lab.json(&lateral(&[&truth[..], &["--wall-thickness", "2mm"]].concat()));
    assert!(is_near(&by_formula["flow_m3_s"], flow, 1e-9 * flow));
    let fitted =
        lab.json(&lateral(&[&laws[..], &["--wall-thickness", "2mm", "--from", "run"]].concat()));
    assert!(is_near(&fitted["flow_m3_s"], flow, 0.01 * flow));
    lab.run(&lateral(&truth)).exits(2, &["needs `wall`"]);
    lab.run(&lateral(&["--law", "1+a*Re^-b"])).exits(2, &["`a` has no value"]);
    lab.run(&lateral(&["--mu-law", "62"])).exits(2, &["must give 0.05 to 1"]);
    lab.run(&["run", "short.toml", "--rig", "v3/rigs/own-laws.toml"])
        .exits(2, &["own-laws.toml", "needs `wall`"]);
}

#[test]
fn a_sheets_own_columns_serve_in_a_formula_and_stay_in_its_export() {
    let lab = Lab::new();
    let row = |(k, line): (usize, &str)| match k {
        0 => format!("{line},Salt content [g/L],operator,mu\n"),
        _ => format!("{line},{},=A{k},123\n", k % 5),
    };
    lab.write("lab.csv", NOISY.lines().enumerate().map(row).collect::<String>());
    lab.run(&["export", "lab.csv", "-o", "once.csv"]).exits(0, &[]);
    lab.run(&["export", "once.csv", "-o", "twice.csv"]).exits(0, &[]);
    for sheet in ["lab.csv", "twice.csv"] {
        let found = lab.json(&["analyze", sheet, "--law", "mine=c*Re^-0.08+k*salt_content"]);
        let k = &named(&found["hypotheses"], "mine")["parameters"]["k"];
        assert!(
            is_near(&k["value"], 0.0, 3.0 * k["u"].as_f64().unwrap())
                && is_near(&k["u"], 0.0, 0.002),
            "{k}"
        );
    }
    let twice = lab.read("twice.csv");
    let lines: Vec<&str> = twice.lines().collect();
    assert!(
        lines[0].ends_with(",Salt content [g/L],operator,own_mu")
            && lines[2].ends_with(",2,'=A2,123"),
        "{twice}"
    );
    lab.run(&["analyze", "lab.csv", "--law", "a*salt_contnt"]).exits(2, &["`Salt_content`"]);
}

#[test]
fn a_verdict_and_its_table_agree_on_reduced_rows() {
    let lab = Lab::new();
    let row = |k: i32| {
        let re = 3e3 * 1.3_f64.powi(k);
        format!("{re:.0},{:.4}\n", 2.26 * re.powf(-0.08) + 0.03 * f64::from(k * 7 % 5 - 2))
    };
    let mut verdicts = Vec::new();
    for rows in 5..15 {
        lab.write(
            "rows.csv",
            (0..rows).map(row).fold("Re,ratio\n".to_owned(), |all, row| all + &row),
        );
        let found = lab.json(&["analyze", "rows.csv"]);
        let (verdict, laws) = (found["ratio_fit"]["verdict"].clone(), &found["hypotheses"]);
        assert_eq!(verdict == "inconsistent", laws[0]["excluded"] == true);
        assert!(
            verdict != "consistent" || laws[1]["excluded"] == true && laws[2]["excluded"] == true
        );
        verdicts.push(verdict);
    }
    assert!(verdicts.contains(&"consistent".into()), "{verdicts:?}");
}
