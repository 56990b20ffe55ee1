//! What each point aims for: a pressure, a flow or a Reynolds number, from a list or a range.

use std::fmt;

use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};
use toml::Spanned;

use crate::error::{Error, Result};
use crate::formats::Document;
use crate::formats::document::{Field, field_text};
use crate::hydraulics::pipe::Pipe;
use crate::hydraulics::water::Water;
use crate::units::{self, Dimension, show, significant};

pub const MAX_STEPS: usize = 10_000;
/// The Re that a bench can have.
const POSSIBLE_RE: std::ops::RangeInclusive<f64> = 1.0..=1e8;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Target {
    /// The inlet's pressure, in Pa. The flow and the Re are those at the inlet too.
    Pressure(f64),
    Flow(f64),
    Reynolds(f64),
}

impl Target {
    /// Reads a pressure, a flow, or `Re` and a number.
    pub fn parse(text: &str) -> Result<Self> {
        let refused = |cause: String| {
            Error::input(cause, "write it as \"0.2 MPa\", \"0.5 L/s\" or \"Re 20000\"")
        };
        let lower = text.trim().to_lowercase();
        let target = if let Some(number) = lower.strip_prefix("re") {
            let re = number.trim_start_matches([' ', '=']).parse().ok();
            re.filter(|re| POSSIBLE_RE.contains(re)).map(Self::Reynolds)
        } else {
            units::parse_any(text).map_err(|error| refused(error.cause().to_owned()))?;
            let pressure = units::parse(text, Dimension::Pressure).map(Self::Pressure);
            pressure.or_else(|_| units::parse(text, Dimension::Flow).map(Self::Flow)).ok()
        };
        target
            .filter(|target| target.size() > 0.0)
            .ok_or_else(|| refused(format!("`{}` is no target", text.trim())))
    }

    pub fn size(self) -> f64 {
        let (Self::Pressure(size) | Self::Flow(size) | Self::Reynolds(size)) = self;
        size
    }

    pub fn pressure(self) -> Option<f64> {
        if let Self::Pressure(pressure) = self { Some(pressure) } else { None }
    }

    pub fn flow(self, pipe: &Pipe, water: Water) -> Option<f64> {
        match self {
            Self::Pressure(_) => None,
            Self::Flow(flow) => Some(flow),
            Self::Reynolds(re) => Some(re / water.reynolds(1.0, pipe.diameter)),
        }
    }
}

impl fmt::Display for Target {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Pressure(pressure) => out.write_str(&show(pressure, "MPa")),
            Self::Flow(flow) => write!(out, "{} L/s", significant(1e3 * flow, 3)),
            Self::Reynolds(re) => write!(out, "Re {re:.0}"),
        }
    }
}

#[derive(Deserialize, Default, Clone, Copy, PartialEq)]
#[serde(rename_all = "kebab-case")]
pub enum Spacing {
    #[default]
    #[serde(alias = "linear")]
    Even,
    #[serde(alias = "log")]
    Logarithmic,
}

#[derive(Deserialize, Clone)]
#[serde(deny_unknown_fields)]
pub struct Range {
    pub from: Field,
    pub to: Field,
    pub steps: Spanned<usize>,
    #[serde(default)]
    pub spacing: Spacing,
}

#[derive(Clone)]
pub enum Values {
    List(Vec<Field>),
    Range(Range),
}

// An untagged enum would lose the line of each value.
impl<'de> Deserialize<'de> for Values {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Either;
        impl<'de> Visitor<'de> for Either {
            type Value = Values;

            fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
                out.write_str("a list in [brackets], or { from = …, to = …, steps = … }")
            }

            fn visit_seq<A: SeqAccess<'de>>(self, list: A) -> Result<Values, A::Error> {
                Deserialize::deserialize(SeqAccessDeserializer::new(list)).map(Values::List)
            }

            fn visit_map<A: MapAccess<'de>>(self, range: A) -> Result<Values, A::Error> {
                Deserialize::deserialize(MapAccessDeserializer::new(range)).map(Values::Range)
            }
        }
        deserializer.deserialize_any(Either)
    }
}

