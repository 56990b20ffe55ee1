//! The result of a calculation, which can be shown as text, JSON or CSV.
//!
//! A command lists its facts and tables once, with values in SI units. Each value has a `AnswerField`, which
//! holds its JSON key and its label and unit for people. Units are converted only when a value is shown
//! or written to a table file. All three forms come from this one description, so they cannot disagree.

use std::fmt::Write;
use std::path::Path;

use serde_json::{Map, Value};

use super::output;
use crate::error::Result;
use crate::hydraulics::own_law::OwnLaw;
use crate::plan::Assumed;
use crate::report::text_table::TextTable;
use crate::sheet::{NewCell, write_table};
use crate::text::printable;
use crate::units::{Unit, significant};

/// The number of rows above which a table is thinned on the screen, if it can also be written to a file.
const SCREEN_ROWS: usize = 50;
const SCREEN_COLUMNS: usize = 80;
pub const FROM_SIMULATION: &str =
    "These laws were fitted to simulated data, and say nothing about real pipes.";

#[derive(Debug, Clone, Copy)]
enum Rounding {
    Digits(usize),
    Decimals(usize),
}

/// The description of a quantity: its JSON key, and its label and unit for people. The JSON value is in SI
/// units. A field with no key is shown only to people, and a field with no label appears only in the JSON.
#[derive(Debug, Clone, Copy)]
pub struct AnswerField {
    key: &'static str,
    label: &'static str,
    unit: &'static str,
    /// The size of `unit` in SI.
    factor: f64,
    precision: Rounding,
}

pub fn field(key: &'static str, label: &'static str, unit: &'static str) -> AnswerField {
    let factor = Unit::find(unit).map_or(1.0, |unit| unit.factor);
    AnswerField { key, label, unit, factor, precision: Rounding::Digits(4) }
}

/// Returns a field that appears only in the JSON.
pub fn key(key: &'static str) -> AnswerField {
    field(key, "", "")
}

impl AnswerField {
    pub fn digits(self, digits: usize) -> Self {
        Self { precision: Rounding::Digits(digits), ..self }
    }

    pub fn decimals(self, decimals: usize) -> Self {
        Self { precision: Rounding::Decimals(decimals), ..self }
    }

    fn show(&self, value: &Value) -> String {
        match (value, value.as_f64().filter(|_| value.is_f64()), self.precision) {
            (_, Some(si), Rounding::Digits(digits)) => significant(si / self.factor, digits),
            (_, Some(si), Rounding::Decimals(places)) => {
                let scale = 10_f64.powf(places as f64);
                // Adding zero turns -0 into 0.
                format!("{:.places$}", (si / self.factor * scale).round() / scale + 0.0)
            }
            (Value::Null, ..) => "-".to_owned(),
            (Value::Bool(yes), ..) => if *yes { "yes" } else { "no" }.to_owned(),
            (Value::String(text), ..) => text.clone(),
            (Value::Array(items), ..) => {
                items.iter().map(|item| self.show(item)).collect::<Vec<_>>().join(", ")
            }
            (other, ..) => other.to_string(),
        }
    }
}

/// Returns the word that stands for a choice in JSON.
pub fn name_of(choice: &impl serde::Serialize) -> Value {
    serde_json::to_value(choice).unwrap_or_default()
}

#[derive(Debug)]
pub struct AnswerTable {
    key: &'static str,
    length: usize,
    /// The step between the rows that the screen shows. A step of 1 shows every row.
    stride: usize,
    columns: Vec<(AnswerField, Vec<Value>)>,
}

pub struct TableOf<'a, Row>(&'a [Row], AnswerTable);

impl<Row> TableOf<'_, Row> {
    pub fn column<V: Into<Value>>(mut self, field: AnswerField, cell: impl Fn(&Row) -> V) -> Self {
        self.1.columns.push((field, self.0.iter().map(|row| cell(row).into()).collect()));
        self
    }

    pub fn done(self) -> AnswerTable {
        self.1
    }
}

impl AnswerTable {
    pub fn of<'a, Row>(key: &'static str, rows: &'a [Row]) -> TableOf<'a, Row> {
        TableOf(rows, Self { key, length: rows.len(), stride: 1, columns: Vec::new() })
    }

    pub fn thinned(self) -> Self {
        Self { stride: self.length.div_ceil(SCREEN_ROWS).max(1), ..self }
    }

    fn shown(&self) -> impl Iterator<Item = &(AnswerField, Vec<Value>)> {
        self.columns.iter().filter(|(field, _)| !field.label.is_empty())
    }

