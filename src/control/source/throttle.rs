//! A pump of fixed speed on a contactor, with a throttle valve on an analog output.
//!
//! The relay and the output work as they do for a drive. But the lift is fixed, and an opening promises no pressure.
//! A start also waits for the valve to shut and the contactor to rest.

use super::on_relay::OnRelay;
use super::{ReadBack, Source};
use crate::control::envelope::TRAVEL_MARGIN;
use crate::control::gauges::Gauges;
use crate::protocol::Command;
use crate::sample::{Signal, recorded};
use crate::setup::{Rig, Valve};
use crate::time::{Moment, Seconds};
use crate::units::show;

/// The opening from which a valve is wide open.
const WIDE_OPEN: f64 = 0.98;
/// The least share of the pump's pressure that a wide open valve passes. Above it, a valve may have no effect left.
const OPEN_SHARE: f64 = 0.5;
/// Below that share, a valve's whole travel changes the pressure by at least this share.
const FLATTEST: f64 = 0.4;

pub struct Throttle {
    pub relay: OnRelay,
    pub valve: Valve,
}

impl Source for Throttle {
    fn rig(&self) -> &Rig {
        self.relay.rig()
    }

    fn read_back(&self, gauges: &Gauges) -> Option<ReadBack> {
        let pump = self.relay.read_back_by(gauges, |running, inferred| {
            let slowed = (inferred.time - inferred.stopped) / self.run_down_time(1.0);
            if running { 1.0 } else { (1.0 - slowed).max(0.0) }
        })?;
        Some(ReadBack { coasts: !pump.running, ..pump })
    }

    fn command(&self, effort: f64) -> Command {
        self.relay.command(effort)
    }

    fn effort_in(&self, command: Command) -> Option<f64> {
        self.relay.effort_in(command)
    }

    fn standing_effort(&self, gauges: &Gauges) -> Option<f64> {
        self.relay.standing_effort(gauges)
    }

    fn obstacle(&self, gauges: &Gauges, now: Moment) -> Option<(&'static str, Seconds)> {
        self.relay.obstacle(gauges, now).or_else(|| {
            let (valve, inferred) = (self.valve, gauges.inferred()?);
            let closing = inferred.effort * valve.travel + TRAVEL_MARGIN * valve.travel
                - inferred.shut_since.map_or(Seconds::ZERO, |since| now - since);
            let waits = [
                ("the valve to shut", closing),
                ("the contactor to rest", inferred.stopped + valve.pause - now),
            ];
            waits
                .into_iter()
                .filter(|wait| wait.1 > Seconds::ZERO)
                .max_by(|a, b| a.1.total_cmp(&b.1))
        })
    }

    fn shut_time(&self) -> Option<Seconds> {
        Some(self.valve.shut_time)
    }

    fn lift(&self, _: f64) -> f64 {
        self.relay.lift(1.0)
    }

    fn least_passed(&self, effort: f64) -> f64 {
        if effort > WIDE_OPEN { OPEN_SHARE } else { 0.0 }
    }

    fn throttling(&self, [from, to]: [f64; 2]) -> f64 {
        (from - to).max(0.0)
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

    fn name_highest(&self, _: Option<f64>) -> String {
        "the valve's widest opening".to_owned()
    }

    fn name_lowest(&self, _: f64) -> String {
        "the valve's least opening".to_owned()
    }

    fn explain_disobedience(&self, _: f64, _: f64) -> Option<String> {
        None
    }
}
