//! The fourth step: reports the fitted law on each basis, and weighs the hypotheses against it.
//!
//! A fit needs at least three points, a range of Re and a known scatter. If one of these is missing, the reason is
//! returned and the analysis goes on without a fit. The dependence on the spacing is judged on the local basis,
//! where holes that add no friction give an exponent of 0.

use super::fitter::Fitter;
use super::hypothesis::{Hypothesis, Judged};
use super::problem::Problem;
use super::results::{Fit, LeftOut, PipeResult, Point, SpacingEffect};
use super::solution::Solutions;
use super::trial::{REGAIN, SLOPE};
use crate::hydraulics::model::{Basis, PowerLaw};
use crate::stats::interval::Estimate;

/// The most pipes that are left out in turn. If there are more, those with the largest residuals are chosen.
pub const MAX_LEFT_OUT: usize = 24;

/// The fields of the same names in `Analysis`. All are empty where there is no fit.
#[derive(Default)]
pub struct Law {
    pub ratio_fit: Option<Fit>,
    pub local_fit: Option<Fit>,
    pub better_basis: Option<Basis>,
    pub no_effect: Option<PowerLaw>,
    pub hypotheses: Vec<Judged>,
    pub spacing_effect: Option<SpacingEffect>,
    pub with_findings: Option<[Estimate; 2]>,
}

/// Returns a fitter for the solutions, or the reason why they give no fit.
pub fn fitter<'a>(
    problem: &'a Problem,
    found: Option<&'a Solutions>,
) -> Result<Fitter<'a>, String> {
    let points = problem.tested().count();
    match found {
        _ if points == 0 => Err("no point has both a flow and a head loss in a known pipe".into()),
        _ if points < 3 => Err(format!("c and n need at least 3 points, and there are {points}")),
        None => Err("the readings are too far from any head line; check their units".into()),
        Some(found) if !found.on[0].limits.is_free(SLOPE) => {
            Err("all points are at one Re, to within 10 %, so n cannot be found".into())
        }
        Some(Solutions { scatter: None, .. }) => {
            Err("the points are too few to show their scatter, and no uncertainty is stated".into())
        }
        Some(found) => Ok(Fitter::new(problem, found)),
    }
}

pub fn fit(fitter: &mut Fitter, points: &[Point], rivals: &[Hypothesis]) -> Law {
    let cases = &fitter.problem.cases;
    let is_drilled = cases.iter().any(|case| case.is_drilled());
    let has_taps = cases.iter().any(|case| !case.is_reduced());
    let no_effect_chi2 = is_drilled.then(|| fitter.chi2_of(&Hypothesis::no_effect()));
    let better_basis = fitter.better_basis();
    let ratio_fit = fitter.fit(Basis::Inlet, points, no_effect_chi2);
    let local_fit = has_taps.then(|| fitter.fit(Basis::Local, points, no_effect_chi2));
    let better = fitter.solution(better_basis.unwrap_or(Basis::Inlet));
    let no_effect = is_drilled.then(|| fitter.no_effect_curve(better.trial.parameters[REGAIN]));
    let hypotheses =
        ratio_fit.comparison.map_or_else(Vec::new, |test| fitter.judge_all(test, rivals));
    // On the local basis, holes that add no friction give an exponent of 0.
    let spacing = match &local_fit {
        Some(fit) => fit.spacing_exponent,
        None => fitter.spacing_exponent(fitter.solution(Basis::Local)),
    };
    let spacing_effect = spacing.map(|m| match m.value {
        _ if m.holds(0.0) => SpacingEffect::None,
        ..0.0 => SpacingEffect::GrowsWithHoles,
        _ => SpacingEffect::FallsWithHoles,
    });
    let with_findings =
        fitter.solutions.with_blunders.as_ref().map(|fit| [fit.c(), fit.estimate(SLOPE)]);
    Law {
        ratio_fit: Some(ratio_fit),
        local_fit,
        better_basis,
        no_effect,
        hypotheses,
        spacing_effect,
        with_findings,
    }
}

/// Returns the fit without each pipe in turn, with that pipe's index.
pub fn without_each(fitter: &mut Fitter, pipes: &[PipeResult]) -> Vec<(usize, Option<LeftOut>)> {
    let size = |pipe: usize| pipes[pipe].residual.map(|r| r.value.abs() / r.u.unwrap_or(1.0));
    let mut chosen: Vec<(usize, f64)> =
        (0..pipes.len()).filter_map(|pipe| Some((pipe, size(pipe)?))).collect();
    chosen.sort_by(|a, b| b.1.total_cmp(&a.1));
    let chosen: Vec<usize> = chosen.into_iter().take(MAX_LEFT_OUT).map(|pipe| pipe.0).collect();
    chosen.iter().copied().zip(fitter.leave_out(&chosen)).collect()
}
