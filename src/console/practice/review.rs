//! How far each typed reading was from the truth, and what that did to λ_d.
//!
//! This is a lesson beside the results, and changes none of them. A reading's effect is found by working the point out
//! again, with every other reading true.

use super::TrueState;
use crate::analysis::{self, Analysis, AnalysisOptions};
use crate::measurement::{Dataset, Measurement, Reading};

#[derive(Debug, Clone)]
pub struct Misreading {
    pub name: String,
    /// The typed and the true value in SI units, and the unit in which they are shown.
    pub values: Option<([f64; 2], &'static str)>,
    /// The share by which it moved λ_d.
    pub effect: Option<f64>,
}

type Place = Box<dyn Fn(&mut Measurement) -> Option<&mut Reading>>;

/// Returns each reading of a point, and then all of them together.
pub fn misreadings(typed: &Measurement, truth: &TrueState, found: &Analysis) -> Vec<Misreading> {
    let mut readings: Vec<(String, &'static str, f64, Place)> = vec![
        ("flow".to_owned(), "L/s", truth.flows.iter().sum(), Box::new(|it| it.flow.as_mut())),
        ("transit flow".to_owned(), "L/s", truth.flows[1], Box::new(|it| it.transit_flow.as_mut())),
        ("pressure".to_owned(), "kPa", truth.pressure, Box::new(|it| it.pressure.as_mut())),
        ("temperature".to_owned(), "°C", truth.celsius, Box::new(|it| it.temperature.as_mut())),
    ];
    for (tap, &head) in truth.heads.iter().enumerate() {
        let place: Place = Box::new(move |it| it.heads.get_mut(tap)?.as_mut());
        readings.push((format!("tap {}", tap + 1), "mm", head, place));
    }
    let (mut exact, mut given) = (typed.clone(), Vec::new());
    for (name, unit, value, place) in readings {
        if let Some(reading) = place(&mut exact) {
            given.push((name, unit, [std::mem::replace(&mut reading.value, value), value], place));
        }
    }
    let a_ot = found.a_ot.map(|a_ot| a_ot.estimate.value);
    let options = AnalysisOptions { a_ot, is_brief: true, ..found.options.clone() };
    let lambda = |point: Measurement| {
        let alone = Dataset { measurements: vec![point], ..Dataset::default() };
        Some(analysis::analyze(&alone, &options).ok()?.points.first()?.lambda_d?.value)
    };
    let right = lambda(exact.clone());
    let effect = |point: Measurement| Some(lambda(point)? / right? - 1.0);
    let each = given.into_iter().map(|(name, unit, values, place)| {
        let mut point = exact.clone();
        if let Some(reading) = place(&mut point) {
            reading.value = values[0];
        }
        Misreading { name, values: Some((values, unit)), effect: effect(point) }
    });
    let all =
        Misreading { name: "all together".to_owned(), values: None, effect: effect(typed.clone()) };
    each.chain([all]).collect()
}
