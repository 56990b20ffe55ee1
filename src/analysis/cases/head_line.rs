//! A point's head line: head = datum − ratio·F + (2 − a_OT)·R.
//!
//! F is the friction with λ_0, and R is the fall in velocity head. `shape` computes both. Once they are known, the
//! head is linear in the ratio and in 2 − a_OT. So a fit can try other values without another pass along the pipe.

/// F and R from the inlet to one place, with their derivatives. Those need only seven digits, and stations are a
/// large part of the memory.
#[derive(Debug, Clone, Copy, Default)]
pub struct Station {
    pub friction: f64,
    pub regain: f64,
    /// R, with each hole weighted by 1/(2 − q), where q is the share of the flow that it takes.
    pub regain_by_branch: f32,
    /// The flow that passes this place, in m³/s.
    pub flow: f32,
    /// The derivatives of F by the whole flow and by the transit flow. The next field holds those of R.
    pub friction_by_flow: [f32; 2],
    pub regain_by_flow: [f32; 2],
    /// The derivative dF/d ln Re, through λ_0 alone.
    pub friction_by_re: f32,
    /// The friction for each metre of pipe at this place: dF/dx.
    pub gradient: f32,
    /// Derivatives of F and R by the inlet's pressure, which sets how the holes share the outflow.
    pub by_pressure: [f32; 2],
}

#[derive(Debug, Clone, Default)]
pub struct Shape {
    /// One station for each usable tap.
    pub stations: Vec<Station>,
    /// The station at the very end of the pipe, beyond the last hole.
    pub end: Station,
    /// The sum of √H over the holes, if the inlet's pressure is known.
    pub root_heads: Option<f64>,
    /// The mean of F over the holes.
    pub mean_friction: f64,
    /// The mean cross-flow at the holes, weighted as their flows are.
    pub crossflow: f64,
    /// Whether the line falls to zero head at some hole.
    pub starved: bool,
    /// The value of 2 − a_OT that was used to share the outflow among the holes.
    pub regain_factor: f64,
    /// The slope of ln μ against cross-flow that was used for the same.
    pub crossflow_slope: f64,
}

/// A stretch between holes.
#[derive(Debug, Clone, Copy)]
pub struct Reach {
    /// The share of the holes' outflow that still passes through it.
    pub share: f64,
    pub lambda0: f64,
    pub re_slope: f64,
    /// The cross-flow at the hole that ends it.
    pub crossflow: f64,
}

/// The coefficients of a head line. `n` is the exponent of Re, if the ratio comes from a law.
#[derive(Debug, Clone, Copy)]
pub struct LineTerms {
    pub ratio: f64,
    pub n: f64,
    pub regain_factor: f64,
}

impl Station {
    pub fn head(&self, line: LineTerms) -> f64 {
        line.regain_factor * self.regain - line.ratio * self.friction
    }
}
