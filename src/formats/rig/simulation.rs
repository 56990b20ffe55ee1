//! The `[simulation]` table: the true values of a simulated rig, which only the simulator may read.
//!
//! The table states the laws that the water follows, and the errors of the sensors. The controller and the analysis
//! must find these from the readings, as on a real rig. Every key is optional, and the default laws are those of
//! the paper.

use serde::Deserialize;
use toml::Spanned;

use super::flaws::{Flaws, FlawsTable, flaws};
use super::traits::{Traits, TraitsTable, traits};
use crate::error::Result;
use crate::formats::document::{Field, field_text};
use crate::formats::{Channel, Document};
use crate::hydraulics::model::{Basis, Laws, PowerLaw};
use crate::hydraulics::own_law::{OF_JET, OF_PIPE, OwnLaw};
use crate::hydraulics::water::Water;
use crate::units::{self, Dimension};

#[derive(Debug, Clone, PartialEq)]
pub struct Simulation {
    pub seed: u64,
    pub laws: Laws,
    /// The temperature of the water, in °C.
    pub temperature: f64,
    /// The effective area through which an open end discharges, in m².
    pub end_nozzle: f64,
    /// The largest zero error of a differential channel, in Pa.
    pub zero_error: f64,
    pub sensor_errors: Vec<SensorError>,
    pub valve: ValveKind,
    pub traits: Traits,
    pub flaws: Flaws,
}

/// How a throttle valve's flow grows as it opens.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum ValveKind {
    #[default]
    EqualPercentage,
    Linear,
    QuickOpening,
}

/// A systematic error, for a calibration to correct.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct SensorError {
    pub channel: usize,
    pub gain: f64,
    pub offset: f64,
}

impl Default for Simulation {
    fn default() -> Self {
        Self {
            seed: 1,
            laws: Laws::PAPER,
            temperature: 18.0,
            end_nozzle: 3e-5,
            zero_error: 25.0,
            sensor_errors: Vec::new(),
            valve: ValveKind::default(),
            traits: Traits::default(),
            flaws: Flaws::default(),
        }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SimulationTable {
    seed: Option<u64>,
    friction: Option<Friction>,
    c: Option<Spanned<f64>>,
    n: Option<Spanned<f64>>,
    law: Option<Spanned<String>>,
    mu_law: Option<Spanned<String>>,
    basis: Option<Basis>,
    a_ot: Option<Spanned<f64>>,
    mu: Option<Spanned<f64>>,
    fitting_k: Option<Spanned<f64>>,
    throat_c: Option<Spanned<f64>>,
    temperature: Option<Field>,
    end_nozzle: Option<Field>,
    zero_error: Option<Field>,
    #[serde(default)]
    sensor_error: Vec<ErrorTable>,
    #[serde(default)]
    valve: ValveKind,
    #[serde(default)]
    traits: TraitsTable,
    #[serde(default)]
    pipes: FlawsTable,
}

#[derive(Deserialize, PartialEq)]
#[serde(rename_all = "kebab-case")]
enum Friction {
    PowerLaw,
    NoEffect,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ErrorTable {
    channel: Spanned<String>,
    gain: Option<Field>,
    offset: Option<Field>,
}

pub fn simulation(
    document: &Document,
    table: &SimulationTable,
    channels: &[Channel],
) -> Result<Simulation> {
    let default = Simulation::default();
    let number = |field: &Option<Spanned<f64>>, low: f64, high: f64, default: f64| match field {
        Some(value) if !(low..=high).contains(value.get_ref()) => document.refuse(
            value,
            format!("{} is out of range", value.get_ref()),
            format!("give {low} to {high}"),
        ),
        stated => Ok(stated.as_ref().map_or(default, |value| *value.get_ref())),
    };
    let power_law = Laws {
        ratio: PowerLaw {
            c: number(&table.c, 0.001, 1000.0, PowerLaw::PAPER.c)?,
            n: number(&table.n, -0.7, 0.7, PowerLaw::PAPER.n)?,
        },
        basis: table.basis.unwrap_or(Basis::Inlet),
        ..Laws::PAPER
    };
    let mut friction =
        if table.friction == Some(Friction::NoEffect) { Laws::NO_EFFECT } else { power_law };
    if let Some(text) = &table.law {
        if table.friction.is_some() || table.c.is_some() || table.n.is_some() {
            return document.refuse(
                text,
                "`law` takes the place of `friction`, `c` and `n`",
                "give only one of them",
            );
        }
        let law = document.locate(text, OwnLaw::of_ratio(text.get_ref()))?;
        document.locate(text, law.check_numbers(&OF_PIPE))?;
        friction.set_ratio(OwnLaw { basis: table.basis.unwrap_or(law.basis), ..law });
    }
    if let Some(text) = &table.mu_law {
        if table.mu.is_some() {
            return document.refuse(
                text,
                "`mu_law` takes the place of `mu`",
                "give only one of them",
            );
        }
        let law = document.locate(text, OwnLaw::of_mu(text.get_ref()))?;
        document.locate(text, law.check_numbers(&[&OF_PIPE[..], &OF_JET].concat()))?;
        friction.own_mu = Some(law);
    }
    let temperature = document.quantity_or(
        table.temperature.as_ref(),
        Dimension::Temperature,
        default.temperature,
    )?;
    if let Some(field) = &table.temperature {
        document.locate(field, Water::at(temperature))?;
    }
    let sensor_error = |table: &ErrorTable| {
        let channel = document.find(
            "channel",
            &table.channel,
            channels.iter().map(|channel| channel.name.as_str()),
        )?;
        let offset = |field: &Field| {
            document.locate(
                field,
                units::parse_difference(&field_text(field), channels[channel].dimension),
            )
        };
        Ok(SensorError {
            channel,
            gain: document.quantity_or(table.gain.as_ref(), Dimension::Fraction, 0.0)?,
            offset: table.offset.as_ref().map_or(Ok(0.0), offset)?,
        })
    };
    Ok(Simulation {
        seed: table.seed.unwrap_or(default.seed),
        laws: Laws {
            a_ot: number(&table.a_ot, 0.0, 2.0, friction.a_ot)?,
            mu: number(&table.mu, 0.05, 1.0, friction.mu)?,
            fitting_k: number(&table.fitting_k, 0.0, 1e4, friction.fitting_k)?,
            throat_c: number(&table.throat_c, 0.05, 1.0, friction.throat_c)?,
            ..friction
        },
        temperature,
        end_nozzle: document.positive_or(
            table.end_nozzle.as_ref(),
            Dimension::Area,
            default.end_nozzle,
        )?,
        zero_error: document.size_or(
            table.zero_error.as_ref(),
            Dimension::Pressure,
            default.zero_error,
        )?,
        sensor_errors: table.sensor_error.iter().map(sensor_error).collect::<Result<_>>()?,
        valve: table.valve,
        traits: traits(document, &table.traits)?,
        flaws: flaws(document, &table.pipes)?,
    })
}
