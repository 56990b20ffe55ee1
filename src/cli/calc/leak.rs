//! `calc leak`: the volume balance, for given figures or for a log.
//!
//! The volume that left is compared with the volume that entered, after a correction for temperature and pressure. A
//! loss counts as a leak only if it is more than the meters' uncertainty explains. A log is judged as a whole and over
//! each length of window, because a short leak can hide in a long total. The worst of these verdicts is reported.

use std::path::{Path, PathBuf};

use super::leak_log;
use crate::cli::answer::{Answer, AnswerTable, field, name_of};
use crate::cli::quantity::{
    allow_minus, not_negative, per, positive, positive_time, share, signed, water_temperature,
};
use crate::error::{Error, Result};
use crate::hydraulics::balance::{Liquid, Metered};
use crate::hydraulics::logged_balance::{Meters, Pipeline, Review};
use crate::time::Seconds;
use crate::units::Dimension::{Fraction, Pressure, Temperature, Volume};
use crate::units::duration;

/// The relative uncertainty of a common class of turbine meter. It is used when none is stated.
const USUAL_METER: f64 = 0.0025;
/// The largest correction that is trusted, as a share of the volume. Equation (7) in `docs/hydraulics.md` is
/// linear in the changes of temperature and pressure, so it holds only for a small correction.
const LINEAR_SHARE: f64 = 0.05;

/// Is a line leaking? The volume balance, corrected for temperature and pressure
#[derive(Debug, clap::Args)]
#[command(mut_args = allow_minus, group = clap::ArgGroup::new("data").required(true))]
#[command(after_help = "Example:\n  pipebench calc leak --inlet \"216 m3\" --outlet \"215.2 m3\" \
    --warming \"12 K\" --liquid oil\n  pipebench calc leak log.csv --meter-uncertainty \"0.1 %\"")]
pub struct Args {
    /// A sheet with `time`, and `inlet` and `outlet` as flows or as meter totals
    #[arg(group = "data", conflicts_with_all = ["outlet", "warming", "pressure_rise"])]
    log: Option<PathBuf>,
    /// Volume that entered, in place of a log
    #[arg(long, group = "data", value_parser = positive(Volume))]
    #[arg(conflicts_with_all = ["window", "line_volume"])]
    inlet: Option<f64>,
    /// Volume that left; without it, only the correction is given
    #[arg(long, value_parser = not_negative(Volume))]
    outlet: Option<f64>,
    /// ΔT: the rise in temperature
    #[arg(long, default_value = "0 K", value_parser = signed(Temperature))]
    warming: f64,
    /// Δp: the rise in pressure; negative for a fall
    #[arg(long, default_value = "0 MPa", value_parser = signed(Pressure))]
    pressure_rise: f64,
    /// b: a slack section's filled share of the area, times its share of the line's length
    #[arg(long, default_value = "0", value_parser = share(0.0))]
    slack: f64,
    /// Standard uncertainty of each meter, as a share of its reading [default: 0.25 %]
    #[arg(long, value_parser = not_negative(Fraction))]
    meter_uncertainty: Option<f64>,
    /// Standard uncertainty of any one balance that does not grow with the volume
    #[arg(long, default_value = "0 L", value_parser = not_negative(Volume))]
    volume_uncertainty: f64,
    /// What the line carries
    #[arg(long, value_enum, default_value_t)]
    liquid: LiquidKind,
    /// Of the water, for its expansion
    #[arg(long, default_value = "20 °C", value_parser = water_temperature)]
    temperature: f64,
    /// β_T of another liquid, as in "7e-4 /K"
    #[arg(long, value_parser = per(Temperature))]
    expansion: Option<f64>,
    /// β_p of another liquid, as in "5.88e-10 /Pa"
    #[arg(long, value_parser = per(Pressure))]
    compressibility: Option<f64>,
    /// Spans over which a log is judged, separated by commas
    #[arg(long, value_delimiter = ',', default_value = "5 min,1 h,1 day", value_parser = positive_time)]
    window: Vec<Seconds>,
    /// What the line holds, for a log's `temperature` and `pressure` [default: the volume pumped]
    #[arg(long, value_parser = positive(Volume))]
    line_volume: Option<f64>,
}

#[derive(Debug, Clone, Copy, Default, clap::ValueEnum)]
enum LiquidKind {
    #[default]
    Water,
    /// The paper's crude oil
    Oil,
}

