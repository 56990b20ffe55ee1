//! The verdict as a paragraph, and the warnings that go with the results.
//!
//! The text is built from the finished results, and changes none of them. An estimate is rounded to suit its
//! interval, so it shows no digits that the data cannot support. The points that have the same flag are listed in
//! one warning.

use super::budget::BudgetLine;
use super::case::{Campaign, Case, ROOM_TEMPERATURE};
use super::comparison::Comparison;
use super::results::{AOt, Analysis, Fit, Origin, Point};
use super::shape::TYPICAL_HOLES;
use crate::flag::Flag;
use crate::hydraulics::model::{Basis, PowerLaw};
use crate::hydraulics::pipe::Pipe;
use crate::stats::interval::Estimate;
use crate::units::{show, significant};

pub const SIMULATED: &str =
    "These data are simulated: they test the software, and are no evidence about the paper.";
const IDEAL: &str = "these intervals assume a perfect model (--ideal); on real pipes they are far too narrow, and a true law is often rejected";

pub fn law_text(law: PowerLaw) -> String {
    format!("{}·Re^{}", significant(law.c, 4), fixed(law.n, 4))
}

/// Formats a value and the ends of its interval, each to the second digit of the interval's half width.
pub fn rounded(estimate: Estimate) -> [String; 3] {
    let half = estimate.half_width();
    let decimals =
        if half > 0.0 { (1.0 - half.log10().floor()).clamp(0.0, 6.0) as usize } else { 3 };
    let plain = half < 1e4 && (estimate.value.abs() > 1e-3 || half > 1e-6 || half == 0.0);
    let lopsided = estimate.value - estimate.ci95[0] < 0.5 * half;
    [estimate.value, estimate.ci95[0], estimate.ci95[1]].map(|value| {
        if plain && !lopsided { fixed(value, decimals) } else { significant(value, 3) }
    })
}

/// Formats a value to a number of decimals, without a sign on zero.
pub fn fixed(value: f64, decimals: usize) -> String {
    let text = format!("{value:.decimals$}");
    if text.contains(['1', '2', '3', '4', '5', '6', '7', '8', '9']) {
        text
    } else {
        text.replace('-', "")
    }
}

/// Formats an estimate with its interval, as in `2.26 (2.21 to 2.31)`.
pub fn interval_text(estimate: Estimate) -> String {
    let [value, low, high] = rounded(estimate);
    format!("{value} ({low} to {high})")
}

/// Formats a number such as Re or χ² to three digits, as in `156,000`.
pub fn count_text(value: f64) -> String {
    if !(1e3..1e9).contains(&value) {
        return if value < 0.05 { "0.0".to_owned() } else { significant(value, 3) };
    }
    let unit = 10_u64.pow(value.log10() as u32 - 2);
    match (value / unit as f64).round() as u64 * unit {
        n @ ..1_000_000 => format!("{},{:03}", n / 1000, n % 1000),
        n => format!("{},{:03},{:03}", n / 1_000_000, n / 1000 % 1000, n % 1000),
    }
}

pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

