//! Keeps the latest reading of every instrument, with its age, its noise and how often it is renewed.
//!
//! Each reading is calibrated and then smoothed twice. The gap between the two smoothed values gives the rate of
//! change. Noise and renewal are learned only from readings that differ, since an instrument may be asked more
//! often than it measures. The noise comes from each reading's distance to the line between its neighbours, so a
//! steady ramp does not count as noise.

use std::collections::VecDeque;

use super::envelope::{FRESH, LOST_REPLY, NO_PRESSURE};
use super::inferred::Inferred;
use super::level::TankLevel;
use super::load::Outlets;
use crate::formats::{Channel, Indicated, Rig, Role, Tank};
use crate::sample::{Invalid, Raw, Sample, Signal, Value};
use crate::stats::interval::median;
use crate::stats::lag::follow;
use crate::stats::series::Estimated;
use crate::time::{Moment, Seconds};
use crate::units::show;
use crate::window::Staleness;

/// The time constant of a smoothed value, in seconds.
const SMOOTHING: Seconds = Seconds(0.4);
/// The time in which a failure that has passed is mostly forgotten.
const FAILURE_MEMORY: Seconds = Seconds(60.0);
/// The number of changes of a reading from which its noise is judged. The last few of them show its renewal time.
const CHANGES_KEPT: usize = 32;
const CHANGES_TIMED: usize = 4;
/// The median distance of normal noise from the mean of its two neighbours, in standard deviations.
const MEDIAN_KINK: f64 = 0.826;

/// A valid value with its time.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Timed {
    pub value: f64,
    pub time: Moment,
}

#[derive(Debug, Clone)]
pub struct Latest {
    /// The latest reading, calibrated and in SI units.
    pub value: Value,
    /// The last valid value before calibration.
    pub indicated: Indicated,
    /// The time of the instrument's last answer, or minus infinity before the first.
    pub heard: Moment,
    asked_every: Seconds,
    pub valid: Option<Timed>,
    /// When the value last differed from the one before.
    pub changed: Moment,
    /// When a valid value last differed from the valid one before. A first reading has not moved.
    pub moved: Moment,
    /// The first of the failures that the sensor signals now, and how many readings that has lasted.
    failing: (Moment, u32),
    /// How often it has begun to fail. Old failures count for less and less.
    pub failures: f64,
    pub smooth: f64,
    /// `smooth`, smoothed again. It trails `smooth` by as much as the value moves in one time constant.
    trailing: f64,
    /// The standard deviation of one reading, once enough readings have differed.
    pub noise: Option<f64>,
    /// The shortest usual time between two different readings. An instrument may be asked far more
    /// often than it converts.
    pub renewal: Option<Seconds>,
    changes: VecDeque<Timed>,
    change_count: usize,
    staleness: Staleness,
}

impl Timed {
    pub fn is_on(self) -> bool {
        Raw(self.value).is_on()
    }
}

impl Latest {
    /// Returns how fast the smoothed value changes, per second.
    pub fn rate(&self) -> f64 {
        (self.smooth - self.trailing) / SMOOTHING.0
    }

    /// Returns a value that the reading has truly reached, even if one of its conversions was wildly high.
    pub fn confirmed(&self) -> f64 {
        let last_two = self
            .changes
            .iter()
            .rev()
            .take(2)
            .filter(|it| self.moved - it.time < FRESH && self.heard - self.moved < FRESH);
        last_two.fold(self.smooth, |least, change| least.min(change.value))
    }

    /// Returns the reading, or the end of the range if the reading is beyond that.
    pub fn at_least(&self, channel: &Channel) -> Option<f64> {
        self.value.ok().or((self.value == Err(Invalid::OverRange)).then_some(channel.range[1]))
    }

    /// Says whether the sensor signals a failure, and has done so for more than one reading and for this long.
    pub fn has_failed_for(&self, seconds: Seconds) -> bool {
        self.failing.1 > 1 && self.heard - self.failing.0 >= seconds
    }

