//! How much proof the loop asks of a forecast before it acts, for a drive and for a valve.
//!
//! A drive's curve is known, so a forecast that is a little low only costs another step. A valve's curve is drawn
//! through its forecasts. A low forecast makes that curve seem flat, so the next step is too long. The valve's
//! numbers were chosen on the campaign of random rigs; `docs/figures.md` gives the result.

use crate::time::Seconds;

/// The share of the target below which a valve's next step stops well short anyway.
const FAR: f64 = 0.6;
/// The least lag that is assumed for an opening valve: as a share of the known lag, and in seconds.
const LEAST_VALVE_LAG: (f64, Seconds) = (0.8, Seconds(1.5));
/// The least time for which an opening valve is watched: as a share of the known delay, and in seconds.
const LEAST_VALVE_WAIT: (f64, Seconds) = (0.9, Seconds(2.0));
/// The share of the known lag that a drive is assumed to have, where the bend of its rise agrees.
const LEAST_DRIVE_LAG: f64 = 0.6;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Caution {
    Drive,
    Valve,
}

/// The conditions that one forecast must meet.
#[derive(Debug, Clone, Copy)]
pub struct Proof {
    /// The most that the pressure may have left to go, and the most doubt, as shares of the pressure.
    pub most_left: f64,
    pub most_doubt: f64,
    /// How long the forecast must stay the same, as a share of the time since the source reached its effort.
    pub stays_put: f64,
}

impl Caution {
    /// Returns the conditions for a forecast. `of_expected` is the forecast divided by what the step should give.
    /// `of_target` is the forecast divided by the target, if the pressure rises.
    pub fn proof(self, of_expected: f64, of_target: Option<f64>) -> Proof {
        let (most_left, most_doubt, stays_put) = match self {
            Self::Valve if of_target.is_some_and(|share| share < FAR) => (0.15, 0.05, 0.02),
            Self::Valve => (0.09, 0.035, 0.15),
            // A pressure that slows down below the expected level may still have a slow part of its rise to come.
            Self::Drive if of_expected < 0.8 => (0.02, 0.045, 0.15),
            Self::Drive if of_expected < 0.94 => (0.06, 0.045, 0.15),
            Self::Drive => (f64::INFINITY, 0.045, 0.15),
        };
        Proof { most_left, most_doubt, stays_put }
    }

    /// Returns the seconds for which a rise is watched before any forecast counts.
    pub fn least_wait(self, delay: Seconds) -> Seconds {
        match self {
            Self::Drive => Seconds::ZERO,
            Self::Valve => (LEAST_VALVE_WAIT.0 * delay).max(LEAST_VALVE_WAIT.1),
        }
    }

    /// Returns the least lag of a rise, in seconds. `by_bend` is the lag that the bend of this rise shows, and
    /// `known` is the lag that earlier rises showed.
    pub fn least_lag(self, by_bend: Seconds, known: Seconds) -> Seconds {
        match self {
            Self::Drive => by_bend.min(LEAST_DRIVE_LAG * known),
            Self::Valve => by_bend.max(LEAST_VALVE_LAG.0 * known).max(LEAST_VALVE_LAG.1),
        }
    }

    /// Returns the share of the known delay that is kept, whatever one rise shows. For a valve, the pressure that
    /// drives the rise is only a guess.
    pub fn kept_delay(self) -> f64 {
        if self == Self::Valve { 0.62 } else { 0.0 }
    }

    /// Returns the longest step up while the lag is unknown. Until it is known, a slow rise may look like a
    /// finished one.
    pub fn longest_first_step(self) -> f64 {
        if self == Self::Valve { 0.16 } else { 1.0 }
    }

    /// Returns the share of the tolerance within which no correction is made. The smallest corrections are lost in
    /// a valve's play.
    pub fn near_enough(self) -> f64 {
        if self == Self::Valve { 0.85 } else { 0.5 }
    }
}
