//! A column that has been given a meaning, and the reading of its cells.
//!
//! A slot joins a column to its field, its unit and its scale. A unit in a cell takes priority over the unit in the
//! heading. So a missing or wrong unit in the heading is reported only when a cell needs that unit.

use super::fields::Field;
use super::file::CellKind;
use super::language::{HeadingSense, Rank, is_unit, unit_among};
use super::number;
use super::options::{Amount, uncertainty_dimensions, unit_for, within_reason};
use super::table::{Row, Table};
use crate::error::{Error, Result};
use crate::units::{Dimension, Unit};

#[derive(Debug, Clone)]
pub struct Slot {
    /// The field that the values are kept as. For example, a radius is kept as a diameter.
    pub field: Field,
    pub column: usize,
    pub sense: HeadingSense,
    /// The factor that each value is multiplied by, before its unit is applied.
    pub scale: f64,
    /// Whether options name it as one of several readings of one quantity.
    pub is_repeat: bool,
    /// Whether a spreadsheet stored the column's minutes and seconds as hours and minutes.
    is_shifted: bool,
    allowed: Vec<Dimension>,
    /// The heading's unit. An error is kept until a cell needs the unit, since a cell may carry its own.
    unit: Result<Option<Unit>>,
}

impl Slot {
    pub fn new(table: &Table, column: usize, sense: HeadingSense, scale: f64) -> Self {
        let (field, factor) = sense.field.kept_as();
        let allowed = if sense.is_uncertainty {
            uncertainty_dimensions(field)
        } else {
            field.dimensions().to_vec()
        };
        let unit = match (sense.unit.as_deref(), field.dimensions().first()) {
            (Some(symbol), Some(_)) => unit_for(symbol, &allowed).map(Some),
            (symbol, None) => Ok(symbol.and_then(|symbol| unit_for(symbol, &allowed).ok())),
            (None, Some(usual)) => {
                let example = format!("{} [{}]", sense.field.name(), usual.usual_unit());
                Err(Error::input("the heading has no unit", format!("add one, as in `{example}`")))
            }
        };
        let unit = unit
            .map(|unit| unit.map(|unit| if sense.is_mercury { unit.of_mercury() } else { unit }));
        let unit = unit.map_err(|error| {
            let error = error.at(table.heading_place(column));
            if sense.is_uncertainty {
                error
            } else {
                error.with_option("--column", naming(table, column, sense.field, true))
            }
        });
        let is_shifted =
            field == Field::FillTime && is_shifted(table, column, sense.unit.as_deref());
        Self {
            field,
            column,
            sense,
            scale: scale * factor,
            is_repeat: false,
            is_shifted,
            allowed,
            unit,
        }
    }

    /// Makes the slot of a column that something other than its heading explains.
    pub fn taken_as(table: &Table, column: usize, field: Field, unit: &str, scale: f64) -> Self {
        let sense = HeadingSense {
            rank: Rank::Understood,
            ..HeadingSense::told(field, Some(unit.to_owned()))
        };
        Self::new(table, column, sense, scale)
    }

    /// Says whether neither the heading nor the cells give the unit that the column needs.
    pub fn lacks_unit(&self, table: &Table) -> bool {
        self.unit.is_err() && table.unit_in_cells(self.column).is_none()
    }

    pub fn negated(self, is_due: impl FnOnce(&Self) -> bool) -> Self {
        if is_due(&self) { Self { scale: -self.scale, ..self } } else { self }
    }

    pub fn rank(&self) -> Rank {
        self.sense.rank
    }

    pub fn unit(&self) -> Result<Option<Unit>> {
        self.unit.clone()
    }

    pub fn is_mercury(&self) -> bool {
        matches!(self.unit, Ok(Some(unit)) if unit.is_mercury)
    }

    pub fn is_filled(&self, row: Row) -> bool {
        match row.kind(self.column) {
            CellKind::Empty => false,
            CellKind::Placeholder => !number::is_blank(row.text(self.column)),
            CellKind::Number | CellKind::Text => true,
        }
    }

