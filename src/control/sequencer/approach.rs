//! Tells when the inlet's pressure has settled, by its mean and its trend, given its noise.
//!
//! A short trend tells when the pressure came near its target, and a longer one proves that it stayed there. A
//! noisy gauge is averaged for longer. The timeout starts again when the pressure makes progress, so a slow rig
//! gets the time that it needs. If the target is out of reach or the wait runs out, the point is still measured,
//! and gets a flag.

use super::Bench;
use crate::control::envelope::empty_reading;
use crate::control::observer::bleed_time;
use crate::control::pressure::Limit;
use crate::flag::Flag;
use crate::formats::Settle;
use crate::stats::series::{CLEAR, Estimated, LIKELY};
use crate::stats::trend::Trend;
use crate::time::{Moment, Seconds};
use crate::units::{duration, show};
use crate::window::onset::{Patience, lately, pace};
use crate::window::{LAGS_TO_FINISH, Window};

/// The share of the tolerance to which the mean must be known, if a third of the timeout allows that.
const PRECISION: f64 = 0.35;
/// The fewest conversions that show a level.
const FEWEST_CONVERSIONS: f64 = 3.0;

pub struct Approach {
    rule: Settle,
    target: f64,
    began: Moment,
    patience: Patience,
    /// The time at which the loop last corrected its effort.
    corrected: Moment,
    /// The time since which the pressure has been on target, or as near as the pump can bring it.
    pub near_since: Option<Moment>,
    pub progress: f64,
    next_judgement: Moment,
    has_warned: bool,
}

impl Approach {
    /// A `target` of zero means that the effort is held, and not a pressure.
    pub fn new(rule: Settle, target: f64, now: Moment) -> Self {
        let patience = Patience::new(now, rule.timeout);
        Self {
            rule,
            target,
            began: now,
            patience,
            corrected: now,
            near_since: None,
            progress: 0.0,
            next_judgement: now,
            has_warned: false,
        }
    }

    /// Says whether the wait is over. If it has fallen short, the operator is warned and `flags` gets a flag.
    pub fn is_over(
        &mut self,
        bench: &mut Bench<'_>,
        window: &Window,
        flags: &mut Vec<Flag>,
    ) -> bool {
        let (now, rig, waited) = (bench.now, bench.rig, bench.now - self.began);
        if rig.channels[rig.pressure_channel].is_manual() || self.target == 0.0 {
            // No reading shows the pressure, so only the lag can say how long to wait.
            let needed = self.rule.window + LAGS_TO_FINISH * bench.controls.pressure.lags().up;
            self.progress = if bench.source.is_manual() { 1.0 } else { waited / needed };
            return self.progress >= 1.0;
        }
        if now < self.next_judgement {
            return false;
        }
        self.next_judgement = now + pace(waited).min(Seconds(1.0));
        self.warn_of_the_drive(bench);
        // A correction starts the wait again. The loop makes only so many.
        if bench.controls.pressure.step.began > self.corrected {
            self.corrected = now;
            self.patience.renew(now);
        }
        let inlet = bench.gauges.channel(rig.pressure_channel);
        let renewal = inlet.renewal.unwrap_or(Seconds::ZERO);
        let shortest = FEWEST_CONVERSIONS * renewal;
        let tolerance = self.rule.tolerance * self.target;
        let averaging = renewal * (inlet.noise.unwrap_or(0.0) / (PRECISION * tolerance)).powi(2);
        let span = self.rule.window.max(shortest).max(averaging.min(PRECISION * self.rule.timeout));

        // A short stretch tells when the pressure came near, and the whole span proves that it stayed.
        let lengths =
            (0..5).map(|doublings| (span / 4.0).max(shortest) * f64::from(1 << doublings));
        let trend =
            { lengths }.find_map(|seconds| window.trend(rig, rig.pressure_channel, now - seconds));
        let noise = |trend: &Trend| {
            let expected =
                inlet.noise.unwrap_or(0.0) * (renewal / trend.seconds.max(renewal)).sqrt();
            trend.mean.uncertainty.max(expected)
        };
        if let Some(trend) = trend {
            let slack = if self.near_since.is_some() {
                (1.0 + CLEAR) * noise(&trend) + tolerance
            } else {
                noise(&trend)
            };
            let is_near = self.holds(bench, &trend, slack);
            self.near_since = is_near.then(|| self.near_since.unwrap_or(trend.centre));
            let distance = Estimated { value: trend.mean.value - self.target, ..trend.mean };
            self.patience.see(now, distance.times(1.0 / tolerance));
            self.tell(bench, window, span);
        }
        let stayed = self.near_since.map_or(Seconds::ZERO, |since| now - since);
        self.progress = stayed / span;
        let proof = window.trend(rig, rig.pressure_channel, now - span).or(trend);
        // A mean that cannot be made precise enough is accepted with a wider tolerance in the end.
        let slack = |proof: &Trend| {
            if stayed > self.rule.timeout / 2.0 { LIKELY * noise(proof) } else { 0.0 }
        };
        let is_settled =
            stayed >= span && proof.is_some_and(|proof| self.holds(bench, &proof, slack(&proof)));
        let is_proving = self.near_since.is_some_and(|since| {
            now - since < self.rule.timeout && !self.patience.has_run_out(since)
        });
        let is_over = is_settled || self.patience.has_run_out(now) && !is_proving;
        if is_over && let Some((flag, text)) = self.shortcoming(bench, is_settled) {
            flags.push(flag);
            bench.journal.warn(text);
        }
        is_over
    }

