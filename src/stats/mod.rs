//! Fits and intervals.

pub mod gls;
pub mod interval;
pub mod lag;
pub mod line;
pub mod polynomial;
pub mod series;
pub mod trend;
