//! One question of `setup` or `commission`, with everything that is shown around it.
//!
//! A `Form` holds only data. The `questions` module fills it, and the `draw` module shows it.

use std::cell::Cell;

use super::line::Line;
use crate::setup::{LiveValue, Question};

/// What the question screen shows.
#[derive(Default)]
pub struct Form {
    pub title: String,
    pub question: Option<Question>,
    /// A message that stays on the screen above the next question.
    pub notice: Option<String>,
    /// Messages about what is happening, or about what happened last.
    pub news: Vec<String>,
    pub readings: Vec<LiveValue>,
    pub typed: Line,
    /// What would follow from the line as it stands.
    pub remarks: Vec<String>,
    /// The first line that is shown of a long question.
    pub top: Cell<usize>,
}
