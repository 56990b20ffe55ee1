//! A pump of fixed speed on a contactor, with a throttle valve on an analog output.
//!
//! The relay and the output work as they do for a drive. But the lift is fixed, and an opening promises no pressure.
//! A start also waits for the valve to shut and the contactor to rest.

use std::sync::Arc;

use super::{ReadBack, Shape, Source, gain, read_back};
use crate::control::envelope::{
    CLEAR_CHANGE, NO_PRESSURE, PRESSURE_RIPPLE, RANGEABILITY, SLOWEST_TRAVEL, WIDEST_DEAD_ZONE,
    WIDEST_PLAY,
};
use crate::control::gauges::Gauges;
use crate::formats::{Rig, Valve};
use crate::sample::{Signal, recorded};
use crate::stats::kalman::PLAUSIBLE;
use crate::stats::series::{Estimated, LIKELY};
use crate::time::{Moment, Seconds};
use crate::units::show;

/// The opening from which a valve is wide open.
const WIDE_OPEN: f64 = 0.98;
/// The least share of the pump's pressure that a wide open valve passes. Above it, a valve may have no effect left.
const OPEN_SHARE: f64 = 0.5;
/// Below that share, a valve's whole travel changes the pressure by at least this share.
const FLATTEST: f64 = 0.4;
/// The most by which the logarithm of the pressure falls near the seat, for one whole travel.
const STEEPEST: f64 = 150.0;
/// The most by which a valve that suits its pipe adds to that pipe's flow for one whole travel, near its seat.
const SUITS: f64 = 25.0;
/// The factor between the sizes of two curves, and their number. The smallest passes as much as its pipe.
const LARGER: f64 = 1.4;
const SIZES: i32 = 17;
/// The characteristics of a valve: quick opening, linear, two between, and equal percentage. Each is the factor by
/// which its slope grows over the travel.
const BENDS: [f64; 5] = [0.3, 1.1, 4.0, 15.0, RANGEABILITY];
/// The seconds in which the search adds the pipe's own flow to a valve that suits it. An empty pipe hides it that long.
const HIDDEN: f64 = 7.0;
/// The share of `shut_time` in which the search must have crossed the widest dead zone.
const SEARCH_SHARE: f64 = 0.75;
/// The factor by which the search speeds up beyond that, where only a flat valve still shows no pressure.
const HASTE: f64 = 5.0;
/// The share of its speed at which the search begins.
const SLOW_START: f64 = 0.35;

pub struct Throttle {
    pub rig: Arc<Rig>,
    pub valve: Valve,
}

impl Throttle {
    /// Returns the speed of a search that cannot pass a target unseen, and of one that ends within `shut_time`.
    fn search_speeds(&self, target: f64) -> [f64; 2] {
        let share = (target / self.lift(1.0)).min(OPEN_SHARE);
        let least = WIDEST_DEAD_ZONE / (SEARCH_SHARE * self.valve.shut_time.0);
        [(share / (1.0 - share)).sqrt() / (SUITS * HIDDEN), least]
    }
}

impl Source for Throttle {
    fn rig(&self) -> &Rig {
        &self.rig
    }

    fn read_back(&self, gauges: &Gauges) -> Option<ReadBack> {
        let pump = read_back::on_relay(&self.rig, gauges, |running, inferred| {
            let slowed = (inferred.time - inferred.stopped) / self.run_down_time(1.0);
            if running { 1.0 } else { (1.0 - slowed).max(0.0) }
        })?;
        Some(ReadBack { coasts: !pump.running, ..pump })
    }

    fn pause(&self, gauges: &Gauges, now: Moment) -> Option<(&'static str, Seconds)> {
        let (valve, inferred) = (self.valve, gauges.inferred.as_ref()?);
        let closing = (inferred.effort + SLOWEST_TRAVEL - 1.0) * valve.travel
            - inferred.shut_since.map_or(Seconds::ZERO, |since| now - since);
        let resting = inferred.stopped + valve.pause - now;
        let what = if closing > resting { "the valve to shut" } else { "the contactor to rest" };
        Some((what, closing.max(resting))).filter(|wait| wait.1 > Seconds::ZERO)
    }