    /// Says whether a trend lies within the tolerance plus `slack`. Any level is accepted if the target is out of
    /// reach, or if a person sets the pressure.
    fn holds(&self, bench: &Bench<'_>, trend: &Trend, slack: f64) -> bool {
        let anywhere = bench.source.is_manual() || bench.controls.pressure.limit.is_some();
        let off = if anywhere { 0.0 } else { (trend.mean.value - self.target).abs() };
        let sloping = (trend.slope.value.abs() - LIKELY * trend.slope.uncertainty).max(0.0)
            * trend.seconds.0
            / 2.0;
        off + sloping <= self.rule.tolerance * self.target + slack
    }

    fn warn_of_the_drive(&mut self, bench: &mut Bench<'_>) {
        let runs = bench.controls.pressure.step.disobeys().filter(|_| !self.has_warned);
        let told = bench.supervisor.actuators.effort();
        if let Some(text) = runs.and_then(|runs| bench.source.explain_disobedience(runs, told)) {
            bench.journal.warn(text);
            self.has_warned = true;
        }
    }

    fn tell(&self, bench: &mut Bench<'_>, window: &Window, span: Seconds) {
        let now = bench.now;
        if let Some(since) = self.near_since {
            let left = (since + span - now).max(Seconds(1.0));
            return bench.journal.wait("the pressure to prove steady", Some(left));
        }
        let from = lately(self.began, now);
        let Some(trend) = window.trend(bench.rig, bench.rig.pressure_channel, from) else { return };
        let distance = self.target - trend.at(now);
        let known = bench.controls.pressure.lags();
        let is_nearing = trend.slope.shows(CLEAR) && distance * trend.slope.value > 0.0;
        let at_this_pace = is_nearing.then(|| Seconds(distance / trend.slope.value));
        let lags = (distance.abs() / (self.rule.tolerance * self.target)).ln().max(1.0);
        let seconds = match at_this_pace {
            // A fall that is much slower than a rise comes from a pressure tank.
            Some(pace) if distance < 0.0 && pace > 2.0 * known.up => Some(
                bleed_time(trend.mean.value, self.target, trend.slope.value) - (now - trend.centre),
            ),
            Some(pace) if distance < 0.0 => Some(pace * lags),
            _ => (trend.mean.value > empty_reading(bench.rig)).then_some(known.up * lags),
        };
        let seconds = seconds.map(|seconds| seconds.max(Seconds::ZERO) + span);
        let (way, target) =
            (if distance > 0.0 { "rise" } else { "fall" }, show(self.target, "MPa"));
        bench.journal.wait(&format!("the pressure to {way} to {target}"), seconds);
    }

    fn shortcoming(&self, bench: &Bench<'_>, is_settled: bool) -> Option<(Flag, String)> {
        let target = show(self.target, "MPa");
        let reached = bench.gauges.pressure(bench.rig).unwrap_or(0.0);
        let misses = (reached / self.target - 1.0).abs() > self.rule.tolerance;
        let step = bench.controls.pressure.step;
        let limit = match bench.controls.pressure.limit.filter(|_| misses) {
            Some(Limit::Coarse) => "the nearest opening that the valve holds".to_owned(),
            Some(end) => {
                bench.source.name_limit(end == Limit::Highest, step.effort, step.disobeys())
            }
            None if is_settled => return None,
            None => {
                let timeout = duration(self.rule.timeout);
                let text = format!(
                    "the pressure came no nearer to {target} in {timeout}; measuring anyway"
                );
                return Some((Flag::NotSettled, text));
            }
        };
        let reached = show(reached, "MPa");
        let text = format!("the pump gives {reached} at {limit}, not {target}; measuring there");
        Some((Flag::PressureNotReached, text))
    }
}
