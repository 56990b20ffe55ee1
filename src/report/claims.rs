//! The results beyond the verdict, each as a plain sentence or two. The first page and the summary share them.

use super::tables::cells::{estimate, fitted};
use crate::analysis::{
    Analysis, Hypothesis, LossCheck, Parameter, Point, SpacingEffect, Specimen, Variable,
    a_ot_text, all_kinds, counted, interval_text,
};
use crate::text::listed;
use crate::units::{show, significant};

/// The gap in χ² within which a second variable explains the ratio nearly as well as the first.
const CLOSE: f64 = 6.0;
const MOST_SPECIMENS: usize = 5;
/// The share of the flow, through an open end, above which (32) overstates the loss.
const SMALL_TRANSIT: f64 = 0.1;

pub fn power_law(analysis: &Analysis) -> Option<String> {
    let fit = analysis.ratio_fit.as_ref().filter(|_| analysis.is_of_the_law())?;
    if !fit.has_meaning() {
        return Some("These points cannot give the c and n of c·Re^n.".to_owned());
    }
    Some(format!(
        "As c·Re^n, the ratio has c = {} and n = {}.",
        interval_text(fit.c),
        interval_text(fit.n)
    ))
}

/// Returns the heading of the main result: the verdict, or the kinds of specimen.
pub fn subject(analysis: &Analysis) -> String {
    if analysis.is_of_the_law() {
        return format!(
            "Verdict: {}",
            analysis.ratio_fit.as_ref().map_or("none", |fit| fit.verdict.word())
        );
    }
    listed(
        all_kinds()
            .filter(|kind| analysis.kinds.contains(&kind.name))
            .map(|kind| kind.title.to_owned()),
        "; ",
    )
}

/// Returns the headlines of the specimens that the main headline leaves out.
pub fn other_specimens(analysis: &Analysis) -> Vec<String> {
    let is_left_out = |own: &&Specimen| !own.is_incidental && analysis.is_of_the_law();
    analysis
        .specimens
        .iter()
        .filter(is_left_out)
        .take(MOST_SPECIMENS)
        .map(|own| own.headline.clone())
        .collect()
}

/// Gives the worst repeatability, and any hysteresis that is clearly there.
pub fn repeats(analysis: &Analysis) -> Option<String> {
    let all = || analysis.repeats.iter();
    let scatter = all().filter_map(|own| own.repeatability).reduce(f64::max);
    let scatter = scatter.map(|share| {
        format!("Repeated points scatter by {} % at most.", significant(100.0 * share, 2))
    });
    let shown = all().filter_map(|own| {
        Some((
            own,
            own.hysteresis?,
            own.hysteresis_ci95.is_some_and(|[low, high]| low * high > 0.0),
        ))
    });
    let gap = shown
        .max_by(|a, b| {
            (a.2, a.1.abs()).partial_cmp(&(b.2, b.1.abs())).unwrap_or(std::cmp::Ordering::Equal)
        })
        .map(|(own, gap, is_clear)| {
            let verdict =
                if is_clear { "more than scatter explains" } else { "which scatter may explain" };
            format!(
                "On the way down, `{}` of {} differs by {:+.2} %, {verdict}.",
                own.quantity,
                own.pipe,
                100.0 * gap
            )
        });
    [scatter, gap].into_iter().flatten().reduce(|one, other| format!("{one} {other}"))
}

pub fn a_ot(analysis: &Analysis) -> Option<String> {
    analysis.a_ot.map(a_ot_text)
}

pub fn discharge(analysis: &Analysis) -> Option<String> {
    let sizes = analysis.discharge_fits.iter().filter_map(|fit| {
        Some(format!("{} for {}", interval_text(fit.mu?), show(fit.hole_diameter?, "mm")))
    });
    let exponent = || {
        analysis
            .discharge_fits
            .iter()
            .find_map(|fit| fit.exponent)
            .filter(|_| analysis.is_of_the_law())
    };
    match listed(sizes, "; ") {
        list if list.is_empty() => exponent()
            .map(|x| format!("In q = k·H^x, x is {}; theory gives 0.5.", interval_text(x))),
        list => Some(format!("By hole size, μ is {list}.")),
    }
}

pub fn crossflow(analysis: &Analysis) -> Option<String> {
    let slope = analysis.crossflow.filter(|slope| !slope.holds(0.0))?;
    let change = interval_text(slope.map(|slope| 10.0 * slope));
    Some(format!("Cross-flow changes μ by {change} % where a tenth of the head is velocity head."))
}

