//! The second step: says what the best fit set aside as blunders, and how large it found the random effects.

use std::collections::HashSet;

use super::effects::{Effect, KINDS, Kind};
use super::problem::Problem;
use super::results::{EffectSize, Finding};
use super::solution::Solutions;

/// The most certain comes first.
pub fn blunders(problem: &Problem, solutions: &Solutions) -> Vec<Finding> {
    solutions.blunders.iter().map(|blunder| blunder.finding(problem)).collect()
}

/// It is empty if the model is taken as exact.
pub fn effect_sizes(problem: &Problem, solutions: &Solutions) -> Vec<EffectSize> {
    let Some(real) = &solutions.weights.real else { return Vec::new() };
    let used: HashSet<Effect> =
        problem.campaign.errors.iter().filter_map(|error| error.effect).collect();
    let is_used = |kind: &&Kind| used.contains(&kind.effect) || kind.effect == Effect::Repeat;
    let sized = |kind: &Kind| {
        let size = real.sizes.of(kind.effect);
        let origin = match kind.estimated {
            _ if real.sizes.is_stated(kind.effect) => "stated",
            None => "assumed",
            Some(_) if size <= kind.size => "floor",
            Some(_) => "estimated",
        };
        EffectSize { effect: kind.effect, size, origin }
    };
    KINDS.iter().filter(is_used).map(sized).collect()
}
