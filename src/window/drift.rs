//! How far a reading still is from its steady value, judged by its trend.
//!
//! A reading that lags by τ and moves at a slope s has s·τ left to go. τ is not known, but a reading that has
//! nearly finished a change has taken about five τ to do so. So the slope times a fifth of the time since the
//! change is an upper estimate of what is left. For a tank, the same holds for its rate of filling and that rate's
//! slope. The amount that may be left is called the allowance.

use super::Window;
use crate::formats::{Channel, Rig, Role};
use crate::hydraulics::pipe::Pipe;
use crate::hydraulics::water::Water;
use crate::measurement::Reading;
use crate::stats::interval::extent;
use crate::stats::series::Estimated;
use crate::stats::trend::Trend;
use crate::time::{Moment, Seconds};

/// The number of its lags in which a reading has nearly finished a change.
pub const LAGS_TO_FINISH: f64 = 5.0;
/// The longest lag that is assumed, in seconds. Without it, the slow drift of warming water would count more and
/// more.
const LONGEST_LAG: Seconds = Seconds(15.0);
/// The drift that may be left, as a share of the largest tap difference or of the flow.
pub const ALLOWED: f64 = 0.001;
/// The drift that may be left in the inlet's pressure, as a share of it. In a point only its square root counts. At
/// rest the share is smaller, since the drift would shift the zero.
const ALLOWED_PRESSURE: f64 = 0.0025;
pub(super) const ALLOWED_AT_REST: f64 = 0.0005;
/// The drift for which a point is flagged: in allowances, and in standard uncertainties.
const SPOILING: f64 = 3.0;
const CERTAIN: f64 = 4.5;

/// The sizes of a point's results, against which a drift is small or large.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct PointSize {
    pub pressure: f64,
    /// The largest difference between taps, in metres.
    pub head: f64,
    pub flow: f64,
}

impl PointSize {
    /// Returns the drift that a tap may have left. A drift well within the tap's own accuracy is always allowed.
    pub(super) fn allowed_at(self, tap: &Channel) -> f64 {
        ALLOWED * self.head / tap.rough_factor() + tap.accuracy.absolute / 3.0
    }
}

/// How far a reading has left to go, and how far it may. Both are in the channel's dimension, per second for a
/// tank.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Drift {
    /// The distance that the reading has left to go. It is never negative.
    pub left: Estimated,
    pub allowed: f64,
}

impl Drift {
    /// Says whether the drift is too large, and stands out from the noise by `sigmas` standard uncertainties.
    pub fn shows(&self, sigmas: f64) -> bool {
        self.left.value > self.allowed && self.left.shows(sigmas)
    }

    pub fn spoils(&self) -> bool {
        self.left.value > SPOILING * self.allowed && self.left.shows(CERTAIN)
    }
}

/// Judges the channels of one window.
#[derive(Clone, Copy)]
pub struct DriftJudge<'a> {
    pub rig: &'a Rig,
    pub window: &'a Window,
    pub scale: PointSize,
    /// When the pump began the change that the readings are following.
    pub changed: Moment,
    pub at_rest: bool,
    /// How far each channel is known to swing by itself. It may be empty.
    pub swings: &'a [f64],
}

