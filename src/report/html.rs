//! The report, as one HTML file that needs no other file.
//!
//! The first page has the verdict, the main figure and μ. Then come the other figures, the tables, the uncertainty
//! budget, the method and the sources of the data. The style sheet and the figures are inside the page, so it can be sent to someone and read offline.

use std::fmt::Write;

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::charts::Chart;
use super::figure::Style;
use super::text_table::TextTable;
use super::typeset::in_html;
use super::{claims, tables};
use crate::analysis::{Analysis, SIMULATED, all_kinds, counted};
use crate::text::printable;

const TITLE: &str = "Friction and discharge in perforated pipes";
/// A table shows at most this many rows. The `export` command gives every row.
const MAX_ROWS: usize = 1000;
/// The paragraphs of the method, each with its heading.
const METHOD: [(&str, &str); 8] = [
    (
        "Head line",
        "Along a reach the head falls by λ·(Δx/D)·V²/2g, and across a hole it rises by (2 − a_OT) times the fall in V²/2g. Unless each hole's flow was measured, the holes share the outflow in proportion to √H on the line that fits the point's taps by weighted least squares, with a free datum. Water's density and viscosity follow IAPWS.",
    ),
    (
        "Fit",
        "Each law is fitted together with a_OT to all tap readings, by generalised least squares and not in logarithms. The free curve is made of straight lines in ln Re. R² is that of the plain log-log line through the points, for comparison with the paper. A blank shares its bore, wall and taps with the pipe that it became; other pipes without holes stay out of a fit of perforated ones.",
    ),
    (
        "Real pipes",
        "Unless the model is declared ideal, what it leaves out is fitted as random effects: by tap, by pipe and in common, each with a normal prior about the ideal. The larger sizes are estimated about the free curve, by restricted maximum likelihood, above a floor. A blunder is named if fitting it lowers χ² by more than any would in 99.5 % of sound campaigns, and its readings are then set aside.",
    ),
    (
        "Uncertainty",
        "Errors are propagated to first order, as the GUM (JCGM 100) has it. An error that points share, such as a bore or a gauge's calibration, stays shared. Scatter that was not stated is estimated from the residuals. If χ² is too large at the 5 % level, intervals are widened by √(χ²/dof); they are never narrowed. Intervals are 95 %, and ± is one standard uncertainty.",
    ),
    (
        "Verdict",
        "A law is excluded if it fits worse than the free power law beyond the 95 % limit, or than the free curve beyond the 99 % limit, or decisively worse than another law. The paper's has ± 0.005 on c and n for their rounding, and data that cannot tell it from no effect must reach 99.9 %. No effect is a local ratio of 1. A gap in χ² is decisive at 6, or at 25 if the model is declared ideal, judged against the scatter about the better hypothesis. Agreement also needs a fit that is not poor, and a decisive lead over a constant ratio of 1.",
    ),
    (
        "Discharge",
        "The interval of μ allows for holes and for pipes that differ. How much pipes differ is estimated from all hole sizes together. A law of μ is excluded if it fits worse, beyond the 95 % limit, than a level and a trend for each size.",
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
    let title = if analysis.is_of_the_law() { TITLE } else { "Results from the hydraulics bench" };
    // The paragraphs on uncertainty and on outliers hold for every specimen.
    let method = METHOD.into_iter().filter(|own| {
        analysis.is_of_the_law() || ["Real pipes", "Uncertainty", "Outliers"].contains(&own.0)
    });
    let kinds =
        all_kinds().filter(|kind| analysis.specimens.iter().any(|own| own.kind.name == kind.name));
    let method = method.chain(kinds.map(|kind| (kind.title, kind.method)));
    let body = html! {
        (first_page(analysis, charts.first()))
        @if !analysis.warnings.is_empty() {
            h2 { "Warnings" }
            ul { @for warning in &analysis.warnings { li { (printable(warning)) } } }
        }
        @if charts.len() > 1 { h2 { "Figures" } }
        @for (index, chart) in charts.iter().enumerate().skip(1) { (figure(index + 1, chart)) }
        h2 { "Tables" }
        @for own in tables::all(analysis, MAX_ROWS) { h3 { (in_html(own.title)) } (table(own.table)) }
        (budget(analysis))
        h2 { "Method" }
        @if !analysis.detail.is_empty() { p { b { "These data. " } (in_html(&analysis.detail)) } }
        @for claim in [claims::spacing, claims::drift].into_iter().filter_map(|claim| claim(analysis)) { p { (in_html(&claim)) } }
        @for (heading, text) in method { p { b { (heading) ". " } (in_html(text)) } }
        (provenance(analysis))
    };
    let tab = format!("{}{title}", if analysis.simulated { "SIMULATED: " } else { "" });
    document(&tab, title, analysis.simulated, &body)
}

/// Returns a whole page in the report's style. `tab` is the name that a browser gives it.
pub fn document(tab: &str, heading: &str, simulated: bool, body: &Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (tab) }
                style { (PreEscaped(include_str!("report.css"))) }
            }
            body {
                h1 { (heading) }
                @if simulated { p.simulated { "SIMULATED. " (SIMULATED) } }
                (body)
            }
        }
    };
    page.into_string()
}

