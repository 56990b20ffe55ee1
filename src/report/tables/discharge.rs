//! The tables of μ.

use super::cells::{estimate, judged, or_dash, percent, plus_minus};
use crate::analysis::{Analysis, DischargeFit, Uncertain, count_text};
use crate::report::text_table::TextTable;
use crate::units::significant;

fn by_size<const N: usize>(
    analysis: &Analysis,
    headings: [&str; N],
    cells: impl Fn(&DischargeFit) -> Option<[String; N]>,
) -> TextTable {
    let mut table = TextTable::new(["hole\nmm"].into_iter().chain(headings));
    for (fit, cells) in analysis.discharge_fits.iter().filter_map(|fit| Some((fit, cells(fit)?))) {
        table.row(
            [or_dash(fit.hole_diameter, |hole| significant(hole * 1e3, 3))]
                .into_iter()
                .chain(cells),
        );
    }
    table
}

pub fn beside_theory(analysis: &Analysis) -> TextTable {
    by_size(analysis, ["pipes", "μ", "theory", "Re of the hole", "length\nin diameters"], |fit| {
        let theory = fit.theory.as_ref();
        Some([
            fit.pipes.to_string(),
            estimate(Some(fit.mu?)),
            or_dash(theory, |theory| format!("{:.3}", theory.mu)),
            or_dash(theory, |theory| theory.hole_re.map(count_text).join(" to ")),
            or_dash(theory, |theory| {
                theory.length.map_or("taken as 0".to_owned(), |length| significant(length, 2))
            }),
        ])
    })
}

pub fn trends(analysis: &Analysis) -> TextTable {
    let headings =
        ["change in μ\nfor tenfold Re", "x of q = k·H^x\n(theory: 0.5)", "k\nmL/s at 1 m"];
    by_size(analysis, headings, |fit| {
        let k = or_dash(fit.coefficient, |k| {
            plus_minus(Uncertain { value: k.value, u: Some(k.u) }, 1e6)
        });
        Some([estimate(fit.mu_per_decade), estimate(fit.exponent), k])
    })
}

pub fn laws(analysis: &Analysis) -> TextTable {
    let mut table = TextTable::new(["law", "measured\nover law, %", "χ²", "the fit", "note"]);
    for law in &analysis.discharge_laws {
        let name = law.authors().map_or_else(|| law.name.clone(), str::to_owned);
        let note = if law.beyond_range { "beyond its range" } else { "" };
        let deviation = format!("{:+.1}", 100.0 * law.deviation);
        table.row([&name, &deviation, &count_text(law.chi2), judged(law.excluded), note]);
    }
    table
}

pub fn budget(analysis: &Analysis) -> TextTable {
    by_size(analysis, ["shares of the variance of mean μ"], |fit| {
        let large = fit.mu_budget.iter().filter(|cause| cause.1 >= 0.005);
        let shares: Vec<String> =
            large.map(|(cause, share)| format!("{} {}", cause.label(), percent(*share))).collect();
        (!shares.is_empty()).then(|| [shares.join(", ")])
    })
}
