//! The two types of time: a [`Moment`] on a rig's clock, and the [`Seconds`] between two moments.
//!
//! The compiler allows only the sums that make sense. For example, two moments cannot be added, and a moment cannot
//! be compared with a timeout. The standard `Duration` does not serve here, because a difference may be negative, a
//! wait may be endless, and the formulas need fractions. Both types are stored as a plain number of seconds.

use std::cmp::Ordering;
use std::fmt;
use std::iter::Sum;
use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub};
use std::time::Duration;

use serde::{Deserialize, Serialize};

/// A point in time, as the seconds since the run began.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Moment(pub f64);

/// A length of time. It may be negative or endless.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Seconds(pub f64);

/// Gives a type of time the comparisons that a number has.
macro_rules! ordered {
    ($time:ty) => {
        impl $time {
            pub fn min(self, other: Self) -> Self {
                Self(self.0.min(other.0))
            }

            pub fn max(self, other: Self) -> Self {
                Self(self.0.max(other.0))
            }

            pub fn clamp(self, low: Self, high: Self) -> Self {
                Self(self.0.clamp(low.0, high.0))
            }

            pub fn is_finite(self) -> bool {
                self.0.is_finite()
            }

            #[allow(clippy::trivially_copy_pass_by_ref, reason = "sorting hands over references")]
            pub fn total_cmp(&self, other: &Self) -> Ordering {
                self.0.total_cmp(&other.0)
            }

            /// Rounds up to a whole second.
            pub fn ceil(self) -> Self {
                Self(self.0.ceil())
            }
        }

        /// Writes the number of seconds, without a unit.
        impl fmt::Display for $time {
            fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(out)
            }
        }

        impl AddAssign<Seconds> for $time {
            fn add_assign(&mut self, more: Seconds) {
                self.0 += more.0;
            }
        }

        impl Add<Seconds> for $time {
            type Output = Self;

            fn add(self, more: Seconds) -> Self {
                Self(self.0 + more.0)
            }
        }

        impl Sub<Seconds> for $time {
            type Output = Self;

            fn sub(self, less: Seconds) -> Self {
                Self(self.0 - less.0)
            }
        }
    };
}

ordered!(Moment);
ordered!(Seconds);

impl Moment {
    /// The start of the run.
    pub const START: Self = Self(0.0);
    /// A moment before every other. It stands for something that has not happened yet, so its age is endless.
    pub const LONG_AGO: Self = Self(f64::NEG_INFINITY);
    /// A moment after every other. It stands for something that is not due.
    pub const NEVER: Self = Self(f64::INFINITY);

    pub fn midpoint(self, other: Self) -> Self {
        Self(self.0.midpoint(other.0))
    }

    pub fn mean(moments: &[Self]) -> Self {
        Self(moments.iter().map(|moment| moment.0).sum::<f64>() / moments.len() as f64)
    }

    pub fn since_start(self) -> Seconds {
        Seconds(self.0)
    }
}

impl Sub for Moment {
    type Output = Seconds;

    fn sub(self, earlier: Self) -> Seconds {
        Seconds(self.0 - earlier.0)
    }
}

impl Seconds {
    pub const ZERO: Self = Self(0.0);
    pub const FOREVER: Self = Self(f64::INFINITY);

    pub fn abs(self) -> Self {
        Self(self.0.abs())
    }

    /// Returns this time for a call of the system. A negative time becomes zero.
    pub fn to_duration(self) -> Duration {
        Duration::try_from_secs_f64(self.0.max(0.0)).unwrap_or(Duration::MAX)
    }
}

impl From<Duration> for Seconds {
    fn from(duration: Duration) -> Self {
        Self(duration.as_secs_f64())
    }
}

impl Neg for Seconds {
    type Output = Self;

    fn neg(self) -> Self {
        Self(-self.0)
    }
}

impl Mul<f64> for Seconds {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self(self.0 * factor)
    }
}

impl Mul<Seconds> for f64 {
    type Output = Seconds;

    fn mul(self, time: Seconds) -> Seconds {
        Seconds(self * time.0)
    }
}

impl Div<f64> for Seconds {
    type Output = Self;

    fn div(self, divisor: f64) -> Self {
        Self(self.0 / divisor)
    }
}

impl Div for Seconds {
    type Output = f64;

    fn div(self, other: Self) -> f64 {
        self.0 / other.0
    }
}

impl Sum for Seconds {
    fn sum<I: Iterator<Item = Self>>(times: I) -> Self {
        Self(times.map(|time| time.0).sum())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_has_not_happened_is_older_than_any_timeout() {
        assert!(Moment::START - Moment::LONG_AGO > Seconds(1e300));
        assert_eq!((Moment::NEVER - Moment(5.0)).to_duration(), Duration::MAX);
        assert_eq!((Moment(2.0) - Moment(5.0)).to_duration(), Duration::ZERO);
    }

    #[test]
    fn a_time_is_stored_and_shown_as_a_plain_number() {
        assert_eq!(serde_json::to_string(&(Moment(1.5), Seconds(2.0))).unwrap(), "[1.5,2.0]");
        assert_eq!(format!("{:.1} {}", Moment(1.26), Seconds(3.0)), "1.3 3");
    }
}