    fn take(&mut self, time: Moment, value: Value, pressure: f64) {
        match (value, self.failing) {
            (Err(Invalid::Failed), (since, 0)) => {
                self.failures = 1.0 + follow(self.failures, 0.0, time - since, FAILURE_MEMORY);
                // A reading that was lost just before counts as the first of them.
                let was_missed = time - self.heard > 2.0 * self.asked_every + LOST_REPLY;
                self.failing = (time, 1 + u32::from(was_missed));
            }
            (Err(Invalid::Failed), (since, count)) => {
                self.failing = (since, count.saturating_add(1));
            }
            (Err(Invalid::NotReady), _) => {}
            _ => self.failing.1 = 0,
        }
        if value != self.value {
            self.changed = time;
        }
        if value != Err(Invalid::NotReady) {
            (self.asked_every, self.heard) = (time - self.heard, time);
        }
        self.value = value;
        let Ok(value) = value else { return };
        let before = self.valid.replace(Timed { value, time });
        let elapsed = before.map_or(Seconds::FOREVER, |before| time - before.time);
        self.smooth = follow(self.smooth, value, elapsed, SMOOTHING);
        self.trailing = follow(self.trailing, self.smooth, elapsed, SMOOTHING);
        self.staleness.take(before.map_or(0.0, |before| value - before.value), time, pressure);
        if before.is_some_and(|before| before.value.to_bits() != value.to_bits()) {
            self.moved = time;
            self.learn(Timed { value, time });
        }
    }

    fn learn(&mut self, change: Timed) {
        if self.changes.len() == CHANGES_KEPT {
            self.changes.pop_front();
        }
        self.changes.push_back(change);
        self.change_count += 1;
        let count = self.changes.len();
        if count >= CHANGES_TIMED {
            let gap = (change.time - self.changes[count - CHANGES_TIMED].time)
                / (CHANGES_TIMED - 1) as f64;
            self.renewal = Some(self.renewal.map_or(gap, |known| known.min(gap)));
        }
        if self.change_count.is_multiple_of(8) {
            let kink = |three: &[Timed]| {
                let share = (three[1].time - three[0].time)
                    / (three[2].time - three[0].time).max(Seconds(f64::EPSILON));
                (three[0].value + share * (three[2].value - three[0].value) - three[1].value).abs()
            };
            let mut kinks: Vec<f64> = self.changes.make_contiguous().windows(3).map(kink).collect();
            self.noise = median(&mut kinks).map(|kink| kink / MEDIAN_KINK);
        }
    }
}

#[derive(Clone)]
pub struct Gauges {
    /// The latest state of each signal, indexed by [`Signal::index`].
    latest: Vec<Latest>,
    /// The level of each tank, in the order of the rig's tanks.
    levels: Vec<TankLevel>,
    /// The fastest that the mounted pipe can fill each of them.
    fastest: Vec<f64>,
    /// What a pump on a relay is inferred to be doing.
    pub inferred: Option<Inferred>,
}

impl Gauges {
    pub fn new(rig: &Rig) -> Self {
        let unheard = Latest {
            value: Err(Invalid::NotReady),
            indicated: Indicated(0.0),
            heard: Moment::LONG_AGO,
            asked_every: Seconds::FOREVER,
            valid: None,
            changed: Moment::LONG_AGO,
            moved: Moment::LONG_AGO,
            failing: (Moment::LONG_AGO, 0),
            failures: 0.0,
            smooth: 0.0,
            trailing: 0.0,
            noise: None,
            renewal: None,
            changes: VecDeque::new(),
            change_count: 0,
            staleness: Staleness::default(),
        };
        let level = |tank: &Tank| TankLevel::new(tank, &rig.channels[tank.channel]);
        let mut gauges = Self {
            latest: vec![unheard; Signal::BUILT_IN.len() + rig.channels.len()],
            levels: rig.tanks.iter().map(level).collect(),
            fastest: vec![f64::INFINITY; rig.tanks.len()],
            inferred: rig.pump.wired().map(|wired| Inferred::new(wired, rig)),
        };
        gauges.mount(rig, &Outlets::new(rig, None));
        gauges
    }

