//! The pressure loop, which finds the effort that gives a target pressure.
//!
//! The loop sets an effort, holds it, and watches where the pressure is heading. If that is clearly not the target,
//! it corrects the effort once and watches again. `forecast` tells where the pressure is heading, and `curve` tells
//! how far to go. So there is nothing to tune and no integral to wind up, and a slow rig is as stable as a quick one.
//! A noisy gauge also does not shake the pump while a point is measured.

mod correcting;
mod curve;
mod forecast;
mod play;
mod step;

use std::sync::Arc;

use curve::Curve;
use forecast::Forecaster;
use step::Step;

use super::envelope::{
    CLEAR_CHANGE, FRESH, LONGEST_FILLING, NO_PRESSURE, OBEYED, ONE_ROUND, PRESSURE_RIPPLE,
    SLOWEST_RENEWAL, WIDEST_PLAY, empty_reading,
};
use super::gauges::{Gauges, Timed};
use super::load::Outlets;
use super::observer::{FALLEN, Lags};
use super::source::Source;
use crate::event::Learned;
use crate::hydraulics::water::Water;
use crate::stats::series::{CLEAR, Estimated, LIKELY};
use crate::time::{Moment, Seconds};

/// The tolerances within which no correction is made: on the way, and while a point is measured. A source with play
/// turns round only beyond one.
const NEAR_ENOUGH: [f64; 2] = [0.7, 2.0];
/// A pipe that fills shows pressure before its last air is out. That takes this share of the time for which it showed none.
const SQUEEZE: f64 = 0.6;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Goal {
    /// A target pressure in Pa, with a tolerance that is a share of the target.
    Pressure {
        target: f64,
        tolerance: f64,
    },
    Effort(f64),
}

/// Why the target cannot be held.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Limit {
    Lowest,
    Highest,
    /// The source's steps are larger than the tolerance.
    Coarse,
}

/// What the loop has met on its way to one goal.
#[derive(Default)]
struct Pursuit {
    /// The number of corrections, and how many of them turned round.
    steps: u32,
    turns: u32,
    /// The level from which some small rises of the effort began, and what they should have added, until it shows.
    unproved: Option<(f64, f64)>,
    /// Whether the effort comes from a search that has yet to show any pressure.
    is_searching: bool,
    /// Whether a point is being measured, so that only a real departure is worth a correction.
    is_holding: bool,
    /// The reading when the source arrived at a lower effort, and the integral of the readings since.
    fall: Option<(Timed, f64)>,
}

pub struct PressureLoop {
    source: Arc<dyn Source>,
    goal: Goal,
    pursuit: Pursuit,
    pub step: Step,
    pub limit: Option<Limit>,
    pub curve: Curve,
    /// The curve as it was before this goal.
    before: Option<Curve>,
    forecaster: Forecaster,
    /// The level that the last forecast gave, if it was sure.
    level: Option<Estimated>,
    /// The pump's lift and the level of the mounted pipe's first point, in Pa.
    first_held: Option<(f64, f64)>,
    reading: Timed,
    /// The last time at which the pipe showed a pressure or could not have, and the time from which it is surely full.
    wet: Moment,
    full: Moment,
    /// The pressure under which water was seen to flow with the pump stopped.
    pub raised_supply: Option<f64>,
    pub learned: Learned,
}

impl PressureLoop {
    /// A pipe must be mounted before the loop gets a goal.
    pub fn new(source: &Arc<dyn Source>) -> Self {
        Self {
            source: Arc::clone(source),
            goal: Goal::Effort(0.0),
            pursuit: Pursuit::default(),
            step: Step::default(),
            limit: None,
            curve: Curve::default(),
            before: None,
            forecaster: Forecaster::new(),
            level: None,
            first_held: None,
            reading: Timed { value: 0.0, time: Moment::LONG_AGO },
            wet: Moment::LONG_AGO,
            full: Moment::LONG_AGO,
            raised_supply: None,
            learned: Learned::default(),
        }
    }

