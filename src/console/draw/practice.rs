//! The instruments of the virtual rig, drawn so that they must be read: a dial, a thermometer, glass tubes and tanks.
//!
//! A tube is metres tall, so only the part around the water's surface is shown, with its marks.

use std::f64::consts::PI;

use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};

use super::axis::TextAxis;
use super::pen::{Pen, WrappedText, eighths, span};
use super::plot::{Plot, TextStroke};
use crate::console::look::{FAINT, PLAIN, STRONG, Shown, WATER, fixed};
use crate::console::practice::{Misreading, Practice};
use crate::console::scene::Scene;
use crate::event::Phase;
use crate::stats::interval::extent;
use crate::units::round_step;

/// The millimetres between two marks of a tube, and the least seconds between two marks of a tank.
const TUBE_MARKS: f64 = 5.0;
const MARK_TIME: f64 = 1.5;
const DIAL_WIDTH: u16 = 31;

pub fn draw(pen: &mut Pen<'_>, area: Rect, scene: &Scene, practice: &Practice) {
    let [left, right] = Layout::horizontal([Length(DIAL_WIDTH), Fill(1)]).areas(area);
    let [gauge, warmth] = Layout::vertical([Fill(1), Length(4)]).areas(left);
    dial(pen, Rect { height: gauge.height.min(12), ..gauge }, scene, practice);
    thermometer(pen, warmth, practice.state.celsius);
    let id = practice.watched;
    if let Some(volume) = practice.tanks[id as usize]
        .filter(|_| scene.phase != Phase::Ramping && practice.valve > 0.0)
    {
        let inside = pen.panel(right, &format!("The {} tank, litres", id.name()));
        let step = round_step((1e3 * MARK_TIME * practice.state.flows[id as usize]).max(0.01));
        let page = f64::from(inside.height.saturating_sub(2).max(1));
        return glass(
            pen,
            Rect { width: inside.width.min(30), ..inside },
            [1e3 * volume; 2],
            step,
            page,
        );
    }
    let inside = pen.panel(right, "Glass tubes, mm");
    pen.caption(right, &[span("a number is the height of the _ beside it", FAINT)]);
    if practice.state.heads.is_empty() {
        return pen.placeholder(inside, "The valve is shut. ↑ opens it");
    }
    let width = (inside.width / practice.state.heads.len() as u16).min(12);
    // Tubes that read nearly alike share one scale, as they do on a board.
    let [low, high] = extent(practice.state.heads.iter().copied()).unwrap_or_default();
    let are_alike = 1e3 * (high - low) / TUBE_MARKS + 4.0 < f64::from(inside.height);
    for (&head, index) in practice.state.heads.iter().zip(0..) {
        let tube = Rect::new(
            inside.x + index * width,
            inside.y + 1,
            width,
            inside.height.saturating_sub(1),
        );
        pen.put(tube.x + 1, inside.y, &format!("tap{}", index + 1), STRONG);
        glass(pen, tube, [1e3 * head, 1e3 * if are_alike { low } else { head }], TUBE_MARKS, 1.0);
    }
}

/// Draws the part of a glass from just below `from`. Each row is one `step`, and has the mark of its lower edge. The part
/// moves by a `page` of rows at a time.
fn glass(pen: &mut Pen<'_>, area: Rect, [level, from]: [f64; 2], step: f64, page: f64) {
    let lowest = ((from / step / page).floor() * page - 1.0).max(0.0);
    for (y, row) in (area.y..area.bottom()).rev().zip(0..) {
        let mark = lowest + f64::from(row);
        pen.put(area.x, y, &format!("{:>5}_", fixed(mark * step, step)), FAINT);
        let depth = (8.0 * (level / step - mark)).round() as i64;
        let water = area.x + 6..(area.right() - 1).max(area.x + 7);
        water.for_each(|x| pen.cell(x, y, eighths(depth), WATER));
    }
}

fn dial(pen: &mut Pen<'_>, area: Rect, scene: &Scene, practice: &Practice) {
    let gauge = &scene.rig.channels[scene.rig.pressure_channel];
    let unit = Shown::named(gauge.face_symbol());
    let inside = pen.panel(area, &format!("Inlet, {}", unit.symbol));
    pen.caption(area, &[span(format!("valve {:.1} % open", 100.0 * practice.valve), PLAIN)]);
    if inside.height < 3 {
        return;
    }
    let face =
        Plot { area: inside, x: TextAxis::linear(-1.25, 1.25), y: TextAxis::linear(-0.05, 1.25) };
    let (full, step) = (unit.of(gauge.range[1]), round_step(unit.of(gauge.range[1]) / 4.5));
    let at = |value: f64, radius: f64| {
        let angle = PI * value / full;
        (-radius * angle.cos(), radius * angle.sin())
    };
    for tick in (0..).take_while(|&tick| f64::from(tick) * step / 5.0 <= full * 1.001) {
        let value = f64::from(tick) * step / 5.0;
        let inner = if tick % 5 == 0 { 0.78 } else { 0.9 };
        face.curve(pen, [at(value, inner), at(value, 0.9)], TextStroke::Solid, PLAIN);
        let (x, y) = at(value, 1.12);
        if let Some(cell) = face.cell(x, y).filter(|_| tick % 5 == 0) {
            pen.centred(cell.x, cell.y, &fixed(value, step), PLAIN);
        }
    }
    let needle = [(0.0, 0.0), at(unit.of(practice.state.pressure), 0.8)];
    face.curve(pen, needle, TextStroke::Solid, WATER);
}

fn thermometer(pen: &mut Pen<'_>, area: Rect, celsius: f64) {
    const CELLS_A_DEGREE: u16 = 4;
    let inside = pen.panel(area, "Thermometer, °C");
    let (degrees, lowest) = (inside.width / CELLS_A_DEGREE, celsius.floor() - 3.0);
    for degree in (0..degrees).filter(|_| inside.height >= 2) {
        let mark = format!("╵{}", lowest + f64::from(degree));
        pen.put(inside.x + degree * CELLS_A_DEGREE, inside.y + 1, &mark, FAINT);
    }
    let cells = ((celsius - lowest) * f64::from(CELLS_A_DEGREE)).round() as usize;
    pen.put(inside.x, inside.y, &("━".repeat(cells) + "┫"), WATER);
}

pub fn review(page: &mut WrappedText<'_>, readings: &[Misreading]) {
    page.heading("Your readings against the truth");
    page.text(
        &format!("{:<14}{:>10}{:>10}{:>14}{:>12}", "", "typed", "true", "off by", "moves λ_d")
            .replace(' ', "\u{a0}"),
        FAINT,
    );
    for Misreading { name, values, effect } in readings {
        let numbers = values.map_or(Default::default(), |([typed, right], symbol)| {
            let shown = |si: f64| match symbol {
                "L/s" => fixed(1e3 * si, right),
                "°C" => fixed(si, 0.1),
                _ => fixed(Shown::named(symbol).of(si), 0.1),
            };
            [shown(typed), shown(right), format!("{} {symbol}", shown(typed - right))]
        });
        let [typed, right, off]: [String; 3] = numbers;
        let effect =
            effect.map_or("-".to_owned(), |share| format!("{} %", fixed(100.0 * share, 0.01)));
        let line = format!("{name:<14}{typed:>10}{right:>10}{off:>14}{effect:>12}");
        page.text(&line.replace(' ', "\u{a0}"), if values.is_some() { PLAIN } else { STRONG });
    }
    page.gap();
}
