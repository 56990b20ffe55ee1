//! The report, as one HTML file that needs no other file.
//!
//! The verdict comes first. Then come the figures, the tables, the uncertainty budget, the method and the sources of
//! the data. The style sheet and the figures are inside the page, so it can be sent to someone and read offline.

use std::fmt::Write;

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::chart::Chart;
use super::tables::{self, estimate, or_dash, percent, plus_minus};
use super::text_table::TextTable;
use super::typeset::in_html;
use crate::analysis::{Analysis, Point, SIMULATED, Uncertain, count_text, counted};
use crate::flag::{self};
use crate::text::printable;
use crate::units::significant;

const TITLE: &str = "Friction and discharge in perforated pipes";
/// A table shows at most this many rows. The `export` command gives every row.
const MAX_ROWS: usize = 1000;
/// The paragraphs of the method, each with its heading.
const METHOD: [(&str, &str); 7] = [
    (
        "Head line",
        "Along a reach the head falls by λ·(Δx/D)·V²/2g, and across a hole it rises by (2 − a_OT) times the fall in V²/2g. Unless each hole's flow was measured, the holes share the outflow in proportion to √H on the line that fits the point's taps by weighted least squares, with a free datum. Water's density and viscosity follow IAPWS.",
    ),
    (
        "Fit",
        "c, n and a_OT are fitted together to all tap readings, by generalised least squares and not in logarithms. R² is that of the plain log-log line through the points, for comparison with the paper. A blank shares its bore, wall and taps with the pipe that it became; other pipes without holes stay out of a fit of perforated ones.",
    ),
    (
        "Real pipes",
        "Unless the model is declared ideal, what it leaves out is fitted as random effects: by tap, by pipe and in common, each with a normal prior about the ideal. The sizes of four are estimated from the data by restricted maximum likelihood, above a floor. A blunder is named if fitting it lowers χ² by more than any would in 99.5 % of sound campaigns, and its readings are then set aside.",
    ),
    (
        "Uncertainty",
        "Errors are propagated to first order, as the GUM (JCGM 100) has it. An error that points share, such as a bore or a gauge's calibration, stays shared. Scatter that was not stated is estimated from the residuals. If χ² is too large at the 5 % level, intervals are widened by √(χ²/dof); they are never narrowed. Intervals are 95 %, and ± is one standard uncertainty.",
    ),
    (
        "Verdict",
        "The law is excluded if it fits worse than the free fit by more than the joint 95 % limit, with ± 0.005 on c and n for their rounding; data that cannot tell it from no effect must reach 99.9 %. No effect is a local ratio of 1. A gap in χ² is decisive at 6, or at 25 if the model is declared ideal, judged against the scatter about the better hypothesis. Agreement also needs a fit that is not poor, and a decisive lead over a constant ratio of 1.",
    ),
    (
        "Outliers",
        "A point is flagged if its χ² stands out from the campaign's and from its own pipe's. A gross outlier is weighted down until its χ² is ordinary. Only a person can exclude a point.",
    ),
    (
        "The paper",
        "Equation numbers are those of Zhuravleva and Kheirbeik, “Studies of water flow parameters in the pipeline of wide-reach sprinklers”, who give λ_d/λ_0 = 2.26·Re^-0.08 with R² = 0.889, and 0.66 < a_OT < 0.87.",
    ),
];

pub fn html(analysis: &Analysis, charts: &[Chart]) -> String {
    let verdict = analysis.ratio_fit.as_ref().map_or("none", |fit| fit.verdict.word());
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { @if analysis.simulated { "SIMULATED: " } (TITLE) }
                style { (PreEscaped(include_str!("report.css"))) }
            }
            body {
                h1 { (TITLE) }
                @if analysis.simulated { p.simulated { "SIMULATED. " (SIMULATED) } }
                section.verdict {
                    h2 { "Verdict: " (verdict) }
                    @for sentence in &analysis.headline { p { (in_html(sentence)) } }
                }
                @if !analysis.findings.is_empty() {
                    h3 { "Findings, set aside in the fits" }
                    ul { @for finding in &analysis.findings { li { (printable(&finding.text)) } } }
                }
                @if let Some(hypotheses) = tables::hypotheses(analysis) { (table(&hypotheses)) }
                p { (in_html(&analysis.detail)) }
                @if let Some(fits) = tables::fits(analysis) { (table(&fits)) p { (in_html(tables::PAPER)) } }
                @for claim in tables::other_claims(analysis) { p { (in_html(&claim)) } }
                @if !analysis.warnings.is_empty() {
                    h3 { "Warnings" }
                    ul { @for warning in &analysis.warnings { li { (printable(warning)) } } }
                }
                @if !charts.is_empty() { h2 { "Figures" } }
                @for (index, chart) in charts.iter().enumerate() { (figure(index + 1, chart)) }
                (results(analysis))
                (budget(analysis))
                h2 { "Method" }
                @for (heading, text) in METHOD { p { b { (heading) ". " } (in_html(text)) } }
                (provenance(analysis))
            }
        }
    };
    page.into_string()
}

