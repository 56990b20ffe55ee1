//! The tests of the drivers, and the helpers that they share.
//!
//! The tests that need a rig start from the reference rig, and change a piece of its text where they must.

mod bad_line;
mod boards;
mod frames;
mod quirks;
mod random;
mod tcp;
mod traces;

use std::sync::Arc;

use crate::formats::{Document, Rig, embedded};

fn hex(text: &str) -> Vec<u8> {
    text.split_whitespace().map(|byte| u8::from_str_radix(byte, 16).unwrap()).collect()
}

/// Returns the reference rig, with one piece of its text replaced.
fn rig(old: &str, new: &str) -> Arc<Rig> {
    let shipped = embedded::named("rigs", "reference").unwrap();
    assert!(shipped.text.contains(old));
    Arc::new(
        Rig::shipped(Document { text: shipped.text.replacen(old, new, 1), ..shipped }).unwrap(),
    )
}
