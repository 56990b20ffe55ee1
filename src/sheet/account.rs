//! How a file was understood, in words: for `inspect`, for the report, and in one line for `analyze`.
//!
//! The reader infers much from headings and nearby text, so a person must be able to check it. The account is built
//! from the same plans that are used to read the rows. It gives each column's meaning with the reason, each
//! constant with its cell, and the tables that were not read. The one-line form is left out for a single plain
//! table in which nothing was inferred.

use serde::Serialize;

use super::choice::Passed;
use super::fields::Field;
use super::language::Rank;
use super::plan::TablePlan;
use super::slot::Slot;
use crate::text::listed;
use crate::units::Dimension;

const SHOWN_ROWS: usize = 5;

/// How one file was understood. Its fields are the keys of `inspect --json`, which must never change.
#[derive(Debug, Clone, Default, Serialize)]
pub struct Account {
    pub file: String,
    pub format: String,
    pub tables: Vec<TableAccount>,
    pub passed_over: Vec<PassedOver>,
}

/// What the rows of a table hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, strum::Display)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum RowsOf {
    Readings,
    Outlets,
    Results,
    /// Some columns are still missing.
    Unknown,
}

#[derive(Debug, Clone, Serialize)]
pub struct TableAccount {
    pub cells: String,
    pub rows: usize,
    pub kind: RowsOf,
    pub transposed: bool,
    pub columns: Vec<ColumnAccount>,
    pub constants: Vec<ConstantAccount>,
}

#[derive(Debug, Clone, Serialize)]
pub struct ColumnAccount {
    /// The column's place, such as `column C`, or `row 4` in a transposed table.
    pub place: String,
    pub heading: String,
    pub meaning: Option<String>,
    pub unit: Option<String>,
    /// How the meaning was found, or why there is none.
    pub reason: String,
    pub si_unit: Option<&'static str>,
    pub first_values: Vec<Option<f64>>,
    #[serde(skip)]
    is_inferred: bool,
}

#[derive(Debug, Clone, Serialize)]
pub struct ConstantAccount {
    pub meaning: String,
    pub text: String,
    /// The cell that holds the constant, or `None` if an option gives it.
    pub cell: Option<String>,
    pub value: Option<f64>,
    pub si_unit: Option<&'static str>,
}

#[derive(Debug, Clone, Serialize)]
pub struct PassedOver {
    pub cells: String,
    pub reason: String,
}

impl From<&Passed> for PassedOver {
    fn from(passed: &Passed) -> Self {
        Self { cells: passed.area.to_string(), reason: passed.reason.clone() }
    }
}

impl TableAccount {
    pub fn new(plan: &TablePlan) -> Self {
        let (layout, table) = (&plan.layout, plan.layout.table);
        let has_content = |&column: &usize| {
            !table.headings[column].shown().is_empty()
                || table.rows().take(100).any(|row| !row.text(column).is_empty())
        };
        let written = plan.constants.iter().map(|constant| ConstantAccount {
            meaning: constant.field.name(),
            text: constant
                .pipe
                .as_ref()
                .map_or(constant.text.clone(), |pipe| format!("{} for {pipe}", constant.text)),
            cell: Some(constant.cell.to_string()),
            value: Some(constant.amount.value),
            si_unit: constant.amount.dimension.map(Dimension::si_unit),
        });
        let set = layout.settings.iter().map(|setting| ConstantAccount {
            meaning: setting.field.name(),
            text: format!("--set \"{}\"", setting.text),
            cell: None,
            value: Some(setting.amount.value)
                .filter(|_| setting.amount.dimension.is_some() || setting.amount.value != 0.0),
            si_unit: setting.amount.dimension.map(Dimension::si_unit),
        });
        let kind = match plan.kind {
            kind if kind.is_manifold => RowsOf::Outlets,
            kind if kind.is_raw() => RowsOf::Readings,
            kind if kind.is_reduced => RowsOf::Results,
            _ => RowsOf::Unknown,
        };
        Self {
            cells: table.area.to_string(),
            rows: table.rows().len(),
            kind,
            transposed: table.is_turned,
            columns: (0..table.headings.len())
                .filter(has_content)
                .map(|column| ColumnAccount::new(plan, column))
                .collect(),
            constants: written.chain(set).collect(),
        }
    }
}

