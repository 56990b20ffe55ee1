//! The summary, the report and exports, through the real binary.
//!
//! The expected fits come from outside pipebench: from sheets that an independent model computed, and from
//! a fit with SciPy. An export is tested by reading it back, which must give the same results.

use std::fs;

use crate::support::{NOISY, Scratch, assert_same_results, number};

const STATED: [&str; 6] = ["--u", "head=0.3 mm", "--u", "flow=0.2 %", "--u", "diameter=0.1 mm"];
const HOSTILE: &str = "=cmd|<script>&\u{1b}[2J";

/// Checks the fit on sheets that an independent model computed. That model is built on the fluids and iapws packages.
#[test]
fn computed_sheets_give_back_their_truth() {
    let scratch = Scratch::new();
    let paper = scratch.analyze(include_str!("../data/paper-law.csv"), &[]);
    let plain = scratch.analyze(include_str!("../data/plain-friction.csv"), &[]);
    for (fit, truth) in
        [(&paper["ratio_fit"], [2.26, -0.08, 0.76]), (&plain["local_fit"], [1.0, 0.0, 0.76])]
    {
        for (key, truth) in ["c", "n", "a_ot"].into_iter().zip(truth) {
            assert!((number(&fit[key]["value"]) - truth).abs() < 2e-4, "{key}: {}", fit[key]);
        }
    }
    assert_eq!(
        [&paper["ratio_fit"]["verdict"], &plain["ratio_fit"]["verdict"]],
        ["consistent", "inconsistent"]
    );
    for point in paper["points"].as_array().unwrap() {
        let open = point["pipe"].as_str().unwrap().ends_with("open");
        let (wanted, within) = if open { (-0.089, 0.001) } else { (0.0, 0.01) };
        assert!((number(&point["loss_deviation"]) - wanted).abs() < within, "{point}");
    }
}

/// Checks the fit against the figures of benches/fit.py, which uses a full covariance matrix for each point.
#[test]
fn the_fit_agrees_with_scipy() {
    let fit = &Scratch::new().analyze(NOISY, &[&STATED[..4], &["--ideal"]].concat())["ratio_fit"];
    for (key, value, u) in
        [("c", 2.275_98, 0.016_408), ("n", -0.080_562, 6.544e-4), ("a_ot", 0.758_438, 9.734e-4)]
    {
        assert!((number(&fit[key]["value"]) - value).abs() < 0.01 * u, "{key}");
        assert!((number(&fit[key]["u"]) / u - 1.0).abs() < 0.002, "{key}");
    }
}

#[test]
fn exports_read_back_to_the_same_results() {
    let irregular = "pipe,diameter [mm],length [m],slope [%],hole_diameter [mm],hole_positions [m],temperature [°F],\
        pressure [bar],mass [kg],time [s],head_loss [mm],flags,excluded,simulated\n\
        -odd,20,3,2,2,0.4 1 2.7,60,1,2.5,30,5.9,not_settled,,yes\n\
        -odd,20,3,2,2,0.4 1 2.7,60,2,3.5,30,10.8,,\"air, perhaps\",yes";
    let scratch = Scratch::new();
    scratch.write("lab.csv", NOISY);
    scratch.write("odd.csv", irregular);
    scratch.write("reduced.csv", "re,ratio,lambda\n5000,1.14,\n9000,1.1,\n20000,,0.027");
    scratch.write("nozzle.csv", "p [bar],q [L/min],hole_diameter [mm]\n1,3.7,3\n2,5.3,3\n3,6.4,3");
    let sources = [&["lab.csv", "odd.csv", "reduced.csv", "nozzle.csv"], &STATED[..]].concat();
    assert_exports_read_back(&scratch, &sources);
}

fn demonstration() -> Scratch {
    let scratch = Scratch::new();
    scratch.run(&["init", "."]);
    scratch.run(&[
        "run",
        "experiments/demo.toml",
        "--speed",
        "max",
        "--headless",
        "--yes",
        "--out",
        "run",
    ]);
    scratch
}

#[test]
fn a_run_exports_with_its_shared_errors() {
    assert_exports_read_back(&demonstration(), &["run"]);
}

#[test]
fn a_run_is_corrected_without_touching_its_record() {
    let scratch = demonstration();
    let record = fs::read(scratch.path("run/samples.csv")).unwrap();
    let before = scratch.json(&["run"]);
    let after = scratch.json(&["run", "--set", "hole_diameter=2 mm", "--set", "diameter=40 mm"]);
    for (before, after) in
        before["points"].as_array().unwrap().iter().zip(after["points"].as_array().unwrap())
    {
        assert!(
            (number(&after["re"]) / number(&after["flow_m3_s"]) / 3e7 - 1.0).abs() < 0.15,
            "{after}"
        );
        assert_eq!(after["flow_m3_s"], before["flow_m3_s"]);
    }
    assert_eq!(after["discharge_fits"][0]["hole_diameter_m"], 0.002);
    assert!(scratch.refusal(&["export", "run", "-o", "run/samples.csv"]).contains("being read"));
    assert_eq!(fs::read(scratch.path("run/samples.csv")).unwrap(), record);
}

