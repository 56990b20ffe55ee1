//! Finds where a throttle valve begins to give pressure.
//!
//! Many valves pass nothing in the first part of their travel, and the pump must not run for long against a shut
//! valve. So the valve opens in steps until a pressure shows. But an empty pipe shows no pressure either, so the
//! valve may be well open by the time that the pipe is full. If the first pressure rises very fast, the valve goes
//! back.

use crate::control::envelope::RANGEABILITY;
use crate::control::gauges::Latest;
use crate::time::{Moment, Seconds};

/// The share of the target's flow up to which the valve is opened at once, where earlier pipes have shown its curve.
const SHORT_OF: f64 = 0.7;
/// The seconds between two steps.
const PAUSE: Seconds = Seconds(1.5);
/// The least step in the first part of the travel, where most valves begin to open.
pub const LEAST_STEP: f64 = 0.0058;
/// The factor by which a step is longer beyond the first part of the travel, and the longest such step.
const LATER: (f64, f64) = (5.7, 0.045);
const FIRST_PART: f64 = 0.15;
/// The number of short steps that a slow pipe may need to fill, after the first part of the travel.
const FILLING: f64 = 9.0;
/// The length of a first step for each unit of √(p / (P − p)), and its upper limit. A higher target allows longer
/// steps.
const GROWTH: (f64, f64) = (0.014, 0.02);
/// The number of first steps by which the valve goes back. It also takes back a longer last step.
const RETREAT: f64 = 5.0;
/// A time in seconds and a share of the target. A pressure rises too fast if it would reach that share in that
/// time.
const RUSH: (Seconds, f64) = (Seconds(3.0), 0.85);
/// The wait after the valve goes back: in seconds, plus a multiple of the time that the pressure took to rise. A
/// pressure that turns round stands still for a moment, and that must not be taken for a steady level.
const TURNING: (Seconds, f64) = (Seconds(3.0), 2.0);

#[derive(Debug, Clone, Default)]
pub struct Seeking {
    /// The time at which the pressure first showed.
    wet_since: Option<Moment>,
    /// When the valve went back, and for how long the pressure had then risen.
    went_back: Option<(Moment, Seconds)>,
    /// The openings that earlier pipes have held. Each has what the valve passes there, as a share of what the mounted
    /// pipe passes under the same pressure.
    known: Vec<[f64; 2]>,
}

impl Seeking {
    pub fn knowing(known: Vec<[f64; 2]>) -> Self {
        Self { known, ..Self::default() }
    }

    /// Returns the opening up to which the valve cannot pass more than `flow`, by what earlier pipes have shown. From
    /// a known opening on, its flow grows at most evenly from where it opens, and then by its rangeability.
    fn surely_below(&self, flow: f64) -> f64 {
        let opens_by = self.known.iter().map(|level| level[0]).fold(1.0, f64::min);
        let from = |&[opening, passed]: &[f64; 2]| {
            let evenly = |wider: f64| 1.0 + wider / (opening - opens_by).max(LEAST_STEP);
            let is_below = |&wider: &f64| passed * evenly(wider) * RANGEABILITY.powf(wider) < flow;
            let wider = (0..(1.0 / LEAST_STEP) as u32)
                .map(|steps| f64::from(steps) * LEAST_STEP)
                .take_while(is_below)
                .last();
            Some(opening + wider?)
        };
        self.known.iter().filter_map(from).fold(0.0, f64::max).min(1.0)
    }

    /// Returns the next opening, if one is due. `moved` is the time at which the last opening was set, once the
    /// valve has reached it. `most` is the pump's pressure.
    pub fn next(
        &mut self,
        now: Moment,
        (opening, moved): (f64, Option<Moment>),
        (inlet, is_dry): (&Latest, bool),
        [target, most]: [f64; 2],
    ) -> Option<f64> {
        let share = (target / most).min(0.8);
        let first_step = (GROWTH.0 * (share / (1.0 - share)).sqrt()).clamp(LEAST_STEP, GROWTH.1);
        let is_first = is_dry && opening == 0.0 && self.went_back.is_none();
        let sure = is_first.then(|| self.surely_below(SHORT_OF * (share / (1.0 - share)).sqrt()));
        if let Some(sure) = sure.filter(|&sure| sure > opening) {
            return Some(sure);
        }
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
        let rushes = inlet.ahead(RUSH.0) > RUSH.1 * target;
        (rushes && opening > 0.0 && self.went_back.is_none()).then(|| {
            self.went_back = Some((now, rising));
            opening - (RETREAT - 1.0) * first_step - step
        })
    }

    /// Returns the seconds for which the pressure rose before the valve went back.
    pub fn rise_time(&self) -> Option<Seconds> {
        self.went_back.map(|(_, rising)| rising.max(Seconds(1.0)))
    }

    pub fn is_turning(&self, now: Moment) -> bool {
        self.went_back.is_some_and(|(then, rising)| now < then + TURNING.0 + TURNING.1 * rising)
    }
}
