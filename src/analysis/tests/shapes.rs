//! How often the analysis is right about μ, about the shape of the ratio, and about two campaigns.
//!
//! The campaigns come from the separate simulation in `imperfect`, and the expected answers are what it was given.

use super::imperfect::{CAREFUL, HoleLaw, World, campaign};
use super::{Lab, first_seed};
use crate::analysis::{Agreement, Analysis, AnalysisOptions, Variable, Verdict, analyze};
use crate::hydraulics::model::{Basis, Laws, PowerLaw};
use crate::hydraulics::own_law::OwnLaw;
use crate::measurement::{Dataset, Source};

const DRILLED: World = World { drilling: 0.02, ..CAREFUL };
const AS_PUBLISHED: World = World { as_published: true, ..DRILLED };
const LEVELS_OFF: World = World { floor: 1.0, ..DRILLED };
const NO_EFFECT: World = World { law: None, ..DRILLED };
const HAGER: World = World { holes: HoleLaw::Hager, ..DRILLED };
const HAGERS_POINTS: World = World { holes: HoleLaw::HagersPoints, ..DRILLED };

fn analysis(dataset: &Dataset) -> Analysis {
    analyze(dataset, &AnalysisOptions::default()).unwrap()
}

fn share(hits: impl Iterator<Item = bool>) -> f64 {
    let (hit, all) =
        hits.fold((0.0, 0.0), |(hit, all), is_hit| (hit + f64::from(is_hit), all + 1.0));
    hit / all
}

/// Shares of campaigns, of their intervals of μ and of their knots; and the mean half-width of μ.
#[derive(Debug, Default)]
struct Rates {
    consistent: f64,
    best_is_true: f64,
    bends: f64,
    variable_is_true: f64,
    curve_held: f64,
    mu_held: f64,
    mu_within: f64,
    constant_mu_excluded: f64,
    with_a_finding: f64,
}

fn rates(world: World, trials: u64) -> Rates {
    let (best, variable) = match world.law {
        None => ("no_effect", Variable::None),
        Some(_) => (if world.floor > 0.0 { "levels_off" } else { "paper" }, Variable::Re),
    };
    let mut rates = Rates::default();
    for seed in first_seed(trials)..first_seed(trials) + trials {
        let found = analysis(&campaign(world, seed));
        let (curve, mus) =
            (found.curve.as_ref().unwrap(), found.discharge_fits.iter().map(|fit| fit.mu.unwrap()));
        for (rate, value) in [
            (
                &mut rates.consistent,
                f64::from(found.ratio_fit.as_ref().unwrap().verdict == Verdict::Consistent),
            ),
            (&mut rates.best_is_true, f64::from(found.best().unwrap().key() == best)),
            (&mut rates.bends, f64::from(curve.bends)),
            (&mut rates.variable_is_true, f64::from(found.variables[0].variable == variable)),
            (
                &mut rates.curve_held,
                share(
                    curve
                        .points()
                        .map(|(re, knot)| knot.holds((2.26 * re.powf(-0.08)).max(world.floor))),
                ),
            ),
            (&mut rates.mu_held, share(mus.clone().map(|mu| mu.holds(0.62)))),
            (&mut rates.mu_within, mus.map(|mu| mu.half_width() / 4.0).sum()),
            (&mut rates.constant_mu_excluded, f64::from(found.discharge_laws[0].excluded)),
            (&mut rates.with_a_finding, f64::from(!found.findings.is_empty())),
        ] {
            *rate += value / trials as f64;
        }
    }
    println!("{rates:.4?}");
    rates
}

/// Returns how often two labs are said to agree.
fn agreeing(worlds: [World; 2], trials: u64) -> f64 {
    let agree = |seed: u64| {
        let [a, b] = [0, 1].map(|lab| {
            analysis(&campaign(worlds[lab], first_seed(trials) + 2 * seed + lab as u64))
        });
        Agreement::of([&a, &b]).agree().unwrap()
    };
    share((0..trials).map(agree))
}

/// Pools two sources. Each has every point of one lab's campaign, or every other point if the labs are the same.
fn pooled(seeds: [u64; 2]) -> Analysis {
    let mut both = Dataset::default();
    for (source, seed) in seeds.into_iter().enumerate() {
        both.sources.push(Source { path: format!("lab{source}.csv"), ..Source::default() });
        for (k, mut point) in campaign(AS_PUBLISHED, seed).measurements.into_iter().enumerate() {
            point.source = source;
            both.measurements.extend((seeds[0] != seeds[1] || k % 2 == source).then_some(point));
        }
    }
    analysis(&both)
}

#[test]
fn intervals_of_mu_and_of_the_curve_hold_the_truth() {
    let rates = rates(DRILLED, 40);
    assert!(rates.mu_held > 0.9 && rates.mu_within < 0.045 && rates.curve_held > 0.9, "{rates:?}");
    assert!(
        rates.best_is_true > 0.9 && rates.bends < 0.11 && rates.constant_mu_excluded < 0.16,
        "{rates:?}"
    );
}

#[test]
fn a_ratio_that_levels_off_is_called_that_and_no_blunder() {
    let rates = rates(LEVELS_OFF, 30);
    assert!(
        rates.consistent < 0.15 && rates.best_is_true > 0.8 && rates.curve_held > 0.9,
        "{rates:?}"
    );
    assert!(rates.with_a_finding < 0.11, "{rates:?}");
}

