//! What people mean by a heading: its words, its unit, and the field that they name.

mod heading;
mod sense;
mod spelling;
mod words;

pub use heading::{Heading, unit_in};
pub use sense::{Rank, Sense, sense};
pub use spelling::{is_marked, is_unit, unit_among};
pub use words::{Class, Words, key};
