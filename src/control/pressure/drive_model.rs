//! Estimates the steady pressure for each lift of the pump, from what has been seen.
//!
//! The lift is the pressure that the pump's nameplate promises with no flow. Pump head and pipe resistance are both
//! quadratic in the flow, so the steady pressure is a gain times the lift, plus what the supply's height gives.
//! This straight line is drawn through the last level that was seen. Where its slope is in doubt, the steepest
//! possible slope limits the next step, so that the pressure is approached from below.

use crate::control::envelope::{FARTHEST_SUPPLY, STRONGEST_PUMP};

/// The factor by which the pressure may pass the target in the worst case.
const CEILING: f64 = 1.02;
/// The least ratio of two lifts at which their settled levels show the supply's pressure.
const FAR_APART: f64 = 1.4;

/// A steady pressure, and the lift that holds it.
#[derive(Debug, Clone, Copy)]
pub struct SteadyLevel {
    pub lift: f64,
    pub pressure: f64,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct DriveModel {
    /// The gain that the nameplates promise.
    promised_gain: f64,
    /// The least share of the promised gain that a sound pipe holds. It is lower with an open end, whose flow is
    /// unknown.
    least_share: f64,
    last: Option<SteadyLevel>,
    /// How much higher the pressure of the last level may really be, in Pa.
    doubt: f64,
    /// The last level at which the pressure had wholly settled.
    settled: Option<SteadyLevel>,
    /// The pressure with no lift, in Pa.
    pub supply: Option<f64>,
    /// Whether the supply's pressure was seen at rest. A raised supply always is, but a sump shows only in the
    /// line.
    is_supply_raised: bool,
}

impl DriveModel {
    pub fn mount(&mut self, promised_gain: f64, is_closed: bool) {
        let least_share = if is_closed { 0.4 } else { 0.12 };
        *self = Self { promised_gain, least_share, last: None, settled: None, doubt: 0.0, ..*self };
    }

    pub fn see_supply(&mut self, pressure: f64) {
        (self.supply, self.is_supply_raised) = (Some(pressure), true);
    }

    pub fn see(&mut self, level: SteadyLevel, doubt: f64) {
        (self.last, self.doubt) = (Some(level), doubt);
    }

    pub fn settle(&mut self, level: SteadyLevel) {
        let is_far = |other: &SteadyLevel| (other.lift / level.lift).ln().abs() > FAR_APART.ln();
        if let Some(other) = self.settled.filter(is_far).filter(|_| !self.is_supply_raised) {
            let gain = (level.pressure - other.pressure) / (level.lift - other.lift);
            let supply = level.pressure - gain * level.lift;
            self.supply = Some(supply.clamp(-2.0 * FARTHEST_SUPPLY, 0.0));
        }
        (self.last, self.settled, self.doubt) = (Some(level), Some(level), 0.0);
    }

    /// Returns the gain that the last level shows, or `None` until a level has been seen.
    pub fn seen_gain(&self) -> Option<f64> {
        self.last.map(|last| self.slope_to(last, self.supply.unwrap_or(0.0)))
    }

    pub fn gain(&self) -> f64 {
        self.seen_gain().unwrap_or(self.promised_gain)
    }

    fn slope_to(&self, level: SteadyLevel, supply: f64) -> f64 {
        ((level.pressure - supply) / level.lift.max(1.0)).clamp(0.02 * self.promised_gain, 4.0)
    }

    fn steepest(&self) -> f64 {
        let strongest = STRONGEST_PUMP * self.promised_gain;
        let Some(last) = self.last else { return strongest };
        let lowest_supply =
            self.supply.map_or(-FARTHEST_SUPPLY, |supply| supply - 0.01 * last.pressure);
        self.slope_to(last, lowest_supply).min(strongest.max(1.1 * self.gain()))
    }

    fn anchor(&self) -> SteadyLevel {
        self.last.unwrap_or(SteadyLevel { lift: 0.0, pressure: self.supply.unwrap_or(0.0) })
    }

    pub fn pressure_at(&self, lift: f64) -> f64 {
        let anchor = self.anchor();
        anchor.pressure + self.gain() * (lift - anchor.lift)
    }

    /// Returns the highest pressure that a lift could give.
    pub fn most_at(&self, lift: f64) -> f64 {
        let anchor = self.anchor();
        self.pressure_at(lift).max(anchor.pressure + self.steepest() * (lift - anchor.lift))
    }

    /// Returns the lift to try for a target pressure.
    pub fn lift_for(&self, target: f64) -> f64 {
        let anchor = self.anchor();
        let likely = (target - anchor.pressure) / self.gain();
        let safe = (CEILING * target - anchor.pressure - self.doubt).max(0.0) / self.steepest();
        (anchor.lift + likely.min(safe)).max(0.0)
    }

    /// Says whether any sound rig could settle at this level, even with a deep sump. If not, more effort would only
    /// feed a burst, or cause a shock when an empty pipe fills.
    pub fn is_possible(&self, level: SteadyLevel) -> bool {
        let least = self.least_share * self.promised_gain * (level.lift - 1.5 * FARTHEST_SUPPLY);
        least < 0.0 || level.pressure > least
    }

    /// Says whether this rig is likely to settle at this level. If not, the pressure is probably still moving.
    pub fn is_plausible(&self, level: SteadyLevel) -> bool {
        let expected = self.pressure_at(level.lift);
        let least = 0.4 * (expected - FARTHEST_SUPPLY);
        (least..=1.1 * self.most_at(level.lift) + FARTHEST_SUPPLY / 2.0).contains(&level.pressure)
    }
}
