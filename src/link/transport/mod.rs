//! Carries a port's bytes, over a serial line or a network. It knows nothing of what they mean.
//!
//! A `Route` says where a port is, and can open the port again after it is lost. A timeout is not an error
//! here, because the driver deals with a device that does not answer. No call blocks without a limit: each waits
//! until the port is ready, and then takes only what is there.

mod holders;
mod serial;
mod tcp;

use std::io::{self, ErrorKind};
use std::time::Duration;

use super::address::Address;
use super::claims::Gateway;
use crate::error::Result;
use crate::formats::Port;
use crate::protocol::framing::Framing;
use crate::time::{Moment, Seconds};

const WRITE_TIMEOUT: Duration = Duration::from_millis(100);

/// An open connection to a port. An error means that the connection is gone, and must be opened again.
pub trait Transport: Send {
    /// Sends bytes. A timeout is not an error: the request then gets no reply, and the drivers handle that.
    fn send(&mut self, bytes: &[u8]) -> io::Result<()>;

    /// Waits for `longest` seconds at most, and returns how many bytes came.
    fn receive(&mut self, buffer: &mut [u8], longest: Seconds) -> io::Result<usize>;

    /// Returns the time, in seconds, on the clock by which this transport waits.
    fn now(&self) -> Moment {
        super::clock::seconds_running()
    }
}

/// The location of a port. While a route exists, no other pipebench on this computer can use its gateway.
pub enum Route {
    Serial(String),
    Network(Gateway, Framing),
}

impl Route {
    pub fn claim(port: &str, path: &str) -> Result<Self> {
        Ok(match Address::parse(path)? {
            Address::Serial(path) => Self::Serial(path.to_owned()),
            Address::Network(host, framing) => Self::Network(Gateway::claim(port, host)?, framing),
        })
    }

    pub fn framing(&self) -> Framing {
        if let Self::Network(_, framing) = self { *framing } else { Framing::Rtu }
    }

    /// Names the other programs that have this port open, on systems that can tell. It may take a while.
    pub fn other_holders(path: &str) -> Option<String> {
        holders::of(path)
    }

    pub fn open(&self, port: &Port) -> Result<Box<dyn Transport>> {
        Ok(match self {
            Self::Serial(path) => Box::new(serial::Serial::open(port, path)?),
            Self::Network(gateway, _) => Box::new(tcp::Connection::open(&port.name, gateway)?),
        })
    }
}

fn unless_harmless<T: Default>(outcome: io::Result<T>) -> io::Result<T> {
    outcome.or_else(|error| match error.kind() {
        ErrorKind::TimedOut | ErrorKind::Interrupted | ErrorKind::WouldBlock => Ok(T::default()),
        _ => Err(error),
    })
}

fn bytes_read(outcome: io::Result<usize>) -> io::Result<usize> {
    match outcome {
        Ok(0) => Err(io::Error::other("it hung up")),
        other => unless_harmless(other),
    }
}
