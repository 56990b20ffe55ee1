//! Measures the part of a point that instruments read.
//!
//! It finds a stretch of time in which every tap and each tank's rate of filling are steady. It goes on until that
//! stretch gives the flow precisely enough. The start of the stretch is chosen afterwards, from the samples. So a
//! slow valve, a scale's filter, a trough or a long tap line costs only the time that it really takes, and none of
//! them needs to be known.

use std::sync::Arc;

use super::Bench;
use crate::control::envelope::{CLEAR_CHANGE, SLOWEST_DRAIN, steerable};
use crate::event::Phase;
use crate::flag::Flag;
use crate::formats::{Channel, Collect, Experiment, Rig, Role, Tank};
use crate::hydraulics::pipe::Pipe;
use crate::sample::TankId;
use crate::stats::series::{CERTAIN, CLEAR, Estimated, LIKELY};
use crate::stats::trend;
use crate::time::{Moment, Seconds};
use crate::units::duration;
use crate::window::onset::{Onset, Patience, SIGMAS, last_of, lengthening, pace};
use crate::window::{DriftJudge, Window};

/// The fewest samples on which a weighing may end. A slope from fewer says too little about its own uncertainty.
const FEWEST_TO_JUDGE: usize = 10;
/// The most times that a tank is filled, if it gets full before the readings are steady.
const MOST_FILLS: u32 = 3;
const MOST_RESTARTS: u32 = 2;
/// The share within which the outflow follows the square root of the pressure, over any schedule.
const UNEXPECTED: f64 = 0.1;
/// How long a noisy reading must stay unchanged to flag a point: in seconds, and the odds against chance as a
/// power of ten.
const FROZEN_TIME: Seconds = Seconds(0.5);
const FROZEN_ODDS: f64 = 5.0;

pub struct Weighing {
    rule: Collect,
    pipe: Arc<Pipe>,
    step: usize,
    /// The pressure that is expected.
    target: f64,
    /// When the pump began to move to this pressure, and when the pressure had settled.
    changed: Moment,
    settled: Moment,
    /// The onsets of the inlet, the taps and the meters, and those of the tanks since their drains closed.
    heads: Vec<Onset>,
    tanks: Vec<Onset>,
    fills: u32,
    timeout: Seconds,
    patience: Patience,
    /// The channels that are no longer waited for.
    given_up: Vec<usize>,
    restarts: u32,
    /// How many fills a push on a tank has spoiled, and whether one is felt now.
    pushes: (u32, bool),
    has_warned: bool,
    next_judgement: Moment,
    pub progress: f64,
    /// The time since which the readings have been steady, as last judged.
    pub steady_from: Option<Moment>,
    pub flags: Vec<Flag>,
}

/// Returns the tanks of `pipe` that an instrument reads.
pub fn weighed_tanks<'a>(rig: &'a Rig, pipe: &'a Pipe) -> impl Iterator<Item = &'a Tank> + Clone {
    rig.tanks_for(pipe).filter(|tank| !rig.channels[tank.channel].is_manual())
}

/// Closes the automatic drains early if the tanks have room to spare. Their valves then move while the pressure is
/// being proved steady, and a slow trough is seen while it still shows clearly.
pub fn close_early(bench: &mut Bench<'_>, experiment: &Experiment, step: usize, target: f64) {
    let (rig, pipe) = (bench.rig, experiment.pipe_of(step));
    let has_room = |tank: &Tank| {
        let drain = bench.drain(tank);
        let closing = drain.times.closing_s.unwrap_or(tank.valve_time);
        let needed = experiment.settle.window + closing + 2.0 * experiment.collect.min;
        rig.is_automatic(tank)
            && !drain.closed
            && bench.room_time(tank, target).is_some_and(|room| room > needed)
    };
    if rig.tanks_for(pipe).all(has_room) && bench.tanks_are_ready() {
        rig.tanks_for(pipe).for_each(|tank| bench.set_drain(tank.id, true));
    }
}

