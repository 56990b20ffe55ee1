//! Asks whether a richer law explains a misfit better than a blunder does.
//!
//! The free curve cannot follow a sharp bend, nor a variable other than Re. What it leaves over would then be blamed
//! on the readings. So before a reading is blamed, a finer curve and the user's own laws each get a try.

use super::blunders::Suspect;
use super::fitter::Fitter;
use super::solution::Solution;
use crate::hydraulics::own_law::OwnLaw;
use crate::stats::descent::LOOSE;

/// The fall in χ² that each further number must bring, beyond what the blunder would. One that is not needed brings 1.
const PARAMETER_PRICE: f64 = 2.0;

pub enum Richer {
    Curve(Solution, Vec<f64>),
    Law(Solution),
}

/// Returns the law that beats both `present` and its suspect by the most, if any does.
pub fn than(
    (present, knots): (&Solution, &[f64]),
    suspect: &Suspect,
    rivals: &[OwnLaw],
    fitter: &mut Fitter,
) -> Option<Richer> {
    let price = |solution: &Solution| PARAMETER_PRICE * solution.trial.law.count() as f64;
    let (mut least, mut best) = (present.trial.chi2 + price(present) - suspect.fall(), None);
    let mut is_better = |solution: &Solution| {
        let score = solution.trial.chi2 + price(solution).max(price(present));
        score < least && {
            least = score;
            true
        }
    };
    let finer =
        if knots.is_empty() { Vec::new() } else { fitter.problem.knots(2 * knots.len() - 1) };
    if finer.len() > knots.len() {
        let mut curve = present.as_curve(fitter.problem, &finer, |_| 1.0);
        fitter.converge(&mut curve.trial, LOOSE);
        best = is_better(&curve).then_some(Richer::Curve(curve, finer));
    }
    // A formula that cannot be fitted is reported when the hypotheses are weighed.
    for trial in rivals.iter().filter_map(|own| fitter.fit_own(own, &present.trial).ok()) {
        let mut law = present.clone();
        law.trial = trial;
        best = is_better(&law).then_some(Richer::Law(law)).or(best);
    }
    best
}
