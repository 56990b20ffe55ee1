//! A motorised throttle valve.
//!
//! The motor moves towards the demand at a fixed speed. The opening follows the motor with some play, so it
//! stands still for a moment when the motor reverses. The kind of valve sets the curve from opening to flow. A
//! valve with a dead zone shuts tight, and any other leaks a little.

use crate::formats::{Traits, ValveKind};
use crate::time::Seconds;

/// The ratio of the flow when wide open to the flow when shut, for a valve that does not shut tight.
const RANGEABILITY: f64 = 50.0;

/// The position of a valve's motor, and the valve's opening. Both are shares of the full travel.
#[derive(Debug, Clone, Copy, Default)]
pub struct ValveState {
    motor: f64,
    pub opening: f64,
}

impl ValveState {
    pub fn advance(&mut self, demand: f64, traits: &Traits, elapsed: Seconds) {
        let reach = elapsed / traits.valve_travel;
        self.motor = demand.clamp(self.motor - reach, self.motor + reach);
        self.opening = self.opening.clamp(self.motor - traits.valve_play, self.motor).max(0.0);
    }

    /// Returns the valve's flow under one metre of head, in m³/s.
    pub fn conductance(self, kind: ValveKind, traits: &Traits) -> f64 {
        let lift =
            (self.opening - traits.valve_dead_zone).max(0.0) / (1.0 - traits.valve_dead_zone);
        let share = match kind {
            ValveKind::EqualPercentage => (RANGEABILITY.powf(lift) - 1.0) / (RANGEABILITY - 1.0),
            ValveKind::Linear => lift,
            ValveKind::QuickOpening => (std::f64::consts::FRAC_PI_2 * lift).sin(),
        };
        let leak = if traits.valve_dead_zone > 0.0 { 0.0 } else { 1.0 / RANGEABILITY };
        traits.valve_flow * (leak + (1.0 - leak) * share)
    }
}
