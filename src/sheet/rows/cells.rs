//! The value of a field in one row, wherever it comes from: an option, a cell or a constant.
//!
//! A `--set` option comes first, then a constant that applies to the row, and then the row's cell. Several columns
//! may give one field, such as two gauges with different ranges. They must agree where both are filled, since
//! otherwise one heading was probably misunderstood. An error names the option or the cell that the value came
//! from.

use std::sync::Arc;

use super::held::Held;
use super::stretch::{Stretch, is_logged};
use crate::error::{Error, Result};
use crate::hydraulics::water::Water;
use crate::measurement::{Extra, ExtraColumn};
use crate::sheet::fields::Field;
use crate::sheet::find::Constant;
use crate::sheet::layout::Layout;
use crate::sheet::options::{Amount, SetOption};
use crate::sheet::slot::{Slot, naming};
use crate::sheet::specimen::{self, EMITTER, FITTING};
use crate::sheet::table::Row;
use crate::sheet::uncertainty::in_own_dimension;
use crate::units::{Dimension, METRE_OF_MERCURY};

/// The relative tolerance for two gauges where their ranges overlap. Two full columns must agree within the smaller
/// `DUPLICATE`, or they are not the same quantity.
const OVERLAP: f64 = 0.1;
const DUPLICATE: f64 = 0.02;
/// A distance, in m, over which a pipe loses nothing that could be measured.
const CLOSEST_TAPS: f64 = 1e-4;
/// Mercury's density at 20 °C, in kg/m³, and its relative expansion for each kelvin.
const MERCURY: (f64, f64) = (13_545.9, 1.812e-4);

#[derive(Clone, Copy)]
pub struct Cells<'a> {
    pub layout: &'a Layout<'a>,
    pub row: Row<'a>,
    pub held: &'a Held<'a>,
    /// The `--set` options that replace the row's cells.
    pub settings: &'a [&'a SetOption],
    pub extra_columns: &'a [(usize, Arc<ExtraColumn>)],
    /// The constants that stand in for cells that the row lacks.
    pub constants: &'a [&'a Constant],
    /// The stretch of a logger's rows that starts with this one, and whose means replace its cells.
    pub steady: Option<&'a Stretch>,
}

