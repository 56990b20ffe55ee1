//! Interlocks on what only the order of a run can bring to light.
//!
//! A rest, a finished point and a drain that opens alone each take many seconds, and the sequencer arranges them. It
//! reports what it saw as a [`Finding`]. It cannot stop the run: that is decided here.

use super::{Situation, Trip};
use crate::control::envelope::METER_ZERO;
use crate::event::Cause;
use crate::formats::Role;
use crate::sample::{TankId, recorded};
use crate::time::Seconds;
use crate::units::show;

/// The seconds within which the pipe must be at rest, after the pump was told to stop for a pipe change.
const ISOLATING_TIME: Seconds = Seconds(120.0);

#[derive(Debug, Clone, Copy)]
pub enum Finding {
    /// The inlet has settled at this many Pa, with the pump stopped and no supply that could explain it.
    RestsAt(f64),
    /// This flow was caught under this steady pressure.
    Passed { flow: f64, pressure: f64 },
    /// The inlet's meter and the tanks disagree on a point's flow. Both are in m³/s.
    Unbalanced { point: usize, entered: f64, caught: f64 },
    /// One tank's drain was opened alone, and the other tank's scale fell.
    OtherScaleFell { opened: TankId, fell: TankId },
}

/// Trips if the pressure does not go away: at a rest, or before a pipe change.
pub fn pressure_at_rest(situation: &Situation<'_>) -> Option<Trip> {
    let detail = match situation.finding {
        Some(Finding::RestsAt(pressure)) => {
            let reading = show(recorded(pressure, -2), "MPa");
            format!("the inlet still reads {reading} at rest, which is above `rest_pressure`")
        }
        _ if situation.seen.now - situation.isolating? > ISOLATING_TIME => {
            "the pipe stays under pressure with the pump stopped, so it cannot be changed"
                .to_owned()
        }
        _ => return None,
    };
    Some(Trip::new(Cause::PressureNotFollowing, detail))
}

/// Trips if the tanks have caught under half of what entered, or far too little to explain the pump's low pressure.
pub fn lost_water(&Situation { seen, finding, .. }: &Situation<'_>) -> Option<Trip> {
    let detail = match finding? {
        Finding::Passed { flow, pressure } => {
            let least = seen.least_held(seen.read_back?, flow / pressure.sqrt());
            (pressure.max(seen.gauges.pressure(seen.rig)?) < least).then(|| {
                let (pressure, flow) = (show(pressure, "MPa"), show(flow, "L/s"));
                format!("the inlet shows only {pressure}, far less than the pump gives at the {flow} that was caught")
            })
        }
        Finding::Unbalanced { point, entered, caught } => {
            let meter = &seen.rig.channels[seen.rig.channel_with(Role::InletFlow)?];
            (entered > 2.0 * caught + METER_ZERO * meter.span()).then(|| {
                let [entered, caught] = [entered, caught].map(|flow| show(flow, "L/s"));
                format!(
                    "point {point}: the inlet meter shows {entered}, and the tanks caught {caught}"
                )
            })
        }
        _ => None,
    };
    Some(Trip::new(Cause::Burst, detail?))
}

pub fn swapped_scales(situation: &Situation<'_>) -> Option<Trip> {
    let Finding::OtherScaleFell { opened, fell } = situation.finding? else { return None };
    let detail = format!(
        "the {} drain was opened, and the scale of the {} tank fell: the two scales, or the two drains, are swapped",
        opened.name(),
        fell.name()
    );
    Some(Trip::new(Cause::SensorFault, detail))
}
