//! The way from the pump's outlet to the test pipe's inlet.
//!
//! The pump's head reaches the pipe after a delay and a lag. An empty pipe must fill before it holds pressure.
//! The head then settles where the pump's curve meets the flow that the pipe passes. If there is a pressure
//! tank, the air in it slows each change.

use std::collections::VecDeque;

use super::tank::TimeStep;
use crate::stats::lag::follow;
use crate::time::{Moment, Seconds};

/// One atmosphere, in metres of water.
const ATMOSPHERE: f64 = 10.33;
/// The share of the pipe that must be full before it holds any pressure. Then the air that is left is squeezed
/// out.
const HOLDS_FROM: f64 = 0.65;

/// The state of the pipework. Heads are in metres.
#[derive(Debug, Clone, Default)]
pub struct Pipework {
    /// What the pump offered at each recent moment, on its way along the hose.
    on_the_way: VecDeque<(Moment, f64)>,
    /// The head that the pipe would get if it passed no water.
    offered: f64,
    /// How full the pipe is, from 0 to 1.
    wet: f64,
    pub head: f64,
    /// The flow into the pressure tank, in m³/s.
    pub stored_flow: f64,
}

impl Pipework {
    /// Empties the pipe, because a pipe that has just been mounted holds no water.
    pub fn drain(&mut self) {
        self.wet = 0.0;
    }

    /// Advances by one step. `lift` is the pump's head at no flow, and `droop` is its fall with the flow
    /// squared. `conductance` is the flow that leaves for each √m of head.
    pub fn advance(&mut self, step: TimeStep<'_>, lift: f64, droop: f64, conductance: f64) {
        let TimeStep { traits, now, elapsed, .. } = step;
        self.on_the_way.push_back((now, lift.max(0.0)));
        while self.on_the_way.get(1).is_some_and(|next| next.0 <= now - traits.dead_time) {
            self.on_the_way.pop_front();
        }
        let arriving = self.on_the_way[0].1;
        self.offered = follow(self.offered, arriving, elapsed, traits.pressure_lag);

        let change = match () {
            () if traits.fill_time == Seconds::ZERO => 1.0,
            () if arriving > 0.3 => elapsed / traits.fill_time,
            () if traits.empty_time > Seconds::ZERO && self.head < 0.1 => {
                -elapsed / traits.empty_time
            }
            () => 0.0,
        };
        self.wet = (self.wet + change).clamp(0.0, 1.0);
        let offered =
            self.offered * ((self.wet - HOLDS_FROM).max(0.0) / (1.0 - HOLDS_FROM)).powi(2);
        let steady = offered / (1.0 + droop * conductance.powi(2));
        if traits.vessel == 0.0 {
            self.head = steady;
            return;
        }

        // Boyle's law gives the air's volume at each head. The check valve lets no water back.
        let air = |head: f64| traits.vessel * ATMOSPHERE / (ATMOSPHERE + head);
        let fed = ((offered - self.head).max(0.0) / droop.max(1.0)).sqrt();
        let gained = (fed - conductance * self.head.sqrt()) * elapsed.0;
        let (before, settled) = (air(self.head), air(steady));
        let after = (before - gained).clamp(before.min(settled), before.max(settled));
        self.head = (traits.vessel * ATMOSPHERE / after - ATMOSPHERE).max(0.0);
        self.stored_flow = (before - after) / elapsed.0;
    }
}
