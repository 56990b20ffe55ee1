//! Writes to standard output and standard error without panicking.
//!
//! `println!` panics on a closed pipe, or on a terminal that has hung up. The commands therefore print
//! through these functions. A failure to write a result is an error, unless the reader has closed the
//! pipe. A failure to write to standard error is ignored.

use std::io::{self, IsTerminal, Write};

use crate::error::{Error, Result};
use crate::text::{printable, wrapped};

/// Writes a result, with a final line end.
pub fn result(text: &str) -> Result<()> {
    super::progress::end();
    written(writeln!(
        io::stdout().lock(),
        "{}",
        fitted(text.trim_end(), io::stdout().is_terminal())
    ))
}

/// Writes JSON while it is being serialized, so that a large result is never held in memory twice.
pub fn json(value: &impl serde::Serialize) -> Result<()> {
    super::progress::end();
    let mut out = io::BufWriter::with_capacity(1 << 16, io::stdout().lock());
    let made = serde_json::to_writer_pretty(&mut out, value).map_err(io::Error::from);
    written(made.and_then(|()| writeln!(out)).and_then(|()| out.flush()))
}

/// Turns a failed write into an error. It is not an error if the reader has closed the pipe, as `head` does.
fn written(outcome: io::Result<()>) -> Result<()> {
    match outcome {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(Error::failed(
            format!("cannot write the results: {error}"),
            "check where standard output goes",
        )),
        _ => Ok(()),
    }
}

/// Writes a line to standard error. A failure is ignored, because there is nowhere else to report it.
pub fn progress(text: &str) {
    super::progress::interrupt(&fitted(text, io::stderr().is_terminal()));
}

pub fn bell() {
    if io::stderr().is_terminal() {
        let _ = io::stderr().write_all(b"\x07");
    }
}

/// Breaks long lines between words, which a terminal would break anywhere. A file or a pipe gets them whole.
fn fitted(text: &str, is_terminal: bool) -> String {
    let size = is_terminal.then(crossterm::terminal::size).and_then(Result::ok);
    size.filter(|size| size.0 > 0)
        .map_or_else(|| text.to_owned(), |size| wrapped(text, size.0.into()))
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
