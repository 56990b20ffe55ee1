//! A figure with its name and caption, and the helpers that the report's figures share.
//!
//! The helpers make all figures treat points alike. An error bar reaches twice the standard uncertainty to each side.
//! An excluded point or an outlier is crossed out, and does not set the range while there are good points.

use std::collections::BTreeMap;

use crate::analysis::{Analysis, Point, Uncertain, counted};
use crate::flag::Flag;
use crate::report::figure::{ASIDE, Figure, Mark};
use crate::stats::interval::extent;
use crate::units::show;

pub const SIMULATED: &str = "SIMULATED DATA";
pub const RE: &str = "Reynolds number at the inlet, Re";
/// With more pipes than this, the legend names their bores. With more bores, it only counts the pipes.
const MOST_SERIES: usize = 10;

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

/// Returns one list of marks for each pipe, or `None` if there are no marks at all.
pub fn by_pipe(analysis: &Analysis, of: impl Fn(&Point) -> Option<Mark>) -> Option<Vec<Vec<Mark>>> {
    let mut series = vec![Vec::new(); analysis.pipes.len()];
    for point in &analysis.points {
        series[point.pipe].extend(of(point));
    }
    series.iter().any(|marks| !marks.is_empty()).then_some(series)
}

pub fn add_pipes(figure: &mut Figure, analysis: &Analysis, series: Vec<Vec<Mark>>) {
    let pipes = analysis.pipes.iter().zip(series).filter(|own| !own.1.is_empty());
    let (blanks, others): (Vec<_>, Vec<_>) = pipes.partition(|own| own.0.is_blank);
    figure.marks("blanks, before drilling", ASIDE, blanks.into_iter().flat_map(|own| own.1));
    if others.len() <= MOST_SERIES {
        // A pipe keeps its mark from figure to figure.
        let mut order = analysis.pipes.iter().filter(|pipe| !pipe.is_blank).enumerate();
        for (pipe, marks) in others {
            let series =
                order.find(|own| own.1.first_point == pipe.first_point).map_or(0, |own| own.0);
            figure.marks(&pipe.name, series, marks);
        }
        return;
    }
    let (count, mut bores) = (others.len(), BTreeMap::<u64, (usize, Vec<Mark>)>::new());
    for (pipe, marks) in others {
        let bore = analysis.points[pipe.first_point].measurement.pipe.diameter;
        let own = bores.entry((1e3 * bore).round() as u64).or_default();
        own.0 += 1;
        own.1.extend(marks);
    }
    if bores.len() > MOST_SERIES || bores.contains_key(&0) {
        figure.marks(&counted(count, "pipe"), 0, bores.into_values().flat_map(|own| own.1));
        return;
    }
    for (k, (bore, (count, marks))) in bores.into_iter().enumerate() {
        figure.marks(
            &format!("{} bore, {}", show(1e-3 * bore as f64, "mm"), counted(count, "pipe")),
            k,
            marks,
        );
    }
}

pub fn x_range(series: &[Vec<Mark>]) -> [f64; 2] {
    extent(series.iter().flatten().map(|mark| mark.x)).unwrap_or([1.0; 2])
}

pub fn widened([low, high]: [f64; 2]) -> [f64; 2] {
    [low / 1.1, high * 1.1]
}
