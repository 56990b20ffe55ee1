//! What each instrument shows of the water: that it moves, that it is at rest, or nothing.
//!
//! The inlet's gauge, the meters and the differential taps are witnesses. One shows movement while it reads outside
//! a band round its zero. It shows rest only if it is valid, fresh and inside that band, and has changed twice since
//! the pump was last driven. [`super::evidence`] weighs what they show.

use super::actuators::Actuators;
use super::run_down::RunDown;
use crate::control::envelope::{CLEAR_CHANGE, FARTHEST_SUPPLY, FRESH, METER_ZERO};
use crate::control::gauges::{Gauges, Latest, Timed};
use crate::control::observer::Seen;
use crate::formats::{Channel, Rig, Role, Tank};
use crate::hydraulics::water;
use crate::sample::{Contact, Invalid, Signal, TankId};
use crate::stats::series::CERTAIN;
use crate::time::{Moment, Seconds};
use crate::units::Dimension;

/// The seconds for which a reading must stay in its band, so that one low reading of a rippling flow is no rest.
const QUIET: Seconds = Seconds(0.25);
/// How far a meter may drift from a zero that was seen, as a share of its span, and a tap in metres of water.
const METER_DRIFT: f64 = 0.01;
const TAP_DRIFT: f64 = 0.02;
/// The share of its capacity that a tank must lose to show that its drain is open.
const SUNK: f64 = 0.02;
/// The most seconds for which a coarse meter's first pulse is waited for.
const LONGEST_COUNT: f64 = 10.0;
/// The seconds for which water may show no sign of dying away. A slow gauge takes a part of them.
pub const STANDING_TIME: Seconds = Seconds(7.0);

#[derive(Clone)]
pub struct Water {
    witnesses: Vec<Witness>,
    /// The most that each tank has held since its drain was last told to open, and when that was. A stop tells it anew.
    brims: Vec<Timed>,
    /// When the meters that count pulses have had time to show the least flow that matters.
    pub counted: Moment,
    /// The last time at which the pump was asked for any effort.
    driven: Moment,
    /// Whether water was seen to move without the pump, and whether the pump's device has been seen to follow a start.
    has_supply: bool,
    has_run: bool,
}

#[derive(Clone)]
struct Witness {
    channel: usize,
    is_tap: bool,
    /// What it read while the rig was at rest.
    zero: Option<f64>,
    /// When it last gave a reading that can be judged, and when it last showed movement.
    read: Moment,
    moved: Moment,
    /// When it last changed, and when it changed before that. One change alone may be a module that restarts and hangs.
    changed: Moment,
    changed_before: Moment,
    dying: RunDown,
}

impl Witness {
    fn is_fresh(&self, now: Moment) -> bool {
        now - self.read <= FRESH
    }

    fn was_moving(&self) -> bool {
        self.read - self.moved < QUIET
    }

    fn is_moving(&self, now: Moment) -> bool {
        self.is_fresh(now) && self.was_moving()
    }

    /// Returns how far a value lies from rest, and how far it may. A tap has no meaning without its zero.
    fn excursion(&self, rig: &Rig, channel: &Channel, latest: &Latest) -> Option<[f64; 2]> {
        let value = latest.at_least(channel)?;
        let noise = CERTAIN * channel.single_scatter().max(latest.noise.unwrap_or(0.0));
        let (widest, drift) = match channel.role {
            // Without a running contact, the little that passes a shut valve may be the only sign of a pump.
            Role::Pressure if rig.reports_its_motor() => (rig.limits.rest_pressure, f64::INFINITY),
            Role::Pressure => (rig.limits.rest_pressure, rig.limits.rest_pressure / 4.0),
            Role::Tap(_) => {
                let is_head = channel.dimension == Dimension::Length;
                let drift = TAP_DRIFT * if is_head { 1.0 } else { water::Water::NOMINAL_WEIGHT };
                return Some([
                    (value - self.zero?).abs(),
                    drift + channel.accuracy.absolute + noise,
                ]);
            }
            _ => (METER_ZERO * channel.span(), METER_DRIFT * channel.span()),
        };
        let near_zero = self.zero.map(|zero| zero + drift + channel.accuracy.absolute + noise);
        Some([value, near_zero.map_or(widest, |band| band.min(widest))])
    }
}

/// Returns the time that a new count needs: a second before it is read, and one pulse at the edge of the band of rest.
fn counting_time(channel: &Channel) -> Option<Seconds> {
    Some(Seconds((1.2 + channel.pulse? / (METER_ZERO * channel.span())).min(LONGEST_COUNT)))
}

