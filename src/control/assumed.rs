//! What the controller assumes of any rig, where the rig file does not say.

use crate::hydraulics::water::Water;
use crate::setup::Rig;

/// The supply may stand this many Pa above or below the pump.
pub const UNKNOWN_SUPPLY: f64 = 3.0 * Water::NOMINAL_WEIGHT;
/// A pipe that is still empty may show this many Pa.
pub const NO_PRESSURE: f64 = 1500.0;
/// A valve may take this share longer than its stated travel.
pub const TRAVEL_MARGIN: f64 = 0.3;

/// The most that the inlet's gauge may read for an empty pipe.
pub fn empty_reading(rig: &Rig) -> f64 {
    NO_PRESSURE + rig.channels[rig.pressure_channel].accuracy.absolute
}
