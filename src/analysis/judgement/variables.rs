//! Ranks what the ratio may depend on: Re, the number of holes, the porosity, the holes' size, or nothing.
//!
//! Each variable is tried alone, as a straight line in two scales and on both bases, and is known by its best try.
//! The tries are parts of one wide linear law, so one pass over the points serves all of them. A variable that
//! explains how pipes differ leaves less scatter between them, so each is weighed at the scatter that suits it.

use std::collections::BTreeSet;
use std::rc::Rc;

use super::Judge;
use crate::analysis::fit::law::Law;
use crate::analysis::fit::trial::LEVEL;
use crate::analysis::results::{Ranked, Variable};
use crate::hydraulics::model::Basis;
use crate::hydraulics::own_law::OwnLaw;
use crate::stats::descent::is_free;
use crate::stats::interval::extent;
use crate::units::significant;

const TERMS: [(Variable, &str); 9] = [
    (Variable::None, "1"),
    (Variable::Re, "ln(Re)"),
    (Variable::Re, "Re^-0.5"),
    (Variable::Holes, "ln(N)"),
    (Variable::Holes, "N"),
    (Variable::Porosity, "ln(porosity)"),
    (Variable::Porosity, "porosity"),
    (Variable::HoleRatio, "ln(d/D)"),
    (Variable::HoleRatio, "d/D"),
];
/// The fewest pipes among which a property of pipes can be judged.
const FEWEST_PIPES: usize = 3;

impl Judge<'_, '_> {
    /// Returns a term's value at every point, if all give it and it varies.
    fn term(&self, (variable, text): (Variable, &str)) -> Option<Vec<f64>> {
        let problem = self.fitter.problem;
        let subjects: Vec<_> = problem.cases.iter().map(|&case| (case, None)).collect();
        let law = Law::own(&OwnLaw::built_in("", text, Basis::Inlet), &subjects, false).ok()?;
        let mut term = law.with(&[]);
        let values: Vec<f64> = (0..subjects.len()).map(|point| term.at(point, 1.0)).collect();
        let [low, high] = extent(values.iter().copied().filter(|value| value.is_finite()))?;
        let varies = high - low > 0.005 * high.abs()
            && (variable == Variable::Re || problem.pipe_count() >= FEWEST_PIPES);
        (varies || variable == Variable::None).then_some(values)
    }

    pub(super) fn rank_variables(&mut self) -> Vec<Ranked> {
        let (terms, columns): (Vec<_>, Vec<_>) =
            TERMS.into_iter().filter_map(|term| Some((term, self.term(term)?))).unzip();
        let start: Vec<f64> = (0..terms.len()).map(|k| f64::from(k == 0)).collect();
        let law = Rc::new(Law::sum_of(columns));
        let trials = Basis::BOTH.map(|basis| self.tested(basis).with_law(Rc::clone(&law), &start));
        let better = self.solution(self.better_basis().unwrap_or(Basis::Inlet));
        let (slope_price, inflation) = (self.decisive(better.freedom), better.inflation);
        // For each basis and term: its first determinant, and its best try so far.
        let mut tries: Vec<Option<(f64, Ranked)>> = vec![None; 2 * terms.len()];
        self.fitter.try_less_scatter(&better.trial, |fitter, _, price| {
            let mut is_better = false;
            for (trial, tries) in trials.iter().zip(tries.chunks_mut(terms.len())) {
                let quadratic = fitter.evaluate(trial, &trial.parameters);
                for (k, (&(variable, text), known)) in terms.iter().zip(tries).enumerate() {
                    let mut limits = trial.limits.clone();
                    (1..terms.len())
                        .filter(|&other| other != k)
                        .for_each(|other| limits[LEVEL + other] = [0.0; 2]);
                    let (chi2, step) = quadratic.least(&trial.parameters, &limits);
                    let determinant = quadratic.log_determinant(|k| is_free(limits[k]));
                    let first = known.as_ref().map_or(determinant, |known| known.0);
                    let behind = chi2 / inflation + price + determinant - first
                        + f64::from(k > 0) * slope_price;
                    if known.as_ref().is_none_or(|known| behind < known.1.behind) {
                        let (mut formula, slope) =
                            (significant(1.0 + step[LEVEL], 4), step[LEVEL + k]);
                        if k > 0 {
                            formula = format!(
                                "{formula}{}{}*{text}",
                                if slope < 0.0 { '-' } else { '+' },
                                significant(slope.abs(), 3)
                            );
                        }
                        (*known, is_better) = (
                            Some((first, Ranked { variable, formula, basis: trial.basis, behind })),
                            true,
                        );
                    }
                }
            }
            is_better
        });
        let mut ranked: Vec<Ranked> = tries
            .into_iter()
            .flatten()
            .map(|known| known.1)
            .filter(|own| own.behind.is_finite())
            .collect();
        ranked.sort_by(|a, b| a.behind.total_cmp(&b.behind));
        let (least, mut seen) = (ranked.first().map_or(0.0, |best| best.behind), BTreeSet::new());
        ranked.retain(|own| seen.insert(own.variable as usize));
        ranked.into_iter().map(|own| Ranked { behind: own.behind - least, ..own }).collect()
    }
}
