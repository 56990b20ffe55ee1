//! Which of a file's tables hold its measurements, and which constants are meant for each.
//!
//! A file often holds results, theory and copies beside its readings, and these must not count as more points. So
//! one main table is chosen, and only tables of the same kind are read with it. Each table takes the nearest
//! constant for each field, since different tables may be of different pipes. Each table that is passed over is
//! recorded with the reason.

use std::cmp::Reverse;

use super::copies;
use super::fields::Field;
use super::file::CellKind;
use super::find::{Constant, Worksheet};
use super::language::Class;
use super::layout::Layout;
use super::options::SheetOptions;
use super::place::{Area, distance};
use super::plan::TablePlan;
use super::specimen::{self, FITTING};
use super::told::Reach;

/// The tables to read, and the others with the reason why they are not.
#[derive(Default)]
pub struct Choice<'a> {
    pub plans: Vec<TablePlan<'a>>,
    pub passed: Vec<Passed>,
}

pub struct Passed {
    pub area: Area,
    pub reason: String,
    /// Whether the cells may hold measurements, so that a person has to be told.
    pub is_notable: bool,
}

/// Chooses the tables to read. `is_picked` says which worksheets may give tables. The others may still give
/// constants.
pub fn choose<'a>(
    worksheets: &'a [Worksheet],
    is_picked: impl Fn(usize) -> bool,
    sheet_options: &'a SheetOptions,
) -> Choice<'a> {
    let mut choice = Choice::default();
    let picked = worksheets.iter().enumerate().filter(|sheet| is_picked(sheet.0));
    let reach =
        Reach::among(&picked.flat_map(|sheet| &sheet.1.tables).collect::<Vec<_>>(), sheet_options);
    let sheets: Vec<(Vec<Layout>, Vec<Constant>)> = worksheets
        .iter()
        .map(|sheet| sort_out(sheet, sheet_options, &reach, &mut choice))
        .collect();
    let is_setup =
        |(layouts, _): &&(Vec<Layout>, _)| !layouts.iter().any(|layout| layout.kind().is_usable());
    let setup: Vec<&Constant> = sheets.iter().filter(is_setup).flat_map(|sheet| &sheet.1).collect();
    let mut plans: Vec<(usize, TablePlan)> = Vec::new();
    for (index, (layouts, constants)) in
        sheets.iter().enumerate().filter(|(index, _)| is_picked(*index))
    {
        let usable: Vec<&Area> = layouts
            .iter()
            .filter(|layout| layout.kind().is_usable())
            .map(|layout| &layout.table.area)
            .collect();
        let with_owners: Vec<(&Constant, Option<&Area>)> =
            constants.iter().map(|constant| (constant, owner(constant, &usable))).collect();
        plans.extend(layouts.iter().map(|layout| {
            (
                index,
                TablePlan::new(layout.clone(), &offered(&layout.table.area, &with_owners, &setup)),
            )
        }));
    }
    let is_other = |plan: &TablePlan| {
        let is_fitting = plan.layout.specimen == FITTING;
        !is_fitting
            && plan
                .layout
                .table
                .names()
                .any(|name| sheet_options.words.has(name, Class::OtherTable))
    };
    if plans.iter().any(|(_, plan)| plan.kind.is_usable() && !is_other(plan)) {
        for (_, plan) in plans.extract_if(.., |(_, plan)| plan.kind.is_usable() && is_other(plan)) {
            choice.pass(&plan, "by its name, it holds a theory or a fitting".to_owned());
        }
    }
    let Some(main) = main_table(&plans) else { return choice };
    let (kind, area) = (plans[main].1.kind, plans[main].1.layout.table.area.clone());
    let mut pooled = Vec::new();
    for (index, (_, plan)) in plans.into_iter().enumerate() {
        if index == main || kind.is_usable() && kind.is_like(plan.kind) {
            pooled.push(plan);
        } else if plan.kind.is_usable() {
            choice.pass(&plan, format!("it has other columns than the table at {area}"));
        } else {
            choice
                .pass(&plan, "its headings do not name a flow and a head, or Re and λ".to_owned());
        }
    }
    let areas: Vec<Area> = pooled.iter().map(|plan| plan.layout.table.area.clone()).collect();
    for (original, plan) in copies::originals(&pooled).into_iter().zip(pooled) {
        match original {
            Some(original) => {
                choice.pass(&plan, format!("it repeats the readings at {}", areas[original]));
            }
            None => choice.plans.push(plan),
        }
    }
    choice.note_own_fields();
    choice
}

