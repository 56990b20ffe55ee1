//! Joins a link, a controller and a record into a session that runs on threads of its own.
//!
//! `launch` checks all that it can before the pump starts. Then a `Session` runs the controller on one
//! thread and writes the record on another. A slow disk or a frozen screen therefore cannot delay a stop.

mod cycle;
mod duty;
mod launch;
mod notifier;
mod recorder;
mod session;
pub mod signals;
#[cfg(test)]
pub mod tests;

pub use duty::Duty;
pub use launch::{
    ByHand, RunOptions, manual, may_be_running, resume, secure, secure_after, start, warnings,
};
pub use recorder::{Pace, Recorder};
pub use session::{Feed, Session, Watcher};

pub use crate::link::Speed;
