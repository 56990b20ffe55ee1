//! `calibrate`: compares a channel with a reference, or fits a sheet, and writes a new record.
//!
//! Pairs of indicated and true values come from a sheet, from a run's tanks, or from readings that a
//! person takes one by one. A polynomial is fitted to them, and written as the text of a record. That
//! text is parsed and checked against the rig before it is saved, so the rig cannot be left with a
//! record that it refuses. An earlier record is never overwritten.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use super::rig_args::OnRig;
use super::{headless, output, quantity};
use crate::error::{Error, Result};
use crate::formats::{
    Calibration, Channel, Document, DraftCalibration, Rig, check_accuracy, write_dated,
};
use crate::link::survey::Survey;
use crate::record::Run;
use crate::report::text_table::TextTable;
use crate::sample::Signal;
use crate::sheet::Book;
use crate::stats::polynomial::{self, PolynomialFit};
use crate::stats::series;
use crate::time::Seconds;
use crate::units::{self, Dimension, Unit, show, significant};

const DAY: f64 = 86_400.0;

/// Calibrate a channel against a reference, or from a sheet
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  pipebench calibrate inlet_pressure --rig rigs/mine.toml \
    --sheet gauge.csv --reference \"dead-weight tester 114\"")]
pub struct Args {
    /// The channel's name in the rig file
    channel: String,
    #[command(flatten)]
    rig: OnRig,
    /// A sheet with the columns `indicated` (or `raw`) and `reference`, each with its unit
    #[arg(long, value_name = "FILE")]
    sheet: Option<PathBuf>,
    /// For a flow meter: a run of this rig, whose tanks are the reference
    #[arg(long, value_name = "RUN", conflicts_with = "sheet")]
    from_run: Option<PathBuf>,
    /// 1 for a line, more for a polynomial
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u8).range(1..=polynomial::MAX_DEGREE as i64))]
    degree: u8,
    /// What the channel is compared with, for the record
    #[arg(long, value_name = "TEXT")]
    reference: Option<String>,
    /// The reference's standard uncertainty, such as "0.02 %" or "50 Pa"
    #[arg(long, value_name = "QUANTITY")]
    reference_uncertainty: Option<String>,
    /// How long the record stays valid
    #[arg(long, value_name = "TIME", default_value = "365 d", value_parser = quantity::positive_time)]
    valid_for: Seconds,
    /// How long each reading is averaged
    #[arg(long, value_name = "TIME", default_value = "3 s", value_parser = quantity::positive_time)]
    average: Seconds,
    /// Accept a curve that is far from the channel's nameplate, without asking
    #[arg(long, short)]
    yes: bool,
}

