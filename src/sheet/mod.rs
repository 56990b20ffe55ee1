//! Reads people's tables, however they were saved, and writes tables.
//!
//! A [`Book`] takes a file through several steps. `file` gives its cells, `find` gives its tables and constants,
//! and `layout` gives the meaning of each column. `choice` picks the tables that hold measurements, `plan` says
//! what each still lacks, and `rows` makes the measurements. A refusal suggests, where it can, the options that
//! would let the file be read.

mod account;
mod book;
mod choice;
mod copies;
mod correction;
pub mod export;
mod fields;
mod file;
mod find;
mod language;
mod layout;
mod number;
mod options;
mod place;
mod plan;
mod refusals;
mod rows;
mod slot;
mod specimen;
mod table;
#[cfg(test)]
mod tests;
mod told;
mod uncertainty;
mod write;

pub use account::{Account, RowsOf, TableAccount};
pub use book::{Book, OpenQuestions};
pub use correction::correct;
pub use file::read_bytes;
pub use options::{ColumnOption, SetOption, SheetOptions};
pub use table::{Column, Row, Table};
pub use uncertainty::UncertaintySetter;
pub use write::{NewCell, number_text, write_table};