    fn text(&self) -> String {
        let heading = |field: &AnswerField| match field.unit {
            "" => field.label.to_owned(),
            unit => format!("{}\n{unit}", field.label),
        };
        let mut table = TextTable::new(self.shown().map(|(field, _)| heading(field)));
        for row in (0..self.length).filter(|row| row % self.stride == 0 || row + 1 == self.length) {
            table.row(self.shown().map(|(field, cells)| field.show(&cells[row])));
        }
        let mut text = table.without_empty_columns().to_string();
        if self.stride > 1 {
            let _ =
                writeln!(text, "One row in {} is shown; --csv and --json have all.", self.stride);
        }
        text
    }

    /// Writes every row to a file, under headings with units. A `remark` gets a column of its own.
    pub fn write(&self, path: &Path, remark: Option<&str>) -> Result<()> {
        let heading = |field: &AnswerField| match (field.label.replace([' ', '-'], "_"), field.unit)
        {
            (name, "") => name,
            (name, unit) => format!("{name} [{unit}]"),
        };
        let headings = self.shown().map(|(field, _)| heading(field));
        let headings: Vec<String> = headings.chain(remark.map(|_| "remark".to_owned())).collect();
        let row = |row: usize| {
            let cells =
                self.shown().map(|(field, cells)| cells[row].as_f64().map(|si| si / field.factor));
            cells.map(NewCell::from).chain(remark.map(NewCell::from)).collect()
        };
        write_table(path, &headings, (0..self.length).map(row))
    }

    fn json(&self) -> Value {
        let row = |row: usize| {
            let keyed = self.columns.iter().filter(|(field, _)| !field.key.is_empty());
            keyed.map(|(field, cells)| (field.key, cells[row].clone())).collect::<Value>()
        };
        (0..self.length).map(row).collect()
    }
}

#[derive(Debug, Default)]
pub struct Answer {
    facts: Vec<(AnswerField, Value)>,
    pub tables: Vec<AnswerTable>,
    /// Values that appear only in the JSON.
    pub data: Map<String, Value>,
    /// Paragraphs that open and close the text.
    pub opening: Vec<String>,
    pub closing: Vec<String>,
    /// Whether the tables come before the facts.
    pub tables_first: bool,
    pub warnings: Vec<String>,
}

impl Answer {
    pub fn fact(&mut self, field: AnswerField, value: impl Into<Value>) {
        self.facts.push((field, value.into()));
    }

    /// Returns an answer that starts by stating the laws that it assumes.
    pub fn under(assumed: &Assumed) -> Self {
        let laws = &assumed.laws;
        let formula = |law: &Option<OwnLaw>| Some(law.as_ref()?.formula.to_string());
        let mut answer = Self::default();
        answer.opening.push(format!("Predicted from {}.", assumed.describe()));
        answer.opening.extend(assumed.simulated.then(|| FROM_SIMULATION.to_owned()));
        let stated = serde_json::json!({
            "c": laws.own_ratio.is_none().then_some(laws.ratio.c),
            "n": laws.own_ratio.is_none().then_some(laws.ratio.n),
            "law": formula(&laws.own_ratio),
            "mu_law": formula(&laws.own_mu),
            "basis": laws.basis,
            "lambda_0_formula": laws.lambda0,
            "a_ot": laws.a_ot,
            "mu": laws.own_mu.is_none().then_some(laws.mu),
            "re_range": assumed.re_range,
            "simulated": assumed.simulated,
        });
        answer.data.insert("laws".to_owned(), stated);
        answer
    }

    fn text(&self) -> String {
        let wrapped = |paragraphs: &[String]| -> String {
            let fill = |text: &String| textwrap::fill(&printable(text), SCREEN_COLUMNS) + "\n";
            paragraphs.iter().map(fill).collect()
        };
        let mut facts = TextTable::new(["", ""]);
        for (field, value) in &self.facts {
            if !field.label.is_empty() && !value.is_null() {
                // The leading space keeps a column of numbers with units aligned to the left.
                let value = format!(" {} {}", field.show(value), field.unit);
                facts.row([field.label, &value]);
            }
        }
        let mut blocks: Vec<String> = self.tables.iter().map(AnswerTable::text).collect();
        blocks.insert(if self.tables_first { blocks.len() } else { 0 }, facts.to_string());
        blocks.insert(0, wrapped(&self.opening));
        blocks.push(wrapped(&self.closing));
        blocks.retain(|block| !block.is_empty());
        blocks.join("\n")
    }

    pub fn print(self, json: bool) -> Result<()> {
        let warnings = self.warnings.clone();
        if json {
            let mut all = self.data;
            let keyed = self.facts.into_iter().filter(|(field, _)| !field.key.is_empty());
            all.extend(keyed.map(|(field, value)| (field.key.to_owned(), value)));
            all.extend(self.tables.iter().map(|table| (table.key.to_owned(), table.json())));
            all.insert("warnings".to_owned(), self.warnings.into());
            output::json(&all)?;
        } else {
            output::result(&self.text())?;
        }
        output::warnings(&warnings);
        Ok(())
    }
}
