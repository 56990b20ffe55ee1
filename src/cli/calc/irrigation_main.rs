//! `calc main`: an irrigation main over a range of water temperatures.
//!
//! The gross flow is what the machines take, divided by the efficiency. Unless a bore is given, it is sized for the
//! design velocity. The loss is then calculated at each temperature, and compared with the loss at the coldest one.
//! It is shown both as a head and as a pressure, because the density also changes with temperature.

use super::water::Properties;
use crate::cli::answer::{Answer, AnswerTable, field, name_of};
use crate::cli::quantity::{allow_minus, not_negative, positive, share, water_temperature};
use crate::error::{Error, Result};
use crate::hydraulics::circle_area;
use crate::hydraulics::formulas::{check_formula, range_warning};
use crate::hydraulics::friction::Lambda0;
use crate::hydraulics::pipe::Pipe;
use crate::hydraulics::supply::{self, DISTRIBUTION_EFFICIENCY, FIELD_EFFICIENCY, Main};
use crate::units::Dimension::{Flow, Length, Temperature, Velocity};

const MOST_ROWS: f64 = 1000.0;

/// An irrigation main: gross flow, bore, and loss against water temperature
#[derive(Debug, clap::Args)]
#[command(mut_args = allow_minus)]
#[command(
    after_help = "Example:\n  pipebench calc main --flow \"60 L/s\" --machines 4 --diameter \"500 mm\""
)]
pub struct Args {
    /// What one machine takes
    #[arg(long, value_parser = positive(Flow))]
    flow: f64,
    /// Machines that run at once
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    machines: u32,
    /// Share of the water that arrives [default: 0.99 for one machine, 0.98 for several]
    #[arg(long, value_parser = share(0.01))]
    efficiency: Option<f64>,
    /// Velocity to size the bore for
    #[arg(long, default_value = "1.5 m/s", value_parser = positive(Velocity))]
    velocity: f64,
    /// The bore that is laid [default: the one that gives --velocity]
    #[arg(long, value_parser = positive(Length))]
    diameter: Option<f64>,
    /// Of the main
    #[arg(long, default_value = "1000 m", value_parser = positive(Length))]
    length: f64,
    /// Absolute roughness [default: a smooth pipe]
    #[arg(long, value_parser = not_negative(Length))]
    roughness: Option<f64>,
    /// Friction formula [default: konakov, as in the paper; colebrook with --roughness]
    #[arg(long, value_enum)]
    lambda0: Option<Lambda0>,
    /// The table's first temperature
    #[arg(long, default_value = "0 °C", value_parser = water_temperature)]
    coldest: f64,
    /// The table's last temperature
    #[arg(long, default_value = "50 °C", value_parser = water_temperature)]
    warmest: f64,
    /// Between the table's rows
    #[arg(long, default_value = "10 °C", value_parser = positive(Temperature))]
    step: f64,
    /// One temperature, in place of a range
    #[arg(long, conflicts_with_all = ["coldest", "warmest", "step"])]
    #[arg(value_parser = water_temperature)]
    temperature: Option<f64>,
    /// Where the water's properties come from
    #[arg(long, value_enum, default_value_t)]
    properties: Properties,
}

impl Args {
    fn temperatures(&self) -> Result<Vec<f64>> {
        if let Some(only) = self.temperature {
            return Ok(vec![only]);
        }
        if self.coldest > self.warmest {
            return Err(Error::input("--coldest is above --warmest", "swap the two temperatures"));
        }
        let steps = ((self.warmest - self.coldest) / self.step - 1e-9).ceil();
        if steps > MOST_ROWS {
            let cause = format!("this --step gives more than {MOST_ROWS} temperatures");
            return Err(Error::input(cause, "take a larger step"));
        }
        let row = |k| (self.coldest + k as f64 * self.step).min(self.warmest);
        Ok((0..=steps as usize).map(row).collect())
    }

    pub fn answer(self) -> Result<Answer> {
        let usual = if self.machines == 1 { FIELD_EFFICIENCY } else { DISTRIBUTION_EFFICIENCY };
        let efficiency = self.efficiency.unwrap_or(usual);
        let flow = supply::gross_flow(self.machines, self.flow, efficiency);
        let sized = supply::bore_for(flow, self.velocity);
        let (diameter, length) = (self.diameter.unwrap_or(sized), self.length);
        let roughness = self.roughness.unwrap_or(0.0);
        Pipe { diameter, length, roughness, ..Pipe::default() }.check()?;
        let usual = if roughness > 0.0 { Lambda0::Colebrook } else { Lambda0::Konakov };
        let lambda0 = self.lambda0.unwrap_or(usual);
        check_formula(lambda0, roughness)?;
        let main = Main { flow, diameter, length, roughness, lambda0 };
        let at = |celsius| Ok((celsius, main.loss(self.properties.at(celsius)?)));
        let rows = self.temperatures()?.into_iter().map(at).collect::<Result<Vec<_>>>()?;
        let (cold, (warmest, warm)) = (rows[0].1, rows[rows.len() - 1]);

        let mut answer = Answer::default();
        answer.fact(field("efficiency", "Efficiency", "%").decimals(1), efficiency);
        answer.fact(field("gross_flow_m3_s", "Gross flow", "L/s"), flow);
        answer.fact(field("sized_diameter_m", "Bore for the design velocity", "mm"), sized);
        answer.fact(field("diameter_m", "Bore", "mm"), diameter);
        answer.fact(field("velocity_m_s", "Velocity", "m/s"), flow / circle_area(diameter));
        answer.fact(field("length_m", "Length", "m"), length);
        answer.fact(field("lambda_0_formula", "Friction formula", ""), name_of(&lambda0));
        answer.tables.push(
            AnswerTable::of("temperatures", &rows)
                .column(field("temperature_c", "water", "°C").decimals(1), |row| row.0)
                .column(field("re", "Re", ""), |row| row.1.re)
                .column(field("lambda", "λ", ""), |row| row.1.lambda)
                .column(field("head_loss_m", "head loss", "m"), |row| row.1.head)
                .column(field("head_loss_change", "change", "%").decimals(2), |row| {
                    row.1.head / cold.head - 1.0
                })
                .column(field("pressure_loss_pa", "pressure loss", "kPa"), |row| row.1.pressure)
                .column(field("pressure_loss_change", "change", "%").decimals(2), |row| {
                    row.1.pressure / cold.pressure - 1.0
                })
                .done(),
        );
        answer.warnings.extend(self.properties.warning(warmest));
        let outside = |re| range_warning(lambda0, re, roughness / diameter);
        answer.warnings.extend(outside(warm.re).or_else(|| outside(cold.re)));
        Ok(answer)
    }
}
