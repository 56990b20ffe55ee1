//! Tests of plans and suggestions.
//!
//! Flows and tap differences are compared with sheets from an independent model. The chance of a
//! verdict is compared with trials that add noise, and a suggestion is compared with random campaigns.
//! Other tests give a rig or a pipe a known weakness, and check the flags and the advice.

use std::collections::HashMap;
use std::fmt::Write;
use std::path::Path;
use std::sync::Arc;

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;

use super::*;
use crate::analysis::Verdict;
use crate::formats::{Document, Role};
use crate::hydraulics::model::{Basis, Laws};
use crate::time::Seconds;

fn experiment(text: String) -> Experiment {
    Experiment::parse(Document { path: "test.toml".into(), text }).unwrap()
}

fn one_pipe(pressures: &str, bore: f64, hole: f64, spacing: f64, extra: &str) -> Experiment {
    let taps = [0.5, 1.5, 2.5].map(|reach| format!("\"{} m\"", reach * spacing)).join(", ");
    experiment(format!(
        "[schedule]\npressures = [{pressures}]\n[[pipe]]\nname = \"p\"\ndiameter = \"{bore} mm\"\n\
         length = \"6 m\"\nholes = {{ diameter = \"{hole} mm\", spacing = \"{spacing} m\" }}\n\
         taps = [{taps}]\n{extra}"
    ))
}

fn rig(name: &str) -> Rig {
    Rig::load(Path::new(name)).unwrap()
}

fn plan(experiment: &Experiment, rig: &Rig) -> Plan {
    predict(experiment, rig, &PlanOptions::default()).unwrap()
}

fn ideal() -> PlanOptions {
    PlanOptions { model: crate::analysis::ErrorModel::IDEAL, ..PlanOptions::default() }
}

fn has_flag(plan: &Plan, flag: &str) -> Vec<bool> {
    plan.points.iter().map(|point| point.flags().iter().any(|other| other == flag)).collect()
}

/// The sheets were computed by an independent model built on the fluids and iapws packages.
#[test]
fn flows_and_tap_differences_agree_with_an_independent_model() {
    for (sheet, laws) in [
        (include_str!("../../tests/data/paper-law.csv"), Laws::PAPER),
        (include_str!("../../tests/data/plain-friction.csv"), Laws::NO_EFFECT),
    ] {
        let rows: Vec<Vec<&str>> =
            sheet.lines().skip(1).map(|row| row.split(',').collect()).collect();
        let mut text = "[schedule]\n".to_owned();
        for (k, row) in rows.iter().enumerate() {
            let taps = row[10..16].iter().filter(|x| !x.is_empty()).map(|x| format!("{x} m"));
            let end = if row[0].ends_with("open") { "open" } else { "closed" };
            let [bore, length, roughness, hole, spacing, _, pressure] = row[1..8] else {
                unreachable!()
            };
            writeln!(
                text,
                "[[pipe]]\nname = \"{k}\"\ndiameter = \"{bore} mm\"\nlength = \"{length} m\"\n\
                 roughness = \"{roughness} mm\"\npressures = [\"{pressure} MPa\"]\nend = \"{end}\"\n\
                 holes = {{ diameter = \"{hole} mm\", spacing = \"{spacing} m\" }}\ntaps = {:?}",
                taps.collect::<Vec<_>>()
            )
            .unwrap();
        }
        let options = PlanOptions {
            assumed: Assumed { laws, ..Assumed::default() },
            ..PlanOptions::default()
        };
        let plan = predict(&experiment(text), &rig("simulated"), &options).unwrap();
        assert_eq!(plan.points.len(), rows.len());
        for (point, row) in plan.points.iter().zip(&rows) {
            let cell = |k: usize| row[k].parse::<f64>().unwrap();
            assert!((point.flow.unwrap() * 1e3 / cell(8) - 1.0).abs() < 1e-5, "{row:?}");
            let fall = cell(16) - cell(18);
            assert!((point.tap_differences[1] * 1e3 - fall).abs() < 0.02 + 1e-3 * fall.abs());
        }
    }
}

#[test]
fn a_weak_pump_and_a_small_tank_are_flagged() {
    let wide = one_pipe("\"0.06 MPa\", \"0.35 MPa\"", 60.0, 5.0, 0.25, "");
    let plan = plan(&wide, &rig("reference"));
    assert_eq!(has_flag(&plan, "pressure_not_reached"), [false, true]);
    assert!(has_flag(&plan, "short_weighing")[1]);
    // The pipe takes 7.75 L/s at 0.35 MPa. Its curve meets the pump's, 42.3 m − 0.4 m/(L/s)², at 25.3 m.
    assert!((plan.points[1].reached_pressure.unwrap() / 0.248e6 - 1.0).abs() < 0.01);
    assert!(plan.points[1].frequency.unwrap() > 46.0);
    assert!(plan.warnings[0].contains("cannot reach the pressure at 1 point of p"));
}

