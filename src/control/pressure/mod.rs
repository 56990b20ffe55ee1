//! The pressure loop, which finds the effort that gives a target pressure.
//!
//! The loop sets an effort, holds it, and watches where the pressure is heading. If that is not the target, it
//! corrects the effort once and watches again. So there is nothing to tune and no integral to wind up, and a slow
//! rig is as stable as a quick one. A noisy gauge also does not shake the pump while a point is measured.

mod characteristic;
mod drive;
mod drive_model;
mod judging;
mod movement;
mod response;
mod seeking;
mod valve;

use std::sync::Arc;

use movement::{Forecast, LONGEST_TREND, Movement};
use response::{Caution, Response, Search};

use super::Learned;
use super::gauges::{Gauges, Latest, Timed};
use super::source::{ReadBack, Source};
use crate::hydraulics::pipe::Pipe;
use crate::setup::Rig;
use crate::time::{Moment, Seconds};

/// The pump has arrived when its effort reads back within `ARRIVED` of its command, or has not moved for
/// `STANDING_TIME` seconds.
const ARRIVED: f64 = 0.004;
const STANDING_TIME: Seconds = Seconds(1.5);
/// The share by which a pump must stay away from its command to count as held by a limit of its own.
const HELD_OFF: f64 = 0.04;
/// The number of corrections, each within the share `FINE` of the target, after which a valve can do no better.
const MOST_FINE_STEPS: u32 = 12;
const FINE: f64 = 0.08;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Goal {
    /// A target pressure in Pa, with a tolerance that is a share of the target.
    Pressure {
        target: f64,
        tolerance: f64,
    },
    Effort(f64),
}

/// How slowly the inlet's reading follows the pump, in seconds.
#[derive(Debug, Clone, Copy)]
pub struct Lags {
    pub up: Seconds,
    pub down: Seconds,
    pub dead: Seconds,
}

/// Why the target cannot be held.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Limit {
    Lowest(f64),
    Highest,
    /// The valve's steps are larger than the tolerance.
    Coarse,
}

pub struct PressureLoop {
    rig: Arc<Rig>,
    source: Arc<dyn Source>,
    goal: Goal,
    effort: f64,
    response: Box<dyn Response>,
    caution: Caution,
    /// The pressure under which water was seen to flow with the pump stopped.
    pub raised_supply: Option<f64>,
    fine_steps: u32,
    movement: Option<Movement>,
    forecast: Option<Forecast>,
    /// The forecast that first called for a correction, and its time.
    doubted: Option<Timed>,
    /// Whether a point is being measured, so that only a real departure is worth a correction.
    is_holding: bool,
    next_judgement: Moment,
    reading_time: Moment,
    /// The last read-back, and the time since which its effort has not changed.
    read_back: Option<(ReadBack, Moment)>,
    /// A read-back from which the effort has not come clearly nearer to its command.
    lingers: Option<Timed>,
    /// The efforts beyond which the source has been seen not to go.
    lowest: Option<f64>,
    highest: Option<f64>,
    /// The delay and the lag together for a rise and for a fall, and the delay alone, in seconds.
    delay_up: Option<Seconds>,
    delay_down: Option<Seconds>,
    dead_time: Option<Seconds>,
    /// The delay of a rise as it was known before this movement, whose own first guesses may be far off.
    delay_before: Option<Seconds>,
    /// The largest fall and the largest rise that have shown their delay, as shares of the pressure.
    clearest: [f64; 2],
}

impl PressureLoop {
    pub fn new(rig: &Arc<Rig>, source: &Arc<dyn Source>) -> Self {
        let response: Box<dyn Response> = match rig.pump.valve() {
            Some(_) => Box::new(valve::Valve::new(source)),
            None => Box::new(drive::Drive::new(source)),
        };
        let caution = response.caution();
        Self {
            rig: Arc::clone(rig),
            source: Arc::clone(source),
            goal: Goal::Effort(0.0),
            effort: 0.0,
            response,
            caution,
            raised_supply: None,
            fine_steps: 0,
            movement: None,
            forecast: None,
            doubted: None,
            is_holding: false,
            next_judgement: Moment::START,
            reading_time: Moment::START,
            read_back: None,
            lingers: None,
            lowest: (!caution.has_own_limits).then_some(0.0),
            highest: None,
            delay_up: None,
            delay_down: None,
            dead_time: None,
            delay_before: None,
            clearest: [0.0; 2],
        }
    }

