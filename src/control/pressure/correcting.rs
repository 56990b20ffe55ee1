//! Decides when a step has missed its target, and corrects it.

use super::forecast::Forecast;
use super::{FALLEN, Limit, PressureLoop};
use crate::control::envelope::{BLEED_TIME, ONE_ROUND, PRESSURE_RIPPLE, SLOWEST_RENEWAL};
use crate::stats::series::{CERTAIN, Estimated, LIKELY};
use crate::time::{Moment, Seconds};

/// The number of corrections after which a source can do no better.
const MOST_STEPS: u32 = 30;
/// The share of a forecast's way that is sure to be gone. The rise of a pressure tank ends sooner than any lag.
const SURELY_GONE: f64 = 0.5;
/// The number of lags for which a step is watched. Until then, a forecast rests on what was expected of it.
const WATCHED: f64 = 1.2;
/// The least time for which a step is watched. A step from a rough level takes longer than that, and needs another.
const SHORTEST_WATCH: Seconds = Seconds(0.4);

impl PressureLoop {
    /// Returns the level to correct, if a forecast clearly misses its target after the step has been `watched`.
    pub(super) fn miss(
        &self,
        forecast: Forecast,
        watched: Seconds,
        [target, near_enough]: [f64; 2],
    ) -> Option<Estimated> {
        let Forecast { level, present, rate, lag } = forecast;
        // A first step down leads no higher than the pressure is, whatever a pressure tank makes of its way there.
        let highest = if self.pursuit.steps == 0 && self.step.way < 0.0 {
            present.ends()[1]
        } else {
            f64::INFINITY
        };
        let level = Estimated { value: level.value.min(highest), ..level };
        let (left, error) = (level.value - present.value, level.value - target);
        // Only a rise cannot wait until it has passed its target, since a fall may be a pressure tank's.
        let likely = left.min(self.step.expected.ends()[1] - present.value).max(0.0);
        let surely = match self.level.filter(|_| watched.0 > SURELY_GONE * lag.value) {
            Some(sure) => sure.ends()[0] - present.value,
            None => SURELY_GONE * likely.min(left - level.uncertainty),
        };
        // A point that is being measured is not given up for a forecast alone.
        let most = if self.pursuit.is_holding { 0.0 } else { SURELY_GONE * present.value.max(0.0) };
        // A rise that has gone on for some time keeps its pace until a step back can act.
        let reaction = self.lags().dead + SLOWEST_RENEWAL;
        let soon = (rate * (reaction + ONE_ROUND).0).min(SURELY_GONE * left);
        let surely = if watched > reaction { surely.max(soon) } else { surely }.clamp(0.0, most);
        let passed = (present.value + surely - target) * left.signum();
        // A pressure that has not moved says nothing of the lag.
        let longest = if left.abs() < level.uncertainty { BLEED_TIME } else { Seconds::FOREVER };
        let least = if self.step.has_shown(present.value) { SHORTEST_WATCH } else { ONE_ROUND };
        if self.level.is_some()
            && watched - self.step.longer
                > Seconds(WATCHED * (lag.value + lag.uncertainty)).min(longest).max(least)
        {
            let is_clear = error.abs() > near_enough.max(LIKELY * level.uncertainty);
            let has_passed = passed > near_enough.max(LIKELY * present.uncertainty);
            // While a pressure tank still fills, its level is hard to foresee, and what it takes too much stays in it.
            // A valve stays short of its target anyway. A drive does not, so it looks a whole lag ahead.
            let ahead = if self.curve.play.exists() { 1.0 } else { self.lags().up.0.max(1.0) };
            let is_early = error < 0.0 && rate * ahead > PRESSURE_RIPPLE * target;
            return (is_clear && !is_early && (error * left <= 0.0 || has_passed)).then_some(level);
        }
        // Until then, only a pressure that runs well past its target is turned back.
        let has_outrun = watched > reaction
            && present.value > (1.0 + PRESSURE_RIPPLE) * self.step.from.max(target);
        let is_caused = left * self.step.way > 0.0;
        // A fall has passed its target only if it began above it.
        let is_clear = watched > self.lags().up + SLOWEST_RENEWAL
            && (left > 0.0 || self.step.from > target)
            && (is_caused || left.abs() > LIKELY * level.uncertainty);
        // The step back from a rise goes by all that is left of it, since too short a step would not stop it.
        let (rises, sure) = (left > 0.0 || has_outrun, self.level.unwrap_or(present));
        let rough = if rises {
            Estimated { value: present.value + left.clamp(0.0, most).max(surely), ..sure }
        } else {
            Estimated { value: present.value.min(self.step.expected.value), ..present }
        };
        let has_passed = passed > PRESSURE_RIPPLE * target + LIKELY * present.uncertainty;
        (has_passed && (is_caused && left > 0.0 || is_clear) || has_outrun).then_some(rough)
    }

    pub(super) fn correct(&mut self, now: Moment, level: Estimated, target: f64) {
        let held_back = if level.value < target { Limit::Highest } else { Limit::Lowest };
        if self.limit == Some(held_back) {
            return;
        }
        // What the source has yet to add is no part of its level.
        let to_come = self.step.remaining(&*self.source);
        let level = level.less(Estimated { value: to_come, uncertainty: to_come });
        // A drive that reports nothing shows its limit only by a pressure that does not follow. Rises that are too small to
        // tell are added up.
        let (from, before) = self.pursuit.unproved.take().unwrap_or((self.step.from, 0.0));
        let meant = before + self.step.expected.value - self.step.from;
        let is_clear = meant > (PRESSURE_RIPPLE * target).max(CERTAIN * level.uncertainty);
        let is_mute = !self.curve.play.exists() && self.source.rig().pump.wired().is_some();
        let is_lost = is_mute && self.step.way > 0.0 && level.value - from < (1.0 - FALLEN) * meant;
        if self.pursuit.steps >= MOST_STEPS {
            self.limit = Some(Limit::Coarse);
        } else if is_clear && is_lost && self.level.is_some() {
            self.limit = Some(Limit::Highest);
        } else {
            (self.limit, self.pursuit.steps) = (None, self.pursuit.steps + 1);
            self.see_rest();
            self.pursuit.unproved = is_lost.then_some((from, meant));
            self.learn(level);
            self.step_towards(now, level.value, target);
        }
    }
}
