//! Water at one atmosphere, against temperature.
//!
//! Density comes from Kell's equation, and viscosity from that of IAPWS, for 0 to 95 °C. One constructor refuses a
//! temperature outside that range. Another takes the nearest one within it, because a live or perturbed value must
//! not cause an error. The cubics of Karpenko, Rudakova and Polischuk are here too, and reproduce the figures of
//! their paper.

use std::ops::RangeInclusive;

use super::G;
use crate::error::{Error, Result};
use crate::hydraulics::{Head, Pascals};

/// The true mass of water for each unit that a scale reads in air, if it was adjusted with steel weights.
pub const BUOYANCY: f64 = 1.001_06;
pub const CELSIUS_RANGE: RangeInclusive<f64> = 0.0..=95.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Water {
    /// The density, in kg/m³.
    pub density: f64,
    /// The dynamic viscosity, in Pa·s.
    pub dynamic_viscosity: f64,
    /// The kinematic viscosity, in m²/s.
    pub kinematic_viscosity: f64,
}

impl Water {
    /// The weight ρg at 1000 kg/m³, in Pa for each metre of head. It is for bounds, where the temperature does not
    /// matter.
    pub const NOMINAL_WEIGHT: f64 = 1000.0 * G;

    /// Returns water at a temperature from 0 to 95 °C. It is within 0.01 % of IAPWS-95 in density (Kell's 1975
    /// equation) and 0.1 % in viscosity (IAPWS's 2009 equation for liquid water at 0.1 MPa).
    pub fn at(celsius: f64) -> Result<Self> {
        if !CELSIUS_RANGE.contains(&celsius) {
            let cause = format!("a water temperature of {celsius:.1} °C is outside 0 to 95 °C");
            return Err(Error::input(
                cause,
                "check the temperature and its unit; only liquid water is covered",
            ));
        }
        Ok(Self::near(celsius))
    }

    /// Returns what [`Water::at`] gives at the nearest temperature in range. It is for perturbed or live values.
    pub fn near(celsius: f64) -> Self {
        let t = celsius.clamp(*CELSIUS_RANGE.start(), *CELSIUS_RANGE.end());
        let kell = [
            -280.542_53e-12,
            105.563_02e-9,
            -46.170_461e-6,
            -7.987_040_1e-3,
            16.945_176,
            999.839_52,
        ];
        let density = polynomial(&kell, t) / (1.0 + 16.879_85e-3 * t);
        let reduced = (t + 273.15) / 300.0;
        let terms = [(280.68, -1.9), (511.45, -7.7), (61.131, -19.6), (0.459_03, -40.0)];
        let dynamic_viscosity = 1e-6 * terms.iter().map(|&(a, b)| a * reduced.powf(b)).sum::<f64>();
        Self { density, dynamic_viscosity, kinematic_viscosity: dynamic_viscosity / density }
    }

    /// Returns water by the cubics (9) to (11) of Karpenko, Rudakova and Polischuk, which were fitted from 0 to 50
    /// °C.
    pub fn karpenko(celsius: f64) -> Self {
        Self {
            density: polynomial(&[3.3002e-5, -0.0074, 0.0523, 999.8715], celsius),
            dynamic_viscosity: 1e-3
                * polynomial(&[-6.8544e-6, 9.4051e-4, -0.0546, 1.7789], celsius),
            kinematic_viscosity: 1e-6
                * polynomial(&[-6.9111e-6, 9.4594e-4, -0.0546, 1.7788], celsius),
        }
    }

    pub fn head_of(self, pressure: Pascals) -> Head {
        Head(pressure.0 / (self.density * G))
    }

    pub fn pressure_of(self, head: Head) -> Pascals {
        Pascals(head.0 * self.density * G)
    }

    pub fn reynolds(self, flow: f64, diameter: f64) -> f64 {
        flow / super::circle_area(diameter) * diameter / self.kinematic_viscosity
    }
}

/// Evaluates a polynomial by Horner's rule. The highest power comes first.
fn polynomial(coefficients: &[f64], x: f64) -> f64 {
    coefficients.iter().fold(0.0, |sum, c| sum * x + c)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn matches_iapws_95() {
        for row in crate::hydraulics::table_rows(include_str!("../../tests/data/water.csv")) {
            let water = Water::at(row[0]).unwrap();
            assert!((water.density / row[1] - 1.0).abs() < 1e-4, "{row:?}");
            assert!((water.kinematic_viscosity / row[2] - 1.0).abs() < 1e-3, "{row:?}");
        }
    }

    #[test]
    fn karpenkos_viscosity_strays_from_iapws_by_just_over_one_percent() {
        let stray = |celsius: f64| {
            let (cubic, standard) = (Water::karpenko(celsius), Water::near(celsius));
            assert!((cubic.density / standard.density - 1.0).abs() < 1e-3);
            assert!((cubic.dynamic_viscosity / standard.dynamic_viscosity - 1.0).abs() < 0.013);
            (cubic.kinematic_viscosity / standard.kinematic_viscosity - 1.0).abs()
        };
        let worst = (0..=50).map(f64::from).map(stray).fold(0.0, f64::max);
        assert!((worst - 0.012).abs() < 1e-3, "{worst}");
    }

    #[test]
    fn ice_is_refused() {
        assert!(Water::at(-1.0).unwrap_err().cause().contains("temperature"));
    }
}