    /// Prepares the loop for another pipe, which has another gain but the same supply and much the same lags.
    pub fn mount(&mut self, pipe: Option<&Pipe>) {
        self.response.mount(pipe);
    }

    /// Notes that water was seen to flow under this pressure with the pump stopped.
    pub fn see_supply(&mut self, pressure: f64) {
        self.raised_supply = Some(pressure);
        self.response.see_supply(pressure);
    }

    /// Notes that the rig has come to rest, which shows how slowly it loses its pressure.
    pub fn see_rest(&mut self, now: Moment, gauges: &Gauges) {
        if let Some((movement, pressure)) = self.movement.take().zip(gauges.pressure(&self.rig)) {
            self.delay_down =
                movement.delay_until(now, pressure, self.response.line()[1]).or(self.delay_down);
        }
    }

    pub fn aim(&mut self, now: Moment, goal: Goal, gauges: &Gauges) {
        (self.goal, self.is_holding, self.fine_steps) = (goal, false, 0);
        let effort = match goal {
            Goal::Pressure { target, .. } => self.response.effort_for(target),
            Goal::Effort(effort) => effort,
        };
        self.set_effort(now, effort, gauges);
    }

    /// Leaves the effort alone from here on, as long as the pressure stays within its tolerance.
    pub fn hold(&mut self) {
        self.is_holding = true;
    }

    fn set_effort(&mut self, now: Moment, effort: f64, gauges: &Gauges) {
        self.effort = effort.clamp(0.0, 1.0);
        (self.doubted, self.lingers, self.delay_before) = (None, None, self.delay_up);
        let forecast = self.forecast.take();
        let was_rising = self.movement.as_ref().is_some_and(Movement::is_rising);
        self.movement = gauges.inlet(&self.rig).map(|inlet| {
            let present = inlet.present();
            let was_heading = forecast.map_or(present, |forecast| forecast.level.value);
            // The present value is extrapolated, so it overshoots at the end of a quick rise. A small step up would
            // then look like a step down, which must wait for a pressure tank to bleed.
            let from = if was_rising { present.min(was_heading) } else { present };
            let (effort, pump) = (self.real_effort(), self.read_back.map(|read| read.0));
            let expected = self.response.pressure_at(effort);
            self.response
                .set_out([pump.map_or(0.0, |pump| pump.effort), was_heading], [effort, expected]);
            let lift = pump.map_or(0.0, |pump| self.response.push(pump));
            Movement::new(now, lift, from, [was_heading, expected])
        });
    }

    pub fn effort(&self) -> f64 {
        self.effort
    }

    fn real_effort(&self) -> f64 {
        self.effort.min(self.highest.unwrap_or(1.0)).max(self.lowest.unwrap_or(0.0))
    }

    pub fn setpoint(&self) -> Option<f64> {
        if let Goal::Pressure { target, .. } = self.goal { Some(target) } else { None }
    }

    /// Says whether the pump runs at the effort that was last chosen.
    pub fn has_arrived(&self) -> bool {
        self.movement.as_ref().is_none_or(|movement| movement.arrived.is_some())
    }

    /// Returns the time at which the effort was last chosen.
    pub fn moved_at(&self) -> Option<Moment> {
        Some(self.movement.as_ref()?.began)
    }

    /// Returns the time at which the pump reached the effort that was last chosen.
    pub fn arrival(&self) -> Option<Moment> {
        self.movement.as_ref()?.arrived
    }

    pub fn is_blind(&self) -> bool {
        self.response.is_blind()
    }

    /// Says whether a valve is still searching for the target. Its many steps do not mean that the loop oscillates.
    pub fn is_seeking(&self) -> bool {
        self.caution.has_play && self.fine_steps < MOST_FINE_STEPS
    }

    pub fn has_learned_its_lag(&self) -> bool {
        self.delay_up.is_some()
    }

    /// Returns the rig's lags. The stated lag serves as a first guess until the rig has shown its own.
    pub fn lags(&self) -> Lags {
        let up = self.delay_up.unwrap_or(self.rig.pump.lag);
        Lags {
            up,
            down: self.delay_down.unwrap_or(up),
            dead: self.dead_time.unwrap_or(Seconds::ZERO),
        }
    }

