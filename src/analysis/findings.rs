//! The second step: reports the blunders that the best fit set aside, and the sizes of the random effects.
//!
//! Nothing is fitted here, since the first step has already found both. Only the effects that apply to these points
//! are listed. Each size is given with its origin, so a reader can tell an assumption from an estimate.

use std::collections::HashSet;

use super::effects::{Effect, EffectKind, KINDS};
use super::problem::Problem;
use super::results::{EffectSize, Finding, SizeOrigin};
use super::solution::Solutions;

/// Returns the blunders as findings, with the most certain first.
pub fn blunders(problem: &Problem, solutions: &Solutions) -> Vec<Finding> {
    solutions.blunders.iter().map(|blunder| blunder.finding(problem)).collect()
}

/// Returns the size of each random effect in the fit. The list is empty if the model is taken as exact.
pub fn effect_sizes(problem: &Problem, solutions: &Solutions) -> Vec<EffectSize> {
    let Some(real) = &solutions.weights.real else { return Vec::new() };
    let used: HashSet<Effect> =
        problem.campaign.errors.iter().filter_map(|error| error.effect).collect();
    let is_used = |kind: &&EffectKind| used.contains(&kind.effect) || kind.effect == Effect::Repeat;
    let sized = |kind: &EffectKind| {
        let size = real.sizes.of(kind.effect);
        let origin = match kind.estimated {
            _ if real.sizes.is_stated(kind.effect) => SizeOrigin::Stated,
            None => SizeOrigin::Assumed,
            Some(_) if size <= kind.size => SizeOrigin::Floor,
            Some(_) => SizeOrigin::Estimated,
        };
        EffectSize { effect: kind.effect, size, origin }
    };
    KINDS.iter().filter(is_used).map(sized).collect()
}
