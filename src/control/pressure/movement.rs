//! Follows one change of the pump's effort, and forecasts where the pressure will settle.
//!
//! A pressure that follows its steady value with a lag T, and moves at a slope s, has s·T left to go. T is found in
//! two ways: from how fast the slope fades, and from the area between the pump's ramp and the pressure. Both are
//! exact for a single lag, and the area is the surer on a noisy gauge. With a delay, a second lag or a pressure
//! tank both overstate T, so the smaller value is taken.

use crate::stats::lag::follow;
use crate::stats::series::Estimated;
use crate::stats::trend::Trend;
use crate::time::{Moment, Seconds};

/// The seconds of readings that are kept, and the seconds that a trend may span.
const MEMORY: Seconds = Seconds(120.0);
pub const LONGEST_TREND: Seconds = Seconds(60.0);
/// The share of the pressure below which a change at the present slope counts as mere creep.
const CREEP: f64 = 0.005;
/// The share of the pressure that it must lose in [`LONGEST_LAG`] to count as bleeding away.
const BLEEDING: f64 = 0.05;
/// The seconds for which a rise that does not bend at all is assumed to go on.
const LONGEST_LAG: Seconds = Seconds(15.0);

/// Values with their times, and the integral from the start up to each.
#[derive(Debug, Clone, Default)]
struct History {
    times: Vec<Moment>,
    values: Vec<f64>,
    integrals: Vec<f64>,
}

impl History {
    fn push(&mut self, time: Moment, value: f64) {
        let so_far = self.times.len().checked_sub(1).map_or(0.0, |last| {
            self.integrals[last] + (time - self.times[last]).0 * value.midpoint(self.values[last])
        });
        self.times.push(time);
        self.values.push(value);
        self.integrals.push(so_far);
        if time - self.times[0] > 1.5 * MEMORY {
            let old = self.index_at(time - MEMORY);
            self.times.drain(..old);
            self.values.drain(..old);
            self.integrals.drain(..old);
        }
    }

    /// Returns the index of the last value at or before `time`.
    fn index_at(&self, time: Moment) -> usize {
        self.times.partition_point(|&at| at <= time).saturating_sub(1)
    }

    fn integral_to(&self, time: Moment) -> f64 {
        let index = self.index_at(time);
        self.integrals[index] + (time - self.times[index]).0 * self.values[index]
    }

    fn at(&self, time: Moment) -> f64 {
        let index = self.index_at(time);
        let Some(&next) = self.times.get(index + 1) else { return self.values[index] };
        let share = (time - self.times[index]) / (next - self.times[index]).max(Seconds(1e-9));
        self.values[index] + share * (self.values[index + 1] - self.values[index])
    }
}

#[derive(Debug, Clone)]
pub struct Movement {
    pub began: Moment,
    /// The pressure at the start of the movement, in Pa.
    pub from: f64,
    /// The pressure that the rig was heading for before the movement, and the one that it should head for, in Pa.
    pub was_heading: f64,
    pub expected: f64,
    /// When the pump was first read back at its new effort.
    pub arrived: Option<Moment>,
    /// Whether the movement can show the delay. It cannot if it began while the pressure was rushing the other way.
    pub shows_delay: bool,
    lifts: History,
    readings: History,
}

/// Where a movement is heading.
#[derive(Debug, Clone, Copy)]
pub struct Forecast {
    pub trend: Trend,
    pub level: Estimated,
    /// The distance from the trend's mean to the forecast level, in Pa.
    pub left: f64,
}

/// Says whether a pressure still falls in a straight line, as that of a pressure tank does. Its end is then not in sight.
pub fn is_bleeding(Trend { slope, bend, mean, .. }: Trend) -> bool {
    let fades = (bend.value - 2.0 * bend.uncertainty) * LONGEST_LAG.0 > -slope.value;
    slope.shows(3.0) && -slope.value * LONGEST_LAG.0 > BLEEDING * mean.value && !fades
}

