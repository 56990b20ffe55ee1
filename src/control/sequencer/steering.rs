//! Finds the pressure or the effort that gives a flow.
//!
//! A flow is known only once it has been weighed. So each try is the start of a point, and is given up as soon as it
//! clearly misses. The next pressure comes from the pipe's hydraulics, scaled to the nearest try. Where that is too
//! low for the gauge, a drive is set by a straight line through two earlier tries, since its lift and the square of the flow go
//! together. A valve is never set so low, since only the gauge shows that it is not shut.

use std::sync::Arc;

use super::Bench;
use super::bench::Held;
use crate::control::envelope::{CLEAR_CHANGE, PRESSURE_RIPPLE, steerable};
use crate::control::observer::FALLEN;
use crate::control::pressure::{Goal, Limit};
use crate::formats::Target;
use crate::hydraulics::aiming::pressure_for;
use crate::hydraulics::pipe::Pipe;
use crate::hydraulics::water::Water;
use crate::stats::series::{Estimated, LIKELY};
use crate::units::{show, significant};

const MOST_TRIES: u32 = 8;
/// The least tolerance of a flow. A few seconds of weighing tell it no better.
const FINEST: f64 = 0.01;
/// The pressure at which an unknown outlet is first tried, as a multiple of the lowest that the gauge can steer by.
const PROBE: f64 = 4.0;
/// The share of the expected pressure at which it is tried next.
const SHORT: f64 = 0.75;

pub struct Steering {
    pub wanted: f64,
    pipe: Arc<Pipe>,
    water: Water,
    /// Whether the flow is for an Re, in water whose temperature is not known yet.
    pub is_guessed: bool,
    tolerance: f64,
    tries: u32,
    /// Whether the flow has missed, and no further try can help.
    pub is_stuck: bool,
}

impl Steering {
    /// Returns `None` for a target in pressure. An Re is taken in water as warm as it was last seen to be.
    pub fn new(
        bench: &Bench<'_>,
        pipe: &Arc<Pipe>,
        target: Target,
        tolerance: f64,
    ) -> Option<Self> {
        let celsius = bench.gauges.channel(bench.rig.temperature_channel).valid;
        let water = Water::near(celsius.map_or(20.0, |celsius| celsius.value));
        let (wanted, tolerance) = (target.flow(pipe, water)?, tolerance.max(FINEST));
        let is_guessed = celsius.is_none() && matches!(target, Target::Reynolds(_));
        Some(Self {
            wanted,
            is_guessed,
            pipe: Arc::clone(pipe),
            water,
            tolerance,
            tries: 0,
            is_stuck: false,
        })
    }

