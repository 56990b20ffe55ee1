//! Asks the operator for a point's manual readings, queries odd ones, and takes corrections.
//!
//! A value outside the instrument's range is refused. A value that is only unlikely is queried, and the operator
//! may keep it. At the end all the values are shown for review. They become samples only when the operator accepts
//! them, so a typing mistake can be corrected before it is measured.

pub mod chores;
mod cups;
mod reading;
mod timing;

use std::sync::Arc;

pub use cups::Cups;
pub use reading::{in_full, numbered, reading_of};
pub use timing::{clock_time, fill_advice, hand_timing, shortfall, stopwatch_time};

use crate::error::{Error, Result};
use crate::event::{Prompt, PromptKind};
use crate::formats::{Channel, Rig, Role, TapKind};
use crate::hydraulics::Pascals;
use crate::hydraulics::pipe::Pipe;
use crate::hydraulics::water::Water;
use crate::sample::{Raw, RawValue, Signal, TankId, recorded};
use crate::time::Seconds;
use crate::units::{self, Dimension, show, significant};
use crate::window::{Filling, timed_filling};

/// One reading that is asked for.
#[derive(Debug, Clone)]
struct AskedReading {
    /// The name by which the operator corrects this reading.
    name: String,
    channel: usize,
    /// The seconds that the fill took, if this is a tank's reading.
    seconds: Option<Seconds>,
    typed: Option<Typing>,
}

/// A value in SI units, and the channel whose instrument gave it: the entry's own, or its stand-in.
#[derive(Debug, Clone, Copy)]
struct Typing {
    channel: usize,
    value: f64,
}

pub struct ManualReadings {
    pipe: Arc<Pipe>,
    /// The inlet's pressure, if one can be expected.
    target: Option<f64>,
    entries: Vec<AskedReading>,
    /// Whether every reading has its entry. Only then are the readings shown for review.
    is_whole: bool,
    /// The index of the entry that is being asked for, or one past the last entry.
    current: usize,
    /// Why the current answer is being queried.
    doubt: Option<String>,
    problem: Option<String>,
}

impl ManualReadings {
    pub fn new(pipe: Arc<Pipe>, target: Option<f64>) -> Self {
        Self {
            pipe,
            target,
            entries: Vec::new(),
            is_whole: false,
            current: 0,
            doubt: None,
            problem: None,
        }
    }

    /// Asks next for what a tank gathered in `seconds`, while the operator still remembers the marks.
    pub fn add_fill(&mut self, rig: &Rig, tank: TankId, seconds: Seconds) {
        let Some(channel) = rig.tank(tank).map(|tank| tank.channel) else { return };
        let earlier = self.entries.iter().filter(|entry| entry.channel == channel).count();
        let name = numbered(&rig.channels[channel].name, earlier);
        self.entries.push(AskedReading {
            name,
            channel,
            seconds: Some(Seconds(recorded(seconds.0, 4))),
            typed: None,
        });
        self.move_on();
    }

    pub fn add_the_rest(&mut self, rig: &Rig) {
        for (index, channel) in rig.channels.iter().enumerate() {
            let is_asked = !matches!(channel.role, Role::Tank(_) | Role::StandIn { .. });
            if is_asked && channel.is_manual() && rig.uses(index, &self.pipe) {
                self.entries.push(AskedReading {
                    name: channel.name.clone(),
                    channel: index,
                    seconds: None,
                    typed: None,
                });
            }
        }
        self.is_whole = true;
        self.move_on();
    }

    /// Returns the rate of filling that a tank's timed fills give so far.
    pub fn filling(&self, rig: &Rig, tank: TankId) -> Option<Filling> {
        let channel = rig.tank(tank)?.channel;
        let own = self.entries.iter().filter(|entry| entry.channel == channel);
        let fills: Vec<_> =
            own.filter_map(|entry| Some((entry.typed?.value, entry.seconds?))).collect();
        timed_filling(&rig.channels[channel], &fills)
    }

