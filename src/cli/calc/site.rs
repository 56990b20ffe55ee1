//! The options that `lateral` and `pivot` share.
//!
//! Both commands get their laws through `Site`, which makes two checks for them. An output file must not overwrite
//! the measurements that the laws are fitted to. The friction formula must also suit the pipe's roughness.

use super::files::Files;
use crate::cli::laws::LawArgs;
use crate::cli::quantity::{not_negative, signed, water_temperature};
use crate::error::Result;
use crate::hydraulics::formulas::check_formula;
use crate::plan::Assumed;
use crate::units::Dimension::{Fraction, Length};

#[derive(Debug, clap::Args)]
pub struct Site {
    /// Absolute roughness
    #[arg(long, default_value = "0 mm", value_parser = not_negative(Length))]
    pub roughness: f64,
    /// Fall along the flow; negative uphill
    #[arg(long, default_value = "0 %", value_parser = signed(Fraction))]
    pub slope: f64,
    /// Of the water
    #[arg(long, default_value = "20 °C", value_parser = water_temperature)]
    pub temperature: f64,
    #[command(flatten)]
    pub files: Files,
    #[command(flatten)]
    laws: LawArgs,
}

impl Site {
    /// Returns the laws to design with. Refuses an output file that is also a source of those laws.
    pub fn laws(&self) -> Result<Assumed> {
        self.files.protect(&self.laws.from)?;
        let chosen = self.laws.choose()?;
        check_formula(chosen.laws.lambda0, self.roughness).map(|()| chosen)
    }
}
