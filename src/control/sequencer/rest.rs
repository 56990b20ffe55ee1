//! Brings the rig to rest, proves that it is, reads the taps' zero, and tests the drains for leaks.
//!
//! The drains are kept closed during a rest. The flow is proportional to the square root of the pressure, so a tank
//! shows a trickle that the inlet's gauge cannot. After a pipe's points the tanks also keep some water. Any fall of
//! that level is a leak.

use std::sync::Arc;

use super::Bench;
use super::leak_test::TankAtRest;
use crate::control::TICK;
use crate::control::envelope::{FRESH, OBEDIENCE, SLOWEST_DRAIN, empty_reading};
use crate::control::observer::bleed_time;
use crate::control::pressure::Goal;
use crate::control::supervisor::Finding;
use crate::event::{Event, Phase};
use crate::formats::{Channel, Rig, Role, Tank};
use crate::hydraulics::pipe::Pipe;
use crate::sample::{Sample, recorded, recorded_time};
use crate::stats::series::{CLEAR, LIKELY};
use crate::stats::trend;
use crate::time::{Moment, Seconds};
use crate::units::show;
use crate::window::onset::{Onset, Patience, last_of, lately, pace};
use crate::window::{DriftJudge, Flow, PointSize, Window};

/// The seconds without progress after which the zero is taken as it is.
const TIMEOUT: Seconds = Seconds(60.0);
/// A pressure at rest comes from the supply if it would take `SLOWEST_BLEED` seconds to fall, or has stayed for
/// `PROOF_TIME` seconds. Otherwise it may come from a pressure tank.
const SLOWEST_BLEED: Seconds = Seconds(3000.0);
const PROOF_TIME: Seconds = Seconds(25.0);
/// The seconds of samples that are kept.
const MEMORY: Seconds = Seconds(240.0);

/// What a rest is for.
#[derive(Debug, Clone)]
pub struct RestPurpose {
    pub pipe: Option<Arc<Pipe>>,
    pub wants_zero: bool,
    /// The sizes of the pipe's smallest point, against which a trickle or a leak is judged.
    pub scale: PointSize,
    /// After a pipe's points: the m³/s to which a leak should be known, and the seconds that this may take.
    pub leak_test: Option<(f64, Seconds)>,
    pub works_supply_itself: bool,
}

/// What has been done about water that flows with the pump stopped.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Supply {
    Untouched,
    Asked,
    Shut,
}

pub struct Rest {
    purpose: RestPurpose,
    /// When the pump began to slow down, or the supply valve was shut.
    changed: Moment,
    is_slowing: bool,
    supply: Supply,
    watch: Option<RestReadings>,
    pub progress: f64,
}

/// The readings since the pump has been still.
struct RestReadings {
    began: Moment,
    window: Window,
    heads: Vec<Onset>,
    tanks: Vec<TankAtRest>,
    /// The earliest time at which the zero may start, since water was seen to flow from then on.
    flowed_until: Moment,
    /// The last time at which no flow was certain.
    doubted: Moment,
    patience: Patience,
    next_judgement: Moment,
}

pub struct Rested {
    pub zero: Option<[Moment; 2]>,
    pub has_shut_supply: bool,
}

impl Rest {
    /// Begins a rest. `is_slowing` says whether the pump must first be ramped down.
    pub fn begin(bench: &mut Bench<'_>, purpose: RestPurpose, is_slowing: bool) -> Self {
        if is_slowing {
            bench.aim(Goal::Effort(0.0));
        }
        bench.journal.begin(if is_slowing { Phase::RampingDown } else { Phase::Resting }, None);
        if is_slowing && bench.source.is_manual() {
            bench.journal.confirm("Close the valve slowly and stop the pump, then confirm.");
        }
        let (changed, supply) = (bench.now, Supply::Untouched);
        let mut rest = Self { purpose, changed, is_slowing, supply, watch: None, progress: 0.0 };
        rest.work_drains(bench, true);
        rest
    }

    pub fn take(&mut self, rig: &Rig, sample: &Sample) {
        if let Some(watch) = &mut self.watch {
            watch.window.add(rig, sample, true);
        }
    }

