//! From measured points to results: each point's λ_d and μ, the campaign's fits, and the verdict.

mod adapting;
mod blunders;
mod budget;
mod case;
mod departures;
mod discharge;
mod effects;
mod fit;
mod headline;
mod hypothesis;
mod linear;
mod outlets;
mod pipes;
mod plain_pipes;
mod plausibility;
mod point;
mod precision;
mod results;
mod shape;
mod solution;
mod solver;
mod spread;
#[cfg(test)]
mod tests;
mod verdict;
mod weights;
mod wording;
mod worked;

pub use budget::Cause;
pub use effects::{Effect, ErrorModel};
pub use hypothesis::{Hypothesis, Judged};
pub use precision::{Precision, precision};
pub use results::*;
pub use verdict::Comparison;
pub use wording::{SIMULATED, count_text, counted, interval_text, law_text, rounded};
pub use worked::worked_example;

use std::collections::HashSet;

use self::case::{Campaign, Case};
use self::effects::{KINDS, Kind};
use self::fit::Fitter;
use self::pipes::Pipes;
use self::point::{Reducer, Spreads};
use self::shape::Shaper;
use self::solution::{Solution, Solutions, assumed_or_given};
use self::solver::{Problem, REGAIN, SLOPE};
use self::spread::Regain;
use crate::error::{Error, Result};
use crate::hydraulics::model::Basis;
use crate::measurement::{Dataset, Measurement, check_hole_total};

/// With more pipes than this, only those with the largest residuals are left out in turn.
pub const MAX_LEFT_OUT: usize = 24;

pub fn analyze(dataset: &Dataset, options: &Options) -> Result<Analysis> {
    check(dataset, options)?;
    let mut campaign = Campaign::new(&dataset.measurements, options.lambda0, &options.model);
    let (members, solutions) = solve(&mut campaign, options)?;
    let mut analysis = Analysis {
        simulated: dataset.sources.iter().any(|source| source.simulated),
        options: options.clone(),
        sources: dataset.sources.clone(),
        warnings: dataset.warnings.clone(),
        ..Analysis::default()
    };
    let spreads = reduce(&campaign, &members, solutions.as_ref(), &mut analysis);
    analysis.discharge_fits = discharge::fit_all(&campaign, &spreads, &mut analysis.points);
    let problem = Problem::new(&campaign, &members)?;
    let tested = problem.tested().count();
    let mut fitter = match fittable(tested, solutions.as_ref()) {
        Ok(solutions) => Some(Fitter::new(&problem, solutions)),
        Err(reason) => {
            analysis.headline =
                vec![format!("There is no fit of λ_d/λ_0, and no verdict: {reason}.")];
            analysis.warnings.push(format!("no fit of λ_d/λ_0: {reason}"));
            None
        }
    };
    if let Some(solutions) = &solutions {
        add_findings(&problem, solutions, &mut analysis);
    }
    if let Some(fitter) = &mut fitter {
        add_fits(fitter, &mut analysis);
    }
    let pipes = Pipes { campaign: &campaign, points: &analysis.points, spreads: &spreads };
    analysis.pipes = pipes.results(analysis.ratio_fit.as_ref());
    if let (Some(fitter), Some(fit)) = (&mut fitter, &analysis.ratio_fit) {
        (analysis.headline, analysis.detail) =
            (headline::of(&analysis, fit), wording::detail(&analysis, fit));
        leave_pipes_out(fitter, &mut analysis.pipes);
    }
    let warnings = wording::warnings(&analysis, &campaign);
    analysis.warnings.extend(plain_pipes::warnings(&campaign, &analysis.points));
    analysis.warnings.extend(warnings);
    Ok(analysis)
}

fn check(dataset: &Dataset, options: &Options) -> Result<()> {
    if let Some(a_ot) = options.a_ot.filter(|a_ot| !(0.0..=2.0).contains(a_ot)) {
        let remedy = "give a value from 0 to 2; the paper found 0.66 to 0.87";
        return Err(Error::input(format!("an a_OT of {a_ot} is not possible"), remedy));
    }
    check_hole_total(dataset.measurements.iter().map(|m| m.pipe.hole_positions().len()).sum())?;
    let formula = options.lambda0;
    let smooth = |m: &&Measurement| formula.at(1e5, m.relative_roughness()) <= 0.0;
    dataset.measurements.iter().find(smooth).map_or(Ok(()), |measurement| {
        let cause = "this λ_0 formula is for fully rough pipes, and the roughness is zero";
        Err(Error::input(cause, "give a roughness, or choose another formula")
            .at(&measurement.origin))
    })
}

/// The points that the ratio is fitted to, and their blanks. Other plain pipes are fitted only when
/// there are no drilled ones.
fn members(campaign: &Campaign) -> Vec<usize> {
    let any = campaign.cases.iter().any(|case| case.is_usable() && case.is_drilled());
    let belongs = |case: &Case| {
        case.is_usable() && if case.is_blank() { any } else { case.is_drilled() == any }
    };
    (0..campaign.cases.len()).filter(|&index| belongs(&campaign.cases[index])).collect()
}

