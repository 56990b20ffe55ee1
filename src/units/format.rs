//! Formats numbers for people to read.
//!
//! A number is first rounded in scientific notation, and its exponent then gives the number of decimals. So a value
//! that rounds up to the next power of ten, such as 9.9996, does not get an extra digit.

use crate::time::Seconds;

/// Rounds to significant digits, in plain notation unless the number is very large or small.
pub fn significant(value: f64, digits: usize) -> String {
    if value == 0.0 {
        return "0".to_owned();
    }
    if !value.is_finite() {
        return "-".to_owned();
    }
    let scientific = format!("{value:.*e}", digits.saturating_sub(1));
    let exponent: i32 = scientific.rsplit('e').next().and_then(|e| e.parse().ok()).unwrap_or(0);
    if !(-5..9).contains(&exponent) {
        return scientific;
    }
    let decimals = (digits as f64 - 1.0 - f64::from(exponent)).max(0.0) as usize;
    format!("{value:.decimals$}")
}

/// Returns the smallest round number that is at least `step`. Round numbers are 1, 2 or 5 times a power of ten.
pub fn round_step(step: f64) -> f64 {
    let decade = 10_f64.powf(step.log10().floor());
    let fits = |factor: &f64| factor * decade >= step * (1.0 - 1e-9);
    [1.0, 2.0, 5.0].into_iter().find(fits).unwrap_or(10.0) * decade
}

/// Formats a duration as `42 s`, `3 min 05 s` or `2 h 10 min`.
pub fn duration(seconds: Seconds) -> String {
    match seconds.0.max(0.0).round() as u64 {
        s @ ..60 => format!("{s} s"),
        s @ ..3600 => format!("{} min {:02} s", s / 60, s % 60),
        s => format!("{} h {:02} min", s / 3600, s / 60 % 60),
    }
}

/// Returns the step to which a pressure is shown, in Pa: 1 kPa, or less if it would then have fewer than two digits.
pub fn pressure_step(pressure: f64) -> f64 {
    if pressure.abs() < 1.0 {
        1e3
    } else {
        10_f64.powf(pressure.abs().log10().floor() - 1.0).clamp(1.0, 1e3)
    }
}

/// Writes a pressure in MPa with these decimals, or with more if it would then have fewer than two digits.
pub fn in_megapascals(pressure: f64, decimals: usize) -> String {
    format!("{:.*}", decimals.max(megapascal_decimals(pressure)), pressure / 1e6)
}

pub fn megapascal_decimals(pressure: f64) -> usize {
    (6.0 - pressure_step(pressure).log10()).round() as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_carries_into_the_next_decade() {
        assert_eq!(significant(9.9996, 4), "10.00");
        assert_eq!(significant(-0.001_234_56, 3), "-0.00123");
        assert_eq!(significant(1.0034e-6, 4), "1.003e-6");
        assert_eq!(duration(Seconds(185.2)), "3 min 05 s");
    }
}