    pub fn proceed(&mut self, bench: &mut Bench<'_>) -> Option<Rested> {
        let now = bench.now;
        if bench.journal.is_asking() {
            bench.open_drains();
            return None;
        }
        if self.supply == Supply::Asked {
            bench.journal.emit(Event::Supply { shut: true });
            (self.supply, self.changed) = (Supply::Shut, now);
        }
        if self.is_slowing && bench.has_slowed() {
            (self.is_slowing, bench.controls.running) = (false, false);
            bench.journal.announce(Phase::Resting, None);
        }
        self.work_drains(bench, false);
        if self.is_slowing || !bench.supervisor.actuators.pump_is_still(bench.gauges) {
            return None;
        }
        if self.supply == Supply::Untouched
            && bench.controls.has_run
            && bench.controls.pressure.raised_supply.is_some()
        {
            let why =
                "The supply stands above the pipe, so water still flows with the pump stopped.";
            self.ask_to_shut(bench, why);
            return None;
        }
        let mut watch = match self.watch.take() {
            Some(watch) => watch,
            None if self.purpose.leak_test.is_some() || bench.tanks_are_ready() => {
                self.new_watch(bench)
            }
            None => return None,
        };
        let rested = if now >= watch.next_judgement { self.judge(bench, &mut watch) } else { None };
        self.watch = Some(watch).filter(|_| self.supply != Supply::Asked);
        rested
    }

    fn tanks<'a>(&'a self, rig: &'a Rig) -> impl Iterator<Item = &'a Tank> {
        let used = self.purpose.pipe.iter().flat_map(|pipe| rig.tanks_for(pipe));
        used.filter(|tank| rig.is_automatic(tank))
    }

    /// Keeps the drains closed, except to lower the level of a full tank.
    fn work_drains(&mut self, bench: &mut Bench<'_>, is_first: bool) {
        let is_wanted =
            self.purpose.leak_test.is_some() || self.purpose.wants_zero && self.watch.is_some();
        for tank in self.tanks(bench.rig) {
            let drain = bench.drain(tank);
            let is_low = !bench.reaches(tank, (Seconds::ZERO, 0.6 * tank.working));
            // If the supervisor has opened the drain, it holds it open until the sequencer asks for an open drain
            // too. Asking at once would let the drain close again before the tank has lost any water.
            let is_overruled = drain.closed
                && bench.now > drain.since + OBEDIENCE
                && bench.supervisor.closed_since(tank.id).is_none();
            let close = is_wanted
                && !is_overruled
                && !bench.is_brimming(tank)
                && (drain.closed || is_low || is_first);
            bench.set_drain(tank.id, close);
        }
    }

    fn new_watch(&self, bench: &Bench<'_>) -> RestReadings {
        let (now, rig) = (bench.now, bench.rig);
        let is_head = |_, channel: &Channel| {
            channel.role == Role::Pressure || self.purpose.wants_zero && channel.is_differential()
        };
        RestReadings {
            began: now,
            window: Window::new(rig),
            heads: Onset::of_all(rig, self.purpose.pipe.as_deref(), is_head, [now; 2]),
            tanks: self.tanks(rig).map(|&tank| TankAtRest::new(tank)).collect(),
            flowed_until: now,
            doubted: now,
            patience: Patience::new(now, TIMEOUT + rig.zero_time),
            next_judgement: now,
        }
    }

