//! One simulated pipe, with the flaws that a real pipe would have.
//!
//! The pipe's laws and each of its taps get a small random error. An entrance loss and a bubble in a tap line
//! can be added too. The pipe's name and the seed decide the random errors. A blank uses the name of its
//! drilled pipe, so the two share them.

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;

use crate::formats::Simulation;
use crate::hydraulics::model::{Laws, SolvedPipe};
use crate::hydraulics::pipe::Pipe;
use crate::hydraulics::velocity_head;

/// The inlet head at which a bubble has reached its place, in metres.
const BUBBLE_SETTLED: f64 = 3.0;

pub struct Specimen {
    pub laws: Laws,
    entrance: f64,
    /// The two errors of each tap: that of its burr in velocity heads, and that of its bubble in metres.
    taps: Vec<[f64; 2]>,
}

impl Specimen {
    pub fn new(pipe: &Pipe, truth: &Simulation) -> Self {
        let (flaws, name) = (&truth.flaws, pipe.blank_of.as_ref().unwrap_or(&pipe.name));
        let seed = name
            .bytes()
            .fold(truth.seed, |seed, byte| seed.wrapping_mul(257).wrapping_add(byte.into()));
        let mut random = Pcg64::seed_from_u64(seed);
        let mut draw =
            |scatter: f64| scatter * random.sample::<f64, _>(StandardNormal).clamp(-3.0, 3.0);
        let mut laws = truth.laws.clone();
        laws.ratio.c *= 1.0 + draw(flaws.ratio_scatter);
        laws.a_ot *= 1.0 + draw(flaws.a_ot_scatter);
        let bubble = |tap| {
            let here = flaws
                .bubble
                .as_ref()
                .filter(|bubble| bubble.pipe == pipe.name && bubble.tap == tap);
            here.map_or(0.0, |bubble| bubble.head)
        };
        let taps = (0..pipe.taps.len()).map(|tap| [draw(flaws.tap_scatter), bubble(tap)]).collect();
        Self { laws, entrance: flaws.entrance, taps }
    }

    pub fn tap_heads(&self, pipe: &Pipe, state: &SolvedPipe) -> Vec<f64> {
        let kinetic = |flow: f64| velocity_head(flow, pipe.diameter);
        let developed = 4.4 * state.re.max(1.0).powf(1.0 / 6.0) * pipe.diameter;
        let settled = (state.inlet_head.0 / BUBBLE_SETTLED).min(1.0).powi(4);
        let mut heads = state.tap_heads(pipe);
        for ((head, &x), [burr, bubble]) in heads.iter_mut().zip(&pipe.taps).zip(&self.taps) {
            let gone: f64 =
                state.holes[..pipe.holes_before(x)].iter().map(|hole| hole.outflow).sum();
            let lost = self.entrance * (1.0 - (-3.0 * x / developed).exp());
            *head += burr * velocity_head(state.flow - gone, pipe.bore_at(x))
                - lost * kinetic(state.flow)
                + bubble * settled;
        }
        heads
    }
}
