//! Works the automatic drains for the sequencer, and learns how long they take.
//!
//! An open tank is ready when it is empty, or when its level has stopped falling. The second rule is needed because
//! water still flows in, so a tank may never get empty. A closed tank is judged by the level that it will have some
//! seconds ahead. This ends a weighing before the interlock on a full tank would stop the run.

use super::Bench;
use super::bench::Drain;
use crate::control::TICK;
use crate::control::envelope::{RIPPLE, SLOWEST_DRAIN};
use crate::control::observer::coasting_time;
use crate::formats::Tank;
use crate::sample::TankId;
use crate::time::{Moment, Seconds};

/// The seconds by which a weighing ends before the tank's interlock would trip.
const TANK_MARGIN: Seconds = Seconds(1.0);
/// A tank is as empty as it will get when it has lost no more than its ripple in this time.
const LEVEL_TIME: Seconds = Seconds(2.0);

/// Returns the two limits that end a weighing. Each is a number of seconds ahead, and the level allowed at that
/// time.
pub fn weighing_limits(
    tank: &Tank,
    rate: f64,
    ramp_time: Seconds,
    lag: Seconds,
) -> [(Seconds, f64); 2] {
    let ahead = coasting_time(tank, rate, ramp_time, lag) + tank.valve_time + TANK_MARGIN;
    [(Seconds::ZERO, tank.working), (ahead, 0.9 * tank.capacity)]
}

impl Bench<'_> {
    pub fn drain(&self, tank: &Tank) -> Drain {
        self.controls.drains[tank.id.index()]
    }

    pub fn set_drain(&mut self, tank: TankId, closed: bool) {
        let drain = &mut self.controls.drains[tank.index()];
        if drain.closed != closed {
            *drain = Drain { closed, since: self.now, low: None, is_ready: false, ..*drain };
        }
    }

    pub fn open_drains(&mut self) {
        for tank in TankId::BOTH {
            self.set_drain(tank, false);
        }
    }

    pub fn level(&self, tank: &Tank) -> Option<f64> {
        self.gauges.level(self.rig, tank, self.now)
    }

    /// Follows each open tank down until it is empty, or as low as its drain can bring it against
    /// the inflow.
    pub fn mind_drains(&mut self) {
        for tank in &self.rig.tanks {
            let (now, level) = (self.now, self.level(tank).unwrap_or(0.0));
            let balance = &self.supervisor.observer.tanks[tank.id.index()];
            let works = !balance.closed && balance.stretch.is_some_and(|it| it.follows_proof);
            let is_sinking = self.gauges.tank(tank).is_sinking(tank, now);
            let drain = &mut self.controls.drains[tank.id.index()];
            drain.is_ready &= !is_sinking;
            if drain.closed || drain.is_ready || is_sinking {
                continue;
            }
            let is_level = |low: &(f64, Moment)| level > low.0 - RIPPLE * tank.capacity;
            let (_, since) = *drain.low.insert(drain.low.filter(is_level).unwrap_or((level, now)));
            let is_open =
                level < tank.working / 2.0 || now - drain.since > SLOWEST_DRAIN + tank.valve_time;
            let has_levelled =
                works && is_open && now - since.max(drain.since + tank.valve_time) > LEVEL_TIME;
            drain.is_ready = self.gauges.is_empty(self.rig, tank, now) || has_levelled;
            if drain.is_ready && now > drain.since + TICK && drain.times.closing_s.is_some() {
                drain.times.emptying_s = Some(now - drain.since);
            }
        }
    }

    /// Says whether every tank has emptied since its drain was last opened. If not, it tells the operator of the
    /// wait.
    pub fn tanks_are_ready(&mut self) -> bool {
        let is_full = |tank: &&Tank| !self.drain(tank).closed && !self.drain(tank).is_ready;
        let Some(tank) = self.rig.tanks.iter().find(is_full) else { return true };
        let (level, rate) = (self.level(tank).unwrap_or(0.0), self.gauges.tank(tank).rate);
        let seconds = (rate < -1e-3 * tank.capacity).then(|| Seconds((level - tank.empty) / -rate));
        self.journal.wait(&format!("the {} tank to empty", tank.id.name()), seconds);
        false
    }

    /// Says whether a tank holds as much as a weighing may gather.
    pub fn is_brimming(&self, tank: &Tank) -> bool {
        self.limits_of(tank, self.gauges.tank(tank).rate).iter().any(|&it| self.reaches(tank, it))
    }

    /// Says whether a tank's drain must open at once to prevent an overflow.
    pub fn is_out_of_room(&self, tank: &Tank) -> bool {
        self.reaches(tank, self.limits_of(tank, self.gauges.tank(tank).rate)[1])
    }

    fn limits_of(&self, tank: &Tank, rate: f64) -> [(Seconds, f64); 2] {
        let ramp_time = self.source.run_down_time(self.supervisor.actuators.effort());
        weighing_limits(tank, rate, ramp_time, self.controls.pressure.lags().down)
    }

    /// Says whether a tank may hold `limit` in `ahead` seconds, allowing for any doubt of its scale.
    pub fn reaches(&self, tank: &Tank, (ahead, limit): (Seconds, f64)) -> bool {
        let factor = self.supervisor.observer.tanks[tank.id.index()].doubt.unwrap_or(1.0);
        self.gauges
            .level(self.rig, tank, self.now + ahead)
            .is_some_and(|level| factor * level >= limit)
    }

    /// Returns the flow that should pour into a tank, in m³/s. An open end's flow is `None` until it has been seen.
    pub fn expected_inflow(&self, tank: TankId, pressure: f64) -> Option<f64> {
        let seen =
            self.controls.drains[tank.index()].inflow.map(|it| it * pressure.max(0.0).sqrt());
        seen.or(self.outlets.to(tank, pressure).usual)
    }

    /// Returns the seconds for which a tank could take the expected inflow, from its present level.
    pub fn room_time(&self, tank: &Tank, pressure: f64) -> Option<Seconds> {
        let per_unit = self.rig.channels[tank.channel].rough_factor();
        let rate = self.expected_inflow(tank.id, pressure)? / per_unit;
        let level = self.level(tank)?;
        let room = |(ahead, limit): (Seconds, f64)| Seconds((limit - level) / rate) - ahead;
        self.limits_of(tank, rate).map(room).into_iter().reduce(Seconds::min)
    }
}
