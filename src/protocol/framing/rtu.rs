//! Modbus RTU, in which a frame is a body and its CRC.
//!
//! Only its content ties a reply to its request. So the received bytes are searched at every offset for a frame
//! with the right unit, function, length and CRC. Noise around the reply does no harm, and the reply may arrive
//! in pieces.

use crc::{CRC_16_MODBUS, Crc};

use super::echo::{self, Echo};
use super::{Framer, keep};
use crate::protocol::modbus::{Reply, Request};
use crate::time::Seconds;

static CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_MODBUS);
pub const CRC_BYTES: usize = 2;

/// Returns the seconds of silence between frames: 3.5 characters of 11 bits, but 1.75 ms above 19200 baud.
pub fn silent_interval(baud: u32) -> Seconds {
    Seconds(if baud > 19_200 { 1.75e-3 } else { 3.5 * 11.0 / f64::from(baud) })
}

pub fn with_crc(mut body: Vec<u8>) -> Vec<u8> {
    body.extend(CRC.checksum(&body).to_le_bytes());
    body
}

/// Says whether `bytes` start with a body of this length and its CRC.
pub fn has_crc(bytes: &[u8], length: usize) -> bool {
    bytes.get(..length + CRC_BYTES).is_some_and(|frame| CRC.checksum(frame) == 0)
}

impl Request {
    pub fn frame(self, unit: u8) -> Vec<u8> {
        with_crc(self.body(unit))
    }

    /// Returns the number of bytes in the request's frame and the reply's frame together.
    pub fn exchange_length(self) -> usize {
        self.body(0).len() + self.reply_length() + 2 * CRC_BYTES
    }

    /// Returns the first frame in `bytes` that answers this exact request, with its offset. Noise and other
    /// devices' frames around it do no harm.
    pub fn find_reply(self, unit: u8, bytes: &[u8]) -> Option<(usize, Reply)> {
        (0..bytes.len()).find_map(|at| {
            let (reply, length) = self.reply_at(unit, &bytes[at..])?;
            has_crc(&bytes[at..], length).then_some((at, reply))
        })
    }

    /// Reads a request as a device would. Returns the unit and the request at the start of `bytes`, with the
    /// frame's length.
    #[cfg(test)]
    pub fn parse(bytes: &[u8]) -> Option<(u8, Self, usize)> {
        let (unit, request, length) = Self::starting(bytes)?;
        has_crc(bytes, length).then_some((unit, request, length + CRC_BYTES))
    }

    /// Returns the frame in which a device sends `reply`.
    #[cfg(test)]
    pub fn answer(self, unit: u8, reply: &Reply) -> Vec<u8> {
        with_crc(self.reply_body(unit, reply))
    }
}

pub struct Rtu {
    baud: u32,
    asked: Option<(u8, Request)>,
    frame: Vec<u8>,
    received: Vec<u8>,
    echo: Echo,
}

impl Rtu {
    pub fn new(baud: u32) -> Self {
        Self { baud, asked: None, frame: Vec::new(), received: Vec::new(), echo: Echo::default() }
    }
}

impl Framer for Rtu {
    fn begin(&mut self, unit: u8, request: Request) {
        (self.asked, self.frame) = (Some((unit, request)), request.frame(unit));
        self.received.clear();
    }

    fn frame(&self) -> &[u8] {
        &self.frame
    }

    fn receive(&mut self, bytes: &[u8]) -> Option<Reply> {
        let (unit, request) = self.asked?;
        keep(&mut self.received, bytes);
        let is_read = matches!(request, Request::Read { .. });
        let start = self.echo.skip(&self.frame, &self.received, is_read);
        let (offset, reply) = request.find_reply(unit, &self.received[start..])?;
        if is_read {
            self.echo.learn(&self.frame, &self.received[..start + offset]);
        }
        Some(reply)
    }

    fn has_heard_something(&self) -> bool {
        self.received.len() > echo::end_of(&self.frame, &self.received).unwrap_or(0)
    }

    fn silence(&self) -> Seconds {
        silent_interval(self.baud)
    }
}