impl Choice<'_> {
    fn pass(&mut self, plan: &TablePlan, reason: String) {
        let table = plan.layout.table;
        let is_notable =
            plan.kind.is_usable() || table.rows().len() > 1 && table.headings.len() > 1;
        self.passed.push(Passed { area: table.area.clone(), reason, is_notable });
    }

    /// Records the fields whose suggested option must name one table. An option for all tables would replace what
    /// some of them state. Also, tables with different names are likely to be of different pipes.
    fn note_own_fields(&mut self) {
        let names =
            |plan: &TablePlan| plan.layout.table.names().map(str::to_owned).collect::<Vec<_>>();
        let are_named = self.plans.len() < 10
            && self.plans.iter().all(|plan| !names(plan).is_empty())
            && self.plans.windows(2).any(|pair| names(&pair[0]) != names(&pair[1]));
        let is_own = |field: &Field| {
            are_named && *field == Field::Diameter || self.plans.iter().any(|plan| plan.has(*field))
        };
        let own: Vec<Field> =
            Field::all().filter(|field| field.can_be_constant()).filter(is_own).collect();
        for plan in &mut self.plans {
            plan.own_fields.clone_from(&own);
        }
    }
}

/// Returns a worksheet's tables of readings, and its constants. A table of sizes is turned into constants.
fn sort_out<'a>(
    sheet: &'a Worksheet,
    sheet_options: &'a SheetOptions,
    reach: &Reach,
    choice: &mut Choice,
) -> (Vec<Layout<'a>>, Vec<Constant>) {
    let (mut layouts, mut constants) = (Vec::new(), sheet.constants.clone());
    for mut layout in sheet.tables.iter().map(|table| Layout::new(table, sheet_options, reach)) {
        specimen::recognise(&mut layout);
        match sizes(&layout) {
            Some(sizes) => constants.extend(sizes),
            None => layouts.push(layout),
        }
    }
    let unusable = sheet.unusable.iter().map(|(area, reason)| Passed {
        area: area.clone(),
        reason: reason.clone(),
        is_notable: false,
    });
    choice.passed.extend(unusable);
    (layouts, constants)
}

/// Returns the constants in a table of sizes. Such a table has no readings, and has one row, or one for each named
/// pipe.
fn sizes(layout: &Layout) -> Option<Vec<Constant>> {
    /// The most rows in a list of a lab's pipes.
    const MOST_PIPES: usize = 200;
    let table = layout.table;
    let is_named = table.rows().take(MOST_PIPES).all(|row| row.kind(0) == CellKind::Text);
    let names = layout.slot(Field::Pipe).map(|slot| slot.column).or(is_named.then_some(0));
    let is_single = table.rows().len() == 1;
    let is_reading = |field: Field| field.is_measured() && !(is_single && field.is_collected());
    if layout.values.iter().any(|slot| is_reading(slot.field))
        || !is_single && (names.is_none() || table.rows().len() > MOST_PIPES)
    {
        return None;
    }
    let mut constants = Vec::new();
    for row in table.rows() {
        for slot in layout.values.iter().filter(|slot| slot.field.can_be_constant()) {
            let Ok(Some(amount)) = slot.amount(row) else { continue };
            let text = format!("{} {}", table.headings[slot.column].shown(), row.text(slot.column));
            let mut constant = Constant::new(slot.field, amount, text, row.cell(slot.column));
            constant.pipe = names.filter(|_| !is_single).map(|names| row.text(names).to_owned());
            constants.push(constant);
        }
    }
    Some(constants).filter(|constants| !constants.is_empty())
}

