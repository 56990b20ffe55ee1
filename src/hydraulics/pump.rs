//! A centrifugal pump on a variable-speed drive.
//!
//! The pump's head is a parabola in the flow. The head at no flow grows with the square of the drive's frequency.
//! This simple curve can be solved directly for the frequency that a head and a flow need.

use super::water::Water;
use crate::hydraulics::Head;

/// Returns the hydraulic power ρgQH, in watts.
pub fn hydraulic_power(water: Water, flow: f64, head: Head) -> f64 {
    water.pressure_of(head).0 * flow
}

/// A pump's head against frequency and flow: H = H_0 (f/f_0)² − k·Q².
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct PumpCurve {
    /// H_0: the head with no flow, at the rated frequency.
    pub shut_off_head: f64,
    /// The rated frequency f_0, in Hz.
    pub rated_frequency: f64,
    /// The coefficient k of the fall in head with flow, in s²/m⁵.
    pub droop: f64,
}

impl PumpCurve {
    pub fn head(self, frequency: f64, flow: f64) -> Head {
        let at_no_flow = self.shut_off_head * (frequency / self.rated_frequency).powi(2);
        Head(at_no_flow - self.droop * flow * flow)
    }

    /// Returns the frequency that delivers `flow` at `head`.
    pub fn frequency_for(self, Head(head): Head, flow: f64) -> f64 {
        self.rated_frequency * ((head + self.droop * flow * flow) / self.shut_off_head).sqrt()
    }
}
