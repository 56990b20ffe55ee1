//! The first-order lag.
//!
//! A lagging value closes the gap to its target exponentially. The exact solution is used, so a step of any length
//! is stable and never passes the target.

use crate::time::Seconds;

/// Returns `value` after it has followed `target` for `elapsed` seconds. With no time constant, it reaches the
/// target at once.
pub fn follow(value: f64, target: f64, elapsed: Seconds, time_constant: Seconds) -> f64 {
    if time_constant > Seconds::ZERO {
        target + (value - target) * (-elapsed / time_constant).exp()
    } else {
        target
    }
}
