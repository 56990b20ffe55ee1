//! Fits the step that a fitting puts in the head line.
//!
//! A hole's regain is also a step that goes with the velocity head. So the fit of perforated pipes serves, with its
//! errors and its search for blunders, once the fitting's step stands in the place of the regain.

use crate::analysis::cases::campaign::Campaign;
use crate::analysis::cases::case::Case;
use crate::analysis::cases::head_line::{LineTerms, Station};
use crate::analysis::cases::shape::{Shaper, tap_weights};
use crate::analysis::errors::effects::Effect;
use crate::analysis::fit::problem::Problem;
use crate::analysis::fit::solution::first_guess;
use crate::analysis::fit::trial::REGAIN;
use crate::analysis::fit::{Solutions, thinned};
use crate::analysis::kinds::lab::{Found, Lab};
use crate::analysis::points::spread::Spread;
use crate::analysis::results::{EstimatedScatter, Uncertain};
use crate::error::Result;
use crate::hydraulics::friction::Lambda0;
use crate::hydraulics::model::Basis;
use crate::hydraulics::velocity_head;
use crate::measurement::Measurement;
use crate::stats::gls::dot;
use crate::stats::interval::median;

/// The share by which a pipe's friction may differ from λ_0 at its stated roughness, as a standard deviation.
const OFF_THE_FORMULA: f64 = 0.03;
/// What may be assumed of a wall whose friction the taps show: its level, its exponent of Re, and its roughness in m.
const ANY_WALL: [(Effect, f64); 3] =
    [(Effect::Wall, 0.5), (Effect::WallSlope, 0.05), (Effect::Roughness, 5e-5)];
/// The share by which a loss coefficient may change for each unit of ln Re.
const TREND: f64 = 0.1;

/// Where the friction between the taps comes from.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Friction {
    Taps,
    /// A plain pipe of the analysis.
    Plain(usize),
    Formula,
    /// It is counted as a part of the step.
    None,
}

impl Friction {
    pub fn word(self) -> &'static str {
        match self {
            Self::Taps => "taps",
            Self::Plain(_) => "plain_pipe",
            Self::Formula | Self::None => "lambda_0",
        }
    }
}

/// The fall in piezometric head, in velocity heads of the narrower bore.
pub struct Step {
    pub fall: Found,
    /// The Re at which `fall` holds.
    pub re: f64,
    pub each: Vec<(usize, Uncertain)>,
    pub friction: Friction,
}

/// Fits the step to `measurements`, which stand for `points`. Two taps take their friction as `otherwise` says.
pub fn fit(
    lab: &mut Lab,
    points: &[usize],
    measurements: &[Measurement],
    otherwise: Friction,
) -> Result<Option<Step>> {
    let has_a_line = |point: &Measurement| point.heads.iter().flatten().count() > 2;
    let friction = if measurements.iter().any(has_a_line) { Friction::Taps } else { otherwise };
    let (ratio, doubt) = match friction {
        Friction::Plain(pipe) => lab.analysis.pipes[pipe]
            .ratio
            .map_or((1.0, 0.0), |it| (it.value, it.u.unwrap_or(0.0).max(0.01))),
        Friction::None => (0.0, 0.0),
        _ => (1.0, OFF_THE_FORMULA),
    };
    let mut sizes = match friction {
        Friction::Taps => ANY_WALL.to_vec(),
        // A meter's coefficient is that of its own taps.
        Friction::None => [Effect::Tap, Effect::Wall, Effect::Entrance, Effect::EntrancePipe]
            .map(|effect| (effect, 0.0))
            .to_vec(),
        _ => vec![(Effect::Wall, doubt)],
    };
    let formula = lab.analysis.options.lambda0;
    let mut campaign =
        Campaign::of_one_specimen(measurements, formula, &lab.model(&measurements[0].pipe, &[]));
    let (re, unknown) = (shape(&mut campaign, formula), EstimatedScatter::default());
    let usable: Vec<usize> = (0..points.len())
        .filter(|&k| own_step(&campaign.cases[k], ratio, &unknown).is_some())
        .collect();
    let members = thinned(
        &usable.iter().copied().filter(|&k| campaign.cases[k].is_usable()).collect::<Vec<_>>(),
    );
    let rough =
        members.iter().filter_map(|&k| Some(own_step(&campaign.cases[k], ratio, &unknown)?.0));
    let Some(rough) = median(&mut rough.collect::<Vec<_>>()) else { return Ok(None) };
    sizes.push((Effect::AOtRe, TREND * rough.abs()));
    campaign.model = lab.model(&measurements[0].pipe, &sizes);
    let solutions =
        Solutions::of_a_step(&Problem::in_best_order(&campaign, members)?, ratio, rough);
    lab.blame(points, &solutions.findings);
    let each = usable.into_iter().filter_map(|k| {
        let (case, scatter) = (&campaign.cases[k], solutions.scatter);
        let (value, spread, by_ratio) = own_step(case, ratio, &scatter.unwrap_or_default())?;
        let u = (scatter.is_some() || !case.lacks_head_scatter())
            .then(|| spread.u().hypot(doubt * by_ratio));
        Some((points[k], Uncertain { value, u }))
    });
    let fall = Found::new(solutions.curve.estimate(REGAIN), solutions.scatter.is_some());
    Ok(fall.value.is_finite().then(|| Step { fall, re, each: each.collect(), friction }))
}

