//! Cuts a byte stream into lines.
//!
//! Bytes are collected until a line end, so it does not matter how the stream was split on its way. A line that
//! is too long, or whose start may have been missed, is dropped whole. Lines stay as bytes, because some
//! indicators send the state of their lamps as bits in them.

/// The longest line that is kept, in bytes. No instrument's line is longer, and the limit keeps noise from
/// filling the memory.
const LONGEST: usize = 1024;

#[derive(Debug, Default)]
pub struct Splitter {
    line: Vec<u8>,
    spoiled: bool,
}

impl Splitter {
    /// Returns a splitter for a stream that may have been joined in mid-line. It drops everything before the
    /// first line end.
    pub fn joining() -> Self {
        Self { line: Vec::new(), spoiled: true }
    }

    /// Visits each line that `bytes` completes. CR, LF or both end a line.
    pub fn feed(&mut self, bytes: &[u8], mut visit: impl FnMut(&[u8])) {
        for &byte in bytes {
            match byte {
                b'\r' | b'\n' => {
                    if !self.spoiled && !self.line.is_empty() {
                        visit(&self.line);
                    }
                    self.line.clear();
                    self.spoiled = false;
                }
                // These bytes are a handshake's XON and XOFF, or the stray byte of an unbiased line. No line
                // begins with them, but some requests begin with Escape.
                ..0x20 | 0xF0.. if self.line.is_empty() && !matches!(byte, b'\t' | 0x1B) => {}
                _ if self.line.len() == LONGEST => self.spoiled = true,
                b'm' if let Some(start) = self.colour_code() => self.line.truncate(start),
                _ => self.line.push(byte),
            }
        }
    }

    /// Returns where the line's last bytes begin, if they open a terminal's colour code, as in an ESP32's log.
    fn colour_code(&self) -> Option<usize> {
        let last = self.line.iter().rposition(|byte| !b"0123456789;".contains(byte))?;
        self.line[..=last].ends_with(b"\x1b[").then(|| last - 1)
    }
}
