//! Numbers as text. An estimate is rounded to suit its interval, so it shows no digits that the data cannot support.

use crate::hydraulics::model::PowerLaw;
use crate::stats::interval::Estimate;
use crate::units::significant;

pub fn law_text(law: PowerLaw) -> String {
    format!("{}·Re^{}", significant(law.c, 4), fixed(law.n, 4))
}

/// Formats a value and the ends of its interval, each to the second digit of the interval's half width.
pub fn rounded(estimate: Estimate) -> [String; 3] {
    let half = estimate.half_width();
    let decimals =
        if half > 0.0 { (1.0 - half.log10().floor()).clamp(0.0, 6.0) as usize } else { 3 };
    let plain = half < 1e4 && (estimate.value.abs() > 1e-3 || half > 1e-6 || half == 0.0);
    let lopsided = estimate.value - estimate.ci95[0] < 0.5 * half;
    [estimate.value, estimate.ci95[0], estimate.ci95[1]].map(|value| {
        if plain && !lopsided { fixed(value, decimals) } else { significant(value, 3) }
    })
}

/// Formats a value to a number of decimals, without a sign on zero.
pub fn fixed(value: f64, decimals: usize) -> String {
    let text = format!("{value:.decimals$}");
    if text.contains(['1', '2', '3', '4', '5', '6', '7', '8', '9']) {
        text
    } else {
        text.replace('-', "")
    }
}

/// Formats an estimate with its interval, as in `2.26 (2.21 to 2.31)`.
pub fn interval_text(estimate: Estimate) -> String {
    let [value, low, high] = rounded(estimate);
    format!("{value} ({low} to {high})")
}

/// Formats a number such as Re or χ² to three digits, as in `156,000`.
pub fn count_text(value: f64) -> String {
    if !(1e3..1e9).contains(&value) {
        return if value < 0.05 { "0.0".to_owned() } else { significant(value, 3) };
    }
    let unit = 10_u64.pow(value.log10() as u32 - 2);
    match (value / unit as f64).round() as u64 * unit {
        n @ ..1_000_000 => format!("{},{:03}", n / 1000, n % 1000),
        n => format!("{},{:03},{:03}", n / 1_000_000, n / 1000 % 1000, n % 1000),
    }
}

pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
