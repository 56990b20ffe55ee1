//! Reduces the raw samples of one stretch of time to a measured point, and tests whether they
//! were steady. The controller and the analysis use the same tests.
//!
//! A `Window` holds the calibrated samples of each channel. The controller fills one as the readings come,
//! to decide when a point is done. The analysis fills one from the record, so that a later calibration applies.

mod drift;
mod odd_one;
pub mod onset;
mod point;
mod rest;
mod staleness;

pub use drift::{ALLOWED, DriftJudge, LAGS_TO_FINISH, PointSize};
pub use odd_one::flag_odd_ones;
pub use point::{Circumstances, WANDERS};
pub use rest::{Flow, Leak, Zero, Zeros, widest_swings, zeroed};
pub use staleness::Staleness;

use crate::formats::{Channel, Rig};
use crate::sample::{Invalid, Sample, Signal, TankId};
use crate::stats::interval::{extent, median};
use crate::stats::series::{self, Estimated};
use crate::stats::trend::Trend;
use crate::time::{Moment, Seconds};

/// The standard uncertainty of a time taken between two key presses, in seconds.
pub const KEY_TIMING: Seconds = Seconds(0.2);
/// The largest share of a channel's samples that may be out of range. With more, the mean would be biased.
const TOLERATED_SHARE: f64 = 0.02;

#[derive(Debug, Clone, Default)]
struct Series {
    times: Vec<Moment>,
    values: Vec<f64>,
    /// The times at which the channel was out of range.
    out_of_range: Vec<Moment>,
}

/// Calibrated samples, channel by channel.
#[derive(Debug, Clone)]
pub struct Window {
    series: Vec<Series>,
    /// The seconds of each fill that a person timed, in the order of the amounts that they typed.
    fill_times: [Vec<Seconds>; 2],
    /// When each drain's relay last read as open, and whether it has ever read as closed.
    drains: [(Moment, bool); 2],
    /// The last frequency that the drive reported, and that it was told.
    frequencies: [Option<f64>; 2],
}

/// How fast a tank filled, from which level, and for how many seconds in all.
#[derive(Debug, Clone, Copy)]
pub struct Filling {
    pub rate: Estimated,
    pub from: f64,
    pub seconds: Seconds,
}

impl Window {
    pub fn new(rig: &Rig) -> Self {
        Self {
            series: vec![Series::default(); rig.channels.len()],
            fill_times: [Vec::new(), Vec::new()],
            drains: [(Moment::LONG_AGO, false); 2],
            frequencies: [None; 2],
        }
    }

    /// Adds a sample. Typed values always count, but an instrument's values count only while `collecting`.
    pub fn add(&mut self, rig: &Rig, sample: &Sample, collecting: bool) {
        for &(signal, raw) in &sample.values {
            match (signal, raw) {
                (Signal::FillTime(tank), Ok(seconds)) => {
                    self.fill_times[tank.index()].push(Seconds(seconds.0));
                }
                (Signal::DrainClosed(tank), Ok(closed)) if collecting => {
                    let drain = &mut self.drains[tank.index()];
                    *drain = if closed.is_on() { (drain.0, true) } else { (sample.time, drain.1) };
                }
                (Signal::DriveFrequency | Signal::CommandedFrequency, Ok(hertz)) if collecting => {
                    self.frequencies[usize::from(signal == Signal::CommandedFrequency)] =
                        Some(hertz.0);
                }
                (Signal::Channel(index), _) if collecting || rig.channels[index].is_manual() => {
                    let series = &mut self.series[index];
                    match rig.channels[index].read(raw) {
                        Ok(value) => {
                            series.times.push(sample.time);
                            series.values.push(value);
                        }
                        Err(Invalid::OverRange | Invalid::UnderRange) => {
                            series.out_of_range.push(sample.time);
                        }
                        Err(Invalid::Failed | Invalid::NotReady) => {}
                    }
                }
                _ => {}
            }
        }
    }

    /// Drops the samples from before `time`.
    pub fn start_at(&mut self, time: Moment) {
        for series in &mut self.series {
            let early = series.times.partition_point(|&at| at < time);
            series.times.drain(..early);
            series.values.drain(..early);
            series.out_of_range.retain(|&at| at >= time);
        }
    }

    /// Returns a channel's times and values from `from` on.
    fn since(&self, channel: usize, from: Moment) -> (&[Moment], &[f64]) {
        let Series { times, values, .. } = &self.series[channel];
        let first = times.partition_point(|&at| at < from);
        (&times[first..], &values[first..])
    }

    pub fn count(&self, channel: usize, from: Moment) -> usize {
        self.since(channel, from).0.len()
    }

    /// Says whether a channel was within its range nearly all the time.
    pub fn is_usable(&self, channel: usize) -> bool {
        let series = &self.series[channel];
        series.out_of_range.len() as f64 <= TOLERATED_SHARE * series.values.len() as f64
    }

