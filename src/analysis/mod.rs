//! From measured points to results: each point's λ_d and μ, the campaign's fits, and the verdict.
//!
//! [`analyze`] passes the data once through six steps, and no step changes what an earlier one gave.
//! `solving` finds the best fit. `findings` names its blunders. `reduction` gives each point its results.
//! `law` reports the fit and its verdict. `pipes` sums up each pipe. Last, all that is put into words.

mod adapting;
mod blunders;
mod budget;
mod case;
mod comparison;
mod departures;
mod discharge;
mod effects;
mod findings;
mod fit;
mod fitter;
mod head_line;
mod headline;
mod hypothesis;
mod law;
mod linear;
mod outlets;
mod pipes;
mod plain_pipes;
mod plausibility;
mod point;
mod precision;
mod problem;
mod reduction;
mod results;
mod shape;
mod solution;
mod solver;
mod solving;
mod spread;
#[cfg(test)]
mod tests;
mod trial;
mod verdict;
mod weights;
mod wording;
mod worked;

pub use budget::ErrorSource;
pub use comparison::Comparison;
pub use effects::ErrorModel;
pub use hypothesis::{Hypothesis, Judged};
pub use precision::{Precision, precision};
pub use results::*;
pub use wording::{SIMULATED, count_text, counted, interval_text, law_text, rounded};
pub use worked::worked_example;

use self::case::Campaign;
use self::law::Law;
use self::pipes::Pipes;
use self::problem::Problem;
use self::reduction::Reduction;
use crate::error::{Error, Result};
use crate::measurement::{Dataset, Measurement, check_hole_total};

pub fn analyze(dataset: &Dataset, options: &AnalysisOptions) -> Result<Analysis> {
    check(dataset, options)?;
    let mut campaign = Campaign::new(&dataset.measurements, options.lambda0, &options.model);
    let (members, solutions) = solving::solve(&mut campaign, options)?;
    let (problem, solutions) = (Problem::new(&campaign, &members)?, solutions.as_ref());

    let findings = solutions.map_or_else(Vec::new, |found| findings::blunders(&problem, found));
    let effects = solutions.map_or_else(Vec::new, |found| findings::effect_sizes(&problem, found));

    let Reduction { points, spreads, discharge_fits, a_ot, scatter } =
        reduction::reduce(&problem, solutions, &findings, options.a_ot);

    let mut fitter = law::fitter(&problem, solutions);
    let law = fitter
        .as_mut()
        .map_or_else(|_| Law::default(), |fitter| law::fit(fitter, &points, &options.rivals));

    let mut pipes = Pipes { campaign: &campaign, points: &points, spreads: &spreads }
        .results(law.ratio_fit.as_ref());
    if let Ok(fitter) = &mut fitter {
        for (pipe, fit) in law::without_each(fitter, &pipes) {
            pipes[pipe].left_out = fit;
        }
    }

    let numbers = Analysis {
        simulated: dataset.sources.iter().any(|source| source.simulated),
        options: options.clone(),
        sources: dataset.sources.clone(),
        warnings: dataset.warnings.clone(),
        ratio_fit: law.ratio_fit,
        local_fit: law.local_fit,
        hypotheses: law.hypotheses,
        with_findings: law.with_findings,
        spacing_effect: law.spacing_effect,
        no_effect: law.no_effect,
        better_basis: law.better_basis,
        points,
        findings,
        effects,
        a_ot,
        scatter,
        pipes,
        discharge_fits,
        headline: Vec::new(),
        detail: String::new(),
    };
    Ok(in_words(numbers, &campaign, fitter.err()))
}

fn in_words(mut analysis: Analysis, campaign: &Campaign, why_no_fit: Option<String>) -> Analysis {
    if let Some(fit) = &analysis.ratio_fit {
        (analysis.headline, analysis.detail) =
            (headline::of(&analysis, fit), wording::detail(&analysis, fit));
    }
    if let Some(reason) = why_no_fit {
        analysis.headline = vec![format!("There is no fit of λ_d/λ_0, and no verdict: {reason}.")];
        analysis.warnings.push(format!("no fit of λ_d/λ_0: {reason}"));
    }
    let warnings = wording::warnings(&analysis, campaign);
    analysis.warnings.extend(plain_pipes::warnings(campaign, &analysis.points));
    analysis.warnings.extend(warnings);
    analysis
}

fn check(dataset: &Dataset, options: &AnalysisOptions) -> Result<()> {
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
