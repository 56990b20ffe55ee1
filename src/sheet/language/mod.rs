//! What people mean by a heading: its words, its unit, and the field that they name.
//!
//! The words of each language are data, in `words.toml`, and a user can add more. Each meaning comes with a
//! rank that says how sure it is, so a doubtful heading never wins over a clear one.

mod heading;
mod sense;
mod spelling;
mod words;

pub use heading::{Heading, unit_in};
pub use sense::{HeadingSense, Rank, sense};
pub use spelling::{is_marked, is_unit, unit_among};
pub use words::{Class, Words, key};
