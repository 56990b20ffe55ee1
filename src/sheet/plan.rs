//! How one table is to be read: its columns, the constants that hold for it, and what it lacks.

use super::fields::Field;
use super::find::{Constant, lengths};
use super::language::Rank;
use super::layout::{Kind, Layout};
use super::slot::naming;
use crate::error::{Error, Result};
use crate::hydraulics::friction::Lambda0;
use crate::units::show;

#[derive(Debug, Clone)]
pub struct Plan<'a> {
    pub layout: Layout<'a>,
    /// What the file says outside the table, of fields that no option gives.
    pub constants: Vec<Constant>,
    /// Two constants that disagree, and that could both be meant for it.
    doubt: Option<Error>,
    pub kind: Kind,
    /// The fields that it does not share with the other tables of its file.
    pub own_fields: Vec<Field>,
}

const HOLES: [Field; 3] = [Field::HoleSpacing, Field::FirstHole, Field::HoleCount];

impl<'a> Plan<'a> {
    /// `offered` holds the constants that could be meant for the table.
    pub fn new(mut layout: Layout<'a>, mut offered: Vec<Constant>) -> Self {
        let is_set = |field| {
            layout
                .settings
                .iter()
                .any(|setting| setting.field == field && setting.covers(layout.table))
        };
        let has_holes = layout.has(Field::HoleDiameter)
            || offered.iter().any(|constant| constant.field == Field::HoleDiameter);
        let collects =
            layout.values.iter().any(|slot| slot.field.is_collected() && slot.sense.has_unit);
        let has_amount = layout.has(Field::FillMass) || layout.has(Field::FillVolume);
        offered.retain(|constant| match constant.field {
            field
                if is_set(field) || layout.slot(field).is_some_and(|slot| slot.sense.has_unit) =>
            {
                false
            }
            // A spacing without holes is that of the taps.
            field if HOLES.contains(&field) => has_holes,
            Field::TapDistance => !is_set(Field::PipeLength),
            Field::FillTime => collects,
            Field::FillMass | Field::FillVolume => collects && !has_amount,
            _ => true,
        });
        let mut constants: Vec<Constant> = Vec::new();
        let mut doubt = None;
        for constant in offered {
            match constants
                .iter()
                .find(|known| known.field == constant.field && known.pipe == constant.pipe)
            {
                None => constants.push(constant),
                Some(known)
                    if (known.amount.value - constant.amount.value).abs()
                        <= 0.002 * known.amount.value.abs() => {}
                Some(known) => {
                    doubt = doubt.or_else(|| Some(disagreement(&layout, known, &constant)));
                }
            }
        }
        let mut plan =
            Self { kind: layout.kind(), layout, constants, doubt, own_fields: Vec::new() };
        plan.settle();
        layout = plan.layout;
        Self { kind: layout.kind(), layout, ..plan }
    }

    pub fn has(&self, field: Field) -> bool {
        self.layout.has(field) || self.constants.iter().any(|constant| constant.field == field)
    }

    /// Picks the columns that suffice, where a table says one thing in several ways.
    fn settle(&mut self) {
        let is_needed = self.kind.is_raw() && self.kind.heads != Some(Field::InletPressure);
        for field in [Field::Diameter, Field::PipeLength, Field::WaterTemperature] {
            if is_needed
                && !self.has(field)
                && !(field == Field::PipeLength && self.has(Field::TapDistance))
            {
                self.layout.guess(field);
            }
        }
        let (layout, taps) = (&self.layout, self.layout.taps());
        let has_loss = layout.has(Field::HeadLoss) || layout.has(Field::PressureDrop);
        let is_placed = taps.iter().any(|&tap| self.has(Field::Position(Some(tap))))
            || taps.len() == 2 && self.has(Field::TapDistance);
        let is_sure = layout.values.iter().any(|slot| {
            matches!(slot.field, Field::Head(Some(_))) && slot.rank() <= Rank::Standard
        });
        if !is_placed
            && (has_loss || !is_sure && (taps.len() < 2 || layout.has(Field::InletPressure)))
        {
            self.layout.drop_field(
                |field| matches!(field, Field::Head(Some(_))),
                "its tap has no position, and other columns suffice",
            );
        }
        if !self.layout.kind().is_manifold {
            let is_of_outlets = |field: Field| {
                field.lacks_tap() || matches!(field, Field::Outlet | Field::OutletFlow)
            };
            if self.layout.kind().is_usable() {
                self.layout.drop_field(is_of_outlets, "the table has no row for each outlet");
            }
        }
        self.kind = self.layout.kind();
        let has_results = self.kind.is_reduced && !self.layout.is_export;
        let is_vague =
            [Field::Lambda, Field::Ratio, Field::LambdaD].iter().all(|&field| !self.has(field));
        let is_discharge = self.kind.heads == Some(Field::InletPressure);
        if has_results
            && !is_vague
            && !is_discharge
            && (!self.kind.is_raw() || !self.missing().is_empty())
        {
            let is_reading = |field: Field| {
                field.is_head()
                    || field.is_collected()
                    || matches!(field, Field::MeanVelocity | Field::OutletPressure)
            };
            let lacking: Vec<String> = self.missing().iter().map(|field| field.name()).collect();
            let reason = match lacking.join("`, `") {
                _ if !self.kind.is_raw() => "the table's own Re and λ are used".to_owned(),
                names => format!("without `{names}`, the table's own Re and λ are used"),
            };
            let keeps_flow = self.kind.heads.is_none()
                && self.kind.flow != Some(Field::MeanVelocity)
                && self.has(Field::FillTime);
            self.layout.drop_field(
                |field| is_reading(field) && !(keeps_flow && field.is_collected()),
                &reason,
            );
        }
    }

