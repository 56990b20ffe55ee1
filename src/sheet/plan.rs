//! How one table is to be read: its columns, the constants that hold for it, and what it lacks.
//!
//! A plan starts from the table's layout, and takes only those constants that the columns and options do not give.
//! It then guesses missing sizes from doubtful headings, and drops heads without a position if other columns
//! suffice. If the readings still lack something, it uses the table's own Re and λ where it can. Making a plan
//! never fails, so a table can be described even if `check` then refuses it.

use super::fields::Field;
use super::find::{Constant, lengths};
use super::language::Rank;
use super::layout::{Layout, TableKind};
use super::slot::Slot;
use super::specimen::{self, EMITTER, FITTING, PUMP};

#[derive(Debug, Clone)]
pub struct TablePlan<'a> {
    pub layout: Layout<'a>,
    /// The constants written outside the table, for fields that no option gives.
    pub constants: Vec<Constant>,
    /// Two constants that disagree, and that could both be meant for this table.
    pub disagreement: Option<[Constant; 2]>,
    /// The missing constants that made the plan use the table's own Re and λ instead of its readings.
    pub lacked: Vec<Field>,
    pub kind: TableKind,
    /// The fields that the table does not share with the other tables of its file.
    pub own_fields: Vec<Field>,
}

/// The relative tolerance for one constant that is written twice, in different units.
const SAME_VALUE: f64 = 0.002;
/// The bores that a title may speak of, in metres.
const BORES: std::ops::Range<f64> = 0.003..0.2;

/// Says whether a table has a use for a constant of this field.
fn is_wanted(field: Field, layout: &Layout, offered: &[Constant]) -> bool {
    let is_set = |field| {
        layout.settings.iter().any(|setting| setting.field == field && setting.covers(layout.table))
    };
    if is_set(field) || layout.slot(field).is_some_and(|slot| slot.sense.has_unit) {
        return false;
    }
    let collects =
        layout.values.iter().any(|slot| slot.field.is_collected() && slot.sense.has_unit);
    match field {
        _ if field.is_of_a_fitting() => layout.specimen == FITTING,
        // The holes that a sheet speaks of are those of another test.
        Field::HoleDiameter | Field::HoleSpacing | Field::FirstHole | Field::HoleCount
            if [FITTING, EMITTER, PUMP].contains(&&*layout.specimen) =>
        {
            false
        }
        // If the pipe has no holes, a spacing means the spacing of the taps.
        Field::HoleSpacing | Field::FirstHole | Field::HoleCount => {
            layout.has(Field::HoleDiameter)
                || offered.iter().any(|constant| constant.field == Field::HoleDiameter)
        }
        Field::TapDistance => !is_set(Field::PipeLength),
        Field::FillTime => collects,
        Field::FillMass | Field::FillVolume => {
            collects && !layout.has(Field::FillMass) && !layout.has(Field::FillVolume)
        }
        _ => true,
    }
}

impl<'a> TablePlan<'a> {
    /// Makes the plan for a table. `offered` holds the constants that could be meant for it.
    pub fn new(mut layout: Layout<'a>, offered: &[Constant]) -> Self {
        let offered = &specimen::with_constants(&mut layout, offered);
        let (mut constants, mut disagreement) = (Vec::<Constant>::new(), None);
        for constant in
            offered.iter().filter(|constant| is_wanted(constant.field, &layout, offered))
        {
            let is_same =
                |known: &&Constant| known.field == constant.field && known.pipe == constant.pipe;
            match constants.iter().find(is_same) {
                None => constants.push(constant.clone()),
                Some(known)
                    if (known.amount.value - constant.amount.value).abs()
                        > SAME_VALUE * known.amount.value.abs() =>
                {
                    disagreement.get_or_insert_with(|| [known.clone(), constant.clone()]);
                }
                Some(_) => {}
            }
        }
        let kind = layout.kind();
        let mut plan = Self {
            layout,
            constants,
            disagreement,
            lacked: Vec::new(),
            kind,
            own_fields: Vec::new(),
        };
        plan.guess_sizes();
        plan.drop_unplaced_heads();
        plan.fall_back_on_results();
        Self { kind: plan.layout.kind(), ..plan }
    }

