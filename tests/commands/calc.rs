//! `pipebench calc`, through the binary.
//!
//! The tests run each calculator with `--json`, and check that impossible input is refused by name. The expected values
//! come from IAPWS, from the paper, from the sheets of an independent model, or from simple formulas.

use std::fmt::Write;
use std::fs;
use std::path::Path;

use assert_cmd::cargo::cargo_bin_cmd;
use serde_json::Value;

const LATERAL: &str =
    "lateral --diameter 25mm --length 4m --hole-diameter 3mm --hole-spacing 0.25m";
const PIVOT: &str = "pivot --radius 400m --flow 60L/s --spacing 5m --bores 203mm,168mm,127mm";

fn calc(folder: &Path, line: &str) -> assert_cmd::assert::Assert {
    cargo_bin_cmd!("pipebench").current_dir(folder).arg("calc").args(line.split(' ')).assert()
}

fn json_in(folder: &Path, line: &str) -> Value {
    serde_json::from_slice(&calc(folder, &format!("{line} --json")).success().get_output().stdout)
        .unwrap()
}

fn json(line: &str) -> Value {
    json_in(Path::new(env!("CARGO_MANIFEST_DIR")), line)
}

#[track_caller]
fn assert_near(value: &Value, expected: f64, share: f64) {
    assert!((value.as_f64().unwrap() / expected - 1.0).abs() < share, "{value} against {expected}");
}

fn warns(answer: &Value, words: &str) -> bool {
    answer["warnings"].to_string().contains(words)
}

#[test]
fn water_matches_iapws_in_any_unit() {
    for temperature in ["20°C", "68°F", "293.15K"] {
        let water = json(&format!("water --temperature {temperature}"));
        assert_near(&water["density_kg_m3"], 998.207, 1e-4);
        assert_near(&water["kinematic_viscosity_m2_s"], 1.0034e-6, 1e-3);
    }
    assert_near(&json("water --temperature 32°F")["density_kg_m3"], 999.84, 1e-4);
    assert!(warns(&json("water --temperature 55°C --properties karpenko"), "0 to 50"));
}

#[test]
fn friction_shows_every_formula() {
    let answer = json("friction --re 1e5 --relative-roughness 4e-4");
    assert_eq!(answer["zone"], "mixed");
    assert_near(&answer["lambda"]["default"], 0.019_91, 5e-4);
    assert_near(&answer["lambda"]["blasius"], 0.017_792, 1e-4);
    assert!(json("friction --re 1e5")["lambda"]["nikuradse"].is_null());
    assert_near(&json("friction --velocity 1m/s --diameter 100mm")["re"], 99_660.0, 1e-3);
}

#[test]
fn the_papers_larger_main() {
    let main = json("main --flow 60L/s --machines 4 --diameter 500mm --properties karpenko");
    assert_near(&main["gross_flow_m3_s"], 0.2449, 1e-4);
    assert_near(&main["temperatures"][5]["head_loss_change"], -0.1856, 3e-4);
    assert!(warns(&json("main --flow 60L/s --roughness 1mm --lambda0 konakov"), "Konakov"));
}

/// Checks a lateral against a flow in tests/data/paper-law.csv, which comes from an independent model.
#[test]
fn a_lateral_by_its_pressure_or_its_flow() {
    let sheet = include_str!("../data/paper-law.csv");
    let row = sheet.lines().find(|row| row.starts_with("d25-h3-s250,")).unwrap();
    let cells: Vec<&str> = row.split(',').collect();
    let pipe = format!("{LATERAL} --roughness 0.01mm --temperature 18°C");
    let by_pressure = json(&format!("{pipe} --pressure {}MPa", cells[7]));
    assert_near(&by_pressure["flow_m3_s"], cells[8].parse::<f64>().unwrap() / 1e3, 1e-5);
    let by_flow = json(&format!("{pipe} --flow {}L/s", cells[8]));
    assert_near(&by_flow["pressure_pa"], cells[7].parse::<f64>().unwrap() * 1e6, 1e-4);
    assert!(warns(&json(&format!("{pipe} --pressure 6m --transit-flow 1L/s")), "transit flow"));
}

#[test]
fn a_pivot_warns_beyond_the_law_and_writes_its_files() {
    let folder = tempfile::tempdir().unwrap();
    let line = format!("{PIVOT} --sprinkler-pressure 2bar --csv p.csv --svg p.svg");
    let pivot = json_in(folder.path(), &line);
    assert_near(&pivot["lowest_pressure_pa"], 2e5, 1e-9);
    assert_eq!(pivot["spans"].as_array().unwrap().len(), 3);
    assert!(warns(&pivot, "outside Re 1,000 to 100,000"));
    let read = |name| fs::read_to_string(folder.path().join(name)).unwrap();
    assert_eq!(read("p.csv").lines().count(), 81);
    assert!(read("p.csv").starts_with("sprinkler,radius [m],bore [mm],pipe_flow [L/s],"));
    assert!(read("p.svg").starts_with("<svg") && read("p.svg").contains("Nozzle diameter"));
    assert_eq!(
        json(&format!("{PIVOT} --pressure 4bar --no-effect"))["warnings"],
        serde_json::json!([])
    );
}

