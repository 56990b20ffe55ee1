//! What the controller assumes of any rig, where the rig file does not say.
//!
//! These values allow for the supply's height, a gauge's error and a slow valve. They are kept in one place because
//! several parts of the controller use them. For example, the pressure loop and the interlocks must agree on when a
//! pipe is empty.

use crate::hydraulics::water::Water;
use crate::setup::Rig;

/// The pressure by which the supply may stand above or below the pump, in Pa.
pub const UNKNOWN_SUPPLY: f64 = 3.0 * Water::NOMINAL_WEIGHT;
/// The most pressure that a raised supply gives with the pump stopped, in Pa.
pub const HIGHEST_SUPPLY: f64 = 4.0 * Water::NOMINAL_WEIGHT;
/// The share of its span that a meter may show with no flow.
pub const METER_ZERO: f64 = 0.03;
/// The pressure that a pipe may show while it is still empty, in Pa.
pub const NO_PRESSURE: f64 = 1500.0;
/// The share by which a valve may take longer than its stated travel time.
pub const TRAVEL_MARGIN: f64 = 0.3;

/// Returns the most that the inlet's gauge may read for an empty pipe, in Pa.
pub fn empty_reading(rig: &Rig) -> f64 {
    NO_PRESSURE + rig.channels[rig.pressure_channel].accuracy.absolute
}