impl Forecast {
    /// Returns how far the forecast may be wrong, in Pa.
    pub fn doubt(&self) -> f64 {
        self.level.uncertainty + 0.3 * self.left.abs()
    }

    /// Returns this forecast, raised if needed so that a clear rise has at least the lag that `least_lag` returns.
    /// `least_lag` is given the shortest lag that the bend of the rise allows.
    pub fn with_lag_of_at_least(mut self, least_lag: impl Fn(Seconds) -> Seconds) -> Self {
        let Trend { slope, bend, mean, .. } = self.trend;
        if slope.value > 0.0 && slope.shows(4.0) {
            let by_bend = Seconds(slope.value / (bend.value.abs() + bend.uncertainty));
            self.left = self.left.max(slope.value * least_lag(by_bend.min(LONGEST_LAG)).0);
            self.level.value = mean.value + self.left;
        }
        self
    }
}

impl Movement {
    pub fn new(now: Moment, lift: f64, from: f64, [was_heading, expected]: [f64; 2]) -> Self {
        let (mut lifts, mut readings) = (History::default(), History::default());
        lifts.push(now, lift);
        readings.push(now, from);
        Self {
            began: now,
            from,
            was_heading,
            expected,
            arrived: None,
            shows_delay: true,
            lifts,
            readings,
        }
    }

    pub fn take_lift(&mut self, time: Moment, lift: f64) {
        self.lifts.push(time, lift);
    }

    pub fn take_reading(&mut self, time: Moment, pressure: f64) {
        self.readings.push(time, pressure);
    }

    pub fn is_rising(&self) -> bool {
        self.expected >= self.from
    }

    /// Returns the trend of the last `seconds`. `noise` is the noise of one reading, and the reading is renewed
    /// every `renewal` seconds.
    pub fn trend(
        &self,
        now: Moment,
        seconds: Seconds,
        noise: f64,
        renewal: Seconds,
    ) -> Option<Trend> {
        let first = self.readings.index_at(now - seconds) + 1;
        let (times, values) = (&self.readings.times[first..], &self.readings.values[first..]);
        Trend::of(times, values, noise * (times.len() as f64 * renewal / seconds).max(1.0).sqrt())
    }

    /// Returns the area between the pressure and where it would be without any lag, and how that area grows with
    /// `level`. The area runs up to the centre of `trend`, for a pressure that ends at `level`.
    fn area(&self, trend: &Trend, level: f64, supply: f64) -> [f64; 2] {
        let centre = trend.centre;
        let pushed = self.lifts.integral_to(centre) / self.lifts.at(centre).max(1.0);
        let had = self.readings.integral_to(centre) - supply * (centre - self.began).0;
        [(level - supply) * pushed - had, pushed]
    }