impl Water {
    pub fn new(rig: &Rig, now: Moment) -> Self {
        let is_witness = |channel: &Channel| {
            !channel.is_manual()
                && (channel.role == Role::Pressure
                    || channel.is_meter()
                    || channel.is_differential())
        };
        let channels = rig.channels.iter().enumerate().filter(|(_, channel)| is_witness(channel));
        let witnesses = channels.map(|(index, channel)| Witness {
            channel: index,
            is_tap: channel.is_differential(),
            zero: None,
            read: Moment::LONG_AGO,
            changed: Moment::LONG_AGO,
            changed_before: Moment::LONG_AGO,
            moved: Moment::LONG_AGO,
            dying: RunDown::beginning(now),
        });
        Self {
            witnesses: witnesses.collect(),
            brims: vec![Timed { value: f64::NEG_INFINITY, time: now }; rig.tanks.len()],
            counted: now
                + rig.channels.iter().filter_map(counting_time).fold(Seconds(0.0), Seconds::max),
            driven: now,
            has_supply: false,
            has_run: false,
        }
    }

    /// Takes the latest readings. `is_new` says that this controller has neither started nor stopped anything yet.
    pub fn observe(&mut self, seen: &Seen<'_>, actuators: &Actuators, is_new: bool) {
        let (Seen { now, rig, gauges, outlets, .. }, pump) = (*seen, &actuators.pump);
        if actuators.is_driving() {
            self.driven = now;
        }
        let is_before_the_pump = is_new && actuators.pump_is_still(gauges);
        for witness in &mut self.witnesses {
            let (index, latest) = (witness.channel, gauges.channel(witness.channel));
            if witness.is_tap && !outlets.pipe.as_ref().is_some_and(|pipe| rig.uses(index, pipe)) {
                (witness.zero, witness.read, witness.moved) =
                    (None, Moment::LONG_AGO, Moment::LONG_AGO);
                continue;
            }
            if let Ok(value) = latest.value
                && (seen.has_zeroed || is_before_the_pump && !witness.is_tap)
            {
                // After a quick stop, a tap's smoothed value still holds more than the whole band of rest.
                witness.zero = Some(if witness.is_tap { value } else { latest.smooth });
            }
            if pump.wanted {
                witness.dying = RunDown::beginning(now);
            }
            let Some([size, band]) = witness.excursion(rig, &rig.channels[index], latest) else {
                continue;
            };
            // A reading beyond the range cannot change, and yet it has not frozen.
            let changed = if latest.value.is_ok() { latest.moved } else { latest.heard };
            if changed > witness.changed {
                witness.changed_before = std::mem::replace(&mut witness.changed, changed);
            }
            witness.read = latest.heard;
            if size > band {
                witness.moved = latest.heard;
                let smooth = latest.smooth - witness.zero.filter(|_| witness.is_tap).unwrap_or(0.0);
                witness.dying.take(smooth.abs(), latest.heard);
            }
        }
        self.has_supply |= seen.has_raised_supply
            || is_before_the_pump && self.witnesses.iter().any(|witness| witness.is_moving(now));
        let is_denied = gauges.value(Signal::Contact(Contact::PumpRunning)) == Some(0.0);
        self.has_run |= pump.wanted && pump.holds(gauges) && !is_denied;
        for ((tank, drain), brim) in rig.tanks.iter().zip(&actuators.drains).zip(&mut self.brims) {
            let held = gauges.channel(tank.channel).valid.map_or(f64::NEG_INFINITY, |it| it.value);
            let starts_again = drain.wanted || drain.since > brim.time;
            *brim = Timed {
                value: if starts_again { held } else { brim.value.max(held) },
                time: drain.since,
            };
        }
    }

    /// Forgets the taps' zeros, which belong to the pipe that is being taken off.
    pub fn forget_the_pipe(&mut self) {
        self.witnesses.iter_mut().filter(|witness| witness.is_tap).for_each(|tap| tap.zero = None);
    }

    fn is_at_rest(&self, witness: &Witness, now: Moment) -> bool {
        witness.is_fresh(now) && !witness.is_moving(now) && witness.changed_before > self.driven
    }

    /// Says whether the gauge or a meter shows rest. Taps may differ too little to show a flow.
    pub fn is_seen_at_rest(&self, now: Moment) -> bool {
        self.witnesses.iter().any(|witness| !witness.is_tap && self.is_at_rest(witness, now))
    }

