//! The first-order lag.

/// Where `value` stands after `elapsed` seconds of following `target`. With no time constant it is
/// there at once.
pub fn follow(value: f64, target: f64, elapsed: f64, time_constant: f64) -> f64 {
    if time_constant > 0.0 {
        target + (value - target) * (-elapsed / time_constant).exp()
    } else {
        target
    }
}
