//! Estimates the pressure for each opening of a throttle valve, from what has been seen.
//!
//! Nothing is known of the valve beforehand. The ratio of what the valve passes to what the pipe passes is q = √(p
//! / (P − p)), where P is the pressure without a valve. Against the opening, ln q is a straight line for an
//! equal-percentage valve, and it flattens for every other usual kind. So a straight line through the last two
//! levels stops short of the target, and the pressure comes from below.
//!
//! Until there is such a line, the valve opens in steps that even the steepest valve would allow.

use crate::control::envelope::RANGEABILITY;

/// The most that q can grow over the whole travel, where its rangeability allows no more.
const STEEPEST: f64 = 12.0;
/// The least difference in ln q, beyond their doubt, at which two levels give a slope.
const APART: f64 = 0.04;
/// The change of ln q above which a step is made with care.
const LARGE: f64 = 0.15;
/// The rise of ln q above which a step is aimed short, and the share by which it is shortened for each unit of ln
/// q.
const FINE: f64 = 0.05;
const SHORT: f64 = 0.06;
/// The limits of a step when only one slope is known: as a share of the way, and as a multiple of the last step.
const FIRST_GUESS: (f64, f64) = (0.85, 3.5);
/// The largest factor by which a slope is assumed to flatten from one pair of levels to the next.
const FLATTENING: f64 = 1.2;
/// The share of its doubt by which a level may be too low, and the largest factor by which the next step may then
/// pass the target.
const WORST_CASE: (f64, f64) = (0.45, 1.03);
/// The factor by which the worst case allows for a step that is aimed short anyway, and the least share of the step
/// that it leaves.
const AIMED_SHORT: f64 = 1.15;
const LEAST_SHARE: f64 = 0.4;
const LEAST_STEP: f64 = 0.005;
const LONGEST_STEP: f64 = 0.4;
/// The most to which a correction is lengthened, as a share of the travel, after one was lost in the valve's play.
const PLAY_STEP: f64 = 0.002;
/// The share of the pressure by which two levels must disagree before play and wander cannot explain it.
const CONTRADICTION: f64 = 0.03;
const MOST_KEPT: usize = 64;

/// A steady pressure, how much higher it may really be, and the opening that holds it.
#[derive(Debug, Clone, Copy)]
pub struct ValveLevel {
    pub opening: f64,
    pub pressure: f64,
    pub doubt: f64,
}

#[derive(Debug, Clone, Default)]
pub struct Characteristic {
    /// A pressure that is higher than the pump can give this pipe, in Pa.
    ceiling: f64,
    /// The most that the gauge may be wrong by, in Pa.
    zero_error: f64,
    /// The levels that have been seen, the latest last.
    seen: Vec<ValveLevel>,
    /// Whether the next level at another opening is to replace all the levels seen so far.
    pub is_provisional: bool,
}

/// The slope between two levels. `run` is the change of opening that raises ln q by 1, where ln q is `at`. `length`
/// is the distance between the two openings.
#[derive(Debug, Clone, Copy)]
struct Chord {
    at: f64,
    run: f64,
    /// The least and the greatest `run` that the doubts allow.
    bounds: [f64; 2],
    length: f64,
}

impl Characteristic {
    pub fn new(ceiling: f64, zero_error: f64) -> Self {
        Self { ceiling, zero_error, seen: Vec::new(), is_provisional: false }
    }

    /// Returns each opening that has been seen, with its q. `most` is the pressure without a valve.
    pub fn flows(&self, most: f64) -> impl Iterator<Item = [f64; 2]> {
        let flow = move |level: &ValveLevel| {
            let share = (level.pressure + level.doubt + self.zero_error) / most;
            (share < 0.9).then(|| [level.opening, (share / (1.0 - share)).sqrt()])
        };
        self.seen.iter().filter_map(flow)
    }

    pub fn forget(&mut self) {
        self.seen.clear();
    }

    pub fn is_blank(&self) -> bool {
        self.seen.is_empty()
    }

