//! Explains how a sheet was understood, as text for a terminal.
//!
//! For each table, the text gives the meaning and the unit of every column, and the reason for that choice. It then
//! shows the first rows in SI units, so that a wrong unit is easy to see. It ends with the cells that were not used.

use super::summary::wrap;
use super::tables::cells::or_dash;
use super::text_table::{TextTable, clipped};
use crate::analysis::counted;
use crate::sheet::{Account, RowsOf, TableAccount};
use crate::text::printable;
use crate::units::significant;

/// Only this many tables are shown. The rest are counted.
const MOST_TABLES: usize = 20;
/// The first rows are shown in groups of this many columns.
const BAND: usize = 6;

pub fn account(account: &Account) -> String {
    let mut parts = vec![wrap(&format!("{} is {}.", account.file, account.format))];
    parts.extend(account.tables.iter().take(MOST_TABLES).flat_map(table));
    if let more @ 1.. = account.tables.len().saturating_sub(MOST_TABLES) {
        parts.push(format!("… and {}: see --json\n", counted(more, "more table")));
    }
    let passed: Vec<String> = account
        .passed_over
        .iter()
        .map(|passed| format!("{}: {}", passed.cells, passed.reason))
        .collect();
    parts.extend(list("Passed over", &passed));
    parts.join("\n")
}

/// Writes a list under a title. Returns `None` if there are no items.
pub fn list(title: &str, items: &[String]) -> Option<String> {
    let item = |item: &String| {
        let options = textwrap::Options::new(80)
            .initial_indent("- ")
            .subsequent_indent("  ")
            .break_words(false);
        textwrap::fill(
            &printable(item),
            options.word_splitter(textwrap::WordSplitter::NoHyphenation),
        ) + "\n"
    };
    let lines: String = items.iter().take(MOST_TABLES).map(item).collect();
    let more = if items.len() > MOST_TABLES { "… and more: see --json\n" } else { "" };
    (!items.is_empty()).then(|| format!("{title}\n{lines}{more}"))
}

fn table(table: &TableAccount) -> Vec<String> {
    let rows = counted(table.rows, if table.transposed { "column" } else { "row" });
    let kind = match table.kind {
        RowsOf::Readings => " of readings",
        RowsOf::Outlets => ", one for each outlet",
        RowsOf::Results => " of Re and λ",
        RowsOf::Unknown => "",
    };
    let turned = if table.transposed { ", transposed" } else { "" };
    let mut columns = TextTable::new(["", "heading", "meaning", "unit", "why"]);
    for column in &table.columns {
        let dash = |text: &Option<String>| or_dash(text.clone(), |text| text);
        let place = column.place.trim_start_matches("column ").to_owned();
        columns.row([
            place,
            clipped(&column.heading, 28),
            dash(&column.meaning),
            dash(&column.unit),
            column.reason.clone(),
        ]);
    }
    let mut parts =
        vec![wrap(&format!("Table {}{turned}: {rows}{kind}", table.cells)) + &columns.to_string()];
    let mut constants = TextTable::new(["constant", "in SI", "from"]);
    for constant in &table.constants {
        let value = or_dash(constant.value, |value| {
            format!("{} {}", plain(value), constant.si_unit.unwrap_or(""))
        });
        let cell = constant.cell.as_ref().map(|cell| format!("{cell}: ")).unwrap_or_default();
        constants.row([constant.meaning.clone(), value, clipped(&(cell + &constant.text), 48)]);
    }
    parts.extend((!constants.rows.is_empty()).then(|| constants.to_string()));
    let read: Vec<_> = table
        .columns
        .iter()
        .filter(|column| column.first_values.iter().any(Option::is_some))
        .collect();
    for (index, band) in read.chunks(BAND).enumerate() {
        let mut values = TextTable::new(band.iter().map(|column| {
            format!("{}\n{}", column.meaning.as_deref().unwrap_or(""), column.si_unit.unwrap_or(""))
        }));
        for row in 0..band[0].first_values.len() {
            values.row(band.iter().map(|column| or_dash(column.first_values[row], plain)));
        }
        parts.push(format!("{}{values}", if index == 0 { "The first rows, in SI\n" } else { "" }));
    }
    parts
}

/// Writes a number to five significant digits, without zeros at the end.
fn plain(value: f64) -> String {
    significant(value, 5).parse::<f64>().map_or_else(
        |_| value.to_string(),
        |rounded| {
            if rounded != 0.0 && rounded.abs() < 1e-6 {
                format!("{rounded:e}")
            } else {
                rounded.to_string()
            }
        },
    )
}
