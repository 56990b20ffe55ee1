//! A picture of the rig with its live values: pump, pipe, taps, jets and tanks.
//!
//! The taps and the holes are placed to scale along the mounted pipe. Water is drawn while the inlet pressure is above
//! the rig's rest pressure. If no instrument gives the pressure, water is drawn while a point is in progress.

use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::Span;

use super::pen::{Pen, eighths, row, span};
use crate::analysis::counted;
use crate::console::look::{CAUTION, FAINT, GOOD, PLAIN, STRONG, Shown, Units, WATER};
use crate::console::scene::Scene;
use crate::event::Phase;
use crate::formats::{Role, Tank};
use crate::hydraulics::pipe::Pipe;
use crate::sample::{Signal, TankId};
use crate::units::show;

/// The number of columns for the pump and the inlet's instruments.
const INLET_WIDTH: u16 = 21;

pub fn describe(pipe: &Pipe) -> String {
    let holes = match (&pipe.holes, pipe.fitting) {
        (Some(holes), _) if !pipe.is_perforated() => counted(holes.positions.len(), "emitter"),
        (Some(holes), _) if !holes.sizes.is_empty() => format!("{} mixed holes", holes.sizes.len()),
        (Some(holes), _) => {
            format!("{} × {} holes", holes.positions.len(), show(holes.diameter, "mm"))
        }
        (None, Some(fitting)) => format!("a fitting at {}", show(fitting.at, "m")),
        (None, None) => "no holes".to_owned(),
    };
    let end = if pipe.open_end { "open" } else { "closed" };
    format!("{} bore, {}, {holes}, {end} end", show(pipe.diameter, "mm"), show(pipe.length, "m"))
}

pub fn is_wet(scene: &Scene) -> bool {
    let pressure = scene.gauged(scene.rig.pressure_channel);
    pressure.map_or(scene.is_at_a_point(), |pressure| pressure > scene.rig.limits.rest_pressure)
}

/// Says whether water leaves by the pipe's end.
pub fn is_open(scene: &Scene) -> bool {
    scene.pipe().map_or(scene.rig.tank(TankId::Transit).is_some(), |pipe| pipe.open_end)
}

pub fn pump_state(scene: &Scene) -> String {
    let frequency = scene.value(Signal::DriveFrequency).or(scene.value(Signal::CommandedFrequency));
    match (scene.is_on(Signal::PumpRunning), frequency) {
        _ if scene.rig.pump.is_manual() => "by hand".to_owned(),
        (Some(true), None) if let Some(share) = scene.value(Signal::CommandedOpening) => {
            format!("{:.1} %", 100.0 * share)
        }
        (Some(false), Some(..0.05) | None) => "stopped".to_owned(),
        (_, Some(hertz)) => format!("{hertz:.1} Hz"),
        (_, None) => "?".to_owned(),
    }
}

/// Returns the pressure, the flow and the temperature at the inlet. One that is not known is empty.
pub fn inlet_values(scene: &Scene, units: &Units) -> [String; 3] {
    [
        scene.gauged(scene.rig.pressure_channel).map(|pa| units.pressure.steady(pa, 100.0)),
        scene.flow().map(|flow| units.flow.steady(flow, 1e-6)),
        scene.smooth(scene.rig.temperature_channel).map(|celsius| format!("{celsius:.1} °C")),
    ]
    .map(Option::unwrap_or_default)
}

/// Returns the flow that a meter finds where no tank catches the water.
pub fn gutter_flow(scene: &Scene, id: TankId, units: &Units) -> Option<String> {
    let meter = scene.rig.channel_with(Role::TransitFlow).filter(|_| id == TankId::Transit)?;
    Some(units.flow.steady(scene.gauged(meter)?, 1e-6))
}

/// Returns the share of a tank that is full, and its content in words, if a scale gives them.
pub fn tank_level(scene: &Scene, tank: &Tank) -> Option<(f64, String)> {
    let scale = Some(&scene.rig.channels[tank.channel]).filter(|scale| !scale.is_manual())?;
    let level = scene.value(Signal::Channel(tank.channel))? - tank.tare;
    let amount = Shown::named(scale.shown_symbol()).steady(level, tank.capacity / 10_000.0);
    Some((level / tank.capacity, amount))
}

pub fn drain_state(scene: &Scene, tank: &Tank) -> (&'static str, Style) {
    match scene.is_on(Signal::DrainClosed(tank.id)) {
        _ if tank.drain.is_none() => ("by hand", FAINT),
        Some(true) => ("closed", CAUTION),
        Some(false) => ("open", FAINT),
        None => ("?", FAINT),
    }
}

