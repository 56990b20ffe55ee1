//! `calc water`, and the choice of water properties that `calc main` shares.
//!
//! The properties come from the IAPWS standard by default, or from Karpenko's cubics on request. The
//! cubics were fitted only up to 50 °C, so a higher temperature gives a warning. Far above that they
//! give a negative viscosity, which is refused.

use crate::cli::answer::{Answer, field, name_of};
use crate::cli::quantity::{allow_minus, water_temperature};
use crate::error::{Error, Result};
use crate::hydraulics::water::Water;

/// The highest temperature to which Karpenko's cubics were fitted, in °C.
const CUBICS_END: f64 = 50.0;

/// Density and viscosities of water at one atmosphere
#[derive(Debug, clap::Args)]
#[command(mut_args = allow_minus)]
#[command(after_help = "Example:\n  pipebench calc water --temperature \"20 °C\"")]
pub struct Args {
    /// From 0 to 95 °C
    #[arg(long, default_value = "20 °C", value_parser = water_temperature)]
    temperature: f64,
    /// Where the properties come from
    #[arg(long, value_enum, default_value_t)]
    properties: Properties,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, clap::ValueEnum, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Properties {
    /// The international standard, 0 to 95 °C
    #[default]
    Iapws,
    /// The cubics of Karpenko, Rudakova and Polischuk, 0 to 50 °C
    Karpenko,
}

impl Properties {
    pub fn at(self, celsius: f64) -> Result<Water> {
        let water = match self {
            Self::Iapws => Water::at(celsius)?,
            Self::Karpenko => Water::karpenko(celsius),
        };
        if water.kinematic_viscosity.min(water.dynamic_viscosity) > 0.0 {
            return Ok(water);
        }
        Err(Error::input(
            format!("at a temperature of {celsius} °C Karpenko's cubics give a negative viscosity"),
            "use --properties iapws above 50 °C",
        ))
    }

    pub fn warning(self, celsius: f64) -> Option<String> {
        (self == Self::Karpenko && celsius > CUBICS_END).then(|| {
            format!(
                "Karpenko's cubics hold from 0 to {CUBICS_END} °C, and are used at {celsius} °C"
            )
        })
    }
}

impl Args {
    pub fn answer(self) -> Result<Answer> {
        let water = self.properties.at(self.temperature)?;
        let mut answer = Answer::default();
        answer.fact(field("temperature_c", "Temperature", "°C"), self.temperature);
        answer.fact(field("properties", "Properties", ""), name_of(&self.properties));
        answer.fact(field("density_kg_m3", "Density", "kg/m³").digits(6), water.density);
        answer.fact(
            field("dynamic_viscosity_pa_s", "Dynamic viscosity", "Pa·s"),
            water.dynamic_viscosity,
        );
        answer.fact(
            field("kinematic_viscosity_m2_s", "Kinematic viscosity", "m²/s"),
            water.kinematic_viscosity,
        );
        answer.warnings.extend(self.properties.warning(self.temperature));
        Ok(answer)
    }
}