#[test]
fn a_leak_from_figures() {
    let paper = "leak --inlet 216m3 --warming 12K --pressure-rise 0.5MPa";
    assert_near(&json(&format!("{paper} --liquid oil"))["correction_m3"], 1.751, 3e-4);
    let own = format!("{paper} --expansion 7e-4/K --compressibility 5.88e-5/bar --slack 0.008");
    assert_near(&json(&own)["correction_m3"], 1.737, 3e-4);
    assert_eq!(json(&format!("{own} --outlet 216m3 --meter-uncertainty 0.1%"))["verdict"], "leak");
    assert_eq!(
        json(&format!("{own} --outlet 217.5m3 --meter-uncertainty 0.1%"))["verdict"],
        "balanced"
    );
}

#[test]
fn a_leak_from_a_log_of_flows_or_of_totals() {
    let folder = tempfile::tempdir().unwrap();
    let mut flows = "time [min],inlet [L/s],outlet [L/s]\n".to_owned();
    let mut totals = "Timestamp;Inlet volume (m³);Outlet volume (m³)\n".to_owned();
    for minute in 0..=180_u32 {
        let (outlet, lost) = if minute > 120 { (57, 180 * (minute - 120)) } else { (60, 0) };
        writeln!(flows, "{minute},60,{outlet}").unwrap();
        let [entered, left] = [0, lost].map(|lost| f64::from(3600 * minute - lost) / 1e3);
        writeln!(totals, "01.03.2026 {:02}:{:02};{entered:.2};{left:.2}", minute / 60, minute % 60)
            .unwrap();
    }
    for log in [flows, totals] {
        fs::write(folder.path().join("log.csv"), log).unwrap();
        let answer = json_in(folder.path(), "leak log.csv");
        assert_near(&answer["imbalance_m3"], 10.8, 0.01);
        let windows = &answer["windows"];
        assert_eq!((&windows[0]["leaks"], &windows[1]["leaks"]), (&12.into(), &1.into()));
        assert_near(&windows[0]["first_leak_s"], 125.0 * 60.0, 1e-9);
        assert!(windows[2]["verdict"].is_null() && warns(&answer, "too short"));
    }
}

#[test]
fn a_pump_at_half_its_head() {
    // At 5 L/s the curve droops by 10 m, so 20 m takes √(30/50) of the rated speed.
    let curve = "pump --flow 5L/s --shut-off-head 50m --rated-flow 5L/s --rated-head 40m";
    let pump = json(&format!("{curve} --head 20m"));
    assert_near(&pump["frequency_hz"], 38.73, 1e-4);
    assert_near(&pump["speed_control_power_w"], 998.2 * 9.806_65 * 0.005 * 20.0, 1e-4);
    assert_near(&pump["saving"], 0.5, 1e-9);
    assert_eq!(json(&format!("{curve} --head 45m"))["reachable"], false);
}

#[test]
fn impossible_input_names_its_quantity() {
    let lateral =
        |change: (&str, &str)| format!("{LATERAL} --pressure 1m").replace(change.0, change.1);
    for (line, named) in [
        ("water --temperature -5°C".to_owned(), "temperature"),
        ("water --temperature 20".to_owned(), "no unit"),
        ("friction --re 0".to_owned(), "--re"),
        ("friction --re NaN".to_owned(), "--re"),
        ("main --flow 1e300L/s".to_owned(), "--flow"),
        ("main --flow 60L/s --lambda0 nikuradse".to_owned(), "roughness"),
        (lateral(("25mm", "-25mm")), "--diameter"),
        (lateral(("0.25m", "2mm")), "overlap"),
        (lateral(("0.25m", "5m")), "first hole"),
        (lateral(("3mm", "30mm")), "hole diameter"),
        (lateral(("1m", "1m --slope -50%")), "head falls to zero"),
        (format!("{PIVOT} --pressure 1m"), "head falls to zero"),
        ("leak --inlet 1m3 --slack 2".to_owned(), "--slack"),
        (
            "pump --flow 1L/s --head 1m --shut-off-head 5m --rated-flow 1L/s --rated-head 6m"
                .to_owned(),
            "rated head",
        ),
    ] {
        let refusal = calc(Path::new("."), &line).code(2).stdout("");
        let message = String::from_utf8_lossy(&refusal.get_output().stderr);
        assert!(message.contains(named), "{line}: {message}");
    }
}

#[test]
fn laws_come_from_a_persons_own_sheet() {
    // No friction is added in this sheet's pipes, so its local fit must give what --no-effect does.
    let pipe = format!("{LATERAL} --pressure 2bar --slope 1%");
    let own = format!("{pipe} --from tests/data/plain-friction.csv --basis local");
    let (fitted, plain) = (json(&own), json(&format!("{pipe} --no-effect")));
    assert_near(&fitted["laws"]["c"], 1.0, 1e-3);
    assert_near(&fitted["head_loss_m"], plain["head_loss_m"].as_f64().unwrap(), 0.01);
    assert!(!warns(&fitted, "outside"));
    let field = json(&format!("{PIVOT} --pressure 4bar --from tests/data/paper-law.csv"));
    assert!(warns(&field, "outside Re 1,210 to 156,000"), "{}", field["warnings"]);
}