    /// Returns the effort at which a drive stays, if that is not the effort that it is told.
    pub fn disobeys(&self) -> Option<f64> {
        let (pump, lingers) = (self.read_back?.0, self.lingers?);
        (pump.time - lingers.time >= STANDING_TIME).then_some(pump.effort)
    }

    /// Returns the limit that holds the pump, once the pressure has gone as far as that limit allows.
    pub fn limit(&self) -> Option<Limit> {
        let (Goal::Pressure { target, tolerance }, Some(forecast)) = (self.goal, self.forecast)
        else {
            return None;
        };
        let (error, margin) = (forecast.level.value - target, tolerance * target / 2.0);
        match self.lowest {
            _ if forecast.left.abs() > margin => None,
            _ if self.fine_steps >= MOST_FINE_STEPS => Some(Limit::Coarse),
            Some(lowest) if error > margin && self.effort <= lowest => Some(Limit::Lowest(lowest)),
            _ => (error < -margin && self.effort >= self.highest.unwrap_or(1.0))
                .then_some(Limit::Highest),
        }
    }

    pub fn tell(&self, learned: &mut Learned) {
        let lag = |delay: Option<Seconds>| {
            Some((delay? - self.dead_time.unwrap_or(Seconds::ZERO)).max(Seconds::ZERO))
        };
        self.response.tell(learned);
        (learned.lag_up_s, learned.lag_down_s) = (lag(self.delay_up), lag(self.delay_down));
        (learned.dead_time_s, learned.lowest_effort) =
            (self.dead_time, self.lowest.filter(|&lowest| lowest > 0.0));
    }

    /// Takes in any new reading of the gauge and any new read-back of the source.
    pub fn take(&mut self, gauges: &Gauges) {
        let reading = gauges.inlet(&self.rig).and_then(|inlet| inlet.valid);
        if let Some(reading) = reading.filter(|reading| reading.time > self.reading_time) {
            self.reading_time = reading.time;
            if let Some(movement) = &mut self.movement {
                movement.take_reading(reading.time, reading.value);
            }
        }
        let is_new = |pump: &ReadBack| self.read_back.is_none_or(|(last, _)| pump.time > last.time);
        if let Some(pump) = self.source.read_back(gauges).filter(is_new) {
            let standing =
                self.read_back.filter(|(last, _)| (last.effort - pump.effort).abs() < 2e-4);
            self.read_back = Some((pump, standing.map_or(pump.time, |standing| standing.1)));
            if let Some(movement) = &mut self.movement {
                movement.take_lift(pump.time, self.response.push(pump));
            }
        }
    }

    /// Judges the pressure, and corrects the effort if that is due. `commanded` is the effort that the ramp has
    /// reached.
    pub fn tick(&mut self, now: Moment, gauges: &Gauges, commanded: f64) {
        let (Goal::Pressure { target, tolerance }, Some(inlet)) =
            (self.goal, gauges.inlet(&self.rig))
        else {
            return;
        };
        self.watch_source(commanded);
        let last_step = (self.effort, self.arrival().and(self.moved_at()));
        match self.response.search(now, last_step, inlet, target) {
            Search::Try(effort) => {
                // Nothing else shows the lag of a rise that was turned back.
                self.delay_up = self.delay_up.or(self.response.turned_after());
                return self.set_effort(now, effort, gauges);
            }
            Search::Wait => return,
            Search::Over => {}
        }
        if self.is_running_ahead(inlet, commanded, target) {
            let effort = self.response.rein_in(commanded, inlet.smooth, target);
            return self.set_effort(now, effort, gauges);
        }
        let Some(arrived) = self.movement.as_ref().and_then(|movement| movement.arrived) else {
            return;
        };
        if now < self.next_judgement {
            return;
        }
        self.next_judgement = now + (0.04 * (now - arrived)).clamp(Seconds(0.05), Seconds(1.0));
        self.forecast = self.judge(now - arrived, now, inlet);
        if let Some(step) = self.caution.step_after_bleeding
            && self.has_sunk_below(target, now - arrived, now, inlet)
        {
            self.response.forget_levels();
            return self.set_effort(now, self.effort + step, gauges);
        }
        let Some(forecast) = self.forecast else { return };
        let doubted = self.doubted.take();
        self.learn(&forecast, tolerance * target, inlet.noise.unwrap_or(0.0));
        let deadband =
            tolerance * target * if self.is_holding { 2.0 } else { self.caution.near_enough };
        let longest =
            if self.has_learned_its_lag() { 1.0 } else { self.caution.longest_first_step };
        let effort = self.response.effort_for(target).min(self.effort + longest).min(1.0);
        let is_stuck = self.fine_steps >= MOST_FINE_STEPS
            || self.lowest.is_some_and(|lowest| effort.max(self.effort) <= lowest)
            || effort.min(self.effort) >= self.highest.unwrap_or(1.0);
        if is_stuck || !needs_correction(&forecast, target, deadband) {
            return;
        }
        // A forecast that keeps changing has been misled by noise, or by a kink in the rise.
        let level = forecast.level.value;
        let slack = (0.2 * (target - level).abs()).max(forecast.level.uncertainty);
        let first = doubted
            .filter(|first| (first.value - level).abs() < slack)
            .unwrap_or(Timed { value: level, time: now });
        if now - first.time
            >= self.proof(level).stays_put * (now - arrived).min(LONGEST_TREND / 2.0)
        {
            self.fine_steps +=
                u32::from(self.caution.has_play && (level / target - 1.0).abs() < FINE);
            self.set_effort(now, effort, gauges);
        } else {
            self.doubted = Some(first);
        }
    }

