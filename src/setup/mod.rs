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
pub use channel::{Channel, Role, TapKind};
pub use document::{Document, FileKind};
pub use experiment::{Collect, Experiment, Settle, Step};
pub use profile::{
    Drive, Feed, NumberType, Profile, Protocol, Register, ScaleFormat, Table, Write,
};
pub use rig::{Parity, Port, Priming, Rig, Simulation, Tank, Traits};
