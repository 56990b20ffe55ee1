//! Interlocks on the pressure: too much, too little, or unrelated to the pump.
//!
//! A slow rig and a broken one both show too little pressure, but only the slow rig's pressure goes on rising. So a
//! pressure that is still rising is never a fault. A pressure that stays high after the pump has slowed down is no
//! fault either, since a pressure tank empties only through the holes.
//!
//! The pump's effort is judged by its lift: the pressure that its nameplate promises with no flow. Behind a
//! throttle valve the lift is fixed, and the opening does not tell the pressure. There the pressure is compared
//! only with what the pipe has held, for as long as the valve does not close.

use super::findings::Finding;
use super::{AtRest, Isolated, Lasting, Memory, Situation, Trip, Unproven};
use crate::control::Cause;
use crate::control::envelope::{
    ATMOSPHERE, BLEED_TIME, HOSE_VOLUME, LARGEST_VESSEL, LONGEST_FILLING, METER_ZERO, NO_PRESSURE,
    SLOWEST_RENEWAL, STRONGEST_PUMP, TRAVEL_MARGIN, UNKNOWN_SUPPLY, WIDEST_DISAGREEMENT,
    empty_reading,
};
use crate::control::gauges::Latest;
use crate::hydraulics::Pascals;
use crate::hydraulics::water::Water;
use crate::sample::Invalid;
use crate::setup::Role;
use crate::time::{Moment, Seconds};
use crate::units::show;

/// The share of what the pipe has just held below which a pressure has collapsed.
const COLLAPSED: f64 = 0.4;
const COLLAPSE_TIME: Seconds = Seconds(0.4);
/// The shares below which a pressure is too low. `OF_PROVEN` is a share of what this pipe has held. `OF_HOLES` is a
/// share of what holes with a discharge coefficient of 1 would leave. `OF_LIFT` is a share of the lift, for an open
/// end.
const OF_PROVEN: f64 = 0.75;
const OF_HOLES: f64 = 0.36;
const OF_LIFT: f64 = 0.15;
/// The share that a pressure must gain to count as still rising.
const PROGRESS: f64 = 0.05;
/// The seconds without progress, beyond the gauge's own delay, that make a low pressure a fault.
const STALL_TIME: Seconds = Seconds(2.0);
/// The steepest slope of a valve near its seat: the fall in the logarithm of the pressure for one whole travel.
const STEEPEST_VALVE: f64 = 150.0;
/// The seconds for which a pressure must stay level, after a valve has closed a little, to count as having followed
/// it.
const LEVEL_TIME: Seconds = Seconds(4.0);
/// Two times in seconds. A pressure that was level for the first may still sink, but cannot collapse within the
/// second.
const BRIEFLY_LEVEL: [Seconds; 2] = [Seconds(0.8), Seconds(3.0)];

/// A pressure that a pipe has held, and the lift that made it.
#[derive(Debug, Clone, Copy)]
struct Proven {
    pressure: f64,
    lift: f64,
}

/// A pressure, and the time at which it was read.
#[derive(Debug, Clone, Copy)]
struct TimedPressure {
    pressure: f64,
    at: Moment,
}

/// A closing of the valve, and what the pressure has done since.
#[derive(Debug, Clone, Copy)]
struct Following {
    /// How long the closing took by the valve's stated speed, and when it ended.
    took: Seconds,
    ended: Moment,
    /// The pressure at which the inlet has been level, with its start time.
    level: TimedPressure,
}

impl Following {
    /// `closing` is the time for which the valve has closed since the last call.
    fn update(before: Option<Self>, here: TimedPressure, closing: Seconds) -> Option<Self> {
        if closing > Seconds::ZERO {
            // An earlier closing still counts, unless even a valve of half the speed would have finished it.
            let unfinished =
                before.filter(|before| here.at - closing <= before.ended + before.took);
            let took = closing + unfinished.map_or(Seconds::ZERO, |before| before.took);
            return Some(Self { took, ended: here.at, level: here });
        }
        let before = before?;
        let has_moved = (here.pressure / before.level.pressure - 1.0).abs() > 0.02;
        Some(Self { level: if has_moved { here } else { before.level }, ..before })
    }

    /// Returns how long the pressure has been level with the valve at rest. The valve is taken to need `margin`
    /// more than its stated time.
    fn level_for(self, now: Moment, margin: f64) -> Seconds {
        now - self.level.at.max(self.ended + margin * self.took)
    }
}

