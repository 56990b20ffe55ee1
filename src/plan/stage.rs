//! Predicts one pipe's time on the rig, from its opening zero to its closing zero.
//!
//! Each target is solved hole by hole. If the rig cannot reach one, the point is measured at
//! the nearest that it can. A clock adds up the time, and the readings are made
//! last, because they need the time of the closing zero. A stage does not depend on the other pipes, so
//! a search can combine stages without solving them again.

use std::sync::Arc;

use super::doubt::Doubt;
use super::planned_rig::PlannedRig;
use super::point::PlannedPoint;
use super::readings::Truth;
use super::timing::{self, PlannedWeighing};
use crate::control::steerable;
use crate::formats::Target;
use crate::hydraulics::friction::Zone;
use crate::hydraulics::model::{self, SolvedPipe, Transit};
use crate::hydraulics::pipe::Pipe;
use crate::hydraulics::pump::hydraulic_power;
use crate::hydraulics::{Head, Pascals};
use crate::measurement::Measurement;
use crate::time::{Moment, Seconds};

#[derive(Debug, Clone)]
pub struct PlannedPipe {
    pub points: Vec<PlannedPoint>,
    /// The measurements, one for each point that has a flow.
    measurements: Vec<Measurement>,
    seconds: Seconds,
    /// The volume of water that passes through the pipe, in m³.
    pub water: f64,
}

pub fn measurements<'a>(stages: impl IntoIterator<Item = &'a PlannedPipe>) -> Vec<Measurement> {
    stages.into_iter().flat_map(|stage| stage.measurements.iter().cloned()).collect()
}