    /// Prepares the loop for another pipe, which has another gain but the same supply and much the same lags.
    pub fn mount(&mut self, outlets: &Outlets) {
        (self.first_held, self.before) = (None, None);
        if self.curve.is_blank() {
            self.curve = Curve::new(&*self.source, outlets);
        } else {
            self.curve.mount(outlets);
        }
    }

    /// Notes that water was seen to flow under this pressure with the pump stopped.
    pub fn see_supply(&mut self, pressure: f64) {
        self.learned.static_head_m.get_or_insert(pressure / Water::NOMINAL_WEIGHT);
        // That is the level of no effort, unless the pump gives a lift of its own then.
        if self.raised_supply.replace(pressure).is_none() && self.source.lift(0.0) == 0.0 {
            let level = Estimated { value: pressure, uncertainty: NO_PRESSURE };
            self.curve.see(0.0, level, pressure);
        }
    }

    /// Notes that the pressure has come to rest. After a clear fall, that shows how slowly it falls.
    pub fn see_rest(&mut self) {
        let (Some((from, area)), Timed { value: end, time }) =
            (self.pursuit.fall.take(), self.reading)
        else {
            return;
        };
        if from.value - end > (1.0 - FALLEN) * from.value + NO_PRESSURE {
            let lag = (area - end * (time - from.time).0) / (from.value - end);
            self.learned.lag_down_s = Some(Seconds(lag.max(0.0)));
        }
    }

    /// Leaves the effort alone from here on, as long as the pressure stays near its target.
    pub fn hold(&mut self) {
        self.pursuit.is_holding = true;
        self.see_rest();
    }

    pub fn aim(&mut self, now: Moment, goal: Goal) {
        let level = self.level.filter(|_| self.pursuit.is_holding);
        // A source that has shown all that it can give is not driven further. A skip band, which a drive reports, can be passed.
        let is_spent = self.limit == Some(Limit::Highest) && self.step.disobeys().is_none();
        // A drive may have met its limit long before that showed, so the levels on the way there are taken back.
        if let Some(before) = self.before.take().filter(|_| self.limit == Some(Limit::Highest)) {
            self.curve = before;
        }
        match level {
            Some(level) => {
                self.first_held
                    .get_or_insert((self.source.lift(1.0) * self.step.push, level.value));
                self.learn(level);
            }
            None => self.forecaster.reached = None,
        }
        (self.goal, self.pursuit, self.limit, self.wet) = (goal, Pursuit::default(), None, now);
        self.before = (!self.curve.play.exists()).then(|| self.curve.clone());
        let from = level.map_or(self.reading.value, |level| level.value);
        match goal {
            Goal::Pressure { target, .. } if is_spent && level.is_some() && target > from => {
                self.limit = Some(Limit::Highest);
            }
            Goal::Pressure { target, .. } => self.step_towards(now, from, target),
            Goal::Effort(effort) => self.set_effort(now, effort, from),
        }
    }

    /// Sets an effort. The steady pressure is `from` so far.
    fn set_effort(&mut self, now: Moment, effort: f64, from: f64) {
        let (source, effort) = (&*self.source, effort.clamp(0.0, 1.0));
        let to = self.curve.pressure_at(source.push(effort), source.rig().limits.pressure);
        let may_store =
            self.learned.lag_down_s.is_none_or(|down| down > self.lags().up + SLOWEST_RENEWAL);
        self.pursuit.turns +=
            u32::from(self.pursuit.steps > 0 && (effort - self.step.effort) * self.step.way < 0.0);
        self.step.begin(source, now, effort, (from, to));
        // A loop that hunts has been too hasty.
        self.step.longer =
            f64::from(self.pursuit.turns.saturating_sub(1)) * self.lags().up.max(ONE_ROUND);
        self.forecaster.set_out(now, from, to, may_store);
        self.level = None;
    }