impl ColumnAccount {
    fn new(plan: &TablePlan, column: usize) -> Self {
        let (layout, table) = (&plan.layout, plan.layout.table);
        let slot =
            layout.values.iter().chain(&layout.uncertainties).find(|slot| slot.column == column);
        let aside = layout
            .set_aside
            .iter()
            .find(|aside| aside.0 == column)
            .map(|aside| format!("not used: {}", aside.1));
        let numeric = slot.filter(|slot| !slot.field.is_text() && !slot.sense.is_uncertainty);
        let amounts: Vec<_> = numeric
            .iter()
            .flat_map(|slot| {
                table.rows().take(SHOWN_ROWS).map(|row| slot.amount(row).ok().flatten())
            })
            .collect();
        let unit = |slot: &Slot| {
            let unit = slot
                .sense
                .unit
                .as_deref()
                .filter(|_| !slot.field.dimensions().is_empty())
                .or(table.unit_in_cells(column))?;
            let scale = slot.scale / slot.sense.field.kept_as().1;
            Some(if (scale - 1.0).abs() < 1e-12 {
                unit.to_owned()
            } else {
                format!("{scale} {unit}")
            })
        };
        Self {
            place: table.column_name(column),
            heading: table.headings[column].shown(),
            meaning: slot.map(|slot| {
                format!(
                    "{}{}",
                    if slot.sense.is_uncertainty { "u_" } else { "" },
                    slot.field.name()
                )
            }),
            unit: slot.and_then(unit),
            reason: slot
                .map(|slot| reason(plan, slot))
                .or(aside)
                .unwrap_or_else(|| "not recognised".to_owned()),
            si_unit: amounts
                .iter()
                .flatten()
                .find_map(|amount| amount.dimension)
                .map(Dimension::si_unit),
            first_values: amounts.iter().map(|amount| Some((*amount)?.value)).collect(),
            is_inferred: slot.is_some_and(|slot| {
                slot.rank() > Rank::Standard || layout.slots(slot.field).count() > 1
            }),
        }
    }
}

fn reason(plan: &TablePlan, slot: &Slot) -> String {
    let how = match slot.rank() {
        Rank::Told => "by --column",
        Rank::Standard => "by its name",
        Rank::Understood => "by its words",
        Rank::Possible => "a guess, from some of its words",
    };
    let is_shared = !slot.sense.is_uncertainty && plan.layout.slots(slot.field).count() > 1;
    let more = match slot.sense.field {
        Field::Radius => "; a radius, so doubled",
        Field::Fanning => "; Fanning's factor, so times 4",
        Field::FrictionFactor => "; Darcy's or Fanning's, so not used",
        field if slot.is_repeat || is_shared && field.is_collected() => {
            "; one of several measurements"
        }
        _ if is_shared => "; one of several gauges",
        field if plan.layout.settings.iter().any(|setting| setting.field == field) => {
            "; --set replaces it"
        }
        _ => "",
    };
    format!("{how}{more}")
}

impl Account {
    /// Returns one line on what was inferred rather than plainly stated, or `None` if nothing was.
    pub fn in_one_line(&self) -> Option<String> {
        let mut inferred: Vec<String> = Vec::new();
        for table in self.tables.iter().take(100) {
            let columns = table.columns.iter().filter(|column| column.is_inferred);
            let columns = columns.filter_map(|column| {
                Some(format!("`{}` as {}", column.heading, column.meaning.as_ref()?))
            });
            let constants = table.constants.iter().filter_map(|constant| {
                Some(format!(
                    "`{}` ({}) as {}",
                    constant.text,
                    constant.cell.as_ref()?,
                    constant.meaning
                ))
            });
            for item in constants.chain(columns) {
                inferred.extend((!inferred.contains(&item)).then_some(item));
            }
        }
        let is_plain = self.tables.len() == 1
            && !self.tables[0].transposed
            && self.tables[0].kind != RowsOf::Outlets;
        if inferred.is_empty() && is_plain {
            return None;
        }
        let place = |table: &TableAccount| match table {
            TableAccount { transposed: true, .. } => format!("{} (transposed)", table.cells),
            TableAccount { kind: RowsOf::Outlets, .. } => {
                format!("{} (a row for each outlet)", table.cells)
            }
            _ => table.cells.clone(),
        };
        let taking = if inferred.is_empty() {
            String::new()
        } else {
            format!(", taking {}", listed(inferred, ", "))
        };
        Some(format!(
            "{}: read {}{taking}; `pipebench inspect` shows how",
            self.file,
            listed(self.tables.iter().map(place), ", ")
        ))
    }

    /// Returns the whole account as labelled facts, for a report.
    pub fn details(&self) -> Vec<(String, String)> {
        let mut details = vec![("Saved as".to_owned(), self.format.clone())];
        for table in self.tables.iter().take(100) {
            let column = |column: &ColumnAccount| {
                let unit =
                    column.unit.as_ref().map(|unit| format!(" in {unit}")).unwrap_or_default();
                let meaning = column
                    .meaning
                    .as_ref()
                    .map(|meaning| format!("{meaning}{unit}, "))
                    .unwrap_or_default();
                (
                    format!("{}, {}", table.cells, column.place),
                    format!("“{}”: {meaning}{}", column.heading, column.reason),
                )
            };
            details.push((
                "Table".to_owned(),
                format!("{}, {} rows of {}", table.cells, table.rows, table.kind),
            ));
            details.extend(table.columns.iter().map(column));
            details.extend(table.constants.iter().filter_map(|constant| {
                Some((
                    format!("{}, {}", table.cells, constant.meaning),
                    format!("“{}”, from {}", constant.text, constant.cell.as_ref()?),
                ))
            }));
        }
        details.extend(
            self.passed_over
                .iter()
                .take(100)
                .map(|passed| (format!("Passed over, {}", passed.cells), passed.reason.clone())),
        );
        details
    }
}
