//! What the fits give for data of known truth, and for data that are too few or damaged.
//!
//! Most data come from the hole-by-hole model with a chosen law, so the expected values are the numbers of that
//! law. Some tests then damage or remove points, and check that the analysis reports it.

use std::sync::Arc;

use super::{Lab, drilled, eight_pipes};
use crate::analysis::{Analysis, AnalysisOptions, ErrorSource, Origin, Verdict, analyze};
use crate::hydraulics::model::{Basis, Laws, PowerLaw};
use crate::hydraulics::pipe::Pipe;
use crate::measurement::{Dataset, Measurement};

fn analysis_of(measurements: &[Measurement], a_ot: Option<f64>) -> Analysis {
    let dataset = Dataset { measurements: measurements.to_vec(), ..Dataset::default() };
    analyze(&dataset, &AnalysisOptions { a_ot, ..super::ideal() }).unwrap()
}

fn assert_near(found: f64, wanted: f64, within: f64) {
    assert!((found - wanted).abs() < within, "{found} is not within {within} of {wanted}");
}

#[test]
fn exact_data_give_back_any_law_on_either_basis_in_any_pipe() {
    let mut pipes = eight_pipes();
    // Friction takes most of the first pipe's head. The second pipe rises, so its far holes get less head.
    pipes.extend([
        drilled(16.0, 6.0, 3.0, 0.25),
        Pipe { slope: -0.4, ..drilled(20.0, 6.0, 2.0, 0.5) },
    ]);
    for basis in [Basis::Inlet, Basis::Local] {
        let laws = Laws {
            ratio: PowerLaw { c: 3.0, n: -0.11 },
            a_ot: 0.45,
            mu: 0.8,
            basis,
            ..Laws::PAPER
        };
        let analysis = Lab { pipes: pipes.clone(), ..Lab::exact(laws) }.analysis(0);
        assert_eq!(analysis.better_basis, Some(basis));
        let fit =
            if basis == Basis::Inlet { analysis.ratio_fit } else { analysis.local_fit }.unwrap();
        assert_near(fit.c.value, 3.0, 2e-3);
        assert_near(fit.n.value, -0.11, 1e-4);
        assert_near(fit.a_ot.unwrap().estimate.value, 0.45, 5e-4);
        assert_eq!(fit.verdict, Verdict::Inconsistent);
        for point in &analysis.points {
            assert_near(point.mu.unwrap().value, 0.8, 1e-3);
            assert!(point.flags.is_empty());
        }
    }
}

#[test]
fn the_no_effect_curve_is_the_fit_that_no_effect_gives() {
    let predicted = Lab::exact(Laws::PAPER).analysis(0).no_effect.unwrap();
    let found = Lab::exact(Laws::NO_EFFECT).analysis(0).ratio_fit.unwrap().law();
    assert_near(predicted.c, found.c, 0.01);
    assert_near(predicted.n, found.n, 1e-3);
    assert!(found.n < -0.02);
}

#[test]
fn a_small_chi2_never_narrows_stated_uncertainties() {
    let exact = Lab::exact(Laws::PAPER);
    let [quiet, noisy] =
        [0.0, 1.0].map(|noise| Lab { noise, ..exact.clone() }.analysis(1).ratio_fit.unwrap());
    assert!(quiet.chi2 < 0.01);
    assert_near(quiet.n.u / (noisy.n.u / noisy.widening), 1.0, 0.02);
}

#[test]
fn the_rounding_of_the_papers_coefficients_is_allowed_for() {
    let verdict = |n| {
        let laws = Laws { ratio: PowerLaw { c: 2.263, n }, ..Laws::PAPER };
        Lab::exact(laws).analysis(0).ratio_fit.unwrap().verdict
    };
    assert_eq!([verdict(-0.0845), verdict(-0.087)], [Verdict::Consistent, Verdict::Inconsistent]);
}

#[test]
fn too_few_points_or_one_re_give_no_fit_and_say_why() {
    let points = Lab::exact(Laws::PAPER).dataset(0).measurements;
    let repeats = vec![points[20].clone(); 6];
    for (few, reason) in [
        (&points[..0], "no point"),
        (&points[20..21], "at least 3"),
        (&points[20..22], "at least 3"),
        (&repeats[..], "one Re"),
    ] {
        let analysis = analysis_of(few, Some(0.76));
        assert!(analysis.ratio_fit.is_none() && analysis.verdict_text().contains(reason));
        assert!(analysis.warnings.iter().any(|warning| warning.contains(reason)));
        for point in &analysis.points {
            assert_near(point.ratio.unwrap().value, PowerLaw::PAPER.at(point.re.unwrap()), 1e-4);
        }
    }
}

