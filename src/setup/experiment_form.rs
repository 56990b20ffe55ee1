//! The forms of an experiment: its schedule, and each pipe with its holes, taps and tolerances.

use std::path::Path;

use toml_edit::{InlineTable, Value};

use super::answers::Dialogue;
use super::form::{Field, Forms, Menu, shown, with_units};
use crate::error::{Error, Result};
use crate::formats::{Document, Editor, Experiment, FileKind, Rig, Target, embedded};
use crate::plan;

const NEW: &str = r#"
[schedule]
pressures = ["0.06 MPa", "0.15 MPa", "0.25 MPa", "0.35 MPa"]

[[pipe]]
name = "first"
diameter = "25 mm"
length = "4 m"
holes = { diameter = "3 mm", spacing = "0.25 m" }
taps = ["0.125 m", "1.625 m", "3.875 m"]
"#;
const SCHEDULE: [Field; 8] = [
    ["order", "order", "In which order: listed, up, down or up-down?", r#""up-down""#],
    ["repeats", "repeats", "How many times is each target measured?", "2"],
    ["tolerance", "settle.tolerance", "How near its target must a point be?", r#""0.5 %""#],
    ["steady", "settle.window", "For how long must it be steady?", r#""3 s""#],
    ["timeout", "settle.timeout", "After how long is it measured anyway?", r#""60 s""#],
    ["shortest", "collect.min", "How long is the shortest weighing?", r#""10 s""#],
    ["longest", "collect.max", "How long is the longest weighing?", r#""120 s""#],
    ["precision", "collect.flow_uncertainty", "How well must the flow be known?", r#""0.3 %""#],
];
const PIPE: [Field; 13] = [
    ["name", "name", "What is the pipe called?", r#""d25""#],
    ["bore", "diameter", "What is its bore?", r#""25 mm""#],
    ["length", "length", "How long is it?", r#""4 m""#],
    ["roughness", "roughness", "How rough is its wall?", r#""0.01 mm""#],
    ["holes", "holes.diameter", "How wide is a hole? With `none` it is a plain pipe.", r#""3 mm""#],
    ["spacing", "holes.spacing", "How far apart are the holes?", r#""0.25 m""#],
    ["first-hole", "holes.first", "How far from the inlet is the first hole?", r#""1 m""#],
    ["taps", "taps", "How far from the inlet is each tap?", r#"["0.125 m", "1.625 m"]"#],
    ["end", "end", "Is its far end closed or open?", r#""open""#],
    ["bore-tolerance", "tolerance.diameter", "How far may the bore be off?", r#""0.1 mm""#],
    [
        "hole-tolerance",
        "tolerance.hole_diameter",
        "How far may a hole's size be off?",
        r#""0.02 mm""#,
    ],
    ["tap-tolerance", "tolerance.tap_position", "How far may a tap's place be off?", r#""1 mm""#],
    ["blank-of", "blank_of", "Which drilled pipe is this one, before it is drilled?", r#""d25""#],
];
const MATRIX: [Field; 4] = [
    ["length", "length", "How long is each pipe?", r#""4 m""#],
    ["bores", "diameters", "Which bores are there?", r#"["16 mm", "25 mm"]"#],
    ["holes", "hole_diameters", "Which sizes of hole?", r#"["1 mm", "3 mm"]"#],
    ["spacings", "hole_spacings", "Which spacings?", r#"["0.25 m", "0.5 m"]"#],
];
const TARGETS: [&str; 3] = ["pressures", "flows", "reynolds"];
/// A schedule may also have a range of pressures in these keys of its own.
const RANGE: [&str; 4] = ["from", "to", "steps", "spacing"];

/// Returns a table's targets as a person would type them.
fn targets(file: &Editor, table: &str) -> Option<String> {
    let range = |table: &str| {
        let [from, to, steps, spacing] =
            RANGE.map(|key| file.get(&format!("{table}.{key}")).map(shown));
        let log = if spacing.is_some_and(|it| it.starts_with("log")) { " log" } else { "" };
        Some(format!("{} to {} in {}{log}", from?, to?, steps?))
    };
    let listed = |key: &str| {
        let place = format!("{table}.{key}");
        let values = range(&place).or(file.get(&place).map(shown))?;
        Some(if key == "reynolds" { format!("Re {values}") } else { values })
    };
    TARGETS.into_iter().find_map(listed).or_else(|| range(table))
}

fn set_targets(file: &mut Editor, table: &str, answer: &str) -> Result<()> {
    let present = targets(file, table).or_else(|| targets(file, "schedule")).unwrap_or_default();
    let unit = present
        .split([' ', ','])
        .find(|it| crate::units::Unit::find(it).is_some() && *it != "in")
        .unwrap_or("MPa")
        .to_owned();
    for key in TARGETS.iter().chain(&RANGE) {
        file.set(&format!("{table}.{key}"), None);
    }
    if answer == "none" {
        return Ok(());
    }
    let of_re = ["Re", "re", "RE"].into_iter().find_map(|word| answer.strip_prefix(word));
    let (values, steps) = of_re
        .unwrap_or(answer)
        .split_once(" in ")
        .map_or((of_re.unwrap_or(answer), None), |it| (it.0, Some(it.1)));
    let is_range = values.contains(" to ");
    let values =
        with_units(&values.replace(" to ", ", "), if of_re.is_some() { "" } else { &unit })?;
    let prefix = if of_re.is_some() { "Re " } else { "" };
    let parsed = values
        .iter()
        .map(|it| Target::parse(&format!("{prefix}{it}")))
        .collect::<Result<Vec<_>>>()?;
    let key = match parsed.first() {
        Some(Target::Flow(_)) => "flows",
        Some(Target::Reynolds(_)) => "reynolds",
        _ => "pressures",
    };
    let count = steps.and_then(|it| {
        it.trim_end_matches(|c: char| !c.is_ascii_digit()).trim().parse::<i64>().ok()
    });
    let value: Value = match (&values[..], count) {
        ([from, to], Some(count)) if is_range => {
            let mut range = InlineTable::from_iter([("from", from), ("to", to)]);
            range.insert("steps", count.into());
            range.extend(answer.contains("log").then_some(("spacing", "logarithmic")));
            range.into()
        }
        _ if is_range || steps.is_some() => {
            return Err(Error::input(
                "a range needs two ends and a count",
                "type it as in `0.1 to 0.3 MPa in 5`",
            ));
        }
        _ => values.into_iter().collect(),
    };
    file.set(&format!("{table}.{key}"), Some(value));
    // Only the present format has every kind of target.
    file.set("format", Some(FileKind::Experiment.version().into()));
    Ok(())
}

fn ask_targets(forms: &mut Forms<'_>, table: &str) -> Result<()> {
    let text = "Which pressures, flows or Re? Examples: 0.1, 0.2 MPa · 0.2 to 1 L/s in 5 · Re 4000 to 40000 in 6 log";
    let draft = targets(&forms.file, table).unwrap_or_default();
    forms.change(text, draft, |file, answer| set_targets(file, table, answer)).map(drop)
}

fn list(file: &Editor, menu: &mut Menu) {
    menu.other("targets", &targets(file, "schedule").unwrap_or_default(), "targets");
    menu.other("schedule", "its order, repeats, settling and weighing", "schedule");
    menu.other("add", "add a pipe, as a copy of the last one", "add");
    for (list, sizes) in
        [("pipe", ["diameter", "holes.diameter"]), ("matrix", ["diameters", "hole_diameters"])]
    {
        for place in (0..file.count(list)).map(|index| format!("{list}.{index}")) {
            let [bore, holes] = sizes
                .map(|key| file.get(&format!("{place}.{key}")).map_or("none".to_owned(), shown));
            let name = file.text(&format!("{place}.name")).unwrap_or(&place);
            menu.other(name, &format!("bore {bore}; holes {holes}"), &place);
        }
    }
}

fn open(forms: &mut Forms<'_>, picked: &str) -> Result<()> {
    let place = match picked {
        "targets" => return ask_targets(forms, "schedule"),
        "schedule" => {
            return forms
                .entry(picked, |file, menu| menu.fields(file, picked, &SCHEDULE))
                .map(drop);
        }
        "add" => {
            let index = forms.file.count("pipe");
            let add = |file: &mut Editor, name: &str| {
                let place = index.checked_sub(1).and_then(|last| file.copy("pipe", last));
                let named =
                    place.and_then(|place| file.set(&format!("{place}.name"), Some(name.into())));
                named.ok_or_else(|| {
                    Error::input("there is no pipe to copy", "add a bore to the matrix")
                })
            };
            if !forms.change("What is the new pipe called?", String::new(), add)? {
                return Ok(());
            }
            format!("pipe.{index}")
        }
        place => place.to_owned(),
    };
    let fill = |file: &Editor, menu: &mut Menu| {
        menu.fields(file, &place, if place.starts_with("pipe") { &PIPE } else { &MATRIX });
        menu.other(
            "targets",
            &targets(file, &place).unwrap_or("those of the schedule".to_owned()),
            "targets",
        );
        menu.other("remove", "take it out of the experiment", "remove");
    };
    while forms.entry(&place, fill)?.is_some() {
        ask_targets(forms, &place)?;
    }
    Ok(())
}

/// Makes or changes an experiment file, with the warnings of its plan on `rig`. A new file begins as the built-in
/// experiment of its name, if there is one. Says whether the file was saved.
pub fn edit_experiment(path: &Path, rig: &Rig, dialogue: &mut dyn Dialogue) -> Result<bool> {
    let shipped = path.file_stem().and_then(|stem| embedded::named("experiments", stem.to_str()?));
    let new = || format!("format = {}\n{NEW}", FileKind::Experiment.version());
    let text = if path.exists() {
        Document::read(path)?.text
    } else {
        shipped.map_or_else(new, |it| it.text)
    };
    let judge = |document: Document| {
        crate::formats::check_sizes(&document)?;
        // The experiment may be meant for another rig, so what this one cannot do is only a warning.
        let planned =
            plan::predict(&Experiment::parse(document)?, rig, &plan::PlanOptions::default());
        Ok(planned.map_or_else(|error| vec![error.in_brief()], |plan| plan.warnings))
    };
    Forms::open(&Document { path: path.to_owned(), text }, dialogue, &judge)?.run(list, open)
}
