//! The response of a pump whose speed is set.
//!
//! Its curve is known from the nameplate, and is the straight line in `drive_model`. So a forecast that is a little
//! low only costs another step.

use std::sync::Arc;

use super::drive_model::{DriveModel, SteadyLevel};
use super::response::{CAUTIOUS_MU, Caution, Proof, Response};
use crate::control::Learned;
use crate::control::source::{ReadBack, Source};
use crate::hydraulics::pipe::Pipe;
use crate::hydraulics::water::Water;
use crate::time::Seconds;

/// The share of the known lag that a drive is assumed to have, where the bend of its rise agrees.
const LEAST_LAG: f64 = 0.6;

pub struct Drive {
    source: Arc<dyn Source>,
    model: DriveModel,
}

impl Drive {
    pub fn new(source: &Arc<dyn Source>) -> Self {
        Self { source: Arc::clone(source), model: DriveModel::default() }
    }

    fn level(&self, effort: f64, pressure: f64) -> SteadyLevel {
        SteadyLevel { lift: self.source.lift(effort), pressure }
    }
}

impl Response for Drive {
    fn caution(&self) -> Caution {
        Caution {
            kept_delay: 0.0,
            longest_first_step: 1.0,
            near_enough: 0.5,
            has_play: false,
            has_own_limits: true,
            step_after_bleeding: None,
        }
    }

    fn mount(&mut self, pipe: Option<&Pipe>) {
        let is_closed = pipe.is_some_and(|pipe| !pipe.open_end);
        self.model.mount(self.source.gain(pipe, CAUTIOUS_MU), is_closed);
    }

    fn see_supply(&mut self, pressure: f64) {
        self.model.see_supply(pressure);
    }

    fn see(&mut self, effort: f64, pressure: f64, doubt: Option<f64>) {
        let level = self.level(effort, pressure);
        match doubt {
            Some(doubt) => self.model.see(level, doubt),
            None => self.model.settle(level),
        }
    }

    fn rein_in(&mut self, effort: f64, pressure: f64, target: f64) -> f64 {
        self.see(effort, pressure, Some(0.0));
        self.effort_for(target)
    }

    fn effort_for(&self, target: f64) -> f64 {
        (self.model.lift_for(target) / self.source.lift(1.0)).sqrt()
    }

    fn pressure_at(&self, effort: f64) -> f64 {
        self.model.pressure_at(self.source.lift(effort))
    }

    fn most_at(&self, effort: f64) -> f64 {
        self.model.most_at(self.source.lift(effort))
    }

    fn is_possible(&self, effort: f64, pressure: f64) -> bool {
        self.model.is_possible(self.level(effort, pressure))
    }

    fn is_plausible(&self, effort: f64, pressure: f64) -> bool {
        self.model.is_plausible(self.level(effort, pressure))
    }

    fn push(&self, pump: ReadBack) -> f64 {
        pump.lift
    }

    fn line(&self) -> [f64; 2] {
        [self.model.supply.unwrap_or(0.0), self.model.gain()]
    }

    fn proof(&self, of_expected: f64, _: Option<f64>) -> Proof {
        // A pressure that slows down below the expected level may still have a slow part of its rise to come.
        let most_left = match of_expected {
            ..0.8 => 0.02,
            ..0.94 => 0.06,
            _ => f64::INFINITY,
        };
        Proof { most_left, most_doubt: 0.045, stays_put: 0.15 }
    }

    fn least_lag(&self, by_bend: Seconds, known: Seconds) -> Seconds {
        by_bend.min(LEAST_LAG * known)
    }

    fn tell(&self, learned: &mut Learned) {
        let head = |supply: f64| supply / self.model.gain().min(1.0) / Water::NOMINAL_WEIGHT;
        (learned.gain, learned.static_head_m) =
            (self.model.seen_gain(), self.model.supply.map(head));
    }
}