#[test]
fn a_ot_is_assumed_where_the_data_cannot_give_it() {
    let analysis =
        Lab { pipes: vec![drilled(16.0, 6.0, 1.0, 2.0)], ..Lab::exact(Laws::PAPER) }.analysis(0);
    let a_ot = analysis.a_ot.unwrap();
    assert_eq!((a_ot.origin, a_ot.estimate.value), (Origin::Assumed, 0.765));
    assert!(analysis.warnings.iter().any(|warning| warning.contains("0.765 ± 0.105")));
    assert!(
        analysis.ratio_fit.unwrap().budget.causes.iter().any(|line| line.cause == ErrorSource::AOt)
    );
}

#[test]
fn a_blunder_is_flagged_and_leaves_the_fit_standing() {
    let blunders: [fn(&mut Measurement); 3] = [
        |point| point.flow.as_mut().unwrap().value *= 10.0,
        |point| point.flow.as_mut().unwrap().value *= 0.8,
        |point| point.heads[2].as_mut().unwrap().value += 0.1,
    ];
    for stated in [Some(1.0), None] {
        let clean =
            Lab { systematic: false, stated, ..Lab::new(Laws::PAPER) }.dataset(2).measurements;
        let sound = analysis_of(&clean, None).ratio_fit.unwrap();
        for (blunder, index) in blunders.iter().flat_map(|b| [10, 23, 47].map(|index| (b, index))) {
            let mut points = clean.clone();
            blunder(&mut points[index]);
            let analysis = analysis_of(&points, None);
            let flagged =
                (0..48).filter(|&k| analysis.points[k].flags.iter().any(|flag| *flag == "outlier"));
            assert_eq!(flagged.collect::<Vec<_>>(), [index]);
            let fit = analysis.ratio_fit.unwrap();
            assert_near(fit.n.value, sound.n.value, sound.n.u);
            assert!(fit.at_full_weight.is_some() && fit.verdict == Verdict::Consistent);
            assert!(
                analysis
                    .discharge_fits
                    .iter()
                    .all(|fit| (fit.mu.unwrap().value - 0.62).abs() < 0.003)
            );
        }
    }
}

#[test]
fn a_wrong_bore_shows_when_its_pipe_is_left_out() {
    let mut points = Lab::exact(Laws::PAPER).dataset(0).measurements;
    for point in &mut points[12..18] {
        Arc::make_mut(&mut point.pipe).diameter *= 1.04;
    }
    let analysis = analysis_of(&points, None);
    assert!(analysis.pipes[2].residual.unwrap().value > 0.05);
    assert_near(analysis.pipes[2].left_out.unwrap().n, -0.08, 3e-4);
    let fit = analysis.ratio_fit.unwrap();
    assert!(fit.poor && fit.verdict != Verdict::Consistent && fit.at_full_weight.is_none());
}

#[test]
fn an_excluded_point_keeps_its_results_and_leaves_the_fits() {
    let mut points = Lab::new(Laws::PAPER).dataset(3).measurements;
    let without = analysis_of(&points[..47], None);
    points[47].excluded = Some("air in a line".to_owned());
    let with = analysis_of(&points, None);
    assert_eq!(with.ratio_fit.unwrap().n, without.ratio_fit.unwrap().n);
    assert!(with.points[47].ratio.is_some() && with.points[47].flags == ["excluded"]);
}

#[test]
fn a_ratio_that_grows_with_the_holes_is_found() {
    let mut points = Vec::new();
    for pipe in eight_pipes() {
        let factor = (pipe.holes.as_ref().unwrap().spacing() / pipe.length / 0.1).powf(-0.05);
        let laws = Laws { ratio: PowerLaw { c: 2.26 * factor, n: -0.08 }, ..Laws::PAPER };
        points.extend(Lab { pipes: vec![pipe], ..Lab::exact(laws) }.dataset(0).measurements);
    }
    assert_near(
        analysis_of(&points, None).ratio_fit.unwrap().spacing_exponent.unwrap().value,
        -0.05,
        5e-4,
    );
}