    fn judge_of<'a>(&self, rig: &'a Rig, window: &'a Window, swings: &'a [f64]) -> DriftJudge<'a> {
        let (scale, changed) = (self.purpose.scale, self.changed);
        DriftJudge { rig, window, scale, changed, at_rest: true, swings }
    }

    fn judge(&mut self, bench: &mut Bench<'_>, watch: &mut RestReadings) -> Option<Rested> {
        let (now, rig, scale) = (bench.now, bench.rig, self.purpose.scale);
        watch.next_judgement = now + pace(now - watch.began);
        watch.window.start_at(now - MEMORY - rig.zero_time);
        let pressure = bench.gauges.pressure(rig).unwrap_or(0.0);
        let is_safe_to_open = pressure < rig.limits.rest_pressure;
        let has_nothing_to_read = !self.purpose.wants_zero && watch.tanks.is_empty();
        if is_safe_to_open && has_nothing_to_read && watch.heads.is_empty() {
            return Some(self.finish(bench, None));
        }
        let swings = watch.window.swings(rig, watch.began + (now - watch.began) / 3.0, &[]);
        bench.controls.swings.clone_from(&swings);
        let judge = self.judge_of(rig, &watch.window, &swings);
        watch.heads.iter_mut().for_each(|onset| onset.update(&judge));
        watch.tanks.iter_mut().for_each(|tank| tank.update(bench, &judge, watch.began));

        let slowest = last_of(&watch.heads);
        let has_given_up = watch.patience.has_run_out(now) && is_safe_to_open;
        let still = slowest.map_or(watch.began, |onset| onset.start());
        let start = if has_given_up { now - rig.zero_time } else { still.max(watch.flowed_until) };
        let shortest =
            if self.purpose.wants_zero { rig.zero_time } else { rig.zero_time.min(Seconds(1.0)) };
        let is_sampled = |onset: &Onset| {
            let renewal =
                bench.gauges.channel(onset.channel).renewal.unwrap_or(Seconds::ZERO).min(FRESH);
            watch.window.count(onset.channel, start) >= trend::FEWEST
                && now - start >= 2.0 * renewal
        };
        let is_steady =
            now - start >= shortest - TICK && (has_given_up || watch.heads.iter().all(is_sampled));
        // The tanks' evidence must be recent, but not so brief that a trickle could hide in it.
        let filling_from =
            watch.tanks.iter().filter_map(|tank| tank.onset).map(|onset| onset.steady_from);
        let latest = now - shortest.max((now - watch.began) / 10.0);
        let from = filling_from.fold(start, Moment::max).min(latest).max(watch.began);
        let flow = self.purpose.pipe.as_ref().map_or(Flow::None, |pipe| {
            watch.window.unrest(rig, pipe, from, self.changed).flow(scale)
        });
        let is_dry = is_safe_to_open && self.has_ceased(bench, watch, flow, now - start);

        if let Flow::Certain(_) = flow {
            watch.flowed_until = from;
        } else {
            watch.doubted = now;
        }

        if is_steady && is_dry && !has_given_up {
            watch.patience.renew(now);
        }
        if is_steady && (is_dry || has_given_up && !matches!(flow, Flow::Certain(_))) {
            return self.conclude(bench, watch, start, has_given_up);
        }
        if is_dry && now - start > (shortest / 5.0).min(now - watch.began - pace(Seconds::ZERO)) {
            self.progress = (now - start) / shortest;
            let phase = if self.purpose.wants_zero { Phase::Zeroing } else { Phase::Resting };
            bench.journal.announce(phase, None);
            bench.journal.stop_waiting();
        } else if is_steady && (has_given_up || self.stays(bench, watch, flow, still)) {
            return self.deal_with_flow(bench, watch, flow, start);
        } else {
            self.progress = 0.0;
            self.tell(bench, watch, slowest, is_dry);
        }
        None
    }

    /// Says whether the readings show that no water flows.
    fn has_ceased(
        &self,
        bench: &Bench<'_>,
        watch: &RestReadings,
        flow: Flow,
        steady_for: Seconds,
    ) -> bool {
        let gauge = &bench.rig.channels[bench.rig.pressure_channel];
        let read = bench.gauges.pressure(bench.rig);
        let is_within_accuracy = read.is_none_or(|pressure| pressure <= gauge.accuracy.absolute);
        let has_closed = |at_rest: &TankAtRest| {
            let (tank, drain) = (at_rest.tank, bench.controls.drains[at_rest.tank.id.index()]);
            let unknown = if is_within_accuracy { Seconds::ZERO } else { SLOWEST_DRAIN };
            bench.now - drain.since > tank.valve_time + drain.times.closing_s.unwrap_or(unknown)
        };
        match flow {
            Flow::None => true,
            Flow::Disproved => watch.tanks.iter().all(has_closed),
            Flow::Possible => {
                let wants_proof = self.purpose.wants_zero || self.purpose.leak_test.is_some();
                watch.tanks.is_empty() || !wants_proof || steady_for > PROOF_TIME / 2.0
            }
            Flow::Certain(_) => false,
        }
    }

    /// Says whether a pressure or a flow will last, and is not just the last water of a pressure tank or a trough.
    fn stays(&self, bench: &Bench<'_>, watch: &RestReadings, flow: Flow, start: Moment) -> bool {
        let (now, rig) = (bench.now, bench.rig);
        let Some(inlet) = watch.window.trend(rig, rig.pressure_channel, start) else {
            return now - start > TIMEOUT;
        };
        let is_there =
            matches!(flow, Flow::Certain(_)) || inlet.mean.value >= rig.limits.rest_pressure;
        let is_falling = inlet.slope.value < 0.0 && inlet.slope.shows(CLEAR);
        let is_flat = (inlet.slope.value.abs() + LIKELY * inlet.slope.uncertainty)
            * SLOWEST_BLEED.0
            < inlet.mean.value;
        // Before the pump has run, no pressure tank or trough can hold water from it.
        let is_known = !bench.controls.has_run && self.supply == Supply::Untouched;
        let has_lasted = if inlet.mean.value > empty_reading(rig) {
            is_flat || !is_falling && (is_known || now - start > PROOF_TIME)
        } else {
            // A draught on a scale looks like a trickle too, but comes and goes.
            !is_falling && now - start > TIMEOUT && now - watch.doubted > PROOF_TIME
        };
        is_there && has_lasted
    }

    fn deal_with_flow(
        &mut self,
        bench: &mut Bench<'_>,
        watch: &RestReadings,
        flow: Flow,
        start: Moment,
    ) -> Option<Rested> {
        let pressure = bench.gauges.pressure(bench.rig).unwrap_or(0.0);
        let reading = show(recorded(pressure, -2), "MPa");
        let has_proof =
            flow == Flow::Disproved && self.has_ceased(bench, watch, flow, Seconds::ZERO);
        if flow == Flow::Disproved && !has_proof {
            return None;
        }
        if self.supply == Supply::Untouched && !has_proof {
            bench.controls.pressure.see_rest();
            bench.controls.pressure.see_supply(pressure);
            bench.tell_learned();
            self.ask_to_shut(bench, &format!("Water still flows with the pump stopped: the inlet reads {reading} at rest, so the supply stands above the pipe."));
            return None;
        }
        if pressure >= bench.rig.limits.rest_pressure {
            bench.controls.finding = Some(Finding::RestsAt(pressure));
            return None;
        }
        if self.purpose.wants_zero {
            bench.journal.warn("water still flows with the supply valve shut, so the taps' zero is in doubt; each point that it spoils will be flagged");
        }
        Some(self.finish(bench, Some(start)))
    }

    fn ask_to_shut(&mut self, bench: &mut Bench<'_>, reason: &str) {
        self.supply = Supply::Asked;
        bench.journal.announce(Phase::Resting, None);
        if !self.purpose.works_supply_itself {
            bench.journal.confirm(format!("{reason} Shut the supply valve, then confirm."));
        }
    }

    fn tell(
        &self,
        bench: &mut Bench<'_>,
        watch: &mut RestReadings,
        slowest: Option<Onset>,
        is_dry: bool,
    ) {
        let (now, rig) = (bench.now, bench.rig);
        let from = lately(watch.began, now);
        let judge = self.judge_of(rig, &watch.window, &bench.controls.swings);
        let inlet = watch.window.trend(rig, rig.pressure_channel, from);
        let falling = inlet.filter(|inlet| inlet.slope.value < 0.0 && inlet.slope.shows(CLEAR));
        if falling.is_some()
            && judge.drift(rig.pressure_channel, from).is_some_and(|drift| drift.shows(CLEAR))
        {
            watch.patience.renew(now);
        }
        let moving =
            slowest.map_or(Seconds::ZERO, |it| it.time_left(&judge, now, &mut watch.patience));
        if falling.is_some() || !is_dry {
            let seconds = falling.map(|inlet| {
                let left = bleed_time(inlet.mean.value, 0.0, inlet.slope.value);
                (left - (now - inlet.centre)).max(moving).max(Seconds(1.0))
            });
            bench.journal.wait("the flow to cease", seconds);
        } else {
            bench.journal.wait("the taps to stop moving", Some(moving.max(Seconds(1.0))));
        }
    }

    /// Ends a rest that has lasted since `start`. Returns `None` while the leak test needs longer.
    fn conclude(
        &mut self,
        bench: &mut Bench<'_>,
        watch: &RestReadings,
        start: Moment,
        has_given_up: bool,
    ) -> Option<Rested> {
        let now = bench.now;
        if let Some((precision, longest)) = self.purpose.leak_test {
            let is_overdue = now - start > 2.0 * TIMEOUT + longest || has_given_up;
            let judge = self.judge_of(bench.rig, &watch.window, &[]);
            let needs = |tank: &TankAtRest| tank.time_needed(bench, &judge, precision, longest);
            if let Some(seconds) =
                watch.tanks.iter().filter_map(needs).reduce(Seconds::max).filter(|_| !is_overdue)
            {
                bench.journal.wait("the test of the drains for leaks", Some(seconds));
                return None;
            }
            for tank in &watch.tanks {
                tank.report(bench, &watch.window, precision);
            }
        }
        if has_given_up && self.purpose.wants_zero {
            bench.journal.warn("the rig did not come to rest, so the taps' zero is in doubt");
        }
        Some(self.finish(bench, Some(start)))
    }

    fn finish(&self, bench: &mut Bench<'_>, start: Option<Moment>) -> Rested {
        bench.open_drains();
        bench.controls.pressure.see_rest();
        Rested {
            zero: start
                .filter(|_| self.purpose.wants_zero)
                .map(|start| [recorded_time(start), bench.now]),
            has_shut_supply: self.supply == Supply::Shut,
        }
    }
}
