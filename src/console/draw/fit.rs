//! The panel with the fitted law, the paper's law, the verdict, and μ for each size of hole.
//!
//! The panel shows the latest analysis, on the basis that the user chose. Its lower edge says when a newer analysis is
//! still being worked out, or how many warnings there are.

use ratatui::layout::Rect;
use ratatui::text::Span;

use super::pen::{Pen, WrappedText, span};
use super::ratio::fit_on;
use super::specimen;
use crate::analysis::{self, Analysis, Fit, Origin, Verdict, counted, interval_text, law_text};
use crate::console::look::{CAUTION, FAINT, GOOD, PLAIN, SIMULATED, STRONG, THEORY};
use crate::console::view::RunView;
use crate::hydraulics::model::PowerLaw;
use crate::stats::interval::Estimate;
use crate::units::show;

const LABEL: usize = 9;

/// Draws the panel. With `wordy`, the reasons for the verdict and the warnings follow the numbers.
pub fn draw(pen: &mut Pen<'_>, area: Rect, view: &RunView, wordy: bool) {
    let (analysis, specimen) = (view.findings.analysis(), specimen::chosen(view));
    let inside = pen.panel(
        area,
        &format!("{}, with 95 % intervals", specimen.map_or("Fit", |own| own.kind.title)),
    );
    let mut page = pen.page(inside.width);
    let fit = analysis.and_then(|analysis| fit_on(analysis, view.basis));
    match specimen {
        Some(specimen) => specimen::figures(&mut page, specimen),
        None => {
            for [label, text] in rows(analysis, fit) {
                page.hanging(&label, LABEL, &text.content, text.style);
            }
        }
    }
    match view.findings.latest() {
        Some(Ok(analysis)) if wordy => {
            let figures = page.lines.len();
            reasons(&mut page, analysis, 1);
            page.end_on_a_paragraph(figures, inside.height);
        }
        Some(Ok(analysis)) if fit.is_none() && specimen.is_none() => {
            page.gap();
            page.text(&analysis.verdict_text(), FAINT);
        }
        Some(Err(error)) => page.warning(error.cause()),
        Some(Ok(_)) | None => {}
    }
    pen.show(inside, &page);
    let warnings = analysis.map_or(0, |analysis| analysis.warnings.len());
    if !view.findings.is_current() {
        pen.caption(area, &[span("updating…", FAINT)]);
    } else if warnings > 0 {
        pen.caption(
            area,
            &[span(format!("{}: see Explain", counted(warnings, "warning")), CAUTION)],
        );
    }
}

/// Returns the fitted law and its figures, each with its label.
pub fn rows(analysis: Option<&Analysis>, fit: Option<&Fit>) -> Vec<[Span<'static>; 2]> {
    let law = fit.map_or("none yet".to_owned(), |fit| law_text(fit.law()));
    let PowerLaw { c, n } = PowerLaw::PAPER;
    let mut rows = vec![
        [span("fit", GOOD), span(law, STRONG)],
        [span("paper", THEORY), span(format!("{c}·Re^{n}"), PLAIN)],
    ];
    rows.extend(fit.into_iter().flat_map(figures));
    for discharge in analysis.iter().flat_map(|analysis| &analysis.discharge_fits) {
        let Some((hole, mu)) = discharge.hole_diameter.zip(discharge.mu) else { continue };
        rows.push([span(format!("μ {}", show(hole, "mm")), FAINT), span(estimate(mu), PLAIN)]);
    }
    rows
}

fn figures(fit: &Fit) -> Vec<[Span<'static>; 2]> {
    let style = if fit.verdict == Verdict::Consistent { GOOD } else { CAUTION };
    let mut rows = vec![[span("verdict", FAINT), span(fit.verdict.word(), style.patch(STRONG))]];
    let a_ot = fit.a_ot.map(|a_ot| match a_ot.origin {
        Origin::Fitted => estimate(a_ot.estimate),
        Origin::Given | Origin::Assumed => format!("{:.3}, assumed", a_ot.estimate.value),
    });
    let r2 = fit.r2.map(|r2| format!("{r2:.3}"));
    for (label, text) in [
        ("c", fit.has_meaning().then(|| estimate(fit.c))),
        ("n", fit.has_meaning().then(|| estimate(fit.n))),
        ("a_OT", a_ot),
        ("R²", r2),
    ] {
        rows.extend(text.map(|text| [span(label, FAINT), span(text, PLAIN)]));
    }
    rows
}

/// Adds the findings, the first `sentences` sentences of the verdict, and the warnings of the analysis.
pub fn reasons(page: &mut WrappedText<'_>, analysis: &Analysis, sentences: usize) {
    if analysis.simulated {
        page.gap();
        page.text(analysis::SIMULATED, SIMULATED);
    }
    page.gap();
    analysis.findings.iter().for_each(|finding| page.warning(&finding.text));
    let verdict = analysis.verdict_text().replace(analysis::SIMULATED, "");
    page.text(
        verdict.trim().split_inclusive(". ").take(sentences).collect::<String>().trim(),
        PLAIN,
    );
    page.gap();
    analysis.warnings.iter().for_each(|warning| page.warning(warning));
}

/// Writes `value ± half width` if the value is near the middle of its interval. Otherwise it gives both ends.
fn estimate(estimate: Estimate) -> String {
    let (half, [low, high]) = (estimate.half_width(), estimate.ci95);
    if (low.midpoint(high) - estimate.value).abs() > 0.05 * half {
        return interval_text(estimate);
    }
    let [value, ..] = analysis::rounded(estimate);
    let decimals = value.split_once('.').map_or(0, |(_, digits)| digits.len());
    format!("{value} ± {half:.decimals$}")
}