/// A stretch in which too much water has entered at a level pressure.
#[derive(Debug, Clone, Copy)]
struct Flooding {
    /// The pressure and the time at the start of the stretch.
    from: TimedPressure,
    /// The greatest inflow in the stretch, in m³/s, and the volume that the holes cannot have passed, in m³.
    inflow: f64,
    surplus: f64,
}

#[derive(Clone, Default)]
pub struct PipeworkMemory {
    /// The times of the last reading and the last read-back that were taken in.
    reading_time: Moment,
    read_back_time: Moment,
    effort: f64,
    lift: f64,
    /// The last closing of a valve, while the pressure may still be following it down.
    following: Option<Following>,
    /// The last pressure that was briefly level while it followed a valve down.
    paused: Option<TimedPressure>,
    /// The greatest lift since the pressure was last gone, and the greatest of all.
    recent_peak: f64,
    peak: f64,
    /// The most that the gauge has shown before the pump first ran.
    resting: f64,
    /// The best pressure that this pipe has held, at the lift that made it.
    proven: Option<Proven>,
    /// The pressure that the pipe has reached, and has no reason to lose.
    reached: f64,
    collapse: Lasting,
    /// The last time that the pressure was near `reached`, and whether it then fell suddenly.
    held_until: Moment,
    fell_suddenly: bool,
    /// The pressure and the time of the last progress, while the pressure is too low.
    stalled: Option<TimedPressure>,
    /// The effort when the reading last changed, and the time since which the reading should have changed again.
    frozen_at: f64,
    frozen: Lasting,
    excess: Lasting,
    flooding: Option<Flooding>,
}

impl PipeworkMemory {
    pub fn is_collapsing(&self) -> bool {
        self.collapse.0.is_some()
    }

    pub fn update(&mut self, situation: &Situation<'_>) {
        let Some(inlet) = situation.gauges.inlet(situation.rig) else { return };
        if situation.state == AtRest && inlet.smooth < situation.rig.limits.rest_pressure {
            // The pipe may run empty now.
            (self.recent_peak, self.proven, self.reached) = (0.0, None, 0.0);
        }
        if self.peak == 0.0 {
            self.resting = self.resting.max(inlet.smooth);
        }
        // Such a pressure has followed its valve far enough, however lately the valve has moved.
        if matches!(situation.finding, Some(Finding::Steady)) && self.following.is_some() {
            self.paused = Some(TimedPressure { pressure: inlet.smooth, at: inlet.heard });
            self.reached = self.reached.max(inlet.smooth);
        }
        // A read-back is paired with the reading before it. So an old value cannot overstate what a rising pump has
        // achieved, or what a slowing pump should still give.
        if let Some(pump) = situation.read_back.filter(|pump| pump.time > self.read_back_time) {
            self.read_back_time = pump.time;
            let before = std::mem::replace(&mut self.effort, pump.effort);
            self.follow_valve(situation, inlet, situation.source.throttling([before, pump.effort]));
            self.take_lift(pump.lift, inlet.smooth);
            if pump.coasts {
                (self.proven, self.paused, self.reached) = (None, None, 0.0);
            }
        }
        let elapsed = inlet.heard - self.reading_time;
        if elapsed > Seconds::ZERO {
            self.reading_time = inlet.heard;
            self.take_reading(situation, inlet);
            self.take_inflow(situation, inlet, elapsed.min(Seconds(1.0)));
        }
    }

    fn follow_valve(&mut self, situation: &Situation<'_>, inlet: &Latest, closed: f64) {
        let here = TimedPressure { pressure: inlet.smooth, at: inlet.heard };
        let kept = (-STEEPEST_VALVE * closed).exp();
        self.proven.iter_mut().for_each(|proven| proven.pressure *= kept);
        self.paused.iter_mut().for_each(|paused| paused.pressure *= kept);
        let delay = response_time(situation, inlet);
        self.following =
            Following::update(self.following, here, closed * situation.source.ramp_time());
        // The valve may be slower than stated, and the first part of its move may have little effect.
        self.following.take_if(|valve| valve.level_for(here.at, 1.0) >= LEVEL_TIME + delay);
        let has_paused = self.following.is_some_and(|valve| {
            valve.level_for(here.at, TRAVEL_MARGIN) > BRIEFLY_LEVEL[0] + delay
        });
        let paused = if has_paused { Some(here) } else { self.paused };
        self.paused = paused.filter(|mark| here.at - mark.at < BRIEFLY_LEVEL[1]);
    }