#[test]
fn holes_of_no_effect_depend_on_nothing() {
    assert!(rates(NO_EFFECT, 30).variable_is_true > 0.8);
}

#[test]
fn hagers_a_ot_does_not_reject_a_true_law() {
    let rates = rates(HAGERS_POINTS, 30);
    assert!(rates.consistent > 0.8 && rates.with_a_finding < 0.15, "{rates:?}");
    let laws = analysis(&campaign(HAGER, 1)).a_ot_laws;
    assert_eq!(
        laws.iter().map(|law| (law.name, law.excluded)).collect::<Vec<_>>(),
        [("hager", false), ("crane", true)]
    );
}

#[test]
fn two_labs_agree_unless_their_friction_differs() {
    assert!(agreeing([DRILLED; 2], 20) > 0.84);
    assert!(agreeing([DRILLED, World { law: Some([1.2 * 2.26, -0.08]), ..DRILLED }], 10) < 0.11);
}

#[test]
fn pipes_of_one_name_are_parted_only_if_they_differ() {
    for seed in 0..6 {
        assert_eq!(pooled([seed, seed]).pipes.len(), 8);
        let two = pooled([seed, seed + 100]);
        assert!(two.pipes.len() == 16 && two.pipes[8].name.ends_with(" (lab1.csv)"));
        assert!(two.warnings[0].contains("count as other pipes"));
    }
}

#[test]
fn a_formula_gives_back_its_numbers_and_a_hopeless_one_says_so() {
    let with = |text: &str| {
        let options = AnalysisOptions {
            rivals: vec![OwnLaw::of_ratio(text).unwrap()],
            ..AnalysisOptions::default()
        };
        analyze(&campaign(World { law: Some([3.0, -0.11]), ..CAREFUL }, 1), &options)
    };
    let found = with("mine=1/(a*Re^b)*(N/10)^c").unwrap();
    let mine = found.rivals().next().unwrap();
    assert!(
        !mine.excluded
            && mine
                .parameters
                .iter()
                .zip([1.0 / 3.0, 0.11, 0.0])
                .all(|(own, truth)| own.estimate.holds(truth)),
        "{mine:?}"
    );
    // This form has the constant 1 among its laws, so it cannot fit worse than that.
    let found = with("mine=1+a*Re^-b").unwrap();
    assert!(found.hypotheses[3].chi2 < found.hypotheses[2].chi2);
    for (text, words) in [
        ("a*b*Re^c", "cannot fix `a` and `b`"),
        ("a*wall", "`wall_thickness`"),
        ("ln(-Re)", "no number"),
        ("a*porosty", "`porosity`"),
        ("a*H", "law of μ"),
    ] {
        let error = with(text).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}

#[test]
#[ignore = "prints the rates of the manual, from 1000 campaigns each"]
fn shape_rates_for_the_manual() {
    let found = [DRILLED, AS_PUBLISHED, LEVELS_OFF, NO_EFFECT, HAGER, HAGERS_POINTS]
        .map(|world| rates(world, 1000));
    let more = World { law: Some([1.15 * 2.26, -0.08]), ..DRILLED };
    let agreed =
        [[DRILLED; 2], [AS_PUBLISHED; 2], [DRILLED, more]].map(|worlds| agreeing(worlds, 1000));
    let counts = |other: u64| {
        (0..1000)
            .map(move |k| first_seed(1000) + k)
            .map(move |seed| pooled([seed, seed + other]).pipes.len())
    };
    let pooling =
        [share(counts(0).map(|count| count == 8)), share(counts(1000).map(|count| count == 16))];
    println!("agree: {agreed:.3?}; pipes kept together, and parted: {pooling:.3?}");
    assert!(found.iter().all(|rates| rates.mu_held >= 0.93 && rates.with_a_finding <= 0.05));
    assert!(found[2].consistent <= 0.1 && agreed[0] >= 0.93 && agreed[2] <= 0.2);
}

#[test]
fn a_sharp_bend_or_a_variable_of_the_users_is_not_blamed_on_the_readings() {
    let dip = "1.1-0.22*exp(-(ln(Re/15000))^2/0.5)";
    let by_pressure = "2.26*Re^-0.08/(1+k*sqrt(abs(pressure/50000-3)))";
    let of_re = |text: &str| OwnLaw::of_ratio(text).unwrap();
    for seed in 0..3 {
        let laws = Laws { own_ratio: Some(of_re(dip)), ..super::UNITY };
        let found = analysis(&Lab::new(laws).dataset(seed));
        assert!(found.findings.is_empty() && found.curve.unwrap().bends, "{:?}", found.findings);

        let mut dosed = Dataset::default();
        for (k, pressure) in super::PRESSURES.into_iter().enumerate() {
            let factor = 1.0 + 0.1 * (pressure / 5e4 - 3.0).abs().sqrt();
            let laws = Laws::usual(PowerLaw { c: 2.26 / factor, n: -0.08 }, Basis::Inlet);
            dosed
                .measurements
                .extend(Lab::new(laws).dataset(seed).measurements.into_iter().skip(k).step_by(6));
        }
        assert!(!analysis(&dosed).findings.is_empty());
        let options =
            AnalysisOptions { rivals: vec![of_re(by_pressure)], ..AnalysisOptions::default() };
        let found = analyze(&dosed, &options).unwrap();
        assert!(found.findings.is_empty() && found.hypotheses[0].excluded, "{:?}", found.findings);
    }
}
