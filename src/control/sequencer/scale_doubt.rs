//! Compares what a scale has gained with what should have poured into its tank.

use crate::setup::Tank;

/// A scale is judged each time that it has gained this share of its tank.
const STRETCH: f64 = 0.06;

/// A tank that seems to fill more slowly still is stopped by an interlock.
const GREATEST_FACTOR: f64 = 4.0;

/// By how much a scale may understate what its tank holds, as one in the wrong unit would.
#[derive(Debug, Clone, Copy, Default)]
pub struct ScaleDoubt {
    /// The reading at the start of a stretch, what should have poured in since, and until when.
    pub stretch: Option<[f64; 3]>,
    factor: Option<f64>,
}

impl ScaleDoubt {
    pub fn factor(self) -> f64 {
        self.factor.unwrap_or(1.0)
    }

    pub fn take(&mut self, tank: &Tank, now: f64, reading: f64, (inflow, tolerated): (f64, f64)) {
        let fresh = [reading, 0.0, now];
        let [from, poured, then] = self.stretch.filter(|old| reading > old[0]).unwrap_or(fresh);
        let (gained, poured) = (reading - from, poured + inflow * (now - then));
        self.stretch = Some([from, poured, now]);
        if gained > STRETCH * tank.capacity {
            let factor = (poured / gained).min(GREATEST_FACTOR);
            *self = Self { stretch: Some(fresh), factor: (factor > tolerated).then_some(factor) };
        }
    }
}
