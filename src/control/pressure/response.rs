//! What pressure an effort gives, whether that effort is a speed or the opening of a valve.
//!
//! A drive is modelled by the straight line in `drive_model`, and a valve by the curve in `characteristic`. This file
//! picks the model, so that the loop can ask the same questions of both. A valve has no lift that follows its
//! effort. While it moves, its steady pressure is interpolated between the two ends of the step.

use std::sync::Arc;

use super::characteristic::{Characteristic, ValveLevel};
use super::drive_model::{DriveModel, SteadyLevel};
use crate::control::source::{ReadBack, Source};
use crate::hydraulics::Pascals;
use crate::hydraulics::pipe::Pipe;

/// A low discharge coefficient, so that the first approach errs on the side of too little pressure.
const CAUTIOUS_MU: f64 = 0.58;
/// A factor above the nameplate's pressure that no pump reaches.
const CEILING: f64 = 1.25;
/// The factor, and the further Pa, by which a pressure must exceed what a valve should give to count as ahead of
/// it.
const AHEAD: (f64, f64) = (1.15, 3000.0);

pub struct Response {
    source: Arc<dyn Source>,
    /// The model of a drive. It also keeps what is known of the supply, which holds for a valve too.
    pub line: DriveModel,
    valve: Option<Characteristic>,
    /// The openings between which a valve is moving, each with its pressure.
    way: [[f64; 2]; 2],
    /// The mounted pipe's flow at one pascal, if its end is closed, and its pressure without a valve.
    load: Option<[f64; 2]>,
    /// Openings that earlier pipes have held, each with the valve's own flow there at one pascal.
    passed: Vec<[f64; 2]>,
}

impl Response {
    pub fn new(source: &Arc<dyn Source>) -> Self {
        Self {
            source: Arc::clone(source),
            line: DriveModel::default(),
            valve: None,
            way: [[0.0; 2]; 2],
            load: None,
            passed: Vec::new(),
        }
    }

    /// Mounts another pipe. Returns the openings that earlier pipes have held, each with the q that it gives this one.
    pub fn mount(&mut self, pipe: Option<&Pipe>) -> Vec<[f64; 2]> {
        if let Some((valve, [load, most])) = self.valve.as_ref().zip(self.load) {
            self.passed.extend(valve.flows(most).map(|[opening, q]| [opening, q * load]));
        }
        let (gain, rig) = (self.source.gain(pipe, CAUTIOUS_MU), self.source.rig());
        self.line.mount(gain, pipe.is_some_and(|pipe| !pipe.open_end));
        let zero_error = rig.channels[rig.pressure_channel].accuracy.absolute;
        let ceiling = CEILING * gain * self.source.lift(1.0);
        self.valve = self.source.is_valve().then(|| Characteristic::new(ceiling, zero_error));
        // An open end passes more than is known. So its pipe can use what is known, but adds nothing to it.
        let holes = pipe.map_or(0.0, |pipe| pipe.ideal_outflow(Pascals(1.0)));
        self.load =
            pipe.filter(|pipe| !pipe.open_end).map(|_| [holes, gain * self.source.lift(1.0)]);
        self.passed.iter().map(|&[opening, flow]| [opening, flow / holes]).collect()
    }

    pub fn forget_the_valve(&mut self) {
        self.valve.iter_mut().for_each(Characteristic::forget);
    }

    /// Says whether the source is a valve through which no pressure has been seen yet.
    pub fn is_blind(&self) -> bool {
        self.valve.as_ref().is_some_and(Characteristic::is_blank)
    }

    fn level(&self, effort: f64, pressure: f64) -> SteadyLevel {
        SteadyLevel { lift: self.source.lift(effort), pressure }
    }

    /// Notes the pressure that an effort gave. `doubt` is how much higher it may really be, or `None` if it has
    /// settled.
    pub fn see(&mut self, effort: f64, pressure: f64, doubt: Option<f64>) {
        let level = self.level(effort, pressure);
        match (&mut self.valve, doubt) {
            (Some(valve), _) => {
                valve.see(ValveLevel { opening: effort, pressure, doubt: doubt.unwrap_or(0.0) });
            }
            (None, Some(doubt)) => self.line.see(level, doubt),
            (None, None) => self.line.settle(level),
        }
    }

    /// Keeps a valve's first level only for the next step, since a level that was reached from above may be too
    /// high.
    pub fn distrust_first_level(&mut self) {
        if let Some(valve) = &mut self.valve {
            valve.is_provisional = true;
        }
    }

    /// Returns the effort to try for a target pressure. It may exceed 1.
    pub fn effort_for(&self, target: f64) -> f64 {
        match &self.valve {
            Some(valve) => valve.opening_for(target),
            None => (self.line.lift_for(target) / self.source.lift(1.0)).sqrt(),
        }
    }

    pub fn pressure_at(&self, effort: f64) -> f64 {
        match &self.valve {
            Some(valve) => valve.pressure_at(effort).unwrap_or(self.source.lift(1.0)),
            None => self.line.pressure_at(self.source.lift(effort)),
        }
    }

    /// Returns the highest pressure that an effort could give.
    pub fn most_at(&self, effort: f64) -> f64 {
        match self.valve {
            Some(_) => AHEAD.0 * self.pressure_at(effort) + AHEAD.1,
            None => self.line.most_at(self.source.lift(effort)),
        }
    }

    /// Says whether any sound rig could settle at this pressure. Behind a valve, any pressure is possible and
    /// plausible.
    pub fn is_possible(&self, effort: f64, pressure: f64) -> bool {
        self.valve.is_some() || self.line.is_possible(self.level(effort, pressure))
    }

    pub fn is_plausible(&self, effort: f64, pressure: f64) -> bool {
        self.valve.is_some() || self.line.is_plausible(self.level(effort, pressure))
    }

    /// Notes the start of a movement. `from` and `to` are each an effort and its pressure.
    pub fn set_out(&mut self, from: [f64; 2], to: [f64; 2]) {
        self.way = [from, to];
    }

    /// Returns the push: the quantity to which the steady pressure, less [`Response::offset`], is proportional.
    pub fn push(&self, pump: ReadBack) -> f64 {
        if self.valve.is_none() {
            return pump.lift;
        }
        let [[from, before], [to, after]] = self.way;
        let share = Some((pump.effort - from) / (to - from)).filter(|share| share.is_finite());
        let pressure = before + share.map_or(1.0, |share| share.clamp(0.0, 1.0)) * (after - before);
        pressure.max(0.0) * pump.lift / self.source.lift(1.0)
    }

    /// Returns the steady pressure for each unit of push.
    pub fn gain(&self) -> f64 {
        if self.valve.is_some() { 1.0 } else { self.line.gain() }
    }

    /// Returns the steady pressure with no push, in Pa.
    pub fn offset(&self) -> f64 {
        self.line.supply.filter(|_| self.valve.is_none()).unwrap_or(0.0)
    }
}