    pub fn see(&mut self, level: ValveLevel) {
        if self.is_provisional
            && self.seen.iter().any(|old| (old.opening - level.opening).abs() > 1e-6)
        {
            (self.seen, self.is_provisional) = (Vec::new(), false);
        }
        // A wider opening never gives less pressure, so an older level that says otherwise had not settled. The
        // same is true of a level that is further from the new one than the steepest valve allows.
        let agrees = |old: &ValveLevel| {
            let side = (old.opening - level.opening).signum();
            let slack = CONTRADICTION * level.pressure + level.doubt;
            let [low, high] = if side > 0.0 { [level, *old] } else { [*old, level] };
            let flows =
                [low.pressure + low.doubt + slack, high.pressure].map(|p| self.log_flow(p).exp());
            let way = high.opening - low.opening + 2.0 * PLAY_STEP;
            side * (old.pressure - level.pressure) > -slack
                && flows[1] - flows[0] < 1.5 * way * STEEPEST.max(RANGEABILITY * flows[1])
        };
        let kept = self.seen.iter().filter(|old| (old.opening - level.opening).abs() > 1e-6);
        self.seen = kept.copied().filter(agrees).collect();
        self.seen.drain(..self.seen.len().saturating_sub(MOST_KEPT));
        self.seen.push(level);
        self.ceiling = self.ceiling.max(1.1 * level.pressure);
    }

    fn log_flow(&self, pressure: f64) -> f64 {
        let share = (pressure / self.ceiling).clamp(1e-4, 0.99);
        0.5 * (share / (1.0 - share)).ln()
    }

    /// Returns the chord from `from` to the nearest level on the given side that clearly differs from it, and that
    /// level.
    fn chord(&self, from: ValveLevel, side: f64) -> Option<(Chord, ValveLevel)> {
        let to = |&other: &ValveLevel| {
            let [low, high] = if side > 0.0 { [from, other] } else { [other, from] };
            let rise = |less: f64, doubts: f64| {
                self.log_flow(high.pressure - less + doubts * high.doubt)
                    - self.log_flow(low.pressure - less - doubts * low.doubt)
            };
            let length = high.opening - low.opening;
            (length > 0.0 && rise(0.0, -1.0) > APART).then(|| {
                let at = self.log_flow(low.pressure) + rise(0.0, 0.0) / 2.0;
                let bounds =
                    [rise(self.zero_error, 0.5), rise(0.0, -0.5)].map(|rise| length / rise);
                (Chord { at, run: length / rise(0.0, 0.0), bounds, length }, other)
            })
        };
        self.seen.iter().filter_map(to).min_by(|a, b| a.0.length.total_cmp(&b.0.length))
    }

    /// Returns the opening to try for a target pressure.
    pub fn opening_for(&self, target: f64) -> f64 {
        let Some(&last) = self.seen.last() else { return 0.0 };
        let goal = self.log_flow(target);
        // A far target is best approached from the level that is nearest to it.
        let distance = |level: &ValveLevel| (self.log_flow(level.pressure) - goal).abs();
        let nearest = self.seen.iter().copied().min_by(|a, b| distance(a).total_cmp(&distance(b)));
        let is_better = |nearest: &ValveLevel| {
            distance(&last) > LARGE && distance(nearest) < distance(&last) - APART
        };
        let from = nearest.filter(is_better).unwrap_or(last);
        let mut step = self.step(from, goal).clamp(-LONGEST_STEP, LONGEST_STEP);
        if step > 0.0 {
            let highest = self.log_flow(from.pressure + WORST_CASE.0 * from.doubt);
            let room = self.log_flow(WORST_CASE.1 * target) - highest;
            step *= (AIMED_SHORT * room / (goal - self.log_flow(from.pressure)))
                .clamp(LEAST_SHARE, 1.0);
        }
        (from.opening + if distance(&last) < LARGE { self.past_play(step) } else { step })
            .clamp(0.0, 1.0)
    }

