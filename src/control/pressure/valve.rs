//! The response of a throttle valve.
//!
//! `seeking` finds where it opens, and `characteristic` draws its curve through the forecasts. A low forecast makes that
//! curve seem flat, so the next step is too long. A valve therefore needs more proof than a drive. These numbers were
//! chosen on the campaign of random rigs; `docs/figures.md` gives the result.

use std::sync::Arc;

use super::characteristic::{Characteristic, ValveLevel};
use super::response::{CAUTIOUS_MU, Caution, Proof, Response, Search};
use super::seeking::{LEAST_STEP, Seeking};
use crate::control::Learned;
use crate::control::envelope::{STRONGEST_PUMP, empty_reading};
use crate::control::gauges::Latest;
use crate::control::source::{ReadBack, Source};
use crate::hydraulics::Pascals;
use crate::hydraulics::pipe::Pipe;
use crate::hydraulics::water::Water;
use crate::time::{Moment, Seconds};

/// The share of the nameplate's pressure by which the curve's ceiling lies above even the strongest pump.
const HEADROOM: f64 = 0.05;
/// The factor, and the further Pa, by which a pressure must exceed what a valve should give to count as ahead of
/// it.
const AHEAD: (f64, f64) = (1.15, 3000.0);
/// The share of the target below which the next step stops well short anyway.
const FAR: f64 = 0.6;
/// The least lag that is assumed for an opening valve: as a share of the known lag, and in seconds.
const LEAST_LAG: (f64, Seconds) = (0.8, Seconds(1.5));
/// The least time for which an opening valve is watched: as a share of the known delay, and in seconds.
const LEAST_WAIT: (f64, Seconds) = (0.9, Seconds(2.0));

pub struct Valve {
    source: Arc<dyn Source>,
    curve: Characteristic,
    seeking: Seeking,
    supply: Option<f64>,
    /// The share of the lift that the mounted pipe would hold without a valve.
    gain: f64,
    /// The mounted pipe's flow at one pascal, if its end is closed.
    load: Option<f64>,
    /// Openings that earlier pipes have held, each with the valve's own flow there at one pascal.
    passed: Vec<[f64; 2]>,
    /// The openings between which the valve is moving, each with its pressure.
    way: [[f64; 2]; 2],
}

impl Valve {
    pub fn new(source: &Arc<dyn Source>) -> Self {
        Self {
            source: Arc::clone(source),
            curve: Characteristic::default(),
            seeking: Seeking::default(),
            supply: None,
            gain: 1.0,
            load: None,
            passed: Vec::new(),
            way: [[0.0; 2]; 2],
        }
    }
}

impl Response for Valve {
    fn caution(&self) -> Caution {
        Caution {
            // The pressure that drives a rise is only a guess.
            kept_delay: 0.62,
            longest_first_step: 0.16,
            // The smallest corrections are lost in the play.
            near_enough: 0.85,
            has_play: true,
            has_own_limits: false,
            step_after_bleeding: Some(LEAST_STEP),
        }
    }

    fn mount(&mut self, pipe: Option<&Pipe>) {
        let (rig, lift) = (self.source.rig(), self.source.lift(1.0));
        if let Some(load) = self.load {
            let flows = self.curve.flows(self.gain * lift);
            self.passed.extend(flows.map(|[opening, q]| [opening, q * load]));
        }
        self.gain = self.source.gain(pipe, CAUTIOUS_MU);
        let zero_error = rig.channels[rig.pressure_channel].accuracy.absolute;
        self.curve =
            Characteristic::new((STRONGEST_PUMP + HEADROOM) * self.gain * lift, zero_error);
        // An open end passes more than is known. So its pipe can use what is known, but adds nothing to it.
        let holes = pipe.map_or(0.0, |pipe| pipe.ideal_outflow(Pascals(1.0)));
        self.load = pipe.filter(|pipe| !pipe.open_end).map(|_| holes);
        let known = self.passed.iter().map(|&[opening, flow]| [opening, flow / holes]);
        self.seeking = Seeking::knowing(known.collect());
    }