    fn take_lift(&mut self, lift: f64, pressure: f64) {
        self.lift = lift;
        (self.recent_peak, self.peak) = (self.recent_peak.max(lift), self.peak.max(lift));
        if lift > 0.0
            && lift >= 0.98 * self.recent_peak
            && self.following.is_none()
            && pressure > self.least()
        {
            self.proven = Some(Proven { pressure, lift: self.recent_peak });
        }
        let paused = self.paused.map_or(0.0, |mark| mark.pressure);
        self.reached = self.reached.max(pressure).min(self.least()).max(paused);
    }

    /// Returns the least pressure that the present lift gives in the end, judged by what this pipe has held.
    fn least(&self) -> f64 {
        let Some(Proven { pressure, lift }) = self.proven else { return 0.0 };
        let gain = if self.lift > lift {
            ((pressure - UNKNOWN_SUPPLY.max(self.resting)) / lift).clamp(0.0, 0.6)
        } else {
            (pressure + UNKNOWN_SUPPLY) / lift
        };
        (pressure + gain * (self.lift - lift)).max(0.0)
    }

    /// Returns the least pressure that the present lift gives in the end, judged by the nameplates.
    fn promised(&self, situation: &Situation<'_>) -> f64 {
        let through_holes = OF_HOLES * situation.source.gain(situation.pipe, 1.0);
        let is_closed = situation.pipe.is_some_and(|pipe| !pipe.open_end);
        let share = if is_closed { through_holes } else { through_holes.min(OF_LIFT) };
        situation.source.least_passed(self.effort) * share * (self.lift - UNKNOWN_SUPPLY)
    }

    fn take_reading(&mut self, situation: &Situation<'_>, inlet: &Latest) {
        let (rig, now, pressure) = (situation.rig, inlet.heard, inlet.smooth);
        let (gauge, reading) =
            (&rig.channels[rig.pressure_channel], inlet.value.unwrap_or(pressure));
        let is_meaningful = self.reached > 2.0 * rig.limits.rest_pressure.min(1e4);
        self.collapse.update(is_meaningful && reading < COLLAPSED * self.reached, now);
        if pressure >= 0.95 * self.reached {
            self.held_until = now;
        } else if pressure >= OF_PROVEN * self.reached {
            self.fell_suddenly = now - self.held_until < Seconds(1.5) + renewal(inlet);
        }

        let noise = (3.0 * inlet.noise.unwrap_or(0.0)).max(gauge.resolution).min(NO_PRESSURE);
        let proven = OF_PROVEN * self.least() - rig.limits.rest_pressure.min(1e4) / 2.0;
        let due = proven.max(self.promised(situation));
        let is_stalled = |mark: &TimedPressure| {
            let least_gain = if mark.pressure < NO_PRESSURE {
                NO_PRESSURE
            } else {
                PROGRESS * mark.pressure + noise
            };
            pressure < mark.pressure + least_gain
        };
        let mark = self.stalled.filter(is_stalled).unwrap_or(TimedPressure { pressure, at: now });
        let lowest = TimedPressure { pressure: mark.pressure.min(pressure), ..mark };
        self.stalled = (due > NO_PRESSURE && pressure < due).then_some(lowest);

        if inlet.changed >= now {
            self.frozen_at = self.effort;
        }
        let (source, efforts) = (situation.source, [self.frozen_at, self.effort]);
        let of_most = pressure / (source.gain(situation.pipe, 1.0) * self.lift);
        let expected = pressure * source.least_change(efforts, of_most);
        let visible = (0.04 * pressure).max(4.0 * gauge.resolution).max(0.005 * gauge.span());
        self.frozen.update(pressure > rig.limits.rest_pressure && expected > visible, now);

        let most =
            WIDEST_DISAGREEMENT * STRONGEST_PUMP * self.peak + self.resting + 2.0 * UNKNOWN_SUPPLY;
        self.excess.update(reading > most && !situation.source.is_manual(), now);
    }

    /// Adds up the water that enters and cannot leave by the holes. Such water must raise the pressure, or it is
    /// being lost.
    fn take_inflow(&mut self, situation: &Situation<'_>, inlet: &Latest, elapsed: Seconds) {
        let pressure = inlet.smooth;
        self.flooding = inflows(situation, pressure).map(|[inflow, most]| {
            // A damped meter goes on showing a flow that has ended, but less and less of it.
            let goes_on = |flood: &Flooding| {
                (pressure - flood.from.pressure).abs() < level_band(flood.from.pressure)
                    && inflow > 0.92 * flood.inflow
            };
            let fresh = Flooding {
                from: TimedPressure { pressure, at: inlet.heard },
                inflow,
                surplus: 0.0,
            };
            let flood = self.flooding.filter(goes_on).unwrap_or(fresh);
            Flooding {
                inflow: flood.inflow.max(inflow),
                surplus: flood.surplus + (inflow - most) * elapsed.0,
                ..flood
            }
        });
    }