impl Weighing {
    /// Begins a weighing. `changed` is when the pump began to move, `arrived` is when it first reached its effort,
    /// and `near` is when the pressure came on target.
    pub fn new(
        bench: &Bench<'_>,
        experiment: &Experiment,
        (step, target): (usize, f64),
        [changed, arrived, near]: [Moment; 3],
    ) -> Self {
        let (rig, pipe) = (bench.rig, experiment.pipe_of(step));
        let is_head = |index, channel: &Channel| {
            matches!(channel.role, Role::Tap(_) | Role::Pressure)
                || rig.meters_for(pipe).any(|meter| meter == index)
        };
        Self {
            rule: experiment.collect,
            pipe: Arc::clone(pipe),
            step,
            target,
            changed,
            settled: bench.now,
            heads: Onset::of_all(rig, Some(pipe), is_head, [arrived, near]),
            tanks: Vec::new(),
            fills: 0,
            timeout: experiment.settle.timeout,
            patience: Patience::new(bench.now, experiment.settle.timeout),
            given_up: Vec::new(),
            restarts: 0,
            pushes: (0, false),
            has_warned: false,
            next_judgement: bench.now,
            progress: 0.0,
            steady_from: None,
            flags: Vec::new(),
        }
    }

    /// Does what is due. At the end it returns the time from which the samples belong to the point.
    pub fn proceed(&mut self, bench: &mut Bench<'_>, window: &Window) -> Option<Moment> {
        let (now, rig, pipe) = (bench.now, bench.rig, Arc::clone(&self.pipe));
        if self.is_disturbed(bench) {
            return None;
        }
        let is_brimming = |tank: &Tank| bench.drain(tank).closed && bench.is_brimming(tank);
        let brimming = weighed_tanks(rig, &pipe).any(is_brimming);
        if now < self.next_judgement && !brimming
            || bench.supervisor.observer.pipe.collapsed.0.is_some()
        {
            return None;
        }
        self.next_judgement = now + pace(now - self.settled + self.rule.min);
        self.follow_correction(bench);
        let scale = window.scale(rig, &pipe, self.settled.midpoint(now).min(now - Seconds(1.0)));
        if now - self.settled > self.timeout / 4.0 {
            bench.controls.swings = window.swings(rig, self.settled, &bench.controls.swings);
        }
        let (changed, swings) = (self.changed, &bench.controls.swings.clone());
        let judge = DriftJudge { rig, window, scale, changed, at_rest: false, swings };
        for onset in self.heads.iter_mut().chain(&mut self.tanks) {
            onset.update(&judge);
        }
        if !self.close_drains(bench, &judge) {
            return None;
        }
        bench.journal.announce(Phase::Weighing, Some(self.step));
        let Some(valves_closed) = self.valves_closed(bench) else {
            // The supervisor opens a tank that is in danger while the pump slows, and holds it open until that is asked for.
            bench.supervisor.held_open.contains(&true).then_some(())?;
            return self.fill_again(bench);
        };
        if let Some(text) = bench.zero_tracking(self.target).filter(|_| !self.has_warned) {
            bench.journal.warn(text);
            self.has_warned = true;
        }
        let slowest = last_of(self.awaited());
        // Even if a tank never fills evenly, the most uneven first part of its filling is left out.
        let bent = self.tanks.iter().filter(|onset| self.given_up.contains(&onset.channel));
        let earliest = bent.fold(self.settled.max(valves_closed), |start, onset| {
            start.max(onset.steady_from.min(valves_closed + SLOWEST_DRAIN))
        });
        let start = slowest.map_or(earliest, |onset| onset.start().max(earliest));
        // A drain that is still closing would make the flow look too low.
        let closing = |tank: &Tank| bench.drain(tank).times.closing_s.unwrap_or(SLOWEST_DRAIN);
        let tight = weighed_tanks(rig, &pipe)
            .fold(start, |from, tank| from.max(valves_closed + closing(tank)));
        self.steady_from = Some(tight).filter(|&tight| now - tight >= self.rule.min);
        let (elapsed, uncertainty) = (now - start, self.flow_uncertainty(bench, window, start));
        let precise = uncertainty.is_some_and(|share| share <= self.rule.flow_uncertainty)
            && !self.could_hide_a_trough(&judge, start);
        let has_samples =
            self.heads.iter().all(|onset| window.count(onset.channel, start) >= trend::FEWEST);
        let timed_out =
            elapsed >= self.rule.max && (uncertainty.is_some() || self.patience.has_run_out(now));

        let is_enough = elapsed >= self.rule.min && precise && has_samples;
        if is_enough && !self.is_unexpected(bench, window, start) || timed_out {
            // The longer stretch that proved steady may hide a drift that turned round within it.
            let drifts = |onset: &&Onset| {
                judge.drift(onset.channel, start).is_some_and(|drift| drift.shows(CLEAR))
            };
            let Some(&onset) = self.awaited().find(drifts).filter(|_| !brimming) else {
                return Some(self.finish(bench, window, start, precise));
            };
            self.settled = start + elapsed / 4.0;
            self.wait_for(bench, &judge, onset);
            return None;
        }
        if brimming {
            return self.run_out_of_room(bench, window, [valves_closed, start], precise);
        }
        let excess =
            uncertainty.map_or(0.0, |uncertainty| uncertainty / self.rule.flow_uncertainty);
        let needed = (elapsed * lengthening(excess, 1)).clamp(self.rule.min, self.rule.max);
        self.progress = (elapsed / needed).max(0.0);
        match slowest.filter(|onset| onset.start() > earliest) {
            Some(onset) if elapsed < self.rule.min => self.wait_for(bench, &judge, onset),
            _ => bench.journal.stop_waiting(),
        }
        None
    }