/// Gives each point the head line of a pipe with a fitting. Returns the Re at which the step is best known.
fn shape(campaign: &mut Campaign, formula: Lambda0) -> f64 {
    let mut shaper = Shaper::new(formula);
    campaign.cases.iter_mut().for_each(|case| shaper.update(case, first_guess(None)));
    let known = campaign
        .cases
        .iter()
        .filter(|case| case.is_usable())
        .filter_map(|case| Some((case.inlet?.log_re, case.velocity_head())));
    let [sum, weight] =
        known.fold([0.0; 2], |sums, (log_re, head)| [sums[0] + head * log_re, sums[1] + head]);
    for case in &mut campaign.cases {
        let (pipe, flow) = (&case.measurement.pipe, case.flow);
        let Some((fitting, inlet)) = pipe.fitting.zip(case.inlet) else { continue };
        let bore = fitting.diameter_after.unwrap_or(pipe.diameter);
        let lambda = formula.at(inlet.re * pipe.diameter / bore, pipe.roughness / bore);
        let steeper = lambda / inlet.lambda0 * (pipe.diameter / bore).powi(5);
        let regain = -velocity_head(flow, fitting.narrower(pipe.diameter));
        for (k, tap) in case.taps.iter().enumerate().filter(|own| pipe.is_beyond_fitting(own.1.x)) {
            let (at, longer) =
                (case.shapes[0].stations[k], 1.0 + (steeper - 1.0) * (1.0 - fitting.at / tap.x));
            let station = Station {
                friction: longer * at.friction,
                friction_by_flow: at.friction_by_flow.map(|by| by * longer as f32),
                friction_by_re: at.friction_by_re * longer as f32,
                gradient: at.gradient * steeper as f32,
                regain,
                regain_by_flow: [(2.0 * regain / flow) as f32, 0.0],
                ..at
            };
            case.shapes.iter_mut().for_each(|shape| shape.stations[k] = station);
            let mut detail = case.details[k].open();
            (detail.velocity_head, detail.regain_by_re) =
                (velocity_head(flow, bore), regain * (inlet.log_re - sum / weight));
            case.details[k] = detail.stored();
        }
    }
    (sum / weight).exp()
}

/// Returns the step in one point's own taps, its errors, and its derivative by the friction `ratio` that is assumed.
/// Three taps or more show that ratio themselves.
fn own_step(case: &Case, ratio: f64, scatter: &EstimatedScatter) -> Option<(f64, Spread, f64)> {
    let (stations, mut weights) = (&case.shape(Basis::Inlet).stations, Vec::new());
    tap_weights(case, scatter.head.unwrap_or(1e-3), &mut weights);
    let inner = |a: &[f64], b: &[f64]| {
        a.iter().zip(b).zip(&weights).map(|((a, b), weight)| a * b * weight).sum::<f64>()
    };
    let without = |column: &[f64], other: &[f64]| -> Vec<f64> {
        let share = inner(column, other) / inner(other, other);
        column.iter().zip(other).map(|(own, other)| own - share * other).collect()
    };
    let column = |of: fn(&Station) -> f64| {
        without(&stations.iter().map(of).collect::<Vec<_>>(), &vec![1.0; weights.len()])
    };
    let (friction, step, heads) =
        (column(|at| at.friction), column(|at| at.regain), case.taps.iter().map(|tap| tap.head));
    let shape = if case.taps.len() > 2 { without(&step, &friction) } else { step };
    let levers: Vec<f64> = shape
        .iter()
        .zip(&weights)
        .map(|(own, weight)| own * weight / inner(&shape, &shape))
        .collect();
    let by_ratio = dot(&levers, &friction);
    let value = dot(&levers, &heads.collect::<Vec<_>>()) + ratio * by_ratio;
    let line = LineTerms { ratio, n: 0.0, regain_factor: value };
    let by = |input| {
        levers
            .iter()
            .zip(stations)
            .enumerate()
            .map(|(k, (lever, at))| lever * at.response(case, line, k, input))
            .sum()
    };
    let sides = case.taps.iter().map(|tap| case.geometry().is_beyond_fitting(tap.x));
    (value.is_finite() && sides.clone().min() < sides.max())
        .then(|| (value, Spread::new(case, scatter, by), by_ratio))
}
