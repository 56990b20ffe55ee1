//! Asks for each tank's size and drain, and for the terminals that anything is wired to.
//!
//! Each tank that has a channel gets a capacity, which its instrument must be able to read. The questions about the
//! pump use the same code to choose a terminal. Only free terminals are offered, so two parts cannot get the same
//! one.

use super::answers::{Answered, Interviewer, Question};
use super::devices::Devices;
use super::draft::DraftRig;
use super::keys::TableKeys;
use super::nameplate::{self, TypedQuantity};
use crate::error::Error;
use crate::formats::{Profile, RoleName};
use crate::sample::TankId;
use crate::units::{self, Dimension, show};

#[derive(Clone, Copy, PartialEq)]
pub enum Terminal {
    Relay,
    AnalogOutput,
    Contact,
}

impl Terminal {
    fn names(self, profile: &Profile) -> Vec<&str> {
        match self {
            Self::Relay => profile.outputs.iter().map(|output| output.name.as_str()).collect(),
            Self::AnalogOutput => {
                profile.analog_outputs.iter().map(|output| output.name.as_str()).collect()
            }
            Self::Contact => profile.contacts.iter().map(|input| input.name.as_str()).collect(),
        }
    }
}

/// Asks for a free terminal. Returns its device, its name and its keys for the rig file. Returns `None` if the
/// person picks the `other` choice, or if no such terminal is free.
pub fn ask_terminal(
    asker: &mut Interviewer<'_>,
    devices: &mut Devices<'_>,
    draft: &mut DraftRig,
    (question, kind): (Question, Terminal),
    other: Option<[&str; 2]>,
) -> Answered<Option<(usize, String, TableKeys)>> {
    let of = |device: usize| {
        kind.names(devices.profile(device)).into_iter().map(move |name| (device, name.to_owned()))
    };
    let holders: Vec<usize> =
        (0..devices.all.len()).filter(|&device| of(device).next().is_some()).collect();
    let free: Vec<(usize, String)> = holders
        .iter()
        .flat_map(|&device| of(device))
        .filter(|terminal| !draft.taken.contains(terminal))
        .collect();
    if free.is_empty() {
        return Ok(None);
    }
    // These choices are not numbered, because a person would confuse that number with the terminal's own number.
    let word = |(device, name): &(usize, String)| match holders.len() {
        1 => name.to_lowercase(),
        _ => format!("{} {name}", devices.all[*device].name).to_lowercase(),
    };
    let words: Vec<String> = free.iter().map(word).collect();
    let or = other.map(|[word, meaning]| format!("; or `{word}` {meaning}")).unwrap_or_default();
    let question = question.detail(format!("Type one of: {}{or}.", words.join(", ")));
    let take = |answer: &str| {
        let answer = answer.to_lowercase();
        let is_it = |word: &String| {
            word.replace(' ', "") == answer.replace(' ', "")
                || holders.len() == 1 && word.trim_start_matches(char::is_alphabetic) == answer
        };
        match words.iter().position(is_it) {
            None if other.is_none_or(|other| other[0] != answer) => Err(Error::input(
                format!("`{answer}` is not a free terminal"),
                crate::text::suggest(&answer, words.iter().map(String::as_str)),
            )),
            found => Ok(found),
        }
    };
    let shown = if kind == Terminal::Contact { holders.clone() } else { Vec::new() };
    let chosen = asker.ask_with(&question, &mut devices.live(shown), take)?;
    Ok(chosen.map(|place| {
        let (device, name) = free[place].clone();
        draft.taken.push((device, name.clone()));
        draft.devices.push(device);
        let key = if kind == Terminal::Contact { "input" } else { "output" };
        let keys = TableKeys::default().text("device", &devices.all[device].name).text(key, &name);
        (device, name, keys)
    }))
}

/// Reads an amount in a tank. A bare number is in the unit of its instrument, and litres may stand for kilograms.
fn amount(text: &str, most: &TypedQuantity, dimension: Dimension) -> Result<TypedQuantity, Error> {
    let text = units::or_in(text, units::split(&most.text)?.1);
    let converted = match dimension {
        Dimension::Mass => {
            units::parse(&text, Dimension::Volume).map(|it| show(1e3 * it, "kg")).ok()
        }
        Dimension::Volume => {
            units::parse(&text, Dimension::Mass).map(|it| show(it / 1e3, "L")).ok()
        }
        _ => None,
    };
    nameplate::positive(&converted.unwrap_or(text), dimension)
}

pub fn ask(
    asker: &mut Interviewer<'_>,
    devices: &mut Devices<'_>,
    draft: &mut DraftRig,
) -> Answered<()> {
    let mut opens_when_on = None;
    for id in TankId::BOTH {
        let name = id.name();
        let Some(range) =
            draft.channel(RoleName::of_tank(id)).map(|channel| channel.plate.range.clone())
        else {
            continue;
        };
        let most = &range.ends[1];
        let question = Question::new(format!("{name} capacity"), format!("How much water does the {name} tank hold, full to its brim?"))
            .detail(format!("Give a {}, of {} at most. If the empty tank does not read zero, add a comma and what it reads.", range.dimension.name(), most.text));
        let (capacity, tare) = asker.ask(&question, |answer| {
            let amounts = nameplate::parts(answer)
                .into_iter()
                .map(|part| amount(part, most, range.dimension));
            match &amounts.collect::<Result<Vec<_>, _>>()?[..] {
                all @ ([_] | [_, _])
                    if all.iter().map(|amount| amount.si).sum::<f64>()
                        <= most.si * (1.0 + 1e-9) =>
                {
                    Ok((all[0].clone(), all.get(1).cloned()))
                }
                _ => Err(Error::input(
                    format!("a full tank would be beyond {}", most.text),
                    "give what its instrument can still read",
                )),
            }
        })?;
        let question = Question::new(
            format!("{name} drain"),
            format!("Which relay works the {name} tank's drain?"),
        );
        let relay = ask_terminal(
            asker,
            devices,
            draft,
            (question, Terminal::Relay),
            Some(["hand", "if you work it yourself"]),
        )?;
        let mut drain = TableKeys::default().raw("manual", "true".to_owned());
        if let Some((.., keys)) = relay {
            if opens_when_on.is_none() {
                let question =
                    Question::new("drains without power", "What does a drain do without power?")
                        .choice("opens", "normally open, which is the safer")
                        .choice("closes", "normally closed")
                        .or("opens");
                opens_when_on = Some(asker.choose(&question, &mut Vec::new)? == "closes");
            }
            drain = if opens_when_on == Some(true) { keys.text("energised", "open") } else { keys };
        }
        let keys = TableKeys::default().text("capacity", &capacity.text);
        let keys = tare.iter().fold(keys, |keys, tare| keys.text("tare", &tare.text));
        draft.tanks += &keys.raw("drain", drain.inline()).under(&format!("[tank.{name}]"));
    }
    Ok(())
}
