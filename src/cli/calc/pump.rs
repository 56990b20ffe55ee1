//! `calc pump`: the speed for a duty point, and what it saves against a throttle.
//!
//! The pump's curve is a parabola through the shut-off head and one rated point, or it comes from a rig
//! file. The affinity laws give the frequency at which the curve meets the duty point. A throttled pump
//! gives the same flow at its rated speed, and wastes the extra head. The same efficiency is assumed
//! for both, so the command warns at a low speed, where that is not true.

use std::path::PathBuf;

use crate::cli::answer::{Answer, field};
use crate::cli::quantity::{PressureOrHead, allow_minus, positive, share, water_temperature};
use crate::error::{Error, Result};
use crate::formats::Rig;
use crate::hydraulics::Head;
use crate::hydraulics::pump::{PumpCurve, hydraulic_power};
use crate::hydraulics::water::Water;
use crate::units::Dimension::{Flow, Frequency};
use crate::units::show;

/// The share of its rated speed below which a pump loses efficiency, so that the affinity laws hold less well.
const SLOWEST_SHARE: f64 = 0.5;

/// The drive frequency for a duty point, and the power by speed control against throttling
#[derive(Debug, clap::Args)]
#[command(mut_args = allow_minus)]
#[command(
    after_help = "Example:\n  pipebench calc pump --flow \"4 L/s\" --pressure \"0.2 MPa\" \\\n      \
    --shut-off-head \"50 m\" --rated-flow \"5 L/s\" --rated-head \"40 m\""
)]
pub struct Args {
    /// The duty point's flow
    #[arg(long, value_parser = positive(Flow))]
    flow: f64,
    /// The duty point's pressure, or a head in metres
    #[arg(long, visible_alias = "head", value_parser = PressureOrHead::parse)]
    pressure: PressureOrHead,
    /// The pump's head with no flow, at its rated frequency
    #[arg(long, requires_all = ["rated_flow", "rated_head"], value_parser = PressureOrHead::parse)]
    shut_off_head: Option<PressureOrHead>,
    /// The flow at one point of the rated curve
    #[arg(long, requires = "shut_off_head", value_parser = positive(Flow))]
    rated_flow: Option<f64>,
    /// The head at that point
    #[arg(long, requires = "shut_off_head", value_parser = PressureOrHead::parse)]
    rated_head: Option<PressureOrHead>,
    /// The frequency of the rated curve
    #[arg(long, default_value = "50 Hz", requires = "shut_off_head", value_parser = positive(Frequency))]
    rated_frequency: f64,
    /// Take the curve from a rig file instead [default: the simulated rig]
    #[arg(long, value_name = "FILE", conflicts_with = "shut_off_head")]
    rig: Option<PathBuf>,
    /// Of pump and motor together; with it the powers are electrical, not hydraulic
    #[arg(long, value_parser = share(0.01))]
    efficiency: Option<f64>,
    /// Of the water
    #[arg(long, default_value = "20 °C", value_parser = water_temperature)]
    temperature: f64,
}

impl Args {
    /// Returns the pump's curve, and the highest frequency that it may run at, in Hz.
    fn pump(&self, water: Water, answer: &mut Answer) -> Result<(PumpCurve, f64)> {
        let (Some(shut_off), Some(flow), Some(head)) =
            (self.shut_off_head, self.rated_flow, self.rated_head)
        else {
            let rig = self.rig.as_deref().map_or_else(Rig::simulated, Rig::load)?;
            let advice = "; describe your own with --shut-off-head, --rated-flow and --rated-head";
            if self.rig.is_none() {
                answer.warnings.push(format!("this is the simulated rig's pump{advice}"));
            }
            return Ok((rig.pump.curve, rig.limits.frequency));
        };
        let (Head(shut_off_head), Head(head)) = (shut_off.of(water), head.of(water));
        if head > shut_off_head {
            let remedy = "check both heads; a pump's head falls as its flow rises";
            return Err(Error::input("the rated head is above the shut-off head", remedy));
        }
        let (droop, rated_frequency) =
            ((shut_off_head - head) / (flow * flow), self.rated_frequency);
        Ok((PumpCurve { shut_off_head, rated_frequency, droop }, rated_frequency))
    }

    pub fn answer(self) -> Result<Answer> {
        let (mut answer, water) = (Answer::default(), Water::at(self.temperature)?);
        let (curve, highest) = self.pump(water, &mut answer)?;
        let (flow, head) = (self.flow, self.pressure.of(water));
        let frequency = curve.frequency_for(head, flow);
        let power = |head| hydraulic_power(water, flow, head) / self.efficiency.unwrap_or(1.0);
        // A throttle can only lower the head, so the pump must give at least the duty's head at its rated speed.
        let full_speed = Some(curve.head(curve.rated_frequency, flow))
            .filter(|&full| full.0 >= head.0 * (1.0 - 1e-9));
        let kind = if self.efficiency.is_some() { "electrical" } else { "hydraulic" };
        answer.fact(field("flow_m3_s", "Flow", "L/s"), flow);
        answer.fact(field("head_m", "Head", "m"), head.0);
        answer.fact(field("frequency_hz", "Drive frequency", "Hz"), frequency);
        answer.fact(
            field("reachable", "Within the pump's reach", ""),
            frequency <= highest * (1.0 + 1e-9),
        );
        answer.fact(
            field("throttled_head_m", "Head at rated speed, before a throttle", "m"),
            full_speed.map(|head| head.0),
        );
        answer.fact(field("power_kind", "Power is", ""), kind);
        answer.fact(field("speed_control_power_w", "  by speed control", "kW"), power(head));
        answer.fact(field("throttling_power_w", "  by throttling", "kW"), full_speed.map(power));
        answer.fact(
            field("saving", "  saved", "%").decimals(1),
            full_speed.map(|full| 1.0 - head.0 / full.0),
        );
        if frequency > highest * (1.0 + 1e-9) {
            let (needed, highest) = (show(frequency, "Hz"), show(highest, "Hz"));
            answer
                .warnings
                .push(format!("this duty needs {needed}, and the pump's limit is {highest}"));
        }
        if frequency < SLOWEST_SHARE * curve.rated_frequency {
            let doubt =
                "below half its rated speed a pump loses efficiency, so it saves less than this";
            answer.warnings.push(doubt.to_owned());
        }
        Ok(answer)
    }
}