impl Args {
    pub fn run(mut self) -> Result<ExitCode> {
        let _tracing = self.rig.ports.trace.begin()?;
        if !self.rig.rig.is_file() {
            let remedy = "give a rig file; `pipebench init DIR` writes the built-in ones out";
            return Err(Error::input(
                "is not a file, so it has no folder for calibrations",
                remedy,
            )
            .in_file(&self.rig.rig));
        }
        let mut rig = Rig::clone(&*self.rig.load()?);
        let index = rig.channel_named(&self.channel)?;
        let channel = rig.channels[index].clone();
        // The options are checked first, so that nobody takes readings and then loses them to a bad option.
        if let Some(text) = &self.reference_uncertainty {
            let stated = units::parse(text, Dimension::Fraction)
                .or_else(|_| units::parse_difference(text, channel.dimension));
            stated
                .and_then(|_| check_accuracy(text, channel.dimension, channel.span()))
                .map_err(|error| error.at("--reference-uncertainty"))?;
        }
        let date = jiff::ZonedDateTime::now().date();
        let lifetime = jiff::Span::new().try_days((self.valid_for.0 / DAY).ceil() as i64);
        let expires = lifetime.and_then(|span| date.checked_add(span)).map_err(|_| {
            Error::input("that is too long", "give days, as in \"365 d\"").at("--valid-for")
        })?;

        let (points, simulated) = match (&self.sheet, &self.from_run) {
            (Some(path), _) => (from_sheet(path, &channel)?, false),
            (None, Some(folder)) => {
                let run = Run::open(folder)?;
                let found = run.meter_against_tanks(&rig, &channel.name)?;
                output::warnings(&found.warnings);
                self.reference.get_or_insert_with(|| {
                    format!("the tanks, in the run of {}", run.manifest.started)
                });
                self.reference_uncertainty.get_or_insert_with(|| {
                    format!("{} %", significant(100.0 * found.uncertainty, 2))
                });
                (found.points, run.manifest.simulated)
            }
            (None, None) => self.guide(&rig, index)?,
        };
        let symbol = channel.shown_symbol();
        let unit = Unit::of(symbol, channel.dimension)?;
        // Rounding to twelve digits removes the noise of converting units, and loses nothing that was measured.
        let express = |si: f64| format!("{:.11e}", unit.express(si)).parse().unwrap_or(f64::NAN);
        let points: Vec<(f64, f64)> = points
            .into_iter()
            .map(|(indicated, truth)| (express(indicated), express(truth)))
            .collect();
        let (indicated, truths): (Vec<f64>, Vec<f64>) = points.iter().copied().unzip();
        let fit = polynomial::fit(&indicated, &truths, usize::from(self.degree))?;
        output::result(&account(&points, &fit, symbol))?;

        let reference = format!(
            "{}{}",
            self.reference.as_deref().unwrap_or("an unnamed reference"),
            if simulated { " (simulated readings)" } else { "" }
        );
        let draft = DraftCalibration {
            channel: &channel.name,
            instrument: &channel.instrument,
            date,
            expires: Some(expires),
            reference: &reference,
            reference_uncertainty: self.reference_uncertainty.as_deref(),
            unit: symbol,
            points: &points,
        };
        let (folder, text) = (rig.calibration_folder(), draft.to_toml(&fit));
        let record = Calibration::parse(Document {
            path: "the new calibration".into(),
            text: text.clone(),
        })?;
        let doubt = channel.doubt_of(&record);
        let [low, high] = record.range.map(|end| show(end, symbol));
        rig.set_calibration(record)?;
        doubt.map_or(Ok(()), |doubt| self.query(&doubt))?;
        if self.reference_uncertainty.is_none() {
            output::warning("without --reference-uncertainty, the reference counts as exact");
        }
        let path = write_dated(&folder, &channel.name, date, &text)?;
        output::result(&format!(
            "\nIn force from {low} to {high}, until {expires}: {}",
            path.display()
        ))?;
        Ok(ExitCode::SUCCESS)
    }

    /// Asks whether to accept a curve that is far from the nameplate, and returns an error if it is not
    /// accepted. Such a curve is more likely a person's mistake than a sensor's error.
    fn query(&self, doubt: &str) -> Result<()> {
        output::warning(doubt);
        let can_ask =
            self.sheet.is_none() && self.from_run.is_none() || std::io::stdin().is_terminal();
        if self.yes || can_ask && headless::agrees("Put it in force all the same?") {
            return Ok(());
        }
        let remedy = "check the units of the readings and the channel's `range`; if the curve is right, add --yes";
        Err(Error::input("this curve is far from the nameplate, and was not saved", remedy))
    }

