//! The third step: gives every point its own results and flags, with the a_OT and the scatter of the best fit.
//!
//! Points that are not in the fit get results too. If there is no usable fit, a_OT is the given or the assumed
//! value. The discharge fits are made here, because they need the results of all points. The outliers and the
//! findings then become flags on their points.

use super::case::Case;
use super::discharge;
use super::point::{Reducer, Spreads};
use super::problem::Problem;
use super::results::{AOt, DischargeFit, EstimatedScatter, Finding, Point};
use super::solution::{Solution, Solutions, assumed_or_given};
use super::spread::Regain;
use super::trial::REGAIN;
use crate::flag::Flag;
use crate::hydraulics::model::Basis;

pub struct Reduction {
    /// The results of each measurement. `spreads` holds their errors, in the same order.
    pub points: Vec<Point>,
    pub spreads: Vec<Spreads>,
    pub discharge_fits: Vec<DischargeFit>,
    pub a_ot: Option<AOt>,
    pub scatter: EstimatedScatter,
}

pub fn reduce(
    problem: &Problem,
    solutions: Option<&Solutions>,
    findings: &[Finding],
    given_a_ot: Option<f64>,
) -> Reduction {
    let campaign = problem.campaign;
    let on = |basis: usize| solutions.filter(|s| s.scatter.is_some()).map(|s| &s.on[basis]);
    let a_ot = |basis| on(basis).map_or(assumed_or_given(given_a_ot), Solution::a_ot);
    let regains = [0, 1].map(|basis| Regain {
        factor: 2.0 - a_ot(basis).estimate.value,
        variance: a_ot(basis).estimate.u.powi(2),
        shifts: on(basis).map_or_else(Vec::new, |solution| solution.shifts(REGAIN)),
    });
    let scatter = solutions.and_then(|solutions| solutions.scatter).unwrap_or_default();
    let local_is_better = solutions.is_some_and(|s| s.on[1].trial.chi2 < s.on[0].trial.chi2);
    let jet_basis = if local_is_better { Basis::Local } else { Basis::Inlet };
    let reducer = Reducer { campaign, regains, scatter, jet_basis };
    let (mut points, spreads): (Vec<Point>, Vec<Spreads>) =
        campaign.cases.iter().map(|case| reducer.reduce(case)).unzip();
    if let Some(Solutions { weights, .. }) = solutions {
        for (block, &index) in problem.members.iter().enumerate() {
            let point = &mut points[index];
            point.weight = weights.points[block];
            point.flags.extend(weights.outliers[block].then_some(Flag::Outlier));
        }
    }
    let discharge_fits = discharge::fit_all(campaign, &spreads, &mut points);
    for finding in findings {
        for &point in &finding.points {
            let (flags, flag) = (&mut points[point].flags, finding.kind.flag());
            flags.extend((!flags.contains(&flag)).then_some(flag));
        }
    }
    let a_ot = campaign.cases.iter().any(Case::has_regain).then(|| a_ot(0));
    Reduction { points, spreads, discharge_fits, a_ot, scatter }
}
