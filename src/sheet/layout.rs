//! Which column of a table holds which field, and what the table can give.
//!
//! Columns that options name are taken first, and the others are understood from their headings. If several columns
//! name one field, a fitting unit and a surer rank decide between them. Equally good columns are all kept, as
//! several gauges or as repeats. A heading that is only partly understood is kept as a spare, and is used only if a
//! needed field has no other source.

use std::sync::Arc;

use super::export::{OWN, is_result};
use super::fields::{FITTING, Field, PUMP};
use super::language::{Rank, Words, is_unit, sense, unit_among};
use super::options::{SetOption, SheetOptions};
use super::slot::Slot;
use super::table::Table;
use super::told::{self, Reach};
use crate::measurement::ExtraColumn;
use crate::units::Dimension;

#[derive(Debug, Clone)]
pub struct Layout<'a> {
    pub table: &'a Table,
    /// The columns of values. A field has several if gauges share its range, or if it was measured again.
    pub values: Vec<Slot>,
    pub uncertainties: Vec<Slot>,
    /// Columns whose meaning is only a guess. They are not used until one is needed.
    spare: Vec<Slot>,
    /// Columns that have a meaning and are not used, with the reason.
    pub set_aside: Vec<(usize, String)>,
    /// The `--set` options that apply to all of the table's rows, and those that may apply to some.
    pub settings: Vec<&'a SetOption>,
    pub is_export: bool,
    /// The kind of specimen that options state or the columns show. It is empty if the readings are to tell.
    pub specimen: String,
    pub notes: Vec<String>,
    pub words: &'a Words,
    /// Whether each column's heading means something to the reader.
    has_sense: Vec<bool>,
}

/// What the rows of a table hold. Tables of the same kind are read together.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct TableKind {
    pub flow: Option<Field>,
    pub heads: Option<Field>,
    pub is_reduced: bool,
    pub is_manifold: bool,
}

impl TableKind {
    pub fn is_raw(self) -> bool {
        self.flow.is_some() && self.heads.is_some()
    }

    pub fn is_usable(self) -> bool {
        self.is_raw() || self.is_reduced
    }

    /// Says whether two tables can be read together. If they have readings, their own results are ignored.
    pub fn is_like(self, other: Self) -> bool {
        if self.is_raw() {
            Self { is_reduced: other.is_reduced, ..self } == other
        } else {
            self.is_reduced && other.is_reduced && !other.is_raw()
        }
    }
}

const FLOWS: [Field; 6] = [
    Field::InletFlow,
    Field::OutletFlow,
    Field::FillMass,
    Field::FillVolume,
    Field::MeanVelocity,
    Field::FillTime,
];
const SIGNALS: [Dimension; 5] = [
    Dimension::Frequency,
    Dimension::Voltage,
    Dimension::Current,
    Dimension::Count,
    Dimension::Fraction,
];
const FRICTION: [Field; 4] = [Field::Lambda, Field::Ratio, Field::LambdaD, Field::FrictionFactor];

impl<'a> Layout<'a> {
    pub fn new(table: &'a Table, sheet_options: &'a SheetOptions, reach: &Reach) -> Self {
        let is_export = table.headings.iter().filter(|heading| is_result(heading)).count() > 3;
        let (mut slots, notes) = told::slots(table, sheet_options, reach);
        let has_pipes = slots.iter().any(|slot| slot.field == Field::Pipe)
            || table.headings.iter().any(|heading| {
                sheet_options.sense(heading, None).is_some_and(|sense| sense.field == Field::Pipe)
            });
        let settings = sheet_options
            .settings
            .iter()
            .filter(|setting| has_pipes || setting.covers(table))
            .collect();
        let mut layout = Self {
            table,
            values: Vec::new(),
            uncertainties: Vec::new(),
            spare: Vec::new(),
            set_aside: Vec::new(),
            settings,
            is_export,
            specimen: String::new(),
            notes,
            words: &sheet_options.words,
            has_sense: table.headings.iter().map(is_result).collect(),
        };
        for (column, heading) in table.headings.iter().enumerate() {
            let Some(sense) = sense(heading, &sheet_options.words, table.unit_in_cells(column))
            else {
                continue;
            };
            layout.has_sense[column] = true;
            let is_passed_over = heading.text.starts_with(OWN) || is_export && is_result(heading);
            if slots.iter().all(|slot| slot.column != column) && !is_passed_over {
                slots.push(Slot::new(table, column, sense, 1.0));
            }
        }
        // If two columns name one field, the one with a fitting unit is preferred. A time of day has no unit.
        slots.sort_by_key(|slot| {
            (slot.rank() != Rank::Told, !slot.sense.has_unit, slot.rank(), !slot.sense.is_numbered)
        });
        for slot in slots {
            layout.add(slot);
        }
        layout.guess_readings();
        layout
    }

