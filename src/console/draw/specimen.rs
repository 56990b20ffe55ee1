//! The graph and the figures of a specimen that is not a perforated pipe.

use super::axis::TextAxis;
use super::marks::{Chart, ChartCurve};
use super::pen::{WrappedText, span};
use super::plot::TextStroke;
use crate::analysis::Specimen;
use crate::console::look::{FAINT, GOOD, PLAIN, THEORY};
use crate::console::view::RunView;

/// Returns the specimen of the chosen point, if the analysis has come that far.
pub fn chosen(view: &RunView) -> Option<&Specimen> {
    let analysis = view.findings.analysis()?;
    analysis.specimen_of(view.point()?.min(analysis.points.len().checked_sub(1)?))
}

pub fn chart(Specimen { graph, .. }: &Specimen) -> Chart {
    let [(across, is_log), (up, _)] = graph.axes;
    let short = |label: &'static str| {
        label.rsplit(", ").next().filter(|last| last.len() < 3 && *last != "m").unwrap_or(label)
    };
    let strokes =
        [(TextStroke::Solid, GOOD), (TextStroke::Dotted, FAINT), (TextStroke::Dashed, THEORY)];
    let curves = graph.curves.iter().cloned().zip(strokes).filter(|curve| !curve.0.1.is_empty());
    let curves =
        curves.map(|((name, line), (stroke, style))| ChartCurve { name, stroke, style, line });
    let places = || {
        let fitted = graph.curves.iter().take(1).flat_map(|own| own.1.clone());
        graph.marks.iter().map(|mark| (mark.1, mark.2.value)).chain(fitted)
    };
    let least = |sizes: &mut dyn Iterator<Item = f64>| 0.1 * sizes.fold(0.0, f64::max);
    let (xs, ys) = (|| places().map(|place| place.0), || places().map(|place| place.1));
    let x =
        if is_log { TextAxis::log_around(xs()) } else { TextAxis::around(xs(), least(&mut xs())) };
    Chart {
        title: format!("{} against {}", short(up), short(across)),
        axes: [x, TextAxis::around(ys(), least(&mut ys()))],
        marks: graph.marks.clone(),
        curves: curves.collect(),
    }
}

pub fn figures(page: &mut WrappedText<'_>, specimen: &Specimen) {
    let indent = specimen.rows.iter().map(|row| page.width_of(&row.0) + 1).max().unwrap_or(0);
    for (label, text) in &specimen.rows {
        page.hanging(&span(label, FAINT), indent, text, PLAIN);
    }
    if specimen.rows.is_empty() {
        page.text(&specimen.headline, FAINT);
    }
}
