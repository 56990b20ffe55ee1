//! Standard output and error. `println!` panics on a closed pipe or a terminal that hung up.

use std::io::{self, Write};

use crate::error::{Error, Result};
use crate::text::printable;

/// Writes a result, with a final line end.
pub fn result(text: &str) -> Result<()> {
    written(writeln!(io::stdout().lock(), "{}", text.trim_end()))
}

/// Writes JSON as it is made, so that a large result is never held twice.
pub fn json(value: &impl serde::Serialize) -> Result<()> {
    let mut out = io::BufWriter::with_capacity(1 << 16, io::stdout().lock());
    let made = serde_json::to_writer_pretty(&mut out, value).map_err(io::Error::from);
    written(made.and_then(|()| writeln!(out)).and_then(|()| out.flush()))
}

/// A reader that has left, as `head` does, is no error.
fn written(outcome: io::Result<()>) -> Result<()> {
    match outcome {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(Error::failed(
            format!("cannot write the results: {error}"),
            "check where standard output goes",
        )),
        _ => Ok(()),
    }
}

/// Writes a line to standard error; there is nowhere left to report a failure to.
pub fn progress(text: &str) {
    let _ = writeln!(io::stderr().lock(), "{text}");
}

pub fn warning(text: &str) {
    progress(&format!("warning: {}", printable(text)));
}

pub fn warnings(texts: &[String]) {
    for text in texts {
        warning(text);
    }
}

pub const NOT_SAFE: &str =
    "THE RIG IS NOT CONFIRMED SAFE. Stop the pump and open the drains by hand.";
