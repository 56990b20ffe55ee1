//! The laws that a prediction assumes, with their origin and the range in which they hold.
//!
//! The laws are the paper's by default, or come from a fit to a person's own measurements. They keep the range of
//! Re and the hole sizes that were measured, so a prediction outside them can give a warning. Each hole takes the μ
//! of the nearest measured size. Laws from simulated data are marked, because they say nothing about real pipes.

use crate::analysis::{Analysis, Origin, count_text};
use crate::error::{Error, Result};
use crate::hydraulics::formulas::range_warning;
use crate::hydraulics::model::{Basis, Laws, PowerLaw};
use crate::units::{show, significant};

/// The factor by which Re may go beyond the measured range, as it does when the water is a little warmer.
const RANGE_MARGIN: f64 = 1.02;
/// Holes whose sizes are within this share of each other count as the same.
const SAME_HOLE: f64 = 0.02;

#[derive(Debug, Clone, PartialEq)]
pub struct Assumed {
    pub laws: Laws,
    /// Where the ratio comes from, in words, such as `the paper's law`.
    pub origin: String,
    /// The range of Re over which the ratio was measured. It is `None` if no measurement is known.
    pub re_range: Option<[f64; 2]>,
    /// Hole diameters in m, each with its measured μ. They are used in place of `laws.mu`.
    pub measured_mu: Vec<(f64, f64)>,
    /// Whether any of the laws was fitted to simulated data.
    pub simulated: bool,
    pub warnings: Vec<String>,
}

impl Default for Assumed {
    fn default() -> Self {
        Self {
            laws: Laws::PAPER,
            origin: "the paper's law".to_owned(),
            re_range: Some(PowerLaw::PAPERS_RANGE),
            measured_mu: Vec::new(),
            simulated: false,
            warnings: Vec::new(),
        }
    }
}

impl Assumed {
    /// Takes c, n, a_OT and μ from a person's own measurements.
    pub fn measured(analysis: &Analysis, basis: Basis) -> Result<Self> {
        let fit = if basis == Basis::Inlet { &analysis.ratio_fit } else { &analysis.local_fit };
        let Some(fit) = fit.as_ref().filter(|fit| fit.c.value > 0.0) else {
            return Err(Error::input(
                "these measurements give no usable c and n on this basis",
                "run `pipebench analyze` on them to see why",
            ));
        };
        let sized = |fit: &crate::analysis::DischargeFit| Some((fit.hole_diameter?, fit.mu?.value));
        let measured_mu: Vec<(f64, f64)> =
            analysis.discharge_fits.iter().filter_map(sized).collect();
        let a_ot = fit.a_ot.filter(|a_ot| a_ot.origin != Origin::Assumed).map(|a| a.estimate.value);
        let total: f64 = measured_mu.iter().map(|hole| hole.1).sum();
        let mu = (total > 0.0).then(|| total / measured_mu.len() as f64);
        let caveats = [
            (fit.poor, "the fitted law describes its own measurements poorly"),
            (fit.n.half_width() > 0.05, "the measurements leave n uncertain by over 0.05"),
            (fit.comparison.is_none(), "the law was fitted to pipes without holes"),
            (
                analysis.curve.as_ref().is_some_and(|curve| curve.bends),
                "the measurements bend away from any power law; --law fits another form",
            ),
            (a_ot.is_none(), "the measurements give no a_OT; unless --a-ot is given, 0.76 is used"),
            (mu.is_none(), "the measurements give no μ; unless --mu is given, 0.62 is used"),
        ];
        Ok(Self {
            laws: Laws {
                lambda0: analysis.options.lambda0,
                a_ot: a_ot.unwrap_or(Laws::PAPER.a_ot),
                mu: mu.unwrap_or(Laws::PAPER.mu),
                ..Laws::usual(fit.law(), basis)
            },
            origin: format!("the law fitted to {} points", fit.points),
            re_range: Some(fit.re_range),
            measured_mu,
            simulated: analysis.simulated,
            warnings: caveats.iter().filter(|c| c.0).map(|c| c.1.to_owned()).collect(),
        })
    }

