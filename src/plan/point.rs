//! What a plan predicts for one step of an experiment.

use super::doubt::Doubt;
use crate::analysis;
use crate::hydraulics::pipe::Pipe;
use std::sync::Arc;

/// A ratio whose standard uncertainty is over this share of it cannot show an effect of the size
/// that the paper reports.
const LOST_SHARE: f64 = 0.1;

/// One step of an experiment. Its `Option`s are `None` where the pipe has no steady state.
#[derive(Debug, Clone, Default)]
pub struct PlannedPoint {
    pub pipe: Arc<Pipe>,
    /// As asked for. Everything down to `power` holds at this pressure.
    pub pressure: f64,
    pub flow: Option<f64>,
    pub re: Option<f64>,
    /// The first tap's head less each later tap's.
    pub tap_differences: Vec<f64>,
    pub frequency: Option<f64>,
    /// Hydraulic, in watts.
    pub power: Option<f64>,
    /// The most that the pump can give, where that is less. What follows then holds there.
    pub reached_pressure: Option<f64>,
    /// Seconds until a tank is at its working level, and seconds for which it is weighed.
    pub fill_time: Option<f64>,
    pub collect_time: Option<f64>,
    /// Its own time, and a share of its pipe's zeroing and ramp down.
    pub seconds: f64,
    /// λ_d/λ_0 on the inlet basis, and its standard uncertainty.
    pub ratio: Option<f64>,
    pub ratio_uncertainty: Option<f64>,
    pub(super) doubts: Vec<Doubt>,
}

impl PlannedPoint {
    pub fn flags(&self) -> Vec<String> {
        self.doubts.iter().map(Doubt::flag).collect()
    }

    /// Whether a suggested campaign may hold it. Going beyond the assumed law is no fault in a test of it.
    pub(super) fn is_sound(&self, highest_re: f64) -> bool {
        self.doubts.iter().all(|doubt| *doubt == Doubt::Extrapolated) && self.re <= Some(highest_re)
    }

    pub(super) fn judge_signal(&mut self, reduced: &analysis::Point) {
        self.ratio = reduced.ratio.map(|ratio| ratio.value);
        self.ratio_uncertainty = reduced.ratio.and_then(|ratio| ratio.u);
        if is_lost(reduced) {
            self.doubts.push(Doubt::LostInNoise);
            self.doubts.sort();
        }
    }
}

pub fn is_lost(point: &analysis::Point) -> bool {
    point.ratio.is_some_and(|ratio| ratio.u.is_some_and(|u| u > LOST_SHARE * ratio.value.abs()))
}
