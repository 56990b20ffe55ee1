//! One change of the effort, and how far the source has followed it.

use crate::control::envelope::{FRESH_READ_BACK, OBEYED, WAVERING};
use crate::control::gauges::{Gauges, Timed};
use crate::control::observer::FALLEN;
use crate::control::source::{ReadBack, Source};
use crate::stats::series::Estimated;
use crate::time::{Moment, Seconds};

#[derive(Debug, Clone, Copy, Default)]
pub struct Step {
    pub effort: f64,
    pub began: Moment,
    /// When the source was first read back at this effort, or as staying away from it.
    pub arrived: Option<Moment>,
    /// 1 if it raises the effort, and -1 if it lowers it.
    pub(super) way: f64,
    /// The steady pressure before it, the one that it should hold, and the Pa that each unit of the source's push should add.
    pub(super) from: f64,
    pub(super) expected: Estimated,
    slope: f64,
    /// The time for which it must be watched, beyond its lags.
    pub(super) longer: Seconds,
    /// The last read-back with its push, and an effort near which the source has stayed since some time.
    pump: Option<ReadBack>,
    pub(super) push: f64,
    stays: Timed,
}

impl Step {
    /// Begins a step that should take the steady pressure from one value to another.
    pub(super) fn begin(
        &mut self,
        source: &dyn Source,
        now: Moment,
        effort: f64,
        (from, expected): (f64, Estimated),
    ) {
        let slope = Some((expected.value - from) / (source.push(effort) - self.push))
            .filter(|it| it.is_finite());
        (self.way, self.slope) = ((effort - self.effort).signum(), slope.unwrap_or(0.0).max(0.0));
        *self = Self { effort, began: now, arrived: None, from, expected, ..*self };
    }

    /// Takes any new read-back, and returns the steady pressure that the source's move should have added.
    pub(super) fn follow(
        &mut self,
        source: &dyn Source,
        gauges: &Gauges,
        commanded: f64,
    ) -> Option<Timed> {
        let pump = source
            .read_back(gauges)
            .filter(|it| self.pump.is_none_or(|last| it.time > last.time))?;
        let moved = source.push(pump.effort) - self.push;
        (self.pump, self.push) = (Some(pump), source.push(pump.effort));
        let has_ramped = (commanded - self.effort).abs() < f64::EPSILON && pump.time > self.began;
        if !has_ramped || (pump.effort - self.stays.value).abs() > WAVERING {
            self.stays = Timed { value: pump.effort, time: pump.time };
        }
        let has_started = !pump.coasts || self.way < 0.0;
        let is_there = (pump.effort - commanded).abs().max(moved.abs()) <= OBEYED && has_started;
        if has_ramped && (is_there || self.disobeys().is_some()) {
            self.arrived.get_or_insert(pump.time);
        }
        Some(Timed { value: self.slope * moved, time: pump.time })
    }

    /// Says whether a pressure has gone a clear part of the way that this step should take it.
    pub(super) fn has_shown(&self, pressure: f64) -> bool {
        (pressure - self.from).abs() >= (1.0 - FALLEN) * (self.expected.value - self.from).abs()
    }

    /// Returns the steady pressure that the source has yet to add.
    pub(super) fn remaining(&self, source: &dyn Source) -> f64 {
        if self.arrived.is_some() {
            0.0
        } else {
            self.slope * (source.push(self.effort) - self.push)
        }
    }

    /// Returns by how much the source stays below this effort, once it has arrived.
    pub(super) fn gap(&self) -> f64 {
        self.arrived.and(self.pump).map_or(0.0, |pump| self.effort - pump.effort)
    }

    /// Returns the effort at which a drive stays, if that is not the effort that it is told.
    pub fn disobeys(&self) -> Option<f64> {
        let pump =
            self.pump.filter(|pump| pump.turning && (pump.effort - self.effort).abs() > OBEYED)?;
        (pump.time - self.stays.time.max(self.began) >= FRESH_READ_BACK).then_some(pump.effort)
    }
}
