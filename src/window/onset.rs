//! Finds from when each reading has been steady, and knows when waiting has stopped helping.
//!
//! An `Onset` moves the start of a stretch forward while the stretch shows a drift, and back while it shows none.
//! It then adds a margin, because noise hides the end of a change. `Patience` starts its timeout again at each real
//! gain, so a slow rig is not cut short and a stuck one is not awaited for ever. An allowance is the drift that a
//! reading may have left and still count as steady.

use super::DriftJudge;
use crate::formats::{Channel, Rig};
use crate::hydraulics::pipe::Pipe;
use crate::stats::series::{Estimated, LIKELY};
use crate::time::{Moment, Seconds};

/// The number of standard uncertainties by which a drift must stand out from the noise to count.
pub const SIGMAS: f64 = 2.3;
/// The shares of a change's duration that are added to the wait: `MARGIN` if the change was seen at all, and up to
/// `NOISY_MARGIN` for noise. A change can no longer be seen some time before it ends, and more noise hides it
/// sooner.
const MARGIN: f64 = 0.15;
const NOISY_MARGIN: f64 = 0.45;
const LONGEST_MARGIN: Seconds = Seconds(15.0);

/// The least and the most time between two judgements, and its share of the time that has been waited.
const PACE: ([Seconds; 2], f64) = ([Seconds(0.05), Seconds(2.0)], 0.03);
/// The longest time over which a trend tells what a reading does now.
const LATELY: Seconds = Seconds(20.0);

/// Returns the time from one judgement to the next. They get rarer, which keeps the cost of a long wait linear.
pub fn pace(waited: Seconds) -> Seconds {
    (PACE.1 * waited).clamp(PACE.0[0], PACE.0[1])
}

/// Returns how many times longer a stretch must be to shrink the uncertainty of its slope (`order` 1) or of its bend
/// (`order` 2) by `factor`.
pub fn lengthening(factor: f64, order: u8) -> f64 {
    factor.powf(1.0 / (f64::from(order) + 0.5))
}

/// Returns the start of the last third of a wait.
pub fn lately(began: Moment, now: Moment) -> Moment {
    now - ((now - began) / 3.0).clamp(Seconds(1.0), LATELY)
}

/// The earliest time since which one channel has shown no drift.
#[derive(Debug, Clone, Copy)]
pub struct Onset {
    pub channel: usize,
    /// The start time of the change that the channel is following.
    origin: Moment,
    /// The earliest time that may be tried.
    first: Moment,
    pub steady_from: Moment,
    /// The largest drift that the noise could hide, in allowances.
    hidden: f64,
}

impl Onset {
    pub fn new(channel: usize, origin: Moment, first: Moment) -> Self {
        Self { channel, origin, first, steady_from: first, hidden: 0.0 }
    }

    /// Begins one for each channel that is watched on a pipe and `is_wanted`, by its index and itself.
    pub fn of_all(
        rig: &Rig,
        pipe: Option<&Pipe>,
        is_wanted: impl Fn(usize, &Channel) -> bool,
        [origin, first]: [Moment; 2],
    ) -> Vec<Self> {
        let is_used =
            |&index: &usize| is_wanted(index, &rig.channels[index]) && rig.is_watched(index, pipe);
        (0..rig.channels.len()).filter(is_used).map(|it| Self::new(it, origin, first)).collect()
    }

    /// Moves the onset to suit the latest samples. More samples can show a hidden drift, or clear a false alarm.
    pub fn update(&mut self, judge: &DriftJudge<'_>) {
        let drifts =
            |from: Moment| judge.drift(self.channel, from).is_some_and(|drift| drift.shows(SIGMAS));
        let step = |from: Moment| pace(4.0 * (from - self.first));
        let mut from = self.steady_from;
        if drifts(from) {
            while drifts(from) {
                from += step(from);
            }
        } else {
            while from > self.first && !drifts((from - step(from)).max(self.first)) {
                from = (from - step(from)).max(self.first);
            }
        }
        self.steady_from = from;
        let drift = judge.drift(self.channel, from);
        self.hidden = drift.map_or(f64::INFINITY, |drift| {
            SIGMAS * drift.left.uncertainty / drift.allowed.max(f64::MIN_POSITIVE)
        });
    }

    /// Returns the time from which the channel's samples may be used.
    pub fn start(&self) -> Moment {
        let seen = if self.steady_from > self.first { MARGIN } else { 0.0 };
        let share = seen + (0.2 * self.hidden.max(1.0).ln()).min(NOISY_MARGIN);
        self.steady_from + (share * (self.steady_from - self.origin)).min(LONGEST_MARGIN)
    }

    /// Returns about how many seconds the channel still needs, by its latest trend. Any progress renews `patience`.
    pub fn time_left(
        &self,
        judge: &DriftJudge<'_>,
        now: Moment,
        patience: &mut Patience,
    ) -> Seconds {
        let drift = judge.drift(self.channel, lately(self.first, now).max(self.first));
        let left = drift.filter(|drift| drift.shows(SIGMAS) && drift.allowed > 0.0);
        let left = left.map(|drift| drift.left.times(1.0 / drift.allowed));
        let fading = left
            .map_or(Seconds::ZERO, |left| left.value.ln() * judge.lag_at(now).max(Seconds(1.0)));
        if let Some(left) = left {
            patience.see(now, left);
        }
        (1.0 + MARGIN) * fading + (self.start() - now).max(Seconds::ZERO)
    }
}

/// Returns the onset that starts last.
pub fn last_of<'a>(onsets: impl IntoIterator<Item = &'a Onset>) -> Option<Onset> {
    onsets.into_iter().max_by(|a, b| a.start().total_cmp(&b.start())).copied()
}

/// A timeout that runs out only when a wait has made no progress for its whole length. So a slow rig may take as
/// long as it needs. Every wait still ends, since each renewal needs a real gain.
#[derive(Debug, Clone, Copy)]
pub struct Patience {
    timeout: Seconds,
    renewed: Moment,
    nearest: f64,
}

impl Patience {
    pub fn new(now: Moment, timeout: Seconds) -> Self {
        Self { timeout, renewed: now, nearest: f64::INFINITY }
    }

    pub fn renew(&mut self, now: Moment) {
        *self = Self::new(now, self.timeout);
    }

    /// Takes how far there is still to go, in allowances.
    pub fn see(&mut self, now: Moment, left: Estimated) {
        let most = left.value.abs() + LIKELY * left.uncertainty;
        if most > 1.0 && most < 0.9 * self.nearest {
            (self.renewed, self.nearest) = (now, most);
        }
    }

    pub fn has_run_out(&self, now: Moment) -> bool {
        now - self.renewed > self.timeout
    }
}