/// Shares each point's outflow and fits the campaign, in turn, until a_OT no longer moves the shares.
fn solve(campaign: &mut Campaign, options: &Options) -> Result<(Vec<usize>, Option<Solutions>)> {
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

fn reduce(
    campaign: &Campaign,
    members: &[usize],
    solutions: Option<&Solutions>,
    analysis: &mut Analysis,
) -> Vec<Spreads> {
    let on = |basis: usize| solutions.filter(|s| s.scatter.is_some()).map(|s| &s.on[basis]);
    let a_ot = |basis| on(basis).map_or(assumed_or_given(analysis.options.a_ot), Solution::a_ot);
    let regains = [0, 1].map(|basis| Regain {
        factor: 2.0 - a_ot(basis).estimate.value,
        variance: a_ot(basis).estimate.u.powi(2),
        shifts: on(basis).map_or_else(Vec::new, |solution| solution.shifts(REGAIN)),
    });
    analysis.a_ot = campaign.cases.iter().any(Case::has_regain).then(|| a_ot(0));
    analysis.scatter = solutions.and_then(|solutions| solutions.scatter).unwrap_or_default();
    let local_is_better = solutions.is_some_and(|s| s.on[1].trial.chi2 < s.on[0].trial.chi2);
    let jet_basis = if local_is_better { Basis::Local } else { Basis::Inlet };
    let reducer = Reducer { campaign, regains, scatter: analysis.scatter, jet_basis };
    let spreads;
    (analysis.points, spreads) = campaign.cases.iter().map(|case| reducer.reduce(case)).unzip();
    if let Some(Solutions { weights, .. }) = solutions {
        for (block, &index) in members.iter().enumerate() {
            let point = &mut analysis.points[index];
            point.weight = weights.points[block];
            point.flags.extend(weights.outliers[block].then(|| "outlier".to_owned()));
        }
    }
    spreads
}

/// The solutions, or the reason why they make no fit.
fn fittable(points: usize, found: Option<&Solutions>) -> Result<&Solutions, String> {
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
        Some(found) => Ok(found),
    }
}

fn add_fits(fitter: &mut Fitter, analysis: &mut Analysis) {
    let cases = &fitter.problem.cases;
    let plain = !cases.iter().any(|case| case.is_drilled());
    let has_taps = cases.iter().any(|case| !case.is_reduced());
    let no_effect_chi2 = (!plain).then(|| fitter.chi2_of(&Hypothesis::no_effect()));
    analysis.better_basis = fitter.better_basis();
    analysis.ratio_fit = Some(fitter.fit(Basis::Inlet, &analysis.points, no_effect_chi2));
    analysis.local_fit =
        has_taps.then(|| fitter.fit(Basis::Local, &analysis.points, no_effect_chi2));
    let better = fitter.solution(analysis.better_basis.unwrap_or(Basis::Inlet));
    analysis.no_effect = (!plain).then(|| fitter.no_effect_curve(better.trial.parameters[REGAIN]));
    if let Some(test) = analysis.ratio_fit.as_ref().and_then(|fit| fit.comparison) {
        analysis.hypotheses = fitter.judge_all(test, &analysis.options.rivals);
    }
    // On the local basis, holes that add no friction give an exponent of 0.
    let spacing = match &analysis.local_fit {
        Some(fit) => fit.spacing_exponent,
        None => fitter.spacing_exponent(fitter.solution(Basis::Local)),
    };
    analysis.spacing_effect = spacing.map(|m| match m.value {
        _ if m.holds(0.0) => SpacingEffect::None,
        ..0.0 => SpacingEffect::GrowsWithHoles,
        _ => SpacingEffect::FallsWithHoles,
    });
    analysis.with_findings =
        fitter.solutions.with_blunders.as_ref().map(|fit| [fit.c(), fit.estimate(SLOPE)]);
}

/// The blunders that were set aside, and the sizes that the random effects were given.
fn add_findings(problem: &Problem, solutions: &Solutions, analysis: &mut Analysis) {
    analysis.findings = solutions.blunders.iter().map(|blunder| blunder.finding(problem)).collect();
    for finding in &analysis.findings {
        for &point in &finding.points {
            let (flags, flag) = (&mut analysis.points[point].flags, finding.kind.word().to_owned());
            flags.extend((!flags.contains(&flag)).then_some(flag));
        }
    }
    let Some(real) = &solutions.weights.real else { return };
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
    analysis.effects = KINDS.iter().filter(is_used).map(sized).collect();
}

fn leave_pipes_out(fitter: &mut Fitter, pipes: &mut [PipeResult]) {
    let size = |pipe: usize| pipes[pipe].residual.map(|r| r.value.abs() / r.u.unwrap_or(1.0));
    let mut chosen: Vec<(usize, f64)> =
        (0..pipes.len()).filter_map(|pipe| Some((pipe, size(pipe)?))).collect();
    chosen.sort_by(|a, b| b.1.total_cmp(&a.1));
    let chosen: Vec<usize> = chosen.into_iter().take(MAX_LEFT_OUT).map(|pipe| pipe.0).collect();
    for (&pipe, fit) in chosen.iter().zip(fitter.leave_out(&chosen)) {
        pipes[pipe].left_out = fit;
    }
}