    pub fn mount(&mut self, rig: &Rig, outlets: &Outlets) {
        for (tank, fastest) in rig.tanks.iter().zip(&mut self.fastest) {
            let flow = outlets.to(tank.id, rig.limits.pressure).most;
            *fastest = flow / rig.channels[tank.channel].rough_factor();
        }
    }

    pub fn take(&mut self, rig: &Rig, sample: &Sample) {
        let pressure = self.driving(rig);
        for &(signal, raw) in &sample.values {
            let latest = &mut self.latest[signal.index()];
            let Signal::Channel(index) = signal else {
                latest.take(sample.time, raw.map(|raw| raw.0), pressure);
                continue;
            };
            let channel = &rig.channels[index];
            let indicated = raw.and_then(|raw| channel.indicated(raw));
            let value = indicated.map(|indicated| channel.calibrated(indicated));
            latest.indicated = indicated.unwrap_or(latest.indicated);
            latest.take(sample.time, value, pressure);
            if let (Some(place), Ok(value)) =
                (rig.tanks.iter().position(|t| t.channel == index), value)
            {
                let tank = &rig.tanks[place];
                self.levels[place].take_rate(tank, sample.time, latest.rate(), self.fastest[place]);
                let is_closed = self.value(Signal::DrainClosed(tank.id)) == Some(1.0);
                self.levels[place].take(tank, sample.time, value, is_closed);
            }
        }
        let terminals = (self.is_on(Signal::PumpRunning), self.value(Signal::PumpOutput));
        if let (Some(inferred), (Some(runs), output)) = (&mut self.inferred, terminals) {
            inferred.take(rig, sample.time, runs, output);
        }
    }

    /// Forgets how noisy and how stale each reading was, since another pipe makes different noise.
    pub fn forget_the_pipe(&mut self) {
        self.latest.iter_mut().for_each(|latest| latest.staleness = Staleness::default());
    }

    /// Says whether a noisy channel has stayed unchanged for `least` seconds, and for longer than chance explains,
    /// at odds of ten to the power of `odds`. A device freezes whole, so its other channels add their evidence.
    pub fn has_stood(&self, rig: &Rig, index: usize, least: Seconds, odds: f64) -> bool {
        let latest = self.channel(index);
        let device = rig.device_of(Signal::Channel(index));
        let stood = |latest: &Latest| latest.heard - latest.changed;
        let surprise = |index: usize| {
            let other = self.channel(index);
            other.staleness.surprise(stood(other).min(stood(latest)), self.driving(rig))
        };
        let has_stood = stood(latest) > least && {
            let its_own = (0..rig.channels.len())
                .filter(|&other| rig.device_of(Signal::Channel(other)) == device);
            let is_whole = its_own.clone().all(|other| stood(self.channel(other)) > least);
            odds < if is_whole { its_own.map(surprise).sum() } else { surprise(index) }
        };
        // A steady count of pulses gives the same frequency again and again, and a frozen count gives zero. A flow
        // meter's reading also stays the same at either end of its range.
        let channel = &rig.channels[index];
        let share = (latest.indicated.0 - channel.range[0]) / channel.span();
        let is_meter = matches!(channel.role, Role::InletFlow | Role::TransitFlow);
        has_stood
            && channel.pulse.is_none()
            && (!is_meter || (0.01..0.99).contains(&share))
            && latest.value.is_ok()
    }

    /// Says whether a tap or a meter has kept the same reading through a change of the pressure.
    pub fn ignores_the_pressure(&self, rig: &Rig, index: usize) -> bool {
        let (latest, channel, gauge) =
            (self.channel(index), &rig.channels[index], rig.pressure_channel);
        let pressure =
            Estimated { value: self.driving(rig), uncertainty: self.scatter(rig, gauge) };
        let ignores = |value| latest.staleness.ignores(pressure, value, channel.resolution);
        latest.value.is_ok_and(ignores) && channel.pulse.is_none()
    }

