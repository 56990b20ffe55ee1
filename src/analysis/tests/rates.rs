//! How often intervals hold the truth and verdicts are right, over seeded campaigns.
//!
//! The data come from the same model that the analysis assumes, so the truth is known. A 95 % interval should hold
//! it in about 95 % of the campaigns.

use super::{Lab, UNITY, drilled, first_seed};
use crate::analysis::{Analysis, Uncertain, Verdict};
use crate::hydraulics::model::{Laws, PowerLaw};

const QUICK: u64 = 150;

/// Returns the share of campaigns for which each test holds.
fn rates<const N: usize>(
    lab: &Lab,
    trials: u64,
    tests: impl Fn(&Analysis) -> [bool; N],
) -> [f64; N] {
    let mut rates = [0.0; N];
    for seed in 0..trials {
        for (rate, hit) in rates.iter_mut().zip(tests(&lab.analysis(first_seed(trials) + seed))) {
            *rate += f64::from(hit) / trials as f64;
        }
    }
    rates
}

/// Returns how often the intervals hold the truth: for c, n, a_OT, the band at both ends, and μ and x of the 3 mm
/// holes.
fn coverage(lab: &Lab, trials: u64) -> [f64; 6] {
    let Laws { ratio, a_ot, mu, .. } = lab.laws;
    rates(lab, trials, |analysis| {
        let (fit, holes) = (analysis.ratio_fit.as_ref().unwrap(), &analysis.discharge_fits[2]);
        let in_band = |re: &f64| (fit.band(*re)[0]..fit.band(*re)[1]).contains(&ratio.at(*re));
        [
            fit.c.holds(ratio.c),
            fit.n.holds(ratio.n),
            fit.a_ot.unwrap().estimate.holds(a_ot),
            fit.re_range.iter().all(in_band),
            holes.mu.unwrap().holds(mu),
            holes.exponent.unwrap().holds(0.5),
        ]
    })
}

/// Returns the shares of the verdicts that are consistent, inconsistent and inconclusive.
fn verdicts(lab: &Lab, trials: u64) -> [f64; 3] {
    rates(lab, trials, |analysis| {
        let verdict = analysis.ratio_fit.as_ref().unwrap().verdict;
        [Verdict::Consistent, Verdict::Inconsistent, Verdict::Inconclusive].map(|v| v == verdict)
    })
}

fn unstated(laws: Laws) -> Lab {
    Lab { systematic: false, stated: None, ..Lab::new(laws) }
}

fn understated(laws: Laws) -> Lab {
    Lab { systematic: false, noise: 3.0, ..Lab::new(laws) }
}

fn one_pipe(laws: Laws, bore_mm: f64, hole_mm: f64, spacing: f64) -> Lab {
    Lab { pipes: vec![drilled(bore_mm, 6.0, hole_mm, spacing)], ..Lab::new(laws) }
}

#[test]
fn intervals_hold_the_truth_whether_errors_are_stated_unstated_or_understated() {
    let other = Laws { ratio: PowerLaw { c: 3.1, n: -0.12 }, a_ot: 0.68, mu: 0.7, ..Laws::PAPER };
    for lab in [Lab::new(Laws::PAPER), unstated(other), understated(Laws::PAPER)] {
        let rates = coverage(&lab, QUICK);
        assert!(rates.iter().all(|rate| (0.9..0.996).contains(rate)), "{rates:?}");
    }
}

#[test]
fn the_verdict_follows_the_truth() {
    assert!(verdicts(&Lab::new(Laws::PAPER), QUICK)[0] >= 0.93);
    for laws in [Laws::NO_EFFECT, UNITY] {
        assert!(verdicts(&Lab::new(laws.clone()), 40)[1] > 0.99);
        assert!(verdicts(&unstated(laws.clone()), 20)[1] > 0.99);
        // At the Re of this pipe, the law itself gives a ratio near 1.
        assert!(verdicts(&one_pipe(laws, 20.0, 2.0, 0.5), QUICK)[0] <= 0.01);
    }
}