    fn awaited(&self) -> impl Iterator<Item = &Onset> {
        self.heads.iter().chain(&self.tanks).filter(|onset| !self.given_up.contains(&onset.channel))
    }

    /// Starts the fill again while something pushes on a tank. Pushes that keep coming are no longer waited out.
    fn is_disturbed(&mut self, bench: &mut Bench<'_>) -> bool {
        let mut tanks = weighed_tanks(bench.rig, &self.pipe);
        let pushed = tanks.find(|tank| bench.gauges.tank(tank).is_pushed).copied();
        let was_pushed = std::mem::replace(&mut self.pushes.1, pushed.is_some());
        self.pushes.0 += u32::from(pushed.is_some() && !was_pushed);
        let Some(tank) = pushed.filter(|_| self.pushes.0 <= MOST_FILLS) else { return false };
        if !was_pushed {
            bench.journal.warn(format!(
                "the {} tank's reading rose faster than water can come, so something touched it; weighing again",
                tank.id.name()
            ));
        }
        self.settled = bench.now;
        if tank.drain.is_some() {
            bench.set_drain(tank.id, false);
            self.tanks.clear();
        }
        true
    }

    /// Starts afresh if the pressure left its target, and the pump had to be moved.
    fn follow_correction(&mut self, bench: &Bench<'_>) {
        let moved = bench.controls.pressure.step.began;
        if moved > self.settled && self.restarts < MOST_RESTARTS {
            (self.settled, self.restarts) =
                (moved + bench.controls.pressure.lags().up, self.restarts + 1);
            for onset in self.heads.iter_mut().chain(&mut self.tanks) {
                *onset = Onset::new(onset.channel, moved, moved);
            }
        }
    }

    /// Closes the drains once the tanks are empty and the taps are steady. Returns whether it has.
    fn close_drains(&mut self, bench: &mut Bench<'_>, judge: &DriftJudge<'_>) -> bool {
        let (now, rig, pipe) = (bench.now, bench.rig, Arc::clone(&self.pipe));
        if weighed_tanks(rig, &pipe).any(|tank| !bench.drain(tank).closed) {
            if !bench.tanks_are_ready() {
                bench.journal.announce(Phase::Draining, Some(self.step));
                return false;
            }
            let heads = self.heads.iter().filter(|onset| !self.given_up.contains(&onset.channel));
            if let Some(onset) = last_of(heads).filter(|onset| onset.start() > now) {
                bench.journal.announce(Phase::Settling, Some(self.step));
                self.wait_for(bench, judge, onset);
                return false;
            }
            weighed_tanks(rig, &pipe).for_each(|tank| bench.set_drain(tank.id, true));
        }
        if self.tanks.is_empty() && weighed_tanks(rig, &pipe).next().is_some() {
            // After a change of pressure a trough needs time to settle, no matter when the drain was closed.
            let arrived =
                bench.controls.pressure.step.arrived.filter(|_| self.fills == 0).unwrap_or(now);
            let since = |tank: &Tank| bench.drain(tank).since;
            let onset =
                |tank: &Tank| Onset::new(tank.channel, arrived.min(since(tank)), since(tank));
            self.tanks = weighed_tanks(rig, &pipe).map(onset).collect();
            (self.fills, self.patience) = (self.fills + 1, Patience::new(now, self.timeout));
        }
        true
    }

