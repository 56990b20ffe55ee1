//! One tank: the trough that feeds it, its drain, and the load on its scale.
//!
//! Each step adds the water that falls from the trough, and takes away what the drain passes. The drain needs
//! time to move, and it may leak when closed. The sensor does not show the true volume. It also feels the
//! sloshing and, on a scale, the push of the falling water, and it follows with a lag.

use std::f64::consts::TAU;

use crate::formats::Traits;
use crate::hydraulics::water::Water;
use crate::stats::lag::follow;
use crate::time::{Moment, Seconds};

/// The push of falling water on a scale, given as the seconds of its flow that would weigh as much.
const PUSH: Seconds = Seconds(0.3);
/// The frequency of the sloshing, in Hz. It is near the first mode of a tank half a metre across.
const SLOSH_FREQUENCY: f64 = 1.1;
/// The flow below which the surface stays calm, in m³/s.
pub const CALM_FLOW: f64 = 1e-6;

/// The state of one tank. Volumes are in m³, and flows are in m³/s.
#[derive(Debug, Clone, Copy)]
pub struct TankState {
    pub capacity: f64,
    /// The flow through the open drain, unless gravity sets that flow.
    drain_flow: f64,
    weighed: bool,
    pub volume: f64,
    /// The flow that leaves the trough.
    pub falling: f64,
    /// The drain's opening, from 0 (closed) to 1 (open).
    opening: f64,
    /// The volume that its sensor shows, before noise.
    pub sensed: f64,
    /// What a hand and a gust add to the load on its scale, as volumes of water.
    pub hand: f64,
    pub gust: f64,
    /// What the scale's zero tracking has taken off the load.
    tracked: f64,
}

impl TankState {
    pub fn new(capacity: f64, drain_time: Seconds, weighed: bool) -> Self {
        let drain_flow = capacity / drain_time.0;
        Self {
            capacity,
            drain_flow,
            weighed,
            volume: 0.0,
            falling: 0.0,
            opening: 1.0,
            sensed: 0.0,
            hand: 0.0,
            gust: 0.0,
            tracked: 0.0,
        }
    }

    pub fn advance(&mut self, step: TimeStep<'_>, inflow: f64, shut: bool) {
        let TimeStep { traits, water, now, elapsed } = step;
        self.falling = follow(self.falling, inflow, elapsed, traits.trough);
        let travel =
            if traits.drain_travel > Seconds::ZERO { elapsed / traits.drain_travel } else { 1.0 };
        self.opening = (self.opening + if shut { -travel } else { travel }).clamp(0.0, 1.0);
        // By Torricelli's law, the jet's speed is proportional to the square root of the depth above it.
        let wide_open = if traits.gravity_drain > 0.0 {
            traits.gravity_drain / water.density * (self.volume / self.capacity).sqrt()
        } else {
            self.drain_flow
        };
        let drained = (self.opening * wide_open).max(traits.weep / water.density);
        self.volume = (self.volume + (self.falling - drained) * elapsed.0).max(0.0);

        let mut load = self.volume
            + if self.weighed { PUSH.0 * self.falling + self.hand + self.gust } else { 0.0 };
        if traits.slosh > 0.0 && self.falling > CALM_FLOW {
            load += traits.slosh / water.density * (TAU * SLOSH_FREQUENCY * now.0).sin();
        }
        // The zero follows a load that is within one second of tracking, as fast as it may.
        let rate = traits.zero_tracking / water.density;
        if self.weighed && (load - self.tracked).abs() < rate {
            self.tracked += (load - self.tracked).clamp(-rate * elapsed.0, rate * elapsed.0);
        }
        self.sensed = follow(self.sensed, load - self.tracked, elapsed, traits.scale_filter);
    }
}

/// One step of the simulation, which ends at `now`.
#[derive(Clone, Copy)]
pub struct TimeStep<'a> {
    pub traits: &'a Traits,
    pub water: Water,
    pub now: Moment,
    pub elapsed: Seconds,
}
