//! Carries a value that is written once down its column, as under a merged cell or a ditto mark.
//!
//! An empty cell may mean "the same as above", or a reading that was missed. So only the geometry, the temperature,
//! and amounts or times that are rarely written are carried down. Most values stop at a new pipe, because empty
//! cells for the holes then mean a plain pipe. Nothing is carried down in an export. A note tells the user which
//! columns were filled in.

use crate::sheet::fields::Field;
use crate::sheet::file::CellKind;
use crate::sheet::layout::Layout;
use crate::sheet::slot::Slot;
use crate::sheet::table::Row;

struct HeldColumn<'a> {
    slot: &'a Slot,
    /// The last row that has a value. `is_once` says whether that value follows a gap or starts a new pipe.
    last: Option<Row<'a>>,
    is_once: bool,
    /// Whether the value in `last` is used for the current row. `rows_held` counts the rows that took a value from
    /// above.
    is_holding: bool,
    rows_held: usize,
    first_held: Option<Row<'a>>,
    is_only_value: bool,
}

pub struct Held<'a> {
    layout: &'a Layout<'a>,
    columns: Vec<HeldColumn<'a>>,
    /// The columns that share a field with another, and are empty in some row.
    partial: Vec<usize>,
    was_filled: Vec<bool>,
}

fn is_gap(row: Row, column: usize) -> bool {
    row.kind(column) == CellKind::Empty || ["\"", "〃", "''", "同上"].contains(&row.text(column))
}

impl<'a> Held<'a> {
    pub fn new(layout: &'a Layout<'a>) -> Self {
        let rows = || layout.table.rows();
        let is_single = |slot: &Slot| layout.slots(slot.field).count() == 1;
        // A gap in a column of amounts or times is a missed reading, unless no two adjacent rows are filled.
        let is_sparse = |slot: &Slot| {
            !rows()
                .zip(rows().skip(1))
                .any(|(one, next)| slot.is_filled(one) && slot.is_filled(next))
        };
        let can_hold = |slot: &&Slot| {
            let field = slot.field;
            // A list of emitters may give each pressure, or each emitter, only once.
            let is_of_a_lot = layout.has(Field::Outlet)
                && layout.kind().heads == Some(Field::InletPressure)
                && matches!(field, Field::Outlet | Field::InletPressure);
            let is_steady = field.is_geometry() || field == Field::WaterTemperature || is_of_a_lot;
            !layout.is_export
                && is_single(slot)
                && (is_steady || field.is_collected() && is_sparse(slot))
        };
        let column = |slot: &'a Slot| HeldColumn {
            slot,
            last: None,
            is_once: false,
            is_holding: false,
            rows_held: 0,
            first_held: None,
            is_only_value: rows().filter(|row| !is_gap(*row, slot.column)).nth(1).is_none(),
        };
        let columns: Vec<HeldColumn> = layout.values.iter().filter(can_hold).map(column).collect();
        let partial = layout
            .values
            .iter()
            .filter(|slot| !is_single(slot) && rows().any(|row| !slot.is_filled(row)));
        Self {
            layout,
            was_filled: vec![false; columns.len()],
            columns,
            partial: partial.map(|slot| slot.column).collect(),
        }
    }

    pub fn is_partial(&self, slot: &Slot) -> bool {
        self.partial.contains(&slot.column)
    }

    /// Returns the row whose cell gives a field its value in `row`.
    pub fn row<'r>(&self, field: Field, row: Row<'r>) -> Row<'r>
    where
        'a: 'r,
    {
        let holding =
            self.columns.iter().find(|column| column.is_holding && column.slot.field == field);
        holding.and_then(|column| column.last).unwrap_or(row)
    }

    pub fn advance(&mut self, row: Row<'a>) {
        let changes = |field: Field| {
            self.columns.iter().filter(|column| column.slot.field == field).any(|column| {
                let index = column.slot.column;
                !is_gap(row, index)
                    && column.last.is_some_and(|last| last.text(index) != row.text(index))
            })
        };
        let is_new_pipe = changes(Field::Pipe) || changes(Field::Diameter);
        let collects = |other: Field| {
            self.layout
                .values
                .iter()
                .any(|slot| slot.field.is_collected() && slot.field != other && slot.is_filled(row))
        };
        for (column, was_filled) in self.columns.iter_mut().zip(&mut self.was_filled) {
            let (field, is_filled) = (column.slot.field, !is_gap(row, column.slot.column));
            if is_filled {
                let is_same = column.last.is_some_and(|last| {
                    last.text(column.slot.column) == row.text(column.slot.column)
                });
                column.is_once = !*was_filled || is_new_pipe || field == Field::Pipe && !is_same;
                (column.last, column.is_holding) = (Some(row), false);
            } else {
                // Empty cells for the holes mean a plain pipe, so few values carry over to another pipe.
                let carries_over = match field {
                    Field::WaterTemperature
                    | Field::PipeLength
                    | Field::TapDistance
                    | Field::Position(_) => column.is_holding || column.is_only_value,
                    Field::Diameter => column.is_only_value,
                    _ => field.is_collected(),
                };
                if is_new_pipe && !carries_over {
                    column.last = None;
                }
                let is_meant = match field {
                    _ if field.is_collected() => column.is_once && collects(field),
                    _ => column.is_once || field == Field::WaterTemperature,
                };
                column.is_holding =
                    is_meant && column.last.is_some_and(|last| column.slot.is_filled(last));
                column.rows_held += usize::from(column.is_holding);
                column.first_held = column.first_held.or(column.last.filter(|_| column.is_holding));
            }
            *was_filled = is_filled;
        }
    }

    pub fn notes(&self) -> Option<String> {
        let note = |column: &HeldColumn| {
            let (first, index) = (column.first_held?, column.slot.column);
            Some(format!(
                "`{}` ({} from {})",
                column.slot.field.name(),
                first.text(index),
                first.cell(index)
            ))
        };
        let held: Vec<String> =
            self.columns.iter().filter(|column| column.rows_held > 0).filter_map(note).collect();
        let source = self.layout.table.source();
        (!held.is_empty()).then(|| {
            format!(
                "{source}: an empty cell takes the value above it, for {}",
                crate::text::listed(held, ", ")
            )
        })
    }
}
