//! Holds each point's outflow against the other points of its pipe, and finds the one that does not belong.
//!
//! A closed pipe's outflow goes as a power of its pressure, with an exponent near one half. A hole that is blocked for
//! one point, or a trough that still empties, takes that point off the line. Two points cannot say which of them is
//! wrong, so it takes three.

use std::collections::BTreeMap;

use crate::flag::Flag;
use crate::measurement::Measurement;

/// The standard deviation of the exponent about one half. μ and friction both change a little with Re.
const EXPONENT_DOUBT: f64 = 0.03;
/// The share by which a sound point may lie off that line, beyond its scatter, as a standard deviation.
const OFF_LINE: f64 = 0.005;
/// The χ² beyond which a point does not belong. Sound points reach it once in 100,000.
const ODD: f64 = 20.0;

/// A point's ln p and ln(Q/√p), and the weight of the second.
type Level = [f64; 3];

fn level(point: &Measurement) -> Option<Level> {
    let (flow, pressure) = (point.flow.as_ref()?, point.pressure.as_ref()?);
    let share = |reading: &crate::measurement::Reading| reading.uncertainty() / reading.value;
    let variance = share(flow).powi(2) + (share(pressure) / 2.0).powi(2) + OFF_LINE.powi(2);
    let level = [pressure.value.ln(), (flow.value / pressure.value.sqrt()).ln(), 1.0 / variance];
    Some(level).filter(|level| {
        point.excluded.is_none()
            && !point.pipe.open_end
            && point.pipe.kind.is_none()
            && level.iter().all(|part| part.is_finite())
    })
}

/// The weighted sums of 1, x, y, x², x·y and y².
#[derive(Clone, Copy, Default)]
struct Sums([f64; 6]);

impl Sums {
    fn with(self, [x, y, weight]: Level, sign: f64) -> Self {
        let terms = [1.0, x, y, x * x, x * y, y * y];
        Self(std::array::from_fn(|k| self.0[k] + sign * weight * terms[k]))
    }

    fn chi2(self) -> f64 {
        let [all, x, y, xx, xy, yy] = self.0;
        yy - y * y / all - (xy - x * y / all).powi(2) / (xx - x * x / all + EXPONENT_DOUBT.powi(-2))
    }
}

/// Flags the odd ones of each pipe. If the rest then agree, they lose the flag that they got for differing from it.
pub fn flag_odd_ones(points: &mut [Measurement]) {
    let mut pipes = BTreeMap::<String, Vec<(usize, Level)>>::new();
    for (index, point) in points.iter().enumerate() {
        pipes
            .entry(point.pipe.name.clone())
            .or_default()
            .extend(level(point).map(|own| (index, own)));
    }
    for mut kept in pipes.into_values() {
        let (count, mut odd) = (kept.len(), Vec::new());
        let mut sums = kept.iter().fold(Sums::default(), |sums, own| sums.with(own.1, 1.0));
        while 2 * (odd.len() + 1) < count {
            let without = |place: &usize| sums.with(kept[*place].1, -1.0);
            let worst =
                (0..kept.len()).min_by(|a, b| without(a).chi2().total_cmp(&without(b).chi2()));
            let Some(place) = worst.filter(|place| sums.chi2() - without(place).chi2() > ODD)
            else {
                break;
            };
            sums = without(&place);
            odd.push(kept.swap_remove(place).0);
        }
        let rest_agrees = !odd.is_empty() && sums.chi2() < ODD + kept.len() as f64;
        for index in kept.iter().filter(|_| rest_agrees).map(|own| own.0).chain(odd.iter().copied())
        {
            points[index].flags.retain(|flag| *flag != Flag::FlowUnexpected);
        }
        for index in odd {
            points[index].flags.push(Flag::FlowUnexpected);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::measurement::Reading;

    /// Returns the points that end up flagged. Each is a pressure in bar, and its flow as a share of the usual.
    fn flagged(exponent: f64, points: &[(f64, f64)], blamed: usize) -> Vec<usize> {
        let point = |&(bar, share): &(f64, f64)| Measurement {
            pressure: Some(Reading::bare(1e5 * bar)),
            flow: Some(Reading::bare(1e-3 * share * bar.powf(exponent))),
            ..Measurement::default()
        };
        let mut points: Vec<Measurement> = points.iter().map(point).collect();
        points.get_mut(blamed).into_iter().for_each(|point| point.flags.push(Flag::FlowUnexpected));
        flag_odd_ones(&mut points);
        (0..points.len()).filter(|&k| !points[k].flags.is_empty()).collect()
    }

    #[test]
    fn the_point_with_a_blocked_hole_is_blamed_and_not_the_one_after_it() {
        assert_eq!(flagged(0.5, &[(1.5, 1.0), (2.5, 11.0 / 12.0), (2.0, 1.0)], 2), [1]);
        assert_eq!(
            flagged(0.5, &[(0.6, 1.0), (1.0, 1.0), (2.0, 0.96), (3.0, 1.0), (3.5, 1.0)], 9),
            [2]
        );
        assert_eq!(flagged(0.5, &[(1.5, 1.0), (2.5, 0.85)], 1), [1]);
        assert!(flagged(0.56, &[(0.6, 1.0), (1.5, 1.0), (3.5, 1.0)], 9).is_empty());
    }
}
