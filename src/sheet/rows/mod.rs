//! Turns the rows of a table into measurements.
//!
//! One row is not always one point. A value may hold for the rows below it, several rows may time the same
//! flow, a logger writes many rows for each, and a manifold has a row for each outlet.
//! So each kind of table has its own `Gatherer`.

mod cells;
mod duty;
mod geometry;
mod held;
mod logged;
mod manifold;
mod notes;
mod points;
mod stretch;
mod timings;
mod zero;

pub use geometry::{between_taps, check};

use self::cells::Cells;
use self::held::Held;
use super::fields::Field;
use super::plan::TablePlan;
use crate::error::Result;
use crate::measurement::Measurement;
use crate::sheet::language::is_marked;

const MOST_NOTES: usize = 100;

#[derive(Debug, Default)]
pub struct Read {
    pub points: Vec<Measurement>,
    /// Notes on what was assumed or passed over.
    pub notes: Vec<String>,
    /// The text of each `--set` option that applied to some row.
    pub settings: Vec<String>,
    pub is_simulated: bool,
}

impl Read {
    pub fn append(&mut self, mut more: Self) {
        self.is_simulated |= more.is_simulated;
        self.points.append(&mut more.points);
        self.settings.append(&mut more.settings);
        for note in more.notes {
            self.notes.extend(
                (self.notes.len() < MOST_NOTES && !self.notes.contains(&note)).then_some(note),
            );
        }
    }
}

/// A way to make points from the rows of one kind of table.
trait Gatherer {
    fn take(&mut self, cells: Cells) -> Result<()>;
    fn finish(self, plan: &TablePlan, read: &mut Read) -> Result<()>;
}

pub fn read(plan: &TablePlan) -> Result<Read> {
    if plan.kind.is_manifold {
        gather(plan, manifold::OutletRows::default())
    } else if let Some(logged) = logged::Logged::of(plan)? {
        gather(plan, logged)
    } else {
        gather(plan, points::Points::new(plan))
    }
}

fn gather(plan: &TablePlan, mut gatherer: impl Gatherer) -> Result<Read> {
    let (layout, mut read) = (&plan.layout, Read::default());
    let (table, mut held) = (layout.table, Held::new(layout));
    let covers: Vec<bool> = layout.settings.iter().map(|setting| setting.covers(table)).collect();
    let mut is_used = vec![false; covers.len()];
    let (mut settings, mut constants, mut named) = (Vec::new(), Vec::new(), None);
    let extra_columns = layout.extra_columns();
    for row in table.rows() {
        // The row belongs to a list or a remark beside the table.
        if !layout.values.iter().any(|slot| !row.text(slot.column).is_empty()) {
            continue;
        }
        held.advance(row);
        let name = layout
            .slot(Field::Pipe)
            .map_or("", |slot| held.row(Field::Pipe, row).text(slot.column));
        if named.replace(name) != Some(name) {
            settings.clear();
            for (index, setting) in layout.settings.iter().enumerate() {
                if covers[index] || setting.scope.as_deref() == Some(&geometry::plain_name(name)) {
                    settings.push(*setting);
                    is_used[index] = true;
                }
            }
            let is_named = |pipe: &String| pipe == name || name.is_empty() && table.is_called(pipe);
            constants = plan
                .constants
                .iter()
                .filter(|constant| constant.pipe.as_ref().is_none_or(is_named))
                .collect();
        }
        let cells = Cells {
            layout,
            row,
            held: &held,
            extra_columns: &extra_columns,
            settings: &settings,
            constants: &constants,
            steady: None,
        };
        read.is_simulated |= is_marked(cells.text(Field::Simulated));
        gatherer.take(cells).map_err(|error| cells.blame_row(error))?;
    }
    read.settings = layout
        .settings
        .iter()
        .zip(is_used)
        .filter(|pair| pair.1)
        .map(|pair| pair.0.text.clone())
        .collect();
    read.notes = notes::notes(plan).chain(held.notes()).collect();
    gatherer.finish(plan, &mut read)?;
    Ok(read)
}
