//! One question of `setup` or `commission`, with all that is shown around it.

use crate::interview::{Question, Reading};

/// What the screen shows.
#[derive(Default)]
pub struct Form {
    pub title: String,
    pub question: Option<Question>,
    /// What is going on, or what last did.
    pub news: Vec<String>,
    pub readings: Vec<Reading>,
    pub typed: String,
}
