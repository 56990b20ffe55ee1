//! One tank: the trough that feeds it, its drain, and the load on its scale.

use std::f64::consts::TAU;

use crate::hydraulics::water::Water;
use crate::setup::Traits;
use crate::stats::lag::follow;

/// Falling water pushes on a scale as if it weighed this many seconds of its own flow.
const PUSH: f64 = 0.3;
/// Near the first mode of a tank half a metre across, in Hz.
const SLOSH_FREQUENCY: f64 = 1.1;
/// Less than this many m³/s leave the surface calm.
pub const CALM_FLOW: f64 = 1e-6;

/// Volumes are in m³, and flows in m³/s.
#[derive(Debug, Clone, Copy)]
pub struct TankState {
    pub capacity: f64,
    /// What an open drain passes, unless gravity sets that.
    drain_flow: f64,
    weighed: bool,
    pub volume: f64,
    /// What leaves the trough.
    pub falling: f64,
    /// From 0, closed, to 1.
    opening: f64,
    /// The volume that its sensor shows, before noise.
    pub sensed: f64,
}

impl TankState {
    pub fn new(capacity: f64, drain_time: f64, weighed: bool) -> Self {
        let drain_flow = capacity / drain_time;
        Self { capacity, drain_flow, weighed, volume: 0.0, falling: 0.0, opening: 1.0, sensed: 0.0 }
    }

    pub fn advance(&mut self, step: Step<'_>, inflow: f64, shut: bool) {
        let Step { traits, water, now, elapsed } = step;
        self.falling = follow(self.falling, inflow, elapsed, traits.trough);
        let travel = if traits.drain_travel > 0.0 { elapsed / traits.drain_travel } else { 1.0 };
        self.opening = (self.opening + if shut { -travel } else { travel }).clamp(0.0, 1.0);
        // Torricelli: the jet's speed goes as the root of the depth above it.
        let wide_open = if traits.gravity_drain > 0.0 {
            traits.gravity_drain / water.density * (self.volume / self.capacity).sqrt()
        } else {
            self.drain_flow
        };
        let drained = (self.opening * wide_open).max(traits.weep / water.density);
        self.volume = (self.volume + (self.falling - drained) * elapsed).max(0.0);

        let mut load = self.volume + if self.weighed { PUSH * self.falling } else { 0.0 };
        if traits.slosh > 0.0 && self.falling > CALM_FLOW {
            load += traits.slosh / water.density * (TAU * SLOSH_FREQUENCY * now).sin();
        }
        self.sensed = follow(self.sensed, load, elapsed, traits.scale_filter);
    }
}

/// One step of the simulation, which ends at `now`.
#[derive(Clone, Copy)]
pub struct Step<'a> {
    pub traits: &'a Traits,
    pub water: Water,
    pub now: f64,
    pub elapsed: f64,
}