    /// Returns the column's number in a row, and its unit.
    pub fn read(&self, row: Row) -> Result<Option<(f64, Option<Unit>)>> {
        let is_time = self.allowed.first() == Some(&Dimension::Time);
        if is_time && let Some(time) = number::stopwatch(row.text(self.column)) {
            // If the heading has no unit, the cells may be times of day.
            if !time.is_certain && self.sense.unit.is_none() {
                self.unit()?;
            }
            return Ok(Some((time.seconds, Unit::find("s"))));
        }
        let Some((value, own)) = row.number(self.column)? else { return Ok(None) };
        if own.is_empty() {
            return Ok(Some((value * self.scale, self.unit()?)));
        }
        if own == "%" && self.allowed.is_empty() {
            return Ok(Some((value / 100.0 * self.scale, None)));
        }
        let unit = unit_among(own, &self.allowed).ok_or_else(|| {
            let kind = Unit::find(own).map_or("another quantity", |unit| unit.dimension.name());
            Error::input(
                format!("`{}` is a {kind}", row.text(self.column)),
                "correct the cell's unit",
            )
            .at(row.place(self.column))
        })?;
        Ok(Some((value * self.sense.field.kept_as().1, Some(unit))))
    }

    pub fn amount(&self, row: Row) -> Result<Option<Amount>> {
        let Some((number, unit)) = self.read(row)? else { return Ok(None) };
        let amount = Amount::of(if self.is_shifted { number / 60.0 } else { number }, unit);
        within_reason(amount.value).map_err(|error| error.at(row.place(self.column)))?;
        Ok(Some(amount))
    }

    /// Returns the numbers that one cell lists, in SI units. A dash stands for a missing number.
    pub fn list(&self, row: Row) -> Result<Vec<Option<f64>>> {
        let words = row.text(self.column).split([' ', ';']).filter(|word| !word.is_empty());
        let number = |word: &str| {
            let factor = self.unit()?.map_or(1.0, |unit| unit.factor);
            (word != "-").then(|| within_reason(crate::units::split(word)?.0 * factor)).transpose()
        };
        words.map(number).collect::<Result<_>>().map_err(|error| error.at(row.place(self.column)))
    }
}

/// Says whether a column's minutes and seconds were stored as hours and minutes. A spreadsheet reads a typed `4:05`
/// that way, whatever the heading says. The signs are that no time has any seconds, and that some reach an hour.
fn is_shifted(table: &Table, column: usize, unit: Option<&str>) -> bool {
    let seconds = |row: Row| {
        number::stopwatch(row.text(column))
            .map(|time| time.seconds)
            .or_else(|| row.text(column).strip_suffix(" s")?.parse().ok())
    };
    let times = || table.rows().filter_map(seconds);
    unit.is_some_and(|unit| unit.starts_with(['m', 'M']) && unit.contains(':'))
        && times().all(|time| time % 60.0 == 0.0)
        && times().any(|time| time >= 3600.0)
}

/// Returns the text of a `--column` option that gives a column this meaning. It includes a likely unit if
/// `lacks_unit` is true, or a scale if the column's own unit is that of a signal.
pub fn naming(table: &Table, column: usize, field: Field, lacks_unit: bool) -> String {
    let shown = table.headings[column].shown();
    let is_unique = table.headings.iter().filter(|heading| heading.shown() == shown).count() == 1;
    let is_plain = !shown.is_empty()
        && shown.len() < 60
        && !shown.contains(|c: char| "\"$`\\!%".contains(c) || c.is_control());
    let heading = if is_unique && is_plain { shown } else { table.column_name(column) };
    let usual = match field.dimensions().first() {
        Some(Dimension::Length)
            if matches!(field, Field::PipeLength | Field::Position(_) | Field::HoleSpacing) =>
        {
            "m"
        }
        Some(Dimension::Pressure) if field == Field::PressureDrop => "Pa",
        usual => usual.map_or("", |dimension| dimension.usual_unit()),
    };
    let own = table.headings[column].unit().filter(|unit| is_unit(unit));
    let unit = match own.map(|unit| unit_among(unit, field.dimensions())) {
        _ if usual.is_empty() => String::new(),
        Some(None) => format!(" [0.01 {usual}]"),
        None if lacks_unit => format!(" [{usual}]"),
        _ => String::new(),
    };
    format!("{}{unit}={heading}", field.name())
}
