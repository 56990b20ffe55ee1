//! The forms in which results are given: the summary, JSON, figures and the HTML report.
//!
//! All results here come from one finished `Analysis`, so the forms cannot disagree. The figures are SVG inside the
//! page, so the report is a single file that works offline.

mod charts;
mod claims;
mod comparison;
mod export;
pub mod figure;
mod html;
pub mod inspection;
mod json;
mod latex;
pub mod manuscript;
mod package;
mod summary;
mod tables;
#[cfg(test)]
mod tests;
pub mod text_table;
mod typeset;

pub use charts::{charts, comparison as comparison_figure};
pub use comparison::Compared;
pub use export::{export, export_readings};
pub use html::{document as html_document, html, table as html_table};
pub use json::AsJson;
pub use package::package;
pub use summary::{full_summary, summary};
