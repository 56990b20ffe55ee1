//! The way to a rig's devices: real serial ports, or the simulator in memory.

mod clock;
mod memory;
mod ports;
#[cfg(unix)]
pub mod pseudo_terminals;
mod serial;
pub mod survey;

use std::sync::Arc;

pub use memory::{InMemory, Speed};
pub use ports::PortPaths;
pub use serial::SerialPorts;

use crate::error::Result;
use crate::hydraulics::pipe::Pipe;
use crate::protocol::{Command, Report};
use crate::setup::Rig;

/// Each report with the time at which it arrived.
pub type Reports = Vec<(f64, Report)>;

pub trait Link: Send {
    /// Waits for reports, for `longest` seconds at most, and returns the time.
    fn wait(&mut self, longest: f64, reports: &mut Reports) -> f64;

    fn send(&mut self, command: Command);

    /// A person mounts a real pipe, so only the simulator needs telling.
    fn mount(&mut self, _pipe: &Arc<Pipe>) {}

    /// The same holds for the supply valve.
    fn work_supply(&mut self, _shut: bool) {}
}

/// Opens the ports or, for a simulated rig without any, the simulator. Its clock starts at `start`.
pub fn connect(
    rig: &Arc<Rig>,
    paths: &PortPaths,
    speed: Speed,
    start: f64,
) -> Result<Box<dyn Link>> {
    Ok(if paths.in_memory {
        Box::new(InMemory::new(rig, speed, start.to_bits(), start))
    } else {
        Box::new(SerialPorts::open(rig, paths, start)?)
    })
}