pub fn detail(analysis: &Analysis, fit: &Fit) -> String {
    let mut sentences = vec![format!(
        "The fit to {}, at Re {} to {}, gives c = {} and n = {}, with 95 % intervals.",
        counted(fit.points, "point"),
        count_text(fit.re_range[0]),
        count_text(fit.re_range[1]),
        interval_text(fit.c),
        interval_text(fit.n)
    )];
    sentences.extend(analysis.with_findings.map(|[c, n]| {
        let (c, n) = (interval_text(c), interval_text(n));
        format!("That is with the findings set aside; with them left in, c = {c} and n = {n}.")
    }));
    if let Some(test) = fit.comparison {
        sentences.push(joint_interval(fit, test));
        sentences.extend(analysis.no_effect.map(|curve| no_effect(curve, test)));
    }
    sentences.extend(analysis.local_fit.as_ref().and_then(|local| bases(analysis, fit, local)));
    sentences.extend(fit.a_ot.map(a_ot));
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

fn a_ot(AOt { estimate, origin }: AOt) -> String {
    let [low, high] = AOt::PAPER_RANGE;
    let place = match estimate.ci95 {
        [from, to] if from >= low && to <= high => "within",
        [from, to] if to < low || from > high => "outside",
        _ => "overlapping",
    };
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

fn widening(fit: &Fit) -> Option<String> {
    (fit.widening > 1.0).then(|| {
        format!(
            "χ² = {} for {} degrees of freedom is more scatter than the uncertainties explain, so the intervals are widened {} times.",
            count_text(fit.chi2),
            fit.dof,
            significant(fit.widening, 3)
        )
    })
}

fn listed(items: impl Iterator<Item = String>, between: &str) -> Option<String> {
    Some(crate::text::listed(items, between)).filter(|list| !list.is_empty())
}

pub fn warnings(analysis: &Analysis, campaign: &Campaign) -> Vec<String> {
    let mut warnings = uncertainty_warnings(analysis, campaign);
    warnings.extend(analysis.options.model.ideal.then(|| IDEAL.to_owned()));
    let firsts = campaign.pipes.iter().map(|own| &campaign.cases[own[0]]);
    let unmatched = firsts
        .filter(|case| !case.is_blank() && !analysis.options.model.ideal)
        .filter_map(|case| {
            Some(format!("{} (of {})", case.geometry().name, case.geometry().blank_of.as_ref()?))
        });
    warnings.extend(listed(unmatched, ", ").map(|blanks| {
        format!("these blanks match no drilled pipe in name and bore, so they count as plain pipes: {blanks}")
    }));
    if analysis.a_ot.is_some_and(|a_ot| a_ot.origin == Origin::Assumed) {
        warnings.push("these data cannot give a_OT, so 0.765 ± 0.105 (rectangular) is assumed; --a-ot gives another value".to_owned());
    }
    if let Some(fit) = &analysis.ratio_fit {
        warnings.extend(widening(fit).map(|text| text.trim_end_matches('.').to_owned()));
        if fit.n.half_width() > 0.25 {
            warnings.push("the data barely constrain c and n: measure pipes with more loss, over a wider range of Re".to_owned());
        }
        warnings.extend(fit.at_full_weight.map(|law| {
            format!(
                "gross outliers are kept, but weighted down; at full weight the fit would be {}",
                law_text(law)
            )
        }));
    }
    warnings.extend(flag_warnings(analysis));
    warnings.extend(method_warnings(analysis, campaign));
    let geometries = campaign.pipes.iter().map(|own| campaign.cases[own[0]].geometry());
    warnings.extend(listed(geometries.filter_map(Pipe::tap_warning), "; "));
    warnings
}

fn uncertainty_warnings(analysis: &Analysis, campaign: &Campaign) -> Vec<String> {
    let scatter = analysis.scatter;
    let estimated = [
        scatter.head.map(|u| format!("head {} mm", significant(u * 1e3, 2))),
        scatter.flow.map(|u| format!("flow {} %", significant(u * 1e2, 2))),
        scatter.ratio.map(|u| format!("ratio {}", significant(u, 2))),
    ];
    let mut warnings: Vec<String> = listed(estimated.into_iter().flatten(), ", ")
        .map(|list| {
            format!("where no uncertainty is stated, the scatter of the data is used ({list})")
        })
        .into_iter()
        .collect();
    let lacks_bore = |case: &Case| case.is_usable() && !case.is_reduced() && case.bore.is_none();
    if campaign.cases.iter().any(lacks_bore) {
        warnings.push("systematic errors are missing from the intervals: 1 % of bore is up to 5 % of λ, so state the bore's uncertainty, in the experiment's `tolerance` or as in --u \"diameter=0.1 mm\"".to_owned());
    } else if campaign.errors.is_empty() && !campaign.cases.is_empty() {
        warnings.push(
            "systematic errors are missing from the intervals, which rest on scatter alone"
                .to_owned(),
        );
    }
    warnings
}

fn flag_warnings(analysis: &Analysis) -> impl Iterator<Item = String> {
    const CHECK_UNITS: &str = "check the sizes of the pipe, and each instrument's unit and range";
    let assumed = format!("no temperature, so {} is assumed", show(ROOM_TEMPERATURE.0, "°C"));
    [
        (Flag::Outlier, "outliers in the fit of the ratio".to_owned()),
        (Flag::DischargeOutlier, "outliers in the discharge fits, weighted down".to_owned()),
        (Flag::Excluded, "excluded from the fits".to_owned()),
        (Flag::NoFlow, "no flow, so no results".to_owned()),
        (Flag::TooFewTaps, "fewer than two taps with flow between them, so no λ_d".to_owned()),
        (Flag::TemperatureAssumed, assumed),
        (Flag::MuImplausible, format!("μ is far from that of any drilled hole; {CHECK_UNITS}")),
        (Flag::RatioImplausible, format!("λ_d is far from λ_0; {CHECK_UNITS}")),
        (Flag::RegainImplausible, format!("the head line has no possible a_OT; {CHECK_UNITS}")),
        (Flag::HeadBelowZero, "the fitted head falls to zero along the pipe".to_owned()),
    ]
    .into_iter()
    .filter_map(|(flag, meaning)| {
        let flagged = analysis.points.iter().filter(|point| point.flags.contains(&flag));
        let places = listed(flagged.map(|point| point.measurement.origin.clone()), "; ")?;
        Some(format!("{meaning}: {places}"))
    })
}

fn method_warnings(analysis: &Analysis, campaign: &Campaign) -> impl Iterator<Item = String> {
    let any = |test: &dyn Fn(&Case, &Point) -> bool| {
        campaign.cases.iter().zip(&analysis.points).any(|(case, point)| test(case, point))
    };
    let reduced = format!(
        "rows that are already reduced have no taps, so no local ratio, a_OT or μ; their no-effect curve is that of an evenly drilled closed pipe ({TYPICAL_HOLES} holes, unless given)"
    );
    let simulated = analysis.sources.iter().filter(|source| source.simulated).count();
    let fits = &analysis.discharge_fits;
    [
        (any(&|case, _| case.is_reduced() && case.is_drilled()), reduced.as_str()),
        (any(&|case, _| case.is_reduced() && !case.is_drilled()), "rows of Re and λ count as a plain pipe's, and say nothing of the law, unless they are known to be perforated: state that with --set perforated=yes, or a `hole_diameter`"),
        (simulated > 0 && simulated < analysis.sources.len(), "simulated and measured data are pooled, so every result counts as simulated"),
        (any(&|case, _| case.has_regain() && case.inlet_head.is_none() && case.measurement.outlets.is_empty()), "without an inlet pressure the holes are taken to pass equal flows, and there is no μ"),
        (any(&|case, point| case.taps.is_empty() && point.re.is_some() && point.mu.is_some() && point.outlets.is_none()), "without tap readings, μ rests on the head line of the paper's law"),
        (any(&|case, point| point.loss.is_some() && case.transit > 0.1 * case.flow), "the paper's (32) applies its discreteness factor to transit flow too, so it overstates the loss of open-ended pipes"),
        (any(&|case, point| point.ratio.is_some() && case.geometry().holes.is_none() && !case.is_reduced() && !case.is_blank()), "pipes without holes have no a_OT or μ, and stay out of any fit of perforated ones"),
        (any(&|case, point| point.mu.is_some() && case.geometry().uncertainty.hole_diameter <= 0.0), "the intervals of μ leave out the size of the holes, of which 1 % is 2 % of μ: state it, in the experiment's `tolerance` or as in --u \"hole_diameter=0.02 mm\""),
        (fits.iter().any(|fit| fit.hole_diameter.is_none()), "without a hole diameter there is no μ, and q = k·H^x is fitted to the whole flow"),
        (fits.iter().any(|fit| fit.exponent.is_none()), "a discharge exponent needs at least three points of one hole size, at different pressures"),
        (fits.iter().any(|fit| fit.hole_diameter.is_some() && fit.mu.is_none()), "an interval for μ needs two points of one hole size, or a stated uncertainty of the flow"),
    ]
    .map(|(applies, text)| applies.then(|| text.to_owned()))
    .into_iter()
    .flatten()
}