    /// Guides a person through the readings. Returns the pairs of indicated and true values, and
    /// whether the indicated values came from a simulator.
    fn guide(&self, rig: &Rig, index: usize) -> Result<(Vec<(f64, f64)>, bool)> {
        let channel = &rig.channels[index];
        let rig = rig.using_ports(|port| {
            channel.wiring.is_some_and(|wiring| rig.devices[wiring.device].port == port)
        });
        let (paths, symbol) = (self.rig.paths(&rig)?, channel.face_symbol());
        let indicated = || -> Result<f64> {
            if channel.is_manual() {
                output::progress(&format!("What does {} show [{symbol}]?", channel.name));
                return units::parse_in(&headless::read_line().unwrap_or_default(), symbol);
            }
            let seen = Survey::take(&paths.put_into(&rig), &paths, self.average)?;
            let values: Result<Vec<f64>, _> = seen
                .values(Signal::Channel(index))
                .iter()
                .map(|raw| channel.indicated((*raw)?).map(|indicated| indicated.0))
                .collect();
            let failed = |what: &str| {
                Error::failed(
                    format!("{} {what}", channel.name),
                    "stay within its range, and prove it with `pipebench check`",
                )
            };
            let values =
                values.map_err(|invalid| failed(&format!("reads as {}", invalid.phrase())))?;
            let mean = series::mean(&values).ok_or_else(|| failed("gives no readings"))?;
            output::progress(&format!(
                "  it indicates {}, from {} readings",
                show(mean.value, symbol),
                values.len()
            ));
            Ok(mean.value)
        };
        let (needed, [low, high]) =
            (usize::from(self.degree) + 2, channel.range.map(|end| show(end, symbol)));
        output::progress(&format!(
            "Apply at least {needed} known values between {low} and {high}; the pump is not started.\n`undo` drops the last point, and `done` fits them."
        ));
        let mut points = Vec::new();
        loop {
            output::progress(&format!(
                "Point {}: once it is steady, type the reference's value with its unit, or in {symbol}.",
                points.len() + 1
            ));
            match headless::read_line().as_deref().map(str::trim) {
                Some("done") if points.len() < needed => {
                    output::warning(&format!("this curve needs {needed} points"));
                }
                None | Some("done") => {
                    return Ok((points, paths.is_simulated(&rig) && !channel.is_manual()));
                }
                Some("undo") => drop(points.pop()),
                Some(text) => match units::parse_in(text, symbol)
                    .and_then(|truth| Ok((indicated()?, truth)))
                {
                    Ok(point) => points.push(point),
                    Err(error) => output::progress(&format!("not taken: {error}")),
                },
            }
        }
    }
}

fn from_sheet(path: &Path, channel: &Channel) -> Result<Vec<(f64, f64)>> {
    let (table, notes) = Book::read_series(path)?;
    output::warnings(&notes);
    let (indicated, raw) = (
        table.column(&["indicated", "reading", "measured", "показание", &channel.name]),
        table.column(&["raw", "signal"]),
    );
    let (Some(read), Some(truth)) = (
        indicated.as_ref().or(raw.as_ref()),
        table.column(&["reference", "true", "applied", "эталон"]),
    ) else {
        let remedy = format!(
            "head two columns `indicated [{0}]` and `reference [{0}]`",
            channel.shown_symbol()
        );
        return Err(
            Error::input("the columns of a calibration are missing", remedy).at(table.place())
        );
    };
    let mut points = Vec::new();
    for row in table.rows() {
        let value = row.quantity(
            read,
            if indicated.is_some() { channel.dimension } else { channel.raw_dimension() },
        )?;
        let (Some(value), Some(truth)) = (value, row.quantity(&truth, channel.dimension)?) else {
            return Err(Error::input(
                "this row lacks one of its two values",
                "fill it in, or delete the row",
            )
            .at(row.origin()));
        };
        let signal = if indicated.is_some() { channel.signal_for(value) } else { value };
        let Ok(nominal) = channel.indicated(channel.raw(signal)) else {
            return Err(Error::input(
                format!("this is beyond the range of {}", channel.name),
                "check the unit, and the channel's `range`",
            )
            .at(row.place(read.index)));
        };
        points.push((if indicated.is_some() { value } else { nominal.0 }, truth));
    }
    Ok(points)
}

fn account(points: &[(f64, f64)], fit: &PolynomialFit, symbol: &str) -> String {
    let mut residuals = TextTable::new(
        ["indicated", "reference", "residual"].map(|name| format!("{name} [{symbol}]")),
    );
    for ((indicated, truth), residual) in points.iter().zip(&fit.residuals) {
        residuals.row([
            significant(*indicated, 6),
            significant(*truth, 6),
            significant(*residual, 2),
        ]);
    }
    let mut terms = TextTable::new(["power", "coefficient", "standard uncertainty"]);
    for (power, coefficient) in fit.coefficients.iter().enumerate() {
        terms.row([
            power.to_string(),
            significant(*coefficient, 10),
            significant(fit.covariance[power][power].sqrt(), 3),
        ]);
    }
    format!(
        "{residuals}\n{terms}\nScatter about the curve: {} {symbol}",
        significant(fit.residual_sd, 3)
    )
}
