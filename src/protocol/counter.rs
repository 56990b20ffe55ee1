//! Turns the count of a pulse counter, which wraps round, into the frequency of its pulses.
//!
//! The frequency comes from timing whole pulses, between moments at which the count changed. Counting the
//! pulses in a fixed time would give a slow meter's flow in coarse steps.

use std::collections::VecDeque;

use crate::formats::{Channel, Register};
use crate::sample::{Invalid, RawValue, Value};
use crate::time::{Moment, Seconds};

/// The seconds of pulses that make one reading.
const SPAN: Seconds = Seconds(2.0);
/// The seconds without a pulse after which a meter counts as stopped.
const LONGEST_PAUSE: Seconds = Seconds(30.0);
/// The multiple of the meter's highest rate above which a jump of the count means a reset or a flood.
const IMPOSSIBLE: f64 = 4.0;
/// The seconds for which a module may hold a count before it shows the next.
const SLOWEST_RENEWAL: Seconds = Seconds(1.0);

#[derive(Debug, Clone, Default)]
pub struct Counter {
    /// The last count and its time.
    last: Option<(f64, Moment)>,
    /// Each recent time at which the count moved, with the pulses that it then gained.
    moves: VecDeque<(Moment, f64)>,
    /// When the count began, or last jumped by more than the meter can give.
    jumped: Option<Moment>,
}

impl Counter {
    /// Returns the raw value of a channel. It comes directly from `signal`, unless that is a count of pulses.
    pub fn read(
        &mut self,
        channel: &Channel,
        register: Register,
        signal: Value,
        now: Moment,
    ) -> RawValue {
        let Some(pulse) = channel.pulse else { return signal.map(|signal| channel.raw(signal)) };
        let hertz = self.take(now, signal?, register.modulus(), channel.range[1] / pulse)?;
        Ok(channel.raw(hertz))
    }

    fn take(&mut self, now: Moment, count: f64, modulus: f64, highest: f64) -> Value {
        let Some((before, then)) = self.last.replace((count, now)) else {
            self.jumped = Some(now);
            return Err(Invalid::NotReady);
        };
        let gained = (count - before).rem_euclid(modulus);
        if gained > IMPOSSIBLE * highest * (now - then + SLOWEST_RENEWAL).0 + 1.0 {
            self.moves.clear();
            self.jumped = Some(now);
            return Err(Invalid::OverRange);
        }
        self.moves.extend((gained > 0.0).then_some((now, gained)));
        // Too few pulses mean no flow, unless the count has only just begun.
        let is_fresh = self.jumped.is_some_and(|then| now - then < SPAN / 2.0);
        let too_few = if is_fresh { Err(Invalid::NotReady) } else { Ok(0.0) };
        let Some(&(latest, _)) = self.moves.back() else { return too_few };
        while self.moves.get(1).is_some_and(|second| second.0 <= latest - SPAN) {
            self.moves.pop_front();
        }
        let (seconds, pause) = (latest - self.moves[0].0, now - latest);
        if pause > LONGEST_PAUSE {
            self.moves.clear();
        }
        if self.moves.len() < 2 || seconds < SPAN / 4.0 {
            // In a new count, the first pulses are all that shows of a flow that was there already.
            let counted = self.jumped.map(|then| now - then).filter(|&since| since < LONGEST_PAUSE);
            let pulses: f64 = self.moves.iter().map(|gain| gain.1).sum();
            return counted.filter(|_| !is_fresh).map_or(too_few, |since| Ok(pulses / since.0));
        }
        let hertz = self.moves.iter().skip(1).map(|gain| gain.1).sum::<f64>() / seconds.0;
        // A pulse that is long overdue shows that the flow has fallen.
        let usual_pause = seconds / (self.moves.len() - 1) as f64;
        Ok(if pause > 2.0 * usual_pause + SLOWEST_RENEWAL {
            hertz.min(1.0 / pause.0)
        } else {
            hertz
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Reads a 16-bit counter every 30 ms.
    fn readings(seconds: Seconds, pulses_at: impl Fn(f64) -> f64) -> Vec<Value> {
        let mut counter = Counter::default();
        let times = (0..(seconds.0 / 0.03) as u32).map(|tick| 0.03 * f64::from(tick));
        times
            .map(|now| {
                counter.take(Moment(now), pulses_at(now).floor() % 65_536.0, 65_536.0, 2000.0)
            })
            .collect()
    }

    #[test]
    fn quick_and_slow_pulses_give_their_frequency_across_a_wrap() {
        assert!(!readings(Seconds(3.0), |time| 13.0 * time).contains(&Ok(0.0)));
        assert!(readings(Seconds(3.0), |time| 0.5 * time)[70].unwrap() > 0.4);
        for hertz in [0.7, 13.0, 1900.0] {
            let all = readings(Seconds(40.0), |time| 65_530.0 + hertz * time);
            assert!(
                all[300..].iter().all(|read| (read.unwrap() / hertz - 1.0).abs() < 0.03),
                "{hertz}"
            );
        }
    }

    #[test]
    fn a_stopped_meter_falls_to_zero_and_a_reset_is_no_surge() {
        let stopped = readings(Seconds(50.0), |time| 100.0 * time.min(5.0));
        assert!(stopped[250].unwrap() < 1.0 && stopped.last() == Some(&Ok(0.0)));
        let reset =
            readings(Seconds(20.0), |time| 100.0 * if time < 10.0 { time } else { time - 10.0 });
        assert!(reset[100..].iter().flatten().all(|&hertz| (hertz - 100.0).abs() < 3.0));
        assert!((reset.last().unwrap().unwrap() - 100.0).abs() < 1.0);
    }

    #[test]
    fn a_flow_far_beyond_the_range_is_over_range_and_not_silence() {
        let flood = readings(Seconds(5.0), |time| 500_000.0 * time);
        assert!(flood[1..].iter().all(|&read| read == Err(Invalid::OverRange)));
    }
}
