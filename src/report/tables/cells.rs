//! Values as the cells of a table.

use crate::analysis::{Parameter, Uncertain, interval_text};
use crate::stats::interval::Estimate;
use crate::units::significant;

pub fn or_dash<T>(value: Option<T>, text: impl FnOnce(T) -> String) -> String {
    value.map_or_else(|| "-".to_owned(), text)
}

/// Writes a value to the second digit of its standard uncertainty, as in `1.043 ± 0.012`.
pub fn plus_minus(value: Uncertain, factor: f64) -> String {
    match value.u.map(|u| u * factor).filter(|u| (1e-12..1e6).contains(u)) {
        Some(u) => {
            let decimals = (1.0 - u.log10().floor()).clamp(0.0, 7.0) as usize;
            format!("{:.decimals$} ± {u:.decimals$}", value.value * factor)
        }
        None => significant(value.value * factor, 4),
    }
}

pub fn percent(share: f64) -> String {
    format!("{:.0} %", share * 100.0)
}

pub fn estimate(estimate: Option<Estimate>) -> String {
    or_dash(estimate, interval_text)
}

pub fn judged(excluded: bool) -> &'static str {
    if excluded { "excludes it" } else { "allows it" }
}

pub fn fitted(parameter: &Parameter) -> String {
    if parameter.is_bounded {
        return interval_text(parameter.estimate);
    }
    format!("{} (not fixed)", significant(parameter.estimate.value, 3))
}