    /// Returns the pressure that drives the water, or that of an empty pipe if it is lower.
    fn driving(&self, rig: &Rig) -> f64 {
        self.channel(rig.pressure_channel).smooth.max(NO_PRESSURE)
    }

    pub fn latest(&self, signal: Signal) -> &Latest {
        &self.latest[signal.index()]
    }

    pub fn channel(&self, index: usize) -> &Latest {
        self.latest(Signal::Channel(index))
    }

    /// Returns the standard deviation of one reading of a channel: as it was seen, and at least as it is stated.
    pub fn scatter(&self, rig: &Rig, index: usize) -> f64 {
        self.channel(index).noise.unwrap_or(0.0).max(rig.channels[index].single_scatter())
    }

    /// Returns what a meter shows, if no person reads it. One that is over its range shows at least the end of that.
    pub fn metered(&self, rig: &Rig, role: Role) -> Option<f64> {
        let index = rig.channel_with(role).filter(|&index| !rig.channels[index].is_manual())?;
        self.channel(index).at_least(&rig.channels[index])
    }

    /// Returns a signal's latest value, if it is valid.
    pub fn value(&self, signal: Signal) -> Option<f64> {
        self.latest(signal).value.ok()
    }

    /// Returns the state of a relay or a contact, if its latest reading is valid.
    pub fn is_on(&self, signal: Signal) -> Option<bool> {
        self.value(signal).map(|value| Raw(value).is_on())
    }

    /// Returns the inlet's gauge, if its last reading is valid and no person reads it.
    pub fn inlet(&self, rig: &Rig) -> Option<&Latest> {
        Some(self.channel(rig.pressure_channel))
            .filter(|inlet| inlet.value.is_ok() && !rig.channels[rig.pressure_channel].is_manual())
    }

    /// Returns the inlet's smoothed pressure, in Pa.
    pub fn pressure(&self, rig: &Rig) -> Option<f64> {
        Some(self.inlet(rig)?.smooth)
    }

    /// Returns what a tank will hold at `time` if it goes on filling, or `None` if a person reads it.
    pub fn level(&self, rig: &Rig, tank: &Tank, time: Moment) -> Option<f64> {
        let latest = self.channel(tank.channel);
        let reading = latest.valid.filter(|_| !rig.channels[tank.channel].is_manual())?;
        let level = self.tank(tank);
        Some(level.of(reading.value + level.rate.max(0.0) * (time - reading.time).0))
    }

    pub fn tank(&self, tank: &Tank) -> &TankLevel {
        // The outflow tank is the first, and the transit tank the last.
        &self.levels[tank.id.index().min(self.levels.len() - 1)]
    }

    /// Says whether a tank is empty. A tank that a person reads counts as empty.
    pub fn is_empty(&self, rig: &Rig, tank: &Tank, now: Moment) -> bool {
        self.level(rig, tank, now).is_none_or(|level| level <= self.tank(tank).empty(tank))
    }

    /// Returns the name and the last reading of every instrument, for the report of a stop.
    pub fn describe(&self, rig: &Rig) -> Vec<(String, String)> {
        let channels = rig.channels.iter().enumerate().map(|(index, channel)| {
            (Signal::Channel(index), channel.name.as_str(), channel.shown_symbol())
        });
        let read_back = [Signal::CommandedFrequency, Signal::DriveFrequency];
        let read_back = read_back
            .into_iter()
            .map(|signal| Signal::BUILT_IN[signal.index()])
            .chain([(Signal::PumpOutput, "analog output", "%")]);
        let described = channels.chain(read_back).filter_map(|(signal, name, symbol)| {
            let latest = Some(self.latest(signal)).filter(|latest| latest.heard.is_finite())?;
            let shown = latest.value.map_or_else(Invalid::phrase, |value| show(value, symbol));
            Some((name.to_owned(), shown))
        });
        described.collect()
    }
}
