//! Lays a problem's errors and head lines out as a least-squares system.
//!
//! Each point becomes one block, with a row for each tap. A head line is linear in the point's ratio and in
//! 2 − a_OT, so five whitened patterns for each tap serve every law. With random effects, the errors are computed on
//! one fixed head line, and all laws are weighed by the same covariance. With the ideal model, they are computed
//! again on each trial's own head line.

use super::problem::Problem;
use super::trial::{REGAIN, Target, Trial};
use super::weights::Weights;
use crate::analysis::cases::case::{Case, Input};
use crate::analysis::cases::head_line::LineTerms;
use crate::analysis::errors::effects::Effect;
use crate::hydraulics::model::Basis;
use crate::stats::gls::{Own, System};

/// The friction and the regain on each basis, and then the head.
type Patterns = [f64; 5];

pub struct Layout<'a> {
    pub system: System<'a>,
    patterns: Vec<Patterns>,
    /// The factor on each point's Re for its estimated bore. It is empty with random effects.
    pub re_factors: Vec<f64>,
    /// The weights and the target that it holds for.
    laid_for: (Vec<f64>, Option<Target>),
}

impl<'a> Layout<'a> {
    pub fn new(problem: &'a Problem) -> Self {
        let system = System::new(&problem.front);
        Self { system, patterns: Vec::new(), re_factors: Vec::new(), laid_for: (Vec::new(), None) }
    }

    /// Returns a block's whitened friction, regain and head, tap by tap.
    pub fn lines(&self, block: usize, basis: Basis) -> impl Iterator<Item = [f64; 3]> {
        let first = 2 * basis as usize;
        self.patterns[self.system.rows(block)]
            .iter()
            .map(move |row| [row[first], row[first + 1], row[4]])
    }

    pub fn update(&mut self, problem: &Problem<'a>, weights: &Weights, trial: &Trial) {
        let wanted = (weights.key(), Some(trial.target));
        if weights.real.is_none() || self.laid_for.0 != wanted.0 {
            self.lay_out(problem, weights, trial);
        } else if self.laid_for != wanted {
            self.patterns.clear();
            for (block, case) in problem.cases.iter().enumerate() {
                self.add_patterns((block, case), weights, trial.target, 0.0, &[]);
            }
        }
        self.laid_for = wanted;
        let size = |effect| Some(weights.real.as_ref()?.sizes.of(effect));
        let sizes =
            problem.campaign.errors.iter().map(|error| error.effect.and_then(size).unwrap_or(1.0));
        self.system.weigh(&sizes.collect::<Vec<_>>(), &weights.points);
    }

    fn lay_out(&mut self, problem: &Problem<'a>, weights: &Weights, trial: &Trial) {
        let (mut own, mut scales, mut effects, mut by_bore) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let mut law = trial.law.with(&trial.parameters[1..]);
        let repeat = weights.real.as_ref().map_or(0.0, |real| real.sizes.of(Effect::Repeat));
        self.system.clear();
        self.patterns.clear();
        self.re_factors.clear();
        for (block, &case) in problem.cases.iter().enumerate() {
            // Friction depends on the fifth power of the bore, so the ideal model is computed at the estimated bore.
            let bore = case.bore.filter(|_| weights.real.is_none());
            let bore_error =
                bore.and_then(|link| trial.errors.get(case.errors[link.column])).unwrap_or(&0.0);
            let wider = bore.map_or(0.0, |link| {
                (-link.shift * bore_error / case.geometry().diameter).clamp(-0.3, 0.3)
            });
            let shrunk = 1.0 / (1.0 + wider);
            let (line, basis) = if let Some(real) = &weights.real {
                (real.line(Some(block), case), Basis::Inlet)
            } else {
                self.re_factors.push((-wider).exp());
                let ratio = law.at(block, (-wider).exp());
                let n = if ratio.is_normal() { law.by_log_re() / ratio } else { 0.0 };
                let regain_factor = trial.parameters[REGAIN] * shrunk.powi(4);
                (LineTerms { ratio: ratio * shrunk.powi(5), n, regain_factor }, trial.basis)
            };
            let mut sizes = case.own_errors(weights.flow);
            sizes[0] = sizes[0].hypot(repeat * case.flow);
            let outline = (!case.terms.is_empty())
                .then(|| case.outline(line.ratio, problem.campaign.usual_re[case.tube]));
            own.clear();
            effects.clear();
            by_bore.clear();
            for (k, station) in case.shape(basis).stations.iter().enumerate() {
                let (response, start) =
                    (|input| station.response(case, line, k, input), effects.len());
                effects.resize(start + case.errors.len() - case.terms.len(), 0.0);
                for link in &case.links {
                    effects[start + link.column] += link.shift * response(link.input);
                }
                if let Some(link) = bore {
                    effects[start + link.column] *= shrunk;
                    by_bore.push(effects[start + link.column] * bore_error);
                }
                if let Some(outline) = &outline {
                    effects.extend(case.terms.iter().map(|&term| outline.shift(term, k)));
                }
                own.push(own_errors(sizes, response));
            }
            weights.scales((block, case), repeat * case.velocity_head(), &mut scales);
            self.system.push((&scales, &own), true, &case.errors, &mut effects);
            self.add_patterns((block, case), weights, trial.target, wider, &by_bore);
        }
    }

    /// Adds a block's patterns for a bore that is wider by the share `wider`, which has moved each head by `by_bore`.
    fn add_patterns(
        &mut self,
        (block, case): (usize, &Case),
        weights: &Weights,
        target: Target,
        wider: f64,
        by_bore: &[f64],
    ) {
        let (Some(inlet), first) = (&case.inlet, self.patterns.len()) else { return };
        let ratio = weights.real.as_ref().map_or(1.0, |real| real.line(Some(block), case).ratio);
        let ([on_inlet, local], shrunk) = (&case.shapes, 1.0 / (1.0 + wider));
        for (k, stations) in on_inlet.stations.iter().zip(&local.stations).enumerate() {
            let head = match target {
                Target::NoEffect(regain_factor) => {
                    stations.1.head(LineTerms { ratio: 1.0, n: 0.0, regain_factor })
                }
                Target::Measured(by_branch) => {
                    // The shapes already hold a guess at the effect of cross-flow. The fit is to find all of it.
                    let guessed =
                        case.details.get(k).map_or(0.0, |at| at.open().head_by_crossflow(ratio));
                    case.taps[k].head - case.taps[0].head
                        + by_branch * f64::from(stations.0.regain_by_branch)
                        + guessed * on_inlet.crossflow_slope
                }
            };
            let [[a, b], [c, d]] = [stations.0, stations.1].map(|at| {
                [at.friction_in_bore(inlet, wider) * shrunk.powi(5), at.regain * shrunk.powi(4)]
            });
            self.patterns.push([a, b, c, d, head + by_bore.get(k).unwrap_or(&0.0)]);
        }
        self.system.whiten(
            block,
            self.patterns[first..].as_flattened_mut(),
            &mut Patterns::default(),
        );
    }
}

fn own_errors(
    [outflow, transit, temperature, pressure]: Own,
    response: impl Fn(Input) -> f64,
) -> Own {
    let by_flow = response(Input::Flow);
    let by_transit = by_flow + response(Input::Transit);
    [
        by_flow * outflow,
        by_transit * transit,
        response(Input::Temperature) * temperature,
        response(Input::Pressure) * pressure,
    ]
}