    fn step_towards(&mut self, now: Moment, from: f64, target: f64) {
        let (play, way, told) = (self.curve.play, (target - from).signum(), self.step.effort);
        let aim =
            target + way * ((target - from).abs() * play.further).min(PRESSURE_RIPPLE * target);
        let mut push = self.curve.push_for(aim, [self.step.push, way]);
        // A rise that is about to overshoot cannot wait for the play to show.
        if self.pursuit.steps > 0
            && play.turns(way)
            && from > (1.0 + CLEAR_CHANGE) * target
            && self.reading.value < from
        {
            push -= WIDEST_PLAY / LIKELY;
        }
        // A drive may run a little off its command, as with slip compensation. A larger gap is a limit of its own.
        let effort =
            self.source.effort_for(push) + self.step.gap().clamp(-CLEAR_CHANGE * told, OBEYED);
        let runs = self.step.disobeys();
        let is_stuck =
            runs.is_some_and(|runs| (told - runs) * way > 0.0) && (effort - told) * way < OBEYED;
        if self.pursuit.steps > 0 && (is_stuck || (told - way.max(0.0)).abs() < f64::EPSILON) {
            self.learned.lowest_effort = runs.filter(|_| way < 0.0).or(self.learned.lowest_effort);
            self.limit = Some(if way > 0.0 { Limit::Highest } else { Limit::Lowest });
        } else {
            self.set_effort(now, effort, from);
        }
    }

    fn learn(&mut self, level: Estimated) {
        // A level that is far from a known curve shows a limit of the source, and a fall after a step up or a search
        // may show a pressure tank. Neither may bend the curve.
        let is_known = !self.curve.is_blank() && !self.curve.play.exists();
        let is_far = is_known && level.less(self.step.expected).shows(CLEAR);
        let has_sunk = self.step.way > 0.0 && level.ends()[1] < self.step.from;
        let is_capped = self.limit == Some(Limit::Highest) && !self.curve.play.exists();
        let is_stored = self.curve.is_blank() && self.curve.play.is_closing;
        if self.level.is_none() || is_stored || is_capped || is_far || has_sunk {
            // Behind a valve, a sure fall after a step up shows that the load has grown, as when a hole clears.
            let has_shifted = has_sunk && self.level.is_some() && self.curve.play.exists();
            return self.curve.go_on_from(self.step.push, level, has_shifted);
        }
        self.curve.see(self.step.push, level, self.step.expected.value);
        if let Some([dead, lag]) = self.forecaster.lags() {
            (self.learned.dead_time_s, self.learned.lag_up_s) = (Some(dead), Some(lag));
        }
    }

    pub fn setpoint(&self) -> Option<f64> {
        if let Goal::Pressure { target, .. } = self.goal { Some(target) } else { None }
    }

    /// Says whether the gauge has shown no pressure since the effort was last chosen.
    pub fn is_dry(&self) -> bool {
        self.wet <= self.step.began && self.reading.time.is_finite()
    }

    /// Returns the rig's lags. The stated lag serves as a first guess until the rig has shown its own.
    pub fn lags(&self) -> Lags {
        let dead = self.learned.dead_time_s.unwrap_or(Seconds::ZERO);
        let up = dead + self.learned.lag_up_s.unwrap_or(self.source.rig().pump.lag);
        Lags { up, down: self.learned.lag_down_s.unwrap_or(up), dead }
    }

    /// Notes the gain and the static head that a held level shows. They come from a straight line through two levels,
    /// since the curve leans on the nameplate, which `commission` must be free to doubt.
    fn see_held(&mut self, level: f64) {
        let (lift, weight) = (self.source.lift(1.0), Water::NOMINAL_WEIGHT);
        let (head, (first_head, first)) =
            (lift * self.step.push, self.first_held.unwrap_or_default());
        let are_apart = first > 0.0 && first.min(level) < FALLEN * first.max(level);
        if are_apart && self.raised_supply.is_none() {
            let supply = level * (head - first_head) / (level - first) - head;
            self.learned.static_head_m = Some(supply.min(0.0) / weight);
        }
        self.learned.gain =
            Some(level / (head + self.learned.static_head_m.unwrap_or(0.0) * weight));
    }