    /// Says whether the pipe may still be filling.
    fn may_be_empty(&self, situation: &Situation<'_>, pressure: f64) -> bool {
        let nothing = empty_reading(situation.rig) + self.resting;
        pressure < nothing && self.proven.is_none_or(|proven| proven.pressure < 2.0 * nothing)
    }

    fn describe(&self, situation: &Situation<'_>, pressure: f64) -> String {
        format!("{} at {}", show(pressure, "MPa"), situation.source.describe(self.effort))
    }
}

/// Returns the seconds in which a sound rig's gauge shows that something has begun to change.
pub fn response_time(situation: &Situation<'_>, inlet: &Latest) -> Seconds {
    let lags = situation.lags;
    2.0 * renewal(inlet) + 1.5 * lags.dead.min(Seconds(10.0)) + 0.2 * lags.up.min(Seconds(30.0))
}

/// Returns how far a pressure may move and still count as level, in Pa.
fn level_band(pressure: f64) -> f64 {
    PROGRESS * pressure.abs() + NO_PRESSURE / 3.0
}

fn renewal(inlet: &Latest) -> Seconds {
    inlet.renewal.unwrap_or(SLOWEST_RENEWAL).min(3.0 * SLOWEST_RENEWAL)
}

/// Returns the flow that the inlet's meter shows and the flow that the holes can pass, if the first is far greater.
fn inflows(situation: &Situation<'_>, pressure: f64) -> Option<[f64; 2]> {
    let Situation { rig, gauges, pipe, .. } = *situation;
    let (pipe, index) = (pipe.filter(|pipe| !pipe.open_end)?, rig.channel_with(Role::InletFlow)?);
    let meter = Some(&rig.channels[index]).filter(|meter| !meter.is_manual())?;
    let entering = match gauges.channel(index).value {
        Err(Invalid::OverRange) => meter.range[1],
        other => other.ok()?,
    };
    let most = pipe.ideal_outflow(Pascals(
        pressure + Water::NOMINAL_WEIGHT * pipe.slope.max(0.0) * pipe.length,
    ));
    (entering > WIDEST_DISAGREEMENT * most + METER_ZERO * meter.span()).then_some([entering, most])
}

/// Trips if the pressure is above the rig's limit. This is a hard limit: one reading is enough, and neither a
/// calibration nor anything learned raises it.
pub fn overpressure(_: &Memory, situation: &Situation<'_>) -> Option<Trip> {
    let Situation { rig, gauges, state, .. } = situation;
    let inlet = gauges.channel(rig.pressure_channel);
    let is_raw_over = inlet.indicated.0 > rig.limits.pressure;
    let reading = match inlet.value {
        Ok(pressure) if pressure > rig.limits.pressure => show(pressure, "MPa"),
        Ok(pressure) if is_raw_over => format!(
            "{} by its nameplate ({} by its calibration, which may be wrong)",
            show(inlet.indicated.0, "MPa"),
            show(pressure, "MPa")
        ),
        // The start-up check reports a gauge that is out of range. During a pipe change the gauge may be unplugged.
        Err(Invalid::OverRange) if !matches!(state, Unproven | Isolated) => {
            "more than its gauge can read".to_owned()
        }
        _ => return None,
    };
    Some(Trip::new(
        Cause::Overpressure,
        format!("the inlet reached {reading}; the limit is {}", show(rig.limits.pressure, "MPa")),
    ))
}

/// Trips if pressure returns during a pipe change. The drive may then be silent, so only the gauge shows a running
/// pump.
pub fn returned_pressure(_: &Memory, situation: &Situation<'_>) -> Option<Trip> {
    let inlet = situation.gauges.inlet(situation.rig)?;
    let pressure = inlet.smooth.min(inlet.value.ok()?);
    (pressure > situation.rig.limits.rest_pressure + UNKNOWN_SUPPLY).then(|| {
        let detail = format!("the inlet reads {} during a pipe change", show(pressure, "MPa"));
        Trip::new(Cause::PressureNotFollowing, detail)
    })
}

/// Trips if the pressure has collapsed, and a later read-back shows that the pump did not slow down.
pub fn collapse(memory: &Memory, situation: &Situation<'_>) -> Option<Trip> {
    let watch = &memory.pipework;
    let (since, reading) = (watch.collapse.0?, situation.gauges.inlet(situation.rig)?.value.ok()?);
    let is_proven = watch.reading_time - since >= COLLAPSE_TIME && watch.read_back_time > since;
    (is_proven && reading < COLLAPSED * watch.reached).then(|| {
        Trip::new(
            Cause::Burst,
            format!("the pressure collapsed to {}", watch.describe(situation, reading)),
        )
    })
}

