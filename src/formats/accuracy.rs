//! The limits of an instrument's error, as its data sheet gives them.

use crate::error::Result;
use crate::units::{self, Dimension};

/// The limits of an instrument's error. The error is assumed to have a rectangular distribution.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Accuracy {
    pub of_reading: f64,
    pub absolute: f64,
}

/// Reads a data sheet's sum of terms, such as `0.1 % + 2 Pa` or `0.25 % FS`.
pub fn accuracy(text: &str, dimension: Dimension, span: f64) -> Result<Accuracy> {
    let mut accuracy = Accuracy::default();
    for term in text.trim().trim_start_matches('±').split(" + ") {
        if let Some(share) = term.trim().strip_suffix("FS") {
            accuracy.absolute += units::parse(share, Dimension::Fraction)?.abs() * span;
        } else if let Ok(share) = units::parse(term, Dimension::Fraction) {
            accuracy.of_reading += share.abs();
        } else {
            accuracy.absolute += units::parse_difference(term, dimension)?.abs();
        }
    }
    Ok(accuracy)
}
