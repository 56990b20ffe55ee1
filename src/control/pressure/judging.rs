//! Decides which forecast of a movement to believe, and learns the rig's response from it.
//!
//! Forecasts are made from trends of three lengths, and the trusted one with the least doubt is taken. None is
//! trusted until the pressure has responded or has had time to, since during a delay a level pressure looks
//! settled. An unlikely level must last for some time before it is believed. The delays are learned from the larger
//! steps only, because a small one shows mostly the end of the step before it.

use super::PressureLoop;
use super::movement::{Forecast, LONGEST_TREND, Movement, is_bleeding};
use super::response::Proof;
use crate::control::envelope::{BLEED_TIME, empty_reading};
use crate::control::gauges::Latest;
use crate::time::{Moment, Seconds};

/// The seconds for which a level that no sound rig should show must last before it is believed.
const PROOF_TIME: Seconds = Seconds(10.0);
/// The share of the pressure above which any step shows the lags well.
const LARGE_STEP: f64 = 0.3;

impl PressureLoop {
    /// Returns the surest forecast that can be trusted, `held` seconds after the source reached its effort.
    pub(super) fn judge(&self, held: Seconds, now: Moment, inlet: &Latest) -> Option<Forecast> {
        let (movement, lags) = (self.movement.as_ref()?, self.lags());
        let gauge = &self.rig.channels[self.rig.pressure_channel];
        let (renewal, noise) = (
            inlet.renewal.unwrap_or(Seconds(1.0)),
            inlet.noise.unwrap_or(0.0).max(gauge.resolution / 3.0),
        );
        let (delay, bleeding) = if movement.is_rising() {
            (lags.up, Seconds::ZERO)
        } else {
            (lags.down.min(lags.up), BLEED_TIME)
        };
        let effort = self.real_effort();
        let learned = self.delay_up.map(|_| [delay, (delay - lags.dead).max(Seconds::ZERO)]);
        if movement.is_rising() && held < self.response.least_wait(delay) {
            return None;
        }
        let known_lag = self.delay_before.map_or(Seconds::ZERO, |known| known - lags.dead);
        let with_least_lag = |forecast: Forecast| {
            let least = |by_bend| self.response.least_lag(by_bend, known_lag);
            if movement.is_rising() { forecast.with_lag_of_at_least(least) } else { forecast }
        };
        let is_trusted = |forecast: &Forecast| {
            let trend = forecast.trend;
            // During a delay the pressure goes on as if nothing had been changed.
            let step = movement.expected - movement.was_heading;
            let gone = |from: f64| (trend.mean.value - from) * step.signum();
            let gone = gone(movement.was_heading).min(gone(movement.from));
            let has_responded = gone > 0.3 * step.abs() + 3.0 * trend.mean.uncertainty
                && held > (1.5 * delay).min(Seconds(1.0) + lags.dead.min(delay / 4.0) + renewal);
            let has_had_time = held - trend.seconds > delay + renewal + bleeding;
            let level = forecast.level.value;
            let is_proven = held > PROOF_TIME + delay
                && forecast.left.abs() < 0.01 * trend.mean.value.abs() + 100.0;
            let holds_water = trend.mean.value > empty_reading(&self.rig);
            let is_plausible = holds_water && self.response.is_plausible(effort, level);
            let has_gone_far =
                forecast.left.abs() < self.proof(level).most_left * trend.mean.value.abs();
            // Above its target, a bleeding pressure says nothing of the valve, and closing that further cannot hurry it.
            let is_above = self.setpoint().is_some_and(|target| trend.mean.value > target);
            (has_responded || has_had_time)
                && !(is_above && self.caution.step_after_bleeding.is_some() && is_bleeding(trend))
                && self.response.is_possible(effort, level)
                && (is_plausible && has_gone_far || is_proven)
        };
        let best = [0.3, 0.5, 0.8]
            .into_iter()
            .map(|share| (share * held).max(3.0 * renewal).clamp(Seconds(0.2), LONGEST_TREND))
            .filter(|&span| span <= held)
            .filter_map(|span| movement.trend(now, span, noise, renewal))
            .filter_map(|trend| movement.forecast(trend, self.response.line()[0], learned, noise))
            .map(with_least_lag)
            .filter(is_trusted)
            .min_by(|a, b| a.doubt().total_cmp(&b.doubt()));
        best.filter(|best| {
            best.doubt() < self.proof(best.level.value).most_doubt * best.level.value.abs() + 300.0
        })
    }

    /// Says whether the pressure behind a valve has bled past its target, and goes on. The valve is then as good as shut,
    /// whatever a pressure tank made it seem to hold.
    pub(super) fn has_sunk_below(
        &self,
        target: f64,
        held: Seconds,
        now: Moment,
        inlet: &Latest,
    ) -> bool {
        let is_due = self.forecast.is_none() && held > BLEED_TIME;
        let trend = self.movement.as_ref().filter(|_| is_due).and_then(|movement| {
            movement.trend(
                now,
                BLEED_TIME,
                inlet.noise.unwrap_or(0.0),
                inlet.renewal.unwrap_or(Seconds(1.0)),
            )
        });
        trend.is_some_and(|trend| trend.mean.value < target && is_bleeding(trend))
    }

    /// Returns the conditions that a forecast of this level must meet.
    pub(super) fn proof(&self, level: f64) -> Proof {
        let movement = self.movement.as_ref();
        let is_rising = movement.is_some_and(Movement::is_rising);
        let of_target = self.setpoint().filter(|_| is_rising).map(|target| level / target);
        self.response.proof(movement.map_or(1.0, |movement| level / movement.expected), of_target)
    }

    pub(super) fn learn(&mut self, forecast: &Forecast, tolerance: f64, noise: f64) {
        let has_settled = self.is_holding && forecast.doubt() < tolerance;
        if self.response.turned_after().is_some() {
            self.movement.iter_mut().for_each(|movement| movement.shows_delay = false);
        }
        let doubt = 2.0 * forecast.level.uncertainty + 0.6 * forecast.left.abs();
        self.response.see(
            self.real_effort(),
            forecast.level.value,
            (!has_settled).then_some(doubt),
        );
        let Some(movement) = self.movement.as_ref().filter(|_| !self.is_holding) else { return };
        let Some(delay) = movement.delay(forecast, self.response.line()[0], noise) else { return };
        // A small correction shows little more than the end of the step before it.
        let size =
            (forecast.level.value - movement.from).abs() / forecast.level.value.max(movement.from);
        let clearest = &mut self.clearest[usize::from(movement.is_rising())];
        *clearest = clearest.max(size.min(LARGE_STEP));
        if size < 0.8 * *clearest {
            return;
        }
        if movement.is_rising() {
            let least = self.caution.kept_delay * self.delay_before.unwrap_or(Seconds::ZERO);
            self.delay_up = Some(delay.max(least));
            self.dead_time = movement.dead_time(forecast, delay).or(self.dead_time);
        } else {
            self.delay_down = Some(delay);
        }
    }
}