impl<'a> Cells<'a> {
    pub fn setting(self, field: Field) -> Option<&'a SetOption> {
        self.settings.iter().rev().find(|setting| setting.field == field).copied()
    }

    /// Returns the constant for a field. A constant for the row's own pipe is preferred to one for all pipes.
    fn constant(self, field: Field) -> Option<&'a Constant> {
        self.constants
            .iter()
            .filter(|constant| constant.field == field)
            .max_by_key(|constant| constant.pipe.is_some())
            .copied()
    }

    pub fn text(self, field: Field) -> &'a str {
        let cell = || {
            self.layout
                .slot(field)
                .map_or("", |slot| self.held.row(field, self.row).text(slot.column))
        };
        self.setting(field).map_or_else(cell, SetOption::value_text)
    }

    /// Returns the kind of the row's specimen, unless it is a perforated or a plain pipe.
    pub fn kind(self) -> Option<String> {
        // One hole of a known size shows its kind itself, and gives its μ as well.
        let is_one_hole = self.layout.specimen == EMITTER
            && self.layout.has(Field::HoleDiameter)
            && !self.layout.has(Field::Diameter);
        if is_one_hole {
            return None;
        }
        specimen::kept(
            Some(self.text(Field::Kind))
                .filter(|kind| !kind.is_empty())
                .unwrap_or(&self.layout.specimen),
        )
    }

    /// Returns the distance between two taps. Beside a fitting they may lie as close as they can.
    pub fn tap_distance(self) -> Result<Option<f64>> {
        let stated = self.value(Field::TapDistance)?;
        if self.kind().as_deref() != Some(FITTING) {
            return Ok(stated);
        }
        let is_meter = self.value(Field::ThroatDiameter)?.is_some()
            && self.value(Field::PipeLength)?.is_none();
        Ok(stated
            .or(is_meter.then_some(0.0))
            .map(|distance| if distance == 0.0 { CLOSEST_TAPS } else { distance }))
    }

    /// Says whether the row's own cells have a value for a field.
    pub fn states(self, field: Field) -> bool {
        self.layout.slots(field).any(|slot| slot.is_filled(self.row))
    }

    /// Returns the filled cells of the sheet's own columns.
    pub fn extras(self) -> Vec<Extra> {
        let extra = |(index, column): &(usize, Arc<ExtraColumn>)| {
            let text = Some(self.row.text(*index)).filter(|text| !text.is_empty())?;
            let number = self.row.number(*index).ok().flatten();
            // A label such as 007 would lose its zeros as a number.
            let is_a_label =
                text.starts_with('0') && text[1..].starts_with(|c: char| c.is_ascii_digit());
            Some(Extra {
                column: Arc::clone(column),
                text: text.into(),
                number: number.map(|number| number.0),
                is_only_a_number: !is_a_label && number.is_some_and(|number| number.1.is_empty()),
            })
        };
        self.extra_columns.iter().filter_map(extra).collect()
    }

    pub fn has_gauge_reading(self) -> bool {
        let is_gauge = |slot: &&Slot| slot.field.is_head() || slot.field == Field::InletPressure;
        self.layout.values.iter().filter(is_gauge).any(|slot| slot.is_filled(self.row))
    }

    pub fn amount(self, field: Field) -> Result<Option<Amount>> {
        if let Some(setting) = self.setting(field) {
            return Ok(Some(setting.amount));
        }
        if let Some(constant) = self.constant(field) {
            return Ok(Some(constant.amount));
        }
        if let Some(stretch) = self.steady.filter(|_| is_logged(field)) {
            return Ok(stretch.mean(field).map(|value| Amount { value, ..Amount::default() }));
        }
        let row = self.held.row(field, self.row);
        if self.layout.slot(field).is_some_and(|slot| slot.is_repeat) {
            let all = self.layout.slots(field).filter_map(|slot| slot.amount(row).transpose());
            let all: Vec<Amount> = all.collect::<Result<_>>()?;
            let value = all.iter().map(|amount| amount.value).sum::<f64>() / all.len() as f64;
            return Ok(all.first().map(|&first| Amount { value, ..first }));
        }
        let mut best: Option<(&Slot, Amount)> = None;
        for slot in self.layout.slots(field) {
            let Some(amount) = slot.amount(row)? else { continue };
            best = Some(match best {
                Some(first) => self.better(row, first, (slot, amount))?,
                None => (slot, amount),
            });
        }
        Ok(best.map(|best| best.1))
    }

    /// Returns all the row's values for a field that may be measured several times.
    pub fn amounts(self, field: Field) -> Result<Vec<f64>> {
        if self.setting(field).is_some() || self.layout.slots(field).count() < 2 {
            return Ok(self.value(field)?.into_iter().collect());
        }
        let row = self.held.row(field, self.row);
        self.layout
            .slots(field)
            .filter_map(|slot| slot.amount(row).transpose())
            .map(|amount| Ok(amount?.value))
            .collect()
    }

    /// Chooses between two gauges that both show a value, or returns an error if they disagree. The first is kept,
    /// unless the other is much finer and the first is zero or either column has gaps.
    fn better<'s>(
        self,
        row: Row,
        one: (&'s Slot, Amount),
        other: (&'s Slot, Amount),
    ) -> Result<(&'s Slot, Amount)> {
        let size = |(slot, amount): (&Slot, Amount)| {
            in_own_dimension(slot.field, amount, || Water::near(20.0))
        };
        // This gives one step of a reading's last digit, as a share of the reading.
        let step = |(slot, _): (&Slot, Amount)| {
            let digits: String = row
                .text(slot.column)
                .chars()
                .take_while(|c| !c.is_alphabetic())
                .filter(char::is_ascii_digit)
                .collect();
            1.0 / digits.parse::<f64>().unwrap_or(1.0).max(1e-9)
        };
        let is_partial = self.held.is_partial(one.0) || self.held.is_partial(other.0);
        let allowed = if is_partial {
            OVERLAP + step(one).max(step(other))
        } else {
            DUPLICATE + (0.5 * step(one).max(step(other))).min(OVERLAP)
        };
        let (a, b) = (size(one), size(other));
        // A gauge that is out of use is often written as 0.
        if (a - b).abs() <= allowed * a.abs().max(b.abs()) || a * b == 0.0 {
            return Ok(if step(other) < 0.3 * step(one) && (is_partial || a == 0.0) {
                other
            } else {
                one
            });
        }
        Err(self.clash(one.0, other.0, &format!("they differ on {}", row.name())))
    }

    pub fn clash(self, one: &Slot, other: &Slot, reason: &str) -> Error {
        let table = self.layout.table;
        let cause = format!(
            "this column and `{}` both look like `{}`, and {reason}",
            table.headings[one.column].shown(),
            one.field.name()
        );
        let error =
            Error::input(cause, "rename one, or choose").at(table.heading_place(other.column));
        error.with_option("--column", naming(table, one.column, one.sense.field, false))
    }

    pub fn value(self, field: Field) -> Result<Option<f64>> {
        Ok(self.amount(field)?.map(|amount| amount.value))
    }

    /// Returns a value in the dimension that its field is kept in. If a manometer is set, a height of its liquid is
    /// converted to a head of water.
    pub fn converted(self, field: Field, water: Water, celsius: f64) -> Result<Option<f64>> {
        let Some(amount) = self.amount(field)? else { return Ok(None) };
        let liquid =
            self.setting(Field::Manometer).filter(|setting| field.is_head() && !setting.is("none"));
        // If the table has a column in units of mercury, a plain height is a height of water.
        let is_height = || {
            amount.dimension == Some(Dimension::Length)
                && !self.layout.values.iter().any(Slot::is_mercury)
        };
        let Some(liquid) = liquid.filter(|_| amount.is_mercury || is_height()) else {
            return Ok(Some(in_own_dimension(field, amount, || water)));
        };
        let density = if liquid.is("mercury") {
            MERCURY.0 / (1.0 + MERCURY.1 * (celsius - 20.0))
        } else {
            liquid.amount.value
        };
        let height = if amount.is_mercury { amount.value / METRE_OF_MERCURY } else { amount.value };
        Ok(Some(height * (density / water.density - 1.0).abs()))
    }

    /// Returns the water's temperature in °C if it is given, and the water's properties.
    pub fn water(self) -> Result<(Option<f64>, Water)> {
        let celsius = self.value(Field::WaterTemperature)?;
        Ok((
            celsius,
            Water::at(celsius.unwrap_or(20.0))
                .map_err(|error| self.blame(Field::WaterTemperature, error))?,
        ))
    }

    /// Returns a field's value, or an error that says that `purpose` needs it.
    pub fn needed(self, field: Field, purpose: &str) -> Result<f64> {
        self.value(field)?.ok_or_else(|| self.lacks(field, purpose))
    }

    pub fn lacks(self, field: Field, purpose: &str) -> Error {
        let name = field.name();
        if let Some(slot) = self.layout.slot(field) {
            let remedy = format!(
                "fill it in, or give one value for all rows, as in --set \"{name}={}\"",
                field.example()
            );
            return Error::input(format!("is empty, and {purpose} needs it"), remedy)
                .at(self.row.place(slot.column));
        }
        let pipe = self.text(Field::Pipe);
        let is_partly_given = self.layout.has(field) && !pipe.is_empty();
        let scope = if is_partly_given { format!("{pipe}:") } else { String::new() };
        Error::input(
            format!("has no `{name}` column, and {purpose} needs it"),
            "add the column, or name it with --column",
        )
        .at(self.layout.table.place())
        .with_option("--set", format!("{scope}{name}={}", field.example()))
    }

    /// Adds to an error the option or the cell that a field came from, or else the row.
    pub fn blame(self, field: Field, error: Error) -> Error {
        match (self.setting(field), self.constant(field), self.layout.slot(field)) {
            (Some(setting), ..) => error.at(format_args!("--set \"{}\"", setting.text)),
            (_, Some(constant), _) => error.at(format_args!(
                "{}, cell {}",
                self.layout.table.path.display(),
                constant.cell
            )),
            (.., Some(slot)) => error.at(self.held.row(field, self.row).place(slot.column)),
            _ => self.blame_row(error),
        }
    }

    pub fn blame_row(self, error: Error) -> Error {
        error.at(self.row.origin())
    }
}