    /// The constants that its readings cannot do without, and that nothing gives.
    pub fn missing(&self) -> Vec<Field> {
        let Kind { flow, heads, is_manifold, .. } = self.layout.kind();
        let mut needed = Vec::new();
        if heads.is_some_and(Field::is_head) {
            let has_length =
                is_manifold || self.has(Field::TapDistance) && !self.has(Field::HoleDiameter);
            needed.extend(
                [Field::Diameter]
                    .into_iter()
                    .chain((!has_length).then_some(Field::PipeLength))
                    .chain([Field::WaterTemperature]),
            );
        } else if flow == Some(Field::MeanVelocity) {
            needed.push(Field::Diameter);
        }
        let taps = self.layout.taps();
        if !(taps.len() == 2 && self.has(Field::TapDistance)) {
            let is_read = |tap: &&usize| {
                self.layout
                    .slots(Field::Head(Some(**tap)))
                    .any(|slot| self.layout.table.rows().any(|row| slot.is_filled(row)))
            };
            needed.extend(taps.iter().filter(is_read).map(|&tap| Field::Position(Some(tap))));
        }
        match flow {
            Some(Field::FillMass | Field::FillVolume) => needed.push(Field::FillTime),
            Some(Field::FillTime) if !self.has(Field::FillMass) => needed.push(Field::FillVolume),
            _ => {}
        }
        needed.retain(|&field| !self.has(field));
        needed
    }

    /// Refuses a table from which no result could come, and names all that it lacks.
    pub fn check(&self) -> Result<()> {
        self.check_readings()?;
        self.doubt.clone().map_or(Ok(()), Err)?;
        let is_borrowed = self
            .constants
            .iter()
            .any(|constant| constant.field == Field::Diameter && !constant.is_own);
        if let Some((name, bore)) = self.other_bore_in_title().filter(|_| is_borrowed) {
            let table = self.layout.table;
            let cause = format!(
                "`{name}` suggests that the table at {} has another bore than the file gives elsewhere",
                table.area
            );
            let option = format!("{}:diameter={}", table.area, show(bore, "mm"));
            return Err(Error::input(cause, "say which it is")
                .in_file(&table.path)
                .with_option("--set", option));
        }
        let missing = self.missing();
        let Some(first) = missing.first() else { return Ok(()) };
        let names: Vec<String> = missing.iter().map(|field| field.name()).collect();
        let cause = match first {
            _ if first.is_collected() => {
                format!(
                    "has no `{}` column, and the flow needs it{}",
                    names[0],
                    self.unrecognised()
                )
            }
            Field::Position(_) => format!(
                "has no `{}` column, and each tap's head needs its position",
                names.join("` column and no `")
            ),
            _ => format!("has no column for `{}`, which λ and Re need", names.join("`, `")),
        };
        let error = Error::input(cause, "add what is missing, or name its column with --column")
            .at(self.layout.table.place());
        let option = |field: Field| {
            let scope = if self.own_fields.contains(&field) {
                format!("{}:", self.layout.table.area)
            } else {
                String::new()
            };
            format!("{scope}{}={}", field.name(), self.example(field))
        };
        Err(missing.iter().fold(error, |error, &field| error.with_option("--set", option(field))))
    }

    /// A field's value for its first row, wherever that comes from.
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

    /// A name such as `Pipe 2 (17 mm)`, with its size, if that could be a bore and is none that is known.
    pub fn other_bore_in_title(&self) -> Option<(&'a str, f64)> {
        let fields = [Field::Diameter, Field::HoleDiameter, Field::HoleSpacing];
        // A nominal size is somewhat off the bore.
        let share = if self
            .constants
            .iter()
            .any(|constant| constant.field == Field::Diameter && !constant.is_own)
        {
            0.02
        } else {
            0.35
        };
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
            names.flat_map(sizes).filter(|(_, size)| (0.003..0.2).contains(size)).collect();
        sizes.first().copied().filter(|_| !sizes.iter().any(|(_, size)| is_known(*size)))
    }