fn first_page(analysis: &Analysis, main: Option<&Chart>) -> Markup {
    let said = |claims: &[fn(&Analysis) -> Option<String>]| {
        claims.iter().filter_map(|claim| claim(analysis)).collect::<Vec<_>>()
    };
    let of_mu = said(&[claims::discharge, claims::crossflow]);
    let others = [
        claims::own_laws(analysis),
        said(&[
            claims::power_law,
            claims::best_law,
            claims::variable,
            claims::a_ot,
            claims::loss,
            claims::repeats,
        ]),
        claims::other_specimens(analysis),
    ]
    .concat();
    html! {
        section #first-page {
            section.verdict {
                h2 { (claims::subject(analysis)) }
                @for sentence in &analysis.headline { p { (in_html(sentence)) } }
            }
            @if !analysis.findings.is_empty() {
                h3 { "Findings, set aside in the fits" }
                ul { @for finding in &analysis.findings { li { (printable(&finding.text)) } } }
            }
            @if let Some(chart) = main { (figure(1, chart)) }
            @if !of_mu.is_empty() {
                h2 { "Discharge" }
                @for sentence in &of_mu { p { (in_html(sentence)) } }
                (table(tables::discharge::beside_theory(analysis)))
            }
            @if !others.is_empty() {
                h2 { "What else the data say" }
                ul { @for sentence in &others { li { (in_html(sentence)) } } }
                small { "Brackets hold 95 % intervals." }
            }
        }
    }
}

fn figure(number: usize, chart: &Chart) -> Markup {
    let svg = chart.figure.draw(Style::default()).svg();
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

pub fn table(table: TextTable) -> Markup {
    if table.rows.is_empty() {
        return html! {};
    }
    let table = table.without_empty_columns();
    let numeric: Vec<bool> = (0..table.headings.len()).map(|k| table.is_numeric(k)).collect();
    html! {
        div.table.wide[numeric.len() > 8].short[table.rows.len() < 25] { table {
            thead { tr { @for (heading, &number) in table.headings.iter().zip(&numeric) {
                th.number[number] { @for (k, line) in heading.lines().enumerate() { @if k > 0 { br; } (in_html(line)) } }
            } } }
            tbody { @for row in table.rows.iter().take(MAX_ROWS) {
                tr { @for (cell, &number) in row.iter().zip(&numeric) { td.number[number] { @if ["a_OT", "λ_d/λ_0"].contains(&cell.as_str()) { (in_html(cell)) } @else { (printable(cell)) } } } }
            } }
        } }
        @if table.rows.len() > MAX_ROWS { p { "Only the first " (MAX_ROWS) " rows are shown; an export has them all." } }
    }
}

fn budget(analysis: &Analysis) -> Markup {
    let (of_mu, effects) =
        (tables::discharge::budget(analysis), tables::fits::effects(analysis, false));
    let fit = analysis.ratio_fit.as_ref().filter(|_| analysis.is_of_the_law());
    html! {
        @if fit.is_some() || !of_mu.rows.is_empty() { h2 { "Uncertainty budget" } }
        @if let Some(fit) = fit {
            p { "Each cause's share of the variance of the inlet fit. Reducing the largest narrows the intervals most." }
            (table(tables::fits::budget(fit)))
            @if let Some(largest) = tables::fits::largest_shared(fit) { p { (printable(&largest)) } }
        }
        (table(of_mu))
        @if !effects.rows.is_empty() {
            h3 { "What real pipes add" }
            p { "Each size is a standard deviation about the ideal model. At its floor, the data ask for no more." }
            (table(effects))
        }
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
