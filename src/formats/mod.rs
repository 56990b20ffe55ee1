//! Rig, experiment, profile and calibration files, checked into types that cannot be invalid.
//!
//! Each file is first read into plain tables that remember their lines. Those are then checked, and
//! turned into the types that the program uses. So an error can name its line, and later code needs no checks.

mod accuracy;
mod assemble;
mod calibration;
mod channel;
mod document;
mod editing;
pub mod embedded;
mod experiment;
mod instrument;
mod profile;
mod rig;
mod sizes;
#[cfg(test)]
mod tests;

pub use calibration::{Calibration, DraftCalibration};
pub use channel::{Channel, Indicated, Role, TapKind, Wiring};
pub use document::{Document, FileKind, write_dated};
pub use editing::Editor;
pub use experiment::{Collect, Experiment, Settle, Step, Target, experiment_file};
pub use profile::{
    ContactInput, DeviceInput, Drive, Failsafe, Feed, NumberType, Profile, Protocol, Register,
    RegisterTable, ScaleFormat, Write,
};
pub use rig::{
    Control, Device, Drift, OutputUse, Parity, Port, Priming, Rig, RoleName, Simulation, Tank,
    Traits, Valve, ValveKind, Wired, is_network_address,
};
pub use sizes::{check as check_sizes, check_accuracy};
