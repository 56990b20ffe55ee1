//! Wraps a Modbus request for its line, and finds its reply in what comes back.
//!
//! A framer knows one exchange at a time. It collects the bytes that arrive, up to a limit, and searches them
//! for the reply. The bus decides what to ask and when, so the same bus works with RTU and with TCP.

mod echo;
pub mod rtu;
pub mod tcp;

use super::modbus::{Reply, Request};
use crate::formats::Port;
use crate::time::Seconds;

/// The most bytes that are kept in one exchange. This is room for four of the longest frames.
const MOST_KEPT: usize = 1024;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Framing {
    #[default]
    Rtu,
    Tcp,
}

pub trait Framer: Send {
    /// Begins an exchange, and forgets what the last one received.
    fn begin(&mut self, unit: u8, request: Request);

    /// Returns the bytes of the current request.
    fn frame(&self) -> &[u8];

    /// Takes more bytes, and returns the reply once it is whole.
    fn receive(&mut self, bytes: &[u8]) -> Option<Reply>;

    /// Says whether bytes have come that may be a spoiled reply, or the start of a reply.
    fn has_heard_something(&self) -> bool;

    /// Returns the unit that answered in place of the one that was asked, if that is known.
    fn other_unit(&self) -> Option<u8> {
        None
    }

    /// Returns the seconds of silence that must come before a request.
    fn silence(&self) -> Seconds;
}

impl Framing {
    pub fn framer(self, port: &Port) -> Box<dyn Framer> {
        match self {
            Self::Rtu => Box::new(rtu::Rtu::new(port.baud)),
            Self::Tcp => Box::new(tcp::Tcp::default()),
        }
    }
}

fn keep(received: &mut Vec<u8>, bytes: &[u8]) {
    received.extend(bytes.iter().take(MOST_KEPT - received.len()));
}
