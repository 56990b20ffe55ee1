//! Simulated campaigns for the tests of the analysis.
//!
//! The points come from the hole-by-hole model, with seeded errors of the geometry and the instruments. The
//! analysis sees only the readings, and the tests compare its results with the true laws.

mod fits;
mod imperfect;
mod rates;
mod real_rates;
mod shapes;
mod specimens;
mod worked;

use std::sync::Arc;

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;

use super::{Analysis, AnalysisOptions, ErrorModel, analyze};
use crate::hydraulics::Pascals;
use crate::hydraulics::model::{Basis, Laws, PowerLaw, Transit, solve};
use crate::hydraulics::pipe::{GeometryUncertainty, Holes, Pipe};
use crate::hydraulics::water::Water;
use crate::measurement::{Dataset, Measurement, Reading, SharedError, SharedErrorKind};

const PRESSURES: [f64; 6] = [0.06e6, 0.1e6, 0.15e6, 0.2e6, 0.27e6, 0.35e6];
const CELSIUS: f64 = 18.0;
const UNITY: Laws = Laws::usual(PowerLaw::UNITY, Basis::Inlet);

/// The manual's rates are taken on seeds that the quick tests, which the code was mended on, never use.
fn first_seed(trials: u64) -> u64 {
    if trials < 1000 { 0 } else { 5_000_000 }
}

fn ideal() -> AnalysisOptions {
    AnalysisOptions { model: ErrorModel::IDEAL, ..AnalysisOptions::default() }
}

/// Returns a drilled pipe with up to six taps, each midway between two holes.
fn drilled(bore_mm: f64, length: f64, hole_mm: f64, spacing: f64) -> Pipe {
    let holes = Holes::spaced(hole_mm / 1e3, spacing, spacing, length).unwrap();
    let (reaches, taps) = (holes.positions.len() - 1, holes.positions.len().min(6));
    let place = |k: usize| (((k * reaches) as f64 / (taps - 1) as f64).round() + 0.5) * spacing;
    Pipe {
        name: format!("d{bore_mm}-h{hole_mm}-s{spacing}"),
        diameter: bore_mm / 1e3,
        length,
        roughness: 1e-5,
        taps: (0..taps).map(place).collect(),
        holes: Some(holes),
        ..Pipe::default()
    }
}

fn eight_pipes() -> Vec<Pipe> {
    vec![
        drilled(16.0, 6.0, 1.0, 2.0),
        drilled(16.0, 4.0, 1.0, 0.5),
        drilled(20.0, 6.0, 1.5, 0.5),
        drilled(25.0, 4.0, 3.0, 0.25),
        Pipe { open_end: true, ..drilled(25.0, 4.0, 3.0, 0.5) },
        drilled(30.0, 6.0, 1.5, 0.125),
        drilled(48.0, 6.0, 5.0, 0.5),
        drilled(60.0, 6.0, 5.0, 0.25),
    ]
}

#[derive(Clone)]
struct Lab {
    pipes: Vec<Pipe>,
    laws: Laws,
    /// Whether geometry and instruments have errors that points share, which are then stated.
    systematic: bool,
    /// The true scatter, and the stated one, as multiples of 0.3 mm and 0.2 %.
    noise: f64,
    stated: Option<f64>,
}

impl Lab {
    fn new(laws: Laws) -> Self {
        Self { pipes: eight_pipes(), laws, systematic: true, noise: 1.0, stated: Some(1.0) }
    }

    fn exact(laws: Laws) -> Self {
        Self { systematic: false, noise: 0.0, ..Self::new(laws) }
    }

    fn analysis(&self, seed: u64) -> Analysis {
        analyze(&self.dataset(seed), &ideal()).unwrap()
    }

    fn dataset(&self, seed: u64) -> Dataset {
        let mut random = Pcg64::seed_from_u64(seed);
        let size = f64::from(self.systematic);
        let mut sensor = |name: &str, gain: f64, zero: f64| Sensor {
            name: name.to_owned(),
            errors: [gain, zero].map(|u| (size * u, random.sample(StandardNormal))),
        };
        let (scale, gauge) = (sensor("scale", 0.002, 0.0), sensor("gauge", 0.003, 300.0));
        let thermometer = sensor("thermometer", 0.0, 0.2);
        let cells: Vec<_> = (0..6).map(|k| sensor(&format!("tap{k}"), 0.002, 2e-4)).collect();
        let (water, mut measurements) = (Water::near(CELSIUS), Vec::new());
        for real in &self.pipes {
            let uncertainty = GeometryUncertainty {
                diameter: size * 1e-4,
                hole_diameter: size * 2e-5,
                tap_position: size * 1e-3,
            };
            let stated = Arc::new(as_measured(Pipe { uncertainty, ..real.clone() }, &mut random));
            let nozzle = if real.holes.is_some() { 3e-5 } else { 8e-5 };
            let transit = Transit::Nozzle(if real.open_end { nozzle } else { 0.0 });
            for pressure in PRESSURES {
                let state =
                    solve(real, &self.laws, water, water.head_of(Pascals(pressure)), transit)
                        .unwrap();
                let mut read = |sensor: &Sensor, value: f64, scatter: f64| Reading {
                    scatter: self.stated.map(|factor| factor * scatter),
                    ..sensor.read(
                        value + self.noise * scatter * random.sample::<f64, _>(StandardNormal),
                    )
                };
                let heads = state.tap_heads(real);
                measurements.push(Measurement {
                    origin: format!("point {}", measurements.len() + 1),
                    pipe: Arc::clone(&stated),
                    temperature: Some(thermometer.read(CELSIUS)),
                    pressure: Some(gauge.read(pressure)),
                    flow: Some(read(&scale, state.flow, 0.002 * state.flow)),
                    transit_flow: real.open_end.then(|| scale.read(state.transit)),
                    heads: heads
                        .iter()
                        .zip(&cells)
                        .map(|(h, cell)| Some(read(cell, h - heads[0], 3e-4)))
                        .collect(),
                    ..Measurement::default()
                });
            }
        }
        Dataset { measurements, ..Dataset::default() }
    }
}

fn as_measured(mut pipe: Pipe, random: &mut Pcg64) -> Pipe {
    let u = pipe.uncertainty;
    let mut miss = |u: f64| u * random.sample::<f64, _>(StandardNormal);
    pipe.diameter += miss(u.diameter);
    pipe.holes.iter_mut().for_each(|holes| holes.diameter += miss(u.hole_diameter));
    pipe.taps.iter_mut().for_each(|x| *x += miss(u.tap_position));
    pipe
}

struct Sensor {
    name: String,
    /// For the gain and for the zero: the standard uncertainty, and the true error as a multiple of it.
    errors: [(f64, f64); 2],
}

impl Sensor {
    fn read(&self, value: f64) -> Reading {
        let [(gain, gain_error), (zero, zero_error)] = self.errors;
        let shared = |part: &str, effect, shift| SharedError {
            source: format!("{} {part}", self.name).into(),
            effect,
            shift,
        };
        Reading {
            value: value * (1.0 + gain * gain_error) + zero * zero_error,
            scatter: None,
            shared: vec![
                shared("gain", SharedErrorKind::Calibration, gain * value),
                shared("zero", SharedErrorKind::Zero, zero),
            ],
        }
    }
}
