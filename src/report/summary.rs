//! The results as text for a terminal of 80 columns.
//!
//! The tables come first and the verdict comes at the end, so that it is still on the screen when the output stops. A
//! section with no data is left out. A long table is cut, with a note on where to find the rest.

use super::tables::{self, estimate, or_dash};
use super::text_table::{TextTable, clipped};
use crate::analysis::{Analysis, Point, SIMULATED, Uncertain, counted};
use crate::flag::{self};
use crate::text::printable;
use crate::units::significant;

const WIDTH: usize = 80;
/// A table shows at most this many rows.
const MAX_ROWS: usize = 120;

pub fn summary(analysis: &Analysis) -> String {
    let (points, pipes) = (analysis.points.len(), analysis.pipes.len());
    let mut parts = Vec::new();
    parts.extend(analysis.simulated.then(|| wrap(&format!("SIMULATED. {SIMULATED}"))));
    if points > 0 {
        let title = format!("{} from {}", counted(points, "point"), counted(pipes, "pipe"));
        parts.push(section(&title, point_table(analysis)) + &flag_list(analysis));
    }
    parts.extend(tables::outlets(analysis).map(|table| section("Outlets", table)));
    parts.extend(
        tables::uniformity(analysis)
            .map(|table| section("Uniformity of the outlets' flows", table)),
    );
    if let Some(fit) = &analysis.ratio_fit {
        if pipes > 1 {
            let table = tables::pipes(analysis, |name| clipped(name, 16));
            parts.push(section("Pipes: the residual of each, and the fit without it", table));
        }
        let largest = tables::largest_shared(fit).map(|text| wrap(&text)).unwrap_or_default();
        parts.push(
            section("Uncertainty budget: shares of the variance", tables::budget(fit)) + &largest,
        );
    }
    parts.extend(
        tables::effects(analysis, false)
            .map(|table| section("What real pipes add, as found in these data", table)),
    );
    parts.extend(
        tables::baselines(analysis).map(|table| section("Against measured plain pipes", table)),
    );
    parts.extend(discharge_table(analysis).map(|table| {
        section("Discharge: μ, and x of q = k·H^x (theory: 0.5), with 95 % intervals", table)
    }));
    parts.extend(tables::other_claims(analysis).iter().map(|claim| wrap(claim)));
    parts.extend(tables::fits(analysis).map(|table| {
        section("λ_d/λ_0 = c·Re^n, with 95 % intervals", table) + &wrap(tables::PAPER)
    }));
    let verdict = analysis.ratio_fit.as_ref().map_or("none", |fit| fit.verdict.word());
    let mark = if analysis.simulated { " (simulated data)" } else { "" };
    parts.extend(tables::hypotheses(analysis).map(|table| section("Hypotheses", table)));
    if !analysis.findings.is_empty() {
        let findings: String =
            analysis.findings.iter().map(|finding| wrap(&finding.text)).collect();
        parts.push(format!("Findings, set aside in the fits\n{findings}"));
    }
    let headline: String = analysis.headline.iter().map(|sentence| wrap(sentence)).collect();
    parts.push(format!("Verdict: {verdict}{mark}\n{headline}"));
    parts.extend((!analysis.detail.is_empty()).then(|| wrap(&analysis.detail)));
    parts.join("\n")
}

pub(super) fn wrap(text: &str) -> String {
    let options = textwrap::Options::new(WIDTH)
        .word_separator(textwrap::WordSeparator::AsciiSpace)
        .word_splitter(textwrap::WordSplitter::NoHyphenation)
        .wrap_algorithm(textwrap::WrapAlgorithm::FirstFit);
    textwrap::fill(&printable(text), options) + "\n"
}

fn section(title: &str, mut table: TextTable) -> String {
    let hidden = table.rows.len().saturating_sub(MAX_ROWS);
    table.rows.truncate(MAX_ROWS);
    format!("{title}\n{table}{}", more(hidden))
}

fn more(hidden: usize) -> String {
    if hidden == 0 {
        String::new()
    } else {
        format!("… and {hidden} more: see --json or export\n")
    }
}

fn point_table(analysis: &Analysis) -> TextTable {
    let mut table = TextTable::new([
        "#",
        "pipe",
        "p\nMPa",
        "flow\nL/s",
        "Re",
        "λ_d",
        "ratio\ninlet",
        "± u",
        "ratio\nlocal",
        "μ",
    ]);
    let digits = |value: Option<Uncertain>, factor: f64| {
        or_dash(value, |v| significant(v.value * factor, 4))
    };
    let fixed = |value: Option<f64>, decimals: usize| {
        or_dash(
            value,
            |v| if v.abs() < 100.0 { format!("{v:.decimals$}") } else { format!("{v:.0e}") },
        )
    };
    let value = |value: Option<Uncertain>| value.map(|value| value.value);
    for (index, point) in analysis.points.iter().enumerate().take(MAX_ROWS) {
        table.row([
            format!("{}{}", index + 1, if point.flags.is_empty() { " " } else { "*" }),
            point.measurement.pipe.name.clone(),
            fixed(value(point.pressure).map(|pressure| pressure / 1e6), 3),
            digits(point.flow, 1e3),
            or_dash(point.re, |re| format!("{re:.0}")),
            fixed(value(point.lambda_d), 4),
            fixed(value(point.ratio), 3),
            fixed(point.ratio.and_then(|ratio| ratio.u), 3),
            fixed(value(point.ratio_local), 3),
            fixed(value(point.mu), 3),
        ]);
    }
    // The pipe names get the room that the numbers leave.
    let width = |k: usize| table.rows.iter().map(|row| row[k].len()).max().unwrap_or(0).max(4) + 2;
    let room = WIDTH.saturating_sub((0..10).filter(|&k| k != 1).map(width).sum()).max(6);
    for row in &mut table.rows {
        row[1] = clipped(&row[1], room);
    }
    table.without_empty_columns()
}

fn flag_list(analysis: &Analysis) -> String {
    let line = |(index, point): (usize, &Point)| {
        let reason = point.measurement.excluded.as_ref().map(|reason| format!(" ({reason})"));
        let flags = flag::joined(&point.flags, ", ") + &reason.unwrap_or_default();
        (!point.flags.is_empty()).then(|| wrap(&format!("* {}: {flags}", index + 1)))
    };
    let flags: String =
        analysis.points.iter().enumerate().take(MAX_ROWS).filter_map(line).collect();
    more(analysis.points.len().saturating_sub(MAX_ROWS)) + &flags
}

fn discharge_table(analysis: &Analysis) -> Option<TextTable> {
    let mut table = TextTable::new(["hole\nmm", "points", "μ", "x", "k\nL/s at 1 m"]);
    for fit in &analysis.discharge_fits {
        let hole = or_dash(fit.hole_diameter, |hole| significant(hole * 1e3, 3));
        // k is shown only if there is no μ, because μ gives the same information.
        let k = or_dash(fit.coefficient.filter(|_| fit.mu.is_none()), |k| {
            significant(k.value * 1e3, 4)
        });
        table.row([
            hole,
            fit.points.len().to_string(),
            estimate(fit.mu),
            estimate(fit.exponent),
            k,
        ]);
    }
    (!table.rows.is_empty()).then(|| table.without_empty_columns())
}
