//! Finds tables that repeat another table's readings: for a chart, in other units, or as a calculation.
//!
//! If a copy were read, its points would count twice. So each table's readings are compared, in SI units, with
//! those of the fuller tables. A copy may have all the rows of its original, or only some. A table is not a copy if
//! it has fewer than three rows, or if its pipe or its water is known to differ.

use super::fields::Field;
use super::plan::TablePlan;
use super::slot::Slot;

/// The most tables among which copies are looked for. A partial copy is found only if its original has fewer than
/// `MOST_ROWS` rows.
const MOST_TABLES: usize = 200;
const MOST_ROWS: usize = 2000;
/// The relative tolerance for readings that were copied unchanged. `CONVERTED` is the tolerance for readings that
/// were converted and rounded.
const SAME: f64 = 1e-9;
const CONVERTED: f64 = 0.01;

struct Readings<'a> {
    plan: &'a TablePlan<'a>,
    flow: Option<&'a Slot>,
    /// Each row's measured values, with the flow first.
    rows: Vec<Vec<Option<f64>>>,
    is_whole: bool,
}

impl<'a> Readings<'a> {
    fn new(plan: &'a TablePlan<'a>) -> Self {
        let is_result = |field: Field| field >= Field::Re || field == Field::MeanVelocity;
        let is_reading = |slot: &&Slot| {
            slot.field.is_measured()
                && (Some(slot.field) == plan.kind.flow
                    || is_result(slot.field) != plan.kind.is_raw())
        };
        let mut slots: Vec<&Slot> = plan.layout.values.iter().filter(is_reading).collect();
        slots.sort_by_key(|slot| (Some(slot.field) != plan.kind.flow, slot.field));
        let row = |row| slots.iter().map(|slot| Some(slot.amount(row).ok()??.value)).collect();
        Self {
            plan,
            flow: slots.first().copied(),
            rows: plan.layout.table.rows().map(row).collect(),
            is_whole: plan.missing().is_empty(),
        }
    }

    /// Says whether two tables could be of the same pipe and the same water.
    fn could_be(&self, other: &Self) -> bool {
        let name = |plan: &TablePlan<'a>| {
            Some(plan.layout.table.rows().next()?.text(plan.layout.slot(Field::Pipe)?.column))
        };
        let differs = |field: &Field| {
            self.plan
                .known(*field)
                .zip(other.plan.known(*field))
                .is_some_and(|(a, b)| !agree(Some(a), Some(b), CONVERTED))
        };
        let sizes =
            [Field::Diameter, Field::PipeLength, Field::HoleDiameter, Field::WaterTemperature];
        !sizes.iter().any(differs)
            && name(self.plan).zip(name(other.plan)).is_none_or(|(a, b)| a == b)
    }

    fn repeats(&self, other: &Self) -> bool {
        let is_row = |a: &[Option<f64>], b: &[Option<f64>], share: f64| {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| agree(*a, *b, share))
        };
        let share = if self.plan.layout.table.headings == other.plan.layout.table.headings {
            SAME
        } else {
            CONVERTED
        };
        // A table that converts the flows to another unit is a calculation, so its heads are not compared.
        let is_working = self.flow.map(Slot::unit).and_then(Result::ok)
            != other.flow.map(Slot::unit).and_then(Result::ok)
            && self.flow.is_some_and(|slot| slot.field == Field::InletFlow);
        let mut pairs = self.rows.iter().zip(&other.rows);
        let is_whole_copy = self.rows.len() == other.rows.len()
            && pairs.all(|(a, b)| {
                if is_working {
                    is_row(&a[..1], b.get(..1).unwrap_or(&[]), share)
                } else {
                    is_row(a, b, share)
                }
            });
        let is_part = || {
            other.rows.len() < MOST_ROWS
                && self.rows.iter().all(|a| other.rows.iter().any(|b| is_row(a, b, SAME)))
        };
        self.rows.len() > 2 && self.could_be(other) && (is_whole_copy || is_part())
    }
}

fn agree(one: Option<f64>, other: Option<f64>, share: f64) -> bool {
    one.zip(other)
        .map_or(one.is_some() == other.is_some(), |(a, b)| (a - b).abs() <= share * a.abs())
}

/// Returns, for each table, the index of the table that it repeats. The fuller of two tables is the original.
pub fn originals(plans: &[TablePlan]) -> Vec<Option<usize>> {
    let mut originals = vec![None; plans.len()];
    if !(2..=MOST_TABLES).contains(&plans.len()) {
        return originals;
    }
    let readings: Vec<Readings> = plans.iter().map(Readings::new).collect();
    let mut order: Vec<usize> = (0..plans.len()).collect();
    order.sort_by_key(|&k| (std::cmp::Reverse(readings[k].rows.len()), !readings[k].is_whole));
    for (place, &index) in order.iter().enumerate() {
        originals[index] = order[..place]
            .iter()
            .copied()
            .find(|&other| originals[other].is_none() && readings[index].repeats(&readings[other]));
    }
    originals
}
