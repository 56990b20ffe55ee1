//! The verdict in three short sentences: what the data say, how sure that is, and what would sharpen it.
//!
//! The verdict is already decided, and this file only chooses the words. An inconclusive verdict names the test
//! that failed, and an inconsistent one says how far the fit is from the law. The advice is the remedy for the
//! largest cause of uncertainty, unless there are findings or no drilled pipes.

use crate::analysis::numbers::{count_text, counted};
use crate::analysis::results::{Analysis, Fit, Hypothesis, Verdict};
use crate::hydraulics::model::PowerLaw;
use crate::units::significant;

const LAW: &str = "the published law λ_d/λ_0 = 2.26·Re^-0.08";

pub fn of(analysis: &Analysis, fit: &Fit) -> Vec<String> {
    vec![finding(analysis, fit), certainty(analysis, fit) + &reach(fit), advice(analysis, fit)]
}

fn finding(analysis: &Analysis, fit: &Fit) -> String {
    let Some(test) = fit.comparison else {
        return format!(
            "No pipe with holes has a head line, so the data are inconclusive about {LAW}."
        );
    };
    match fit.verdict {
        Verdict::Consistent => {
            format!("The data are consistent with {LAW}, and not with holes that add no friction.")
        }
        Verdict::Inconsistent => {
            let best = analysis.best().filter(|best| test.chi2_law - best.chi2 > test.decisive_gap);
            let rival = best.map_or(String::new(), |best| match best.hypothesis {
                Hypothesis::NoEffect => ", and holes that add no friction fit better".to_owned(),
                Hypothesis::LevelsOff => {
                    ", and a ratio that levels off at 1 fits better".to_owned()
                }
                Hypothesis::Own => format!(", and the law “{}” fits better", best.name),
                _ => format!(", and {} fits better", best.name),
            });
            format!(
                "The data are inconsistent with {LAW}: friction is {}{rival}.",
                departure(analysis, fit)
            )
        }
        Verdict::Inconclusive => {
            let reason = if !test.favours_law() {
                "they cannot tell it from holes that add no friction"
            } else if !test.beats_unity() {
                "they cannot tell it from a constant ratio of 1"
            } else {
                "the fit is too poor to count as agreement"
            };
            format!("The data are inconclusive about {LAW}: {reason}.")
        }
    }
}

/// Describes how far the fit is from the law, at each end of the range of Re.
fn departure(analysis: &Analysis, fit: &Fit) -> String {
    let bent = analysis.curve.as_ref().filter(|curve| curve.bends);
    let [low, high] = fit.re_range.map(|re| {
        let excess =
            bent.map_or(fit.law().at(re), |curve| curve.at(re)) / PowerLaw::PAPER.at(re) - 1.0;
        let side = if excess > 0.0 { "above" } else { "below" };
        format!("{} % {side} it at Re {}", significant(100.0 * excess.abs(), 2), count_text(re))
    });
    format!("{low} and {high}")
}

fn certainty(analysis: &Analysis, fit: &Fit) -> String {
    let pipes = analysis.pipes.iter().filter(|pipe| pipe.residual.is_some()).count();
    let ratio = 100.0 * fit.ratio_mid.half_width() / fit.ratio_mid.value.abs();
    let exponent = fit
        .has_meaning()
        .then(|| format!(" and its exponent to ±{},", significant(fit.n.half_width(), 2)));
    format!(
        "From {}, the ratio is known to ±{} % at Re {},{} with 95 % confidence{}.",
        counted(pipes, "pipe"),
        significant(ratio, 2),
        count_text(fit.re_mid),
        exponent.unwrap_or_default(),
        if analysis.options.model.ideal { " if the model is perfect" } else { "" }
    )
}

/// Returns a sentence, with a space before it, if the verdict rests on points where the paper claims nothing.
fn reach(fit: &Fit) -> String {
    let ([low, high], [least, most]) = (fit.re_range, PowerLaw::PAPERS_RANGE);
    if fit.comparison.is_none() || low > least / 1.02 && high < most * 1.02 {
        return String::new();
    }
    let [low, high, least, most] = [low, high, least, most].map(count_text);
    format!(
        " The data span Re {low} to {high}, which reaches beyond the paper's {least} to {most}."
    )
}

fn advice(analysis: &Analysis, fit: &Fit) -> String {
    let remedy = match fit.budget.causes.first() {
        _ if fit.comparison.is_none() => "measure drilled pipes",
        _ if !analysis.findings.is_empty() => "look into the findings first",
        Some(largest) => largest.cause.remedy(),
        None => "measure more points",
    };
    format!("To sharpen this, {remedy}.")
}
