//! Bytes to readings and commands to bytes. Each line is a state machine that is handed the time.

mod bus;
pub mod delimited;
pub mod lines;
mod message;
pub mod modbus;
pub mod scale;
mod text;

#[cfg(test)]
mod tests;

pub use message::{Command, LineErrors, Report, SlowLine, WatchdogState};

use std::sync::Arc;

use crate::setup::{Protocol, Rig};

/// The driver of one serial port. Times are seconds on any monotonic clock.
pub trait Line: Send {
    /// The port has just been opened, for the first time or again.
    fn opened(&mut self, now: f64);

    /// Queues a command. One that concerns no device on this port is ignored.
    fn command(&mut self, _now: f64, _command: Command) {}

    fn receive(&mut self, now: f64, bytes: &[u8], reports: &mut Vec<Report>);

    /// Does what is due, and returns the bytes to send now, if any.
    fn advance(&mut self, now: f64, reports: &mut Vec<Report>) -> Option<&[u8]>;

    /// When `advance` next has something to do, unless bytes or commands come first.
    fn deadline(&self) -> f64;
}

/// The driver for a port, or `None` if no device is on it.
pub fn line_for(rig: &Arc<Rig>, port: usize) -> Option<Box<dyn Line>> {
    let device = rig.devices.iter().position(|device| device.port == port)?;
    Some(match rig.devices[device].profile.protocol {
        Protocol::Modbus => Box::new(bus::Bus::new(Arc::clone(rig), port)),
        _ => Box::new(text::TextLine::new(Arc::clone(rig), device)),
    })
}
