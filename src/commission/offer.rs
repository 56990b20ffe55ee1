//! Offers the measured values that a rig file has a key for, and writes them into the file.
//!
//! A value is offered only if it differs from the stated one after both are rounded. The file keeps its
//! comments and layout. The new text must load as a rig before it is saved. A file
//! that has changed since the tests began is not touched.

use serde::Serialize;

use crate::error::{Error, Result};
use crate::event::Learned;
use crate::formats::{Editor, Rig};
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

/// A change of the rig file that would put a mistake of wiring right.
#[derive(Debug, Clone, Serialize)]
pub struct Mend {
    pub change: String,
    #[serde(skip)]
    edits: Vec<Edit>,
}

#[derive(Debug, Clone)]
enum Edit {
    Swap([String; 2]),
    Set(String, Option<&'static str>),
    Reverse(&'static str),
}

impl Mend {
    /// Exchanges where two things are wired. Each is given by its place in the file.
    pub(super) fn swap(what: &str, [one, other]: [String; 2]) -> Self {
        let swap = |key: &str| Edit::Swap([format!("{one}.{key}"), format!("{other}.{key}")]);
        Self {
            change: format!("swap {what}"),
            edits: ["device", "input", "output"].map(swap).into(),
        }
    }

    /// Returns `None` unless instruments read both channels.
    pub(super) fn swap_channels(rig: &Rig, both: [usize; 2]) -> Option<Self> {
        let [one, other] = both.map(|index| &rig.channels[index]);
        let what = format!("the inputs of {} and {}", one.name, other.name);
        one.wiring
            .and(other.wiring)
            .map(|_| Self::swap(&what, both.map(|index| format!("channel.{index}"))))
    }

    pub(super) fn swap_taps(rig: &Rig, taps: [usize; 2]) -> Option<Self> {
        let [one, other] = taps.map(|tap| rig.tap_channels().find(|own| own.0 == tap));
        Self::swap_channels(rig, [one?.1, other?.1])
    }

    pub(super) fn swap_drains() -> Self {
        Self::swap(
            "the two drains",
            ["outflow", "transit"].map(|tank| format!("tank.{tank}.drain")),
        )
    }

    pub(super) fn turn_drain(tank: &crate::formats::Tank) -> Self {
        let name = tank.id.name();
        let edit = Edit::Set(
            format!("tank.{name}.drain.energised"),
            tank.energised_closes.then_some("open"),
        );
        Self { change: format!("work the {name} drain the other way round"), edits: vec![edit] }
    }

    pub(super) fn reverse_valve() -> Self {
        Self {
            change: "reverse the valve's signal".to_owned(),
            edits: vec![Edit::Reverse("valve.signal")],
        }
    }
}

impl Edit {
    fn make(&self, file: &mut Editor) -> Option<()> {
        match self {
            Self::Swap([one, other]) => file.swap([one, other]),
            Self::Set(place, value) => file.set(place, value.map(Into::into)),
            Self::Reverse(place) => {
                let ends =
                    [1, 0].map(|end| file.text(&format!("{place}.{end}")).map(str::to_owned));
                file.set(place, Some(ends.into_iter().collect::<Option<toml_edit::Value>>()?))
            }
        }
    }
}

fn set(file: &mut Editor, offer: &Offer) -> Option<()> {
    let place = match offer.key.strip_prefix("channel.").and_then(|rest| rest.rsplit_once('.')) {
        Some((name, key)) => format!("{}.{key}", file.named("channel", name)?),
        None => offer.key.clone(),
    };
    file.set(&place, Some(offer.measured.as_str().into()))
}

/// Writes the values into the rig's file.
pub fn apply(rig: &Rig, offers: &[Offer]) -> Result<()> {
    edit(rig, |file| offers.iter().try_for_each(|offer| set(file, offer)))
}

pub fn mend(rig: &Rig, mends: &[Mend]) -> Result<()> {
    edit(rig, |file| mends.iter().flat_map(|mend| &mend.edits).try_for_each(|edit| edit.make(file)))
}

fn edit(rig: &Rig, change: impl FnOnce(&mut Editor) -> Option<()>) -> Result<()> {
    let mut file = Editor::new(&rig.document)?;
    file.check_unchanged()?;
    let refused =
        || Error::failed("it cannot be edited", "change it by hand").in_file(&rig.document.path);
    change(&mut file).ok_or_else(refused)?;
    Rig::beside(file.document())?.document.save()
}

#[test]
fn only_the_values_change_in_a_file() {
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
    let document = crate::formats::Document { text: before.to_owned(), ..Default::default() };
    let mut file = Editor::new(&document).unwrap();
    for (key, measured) in
        [("pump.lag", "0.3 s"), ("pump.duty.head", "43 m"), ("tank.outflow.valve_time", "4 s")]
    {
        let offer = Offer { key: key.into(), stated: String::new(), measured: measured.into() };
        set(&mut file, &offer).unwrap();
    }
    let after = before.replace("2 s", "0.3 s").replace("40 m", "43 m");
    assert_eq!(file.document().text, after.replace("kg\" }", "kg\", valve_time = \"4 s\" }"));
}
