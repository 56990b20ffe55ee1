//! Flags results that no real pipe gives, such as those from an instrument in the wrong unit.
//!
//! A point's μ, ratio and 2 − a_OT are each compared with a wide range of possible values. The ratio and 2 − a_OT
//! must miss their range by more than two standard uncertainties, so that noise seldom raises a flag. μ gets no
//! such margin, because a wrong pressure gauge shows in no other result.

use crate::analysis::cases::case::Case;
use crate::analysis::results::{Point, Uncertain};
use crate::flag::Flag;
use crate::hydraulics::model::Basis;
use crate::hydraulics::velocity_head;
use crate::stats::gls::dot;

const MU: [f64; 2] = [0.47, 0.85];
const RATIO: [f64; 2] = [0.55, 1.6];
/// The possible range of 2 − a_OT: from Bernoulli's value to the value that the momentum of the whole flow gives.
const REGAIN: [f64; 2] = [1.0, 2.0];
/// How far a real tap may differ from the model, as a share of the regain. The next constant is the share of the
/// friction.
const OF_REGAIN: f64 = 0.01;
const OF_FRICTION: f64 = 0.005;
/// The bores between two taps beyond which friction outweighs their errors and the entrance.
const STRAIGHT: f64 = 20.0;

pub fn flags(case: &Case, point: &Point) -> Vec<Flag> {
    // If the end passes all that enters, the holes pass nothing. There is then no μ to compare with its range.
    if case.is_drilled() && !case.is_reduced() && case.flow > 0.0 && case.transit >= case.flow {
        return vec![Flag::MuImplausible];
    }
    // Below this Re, a pipe may be partly laminar. The friction of a plain pipe and the regain of a drilled one
    // then cannot be predicted.
    let is_turbulent = point.re.is_some_and(|re| re > 1e4);
    let is_known = point.mu.is_some() || !case.is_reduced() && is_turbulent;
    if !is_known {
        return Vec::new();
    }
    let results = [
        // A wrong gauge shows only in μ, so μ gets no margin for its uncertainty.
        (Flag::MuImplausible, point.mu.map(|mu| Uncertain { u: None, ..mu }), MU),
        (Flag::RatioImplausible, point.ratio.or_else(|| straight_ratio(case)), RATIO),
        (
            Flag::RegainImplausible,
            point.mu.filter(|_| is_turbulent).and_then(|_| own_regain(case)),
            REGAIN,
        ),
    ];
    let flag = |(flag, result, [low, high]): (Flag, Option<Uncertain>, [f64; 2])| {
        let Uncertain { value, u } = result?;
        let doubt = 2.0 * u.unwrap_or(0.0);
        (value + doubt < low || value - doubt > high).then_some(flag)
    };
    results.into_iter().filter_map(flag).collect()
}

/// Returns λ/λ_0 of the longest straight stretch between two taps of a pipe that carries another specimen.
fn straight_ratio(case: &Case) -> Option<Uncertain> {
    let (pipe, inlet) = (case.geometry(), case.inlet?);
    let taps = pipe
        .taps
        .iter()
        .zip(&case.measurement.heads)
        .filter(|_| pipe.kind.is_some() && pipe.holes.is_none());
    let taps: Vec<_> = taps
        .filter_map(|(&x, head)| Some((x, head.as_ref()?)))
        .filter(|tap| !pipe.is_beyond_fitting(tap.0))
        .collect();
    let (first, last) = (taps.first()?, taps.last()?);
    let bores = Some((last.0 - first.0) / pipe.diameter).filter(|&bores| bores > STRAIGHT)?;
    let expected = inlet.lambda0 * bores * velocity_head(case.flow, pipe.diameter);
    let u = first.1.uncertainty().hypot(last.1.uncertainty()) / expected;
    Some(Uncertain { value: (first.1.value - last.1.value) / expected, u: Some(u) })
}

/// Returns 2 − a_OT from the shape of one point's head line, whatever its friction.
fn own_regain(case: &Case) -> Option<Uncertain> {
    let shape = case.shape(Basis::Inlet);
    if case.taps.len() < 3 || shape.stations.len() != case.taps.len() {
        return None;
    }
    let centred = |values: Vec<f64>| {
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        values.into_iter().map(|value| value - mean).collect::<Vec<_>>()
    };
    let friction = centred(shape.stations.iter().map(|at| at.friction).collect());
    let regain = centred(shape.stations.iter().map(|at| at.regain).collect());
    // Only the part of the regain whose shape differs from that of friction can separate the two.
    let imitated = dot(&regain, &friction) / dot(&friction, &friction);
    let own: Vec<f64> = regain.iter().zip(&friction).map(|(r, f)| r - imitated * f).collect();
    let model = (OF_REGAIN * shape.end.regain).hypot(OF_FRICTION * shape.end.friction);
    let (mut sum, mut variance) = (0.0, 0.0);
    for (tap, lever) in case.taps.iter().zip(&own) {
        sum += lever * tap.head;
        variance += lever.powi(2) * (tap.scatter?.powi(2) + tap.shared + model.powi(2));
    }
    let size = dot(&own, &own);
    (size > 0.0).then(|| Uncertain { value: sum / size, u: Some(variance.sqrt() / size) })
}