impl PlannedRig<'_> {
    pub fn duration<'s>(&self, stages: impl IntoIterator<Item = &'s PlannedPipe>) -> Seconds {
        let change = self.conditions.pipe_change;
        timing::START + stages.into_iter().map(|stage| stage.seconds + change).sum::<Seconds>()
            - change
    }

    pub fn can_mount(&self, pipe: &Pipe) -> bool {
        pipe.taps.len() <= self.rig.tap_count() && self.rig.can_measure(pipe)
    }

    fn solve(&self, pipe: &Pipe, head: Head) -> Option<SolvedPipe> {
        let assumed = &self.conditions.assumed;
        let laws = pipe
            .holes
            .as_ref()
            .map_or_else(|| assumed.laws.clone(), |holes| assumed.for_hole(holes.diameter));
        let end = Transit::Nozzle(pipe.end_opening(self.conditions.end_nozzle));
        model::solve(pipe, &laws, self.water, head, end).ok()
    }

    /// Returns the state where the pump's curve at its highest frequency meets the pipe's curve. The
    /// iteration uses the fact that the pipe's flow is nearly proportional to √H.
    fn at_full_speed(&self, pipe: &Pipe, asked: &SolvedPipe) -> Option<SolvedPipe> {
        let curve = self.rig.pump.curve;
        let shut_off = curve.head(self.rig.limits.frequency, 0.0).0;
        (0..4).try_fold(asked.clone(), |state, _| {
            let droop = curve.droop * state.flow.powi(2) / state.inlet_head.0;
            self.solve(pipe, Head(shut_off / (1.0 + droop)))
        })
    }

    /// Returns the nearest state that the rig can hold, if it cannot hold the one that is asked for.
    fn nearest(&self, pipe: &Pipe, asked: &SolvedPipe, target: Target) -> Option<SolvedPipe> {
        let [lowest, highest] = steerable(self.rig).map(|end| self.water.head_of(Pascals(end)).0);
        let lowest = if self.rig.pump.valve().is_some() { lowest } else { 0.0 };
        let is_steered =
            target.pressure().is_some() || (lowest..=highest).contains(&asked.inlet_head.0);
        let head = Head(asked.inlet_head.0.clamp(lowest, highest));
        let allowed = if is_steered { None } else { self.solve(pipe, head) };
        let state = allowed.as_ref().unwrap_or(asked);
        let is_beyond = self.rig.pump.curve.frequency_for(state.inlet_head, state.flow)
            > self.rig.limits.frequency;
        if is_beyond {
            self.at_full_speed(pipe, state).or(Some(SolvedPipe::default()))
        } else {
            allowed
        }
    }

    /// Returns the point at the target that was asked for, and the state that the rig can actually hold.
    fn point(&self, pipe: &Arc<Pipe>, target: Target) -> (PlannedPoint, Option<SolvedPipe>) {
        let asked = match target.flow(pipe, self.water) {
            Some(flow) => model::at_flow(flow, |head| self.solve(pipe, head)),
            None => self.solve(pipe, self.water.head_of(Pascals(target.size()))),
        };
        let pressure =
            asked.as_ref().map_or(0.0, |state| self.water.pressure_of(state.inlet_head).0);
        let pressure = target.pressure().unwrap_or(pressure);
        let mut point =
            PlannedPoint { pipe: Arc::clone(pipe), pressure, ..PlannedPoint::default() };
        let frequency =
            |state: &SolvedPipe| self.rig.pump.curve.frequency_for(state.inlet_head, state.flow);
        let solved = asked.map(|asked| (self.nearest(pipe, &asked, target), asked));
        let solved =
            solved.filter(|(reached, _)| reached.as_ref().is_none_or(|state| state.flow > 0.0));
        let Some((reached, asked)) = solved else {
            // On a slope, an end that is wide open may pass more than this flow with no pressure at all.
            let flow =
                target.flow(pipe, self.water).filter(|_| pipe.open_end && pipe.holes.is_none());
            point.doubts.push(flow.map_or(Doubt::NoSteadyState, |_| Doubt::FlowUnreachable));
            point.asked_flow = flow;
            return (point, None);
        };
        let heads = asked.tap_heads(pipe);
        point.tap_differences = heads.iter().skip(1).map(|head| heads[0] - head).collect();
        (point.flow, point.asked_flow, point.re) =
            (Some(asked.flow), Some(asked.flow), Some(asked.re));
        point.frequency = self.rig.pump.valve().is_none().then(|| frequency(&asked));
        point.power = Some(hydraulic_power(self.water, asked.flow, asked.inlet_head));
        point.reached_pressure =
            reached.as_ref().map(|state| self.water.pressure_of(state.inlet_head).0);
        point.doubts.extend(
            reached
                .is_some()
                .then(|| target.pressure().map_or(Doubt::FlowUnreachable, |_| Doubt::Unreachable)),
        );
        let held = reached.unwrap_or(asked);
        let transitional = Zone::of(held.re, pipe.relative_roughness()) == Zone::Transition;
        point.doubts.extend(transitional.then_some(Doubt::Transitional));
        let extrapolated = pipe.is_perforated() && !self.conditions.assumed.covers(held.re);
        point.doubts.extend(extrapolated.then_some(Doubt::Extrapolated));
        (point, Some(held))
    }

    pub fn stage_at(&self, pipe: &Arc<Pipe>, pressures: &[f64]) -> PlannedPipe {
        self.stage(pipe, &pressures.iter().copied().map(Target::Pressure).collect::<Vec<_>>())
    }

    pub fn stage(&self, pipe: &Arc<Pipe>, targets: &[Target]) -> PlannedPipe {
        let (mut points, mut truths, mut duties) = (Vec::new(), Vec::new(), Vec::new());
        let mut clock = timing::Timetable::start(self);
        let mut water = 0.0;
        for &target in targets {
            let (mut point, held) = self.point(pipe, target);
            if let Some(state) = held {
                let weighing = PlannedWeighing::of(self, pipe, &state);
                let seconds = clock.take_point(&state, &weighing, target.pressure().is_none());
                water += state.flow * seconds.0;
                point.seconds = seconds;
                (point.fill_time, point.collect_time) = (
                    Some(weighing.fill_time).filter(|time| time.is_finite()),
                    Some(weighing.seconds),
                );
                let truth =
                    Truth::new(self, pipe, &state, &weighing, clock.now - weighing.seconds / 2.0);
                point.doubts.extend(weighing.doubts.into_iter().chain(truth.doubts(self.rig)));
                point.doubts.sort();
                point.doubts.dedup();
                truths.push(truth);
                duties.push(
                    self.rig
                        .duty_at(self.rig.pump.curve.frequency_for(state.inlet_head, state.flow)),
                );
            }
            points.push(point);
        }
        let seconds = clock.finish();
        let overhead = seconds - points.iter().map(|point| point.seconds).sum::<Seconds>();
        for point in &mut points {
            point.seconds += overhead / targets.len() as f64;
        }
        let mut measurements = self.sensors.measure(pipe, &truths, Moment::START + seconds);
        measurements.iter_mut().zip(duties).for_each(|(point, duty)| point.duty = duty);
        PlannedPipe { points, measurements, seconds, water }
    }
}
