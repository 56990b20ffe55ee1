//! The report's figures of discharge: μ, the flow q against the head H, and the residuals of that fit.
//!
//! The points are grouped by hole size, because each size has its own fit. A size keeps the same colour and shape in
//! all these figures.

use super::chart::{BARS, Chart, curve, mark, view};
use crate::analysis::{Analysis, DischargeFit, Point, Uncertain};
use crate::report::figure::{Axis, Figure, Mark, Stroke};
use crate::stats::interval::extent;
use crate::units::show;

const MAX_SIZES: usize = 20;
const HEAD: &str = "mean head at the holes, H, m";

pub fn charts(analysis: &Analysis) -> impl Iterator<Item = Chart> {
    [mu(analysis), against_theory(analysis), flow(analysis), residuals(analysis)]
        .into_iter()
        .flatten()
}

fn label(fit: &DischargeFit) -> String {
    fit.hole_diameter
        .map_or_else(|| "outlet".to_owned(), |hole| format!("{} holes", show(hole, "mm")))
}

/// Returns one list of marks for each hole size, or `None` if there are no marks at all.
fn by_size(analysis: &Analysis, of: impl Fn(&Point) -> Option<Mark>) -> Option<Vec<Vec<Mark>>> {
    let marks =
        |fit: &DischargeFit| fit.points.iter().filter_map(|&k| of(&analysis.points[k])).collect();
    let series: Vec<Vec<Mark>> =
        analysis.discharge_fits.iter().take(MAX_SIZES).map(marks).collect();
    series.iter().any(|marks| !marks.is_empty()).then_some(series)
}

fn mu(analysis: &Analysis) -> Option<Chart> {
    let series = by_size(analysis, |point| Some(mark(point, point.jet?.re?, point.mu?, 1.0)))?;
    let y = Axis::linear("discharge coefficient, μ").over(view(&series, 0.2, []));
    let mut figure = Figure::new(
        "Discharge coefficient",
        Axis::log("Reynolds number of the hole, d·√(2gH)/ν"),
        y,
    );
    figure.plot_height(240.0);
    for (k, (fit, marks)) in analysis.discharge_fits.iter().zip(series).enumerate() {
        if let (Some(mu), Some(range)) = (fit.mu, extent(marks.iter().map(|mark| mark.x))) {
            figure.band("", range.map(|re| (re, mu.ci95)));
            figure.line("", Stroke::Series(k), range.map(|re| (re, mu.value)));
        }
        figure.marks(&label(fit), k, marks);
    }
    let caption = format!(
        "μ against a Reynolds number that is free of the measured flow. Lines are the means, shaded over their 95 % intervals. {BARS}"
    );
    Some(Chart::new("mu", caption, figure))
}

fn against_theory(analysis: &Analysis) -> Option<Chart> {
    let series = by_size(analysis, |point| Some(mark(point, point.theory_mu?, point.mu?, 1.0)))?;
    let range = view(&series, 0.2, series.iter().flatten().map(|mark| mark.x));
    let [x, y] = ["μ by theory, for the hole's Re and length", "measured μ"]
        .map(|label| Axis::linear(label).over(range));
    let mut figure = Figure::new("Discharge coefficient against theory", x, y);
    figure.plot_height(260.0).line("equality", Stroke::Guide, range.map(|mu| (mu, mu)));
    for (k, (fit, marks)) in analysis.discharge_fits.iter().zip(series).enumerate() {
        figure.marks(&label(fit), k, marks);
    }
    let caption = format!(
        "Theory is Lichtarowicz's for holes at least two diameters long, and McGreehan and Schotsch's for shorter ones. A wall whose thickness is not given counts as thin. {BARS}"
    );
    Some(Chart::new("mu-theory", caption, figure))
}

fn flow(analysis: &Analysis) -> Option<Chart> {
    let series = by_size(analysis, |point| {
        point.jet.map(|jet| mark(point, jet.head, Uncertain { value: jet.flow, u: None }, 1e3))
    })?;
    let mut figure = Figure::new(
        "Discharge against head",
        Axis::log(HEAD),
        Axis::log("flow through one hole, q, L/s"),
    );
    figure.plot_height(260.0);
    for (k, (fit, marks)) in analysis.discharge_fits.iter().zip(series).enumerate() {
        let mut label = label(fit);
        if let (Some(x), Some(factor)) = (fit.exponent, fit.coefficient) {
            let range = extent(marks.iter().map(|mark| mark.x))?;
            figure.line(
                "",
                Stroke::Series(k),
                curve(range, |head| 1e3 * factor.value * head.powf(x.value)),
            );
            label = format!("{label}, x = {:.3}", x.value);
        }
        figure.marks(&label, k, marks);
    }
    Some(Chart::new(
        "discharge",
        "Lines are q = k·H^x, by least squares in logarithms. Theory gives x = 0.5.",
        figure,
    ))
}

fn residuals(analysis: &Analysis) -> Option<Chart> {
    let series = by_size(analysis, |point| {
        Some(mark(
            point,
            point.jet?.head,
            Uncertain { value: point.jet?.residual?.exp_m1(), u: None },
            100.0,
        ))
    })?;
    let range = extent(series.iter().flatten().map(|mark| mark.x))?;
    let y = Axis::linear("residual of q, %").over(view(&series, 1.0, [-0.05, 0.05]));
    let mut figure = Figure::new("Residuals of discharge", Axis::log(HEAD), y);
    figure.plot_height(180.0).line("", Stroke::Guide, range.map(|head| (head, 0.0)));
    for (k, (fit, marks)) in analysis.discharge_fits.iter().zip(series).enumerate() {
        figure.marks(&label(fit), k, marks);
    }
    Some(Chart::new(
        "discharge-residuals",
        "Each point against q = k·H^x, with its own pipe's k.",
        figure,
    ))
}
