//! How often the intervals of K, of the roughness and of Cv hold the truth, on imperfect taps.
//!
//! The physics is written out here, with the flaws of `imperfect`: burrs, a wavy bore, misplaced taps, a tap's own
//! hole, an entrance and a wrong bore. Each tap also has an error of its zero.

use std::f64::consts::PI;

use super::imperfect::{DENSITY, Dice, G, VISCOSITY};
use super::*;
use crate::hydraulics::fitting::Fitting;
use crate::measurement::Outlet;

const TAPS: [f64; 6] = [0.9, 1.5, 2.1, 3.3, 3.9, 4.5];
const AT: f64 = 2.3;

/// Measures a pipe with a fitting that loses `k`, or with none. It states a roughness that is not the true one.
fn measured(dice: &mut Dice, k: Option<f64>, roughness: f64) -> Dataset {
    let stated = [0.016, 0.02, 0.025, 0.03][dice.0.random_range(0..4)];
    let pipe = Arc::new(Pipe {
        name: "specimen".to_owned(),
        diameter: stated,
        length: 4.8,
        roughness: 1e-5,
        taps: TAPS.to_vec(),
        open_end: true,
        uncertainty: GeometryUncertainty {
            diameter: 5e-5,
            tap_position: 1e-3,
            ..GeometryUncertainty::default()
        },
        fitting: k.map(|_| Fitting { at: AT, ..Fitting::default() }),
        kind: k.map(|_| "fitting".to_owned()),
        ..Pipe::default()
    });
    let (bore, entrance) = (stated + dice.normal(5e-5), dice.0.random_range(0.05..0.11));
    let [moved, burrs, waves, zeros] =
        [1e-3, 0.005, 0.001, 3e-4].map(|sd| dice.normals(TAPS.len(), sd));
    let point = |re: f64| {
        let (speed, root) = (
            re * VISCOSITY / bore,
            (0..8).fold(6.0_f64, |root, _| {
                -2.0 * (roughness / bore / 3.7 + 2.51 * root / re).log10()
            }),
        );
        let (lambda, head) = (root.powi(-2), speed * speed / (2.0 * G));
        let mut fall = 0.0;
        let tap = |tap: usize| {
            let x = TAPS[tap] + moved[tap];
            let before = tap.checked_sub(1).map_or(0.0, |last| TAPS[last] + moved[last]);
            fall += lambda * (x - before) / bore / (1.0 + waves[tap]).powi(5);
            let high =
                burrs[tap] + 0.5 * lambda * re / (re + 3e4) + 1.0 - (1.0 + waves[tap]).powi(-4);
            let developing = entrance * (1.0 + 2.0 * x / (25.0 * bore)).powi(-2);
            Some(dice.read(
                zeros[tap]
                    + head * (high + developing - fall - k.filter(|_| x > AT).unwrap_or(0.0)),
                3e-4,
            ))
        };
        let (heads, flow) = ((0..TAPS.len()).map(tap).collect(), speed * PI / 4.0 * bore * bore);
        Measurement {
            pipe: Arc::clone(&pipe),
            heads,
            flow: Some(dice.read(flow, 0.002 * flow)),
            temperature: Some(dice.read(18.0, 0.1)),
            ..Measurement::default()
        }
    };
    Dataset {
        measurements: [1e4, 1.5e4, 2.2e4, 3.3e4, 5e4, 7.5e4].map(point).to_vec(),
        ..Dataset::default()
    }
}

/// Measures twenty emitters along a pipe with cups, at three pressures. Each cup is read to 1 %.
fn lateral(dice: &mut Dice, cv: f64) -> Dataset {
    let holes = Holes::at(1e-3, (1..=20).map(|k| 0.25 * f64::from(k)).collect());
    let pipe = Arc::new(Pipe {
        name: "lateral".to_owned(),
        diameter: 0.016,
        length: 5.0,
        holes: Some(holes),
        kind: Some("emitter".to_owned()),
        ..Pipe::default()
    });
    let sizes = dice.normals(20, cv);
    let point = |head: f64| {
        let outlet = |(k, size): (usize, &f64)| {
            let head = head * (0.97 + 0.03 * (1.0 - k as f64 / 20.0).powi(3));
            Outlet {
                flow: 4e-7 * (1.0 + size) * head.powf(0.46) * (1.0 + dice.normal(0.01)),
                head: Some(head * (1.0 + dice.normal(0.003))),
            }
        };
        let outlets: Vec<Outlet> = sizes.iter().enumerate().map(outlet).collect();
        let flow = Reading::bare(outlets.iter().map(|outlet| outlet.flow).sum());
        Measurement {
            pipe: Arc::clone(&pipe),
            outlets,
            flow: Some(flow),
            pressure: Some(Reading::bare(DENSITY * G * head)),
            ..Measurement::default()
        }
    };
    Dataset { measurements: [6.0, 12.0, 24.0].map(point).to_vec(), ..Dataset::default() }
}

/// Returns the per cent of some trials whose interval for `key` holds the truth that the trial drew.
fn held(trials: u64, key: &str, trial: impl Fn(&mut Dice) -> (Dataset, f64)) -> f64 {
    let holds = |seed: &u64| {
        let (dataset, truth) =
            trial(&mut Dice(Pcg64::seed_from_u64(2 * first_seed(trials) + seed)));
        let analysis = analyze(&dataset, &AnalysisOptions::default()).unwrap();
        let [low, high] =
            [0, 1].map(|end| analysis.specimens[0].json[key]["ci95"][end].as_f64().unwrap());
        (low..=high).contains(&truth)
    };
    100.0 * (0..trials).filter(holds).count() as f64 / trials as f64
}

fn intervals_hold(trials: u64) {
    let between = |dice: &mut Dice, low: f64, high: f64| low * (high / low).powf(dice.0.random());
    let k = held(trials, "k", |dice| {
        let (k, roughness) = (between(dice, 0.2, 10.0), between(dice, 2e-6, 5e-5));
        (measured(dice, Some(k), roughness), k)
    });
    let roughness = held(trials, "roughness_m", |dice| {
        let roughness = between(dice, 2e-6, 2e-4);
        (measured(dice, None, roughness), roughness)
    });
    let cv = held(trials, "cv", |dice| {
        let cv = between(dice, 0.02, 0.12);
        (lateral(dice, cv), cv)
    });
    println!("held: K {k} %, roughness {roughness} %, Cv {cv} %");
    assert!([k, roughness, cv].iter().all(|held| (92.0..=99.0).contains(held)));
}

#[test]
fn the_intervals_of_k_of_the_roughness_and_of_cv_hold_the_truth() {
    intervals_hold(999);
}

#[test]
#[ignore = "gives the manual's figures"]
fn they_do_so_on_two_thousand_fresh_specimens() {
    intervals_hold(2000);
}
