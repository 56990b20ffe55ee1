//! Turns the rows of a table into measurements.

mod cells;
mod geometry;
mod held;
mod manifold;
mod points;
mod timings;
mod zero;

pub use geometry::check;

use self::cells::Cells;
use self::held::Held;
use super::fields::Field;
use super::language::Rank;
use super::plan::Plan;
use crate::error::Result;
use crate::measurement::Measurement;

const MOST_NOTES: usize = 100;

#[derive(Debug, Default)]
pub struct Read {
    pub points: Vec<Measurement>,
    /// What was assumed or passed over.
    pub notes: Vec<String>,
    /// The text of each `--set` that held for some row.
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

pub fn is_yes(text: &str) -> bool {
    !text.is_empty()
        && !["no", "n", "false", "0", "-", "нет", "ложь"].contains(&&*text.to_lowercase())
}

/// What makes points of rows, each in its own way.
trait Gatherer {
    fn take(&mut self, cells: Cells) -> Result<()>;
    fn finish(self, plan: &Plan, read: &mut Read) -> Result<()>;
}

pub fn read(plan: &Plan) -> Result<Read> {
    if plan.kind.is_manifold {
        gather(plan, manifold::Outlets::default())
    } else {
        gather(plan, points::Points::new(plan))
    }
}

fn gather(plan: &Plan, mut gatherer: impl Gatherer) -> Result<Read> {
    let (layout, mut read) = (&plan.layout, Read::default());
    let (table, mut held) = (layout.table, Held::new(layout));
    let covers: Vec<bool> = layout.settings.iter().map(|setting| setting.covers(table)).collect();
    let mut is_used = vec![false; covers.len()];
    let (mut settings, mut constants, mut named) = (Vec::new(), Vec::new(), None);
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
        let cells = Cells { layout, row, held: &held, settings: &settings, constants: &constants };
        read.is_simulated |= is_yes(cells.text(Field::Simulated));
        gatherer.take(cells).map_err(|error| cells.blame_row(error))?;
    }
    read.settings = layout
        .settings
        .iter()
        .zip(is_used)
        .filter(|pair| pair.1)
        .map(|pair| pair.0.text.clone())
        .collect();
    read.notes = notes(plan).chain(held.notes()).collect();
    gatherer.finish(plan, &mut read)?;
    Ok(read)
}

/// What a person should know of how the columns were taken.
fn notes(plan: &Plan) -> impl Iterator<Item = String> {
    let (layout, table) = (&plan.layout, plan.layout.table);
    let source = table.source();
    let mut notes: Vec<String> = table.passed_note().into_iter().collect();
    let unknown: Vec<String> =
        layout.unknown().map(|column| table.headings[column].shown()).collect();
    if !unknown.is_empty() {
        notes.push(format!("{source}: columns that are not used: {}", unknown.join("; ")));
    }
    notes.extend(
        layout
            .set_aside
            .iter()
            .find(|aside| aside.1.starts_with("without"))
            .map(|aside| format!("{source}: {}", aside.1)),
    );
    let replaced = layout
        .settings
        .iter()
        .filter(|setting| setting.scope.is_none() && layout.slot(setting.field).is_some());
    notes.extend(
        replaced.map(|setting| {
            format!("{source}: --set replaces its `{}` column", setting.field.name())
        }),
    );
    notes.extend(layout.values.iter().filter(|slot| slot.rank() == Rank::Possible).map(|slot| {
        let (heading, name) = (table.headings[slot.column].shown(), slot.field.name());
        format!("{source}: `{heading}` is only partly understood, and is taken as `{name}`; if it is not, name the right column with --column")
    }));
    let is_mercury = |slot: &&super::slot::Slot| {
        slot.field.is_head()
            && (slot.is_mercury()
                || table
                    .unit_in_cells(slot.column)
                    .is_some_and(|unit| unit.to_lowercase().ends_with("hg")))
    };
    let unexplained =
        layout.values.iter().find(is_mercury).filter(|_| !layout.has(Field::Manometer));
    notes.extend(unexplained.map(|slot| {
        let heading = table.headings[slot.column].shown();
        format!("{source}: `{heading}` is taken as a pressure. If it is the reading of a mercury manometer under water, that is 8 % too much: give --set manometer=mercury, or else --set manometer=none")
    }));
    let has_tolerance = |slot: &super::slot::Slot| {
        table.rows().take(5).any(|row| row.text(slot.column).contains('±'))
    };
    notes.extend(layout.values.iter().any(has_tolerance).then(|| {
        format!(
            "{source}: what follows ± in a cell is not used; state standard uncertainties with --u"
        )
    }));
    notes.extend(plan.other_bore_in_title().map(|(name, _)| format!("{source}: `{name}` suggests another bore than the one that is used for the table at {}", table.area)));
    notes.into_iter()
}
