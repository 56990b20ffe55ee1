//! A channel's dated calibration: true value = Σ c_k · (indicated value)^k.
//!
//! The polynomial works in the unit that the file names, and values are converted from and to SI around it. The
//! errors of its coefficients are correlated, so their covariance is split into independent errors. Every reading
//! of the channel shares these errors, and the error of the reference instrument.

use std::path::Path;

use jiff::civil::Date;
use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};
use toml::Spanned;

use super::document::{Field, FileKind, field_text};
use super::instrument::{Instrument, InstrumentTable};
use super::{Document, sizes};
use crate::error::{Error, Result};
use crate::stats::polynomial::PolynomialFit;
use crate::units::{self, Unit};

#[derive(Debug, Clone, PartialEq)]
pub struct Calibration {
    pub channel: String,
    pub date: Date,
    pub expires: Option<Date>,
    /// What the channel was compared with.
    pub reference: String,
    /// The true values, in SI, between which the curve holds.
    pub range: [f64; 2],
    /// What it was made on. A record from a certificate, or from an early release, may not say.
    pub instrument: Option<Instrument>,
    pub document: Document,
    pub(super) unit: Unit,
    /// The coefficients of the curve in `unit`, with the lowest power first.
    coefficients: Vec<f64>,
    /// The independent errors of the coefficients, each with the size of one standard uncertainty.
    error_modes: Vec<Vec<f64>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(rename = "format")]
    _format: Option<i64>,
    channel: String,
    date: Field,
    expires: Option<Field>,
    reference: String,
    reference_uncertainty: Option<Field>,
    unit: Spanned<String>,
    range: Spanned<[Field; 2]>,
    coefficients: Spanned<Vec<f64>>,
    covariance: Option<Spanned<Vec<Vec<f64>>>>,
    #[serde(rename = "points")]
    _points: Option<Vec<PointTable>>,
    instrument: Option<InstrumentTable>,
}

/// One comparison of the channel with the reference, in the record's unit.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct PointTable {
    indicated: f64,
    reference: f64,
    residual: Option<f64>,
}

/// The contents of a new calibration record, apart from its fit.
pub struct DraftCalibration<'a> {
    pub channel: &'a str,
    pub instrument: &'a Instrument,
    pub date: Date,
    pub expires: Option<Date>,
    pub reference: &'a str,
    /// The standard uncertainty of the reference, as it was typed. It is absolute, or a share of the reading.
    pub reference_uncertainty: Option<&'a str>,
    pub unit: &'a str,
    /// Indicated and true values, in `unit`.
    pub points: &'a [(f64, f64)],
}

impl DraftCalibration<'_> {
    pub fn to_toml(&self, fit: &PolynomialFit) -> String {
        let quoted = |text: &str| toml::Value::from(text).to_string();
        let row = |values: &mut dyn Iterator<Item = f64>| {
            values.map(|v| format!("{v:e}")).collect::<Vec<_>>().join(", ")
        };
        let truths = || self.points.iter().map(|point| point.1);
        let (low, high) =
            (truths().fold(f64::INFINITY, f64::min), truths().fold(f64::NEG_INFINITY, f64::max));
        let mut lines = vec![
            format!("format = {}", FileKind::Calibration.version()),
            format!("channel = {}", quoted(self.channel)),
            format!("date = {}", self.date),
        ];
        lines.extend(self.expires.map(|date| format!("expires = {date}")));
        lines.push(format!("reference = {}", quoted(self.reference)));
        lines.extend(
            self.reference_uncertainty
                .map(|text| format!("reference_uncertainty = {}", quoted(text))),
        );
        lines.push(format!("unit = {}", quoted(self.unit)));
        lines.push(format!(
            "range = [{}, {}]",
            quoted(&format!("{low} {}", self.unit)),
            quoted(&format!("{high} {}", self.unit))
        ));
        lines.push(
            "\n# True value = c0 + c1·indicated + c2·indicated² + ..., all in `unit`.".to_owned(),
        );
        lines.push(format!("coefficients = [{}]", row(&mut fit.coefficients.iter().copied())));
        lines.push("covariance = [".to_owned());
        lines.extend(
            fit.covariance.iter().map(|line| format!("    [{}],", row(&mut line.iter().copied()))),
        );
        lines.push("]\npoints = [".to_owned());
        lines.extend(self.points.iter().zip(&fit.residuals).map(|((indicated, truth), residual)| {
            format!("    {{ indicated = {indicated:?}, reference = {truth:?}, residual = {residual:.3e} }},")
        }));
        lines.push("]\n".to_owned());
        lines.push(self.instrument.to_toml());
        lines.join("\n")
    }
}

impl Calibration {
    pub fn load(path: &Path) -> Result<Self> {
        let record = Self::parse(Document::read(path)?)?;
        record.check_sizes().and(Ok(record))
    }

    pub(super) fn check_sizes(&self) -> Result<()> {
        sizes::check(&self.document)?;
        let [low, high] = self.range;
        let is_too_large = |&value: &f64| {
            let u = self.shifts(value).iter().map(|shift| shift * shift).sum::<f64>().sqrt();
            u >= (high - low).max(value.abs())
        };
        if self.range.iter().any(is_too_large) {
            let remedy = "check `reference_uncertainty` and `covariance`, and their units";
            return Err(Error::input("its uncertainty is as large as its range", remedy)
                .in_file(&self.document.path));
        }
        Ok(())
    }

