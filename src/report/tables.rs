//! The tables and sentences that the summary and the report share.
//!
//! Each table is built as plain text cells. The summary aligns them for a terminal, and the report turns them into
//! HTML. So both show the same numbers with the same rounding.

use super::text_table::TextTable;
use crate::analysis::{
    AOt, Analysis, Fit, LossCheck, Origin, Point, SizeOrigin, SpacingEffect, Uncertain, count_text,
    interval_text,
};
use crate::hydraulics::model::{Basis, PowerLaw};
use crate::stats::interval::Estimate;
use crate::units::significant;

pub fn or_dash<T>(value: Option<T>, text: impl FnOnce(T) -> String) -> String {
    value.map_or_else(|| "-".to_owned(), text)
}

/// Writes a value to the second digit of its standard uncertainty, as in `1.043 ± 0.012`.
pub fn plus_minus(value: Uncertain, factor: f64) -> String {
    match value.u.map(|u| u * factor).filter(|u| (1e-12..1e6).contains(u)) {
        Some(u) => {
            let decimals = (1.0 - u.log10().floor()).clamp(0.0, 5.0) as usize;
            format!("{:.decimals$} ± {u:.decimals$}", value.value * factor)
        }
        None => significant(value.value * factor, 4),
    }
}

pub fn percent(share: f64) -> String {
    format!("{:.0} %", share * 100.0)
}

pub const PAPER: &str = "The paper gives c = 2.26, n = -0.08, a_OT = 0.66 to 0.87 and R² = 0.889.";

pub fn fits(analysis: &Analysis) -> Option<TextTable> {
    let inlet = analysis.ratio_fit.as_ref()?;
    // Without holes, the two bases are the same.
    let local = analysis.local_fit.as_ref().filter(|fit| fit.a_ot.is_some());
    let mut table = TextTable::new(["", "inlet basis", "local basis"]);
    let mut row = |name: &str, cell: &dyn Fn(&Fit) -> String| {
        table.row([name, &cell(inlet), &or_dash(local, cell)]);
    };
    let a_ot = |AOt { estimate, origin }| match origin {
        Origin::Fitted => interval_text(estimate),
        Origin::Given => format!("{} (given)", significant(estimate.value, 3)),
        Origin::Assumed => format!("{} (assumed)", significant(estimate.value, 3)),
    };
    row("c", &|fit| interval_text(fit.c));
    row("n", &|fit| interval_text(fit.n));
    row("a_OT", &|fit| or_dash(fit.a_ot, a_ot));
    row("R²", &|fit| or_dash(fit.r2, |r2| format!("{r2:.3}")));
    row("χ²/dof", &|fit| format!("{} / {}", count_text(fit.chi2), fit.dof));
    row("verdict", &|fit| fit.verdict.word().to_owned());
    Some(table.without_empty_columns())
}

pub fn hypotheses(analysis: &Analysis) -> Option<TextTable> {
    let mut table = TextTable::new(["hypothesis", "λ_d/λ_0", "basis", "χ²", "the fit"]);
    for judged in &analysis.hypotheses {
        let (hypothesis, PowerLaw { c, n }) = (&judged.hypothesis, judged.hypothesis.law);
        table.row([
            hypothesis.name.as_str(),
            &if n == 0.0 { c.to_string() } else { format!("{c}·Re^{n}") },
            if hypothesis.basis == Basis::Local { "local" } else { "inlet" },
            &count_text(judged.chi2),
            if judged.excluded { "excludes it" } else { "allows it" },
        ]);
    }
    (!table.rows.is_empty()).then_some(table)
}

/// Lists the random effects. If `all` is false, it leaves out those whose size was only assumed.
pub fn effects(analysis: &Analysis, all: bool) -> Option<TextTable> {
    let mut table = TextTable::new(["effect", "size", "origin", "what it is"]);
    for sized in analysis.effects.iter().filter(|sized| all || sized.origin != SizeOrigin::Assumed)
    {
        let kind = sized.effect.kind();
        table.row([kind.name, &kind.show(sized.size), sized.origin.into(), kind.meaning]);
    }
    (!table.rows.is_empty()).then_some(table)
}

pub fn budget(fit: &Fit) -> TextTable {
    let ratio = format!("ratio at Re {}", count_text(fit.re_mid));
    let mut table = TextTable::new(["cause", &ratio, "n", "a_OT"]);
    let fitted = fit.a_ot.is_some_and(|a_ot| a_ot.origin == Origin::Fitted);
    for line in fit
        .budget
        .causes
        .iter()
        .filter(|line| line.ratio_share.max(line.n_share).max(line.a_ot_share) >= 0.005)
    {
        let a_ot = or_dash(fitted.then_some(line.a_ot_share), percent);
        table.row([line.cause.label(), &percent(line.ratio_share), &percent(line.n_share), &a_ot]);
    }
    table.without_empty_columns()
}

/// Returns a sentence about the shared errors that matter most.
pub fn largest_shared(fit: &Fit) -> Option<String> {
    let named: Vec<String> = (fit.budget.largest_shared.iter())
        .map(|e| format!("{} ({}, {})", e.name, percent(e.ratio_share), percent(e.n_share)))
        .collect();
    (!named.is_empty()).then(|| {
        format!(
            "Largest single errors, with their shares for the ratio and n: {}.",
            named.join("; ")
        )
    })
}