    pub fn has(&self, field: Field) -> bool {
        // The distance between a meter's two taps does not matter.
        field == Field::TapDistance && self.has(Field::ThroatDiameter)
            || self.layout.has(field)
            || self.constants.iter().any(|constant| constant.field == field)
    }

    /// Takes a size from a heading that is only partly understood, if nothing else gives it.
    fn guess_sizes(&mut self) {
        for field in self.missing().into_iter().filter(|field| !field.is_collected()) {
            self.layout.guess(field);
        }
    }

    /// Drops heads whose taps have no position, if other columns suffice. `h1` and `h2` often stand beside their
    /// difference, and the sheet does not say where the taps are.
    fn drop_unplaced_heads(&mut self) {
        let (layout, taps) = (&self.layout, self.layout.taps());
        let is_tap = |field: Field| matches!(field, Field::Head(Some(_)));
        let has_loss = layout.has(Field::HeadLoss) || layout.has(Field::PressureDrop);
        let is_placed = taps.iter().any(|&tap| self.has(Field::Position(Some(tap))))
            || taps.len() == 2 && self.has(Field::TapDistance);
        let is_sure =
            layout.values.iter().any(|slot| is_tap(slot.field) && slot.rank() <= Rank::Standard);
        if !is_placed
            && (has_loss || !is_sure && (taps.len() < 2 || layout.has(Field::InletPressure)))
        {
            self.layout.drop_field(is_tap, "its tap has no position, and other columns suffice");
        }
        let kind = self.layout.kind();
        if kind.is_usable() && !kind.is_manifold {
            let has_emitters =
                kind.heads == Some(Field::InletPressure) || self.layout.is_described();
            let is_of_outlets = |field: Field| {
                field.lacks_tap()
                    || field == Field::OutletFlow
                    || field == Field::Outlet && !has_emitters
            };
            self.layout.drop_field(is_of_outlets, "the table has no row for each outlet");
        }
    }

    /// Uses a table's own Re and λ if its readings are not enough.
    fn fall_back_on_results(&mut self) {
        let has_results = self.layout.kind().is_reduced
            && self.layout.has_sure_friction()
            && !self.layout.is_export;
        if has_results && !self.layout.has_given_sizes() {
            let table = self.layout.table;
            let is_bare = |slot: &Slot| {
                !slot.field.is_geometry() && slot.rank() != Rank::Told && slot.lacks_unit(table)
            };
            self.layout.drop_slots(is_bare, "it has no unit, and the table has its own Re and λ");
        }
        let (kind, missing) = (self.layout.kind(), self.missing());
        if !has_results
            || kind.heads == Some(Field::InletPressure)
            || kind.is_raw() && missing.is_empty()
        {
            return;
        }
        // A flow that can be worked out is still worth showing.
        let keeps_timings =
            kind.heads.is_none() && !missing.iter().any(|field| field.is_collected());
        let is_reading = |field: Field| {
            field.is_head()
                || field.is_collected() && !keeps_timings
                || matches!(field, Field::MeanVelocity | Field::OutletPressure)
        };
        self.layout.drop_field(is_reading, "the table's own Re and λ are used");
        self.lacked = if kind.is_raw() { missing } else { Vec::new() };
    }

    /// Says whether the table's bore is a constant that stands by another table.
    pub fn borrows_its_bore(&self) -> bool {
        self.constants.iter().any(|constant| constant.field == Field::Diameter && !constant.is_own)
    }

