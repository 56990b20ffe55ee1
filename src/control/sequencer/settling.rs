//! Finds from when each reading has been steady, and knows when waiting has stopped helping.

use crate::stats::series::Estimated;
use crate::window::Judge;

/// A drift counts when it stands out from the noise by this many standard uncertainties.
pub const SIGMAS: f64 = 2.3;
/// A change fades from sight before it is over, and the sooner the more noise there is. So a share of
/// the time that it took is added: this much if it was seen at all, and up to this much for noise.
const MARGIN: f64 = 0.15;
const NOISY_MARGIN: f64 = 0.45;
const LONGEST_MARGIN: f64 = 15.0;

/// The earliest time since which one channel has shown no drift.
#[derive(Debug, Clone, Copy)]
pub struct Onset {
    pub channel: usize,
    /// When the change began that it is following.
    origin: f64,
    /// The earliest time that may be tried.
    first: f64,
    pub steady_from: f64,
    /// The largest drift that the noise could hide, in allowances.
    hidden: f64,
}

impl Onset {
    pub fn new(channel: usize, origin: f64, first: f64) -> Self {
        Self { channel, origin, first, steady_from: first, hidden: 0.0 }
    }

    /// More samples can show a drift that fewer hid, and can clear a false alarm.
    pub fn update(&mut self, judge: &Judge<'_>) {
        let drifts =
            |from: f64| judge.drift(self.channel, from).is_some_and(|drift| drift.shows(SIGMAS));
        let step = |from: f64| (0.12 * (from - self.first)).clamp(0.08, 2.0);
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

    /// From when its samples may be used.
    pub fn start(&self) -> f64 {
        let seen = if self.steady_from > self.first { MARGIN } else { 0.0 };
        let share = seen + (0.2 * self.hidden.max(1.0).ln()).min(NOISY_MARGIN);
        self.steady_from + (share * (self.steady_from - self.origin)).min(LONGEST_MARGIN)
    }

    /// How many allowances it has left to go by its latest trend, and about how many seconds that is.
    pub fn outlook(&self, judge: &Judge<'_>, now: f64) -> Outlook {
        let elapsed = now - self.first;
        let drift =
            judge.drift(self.channel, (now - (elapsed / 3.0).clamp(2.0, 20.0)).max(self.first));
        let left = drift.filter(|drift| drift.shows(SIGMAS) && drift.allowed > 0.0);
        let left = left.map(|drift| drift.left.times(1.0 / drift.allowed));
        let fading = left.map_or(0.0, |left| left.value.ln() * (elapsed / 4.0).clamp(1.0, 8.0));
        Outlook { left, seconds: (1.0 + MARGIN) * fading + (self.start() - now).max(0.0) }
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Outlook {
    pub left: Option<Estimated>,
    pub seconds: f64,
}

/// The onset that starts last.
pub fn last_of<'a>(onsets: impl IntoIterator<Item = &'a Onset>) -> Option<Onset> {
    onsets.into_iter().max_by(|a, b| a.start().total_cmp(&b.start())).copied()
}

/// Runs out when a wait has come no nearer to its end for a whole timeout. A slow rig may so take
/// as long as it needs, and every wait still ends, since each renewal needs a real gain.
#[derive(Debug, Clone, Copy)]
pub struct Patience {
    timeout: f64,
    renewed: f64,
    nearest: f64,
}

impl Patience {
    pub fn new(now: f64, timeout: f64) -> Self {
        Self { timeout, renewed: now, nearest: f64::INFINITY }
    }

    /// Takes how far there is still to go, in allowances.
    pub fn see(&mut self, now: f64, left: Estimated) {
        let most = left.value.abs() + 2.0 * left.uncertainty;
        if most > 1.0 && most < 0.9 * self.nearest {
            (self.renewed, self.nearest) = (now, most);
        }
    }

    pub fn has_run_out(&self, now: f64) -> bool {
        now - self.renewed > self.timeout
    }
}

/// The seconds in which a pressure tank, now falling at `slope`, bleeds down to `to` through holes.
/// Their flow goes as the root of the pressure, and by Boyle's law each litre counts for less and less.
pub fn bleed_time(from: f64, to: f64, slope: f64) -> f64 {
    const STEPS: u32 = 16;
    const ATMOSPHERE: f64 = 101_325.0;
    let (high, low) = (from.max(0.0).sqrt(), to.max(0.0).sqrt());
    let step = (high - low) / f64::from(STEPS);
    let roots = (0..STEPS).map(|count| low + step * (f64::from(count) + 0.5));
    let slowness: f64 =
        roots.map(|root| ((ATMOSPHERE + from) / (ATMOSPHERE + root * root)).powi(2)).sum();
    2.0 * high * step * slowness / slope.abs()
}