    /// Returns the time by which every valve should have closed by the rig file, once their relays have been read
    /// back.
    fn valves_closed(&self, bench: &Bench<'_>) -> Option<Moment> {
        let closed = |tank: &Tank| match tank.drain {
            Some(_) => Some(bench.supervisor.closed_since(tank.id)? + tank.valve_time),
            None => Some(bench.drain(tank).since),
        };
        weighed_tanks(bench.rig, &self.pipe)
            .try_fold(Moment::LONG_AGO, |last, tank| Some(closed(tank)?.max(last)))
    }

    fn fill_again(&mut self, bench: &mut Bench<'_>) -> Option<Moment> {
        bench.open_drains();
        self.tanks.clear();
        None
    }

    fn wait_for(&mut self, bench: &mut Bench<'_>, judge: &DriftJudge<'_>, onset: Onset) {
        let (now, channel) = (bench.now, &bench.rig.channels[onset.channel]);
        let what = match channel.role {
            Role::Tank(id) => format!("the {} tank to fill evenly", id.name()),
            _ if channel.is_meter() => "the flow meter to stop moving".to_owned(),
            _ => "the taps and the gauge to stop moving".to_owned(),
        };
        let seconds = onset.time_left(judge, now, &mut self.patience);
        if self.patience.has_run_out(now) {
            self.given_up.push(onset.channel);
            let (name, time) = (&channel.name, duration(now - self.changed));
            bench
                .journal
                .warn(format!("{name} is still not steady after {time}; measuring anyway"));
        } else if seconds > Seconds::ZERO {
            bench.journal.wait(&what, Some(seconds));
        } else {
            bench.journal.stop_waiting();
        }
    }

    /// Returns the flow's relative standard uncertainty from `start` on, once every tank is clearly filling.
    fn flow_uncertainty(&self, bench: &Bench<'_>, window: &Window, start: Moment) -> Option<f64> {
        let fills = |tank: &Tank| {
            window
                .filling(bench.rig, tank.id, start)
                .is_some_and(|it| it.rate.value > CERTAIN * it.rate.uncertainty)
        };
        let flow = self.flow(bench, window, start, Estimated::default())?;
        let share = flow.uncertainty / flow.value.max(f64::MIN_POSITIVE);
        weighed_tanks(bench.rig, &self.pipe).all(fills).then_some(share)
    }

    /// Returns the flow from `start` on. `typed` is the part of it that a person has timed.
    pub fn flow(
        &self,
        bench: &Bench<'_>,
        window: &Window,
        start: Moment,
        typed: Estimated,
    ) -> Option<Estimated> {
        let (rig, mut flow, mut variance) = (bench.rig, typed.value, typed.uncertainty.powi(2));
        for tank in weighed_tanks(rig, &self.pipe) {
            let is_enough = window.count(tank.channel, start) >= FEWEST_TO_JUDGE;
            let rate = window.filling(rig, tank.id, start).filter(|_| is_enough)?.rate;
            let per_unit = rig.channels[tank.channel].rough_factor();
            let wander = bench.controls.wanders[tank.id.index()].over(bench.now - start);
            flow += per_unit * rate.value;
            variance += (per_unit * rate.uncertainty.hypot(wander)).powi(2);
        }
        let mut entering = f64::NEG_INFINITY;
        for meter in rig.meters_for(&self.pipe).filter(|&meter| !rig.channels[meter].is_manual()) {
            let mean = window
                .mean(meter, start)
                .filter(|_| window.count(meter, start) >= FEWEST_TO_JUDGE)?;
            // The flow through the inlet's meter includes all that the other instruments measure.
            if rig.channels[meter].role == Role::InletFlow {
                entering = mean.value;
            } else {
                flow = flow.max(0.0) + mean.value;
            }
            variance += mean.uncertainty.powi(2);
        }
        Some(Estimated { value: flow.max(entering), uncertainty: variance.sqrt() })
    }

    /// Says whether the noise could hide a change of the flow. A few seconds may give a slope precisely, and still
    /// be too few to show that the slope is growing.
    fn could_hide_a_trough(&self, judge: &DriftJudge<'_>, start: Moment) -> bool {
        weighed_tanks(judge.rig, &self.pipe).any(|tank| {
            let per_unit = judge.rig.channels[tank.channel].rough_factor();
            judge.drift(tank.channel, start).is_some_and(|drift| {
                SIGMAS * drift.left.uncertainty * per_unit > CLEAR_CHANGE * judge.scale.flow
            })
        })
    }