    /// Returns the constants that the table's readings need, and that nothing gives.
    pub fn missing(&self) -> Vec<Field> {
        let TableKind { flow, heads, is_manifold, .. } = self.layout.kind();
        let mut needed = Vec::new();
        if heads.is_some_and(Field::is_head) {
            let is_placed = heads == Some(Field::Head(None))
                && self.layout.taps().iter().all(|&tap| self.has(Field::Position(Some(tap))));
            let has_length = is_manifold
                || (self.has(Field::TapDistance) || is_placed) && !self.has(Field::HoleDiameter);
            let is_short = self.layout.specimen == FITTING
                && self.layout.taps().len() < 3
                && !self.has(Field::PipeLength);
            needed.extend(
                [Field::Diameter]
                    .into_iter()
                    .chain((!has_length).then_some(if is_short {
                        Field::TapDistance
                    } else {
                        Field::PipeLength
                    }))
                    .chain([Field::WaterTemperature]),
            );
        } else if flow == Some(Field::MeanVelocity) {
            needed.push(Field::Diameter);
        }
        let taps = self.layout.taps();
        if !(taps.len() == 2
            && (self.has(Field::TapDistance)
                || needed.contains(&Field::TapDistance)
                    && !self.has(Field::Position(Some(taps[0])))))
        {
            let is_read = |tap: &&usize| {
                self.layout
                    .slots(Field::Head(Some(**tap)))
                    .any(|slot| self.layout.table.rows().any(|row| slot.is_filled(row)))
            };
            needed.extend(taps.iter().filter(is_read).map(|&tap| Field::Position(Some(tap))));
        }
        needed.extend(
            (self.layout.specimen == FITTING && taps.len() > 2).then_some(Field::FittingAt),
        );
        match flow {
            Some(Field::FillMass | Field::FillVolume) => needed.push(Field::FillTime),
            Some(Field::FillTime) if !self.has(Field::FillMass) => needed.push(Field::FillVolume),
            _ => {}
        }
        needed.retain(|&field| !self.has(field));
        needed
    }

    /// Returns a field's value for the table's first row, from an option, a column or a constant.
    pub fn known(&self, field: Field) -> Option<f64> {
        let Layout { table, settings, .. } = &self.layout;
        let set = settings
            .iter()
            .rev()
            .find(|setting| setting.field == field)
            .map(|setting| setting.amount);
        let applies = |constant: &&Constant| {
            constant.field == field
                && constant.pipe.as_ref().is_none_or(|pipe| table.is_called(pipe))
        };
        let written = || self.constants.iter().find(applies).map(|constant| constant.amount);
        let in_column = || {
            let slot = self.layout.slot(field)?;
            table.rows().find_map(|row| slot.amount(row).ok()?)
        };
        set.or_else(in_column).or_else(written).map(|amount| amount.value)
    }

    /// Returns a name of the table, such as `Pipe 2 (17 mm)`, with the size in it, in m. It does so only if that
    /// size could be a bore, and matches no known size.
    pub fn other_bore_in_title(&self) -> Option<(&'a str, f64)> {
        let fields = [Field::Diameter, Field::HoleDiameter, Field::HoleSpacing];
        // A pipe's nominal size differs somewhat from its bore.
        let share = if self.borrows_its_bore() { 0.02 } else { 0.35 };
        let is_known = |size: f64| {
            fields
                .iter()
                .filter_map(|&field| self.known(field))
                .any(|known| (size / known - 1.0).abs() < share)
                || self
                    .constants
                    .iter()
                    .any(|constant| (constant.amount.value / size - 1.0).abs() < 0.01)
        };
        let sizes = |name: &'a str| lengths(name).into_iter().map(move |size| (name, size));
        let names = self
            .layout
            .table
            .names()
            .filter(|name| !name.contains('=') && self.layout.slot(Field::Diameter).is_none());
        let sizes: Vec<_> =
            names.flat_map(sizes).filter(|(_, size)| BORES.contains(size)).collect();
        sizes.first().copied().filter(|_| !sizes.iter().any(|(_, size)| is_known(*size)))
    }
}
