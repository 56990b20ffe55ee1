//! Estimates how long each part of a run takes on a rig.
//!
//! The times are estimated from the rig file, without simulating the run. A weighing is lengthened until the flow
//! is precise enough, a tank is full, or the longest allowed time is reached. The tanks' limits and the timing of
//! fills by hand come from the controller's own functions, so a plan follows the same rules as a run.

use super::doubt::Doubt;
use super::planned_rig::PlannedRig;
use crate::control::{LEAK_PATIENCE, weighing_limits};
use crate::formats::{Channel, Role, Tank};
use crate::hydraulics::model::SolvedPipe;
use crate::hydraulics::pipe::Pipe;
use crate::sample::TankId;
use crate::time::{Moment, Seconds};
use crate::typed::hand_timing;

/// The seconds needed to make the rig safe and check its instruments.
pub const START: Seconds = Seconds(0.3);
/// The seconds that a person takes to set a valve. `HAND_READING` is the seconds to read and type one value.
const HAND_SETTING: Seconds = Seconds(30.0);
const HAND_READING: Seconds = Seconds(10.0);
/// The approximate time that the pressure takes to reach its target, in time constants of the pump.
const LAGS_TO_SETTLE: f64 = 3.0;
/// The approximate number of steps that a throttle valve takes to reach each pressure.
const VALVE_STEPS: f64 = 3.0;
/// The factor by which a bend in a tank's level is harder to see than its slope. The leak test must check both.
const BEND: f64 = 1.7;
/// The shortest time that a weighing can take, in seconds.
const BRIEFEST: Seconds = Seconds(0.1);

pub fn inflow(tank: TankId, state: &SolvedPipe) -> f64 {
    if tank == TankId::Transit { state.transit } else { state.flow - state.transit }
}

/// How one point's tanks fill.
#[derive(Debug, Clone)]
pub struct PlannedWeighing {
    pub fill_time: Seconds,
    pub seconds: Seconds,
    /// The number of fills that `seconds` is spread over, if a person times them.
    pub fills: f64,
    /// The seconds needed to empty the tanks again, with the water still running.
    drain_time: Seconds,
    /// The seconds needed to see a leak that would matter at this flow.
    leak_test: Seconds,
    pub doubts: Vec<Doubt>,
}

impl PlannedWeighing {
    pub fn of(planned_rig: &PlannedRig, pipe: &Pipe, state: &SolvedPipe) -> Self {
        let (rig, collect) = (planned_rig.rig, planned_rig.collect);
        let factor = |tank: &Tank| rig.channels[tank.channel].hydraulic_factor(planned_rig.water);
        let rate = |tank: &Tank| inflow(tank.id, state) / factor(tank);
        let tanks = rig.tanks_for(pipe);
        let frequency = rig.pump.curve.frequency_for(state.inlet_head, state.flow);
        let until_full = |tank: &Tank| {
            let [working, brim] =
                weighing_limits(tank, rate(tank), rig.run_down_time(frequency), rig.pump.lag)
                    .map(|(ahead, level)| Seconds(level / rate(tank)) - ahead);
            // A person watches this tank, so it needs no margin for the time that the pump takes to stop.
            if rig.channels[tank.channel].is_manual() {
                working
            } else {
                working.min(brim).max(BRIEFEST)
            }
        };
        let fill_time = tanks.clone().map(until_full).fold(Seconds::FOREVER, Seconds::min);
        let timed = tanks.clone().filter(|tank| rig.channels[tank.channel].is_manual());
        let timings =
            timed.map(|tank| hand_timing(&rig.channels[tank.channel], tank, rate(tank), collect));
        let by_hand = timings
            .map(|(each, fills)| (each * f64::from(fills), f64::from(fills)))
            .reduce(|a, b| (a.0.max(b.0), a.1.max(b.1)));
        let fills = by_hand.map_or(1.0, |(_, fills)| fills);
        let precise = |seconds: Seconds| {
            let scatter = |tank: &Tank| {
                planned_rig.sensors.rate_scatter(tank.channel, rate(tank), seconds, fills)
                    * factor(tank)
            };
            let meters =
                rig.meters_for(pipe).map(|meter| planned_rig.sensors.mean_scatter(meter, seconds));
            tanks.clone().map(scatter).chain(meters).fold(0.0, f64::hypot)
                <= collect.flow_uncertainty * state.flow
        };
        let longest = collect.max.min(fill_time);
        let mut seconds = by_hand.map_or(collect.min.min(longest), |(seconds, _)| seconds);
        while seconds < longest && !precise(seconds) {
            seconds = (seconds * 1.02).min(longest);
        }
        let hides_a_leak = |tank: &Tank, seconds: Seconds| {
            let scatter =
                planned_rig.sensors.rate_scatter(tank.channel, 0.0, seconds, 1.0) * factor(tank);
            by_hand.is_none() && BEND * scatter > collect.flow_uncertainty / 2.0 * state.flow
        };
        let mut leak_test = Seconds(1.0);
        while leak_test < LEAK_PATIENCE && tanks.clone().any(|tank| hides_a_leak(tank, leak_test)) {
            leak_test = leak_test * 1.1;
        }
        let net_drain = |tank: &Tank| tank.capacity / tank.drain_time.0 - rate(tank);
        let stuck = tanks.clone().any(|tank| net_drain(tank) <= 0.0);
        let drain = |tank: &Tank| {
            (rate(tank) * seconds / fills / net_drain(tank))
                .clamp(Seconds::ZERO, 10.0 * tank.drain_time)
        };
        let doubts = [
            (stuck, Doubt::TankCannotDrain),
            (fill_time * fills < collect.min, Doubt::FillsTooFast),
            (!precise(seconds), Doubt::FlowUncertain),
        ];
        Self {
            fill_time,
            seconds,
            fills,
            leak_test,
            drain_time: tanks.map(drain).fold(Seconds::ZERO, Seconds::max),
            doubts: doubts
                .into_iter()
                .filter_map(|(holds, doubt)| holds.then_some(doubt))
                .collect(),
        }
    }
}

