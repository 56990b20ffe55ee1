//! The plots of the friction ratio and of μ against the Reynolds number.
//!
//! The first plot shows λ_d/λ_0 with the fit, the paper's law and the no-effect curve. Excluded and very uncertain
//! points do not set its scale, so one bad point cannot flatten the plot.

use ratatui::layout::Rect;

use super::axis::TextAxis;
use super::marks::{PlottedPoint, draw_marks, marks};
use super::pen::{Pen, span};
use super::plot::{Plot, TextStroke};
use super::specimen;
use crate::analysis::{Analysis, Fit, Point, Uncertain};
use crate::console::look::{FAINT, GOOD, PLAIN, THEORY};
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
    if let Some(specimen) = specimen::chosen(view) {
        return specimen::graph(pen, area, view, specimen);
    }
    let (look, basis, analysis) = (pen.look, view.basis, view.findings.analysis());
    let inside = pen.panel(area, &format!("λ_d/λ_0 against Re, {} basis", basis_name(basis)));
    let fit = analysis.and_then(|analysis| fit_on(analysis, basis));
    let no_effect = match basis {
        Basis::Inlet => analysis.and_then(|analysis| analysis.no_effect),
        Basis::Local => Some(PowerLaw::UNITY),
    };
    let marks = marks_of(view, |point| Some((point.re?, ratio_on(point, basis)?)));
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
    let marks = marks_of(view, |point| Some((point.jet?.re?, point.mu?)));
    if marks.is_empty() {
        return pen.placeholder(inside, "No points yet");
    }
    let x = TextAxis::log_around(marks.iter().map(|mark| mark.x));
    let y = TextAxis::around(marks.iter().map(|mark| mark.y.value), 0.04);
    if let Some(plot) = Plot::new(pen, inside, x, y) {
        draw_marks(pen, &plot, &marks);
    }
}

fn marks_of(
    view: &RunView,
    place: impl Fn(&Point) -> Option<(f64, Uncertain)>,
) -> Vec<PlottedPoint> {
    let points =
        view.findings.analysis().into_iter().flat_map(|analysis| &analysis.points).enumerate();
    marks(view, points.filter_map(|(index, point)| place(point).map(|(x, y)| (index, x, y))))
}
