//! What the loop asks of a source's model: what pressure an effort gives, and how far to trust a forecast.
//!
//! `drive` and `valve` each answer in their own way, so the loop itself is the same for both.

use crate::control::Learned;
use crate::control::gauges::Latest;
use crate::control::source::ReadBack;
use crate::hydraulics::pipe::Pipe;
use crate::time::{Moment, Seconds};

/// A low discharge coefficient, so that the first approach errs on the side of too little pressure.
pub const CAUTIOUS_MU: f64 = 0.58;

/// How the loop must treat a kind of source.
#[derive(Debug, Clone, Copy)]
pub struct Caution {
    /// The share of the known delay that is kept, whatever one rise shows.
    pub kept_delay: f64,
    /// The longest step up while the lag is unknown. Until it is known, a slow rise may look like a finished one.
    pub longest_first_step: f64,
    /// The share of the tolerance within which no correction is made.
    pub near_enough: f64,
    /// Whether small steps can get lost, so that many are needed, and the last may still miss.
    pub has_play: bool,
    /// Whether settings of its own can keep the source from an effort.
    pub has_own_limits: bool,
    /// The step up that is made when a pressure tank bleeds past the target, if a bleeding tank can pass for a level.
    pub step_after_bleeding: Option<f64>,
}

/// The conditions that one forecast must meet.
#[derive(Debug, Clone, Copy)]
pub struct Proof {
    /// The most that the pressure may have left to go, and the most doubt, as shares of the pressure.
    pub most_left: f64,
    pub most_doubt: f64,
    /// How long the forecast must stay the same, as a share of the time since the source reached its effort.
    pub stays_put: f64,
}

/// What to do while the effort at which water begins to pass is not known.
pub enum Search {
    Try(f64),
    Wait,
    /// The pressure can be judged.
    Over,
}

pub trait Response: Send {
    fn caution(&self) -> Caution;

    /// Prepares for another pipe, which has another gain but the same supply.
    fn mount(&mut self, pipe: Option<&Pipe>);

    /// Notes that water was seen to flow under this pressure with the pump stopped.
    fn see_supply(&mut self, pressure: f64);

    /// Notes the pressure that an effort gave. `doubt` is how much higher it may really be, or `None` if it has
    /// settled.
    fn see(&mut self, effort: f64, pressure: f64, doubt: Option<f64>);

    /// Forgets the levels that a pressure tank may have made.
    fn forget_levels(&mut self) {}

    /// Takes a pressure that has run ahead of a rising effort, and returns the effort to go on with.
    fn rein_in(&mut self, effort: f64, pressure: f64, target: f64) -> f64;

    /// Returns the effort to try for a target pressure. It may exceed 1.
    fn effort_for(&self, target: f64) -> f64;

    fn pressure_at(&self, effort: f64) -> f64;

    /// Returns the highest pressure that an effort could give.
    fn most_at(&self, effort: f64) -> f64;

    /// Says whether any sound rig could settle at this pressure.
    fn is_possible(&self, _effort: f64, _pressure: f64) -> bool {
        true
    }

    /// Says whether this rig is likely to.
    fn is_plausible(&self, _effort: f64, _pressure: f64) -> bool {
        true
    }

    /// Says whether no pressure has been seen yet, and none can be foretold.
    fn is_blind(&self) -> bool {
        false
    }

    /// Goes on with the search. The last step is an effort, and when it was set if the source has reached it.
    fn search(
        &mut self,
        _now: Moment,
        _last: (f64, Option<Moment>),
        _: &Latest,
        _target: f64,
    ) -> Search {
        Search::Over
    }

    /// Returns how long the pressure rose before the search turned back, if it has and is still blind.
    fn turned_after(&self) -> Option<Seconds> {
        None
    }

    /// Notes the start of a movement. `from` and `to` are each an effort and its pressure.
    fn set_out(&mut self, _from: [f64; 2], _to: [f64; 2]) {}

    /// Returns the push: the quantity of which the steady pressure is a straight line.
    fn push(&self, pump: ReadBack) -> f64;

    /// Returns that line: the steady pressure with no push, in Pa, and what each unit of push adds.
    fn line(&self) -> [f64; 2];

    /// Returns the conditions for a forecast. `of_expected` is the forecast divided by what the step should give.
    /// `of_target` is the forecast divided by the target, if the pressure rises.
    fn proof(&self, of_expected: f64, of_target: Option<f64>) -> Proof;

    /// Returns the seconds for which a rise is watched before any forecast counts.
    fn least_wait(&self, _delay: Seconds) -> Seconds {
        Seconds::ZERO
    }

    /// Returns the least lag of a rise. `by_bend` is the lag that the bend of this rise shows, and `known` is the lag
    /// that earlier rises showed.
    fn least_lag(&self, by_bend: Seconds, known: Seconds) -> Seconds;

    /// Fills in the gain and the static head.
    fn tell(&self, learned: &mut Learned);
}
