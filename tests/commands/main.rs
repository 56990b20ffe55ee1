//! The real binary, in the commands that need no rig. They share one test program, which builds sooner.

mod analyze_outputs;
mod analyze_sheets;
mod calc;
mod lab_sheets;
mod plan;
mod support;
