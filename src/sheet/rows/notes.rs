//! Notes that tell a person how a table's columns were interpreted.
//!
//! Some doubts are too small to refuse a table, but could still change its results. Examples are an unused column,
//! a guessed heading, and a reading in mercury. Each becomes a warning that names the file and, where there is one,
//! the option that settles it.

use crate::sheet::fields::{FITTING, Field, PUMP};
use crate::sheet::language::Rank;
use crate::sheet::plan::TablePlan;
use crate::sheet::slot::Slot;
use crate::units::{Dimension, Unit};

pub fn notes(plan: &TablePlan) -> impl Iterator<Item = String> {
    let (layout, table) = (&plan.layout, plan.layout.table);
    let source = table.source();
    let mut notes: Vec<String> = table.passed_note().into_iter().collect();
    notes.extend(layout.notes.iter().map(|note| format!("{source}: {note}")));
    let mut repeated: Vec<String> =
        layout.values.iter().filter(|slot| slot.is_repeat).map(|slot| slot.field.name()).collect();
    repeated.dedup();
    notes.extend(
        repeated.iter().map(|name| format!("{source}: `{name}` is the mean of its columns")),
    );
    if plan.kind.is_reduced
        && !plan.kind.is_raw()
        && plan.lacked.is_empty()
        && layout.has_given_sizes()
    {
        notes.push(format!("{source}: the length that --set gives does not change λ, since the table's own Re and λ are used. To work them out, name the flow and the loss with --column"));
    }
    let is_height = |slot: &Slot| {
        slot.field.is_head()
            && !matches!(slot.unit(), Ok(Some(unit)) if unit.dimension == Dimension::Pressure && !unit.is_mercury)
    };
    let is_idle = |field: Field| match field {
        Field::Manometer => {
            !layout.values.iter().any(is_height)
                && !layout.settings.iter().any(|setting| setting.field.is_head())
        }
        Field::HeadSide => !plan.kind.is_manifold,
        _ if layout.is_described() => false,
        _ => {
            field.is_of_a_pump() && layout.specimen != PUMP
                || field.is_of_a_fitting() && layout.specimen != FITTING
        }
    };
    let idle =
        layout.settings.iter().filter(|setting| setting.covers(table) && is_idle(setting.field));
    notes.extend(idle.map(|setting| {
        format!(
            "{source}: --set \"{}\" is not used, since the table has nothing that it applies to",
            setting.text
        )
    }));
    let unknown: Vec<String> =
        layout.unknown().map(|column| table.headings[column].shown()).collect();
    if !unknown.is_empty() {
        notes.push(format!(
            "{source}: columns that are not used, except by a formula of your own: {}",
            unknown.join("; ")
        ));
    }
    if !plan.lacked.is_empty() {
        let names: Vec<String> = plan.lacked.iter().map(|field| field.name()).collect();
        notes.push(format!(
            "{source}: without `{}`, the table's own Re and λ are used",
            names.join("`, `")
        ));
    }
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
    let is_mercury = |slot: &&Slot| {
        slot.field.is_head()
            && (slot.is_mercury()
                || table
                    .unit_in_cells(slot.column)
                    .and_then(Unit::find)
                    .is_some_and(|unit| unit.is_mercury))
    };
    let unexplained =
        layout.values.iter().find(is_mercury).filter(|_| !layout.has(Field::Manometer));
    notes.extend(unexplained.map(|slot| {
        let heading = table.headings[slot.column].shown();
        format!("{source}: `{heading}` is taken as a pressure. If it is the reading of a mercury manometer under water, that is 8 % too much: give --set manometer=mercury, or else --set manometer=none")
    }));
    let has_tolerance =
        |slot: &Slot| table.rows().take(5).any(|row| row.text(slot.column).contains('±'));
    notes.extend(layout.values.iter().any(has_tolerance).then(|| {
        format!(
            "{source}: what follows ± in a cell is not used; state standard uncertainties with --u"
        )
    }));
    notes.extend(plan.other_bore_in_title().map(|(name, _)| format!("{source}: `{name}` suggests another bore than the one that is used for the table at {}", table.area)));
    notes.into_iter()
}