    /// Returns the channels that show movement. One that has shown it since the devices were `proven` cannot take that
    /// back by failing. One that has kept the very same reading, while the gauge or a meter followed the water down to
    /// rest, has frozen and shows nothing.
    pub fn moving(&self, proven: Moment, now: Moment) -> impl Iterator<Item = usize> {
        let has_fallen = |other: &Witness| {
            !other.is_tap && other.moved >= self.driven - FRESH && self.is_at_rest(other, now)
        };
        let any_has_fallen = self.witnesses.iter().any(has_fallen);
        let is_frozen = move |witness: &Witness| any_has_fallen && witness.changed <= self.driven;
        let shows = move |it: &Witness| it.is_moving(now) || it.was_moving() && it.moved > proven;
        self.witnesses.iter().filter(move |it| shows(it) && !is_frozen(it)).map(|it| it.channel)
    }

    /// Returns the seconds since any witness that shows movement last fell.
    pub fn standing_for(&self, now: Moment) -> Seconds {
        let stalled = self.witnesses.iter().map(|witness| witness.dying.stalled(now));
        stalled.fold(Seconds::FOREVER, Seconds::min)
    }

    fn gauge(&self, rig: &Rig) -> Option<&Witness> {
        self.witnesses.iter().find(|witness| witness.channel == rig.pressure_channel)
    }

    pub fn is_losing_pressure(&self, rig: &Rig, now: Moment) -> bool {
        let is_sinking = |it: RunDown| it.stalled(now) < STANDING_TIME && it.has_lost(CLEAR_CHANGE);
        self.gauge(rig).is_some_and(|it| it.is_moving(now) && is_sinking(it.dying))
    }

    /// Says whether the gauge has stood for some time at more than a raised supply gives.
    pub fn holds_pressure(&self, rig: &Rig, gauges: &Gauges, now: Moment) -> bool {
        let resting = self.gauge(rig).and_then(|gauge| gauge.zero).unwrap_or(0.0);
        gauges.pressure(rig) > Some(rig.limits.rest_pressure + FARTHEST_SUPPLY.max(resting))
            && self.gauge(rig).is_some_and(|gauge| gauge.dying.stalled(now) > STANDING_TIME)
    }

    /// Says whether a raised supply explains the flow. The supply must have been seen before, the pump's device must
    /// have shown that it tells running from stopped, and the gauge must have come down to a supply's height.
    pub fn is_only_the_supply(&self, rig: &Rig, gauges: &Gauges, now: Moment) -> bool {
        let is_live = |gauge: &Witness| gauge.is_fresh(now) && gauge.changed_before > self.driven;
        let is_low = |pressure: f64| pressure < rig.limits.rest_pressure + FARTHEST_SUPPLY;
        self.has_supply
            && self.has_run
            && self.gauge(rig).is_some_and(is_live)
            && gauges.pressure(rig).is_some_and(is_low)
    }

    /// Returns the tanks that hold water and have lost none. A tank that fills is one of them. So is one that was, after
    /// the devices were `proven`, and then fell silent.
    pub fn full_tanks(
        &self,
        rig: &Rig,
        gauges: &Gauges,
        (proven, now): (Moment, Moment),
    ) -> impl Iterator<Item = TankId> {
        let counts = move |read: Moment| now - read <= FRESH || read > proven;
        let is_full = move |(tank, brim): &(&Tank, &Timed)| {
            let scale = gauges.channel(tank.channel);
            let has_not_sunk =
                |held: Timed| counts(held.time) && held.value > brim.value - SUNK * tank.capacity;
            !rig.channels[tank.channel].is_manual()
                && (scale.value == Err(Invalid::OverRange) && counts(scale.heard)
                    || scale.valid.is_some_and(has_not_sunk) && !gauges.is_empty(rig, tank, now))
        };
        rig.tanks.iter().zip(&self.brims).filter(is_full).map(|(tank, _)| tank.id)
    }

    /// Returns the gauge, the meters and the tanks that have given no valid reading since the stop.
    pub fn unread(
        &self,
        rig: &Rig,
        gauges: &Gauges,
        stopped: Moment,
    ) -> impl Iterator<Item = usize> {
        let witnesses = self.witnesses.iter().filter(|it| !it.is_tap).map(|it| it.channel);
        witnesses.chain(rig.tanks.iter().map(|tank| tank.channel)).filter(move |&index| {
            !rig.channels[index].is_manual()
                && gauges.channel(index).valid.is_none_or(|valid| valid.time < stopped)
        })
    }
}
