//! Compares what a scale has gained with what should have poured into its tank.
//!
//! The expected inflow is added up until the scale has gained a set share of the tank. If far more should have
//! poured in, the ratio of the two is kept as a factor. The sequencer multiplies the level by that factor, so it
//! opens the drain in time even if the scale reads too little.

use crate::setup::Tank;
use crate::time::Moment;

/// The share of its tank's capacity that a scale must gain before each judgement.
const STRETCH: f64 = 0.06;

/// The largest factor of doubt. If a tank seems to fill even more slowly, an interlock stops the run.
const GREATEST_FACTOR: f64 = 4.0;

/// How much a scale may understate what its tank holds, as a scale in the wrong unit would.
#[derive(Debug, Clone, Copy, Default)]
pub struct ScaleDoubt {
    /// The reading at the start of a stretch, the amount that should have poured in since, and the time of that
    /// amount.
    pub stretch: Option<(f64, f64, Moment)>,
    factor: Option<f64>,
}

impl ScaleDoubt {
    pub fn factor(self) -> f64 {
        self.factor.unwrap_or(1.0)
    }

    pub fn take(
        &mut self,
        tank: &Tank,
        now: Moment,
        reading: f64,
        (inflow, tolerated): (f64, f64),
    ) {
        let fresh = (reading, 0.0, now);
        let (from, poured, then) = self.stretch.filter(|old| reading > old.0).unwrap_or(fresh);
        let (gained, poured) = (reading - from, poured + inflow * (now - then).0);
        self.stretch = Some((from, poured, now));
        if gained > STRETCH * tank.capacity {
            let factor = (poured / gained).min(GREATEST_FACTOR);
            *self = Self { stretch: Some(fresh), factor: (factor > tolerated).then_some(factor) };
        }
    }
}