    /// Notes when the source has arrived, and whether a limit of its own kept it from its command.
    fn watch_source(&mut self, commanded: f64) {
        let is_off = |pump: &ReadBack| {
            pump.turning
                && (commanded - self.effort).abs() < 1e-9
                && (pump.effort - commanded).abs() > ARRIVED
        };
        self.lingers = self.read_back.map(|read| read.0).filter(is_off).map(|pump| {
            let stays = |mark: &Timed| (mark.value - pump.effort).abs() < HELD_OFF / 4.0;
            self.lingers.filter(stays).unwrap_or(Timed { value: pump.effort, time: pump.time })
        });
        let disobeys =
            self.disobeys().filter(|effort| (effort - commanded).abs() > HELD_OFF * effort);
        let (Some(movement), Some((pump, standing_since))) = (&mut self.movement, self.read_back)
        else {
            return;
        };
        self.lowest.take_if(|lowest| {
            pump.running
                && standing_since < pump.time - STANDING_TIME
                && pump.effort < *lowest - ARRIVED
                && pump.turning
        });
        self.highest.take_if(|highest| pump.effort > *highest + ARRIVED);
        if movement.arrived.is_some()
            || (commanded - self.effort).abs() > 1e-9
            || pump.time <= movement.began
            || pump.coasts
        {
            return;
        }
        let off = pump.effort - commanded;
        let stands = disobeys.is_some()
            || pump.turning && pump.time - standing_since.max(movement.began) >= STANDING_TIME;
        if off.abs() < ARRIVED || stands {
            movement.arrived =
                Some(if stands { standing_since.max(movement.began) } else { pump.time });
            if off.abs() > HELD_OFF * pump.effort && self.caution.has_own_limits {
                *if off > 0.0 { &mut self.lowest } else { &mut self.highest } = Some(pump.effort);
                movement.expected = self.response.pressure_at(pump.effort);
            }
        }
    }

    /// Says whether the pump, while it is still speeding up, already gives more pressure than was thought possible.
    fn is_running_ahead(&self, inlet: &Latest, commanded: f64, target: f64) -> bool {
        let margin = 0.03 * target + inlet.noise.unwrap_or(0.0);
        let is_climbing = |movement: &Movement| inlet.smooth > movement.was_heading + margin;
        let is_commanded = self.read_back.is_some_and(|(pump, _)| pump.effort <= commanded);
        commanded < self.effort
            && commanded > 0.5 * self.effort
            && is_commanded
            && self.movement.as_ref().is_some_and(is_climbing)
            && inlet.smooth > self.response.most_at(commanded) + margin
    }
}

/// Says whether a forecast misses the target clearly enough for a correction. What the pressure has left to go may
/// be overstated. So a forecast of an overshoot counts only when the pressure has nearly passed the target.
fn needs_correction(forecast: &Forecast, target: f64, deadband: f64) -> bool {
    let error = target - forecast.level.value;
    let doubt = forecast.left.abs() * if error * forecast.left < 0.0 { 1.2 } else { 0.5 };
    error.abs() > deadband.max(doubt)
        && error.abs() > 2.5 * forecast.level.uncertainty + 0.3 * forecast.left.abs()
}
