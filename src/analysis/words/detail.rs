//! The reasons for the verdict, as a paragraph with its values of χ².

use crate::analysis::errors::budget::BudgetLine;
use crate::analysis::numbers::{count_text, counted, interval_text, law_text};
use crate::analysis::results::{AOt, Analysis, Comparison, Curve, Fit, Origin};
use crate::hydraulics::model::{Basis, PowerLaw};
use crate::units::significant;

pub const SIMULATED: &str =
    "These data are simulated: they test the software, and are no evidence about the paper.";

pub fn detail(analysis: &Analysis, fit: &Fit) -> String {
    let mut sentences = vec![format!(
        "The fit to {}, at Re {} to {}, gives c = {} and n = {}, with 95 % intervals.",
        counted(fit.points, "point"),
        count_text(fit.re_range[0]),
        count_text(fit.re_range[1]),
        interval_text(fit.c),
        interval_text(fit.n)
    )];
    if !fit.has_meaning() {
        sentences[0] = format!("These {} cannot give c and n.", counted(fit.points, "point"));
    }
    sentences.extend(analysis.with_findings.map(|[c, n]| {
        let (c, n) = (interval_text(c), interval_text(n));
        format!("That is with the findings set aside; with them left in, c = {c} and n = {n}.")
    }));
    if let Some(test) = fit.comparison {
        sentences.push(joint_interval(fit, test));
        sentences.extend(analysis.no_effect.map(|curve| no_effect(curve, test)));
    }
    sentences.extend(analysis.curve.as_ref().map(|curve| shape(curve, fit)));
    sentences.extend(analysis.local_fit.as_ref().and_then(|local| bases(analysis, fit, local)));
    sentences.extend(fit.a_ot.map(a_ot_text));
    sentences.extend(widening(fit));
    sentences.extend(limits(fit));
    sentences.extend(analysis.simulated.then(|| SIMULATED.to_owned()));
    sentences.join(" ")
}

fn joint_interval(fit: &Fit, test: Comparison) -> String {
    let ends = fit.re_range.map(|re| {
        let [low, high] = fit.band(re).map(|ratio| significant(ratio, 3));
        format!("{low} to {high} at Re {} (law: {:.3})", count_text(re), PowerLaw::PAPER.at(re))
    });
    let outcome = if test.law_excluded { "excluded" } else { "not excluded" };
    format!(
        "Jointly they put the ratio at {} and {}; allowing for the rounding of its coefficients, the law is {outcome}.",
        ends[0], ends[1]
    )
}

fn no_effect(curve: PowerLaw, test: Comparison) -> String {
    format!(
        "If holes added no friction, these points would give {}; that hypothesis has χ² = {} against the law's {}, where a gap of {} is decisive.",
        law_text(curve),
        count_text(test.chi2_no_effect),
        count_text(test.chi2_law),
        count_text(test.decisive_gap)
    )
}

fn shape(curve: &Curve, fit: &Fit) -> String {
    format!(
        "A free curve with {} has χ² = {} against the power law's {}, so the data {}.",
        counted(curve.knots.len(), "knot"),
        count_text(curve.chi2),
        count_text(fit.chi2),
        if curve.bends { "bend away from any power law" } else { "show no bend" }
    )
}

fn bases(analysis: &Analysis, inlet: &Fit, local: &Fit) -> Option<String> {
    inlet.a_ot?;
    let finding = match analysis.better_basis {
        Some(Basis::Inlet) => "The inlet basis fits the taps better",
        Some(Basis::Local) => "The local basis fits the taps better",
        None => "Neither basis fits the taps decisively better",
    };
    Some(format!(
        "{finding} (χ² = {} on the inlet basis and {} on the local, for {} degrees of freedom).",
        count_text(inlet.chi2),
        count_text(local.chi2),
        inlet.dof
    ))
}

pub fn a_ot_text(AOt { estimate, origin }: AOt) -> String {
    let [low, high] = AOt::PAPER_RANGE;
    let place = AOt::beside_the_paper(estimate);
    match origin {
        Origin::Fitted => {
            format!("a_OT is {}, {place} the paper's {low} to {high}.", interval_text(estimate))
        }
        Origin::Given => {
            format!("a_OT was given as {}, and taken as exact.", significant(estimate.value, 3))
        }
        Origin::Assumed => {
            format!(
                "These data cannot give a_OT, so the paper's range of {low} to {high} is assumed."
            )
        }
    }
}

fn limits(fit: &Fit) -> Option<String> {
    let largest = |share: fn(&BudgetLine) -> f64| {
        let line = fit.budget.causes.iter().max_by(|a, b| share(a).total_cmp(&share(b)))?;
        Some(line.cause.label())
    };
    let (level, slope) = (largest(|line| line.ratio_share)?, largest(|line| line.n_share)?);
    Some(if level == slope {
        format!("The largest cause of uncertainty is: {level}.")
    } else {
        format!("The largest causes of uncertainty are: {level} for the ratio, and {slope} for n.")
    })
}

pub fn widening(fit: &Fit) -> Option<String> {
    (fit.widening > 1.0).then(|| {
        format!(
            "χ² = {} for {} degrees of freedom is more scatter than the uncertainties explain, so the intervals are widened {} times.",
            count_text(fit.chi2),
            fit.dof,
            significant(fit.widening, 3)
        )
    })
}
