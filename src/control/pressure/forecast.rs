//! Forecasts the pressure at which the inlet will settle, and learns how slowly it gets there.
//!
//! The reading follows the steady pressure through a dead time and two lags, none of which is known. So some hundred
//! rivals each assume their own, and each follows the readings with a Kalman filter. A rival gains credit when it
//! foretells a reading. The forecast is their weighted mean, and its doubt is how much they disagree.
//!
//! A pressure tank falls far more slowly than it rises, so each clear fall gives credit of its own, meant or not.

use std::collections::VecDeque;

use crate::control::envelope::{BLEED_TIME, CLEAR_CHANGE, FRESH, NO_PRESSURE, PRESSURE_RIPPLE};
use crate::control::gauges::Timed;
use crate::stats::kalman::{Belief, PLAUSIBLE, level_credits, mixture};
use crate::stats::series::{CLEAR, Estimated, LIKELY};
use crate::time::{Moment, Seconds};
use crate::window::LAGS_TO_FINISH;

/// The shortest lag, which is also the shortest time between two forecasts.
const QUICKEST: Seconds = Seconds(0.1);
/// The doubt about the time of a reading, against that of the source's read-back.
const TIMING: Seconds = Seconds(0.06);
/// The factor from one rival's lag to the next, and their number. The longest is over a minute.
const LAG_STEP: f64 = 1.4;
const LAGS: i32 = 21;
/// The credit that a rival can lose. It takes more than one odd step to overturn what many have shown.
const FAR_BEHIND: f64 = 3.0 * PLAUSIBLE;
/// The time for which the source's moves are kept. It covers the longest dead time and the slowest gauge.
const MEMORY: Seconds = Seconds(8.0);
/// The share of its way by which even the best rival may be wrong, since its lags are only so near the truth.
const MISFIT: f64 = 0.1;
/// The share of its way that a rival may add to its forecast in one lag, to make up for that.
const GIVE: f64 = 0.3;
/// The share by which a steady pressure wanders in one second. No reading is taken to be more exact.
const WANDER: f64 = 3e-4;
/// The share of the time since a step over which a forecast must have stayed as it is.
const STAYS: f64 = 0.15;

/// A rival's four unknowns, as weights: the steady pressure, what each expected Pa of a step really gives, and the
/// pressure after each lag.
const STEADY: [f64; 4] = [1.0, 0.0, 0.0, 0.0];
const GAIN: [f64; 4] = [0.0, 1.0, 0.0, 0.0];
const BETWEEN: [f64; 4] = [0.0, 0.0, 1.0, 0.0];
const READING: [f64; 4] = [0.0, 0.0, 0.0, 1.0];
const LEFT: [f64; 4] = [1.0, 0.0, 0.0, -1.0];

#[derive(Clone, Copy)]
struct Rival {
    dead: Seconds,
    lags: [Seconds; 2],
    belief: Belief<4>,
    /// The credit that rises have given it, and that the present fall has.
    credit: [f64; 2],
}

impl Rival {
    fn lag(&self) -> Seconds {
        self.lags[0] + self.lags[1]
    }

    /// Starts again from the pressure and the slope of a belief that goes with `lag`.
    fn start_from(&mut self, belief: Belief<4>, lag: Seconds) {
        let ahead = |own: Seconds| [own / lag, 0.0, 0.0, 1.0 - own / lag];
        self.belief = belief;
        self.belief.advance([ahead(self.lag()), GAIN, ahead(self.lags[1]), READING]);
        self.belief.widen(0, MISFIT * self.belief.of(LEFT).value);
    }