    fn see_supply(&mut self, pressure: f64) {
        self.supply = Some(pressure);
    }

    fn see(&mut self, opening: f64, pressure: f64, doubt: Option<f64>) {
        let has_turned = self.turned_after().is_some();
        // The first pressure may be that of a pipe that is still filling.
        let may_be_filling = self.is_blind() && pressure < 4.0 * empty_reading(self.source.rig());
        let doubt =
            doubt.map_or(0.0, |doubt| doubt + if may_be_filling { 0.5 * pressure } else { 0.0 });
        self.curve.see(ValveLevel { opening, pressure, doubt });
        // A first level that was reached from above may be too high, so it serves only the next step.
        self.curve.is_provisional |= has_turned;
    }

    fn forget_levels(&mut self) {
        self.curve.forget();
    }

    fn rein_in(&mut self, opening: f64, _: f64, _: f64) -> f64 {
        // The position of a moving valve is not known well enough to learn from.
        opening
    }

    fn effort_for(&self, target: f64) -> f64 {
        self.curve.opening_for(target)
    }

    fn pressure_at(&self, opening: f64) -> f64 {
        self.curve.pressure_at(opening).unwrap_or(self.source.lift(1.0))
    }

    fn most_at(&self, opening: f64) -> f64 {
        AHEAD.0 * self.pressure_at(opening) + AHEAD.1
    }

    fn is_blind(&self) -> bool {
        self.curve.is_blank()
    }

    fn search(
        &mut self,
        now: Moment,
        last: (f64, Option<Moment>),
        inlet: &Latest,
        target: f64,
    ) -> Search {
        if !self.is_blind() {
            return Search::Over;
        }
        let is_dry = inlet.smooth < empty_reading(self.source.rig());
        match self.seeking.next(now, last, (inlet, is_dry), [target, self.source.lift(1.0)]) {
            Some(opening) => Search::Try(opening),
            None if is_dry || self.seeking.is_turning(now) => Search::Wait,
            None => Search::Over,
        }
    }

    fn turned_after(&self) -> Option<Seconds> {
        self.seeking.rise_time().filter(|_| self.is_blind())
    }

    fn set_out(&mut self, from: [f64; 2], to: [f64; 2]) {
        self.way = [from, to];
    }

    /// No lift follows a valve's effort. So its steady pressure is interpolated between the two ends of the step.
    fn push(&self, pump: ReadBack) -> f64 {
        let [[from, before], [to, after]] = self.way;
        let share = Some((pump.effort - from) / (to - from)).filter(|share| share.is_finite());
        let pressure = before + share.map_or(1.0, |share| share.clamp(0.0, 1.0)) * (after - before);
        pressure.max(0.0) * pump.lift / self.source.lift(1.0)
    }

    fn line(&self) -> [f64; 2] {
        [0.0, 1.0]
    }

    fn proof(&self, _: f64, of_target: Option<f64>) -> Proof {
        if of_target.is_some_and(|share| share < FAR) {
            Proof { most_left: 0.15, most_doubt: 0.05, stays_put: 0.02 }
        } else {
            Proof { most_left: 0.09, most_doubt: 0.035, stays_put: 0.15 }
        }
    }

    fn least_wait(&self, delay: Seconds) -> Seconds {
        (LEAST_WAIT.0 * delay).max(LEAST_WAIT.1)
    }

    fn least_lag(&self, by_bend: Seconds, known: Seconds) -> Seconds {
        by_bend.max(LEAST_LAG.0 * known).max(LEAST_LAG.1)
    }

    fn tell(&self, learned: &mut Learned) {
        learned.static_head_m =
            self.supply.map(|supply| supply / self.gain / Water::NOMINAL_WEIGHT);
    }
}
