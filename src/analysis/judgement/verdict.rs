//! Weighs each hypothesis against the data, and the paper's law against the others.
//!
//! All hypotheses are rows of one list, and one rule excludes any of them: a free fit is too much better, or another
//! row is decisively better. The data are inconsistent with the law if that rule excludes it. To be consistent, the
//! law must also beat both no effect and a ratio of 1, in a fit that is not poor. So weak data give an inconclusive
//! verdict, and never count as agreement.

use std::rc::Rc;

use super::Judge;
use super::curve::References;
use crate::analysis::fit::solution::inflation;
use crate::analysis::fit::trial::{LEVEL, Trial};
use crate::analysis::results::{Comparison, Fit, Hypothesis, Judged, Parameter, Verdict};
use crate::error::Result;
use crate::hydraulics::model::{Basis, PowerLaw};
use crate::hydraulics::own_law::OwnLaw;
use crate::stats::descent::{LOOSE, TIGHT};

/// The chance of excluding a true law: the usual level and a stricter one. The stricter one applies to the paper's
/// law in data that cannot tell it from no effect. At the usual level, such data could give only false alarms.
const EXCLUSION_CHANCE: (f64, f64) = (0.05, 0.001);
/// The share of that chance that the free curve gets, where the power law tests a hypothesis too.
const CURVES_SHARE: f64 = 0.2;
/// The fall in χ² that each fitted number must bring. One that is not needed brings it 5 % of the time.
const PARAMETER_PRICE: f64 = 4.0;
/// A gap in χ² that the search itself can leave. The earlier of two such rows counts as the better.
const TIE: f64 = 0.1;

impl Judged {
    fn score(&self) -> f64 {
        self.chi2 + PARAMETER_PRICE * self.parameters.len() as f64
    }
}

impl Judge<'_, '_> {
    fn published(&mut self, hypothesis: Hypothesis, basis: Basis) -> Judged {
        let (name, formula, basis) = match hypothesis {
            Hypothesis::Paper => ("the paper's law", "c*Re^n", basis),
            Hypothesis::LevelsOff => ("the law that levels off", "max(1, c*Re^n)", basis),
            Hypothesis::NoEffect => ("no effect", "1", Basis::Local),
            Hypothesis::Unity | Hypothesis::Own => ("a ratio of 1", "1", basis),
        };
        let law = self.fitter.problem.law_of_re(formula);
        let printed = &[PowerLaw::PAPER.c, PowerLaw::PAPER.n][..law.count()];
        let mut trial = self.tested(basis).with_law(Rc::clone(&law), printed);
        for (limits, value) in trial.limits[LEVEL..].iter_mut().zip(printed) {
            // Without this room, precise data could reject the law for its rounding alone.
            *limits = [value - PowerLaw::ROUNDING, value + PowerLaw::ROUNDING];
        }
        Judged {
            hypothesis,
            name: name.to_owned(),
            basis,
            formula: formula.replace("c*Re^n", "2.26*Re^-0.08"),
            fitted: law.filled(printed),
            parameters: Vec::new(),
            chi2: self.refit(trial).chi2,
            excluded: false,
        }
    }

    fn own(&mut self, own: &OwnLaw) -> Result<Judged> {
        let mut trial = self.fitter.fit_own(own, &self.tested(own.basis))?;
        let (chi2, parameters) = (trial.chi2, self.parameters_of(&mut trial));
        let (name, formula, fitted) = (
            own.name.clone(),
            own.formula.to_string(),
            trial.law.filled(&trial.parameters[LEVEL..]),
        );
        Ok(Judged {
            hypothesis: Hypothesis::Own,
            name,
            basis: own.basis,
            formula,
            fitted,
            parameters,
            chi2,
            excluded: false,
        })
    }