    /// Takes a reading after `elapsed`, in which the steady pressure should have moved evenly by `push`. Returns the
    /// credit that it gives.
    fn see(&mut self, elapsed: Seconds, push: f64, reading: Estimated) -> f64 {
        let lagged = |own: [f64; 4], lag: Seconds, [before, after]: [[f64; 4]; 2]| {
            let kept = (-elapsed / lag).exp();
            let gone = 1.0 - (1.0 - kept) * (lag / elapsed);
            let weight =
                |k: usize| kept * own[k] + (1.0 - kept - gone) * before[k] + gone * after[k];
            [weight(0), weight(1), weight(2), weight(3)]
        };
        let steady = [1.0, push, 0.0, 0.0];
        let between = lagged(BETWEEN, self.lags[0], [STEADY, steady]);
        self.belief.advance([
            steady,
            GAIN,
            between,
            lagged(READING, self.lags[1], [BETWEEN, between]),
        ]);
        let give = GIVE * self.belief.of(LEFT).value * (elapsed / self.lag()).min(1.0);
        self.belief.widen(0, give);
        self.belief.widen(0, WANDER * reading.value * elapsed.0.sqrt());
        // A reading that it cannot explain shows a slope that it did not know of.
        self.belief.see(
            READING,
            reading,
            [1.0 + self.lag() / elapsed, 0.0, 1.0 + self.lags[1] / elapsed, 1.0],
        )
    }
}

/// Where the pressure is and where it is heading, in Pa, and the seconds of all its lags together.
#[derive(Debug, Clone, Copy)]
pub struct Forecast {
    pub present: Estimated,
    pub level: Estimated,
    /// How fast the pressure has lately moved, in Pa/s.
    pub rate: f64,
    pub lag: Estimated,
}

#[derive(Default)]
pub struct Forecaster {
    rivals: Vec<Rival>,
    /// Which of their credits counts.
    way: usize,
    /// The highest reading since the step began, if the rig may have a pressure tank.
    peak: Option<f64>,
    /// The last reading that they have seen, or `None` if they must start afresh.
    pub reached: Option<Timed>,
    /// The steady pressure and the time at which the step began, and what it should give.
    began: Timed,
    expected: Estimated,
    /// The steady pressure that the source should have given at each recent time, counted from any zero.
    pushes: VecDeque<Timed>,
    /// When the source last had anything to add.
    pushed: Moment,
    /// The last reading that was a clear move, or the start of the step.
    moved: Timed,
    /// What the latest forecasts have said of the level, and of the present pressure.
    earlier: [VecDeque<Timed>; 2],
    /// The readings that the rivals have yet to see, and the last two of all.
    unseen: Vec<Timed>,
    last: [f64; 2],
    /// The scatter of one reading, as a share of it. The gauge's own estimate is slow to follow the pressure.
    ripple: f64,
}

/// Drops what is no longer needed to look back as far as `time`.
fn forget_before(history: &mut VecDeque<Timed>, time: Moment) {
    while history.get(1).is_some_and(|next| next.time <= time) {
        history.pop_front();
    }
}

/// Returns the value at a time, on the straight line between its two neighbours.
fn value_at(history: &VecDeque<Timed>, time: Moment) -> f64 {
    let place = history.partition_point(|it| it.time <= time).saturating_sub(1);
    match [place, place + 1].map(|place| history.get(place)) {
        [Some(a), Some(b)] if time > a.time => {
            a.value + (b.value - a.value) * ((time - a.time) / (b.time - a.time))
        }
        [only, _] => only.map_or(0.0, |it| it.value),
    }
}

impl Forecaster {
    pub fn new() -> Self {
        let (lag, belief) =
            (|steps| QUICKEST * LAG_STEP.powi(steps), Belief::new(Default::default()));
        // The second lag is as long as the first, a half or a quarter of it, or nothing.
        let pairs =
            (0..LAGS).flat_map(|first| [0, 2, 4, LAGS].map(|less| [first, first - less].map(lag)));
        let dead_times = [-LAGS, 2, 5, 7, 9].map(lag);
        let rivals = dead_times.into_iter().flat_map(|dead| {
            pairs.clone().map(move |lags| Rival { dead, lags, belief, credit: [0.0; 2] })
        });
        Self { rivals: rivals.collect(), ripple: PRESSURE_RIPPLE / CLEAR, ..Self::default() }
    }

    /// Notes that a step begins, which should take the steady pressure from one value to another. `may_store` says
    /// that the rig may have a pressure tank.
    pub fn set_out(&mut self, now: Moment, from: f64, to: Estimated, may_store: bool) {
        let (size, best) = (to.value - from, self.best());
        let uncertainty = (to.uncertainty / size.abs().max(1.0)).clamp(CLEAR_CHANGE, 1.0);
        for rival in &mut self.rivals {
            if rival.credit[self.way] < -PLAUSIBLE {
                rival.start_from(best.belief, best.lag());
            }
            rival.belief.set(1, Estimated { value: 1.0, uncertainty });
            rival.credit[1] = 0.0;
        }
        self.way = usize::from(may_store && size < -CLEAR_CHANGE * from);
        self.peak = may_store.then_some(0.0);
        (self.began, self.moved.time) = (Timed { value: from, time: now }, now);
        (self.expected, self.earlier[0]) = (to, [Timed { value: to.value, time: now }].into());
    }