    fn shut_time(&self) -> Option<Seconds> {
        Some(self.valve.shut_time)
    }

    fn lift(&self, _: f64) -> f64 {
        self.rig.shut_off_pressure(self.rig.limits.frequency)
    }

    fn least_passed(&self, effort: f64) -> f64 {
        if effort > WIDE_OPEN { OPEN_SHARE } else { 0.0 }
    }

    fn least_after(&self, pressure: f64, [from, to]: [f64; 2], _: f64) -> f64 {
        pressure * (-STEEPEST * (from - to).max(0.0)).exp()
    }

    fn push(&self, effort: f64) -> f64 {
        effort
    }

    fn effort_for(&self, push: f64) -> f64 {
        push
    }

    /// A valve's curves differ in its size, its characteristic and the pump's strength. The valve takes the head that
    /// the pump and the load leave, and its opening follows from the flow that it must pass under that head.
    fn shapes(&self, load: f64) -> Vec<(Shape, Estimated, f64)> {
        let droop = self.rig().pump.curve.droop;
        let lifts = (-5..=6).map(|steps| self.lift(1.0) * (1.0 + CLEAR_CHANGE).powi(steps));
        // The last kind never shuts tight.
        let kinds = BENDS.map(|bend| [bend, 1.0]).into_iter().chain([[RANGEABILITY, 0.0]]);
        let offset = Estimated { value: CLEAR_CHANGE, uncertainty: WIDEST_DEAD_ZONE / LIKELY };
        let curve = |lift: f64, size: f64, [bend, seat]: [f64; 2]| {
            let shape: Shape = Arc::new(move |load: f64, pressure: f64| {
                let left = (lift - pressure / gain(droop, load)).max(NO_PRESSURE);
                let share = load * (pressure / left).sqrt() / size;
                // Beyond the end of its travel, the curve goes on evenly.
                (seat + (bend - seat) * share.min(1.0)).max(f64::EPSILON).log(bend)
                    + share.max(1.0).ln()
            });
            let suits = size / load * bend.ln() / (bend - 1.0) < SUITS;
            (shape, offset, if suits { 0.0 } else { -1.0 - PLAUSIBLE })
        };
        let sized =
            lifts.flat_map(|lift| (0..SIZES).map(move |steps| (lift, load * LARGER.powi(steps))));
        sized
            .flat_map(|(lift, size)| kinds.clone().map(move |kind| curve(lift, size, kind)))
            .collect()
    }

    fn doubts(&self) -> [f64; 2] {
        [0.1, PRESSURE_RIPPLE]
    }

    fn has_play(&self) -> bool {
        true
    }

    fn creep(&self, effort: f64, target: f64) -> f64 {
        let [safe, least] = self.search_speeds(target);
        // A valve that never shuts tight already passes a part of the target's flow.
        let start = if effort < WIDEST_PLAY { SLOW_START } else { 1.0 };
        if effort > WIDEST_DEAD_ZONE { HASTE * least } else { start * safe.max(least) }
    }

    /// Takes back what the search may have added unseen, beyond what is safe.
    fn after_search(&self, effort: f64, target: f64) -> f64 {
        let [safe, least] = self.search_speeds(target);
        let hasty = (effort - WIDEST_DEAD_ZONE).clamp(0.0, HIDDEN / 2.0 * HASTE * least);
        effort - hasty.max(HIDDEN * (least - safe)).min(effort / 2.0)
    }

    fn least_change(&self, [from, to]: [f64; 2], of_most: f64) -> f64 {
        if of_most > OPEN_SHARE { 0.0 } else { FLATTEST * (to - from).abs() }
    }

    fn sample(&self, effort: f64) -> (Signal, f64) {
        (Signal::CommandedOpening, recorded(effort, 4))
    }

    fn describe(&self, effort: f64) -> String {
        format!("{} open", show(recorded(effort, 3), "%"))
    }

    fn name_limit(&self, is_highest: bool, _: f64, _: Option<f64>) -> String {
        format!("the valve's {} opening", if is_highest { "widest" } else { "least" })
    }

    fn explain_disobedience(&self, _: f64, _: f64) -> Option<String> {
        None
    }
}