fn assert_exports_read_back(scratch: &Scratch, sources: &[&str]) {
    let wanted = scratch.json(sources);
    assert_eq!(wanted["simulated"], true);
    for target in [&["all.csv"][..], &["all.xlsx"], &["class.csv", "--readings-only"]] {
        scratch.run(&[&["export", "-o"], target, sources].concat());
        let found = scratch.json(&target[..1]);
        assert_same_results(&found, &wanted);
        assert!(!found["warnings"].to_string().contains("not used"), "{}", found["warnings"]);
    }
    let class = fs::read_to_string(scratch.path("class.csv")).unwrap();
    let headings: Vec<&str> = class.lines().next().unwrap().split(',').collect();
    assert!(
        headings.contains(&"mass [kg]")
            && !headings.contains(&"lambda_d")
            && !headings.contains(&"mu")
    );
}

#[test]
fn a_correction_applies_to_the_pipe_that_it_names() {
    let scratch = Scratch::new();
    let before = scratch.analyze(NOISY, &[]);
    let after = scratch.analyze(NOISY, &["--set", "d16-h1-s2000:diameter=20 mm"]);
    let change = |k: usize| number(&after["points"][k]["re"]) / number(&before["points"][k]["re"]);
    assert!((change(0) - 0.8).abs() < 1e-12 && (change(6) - 1.0).abs() < 1e-12);
}

#[test]
fn the_report_stands_alone_with_the_verdict_first() {
    let scratch = Scratch::new();
    scratch.write("lab.csv", NOISY);
    scratch.run(
        &[&["report", "lab.csv", "-o", "lab.html", "--figures", "figures"], &STATED[..]].concat(),
    );
    let page = fs::read_to_string(scratch.path("lab.html")).unwrap();
    let parts = [
        "Verdict: consistent",
        "<svg",
        "<h2>Tables",
        "<h2>Uncertainty budget",
        "<h2>Method",
        "bc438a61ac319113",
    ];
    assert!(parts.map(|part| page.find(part).expect(part)).is_sorted());
    for outside in ["<script", "<link", " src=", "href=\"http", "url(", "NaN"] {
        assert!(!page.contains(outside), "{outside}");
    }
    for name in ["ratio-inlet", "ratio-local", "moody", "heads-8", "loss", "mu", "residuals"] {
        let svg = fs::read_to_string(scratch.path(&format!("figures/{name}.svg"))).unwrap();
        assert!(svg.starts_with("<svg xmlns=") && page.contains(&svg), "{name}");
    }
}

#[test]
fn peoples_text_stays_text_and_simulated_data_say_so() {
    let scratch = Scratch::new();
    let marked = NOISY.replace('\n', ",yes\n").replacen("yes", "simulated", 1);
    scratch.write("lab.csv", marked.replace("d25-h3-s250", HOSTILE));
    assert!(scratch.run(&["analyze", "lab.csv"]).lines().next().unwrap().contains("SIMULATED"));
    let summary = scratch.run(&[&["analyze", "lab.csv", "--full"], &STATED[..]].concat());
    assert!(
        summary.starts_with("SIMULATED")
            && summary.contains("=cmd|")
            && !summary.contains('\u{1b}')
    );
    assert!(summary.lines().all(|line| line.chars().count() <= 80), "{summary}");
    scratch.run(&["report", "lab.csv", "-o", "lab.html"]);
    let page = fs::read_to_string(scratch.path("lab.html")).unwrap();
    assert!(page.contains("&lt;script&gt;&amp;") && !page.contains("<script"));
    assert_eq!(page.matches(">SIMULATED DATA<").count(), page.matches("<figure").count());
    scratch.run(&["export", "lab.csv", "-o", "all.csv"]);
    let export = fs::read_to_string(scratch.path("all.csv")).unwrap();
    assert!(export.contains("\n'=cmd|") && !export.contains("\n="));
}

#[test]
fn a_source_is_never_written_over() {
    let scratch = Scratch::new();
    scratch.write("lab.csv", NOISY);
    assert!(scratch.refusal(&["export", "lab.csv", "-o", "./lab.csv"]).contains("being read"));
    assert_eq!(fs::read_to_string(scratch.path("lab.csv")).unwrap(), NOISY);
}
