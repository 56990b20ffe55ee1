//! The table of the experiment's steps, with the state of each.
//!
//! A measured step shows the flow of its latest point. The table scrolls by itself to keep the present step in view.

use ratatui::layout::Rect;

use super::pen::{Pen, span};
use super::status::step_mark;
use super::table::{self, Focus, TableColumn, top_for};
use crate::console::look::{ACCENT, FAINT, PLAIN};
use crate::console::scene::{Scene, StepState};

pub fn draw(pen: &mut Pen<'_>, area: Rect, scene: &Scene) {
    let inside = pen.panel(area, "Schedule");
    let Some(experiment) = &scene.experiment else {
        return pen.placeholder(inside, "There is no experiment");
    };
    let units = &pen.look.units;
    let are_pressures = experiment.steps.iter().all(|step| step.target.pressure().is_some());
    let columns = [
        TableColumn::text("", 0),
        TableColumn::number("#", 0),
        TableColumn::text("pipe", 1),
        TableColumn::number(if are_pressures { &units.pressure.symbol } else { "target" }, 0),
        TableColumn::number(&units.flow.symbol, 2),
    ];
    let row = |(index, step): (usize, &crate::formats::Step)| {
        let style = match scene.steps[index] {
            _ if scene.step == Some(index) && scene.ending.is_none() => ACCENT,
            StepState::Waiting | StepState::Skipped => FAINT,
            StepState::Measured | StepState::Flagged => PLAIN,
        };
        let point = scene.points.iter().rfind(|point| point.step == index);
        let flow = point.and_then(|point| point.flow_m3_s).map(|flow| units.flow.number(flow));
        vec![
            step_mark(scene, index),
            span((index + 1).to_string(), style),
            span(&experiment.pipes[step.pipe].name, style),
            span(
                if are_pressures {
                    units.pressure.setting(step.target.size())
                } else {
                    units.target(step.target)
                },
                style,
            ),
            span(flow.unwrap_or_default(), style),
        ]
    };
    let rows: Vec<_> = experiment.steps.iter().enumerate().map(row).collect();
    let now = scene.step.or(scene.points.last().map(|point| point.step)).unwrap_or(0);
    let top = top_for(now, rows.len(), inside.height.saturating_sub(1));
    table::draw(pen, inside, &columns, &rows, Focus::Top(top));
}