    /// Says whether a drain's relay has read as closed, and never as open since `from`.
    pub fn was_closed(&self, tank: TankId, from: Moment) -> bool {
        let (last_open, ever_closed) = self.drains[tank.index()];
        ever_closed && last_open < from
    }

    /// Returns a channel's trend from `from` on.
    pub fn trend(&self, rig: &Rig, index: usize, from: Moment) -> Option<Trend> {
        let (times, values) = self.since(index, from);
        // A reading that changes by at most one digit hides a rounding error that no averaging removes.
        let step = rig.channels[index].resolution;
        let is_stuck = values.iter().all(|value| (value - values[0]).abs() < 1.5 * step);
        let alike = if is_stuck { times.len() as f64 / 6.0 } else { 1.0 };
        Trend::of(times, values, step * (alike.max(1.0) / 12.0).sqrt())
    }

    /// Cuts a channel's samples into fifths, and returns how far their means lie apart, beyond what noise explains.
    pub fn wander(&self, index: usize) -> f64 {
        let values = &self.series[index].values;
        let means: Vec<Estimated> =
            values.chunks_exact((values.len() / 5).max(1)).filter_map(series::mean).collect();
        let noise = median(&mut means.iter().map(|mean| mean.uncertainty).collect::<Vec<_>>())
            .unwrap_or(0.0);
        extent(means.iter().map(|mean| mean.value))
            .map_or(0.0, |[low, high]| high - low - 5.0 * noise)
    }

    pub fn mean(&self, index: usize, from: Moment) -> Option<Estimated> {
        series::mean(self.since(index, from).1)
    }

    pub fn mean_between(&self, index: usize, from: Moment, to: Moment) -> Option<f64> {
        let (times, values) = self.since(index, from);
        Some(series::mean(&values[..times.partition_point(|&at| at <= to)])?.value)
    }

    /// Returns a channel's mean, or its last typed value.
    pub fn level(&self, rig: &Rig, index: usize) -> Option<Estimated> {
        let (channel, values) = (&rig.channels[index], &self.series[index].values);
        if !self.is_usable(index) {
            return None;
        }
        if channel.is_manual() || values.len() == 1 {
            return Some(Estimated {
                value: *values.last()?,
                uncertainty: channel.single_scatter(),
            });
        }
        let mean = series::mean(values)?;
        // Readings that never change hide a rounding error that no averaging removes.
        let rounding =
            if mean.uncertainty < 1e-12 * channel.span() { channel.single_scatter() } else { 0.0 };
        Some(Estimated { uncertainty: mean.uncertainty.max(rounding), ..mean })
    }

    /// Returns how a tank filled from `from` on.
    pub fn filling(&self, rig: &Rig, id: TankId, from: Moment) -> Option<Filling> {
        let index = rig.tank(id).map(|tank| tank.channel).filter(|&index| self.is_usable(index))?;
        let (channel, (times, values)) = (&rig.channels[index], self.since(index, from));
        if channel.is_manual() {
            let seconds = self.fill_times[id.index()].iter().copied();
            return timed_filling(
                channel,
                &values.iter().copied().zip(seconds).collect::<Vec<_>>(),
            );
        }
        let (slope, seconds) = (series::slope(times, values)?, *times.last()? - *times.first()?);
        let rounding = series::rounding_of_slope(times, slope, channel.resolution);
        let rate = Estimated { uncertainty: slope.uncertainty.max(rounding), ..slope };
        Some(Filling { rate, from: values[0], seconds })
    }
}

/// Returns the standard uncertainty of a rate from `count` fills that a person timed and read. Together the fills
/// took `seconds`.
pub fn timed_fill_scatter(channel: &Channel, rate: f64, seconds: Seconds, count: f64) -> f64 {
    channel.single_scatter().hypot(rate * KEY_TIMING.0) * count.sqrt() / seconds.0
}

/// Combines fills into one rate. Each fill is an amount and its seconds. Fills that disagree widen the uncertainty.
pub fn timed_filling(channel: &Channel, fills: &[(f64, Seconds)]) -> Option<Filling> {
    let (count, seconds) = (fills.len() as f64, fills.iter().map(|fill| fill.1).sum::<Seconds>());
    let value = fills.iter().map(|fill| fill.0).sum::<f64>() / seconds.0;
    let misfit: f64 = fills.iter().map(|(amount, time)| (amount - value * time.0).powi(2)).sum();
    let seen = (misfit * count / (count - 1.0).max(1.0)).sqrt() / seconds.0;
    let uncertainty = timed_fill_scatter(channel, value, seconds, count).max(seen);
    (seconds > Seconds::ZERO).then_some(Filling {
        rate: Estimated { value, uncertainty },
        from: 0.0,
        seconds,
    })
}
