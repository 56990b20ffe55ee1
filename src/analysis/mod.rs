//! From measured points to results: each point's λ_d and μ, the campaign's fits, and the verdict.
//!
//! The folders are in the order of the work. `cases` makes each point ready, with the `errors` that it shares. `fit`
//! fits any law to them, and `judgement` weighs the laws. `points` and `discharge` give each point, pipe and hole size
//! its own `results`, and `kinds` those of every other specimen. Last, all that is put into `words`.

mod agreement;
mod cases;
mod discharge;
mod errors;
mod fit;
mod judgement;
mod kinds;
mod numbers;
mod points;
mod repeats;
mod results;
#[cfg(test)]
mod tests;
mod words;

pub use agreement::{Agreement, Difference, Test};
pub use errors::budget::ErrorSource;
pub use errors::effects::ErrorModel;
pub use fit::precision::{Precision, precision};
pub use kinds::all_kinds;
pub use numbers::{count_text, counted, interval_text, law_text, rounded};
pub use results::*;
pub use words::detail::{SIMULATED, a_ot_text};
pub use words::worked::worked_example;

use self::cases::campaign::Campaign;
use self::points::pipes::Pipes;
use crate::error::{Error, Result};
use crate::measurement::{Dataset, Measurement, check_hole_total};
use crate::stats::interval::Estimate;

pub fn analyze(dataset: &Dataset, options: &AnalysisOptions) -> Result<Analysis> {
    check(dataset, options)?;
    let mut analysis = Analysis {
        simulated: dataset.sources.iter().any(|source| source.simulated),
        options: options.clone(),
        sources: dataset.sources.clone(),
        warnings: dataset.warnings.clone(),
        ..Analysis::default()
    };
    let (parted, warning) = fit::twins::part(dataset, options).unzip();
    analysis.warnings.extend(warning);
    let measurements = parted.as_ref().unwrap_or(&dataset.measurements);
    let mut campaign = Campaign::new(measurements, options.lambda0, &options.model);

    let (members, found) = fit::solve(&mut campaign, options, |fitter, solutions| {
        analysis.findings.clone_from(&solutions.findings);
        analysis.with_findings = solutions.with_findings;
        analysis.effects = solutions.effect_sizes(fitter.problem);
        judgement::judge(fitter, solutions, &mut analysis)
    })?;
    let (solutions, left_out) = found.unzip();
    let solutions = solutions.as_ref();

    let spreads = points::reduce(&mut campaign, &members, solutions, &mut analysis);
    discharge::fit(
        &campaign,
        &spreads,
        solutions.and_then(|found| found.crossflow),
        &mut analysis,
    )?;
    analysis.pipes = Pipes { campaign: &campaign, points: &analysis.points, spreads: &spreads }
        .results(analysis.ratio_fit.as_ref());
    for (pipe, fit) in left_out.into_iter().flatten() {
        analysis.pipes[pipe].left_out = Some(fit);
    }
    if let Some((found, curve)) = solutions.zip(analysis.curve.as_ref()) {
        for &(pipe, [value, u]) in &found.a_ot_of_pipes {
            analysis.pipes[pipe].a_ot =
                Some(Estimate::new(value, u * found.curve.inflation.sqrt(), curve.freedom));
        }
    }

    kinds::study(&campaign, &mut analysis)?;
    analysis.repeats = repeats::find(&mut analysis.points);
    let tested = members.iter().filter(|&&index| !campaign.cases[index].is_blank()).count();
    words::add_to(&mut analysis, &campaign, judgement::why_none(tested, solutions));
    Ok(analysis)
}

fn check(dataset: &Dataset, options: &AnalysisOptions) -> Result<()> {
    if let Some(a_ot) = options.a_ot.filter(|a_ot| !(0.0..=2.0).contains(a_ot)) {
        let remedy = "give a value from 0 to 2; the paper found 0.66 to 0.87";
        return Err(Error::input(format!("an a_OT of {a_ot} is not possible"), remedy));
    }
    check_hole_total(dataset.measurements.iter().map(|m| m.pipe.hole_positions().len()).sum())?;
    kinds::check(&dataset.measurements)?;
    let formula = options.lambda0;
    let smooth = |m: &&Measurement| formula.at(1e5, m.relative_roughness()) <= 0.0;
    dataset.measurements.iter().find(smooth).map_or(Ok(()), |measurement| {
        let cause = "this λ_0 formula is for fully rough pipes, and the roughness is zero";
        Err(Error::input(cause, "give a roughness, or choose another formula")
            .at(&measurement.origin))
    })
}
