//! An exercise for a class: a simulated run for each group, its sheet of readings, the key, and the marking.
//!
//! The key and the marking both work from the sheet as it was handed out, with its rounded readings and its a_OT. So they
//! agree with each other, and with a student's calculator.

mod key;
mod marking;
mod sheet;
mod steps;
#[cfg(test)]
mod tests;

use std::path::Path;
use std::sync::Arc;

pub use key::key;
pub use marking::{Marked, mark};
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
pub use sheet::{answers, write_sheet};

use crate::error::{Error, Result};
use crate::formats::{Experiment, Rig, Simulation};
use crate::record::{Run, RunState};
use crate::runner::{self, RunOptions, Speed};

/// The groups' friction lies evenly between these multiples of the rig's own, so that no two can copy from each other.
const FRICTION: [f64; 2] = [0.85, 1.25];

/// Returns a truth for each group. The same seed gives the same ones.
pub fn truths(usual: &Simulation, groups: usize, seed: u64) -> Vec<Simulation> {
    let mut random = Pcg64Mcg::seed_from_u64(seed);
    let mut ranks: Vec<usize> = (0..groups).collect();
    ranks.shuffle(&mut random);
    let truth = |rank: usize| {
        let mut truth = Simulation { seed: random.random(), ..usual.clone() };
        let share = (rank as f64 + random.random_range(0.3..0.7)) / groups as f64;
        let friction = FRICTION[0] + share * (FRICTION[1] - FRICTION[0]);
        let (laws, tilt) = (&mut truth.laws, random.random_range(-0.03..0.03));
        // The law turns about the middle of the paper's range, so that its level stays the group's own.
        laws.ratio.c *= friction / 2e4_f64.powf(tilt);
        laws.ratio.n += tilt;
        laws.mu = (laws.mu * random.random_range(0.92..1.08)).min(1.0);
        laws.a_ot = random.random_range(0.66..0.87);
        laws.fitting_k *= friction;
        truth.temperature = random.random_range(12.0..26.0);
        truth
    };
    ranks.into_iter().map(truth).collect()
}

/// Runs an experiment on a simulated rig with this truth, into a new folder.
pub fn simulate(
    experiment: &Arc<Experiment>,
    rig: &Rig,
    truth: &Simulation,
    folder: &Path,
) -> Result<Run> {
    let mut rig = rig.clone();
    rig.simulation = Some(truth.clone());
    let options = RunOptions { speed: Some(Speed::Max), ..RunOptions::default() };
    runner::start(experiment, Arc::new(rig), Some(folder.to_owned()), &options)?.finish();
    let run = Run::open(folder)?;
    if run.state() == RunState::Complete {
        return Ok(run);
    }
    let remedy = "try the experiment with `pipebench run`, which says why";
    Err(Error::failed("a group's simulated run did not finish", remedy))
}