    /// A likely value that fits what the table does give.
    fn example(&self, field: Field) -> String {
        let known = |field: Field| self.known(field);
        let taps = self.layout.taps();
        let last =
            taps.iter().filter_map(|&tap| known(Field::Position(Some(tap)))).fold(0.0, f64::max);
        let length = known(Field::PipeLength).unwrap_or(if last > 0.0 { last } else { 4.0 });
        let metres = |length: f64| format!("{} m", (length * 1e4).floor() / 1e4);
        match field {
            Field::PipeLength => metres(length + 0.99e-4),
            Field::Position(Some(tap)) => metres(
                length * taps.partition_point(|&k| k < tap) as f64 / (taps.len().max(2) - 1) as f64
                    + 1e-9,
            ),
            Field::Diameter => self
                .other_bore_in_title()
                .map_or(field.example().to_owned(), |(_, bore)| show(bore, "mm")),
            _ => field.example().to_owned(),
        }
    }

    fn check_readings(&self) -> Result<()> {
        let (layout, kind) = (&self.layout, self.kind);
        let is_vague =
            [Field::Lambda, Field::Ratio, Field::LambdaD].iter().all(|&field| !layout.has(field));
        if kind.is_raw() || kind.is_reduced && !is_vague {
            return Ok(());
        }
        if let Some(slot) = layout.slot(Field::FrictionFactor).filter(|_| kind.is_reduced) {
            let field = if self.looks_like_fanning() { Field::Fanning } else { Field::Lambda };
            let cause =
                "this could be Darcy's friction factor, or Fanning's, which is a quarter of it";
            let error =
                Error::input(cause, "say which: `lambda` is Darcy's, and `fanning` is Fanning's");
            return Err(error
                .at(layout.table.heading_place(slot.column))
                .with_option("--column", naming(layout.table, slot.column, field, false)));
        }
        let has_friction = !is_vague || layout.has(Field::FrictionFactor);
        let (missing, field) = match (kind.flow, kind.heads) {
            (None, None) if layout.has(Field::Re) => {
                ("`lambda` (Darcy's) or `ratio` beside its Re", Field::Lambda)
            }
            (None, None) if has_friction => ("`re` beside its friction factor", Field::Re),
            (None, _) => {
                ("`flow` or `velocity`, or `volume` or `mass` with `time`", Field::InletFlow)
            }
            _ => {
                ("`head1`, `head2`..., `head_loss`, `pressure_drop` or `pressure`", Field::HeadLoss)
            }
        };
        let unknown = self.unrecognised();
        let remedy = format!(
            "rename the heading, or say what it means, as in --column \"{}=HEADING\"",
            field.name()
        );
        let error = Error::input(format!("has no column for {missing}{unknown}"), remedy)
            .at(layout.table.place());
        let Some(&column) = layout.candidates(field).first() else { return Err(error) };
        Err(error.with_option("--column", naming(layout.table, column, field, true)))
    }

    fn unrecognised(&self) -> String {
        let unknown: Vec<String> =
            self.layout.unknown().take(12).map(|k| self.layout.table.headings[k].shown()).collect();
        if unknown.is_empty() {
            String::new()
        } else {
            format!(" (not recognised: {})", unknown.join("; "))
        }
    }

    /// Only to suggest an answer: a very rough pipe's Fanning factor is a smooth one's Darcy factor.
    fn looks_like_fanning(&self) -> bool {
        let value = |field, row| Some(self.layout.slot(field)?.amount(row).ok()??.value);
        let is_low = |row| {
            Some(
                value(Field::FrictionFactor, row)?
                    < 0.6
                        * Lambda0::default().at(value(Field::Re, row).filter(|&re| re > 0.0)?, 0.0),
            )
        };
        let votes: Vec<bool> = self.layout.table.rows().take(100).filter_map(is_low).collect();
        2 * votes.iter().filter(|&&vote| vote).count() > votes.len()
    }
}

fn disagreement(layout: &Layout, one: &Constant, other: &Constant) -> Error {
    let (name, table) = (one.field.name(), layout.table);
    let cause = format!(
        "`{}` in {} and `{}` in {} could each be the `{name}` of the table at {}",
        one.text, one.cell, other.text, other.cell, table.area
    );
    let unit = one.amount.dimension.map_or("", |dimension| dimension.usual_unit());
    let option = format!(
        "{}:{name}={}",
        table.area,
        show(if other.is_own { other } else { one }.amount.value, unit).trim_end()
    );
    Error::input(cause, "say which it is").in_file(&table.path).with_option("--set", option)
}