    /// Notes that the source has moved as far as should change the steady pressure `by` this much.
    pub fn push(&mut self, time: Moment, by: f64) {
        forget_before(&mut self.pushes, time - MEMORY);
        self.pushes.push_back(Timed { value: value_at(&self.pushes, time) + by, time });
    }

    /// Takes a new reading, and returns a forecast if one is due. `to_come` is what the source has yet to add. The lags
    /// are learned only if the reading `shows_lags`.
    pub fn take(&mut self, reading: Timed, to_come: f64, shows_lags: bool) -> Option<Forecast> {
        let [first, second] = self.last;
        self.last = [second, reading.value];
        // This follows the median of each reading's distance from the mean of its neighbours.
        let is_rougher = (first.midpoint(reading.value) - second).abs() > self.ripple * second;
        self.ripple *= (1.0 + MISFIT).powi(if is_rougher { 1 } else { -1 });
        self.ripple = self.ripple.clamp(WANDER, PRESSURE_RIPPLE);
        let end = value_at(&self.pushes, Moment::NEVER) + to_come;
        self.pushed = if to_come == 0.0 { self.pushed.max(self.began.time) } else { reading.time };
        let Some(reached) = self.reached else {
            self.start(reading, end);
            return None;
        };
        self.unseen.push(reading);
        let age = reading.time - self.began.time;
        if reading.time - reached.time < (CLEAR_CHANGE * age).clamp(QUICKEST, Seconds(1.0)) {
            return None;
        }
        let (count, unseen) = (self.unseen.len() as f64, std::mem::take(&mut self.unseen));
        let value = unseen.iter().map(|it| it.value).sum::<f64>() / count;
        let time =
            reached.time + unseen.iter().map(|it| it.time - reached.time).sum::<Seconds>() / count;
        // The source may have moved since it was last read back, which matters while the pressure moves quickly.
        let untimed = (TIMING / (time - reached.time)).max(CLEAR_CHANGE);
        // A pump's pulses may beat slowly against the gauge's readings, so no mean is better than one reading's ripple.
        let noise = self.ripple * value * (1.0 + 1.0 / count).sqrt();
        let seen = Estimated { value, uncertainty: noise.hypot(untimed * (value - reached.value)) };
        self.peak = self.peak.map(|peak| peak.max(value));
        self.way |= usize::from(self.peak > Some((1.0 + CLEAR_CHANGE) * value + CLEAR * noise));
        // A small step shows little but the end of the step before it.
        let is_large = |to: f64| (to - self.began.value).abs() > MISFIT * to + NO_PRESSURE;
        if (value - self.moved.value).abs() > CLEAR * noise {
            self.moved = Timed { value, time };
        }
        // A level reading would favour the longest lags, only because they smooth it best.
        let is_moving = time - self.moved.time < (age / 3.0).max(FRESH);
        let is_telling = is_large(self.expected.value) || is_large(value) || self.way > 0;
        let learns = shows_lags && is_moving && is_telling;
        self.weigh([reached.time, time], seen, learns);

        let pending = |rival: &Rival| end - value_at(&self.pushes, time - rival.dead);
        let level = self.mean(self.way, |rival| rival.belief.of([1.0, pending(rival), 0.0, 0.0]));
        let present = self.mean(self.way, |rival| rival.belief.of(READING));
        // A forecast that keeps changing has met something that no rival knows, such as a pipe that still fills.
        let then = time - (STAYS * age).min(BLEED_TIME);
        let [change, rise] = [(0, level.value), (1, present.value)].map(|(which, value)| {
            forget_before(&mut self.earlier[which], then);
            self.earlier[which].push_back(Timed { value, time });
            value - value_at(&self.earlier[which], then)
        });
        // So has one that expects little more of a pressure which has only just moved far.
        let left = (level.value - present.value).abs().max(rise.abs() / GIVE);
        let lag = self.lag(self.way, |rival| rival.dead + rival.lag());
        let rate = rise / (time - self.earlier[1][0].time.max(then)).max(QUICKEST).0;
        // What a pressure tank gives up falls evenly, and for longer than any lag would.
        let stored = if self.way > 0 { rate * BLEED_TIME.0 / LIKELY } else { 0.0 };
        let uncertainty =
            level.uncertainty.hypot(change).hypot(LIKELY * MISFIT * left).hypot(stored);
        // Long after a step, noise moves the forecast more than the pressure does.
        let is_over = (time - self.pushed).0 > LAGS_TO_FINISH * lag.ends()[1];
        let value = if is_over { present.value } else { level.value };
        Some(Forecast { present, level: Estimated { value, uncertainty }, rate, lag })
    }

