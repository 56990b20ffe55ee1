//! What can be wrong with a planned point, as a flag and as a sentence.
//!
//! Each doubt has a flag for the table of points, and most have a sentence with a remedy. The doubts
//! are declared with the most serious first, so sorting them gives the order of the warnings.
//! Transitional flow gets only a flag, and so does a point beyond the paper's range.

use super::Assumed;

/// A problem that a planned point may have. The variants are ordered with the most serious first.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Doubt {
    FlowUnreachable,
    NoSteadyState,
    HeadUsedUp,
    Unreachable,
    TankCannotDrain,
    FillsTooFast,
    /// A reading is outside the range of a channel. This variant and the next hold the channel's name.
    OutOfRange(String),
    OutsideCalibration(String),
    LostInNoise,
    FlowUncertain,
    Transitional,
    Extrapolated,
}

impl Doubt {
    pub fn flag(&self) -> String {
        match self {
            Self::FlowUnreachable => "flow_not_reached",
            Self::NoSteadyState => "no_steady_state",
            Self::HeadUsedUp => "head_used_up",
            Self::Unreachable => "pressure_not_reached",
            Self::TankCannotDrain => "tank_cannot_drain",
            Self::FillsTooFast => "short_weighing",
            Self::OutOfRange(channel) => return format!("{channel}_out_of_range"),
            Self::OutsideCalibration(channel) => return format!("{channel}_outside_calibration"),
            Self::LostInNoise => "lost_in_noise",
            Self::FlowUncertain => "flow_uncertain",
            Self::Transitional => "transitional",
            Self::Extrapolated => "extrapolated",
        }
        .to_owned()
    }

    pub fn trouble_and_remedy(&self, assumed: &Assumed) -> Option<(String, &'static str)> {
        let (trouble, remedy) = match self {
            Self::NoSteadyState => {
                ("the head falls to zero along the pipe", "raise the pressure, or use fewer holes")
            }
            Self::HeadUsedUp => (
                "friction takes so much of the head that the taps cannot tell how the holes share the flow, so there will be no λ_d or μ",
                "use a wider or shorter pipe, or fewer or smaller holes",
            ),
            Self::Unreachable => {
                ("the pump cannot reach the pressure", "lower it, or use fewer or smaller holes")
            }
            Self::TankCannotDrain => (
                "water enters a tank faster than its drain can empty it",
                "lower the pressure, or use fewer or smaller holes",
            ),
            Self::FillsTooFast => (
                "a tank is full before `collect.min` has passed",
                "shorten that time, or lower the pressure",
            ),
            Self::OutOfRange(channel) => {
                let trouble = format!("{channel} is out of its range");
                return Some((trouble, "change the pressure, or fit another sensor"));
            }
            Self::OutsideCalibration(channel) => {
                let trouble = format!("{channel} is outside its calibration");
                return Some((trouble, "calibrate it over a wider range"));
            }
            Self::LostInNoise => (
                "friction is lost in the noise or the regain, with λ_d/λ_0 uncertain by over 10 %",
                "use a narrower or longer pipe or finer gauges, or add pipes that fix a_OT",
            ),
            Self::FlowUncertain => (
                "the weighing ends before the flow reaches `flow_uncertainty`",
                "raise `collect.max`, or ask for less",
            ),
            // A flow that is out of reach gets a sentence for its own pipe.
            Self::Transitional | Self::FlowUnreachable => return None,
            // A bench exists to go beyond the paper's range, so that needs no warning.
            Self::Extrapolated if assumed.re_range == Assumed::default().re_range => return None,
            Self::Extrapolated => {
                let trouble = format!("the flow is outside {},", assumed.range_text());
                return Some((trouble, "these predictions are extrapolated"));
            }
        };
        Some((trouble.to_owned(), remedy))
    }
}
