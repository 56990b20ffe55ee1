//! The columns that `--column` options name.
//!
//! Every option is used, or is named in a note. Several options for one reading name repeats, which are averaged. A
//! letter means a different thing in another test's table, so it reaches only tables that are headed alike.

use super::language::{Class, HeadingSense, unit_among};
use super::options::{ColumnOption, SheetOptions};
use super::slot::Slot;
use super::table::Table;

/// The share by which two columns may differ on the whole, and still be readings of one quantity.
const REPEAT: f64 = 0.25;

/// For each option that names a column by its place: the words over that column in the first table of readings.
pub struct Reach(Vec<Option<String>>);

impl Reach {
    pub fn among(tables: &[&Table], options: &SheetOptions) -> Self {
        let has_readings = |table: &&Table| {
            let senses = table.headings.iter().map(|heading| options.sense(heading, None));
            let mut fields = senses.flatten().map(|sense| sense.field).peekable();
            table.rows().len() > 1
                && (fields.peek().is_none() || fields.any(|field| !field.is_geometry()))
        };
        let first = |option: &ColumnOption| {
            tables
                .iter()
                .copied()
                .filter(has_readings)
                .find_map(|table| option.heading_at_place(table))
        };
        Self(options.meanings.iter().map(first).collect())
    }

    fn covers(&self, index: usize, option: &ColumnOption, table: &Table) -> bool {
        let own = option.heading_at_place(table).filter(|own| !own.is_empty());
        own.zip(self.0[index].as_ref().filter(|first| !first.is_empty()))
            .is_none_or(|(own, first)| own == *first)
    }
}

fn slot(table: &Table, column: usize, option: &ColumnOption, options: &SheetOptions) -> Slot {
    let (heading, field) = (&table.headings[column], option.field);
    let joined = heading.joined();
    let own =
        || heading.readings.iter().chain(&joined.readings).filter_map(|it| it.unit.as_deref());
    let fitting = own().find(|unit| unit_among(unit, field.dimensions()).is_some());
    let unit = option.unit.as_deref().or(fitting).or(own().next()).map(str::to_owned);
    let is_mercury = option.unit.is_none()
        && field.is_head()
        && options.words.has(&heading.shown(), Class::Mercury);
    Slot::new(
        table,
        column,
        HeadingSense { is_mercury, ..HeadingSense::told(field, unit) },
        option.scale,
    )
}

/// Says whether two columns agree in the rows where both are filled. Returns `None` if there is no such row.
fn agree(table: &Table, slots: [&Slot; 2]) -> Option<bool> {
    let mut both =
        table.rows().filter(|&row| slots.iter().all(|slot| slot.is_filled(row))).peekable();
    both.peek()?;
    let size = |slot: &Slot| {
        both.clone().filter_map(|row| Some(slot.amount(row).ok()??.value)).sum::<f64>()
    };
    let [one, other] = slots.map(size);
    Some(!slots[0].field.is_geometry() && (one - other).abs() < REPEAT * one.abs().max(other.abs()))
}

/// Returns the columns that options name, and a note on each option that is not used.
pub fn slots(table: &Table, options: &SheetOptions, reach: &Reach) -> (Vec<Slot>, Vec<String>) {
    let (mut slots, mut notes) = (Vec::<Slot>::new(), Vec::new());
    for (index, option) in options.meanings.iter().enumerate().rev() {
        let mut unused = |why: &str| {
            notes.push(format!(
                "--column \"{}\" is not used for {}, {why}",
                option.text, table.area
            ));
        };
        if !reach.covers(index, option, table) {
            unused("where that column has another heading");
            continue;
        }
        let mut own: Vec<Slot> =
            option.columns_in(table).into_iter().map(|k| slot(table, k, option, options)).collect();
        own.retain(|new| {
            slots.iter().all(|old| (old.column, old.field) != (new.column, new.field))
        });
        let is_rival =
            |old: &Slot| old.field == option.field.kept_as().0 && !old.field.is_collected();
        let pairs = slots
            .iter()
            .filter(|old| is_rival(old))
            .flat_map(|old| own.iter().map(move |new| [old, new]));
        match pairs.filter_map(|pair| agree(table, pair)).min() {
            Some(false) => {
                unused("since a later option names another column, which does not repeat this one");
            }
            verdict => {
                slots.append(&mut own);
                slots
                    .iter_mut()
                    .filter(|slot| is_rival(slot))
                    .for_each(|slot| slot.is_repeat |= verdict.is_some());
            }
        }
    }
    (slots, notes)
}