    /// Returns where the pressure is heading, or `None` while it moves and has not begun to slow down. `learned`
    /// holds the known delay and the lag within it. It is used for a movement that is lost in the noise.
    pub fn forecast(
        &self,
        trend: Trend,
        supply: f64,
        learned: Option<[Seconds; 2]>,
        noise: f64,
    ) -> Option<Forecast> {
        let Trend { centre, mean, slope, bend, .. } = trend;
        let (elapsed, direction) = (centre - self.began, if self.is_rising() { 1.0 } else { -1.0 });
        let held = centre - self.arrived?;
        let known_delay = learned.map_or(held + trend.seconds / 2.0, |[delay, _]| delay);
        let [area, pushed] = self.area(&trend, mean.value, supply);
        let slowing = mean.value - self.from - slope.value * pushed;
        let doubt = (slope.uncertainty * pushed).hypot(noise / 2.0).hypot(mean.uncertainty);
        let by_area = (direction * slowing > 3.0 * doubt)
            .then(|| Seconds(area / slowing).max(known_delay.min(elapsed) / 4.0));
        let is_fading = bend.shows(5.0) && bend.value * slope.value < 0.0;
        let by_fading = is_fading
            .then(|| Seconds(slope.value.abs() / (bend.value.abs() - 2.0 * bend.uncertainty)));
        let is_creeping = slope.value.abs() * elapsed.min(LONGEST_TREND).0 < CREEP * mean.value;
        let is_onward = direction * slope.value > 0.0;
        let lag = match by_area.into_iter().chain(by_fading).reduce(Seconds::min) {
            Some(lag) if is_onward || by_fading.is_some() => lag,
            _ if is_creeping || !slope.shows(2.5) => known_delay.min(elapsed / 2.0),
            _ => return None,
        };
        // The step is mostly made, but a slope that the noise hides may still bring the rest of it.
        let step = (self.expected - self.from)
            .abs()
            .min(1.5 * (mean.value - self.from).abs() + 3.0 * noise);
        let fading = lag.min(elapsed / 3.0).max(learned.map_or(Seconds::ZERO, |[_, lag]| lag));
        let unseen = if slope.shows(4.0) { 0.0 } else { step * (-held / fading).exp() };
        // A slope that is still lost in the noise after several lags has had time to show, so it counts for less.
        let lag = if slope.shows(2.5) {
            lag
        } else {
            lag.min(elapsed / 2.0) * (4.0 * lag / elapsed).min(1.0)
        };
        let left = slope.value * lag.0;
        // An error in the slope also shifts the lag that was found from it.
        let leverage = 1.0 + (slope.value * pushed / slowing).abs().min(2.0);
        let uncertainty =
            mean.uncertainty.hypot(leverage * slope.uncertainty * lag.0).hypot(unseen);
        Some(Forecast { trend, level: Estimated { value: mean.value + left, uncertainty }, left })
    }

    /// Returns the delay and the lag together, in seconds, if the movement is large enough to show them.
    pub fn delay(&self, forecast: &Forecast, supply: f64, noise: f64) -> Option<Seconds> {
        let moved = forecast.trend.mean.value - self.from;
        let is_clear = moved.abs()
            > (0.04 * forecast.level.value).max(5.0 * noise).max(10.0 * forecast.doubt());
        (is_clear && self.shows_delay).then(|| {
            Seconds((self.area(&forecast.trend, forecast.level.value, supply)[0] / moved).max(0.0))
        })
    }

    /// Returns the whole delay of a movement that has ended at `pressure`. That is the area between where the
    /// pressure should have been and where it was, divided by the distance that it went.
    pub fn delay_until(&self, now: Moment, pressure: f64, gain: f64) -> Option<Seconds> {
        let (elapsed, moved) = (now - self.began, pressure - self.from);
        let ahead = gain * (self.lifts.integral_to(now) - self.lifts.at(now) * elapsed.0);
        let area = pressure * elapsed.0 + ahead - self.readings.integral_to(now);
        (moved.abs() > 0.2 * pressure.max(self.from).max(1e4))
            .then(|| Seconds((area / moved).max(0.0)))
    }

    /// Returns the part of `delay` in which nothing happens. It is found by trying each share against the readings.
    pub fn dead_time(&self, forecast: &Forecast, delay: Seconds) -> Option<Seconds> {
        const STEPS: u32 = 60;
        let end = Some(forecast.trend.centre).filter(|_| self.readings.times[0] <= self.began)?;
        let (step, first, last) =
            ((end - self.began) / f64::from(STEPS), self.lifts.values[0], self.lifts.at(end));
        let size = forecast.level.value - self.was_heading;
        let misfit = |dead: Seconds| {
            let mut modelled = self.from;
            let misses = (1..=STEPS).map(|count| {
                let time = self.began + step * f64::from(count);
                let lift = self.lifts.at((time - step / 2.0 - dead).max(self.began));
                let steady = self.was_heading + size * (lift - first) / (last - first);
                modelled = follow(modelled, steady, step, delay - dead);
                (modelled - self.readings.at(time)).powi(2)
            });
            misses.sum::<f64>()
        };
        let tried =
            (0..10).map(|tenths| delay * f64::from(tenths) / 10.0).map(|dead| (dead, misfit(dead)));
        tried
            .filter(|tried| tried.1.is_finite())
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .map(|best| best.0)
    }
}
