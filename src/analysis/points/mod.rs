//! Gives every point, and every pipe, its own results and flags, with the a_OT and the scatter of the best fit.
//!
//! Points that are not in the fit get results too. If there is no usable fit, a_OT is the given or the assumed
//! value.

mod outlets;
pub mod pipes;
mod plausibility;
mod point;
pub mod spread;

use self::point::Reducer;
pub use self::point::Spreads;
use self::spread::Regain;
use super::cases::campaign::Campaign;
use super::cases::case::Case;
use super::fit::Solutions;
use super::fit::solution::{Solution, assumed_or_given};
use super::fit::trial::REGAIN;
use super::results::Analysis;
use crate::flag::Flag;
use crate::hydraulics::model::Basis;
use crate::stats::line::FittedLine;

/// Fills in the points of an analysis, and what depends on them. Returns their errors, in the same order.
pub fn reduce(
    campaign: &mut Campaign,
    members: &[usize],
    solutions: Option<&Solutions>,
    analysis: &mut Analysis,
) -> Vec<Spreads> {
    let count = campaign.cases.len();
    let on = |basis: Basis| {
        let found = solutions.filter(|found| found.scatter.is_some())?;
        Some(found.closest(basis))
    };
    let a_ot = |basis| on(basis).map_or(assumed_or_given(analysis.options.a_ot), Solution::a_ot);
    let regains = Basis::BOTH.map(|basis| Regain {
        factor: 2.0 - a_ot(basis).estimate.value,
        variance: a_ot(basis).estimate.u.powi(2),
        shifts: on(basis).map_or_else(Vec::new, |solution| solution.shifts[REGAIN].clone()),
    });
    analysis.a_ot = campaign.cases.iter().any(Case::has_regain).then(|| a_ot(Basis::Inlet));
    analysis.scatter = solutions.and_then(|solutions| solutions.scatter).unwrap_or_default();
    let local_is_better = solutions.is_some_and(|s| s.on[1].trial.chi2 < s.on[0].trial.chi2);
    let jet_basis = if local_is_better { Basis::Local } else { Basis::Inlet };
    let real = solutions.and_then(|found| found.weights.real.as_ref());
    let reduce = |index: usize| {
        let reducer =
            Reducer { campaign, regains: &regains, scatter: analysis.scatter, jet_basis, real };
        let result = reducer.reduce(&campaign.cases[index]);
        campaign.cases[index].forget_the_shapes();
        result
    };
    let (points, spreads) = (0..count).map(reduce).unzip();
    analysis.points = points;
    if let Some(Solutions { weights, .. }) = solutions {
        for (block, &index) in members.iter().enumerate() {
            let point = &mut analysis.points[index];
            point.weight = weights.points[block];
            point.flags.extend(weights.outliers[block].then_some(Flag::Outlier));
        }
    }
    for finding in &analysis.findings {
        for &point in &finding.points {
            let (flags, flag) = (&mut analysis.points[point].flags, finding.kind.flag());
            crate::flag::add(flags, flag);
        }
    }
    for fit in analysis.ratio_fit.iter_mut().chain(&mut analysis.local_fit) {
        let ratios = members.iter().filter(|&&index| !campaign.cases[index].is_blank()).filter_map(
            |&index| {
                let point = &analysis.points[index];
                let ratio = if fit.basis == Basis::Inlet { point.ratio } else { point.ratio_local };
                Some((point.re?, ratio?.value))
            },
        );
        fit.r2 = FittedLine::log_log(ratios).map(|line| line.r2);
    }
    spreads
}