    pub fn parse(document: Document) -> Result<Self> {
        let file: File = document.parse(FileKind::Calibration)?;
        let Some(unit) = Unit::find(file.unit.get_ref()) else {
            return document.refuse(
                &file.unit,
                format!("`{}` is not a known unit", file.unit.get_ref()),
                "name the unit of the curve, such as \"kPa\"",
            );
        };
        let date = |field: &Field| match field_text(field).parse::<Date>() {
            Ok(date) => Ok(date),
            Err(_) => document.refuse(
                field,
                format!("`{}` is not a date", field_text(field)),
                "write it as 2026-03-31",
            ),
        };
        let [low, high] = file.range.get_ref();
        let range =
            [document.quantity(low, unit.dimension)?, document.quantity(high, unit.dimension)?];
        if range[0] >= range[1] {
            return document.refuse(
                &file.range,
                "the range is empty",
                "give the lowest value first",
            );
        }
        let coefficients = file.coefficients.get_ref().clone();
        if coefficients.len() < 2 || coefficients.iter().any(|c| !c.is_finite()) {
            return document.refuse(
                &file.coefficients,
                "the curve needs an offset and a slope",
                "list finite numbers, lowest power first",
            );
        }
        let mut error_modes = match &file.covariance {
            Some(rows) => document.locate(rows, error_modes(rows.get_ref(), coefficients.len()))?,
            None => Vec::new(),
        };
        if let Some(field) = &file.reference_uncertainty {
            error_modes.push(
                document.locate(field, reference_mode(&field_text(field), unit, &coefficients))?,
            );
        }
        let (date, expires) = (date(&file.date)?, file.expires.as_ref().map(date).transpose()?);
        Ok(Self {
            channel: file.channel,
            date,
            expires,
            reference: file.reference,
            range,
            instrument: file.instrument.map(|table| table.read(&document)).transpose()?,
            document,
            unit,
            coefficients,
            error_modes,
        })
    }

    pub fn apply(&self, indicated: f64) -> f64 {
        self.unit.to_si(evaluate(&self.coefficients, self.unit.express(indicated)))
    }

    /// Returns how far a calibrated value moves for one standard uncertainty of each independent error of the
    /// curve.
    pub fn shifts(&self, value: f64) -> Vec<f64> {
        // The curve is close to the identity, so one Newton step finds what was indicated.
        let (x, step) = (
            self.unit.express(value),
            self.unit.express(self.range[1]) - self.unit.express(self.range[0]),
        );
        let curve = |x: f64| evaluate(&self.coefficients, x);
        let slope = (curve(x + step * 1e-3) - curve(x)) / (step * 1e-3);
        let indicated = x - (curve(x) - x) / slope;
        self.error_modes.iter().map(|mode| evaluate(mode, indicated) * self.unit.factor).collect()
    }

    /// Says whether `value` lies in the calibrated range, with a margin of 1 % of that range.
    pub fn covers(&self, value: f64) -> bool {
        let margin = 0.01 * (self.range[1] - self.range[0]);
        (self.range[0] - margin..=self.range[1] + margin).contains(&value)
    }

    pub fn is_expired(&self, today: Date) -> bool {
        self.expires.is_some_and(|last_day| today > last_day)
    }
}

fn evaluate(coefficients: &[f64], x: f64) -> f64 {
    coefficients.iter().rev().fold(0.0, |sum, c| sum * x + c)
}

/// Splits a covariance into independent errors. The coefficients of different powers differ greatly in size, so the
/// matrix of correlations is decomposed in place of the covariance.
fn error_modes(covariance: &[Vec<f64>], size: usize) -> Result<Vec<Vec<f64>>> {
    let square = covariance.len() == size
        && covariance.iter().all(|row| row.len() == size && row.iter().all(|v| v.is_finite()));
    let refused = || {
        Error::input(
            format!("this is not the {size} by {size} covariance of the coefficients"),
            "let `pipebench calibrate` write the record",
        )
    };
    if !square || (0..size).any(|k| covariance[k][k] < 0.0) {
        return Err(refused());
    }
    let spread: Vec<f64> = (0..size).map(|k| covariance[k][k].sqrt()).collect();
    let correlation = DMatrix::from_fn(size, size, |i, j| {
        if spread[i] * spread[j] > 0.0 { covariance[i][j] / (spread[i] * spread[j]) } else { 0.0 }
    });
    let eigen = correlation
        .try_symmetric_eigen(1e-14, 1000)
        .filter(|eigen| eigen.eigenvalues.min() > -1e-3)
        .ok_or_else(refused)?;
    let mode = |k: usize| {
        (0..size)
            .map(|i| eigen.eigenvectors[(i, k)] * spread[i] * eigen.eigenvalues[k].max(0.0).sqrt())
            .collect()
    };
    Ok((0..size).map(mode).collect())
}

/// Returns the error of the reference, as a change of the coefficients. A share is an error of gain, and any other
/// quantity is an offset.
fn reference_mode(text: &str, unit: Unit, coefficients: &[f64]) -> Result<Vec<f64>> {
    match units::parse(text, units::Dimension::Fraction) {
        Ok(share) => Ok(coefficients.iter().map(|c| c * share).collect()),
        Err(_) => Ok(vec![units::parse_difference(text, unit.dimension)? / unit.factor]),
    }
}
