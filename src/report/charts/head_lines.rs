//! The report's figures of the head along each pipe, measured and from theory.
//!
//! Each figure shows the tap readings with two curves. One is the paper's continuous theory, and the other solves the
//! pipe hole by hole. Heads are measured from the head at the inlet, so that different pressures fit on one plot.

use super::chart::Chart;
use crate::analysis::{Analysis, Point, count_text};
use crate::hydraulics::Pascals;
use crate::hydraulics::model::{self, Laws, PowerLaw, Transit};
use crate::hydraulics::theory::Continuous;
use crate::report::figure::{Axis, Figure, Mark, Stroke};
use crate::units::show;

const MAX_PIPES: usize = 12;
/// With more holes than this, the steps are too small to draw.
const MAX_STEPS: usize = 400;

/// Returns one figure for each perforated pipe, with its lowest, middle and highest flow.
pub fn charts(analysis: &Analysis) -> Vec<Chart> {
    let mut by_pipe = vec![Vec::new(); analysis.pipes.len()];
    let drawable = |point: &&Point| point.loss.is_some() && point.measurement.excluded.is_none();
    for point in analysis.points.iter().filter(drawable) {
        by_pipe[point.pipe].push(point);
    }
    by_pipe.retain(|points| !points.is_empty());
    let (count, mut charts) = (by_pipe.len(), Vec::new());
    for mut points in by_pipe.into_iter().take(MAX_PIPES) {
        points.sort_by(|a, b| a.re.unwrap_or(0.0).total_cmp(&b.re.unwrap_or(0.0)));
        let mut chosen = vec![0, points.len() / 2, points.len() - 1];
        chosen.dedup();
        let title = format!("Heads along pipe {}", points[0].measurement.pipe.name);
        let mut figure = Figure::new(
            title,
            Axis::linear("distance from the inlet, m"),
            Axis::linear("head − inlet head, mm"),
        );
        figure.plot_height(180.0);
        for (series, k) in chosen.into_iter().enumerate() {
            add_point(&mut figure, analysis, points[k], series);
        }
        let caption = match (charts.len(), count) {
            (0, ..=MAX_PIPES) => CAPTION.to_owned(),
            (0, _) => format!("{CAPTION} Only the first {MAX_PIPES} of {count} pipes are drawn."),
            _ => String::new(),
        };
        charts.push(Chart::new(&format!("heads-{}", charts.len() + 1), caption, figure));
    }
    charts
}

const CAPTION: &str = "Marks are tap readings, from the fitted head at the inlet, with twice their standard uncertainty. Both theories use the paper's law and this campaign's a_OT. Friction lowers the head along each reach, and each hole raises it.";

fn add_point(figure: &mut Figure, analysis: &Analysis, point: &Point, series: usize) -> Option<()> {
    let (pipe, a_ot) = (&point.measurement.pipe, analysis.a_ot?.estimate.value);
    let (flow, re) = (point.flow?.value, point.re?);
    let transit = point.measurement.transit_flow.as_ref().map_or(0.0, |flow| flow.value.max(0.0));
    let named = |label| if series == 0 { label } else { "" };
    let theory = Continuous::new(pipe.diameter, PowerLaw::PAPER.at(re) * point.lambda_0?, a_ot);
    let smooth = (0..=60).map(|k| {
        let x = pipe.length * f64::from(k) / 60.0;
        (x, -1e3 * theory.loss_to(pipe, x, [flow, transit], true).net())
    });
    figure.line(named("continuous theory (16), with k_d"), Stroke::DashedSeries(series), smooth);
    if let Some(steps) = hole_by_hole(analysis, point, a_ot, transit) {
        figure.line(named("hole by hole"), Stroke::Series(series), steps);
    }
    let marks = point.line.as_ref()?.taps.iter().map(|tap| Mark {
        x: tap.x,
        y: 1e3 * tap.measured,
        error: tap.u.map(|u| 2e3 * u),
        crossed: false,
    });
    let pressure = point.pressure.map(|p| crate::units::in_megapascals(p.value, 3) + " MPa");
    let label = format!("{}, Re {}", pressure.unwrap_or_else(|| show(flow, "L/s")), count_text(re));
    figure.marks(&label, series, marks);
    Some(())
}

fn hole_by_hole(
    analysis: &Analysis,
    point: &Point,
    a_ot: f64,
    transit: f64,
) -> Option<Vec<(f64, f64)>> {
    let (pipe, water) = (&point.measurement.pipe, point.water?);
    let positions = Some(pipe.hole_positions()).filter(|holes| holes.len() <= MAX_STEPS)?;
    let laws = Laws { a_ot, mu: point.mu?.value, lambda0: analysis.options.lambda0, ..Laws::PAPER };
    let inlet_head = water.head_of(Pascals(point.pressure?.value));
    let state = model::solve(pipe, &laws, water, inlet_head, Transit::Flow(transit)).ok()?;
    let sides = positions
        .iter()
        .zip(&state.holes)
        .flat_map(|(&x, h)| [(x, h.head_before), (x, h.head_after)]);
    let line =
        [(0.0, inlet_head.0)].into_iter().chain(sides).chain([(pipe.length, state.end_head)]);
    Some(line.map(|(x, head)| (x, 1e3 * (head - inlet_head.0 - pipe.slope * x))).collect())
}