/// A clock that adds up the time of one pipe's run.
#[derive(Debug)]
pub struct Timetable<'a> {
    planned_rig: &'a PlannedRig<'a>,
    /// The present moment. The pipe was mounted at the start.
    pub now: Moment,
    frequency: f64,
    draining: Seconds,
    leak_test: Seconds,
}

impl<'a> Timetable<'a> {
    pub fn start(planned_rig: &'a PlannedRig<'a>) -> Self {
        let priming = planned_rig.rig.priming.map_or(Seconds::ZERO, |priming| priming.time);
        Self {
            planned_rig,
            now: Moment::START + priming + planned_rig.rig.zero_time,
            frequency: 0.0,
            draining: Seconds::ZERO,
            leak_test: Seconds::ZERO,
        }
    }

    fn move_to(&mut self, frequency: f64) -> Seconds {
        let rig = self.planned_rig.rig;
        let ramp = Seconds((frequency - self.frequency).abs() / rig.limits.ramp);
        let (is_start, following) = (self.frequency == 0.0, LAGS_TO_SETTLE * rig.pump.lag);
        self.frequency = frequency;
        match rig.pump.valve() {
            // The valve must shut first, and then it finds its opening in steps.
            Some(valve) if is_start => {
                ramp + valve.travel + 2.0 * VALVE_STEPS * (following + Seconds(0.5))
            }
            Some(_) if frequency > 0.0 => ramp + VALVE_STEPS * (following + Seconds(0.5)),
            _ if rig.pump.is_manual() => HAND_SETTING,
            _ => ramp + following,
        }
    }

    /// Returns the seconds that the point takes. A pipe's first flow that `is_steered` takes a try before it.
    pub fn take_point(
        &mut self,
        state: &SolvedPipe,
        weighing: &PlannedWeighing,
        is_steered: bool,
    ) -> Seconds {
        let rig = self.planned_rig.rig;
        let tries = f64::from(is_steered && self.frequency == 0.0 && !rig.pump.is_manual());
        let settling = self.move_to(rig.pump.curve.frequency_for(state.inlet_head, state.flow))
            + self.planned_rig.settle.window;
        let valves = rig.tanks.iter().map(|tank| tank.valve_time).fold(Seconds::ZERO, Seconds::max);
        let is_typed = |channel: &&Channel| {
            channel.is_manual() && !matches!(channel.role, Role::StandIn { .. })
        };
        let typed = rig.channels.iter().filter(is_typed).count();
        let repeats = (weighing.fills - 1.0) * (weighing.drain_time + HAND_SETTING);
        // The previous point's tanks drain while this point's pressure settles.
        let seconds = settling.max(self.draining)
            + valves
            + tries * (settling + valves + weighing.seconds / 2.0)
            + weighing.seconds
            + repeats
            + typed as f64 * HAND_READING;
        self.draining = weighing.drain_time;
        self.leak_test = self.leak_test.max(weighing.leak_test);
        self.now += seconds;
        seconds
    }

    /// Returns the pipe's whole time in seconds. This includes stopping the pump, reading the zero
    /// again and testing the drains.
    pub fn finish(mut self) -> Seconds {
        self.move_to(0.0)
            + self.now.since_start()
            + self.planned_rig.rig.zero_time.max(self.leak_test)
    }
}
