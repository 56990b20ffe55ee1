//! The bounds of the pressure, from the balance of the pipe.
//!
//! Whatever the pipework stores, the pressure moves towards the steady one, at which the source gives what the load
//! takes. Three things follow. A pressure that does not fall proves a steady pressure at least as high. A pressure
//! below the least steady one must rise. And water that enters and cannot leave must raise the pressure.
//!
//! No upper bound falls with the source, since a pressure tank empties only through the holes.

use super::{Lasting, Seen};
use crate::control::envelope::{
    ATMOSPHERE, CLEAR_CHANGE, FARTHEST_SUPPLY, HOSE_VOLUME, LARGEST_VESSEL, METER_ZERO,
    NO_PRESSURE, ONE_ROUND, PRESSURE_RIPPLE, SLOWEST_DAMPING, SLOWEST_RENEWAL, SLOWEST_TRAVEL,
    STRONGEST_PUMP, WIDEST_DISAGREEMENT, empty_reading,
};
use crate::control::gauges::{Latest, Timed};
use crate::control::source::{ReadBack, gain};
use crate::formats::Role;
use crate::stats::series::CLEAR;
use crate::time::{Moment, Seconds};

/// The shares of its bound below which a pressure has fallen, and has collapsed.
pub const FALLEN: f64 = 0.75;
const COLLAPSED: f64 = 0.4;
/// The share of a rise's lag after which the gauge shows that it has begun.
const FIRST_SIGN: f64 = 0.2;

/// A pressure that the pipe has held at an effort. It may be sinking by this share in each second.
#[derive(Debug, Clone, Copy, Default)]
struct Proof {
    held: Timed,
    effort: f64,
    sinking: f64,
}

/// A stretch in which more water has entered than can leave, at a level pressure.
#[derive(Debug, Clone, Copy)]
pub struct Flood {
    pub from: Timed,
    /// The greatest inflow, and the most that can leave, in m³/s.
    pub inflow: f64,
    pub outflow: f64,
    /// The volume that has entered, beyond what could leave and what the pipework could store, in m³.
    pub lost: f64,
}

/// A reading that has stayed as it is since the source was at an effort.
#[derive(Debug, Clone, Copy, Default)]
pub struct Unmoved {
    pub effort: f64,
    pub pressure: f64,
    /// The time since which the source has been so far from that effort that the reading should have moved.
    pub overdue: Lasting,
}

#[derive(Clone, Default)]
pub struct PipeBalance {
    /// The last reading, smoothed, and the last read-back.
    pub reading: Timed,
    pub pump: Option<ReadBack>,
    /// The time in which a sound gauge gives a new reading, and in which it shows that a change has begun.
    pub renewal: Seconds,
    pub delay: Seconds,
    /// The most that the gauge has shown before the pump first ran, and the greatest lift since.
    resting: f64,
    greatest_lift: f64,
    /// The highest effort since the pressure was last gone, and the best proof for it.
    firm: Proof,
    highest: f64,
    /// The effort to which the source was last clearly turned down, when it got there, and the best proof since.
    lowered: Timed,
    recent: Proof,
    /// The pressure has kept within its ripple of this since that time.
    kept: Timed,
    /// The least steady pressure by the nameplates, and by the proofs.
    pub promised: f64,
    pub least: f64,
    /// The pressure that the pipe has reached and has no reason to lose, and the last time that it was near it.
    pub floor: Timed,
    pub fell_suddenly: bool,
    pub collapsed: Lasting,
    pub excess: Lasting,
    /// The last progress of a pressure that is too low.
    pub stalled: Option<Timed>,
    pub flood: Option<Flood>,
    /// Since when the reading has not changed at all, and has not changed clearly.
    pub frozen: Unmoved,
    pub stuck: Unmoved,
}

