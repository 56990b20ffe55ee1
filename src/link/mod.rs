//! The way to a rig's devices: serial ports, a network, or the simulator in memory.
//!
//! A `Link` takes commands and gives back reports, each with its time. The real link gives each port a thread.
//! The link in memory runs the same drivers against the simulator, on a clock of its own. That is how a test
//! can run an hour of a rig in seconds.

pub mod address;
mod claims;
mod clock;
pub mod gateway;
pub mod loopback;
mod memory;
mod ports;
pub mod probe;
#[cfg(unix)]
pub mod pseudo_terminals;
pub mod survey;
mod tasks;
pub mod trace_file;
pub mod transport;

use std::sync::Arc;

pub use memory::{InMemory, Speed};
pub use ports::PortPaths;
pub use tasks::RealPorts;

use crate::error::Result;
use crate::formats::Rig;
use crate::hydraulics::pipe::Pipe;
use crate::protocol::{Command, Report};
use crate::sample::Contact;
use crate::sim::Simulator;
use crate::time::{Moment, Seconds};

/// A list of reports, each with the time at which it arrived.
pub type Reports = Vec<(Moment, Report)>;

pub trait Link: Send {
    /// Waits for reports, for `longest` seconds at most, and returns the time.
    fn wait(&mut self, longest: Seconds, reports: &mut Reports) -> Moment;

    fn send(&mut self, command: Command);

    /// Tells the simulator that a pipe is mounted. A real link does nothing, because a person mounts a real
    /// pipe.
    fn mount(&mut self, _pipe: &Arc<Pipe>) {}

    /// Tells the simulator that the supply valve is shut or opened. A real link does nothing.
    fn work_supply(&mut self, _shut: bool) {}

    /// Tells the simulator that a safety contact is opened or closed for a test. A real link does nothing.
    fn work_contact(&mut self, _contact: Contact, _open: bool) {}
}

/// The devices' end of some ports, at which the simulator answers.
pub trait Server {
    /// Returns the path of each of the rig's ports.
    fn paths(&self) -> Vec<String>;

    /// Moves bytes both ways, then waits for more, for `longest` seconds at most.
    fn serve(&mut self, simulator: &mut Simulator, now: Moment, longest: Seconds) -> Result<()>;
}

/// Opens the ports, or the simulator if the rig is simulated and has no ports. The link's clock starts at
/// `start`.
pub fn connect(
    rig: &Arc<Rig>,
    paths: &PortPaths,
    speed: Speed,
    start: Moment,
) -> Result<Box<dyn Link>> {
    Ok(if paths.in_memory {
        Box::new(InMemory::new(rig, speed, start.0.to_bits(), start))
    } else {
        Box::new(RealPorts::open(rig, paths, start)?)
    })
}
