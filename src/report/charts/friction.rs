//! The figures of friction itself: the Moody chart, and the head loss against theory.

use super::chart::{BARS, Chart, RE, add_pipes, by_pipe, curve, mark, view, widened, x_range};
use crate::analysis::{Analysis, LossCheck, Point, Uncertain};
use crate::hydraulics::friction::{LAMINAR_END, TURBULENT_START};
use crate::report::figure::{Axis, Figure, Stroke};
use crate::stats::interval::extent;
use crate::units::significant;

pub fn charts(analysis: &Analysis) -> impl Iterator<Item = Chart> {
    [moody(analysis), loss(analysis), loss_deviation(analysis)].into_iter().flatten()
}

fn moody(analysis: &Analysis) -> Option<Chart> {
    let positive = |point: &Point| {
        Some(mark(point, point.re?, point.lambda_d.filter(|l| l.value > 0.0)?, 1.0))
    };
    let series = by_pipe(analysis, positive)?;
    let [low, high] = x_range(&series);
    let range = [(low / 1.3).min(1000.0), (high * 1.3).max(1e4)];
    let roughest = analysis
        .points
        .iter()
        .map(|point| point.measurement.relative_roughness())
        .fold(0.0, f64::max);
    let formula = analysis.options.lambda0;
    let sound = series.iter().flatten().filter(|mark| !mark.crossed).map(|mark| mark.y);
    let guides =
        [range[0], LAMINAR_END, TURBULENT_START, range[1]].map(|re| formula.at(re, roughest));
    let [least, most] = extent(sound.chain(guides))?;
    let y = Axis::log("Darcy friction factor, λ_d").over([(0.85 * least).max(1e-3), 1.1 * most]);
    let mut figure = Figure::new("Moody chart", Axis::log(RE), y);
    let corners = |roughness: f64| {
        let parts =
            [[range[0], LAMINAR_END], [LAMINAR_END, TURBULENT_START], [TURBULENT_START, range[1]]];
        parts.into_iter().flat_map(move |part| curve(part, move |re| formula.at(re, roughness)))
    };
    if formula.at(1e5, 0.0) > 0.0 {
        figure.line("λ_0, smooth pipe", Stroke::Solid, corners(0.0));
    }
    if roughest > 0.0 {
        figure.line(
            &format!("λ_0, roughness/D = {}", significant(roughest, 2)),
            Stroke::Guide,
            corners(roughest),
        );
    }
    add_pipes(&mut figure, analysis, series);
    let caption = format!(
        "λ_d beside λ_0 of a plain pipe. A λ_d that noise has made negative has no place on these axes. {BARS}"
    );
    Some(Chart::new("moody", caption, figure))
}

fn loss(analysis: &Analysis) -> Option<Chart> {
    let series = by_pipe(analysis, |point| {
        point.loss.map(|l| mark(point, l.theory.net() * 1e3, l.measured, 1e3))
    })?;
    let range = extent(series.iter().flatten().filter(|m| !m.crossed).map(|m| m.x))
        .unwrap_or(x_range(&series));
    let y = Axis::linear("measured head loss, mm").over(view(&series, f64::MAX, range));
    let mut figure = Figure::new(
        "Measured against theoretical loss",
        Axis::linear("head loss by the paper's theory (32), mm").over(range),
        y,
    );
    figure.line("equality", Stroke::Guide, range.map(|loss| (loss, loss)));
    add_pipes(&mut figure, analysis, series);
    let caption = format!(
        "The loss from the inlet to the very end, on each point's fitted head line. Theory is (32) over the drilled length, plus the friction of any undrilled lead or tail. The loss is negative where the regain outweighs friction. {BARS}"
    );
    Some(Chart::new("loss", caption, figure))
}

fn loss_deviation(analysis: &Analysis) -> Option<Chart> {
    let series = by_pipe(analysis, |point| {
        let loss = point.loss?;
        Some(mark(
            point,
            point.re?,
            Uncertain { value: loss.deviation(), ..loss.measured },
            100.0 / loss.theory.friction,
        ))
    })?;
    let (range, limit) = (widened(x_range(&series)), LossCheck::PAPER_LIMIT * 100.0);
    let y = Axis::linear("measured − theory, % of friction").over(view(
        &series,
        25.0,
        [-1.3 * limit, 1.3 * limit],
    ));
    let mut figure = Figure::new("Deviation from the theoretical loss", Axis::log(RE), y);
    figure.plot_height(220.0).band("the paper's ± 5.7 %", range.map(|re| (re, [-limit, limit])));
    figure.line("", Stroke::Guide, range.map(|re| (re, 0.0)));
    add_pipes(&mut figure, analysis, series);
    let caption = format!(
        "The same deviations, as shares of theory's friction, since the net loss can be zero. {BARS}"
    );
    Some(Chart::new("loss-deviation", caption, figure))
}
