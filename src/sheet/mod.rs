//! People's tables: reading them however they were saved, and writing them.
//!
//! A [`Book`] takes a file through these steps: `file` gives its cells, `find` its tables and
//! constants, `layout` the meaning of each column, `choice` the tables that hold measurements, `plan`
//! what each still lacks, and `rows` the measurements.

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
mod table;
#[cfg(test)]
mod tests;
mod uncertainty;
mod write;

pub use account::{Account, TableAccount};
pub use book::{Book, Questions};
pub use correction::correct;
pub use file::read_bytes;
pub use options::{Meaning, Setting, Wishes};
pub use table::{Column, Row, Table};
pub use uncertainty::UncertaintySetter;
pub use write::{Cell, write_table};
