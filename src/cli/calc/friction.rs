//! `calc friction`: every formula for λ_0 side by side.
//!
//! The options are first reduced to a Reynolds number and a relative roughness. Each formula is then
//! evaluated there, and compared with the default one. A formula outside its range is still listed, and
//! the table says that it is out of range.

use crate::cli::answer::{Answer, AnswerTable, field, name_of};
use crate::cli::quantity::{allow_minus, not_negative, number, positive, water_temperature};
use crate::error::{Error, Result};
use crate::hydraulics::circle_area;
use crate::hydraulics::formulas::{FORMULAS, range_warning};
use crate::hydraulics::friction::{Lambda0, Zone};
use crate::hydraulics::pipe::Pipe;
use crate::hydraulics::water::Water;
use crate::units::Dimension::{Flow, Length, Velocity};

/// The friction factor of a plain pipe, by every formula
#[derive(Debug, clap::Args)]
#[command(mut_args = allow_minus, group = clap::ArgGroup::new("speed").required(true))]
#[command(
    after_help = "Example:\n  pipebench calc friction --re 1e5 --relative-roughness 4e-4\n  \
    pipebench calc friction --flow \"2 L/s\" --diameter \"48 mm\" --roughness \"0.03 mm\""
)]
pub struct Args {
    /// Reynolds number
    #[arg(long, group = "speed", value_parser = number(1e-3, 1e12))]
    re: Option<f64>,
    /// Flow, in place of --re
    #[arg(long, group = "speed", requires = "diameter", value_parser = positive(Flow))]
    flow: Option<f64>,
    /// Mean velocity, in place of --re
    #[arg(long, group = "speed", requires = "diameter", value_parser = positive(Velocity))]
    velocity: Option<f64>,
    /// Roughness over bore [default: a smooth pipe]
    #[arg(long, value_parser = number(0.0, 0.5))]
    relative_roughness: Option<f64>,
    /// Absolute roughness, in place of --relative-roughness
    #[arg(long, requires = "diameter", conflicts_with = "relative_roughness")]
    #[arg(value_parser = not_negative(Length))]
    roughness: Option<f64>,
    /// Bore
    #[arg(long, value_parser = positive(Length))]
    diameter: Option<f64>,
    /// Of the water, with --flow or --velocity
    #[arg(long, default_value = "20 °C", conflicts_with = "re", value_parser = water_temperature)]
    temperature: f64,
}

struct FormulaRow {
    name: &'static str,
    lambda: Option<f64>,
    in_range: bool,
    range: &'static str,
}

impl Args {
    /// Returns Re and the relative roughness, from whichever options gave them.
    fn flow_state(&self) -> Result<(f64, f64)> {
        let mut roughness = self.relative_roughness.unwrap_or(0.0);
        let mut re = self.re;
        if let Some(diameter) = self.diameter {
            if let Some(absolute) = self.roughness {
                Pipe { diameter, length: 1.0, roughness: absolute, ..Pipe::default() }.check()?;
                roughness = absolute / diameter;
            }
            let flow = self.flow.or(self.velocity.map(|speed| speed * circle_area(diameter)));
            re = re.or(flow.map(|flow| Water::near(self.temperature).reynolds(flow, diameter)));
        }
        let missing = || Error::input("Re is missing", "give --re, or --flow with --diameter");
        Ok((re.ok_or_else(missing)?, roughness))
    }

    pub fn answer(self) -> Result<Answer> {
        let (re, roughness) = self.flow_state()?;
        let default = Lambda0::default().at(re, roughness);
        let anywhere =
            |name, lambda| FormulaRow { name, lambda: Some(lambda), in_range: true, range: "any" };
        let mut rows = vec![anywhere("default", default)];
        rows.extend(FORMULAS.iter().map(|formula| FormulaRow {
            name: formula.name,
            lambda: formula.at(re, roughness),
            in_range: formula.covers(re, roughness),
            range: formula.range,
        }));
        rows.push(anywhere("zones", Lambda0::Zones.at(re, roughness)));

        let mut answer = Answer::default();
        answer.fact(field("re", "Re", ""), re);
        answer.fact(field("relative_roughness", "Relative roughness ε", ""), roughness);
        answer.fact(field("zone", "Zone", ""), name_of(&Zone::of(re, roughness)));
        let by_name = rows.iter().map(|row| (row.name.to_owned(), row.lambda.into()));
        answer.data.insert("lambda".to_owned(), serde_json::Value::Object(by_name.collect()));
        answer.tables.push(
            AnswerTable::of("formulas", &rows)
                .column(field("name", "formula", ""), |row| row.name)
                .column(field("lambda", "λ", ""), |row| row.lambda)
                .column(field("difference", "from default", "%").decimals(1), |row| {
                    row.lambda.map(|lambda| lambda / default - 1.0)
                })
                .column(field("in_range", "in range", ""), |row| row.in_range)
                .column(field("range", "meant for", ""), |row| row.range)
                .done(),
        );
        answer.warnings.extend(range_warning(Lambda0::default(), re, roughness));
        Ok(answer)
    }
}
