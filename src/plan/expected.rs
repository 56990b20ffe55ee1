//! The fit and the intervals that the analysis gives for predicted points.
//!
//! The predicted points have no noise, but they carry the uncertainties of a real run. The analysis
//! therefore gives the intervals that a run can expect. The chance of a verdict is calculated from the
//! differences in χ² between the hypotheses, so no random trials are needed.

use statrs::distribution::{ContinuousCDF, Normal};

use super::{Assumed, Conditions};
use crate::analysis::{self, Analysis, Comparison, Fit, Origin};
use crate::error::Result;
use crate::hydraulics::model::{Basis, Laws, PowerLaw};
use crate::measurement::{Dataset, Measurement};
use crate::stats::interval::{Estimate, chi2_at};

/// The usual aim for the power of a test.
const FAIR_CHANCE: f64 = 0.8;
const QUANTILES: u32 = 20;

/// The campaign's fit on the inlet basis, with the intervals that a run can expect.
#[derive(Debug, Clone, PartialEq)]
pub struct ExpectedFit {
    pub c: Estimate,
    pub n: Estimate,
    /// The fitted a_OT. It is `None` if the points cannot give it.
    pub a_ot: Option<Estimate>,
    pub has_meaning: bool,
    pub re_range: [f64; 2],
    /// The chance of telling the paper's law from no effect, if the law is true. It is `None` for plain pipes.
    pub chance: Option<f64>,
}

impl ExpectedFit {
    pub(super) fn new(fit: &Fit) -> Self {
        Self {
            c: fit.c,
            n: fit.n,
            a_ot: fit.a_ot.filter(|a_ot| a_ot.origin == Origin::Fitted).map(|a_ot| a_ot.estimate),
            has_meaning: fit.has_meaning(),
            re_range: fit.re_range,
            chance: fit.comparison.map(|comparison| chance(comparison, fit.dof)),
        }
    }
}

/// Returns the chance of a `consistent` verdict, from the gaps in χ² that points without noise give.
///
/// Noise scatters a gap Δ with a standard deviation of 2√Δ. When noise makes χ² large, it also raises
/// the gap that counts as decisive. The law must beat a ratio of 1 on both bases. Those two tests are
/// alike but not the same, so the chance lies between the product of their chances and the smaller one.
fn chance(comparison: Comparison, dof: usize) -> f64 {
    let (normal, freedom) = (Normal::standard(), (dof + 2) as f64);
    let at_quantile = |k: u32| {
        let z = normal.inverse_cdf((f64::from(k) + 0.5) / f64::from(QUANTILES));
        let decisive = comparison.decisive_gap * (chi2_at(z, freedom) / freedom).max(1.0);
        let [local, inlet] = [comparison.chi2_no_effect, comparison.chi2_unity].map(|chi2| {
            let gap = (chi2 - comparison.chi2_law).max(f64::MIN_POSITIVE);
            normal.cdf((gap - decisive) / (2.0 * gap.sqrt()))
        });
        local.min(inlet).midpoint(local * inlet)
    };
    (0..QUANTILES).map(at_quantile).sum::<f64>() / f64::from(QUANTILES)
}

pub fn analyze(measurements: Vec<Measurement>, conditions: &Conditions) -> Result<Analysis> {
    analysis::analyze(&Dataset { measurements, ..Dataset::default() }, &conditions.analysis())
}

pub fn warning(expected: Option<&ExpectedFit>) -> Option<String> {
    let Some(expected) = expected else {
        let lack = "these points cannot give c and n, which take three or more at different Re, each \
                    with two taps or more";
        return Some(lack.to_owned());
    };
    expected.chance.filter(|&chance| chance < FAIR_CHANCE).map(|chance| {
        format!(
            "the chance of telling the paper's law from no effect is only {:.0} %: \
             `pipebench plan --suggest` chooses better pipes",
            100.0 * chance
        )
    })
}

impl Conditions {
    pub(super) fn analysis(&self) -> analysis::AnalysisOptions {
        let (lambda0, model) = (self.assumed.laws.lambda0, self.model);
        analysis::AnalysisOptions {
            lambda0,
            model,
            is_brief: true,
            ..analysis::AnalysisOptions::default()
        }
    }

    /// Returns the same conditions with the paper's ratio, or `None` if they already have it.
    pub(super) fn under_the_papers_law(&self) -> Option<Self> {
        let laws = Laws {
            ratio: PowerLaw::PAPER,
            basis: Basis::Inlet,
            own_ratio: None,
            ..self.assumed.laws.clone()
        };
        (laws != self.assumed.laws)
            .then(|| Self { assumed: Assumed { laws, ..self.assumed.clone() }, ..self.clone() })
    }
}
