//! Quick hydraulic values for the live panels. The results come from the analysis, never from here.

use super::scene::Scene;
use crate::control::Phase;
use crate::hydraulics::model::{self, Laws, State, Transit};
use crate::hydraulics::pipe::Pipe;
use crate::hydraulics::water::Water;
use crate::measurement::Reading;
use crate::sample::{Signal, TankId};
use crate::setup::Role;
use crate::time::Seconds;

/// Seconds over which shown values are averaged.
const SMOOTHING: Seconds = Seconds(1.0);
/// Seconds of a fill before its rate means anything.
const SHORTEST_FILL: Seconds = Seconds(1.0);
/// Below this share of its range, a flow meter's zero error would spoil the theory's line.
const METER_FLOOR: f64 = 0.02;
/// A longer pipe would take too long to solve for every frame.
const MOST_HOLES: usize = 1000;
const ROOM_TEMPERATURE: f64 = 20.0;

impl Scene {
    /// A channel's recent mean, or what was last typed for it.
    pub fn smooth(&self, channel: usize) -> Option<f64> {
        let last = self.value(Signal::Channel(channel))?;
        if self.rig.channels[channel].is_manual() {
            return Some(last);
        }
        self.mean(channel, self.time - SMOOTHING, self.time)
    }

    /// The same, unless a person reads it: what they typed last says nothing about the present.
    pub fn gauged(&self, channel: usize) -> Option<f64> {
        self.smooth(channel).filter(|_| !self.rig.channels[channel].is_manual())
    }

    /// Whether the heads are those typed for the last point.
    pub fn has_typed_taps(&self) -> bool {
        self.rig.tap_channels().any(|(_, index, _)| self.rig.channels[index].is_manual())
    }

    /// The pressure and, if it is known well enough, the flow that go with the heads shown.
    fn duty(&self) -> Option<(f64, Option<f64>)> {
        if self.has_typed_taps() {
            return self
                .points
                .last()
                .and_then(|point| Some((point.pressure_pa?, point.flow_m3_s)));
        }
        let meter =
            self.rig.channel_with(Role::InletFlow).filter(|_| self.weighed_flow().is_none());
        let floor = meter.map_or(0.0, |index| METER_FLOOR * self.rig.channels[index].span());
        Some((self.gauged(self.rig.pressure_channel)?, self.flow().filter(|&flow| flow > floor)))
    }

    pub fn water(&self) -> Water {
        Water::near(self.smooth(self.rig.temperature_channel).unwrap_or(ROOM_TEMPERATURE))
    }

    /// The head at each tap, less that at the first.
    pub fn heads(&self, pipe: &Pipe) -> Vec<Option<f64>> {
        let reading = |index: usize| {
            // Of a column and its gauge, only the one that was read last counts.
            let read_at = |index: usize| self.latest(Signal::Channel(index)).map(|latest| latest.0);
            if self.rig.partner_of(index).is_some_and(|other| read_at(other) > read_at(index)) {
                return None;
            }
            let channel = &self.rig.channels[index];
            let zeroed = channel.is_differential() && !channel.is_manual();
            let zero = if zeroed { self.zero[index]? } else { 0.0 };
            Some(Reading::bare(self.smooth(index)? - zero))
        };
        let readings: Vec<_> = (0..self.rig.channels.len()).map(reading).collect();
        let heads = self.rig.heads(pipe, self.water(), &readings);
        let first = heads.first().and_then(|head| Some(head.as_ref()?.value));
        heads.into_iter().map(|head| Some(head?.value - first?)).collect()
    }

    /// The flow into a tank, while it is being weighed.
    fn tank_flow(&self, id: TankId) -> Option<f64> {
        let index = self.rig.tank(id).filter(|_| self.phase == Phase::Weighing)?.channel;
        let end = self.series(Signal::Channel(index), self.phase_began).last()?;
        // The first half is left out, since the drain was still closing.
        let start = self.series(Signal::Channel(index), self.phase_began.midpoint(end.0)).next()?;
        let per_unit = self.rig.channels[index].hydraulic_factor(self.water());
        (end.0 - start.0 >= SHORTEST_FILL)
            .then(|| (end.1 - start.1) / (end.0 - start.0).0 * per_unit)
    }

    /// The whole flow, from the tanks if they are being weighed, or else from the inlet's meter.
    pub fn flow(&self) -> Option<f64> {
        self.weighed_flow().or_else(|| self.gauged(self.rig.channel_with(Role::InletFlow)?))
    }

    fn weighed_flow(&self) -> Option<f64> {
        let pipe = self.pipe().filter(|pipe| self.rig.catches_all_of(pipe))?;
        self.rig.tanks_for(pipe).map(|tank| self.tank_flow(tank.id)).sum()
    }

    /// What the paper's law gives for this pipe at the present pressure and, if it is known, flow.
    pub fn theory(&self, pipe: &Pipe) -> Option<State> {
        let (pressure, flow) = self.duty()?;
        if pressure <= self.rig.limits.rest_pressure || pipe.hole_positions().len() > MOST_HOLES {
            return None;
        }
        let (water, mut laws, mut transit) = (self.water(), Laws::PAPER, 0.0);
        let solve = |laws: &Laws, transit| {
            model::solve(pipe, laws, water, water.head_of(pressure), Transit::Flow(transit)).ok()
        };
        let mut state = solve(&laws, transit)?;
        let Some(flow) = flow else { return (!pipe.open_end).then_some(state) };
        // The paper gives neither μ nor the end's opening, so they are chosen to match the flow.
        for _ in 0..3 {
            if pipe.open_end {
                transit = (transit + flow - state.flow).max(0.0);
            } else {
                laws.mu = (laws.mu * flow / state.flow).min(1.0);
            }
            state = solve(&laws, transit)?;
        }
        Some(state)
    }
}
