//! One question of `setup` or `commission`, with everything that is shown around it.
//!
//! A `Form` holds only data. The `questions` module fills it, and the `draw` module shows it.

use crate::setup::{LiveValue, Question};

/// What the question screen shows.
#[derive(Default)]
pub struct Form {
    pub title: String,
    pub question: Option<Question>,
    /// Messages about what is happening, or about what happened last.
    /// A message that stays on the screen above the next question.
    pub notice: Option<String>,
    pub news: Vec<String>,
    pub readings: Vec<LiveValue>,
    pub typed: String,
}
