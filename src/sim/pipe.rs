//! The mounted pipe's steady state at any head and temperature, interpolated between exact solutions.
//!
//! Solving the pipe at every step would be slow. So it is solved on a grid of heads at two temperatures, and
//! each solution is kept once it has been needed. The flows are stored per root of the head, and the falls per
//! metre of head. These ratios are nearly constant, so they interpolate well.

use std::sync::Arc;

use super::specimen::Specimen;
use crate::formats::Simulation;
use crate::hydraulics::Head;
use crate::hydraulics::model::{Transit, solve};
use crate::hydraulics::pipe::Pipe;
use crate::hydraulics::water::Water;

/// The lowest head that is solved, in m: for holes, and for an undrilled pipe, whose laminar flow takes very little.
const LOWEST_HEAD: [f64; 2] = [0.02, 1e-4];
/// The step of the grid. Each solved head is e^STEP times the one before, which keeps interpolation within 0.01
/// %.
const STEP: f64 = 0.03;
const NODES: usize = 560;
/// The difference between the two temperatures that are solved, in K.
const TEMPERATURE_STEP: f64 = 2.0;

/// One solution: the flows for each √m of inlet head, and the fall to each tap for each metre. All are nearly
/// constant.
#[derive(Debug, Clone, Default)]
struct Node {
    flows: [f64; 2],
    falls: Vec<f64>,
}

pub struct MountedPipe {
    pub pipe: Arc<Pipe>,
    specimen: Specimen,
    transit: Transit,
    /// The colder of the two temperatures, and the solutions so far at each.
    celsius: f64,
    nodes: [Vec<Option<Node>>; 2],
    heads: Vec<f64>,
}

impl MountedPipe {
    pub fn new(pipe: Arc<Pipe>, truth: &Simulation) -> Self {
        Self {
            specimen: Specimen::new(&pipe, truth),
            transit: Transit::Nozzle(pipe.end_opening(truth.end_nozzle)),
            celsius: truth.temperature,
            nodes: [vec![None; NODES], vec![None; NODES]],
            heads: vec![0.0; pipe.taps.len()],
            pipe,
        }
    }

    fn lowest_head(&self) -> f64 {
        LOWEST_HEAD[usize::from(self.pipe.holes.is_none())]
    }

    /// Solves one node, unless it is known. If the pipe would not run full, the node copies the lowest head at
    /// which it does.
    fn solve_node(&mut self, warmer: usize, index: usize) {
        if self.nodes[warmer][index].is_some() {
            return;
        }
        let head = self.lowest_head() * (STEP * index as f64).exp();
        let water = Water::near(self.celsius + TEMPERATURE_STEP * warmer as f64);
        self.nodes[warmer][index] =
            match solve(&self.pipe, &self.specimen.laws, water, Head(head), self.transit) {
                Ok(state) => Some(Node {
                    flows: [state.flow - state.transit, state.transit]
                        .map(|flow| flow / head.sqrt()),
                    falls: self
                        .specimen
                        .tap_heads(&self.pipe, &state)
                        .iter()
                        .map(|tap| 1.0 - tap / head)
                        .collect(),
                }),
                Err(_) if index + 1 < NODES => {
                    self.solve_node(warmer, index + 1);
                    self.nodes[warmer][index + 1].clone()
                }
                Err(_) => Some(Node { falls: vec![0.0; self.pipe.taps.len()], ..Node::default() }),
            };
    }

    /// Visits each solution around `head` and `celsius` with its weight, and the tap heads.
    fn around(&mut self, head: f64, celsius: f64, mut visit: impl FnMut(&Node, f64, &mut [f64])) {
        let steps = ((celsius - self.celsius) / TEMPERATURE_STEP).floor();
        if steps != 0.0 {
            self.celsius += steps * TEMPERATURE_STEP;
            self.nodes.iter_mut().for_each(|nodes| nodes.fill(None));
        }
        let warmth = (celsius - self.celsius) / TEMPERATURE_STEP;
        let place = ((head / self.lowest_head()).max(1.0).ln() / STEP).min((NODES - 2) as f64);
        for (warmer, share) in
            [(0, 1.0 - warmth), (1, warmth)].into_iter().filter(|side| side.1 > 0.0)
        {
            for (above, weight) in [(0, 1.0 - place.fract()), (1, place.fract())] {
                let index = place as usize + above;
                self.solve_node(warmer, index);
                if let Some(node) = &self.nodes[warmer][index] {
                    visit(node, share * weight, &mut self.heads);
                }
            }
        }
    }

    /// Returns the outflow and the transit flow, for each √m of head.
    pub fn conductances(&mut self, head: f64, celsius: f64) -> [f64; 2] {
        let mut sums = [0.0; 2];
        self.around(head, celsius, |node, weight, _| {
            sums = [0, 1].map(|tank| sums[tank] + weight * node.flows[tank]);
        });
        sums
    }

    /// Returns the piezometric head at each tap, in metres, on a datum through the inlet.
    pub fn tap_heads(&mut self, head: f64, celsius: f64) -> &[f64] {
        self.heads.fill(head);
        self.around(head, celsius, |node, weight, heads| {
            heads.iter_mut().zip(&node.falls).for_each(|(tap, fall)| *tap -= head * weight * fall);
        });
        &self.heads
    }
}
