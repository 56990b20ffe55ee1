//! A figure with its name and caption, and the helpers that the report's figures share.
//!
//! The helpers make all figures treat points alike. An error bar reaches twice the standard uncertainty to each side.
//! An excluded point or an outlier is crossed out, and does not set the range while there are good points.

use super::figure::{Figure, Mark};
use crate::analysis::{Point, Uncertain};
use crate::flag::Flag;
use crate::stats::interval::extent;

pub const BARS: &str = "Bars are twice the combined standard uncertainty; a cross marks an excluded point or an outlier, and an arrow a point beyond the axis.";

pub struct Chart {
    /// The name of the figure's file, without its extension.
    pub name: String,
    pub caption: String,
    pub figure: Figure,
}

impl Chart {
    pub fn new(name: &str, caption: impl Into<String>, figure: Figure) -> Self {
        Self { name: name.to_owned(), caption: caption.into(), figure }
    }
}

pub fn mark(point: &Point, x: f64, y: Uncertain, factor: f64) -> Mark {
    let doubted = point.measurement.excluded.is_some()
        || point.flags.iter().any(|f| matches!(f, Flag::Outlier | Flag::DischargeOutlier));
    Mark { x, y: y.value * factor, error: y.u.map(|u| 2.0 * u * factor.abs()), crossed: doubted }
}

/// Returns a range that shows the good marks with their bars. A mark is good if it is not crossed out and its error is
/// below `longest`. If no mark is good, all marks count.
pub fn view(series: &[Vec<Mark>], longest: f64, also: impl IntoIterator<Item = f64>) -> [f64; 2] {
    let ends = |mark: &Mark| [-1.0, 1.0].map(|side| mark.y + side * mark.error.unwrap_or(0.0));
    let sound = |mark: &&Mark| !mark.crossed && mark.error.is_none_or(|error| error < longest);
    let marks = || series.iter().flatten();
    let values: Vec<f64> = if marks().any(|mark| sound(&mark)) {
        marks().filter(sound).flat_map(ends).collect()
    } else {
        marks().flat_map(ends).collect()
    };
    extent(values.into_iter().chain(also)).unwrap_or([0.0, 1.0])
}

/// Returns points of a function, evenly spaced on a logarithmic axis.
pub fn curve<T>(
    [low, high]: [f64; 2],
    function: impl Fn(f64) -> T,
) -> impl Iterator<Item = (f64, T)> {
    (0..=80)
        .map(move |k| low * (high / low).powf(f64::from(k) / 80.0))
        .map(move |x| (x, function(x)))
}
