//! Offers the measured values that a rig file has a key for, and writes them into the file.
//!
//! A value is offered only if it differs from the stated one after both are rounded. The file is edited with
//! `toml_edit`, which keeps its comments and layout. The new text must load as a rig before it is saved. A file
//! that has changed since the tests began is not touched.

use serde::Serialize;
use toml_edit::{DocumentMut, Item, Value, value};

use crate::error::{Error, Result};
use crate::event::Learned;
use crate::formats::{Document, Rig};
use crate::time::Seconds;
use crate::units::{Unit, significant};

/// The share by which a pump may differ from its nameplate before a new head is offered.
const NEAR_NAMEPLATE: f64 = 0.03;

#[derive(Debug, Clone, Serialize)]
pub struct Offer {
    /// The key in the rig file, with full stops between its parts. A channel's key is `channel.NAME.KEY`.
    pub key: String,
    pub stated: String,
    pub measured: String,
}

/// Returns the measured values that differ from the rig file. `strength` is the pump's head divided by the head on
/// its nameplate. `fullest` is what each tank read before it was last emptied.
pub(super) fn offers(
    rig: &Rig,
    learned: &Learned,
    strength: Option<f64>,
    fullest: &[f64],
) -> Vec<Offer> {
    let mut offers = Vec::new();
    let mut offer =
        |key: String, stated: f64, measured: Option<f64>, (symbol, digits): (&str, usize)| {
            let size = Unit::find(symbol).map_or(1.0, |unit| unit.factor);
            let shown = |si: f64| format!("{} {symbol}", significant(si / size, digits));
            if let Some(measured) = measured
                .filter(|&measured| measured > 0.0)
                .map(shown)
                .filter(|measured| *measured != shown(stated))
            {
                offers.push(Offer { key, stated: shown(stated), measured });
            }
        };
    let lag = learned
        .lag_up_s
        .map(|lag| (lag + learned.dead_time_s.unwrap_or(Seconds::ZERO)).max(Seconds(0.1)));
    offer("pump.lag".to_owned(), rig.pump.lag.0, lag.map(|lag| lag.0), ("s", 2));
    let (curve, strength) =
        (rig.pump.curve, strength.filter(|strength| (strength - 1.0).abs() > NEAR_NAMEPLATE));
    offer(
        "pump.shut_off_head".to_owned(),
        curve.shut_off_head,
        strength.map(|strength| strength * curve.shut_off_head),
        ("m", 3),
    );
    offer(
        "pump.duty.head".to_owned(),
        rig.pump.duty_head,
        strength.map(|strength| strength * rig.pump.duty_head),
        ("m", 3),
    );
    for (tank, reading) in rig.tanks.iter().zip(fullest) {
        let (key, times) = (
            |key: &str| format!("tank.{}.{key}", tank.id.name()),
            learned.drains.get(tank.id.name()),
        );
        offer(
            key("valve_time"),
            tank.valve_time.0,
            times.and_then(|times| Some(times.closing_s?.max(Seconds(0.1)).0)),
            ("s", 2),
        );
        // Only a tank that was clearly filled shows how it drains. A longer time is never offered, because it would
        // only delay an interlock.
        let share = (reading - tank.tare - tank.empty) / tank.capacity;
        let whole = times
            .and_then(|times| times.emptying_s)
            .filter(|_| share > 0.05)
            .map(|emptying| (emptying / share).min(tank.drain_time));
        offer(key("drain_time"), tank.drain_time.0, whole.map(|whole| whole.0), ("s", 2));
    }
    for channel in rig.channels.iter().filter(|channel| channel.noise == 0.0) {
        let noise = learned.instruments.get(&channel.name).and_then(|instrument| instrument.noise);
        let symbol = match channel.shown_symbol() {
            "MPa" => "Pa",
            "°C" => "K",
            other => other,
        };
        offer(format!("channel.{}.noise", channel.name), 0.0, noise, (symbol, 2));
    }
    offers
}

fn set(file: &mut DocumentMut, rig: &Rig, offer: &Offer) -> Option<()> {
    let (path, key) = offer.key.rsplit_once('.')?;
    let table: &mut Item = match path.strip_prefix("channel.") {
        Some(name) => file.get_mut("channel")?.get_mut(rig.channel_named(name).ok()?)?,
        None => path.split('.').try_fold(file.as_item_mut(), |item, part| item.get_mut(part))?,
    };
    // Inserting over a key would drop the comments above it and beside it.
    if let Some(old) = table.as_table_like_mut()?.get_mut(key).and_then(Item::as_value_mut) {
        let comments = old.decor().clone();
        *old = offer.measured.as_str().into();
        *old.decor_mut() = comments;
    } else if let Some(inline) = table.as_inline_table_mut() {
        // What stood between the last value and the closing brace stays before the brace.
        let mut new = Value::from(offer.measured.as_str());
        if let Some((_, last)) = inline.iter_mut().last() {
            new.decor_mut().set_suffix(last.decor().suffix().cloned().unwrap_or_default());
            last.decor_mut().set_suffix("");
        }
        inline.insert(key, new);
    } else {
        table.as_table_mut()?.insert(key, value(&offer.measured));
    }
    Some(())
}

/// Writes the values into the rig's file, and leaves its comments and all else as they are.
pub fn apply(rig: &Rig, offers: &[Offer]) -> Result<()> {
    let path = &rig.document.path;
    let by_hand =
        |cause: &str| Error::failed(cause, "copy the values into it by hand").in_file(path);
    if Document::read(path)?.text != rig.document.text {
        return Err(by_hand("it has changed since the tests began"));
    }
    let mut file: DocumentMut =
        rig.document.text.parse().map_err(|_| by_hand("it cannot be edited"))?;
    offers
        .iter()
        .try_for_each(|offer| set(&mut file, rig, offer))
        .ok_or_else(|| by_hand("it cannot be edited"))?;
    let text = file.to_string();
    // The editor writes Unix line ends, and a file from Windows keeps its own.
    let is_from_windows = rig.document.text.contains("\r\n");
    let text =
        if is_from_windows { text.replace("\r\n", "\n").replace('\n', "\r\n") } else { text };
    Rig::beside(Document { path: path.clone(), text })?.document.save()
}

#[test]
fn only_the_values_change_in_a_file() {
    let rig = Rig::simulated().unwrap();
    let before = r#"
[pump]
# from the data sheet
lag   = "2 s"  # a guess
duty = { # at 50 Hz
    flow = "5 L/s", # measured
    head = "40 m", # from the curve
} # the pump's own
[tank]
outflow = { capacity = "60 kg" } # steel
"#;
    let mut file: DocumentMut = before.parse().unwrap();
    for (key, measured) in
        [("pump.lag", "0.3 s"), ("pump.duty.head", "43 m"), ("tank.outflow.valve_time", "4 s")]
    {
        let offer = Offer { key: key.into(), stated: String::new(), measured: measured.into() };
        set(&mut file, &rig, &offer).unwrap();
    }
    let after = before.replace("2 s", "0.3 s").replace("40 m", "43 m");
    assert_eq!(file.to_string(), after.replace("kg\" }", "kg\", valve_time = \"4 s\" }"));
}
