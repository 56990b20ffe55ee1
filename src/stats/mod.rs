//! Fits and intervals.
//!
//! Nothing here knows of pipes. That lets each method be tested alone, against published examples and seeded
//! random data.

pub mod descent;
pub mod gls;
pub mod interval;
pub mod kalman;
pub mod lag;
pub mod line;
pub mod polynomial;
pub mod series;
pub mod steady;
pub mod trend;
pub mod wander;
