//! The graph and the figures of a specimen that is not a perforated pipe.

use ratatui::layout::Rect;

use super::axis::TextAxis;
use super::marks::{draw_marks, marks};
use super::pen::{Pen, WrappedText, span};
use super::plot::{Plot, TextStroke};
use crate::analysis::Specimen;
use crate::console::look::{FAINT, GOOD, PLAIN, THEORY};
use crate::console::view::RunView;

/// Returns the specimen of the chosen point, if the analysis has come that far.
pub fn chosen(view: &RunView) -> Option<&Specimen> {
    let analysis = view.findings.analysis()?;
    analysis.specimen_of(view.point()?.min(analysis.points.len().checked_sub(1)?))
}

pub fn graph(pen: &mut Pen<'_>, area: Rect, view: &RunView, Specimen { graph, .. }: &Specimen) {
    let [(across, is_log), (up, _)] = graph.axes;
    let short = |label: &'static str| {
        label.rsplit(", ").next().filter(|last| last.len() < 3 && *last != "m").unwrap_or(label)
    };
    let inside = pen.panel(area, &format!("{} against {}", short(up), short(across)));
    let strokes =
        [(TextStroke::Solid, GOOD), (TextStroke::Dotted, FAINT), (TextStroke::Dashed, THEORY)];
    let curves = || graph.curves.iter().zip(strokes);
    let legend = curves().flat_map(|((name, _), (stroke, style))| {
        [span("  ", PLAIN), stroke.legend(pen.look, name, style)]
    });
    pen.caption(area, &legend.skip(1).collect::<Vec<_>>());
    let marks = marks(view, graph.marks.iter().copied());
    if marks.is_empty() {
        return pen.placeholder(inside, "No points yet");
    }
    let places = || {
        marks
            .iter()
            .map(|mark| (mark.x, mark.y.value))
            .chain(graph.curves.iter().take(1).flat_map(|own| own.1.clone()))
    };
    let least = |sizes: &mut dyn Iterator<Item = f64>| 0.1 * sizes.fold(0.0, f64::max);
    let (xs, ys) = (|| places().map(|place| place.0), || places().map(|place| place.1));
    let x =
        if is_log { TextAxis::log_around(xs()) } else { TextAxis::around(xs(), least(&mut xs())) };
    let Some(plot) = Plot::new(pen, inside, x, TextAxis::around(ys(), least(&mut ys()))) else {
        return;
    };
    for ((_, line), (stroke, style)) in curves() {
        plot.curve(pen, line.iter().copied(), stroke, style);
    }
    draw_marks(pen, &plot, &marks);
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