    fn nearest<'a>(&self, held: impl Iterator<Item = &'a Held>) -> Option<Held> {
        let distance = |held: &Held| (held.flow / self.wanted).ln().abs();
        held.filter(|held| held.flow > 0.0)
            .min_by(|a, b| distance(a).total_cmp(&distance(b)))
            .copied()
    }

    /// Returns the pressure that should give the flow, if anything tells it.
    pub fn pressure(&self, bench: &Bench<'_>) -> Option<f64> {
        let is_gauged = |held: &&Held| held.pressure > FALLEN * steerable(bench.rig)[0];
        let seen = self.nearest(bench.controls.held.iter().filter(is_gauged));
        pressure_for(&self.pipe, self.water, self.wanted, seen.map(|it| [it.pressure, it.flow]))
    }

    pub fn goal(&self, bench: &Bench<'_>) -> Goal {
        let [lowest, highest] = steerable(bench.rig);
        let roughly =
            |target: f64| Goal::Pressure { target: target.min(highest), tolerance: CLEAR_CHANGE };
        let most = bench.controls.held.iter().map(|held| held.flow).reduce(f64::max);
        let sets_effort = bench.source.shut_time().is_none() && !bench.source.is_manual();
        match self.pressure(bench) {
            None => roughly(PROBE * lowest),
            Some(pressure) if pressure < lowest && sets_effort => {
                let is_high = bench.controls.held.iter().any(|it| it.pressure > LIKELY * lowest);
                let other = roughly(if is_high { lowest } else { PROBE * lowest });
                self.effort(bench).map_or(other, Goal::Effort)
            }
            // A small leak is much of a small flow, so a try far below the target is not trusted all the way.
            Some(pressure) if self.tries > 0 && most < Some(self.wanted / 2.0) => {
                let tried =
                    bench.controls.held.iter().map(|held| held.pressure).fold(lowest, f64::max);
                let stated = pressure_for(&self.pipe, self.water, self.wanted, None);
                let trusted = stated.map_or(highest, |stated| stated.max(PROBE * tried));
                roughly((SHORT * pressure).clamp(lowest, trusted))
            }
            Some(pressure) => Goal::Pressure {
                target: pressure.clamp(lowest, highest),
                tolerance: self.tolerance,
            },
        }
    }

    /// Returns the effort that should give the flow, once two tries lie far enough apart and one of them is low.
    fn effort(&self, bench: &Bench<'_>) -> Option<f64> {
        let (held, source) = (&bench.controls.held, bench.source);
        let near = self
            .nearest(held.iter())
            .filter(|near| near.pressure < LIKELY * steerable(bench.rig)[0])?;
        let is_apart =
            |other: &&Held| other.flow.min(near.flow) < FALLEN * other.flow.max(near.flow);
        let far = self.nearest(held.iter().filter(is_apart))?;
        let slope = (source.push(far.effort) - source.push(near.effort))
            / (far.flow.powi(2) - near.flow.powi(2));
        let effort = source.effort_for(
            source.push(near.effort) + slope * (self.wanted.powi(2) - near.flow.powi(2)),
        );
        // A sump or a lift takes some effort before any water flows.
        let dry =
            held.iter().filter(|held| held.flow <= 0.0).map(|held| held.effort).fold(0.0, f64::max);
        Some(if effort > dry { effort } else { dry.midpoint(near.effort) })
    }

    /// Takes the flow so far, and the pressure under which it runs. Returns the goal of another try, if that is due.
    pub fn judge(
        &mut self,
        bench: &mut Bench<'_>,
        flow: Estimated,
        pressure: f64,
        is_final: bool,
    ) -> Option<Goal> {
        let miss = flow.value - self.wanted;
        let needed = (self.tolerance * flow.value.max(self.wanted)).max(CLEAR_CHANGE * miss.abs());
        let is_known = is_final || LIKELY * flow.uncertainty < needed;
        let misses = miss.abs() > self.tolerance * self.wanted + LIKELY * flow.uncertainty;
        if is_final {
            self.is_stuck &= misses;
        }
        if self.is_stuck || !is_known || !misses {
            return None;
        }
        let (control, flow) =
            (&bench.controls.pressure, if flow.ends()[0] > 0.0 { flow.value } else { 0.0 });
        let (effort, setpoint) = (control.step.effort, control.setpoint());
        let is_held_back = control.limit
            == Some(if miss < 0.0 { Limit::Highest } else { Limit::Lowest })
            || miss > 0.0
                && control
                    .step
                    .disobeys()
                    .is_some_and(|runs| runs > effort + PRESSURE_RIPPLE * effort);
        bench.controls.see_held(Held { effort, pressure, flow });
        self.tries += 1;
        let goal = self.goal(bench);
        let is_the_same = matches!(goal, Goal::Pressure { target, .. } if Some(target) == setpoint);
        self.is_stuck = is_held_back || is_the_same || self.tries == MOST_TRIES;
        Some(goal).filter(|_| !self.is_stuck)
    }

    /// Says what the rig gives in place of the flow, and what would help.
    pub fn shortcoming(&self, flow: f64, is_gauged: bool) -> String {
        let remedy = match (self.pipe.open_end, is_gauged && flow < self.wanted) {
            (true, true) => "; open the end valve further for this flow",
            (true, false) => "; close the end valve further for this flow",
            (false, _) => "",
        };
        let (given, wanted) = (significant(1e3 * flow, 3), show(self.wanted, "L/s"));
        format!(
            "the nearest that the rig comes to {wanted} is {given} L/s, which was measured{remedy}"
        )
    }
}