impl Args {
    pub fn answer(self) -> Result<Answer> {
        let usual = match self.liquid {
            LiquidKind::Water => Liquid::water(self.temperature),
            LiquidKind::Oil => Liquid::OIL,
        };
        let liquid = Liquid {
            expansion: self.expansion.unwrap_or(usual.expansion),
            compressibility: self.compressibility.unwrap_or(usual.compressibility),
        };
        if liquid.compressibility < 0.0 {
            return Err(Error::input("the compressibility is negative", "give it without a sign"));
        }
        let share = self.meter_uncertainty.unwrap_or(USUAL_METER);
        let meters = Meters { share, fixed: self.volume_uncertainty };
        let mut answer = Answer::default();
        answer.fact(field("expansion_per_k", "Expansion β_T", "/K").digits(3), liquid.expansion);
        answer.fact(
            field("compressibility_per_pa", "Compressibility β_p", "/Pa").digits(3),
            liquid.compressibility,
        );
        let line = Pipeline { liquid, meters, slack: self.slack, volume: self.line_volume };
        match (&self.log, self.inlet) {
            (Some(path), _) => self.review_log(&mut answer, &line, path)?,
            (None, inlet) => self.balance_figures(&mut answer, &line, inlet.unwrap_or_default()),
        }
        if self.meter_uncertainty.is_none() && (self.log.is_some() || self.outlet.is_some()) {
            let advice = "each meter is taken to be uncertain by 0.25 %; give --meter-uncertainty";
            answer.warnings.push(advice.to_owned());
        }
        Ok(answer)
    }

    fn balance_figures(&self, answer: &mut Answer, line: &Pipeline, inlet: f64) {
        let Self { warming, pressure_rise, slack, .. } = *self;
        let outlet = self.outlet.unwrap_or(inlet);
        let uncertainty = line.meters.uncertainty(inlet, outlet);
        let balance = Metered { inlet, outlet, uncertainty, warming, pressure_rise, slack }
            .balance(line.liquid);
        let judged = self.outlet.map(|_| balance);
        answer.fact(field("inlet_m3", "Entered", "m³").digits(6), inlet);
        answer.fact(field("correction_m3", "Correction V_c", "m³"), balance.correction);
        answer.fact(field("outlet_m3", "Left", "m³").digits(6), self.outlet);
        answer.fact(field("imbalance_m3", "Missing", "m³"), judged.map(|b| b.imbalance));
        answer.fact(field("limit_m3", "The meters explain up to", "m³"), judged.map(|b| b.limit));
        answer.fact(field("verdict", "Verdict", ""), judged.map(|b| name_of(&b.verdict())));
        if balance.correction.abs() > LINEAR_SHARE * inlet {
            let doubt =
                "the correction is over 5 % of the volume, and its formula is for small changes";
            answer.warnings.push(doubt.to_owned());
        }
    }

    fn review_log(&self, answer: &mut Answer, line: &Pipeline, path: &Path) -> Result<()> {
        let log = leak_log::read(path, &mut answer.warnings)?;
        let whole = line.balance(&log);
        let (first, last) = (log[0], log[log.len() - 1]);
        let mut reviews: Vec<Review> = Vec::new();
        for &window in &self.window {
            let review = line.review(&log, window);
            if review.judged == 0 {
                let lack = if last.time - first.time < window { "short" } else { "sparse" };
                answer
                    .warnings
                    .push(format!("the log is too {lack} to judge over {}", duration(window)));
            }
            reviews.push(review);
        }
        let verdict = reviews.iter().filter_map(Review::verdict).fold(whole.verdict(), Ord::max);
        answer.fact(field("duration_s", "Logged", "h"), (last.time - first.time).0);
        answer.fact(field("inlet_m3", "Entered", "m³").digits(6), last.inlet - first.inlet);
        answer.fact(field("correction_m3", "Correction V_c", "m³"), whole.correction);
        answer.fact(field("outlet_m3", "Left", "m³").digits(6), last.outlet - first.outlet);
        answer.fact(field("imbalance_m3", "Missing", "m³"), whole.imbalance);
        answer.fact(field("limit_m3", "The meters explain up to", "m³"), whole.limit);
        answer.fact(field("verdict", "Verdict, over all windows", ""), name_of(&verdict));
        answer.tables.push(
            AnswerTable::of("windows", &reviews)
                .column(field("window_s", "window", "min").decimals(1), |r| r.window.0)
                .column(field("judged", "judged", ""), |r| r.judged)
                .column(field("leaks", "leaks", ""), |r| r.leaks)
                .column(field("first_leak_s", "first seen", "h").decimals(2), |r| {
                    r.first_leak.map(|time| time.0)
                })
                .column(field("worst_imbalance_m3", "worst loss", "m³").digits(3), |r| {
                    r.worst.map(|worst| worst.imbalance)
                })
                .column(field("worst_limit_m3", "its limit", "m³").digits(3), |r| {
                    r.worst.map(|worst| worst.limit)
                })
                .column(field("verdict", "verdict", ""), |r| r.verdict().map(|v| name_of(&v)))
                .done(),
        );
        Ok(())
    }
}