    fn add(&mut self, slot: Slot) {
        let is_like = |first: &Slot| {
            (first.rank(), first.sense.has_unit, first.sense.is_numbered)
                == (slot.rank(), slot.sense.has_unit, slot.sense.is_numbered)
        };
        let fills_gaps = |first: &Slot| {
            first.rank() != Rank::Told
                && slot.sense.has_unit
                && self.table.rows().all(|row| !(first.is_filled(row) && slot.is_filled(row)))
        };
        match self.slot(slot.field) {
            _ if slot.sense.is_uncertainty => self.uncertainties.push(slot),
            _ if slot.rank() == Rank::Possible => self.spare.push(slot),
            Some(first) if !is_like(first) && !fills_gaps(first) => {
                let reason =
                    format!("{} is `{}`", self.table.column_name(first.column), slot.field.name());
                self.set_aside.push((slot.column, reason));
            }
            _ => self.values.push(slot),
        }
    }

    /// Uses headings that are only partly understood, if the table gives nothing without them.
    fn guess_readings(&mut self) {
        let has_flow =
            |layout: &Self| layout.kind().flow.is_some_and(|flow| flow != Field::FillTime);
        if !self.kind().is_reduced || self.has_given_sizes() {
            if !has_flow(self) {
                self.guess_one_of(&[
                    Field::InletFlow,
                    Field::FillMass,
                    Field::FillVolume,
                    Field::MeanVelocity,
                ]);
            }
            if self.kind().heads.is_none()
                && !self.guess_one_of(&[Field::HeadLoss, Field::PressureDrop])
            {
                let fields = self.spare.iter().map(|slot| slot.field);
                for tap in
                    fields.filter(|field| matches!(field, Field::Head(Some(_)))).collect::<Vec<_>>()
                {
                    self.guess(tap);
                }
            }
            if matches!(self.kind().flow, Some(Field::FillMass | Field::FillVolume)) {
                self.guess(Field::FillTime);
            }
        }
        if !self.kind().is_usable() {
            self.guess(Field::Re);
            if !FRICTION.iter().any(|&field| self.has(field)) {
                self.guess_one_of(&FRICTION);
            }
        }
    }

    /// Says whether options give the length. Whoever typed it wants λ worked out from the readings.
    pub fn has_given_sizes(&self) -> bool {
        let is_set = |field| self.settings.iter().any(|setting| setting.field == field);
        is_set(Field::PipeLength) || is_set(Field::TapDistance)
    }

    fn guess_one_of(&mut self, fields: &[Field]) -> bool {
        fields.iter().any(|&field| self.guess(field))
    }

    /// Uses the one spare column for a field, or its numbered repeats, if nothing else gives the field. Returns
    /// whether it did.
    pub fn guess(&mut self, field: Field) -> bool {
        let has_unit = self.spare.iter().any(|slot| slot.field == field && slot.sense.has_unit);
        let is_it = |slot: &Slot| slot.field == field && slot.sense.has_unit == has_unit;
        let found: Vec<&Slot> = self.spare.iter().filter(|slot| is_it(slot)).collect();
        let is_repeated = found.iter().all(|slot| slot.sense.is_numbered);
        if self.has(field) || found.is_empty() || found.len() > 1 && !is_repeated {
            return false;
        }
        self.values.extend(self.spare.extract_if(.., |slot| is_it(slot)));
        true
    }

