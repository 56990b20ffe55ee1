//! The Instruments screen: every raw and calibrated value, and manual control.
//!
//! Each row shows a value, its age, and the errors on its device's line. This helps to find a silent or faulty
//! instrument. Below the table is what the controller has learned about the rig. A large window also shows the picture
//! of the rig and the pressure plot.

use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::text::Span;

use super::pen::{Pen, bar, eighths, row, span};
use super::table::{self, Focus, TableColumn};
use super::{diagram, is_roomy, pressure};
use crate::console::dial::Dial;
use crate::console::look::{
    ACCENT, CAUTION, DANGER, FAINT, PLAIN, STRONG, Shown, Units, WATER, fixed,
};
use crate::console::scene::{PLOTTED, Scene};
use crate::console::view::RunView;
use crate::event::Phase;
use crate::formats::{Channel, Role};
use crate::sample::Signal;
use crate::stats::interval::extent;
use crate::time::Seconds;
use crate::units::{Dimension, duration, significant};

/// An instrument's value is marked as old after this many seconds.
const OLD: Seconds = Seconds(1.0);

struct InstrumentRow {
    name: String,
    signal: Signal,
    device: Option<usize>,
    raw: String,
    value: String,
    note: String,
}

pub fn draw(pen: &mut Pen<'_>, area: Rect, view: &RunView) {
    let scene = &view.scene;
    let lines = lines(scene, &pen.look.units);
    let controls = if !scene.rig.pump.is_manual() && view.is_live() { 3 } else { 0 };
    let learned = if scene.learned.instruments.is_empty() { 0 } else { 4 };
    let list = if is_roomy(area) {
        Length((lines.len() as u16 + 3).min(area.height - 16))
    } else {
        Fill(1)
    };
    let rest = if is_roomy(area) { Fill(1) } else { Length(0) };
    let [list, facts, manual, rest] =
        Layout::vertical([list, Length(learned), Length(controls), rest]).areas(area);
    channels(pen, list, view, &lines);
    plant(pen, facts, scene);
    control(pen, manual, view);
    if is_roomy(area) {
        let [picture, plot] =
            Layout::vertical([Length((rest.height / 3).max(7)), Fill(1)]).areas(rest);
        diagram::draw(pen, picture, scene);
        if !scene.rig.channels[scene.rig.pressure_channel].is_manual() {
            pressure::draw(pen, plot, scene);
        }
    }
}

fn channels(pen: &mut Pen<'_>, area: Rect, view: &RunView, lines: &[InstrumentRow]) {
    let (scene, inside) = (&view.scene, pen.panel(area, "Instruments"));
    pen.caption(area, &[span("errors: unanswered/garbled/refused", FAINT)]);
    let columns = [
        TableColumn::text("channel", 0),
        TableColumn::text("device", 1),
        TableColumn::number("         raw", 0),
        TableColumn::number("       value", 0),
        TableColumn::text("", 0),
        TableColumn::number("   age", 0),
        TableColumn::number("errors", 0),
        TableColumn::number("noise", 2),
        TableColumn::number("renewal", 2),
        TableColumn::text("calibration", 3),
    ];
    let rows: Vec<_> = lines.iter().map(|line| cells(scene, line)).collect();
    let (top, spare) = table::draw(pen, inside, &columns, &rows, Focus::Top(view.scroll.get()));
    view.scroll.set(top);
    if spare.width >= 16 {
        pen.put(spare.x, inside.y, &format!("last {PLOTTED} s"), FAINT);
        for (line, index) in lines[top..].iter().zip(0..spare.height) {
            let trend = trend(scene, line.signal, spare.width);
            pen.line(row(spare, index), &[span(trend, WATER)]);
        }
    }
}