impl PipeBalance {
    pub(super) fn update(&mut self, seen: &Seen<'_>, is_still: bool) {
        let Some(inlet) = seen.gauges.inlet(seen.rig) else { return };
        self.renewal = inlet.renewal.unwrap_or(SLOWEST_RENEWAL).min(SLOWEST_RENEWAL + ONE_ROUND);
        self.delay = 2.0 * self.renewal + seen.lags.dead + FIRST_SIGN * seen.lags.up;
        let is_gone = is_still && inlet.smooth < seen.rig.limits.rest_pressure;
        if is_gone || seen.read_back.is_some_and(|pump| pump.coasts) {
            (self.firm, self.recent) = Default::default();
            self.highest = if is_gone { 0.0 } else { self.highest };
        }
        if self.greatest_lift == 0.0 {
            self.resting = self.resting.max(inlet.smooth);
        }
        // A read-back is paired with the reading before it. So an old value cannot overstate what a rising pump has
        // achieved, or what a slowing pump should still give.
        let newer = seen.read_back.filter(|it| self.pump.is_none_or(|last| it.time > last.time));
        if let Some(pump) = newer {
            self.bound(seen, pump, inlet);
        }
        let elapsed = inlet.heard - self.reading.time;
        if let Some(pump) = self.pump.filter(|_| elapsed > Seconds::ZERO || newer.is_some()) {
            self.reading = Timed { value: inlet.smooth, time: inlet.heard };
            self.hold_against_bounds(seen, pump, inlet);
            self.flood = self.balance_inflow(seen, elapsed.min(ONE_ROUND));
        }
    }

    fn bound(&mut self, seen: &Seen<'_>, pump: ReadBack, inlet: &Latest) {
        let (source, now, supply) = (seen.source, pump.time, FARTHEST_SUPPLY.max(self.resting));
        let held = Timed { value: inlet.confirmed(), time: now };
        (self.pump, self.highest) = (Some(pump), self.highest.max(pump.effort));
        self.greatest_lift = self.greatest_lift.max(pump.lift);
        let after = |pressure, from| source.least_after(pressure, [from, pump.effort], supply);
        let usual = held.value.max(FARTHEST_SUPPLY);
        if after(usual, self.lowered.value) < (1.0 - 2.0 * CLEAR_CHANGE) * usual {
            let travel = SLOWEST_TRAVEL * (self.lowered.value - pump.effort) * source.ramp_time();
            self.lowered = Timed { value: pump.effort, time: now.max(self.lowered.time + travel) };
        }
        self.lowered.value = self.lowered.value.max(pump.effort);
        if held.value < (1.0 - PRESSURE_RIPPLE) * self.kept.value {
            self.kept = held;
        }
        self.kept.value = self.kept.value.max(held.value);

        // A pressure that has kept within its ripple for some time can be sinking only so fast, with a margin. A
        // damped gauge rounds off a peak, which then looks level for longer.
        let kept_for = now - (self.kept.time + self.renewal).max(self.lowered.time + self.delay);
        let kept_for = kept_for.0.max(f64::EPSILON);
        let sinking = 2.0 * PRESSURE_RIPPLE / kept_for * (1.0 + SLOWEST_DAMPING.0 / kept_for);
        let gives = |it: Proof, time: Moment| {
            after(it.held.value, it.effort) * (-it.sinking * (time - it.held.time).0).exp()
        };
        let soon = now + SLOWEST_RENEWAL;
        for (proof, effort, sinking) in
            [(&mut self.firm, self.highest, 0.0), (&mut self.recent, self.lowered.value, sinking)]
        {
            let new = Proof { held, effort, sinking };
            if pump.lift > 0.0 && !pump.coasts && gives(new, soon) > gives(*proof, soon) {
                *proof = new;
            }
        }
        self.least = gives(self.firm, now).max(gives(self.recent, now));
        self.floor.value = self.floor.value.max(held.value).min(self.least);
        self.promised = seen.least_held(pump, seen.outlets.total(1.0).most);
    }

    fn hold_against_bounds(&mut self, seen: &Seen<'_>, pump: ReadBack, inlet: &Latest) {
        let (rig, Timed { value: pressure, time: now }) = (seen.rig, self.reading);
        let (gauge, reading) =
            (&rig.channels[rig.pressure_channel], inlet.value.unwrap_or(pressure));
        let is_meaningful = self.floor.value > 2.0 * rig.limits.rest_pressure.min(FARTHEST_SUPPLY);
        self.collapsed.update(is_meaningful && reading < COLLAPSED * self.floor.value, now);
        let most = WIDEST_DISAGREEMENT * (STRONGEST_PUMP * self.greatest_lift + FARTHEST_SUPPLY);
        self.excess.update(reading > most + self.resting, now);
        if pressure >= (1.0 - CLEAR_CHANGE) * self.floor.value {
            self.floor.time = now;
        } else if pressure >= FALLEN * self.floor.value {
            self.fell_suddenly = now - self.floor.time < SLOWEST_RENEWAL + self.renewal;
        }

        let noise = (CLEAR * inlet.noise.unwrap_or(0.0)).max(gauge.resolution).min(NO_PRESSURE);
        let due = (FALLEN * self.least - empty_reading(rig)).max(self.promised);
        let is_stalled = |mark: &Timed| {
            let progress = CLEAR_CHANGE * mark.value + noise;
            pressure < mark.value + if mark.value < NO_PRESSURE { NO_PRESSURE } else { progress }
        };
        let mark = self.stalled.filter(is_stalled).unwrap_or(self.reading);
        let lowest = Timed { value: mark.value.min(pressure), ..mark };
        self.stalled = (due > NO_PRESSURE && pressure < due).then_some(lowest);

        let of_most =
            pressure / (gain(rig.pump.curve.droop, seen.outlets.total(1.0).most) * pump.lift);
        let visible =
            (CLEAR_CHANGE * pressure).max(CLEAR * gauge.resolution).max(empty_reading(rig));
        for (unmoved, value, band) in
            [(&mut self.frozen, reading, 0.0), (&mut self.stuck, pressure, level_band(pressure))]
        {
            if (value - unmoved.pressure).abs() > band {
                (unmoved.effort, unmoved.pressure) = (pump.effort, value);
            }
            let expected =
                pressure * seen.source.least_change([unmoved.effort, pump.effort], of_most);
            let is_due = pressure > rig.limits.rest_pressure && expected > visible.max(2.0 * band);
            unmoved.overdue.update(is_due, now);
        }
    }

