//! Results for people: the summary, JSON, figures and the HTML report.
//!
//! Everything here is made from one finished `Analysis`, so the forms cannot disagree. The figures are SVG
//! inside the page, which lets the report work offline as a single file.

mod axis;
mod chart;
mod charts;
mod discharge_charts;
mod export;
pub mod figure;
mod head_lines;
mod html;
pub mod inspection;
mod json;
mod summary;
mod tables;
#[cfg(test)]
mod tests;
pub mod text_table;
mod typeset;

pub use charts::charts;
pub use export::{export, export_readings};
pub use html::html;
pub use json::AsJson;
pub use summary::summary;
