//! Plots in the terminal, with each tick at its true position.
//!
//! Ratatui's own chart spaces its labels evenly, which is wrong for a logarithmic axis. Its lines also differ only in
//! colour. Here a line can be solid, dashed or dotted. Lines are drawn with Braille characters, which give each cell
//! two columns and four rows of dots.

use ratatui::layout::{Position, Rect};
use ratatui::style::Style;
use ratatui::text::Span;

use super::axis::TextAxis;
use super::pen::{Pen, eighths, span};
use crate::console::look::{FAINT, Look};

const BRAILLE: u32 = 0x2800;
/// The bit of each dot in a Braille cell, by row and column.
const DOTS: [[u32; 2]; 4] = [[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]];
/// Labels get at least this many columns, so that a plot does not move when they change.
const LABEL_WIDTH: u16 = 4;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TextStroke {
    Solid,
    Dashed,
    Dotted,
}

impl TextStroke {
    fn inks(self, dot: i64) -> bool {
        match self {
            Self::Solid => true,
            Self::Dashed => dot % 8 < 4,
            Self::Dotted => dot % 4 == 0,
        }
    }

    fn ascii(self) -> char {
        ['*', '-', '.'][self as usize]
    }

    /// Returns a sample of the stroke with its meaning, for a legend.
    pub fn legend(self, look: &Look, meaning: &str, style: Style) -> Span<'static> {
        let samples =
            if look.ascii { ["**", "--", ". ."] } else { ["⠒⠒⠒", "⠒ ⠒", "⠂⠂⠂"] };
        span(format!("{} {meaning}", samples[self as usize]), style)
    }
}

pub struct Plot {
    pub area: Rect,
    pub x: TextAxis,
    pub y: TextAxis,
}

impl Plot {
    /// Draws the axes in `area`. Returns `None` if the area is too small for a plot.
    pub fn new(pen: &mut Pen<'_>, area: Rect, x: TextAxis, y: TextAxis) -> Option<Self> {
        // When there are few rows, the labels replace the axis line.
        let below = if area.height >= 12 { 2 } else { 1 };
        let height = area.height.checked_sub(below).filter(|&rows| rows >= 2)?;
        let (y, levels) = y.on_rows(height);
        let margin =
            levels.iter().flatten().map(|label| pen.width(label)).fold(LABEL_WIDTH, u16::max);
        let width = area.width.checked_sub(margin + 1).filter(|&columns| columns >= 8)?;
        let plot = Self { area: Rect::new(area.x + margin + 1, area.y, width, height), x, y };
        let (edge, floor) = (area.x + margin, plot.area.bottom());

        for (label, row) in levels.into_iter().zip((area.y..floor).rev()) {
            pen.cell(edge, row, if label.is_some() { '┤' } else { '│' }, FAINT);
            pen.right(Rect::new(area.x, row, margin, 1), &[span(label.unwrap_or_default(), FAINT)]);
        }
        if below == 2 {
            pen.put(edge, floor, &format!("└{}", "─".repeat(usize::from(width))), FAINT);
        }
        let mut free = area.x;
        for (value, label) in x.ticks(width / 7) {
            let (Some(at), length) = (plot.cell(value, y.low), pen.width(&label)) else { continue };
            let start = at.x.saturating_sub(length / 2).min(area.right().saturating_sub(length));
            if start >= free {
                if below == 2 {
                    pen.cell(at.x, floor, '┬', FAINT);
                }
                pen.put(start, area.bottom() - 1, &label, FAINT);
                free = start + length + 1;
            }
        }
        Some(plot)
    }

    /// Returns a position in Braille dots, counted from the top left. It may lie outside the plot.
    fn dot(&self, x: f64, y: f64) -> (f64, f64) {
        let (across, down) = (f64::from(self.area.width) * 2.0, f64::from(self.area.height) * 4.0);
        (self.x.share(x) * (across - 1.0), (1.0 - self.y.share(y)) * (down - 0.002) - 0.499)
    }