#[test]
fn a_narrow_gauge_and_a_faint_signal_are_flagged() {
    let mut narrow = rig("simulated");
    let cell = narrow.channel_named("tap3").unwrap();
    narrow.channels[cell].range = [-50.0, 50.0];
    let slim = one_pipe("\"0.06 MPa\", \"0.35 MPa\"", 16.0, 1.0, 2.0, "");
    assert_eq!(has_flag(&plan(&slim, &narrow), "tap3_out_of_range"), [false, true]);

    let faint = one_pipe("\"0.06 MPa\", \"0.2 MPa\", \"0.35 MPa\"", 60.0, 1.0, 2.0, "");
    let faint = plan(&faint, &rig("simulated"));
    assert_eq!(has_flag(&faint, "lost_in_noise"), [true; 3]);
    assert!(faint.expected.unwrap().chance.unwrap() < 0.05);
}

#[test]
fn a_point_with_no_steady_state_does_not_fail_the_plan() {
    let steep = one_pipe("\"0.02 MPa\", \"0.2 MPa\"", 25.0, 3.0, 1.0, "slope = \"-50 %\"");
    let plan = plan(&steep, &rig("simulated"));
    assert_eq!(has_flag(&plan, "no_steady_state"), [true, false]);
    assert!(plan.points[0].ratio.is_none() && plan.points[1].ratio.is_some());
    assert!(plan.expected.is_none());
}

#[test]
fn noisy_gauges_are_named_first_and_quieter_ones_bring_the_promised_gain() {
    let with_noise = |pascals: f64| {
        let mut rig = rig("simulated");
        for cell in rig.channels.iter_mut().filter(|channel| channel.is_differential()) {
            cell.noise = pascals;
        }
        let demo = Experiment::demonstration().unwrap();
        let plan = predict(&demo, &rig, &ideal()).unwrap();
        (plan.improvements(&demo, &rig, |_, _| {}).unwrap()[0], plan)
    };
    let ((first, noisy), (_, quieter)) = (with_noise(100.0), with_noise(50.0));
    assert_eq!(first.name, "tap_noise");
    let gain = 1.0 - quieter.expected.unwrap().n.u / noisy.expected.unwrap().n.u;
    assert!(gain > 0.2 && (gain - first.n_narrowing).abs() < 0.01);
}

#[test]
fn real_pipes_are_helped_by_more_pipes_and_blanks_rather_than_by_better_gauges() {
    let (demo, rig) = (Experiment::demonstration().unwrap(), rig("simulated"));
    let real = plan(&demo, &rig);
    let advice = real.improvements(&demo, &rig, |_, _| {}).unwrap();
    assert!(advice.iter().take(2).all(|item| !item.halves), "{advice:?}");
    let perfect = predict(&demo, &rig, &ideal()).unwrap();
    assert!(real.expected.unwrap().n.u > 10.0 * perfect.expected.unwrap().n.u);
}

#[test]
fn the_chance_of_a_verdict_is_what_noisy_trials_give() {
    const TRIALS: usize = 300;
    let pressures = "\"0.06 MPa\", \"0.15 MPa\", \"0.25 MPa\", \"0.35 MPa\"";
    let with_noise = |metres: f64| {
        let mut rig = rig("manual");
        for tap in rig.channels.iter_mut().filter(|channel| matches!(channel.role, Role::Tap(_))) {
            (tap.noise, tap.accuracy.absolute) = (metres, metres);
        }
        let plan = predict(&one_pipe(pressures, 16.0, 1.0, 2.0, ""), &rig, &ideal()).unwrap();
        (plan.expected.as_ref().unwrap().chance.unwrap(), plan)
    };
    // The chance is hardest to predict when the verdict could go either way.
    let mut ever_finer = (0..40).map(|k| with_noise(5e-4 * 0.92_f64.powi(k)));
    let (chance, plan) = ever_finer.find(|(chance, _)| *chance > 0.4).unwrap();
    let mut random = Pcg64::seed_from_u64(6);
    let mut decided = 0;
    for _ in 0..TRIALS {
        let mut shared: HashMap<Arc<str>, f64> = HashMap::new();
        let mut points = plan.measurements.clone();
        for point in &mut points {
            let others = [&mut point.flow, &mut point.temperature, &mut point.pressure];
            for reading in point.heads.iter_mut().chain(others).flatten() {
                let mut draw = || random.sample::<f64, _>(StandardNormal);
                reading.value += reading.scatter.unwrap() * draw();
                for error in &reading.shared {
                    reading.value +=
                        error.shift * *shared.entry(error.source.clone()).or_insert_with(&mut draw);
                }
            }
        }
        let fit = expected::analyze(points, &plan.conditions).unwrap().ratio_fit.unwrap();
        decided += usize::from(fit.verdict == Verdict::Consistent);
    }
    let share = decided as f64 / TRIALS as f64;
    assert!((share - chance).abs() < 0.1, "{chance} against {share}");
}

