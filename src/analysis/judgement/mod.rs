//! What the fits say: the power law on each basis, the free curve, each hypothesis, and the verdict.
//!
//! A fit needs at least three points, a range of Re and a known scatter. If one of these is missing, the reason is
//! returned and the analysis goes on without a fit.

mod curve;
mod power_law;
mod variables;
mod verdict;

use super::fit::Solutions;
use super::fit::fitter::Fitter;
use super::fit::solution::Solution;
use super::fit::trial::{REGAIN, SLOPE, Trial};
use super::results::{Analysis, LeftOut, SpacingEffect};
use crate::error::Result;
use crate::hydraulics::model::Basis;
use crate::stats::descent::LOOSE;
use crate::stats::interval::Freedom;

/// The gap in χ² that is decisive. With this gap a false hypothesis wins under 1 % of the time, however near it is
/// to the true one.
const DECISIVE: f64 = 6.0;
/// The gap in χ² that is decisive if the model is taken as exact. It is larger because λ_0 is itself only a model,
/// and its transition zone alone can cause a small gap.
const DECISIVE_IF_IDEAL: f64 = 25.0;

/// Makes further fits to a problem's points, starting from its solutions.
struct Judge<'f, 'a> {
    fitter: &'f mut Fitter<'a>,
    solutions: &'f Solutions,
}

/// Returns the reason why this many points, with these solutions, give no fit.
pub fn why_none(points: usize, found: Option<&Solutions>) -> Option<String> {
    Some(match found {
        _ if points == 0 => "no point has both a flow and a head loss in a known pipe".into(),
        _ if points < 3 => format!("c and n need at least 3 points, and there are {points}"),
        None => "the readings are too far from any head line; check their units".into(),
        Some(found) if !found.on[0].trial.is_free(SLOPE) => {
            "all points are at one Re, to within 10 %, so n cannot be found".into()
        }
        Some(Solutions { scatter: None, .. }) => {
            "the points are too few to show their scatter, and no uncertainty is stated".into()
        }
        Some(_) => return None,
    })
}

/// Fills in the fits and the hypotheses of an analysis. Returns pipes, each with the fit that is left without it.
pub fn judge(
    fitter: &mut Fitter,
    solutions: &Solutions,
    analysis: &mut Analysis,
) -> Result<Vec<(usize, LeftOut)>> {
    let problem = fitter.problem;
    if why_none(problem.tested().count(), Some(solutions)).is_some() {
        return Ok(Vec::new());
    }
    let mut judge = Judge { fitter, solutions };
    let has_taps = problem.cases.iter().any(|case| !case.is_reduced());
    let references = judge.references();
    let (mut fit, mut local_fit) =
        (judge.power_law(Basis::Inlet), has_taps.then(|| judge.power_law(Basis::Local)));
    analysis.better_basis = judge.better_basis();
    if problem.cases.iter().any(|case| case.is_drilled()) {
        let weighed =
            judge.weigh_all(&analysis.options.rivals, &references, &mut fit, local_fit.as_mut())?;
        (analysis.hypotheses, analysis.best_hypothesis) = (weighed.0, Some(weighed.1));
        if analysis.options.is_brief {
            analysis.ratio_fit = Some(fit);
            return Ok(Vec::new());
        }
        analysis.a_ot_laws = judge.a_ot_laws(&references[0]);
        let better = judge.solution(analysis.better_basis.unwrap_or(Basis::Inlet));
        analysis.no_effect = Some(judge.no_effect_curve(better.trial.parameters[REGAIN]));
    }
    analysis.curve = Some(judge.curve(&references[0], &analysis.hypotheses));
    analysis.drift = judge.drift();
    // On the local basis, holes that add no friction give an exponent of 0.
    let spacing = local_fit
        .as_ref()
        .map_or_else(|| judge.spacing_exponent(Basis::Local), |fit| fit.spacing_exponent);
    analysis.spacing_effect = spacing.map(|m| match m.value {
        _ if m.holds(0.0) => SpacingEffect::None,
        ..0.0 => SpacingEffect::GrowsWithHoles,
        _ => SpacingEffect::FallsWithHoles,
    });
    if fit.comparison.is_some() {
        analysis.variables = judge.rank_variables();
    }
    (analysis.ratio_fit, analysis.local_fit) = (Some(fit), local_fit);
    Ok(judge.leave_each_out())
}

impl<'f> Judge<'f, '_> {
    fn solution(&self, basis: Basis) -> &'f Solution {
        &self.solutions.on[basis as usize]
    }

    /// Returns the power law's trial on a basis, with a_OT treated as in every other test.
    fn tested(&self, basis: Basis) -> Trial {
        let (inlet, mut trial) =
            (self.solutions.on[0].tested(), self.solution(basis).trial.clone());
        (trial.limits[REGAIN], trial.a_ot_prior) = (inlet.limits[REGAIN], inlet.a_ot_prior);
        trial
    }

    fn refit(&mut self, mut trial: Trial) -> Trial {
        self.fitter.converge(&mut trial, LOOSE);
        trial
    }

    /// Returns the gap in χ² that is decisive. With the ideal model, it is larger where the scatter was estimated
    /// from few points.
    fn decisive(&self, freedom: Freedom) -> f64 {
        if self.solutions.weights.real.is_some() {
            return DECISIVE;
        }
        let three_sigma = 0.998_650_1;
        DECISIVE_IF_IDEAL
            * (freedom.quantile(three_sigma) / Freedom::STATED.quantile(three_sigma)).powi(2)
    }

    /// Returns the basis whose χ² is decisively lower, if there is one.
    fn better_basis(&self) -> Option<Basis> {
        let [inlet, local] = &self.solutions.on;
        let (best, other) =
            if local.trial.chi2 < inlet.trial.chi2 { (local, inlet) } else { (inlet, local) };
        let gap = (other.trial.chi2 - best.trial.chi2) / best.inflation;
        (self.fitter.problem.has_regain() && gap > self.decisive(best.freedom))
            .then_some(best.trial.basis)
    }
}
