//! The plots of the friction ratio and of μ against the Reynolds number.
//!
//! The first plot shows λ_d/λ_0 with the fit, the paper's law and the no-effect curve. Excluded and very uncertain
//! points do not set its scale, so one bad point cannot flatten the plot.

use ratatui::layout::Rect;
use ratatui::style::Style;

use super::axis::TextAxis;
use super::pen::{Pen, span};
use super::plot::{Plot, TextStroke};
use crate::analysis::{Analysis, Fit, Point, Uncertain};
use crate::console::look::{CAUTION, FAINT, GOOD, PLAIN, STRONG, THEORY, WATER, badge};
use crate::console::view::RunView;
use crate::hydraulics::model::{Basis, PowerLaw};

/// A ratio with this uncertainty or more is shown, but it does not set the scale.
const VAGUE: f64 = 0.15;
/// A curve outside this range does not set the scale. It would squeeze the points into a few rows.
const PLAUSIBLE: std::ops::Range<f64> = 0.5..2.0;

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
    let (look, basis, analysis) = (pen.look, view.basis, view.findings.analysis());
    let inside = pen.panel(area, &format!("λ_d/λ_0 against Re, {} basis", basis_name(basis)));
    let fit = analysis.and_then(|analysis| fit_on(analysis, basis));
    let no_effect = match basis {
        Basis::Inlet => analysis.and_then(|analysis| analysis.no_effect),
        Basis::Local => Some(PowerLaw::UNITY),
    };
    let marks = marks(view, |point| Some((point.re?, ratio_on(point, basis)?)));
    let x = TextAxis::log_around(marks.iter().map(|mark| mark.x).chain([5e3, 5e4]));
    let ends = |law: PowerLaw| [x.low, x.high].map(|re| law.at(re));
    let near = no_effect.filter(|&law| ends(law).iter().any(|ratio| PLAUSIBLE.contains(ratio)));
    let firm = marks.iter().filter(|mark| !mark.excluded && mark.y.u.is_none_or(|u| u < VAGUE));
    let laws = [PowerLaw::PAPER].into_iter().chain(near).flat_map(ends);
    let laws = laws.filter(|ratio| PLAUSIBLE.contains(ratio));
    let y = TextAxis::around(firm.map(|mark| mark.y.value).chain(laws).chain([1.0]), 0.2);

    let curves = [
        (near, "no effect", TextStroke::Dotted, FAINT),
        (fit.map(Fit::law), "fit", TextStroke::Solid, GOOD),
        (Some(PowerLaw::PAPER), "paper", TextStroke::Dashed, THEORY),
    ];
    let named = [1, 2, 0].map(|index| curves[index]).into_iter().filter(|curve| curve.0.is_some());
    let legend = named
        .flat_map(|(_, name, stroke, style)| [span("  ", PLAIN), stroke.legend(look, name, style)]);
    let far = (near != no_effect).then(|| span("  no effect: off the plot", FAINT));
    pen.caption(area, &legend.skip(1).chain(far).collect::<Vec<_>>());

    let Some(plot) = Plot::new(pen, inside, x, y) else { return };
    for (law, _, stroke, style) in curves {
        if let Some(law) = law {
            plot.graph(pen, |re| law.at(re), stroke, style);
        }
    }
    draw_marks(pen, &plot, &marks);
}

pub fn discharge(pen: &mut Pen<'_>, area: Rect, view: &RunView) {
    let inside = pen.panel(area, "μ against the holes' Re");
    let marks = marks(view, |point| Some((point.jet?.re?, point.mu?)));
    if marks.is_empty() {
        return pen.placeholder(inside, "No points yet");
    }
    let x = TextAxis::log_around(marks.iter().map(|mark| mark.x));
    let y = TextAxis::around(marks.iter().map(|mark| mark.y.value), 0.04);
    if let Some(plot) = Plot::new(pen, inside, x, y) {
        draw_marks(pen, &plot, &marks);
    }
}

struct PlottedPoint {
    x: f64,
    y: Uncertain,
    excluded: bool,
    symbol: char,
    style: Style,
}

/// Returns a mark for each point that has a position. The chosen point comes last, so that it is drawn on top.
fn marks(view: &RunView, place: impl Fn(&Point) -> Option<(f64, Uncertain)>) -> Vec<PlottedPoint> {
    let points = view.findings.analysis().map_or(&[][..], |analysis| &analysis.points);
    let mut order: Vec<usize> = (0..points.len()).collect();
    let chosen = view.point();
    order.sort_by_key(|&index| Some(index) == chosen);
    let mark = |index: usize| {
        let (point, (x, y)) = (&points[index], place(&points[index])?);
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

fn draw_marks(pen: &mut Pen<'_>, plot: &Plot, marks: &[PlottedPoint]) {
    for PlottedPoint { x, y, .. } in marks.iter().filter(|mark| !mark.excluded) {
        plot.whisker(pen, *x, [-1.0, 1.0].map(|side| y.value + side * y.u.unwrap_or(0.0)));
    }
    for mark in marks {
        let symbol = if mark.symbol == '●' && pen.look.ascii { 'o' } else { mark.symbol };
        plot.mark(pen, (mark.x, mark.y.value), symbol, mark.style);
    }
}
