//! How often verdicts, intervals and findings are right on imperfect pipes.
//!
//! The campaigns come from the separate simulation in `imperfect`. The expected answers are the law that it was
//! given, and the blunders that a test puts in.

use super::imperfect::{CAREFUL, World, campaign};
use crate::analysis::results::{FindingKind, SpacingEffect};
use crate::analysis::{Analysis, AnalysisOptions, Verdict, analyze};
use crate::hydraulics::own_law::OwnLaw;
use crate::measurement::Dataset;

const AS_PUBLISHED: World = World { as_published: true, ..CAREFUL };
const BLANKS: World = World { blanks: true, ..CAREFUL };
const NO_EFFECT: World = World { law: None, ..CAREFUL };
const MORE_FRICTION: World = World { law: Some([1.25 * 2.26, -0.08]), ..CAREFUL };
const BLUNDERS: [FindingKind; 3] =
    [FindingKind::TapOffset, FindingKind::WrongReading, FindingKind::SwappedTaps];

fn analysis(dataset: &Dataset) -> Analysis {
    analyze(dataset, &AnalysisOptions::default()).unwrap()
}

/// The share of campaigns with each outcome, and the mean half-width of n.
#[derive(Debug, Default)]
struct Rates {
    consistent: f64,
    inconsistent: f64,
    n_held: f64,
    ratio_held: f64,
    with_a_finding: f64,
    with_a_spacing_effect: f64,
    n_within: f64,
}

fn rates(world: World, options: &AnalysisOptions, trials: u32) -> Rates {
    let (mut rates, [c, n]) = (Rates::default(), world.law.unwrap_or([1.0, 0.0]));
    let share = |happened: bool| f64::from(happened) / f64::from(trials);
    for seed in 0..trials {
        let analysis =
            analyze(&campaign(world, super::first_seed(trials.into()) + u64::from(seed)), options)
                .unwrap();
        let fit = analysis.ratio_fit.as_ref().unwrap();
        rates.consistent += share(fit.verdict == Verdict::Consistent);
        rates.inconsistent += share(fit.verdict == Verdict::Inconsistent);
        rates.n_held += share(fit.n.holds(n));
        rates.ratio_held += share(fit.ratio_mid.holds(c * fit.re_mid.powf(n)));
        rates.with_a_finding += share(!analysis.findings.is_empty());
        rates.with_a_spacing_effect += share(analysis.spacing_effect != Some(SpacingEffect::None));
        rates.n_within += fit.n.half_width() / f64::from(trials);
    }
    println!("{rates:.4?}");
    rates
}

/// Returns the share of campaigns in which a blunder is the first finding. The blunder moves from tap to tap, over
/// the four pipes whose neighbouring taps differ by more than their noise.
fn named(kind: FindingKind, trials: u32) -> f64 {
    let is_named = |&seed: &u32| {
        let mut dataset = campaign(CAREFUL, super::first_seed(trials.into()) + u64::from(seed));
        let (pipe, tap) = (2 + seed as usize % 4, 1 + seed as usize / 4 % 2);
        let points = &mut dataset.measurements[6 * pipe..6 * pipe + 6];
        let name = points[0].pipe.name.clone();
        for (row, point) in points.iter_mut().enumerate() {
            match (kind, &mut point.heads[tap]) {
                (FindingKind::TapOffset, Some(head)) => head.value += 0.012,
                (FindingKind::WrongReading, Some(head)) if row == seed as usize % 6 => {
                    head.value -= 0.09;
                }
                (FindingKind::SwappedTaps, _) => point.heads.swap(tap, tap + 1),
                _ => {}
            }
        }
        let findings = analysis(&dataset).findings;
        findings
            .first()
            .is_some_and(|first| (first.kind, &first.pipe, first.taps[0]) == (kind, &name, tap + 1))
    };
    (0..trials).filter(is_named).count() as f64 / f64::from(trials)
}

#[test]
fn a_true_law_is_confirmed_on_imperfect_pipes() {
    for (world, widest) in [(CAREFUL, 0.03), (AS_PUBLISHED, 0.03), (BLANKS, 0.02)] {
        let rates = rates(world, &AnalysisOptions::default(), 40);
        assert!(rates.consistent > 0.7 && rates.inconsistent < 0.11, "{rates:?}");
        assert!(rates.n_held.min(rates.ratio_held) > 0.84 && rates.n_within < widest, "{rates:?}");
        assert!(rates.with_a_finding < 0.11, "{rates:?}");
    }
}

