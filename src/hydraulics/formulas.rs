//! The named friction formulas side by side, each with the range that it is meant for.
//!
//! A formula still gives a number outside its range, and nothing in that number shows that it is wrong. So a table
//! records the zones of flow in which each formula holds. A use outside them gives a warning, and a choice that
//! would give no friction at all is refused.

use super::friction::{self, LAMINAR_END, Lambda0, TURBULENT_START, Zone};
use crate::error::{Error, Result};
use crate::units::significant;

/// The Re below which Blasius fitted his formula to measurements.
const BLASIUS_END: f64 = 1e5;
/// The highest Re on the Moody chart. The next constant is its highest relative roughness.
const CHARTED_RE: f64 = 1e8;
const CHARTED_ROUGHNESS: f64 = 0.05;

#[derive(Debug, Clone, Copy)]
pub struct Formula {
    pub name: &'static str,
    /// The formula's range in words; ε is the relative roughness.
    pub range: &'static str,
    /// The choice of λ_0 that uses this formula alone, if there is one.
    choice: Option<Lambda0>,
    zones: &'static [Zone],
    highest_re: f64,
    lambda: fn(f64, f64) -> f64,
}

const LAMINAR: (&str, &[Zone]) = ("Re < 2320", &[Zone::Laminar]);
const TRANSITION: (&str, &[Zone]) = ("Re 2320 to 4000", &[Zone::Transition]);
const SMOOTH: (&str, &[Zone]) = ("Re 4000 to 10/ε", &[Zone::Smooth]);
const TURBULENT: (&str, &[Zone]) = ("Re > 4000", &[Zone::Smooth, Zone::Mixed, Zone::Rough]);
const ROUGH: (&str, &[Zone]) = ("Re > 500/ε", &[Zone::Rough]);

pub const FORMULAS: [Formula; 9] = [
    Formula::new("poiseuille", LAMINAR, |re, _| friction::poiseuille(re)),
    Formula::new("bashta", LAMINAR, |re, _| friction::bashta(re)),
    Formula::new("frenkel", TRANSITION, |re, _| friction::frenkel(re)),
    Formula {
        range: "Re 4000 to 10/ε, and < 1e5",
        highest_re: BLASIUS_END,
        choice: Some(Lambda0::Blasius),
        ..Formula::new("blasius", SMOOTH, |re, _| friction::blasius(re))
    },
    Formula::new("konakov", SMOOTH, |re, _| friction::konakov(re)).chosen_as(Lambda0::Konakov),
    Formula::new("colebrook", TURBULENT, friction::colebrook).chosen_as(Lambda0::Colebrook),
    Formula::new("altshul", TURBULENT, friction::altshul).chosen_as(Lambda0::Altshul),
    Formula::new("shifrinson", ROUGH, |_, roughness| friction::shifrinson(roughness))
        .chosen_as(Lambda0::Shifrinson),
    Formula::new("nikuradse", ROUGH, |_, roughness| friction::nikuradse(roughness))
        .chosen_as(Lambda0::Nikuradse),
];

impl Formula {
    const fn chosen_as(self, choice: Lambda0) -> Self {
        Self { choice: Some(choice), ..self }
    }

    const fn new(
        name: &'static str,
        (range, zones): (&'static str, &'static [Zone]),
        lambda: fn(f64, f64) -> f64,
    ) -> Self {
        Self { name, choice: None, range, zones, highest_re: f64::INFINITY, lambda }
    }

    /// Returns λ, or `None` where the formula gives none. A rough pipe's formula gives none for a smooth pipe.
    pub fn at(&self, re: f64, roughness: f64) -> Option<f64> {
        Some((self.lambda)(re, roughness)).filter(|lambda| lambda.is_finite() && *lambda > 0.0)
    }

    pub fn covers(&self, re: f64, roughness: f64) -> bool {
        self.zones.contains(&Zone::of(re, roughness)) && re <= self.highest_re
    }
}

/// Refuses a rough pipe's formula for a smooth pipe, to which it would give no friction at all.
pub fn check_formula(choice: Lambda0, roughness: f64) -> Result<()> {
    if roughness > 0.0 || !matches!(choice, Lambda0::Shifrinson | Lambda0::Nikuradse) {
        return Ok(());
    }
    Err(Error::input(
        format!("{choice:?}'s formula is for rough pipes, and the roughness is zero"),
        "give the pipe's roughness, or choose another formula",
    ))
}

/// Says why this choice of λ_0 should not be trusted here, if it should not.
pub fn range_warning(choice: Lambda0, re: f64, roughness: f64) -> Option<String> {
    let place = format!("Re {} and ε {}", significant(re, 3), significant(roughness, 2));
    if (LAMINAR_END..TURBULENT_START).contains(&re) {
        return Some(format!(
            "flow at {place} is between laminar and turbulent, where no formula for λ is reliable"
        ));
    }
    if re > CHARTED_RE || (re >= TURBULENT_START && roughness > CHARTED_ROUGHNESS) {
        return Some(format!("{place} lie beyond the measurements behind every formula for λ"));
    }

    let formula = FORMULAS.iter().find(|formula| formula.choice == Some(choice))?;
    (re >= TURBULENT_START && !formula.covers(re, roughness))
        .then(|| format!("{choice:?}'s formula is for {}, and is used at {place}", formula.range))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn altshul_is_within_four_percent_of_each_zone_except_for_new_steel() {
        // At a velocity of 1 m/s and with ν = 1.3e-6 m²/s, a bore of 130 mm gives Re 100,000.
        let (bore, re) = (0.13, 1e5);
        let percent_lower =
            |other: f64, roughness: f64| 100.0 * (1.0 - other / friction::altshul(re, roughness));
        let old_steel = 1.5e-3 / bore;
        assert!((percent_lower(friction::shifrinson(old_steel), old_steel) - 1.4).abs() < 0.05);
        for (roughness, expected) in [(4e-6, 0.9), (1e-5, 2.5), (3e-5, 6.9)] {
            let lower = percent_lower(friction::blasius(re), roughness / bore);
            assert!((lower - expected).abs() < 0.05, "{lower}");
        }
    }

    #[test]
    fn a_formula_outside_its_range_is_named() {
        assert!(range_warning(Lambda0::Blasius, 2e5, 0.0).unwrap().contains("Blasius"));
        assert!(range_warning(Lambda0::Konakov, 1e6, 1e-3).unwrap().contains("Konakov"));
        assert!(range_warning(Lambda0::Colebrook, 3000.0, 0.0).unwrap().contains("between"));
        assert_eq!(range_warning(Lambda0::Colebrook, 1e5, 4e-4), None);
        assert_eq!(range_warning(Lambda0::Nikuradse, 1000.0, 0.0), None);
    }
}
