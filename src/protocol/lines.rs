//! Cuts a byte stream into lines. They stay bytes, since some indicators send lamp bits in them.

/// No instrument's line is longer, so memory stays bounded on a line of noise.
const LONGEST: usize = 1024;

#[derive(Debug, Default)]
pub struct Splitter {
    line: Vec<u8>,
    spoiled: bool,
}

impl Splitter {
    /// For a stream that may have been joined in mid-line: nothing before the first line end counts.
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
                // A handshake's XON and XOFF, or the stray byte of an unbiased line. No line begins
                // with these, but some requests begin with Escape.
                ..0x20 | 0xF0.. if self.line.is_empty() && !matches!(byte, b'\t' | 0x1B) => {}
                _ if self.line.len() == LONGEST => self.spoiled = true,
                _ => self.line.push(byte),
            }
        }
    }
}
