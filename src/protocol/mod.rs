//! Turns bytes into readings, and commands into bytes. Each line is a state machine that is handed the time.
//!
//! A `Line` never waits, and never touches a port. Its caller gives it the bytes that came, and asks what to
//! send and when to call again. So the same driver runs on a real port, against the simulator, and on a
//! recorded trace.

mod bus;
mod counter;
pub mod delimited;
pub mod framing;
pub mod lines;
mod message;
pub mod modbus;
mod notes;
pub mod printed;
pub mod scale;
mod text;
pub mod traced;
pub mod turns;
pub mod unread;

#[cfg(test)]
mod tests;

pub use bus::usual_read;
pub use message::{Command, Dropped, LineErrors, Report, SlowLine, WatchdogState};
pub use notes::{GATEWAY_SETTINGS, LineNotes};

use std::sync::Arc;

use framing::Framing;

use crate::formats::{Protocol, Rig};
use crate::time::Moment;

/// The driver of one port. Times are seconds on any monotonic clock.
pub trait Line: Send {
    /// Tells the driver that the port has just been opened, for the first time or again.
    fn opened(&mut self, now: Moment);

    /// Queues a command. One that concerns no device on this port is ignored.
    fn command(&mut self, _now: Moment, _command: Command) {}

    fn receive(&mut self, now: Moment, bytes: &[u8], reports: &mut Vec<Report>);

    /// Does what is due, and returns the bytes to send now, if any.
    fn advance(&mut self, now: Moment, reports: &mut Vec<Report>) -> Option<&[u8]>;

    /// Returns when `advance` next has something to do, unless bytes or commands come first.
    fn deadline(&self) -> Moment;

    /// Says whether the bytes so far have brought no answer to the last request, or no reading since the opening.
    fn is_awaiting(&self) -> bool;

    /// Says whether the line has gone so long without an answer that its port should be opened afresh.
    fn is_stuck(&self, now: Moment) -> bool;

    /// Describes in words what `advance` last asked for.
    fn last_request(&self) -> String;
}

/// Returns the driver for a port, or `None` if no device is on it. Only Modbus has a choice of framing.
pub fn line_for(rig: &Arc<Rig>, port: usize, framing: Framing) -> Option<Box<dyn Line>> {
    let device = rig.devices.iter().position(|device| device.port == port)?;
    let line: Box<dyn Line> = match rig.devices[device].profile.protocol {
        Protocol::Modbus => Box::new(bus::Bus::new(Arc::clone(rig), port, framing)),
        _ => Box::new(text::TextLine::new(Arc::clone(rig), device)),
    };
    if !traced::is_tracing() {
        return Some(line);
    }
    Some(Box::new(traced::Traced { line, rig: Arc::clone(rig), port, sent: Vec::new() }))
}
