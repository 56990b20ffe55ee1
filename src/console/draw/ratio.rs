//! The plots of the friction ratio and of μ against the Reynolds number.
//!
//! The first plot shows λ_d/λ_0 with the fit, the paper's law and the no-effect curve. Excluded and very uncertain
//! points do not set its scale, so one bad point cannot flatten the plot.

use ratatui::layout::Rect;

use super::axis::TextAxis;
use super::marks::{self, Chart, ChartCurve};
use super::pen::Pen;
use super::plot::TextStroke;
use super::specimen;
use crate::analysis::{Analysis, Fit, Point, Uncertain};
use crate::console::look::{FAINT, GOOD, THEORY};
use crate::console::view::RunView;
use crate::hydraulics::model::{Basis, PowerLaw};

/// A ratio with this uncertainty or more is shown, but it does not set the scale.
const VAGUE: f64 = 0.15;
/// A curve outside this range does not set the scale. It would squeeze the points into a few rows.
const PLAUSIBLE: std::ops::Range<f64> = 0.5..2.0;

/// The straight pieces in which a law is drawn.
const PIECES: u8 = 16;

pub fn fit_on(analysis: &Analysis, basis: Basis) -> Option<&Fit> {
    if basis == Basis::Inlet { analysis.ratio_fit.as_ref() } else { analysis.local_fit.as_ref() }
}

pub fn ratio_on(point: &Point, basis: Basis) -> Option<Uncertain> {
    if basis == Basis::Inlet { point.ratio } else { point.ratio_local }
}

pub fn basis_name(basis: Basis) -> &'static str {
    if basis == Basis::Inlet { "inlet" } else { "local" }
}

pub fn draw(pen: &mut Pen<'_>, area: Rect, view: &RunView) {
    let own = specimen::chosen(view).map(specimen::chart);
    marks::draw(
        pen,
        area,
        view,
        own.unwrap_or_else(|| chart(view.findings.analysis(), view.basis)),
    );
}

pub fn chart(analysis: Option<&Analysis>, basis: Basis) -> Chart {
    let fit = analysis.and_then(|analysis| fit_on(analysis, basis));
    let no_effect = match basis {
        Basis::Inlet => analysis.and_then(|analysis| analysis.no_effect),
        Basis::Local => Some(PowerLaw::UNITY),
    };
    let points = analysis.map_or(&[][..], |analysis| &analysis.points);
    let marks = marks_of(points, |point| Some((point.re?, ratio_on(point, basis)?)));
    let x = TextAxis::log_around(marks.iter().map(|mark| mark.1).chain([5e3, 5e4]));
    let ends = |law: PowerLaw| [x.low, x.high].map(|re| law.at(re));
    let near = no_effect.filter(|&law| ends(law).iter().any(|ratio| PLAUSIBLE.contains(ratio)));
    let firm = marks.iter().filter(|(index, _, y)| {
        points[*index].measurement.excluded.is_none() && y.u.is_none_or(|u| u < VAGUE)
    });
    let laws = [PowerLaw::PAPER].into_iter().chain(near).flat_map(ends);
    let laws = laws.filter(|ratio| PLAUSIBLE.contains(ratio));
    let y = TextAxis::around(firm.map(|mark| mark.2.value).chain(laws).chain([1.0]), 0.2);

    let curve = |name: &str, stroke, style, law: Option<PowerLaw>| {
        let re = |piece: u8| x.at(f64::from(piece) / f64::from(PIECES));
        let line = (0..=PIECES).map(re).filter_map(|re| Some((re, law?.at(re)))).collect();
        ChartCurve { name: name.to_owned(), stroke, style, line }
    };
    let curves = [
        fit.map(|fit| curve("fit", TextStroke::Solid, GOOD, Some(fit.law()))),
        Some(curve("paper", TextStroke::Dashed, THEORY, Some(PowerLaw::PAPER))),
        no_effect.map(|_| curve("no effect", TextStroke::Dotted, FAINT, near)),
    ];
    let title = format!("λ_d/λ_0 against Re, {} basis", basis_name(basis));
    Chart { title, axes: [x, y], marks, curves: curves.into_iter().flatten().collect() }
}

pub fn discharge(pen: &mut Pen<'_>, area: Rect, view: &RunView) {
    let points = view.findings.analysis().map_or(&[][..], |analysis| &analysis.points);
    let marks = marks_of(points, |point| Some((point.jet?.re?, point.mu?)));
    let x = TextAxis::log_around(marks.iter().map(|mark| mark.1));
    let y = TextAxis::around(marks.iter().map(|mark| mark.2.value), 0.04);
    let title = "μ against the holes' Re".to_owned();
    marks::draw(pen, area, view, Chart { title, axes: [x, y], marks, curves: Vec::new() });
}

fn marks_of(
    points: &[Point],
    place: impl Fn(&Point) -> Option<(f64, Uncertain)>,
) -> Vec<(usize, f64, Uncertain)> {
    let placed = |(index, point)| place(point).map(|(x, y)| (index, x, y));
    points.iter().enumerate().filter_map(placed).collect()
}
