//! How much proof the loop asks of a forecast before it acts, for a drive and for a valve.
//!
//! A drive's curve is known, so a forecast that is a little low only costs another step. A valve's
//! curve is drawn through its forecasts. A low one makes the valve seem flat, and the next step too long.
//! The valve's numbers were chosen on the campaign of random rigs; `docs/figures.md` gives the result.

/// Below this share of its target, a valve's next step stops well short anyway.
const FAR: f64 = 0.6;
/// A valve that opens is taken to lag by at least this share of the known lag, and these seconds.
const LEAST_VALVE_LAG: (f64, f64) = (0.8, 1.5);
/// It is watched for at least this share of the known delay, and these seconds.
const LEAST_VALVE_WAIT: (f64, f64) = (0.9, 2.0);
/// A drive is taken to lag by this share of the known lag, where the bend of its rise agrees.
const LEAST_DRIVE_LAG: f64 = 0.6;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Caution {
    Drive,
    Valve,
}

/// What one forecast must meet.
#[derive(Debug, Clone, Copy)]
pub struct Proof {
    /// What it may have left to go, and its doubt, as shares of its pressure.
    pub most_left: f64,
    pub most_doubt: f64,
    /// It must have stood for this share of the time since the source arrived.
    pub stays_put: f64,
}

impl Caution {
    /// `of_expected` is the forecast over what the step should give. `of_target` is the forecast over
    /// the target, if the pressure rises.
    pub fn proof(self, of_expected: f64, of_target: Option<f64>) -> Proof {
        let (most_left, most_doubt, stays_put) = match self {
            Self::Valve if of_target.is_some_and(|share| share < FAR) => (0.15, 0.05, 0.02),
            Self::Valve => (0.09, 0.035, 0.15),
            // A pressure that slows short of what was expected may have a slow part still to come.
            Self::Drive if of_expected < 0.8 => (0.02, 0.045, 0.15),
            Self::Drive if of_expected < 0.94 => (0.06, 0.045, 0.15),
            Self::Drive => (f64::INFINITY, 0.045, 0.15),
        };
        Proof { most_left, most_doubt, stays_put }
    }

    /// The seconds for which a rise is watched before any forecast counts.
    pub fn least_wait(self, delay: f64) -> f64 {
        match self {
            Self::Drive => 0.0,
            Self::Valve => (LEAST_VALVE_WAIT.0 * delay).max(LEAST_VALVE_WAIT.1),
        }
    }

    /// The least lag of a rise. `by_bend` is what its own bend says, and `known` what earlier rises said.
    pub fn least_lag(self, by_bend: f64, known: f64) -> f64 {
        match self {
            Self::Drive => by_bend.min(LEAST_DRIVE_LAG * known),
            Self::Valve => by_bend.max(LEAST_VALVE_LAG.0 * known).max(LEAST_VALVE_LAG.1),
        }
    }

    /// The share of the known delay that one rise cannot take away. A valve's push is only a guess.
    pub fn kept_delay(self) -> f64 {
        if self == Self::Valve { 0.62 } else { 0.0 }
    }

    /// The longest step up before the lag is known. Until then a slow rise may pass for a finished one.
    pub fn longest_first_step(self) -> f64 {
        if self == Self::Valve { 0.16 } else { 1.0 }
    }

    /// The share of the tolerance that needs no correction. A valve's play swallows the smallest ones.
    pub fn near_enough(self) -> f64 {
        if self == Self::Valve { 0.85 } else { 0.5 }
    }
}
