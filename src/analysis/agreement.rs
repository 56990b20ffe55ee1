//! Says whether two campaigns have measured the same friction and the same discharge.
//!
//! Each was analyzed alone, so their errors count as independent. Friction is compared on the free curves, at both
//! ends and in the middle of the Re that both cover. μ is compared for each hole size that both have.

use nalgebra::DVector;

use super::cases::campaign::SAME_BORE;
use super::results::{Analysis, Curve};
use crate::stats::interval::{Estimate, Freedom, chi2_tail};

/// The chance that two campaigns of the same truth are said to differ. The two tests share it.
const FALSE_ALARM: f64 = 0.05;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Difference {
    /// The Re, or the holes' diameter in m.
    pub at: f64,
    pub values: [f64; 2],
    /// The second value over the first, less 1.
    pub share: Estimate,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Test {
    pub differences: Vec<Difference>,
    /// The chance of differences this large, if the truth is the same.
    pub chance: f64,
    pub agree: bool,
}

/// Each test is `None` if the campaigns have nothing in common for it.
#[derive(Debug, Clone, PartialEq)]
pub struct Agreement {
    pub friction: Option<Test>,
    pub discharge: Option<Test>,
}

impl Agreement {
    pub fn of(both: [&Analysis; 2]) -> Self {
        let mut tests = [friction(both), discharge(both)];
        let limit = FALSE_ALARM / tests.iter().flatten().count() as f64;
        tests.iter_mut().flatten().for_each(|test| test.agree = test.chance >= limit);
        let [friction, discharge] = tests;
        Self { friction, discharge }
    }

    pub fn agree(&self) -> Option<bool> {
        self.friction.iter().chain(&self.discharge).map(|test| test.agree).reduce(|a, b| a && b)
    }
}

fn friction(both: [&Analysis; 2]) -> Option<Test> {
    let (first, second) = (both[0].curve.as_ref()?, both[1].curve.as_ref()?);
    let [[a, b], [c, d]] = [first, second].map(Curve::re_range);
    let (low, high) = (a.max(c), b.min(d));
    // A curve cannot say more in a short range than its knots do.
    let places = match high / low {
        ..1.0 => return None,
        ..1.3 => vec![(low * high).sqrt()],
        _ if first.knots.len().max(second.knots.len()) < 3 => vec![low, high],
        ..3.0 => vec![low, high],
        _ => vec![low, (low * high).sqrt(), high],
    };
    let covariance = first.covariance_at(&places) + second.covariance_at(&places);
    let gaps = DVector::from_fn(places.len(), |k, _| second.at(places[k]) - first.at(places[k]));
    let freedom = Freedom(first.freedom.0.min(second.freedom.0));
    let chi2 = gaps.dot(&covariance.clone().cholesky()?.solve(&gaps));
    let difference = |(k, &at): (usize, &f64)| {
        let values = [first.at(at), second.at(at)];
        Difference {
            at,
            values,
            share: Estimate::new(
                gaps[k] / values[0],
                covariance[(k, k)].sqrt() / values[0].abs(),
                freedom,
            ),
        }
    };
    let differences = places.iter().enumerate().map(difference).collect();
    Some(Test { differences, chance: freedom.chance_of(chi2, places.len() as f64), agree: true })
}

fn discharge(both: [&Analysis; 2]) -> Option<Test> {
    let [first, second] =
        both.map(|own| own.discharge_fits.iter().filter_map(|fit| fit.hole_diameter.zip(fit.mu)));
    let pair = |(size, one): (f64, Estimate)| {
        let (_, other) = second.clone().find(|other| (other.0 / size - 1.0).abs() < SAME_BORE)?;
        let (value, half) =
            (other.value / one.value - 1.0, one.half_width().hypot(other.half_width()) / one.value);
        let share = Estimate {
            value,
            u: one.u.hypot(other.u) / one.value,
            ci95: [value - half, value + half],
        };
        (half > 0.0).then_some(Difference { at: size, values: [one.value, other.value], share })
    };
    let differences: Vec<Difference> = first.filter_map(pair).collect();
    // The sizes share their gauges, so their differences are not independent. The largest is judged, as one of so many.
    let chance = |own: &Difference| {
        chi2_tail((1.96 * own.share.value / own.share.half_width()).powi(2), 1.0)
    };
    let least = differences.iter().map(chance).reduce(f64::min)?;
    Some(Test { chance: (least * differences.len() as f64).min(1.0), differences, agree: true })
}
