//! A monotonic clock that keeps counting while the computer sleeps.
//!
//! The rig keeps running while the computer sleeps, so that time must be counted. The standard library's clock
//! stops during sleep on Linux and macOS. On Unix, this clock therefore asks the system directly.

#[derive(Clone, Copy)]
pub struct Clock {
    offset: f64,
}

impl Clock {
    pub fn starting_at(start: f64) -> Self {
        Self { offset: start - seconds() }
    }

    pub fn now(self) -> f64 {
        self.offset + seconds()
    }
}

/// Returns the seconds since this function was first called.
pub fn seconds_running() -> f64 {
    static CLOCK: std::sync::LazyLock<Clock> = std::sync::LazyLock::new(|| Clock::starting_at(0.0));
    CLOCK.now()
}

/// Returns the system's time in seconds. The standard library's clock stops during sleep on Linux and macOS.
#[cfg(unix)]
fn seconds() -> f64 {
    use rustix::time::{ClockId, clock_gettime};
    #[cfg(target_os = "linux")]
    let time = clock_gettime(ClockId::Boottime);
    #[cfg(not(target_os = "linux"))]
    let time = clock_gettime(ClockId::Monotonic);
    time.tv_sec as f64 + time.tv_nsec as f64 * 1e-9
}

#[cfg(not(unix))]
fn seconds() -> f64 {
    use std::sync::LazyLock;
    use std::time::Instant;
    static ORIGIN: LazyLock<Instant> = LazyLock::new(Instant::now);
    ORIGIN.elapsed().as_secs_f64()
}
