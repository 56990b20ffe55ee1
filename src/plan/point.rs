//! What a plan predicts for one step of an experiment.
//!
//! A point is filled in two passes. The hydraulics and the timing come first, when its pipe is solved.
//! The ratio and its uncertainty come later, because they need the analysis of all the points together.
//! A point with a problem is kept, and carries that problem as a doubt.

use std::sync::Arc;

use super::doubt::Doubt;
use crate::analysis;
use crate::flag::Flag;
use crate::hydraulics::pipe::Pipe;
use crate::time::Seconds;

/// The relative standard uncertainty above which a ratio is lost in the noise. Such a ratio cannot show
/// an effect of the size that the paper reports.
const LOST_SHARE: f64 = 0.1;

/// The prediction for one step of an experiment. Its `Option`s are `None` if the pipe has no steady state.
#[derive(Debug, Clone, Default)]
pub struct PlannedPoint {
    pub pipe: Arc<Pipe>,
    /// The inlet pressure that the target asks for, in Pa. The fields down to `power` hold at this pressure.
    pub pressure: f64,
    pub flow: Option<f64>,
    /// The same, even if no steady state has it.
    pub asked_flow: Option<f64>,
    pub re: Option<f64>,
    /// The first tap's head minus each later tap's head, in m.
    pub tap_differences: Vec<f64>,
    pub frequency: Option<f64>,
    /// The hydraulic power, in W.
    pub power: Option<f64>,
    /// The nearest pressure that the rig can hold, in Pa, if that is not `pressure`. The fields below then hold at it.
    pub reached_pressure: Option<f64>,
    /// The seconds until a tank is at its working level. `collect_time` is the seconds for which it is weighed.
    pub fill_time: Option<Seconds>,
    pub collect_time: Option<Seconds>,
    /// The seconds that the point takes, including its share of the pipe's zeroing and ramp down.
    pub seconds: Seconds,
    /// The ratio λ_d/λ_0 on the inlet basis. `ratio_uncertainty` is its standard uncertainty.
    pub ratio: Option<f64>,
    pub ratio_uncertainty: Option<f64>,
    pub(super) doubts: Vec<Doubt>,
}

impl PlannedPoint {
    pub fn flags(&self) -> Vec<String> {
        self.doubts.iter().map(Doubt::flag).collect()
    }

    /// Says whether a suggested campaign may include this point. A point beyond the range of the
    /// assumed law is allowed, because the campaign is a test of that law.
    pub(super) fn is_sound(&self, highest_re: f64) -> bool {
        self.doubts.iter().all(|doubt| *doubt == Doubt::Extrapolated) && self.re <= Some(highest_re)
    }

    pub(super) fn judge_signal(&mut self, reduced: &analysis::Point) {
        self.ratio = reduced.ratio.map(|ratio| ratio.value);
        self.ratio_uncertainty = reduced.ratio.and_then(|ratio| ratio.u);
        if is_lost(reduced) {
            self.doubts.push(if self.ratio.is_some() {
                Doubt::LostInNoise
            } else {
                Doubt::HeadUsedUp
            });
            self.doubts.sort();
        }
    }
}

pub fn is_lost(point: &analysis::Point) -> bool {
    point.flags.contains(&Flag::HeadUsedUp)
        || point
            .ratio
            .is_some_and(|ratio| ratio.u.is_some_and(|u| u > LOST_SHARE * ratio.value.abs()))
}
