//! The warnings that go with the results. The points that have the same flag are listed in one warning.

use super::detail::widening;
use crate::analysis::cases::campaign::Campaign;
use crate::analysis::cases::case::{Case, ROOM_TEMPERATURE};
use crate::analysis::cases::shape::TYPICAL_HOLES;
use crate::analysis::cases::variables::hides_a_parameter;
use crate::analysis::numbers::{count_text, interval_text, law_text};
use crate::analysis::results::{Analysis, Origin, Point, Verdict};
use crate::flag::Flag;
use crate::hydraulics::pipe::Pipe;
use crate::stats::interval::extent;
use crate::units::{show, significant};

const IDEAL: &str = "these intervals assume a perfect model (--ideal); on real pipes they are far too narrow, and a true law is often rejected";
/// The number of standard uncertainties beyond which a drift is reported.
const CLEAR_DRIFT: f64 = 3.0;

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
    if let Some(fit) = analysis.ratio_fit.as_ref().filter(|_| analysis.is_of_the_law()) {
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
    warnings.extend(shape_warnings(analysis, campaign));
    warnings.extend(law_warnings(analysis, campaign));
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
    let has_heads = |case: &Case| case.is_usable() || case.geometry().fitting.is_some();
    let lacks_bore = |case: &Case| has_heads(case) && !case.is_reduced() && case.bore.is_none();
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
        (Flag::Outlier, "outliers in the fit".to_owned()),
        (Flag::DischargeOutlier, "outliers in the discharge fits, weighted down".to_owned()),
        (Flag::Excluded, "excluded from the fits".to_owned()),
        (Flag::NoFlow, "no flow, so no results".to_owned()),
        (Flag::TooFewTaps, "fewer than two taps with flow between them, so no λ_d".to_owned()),
        (Flag::TemperatureAssumed, assumed),
        (Flag::MuImplausible, format!("μ is far from that of any drilled hole; {CHECK_UNITS}")),
        (Flag::RatioImplausible, format!("λ_d is far from λ_0; if the pipe is not rougher than stated, {CHECK_UNITS}")),
        (Flag::RegainImplausible, format!("the head line has no possible a_OT; {CHECK_UNITS}")),
        (Flag::HeadUsedUp, "friction takes so much of the head that the taps cannot tell how the holes share the flow; there is no λ_d or μ, and these points stay out of the fits".to_owned()),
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
        (analysis.is_of_the_law() && any(&|case, point| point.ratio.is_some() && case.geometry().holes.is_none() && !case.is_reduced() && !case.is_blank()), "pipes without holes have no a_OT or μ, and stay out of any fit of perforated ones"),
        (any(&|case, point| point.mu.is_some() && case.geometry().uncertainty.hole_diameter <= 0.0), "the intervals of μ leave out the size of the holes, of which 1 % is 2 % of μ: state it, in the experiment's `tolerance` or as in --u \"hole_diameter=0.02 mm\""),
        (any(&|case, point| point.mu.is_some() && case.geometry().holes.as_ref().is_some_and(|holes| !holes.sizes.is_empty())), "a pipe with holes of several sizes is listed under the one size that has the same area in all"),
        (analysis.is_of_the_law() && fits.iter().any(|fit| fit.hole_diameter.is_none()), "without a hole diameter there is no μ, and q = k·H^x is fitted to the whole flow"),
        (fits.iter().any(|fit| fit.exponent.is_none()), "a discharge exponent needs at least three points of one hole size, at different pressures"),
        (fits.iter().any(|fit| fit.hole_diameter.is_some() && fit.mu.is_none()), "an interval for μ needs two points of one hole size, or a stated uncertainty of the flow"),
    ]
    .map(|(applies, text)| applies.then(|| text.to_owned()))
    .into_iter()
    .flatten()
}

fn law_warnings(analysis: &Analysis, campaign: &Campaign) -> Vec<String> {
    let (options, mut warnings) = (&analysis.options, Vec::new());
    let of_ratio = analysis.hypotheses.iter().map(|law| (&law.name, &law.parameters));
    for (name, parameters) in
        of_ratio.chain(analysis.discharge_laws.iter().map(|law| (&law.name, &law.parameters)))
    {
        let loose =
            parameters.iter().filter(|own| !own.is_bounded).map(|own| format!("`{}`", own.name));
        warnings.extend(listed(loose, ", ").map(|loose| {
            format!("these data cannot fix {loose} of the law {name}: the interval has no end on one side, so give it a number or choose a simpler form")
        }));
    }
    for law in options.rivals.iter().chain(&options.mu_laws) {
        let columns =
            law.formula.names().iter().filter(|name| hides_a_parameter(name, &campaign.cases));
        warnings.extend(columns.map(|name| {
            format!(
                "in the law {}, `{name}` is the sheet's column of that name, and is not fitted",
                law.name
            )
        }));
    }
    if analysis.hypotheses.is_empty() && !options.rivals.is_empty() {
        warnings.push("--law is not weighed, since there is no fit of drilled pipes".to_owned());
    }
    if analysis.discharge_laws.is_empty() && !options.mu_laws.is_empty() {
        warnings.push("--mu-law is not weighed, since there is no fit of μ".to_owned());
    }
    warnings
}

fn shape_warnings(analysis: &Analysis, campaign: &Campaign) -> Vec<String> {
    let Some(fit) = analysis.ratio_fit.as_ref().filter(|fit| fit.comparison.is_some()) else {
        return Vec::new();
    };
    let mut warnings = Vec::new();
    if analysis.curve.as_ref().is_some_and(|curve| curve.bends) {
        let [low, high] = fit.re_range.map(count_text);
        warnings.push(format!("no power law has the shape of the ratio from Re {low} to {high}, so c, n and their a_OT only approximate it: use the free curve"));
    }
    warnings.extend(analysis.drift.filter(|drift| drift.value.abs() > CLEAR_DRIFT * drift.u).map(|drift| {
        let change = interval_text(drift.map(|change| 100.0 * change));
        format!("the ratio drifts by {change} % from the first point to the last: look for water that warmed, or a gauge that drifted")
    }));
    let celsius = campaign.cases.iter().filter(|case| !case.is_reduced()).map(|case| {
        case.measurement.temperature.as_ref().map_or(ROOM_TEMPERATURE.0, |own| own.value)
    });
    if fit.verdict == Verdict::Inconsistent
        && extent(celsius).is_some_and(|[low, high]| high - low < 1e-9)
    {
        warnings.push("every point has the same temperature; if the water warmed unseen, that alone can reject a true law, since 4 K lowers λ_0 by 2 %".to_owned());
    }
    warnings
}
