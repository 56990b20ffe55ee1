//! One question of `setup` or `commission`, with everything that is shown around it.
//!
//! A `Form` holds only data. The `questions` module fills it, and the `draw` module shows it.

use crate::interview::{Question, Reading};

/// What the question screen shows.
#[derive(Default)]
pub struct Form {
    pub title: String,
    pub question: Option<Question>,
    /// Messages about what is happening, or about what happened last.
    pub news: Vec<String>,
    pub readings: Vec<Reading>,
    pub typed: String,
}