/// Returns the table that a constant belongs to: the one beside it, or else the next under it, or else the last
/// above it.
fn owner<'a>(constant: &Constant, tables: &[&'a Area]) -> Option<&'a Area> {
    let (line, column) = (constant.cell.lines.start, constant.cell.columns.start);
    let remoteness = |table: &&Area| {
        let (down, across) = (distance(&table.lines, line), distance(&table.columns, column));
        (across > 1 && down > 0, table.lines.end <= line, down.saturating_sub(3), across, down)
    };
    tables.iter().copied().min_by_key(remoteness).filter(|_| constant.pipe.is_none())
}

/// Returns the nearest constants for each field. The table's own come first, then those of the last table above it
/// that has any. Next come the rest of its worksheet's, and last those of worksheets without readings.
fn offered(
    table: &Area,
    with_owners: &[(&Constant, Option<&Area>)],
    setup: &[&Constant],
) -> Vec<Constant> {
    let remoteness = |owner: Option<&Area>| match owner {
        Some(owner) if owner == table => 0,
        Some(owner)
            if owner.lines.end <= table.lines.start
                && super::place::overlap(&owner.columns, &table.columns) =>
        {
            table.lines.start - owner.lines.start
        }
        _ => usize::MAX - 1,
    };
    let on_sheet = with_owners.iter().map(|&(constant, owner)| (remoteness(owner), constant));
    let all: Vec<(usize, &Constant)> =
        on_sheet.chain(setup.iter().map(|&constant| (usize::MAX, constant))).collect();
    let mut nearest = std::collections::HashMap::new();
    for (remoteness, constant) in &all {
        let least = nearest.entry(constant.field).or_insert(*remoteness);
        *least = *remoteness.min(least);
    }
    let is_nearest = |(remoteness, constant): &(usize, &Constant)| {
        nearest[&constant.field] == *remoteness || constant.pipe.is_some()
    };
    all.into_iter()
        .filter(is_nearest)
        .map(|(remoteness, constant)| {
            let mut constant = constant.clone();
            constant.is_own = remoteness == 0 || constant.pipe.is_some();
            constant
        })
        .collect()
}

/// Returns the index of the main table. Readings are preferred to results that were worked out from them, and the
/// largest worksheet is preferred to the others.
fn main_table(plans: &[(usize, TablePlan)]) -> Option<usize> {
    let size = |plan: &TablePlan| plan.layout.table.headings.len() * plan.layout.table.rows().len();
    let mut sizes = std::collections::HashMap::new();
    for (sheet, plan) in plans.iter().filter(|(_, plan)| plan.kind.is_usable()) {
        *sizes.entry(*sheet).or_insert(0) += size(plan);
    }
    let merit = |&index: &usize| {
        let (sheet, plan) = &plans[index];
        if !plan.kind.is_usable() {
            return (0, usize::from(plan.layout.has_measurements()), size(plan), Reverse(index));
        }
        let is_whole = plan.check().is_ok();
        let has_heads = plan.kind.is_raw() && plan.kind.heads.is_some_and(Field::is_head);
        // A table of results is preferred to readings that lack a constant only if it has more columns.
        let is_widest = || {
            plans.iter().all(|(_, other)| {
                !other.kind.is_raw()
                    || other.layout.table.headings.len() < plan.layout.table.headings.len()
            })
        };
        let class = match (is_whole, has_heads) {
            (true, true) => 5,
            (true, false) if plans.len() > 1000 || is_widest() => 4,
            (false, true) => 3,
            (true, false) => 2,
            (false, false) => 1,
        };
        (class, sizes[sheet], 0, Reverse(index))
    };
    (0..plans.len()).max_by_key(merit)
}
