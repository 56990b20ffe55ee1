//! One fit for any law: a formula with parameters, on either basis, to all tap readings.
//!
//! [`solve`] finds the sizes of the errors and the blunders against a free curve, so that a law of the wrong shape
//! cannot pass its misfit off as either. Every law is then fitted under those same errors, by a [`Fitter`].
//!
//! The shape of a head line depends a little on a_OT and on cross-flow, which the fit gives. So the shapes and the
//! fit are computed in turn, three times at most.

mod adapting;
mod blunders;
pub mod fitter;
pub mod law;
mod layout;
pub mod precision;
pub mod problem;
mod richer;
pub mod solution;
pub mod trial;
pub mod twins;
pub mod weights;

pub use self::adapting::Solutions;
use self::fitter::Fitter;
use self::problem::Problem;
use self::solution::first_guess;
use super::cases::campaign::Campaign;
use super::cases::shape::Shaper;
use super::results::AnalysisOptions;
use crate::error::Result;

/// The points that were fitted, and what was found of them if they have a fit at all.
type Solved<T> = (Vec<usize>, Option<(Solutions, T)>);

/// Fits the campaign, and hands the fit to `then`. The fit's large tables are freed on return.
pub fn solve<T>(
    campaign: &mut Campaign,
    options: &AnalysisOptions,
    then: impl FnOnce(&mut Fitter, &Solutions) -> Result<T>,
) -> Result<Solved<T>> {
    let (mut shaper, mut guess) = (Shaper::new(options.lambda0), first_guess(options.a_ot));
    let (mut members, mut earlier, mut rounds) = (Vec::new(), None, 0);
    loop {
        campaign.cases.iter_mut().for_each(|case| shaper.update(case, guess));
        let before = std::mem::replace(&mut members, problem::members(campaign));
        if members.is_empty() {
            return Ok((members, None));
        }
        let problem = Problem::new(campaign, members.clone())?;
        let (mut fitter, found) =
            Solutions::find(&problem, options, earlier.filter(|_| before == members));
        if !found.is_finite() {
            return Ok((members, None));
        }
        (guess, rounds) = (found.guess(guess), rounds + 1);
        if rounds == 3 || campaign.cases.iter().all(|case| guess.suits(case)) {
            let result = then(&mut fitter, &found)?;
            return Ok((members, Some((found, result))));
        }
        earlier = Some(found);
    }
}
