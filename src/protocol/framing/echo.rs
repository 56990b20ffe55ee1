//! Detects an adapter that echoes each request.
//!
//! The reply to a write can be the same bytes as the request, so an echo could be taken for the device's
//! answer. Only a read can show whether the adapter echoes. An echo is therefore expected at first, and until
//! enough reads have come back without one.

/// The number of reads without an echo after which an echo is no longer expected.
const MEMORY: u8 = 5;
/// The most wrong bytes that an echo may have and still be told from stray bytes.
const MOST_GARBLED: usize = 3;

/// A countdown of reads without an echo. While it is above zero, the first copy of a write is taken for the
/// echo.
pub struct Echo(u8);

impl Default for Echo {
    fn default() -> Self {
        Self(1)
    }
}

/// Returns where the first copy of `frame` ends in what has been received.
pub fn end_of(frame: &[u8], received: &[u8]) -> Option<usize> {
    received.windows(frame.len()).position(|bytes| bytes == frame).map(|at| at + frame.len())
}

impl Echo {
    /// Returns how many of the received bytes cannot be the device's reply.
    pub fn skip(&mut self, frame: &[u8], received: &[u8], is_read: bool) -> usize {
        match end_of(frame, received) {
            Some(end) if is_read => {
                self.0 = MEMORY;
                end
            }
            _ if is_read || self.0 == 0 => 0,
            Some(end) => end,
            None => frame.len().min(received.len()),
        }
    }

    /// Learns whether the adapter echoes, from the bytes that came before the reply to a read.
    pub fn learn(&mut self, frame: &[u8], before: &[u8]) {
        let resembles = |bytes: &[u8]| {
            bytes.iter().zip(frame).filter(|(heard, sent)| heard != sent).count() <= MOST_GARBLED
        };
        if !before.windows(frame.len()).any(resembles) {
            self.0 = self.0.saturating_sub(1);
        }
    }
}
