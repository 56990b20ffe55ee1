//! The tables of the ratio's fits, and of the laws that were weighed.

use super::cells::{fitted, judged, or_dash, percent};
use crate::analysis::{AOt, Analysis, Curve, Fit, Origin, SizeOrigin, count_text, interval_text};
use crate::hydraulics::model::PowerLaw;
use crate::report::text_table::TextTable;
use crate::text::capital;
use crate::units::significant;

pub const PAPER: &str = "The paper gives c = 2.26, n = -0.08, a_OT = 0.66 to 0.87 and R² = 0.889.";

pub fn power_laws(analysis: &Analysis) -> TextTable {
    let Some(inlet) = &analysis.ratio_fit else { return TextTable::default() };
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
    table
}

pub fn hypotheses(analysis: &Analysis) -> TextTable {
    let mut table = TextTable::new(["hypothesis", "λ_d/λ_0", "basis", "χ²", "the fit"]);
    for law in &analysis.hypotheses {
        let outcome = if analysis.best() == Some(law) && !law.excluded {
            "is best"
        } else {
            judged(law.excluded)
        };
        table.row([
            &law.name,
            &law.formula.replace('*', "·"),
            law.basis.word(),
            &count_text(law.chi2),
            outcome,
        ]);
    }
    table
}

pub fn parameters(analysis: &Analysis) -> TextTable {
    let mut table = TextTable::new(["law", "of", "letter", "value"]);
    let of_ratio = analysis.rivals().map(|law| (&law.name, "λ_d/λ_0", &law.parameters));
    let of_mu = analysis.discharge_laws.iter().filter(|law| law.is_own);
    for (name, of, parameters) in of_ratio.chain(of_mu.map(|law| (&law.name, "μ", &law.parameters)))
    {
        for own in parameters {
            table.row([name.as_str(), of, &own.name, &fitted(own)]);
        }
    }
    table
}

pub fn curve(analysis: &Analysis) -> TextTable {
    let mut table = TextTable::new(["Re", "λ_d/λ_0", "the paper's law"]);
    for (re, knot) in analysis.curve.iter().flat_map(Curve::points) {
        table.row([count_text(re), interval_text(knot), format!("{:.3}", PowerLaw::PAPER.at(re))]);
    }
    table
}

pub fn variables(analysis: &Analysis) -> TextTable {
    let mut table = TextTable::new(["variable", "best line", "basis", "χ² behind"]);
    for own in &analysis.variables {
        table.row([
            own.variable.phrase(),
            &own.formula.replace('*', "·"),
            own.basis.word(),
            &count_text(own.behind),
        ]);
    }
    table
}

pub fn a_ot_laws(analysis: &Analysis) -> TextTable {
    let mut table = TextTable::new(["law", "a_OT", "χ²", "the fit"]);
    if let Some(curve) = analysis.curve.as_ref().filter(|_| !analysis.a_ot_laws.is_empty()) {
        table.row([
            "One value",
            &or_dash(curve.a_ot, |own| significant(own.estimate.value, 3)),
            &count_text(curve.chi2),
            "",
        ]);
    }
    for law in &analysis.a_ot_laws {
        table.row([
            &capital(law.name),
            &law.formula.replace('*', "·"),
            &count_text(law.chi2),
            judged(law.excluded),
        ]);
    }
    table
}

/// Lists the random effects for a report. With `for_options`, it gives the names that `--effect` takes, and leaves out
/// the effects whose size was only assumed.
pub fn effects(analysis: &Analysis, for_options: bool) -> TextTable {
    let mut table = TextTable::new(["effect", "size", "origin", "what it is"]);
    for sized in
        analysis.effects.iter().filter(|sized| !for_options || sized.origin != SizeOrigin::Assumed)
    {
        let kind = sized.effect.kind();
        table.row([
            if for_options { kind.name } else { "" },
            &kind.show(sized.size),
            sized.origin.into(),
            kind.meaning,
        ]);
    }
    table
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
    table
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