fn cells(scene: &Scene, line: &InstrumentRow) -> Vec<Span<'static>> {
    let device = line.device.map(|device| &scene.rig.devices[device].name);
    let age = match scene.latest(line.signal).map(|(time, _)| scene.time - time) {
        None if device.is_some() => span("silent", DANGER),
        None => span("", PLAIN),
        Some(age) if age > OLD && device.is_some() => span(format!("!{age:.1} s"), CAUTION),
        Some(age) if age < Seconds(10.0) => span(format!("{age:.1} s"), FAINT),
        Some(age) => span(duration(age), FAINT),
    };
    let errors = match device.map(|device| scene.errors.get(device)) {
        Some(Some(n)) => span(format!("{}/{}/{}", n.timeouts, n.corrupt, n.refused), CAUTION),
        Some(None) => span("0", FAINT),
        None => span("", PLAIN),
    };
    let instrument = scene.learned.instruments.get(&line.name).copied().unwrap_or_default();
    let noise = match (line.signal, instrument.noise) {
        (Signal::Channel(index), Some(noise)) => Some(scatter(&scene.rig.channels[index], noise)),
        _ => None,
    };
    let renewal = instrument.renewal_s.map(|seconds| format!("{seconds:.2} s"));
    let faulty = scene.latest(line.signal).is_some() && scene.value(line.signal).is_none();
    vec![
        span(&line.name, PLAIN),
        span(device.map_or("by hand", String::as_str), FAINT),
        span(&line.raw, PLAIN),
        span(&line.value, if faulty { DANGER } else { STRONG }),
        span(direction(scene, line.signal), WATER),
        age,
        errors,
        span(noise.unwrap_or_default(), PLAIN),
        span(renewal.unwrap_or_default(), PLAIN),
        span(&line.note, FAINT),
    ]
}

/// Returns an arrow if a channel has clearly risen or fallen in the last seconds. It is the trend on a narrow screen.
fn direction(scene: &Scene, signal: Signal) -> &'static str {
    let Signal::Channel(index) = signal else { return " " };
    let mean = |ago: Seconds| scene.mean(index, scene.time - ago - OLD, scene.time - ago);
    let (channel, both) = (&scene.rig.channels[index], mean(Seconds::ZERO).zip(mean(3.0 * OLD)));
    let least = (3.0 * channel.single_scatter()).max(2e-4 * channel.span());
    match both.map(|(now, then)| now - then) {
        Some(change) if change > least => "↑",
        Some(change) if change < -least => "↓",
        _ => " ",
    }
}

/// Writes a standard deviation in a unit that is small enough for it.
fn scatter(channel: &Channel, noise: f64) -> String {
    let (number, symbol) = match channel.dimension {
        Dimension::Temperature => (noise, "K"),
        Dimension::Pressure => (noise, "Pa"),
        Dimension::Mass => (noise * 1e3, "g"),
        Dimension::Length => (noise * 1e3, "mm"),
        Dimension::Flow => (noise * 1e6, "mL/s"),
        _ => (noise * 1e6, "mL"),
    };
    format!("{} {symbol}", significant(number, 2))
}

/// Shows what the controller has learned about the pump, the pipework and the drains.
fn plant(pen: &mut Pen<'_>, area: Rect, scene: &Scene) {
    let inside = pen.panel(area, "Learned from this run");
    let fact =
        |name: &str, value: String| [span(format!("{name} "), FAINT), span(value + "  ", PLAIN)];
    let plant = scene.learned.plant().into_iter().flat_map(|(name, value)| fact(name, value));
    pen.line(row(inside, 0), &plant.collect::<Vec<_>>());
    let drains =
        scene.learned.drains.iter().filter_map(|(tank, times)| Some(fact(tank, times.describe()?)));
    pen.line(row(inside, 1), &drains.flatten().collect::<Vec<_>>());
}