fn figure(number: usize, chart: &Chart) -> Markup {
    let svg = chart.figure.svg();
    let link = svg.0.bytes().fold("data:image/svg+xml,".to_owned(), |mut link, byte| {
        if byte.is_ascii_alphanumeric() || b" .,-=/".contains(&byte) {
            link.push(char::from(byte));
        } else {
            let _ = write!(link, "%{byte:02X}");
        }
        link
    });
    html! {
        figure id=(chart.name) {
            (svg)
            figcaption {
                b { "Figure " (number) ". " (printable(&chart.figure.title)) ". " }
                (in_html(&chart.caption)) " "
                a.save href=(link) download={(chart.name) ".svg"} { "Save as SVG" }
            }
        }
    }
}

fn table(table: &TextTable) -> Markup {
    let numeric: Vec<bool> = (0..table.headings.len()).map(|k| table.is_numeric(k)).collect();
    html! {
        div.table.wide[numeric.len() > 8].short[table.rows.len() < 25] { table {
            thead { tr { @for (heading, &number) in table.headings.iter().zip(&numeric) {
                th.number[number] { @for (k, line) in heading.lines().enumerate() { @if k > 0 { br; } (in_html(line)) } }
            } } }
            tbody { @for row in table.rows.iter().take(MAX_ROWS) {
                tr { @for (cell, &number) in row.iter().zip(&numeric) { td.number[number] { @if cell == "a_OT" { (in_html(cell)) } @else { (printable(cell)) } } } }
            } }
        } }
        @if table.rows.len() > MAX_ROWS { p { "Only the first " (MAX_ROWS) " rows are shown; an export has them all." } }
    }
}

fn results(analysis: &Analysis) -> Markup {
    let tables = [
        ("Pipes", Some(geometry(analysis))),
        (
            "Each pipe's residual, and the fit without it",
            Some(tables::pipes(analysis, str::to_owned)),
        ),
        ("Against measured plain pipes", tables::baselines(analysis)),
        ("Discharge, with 95 % intervals", Some(discharge(analysis))),
        ("Points", Some(points(analysis))),
        ("Uniformity of the outlets' flows", tables::uniformity(analysis)),
        ("Outlets", tables::outlets(analysis)),
        ("Head loss against the paper's theory (32)", Some(losses(analysis))),
    ];
    html! {
        h2 { "Tables" }
        @for (title, rows) in tables {
            @if let Some(rows) = rows.filter(|table| !table.rows.is_empty()) {
                h3 { (title) } (table(&rows.without_empty_columns()))
            }
        }
    }
}

fn geometry(analysis: &Analysis) -> TextTable {
    let mut table = TextTable::new([
        "pipe",
        "bore\nmm",
        "length\nm",
        "roughness\nmm",
        "holes",
        "hole\nmm",
        "s/L",
        "taps",
        "end",
        "points",
        "Re",
    ]);
    for result in analysis.pipes.iter().take(MAX_ROWS + 1) {
        let pipe = &analysis.points[result.first_point].measurement.pipe;
        let known = |value: f64| Some(value).filter(|&value| value > 0.0);
        let size = |value: f64, u: f64| {
            or_dash(known(value), |value| plus_minus(Uncertain { value, u: known(u) }, 1e3))
        };
        let count = |count: usize| or_dash(known(count as f64), |count| count.to_string());
        table.row([
            result.name.clone(),
            size(pipe.diameter, pipe.uncertainty.diameter),
            or_dash(known(pipe.length), |length| significant(length, 3)),
            or_dash(known(pipe.roughness), |roughness| significant(roughness * 1e3, 2)),
            count(pipe.hole_positions().len()),
            size(
                pipe.holes.as_ref().map_or(0.0, |holes| holes.diameter),
                pipe.uncertainty.hole_diameter,
            ),
            or_dash(result.relative_spacing, |share| significant(share, 3)),
            count(pipe.taps.len()),
            or_dash(pipe.holes.as_ref(), |_| {
                if pipe.open_end { "open" } else { "closed" }.to_owned()
            }),
            count(result.points),
            or_dash(result.re_range, |[low, high]| {
                format!("{} to {}", count_text(low), count_text(high))
            }),
        ]);
    }
    table
}

fn discharge(analysis: &Analysis) -> TextTable {
    let mut table = TextTable::new([
        "hole\nmm",
        "points",
        "μ",
        "change in μ\nfor tenfold Re",
        "x of q = k·H^x\n(theory: 0.5)",
        "k\nL/s at 1 m",
    ]);
    for fit in &analysis.discharge_fits {
        table.row([
            or_dash(fit.hole_diameter, |hole| significant(hole * 1e3, 3)),
            fit.points.len().to_string(),
            estimate(fit.mu),
            estimate(fit.mu_per_decade),
            estimate(fit.exponent),
            or_dash(fit.coefficient, |k| {
                plus_minus(Uncertain { value: k.value, u: Some(k.u) }, 1e3)
            }),
        ]);
    }
    table
}