    /// Says whether the outflow is far from what this pipe's last point predicts for this pressure. This shows a
    /// trough that is still emptying, even if noise hides its drift.
    fn is_unexpected(&self, bench: &Bench<'_>, window: &Window, start: Moment) -> bool {
        let known = bench.controls.drains[TankId::Outflow.index()].inflow;
        let both = known.zip(window.gain(bench.rig, TankId::Outflow, start));
        both.filter(|_| !self.pipe.open_end && self.pipe.is_perforated()).is_some_and(
            |(known, gain)| {
                let expected = known * self.pressure(bench.rig, window, start).sqrt();
                (gain.value - expected).abs() > UNEXPECTED * expected + LIKELY * gain.uncertainty
            },
        )
    }

    /// Returns the measured pressure, or the expected one if the gauge can tell neither.
    pub fn pressure(&self, rig: &Rig, window: &Window, start: Moment) -> f64 {
        let is_gauged = !rig.channels[rig.pressure_channel].is_manual();
        Some(window.scale(rig, &self.pipe, start).pressure)
            .filter(|&read| is_gauged && read.max(self.target) > steerable(rig)[0])
            .unwrap_or(self.target)
    }

    /// Deals with a full tank. If waiting took much of its room, the tank is emptied and filled again.
    fn run_out_of_room(
        &mut self,
        bench: &mut Bench<'_>,
        window: &Window,
        [valves_closed, start]: [Moment; 2],
        precise: bool,
    ) -> Option<Moment> {
        let (now, rig) = (bench.now, bench.rig);
        let can_repeat = weighed_tanks(rig, &self.pipe).all(|tank| tank.drain.is_some());
        if can_repeat && self.fills < MOST_FILLS && now - start < 0.8 * (now - valves_closed) {
            return self.fill_again(bench);
        }
        self.flags.extend((now - start < self.rule.min).then_some(Flag::ShortWeighing));
        let start = start.min(valves_closed.midpoint(now)).min(now - Seconds(1.0));
        Some(self.finish(bench, window, start, precise))
    }

    fn finish(
        &mut self,
        bench: &mut Bench<'_>,
        window: &Window,
        start: Moment,
        precise: bool,
    ) -> Moment {
        let (rig, is_unexpected) = (bench.rig, self.is_unexpected(bench, window, start));
        for (tank, onset) in weighed_tanks(rig, &self.pipe).zip(&self.tanks) {
            self.learn(bench, window, tank.id, onset, start);
        }
        let inlet = bench.gauges.channel(rig.pressure_channel);
        let gauge = &rig.channels[rig.pressure_channel];
        let longest_pause = ((bench.now - start) / 3.0)
            .max(Seconds(1.0))
            .max(5.0 * inlet.renewal.unwrap_or(Seconds::ZERO));
        let frozen = !gauge.is_manual()
            && gauge.noise > gauge.resolution
            && bench.now - inlet.changed > longest_pause;
        let has_frozen = |index: usize| {
            bench.gauges.has_stood(rig, index, FROZEN_TIME, FROZEN_ODDS)
                || bench.gauges.ignores_the_pressure(rig, index)
        };
        let is_tap = |onset: &&Onset| matches!(rig.channels[onset.channel].role, Role::Tap(_));
        let flags = [
            (Flag::FlowFrozen, rig.meters_for(&self.pipe).any(has_frozen)),
            (Flag::TapsFrozen, self.heads.iter().filter(is_tap).any(|tap| has_frozen(tap.channel))),
            (Flag::FlowUnexpected, is_unexpected),
            (Flag::NotSettled, !self.given_up.is_empty()),
            (Flag::FlowUncertain, !precise),
            (Flag::FillingUnsteady, self.pushes.0 > MOST_FILLS),
            (Flag::PressureFrozen, frozen || has_frozen(rig.pressure_channel)),
        ];
        self.flags.extend(flags.into_iter().filter_map(|(flag, raised)| raised.then_some(flag)));
        start
    }

    fn learn(
        &self,
        bench: &mut Bench<'_>,
        window: &Window,
        tank: TankId,
        onset: &Onset,
        start: Moment,
    ) {
        let inflow = window.gain(bench.rig, tank, start).filter(|gain| gain.value > 0.0);
        let root = self.pressure(bench.rig, window, start).sqrt();
        let drain = &mut bench.controls.drains[tank.index()];
        drain.inflow = inflow.map(|gain| gain.value / root).or(drain.inflow);
        let closing = onset.steady_from - drain.since;
        drain.times.closing_s =
            Some(drain.times.closing_s.map_or(closing, |known| known.min(closing)));
    }
}