    /// Returns the question to put next, or `None` while there is nothing to ask.
    pub fn prompt(&self, rig: &Rig) -> Option<Prompt> {
        let (kind, text) = match (self.entries.get(self.current), &self.doubt) {
            (Some(_), Some(doubt)) => {
                (PromptKind::Review, format!("{doubt} Confirm to keep it, or type it again."))
            }
            (Some(entry), None) => (PromptKind::Value, self.question(rig, entry)),
            (None, _) if !self.is_whole || self.entries.is_empty() => return None,
            (None, _) => {
                let typed = self.entries.iter().filter_map(|entry| {
                    let Typing { channel, value } = entry.typed?;
                    let time = entry
                        .seconds
                        .map(|seconds| format!(" in {seconds:.1} s"))
                        .unwrap_or_default();
                    Some(format!("{} {}{time}", entry.name, shown(&rig.channels[channel], value)))
                });
                let list = typed.collect::<Vec<_>>().join(", ");
                (
                    PromptKind::Review,
                    format!(
                        "{list}. Confirm to finish the point, or type a name and its right value."
                    ),
                )
            }
        };
        Some(Prompt { kind, text, problem: self.problem.clone() })
    }

    fn question(&self, rig: &Rig, entry: &AskedReading) -> String {
        let channel = &rig.channels[entry.channel];
        let place = rig
            .tap_channels()
            .find(|tap| tap.1 == entry.channel)
            .map(|(tap, ..)| show(self.pipe.taps[tap], "m"))
            .unwrap_or_default();
        let what = match channel.role {
            Role::Pressure => "the pressure at the inlet".to_owned(),
            Role::Temperature => "the water's temperature".to_owned(),
            Role::InletFlow => "the flow at the inlet".to_owned(),
            Role::TransitFlow => "the flow from the open end".to_owned(),
            Role::Tap(TapKind::Differential) => format!("the first tap minus the one at {place}"),
            Role::Tap(_) | Role::StandIn { .. } => format!("the reading of the tap at {place}"),
            Role::Tank(id) => {
                let seconds = entry.seconds.unwrap_or(Seconds::ZERO);
                format!("what the {} tank gathered between the marks, in {seconds:.1} s", id.name())
            }
        };
        let gauge = if rig.partner_of(entry.channel).is_some() {
            " From a gauge, add its unit, such as kPa."
        } else {
            ""
        };
        let kept = entry.typed.map(|typed| shown(&rig.channels[typed.channel], typed.value));
        let kept = kept.map(|kept| format!(" Enter keeps {kept}.")).unwrap_or_default();
        format!("{}: type {what} [{}].{gauge}{kept}", entry.name, channel.face_symbol())
    }

    pub fn back(&mut self) {
        if self.doubt.take().is_none() {
            self.current = self.current.saturating_sub(1);
        }
        self.problem = None;
    }

    /// Takes an answer. Returns the raw values to record once the operator has accepted them all.
    pub fn answer(&mut self, rig: &Rig, text: &str) -> Option<TypedSamples> {
        self.problem = None;
        let reviewing = self.current == self.entries.len();
        match text.trim() {
            "" if reviewing => return Some(self.samples(rig)),
            "" if self.doubt.is_some() || self.entries[self.current].typed.is_some() => {
                self.move_on();
            }
            text => {
                if let Err(error) = self.take(rig, text, reviewing) {
                    self.problem = Some(error.in_brief());
                }
            }
        }
        None
    }

    fn move_on(&mut self) {
        self.doubt = None;
        self.current = self
            .entries
            .iter()
            .position(|entry| entry.typed.is_none())
            .unwrap_or(self.entries.len());
    }

    fn take(&mut self, rig: &Rig, text: &str, reviewing: bool) -> Result<()> {
        let (mut position, mut quantity) = (self.current, text);
        if reviewing {
            let (name, rest) = text.split_once([' ', '=']).unwrap_or((text, ""));
            let unknown = || {
                let example = self.entries.first().map_or("", |entry| &entry.name);
                Error::input(
                    format!("`{name}` is not one of these readings"),
                    format!("type a name first, as in \"{example} ...\""),
                )
            };
            position =
                self.entries.iter().position(|entry| entry.name == name).ok_or_else(unknown)?;
            quantity = rest.trim_start_matches([' ', '=']);
        }
        let typing = self.parse(rig, &self.entries[position], quantity)?;
        (self.current, self.entries[position].typed) = (position, Some(typing));
        self.doubt = self.doubt_about(rig, typing);
        if self.doubt.is_none() {
            self.move_on();
        }
        Ok(())
    }

