//! Rig, experiment, profile and calibration files, checked into types that cannot be invalid.

mod assemble;
mod calibration;
mod channel;
mod document;
pub mod embedded;
mod experiment;
mod profile;
mod rig;
#[cfg(test)]
mod tests;

pub use calibration::{Calibration, Draft};
pub use channel::{Channel, Role, TapKind, Wiring};
pub use document::{Document, FileKind, write_dated};
pub use experiment::{Collect, Experiment, Settle, Step};
pub use profile::{
    ContactInput, Drive, Feed, Input, NumberType, Profile, Protocol, Register, RegisterTable,
    ScaleFormat, Write,
};
pub use rig::{
    Control, Parity, Port, Priming, Rig, Setting, Simulation, Tank, Traits, ValveKind, Wired,
    accuracy,
};
