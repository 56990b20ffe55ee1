//! A monotonic clock that keeps counting while the computer sleeps.
//!
//! The rig keeps running while the computer sleeps, so that time must be counted. The standard library's clock
//! stops during sleep on Linux and macOS. On Unix, this clock therefore asks the system directly.

use crate::time::{Moment, Seconds};

#[derive(Clone, Copy)]
pub struct Clock {
    /// What this clock would have shown when the system's clock was zero.
    offset: Moment,
}

impl Clock {
    pub fn starting_at(start: Moment) -> Self {
        Self { offset: start - seconds() }
    }

    pub fn now(self) -> Moment {
        self.offset + seconds()
    }
}

/// Returns the seconds since this function was first called.
pub fn seconds_running() -> Moment {
    static CLOCK: std::sync::LazyLock<Clock> =
        std::sync::LazyLock::new(|| Clock::starting_at(Moment::START));
    CLOCK.now()
}

/// Returns the system's time in seconds. The standard library's clock stops during sleep on Linux and macOS.
#[cfg(unix)]
fn seconds() -> Seconds {
    use rustix::time::{ClockId, clock_gettime};
    #[cfg(target_os = "linux")]
    let time = clock_gettime(ClockId::Boottime);
    #[cfg(not(target_os = "linux"))]
    let time = clock_gettime(ClockId::Monotonic);
    Seconds(time.tv_sec as f64 + time.tv_nsec as f64 * 1e-9)
}

#[cfg(not(unix))]
fn seconds() -> Seconds {
    use std::sync::LazyLock;
    use std::time::Instant;
    static ORIGIN: LazyLock<Instant> = LazyLock::new(Instant::now);
    ORIGIN.elapsed().into()
}