    /// Follows the source and the gauge, and corrects the effort if that is due. `commanded` is the effort that the
    /// ramp has reached, and `promised` is the least pressure that any sound rig would hold at it.
    pub fn tick(&mut self, now: Moment, gauges: &Gauges, [commanded, promised]: [f64; 2]) {
        let (source, before, was_moving) =
            (&*self.source, self.reading, self.step.arrived.is_none());
        if let Some(pushed) = self.step.follow(source, gauges, commanded) {
            self.forecaster.push(pushed.time, pushed.value);
        }
        if was_moving
            && self.step.arrived.is_some()
            && self.pursuit.steps == 0
            && self.step.way < 0.0
        {
            self.pursuit.fall = Some((before, 0.0));
        }
        let Some(inlet) = gauges.inlet(source.rig()) else { return };
        // An input may be read far more often than it converts, and a value that is taken twice would show a rise as over.
        // So one that has not changed counts only when a conversion is well overdue.
        let (since, usual) = (inlet.heard - before.time, inlet.renewal.unwrap_or(SLOWEST_RENEWAL));
        let is_overdue = inlet.heard - inlet.moved > (2.0 * usual).min(FRESH) && since >= usual;
        if inlet.moved <= before.time && !is_overdue {
            return;
        }
        self.reading = inlet.valid.unwrap_or(before);
        let renewal = self.reading.time - before.time;
        self.pursuit.fall.iter_mut().for_each(|fall| fall.1 += self.reading.value * renewal.0);
        let Goal::Pressure { target, tolerance } = self.goal else { return };
        // A reading that hovers at the edge of no pressure must not be taken for both in turn.
        // Nor may it stay there, since that is no sign that water passes.
        let has_stayed = now - self.step.began > self.lags().up + 2.0 * FRESH;
        let margin = if self.is_dry() || has_stayed { 0.0 } else { NO_PRESSURE / 2.0 };
        if self.reading.value.min(inlet.smooth) + margin < empty_reading(source.rig()) {
            return self.search(now, target, promised);
        }
        self.wet = now;
        // An empty pipe hides a quick search until it has gone too far.
        let back = source.after_search(self.step.effort, target);
        if std::mem::take(&mut self.pursuit.is_searching)
            && self.pursuit.steps == 0
            && back < self.step.effort
        {
            (self.pursuit.steps, self.curve.play.is_closing) = (1, true);
            return self.set_effort(now, back, 0.0);
        }
        let (to_come, learns) =
            (self.step.remaining(source), !self.pursuit.is_holding && now > self.full);
        let Some(forecast) = self.forecaster.take(self.reading, to_come, learns) else { return };
        let level = forecast.level;
        self.level = Some(level)
            .filter(|_| level.uncertainty < CLEAR_CHANGE * level.value + tolerance * target);
        if self.pursuit.is_holding && self.level.is_some() && self.source.lift(0.0) == 0.0 {
            self.see_held(level.value);
        }
        let turns = self.curve.play.turns(target - level.value);
        let tolerances = NEAR_ENOUGH[usize::from(self.pursuit.is_holding)].max(f64::from(turns));
        let watched =
            self.step.arrived.map_or(Seconds::ZERO, |then| now - then.max(self.full)) - renewal;
        let missed = self.miss(forecast, watched, [target, tolerances * tolerance * target]);
        // More effort would only feed a burst.
        if let Some(level) = missed.filter(|level| level.value > promised.min(target)) {
            self.correct(now, level, target);
        }
    }

    /// Raises the effort slowly while the pipe shows no pressure, unless it may only be filling.
    fn search(&mut self, now: Moment, target: f64, promised: f64) {
        (self.level, self.forecaster.reached) = (None, None);
        self.full = now + SQUEEZE * (now - self.wet).min(LONGEST_FILLING / 2.0);
        let is_blind = (self.curve.is_blank() || self.step.expected.value < NO_PRESSURE)
            && self.source.least_passed(self.step.effort) == 0.0;
        let (waited, effort) = (now - self.step.began, self.step.effort);
        let is_due = is_blind || now - self.wet > LONGEST_FILLING;
        if is_due
            && promised < NO_PRESSURE
            && self.step.arrived.is_some()
            && waited > ONE_ROUND
            && effort < 1.0
        {
            let further =
                waited.min(SLOWEST_RENEWAL + ONE_ROUND).0 * self.source.creep(effort, target);
            self.set_effort(now, effort + further, 0.0);
            self.pursuit.is_searching = true;
        }
    }
}
