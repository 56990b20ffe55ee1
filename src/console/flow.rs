//! Quick hydraulic values for the live panels.
//!
//! These values come from the scene's recent samples, and are cheap enough to work out for every frame. They are only
//! for display. The results always come from the analysis.

use super::scene::Scene;
use crate::event::Phase;
use crate::formats::Role;
use crate::hydraulics::Pascals;
use crate::hydraulics::model::{self, Laws, SolvedPipe, Transit};
use crate::hydraulics::pipe::Pipe;
use crate::hydraulics::water::Water;
use crate::measurement::Reading;
use crate::sample::{Signal, TankId};
use crate::time::Seconds;

/// Shown values are averaged over this many seconds.
const SMOOTHING: Seconds = Seconds(1.0);
/// A fill must be measured for this many seconds before its rate is used.
const SHORTEST_FILL: Seconds = Seconds(1.0);
/// A flow meter is ignored below this share of its range. Its zero error would spoil the line of the theory.
const METER_FLOOR: f64 = 0.02;
/// A pipe with more holes than this would take too long to solve for every frame.
const MOST_HOLES: usize = 1000;
const ROOM_TEMPERATURE: f64 = 20.0;

impl Scene {
    /// Returns a channel's recent mean, or the value that was last typed for it.
    pub fn smooth(&self, channel: usize) -> Option<f64> {
        let last = self.value(Signal::Channel(channel))?;
        if self.rig.channels[channel].is_manual() {
            return Some(last);
        }
        self.mean(channel, self.time - SMOOTHING, self.time)
    }

    /// Returns a channel's recent mean, or `None` if a person reads it. A typed value says nothing about the present.
    pub fn gauged(&self, channel: usize) -> Option<f64> {
        self.smooth(channel).filter(|_| !self.rig.channels[channel].is_manual())
    }

    /// Says whether a person reads any of the taps. The heads shown are then those typed for the last point.
    pub fn has_typed_taps(&self) -> bool {
        self.rig.tap_channels().any(|(_, index, _)| self.rig.channels[index].is_manual())
    }

    /// Returns the pressure that goes with the heads shown. Also returns the flow, if it is known well enough.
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

    /// Returns the head at each tap, minus the head at the first tap.
    pub fn heads(&self, pipe: &Pipe) -> Vec<Option<f64>> {
        let reading = |index: usize| {
            // If a tap has both a water column and a gauge, only the one that was read last counts.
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

    /// Returns the flow into a tank while the tank is being weighed.
    fn tank_flow(&self, id: TankId) -> Option<f64> {
        let index = self.rig.tank(id).filter(|_| self.phase == Phase::Weighing)?.channel;
        let end = self.series(Signal::Channel(index), self.phase_began).last()?;
        // The first half of the fill is left out, because the drain was still closing.
        let start = self.series(Signal::Channel(index), self.phase_began.midpoint(end.0)).next()?;
        let per_unit = self.rig.channels[index].hydraulic_factor(self.water());
        (end.0 - start.0 >= SHORTEST_FILL)
            .then(|| (end.1 - start.1) / (end.0 - start.0).0 * per_unit)
    }

    /// Returns the whole flow. It comes from the tanks while they are weighed, and otherwise from the inlet's meter.
    pub fn flow(&self) -> Option<f64> {
        self.weighed_flow().or_else(|| self.gauged(self.rig.channel_with(Role::InletFlow)?))
    }

    fn weighed_flow(&self) -> Option<f64> {
        let pipe = self.pipe().filter(|pipe| self.rig.catches_all_of(pipe))?;
        self.rig.tanks_for(pipe).map(|tank| self.tank_flow(tank.id)).sum()
    }

    /// Solves this pipe with the paper's law at the present pressure. It also matches the flow, if that is known.
    pub fn theory(&self, pipe: &Pipe) -> Option<SolvedPipe> {
        let (pressure, flow) = self.duty()?;
        if pressure <= self.rig.limits.rest_pressure || pipe.hole_positions().len() > MOST_HOLES {
            return None;
        }
        let (water, mut laws, mut transit) = (self.water(), Laws::PAPER, 0.0);
        let solve = |laws: &Laws, transit| {
            model::solve(
                pipe,
                laws,
                water,
                water.head_of(Pascals(pressure)),
                Transit::Flow(transit),
            )
            .ok()
        };
        let mut state = solve(&laws, transit)?;
        let Some(flow) = flow else { return (!pipe.open_end).then_some(state) };
        // The paper gives neither μ nor the opening of the pipe's end. So they are chosen to match the flow.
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
