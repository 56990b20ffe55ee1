//! The plot of the inlet pressure and its setpoint over the last minute.
//!
//! The vertical axis runs from zero to the highest planned pressure, so it stays the same from step to step. It grows
//! if the measured pressure goes higher.

use ratatui::layout::Rect;

use super::axis::TextAxis;
use super::pen::Pen;
use super::plot::{Plot, TextStroke};
use crate::console::look::{THEORY, Units, WATER};
use crate::console::scene::{PLOTTED, Scene};
use crate::sample::Signal;
use crate::time::{Moment, Seconds};

/// Returns the name of the setpoint's line.
pub fn aim(scene: &Scene, units: &Units) -> String {
    let step = scene.step.zip(scene.experiment.as_ref()).and_then(|(at, plan)| plan.steps.get(at));
    step.map_or("setpoint".to_owned(), |step| format!("set {}", units.target(step.target)))
}

/// Returns the highest pressure that is planned, or else the rig's limit.
pub fn highest(scene: &Scene) -> f64 {
    let steps = scene.experiment.iter().flat_map(|plan| &plan.steps);
    steps
        .filter_map(|step| step.target.pressure())
        .reduce(f64::max)
        .unwrap_or(scene.rig.limits.pressure)
}

pub fn draw(pen: &mut Pen<'_>, area: Rect, scene: &Scene) {
    let (look, rig) = (pen.look, &scene.rig);
    let (unit, aim) = (&look.units.pressure, aim(scene, &look.units));
    let inside = pen.panel(area, &format!("Inlet pressure, {}", unit.symbol));
    let legend = [
        TextStroke::Solid.legend(look, "measured  ", WATER),
        TextStroke::Dashed.legend(look, &aim, THEORY),
    ];
    pen.caption(area, &legend);

    let series = |signal| {
        let recent = scene.series(signal, scene.time - PLOTTED);
        recent.map(|(time, pressure)| ((time - scene.time).0, unit.of(pressure.max(0.0))))
    };
    let measured: Vec<(f64, f64)> = series(Signal::Channel(rig.pressure_channel)).collect();
    let highest = unit.of(highest(scene));
    // The margin keeps the axis still while the highest pressure is held.
    let values = measured.iter().map(|point| point.1).chain([0.0, highest * 1.05]);
    let (x, y) =
        (TextAxis::linear(-PLOTTED.0, 0.0).labelled(" s"), TextAxis::around(values, highest));
    let Some(plot) = Plot::new(pen, inside, x, y) else { return };
    plot.curve(pen, series(Signal::Setpoint), TextStroke::Dashed, THEORY);
    let slice = PLOTTED / f64::from(2 * plot.area.width);
    plot.curve(pen, thinned(&measured, slice, scene.time), TextStroke::Solid, WATER);
}

/// Returns the mean of each slice of time, so that noise does not make the line thick. A peak keeps its full height.
fn thinned(points: &[(f64, f64)], slice: Seconds, now: Moment) -> impl Iterator<Item = (f64, f64)> {
    let number = move |ago: f64| ((now.0 + ago) / slice.0) as i64;
    points.chunk_by(move |a, b| number(a.0) == number(b.0)).map(|part| {
        let mean = part.iter().map(|point| point.1).sum::<f64>() / part.len() as f64;
        let peak = part.iter().map(|point| point.1).fold(mean, f64::max);
        (part[part.len() - 1].0, if peak > 1.02 * mean { peak } else { mean })
    })
}