fn lines(scene: &Scene, units: &Units) -> Vec<InstrumentRow> {
    let rig = &scene.rig;
    let mut lines = Vec::new();
    for (index, channel) in rig.channels.iter().enumerate() {
        let signal = Signal::Channel(index);
        let raw = scene.latest(signal).map(|(_, raw)| raw);
        let value = raw.map(|raw| match channel.read(raw) {
            Ok(value) => calibrated(channel, value, units),
            Err(invalid) => invalid.phrase(),
        });
        let decimals = if channel.raw_symbol() == "Pa" { 0.1 } else { 1e-3 };
        let raw = raw
            .and_then(Result::ok)
            .map(|raw| format!("{} {}", fixed(raw.0, decimals), channel.raw_symbol()));
        lines.push(InstrumentRow {
            name: channel.name.clone(),
            signal,
            device: channel.wiring.map(|wiring| wiring.device),
            raw: raw.unwrap_or_default(),
            value: value.unwrap_or_default(),
            note: channel
                .calibration
                .as_ref()
                .map_or("none".to_owned(), |record| record.date.to_string()),
        });
    }
    let mut add = |name: String, signal, device, raw: &str, value: Option<String>| {
        let (raw, value, note) = (raw.to_owned(), value.unwrap_or_default(), String::new());
        lines.push(InstrumentRow { name, signal, device: Some(device), raw, value, note });
    };
    if let Some(device) = rig.pump.device() {
        let has_codes = rig.drive().is_some_and(crate::formats::Drive::has_fault_codes);
        let state = match (scene.value(Signal::DriveFault), scene.is_on(Signal::PumpRunning)) {
            (Some(code), _) if code != 0.0 && has_codes => format!("FAULT {code}"),
            (Some(code), _) if code != 0.0 => "FAULT".to_owned(),
            (_, Some(running)) => if running { "running" } else { "stopped" }.to_owned(),
            (_, None) => String::new(),
        };
        let hertz = scene.value(Signal::DriveFrequency).map(|hertz| format!("{hertz:.2} Hz"));
        let signal = if hertz.is_some() { Signal::DriveFrequency } else { Signal::PumpRunning };
        add("pump".to_owned(), signal, device, &state, hertz);
    }
    if let Some(wired) = rig.pump.wired() {
        let name = if rig.pump.valve().is_some() { "valve output" } else { "speed output" };
        let share = scene.value(Signal::PumpOutput).map(|share| format!("{:.1} %", 100.0 * share));
        add(name.to_owned(), Signal::PumpOutput, wired.output.device, "", share);
    }
    for &(contact, wiring) in &rig.contacts {
        let state = scene
            .is_on(Signal::Contact(contact))
            .map(|closed| if closed { "closed" } else { "open" }.to_owned());
        add(contact.key().to_owned(), Signal::Contact(contact), wiring.device, "", state);
    }
    for (tank, wiring) in rig.tanks.iter().filter_map(|tank| Some((tank, tank.drain?))) {
        let signal = Signal::DrainClosed(tank.id);
        let state =
            scene.is_on(signal).map(|closed| if closed { "closed" } else { "open" }.to_owned());
        add(format!("{} drain", tank.id.name()), signal, wiring.device, "", state);
    }
    lines
}

fn calibrated(channel: &Channel, value: f64, units: &Units) -> String {
    let own = Shown::named(channel.shown_symbol());
    let unit = match (channel.role, channel.dimension) {
        (Role::Temperature, _) => return format!("{value:.2} °C"),
        (Role::Pressure, Dimension::Pressure) => &units.pressure,
        (_, Dimension::Flow) => &units.flow,
        (_, Dimension::Length) => &units.head,
        _ => &own,
    };
    let scatter = Some(channel.single_scatter()).filter(|&scatter| scatter > 0.0);
    unit.steady(value, scatter.unwrap_or(channel.span() * 1e-4))
}

/// Returns the last minute as a row of bars. The shortest bar stands for the lowest value, and the scale reaches at
/// least to the highest.
fn trend(scene: &Scene, signal: Signal, width: u16) -> String {
    let start = scene.time - PLOTTED;
    let mut bins = vec![None; usize::from(width)];
    for (time, value) in scene.series(signal, start) {
        let bin = ((time - start) / PLOTTED * f64::from(width)) as usize;
        bins[bin.min(usize::from(width) - 1)] = Some(value);
    }
    let [low, high] = extent(bins.iter().flatten().copied()).unwrap_or_default();
    let noise = match signal {
        Signal::Channel(index) => scene.rig.channels[index].single_scatter(),
        _ => 0.0,
    };
    let range = (high - low).max(50.0 * noise).max(f64::MIN_POSITIVE);
    let level = |value: f64| eighths(1 + ((value - low) / range * 6.0).round() as i64);
    bins.into_iter().map(|bin| bin.map_or(' ', level)).collect()
}

fn control(pen: &mut Pen<'_>, area: Rect, view: &RunView) {
    let (scene, inside) = (&view.scene, pen.panel(area, "Manual control, with the interlocks on"));
    if let Some(holder) = &view.holder {
        let text = holder.describe(&scene.rig, &pen.look.units);
        return pen.line(inside, &[span(text, STRONG)]);
    }
    if scene.phase != Phase::Manual && view.is_by_hand && !scene.is_at_a_point() {
        return pen.line(inside, &[span(scene.phase.label(), FAINT)]);
    }
    if scene.phase != Phase::Manual {
        let words = " puts the pump and the drains in your hands, in place of this point";
        return pen.line(inside, &[span("m", ACCENT), span(words, FAINT)]);
    }
    let (dial, unit) = (Dial::of(&scene.rig), &pen.look.units.pressure);
    let mut line = vec![
        span(format!("{} ", dial.part), FAINT),
        span(format!("{:>7} ", dial.show(view.setting)), STRONG),
    ];
    line.extend(bar(view.setting / dial.most, 20, WATER));
    let most = format!(
        " {}; it stops above {}",
        dial.show(dial.most),
        unit.exact(scene.rig.limits.pressure)
    );
    line.push(span(most, FAINT));
    pen.line(inside, &line);
}
