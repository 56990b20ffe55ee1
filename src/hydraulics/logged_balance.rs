//! The volume balance over a log, window by window.
//!
//! The log is cut into windows of one length, and each window gets its own balance. Part of the meters' error does
//! not grow with the volume, so a small leak shows only in a long window. The last window reaches back from the end
//! of the log, so that a late loss is not missed.

use super::balance::{Balance, BalanceVerdict, Liquid, Metered};
use crate::time::{Moment, Seconds};

/// The share by which a window may be too short and still count as whole. The clocks of loggers jitter.
const JITTER: f64 = 0.01;

/// Standard uncertainties of a pair of meters.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Meters {
    /// The uncertainty of each meter, as a share of its reading.
    pub share: f64,
    /// The uncertainty of the meters' difference that does not depend on the volume: resolution, timing and surges.
    pub fixed: f64,
}

impl Meters {
    pub fn uncertainty(self, inlet: f64, outlet: f64) -> f64 {
        (self.share * inlet.hypot(outlet)).hypot(self.fixed)
    }
}

/// One row of a log. A quantity that was not logged is zero in every row.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct LogRow {
    pub time: Moment,
    /// The total of the inlet meter, in m³. `outlet` is that of the outlet meter.
    pub inlet: f64,
    pub outlet: f64,
    /// The temperature at the outlet meter less that at the inlet meter. `pressure_rise` is the same difference in
    /// pressure.
    pub warming: f64,
    pub pressure_rise: f64,
    /// The mean temperature along the line. `pressure` is the mean pressure.
    pub temperature: f64,
    pub pressure: f64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Pipeline {
    pub liquid: Liquid,
    pub meters: Meters,
    pub slack: f64,
    /// The volume that the line holds, in m³. If it is unknown, the volume pumped is used, as in the paper.
    pub volume: Option<f64>,
}

/// The results for a log that is cut into windows of one length.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Review {
    pub window: Seconds,
    pub judged: usize,
    pub leaks: usize,
    pub surpluses: usize,
    /// The time at which the first window with a leak ended, in seconds from the start of the log.
    pub first_leak: Option<Seconds>,
    /// The window whose loss was furthest beyond its limit, or nearest to it.
    pub worst: Option<Balance>,
}

impl Review {
    pub fn verdict(&self) -> Option<BalanceVerdict> {
        match self {
            Self { judged: 0, .. } => None,
            Self { leaks: 1.., .. } => Some(BalanceVerdict::Leak),
            Self { surpluses: 1.., .. } => Some(BalanceVerdict::Surplus),
            _ => Some(BalanceVerdict::Balanced),
        }
    }
}

impl Pipeline {
    /// Returns the balance from the first entry to the last. There must be at least one entry.
    pub fn balance(&self, entries: &[LogRow]) -> Balance {
        let (first, last) = (entries[0], entries[entries.len() - 1]);
        let (inlet, outlet) = (last.inlet - first.inlet, last.outlet - first.outlet);
        let extra =
            |volume, warming, rise| self.liquid.extra_volume(volume, self.slack, warming, rise);
        let between_meters = entries.windows(2).map(|pair| {
            let (a, b) = (pair[0], pair[1]);
            let rise = a.pressure_rise.midpoint(b.pressure_rise);
            extra(b.inlet - a.inlet, a.warming.midpoint(b.warming), rise)
        });
        let (warming, rise) =
            (last.temperature - first.temperature, last.pressure - first.pressure);
        let in_the_line = extra(self.volume.unwrap_or(inlet), warming, rise);
        let uncertainty = self.meters.uncertainty(inlet, outlet);
        Metered { inlet, outlet, uncertainty, ..Metered::default() }
            .corrected_by(in_the_line + between_meters.sum::<f64>())
    }

    /// Judges one window after another. The last window reaches back from the end of the log, so that no entry is
    /// missed. A window that a gap stretches to twice its length is left out.
    pub fn review(&self, log: &[LogRow], window: Seconds) -> Review {
        let mut review = Review { window, ..Review::default() };
        let whole = window * (1.0 - JITTER);
        let mut start = 0;
        while start + 1 < log.len() {
            let mut end = log.partition_point(|entry| entry.time - log[start].time < whole);
            if end == log.len() {
                end -= 1;
                let early_enough = log.partition_point(|entry| log[end].time - entry.time >= whole);
                let Some(earlier) = early_enough.checked_sub(1) else { break };
                start = earlier;
            }
            if log[end].time - log[start].time < 2.0 * whole {
                review.count(self.balance(&log[start..=end]), log[end].time - log[0].time);
            }
            start = end;
        }
        review
    }
}

impl Review {
    fn count(&mut self, balance: Balance, ended: Seconds) {
        self.judged += 1;
        match balance.verdict() {
            BalanceVerdict::Leak => {
                self.leaks += 1;
                self.first_leak.get_or_insert(ended);
            }
            BalanceVerdict::Surplus => self.surpluses += 1,
            BalanceVerdict::Balanced => {}
        }
        let excess = |balance: Balance| balance.imbalance - balance.limit;
        if self.worst.is_none_or(|worst| excess(balance) > excess(worst)) {
            self.worst = Some(balance);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LINE: Pipeline = Pipeline {
        liquid: Liquid::OIL,
        meters: Meters { share: 0.001, fixed: 0.1 },
        slack: 0.0,
        volume: None,
    };

    /// Returns a log in which 3.6 m³ enters each minute.
    fn log(minutes: u32, lost_by: impl Fn(f64) -> f64) -> Vec<LogRow> {
        let entry = |minute: f64| LogRow {
            time: Moment(60.0 * minute),
            inlet: 3.6 * minute,
            outlet: 3.6 * minute - lost_by(minute),
            ..LogRow::default()
        };
        (0..=minutes).map(f64::from).map(entry).collect()
    }

    #[test]
    fn a_small_leak_shows_only_in_the_longer_window() {
        // One percent leaks from the second hour on. That is 0.18 m³ in five minutes, and 2.16 m³ in an hour.
        let log = log(180, |minute| 0.036 * (minute - 60.0).max(0.0));
        let (short, hourly) =
            (LINE.review(&log, Seconds(300.0)), LINE.review(&log, Seconds(3600.0)));
        assert_eq!((short.judged, short.verdict()), (36, Some(BalanceVerdict::Balanced)));
        assert_eq!((hourly.judged, hourly.leaks, hourly.first_leak), (3, 2, Some(Seconds(7200.0))));
        assert_eq!(LINE.review(&log, Seconds(86_400.0)).verdict(), None);
        assert_eq!(LINE.review(&log, Seconds(10.0)).verdict(), None);
    }

    #[test]
    fn a_loss_after_the_last_whole_window_is_seen() {
        let review =
            LINE.review(&log(70, |minute| if minute > 65.0 { 5.0 } else { 0.0 }), Seconds(3600.0));
        assert_eq!((review.judged, review.first_leak), (2, Some(Seconds(4200.0))));
    }

    #[test]
    fn an_hour_of_the_papers_example_by_either_kind_of_column() {
        let mut at_meters = log(60, |_| 0.0);
        let mut in_line = at_meters.clone();
        for entry in &mut at_meters {
            (entry.warming, entry.pressure_rise) = (12.0, 0.5e6);
        }
        (in_line[60].temperature, in_line[60].pressure) = (12.0, 0.5e6);
        for log in [at_meters, in_line] {
            assert!((LINE.balance(&log).correction - 1.751).abs() < 5e-4);
        }
    }
}
