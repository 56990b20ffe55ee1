//! Darcy's friction factor λ_0 of a plain pipe.
//!
//! Laminar flow has λ = 64/Re, and turbulent flow has the formula that the user chose. Between Re 2320 and 4000 a
//! straight line in logarithms joins the two, so that λ_0 has no jump. Only the `zones` rule jumps, because it
//! takes each zone's own formula. In this file `roughness` is always relative: ε = k/D.

use std::f64::consts::LN_10;

pub const LAMINAR_END: f64 = 2320.0;
pub const TURBULENT_START: f64 = 4000.0;

/// How λ_0 is found. Each turbulent formula is joined to 64/Re by a straight line in log-log.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, clap::ValueEnum, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Lambda0 {
    #[default]
    #[value(alias = "default")]
    Colebrook,
    Altshul,
    Blasius,
    Konakov,
    Shifrinson,
    Nikuradse,
    /// Each zone's own formula, with jumps at the borders
    Zones,
}

impl Lambda0 {
    pub fn at(self, re: f64, roughness: f64) -> f64 {
        let turbulent = |re: f64| match self {
            Self::Colebrook => colebrook(re, roughness),
            Self::Altshul => altshul(re, roughness),
            Self::Blasius => blasius(re),
            Self::Konakov => konakov(re),
            Self::Shifrinson => shifrinson(roughness),
            Self::Nikuradse => nikuradse(roughness),
            Self::Zones => Zone::of(re, roughness).lambda(re, roughness),
        };
        if self == Self::Zones || re >= TURBULENT_START {
            turbulent(re)
        } else if re <= LAMINAR_END {
            poiseuille(re)
        } else {
            let (low, high) = (poiseuille(LAMINAR_END), turbulent(TURBULENT_START));
            low * (high / low).powf((re / LAMINAR_END).ln() / (TURBULENT_START / LAMINAR_END).ln())
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Zone {
    Laminar,
    Transition,
    Smooth,
    Mixed,
    Rough,
}

impl Zone {
    pub fn of(re: f64, roughness: f64) -> Self {
        match re {
            _ if re < LAMINAR_END => Self::Laminar,
            _ if re < TURBULENT_START => Self::Transition,
            _ if re * roughness < 10.0 => Self::Smooth,
            _ if re * roughness < 500.0 => Self::Mixed,
            _ => Self::Rough,
        }
    }

    fn lambda(self, re: f64, roughness: f64) -> f64 {
        match self {
            Self::Laminar => poiseuille(re),
            Self::Transition => frenkel(re),
            Self::Smooth => blasius(re),
            Self::Mixed => colebrook(re, roughness),
            Self::Rough => shifrinson(roughness),
        }
    }
}

/// Returns λ = 64/Re, for laminar flow below Re 2320.
pub fn poiseuille(re: f64) -> f64 {
    64.0 / re
}

/// Returns λ = 75/Re, for laminar flow in working pipes with bends and fittings.
pub fn bashta(re: f64) -> f64 {
    75.0 / re
}

/// Returns λ = 2.7/Re^0.53, for Re 2320 to 4000.
pub fn frenkel(re: f64) -> f64 {
    2.7 / re.powf(0.53)
}

/// Returns λ = 0.3164/Re^0.25, for smooth pipes (Re < 10/ε) up to Re 100,000.
pub fn blasius(re: f64) -> f64 {
    0.3164 / re.powf(0.25)
}

/// Returns λ = 1/(1.81 lg Re − 1.5)², for smooth pipes.
pub fn konakov(re: f64) -> f64 {
    (1.81 * re.log10() - 1.5).powi(-2)
}

/// Returns λ = 0.11 (ε + 68/Re)^0.25, for all turbulent flow.
pub fn altshul(re: f64, roughness: f64) -> f64 {
    0.11 * (roughness + 68.0 / re).powf(0.25)
}

/// Returns λ = 0.11 ε^0.25, for fully rough pipes (Re > 500/ε).
pub fn shifrinson(roughness: f64) -> f64 {
    0.11 * roughness.powf(0.25)
}

/// Returns λ from 1/√λ = −2 lg(ε/3.71), for fully rough pipes.
pub fn nikuradse(roughness: f64) -> f64 {
    (2.0 * (roughness / 3.71).log10()).powi(-2)
}

/// Returns λ from 1/√λ = −2 lg(2.51/(Re√λ) + ε/3.7), for all turbulent flow.
pub fn colebrook(re: f64, roughness: f64) -> f64 {
    // This is Newton's method on z = ln(2.51/(Re√λ) + ε/3.7). The equation is convex in z, so the method converges
    // from any start.
    let (rough, viscous) = (roughness / 3.7, 2.0 * 2.51 / (LN_10 * re));
    let mut z = (rough + 7.0 * viscous).ln().min(0.0);
    for _ in 0..50 {
        let grown = z.exp();
        let step = (grown + viscous * z - rough) / (grown + viscous);
        z -= step;
        if step.abs() < 1e-8 {
            break;
        }
    }
    (LN_10 / (2.0 * z)).powi(2)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn matches_the_fluids_package() {
        for row in crate::hydraulics::table_rows(include_str!("../../tests/data/friction.csv")) {
            let (re, e) = (row[0], row[1]);
            let ours =
                [Lambda0::default().at(re, e), colebrook(re, e), altshul(re, e), blasius(re)];
            for (ours, theirs) in ours.iter().zip(&row[2..]) {
                assert!((ours / theirs - 1.0).abs() < 1e-8, "{row:?}");
            }
        }
    }
}
