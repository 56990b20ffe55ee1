//! Finds where a throttle valve begins to give pressure.
//!
//! Many valves pass nothing in the first part of their travel, and the pump must not run long against
//! that. But an empty pipe shows no pressure either, so the valve may be well open by the time that it
//! is full. If the first pressure comes with a rush, the valve goes back.

use crate::control::gauges::Latest;

/// Seconds between steps.
const PAUSE: f64 = 1.5;
/// The least step in the first part of the travel, where most valves begin to open.
const LEAST_STEP: f64 = 0.0058;
/// Beyond that part a step is this many times as long, up to this.
const LATER: (f64, f64) = (5.7, 0.045);
const FIRST_PART: f64 = 0.15;
/// The steps that a slow pipe may take to fill, after that part.
const FILLING: f64 = 9.0;
/// A higher target allows longer first steps: this much for each unit of √(p / (P − p)), up to this.
const GROWTH: (f64, f64) = (0.014, 0.02);
/// How many of the first steps the valve goes back. It also takes back a longer last step.
const RETREAT: f64 = 5.0;
/// A pressure comes with a rush if, in this many seconds, it would reach this share of its target.
const RUSH: (f64, f64) = (3.0, 0.85);
/// A pressure that turns round stands still for a moment, which is no level. So none is believed
/// for these seconds, and this many times as long as the pressure took to rise.
const TURNING: (f64, f64) = (3.0, 2.0);

#[derive(Debug, Clone, Copy, Default)]
pub struct Seeking {
    /// When the pressure came.
    wet_since: Option<f64>,
    /// When the valve went back, and for how long the pressure had then risen.
    went_back: Option<(f64, f64)>,
}

impl Seeking {
    /// The next opening, if one is due. `moved` is when the last was set, once it is reached. `most` is
    /// the pump's pressure.
    pub fn next(
        &mut self,
        now: f64,
        (opening, moved): (f64, Option<f64>),
        (inlet, is_dry): (&Latest, bool),
        [target, most]: [f64; 2],
    ) -> Option<f64> {
        let share = (target / most).min(0.8);
        let first_step = (GROWTH.0 * (share / (1.0 - share)).sqrt()).clamp(LEAST_STEP, GROWTH.1);
        let step = if opening < FIRST_PART + FILLING * first_step {
            first_step
        } else {
            (LATER.0 * first_step).min(LATER.1)
        };
        if is_dry {
            self.wet_since = None;
            return (now - moved? >= PAUSE && opening < 1.0).then_some(opening + step);
        }
        let rising = now - *self.wet_since.get_or_insert(now);
        let rushes = inlet.present() + RUSH.0 * inlet.rate() > RUSH.1 * target;
        (rushes && opening > 0.0 && self.went_back.is_none()).then(|| {
            self.went_back = Some((now, rising));
            opening - (RETREAT - 1.0) * first_step - step
        })
    }

    /// Once the valve has gone back, this is all that the pressure's course says of its lag.
    pub fn rise_time(&self) -> Option<f64> {
        self.went_back.map(|(_, rising)| rising.max(1.0))
    }

    pub fn is_turning(&self, now: f64) -> bool {
        self.went_back.is_some_and(|(then, rising)| now < then + TURNING.0 + TURNING.1 * rising)
    }
}