pub fn draw(pen: &mut Pen<'_>, area: Rect, scene: &Scene) {
    let pipe = scene.pipe();
    let title = pipe.map_or("Rig".to_owned(), |pipe| format!("{}: {}", pipe.name, describe(pipe)));
    let inside = pen.panel(area, &title);
    if inside.height < 5 {
        return;
    }
    // Spare rows go first to the taps and the jets, and then to the tanks.
    let extra = u16::from(inside.height >= 8);
    let axis = inside.y + 1 + extra;
    let wet = is_wet(scene);
    inlet(pen, Rect { y: axis - 1, width: INLET_WIDTH, height: 5, ..inside }, scene, wet);

    let open = is_open(scene);
    let whole = inside.width - INLET_WIDTH;
    let top = axis + 2 + extra;
    let tanks = Rect::new(inside.x + INLET_WIDTH, top, whole, inside.bottom() - top);
    let first = Rect { width: if open { whole - (whole / 3).max(22) } else { whole }, ..tanks };
    let second =
        Rect { x: first.right() + 1, width: whole.saturating_sub(first.width + 1), ..tanks };
    for (id, area) in TankId::BOTH.into_iter().zip([first, second]).take(1 + usize::from(open)) {
        match scene.rig.tank(id) {
            Some(tank) => draw_tank(pen, area, scene, tank),
            None => draw_gutter(pen, area, scene, id),
        }
    }

    let (start, end) = (first.x, first.right() - 2);
    let line = if wet { WATER } else { PLAIN };
    if scene.phase == Phase::Mounting {
        return pen.centred(
            start.midpoint(end),
            axis,
            "╌╌╌╌  the pipe is being changed  ╌╌╌╌",
            CAUTION,
        );
    }
    let last = if open { first.right() + 4 } else { end + 1 };
    (start..last).for_each(|x| pen.cell(x, axis, '━', line));
    pen.cell(last, axis, if open { '┓' } else { '┫' }, line);
    let jet = |pen: &mut Pen<'_>, x: u16| {
        (axis + 1..top).filter(|_| wet).for_each(|y| pen.cell(x, y, '╎', WATER));
    };
    if open {
        jet(pen, last);
    }
    let Some(pipe) = pipe else { return };
    let column = |x: f64| start + (x / pipe.length * f64::from(end - start)).round() as u16;
    let mut holes: Vec<u16> =
        pipe.hole_positions().iter().map(|&x| column(x).max(start + 1)).collect();
    holes.dedup();
    for &x in &holes {
        pen.cell(x, axis, '┯', line);
        jet(pen, x);
    }
    for (x, number) in pipe.taps.iter().map(|&x| column(x)).zip(1..) {
        pen.cell(x, axis, if holes.contains(&x) { '┿' } else { '┷' }, line);
        (inside.y + 1..axis).for_each(|y| pen.cell(x, y, '│', line));
        pen.put(x, inside.y, &number.to_string(), FAINT);
    }
}

fn inlet(pen: &mut Pen<'_>, area: Rect, scene: &Scene, wet: bool) {
    let running = scene.is_on(Signal::PumpRunning);
    let style = if running == Some(true) { GOOD } else { PLAIN };
    for (text, y) in ["╭────╮", "│pump┝", "╰────╯"].into_iter().zip(area.y..)
    {
        pen.put(area.x, y, text, style);
    }
    let line = if wet { WATER } else { PLAIN };
    (area.x + 6..area.right()).for_each(|x| pen.cell(x, area.y + 1, '━', line));
    pen.put(area.x, area.y + 3, &pump_state(scene), style);
    let [pressure, flow, celsius] = inlet_values(scene, &pen.look.units);
    let values = Rect { x: area.x + 7, width: area.width - 9, ..area };
    for (text, index, style) in [(pressure, 0, STRONG), (flow, 2, PLAIN), (celsius, 3, PLAIN)] {
        pen.right(row(values, index), &[span(text, style)]);
    }
}

/// Draws a gutter where no tank catches the water. It shows the flow if a meter measures it.
fn draw_gutter(pen: &mut Pen<'_>, area: Rect, scene: &Scene, id: TankId) {
    pen.put(area.x, area.y, &format!("╰{}╯", "─".repeat(usize::from(area.width - 2))), PLAIN);
    let flow = gutter_flow(scene, id, &pen.look.units);
    let words = flow.map_or(span(" to the sump ", FAINT), |flow| span(format!(" {flow} "), STRONG));
    pen.line(Rect::new(area.x + 1, area.y, area.width - 2, 1), &[words]);
}

fn draw_tank(pen: &mut Pen<'_>, area: Rect, scene: &Scene, tank: &Tank) {
    let (floor, width) = (area.bottom() - 1, area.width - 2);
    let (share, level) = tank_level(scene, tank).unwrap_or_default();
    // The level is counted in eighths of a cell, so that even a little water shows.
    let room = f64::from(width) * f64::from(area.height - 1) * 8.0;
    let filled = (share * room).round() as i64;
    for (y, below) in (area.y..floor).rev().zip((0..).step_by(8)) {
        for column in 0..width {
            let depth = (filled + i64::from(width - 1 - column)) / i64::from(width);
            pen.cell(area.x + 1 + column, y, eighths(depth - below), WATER);
        }
        pen.cell(area.x, y, '│', PLAIN);
        pen.cell(area.right() - 1, y, '│', PLAIN);
    }
    pen.put(area.x, floor, &format!("╰{}╯", "─".repeat(usize::from(width))), PLAIN);

    let level = if level.is_empty() { level } else { level + " " };
    let (drain, style) = drain_state(scene, tank);
    let [name, word]: [Span<'_>; 2] = if width >= 44 {
        [span(format!(" {} tank ", tank.id.name()), FAINT), span(" drain", style)]
    } else {
        [span(" ", PLAIN), span("", PLAIN)]
    };
    let edge = Rect::new(area.x + 1, floor, width, 1);
    let rest = pen.right(edge, &[word, span(format!(" {drain} "), style)]);
    pen.line(Rect { width: rest.width + 1, ..rest }, &[name, span(level, STRONG)]);
}
