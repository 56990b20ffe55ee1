//! One fit for any law: a formula with parameters, on either basis, to all tap readings.
//!
//! [`solve`] finds the sizes of the errors and the blunders against a free curve, so that a law of the wrong shape
//! cannot pass its misfit off as either. Every law is then fitted under those same errors, by a [`Fitter`].
//!
//! The shape of a head line depends a little on a_OT and on cross-flow, which the fit gives. So the shapes and the
//! fit are computed in turn, three times at most. In a large campaign, only the last turn takes every point.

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

/// The number of points that is enough to give the shapes. More add little, since their errors are mostly shared.
const PILOT: usize = 1000;

/// Returns about [`PILOT`] of the members, or all of fewer. Steps of the golden ratio keep in step with no pattern of rows.
pub fn thinned(members: &[usize]) -> Vec<usize> {
    let share = PILOT as f64 / members.len() as f64;
    let is_taken = |&index: &usize| (index as f64 * std::f64::consts::GOLDEN_RATIO).fract() < share;
    members.iter().copied().filter(is_taken).collect()
}

/// Fits the campaign, and hands the fit to `then`. The fit's large tables are freed on return.
pub fn solve<T>(
    campaign: &mut Campaign,
    options: &AnalysisOptions,
    then: impl FnOnce(&mut Fitter, &Solutions) -> Result<T>,
) -> Result<Solved<T>> {
    let (mut shaper, mut guess) = (Shaper::new(options.lambda0), first_guess(options.a_ot));
    let (mut members, mut earlier, mut rounds_left) = (Vec::new(), None, 3);
    loop {
        campaign.cases.iter_mut().for_each(|case| shaper.update(case, guess));
        let all = problem::members(campaign);
        if all.is_empty() {
            return Ok((all, None));
        }
        rounds_left -= 1;
        let is_pilot = rounds_left > 0 && all.len() > 2 * PILOT;
        let problem = Problem::in_best_order(campaign, if is_pilot { thinned(&all) } else { all })?;
        let before = std::mem::replace(&mut members, problem.members.clone());
        let (mut fitter, found) =
            Solutions::find(&problem, options, earlier.filter(|_| before == members));
        guess = if found.is_finite() { found.guess(guess) } else { guess };
        let is_settled = rounds_left == 0 || campaign.cases.iter().all(|case| guess.suits(case));
        if !is_pilot && !found.is_finite() {
            return Ok((members, None));
        } else if !is_pilot && is_settled {
            let result = then(&mut fitter, &found)?;
            return Ok((members, Some((found, result))));
        } else if is_settled {
            rounds_left = 1;
        }
        earlier = Some(found).filter(Solutions::is_finite);
    }
}