#[test]
fn measured_laws_bring_their_own_range_and_discharge() {
    let laws = Laws {
        ratio: crate::hydraulics::model::PowerLaw { c: 1.5, n: -0.03 },
        a_ot: 0.7,
        mu: 0.7,
        ..Laws::PAPER
    };
    let options =
        PlanOptions { assumed: Assumed { laws, ..Assumed::default() }, ..PlanOptions::default() };
    let planned_rig =
        predict(&Experiment::demonstration().unwrap(), &rig("simulated"), &options).unwrap();
    let analysis = expected::analyze(planned_rig.measurements, &planned_rig.conditions).unwrap();
    let field = Assumed::measured(&analysis, Basis::Inlet).unwrap();
    let found = field.for_hole(0.003);
    for (found, given) in
        [(found.ratio.c, 1.5), (found.ratio.n, -0.03), (found.a_ot, 0.7), (found.mu, 0.7)]
    {
        assert!((found / given - 1.0_f64).abs() < 2e-3, "{found} against {given}");
    }
    assert!(field.covers(1.5e5) && !field.covers(2e3));
    assert!(field.design_warnings(&[3e5], 0.0)[0].contains("outside Re"));
    assert!(field.hole_warning(0.003).is_none() && field.hole_warning(0.008).is_some());
}

#[test]
fn a_suggestion_beats_random_campaigns_that_take_as_long() {
    const SECONDS: Seconds = Seconds(200.0);
    let rig = rig("simulated");
    let sizes: [&[f64]; 4] =
        [&[0.016, 0.025, 0.06], &[3.0, 6.0], &[0.001, 0.003, 0.005], &[0.25, 1.0]];
    let stock = Stock::drilled(&rig, sizes).unwrap();
    let budget = Allowance { seconds: SECONDS, pipes: 6, highest_re: f64::INFINITY };
    let suggested =
        plan(&experiment(suggest(&stock, &rig, &PlanOptions::default(), budget).unwrap()), &rig);
    assert!(suggested.duration <= SECONDS, "{}", suggested.duration);

    let conditions = PlanOptions::default().on(&rig);
    let planned_rig = PlannedRig::new(&rig, &conditions, stock.settle, stock.collect).unwrap();
    let (mut pool, mut random) =
        (suggest::candidates(&planned_rig, &stock, f64::INFINITY), Pcg64::seed_from_u64(6));
    let mut widths = Vec::new();
    for _ in 0..21 {
        pool.shuffle(&mut random);
        let stages = |count: usize| pool[..count].iter().map(|one| &one.stage);
        let count =
            (1..pool.len()).find(|&count| planned_rig.duration(stages(count)) >= SECONDS).unwrap();
        let fit =
            expected::analyze(stage::measurements(stages(count)), &conditions).unwrap().ratio_fit;
        widths.push(fit.unwrap().n.u);
    }
    let median = crate::stats::interval::median(&mut widths).unwrap();
    assert!(suggested.expected.unwrap().n.u < 0.75 * median);
}

#[test]
fn a_suggestion_from_stock_keeps_each_pipe_as_it_was() {
    let mut text = Experiment::demonstration().unwrap().document.text;
    text = text.replace(
        "spacing = \"0.25 m\" }",
        "spacing = \"0.25 m\", first = \"0.3 m\" }\nslope = \"1 %\"",
    );
    let (listed, rig) = (experiment(text), rig("simulated"));
    let choose = |seconds| {
        suggest(
            &Stock::listed(&listed),
            &rig,
            &PlanOptions::default(),
            Allowance { seconds, pipes: 3, highest_re: 1e5 },
        )
    };
    let chosen = experiment(choose(Seconds(600.0)).unwrap());
    assert_eq!(chosen.pipes.len(), 3);
    assert!(plan(&chosen, &rig).points.iter().all(|point| point.re.unwrap() <= 1e5));
    for pipe in &chosen.pipes {
        let original = listed.pipes.iter().find(|other| other.name == pipe.name).unwrap();
        assert_eq!(format!("{pipe:.8?}"), format!("{original:.8?}"));
    }
    assert!(choose(Seconds(5.0)).unwrap_err().cause().contains("even one pipe takes"));
}

#[test]
fn a_pipe_whose_friction_takes_most_of_the_head_gives_back_its_law() {
    let pressures = "\"0.06 MPa\", \"0.15 MPa\", \"0.3 MPa\"";
    let mut text = one_pipe(pressures, 16.0, 3.0, 0.125, "").document.text;
    text = text.replace("\"0.1875 m\", \"0.3125 m\"", "\"1.4375 m\", \"2.9375 m\", \"5.9375 m\"");
    for point in predict(&experiment(text), &rig("simulated"), &ideal()).unwrap().points {
        let law = 2.26 * point.re.unwrap().powf(-0.08);
        assert!((point.ratio.unwrap() / law - 1.0).abs() < 0.02, "{point:?}");
    }
}
