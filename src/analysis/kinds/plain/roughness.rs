//! Fits Colebrook's roughness to a plain pipe's taps, and finds its interval from the profile of χ².
//!
//! A roughness cannot be negative, and friction grows ever more slowly with it. So its interval is not symmetric, and
//! may begin at zero.

use std::rc::Rc;

use crate::analysis::cases::campaign::Campaign;
use crate::analysis::errors::effects::Effect;
use crate::analysis::fit::fitter::Fitter;
use crate::analysis::fit::law::Law;
use crate::analysis::fit::solution::inflation;
use crate::analysis::fit::{self, Solutions};
use crate::analysis::kinds::lab::{Found, Lab};
use crate::error::Result;
use crate::hydraulics::friction::{TURBULENT_START, colebrook};
use crate::stats::interval::Estimate;

/// The greatest roughness that is tried, as a share of the bore.
const ROUGHEST: f64 = 0.2;
const HALVINGS: usize = 24;
/// The effects that say how a wall may differ from its stated roughness. That is what is being measured.
const OF_THE_WALL: [Effect; 5] =
    [Effect::Wall, Effect::WallSlope, Effect::WallPipe, Effect::PipeSlope, Effect::Roughness];

/// Returns the relative roughness, if the pipe has two turbulent points.
pub fn fit(lab: &mut Lab, points: &[usize]) -> Result<Option<Found>> {
    let points =
        lab.to_fit(points, |case| case.inlet.is_some_and(|inlet| inlet.re >= TURBULENT_START));
    if points.len() < 2 {
        return Ok(None);
    }
    let measurements: Vec<_> = points.iter().map(|&index| lab.measurement(index).clone()).collect();
    let model = lab.model(lab.pipe(points[0]), &OF_THE_WALL.map(|effect| (effect, 0.0)));
    let options = &lab.analysis.options;
    let mut campaign = Campaign::of_one_specimen(&measurements, options.lambda0, &model);
    let (_, found) =
        fit::solve(&mut campaign, options, |fitter, solutions| Ok(profile(fitter, solutions)))?;
    Ok(found.and_then(|(solutions, roughness)| {
        lab.blame(&points, &solutions.findings);
        roughness
    }))
}

fn profile(fitter: &mut Fitter, solutions: &Solutions) -> Option<Found> {
    let (problem, curve) = (fitter.problem, &solutions.curve);
    fitter.prepare(&curve.trial);
    // The search runs in the root of the roughness, which spreads smooth and rough walls evenly.
    let mut chi2 = |root: f64| {
        let ratios = problem
            .column(|case| Some(colebrook(case.inlet?.re, root * root) / case.inlet?.lambda0));
        let trial = curve.trial.with_law(Rc::new(Law::sum_of(vec![ratios])), &[1.0]);
        fitter.evaluate(&trial, &trial.parameters).chi2
    };
    let mut ends = [0.0, ROUGHEST.sqrt()];
    for _ in 0..HALVINGS {
        let (middle, step) = (ends[0].midpoint(ends[1]), 1e-3 * (ends[1] - ends[0]));
        ends[usize::from(chi2(middle + step) > chi2(middle))] = middle;
    }
    let (best, least) = (ends[0], chi2(ends[0]));
    let dof = curve.dof + curve.trial.free() - 1;
    let t = curve.freedom.quantile(0.975);
    let limit = least + t * t * inflation(least, dof);
    let ci95 = [0.0, ROUGHEST.sqrt()].map(|end| {
        let mut ends = [best, end];
        for _ in 0..if chi2(end) > limit { HALVINGS } else { 0 } {
            let middle = ends[0].midpoint(ends[1]);
            ends[usize::from(chi2(middle) > limit)] = middle;
        }
        ends[1].powi(2)
    });
    let estimate = Estimate { value: best * best, u: (ci95[1] - best * best) / t, ci95 };
    least.is_finite().then(|| Found::new(estimate, solutions.scatter.is_some()))
}