impl DriftJudge<'_> {
    /// Returns a channel's drift, or `None` if the channel has too few samples since `from`, or need not be steady.
    pub fn drift(&self, index: usize, from: Moment) -> Option<Drift> {
        let (rig, channel) = (self.rig, &self.rig.channels[index]);
        let trend = self.window.trend(rig, index, from).filter(|_| !channel.is_manual())?;
        let per_unit = channel.rough_factor();
        let (slope, allowed) = match channel.role {
            Role::Pressure => {
                let share = if self.at_rest { ALLOWED_AT_REST } else { ALLOWED_PRESSURE };
                (trend.slope, share * self.scale.pressure)
            }
            Role::Tap(_) => {
                let (difference, slope) = self.against_first_tap(index, &trend, from)?;
                let swung = self.swings.get(index).map_or(0.0, |swing| swing / trend.seconds.0);
                let slope = Estimated { uncertainty: slope.uncertainty.hypot(swung), ..slope };
                (self.unexplained(slope, difference, from), self.scale.allowed_at(channel))
            }
            // The flow is proportional to the square root of the pressure.
            Role::Tank(_) => (
                self.unexplained(trend.bend, trend.slope.value / 2.0, from),
                ALLOWED * self.scale.flow / per_unit,
            ),
            Role::InletFlow | Role::TransitFlow => (
                self.unexplained(trend.slope, trend.mean.value / 2.0, from),
                ALLOWED * self.scale.flow,
            ),
            _ => return None,
        };
        let left = slope.times(self.lag_at(trend.centre).max(trend.seconds / 10.0).0);
        Some(Drift { left: Estimated { value: left.value.abs(), ..left }, allowed })
    }

    /// Returns the longest lag that a reading can have, if it has nearly finished its change by `time`.
    pub fn lag_at(&self, time: Moment) -> Seconds {
        ((time - self.changed) / LAGS_TO_FINISH).clamp(Seconds::ZERO, LONGEST_LAG)
    }

    /// Returns a tap's difference from the first tap, and its slope. A drift that all taps share does no harm.
    fn against_first_tap(
        &self,
        index: usize,
        trend: &Trend,
        from: Moment,
    ) -> Option<(f64, Estimated)> {
        let (rig, water) = (self.rig, Water::near(20.0));
        if rig.channels[index].is_differential() {
            return Some((trend.mean.value, trend.slope));
        }
        let (_, first, _) = rig.tap_channels().next().filter(|first| first.1 != index)?;
        let units = rig.channels[first].hydraulic_factor(water)
            / rig.channels[index].hydraulic_factor(water);
        let other = self.window.trend(rig, first, from)?;
        Some((
            trend.mean.value - units * other.mean.value,
            trend.slope.less(other.slope.times(units)),
        ))
    }

    /// Returns the part of a slope that the inlet's pressure does not explain. A reading that only keeps step with
    /// that pressure is not lagging. `size` is how far the reading would move for a change of the whole pressure.
    /// Only the part of the inlet's slope that stands out from the gauge's noise is counted.
    fn unexplained(&self, slope: Estimated, size: f64, from: Moment) -> Estimated {
        let inlet = (!self.at_rest && slope.shows(1.0))
            .then(|| self.window.trend(self.rig, self.rig.pressure_channel, from));
        let Some(inlet) = inlet.flatten().filter(|inlet| inlet.mean.value > 0.0) else {
            return slope;
        };
        let explained = inlet.slope.times(size / inlet.mean.value);
        let proven = (explained.value.abs() - 2.0 * explained.uncertainty)
            .max(0.0)
            .copysign(explained.value);
        Estimated { value: slope.value.abs().min((slope.value - proven).abs()), ..slope }
    }
}

impl Window {
    /// Returns the sizes of what `pipe`'s instruments have shown from `from` on.
    pub fn scale(&self, rig: &Rig, pipe: &Pipe, from: Moment) -> PointSize {
        let water = Water::near(20.0);
        let mean = |index: usize| {
            let values = self.since(index, from).1;
            (!values.is_empty()).then(|| values.iter().sum::<f64>() / values.len() as f64)
        };
        let readings: Vec<_> =
            (0..rig.channels.len()).map(|index| mean(index).map(Reading::bare)).collect();
        let heads = rig.heads(pipe, water, &readings);
        let extent = extent(heads.iter().flatten().map(|head| head.value));
        let caught = rig.tanks_for(pipe).filter_map(|tank| {
            let rate = self.filling(rig, tank.id, from)?.rate.value;
            Some(rate.max(0.0) * rig.channels[tank.channel].hydraulic_factor(water))
        });
        let metered = |role: Role| {
            mean(rig.meters_for(pipe).find(|&meter| rig.channels[meter].role == role)?)
                .map(|flow| flow.max(0.0))
        };
        PointSize {
            pressure: mean(rig.pressure_channel).unwrap_or(0.0),
            head: extent.map_or(0.0, |[low, high]| high - low),
            flow: metered(Role::InletFlow)
                .unwrap_or_else(|| caught.chain(metered(Role::TransitFlow)).sum()),
        }
    }
}
