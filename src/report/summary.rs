//! The results as text for a terminal of 80 columns.
//!
//! The short summary fits one screen, and leaves out what does not. In the full one the tables come first, and the
//! verdict comes at the end, so that it is still on the screen when the output stops. A long table is cut, with a note
//! on where to find the rest.

use super::claims;
use super::tables::cells::or_dash;
use super::tables::{self, Titled};
use super::text_table::TextTable;
use crate::analysis::{Analysis, Point, SIMULATED, Uncertain, counted};
use crate::flag;
use crate::text::printable;
use crate::units::in_megapascals;
use crate::units::significant;

const WIDTH: usize = 80;
/// A table shows at most this many rows.
const MAX_ROWS: usize = 120;

/// The lines of the short summary. A screen of 24 also has to hold a run's folder, and the next prompt.
const LINES: usize = 21;

fn counts(analysis: &Analysis) -> String {
    let pipes = format!(" from {}", counted(analysis.pipes.len(), "pipe"));
    counted(analysis.points.len(), "point") + if analysis.is_of_the_law() { &pipes } else { "" }
}

fn verdict(analysis: &Analysis) -> String {
    let mark = match (analysis.simulated, analysis.is_of_the_law()) {
        (true, true) => " (SIMULATED data: no evidence about the paper)",
        (true, false) => " (SIMULATED data)",
        (false, _) => "",
    };
    let headline = if analysis.is_of_the_law() {
        wrap(&analysis.headline.join(" "))
    } else {
        analysis.headline.iter().map(|own| wrap(own)).collect()
    };
    format!("{}{mark}\n{headline}", claims::subject(analysis))
}

pub fn summary(analysis: &Analysis) -> String {
    let flagged = analysis.points.iter().filter(|point| !point.flags.is_empty()).count();
    let (findings, warnings) =
        (counted(analysis.findings.len(), "finding"), counted(analysis.warnings.len(), "warning"));
    let last = wrap(&format!(
        "{}; {flagged} flagged, {findings}, {warnings}. More: analyze --full",
        counts(analysis)
    ));
    let sentences = (analysis.findings.iter().take(1).map(|finding| finding.text.clone()))
        .chain(claims::own_laws(analysis))
        .chain(claims::other_specimens(analysis))
        .chain(
            [
                claims::discharge,
                claims::power_law,
                claims::a_ot,
                claims::repeats,
                claims::best_law,
                claims::variable,
                claims::crossflow,
            ]
            .into_iter()
            .filter_map(|claim| claim(analysis)),
        );
    let points = (analysis.points.len() < LINES)
        .then(|| format!("\n{}{}", point_table(analysis), flag_list(analysis)));
    let mut text = verdict(analysis) + "\n";
    for part in sentences
        .map(|sentence| wrap(&sentence))
        .chain(points.filter(|_| !analysis.points.is_empty()))
    {
        if [&text, &part, &last].iter().map(|own| own.lines().count()).sum::<usize>() < LINES {
            text += if text.ends_with("\n\n") { part.trim_start_matches('\n') } else { &part };
        }
    }
    format!("{}\n\n{last}", text.trim_end())
}

pub fn full_summary(analysis: &Analysis) -> String {
    let mut parts = Vec::new();
    parts.extend(analysis.simulated.then(|| wrap(&format!("SIMULATED. {SIMULATED}"))));
    parts.extend(
        section(&counts(analysis), point_table(analysis)).map(|table| table + &flag_list(analysis)),
    );
    let fit = analysis.ratio_fit.as_ref().filter(|_| analysis.is_of_the_law());
    if let Some(fit) = fit {
        let largest = tables::fits::largest_shared(fit).map(|text| wrap(&text)).unwrap_or_default();
        parts.extend(
            section("Uncertainty budget: shares of the variance", tables::fits::budget(fit))
                .map(|table| table + &largest),
        );
    }
    parts.extend(section(
        "What real pipes add, as found in these data",
        tables::fits::effects(analysis, true),
    ));
    // The points are above, and the two other tables are too wide. The most important table comes last.
    let is_shown = |own: &Titled| !["points", "pipes", "losses"].contains(&own.name);
    parts.extend(
        tables::all(analysis, 0)
            .into_iter()
            .filter(is_shown)
            .rev()
            .filter_map(|own| section(own.title, own.table)),
    );
    parts.extend(fit.map(|_| wrap(tables::fits::PAPER)));
    let claims = [
        claims::spacing,
        claims::loss,
        claims::drift,
        claims::repeats,
        claims::crossflow,
        claims::variable,
        claims::best_law,
    ];
    parts.extend(claims.into_iter().filter_map(|claim| claim(analysis)).map(|claim| wrap(&claim)));
    parts.extend((!analysis.detail.is_empty()).then(|| wrap(&analysis.detail)));
    if !analysis.findings.is_empty() {
        let findings: String =
            analysis.findings.iter().map(|finding| wrap(&finding.text)).collect();
        parts.push(format!("Findings, set aside in the fits\n{findings}"));
    }
    parts.push(verdict(analysis));
    parts.join("\n")
}

pub(super) fn wrap(text: &str) -> String {
    let options = textwrap::Options::new(WIDTH)
        .word_separator(textwrap::WordSeparator::AsciiSpace)
        .word_splitter(textwrap::WordSplitter::NoHyphenation)
        .wrap_algorithm(textwrap::WrapAlgorithm::FirstFit);
    textwrap::fill(&printable(text), options) + "\n"
}

fn section(title: &str, mut table: TextTable) -> Option<String> {
    let hidden = table.rows.len().saturating_sub(MAX_ROWS);
    table.rows.truncate(MAX_ROWS);
    (!table.rows.is_empty()).then(|| {
        format!("{}{}{}", wrap(title), table.without_empty_columns().within(WIDTH), more(hidden))
    })
}

fn more(hidden: usize) -> String {
    if hidden == 0 {
        String::new()
    } else {
        format!("… and {hidden} more: see --json or export\n")
    }
}

fn point_table(analysis: &Analysis) -> TextTable {
    let own = tables::specimens::quantities(analysis);
    let mut table = TextTable::new(
        [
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
        ]
        .into_iter()
        .chain(own.iter().map(|own| own.heading)),
    );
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
        table.row(
            [
                format!("{}{}", index + 1, if point.flags.is_empty() { " " } else { "*" }),
                point
                    .measurement
                    .emitter
                    .as_deref()
                    .unwrap_or(&point.measurement.pipe.name)
                    .to_owned(),
                or_dash(value(point.pressure), |pressure| in_megapascals(pressure, 3)),
                digits(point.flow, 1e3),
                or_dash(point.re, |re| format!("{re:.0}")),
                fixed(value(point.lambda_d), 4),
                fixed(value(point.ratio), 3),
                fixed(point.ratio.and_then(|ratio| ratio.u), 3),
                fixed(value(point.ratio_local).filter(|_| analysis.is_of_the_law()), 3),
                fixed(value(point.mu), 3),
            ]
            .into_iter()
            .chain(own.iter().map(|own| digits(point.own_result(own), 1.0))),
        );
    }
    table.without_empty_columns().within(WIDTH)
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
