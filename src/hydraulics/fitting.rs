//! A fitting in a pipe without holes: a bend, a valve, a change of bore, an orifice plate or a Venturi.
//!
//! The loss of total head is K·V²/2g, with V in the narrower of the two bores.

use super::{Head, circle_area, jet_speed};

/// The density for which Kv is defined, in kg/m³.
const KV_DENSITY: f64 = 999.1;
/// The US gallons in a minute at one psi, for each m³ in an hour at one bar.
pub const CV_PER_KV: f64 = 1.156;

#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Fitting {
    /// The distance from the inlet, in m.
    pub at: f64,
    /// The bore beyond it, if that is another.
    pub diameter_after: Option<f64>,
    /// The diameter of a meter's opening. The first tap beyond the fitting then reads the head there.
    pub throat: Option<f64>,
}

impl Fitting {
    /// Returns the bore in which K takes its velocity, for a pipe of this bore.
    pub fn narrower(self, diameter: f64) -> f64 {
        self.diameter_after.unwrap_or(diameter).min(diameter)
    }

    /// Returns what the velocity head gains across it, in velocity heads of the narrower bore.
    pub fn speeding_up(self, diameter: f64) -> f64 {
        let share = |bore: f64| (self.narrower(diameter) / bore).powi(4);
        share(self.diameter_after.unwrap_or(diameter)) - share(diameter)
    }
}

/// Returns Kv = 3600·S·√(2·10⁵/(999.1·K)): the m³ that pass in an hour under one bar.
pub fn kv(k: f64, diameter: f64) -> f64 {
    3600.0 * circle_area(diameter) * (2e5 / (KV_DENSITY * k)).sqrt()
}

/// Returns Q = S·√(2gΔh/(1 − β⁴)): what a throat would pass with a discharge coefficient of 1.
pub fn ideal_flow(throat: f64, diameter: f64, fall: Head) -> f64 {
    circle_area(throat) * jet_speed(fall) / (1.0 - (throat / diameter).powi(4)).sqrt()
}

#[test]
fn matches_the_examples_of_the_fluids_package() {
    // `K_to_Kv(15.15337460039990, 0.015)` is 2.312, and `K_to_Cv(16, 0.015)` is 2.6012.
    assert!((kv(15.153_374_6, 0.015) - 2.312).abs() < 1e-3);
    assert!((CV_PER_KV * kv(16.0, 0.015) - 2.6012).abs() < 2e-3);
}
