//! Measurements made ready for a fit: each point as a case, with its shared errors and the shape of its head line.

pub mod campaign;
pub mod case;
mod details;
pub mod head_line;
pub mod shape;
pub mod variables;