    /// Returns the columns that may be a field, whether they are used or not.
    pub fn possible(&self, field: Field) -> impl Iterator<Item = &Slot> {
        self.values.iter().chain(&self.spare).filter(move |slot| slot.field == field)
    }

    /// Takes the columns of one field for another, unless something else gives that.
    pub fn rename(&mut self, from: Field, to: Field) {
        if !self.has(to) {
            self.values
                .iter_mut()
                .chain(&mut self.uncertainties)
                .filter(|slot| slot.field == from)
                .for_each(|slot| slot.field = to);
        }
    }

    pub fn slot(&self, field: Field) -> Option<&Slot> {
        self.values.iter().find(|slot| slot.field == field)
    }

    pub fn slots(&self, field: Field) -> impl Iterator<Item = &Slot> + Clone {
        self.values.iter().filter(move |slot| slot.field == field)
    }

    /// Says whether a column or an option gives a field.
    pub fn has(&self, field: Field) -> bool {
        self.slot(field).is_some() || self.settings.iter().any(|setting| setting.field == field)
    }

    /// Returns the numbers of the taps that have a head.
    pub fn taps(&self) -> Vec<usize> {
        let fields = self
            .values
            .iter()
            .map(|slot| slot.field)
            .chain(self.settings.iter().map(|setting| setting.field));
        let mut taps: Vec<usize> = fields
            .filter_map(|field| if let Field::Head(tap) = field { tap } else { None })
            .collect();
        taps.sort_unstable();
        taps.dedup();
        taps
    }

    /// Says whether the table has a ratio, or a friction factor that is known to be Darcy's or Fanning's.
    pub fn has_sure_friction(&self) -> bool {
        [Field::Lambda, Field::Ratio, Field::LambdaD].iter().any(|&field| self.has(field))
    }

    /// Says whether each row states its own kind of specimen, as in an export.
    pub fn is_described(&self) -> bool {
        self.slot(Field::Kind).is_some()
    }

    pub fn has_measurements(&self) -> bool {
        self.values.iter().any(|slot| slot.field.is_measured())
    }

    pub fn kind(&self) -> TableKind {
        let first = |fields: &[Field]| fields.iter().copied().find(|&field| self.has(field));
        let has_loss = self.has(Field::HeadLoss) || self.has(Field::PressureDrop);
        let is_by_outlet = (self.has(Field::Position(None)) || self.has(Field::Outlet))
            && !has_loss
            && self.taps().is_empty()
            && !self.is_described();
        // A list of sprinklers, each with its pressure and flow, is not a pipe. It gives only a discharge law.
        let has_pressures = self.has(Field::InletPressure) || self.has(Field::OutletPressure);
        let is_pipe = self.has(Field::OutletFlow)
            || self.has(Field::Position(None)) && self.has(Field::Diameter);
        let is_manifold = is_by_outlet && (self.has(Field::Head(None)) || has_pressures && is_pipe);
        let heads = match () {
            () if self.specimen == PUMP => {
                first(&[Field::PumpHead, Field::InletPressure]).and(Some(Field::PumpHead))
            }
            () if is_manifold || self.taps().len() > 1 && !has_loss => Some(Field::Head(None)),
            () if has_loss || self.has(Field::InletPressure) && self.has(Field::OutletPressure) => {
                Some(Field::HeadLoss)
            }
            () => first(&[Field::InletPressure]).filter(|_| self.specimen != FITTING),
        };
        let is_flow = |field: &Field| match field {
            Field::OutletFlow => is_manifold,
            // A time without a unit may be a time of day.
            Field::FillTime => self.slot(*field).is_some_and(|slot| slot.sense.has_unit),
            _ => true,
        };
        let flow = FLOWS.into_iter().filter(is_flow).find(|&field| self.has(field));
        let is_reduced = self.has(Field::Re) && first(&FRICTION).is_some();
        TableKind { flow, heads, is_reduced, is_manifold }
    }

    /// Stops using a field's columns.
    pub fn drop_field(&mut self, is_field: impl Fn(Field) -> bool, reason: &str) {
        self.drop_slots(|slot| is_field(slot.field), reason);
    }

