//! The plot of the head at each tap, with the head line that the paper's law gives.
//!
//! Each tap is drawn as a column of water, like a piezometer tube. Heads are measured from the first tap, so that small
//! differences show even at a high pressure. The Explain screen uses the same panel with a fitted line.

use ratatui::layout::Rect;

use super::axis::TextAxis;
use super::pen::{Pen, span};
use super::plot::{Plot, TextStroke};
use crate::console::look::{FAINT, PLAIN, Shown, THEORY, WATER, fixed};
use crate::console::scene::Scene;
use crate::hydraulics::model::SolvedPipe;
use crate::hydraulics::pipe::Pipe;

/// The plot spans at least this many metres of head, so that noise does not look like a real difference.
const LEAST_SPAN: f64 = 0.004;

/// Returns the heads at this moment, with the line of the paper's law.
pub fn present(scene: &Scene) -> DrawnHeads<'static> {
    let (measured, line) = scene.pipe().map_or_else(Default::default, |pipe| {
        let heads = pipe.taps.iter().zip(scene.heads(pipe));
        let line = scene.theory(pipe).map(|state| head_line(pipe, &state));
        (
            heads.filter_map(|(&x, head)| Some((x, head?))).collect::<Vec<_>>(),
            line.unwrap_or_default(),
        )
    });
    let length = scene.pipe().map_or(1.0, |pipe| pipe.length);
    let blank = match scene.pipe() {
        None => "No pipe is described",
        Some(_) if scene.has_typed_taps() => "The heads of each point appear once they are typed",
        Some(_) => "The heads appear once the zero is read",
    };
    let about = if scene.has_typed_taps() { ", last point" } else { "" };
    DrawnHeads { length, measured, line, meaning: "paper's law", about, blank }
}

/// Heads in metres above the head at the first tap. Each comes with its distance from the inlet.
pub struct DrawnHeads<'a> {
    pub length: f64,
    pub measured: Vec<(f64, f64)>,
    pub line: Vec<(f64, f64)>,
    /// The name of the line, for the legend.
    pub meaning: &'a str,
    /// The text that follows the title.
    pub about: &'a str,
    /// The text to show when fewer than two heads are measured.
    pub blank: &'a str,
}

impl DrawnHeads<'_> {
    pub fn title(&self, unit: &Shown) -> String {
        format!("Head above tap 1, {}{}", unit.symbol, self.about)
    }

    pub fn axis(&self, unit: &Shown) -> TextAxis {
        let all = self.measured.iter().chain(&self.line).map(|(_, head)| unit.of(*head));
        let tight = TextAxis::around(all, unit.of(LEAST_SPAN));
        // This leaves room below for the shortest column, and above for the label of the tallest one.
        let room = 0.1 * (tight.high - tight.low);
        TextAxis::linear(tight.low - room, tight.high + room)
    }
}

pub fn panel(pen: &mut Pen<'_>, area: Rect, heads: &DrawnHeads<'_>) {
    let (look, unit) = (pen.look, &pen.look.units.head);
    let inside = pen.panel(area, &heads.title(unit));
    pen.caption(
        area,
        &[span("█ taps  ", WATER), TextStroke::Solid.legend(look, heads.meaning, THEORY)],
    );
    if heads.measured.len() < 2 {
        return pen.placeholder(inside, heads.blank);
    }
    let y = heads.axis(unit);
    let Some(plot) = Plot::new(pen, inside, TextAxis::linear(0.0, heads.length).labelled(" m"), y)
    else {
        return;
    };
    plot.curve(
        pen,
        heads.line.iter().map(|&(x, head)| (x, unit.of(head))),
        TextStroke::Solid,
        THEORY,
    );
    let labelled = usize::from(plot.area.width) >= 8 * heads.measured.len();
    for &(x, head) in &heads.measured {
        let Some(top) = plot.column(pen, (x, unit.of(head)), WATER) else { continue };
        if labelled && top.y > plot.area.y {
            let text = label(unit, head, y);
            let width = pen.width(&text);
            let start =
                top.x.saturating_sub(width / 2).min(plot.area.right().saturating_sub(width));
            pen.put(
                start.max(plot.area.x),
                top.y - 1,
                &text,
                if head == 0.0 { FAINT } else { PLAIN },
            );
        }
    }
}

pub fn label(unit: &Shown, head: f64, axis: TextAxis) -> String {
    fixed(unit.of(head), (axis.high - axis.low) / 30.0)
}

/// Returns the piezometric head line, which has a step at each hole.
fn head_line(pipe: &Pipe, state: &SolvedPipe) -> Vec<(f64, f64)> {
    let datum = state.tap_heads(pipe).first().copied().unwrap_or(state.inlet_head.0);
    let holes = pipe.hole_positions().iter().zip(&state.holes);
    let steps = holes.flat_map(|(&x, hole)| [(x, hole.head_before), (x, hole.head_after)]);
    let corners =
        [(0.0, state.inlet_head.0)].into_iter().chain(steps).chain([(pipe.length, state.end_head)]);
    corners.map(|(x, head)| (x, head - pipe.slope * x - datum)).collect()
}
