//! The real binary, in the commands that need no rig.
//!
//! The tests run the binary as a user would, and check its output, its files and its exit status. They
//! share one test program, because one program builds faster than several.

mod analyze_outputs;
mod analyze_sheets;
mod calc;
mod lab_sheets;
mod plan;
mod support;
