//! Why a table cannot be read as it is, with options that would put that right.
//!
//! The readings are checked first, then constants that disagree, and then constants that are missing. Most refusals
//! carry a `--set` or `--column` option with a likely value. `Book::questions` applies these options and reads
//! again, so the suggested values must fit the rest of the table.

use super::fields::{EMITTER, Field, PUMP};
use super::find::Constant;
use super::language::unit_among;
use super::plan::TablePlan;
use super::slot::naming;
use super::table::Table;
use crate::error::{Error, Result};
use crate::hydraulics::friction::Lambda0;
use crate::units::show;

impl TablePlan<'_> {
    /// Refuses a table from which no result could come, and names all that it lacks.
    pub fn check(&self) -> Result<()> {
        self.check_readings()?;
        if let Some([one, other]) = &self.disagreement {
            return Err(disagreement(self.layout.table, one, other));
        }
        if let Some((name, bore)) = self.other_bore_in_title().filter(|_| self.borrows_its_bore()) {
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
            Field::FittingAt => "does not say between which taps its fitting is".to_owned(),
            Field::Position(_) => format!(
                "has no `{}` column, and each tap's head needs its position",
                names.join("` column and no `")
            ),
            _ => format!("has no column for `{}`, which λ and Re need", names.join("`, `")),
        };
        let others = if missing.contains(&Field::PipeLength) {
            "; for a fitting, a meter, emitters or a pump, give --set kind="
        } else {
            ""
        };
        let error = Error::input(
            cause,
            format!("add what is missing, or name its column with --column{others}"),
        )
        .at(self.layout.table.place());
        let option = |field: Field| {
            let scope = if self.own_fields.contains(&field) {
                format!("{}:", self.layout.table.area)
            } else {
                String::new()
            };
            format!("{scope}{}={}", field.name(), self.example(field))
        };
        let answer = |error: Error, &field: &Field| match self.with_its_unit(field)[..] {
            [column] if field.is_collected() => {
                error.with_option("--column", naming(self.layout.table, column, field, false))
            }
            _ => error.with_option("--set", option(field)),
        };
        Err(missing.iter().fold(error, answer))
    }

    /// Returns the unused columns whose unit suits a field.
    fn with_its_unit(&self, field: Field) -> Vec<usize> {
        let suits = |&column: &usize| {
            self.layout.table.headings[column]
                .unit()
                .is_some_and(|unit| unit_among(unit, field.dimensions()).is_some())
        };
        self.layout.candidates(field).into_iter().filter(suits).collect()
    }

    /// Returns a likely value for a missing field, which fits what the table does give.
    fn example(&self, field: Field) -> String {
        let taps = self.layout.taps();
        let last = taps
            .iter()
            .filter_map(|&tap| self.known(Field::Position(Some(tap))))
            .fold(0.0, f64::max);
        let length = self.known(Field::PipeLength).unwrap_or(if last > 0.0 { last } else { 4.0 });
        match field {
            Field::PipeLength => format!("{} m", (length * 1e3).ceil() / 1e3),
            Field::Position(Some(tap)) => {
                let share =
                    taps.partition_point(|&k| k < tap) as f64 / (taps.len().max(2) - 1) as f64;
                format!("{} m", (share * length * 1e3 + 1e-6).floor() / 1e3)
            }
            Field::FittingAt => format!("{} m", (length * 500.0).floor() / 1e3),
            Field::Diameter => self
                .other_bore_in_title()
                .map_or(field.example().to_owned(), |(_, bore)| show(bore, "mm")),
            _ => field.example().to_owned(),
        }
    }

    fn check_readings(&self) -> Result<()> {
        let (layout, kind) = (&self.layout, self.kind);
        if kind.is_raw() || kind.is_reduced && layout.has_sure_friction() {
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
        let has_friction = layout.has_sure_friction() || layout.has(Field::FrictionFactor);
        let (missing, field) = match (kind.flow, kind.heads) {
            (None, None) if layout.has(Field::Re) => {
                ("`lambda` (Darcy's) or `ratio` beside its Re", Field::Lambda)
            }
            (None, None) if has_friction => ("`re` beside its friction factor", Field::Re),
            (None, _) => {
                ("`flow` or `velocity`, or `volume` or `mass` with `time`", Field::InletFlow)
            }
            _ if layout.specimen == PUMP => {
                ("`pump_head`, or `pressure` and `outlet_pressure`", Field::PumpHead)
            }
            _ if layout.specimen == EMITTER => ("`pressure`", Field::InletPressure),
            _ => {
                ("`head1`, `head2`..., `head_loss`, `pressure_drop` or `pressure`", Field::HeadLoss)
            }
        };
        let unknown = self.unrecognised();
        let rows = if layout.specimen == EMITTER {
            "give each emitter and pressure a row of its own; "
        } else {
            ""
        };
        let remedy = format!(
            "{rows}rename the heading, or say what it means, as in --column \"{}=HEADING\"",
            field.name()
        );
        let error = Error::input(format!("has no column for {missing}{unknown}"), remedy)
            .at(layout.table.place());
        // Two like gauges side by side are those of two taps, and neither is the loss.
        let unit = |column: usize| layout.table.headings[column].unit();
        if let [first, second, ..] = self.with_its_unit(field)[..]
            && field == Field::HeadLoss
            && first + 1 == second
            && unit(first) == unit(second)
        {
            let tap = |error: Error, (tap, column)| {
                error.with_option(
                    "--column",
                    naming(layout.table, column, Field::Head(Some(tap)), false),
                )
            };
            return Err([(1, first), (2, second)].into_iter().fold(error, tap));
        }
        let Some(&column) = layout.candidates(field).first() else {
            // A constant head is often not written in the table.
            let is_constant = field == Field::HeadLoss && layout.unknown().next().is_none();
            return Err(if is_constant {
                error.with_option("--set", "head_loss=0.5 m".to_owned())
            } else {
                error
            });
        };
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

    /// Says whether most friction factors are too low to be Darcy's. This only suggests an answer, because a very
    /// rough pipe's Fanning factor can equal a smooth pipe's Darcy factor.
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

fn disagreement(table: &Table, one: &Constant, other: &Constant) -> Error {
    let name = one.field.name();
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