    /// Starts every rival from one reading, and from what the step should give in the `end`.
    fn start(&mut self, reading: Timed, end: f64) {
        let Estimated { value: expected, uncertainty } = self.expected;
        let uncertainty = uncertainty.hypot(CLEAR_CHANGE * expected.max(reading.value));
        let present =
            Estimated { value: reading.value, uncertainty: PRESSURE_RIPPLE * reading.value };
        let idle = value_at(&self.pushes, Moment::LONG_AGO);
        for rival in &mut self.rivals {
            let pushed = value_at(&self.pushes, reading.time - rival.dead);
            // An empty pipe cannot show a pressure before the dead time is over.
            if self.began.value < NO_PRESSURE && pushed - idle < NO_PRESSURE {
                rival.credit[0] -= 2.0 * PLAUSIBLE;
            }
            let steady = Estimated { value: expected - end + pushed, uncertainty };
            let gain = Estimated { value: 1.0, uncertainty: MISFIT };
            rival.start_from(Belief::new([steady, gain, present, present]), rival.lag());
        }
        (self.reached, self.unseen) = (Some(reading), Vec::new());
        self.earlier.fill([reading].into());
    }

    fn weigh(&mut self, [from, to]: [Moment; 2], seen: Estimated, learns: bool) {
        let way = self.way;
        for alike in self.rivals.chunk_by_mut(|a, b| a.dead == b.dead) {
            let [before, after] = [from, to].map(|it| value_at(&self.pushes, it - alike[0].dead));
            for rival in alike {
                let credit = rival.see(to - from, after - before, seen);
                rival.credit[way] += if learns { credit } else { 0.0 };
            }
        }
        level_credits(&mut self.rivals, |rival| &mut rival.credit[way]);
        // A rival that has fallen far behind starts again, so that it can come back when the rig changes. It first
        // waits until it has felt the same moves as the best one, since those are what tells two dead times apart.
        let (best, behind) = (self.best(), -FAR_BEHIND);
        let pushed = |rival: &Rival| value_at(&self.pushes, to - rival.dead);
        for alike in self.rivals.chunk_by_mut(|a, b| a.dead == b.dead) {
            if (pushed(&best) - pushed(&alike[0])).abs() <= PRESSURE_RIPPLE * seen.value {
                for rival in alike.iter_mut().filter(|rival| rival.credit[way] < behind - 1.0) {
                    rival.start_from(best.belief, best.lag());
                    rival.credit[way] = behind + 1.0;
                }
            }
        }
        self.reached = Some(Timed { value: seen.value, time: to });
    }

    fn best(&self) -> Rival {
        *self.rivals.iter().find(|rival| rival.credit[self.way] >= 0.0).unwrap_or(&self.rivals[0])
    }

    fn mean(&self, way: usize, of: impl Fn(&Rival) -> Estimated) -> Estimated {
        mixture(&self.rivals, |rival| rival.credit[way], of)
    }

    fn lag(&self, way: usize, of: fn(&Rival) -> Seconds) -> Estimated {
        self.mean(way, |rival| Estimated { value: of(rival).0, uncertainty: 0.0 })
    }

    /// Returns the dead time and the lag, once rises have shown them.
    pub fn lags(&self) -> Option<[Seconds; 2]> {
        let both = [self.lag(0, |rival| rival.dead), self.lag(0, Rival::lag)];
        (both[1].ends()[0] > both[1].value.min(1.0) - 1.0).then(|| both.map(|it| Seconds(it.value)))
    }
}
