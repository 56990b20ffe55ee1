//! A point's head line: head = datum − ratio·F + (2 − a_OT)·R.
//!
//! F is the friction with λ_0, and R is the fall in velocity head. `shape` computes both.

/// F and R from the inlet to one place, with their derivatives.
#[derive(Debug, Clone, Copy, Default)]
pub struct Station {
    pub friction: f64,
    pub regain: f64,
    /// The flow that passes here.
    pub flow: f64,
    /// Derivatives by the whole flow and by the transit flow.
    pub friction_by_flow: [f64; 2],
    pub regain_by_flow: [f64; 2],
    /// dF/d ln Re through λ_0 alone.
    pub friction_by_re: f64,
    /// dF/dx
    pub gradient: f64,
    /// Derivatives of F and R by the inlet's pressure, which sets how the holes share the outflow.
    pub by_pressure: [f64; 2],
}

#[derive(Debug, Clone, Default)]
pub struct Shape {
    /// One for each tap.
    pub stations: Vec<Station>,
    /// Beyond the last hole, at the very end.
    pub end: Station,
    /// Σ√H over the holes, given an inlet pressure.
    pub root_heads: Option<f64>,
    /// The mean of F over the holes.
    pub mean_friction: f64,
    /// Whether the line falls to zero head at some hole.
    pub starved: bool,
    /// The 2 − a_OT with which the outflow was shared.
    pub regain_factor: f64,
}

/// The coefficients of a head line. `n` is how the ratio follows Re, if it is a law's.
#[derive(Debug, Clone, Copy)]
pub struct Line {
    pub ratio: f64,
    pub n: f64,
    pub regain_factor: f64,
}

impl Station {
    pub fn head(&self, line: Line) -> f64 {
        line.regain_factor * self.regain - line.ratio * self.friction
    }
}