#[test]
fn a_plain_pipe_is_a_baseline_and_stays_out_of_the_fit() {
    let perforated = drilled(20.0, 6.0, 3.0, 0.5);
    let plain = Pipe { name: "plain".into(), holes: None, open_end: true, ..perforated.clone() };
    let analysis = Lab { pipes: vec![perforated, plain], ..Lab::exact(Laws::PAPER) }.analysis(0);
    assert_eq!(analysis.ratio_fit.unwrap().points, 6);
    assert_near(analysis.points[8].ratio.unwrap().value, 1.0, 1e-6);
    let (pipe, baseline) = (&analysis.pipes[0], analysis.pipes[0].baseline.as_ref().unwrap());
    assert_near(baseline.ratio.value, PowerLaw::PAPER.at(pipe.re_mid.unwrap()), 1e-3);
}

#[test]
fn the_budget_names_the_cause_that_was_made_large() {
    // Points near the laminar border are left out. The bend in λ_0 there would let the fit calibrate the scale.
    let turbulent = Lab { pipes: eight_pipes().split_off(2), ..Lab::new(Laws::PAPER) };
    let mut points = turbulent.dataset(0).measurements;
    for point in &mut points {
        for flow in point.flow.iter_mut().chain(&mut point.transit_flow) {
            flow.shared[0].shift *= 10.0;
        }
    }
    let budget = analysis_of(&points, None).ratio_fit.unwrap().budget;
    let calibration =
        budget.causes.iter().find(|line| line.cause == ErrorSource::Calibration).unwrap();
    assert!(
        calibration.ratio_share > 0.5 && budget.largest_shared[0].name == "scale gain",
        "{budget:?}"
    );
    assert_near(budget.causes.iter().map(|line| line.n_share).sum(), 1.0, 1e-6);
}

#[test]
fn a_pipe_that_loses_much_of_its_head_is_reduced_rightly_or_kept_out() {
    let (mut right, mut out) = (0, 0);
    for (bore, hole, spacing) in [
        (16.0, 5.0, 0.125),
        (16.0, 5.0, 0.25),
        (16.0, 3.0, 0.125),
        (20.0, 5.0, 0.125),
        (25.0, 5.0, 0.125),
        (16.0, 3.0, 0.25),
    ] {
        for length in [4.0, 6.0, 12.0] {
            let lab = Lab {
                pipes: vec![drilled(bore, length, hole, spacing)],
                ..Lab::exact(Laws::PAPER)
            };
            let analysis = analysis_of(&lab.dataset(0).measurements, Some(0.76));
            for point in &analysis.points {
                if point.flags == ["head_used_up"] {
                    assert!(point.ratio.is_none() && point.mu.is_none() && point.weight == 0.0);
                    assert!(
                        analysis
                            .warnings
                            .iter()
                            .any(|own| own.contains("cannot tell how the holes"))
                    );
                    out += 1;
                } else {
                    assert_near(
                        point.ratio.unwrap().value,
                        2.26 * point.re.unwrap().powf(-0.08),
                        2e-3,
                    );
                    assert_near(point.mu.unwrap().value, 0.62, 2e-3);
                    right += 1;
                }
            }
        }
    }
    assert!(right >= 18 && out >= 6, "{right} {out}");
}

#[test]
fn theory_allows_for_an_undrilled_lead_and_tail() {
    let mut pipe = drilled(25.0, 4.0, 3.0, 0.25);
    pipe.holes
        .iter_mut()
        .flat_map(|holes| &mut holes.positions)
        .chain(&mut pipe.taps)
        .for_each(|x| *x += 1.0);
    pipe.length += 1.5;
    for point in (Lab { pipes: vec![pipe], ..Lab::exact(Laws::PAPER) }).analysis(0).points {
        assert_near(point.loss.unwrap().share(), 0.0, 0.01);
    }
}

#[test]
fn a_large_campaign_whose_pipes_take_turns_gives_back_the_law() {
    let laws = Laws { a_ot: 0.45, ..Laws::PAPER };
    let lab = Lab { systematic: false, ..Lab::new(laws) };
    let measurements = (0..45).flat_map(|seed| lab.dataset(seed).measurements).collect();
    let dataset = Dataset { measurements, ..Dataset::default() };
    let analysis = analyze(&dataset, &super::ideal()).unwrap();
    let fit = analysis.ratio_fit.unwrap();
    assert_eq!((fit.points, fit.verdict), (45 * 48, Verdict::Consistent));
    for (found, truth) in [(fit.n, -0.08), (fit.a_ot.unwrap().estimate, 0.45)] {
        assert_near(found.value, truth, 3.0 * found.u);
    }
}
