//! Weighs each hypothesis against the data, and the paper's law against the others.
//!
//! Each hypothesis is fitted with c and n held at its own values, and its χ² is compared with that of the free fit.
//! The data are inconsistent with the law if they exclude it, or favour no effect. To be consistent, the law must
//! also beat both no effect and a ratio of 1, in a fit that is not poor. So weak data give an inconclusive verdict,
//! and never count as agreement.

use super::comparison::Comparison;
use super::fitter::{Fitter, tested_limits};
use super::hypothesis::{Hypothesis, Judged};
use super::results::Verdict;
use super::trial::{LEVEL, SLOPE, Trial};
use crate::hydraulics::model::{Basis, PowerLaw};

/// The chance of excluding a true law: the usual level and a stricter one. The stricter one applies to data that
/// cannot tell the law from no effect. At the usual level, such data could give only false alarms.
const EXCLUSION_CHANCE: (f64, f64) = (0.05, 0.001);

impl Fitter<'_> {
    /// Returns the χ² of a hypothesis, at its best within the rounding of its coefficients.
    pub fn chi2_of(&mut self, hypothesis: &Hypothesis) -> f64 {
        let (solution, PowerLaw { c, n }) = (self.solution(hypothesis.basis), hypothesis.law);
        let about = |value: f64| [value - hypothesis.rounding, value + hypothesis.rounding];
        let limits = tested_limits(solution).with(LEVEL, about(c)).with(SLOPE, about(n));
        // The search starts from the exponent at which the hypothesis meets the fit in the middle of the data.
        let mut trial = Trial { pivot: 0.0, ..solution.trial.clone() };
        let meeting = (trial.parameters[LEVEL] / c).ln() / solution.trial.pivot;
        trial.parameters[SLOPE] = if meeting.is_finite() { meeting } else { n };
        trial.parameters[LEVEL] = c;
        self.refit(trial, &limits).0.chi2
    }

    /// Says whether the free fit on a basis excludes a hypothesis of this χ², at this chance of error.
    fn excludes(&mut self, basis: Basis, chi2: f64, chance: f64) -> bool {
        let solution = self.solution(basis);
        let limits = tested_limits(solution);
        let free = if limits.a_ot_prior {
            self.refit(solution.trial.clone(), &limits).0.chi2
        } else {
            solution.trial.chi2
        };
        (chi2 - free) / solution.inflation > solution.freedom.joint_limit(chance)
    }

    /// Judges the three hypotheses of the verdict, whose χ² are known, and then the user's own.
    pub fn judge_all(&mut self, test: Comparison, rivals: &[Hypothesis]) -> Vec<Judged> {
        let known = [
            (Hypothesis::paper(Basis::Inlet), test.chi2_law),
            (Hypothesis::no_effect(), test.chi2_no_effect),
            (Hypothesis::unity(Basis::Inlet), test.chi2_unity),
        ];
        let own: Vec<_> = rivals.iter().map(|rival| (rival.clone(), self.chi2_of(rival))).collect();
        let judge = |(hypothesis, chi2): (Hypothesis, f64)| {
            let excluded = self.excludes(hypothesis.basis, chi2, EXCLUSION_CHANCE.0);
            Judged { hypothesis, chi2, excluded }
        };
        let mut judged: Vec<Judged> = known.into_iter().chain(own).map(judge).collect();
        judged[0].excluded = test.law_excluded;
        judged
    }
}

impl Comparison {
    pub(super) fn new(fitter: &mut Fitter, basis: Basis, chi2_no_effect: f64) -> Self {
        let solution = fitter.solution(basis);
        let chi2_law = fitter.chi2_of(&Hypothesis::paper(basis));
        let scatter = (chi2_law.min(chi2_no_effect) / (solution.dof + 2) as f64).max(1.0);
        let decisive_gap = scatter * fitter.decisive(solution.freedom);
        let separated = (chi2_law - chi2_no_effect).abs() > decisive_gap;
        let chance = if separated { EXCLUSION_CHANCE.0 } else { EXCLUSION_CHANCE.1 };
        Self {
            chi2_law,
            chi2_no_effect,
            chi2_unity: if basis == Basis::Local {
                chi2_no_effect
            } else {
                fitter.chi2_of(&Hypothesis::unity(basis))
            },
            decisive_gap,
            law_excluded: fitter.excludes(basis, chi2_law, chance),
        }
    }

    pub(super) fn verdict(self, poor: bool) -> Verdict {
        if self.law_excluded || self.favours_no_effect() {
            Verdict::Inconsistent
        } else if self.favours_law() && self.beats_unity() && !poor {
            Verdict::Consistent
        } else {
            Verdict::Inconclusive
        }
    }
}