/// Builds the first rows of a table. It has a row for each point for which `cells` returns something.
fn point_table<const N: usize>(
    analysis: &Analysis,
    headings: [&str; N],
    cells: impl Fn(&Point) -> Option<[String; N]>,
) -> TextTable {
    let mut table =
        TextTable::new(["#", "pipe", "pressure\nMPa", "flow\nL/s"].into_iter().chain(headings));
    let rows =
        analysis.points.iter().enumerate().filter_map(|(k, point)| Some((k, point, cells(point)?)));
    for (index, point, cells) in rows.take(MAX_ROWS + 1) {
        let start = [
            (index + 1).to_string(),
            point.measurement.pipe.name.clone(),
            or_dash(point.pressure, |pressure| format!("{:.4}", pressure.value / 1e6)),
            or_dash(point.flow, |flow| significant(flow.value * 1e3, 4)),
        ];
        table.row(start.into_iter().chain(cells));
    }
    table
}

fn points(analysis: &Analysis) -> TextTable {
    point_table(
        analysis,
        ["Re", "λ_0", "λ_d", "ratio\ninlet", "ratio\nlocal", "μ", "flags"],
        |point| {
            let value = |value| or_dash(value, |value| plus_minus(value, 1.0));
            Some([
                or_dash(point.re, |re| format!("{re:.0}")),
                or_dash(point.lambda_0, |lambda| significant(lambda, 4)),
                or_dash(point.lambda_d, |lambda| significant(lambda.value, 4)),
                value(point.ratio),
                value(point.ratio_local),
                value(point.mu),
                flag::joined(&point.flags, ", "),
            ])
        },
    )
}

fn losses(analysis: &Analysis) -> TextTable {
    let headings = [
        "measured\nmm",
        "theory\nmm",
        "its friction\nmm",
        "deviation\nmm",
        "deviation\n% of friction",
    ];
    point_table(analysis, headings, |point| {
        let loss = point.loss?;
        Some([
            plus_minus(loss.measured, 1e3),
            format!("{:.1}", loss.theory.net() * 1e3),
            format!("{:.1}", loss.theory.friction * 1e3),
            format!("{:+.1}", loss.deviation() * 1e3),
            format!("{:+.1}", loss.share() * 100.0),
        ])
    })
}

fn budget(analysis: &Analysis) -> Markup {
    let mut of_mu = TextTable::new(["hole\nmm", "shares of the variance of mean μ"]);
    for fit in analysis.discharge_fits.iter().filter(|fit| !fit.mu_budget.is_empty()) {
        let large = fit.mu_budget.iter().filter(|cause| cause.1 >= 0.005);
        let shares: Vec<String> =
            large.map(|(cause, share)| format!("{} {}", cause.label(), percent(*share))).collect();
        of_mu.row([
            or_dash(fit.hole_diameter, |hole| significant(hole * 1e3, 3)),
            shares.join(", "),
        ]);
    }
    html! {
        @if analysis.ratio_fit.is_some() || !of_mu.rows.is_empty() { h2 { "Uncertainty budget" } }
        @if let Some(fit) = &analysis.ratio_fit {
            p { "Each cause's share of the variance of the inlet fit. Reducing the largest narrows the intervals most." }
            (table(&tables::budget(fit)))
            @if let Some(largest) = tables::largest_shared(fit) { p { (printable(&largest)) } }
        }
        @if let Some(effects) = tables::effects(analysis, true) {
            h3 { "What real pipes add" }
            p { "Each size is a standard deviation about the ideal model. At its floor, the data ask for no more." }
            (table(&effects))
        }
        @if !of_mu.rows.is_empty() { (table(&of_mu)) }
    }
}

fn provenance(analysis: &Analysis) -> Markup {
    let facts = |facts: &mut dyn Iterator<Item = (&str, &str)>| {
        html! { div.table.facts { table { tbody {
            @for (label, text) in facts.take(MAX_ROWS) { tr { th { (in_html(label)) } td { (printable(text)) } } }
        } } } }
    };
    let excluded = analysis.points.iter().map(|point| &point.measurement);
    let excluded: Vec<(&str, &str)> =
        excluded.filter_map(|m| Some((&*m.origin, m.excluded.as_deref()?))).collect();
    let formula = format!("{:?}", analysis.options.lambda0);
    let a_ot =
        analysis.options.a_ot.map_or_else(|| "not given".to_owned(), |a_ot| a_ot.to_string());
    let model = if analysis.options.model.ideal {
        "taken as perfect (--ideal)"
    } else {
        "with random effects"
    };
    let program = concat!("pipebench ", env!("CARGO_PKG_VERSION"));
    html! {
        h2 { "Provenance" }
        (facts(&mut [("Program", program), ("λ_0 formula", &*formula), ("a_OT", &*a_ot), ("Model", model)].into_iter()))
        @for source in &analysis.sources {
            h3 { (printable(&source.path)) @if source.simulated { " (simulated)" } }
            @let details = source.details.iter().map(|(label, text)| (&**label, &**text));
            (facts(&mut [("SHA-256", &*source.sha256)].into_iter().chain(details)))
        }
        h3 { "Exclusions" }
        p { (counted(excluded.len(), "point")) " excluded from the fits." }
        @if !excluded.is_empty() { (facts(&mut excluded.into_iter())) }
    }
}
