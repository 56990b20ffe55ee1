//! The tables that the summary, the report and a manuscript share.
//!
//! Each table is built as plain text cells. The summary aligns them for a terminal, and the report turns them into
//! HTML, CSV or LaTeX. So all show the same numbers with the same rounding.

pub mod cells;
pub mod discharge;
pub mod fits;
pub mod pipes;
pub mod points;
pub mod specimens;

use super::text_table::TextTable;
use crate::analysis::Analysis;

pub struct Titled {
    /// The name of the table's file, without its extension.
    pub name: &'static str,
    pub title: &'static str,
    pub table: TextTable,
}

/// Returns every table that has rows. One of points or of pipes is cut soon after `most` rows.
pub fn all(analysis: &Analysis, most: usize) -> Vec<Titled> {
    let tables = [
        ("hypotheses", "Laws of the ratio", fits::hypotheses(analysis)),
        (
            "parameters",
            "Fitted numbers of your laws, with 95 % intervals",
            fits::parameters(analysis),
        ),
        ("fits", "λ_d/λ_0 = c·Re^n, with 95 % intervals", fits::power_laws(analysis)),
        ("curve", "The free curve, with 95 % intervals", fits::curve(analysis)),
        ("variables", "What the ratio depends on, best first", fits::variables(analysis)),
        (
            "a-ot-laws",
            "Published laws of a_OT, where q is the share of the flow that a hole takes",
            fits::a_ot_laws(analysis),
        ),
        ("mu", "μ beside theory, with 95 % intervals", discharge::beside_theory(analysis)),
        ("mu-laws", "Laws of μ", discharge::laws(analysis)),
        ("discharge", "Discharge against head, with 95 % intervals", discharge::trends(analysis)),
        ("repeatability", "Repeatability and hysteresis", specimens::repeatability(analysis)),
        ("repeats", "Repeated points", specimens::repeats(analysis)),
        ("pipes", "Pipes", pipes::geometry(analysis, most)),
        (
            "pipe-residuals",
            "Each pipe's residual, and the fit without it",
            pipes::residuals(analysis),
        ),
        ("a-ot", "a_OT of each pipe, with 95 % intervals", pipes::a_ot(analysis)),
        ("baselines", "Against measured plain pipes", pipes::baselines(analysis)),
        ("points", "Points", points::results(analysis, most)),
        ("uniformity", "Uniformity of the outlets' flows", points::uniformity(analysis)),
        ("outlets", "Outlets", points::outlets(analysis)),
        ("losses", "Head loss against the paper's theory (32)", points::losses(analysis, most)),
    ];
    // A power law of the ratio says nothing of a specimen without holes.
    let of_the_law = ["fits", "curve", "discharge", "pipe-residuals"];
    let tables =
        tables.into_iter().filter(|own| analysis.is_of_the_law() || !of_the_law.contains(&own.0));
    let mut tables: Vec<Titled> =
        tables.map(|(name, title, table)| Titled { name, title, table }).collect();
    let place = tables
        .iter()
        .position(|own| own.name == "repeatability")
        .filter(|_| analysis.is_of_the_law())
        .unwrap_or(0);
    tables.splice(place..place, specimens::by_kind(analysis));
    let filled = tables.into_iter().filter(|own| !own.table.rows.is_empty());
    filled.map(|own| Titled { table: own.table.without_empty_columns(), ..own }).collect()
}
