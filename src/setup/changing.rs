//! The forms that change one thing in a rig file, such as another scale or one more tap.
//!
//! An instrument's form also has its device, its port and its tank, since those change with it. No port is opened, so
//! `check` or `commission` should prove the change.

use std::path::Path;

use super::answers::Dialogue;
use super::form::{Field, Forms, Menu, shown};
use crate::error::Result;
use crate::formats::{Document, Editor, Rig};

const PUMP: [Field; 5] = [
    ["limit", "limits.pressure", "At which pressure must the rig stop?", r#""0.4 MPa""#],
    ["frequency", "limits.frequency", "What is the drive's highest frequency?", r#""50 Hz""#],
    ["highest-head", "pump.shut_off_head", "What is the pump's head with no flow?", r#""45 m""#],
    ["rated-flow", "pump.duty.flow", "What is the pump's rated flow?", r#""10 L/s""#],
    ["rated-head", "pump.duty.head", "What is its head at that flow?", r#""39 m""#],
];
const INSTRUMENT: [Field; 5] = [
    ["range", "range", "What are its lowest and its highest reading?", r#"["0 kg", "60 kg"]"#],
    ["accuracy", "accuracy", "What is its accuracy? `% FS` is of the whole range.", r#""0.05 %""#],
    ["resolution", "resolution", "What is its smallest step?", r#""10 g""#],
    ["noise", "noise", "By how much do its readings scatter?", r#""2 g""#],
    [
        "serial",
        "serial",
        "What is its serial number? A new one sets its old calibration aside.",
        r#""A-1234""#,
    ],
];
const WIRING: [Field; 3] = [
    ["device", "device", "Which device reads it?", r#""analog""#],
    ["input", "input", "On which input of that device?", r#""ai4""#],
    [
        "signal",
        "signal",
        "Which signal does it give, from lowest to highest?",
        r#"["4 mA", "20 mA"]"#,
    ],
];
const DIAL: [Field; 2] = [
    [
        "dial-range",
        "gauge.range",
        "What does the dial gauge beside this tube read?",
        r#"["0 bar", "6 bar"]"#,
    ],
    ["dial-accuracy", "gauge.accuracy", "What is that gauge's accuracy?", r#""0.4 % FS""#],
];
const DEVICE: [Field; 2] = [
    ["profile", "profile", "Which profile describes the device's model?", r#""mt-sics""#],
    ["unit", "unit", "What is the device's Modbus address?", "2"],
];
const PORT: [Field; 3] = [
    ["path", "path", "Where is the port?", r#""/dev/ttyUSB1""#],
    ["baud", "baud", "What is the port's baud rate?", "9600"],
    ["framing", "framing", "What are the port's data bits, parity and stop bits?", r#""8E1""#],
];
const TANK: [Field; 1] = [["capacity", "capacity", "How much does its tank hold?", r#""60 kg""#]];

fn is_tap(file: &Editor, place: &str) -> bool {
    file.text(&format!("{place}.role"))
        .is_some_and(|role| role.ends_with("tap") || role == "piezometer")
}

fn list(file: &Editor, menu: &mut Menu) {
    menu.other("add-tap", "add a tap, like the last one", "add");
    menu.other("pump", "the pump and the limits", "pump");
    for (list, keys) in [("channel", ["range", "accuracy"]), ("device", ["profile", "port"])] {
        for place in (0..file.count(list)).map(|index| format!("{list}.{index}")) {
            let [name, one, other] = ["name", keys[0], keys[1]]
                .map(|key| file.get(&format!("{place}.{key}")).map(shown).unwrap_or_default());
            menu.other(&name, &format!("{list}: {}; {other}", one.replace(", ", " to ")), &place);
        }
    }
}

fn of_device(file: &Editor, place: &str, menu: &mut Menu) {
    menu.fields(file, place, &DEVICE);
    let port = file.text(&format!("{place}.port")).and_then(|name| file.named("port", name));
    if let Some(port) = port {
        menu.fields(file, &port, &PORT);
    }
}

fn of_channel(file: &Editor, place: &str, menu: &mut Menu) {
    let text = |key: &str| file.text(&format!("{place}.{key}"));
    menu.fields(file, place, &INSTRUMENT);
    if let Some(tank) = text("role").and_then(|role| role.strip_suffix("-tank")) {
        menu.fields(file, &format!("tank.{tank}"), &TANK);
    }
    match text("device") {
        Some(device) => {
            menu.fields(file, place, &WIRING);
            file.named("device", device).iter().for_each(|device| of_device(file, device, menu));
        }
        None if is_tap(file, place) => menu.fields(file, place, &DIAL),
        None => {}
    }
    menu.other("remove", "take it out of the rig", "remove");
}

/// Returns `tap5` for `tap4`.
fn next(name: &str) -> String {
    let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
    format!(
        "{stem}{}",
        name[stem.len()..].parse::<u32>().map_or(2, |number| number.saturating_add(1))
    )
}

fn add_tap(file: &mut Editor) -> Option<String> {
    let last =
        (0..file.count("channel")).rfind(|index| is_tap(file, &format!("channel.{index}")))?;
    let place = file.copy("channel", last)?;
    for key in ["name", "input", "serial"] {
        let key_place = format!("{place}.{key}");
        let value = file.text(&key_place).filter(|_| key != "serial").map(|name| next(name).into());
        file.set(&key_place, value)?;
    }
    Some(place)
}

fn open(forms: &mut Forms<'_>, picked: &str) -> Result<()> {
    let mut file = forms.file.clone();
    let place = match (picked == "add").then(|| add_tap(&mut file)) {
        Some(Some(place)) => forms.keep(file).and(Ok(place))?,
        Some(None) => return Ok(()),
        None => picked.to_owned(),
    };
    let lines = |file: &Editor, menu: &mut Menu| match place.split('.').next() {
        Some("channel") => of_channel(file, &place, menu),
        Some("device") => of_device(file, &place, menu),
        _ => menu.fields(file, "", &PUMP),
    };
    forms.entry(&place, lines).map(drop)
}

/// Changes a rig file through forms, and says whether it was saved.
pub fn change_rig(path: &Path, dialogue: &mut dyn Dialogue) -> Result<bool> {
    let judge = |document| Ok(Rig::beside(document)?.warnings(jiff::ZonedDateTime::now().date()));
    let before = Rig::load(path);
    let is_saved = Forms::open(&Document::read(path)?, dialogue, &judge)?.run(list, open)?;
    if let Some(before) = before.ok().filter(|_| is_saved) {
        Rig::load(path)?.set_calibrations_aside(&before)?;
    }
    Ok(is_saved)
}
