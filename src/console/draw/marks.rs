//! The points of the analysis as marks on a graph, with the curves that go with them.

use ratatui::layout::Rect;
use ratatui::style::Style;

use super::axis::TextAxis;
use super::pen::{Pen, span};
use super::plot::{Plot, TextStroke};
use crate::analysis::{Point, Uncertain};
use crate::console::look::{CAUTION, FAINT, PLAIN, STRONG, WATER, badge};
use crate::console::view::RunView;

/// A graph of results, before it is given a place.
pub struct Chart {
    pub title: String,
    pub axes: [TextAxis; 2],
    /// Each mark's point, and its place.
    pub marks: Vec<(usize, f64, Uncertain)>,
    pub curves: Vec<ChartCurve>,
}

pub struct ChartCurve {
    pub name: String,
    pub stroke: TextStroke,
    pub style: Style,
    /// It is empty for a curve that lies off the graph.
    pub line: Vec<(f64, f64)>,
}

pub fn symbol(point: &Point) -> (char, Style) {
    match point.measurement.excluded {
        Some(_) => ('×', FAINT),
        None if point.flags.is_empty() => ('●', WATER),
        None => ('!', CAUTION),
    }
}

pub fn draw(pen: &mut Pen<'_>, area: Rect, view: &RunView, mut chart: Chart) {
    let inside = pen.panel(area, &chart.title);
    let legend = chart.curves.iter().flat_map(|curve| {
        let far = span(format!("{}: off the plot", curve.name), FAINT);
        let near = curve.stroke.legend(pen.look, &curve.name, curve.style);
        [span("  ", PLAIN), if curve.line.is_empty() { far } else { near }]
    });
    pen.caption(area, &legend.skip(1).collect::<Vec<_>>());
    if chart.marks.is_empty() && chart.curves.is_empty() {
        return pen.placeholder(inside, "No points yet");
    }
    let Some(plot) = Plot::new(pen, inside, chart.axes[0], chart.axes[1]) else { return };
    for curve in chart.curves.iter().rev() {
        plot.curve(pen, curve.line.iter().copied(), curve.stroke, curve.style);
    }
    let points = view.findings.analysis().map_or(&[][..], |analysis| &analysis.points);
    // The chosen point comes last, so that it is drawn on top.
    chart.marks.sort_by_key(|mark| Some(mark.0) == view.point());
    for &(_, x, y) in chart.marks.iter().filter(|it| points[it.0].measurement.excluded.is_none()) {
        plot.whisker(pen, x, [-1.0, 1.0].map(|side| y.value + side * y.u.unwrap_or(0.0)));
    }
    for &(index, x, y) in &chart.marks {
        let (symbol, style) = match symbol(&points[index]) {
            ('●', _) if Some(index) == view.point() => ('◉', STRONG),
            (symbol, style) if Some(index) == view.point() => (symbol, badge(style)),
            ('●', style) if pen.look.ascii => ('o', style),
            other => other,
        };
        plot.mark(pen, (x, y.value), symbol, style);
    }
}