    fn parameters_of(&mut self, trial: &mut Trial) -> Vec<Parameter> {
        let (law, usual) = (Rc::clone(&trial.law), self.fitter.pipe_scatter());
        if law.count() == 0 {
            return Vec::new();
        }
        let mut best = (f64::INFINITY, usual);
        if law.goes_beyond_re() {
            self.fitter.try_less_scatter(&trial.clone(), |fitter, size, price| {
                let minimum = fitter.converge(trial, LOOSE);
                let deviance =
                    minimum.chi2 + price + minimum.quadratic.log_determinant(|k| trial.is_free(k));
                let is_better = deviance < best.0;
                best = if is_better { (deviance, size) } else { best };
                is_better
            });
        }
        self.fitter.set_pipe_scatter(best.1);
        let (minimum, solution) = (self.fitter.converge(trial, TIGHT), self.solution(trial.basis));
        let spread = (
            inflation(minimum.chi2, (solution.dof + 2).saturating_sub(law.count())),
            solution.freedom,
        );
        let search = self.fitter.search(trial, LOOSE);
        let parameters = law.parameters(search, (&trial.parameters, &minimum), spread, &mut |at| {
            self.fitter.evaluate(trial, at)
        });
        self.fitter.set_pipe_scatter(usual);
        parameters
    }

    /// Gives each fit its verdict. Returns the hypotheses of the inlet fit, and the index of the best.
    pub(super) fn weigh_all(
        &mut self,
        rivals: &[OwnLaw],
        references: &[References; 2],
        fit: &mut Fit,
        local_fit: Option<&mut Fit>,
    ) -> Result<(Vec<Judged>, usize)> {
        let no_effect = self.published(Hypothesis::NoEffect, Basis::Local);
        let own = |law: &OwnLaw| {
            self.own(law)
                .map_err(|error| error.at(format_args!("--law \"{}={}\"", law.name, law.formula)))
        };
        let own: Vec<Judged> = rivals.iter().map(own).collect::<Result<_>>()?;
        let mut rows_for = |fit: &mut Fit| {
            let [paper, unity, levels_off] =
                [Hypothesis::Paper, Hypothesis::Unity, Hypothesis::LevelsOff]
                    .map(|hypothesis| self.published(hypothesis, fit.basis));
            let mut rows =
                [vec![paper, no_effect.clone(), unity], own.clone(), vec![levels_off]].concat();
            let comparison = self.exclude(&mut rows, references);
            (fit.comparison, fit.verdict) = (Some(comparison), comparison.verdict(fit.poor));
            rows
        };
        let rows = rows_for(fit);
        local_fit.map(rows_for);
        let best = (0..rows.len())
            .fold(0, |best, k| if rows[k].score() < rows[best].score() - TIE { k } else { best });
        Ok((rows, best))
    }

    fn exclude(&self, rows: &mut [Judged], references: &[References; 2]) -> Comparison {
        let [chi2_law, chi2_no_effect, chi2_unity, chi2_levels_off] =
            [0, 1, 2, rows.len() - 1].map(|k| rows[k].chi2);
        let solution = self.solution(rows[0].basis);
        let scatter = (chi2_law.min(chi2_no_effect) / (solution.dof + 2) as f64).max(1.0);
        let decisive_gap = scatter * self.decisive(solution.freedom);
        let separated = (chi2_law - chi2_no_effect).abs() > decisive_gap;
        let least = rows.iter().map(Judged::score).fold(f64::INFINITY, f64::min);
        for row in rows.iter_mut() {
            let is_strict = row.hypothesis == Hypothesis::Paper && !separated;
            let chance = if is_strict { EXCLUSION_CHANCE.1 } else { EXCLUSION_CHANCE.0 };
            let (References { power, curve }, count) =
                (references[row.basis as usize], row.parameters.len());
            let by_a_fit = if count < power.parameters {
                power.chance_of(row.chi2, count) < chance
                    || curve.chance_of(row.chi2, count) < CURVES_SHARE * chance
            } else {
                curve.chance_of(row.chi2, count) < chance
            };
            row.excluded = by_a_fit || row.chi2 - least > decisive_gap;
        }
        Comparison {
            chi2_law,
            chi2_no_effect,
            chi2_unity,
            chi2_levels_off,
            decisive_gap,
            law_excluded: rows[0].excluded,
        }
    }
}

impl Comparison {
    fn verdict(self, poor: bool) -> Verdict {
        if self.law_excluded {
            Verdict::Inconsistent
        } else if self.favours_law() && self.beats_unity() && !poor {
            Verdict::Consistent
        } else {
            Verdict::Inconclusive
        }
    }
}