#[derive(Deserialize, Default, Clone, Copy, PartialEq)]
#[serde(rename_all = "kebab-case")]
pub enum Order {
    #[default]
    Listed,
    Up,
    Down,
    #[serde(alias = "up-and-down")]
    UpDown,
}

/// A target, and the number of the line that states it.
pub type Stated = (Target, usize);

pub fn count(document: &Document, field: &Spanned<usize>, least: usize) -> Result<usize> {
    match *field.get_ref() {
        n if (least..=MAX_STEPS).contains(&n) => Ok(n),
        n => document.refuse(
            field,
            format!("{n} is out of range"),
            format!("give {least} to {MAX_STEPS}"),
        ),
    }
}

fn reynolds(document: &Document, field: &Field) -> Result<f64> {
    let text = field_text(field);
    text.parse().ok().filter(|re| POSSIBLE_RE.contains(re)).map_or_else(
        || {
            document.refuse(
                field,
                format!("`{text}` is no Reynolds number"),
                "give a plain number such as 6000",
            )
        },
        Ok,
    )
}

/// Reads a table's `pressures`, `flows` or `reynolds`, in that order. Returns `None` if it has none of them.
pub fn read<T>(
    document: &Document,
    table: &Spanned<T>,
    keys: [Option<&Values>; 3],
) -> Result<Option<Vec<Stated>>> {
    let mut given = keys.into_iter().enumerate().filter_map(|(key, values)| Some((key, values?)));
    let Some((key, values)) = given.next() else { return Ok(None) };
    if given.next().is_some() {
        return document.refuse(
            table,
            "this table has two sets of targets",
            "give only one of `pressures`, `flows` and `reynolds`",
        );
    }
    let target = [Target::Pressure, Target::Flow, Target::Reynolds][key];
    let size = |field: &Field| match [Dimension::Pressure, Dimension::Flow].get(key) {
        Some(&dimension) => document.positive(field, dimension),
        None => reynolds(document, field),
    };
    let stated = |size: f64, field: &Field| (target(size), document.line_of(&field.span()));
    let Range { from, to, steps, spacing } = match values {
        Values::List(list) if list.is_empty() => {
            return document.refuse(table, "the list of targets is empty", "give at least one");
        }
        Values::List(list) => {
            return list.iter().map(|field| Ok(Some(stated(size(field)?, field)))).collect();
        }
        Values::Range(range) => range,
    };
    let (first, last, gaps) = (size(from)?, size(to)?, count(document, steps, 2)? - 1);
    let at = |k: usize| match spacing {
        Spacing::Even => first + (last - first) * k as f64 / gaps as f64,
        Spacing::Logarithmic => first * (last / first).powf(k as f64 / gaps as f64),
    };
    let ends = [stated(first, from), stated(last, to)];
    Ok(Some((0..=gaps).map(|k| (target(at(k)), ends[usize::from(k > 0)].1)).collect()))
}

impl Order {
    /// Returns the targets in the order of measuring. A list that is too long is cut just beyond the limit.
    pub fn arrange(self, listed: &[Stated], repeats: usize) -> Vec<Target> {
        let mut up: Vec<Target> = listed.iter().map(|stated| stated.0).collect();
        if self != Self::Listed {
            up.sort_by(|a, b| a.size().total_cmp(&b.size()));
        }
        let down = up.iter().copied().rev();
        let pass: Vec<Target> = match self {
            Self::Listed | Self::Up => up,
            Self::Down => down.collect(),
            Self::UpDown => up.iter().copied().chain(down.skip(1)).collect(),
        };
        pass.iter().copied().cycle().take((pass.len() * repeats).min(MAX_STEPS + 1)).collect()
    }
}
