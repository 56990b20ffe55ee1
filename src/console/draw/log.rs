//! The log of what has happened, with the latest event last.
//!
//! The lines are built from the newest event backwards until the panel is full. So a long log takes no longer to draw
//! than a short one. The same code draws the Log screen and the small log panels on other screens.

use std::cell::Cell;

use ratatui::layout::Rect;
use ratatui::style::Style;

use super::pen::{Pen, span};
use crate::console::look::{CAUTION, DANGER, FAINT, GOOD, PLAIN, Units, clock};
use crate::console::scene::Scene;
use crate::event::{Event, RecordedPoint};
use crate::flag::{self};

/// Draws the log. `back` is the number of events that have been scrolled off the bottom. A side panel passes `None`. It
/// then leaves out the prompts, because they have their own box.
pub fn draw(pen: &mut Pen<'_>, area: Rect, scene: &Scene, back: Option<&Cell<usize>>) {
    let inside = pen.panel(area, "Log");
    let height = usize::from(inside.height);
    back.inspect(|back| back.set(back.get().min(scene.log.len().saturating_sub(height / 2 + 1))));
    let (whole, back) = (back.is_some(), back.map_or(0, Cell::get));
    let width = clock(scene.time.since_start()).len();
    let (mut lines, mut older) = (Vec::new(), scene.log.len() - back);
    for timed in scene
        .log
        .iter()
        .rev()
        .skip(back)
        .filter(|timed| whole || !matches!(timed.event, Event::Asked(_)))
    {
        if lines.len() >= height {
            break;
        }
        let text = text(&timed.event, scene, &pen.look.units);
        // In a panel with few rows, each event is cut to one row.
        let mut page = pen.page(if height < 5 { u16::MAX } else { inside.width });
        let time = span(format!("{:>width$}", clock(timed.time.since_start())), FAINT);
        page.hanging(&time, width + 2, &text, style(&timed.event));
        lines.splice(..0, page.lines);
        older -= 1;
    }
    let hidden = lines.len().saturating_sub(height);
    for (line, area) in lines[hidden..].iter().zip(inside.rows()) {
        pen.line(area, &line.spans);
    }
    if whole {
        pen.scroll_marks(inside, older + hidden, older + hidden + height + back);
    }
}

pub fn text(event: &Event, scene: &Scene, units: &Units) -> String {
    match event {
        Event::Point(point) => point_text(point, units),
        event => event.describe(scene.experiment.as_deref()),
    }
}

fn point_text(point: &RecordedPoint, units: &Units) -> String {
    let flow =
        point.flow_m3_s.map(|flow| format!(" {} {}", units.flow.number(flow), units.flow.symbol));
    let pressure = point
        .pressure_pa
        .map(|pa| format!(" at {}", units.pressure.steady(pa, crate::units::pressure_step(pa))));
    let flags =
        (!point.flags.is_empty()).then(|| format!(" [{}]", flag::joined(&point.flags, ", ")));
    format!("point {}:", point.number)
        + &[flow, pressure, flags].map(Option::unwrap_or_default).concat()
}

pub fn style(event: &Event) -> Style {
    match event {
        Event::Stopped(_) | Event::NotSafe { .. } => DANGER,
        Event::Warning { .. } | Event::Skipped { .. } | Event::Excluded { .. } => CAUTION,
        Event::Point(point) if !point.flags.is_empty() => CAUTION,
        Event::Safe { .. } => GOOD,
        _ => PLAIN,
    }
}