    fn nearest_hole(&self, diameter: f64) -> Option<(f64, f64)> {
        let distance = |hole: &(f64, f64)| (hole.0 / diameter).ln().abs();
        self.measured_mu.iter().copied().min_by(|a, b| distance(a).total_cmp(&distance(b)))
    }

    /// Returns the laws with the μ of the nearest hole size that was measured.
    pub fn for_hole(&self, diameter: f64) -> Laws {
        Laws {
            mu: self.nearest_hole(diameter).map_or(self.laws.mu, |hole| hole.1),
            ..self.laws.clone()
        }
    }

    /// Chooses one hole size, and keeps only the μ for that size.
    pub fn fix_hole(&mut self, diameter: f64) {
        self.warnings.extend(self.hole_warning(diameter));
        self.laws = self.for_hole(diameter);
        self.measured_mu.clear();
    }

    pub fn hole_warning(&self, diameter: f64) -> Option<String> {
        let (nearest, _) = self.nearest_hole(diameter)?;
        ((nearest / diameter - 1.0).abs() > SAME_HOLE).then(|| {
            let (wanted, nearest) = (show(diameter, "mm"), show(nearest, "mm"));
            format!("no hole of {wanted} was measured, so μ is that of the {nearest} holes")
        })
    }

    pub fn covers(&self, re: f64) -> bool {
        self.re_range
            .is_none_or(|[low, high]| (low / RANGE_MARGIN..=high * RANGE_MARGIN).contains(&re))
    }

    /// Returns the range in words, such as `Re 1,000 to 100,000, over which the paper's law was measured`.
    pub fn range_text(&self) -> String {
        let [low, high] = self.re_range.unwrap_or_default().map(count_text);
        format!("Re {low} to {high}, over which {} was measured", self.origin)
    }

    /// Returns the warnings for a design. `numbers` holds each pipe's inlet Re, and `roughness` is the
    /// relative roughness.
    pub fn design_warnings(&self, numbers: &[f64], roughness: f64) -> Vec<String> {
        let mut warnings = self.warnings.clone();
        if let Some(&re) = numbers.iter().find(|&&re| !self.covers(re)) {
            warnings.push(format!("Re {} is outside {}", count_text(re), self.range_text()));
        }
        let ratio = numbers.iter().map(|&re| self.laws.ratio.at(re)).fold(1.0, f64::min);
        if ratio < 0.995 {
            warnings.push(format!(
                "this law gives the pipe only {ratio:.2} of a plain pipe's friction; --no-effect is \
                 the cautious choice for a design"
            ));
        }
        warnings
            .extend(numbers.iter().find_map(|&re| range_warning(self.laws.lambda0, re, roughness)));
        warnings
    }

    /// Returns one line that states every assumption.
    pub fn describe(&self) -> String {
        let Laws { ratio, basis, a_ot, mu, .. } = self.laws;
        let on = if basis == Basis::Local { " on the local basis" } else { "" };
        let law = if let Some(own) = &self.laws.own_ratio {
            format!("{}, λ_d/λ_0 = {}{on}", self.origin, own.formula)
        } else if ratio == PowerLaw::UNITY && basis == Basis::Local {
            "holes that add no friction".to_owned()
        } else {
            let (c, n) = (show(ratio.c, ""), show(ratio.n, ""));
            format!("{}, λ_d/λ_0 = {}·Re^{}{on}", self.origin, c.trim(), n.trim())
        };
        let mu = match &self.laws.own_mu {
            Some(own) => format!("= {}", own.formula),
            None if self.measured_mu.len() > 1 => "by hole size".to_owned(),
            None => significant(mu, 3),
        };
        format!("{law}, with a_OT {} and μ {mu}", significant(a_ot, 3))
    }
}
