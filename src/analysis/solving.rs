//! The first step: finds the best fit of the head lines to all points.
//!
//! The shape of a head line depends a little on a_OT, which the fit gives. So the shapes and the fit are computed
//! in turn, three times at most.

use super::case::{Campaign, Case};
use super::problem::Problem;
use super::results::AnalysisOptions;
use super::shape::Shaper;
use super::solution::{Solution, Solutions, assumed_or_given};
use super::trial::REGAIN;
use crate::error::Result;

/// Returns the points that the ratio is fitted to, and their blanks. Other plain pipes are fitted only when there
/// are no drilled ones.
pub fn members(campaign: &Campaign) -> Vec<usize> {
    let any = campaign.cases.iter().any(|case| case.is_usable() && case.is_drilled());
    let belongs = |case: &Case| {
        case.is_usable() && if case.is_blank() { any } else { case.is_drilled() == any }
    };
    (0..campaign.cases.len()).filter(|&index| belongs(&campaign.cases[index])).collect()
}

/// Shares each point's outflow and fits the campaign, in turn, until a_OT no longer moves the shares.
pub fn solve(
    campaign: &mut Campaign,
    options: &AnalysisOptions,
) -> Result<(Vec<usize>, Option<Solutions>)> {
    let mut shaper = Shaper::new(options.lambda0);
    let mut regains = [2.0 - assumed_or_given(options.a_ot).estimate.value; 2];
    let (mut fitted, mut solutions) = (Vec::new(), None);
    for _ in 0..3 {
        let changed = campaign.cases.iter_mut().map(|case| shaper.update(case, regains));
        if changed.filter(|&changed| changed).count() == 0 {
            break;
        }
        let before = std::mem::replace(&mut fitted, members(campaign));
        if fitted.is_empty() {
            return Ok((fitted, None));
        }
        let earlier = solutions.take().filter(|_| before == fitted);
        let found = Solutions::find(&Problem::new(campaign, &fitted)?, options.a_ot, earlier);
        if !found.on.iter().all(Solution::is_finite) {
            return Ok((fitted, None));
        }
        regains = [0, 1].map(|basis| found.on[basis].trial.parameters[REGAIN].clamp(0.0, 3.0));
        solutions = Some(found);
    }
    Ok((fitted, solutions))
}