pub fn estimate(estimate: Option<Estimate>) -> String {
    or_dash(estimate, interval_text)
}

/// Judges two more claims of the paper: its equation (41), and its limit of 5.7 % on the error in head loss. Each gets
/// its own text.
pub fn other_claims(analysis: &Analysis) -> Vec<String> {
    let mut claims = Vec::new();
    if let Some(fit) = analysis.ratio_fit.as_ref().filter(|fit| fit.a_ot.is_some()) {
        let local = analysis.local_fit.as_ref().and_then(|fit| fit.spacing_exponent);
        claims.push(match analysis.spacing_effect {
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
        });
    }
    let kept = |point: &&Point| point.measurement.excluded.is_none();
    let losses: Vec<LossCheck> =
        analysis.points.iter().filter(kept).filter_map(|p| p.loss).collect();
    if let Some(worst) = losses.iter().max_by(|a, b| a.share().abs().total_cmp(&b.share().abs())) {
        let beyond = |margin: f64| {
            let excess =
                |loss: &LossCheck| loss.deviation().abs() - margin * loss.measured.u.unwrap_or(0.0);
            losses.iter().filter(|l| excess(l) > LossCheck::PAPER_LIMIT * l.theory.friction).count()
        };
        let clear = match beyond(0.0) {
            0 => String::new(),
            _ => format!(", and beyond it by more than twice the uncertainty at {}", beyond(2.0)),
        };
        claims.push(format!(
            "The measured loss is within 5.7 % of the paper's theory (32) at {} of {} points{clear}; the largest deviation is {:+.1} % of the friction term ({:+.1} mm).",
            losses.len() - beyond(0.0),
            losses.len(),
            worst.share() * 100.0,
            worst.deviation() * 1e3
        ));
    }
    claims
}

/// Compares perforated pipes with measured plain pipes.
pub fn baselines(analysis: &Analysis) -> Option<TextTable> {
    let mut table = TextTable::new(["pipe", "plain pipe", "Re", "λ_d/λ of plain", "note"]);
    for pipe in &analysis.pipes {
        if let Some(baseline) = &pipe.baseline {
            let (re, ratio) = (or_dash(pipe.re_mid, count_text), plus_minus(baseline.ratio, 1.0));
            let note = if baseline.extrapolated { "beyond its Re" } else { "" };
            table.row([&pipe.name, &baseline.plain_pipe, &re, &ratio, note]);
        }
    }
    (!table.rows.is_empty()).then(|| table.without_empty_columns())
}

/// Shows how evenly the holes discharge, for the points at which each hole was measured.
pub fn uniformity(analysis: &Analysis) -> Option<TextTable> {
    let mut table =
        TextTable::new(["#", "pipe", "outlets", "Christiansen's\nCU, %", "least over\ngreatest"]);
    for (number, point) in (1..).zip(&analysis.points) {
        if let Some(outlets) = &point.outlets {
            table.row([
                format!("{number}"),
                point.measurement.pipe.name.clone(),
                outlets.mu.len().to_string(),
                format!("{:.1}", 100.0 * outlets.christiansen),
                format!("{:.3}", outlets.least_to_greatest),
            ]);
        }
    }
    (!table.rows.is_empty()).then_some(table)
}

pub fn outlets(analysis: &Analysis) -> Option<TextTable> {
    let mut table = TextTable::new(["#", "outlet", "x\nm", "head\nm", "flow\nL/s", "μ"]);
    for (number, point) in (1..).zip(&analysis.points) {
        let (measured, places) =
            (&point.measurement.outlets, point.measurement.pipe.hole_positions());
        for (k, &mu) in point.outlets.iter().flat_map(|outlets| &outlets.mu).enumerate() {
            table.row([
                format!("{number}"),
                (k + 1).to_string(),
                format!("{:.3}", places[k]),
                or_dash(measured[k].head, |head| format!("{head:.3}")),
                significant(measured[k].flow * 1e3, 4),
                or_dash(mu, |mu| significant(mu, 3)),
            ]);
        }
    }
    (!table.rows.is_empty()).then_some(table)
}

/// Lists each pipe's residual, and the fit without that pipe.
pub fn pipes(analysis: &Analysis, name: impl Fn(&str) -> String) -> TextTable {
    let mut table = TextTable::new([
        "pipe",
        "Re",
        "mean ratio",
        "residual\n%",
        "c\nwithout",
        "n\nwithout",
        "a_OT\nwithout",
    ]);
    for pipe in analysis.pipes.iter().filter(|pipe| pipe.ratio.is_some()) {
        table.row([
            name(&pipe.name),
            or_dash(pipe.re_mid, count_text),
            or_dash(pipe.ratio, |ratio| significant(ratio.value, 4)),
            or_dash(pipe.residual, |r| match r.u {
                Some(u) => format!("{:+.1} ± {:.1}", r.value * 100.0, u * 100.0),
                None => format!("{:+.1}", r.value * 100.0),
            }),
            or_dash(pipe.left_out, |fit| significant(fit.c, 4)),
            or_dash(pipe.left_out, |fit| format!("{:.4}", fit.n)),
            or_dash(pipe.left_out.and_then(|fit| fit.a_ot), |a_ot| format!("{a_ot:.3}")),
        ]);
    }
    table.without_empty_columns()
}
