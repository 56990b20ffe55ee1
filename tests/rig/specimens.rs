//! The shipped experiment of each kind of specimen, against what the simulated rig is set to.

use serde_json::Value;

use super::Lab;

/// Runs a shipped experiment, and returns its analysis. An export must give the same result at `pointer`.
fn measured(name: &str, pointer: &str) -> (Value, f64) {
    let lab = Lab::new();
    lab.simulate(&format!("experiments/{name}.toml"), "rigs/simulated.toml");
    let analysis = lab.json(&["analyze", "run"]);
    let found = |analysis: &Value| analysis.pointer(pointer).unwrap().as_f64().unwrap();
    for more in [&[][..], &["--readings-only"]] {
        lab.run(&[&["export", "run", "--out", "points.csv"], more].concat()).exits(0, &[]);
        let again = lab.json(&["analyze", "points.csv"]);
        assert_eq!(again["kinds"], analysis["kinds"]);
        assert!(
            (found(&again) / found(&analysis) - 1.0).abs() < 1e-4,
            "{more:?}: {}",
            found(&again)
        );
    }
    lab.run(&["report", "run", "--out", "report.html"]).exits(0, &[]);
    assert!(lab.read("report.html").contains("<svg"));
    assert!(
        analysis["points"]
            .as_array()
            .unwrap()
            .iter()
            .all(|point| point["flags"] == serde_json::json!([]))
    );
    let value = found(&analysis);
    (analysis, value)
}

#[test]
fn a_plain_pipe_goes_from_laminar_to_turbulent_flow() {
    let (analysis, roughness) = measured("plain-pipe", "/plain_pipes/0/roughness_m/value");
    assert!((roughness / 2e-5 - 1.0).abs() < 0.1, "{roughness}");
    let first = &analysis["points"][0];
    let [re, lambda] = ["re", "lambda_d"].map(|key| first[key].as_f64().unwrap());
    assert!((re / 1200.0 - 1.0).abs() < 0.02 && (lambda * re / 64.0 - 1.0).abs() < 0.03, "{first}");
}

#[test]
fn a_fitting_is_taken_up_and_down() {
    let (analysis, k) = measured("fitting", "/fittings/0/k/value");
    assert!((k - 0.9).abs() < 0.01, "{k}");
    assert_eq!(
        [1, 5].map(|k| analysis["points"][k]["direction"].as_str()),
        [Some("up"), Some("down")]
    );
}

#[test]
fn emitters_give_their_nominal_flow() {
    let (_, flow) = measured("emitters", "/emitters/0/flow_at_100_kpa_m3_s/value");
    assert!((3.6e6 * flow / 40.0 - 1.0).abs() < 0.01, "{flow}");
}

#[test]
fn a_pump_gives_the_curve_of_its_rig_file() {
    let (_, head) = measured("pump", "/pumps/0/shut_off_head_m/value");
    assert!((head - 45.0).abs() < 0.1, "{head}");
}

#[test]
fn a_matrix_gives_each_pipe_a_blank_that_follows_its_flows() {
    let lab = Lab::new();
    lab.write("matrix.toml", "[schedule]\npressures = [\"0.06 MPa\", \"0.35 MPa\"]\n[[matrix]]\nlength = \"6 m\"\nblanks = true\ndiameters = [\"20 mm\", \"30 mm\"]\nhole_diameters = [\"1.5 mm\"]\nhole_spacings = [\"0.25 m\", \"1 m\"]\n");
    let plan = lab.json(&["plan", "matrix.toml"]);
    let flows: Vec<f64> = plan["points"]
        .as_array()
        .unwrap()
        .iter()
        .map(|point| point["flow_m3_s"].as_f64().unwrap())
        .collect();
    assert_eq!(flows.len(), 16);
    for pair in flows.chunks(4) {
        assert!(
            pair[0] < 1.01 * pair[2] && pair[1] > 0.99 * pair[3] && pair[1] < 1.3 * pair[3],
            "{pair:?}"
        );
    }
}

#[test]
fn the_command_that_inspect_prints_works_for_a_name_like_an_option() {
    let lab = Lab::new();
    lab.write("-a.csv", "Re,lambda\n5000,0.037\n9000,0.032\n");
    let inspected = lab.json(&["inspect", "./-a.csv"]);
    let printed = lab.run(&["inspect", "--json", "--", "-a.csv"]).exits(0, &["analyze ./-a.csv"]);
    assert_eq!(
        serde_json::from_str::<Value>(&printed.out).unwrap()["arguments"],
        inspected["arguments"]
    );
}

#[test]
fn a_valve_at_several_openings_is_not_given_one_k_in_silence() {
    let lab = Lab::new();
    // In a bore of 20 mm, 0.5 and 1 L/s have velocity heads of 129.1 and 516.6 mm. K is 1, and then 6.
    lab.write("gate.csv", "Note,Opening,Q [L/s],dh [mm]\na,full,0.5,129.1\nb,full,1,516.6\nc,half,0.5,774.9\nd,half,1,3099.6\n");
    let sizes = ["kind=fitting", "diameter=20 mm", "tap_distance=0 m", "temperature=20 °C"]
        .map(|set| ["--set", set])
        .concat();
    let command = [&["analyze", "gate.csv"][..], &sizes].concat();
    lab.run(&command).exits(0, &["--column \"pipe=Opening\""]);
    let parted = lab.json(&[&command[..], &["--column", "pipe=Opening"]].concat());
    for (fitting, k) in parted["fittings"].as_array().unwrap().iter().zip([1.0, 6.0]) {
        assert!((fitting["k"]["value"].as_f64().unwrap() / k - 1.0).abs() < 0.002, "{fitting}");
    }
}

#[test]
fn two_makes_of_emitter_are_not_taken_for_one_in_silence() {
    let lab = Lab::new();
    let make = |name: &str, low: f64, high: f64| {
        format!(
            "{name},1,100,{low}\n{name},2,100,{low}\n{name},1,200,{high}\n{name},2,200,{high}\n"
        )
    };
    lab.write(
        "lots.csv",
        format!(
            "Make,emitter,p [kPa],q [L/h]\n{}{}",
            make("button", 4.0, 5.66),
            make("steady", 2.0, 2.02)
        ),
    );
    lab.run(&["analyze", "lots.csv"]).exits(0, &["several makes"]);
    let parted = lab.json(&["analyze", "lots.csv", "--column", "pipe=Make"]);
    assert!((parted["emitters"][0]["exponent"]["value"].as_f64().unwrap() - 0.5).abs() < 0.002);
    assert!(!parted["warnings"].to_string().contains("several makes"));
}

#[test]
fn a_low_flow_uphill_is_planned_with_the_pressure_of_its_rise() {
    let lab = Lab::new();
    lab.write("up.toml", "[schedule]\nflows = [\"0.03 L/s\"]\n[[pipe]]\nname = \"up\"\ndiameter = \"40 mm\"\nlength = \"6 m\"\nslope = \"-5 %\"\ntaps = [\"1 m\", \"5 m\"]\nend = \"open\"\nend_opening = \"60 mm2\"\n");
    // The rise is 0.3 m, and a jet of 0.5 m/s takes 0.0127 m.
    let pressure = lab.json(&["plan", "up.toml"])["points"][0]["pressure_pa"].as_f64().unwrap();
    assert!((pressure / (998.6 * 9.80665 * 0.3127) - 1.0).abs() < 0.005, "{pressure}");
}