#[test]
fn a_nearly_lossless_pipe_is_inconclusive() {
    for laws in [Laws::PAPER, Laws::NO_EFFECT] {
        for bore in [16.0, 60.0] {
            let rates = verdicts(&one_pipe(laws.clone(), bore, 1.0, 2.0), QUICK);
            assert!(rates[2] > 0.97, "{bore} mm: {rates:?}");
        }
    }
}

#[test]
fn a_poor_fit_never_counts_as_agreement() {
    assert!(verdicts(&understated(Laws::PAPER), 20)[0] < 1e-9);
}

/// Compares the GUM's first-order uncertainties with the spread of the results themselves.
#[test]
fn propagation_agrees_with_monte_carlo() {
    let results = |analysis: &Analysis| -> Vec<Uncertain> {
        let points = [2, 9, 21, 29, 47].map(|k| &analysis.points[k]);
        let own =
            points.iter().flat_map(|p| [p.ratio, p.lambda_d, p.mu, p.loss.map(|l| l.measured)]);
        let fit = analysis.ratio_fit.as_ref().unwrap();
        let fitted = [fit.ratio_mid, fit.n, fit.spacing_exponent.unwrap()]
            .map(|e| Uncertain { value: e.value, u: Some(e.u) });
        own.chain([analysis.pipes[2].ratio]).map(Option::unwrap).chain(fitted).collect()
    };
    let lab = Lab::new(Laws::PAPER);
    let trials: Vec<Vec<Uncertain>> = (0..400).map(|seed| results(&lab.analysis(seed))).collect();
    for k in 0..trials[0].len() {
        let mean =
            |of: &dyn Fn(Uncertain) -> f64| trials.iter().map(|t| of(t[k])).sum::<f64>() / 400.0;
        let centre = mean(&|result| result.value);
        let spread = mean(&|result| (result.value - centre).powi(2)).sqrt();
        let claimed = mean(&|result| result.u.unwrap());
        assert!((claimed / spread - 1.0).abs() < 0.12, "result {k}: {claimed} against {spread}");
    }
}

#[test]
#[ignore = "prints the rates of the manual, from 1000 campaigns each"]
fn rates_for_the_manual() {
    let (trials, percent) = (1000, |rate: f64| (rate * 1e3).round() / 10.0);
    let mut held = Vec::new();
    for (name, lab) in [
        ("stated", Lab::new(Laws::PAPER)),
        ("unstated", unstated(Laws::PAPER)),
        ("understated", understated(Laws::PAPER)),
    ] {
        let rates = coverage(&lab, trials);
        println!("{name}: c, n, a_OT, band, μ, x {:?}", rates.map(percent));
        held.extend(rates);
    }
    let labs: [(&str, &dyn Fn(Laws) -> Lab); 5] = [
        ("eight pipes", &Lab::new),
        ("eight pipes, unstated", &unstated),
        ("one pipe near Re 27,000", &|laws| one_pipe(laws, 20.0, 2.0, 0.5)),
        ("one lossless pipe, 16 mm", &|laws| one_pipe(laws, 16.0, 1.0, 2.0)),
        ("one lossless pipe, 60 mm", &|laws| one_pipe(laws, 60.0, 1.0, 2.0)),
    ];
    for (name, lab) in labs {
        let [law, none, unity] =
            [Laws::PAPER, Laws::NO_EFFECT, UNITY].map(|laws| verdicts(&lab(laws), trials));
        let shown = [law, none, unity].map(|rates| rates.map(percent));
        println!(
            "{name}: consistent, inconsistent, inconclusive for the law, no effect, 1 {shown:?}"
        );
        assert!(law[1] <= 0.07 && none[0] <= 0.01 && unity[0] <= 0.01);
    }
    assert!(held.iter().all(|rate| (0.92..=0.98).contains(rate)));
}