/// Trips if far more water enters than the holes could pass, and the pressure does not rise.
pub fn flood(memory: &Memory, situation: &Situation<'_>) -> Option<Trip> {
    let watch = &memory.pipework;
    let (Flooding { from, surplus, .. }, inlet) =
        (watch.flooding?, situation.gauges.inlet(situation.rig)?);
    let (pipe, [entering, most]) = (situation.pipe?, inflows(situation, inlet.smooth)?);
    let unfilled = if watch.may_be_empty(situation, from.pressure) {
        pipe.area() * pipe.length + HOSE_VOLUME
    } else {
        0.0
    };
    // Boyle's law gives the water that a large pressure tank could take in while the pressure counts as level.
    let stored = LARGEST_VESSEL * ATMOSPHERE * level_band(from.pressure)
        / (ATMOSPHERE + from.pressure).powi(2);
    let has_lasted = watch.reading_time - from.at > Seconds(0.8) + response_time(situation, inlet);
    (has_lasted && surplus > unfilled + stored).then(|| {
        let [entering, most] = [entering, most].map(|flow| show(flow, "L/s"));
        Trip::new(Cause::Burst, format!("{entering} enters, and the holes can pass {most} at most"))
    })
}

/// Trips if the pump changed its effort, and the reading did not change even in its last digit.
pub fn frozen_gauge(memory: &Memory, situation: &Situation<'_>) -> Option<Trip> {
    let (watch, inlet) = (&memory.pipework, situation.gauges.inlet(situation.rig)?);
    let bleeding = if watch.effort < watch.frozen_at { BLEED_TIME } else { Seconds::ZERO };
    let allowed = Seconds(1.0) + bleeding + response_time(situation, inlet);
    watch.frozen.exceeds(allowed, watch.reading_time).then(|| {
        let source = situation.source;
        let [from, to] = [watch.frozen_at, watch.effort].map(|effort| source.describe(effort));
        let reading = show(inlet.smooth, "MPa");
        Trip::new(
            Cause::PressureNotFollowing,
            format!("the inlet reads {reading} without any change, though the pump went from {from} to {to}"),
        )
    })
}

/// Trips if the pressure is well below what the pump should give, and has stopped rising.
pub fn shortfall(memory: &Memory, situation: &Situation<'_>) -> Option<Trip> {
    let watch = &memory.pipework;
    let (mark, inlet) = (watch.stalled?, situation.gauges.inlet(situation.rig)?);
    let (pressure, may_be_empty) = (inlet.smooth, watch.may_be_empty(situation, mark.pressure));
    let allowed =
        if may_be_empty { LONGEST_FILLING } else { STALL_TIME + response_time(situation, inlet) };
    if watch.reading_time - mark.at < allowed {
        return None;
    }
    let shown = watch.describe(situation, pressure);
    let has_fallen = pressure < OF_PROVEN * watch.reached;
    let (cause, detail) = if may_be_empty {
        (
            Cause::NoPressure,
            format!("the pump has run for {LONGEST_FILLING} s, but the inlet shows only {shown}"),
        )
    } else if has_fallen && watch.fell_suddenly {
        (Cause::Burst, format!("the pressure dropped to {shown}"))
    } else if has_fallen {
        (Cause::NoPressure, format!("the pressure sank to {shown}, though the pump kept its speed"))
    } else if pressure < OF_PROVEN * watch.least() {
        (Cause::PressureNotFollowing, format!("the pump sped up, but the inlet stays at {shown}"))
    } else {
        (Cause::Burst, format!("the inlet shows only {shown}, far less than this pipe should hold"))
    };
    Some(Trip::new(cause, detail))
}

pub fn excess(memory: &Memory, situation: &Situation<'_>) -> Option<Trip> {
    let (watch, pressure) = (&memory.pipework, situation.gauges.pressure(situation.rig)?);
    let is_proven = watch.excess.0.is_some_and(|since| watch.read_back_time > since);
    (is_proven && watch.excess.exceeds(COLLAPSE_TIME, watch.reading_time)).then(|| {
        let shown = watch.describe(situation, pressure);
        Trip::new(
            Cause::PressureNotFollowing,
            format!("the inlet reads {shown}, more than the pump can give"),
        )
    })
}