    fn step(&self, from: ValveLevel, goal: f64) -> f64 {
        let here = self.log_flow(from.pressure);
        let (rise, middle) = (goal - here, here.midpoint(goal));
        let (ahead, behind) = (self.chord(from, rise.signum()), self.chord(from, -rise.signum()));
        let through = |a: Chord, b: Chord, runs: [f64; 2]| {
            let run = runs[0] + (runs[0] - runs[1]) * (middle - a.at) / (a.at - b.at);
            if run.is_finite() { run.clamp(0.6 * runs[0], FLATTENING * runs[0]) } else { runs[0] }
        };
        match (ahead, behind) {
            (Some((ahead, _)), Some((behind, _))) => {
                // A long chord may end at a level that had not settled.
                let is_behind_better = behind.length < ahead.length / 3.0 && rise.abs() < LARGE;
                let [near, other] =
                    if is_behind_better { [behind, ahead] } else { [ahead, behind] };
                rise * through(near, other, [near.run, other.run])
            }
            (Some((near, end)), None) => {
                let other = self.chord(end, rise.signum()).map_or(near, |further| further.0);
                rise * through(near, other, [near.run, other.run])
            }
            (None, Some((near, end))) => {
                let other = self.chord(end, -rise.signum()).map(|further| further.0);
                if rise < FINE {
                    let other = other.unwrap_or(near);
                    return rise * through(near, other, [near.run, other.run]);
                }
                // A chord across the place where the valve begins to open is too flat.
                match other.filter(|other| other.run < 1.5 * near.run) {
                    Some(other) => {
                        let run = through(near, other, [near.bounds[0], other.bounds[1]]);
                        rise / (1.0 + SHORT * rise) * run.max(near.bounds[0])
                    }
                    None => (FIRST_GUESS.0 * rise * near.bounds[0])
                        .min(self.blind_step(from, goal).max(FIRST_GUESS.1 * near.length)),
                }
            }
            (None, None) => self.blind_step(from, goal),
        }
    }

    /// Returns a step that is not too long for any valve.
    fn blind_step(&self, from: ValveLevel, goal: f64) -> f64 {
        let (here, most) =
            (self.log_flow(from.pressure), self.log_flow(from.pressure + from.doubt));
        let step = (goal.exp() - here.exp()) / STEEPEST.max(RANGEABILITY * most.exp());
        // Near the ceiling the pressure cannot overshoot by much, and a valve has little effect.
        let tried =
            self.seen.iter().map(|other| (other.opening - from.opening).abs()).fold(0.0, f64::max);
        let gained = self
            .seen
            .iter()
            .map(|other| (self.log_flow(other.pressure) - here).abs())
            .fold(0.0, f64::max);
        let least = match (goal - here).abs() {
            _ if from.pressure > 0.4 * self.ceiling && (goal - here).abs() > APART / 4.0 => tried,
            far if far > LARGE => LEAST_STEP,
            // Steps that were too small to give a slope still set a limit on how steep the valve is.
            near => (tried * (near / (gained + APART / 4.0)).min(1.0)).min(LEAST_STEP),
        };
        step.abs().max(least).copysign(step)
    }

    /// Lengthens a correction if the last one went the same way and had almost no effect.
    fn past_play(&self, step: f64) -> f64 {
        let [.., before, last] = self.seen[..] else { return step };
        let moved = last.opening - before.opening;
        let gained = self.log_flow(last.pressure) - self.log_flow(before.pressure);
        let run = [1.0, -1.0]
            .into_iter()
            .find_map(|side| self.chord(last, side))
            .map(|chord| chord.0.run);
        let was_lost = moved * step > 0.0 && run.is_some_and(|run| gained * run / moved < 0.3);
        if was_lost {
            step.abs().max((2.0 * moved.abs()).min(PLAY_STEP)).copysign(step)
        } else {
            step
        }
    }

    /// Returns the pressure to expect at an opening, or `None` before any level has been seen.
    pub fn pressure_at(&self, opening: f64) -> Option<f64> {
        /// The change of opening that raises ln q by 1 in a usual equal-percentage valve.
        const USUAL_RUN: f64 = 0.25;
        let (last, distance) =
            (*self.seen.last()?, |level: &ValveLevel| (level.opening - opening).abs());
        let nearest =
            self.seen.iter().copied().min_by(|a, b| distance(a).total_cmp(&distance(b)))?;
        let from = if distance(&last) < 2.0 * PLAY_STEP { last } else { nearest };
        let side = (opening - from.opening).signum();
        let chord = self.chord(from, side).or_else(|| self.chord(from, -side));
        let run = chord.map_or(USUAL_RUN, |chord| chord.0.run);
        let squared =
            (2.0 * (self.log_flow(from.pressure) + (opening - from.opening) / run)).min(20.0).exp();
        Some(self.ceiling * squared / (1.0 + squared))
    }
}