    pub fn drop_slots(&mut self, is_it: impl Fn(&Slot) -> bool, reason: &str) {
        let dropped = self.values.extract_if(.., |slot| is_it(slot));
        self.set_aside.extend(dropped.map(|slot| (slot.column, reason.to_owned())));
    }

    /// Returns the unused columns of numbers that could be `field`, with the likeliest first.
    pub fn candidates(&self, field: Field) -> Vec<usize> {
        let is_used = |column: &usize| {
            self.values
                .iter()
                .chain(&self.uncertainties)
                .any(|slot| slot.column == *column && !slot.field.lacks_tap())
        };
        let mut columns: Vec<usize> = (0..self.table.headings.len())
            .filter(|k| !is_used(k))
            .filter(|&k| self.has_numbers(k))
            .collect();
        let unit = |column: usize| self.table.headings[column].unit().filter(|unit| is_unit(unit));
        let fits =
            |column: usize| unit(column).map(|unit| unit_among(unit, field.dimensions()).is_some());
        // A meter's raw signal can stand for anything.
        let is_signal =
            |column: usize| unit(column).is_some_and(|unit| unit_among(unit, &SIGNALS).is_some());
        // `Pa/m` is not a known unit, and no suggested unit could replace it.
        let is_foreign = |column: usize| {
            unit(column).is_none()
                && self.table.headings[column].unit().is_some_and(|unit| unit.ends_with("/m"))
        };
        columns.retain(|&k| fits(k) != Some(false) && !is_foreign(k) || is_signal(k));
        columns.sort_by_key(|&k| {
            (
                !self.spare.iter().any(|slot| slot.column == k && slot.field == field),
                fits(k) != Some(true),
                !is_signal(k),
            )
        });
        columns
    }

    /// Says whether a column holds numbers that do more than count its rows.
    fn has_numbers(&self, column: usize) -> bool {
        let numbers: Vec<f64> = self
            .table
            .rows()
            .take(20)
            .filter_map(|row| Some(row.number(column).ok()??.0))
            .collect();
        let counts = numbers.len() > 2
            && numbers[0] <= 1.0
            && numbers.windows(2).all(|pair| (pair[1] - pair[0] - 1.0).abs() < 1e-9);
        !numbers.is_empty() && (!counts || self.table.headings.len() < 3)
    }

    /// Returns the sheet's own columns: those that give no reading, and that no export of ours has added.
    pub fn extra_columns(&self) -> Vec<(usize, Arc<ExtraColumn>)> {
        let mut found: Vec<(usize, Arc<ExtraColumn>)> = Vec::new();
        for (column, heading) in self.table.headings.iter().enumerate() {
            let is_used =
                self.values.iter().chain(&self.uncertainties).any(|slot| slot.column == column);
            let (shown, is_ours) = (heading.shown(), self.is_export && self.has_sense[column]);
            if shown.is_empty() || is_used || is_ours && !shown.starts_with(OWN) {
                continue;
            }
            let mut kept = match shown {
                _ if self.has_sense[column] && !shown.starts_with(OWN) => format!("{OWN}{shown}"),
                _ => shown,
            };
            while found.iter().any(|other| other.1.heading == kept) {
                kept.push('\'');
            }
            // A unit stands in brackets, or after a comma.
            let text =
                heading.text.trim_start_matches(OWN).split(['[', '(', ',']).next().unwrap_or("");
            let words = text.split(|c: char| !c.is_alphabetic() && !c.is_ascii_digit());
            let name = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_");
            found.push((column, Arc::new(ExtraColumn { heading: kept, name })));
        }
        found
    }

    /// Returns the columns that have a heading but no meaning.
    pub fn unknown(&self) -> impl Iterator<Item = usize> {
        (0..self.table.headings.len()).filter(|&column| {
            let heading = &self.table.headings[column];
            !heading.shown().is_empty()
                && !is_result(heading)
                && self.values.iter().chain(&self.uncertainties).all(|slot| slot.column != column)
        })
    }
}
