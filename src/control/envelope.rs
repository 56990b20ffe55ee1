//! The physical bounds of a lab rig, where the rig file does not state them.
//!
//! Each stands once, with its reason. Several parts of the controller use them, and must agree. For example, the
//! pressure loop and the interlocks must agree on when a pipe is empty.

use crate::formats::{Rig, Role};
use crate::hydraulics::water::Water;
use crate::stats::series::CLEAR;
use crate::time::Seconds;

// The pump and its supply.

/// The factor by which a pump may be stronger than its nameplate. Makers allow 10 %, and a curve is read roughly.
pub const STRONGEST_PUMP: f64 = 1.2;
/// The share of its nameplate's head that a worn pump still gives.
pub const WEAKEST_PUMP: f64 = 0.6;
/// The most by which the supply stands above or below the pump, in Pa. A bench pump lifts its water no further.
pub const FARTHEST_SUPPLY: f64 = 4.0 * Water::NOMINAL_WEIGHT;
/// The time in which a pump comes to rest, beyond its ramp. A drive's own ramp may be far slower than the rig file's.
pub const SLOWEST_RUN_DOWN: Seconds = Seconds(60.0);
/// The share of its highest effort within which a source obeys. A drive reports its frequency to a tenth of a hertz.
pub const OBEYED: f64 = 0.004;
/// The share of its highest effort by which a drive wavers at its current limit.
pub const WAVERING: f64 = 0.01;

// The throttle valve.

/// The factor by which a valve may take longer than its stated travel time, as a motor does under load.
pub const SLOWEST_TRAVEL: f64 = 1.3;
/// The largest ratio of a valve's flow when open to its least flow. Control valves are sold with 30 to 50.
pub const RANGEABILITY: f64 = 50.0;
/// The share of its travel within which a valve begins to open.
pub const WIDEST_DEAD_ZONE: f64 = 0.2;
/// The share of its travel that a valve may lose when it turns round. Makers allow 1 % with a positioner.
pub const WIDEST_PLAY: f64 = 0.01;

// The pipework.

/// The discharge coefficient of a drilled hole: the least, where friction takes most of the head, and the usual one.
pub const LEAST_MU: f64 = 0.38;
pub const USUAL_MU: f64 = 0.62;
/// The friction factor of a test pipe in turbulent flow, to within a half.
pub const USUAL_LAMBDA: f64 = 0.025;
/// The least share of what the pump's curve leaves to a pipe that a sound one holds: a worn pump, and a gauge that reads low.
pub const LEAST_HELD: f64 = WEAKEST_PUMP * WEAKEST_PUMP;
/// The share of a pressure by which ripple and a wandering pump move it.
pub const PRESSURE_RIPPLE: f64 = 0.02;
/// The share by which a pressure must change before that is clearly no ripple.
pub const CLEAR_CHANGE: f64 = 0.05;
/// The pressure that a pipe may show while it is still empty, in Pa. A little water stands over the gauge.
pub const NO_PRESSURE: f64 = 1500.0;
/// The time in which a pump fills an empty pipe. The pipe shows no pressure at all until it is nearly full.
pub const LONGEST_FILLING: Seconds = Seconds(18.0);
/// What hoses and headers may hold beside the pipe itself, in m³: fifteen metres with a bore of 50 mm.
pub const HOSE_VOLUME: f64 = 0.03;
/// The pressure of the air in a pressure tank that holds no water, in Pa.
pub const ATMOSPHERE: f64 = 101_325.0;
/// The air in the largest pressure tank that a bench may have, in m³ at one atmosphere.
pub const LARGEST_VESSEL: f64 = 0.4;
/// The time that a pressure tank may take to show a small fall on a coarse gauge.
pub const BLEED_TIME: Seconds = Seconds(6.0);

// The tanks.

/// The time in which a motorised drain has opened or closed, beyond what the rig file states.
pub const SLOWEST_DRAIN: Seconds = Seconds(15.0);
/// The share of a tank's capacity that noise and sloshing stay within.
pub const RIPPLE: f64 = 0.01;
/// The time for which a sudden load on a scale shows as a flow, through the scale's filter and ours.
pub const LONGEST_PUSH: Seconds = Seconds(3.0);

// The instruments and their lines.

/// The share of its span that a meter may show with no flow.
pub const METER_ZERO: f64 = 0.03;
/// The factor by which a sound instrument may exceed what it is held against, even in a changing flow.
pub const WIDEST_DISAGREEMENT: f64 = 1.3;
/// The longest time between a gauge's conversions, until it has shown its own. Cheap modules take over a second.
pub const SLOWEST_RENEWAL: Seconds = Seconds(2.0);
/// The longest time constant by which a gauge is damped. Transmitters are shipped with up to 2 s.
pub const SLOWEST_DAMPING: Seconds = Seconds(3.0);
/// The age beyond which an instrument's reading says nothing. It covers one slow conversion and a lost reply.
pub const FRESH: Seconds = Seconds(3.0);
/// The same for a drive or a contact, which needs no conversion.
pub const FRESH_READ_BACK: Seconds = Seconds(1.5);
/// The least time that a lost reply costs.
pub const LOST_REPLY: Seconds = Seconds(0.1);
/// The time in which a sound line reads every device, even after a lost reply.
pub const ONE_ROUND: Seconds = Seconds(1.0);
/// The time in which a command is obeyed and read back, with five tries on a bad line.
pub const OBEDIENCE: Seconds = Seconds(4.0);

/// Returns how long a sensor may signal a failure. It follows from what could happen unseen meanwhile.
pub fn longest_failure(role: Role) -> Seconds {
    Seconds(match role {
        // A surge takes a fraction of a second, so only one wild reading is passed over.
        Role::Pressure => 0.0,
        // A weighing ends a second before its tank's interlock would trip.
        Role::Tank(_) => 1.0,
        // The water's temperature endangers nothing, and moves by under 0.1 K in this time.
        Role::Temperature => 30.0,
        // A tap or a meter only spoils a point, and the shortest points last a few seconds.
        _ => 2.0,
    })
}

/// Returns the least and the most pressure, in Pa, that the gauge can steer by. Lower, its zero is too much of it.
/// Higher, a ripple would trip the limit.
pub fn steerable(rig: &Rig) -> [f64; 2] {
    let highest = (1.0 - CLEAR_CHANGE) * rig.limits.pressure;
    [(CLEAR * empty_reading(rig)).min(highest), highest]
}

/// Returns the most that the inlet's gauge may read for an empty pipe, in Pa.
pub fn empty_reading(rig: &Rig) -> f64 {
    NO_PRESSURE + rig.channels[rig.pressure_channel].accuracy.absolute
}
