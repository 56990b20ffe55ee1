//! The points of the analysis as marks on a plot.

use ratatui::style::Style;

use super::pen::Pen;
use super::plot::Plot;
use crate::analysis::Uncertain;
use crate::console::look::{CAUTION, FAINT, STRONG, WATER, badge};
use crate::console::view::RunView;

pub struct PlottedPoint {
    pub x: f64,
    pub y: Uncertain,
    pub excluded: bool,
    symbol: char,
    style: Style,
}

/// Returns a mark for each point and place. The chosen point comes last, so that it is drawn on top.
pub fn marks(
    view: &RunView,
    places: impl Iterator<Item = (usize, f64, Uncertain)>,
) -> Vec<PlottedPoint> {
    let points = view.findings.analysis().map_or(&[][..], |analysis| &analysis.points);
    let (mut order, chosen): (Vec<_>, _) = (places.collect(), view.point());
    order.sort_by_key(|place| Some(place.0) == chosen);
    let mark = |(index, x, y): (usize, f64, Uncertain)| {
        let point = points.get(index)?;
        let excluded = point.measurement.excluded.is_some();
        let (symbol, style) = match () {
            () if excluded => ('×', FAINT),
            () if !point.flags.is_empty() => ('!', CAUTION),
            () if Some(index) == chosen => ('◉', STRONG),
            () => ('●', WATER),
        };
        let style = if Some(index) == chosen && symbol != '◉' { badge(style) } else { style };
        Some(PlottedPoint { x, y, excluded, symbol, style })
    };
    order.into_iter().filter_map(mark).collect()
}

pub fn draw_marks(pen: &mut Pen<'_>, plot: &Plot, marks: &[PlottedPoint]) {
    for PlottedPoint { x, y, .. } in marks.iter().filter(|mark| !mark.excluded) {
        plot.whisker(pen, *x, [-1.0, 1.0].map(|side| y.value + side * y.u.unwrap_or(0.0)));
    }
    for mark in marks {
        let symbol = if mark.symbol == '●' && pen.look.ascii { 'o' } else { mark.symbol };
        plot.mark(pen, (mark.x, mark.y.value), symbol, mark.style);
    }
}
