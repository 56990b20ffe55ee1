//! A virtual rig that a student works by hand.
//!
//! The controller takes it for any manual rig, and knows only what is typed. So its water lives here, beside the screen
//! on which it is read. It is steady as soon as the valve is still.

mod review;

use std::collections::BTreeMap;

pub use review::Misreading;

use super::scene::Scene;
use crate::analysis::Analysis;
use crate::event::Event;
use crate::formats::Simulation;
use crate::hydraulics::Head;
use crate::hydraulics::model::{self, Transit};
use crate::hydraulics::water::Water;
use crate::sample::TankId;
use crate::time::Moment;
use crate::typed::chores;

/// The pump's head depends a little on the flow that it causes, and this many rounds settle both.
const ROUNDS: usize = 8;

/// What perfect instruments would read, in SI units.
#[derive(Debug, Clone, Default)]
pub struct TrueState {
    pub pressure: f64,
    pub celsius: f64,
    pub heads: Vec<f64>,
    /// The flow into each tank.
    pub flows: [f64; 2],
}

#[derive(Debug)]
pub struct Practice {
    truth: Simulation,
    /// The share of the pump's head that the valve lets through.
    pub valve: f64,
    pub state: TrueState,
    /// The volume in each tank whose drain is closed.
    pub tanks: [Option<f64>; 2],
    /// The tank that the last request was about.
    pub watched: TankId,
    time: Moment,
    asked: String,
    /// The truth of each point that was taken here, by its index, and how its readings compare.
    points: BTreeMap<usize, TrueState>,
    pub reviews: BTreeMap<usize, Vec<Misreading>>,
}

impl Practice {
    /// Returns `None` unless the scene's rig is a virtual one that is worked by hand.
    pub fn of(scene: &Scene) -> Option<Self> {
        let truth = scene.rig.simulation.clone().filter(|_| scene.rig.has_manual_parts())?;
        Some(Self {
            state: TrueState { celsius: truth.temperature, ..TrueState::default() },
            truth,
            valve: 0.0,
            tanks: [None; 2],
            watched: TankId::Outflow,
            time: scene.time,
            asked: String::new(),
            points: BTreeMap::new(),
            reviews: BTreeMap::new(),
        })
    }

    pub fn turn(&mut self, by: f64, scene: &Scene) {
        self.fill(scene);
        self.valve = (self.valve + by).clamp(0.0, 1.0);
        self.state = self
            .solved(scene)
            .unwrap_or(TrueState { celsius: self.truth.temperature, ..TrueState::default() });
    }

    fn solved(&self, scene: &Scene) -> Option<TrueState> {
        let (pipe, curve) = (scene.pipe().filter(|_| self.valve > 0.0)?, &scene.rig.pump.curve);
        let water = Water::near(self.truth.temperature);
        let end = Transit::Nozzle(pipe.end_opening(self.truth.end_nozzle));
        let at = |flow: f64| {
            let head = Head(self.valve * curve.head(curve.rated_frequency, flow).0);
            model::solve(pipe, &self.truth.laws, water, head, end).ok()
        };
        let state = (0..ROUNDS).try_fold(at(0.0)?, |state, _| at(state.flow))?;
        Some(TrueState {
            pressure: water.pressure_of(state.inlet_head).0,
            celsius: self.truth.temperature,
            heads: state.tap_heads(pipe),
            flows: [state.flow - state.transit, state.transit],
        })
    }

    /// Lets the water run into the tanks, up to the scene's time. A full one spills.
    pub fn fill(&mut self, scene: &Scene) {
        let elapsed = scene.time - std::mem::replace(&mut self.time, scene.time);
        for (id, volume) in TankId::BOTH.into_iter().zip(&mut self.tanks) {
            let most = scene.rig.tank(id).map_or(0.0, |tank| tank.capacity);
            *volume =
                volume.map(|held| (held + self.state.flows[id as usize] * elapsed.0).min(most));
        }
    }

    /// Takes an event that the scene has just applied. A drain is worked when the student says that it is.
    pub fn notice(&mut self, event: &Event, scene: &Scene) {
        self.fill(scene);
        match event {
            Event::Asked(prompt) => {
                self.asked.clone_from(&prompt.text);
                let is_named = |id: &TankId| prompt.text.contains(&format!("{} tank", id.name()));
                self.watched = TankId::BOTH.into_iter().find(is_named).unwrap_or(self.watched);
            }
            Event::Answered { .. } => {
                for closed in [true, false] {
                    if self.asked == chores::draining(self.watched, closed) {
                        self.tanks[self.watched as usize] = closed.then_some(0.0);
                    }
                }
            }
            Event::Mounted { .. } => self.turn(0.0, scene),
            Event::Point(_) => drop(self.points.insert(scene.points.len() - 1, self.state.clone())),
            _ => {}
        }
    }

    /// Holds each point of a new analysis against its truth.
    pub fn review(&mut self, analysis: &Analysis) {
        let reviewed = self.points.iter().filter_map(|(&index, truth)| {
            Some((
                index,
                review::misreadings(&analysis.points.get(index)?.measurement, truth, analysis),
            ))
        });
        self.reviews = reviewed.collect();
    }
}
