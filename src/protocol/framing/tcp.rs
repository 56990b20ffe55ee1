//! Modbus TCP: a body behind a header of three words, which are a transaction number, zero, and the
//! body's length.
//!
//! The stream may be cut anywhere, and may still hold parts of late replies. So a reply is found by
//! its number, and not by where the one before it ended.

use super::{Framer, keep};
use crate::protocol::modbus::{Reply, Request};
use crate::time::Seconds;

const HEADER: usize = 6;
/// The units by which a gateway means itself. Some put one into every reply, and the transaction number still ties
/// that reply to its request.
const GATEWAY_UNITS: [u8; 2] = [0, 255];

pub fn wrap(transaction: u16, body: &[u8]) -> Vec<u8> {
    let words = [transaction, 0, body.len() as u16];
    words.into_iter().flat_map(u16::to_be_bytes).chain(body.iter().copied()).collect()
}

/// Returns the transaction number and the body of a whole frame at the start of `bytes`.
pub fn unwrap(bytes: &[u8]) -> Option<(u16, &[u8])> {
    let &[high, low, 0, 0, 0, length] = bytes.get(..HEADER)? else { return None };
    Some((u16::from_be_bytes([high, low]), bytes.get(HEADER..HEADER + usize::from(length))?))
}

/// Reads a request as a device would. Removes the first whole frame from `heard`, with all that came before it, and
/// returns its transaction number and its body.
pub fn take_request(heard: &mut Vec<u8>) -> Option<(u16, Vec<u8>)> {
    let (at, (transaction, body)) = (0..heard.len())
        .find_map(|at| Some((at, unwrap(&heard[at..]).filter(|frame| frame.1.len() >= 2)?)))?;
    let body = body.to_vec();
    heard.drain(..at + HEADER + body.len());
    Some((transaction, body))
}

#[derive(Default)]
pub struct Tcp {
    transaction: u16,
    asked: Option<(u8, Request)>,
    frame: Vec<u8>,
    received: Vec<u8>,
}

impl Tcp {
    /// Returns the reply that has this transaction's number and fits its request, with the unit that it names.
    fn reply(&self) -> Option<(u8, Reply)> {
        let (_, request) = self.asked?;
        (0..self.received.len()).find_map(|at| {
            let (_, body) =
                unwrap(&self.received[at..]).filter(|frame| frame.0 == self.transaction)?;
            let unit = *body.first()?;
            let (reply, length) = request.reply_at(unit, body)?;
            (length == body.len()).then_some((unit, reply))
        })
    }
}

impl Framer for Tcp {
    fn begin(&mut self, unit: u8, request: Request) {
        self.transaction = self.transaction.wrapping_add(1);
        (self.asked, self.frame) =
            (Some((unit, request)), wrap(self.transaction, &request.body(unit)));
        self.received.clear();
    }

    fn frame(&self) -> &[u8] {
        &self.frame
    }

    fn receive(&mut self, bytes: &[u8]) -> Option<Reply> {
        let (unit, _) = self.asked?;
        keep(&mut self.received, bytes);
        let (from, reply) = self.reply()?;
        (from == unit || GATEWAY_UNITS.contains(&from)).then_some(reply)
    }

    fn other_unit(&self) -> Option<u8> {
        Some(self.reply()?.0)
    }

    fn has_heard_something(&self) -> bool {
        !self.received.is_empty()
    }

    /// Returns zero, because the gateway keeps the silence on its own line.
    fn silence(&self) -> Seconds {
        Seconds::ZERO
    }
}
