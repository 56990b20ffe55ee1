//! One moment of the console's scene as the page's data.

use serde_json::{Map, Value, json};

use super::Telling;
use super::chart::{self, brief, tone};
use crate::console::draw::{alarm, diagram, heads, log, pressure, status};
use crate::console::look::{Units, WATER, clock};
use crate::console::scene::Scene;
use crate::event::{Phase, PromptKind, TimedEvent};
use crate::sample::{Signal, TankId};

/// More holes than this cannot be told apart in the picture.
const MOST_HOLES: usize = 40;

/// Returns the part of a frame from which the pressure is plotted.
pub fn of_pressure(scene: &Scene, units: &Units) -> Value {
    let shown = |pascals: Option<f64>| Some(brief(units.pressure.of(pascals?.max(0.0).round())));
    json!({
        "time": scene.time.0,
        "pressure": shown(scene.gauged(scene.rig.pressure_channel)),
        "setpoint": shown(scene.value(Signal::Setpoint)),
    })
}

pub fn of(scene: &Scene, units: &Units, telling: Telling) -> Value {
    let (state, style) = status::banner(scene).unwrap_or((scene.phase.label(), WATER));
    let (mut heads, mut inlet) = (heads::present(scene), diagram::inlet_values(scene, units));
    let mut aim = pressure::aim(scene, units);
    if telling == Telling::Readings {
        "setpoint".clone_into(&mut aim);
        heads.line.clear();
        inlet[1].clear();
    }
    let asked = scene.prompt.as_ref().map(|it| format!("Waiting for the operator: {}", it.text));
    let mut frame = of_pressure(scene, units);
    frame["scene"] = json!({
        "state": state,
        "tone": tone(style),
        "progress": if scene.steps.is_empty() { String::new() } else { status::progress_text(scene) },
        "awaited": asked.or_else(|| status::awaited(scene)).filter(|_| telling == Telling::Everything),
        "alarm": alarm(scene),
        "ended": scene.ending.is_some(),
        "points": scene.points.len(),
        "aim": aim,
        "highest": brief(units.pressure.of(pressure::highest(scene))),
        "heads": chart::of_heads(&heads, units),
        "rig": rig(scene, units, &inlet),
    });
    frame
}

fn alarm(scene: &Scene) -> Option<Value> {
    let is_asked = scene.prompt.as_ref().is_some_and(|prompt| prompt.kind == PromptKind::Alarm);
    let is_unsafe = scene.ending.is_some_and(|ending| !ending.safe);
    let ((title, urgency), (verdict, style)) = (alarm::title(scene), alarm::safety(scene));
    let parts = alarm::parts(scene).into_iter().map(|(label, text, _)| json!([label, text]));
    (is_asked || is_unsafe || scene.stop.is_some()).then(|| {
        json!({
            "title": title,
            "tone": tone(urgency),
            "verdict": verdict,
            "verdictTone": tone(style),
            "parts": parts.collect::<Value>(),
        })
    })
}

fn rig(scene: &Scene, units: &Units, inlet: &[String]) -> Value {
    let pipe = scene.pipe();
    let shares = |places: &[f64]| {
        let drawn = places.iter().step_by(places.len().div_ceil(MOST_HOLES).max(1));
        drawn.filter_map(|x| Some(brief(x / pipe?.length))).collect::<Vec<_>>()
    };
    let tank = |id: TankId| {
        let Some(tank) = scene.rig.tank(id) else {
            let flow = diagram::gutter_flow(scene, id, units).unwrap_or_default();
            return json!({ "name": "to the sump", "share": null, "amount": flow, "drain": "" });
        };
        let (share, amount) = diagram::tank_level(scene, tank).unwrap_or_default();
        json!({
            "name": format!("{} tank", id.name()),
            "share": crate::sample::recorded(share.clamp(0.0, 1.0), 3),
            "amount": amount,
            "drain": format!("drain {}", diagram::drain_state(scene, tank).0),
        })
    };
    let tanks = TankId::BOTH.into_iter().take(1 + usize::from(diagram::is_open(scene)));
    json!({
        "title": pipe.map_or("Rig".to_owned(), |it| format!("{}: {}", it.name, diagram::describe(it))),
        "changing": scene.phase == Phase::Mounting,
        "wet": diagram::is_wet(scene),
        "pump": diagram::pump_state(scene),
        "inlet": inlet,
        "holes": pipe.map(|pipe| shares(pipe.hole_positions())).unwrap_or_default(),
        "taps": pipe.map(|pipe| shares(&pipe.taps)).unwrap_or_default(),
        "tanks": tanks.map(tank).collect::<Value>(),
    })
}

pub fn log_line(timed: &TimedEvent, scene: &Scene, units: &Units) -> Value {
    let (text, style) = (log::text(&timed.event, scene, units), log::style(&timed.event));
    json!([timed.time.0, clock(timed.time.since_start()), text, tone(style)])
}

/// Keeps of each frame only what differs from the frame before it.
pub fn changes(frames: impl IntoIterator<Item = Value>) -> Value {
    let mut last = Value::Null;
    let changed = |frame: Value| {
        let change = change(&last, &frame);
        last = frame;
        change
    };
    frames.into_iter().map(changed).collect()
}

fn change(before: &Value, now: &Value) -> Value {
    let (Some(before), Some(fields)) = (before.as_object(), now.as_object()) else {
        return now.clone();
    };
    let changed = fields.iter().filter(|(key, value)| before.get(*key) != Some(value));
    let changed = changed
        .map(|(key, value)| (key.clone(), change(before.get(key).unwrap_or(&Value::Null), value)));
    Value::Object(changed.collect::<Map<_, _>>())
}