#[test]
fn the_ideal_model_rejects_it_on_the_same_pipes() {
    assert!(rates(CAREFUL, &super::ideal(), 10).inconsistent > 0.5);
}

#[test]
fn a_false_law_is_rejected_and_no_effect_shows_no_spacing_effect() {
    let [none, more] =
        [NO_EFFECT, MORE_FRICTION].map(|world| rates(world, &AnalysisOptions::default(), 30));
    for rates in [&none, &more] {
        assert!(rates.consistent < 0.01 && rates.inconsistent > 0.8, "{rates:?}");
    }
    assert!(none.with_a_spacing_effect < 0.15, "{none:?}");
}

#[test]
fn each_blunder_is_named_and_set_aside() {
    for kind in BLUNDERS {
        assert!(named(kind, 16) > 0.8, "{kind:?}");
    }
    let mut dataset = campaign(CAREFUL, 1);
    let sound = analysis(&dataset).ratio_fit.unwrap().n;
    dataset.measurements[12..18].iter_mut().for_each(|point| point.heads.swap(0, 1));
    let spoiled = analysis(&dataset);
    assert!((spoiled.ratio_fit.unwrap().n.value - sound.value).abs() < sound.u);
    assert!(spoiled.with_findings.is_some());
}

#[test]
fn copied_rows_give_no_finding() {
    let mut dataset = campaign(CAREFUL, 1);
    dataset.measurements = dataset.measurements.iter().cycle().take(48 * 40).cloned().collect();
    assert_eq!(analysis(&dataset).findings, []);
}

#[test]
fn a_users_own_law_is_weighed_and_a_departure_is_told_by_its_size() {
    let rivals = vec![OwnLaw::of_ratio("mine=2.825*Re^-0.08").unwrap()];
    let options = AnalysisOptions { rivals, ..AnalysisOptions::default() };
    let analysis =
        analyze(&campaign(World { blanks: true, ..MORE_FRICTION }, 1), &options).unwrap();
    let excluded: Vec<bool> = analysis.hypotheses.iter().map(|judged| judged.excluded).collect();
    assert_eq!(excluded, [true, true, true, false, true]);
    assert!(analysis.headline[0].contains("% above it at Re"), "{:?}", analysis.headline);
}

/// Prints the manual's rates. `CAMPAIGNS` sets another count, and `EFFECTS` sets other sizes, as in `wall=2
/// %,pipe=3 %`.
#[test]
#[ignore = "prints the rates of the manual, from 1000 campaigns each"]
fn real_rates_for_the_manual() {
    let trials = std::env::var("CAMPAIGNS").map_or(1000, |count| count.parse().unwrap());
    let mut options = AnalysisOptions::default();
    for size in std::env::var("EFFECTS").iter().flat_map(|sizes| sizes.split(',')) {
        options.model.state(size).unwrap();
    }
    let found = [CAREFUL, AS_PUBLISHED, BLANKS, NO_EFFECT, MORE_FRICTION]
        .map(|world| rates(world, &options, trials));
    let blunders = BLUNDERS.map(|kind| named(kind, trials));
    println!("{BLUNDERS:?}: {blunders:.3?}");
    assert!(rates(CAREFUL, &super::ideal(), trials).inconsistent > 0.5);
    for (rates, widest) in found.iter().zip([0.03, 0.03, 0.02]) {
        assert!(rates.inconsistent <= 0.05 && rates.consistent >= 0.8 && rates.n_within <= widest);
        assert!(rates.n_held.min(rates.ratio_held) >= 0.92);
        assert!(rates.with_a_finding <= 0.05);
    }
    assert!(found[..2].iter().all(|rates| rates.n_held.max(rates.ratio_held) <= 0.99));
    assert!(found[3..].iter().all(|rates| rates.consistent <= 0.01 && rates.inconsistent >= 0.9));
    assert!(blunders.iter().all(|&named| named >= 0.9));
}