    /// Adds up the water that the inlet's meter shows, and that can neither leave nor be stored.
    fn balance_inflow(&self, seen: &Seen<'_>, elapsed: Seconds) -> Option<Flood> {
        let (pressure, pipe) = (self.reading.value, seen.outlets.pipe.as_ref()?);
        let inflow = seen.gauges.metered(seen.rig, Role::InletFlow)?;
        let span = seen.rig.channels[seen.rig.channel_with(Role::InletFlow)?].span();
        let outflow = seen.outlets.total(pressure).most;
        // Boyle's law gives the water that a large pressure tank could take in while the pressure counts as level.
        let stored =
            LARGEST_VESSEL * ATMOSPHERE * level_band(pressure) / (ATMOSPHERE + pressure).powi(2);
        let unfilled = if self.may_be_empty(seen, pressure) {
            pipe.area() * pipe.length + HOSE_VOLUME
        } else {
            0.0
        };
        // A damped meter goes on showing a flow that has ended, but less and less of it.
        let goes_on = |flood: &Flood| {
            (pressure - flood.from.value).abs() < level_band(flood.from.value)
                && inflow > (1.0 - CLEAR_CHANGE) * flood.inflow
        };
        let fresh = Flood { from: self.reading, inflow, outflow, lost: -stored - unfilled };
        let flood = self.flood.filter(goes_on).unwrap_or(fresh);
        let lost = flood.lost + (inflow - outflow) * elapsed.0;
        (inflow > WIDEST_DISAGREEMENT * outflow + METER_ZERO * span).then_some(Flood {
            inflow: flood.inflow.max(inflow),
            outflow,
            lost,
            ..flood
        })
    }

    /// Says whether the inlet's meter shows less than the holes must have passed before the pressure fell. A burst would
    /// let more water in.
    pub fn is_starved(&self, seen: &Seen<'_>) -> bool {
        seen.gauges
            .metered(seen.rig, Role::InletFlow)
            .is_some_and(|inflow| inflow < seen.outlets.total(self.floor.value).least)
    }

    /// Says whether a pipe at this pressure may still be filling.
    pub fn may_be_empty(&self, seen: &Seen<'_>, pressure: f64) -> bool {
        let nothing = empty_reading(seen.rig) + self.resting;
        pressure < nothing && self.firm.held.value < 2.0 * nothing
    }
}

/// Returns the seconds in which a pressure tank that is falling at `slope` bleeds down to `to` through the holes.
/// Their flow is proportional to the square root of the pressure. By Boyle's law, each litre lowers the pressure
/// less than the one before.
pub fn bleed_time(from: f64, to: f64, slope: f64) -> Seconds {
    // This is the integral of 1 / (a² + x²)², for the root x of the pressure.
    let (root, stiffness) = (ATMOSPHERE.sqrt(), (ATMOSPHERE + from).powi(2) / ATMOSPHERE);
    let integral = |pressure: f64| {
        let x = pressure.max(0.0).sqrt();
        x / (ATMOSPHERE + x * x) + (x / root).atan() / root
    };
    Seconds(from.max(0.0).sqrt() * stiffness * (integral(from) - integral(to)) / slope.abs())
}

/// Returns how far a pressure may move and still count as level, in Pa.
fn level_band(pressure: f64) -> f64 {
    (CLEAR_CHANGE * pressure.abs()).max(NO_PRESSURE)
}