pub fn best_law(analysis: &Analysis) -> Option<String> {
    let best = analysis.best()?;
    let name = if best.hypothesis == Hypothesis::Own {
        format!("“{}”", best.name)
    } else {
        best.name.clone()
    };
    let others = analysis.hypotheses.iter().filter(|law| !law.excluded && *law != best);
    Some(match listed(others.map(|law| law.name.clone()), ", ") {
        _ if best.excluded => "None of the laws that were weighed fits the data.".to_owned(),
        allowed if allowed.is_empty() => {
            format!("Of the laws that were weighed, only {name} fits.")
        }
        allowed => format!(
            "Of the laws that were weighed, {name} fits best; the data also allow: {allowed}."
        ),
    })
}

pub fn own_laws(analysis: &Analysis) -> Vec<String> {
    let sentence = |of: &str, name: &str, excluded: bool, parameters: &[Parameter]| {
        let values: Vec<String> =
            parameters.iter().map(|own| format!("{} = {}", own.name, fitted(own))).collect();
        let values = if values.is_empty() {
            String::new()
        } else {
            format!(", with {}", values.join(" and "))
        };
        format!(
            "The law “{name}” for {of} is {}{values}.",
            if excluded { "excluded" } else { "allowed" }
        )
    };
    let of_ratio = analysis
        .rivals()
        .map(|law| sentence("the ratio", &law.name, law.excluded, &law.parameters));
    let of_mu = analysis.discharge_laws.iter().filter(|law| law.is_own);
    of_ratio
        .chain(of_mu.map(|law| sentence("μ", &law.name, law.excluded, &law.parameters)))
        .collect()
}

pub fn variable(analysis: &Analysis) -> Option<String> {
    let [best, next, ..] = &analysis.variables[..] else { return None };
    let (first, second) = (best.variable.phrase(), next.variable.phrase());
    Some(match (best.variable, next.variable) {
        (Variable::None, _) => {
            "No variable explains the ratio decisively better than a constant does.".to_owned()
        }
        (_, other) if next.behind < CLOSE && other != Variable::None => format!(
            "The ratio depends on {first}, or on {second}, which explains it nearly as well."
        ),
        _ => format!("Of the variables that were tried, the ratio depends most on {first}."),
    })
}

/// Judges the paper's limit of 5.7 % on the error in head loss. An open end is left out, because (32) applies its
/// discreteness factor to the transit flow too.
pub fn loss(analysis: &Analysis) -> Option<String> {
    let is_closed = |point: &&Point| {
        let flows = point.measurement.transit_flow.as_ref().zip(point.flow);
        flows.is_none_or(|(transit, flow)| transit.value <= SMALL_TRANSIT * flow.value)
    };
    let kept = analysis.points.iter().filter(|point| point.measurement.excluded.is_none());
    let losses: Vec<LossCheck> = kept.filter(is_closed).filter_map(|point| point.loss).collect();
    let worst = losses.iter().max_by(|a, b| a.share().abs().total_cmp(&b.share().abs()))?;
    let beyond = |margin: f64| {
        let excess =
            |loss: &LossCheck| loss.deviation().abs() - margin * loss.measured.u.unwrap_or(0.0);
        losses.iter().filter(|l| excess(l) > LossCheck::PAPER_LIMIT * l.theory.friction).count()
    };
    let clear = match beyond(0.0) {
        0 => String::new(),
        _ => format!(", and beyond it by more than twice the uncertainty at {}", beyond(2.0)),
    };
    Some(format!(
        "With a closed end, the measured loss is within 5.7 % of the paper's theory (32) at {} of {}{clear}; the largest deviation is {:+.1} % of the friction ({:+.1} mm).",
        losses.len() - beyond(0.0),
        counted(losses.len(), "point"),
        worst.share() * 100.0,
        worst.deviation() * 1e3
    ))
}

/// Judges the paper's equation (41).
pub fn spacing(analysis: &Analysis) -> Option<String> {
    let fit = analysis.ratio_fit.as_ref().filter(|fit| fit.a_ot.is_some())?;
    let local = analysis.local_fit.as_ref().and_then(|fit| fit.spacing_exponent);
    Some(match analysis.spacing_effect {
            Some(effect) => format!(
                "At equal Re, and against holes that add no friction, the ratio {}: with a factor (s/L)^m, m = {} on the local basis. On the inlet basis m = {}, which holes of no effect also move from 0.",
                match effect {
                    SpacingEffect::None => "shows no dependence on the number of holes",
                    SpacingEffect::GrowsWithHoles => "grows with the number of holes, as the paper's (41) says",
                    SpacingEffect::FallsWithHoles => "falls with the number of holes, against the paper's (41)",
                },
                estimate(local),
                estimate(fit.spacing_exponent)
            ),
            None => "Whether the ratio grows with the number of holes needs three pipes or more, not all of one s/L.".to_owned(),
        })
}

pub fn drift(analysis: &Analysis) -> Option<String> {
    let change = interval_text(
        analysis.drift.filter(|_| analysis.is_of_the_law())?.map(|change| 100.0 * change),
    );
    Some(format!(
        "From the first point to the last, the ratio changes by {change} % beyond what Re explains."
    ))
}