    /// Parses a typed reading. A bare number is in the unit that was last shown for that reading. For a tap, the
    /// unit tells whether its column or its gauge was read.
    fn parse(&self, rig: &Rig, entry: &AskedReading, text: &str) -> Result<Typing> {
        let reviewed =
            entry.typed.filter(|_| self.current == self.entries.len() || self.doubt.is_some());
        let last_shown = &rig.channels[reviewed.map_or(entry.channel, |typed| typed.channel)];
        let text = units::or_in(text, last_shown.face_symbol());
        let is_pressure = units::parse(&text, Dimension::Pressure).is_ok();
        let channel =
            rig.partner_of(entry.channel).filter(|_| is_pressure).unwrap_or(entry.channel);
        Ok(Typing { channel, value: reading_of(&rig.channels[channel], &text, self.water(rig))? })
    }

    fn water(&self, rig: &Rig) -> Water {
        let entry = self.entries.iter().find(|entry| entry.channel == rig.temperature_channel);
        Water::near(entry.and_then(|entry| entry.typed).map_or(20.0, |typed| typed.value))
    }

    fn doubt_about(&self, rig: &Rig, Typing { channel, value }: Typing) -> Option<String> {
        let (water, channel) = (self.water(rig), &rig.channels[channel]);
        let typed = shown(channel, value);
        if channel.role == Role::Temperature {
            return (!(3.0..=40.0).contains(&value))
                .then(|| format!("{typed} is unusual for a laboratory's water."));
        }
        let target = self.target?;
        let (inlet_head, amount) =
            (water.head_of(Pascals(target)).0, value * channel.hydraulic_factor(water));
        match channel.role {
            Role::Pressure if (value / target - 1.0).abs() > 0.15 => Some(format!(
                "{typed} is far from the target, {}.",
                show(target, channel.face_symbol())
            )),
            Role::Tank(TankId::Outflow) if self.pipe.is_perforated() => {
                let mu = amount
                    / self.entries[self.current].seconds?.0
                    / self.pipe.ideal_outflow(Pascals(target));
                (!(0.35..=1.0).contains(&mu)).then(|| {
                    format!(
                        "{typed} in that time would mean a discharge coefficient of {}.",
                        significant(mu, 2)
                    )
                })
            }
            Role::Tap(TapKind::Differential) => (amount.abs() > 0.5 * inlet_head)
                .then(|| format!("{typed} is over half the head at the inlet.")),
            Role::Tap(_) | Role::StandIn { .. } => {
                let is_tap = |entry: &&AskedReading| {
                    matches!(rig.channels[entry.channel].role, Role::Tap(_))
                };
                let Some(before) = self.entries[..self.current].iter().rfind(is_tap) else {
                    // The first tap has no earlier tap to show that a bare number is in the wrong unit.
                    let is_odd = (amount / inlet_head - 1.0).abs() > 0.5;
                    return is_odd.then(|| {
                        format!("{typed} is far from the inlet's head, {}.", show(inlet_head, "m"))
                    });
                };
                let other = before.typed?;
                let step =
                    amount - other.value * rig.channels[other.channel].hydraulic_factor(water);
                (step.abs() > 0.1 * inlet_head).then(|| {
                    format!("{typed} differs from {} by {}.", before.name, show(step.abs(), "m"))
                })
            }
            _ => None,
        }
    }

    /// Returns the typed values as samples. One sample holds the readings, and each fill has a sample of its own.
    fn samples(&self, rig: &Rig) -> TypedSamples {
        let mut samples = vec![Vec::new()];
        for entry in &self.entries {
            let Some(Typing { channel, value }) = entry.typed else { continue };
            let reading = (Signal::Channel(channel), Ok(rig.channels[channel].raw(value)));
            match (rig.channels[channel].role, entry.seconds) {
                (Role::Tank(id), Some(seconds)) => {
                    samples.push(vec![(Signal::FillTime(id), Ok(Raw(seconds.0))), reading]);
                }
                _ => samples[0].push(reading),
            }
        }
        samples[0].sort_by_key(|value| value.0.index());
        samples.retain(|values| !values.is_empty());
        samples
    }
}

fn shown(channel: &Channel, value: f64) -> String {
    in_full(value, channel.face_symbol())
}

/// The samples of what an operator has typed.
pub type TypedSamples = Vec<Vec<(Signal, RawValue)>>;