    fn cell_of(&self, (across, down): (f64, f64)) -> Option<Position> {
        let (column, row) = ((across.round() / 2.0).floor(), (down.round() / 4.0).floor());
        let inside = (0.0..f64::from(self.area.width)).contains(&column)
            && (0.0..f64::from(self.area.height)).contains(&row);
        inside.then(|| Position::new(self.area.x + column as u16, self.area.y + row as u16))
    }

    pub fn cell(&self, x: f64, y: f64) -> Option<Position> {
        self.cell_of(self.dot(x, y))
    }

    /// Joins points with straight lines.
    pub fn curve(
        &self,
        pen: &mut Pen<'_>,
        points: impl IntoIterator<Item = (f64, f64)>,
        stroke: TextStroke,
        style: Style,
    ) {
        const LONGEST: f64 = 4000.0;
        let mut last = None;
        for to in points.into_iter().map(|(x, y)| self.dot(x, y)) {
            let from = last.replace(to).unwrap_or(to);
            let steps = (to.0 - from.0).abs().max((to.1 - from.1).abs()).ceil().clamp(1.0, LONGEST);
            for step in 1..=steps as u32 {
                let share = f64::from(step) / steps;
                let dot = (from.0 + share * (to.0 - from.0), from.1 + share * (to.1 - from.1));
                self.ink(pen, dot, stroke, style);
            }
        }
    }

    /// Draws a function across the whole plot.
    fn ink(&self, pen: &mut Pen<'_>, dot: (f64, f64), stroke: TextStroke, style: Style) {
        // A round value lies exactly between two dots, so its noise would light both. A small shift prevents that.
        let dot = (dot.0, (dot.1 - 0.25).max(dot.1.min(0.0)));
        let (across, down) = (dot.0.round() as i64, dot.1.round() as i64);
        let Some(at) = self.cell_of(dot).filter(|_| stroke.inks(across)) else { return };
        let symbol = if pen.look.ascii {
            stroke.ascii()
        } else {
            let there = pen.buffer[at].symbol().chars().next().map_or(0, u32::from);
            let dots = if there & !0xff == BRAILLE { there } else { BRAILLE };
            char::from_u32(dots | DOTS[down as usize % 4][across as usize % 2]).unwrap_or(' ')
        };
        pen.cell(at.x, at.y, symbol, style);
    }

    /// Marks a point. A point above or below the plot is shown as an arrow at the edge.
    pub fn mark(&self, pen: &mut Pen<'_>, (x, y): (f64, f64), symbol: char, style: Style) {
        let symbol = match self.y.share(y) {
            share if share > 1.0 + 1e-9 => '↑',
            share if share < -1e-9 => '↓',
            _ => symbol,
        };
        if let Some(at) = self.cell(x, y.max(self.y.low).min(self.y.high)) {
            pen.cell(at.x, at.y, symbol, style);
        }
    }

    /// Draws an error bar behind whatever is already drawn.
    pub fn whisker(&self, pen: &mut Pen<'_>, x: f64, ends: [f64; 2]) {
        let [low, high] = ends.map(|y| self.cell(x, y.max(self.y.low).min(self.y.high)));
        let Some((low, high)) = low.zip(high).filter(|(low, high)| low.y > high.y + 1) else {
            return;
        };
        for y in high.y..=low.y {
            if pen.buffer[(low.x, y)].symbol() == " " {
                pen.cell(low.x, y, '│', FAINT);
            }
        }
    }

    /// Draws a column of water from the bottom of the plot, and returns the cell at its top.
    pub fn column(&self, pen: &mut Pen<'_>, (x, y): (f64, f64), style: Style) -> Option<Position> {
        let top = self.cell(x, y)?;
        let level = (self.y.share(y) * f64::from(self.area.height) * 8.0).round().max(1.0) as i64;
        for (row, below) in (self.area.y..self.area.bottom()).rev().zip((0..level).step_by(8)) {
            pen.cell(top.x, row, eighths(level - below), style);
        }
        Some(top)
    }
}
