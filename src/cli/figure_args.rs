//! The options that make a figure ready for print.

use super::quantity::positive;
use crate::error::{Error, Result};
use crate::report::figure::Style;
use crate::units::Dimension::Length;

#[derive(Debug, clap::Args)]
pub struct FigureArgs {
    /// The width of each figure's file in print, as in "85 mm". Its text is then 8 points
    #[arg(long, visible_alias = "figure-width", requires = "figures", value_parser = positive(Length))]
    width: Option<f64>,
    /// Draw the figures' files in black, grey and white
    #[arg(long, visible_alias = "bw", requires = "figures")]
    black_and_white: bool,
}

impl FigureArgs {
    pub fn style(&self) -> Result<Style> {
        let (millimetres, [least, most]) = (self.width.map(|width| 1e3 * width), Style::WIDTHS);
        if millimetres.is_some_and(|across| !(least - 1e-9..=most + 1e-9).contains(&across)) {
            return Err(Error::input(
                "a figure cannot be read at this width, or fits no page",
                format!("give {least} to {most} mm"),
            )
            .at("--width"));
        }
        Ok(Style { millimetres, is_black_and_white: self.black_and_white })
    }
}
