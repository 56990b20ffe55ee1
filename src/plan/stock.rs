//! The pipes that a suggested campaign may choose from.
//!
//! A stock is either the drilled pipes of an experiment, or every pipe that the given sizes can make. A generated
//! pipe is left out if it has too few taps, or so much area of holes that the model does not hold.

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::formats::{Collect, Experiment, Rig, Settle};
use crate::hydraulics::making::drill;
use crate::hydraulics::pipe::Pipe;
use crate::stats::interval::extent;
use crate::time::Seconds;

const PAPERS_PRESSURES: [f64; 2] = [0.06e6, 0.35e6];
const SETTLE: Settle = Settle { tolerance: 0.005, window: Seconds(2.0), timeout: Seconds(60.0) };
const COLLECT: Collect = Collect { min: Seconds(4.0), max: Seconds(60.0), flow_uncertainty: 0.002 };
/// The longer and looser rules for a fill that is timed by hand, because the moment of a key press is uncertain.
const COLLECT_BY_HAND: Collect =
    Collect { min: Seconds(40.0), max: Seconds(300.0), flow_uncertainty: 0.01 };
const MOST_PIPES: usize = 5000;
/// The largest total area of the holes, as a multiple of the bore's area. Above it, the cross-flow
/// lowers μ, and the model shares the flow wrongly between the holes.
const MOST_DRILLED: f64 = 1.0;
const MOST_HOLES: usize = 1000;

#[derive(Debug, Clone, PartialEq)]
pub struct Stock {
    pub pipes: Vec<Arc<Pipe>>,
    /// The lowest and the highest pressure that may be used, in Pa.
    pub pressures: [f64; 2],
    pub settle: Settle,
    pub collect: Collect,
    /// Whether the pipes are already drilled. If they are, they cannot be measured as blanks.
    pub is_drilled: bool,
}

impl Stock {
    /// Returns the drilled pipes of an experiment, with its range of pressure and its rules for a point.
    pub fn listed(experiment: &Experiment) -> Self {
        let pressures = extent(experiment.steps.iter().filter_map(|step| step.target.pressure()));
        Self {
            pipes: experiment.pipes.iter().filter(|pipe| pipe.is_perforated()).cloned().collect(),
            pressures: pressures.unwrap_or(PAPERS_PRESSURES),
            settle: experiment.settle,
            collect: experiment.collect,
            is_drilled: true,
        }
    }

    /// Returns every closed pipe that these bores, lengths, hole sizes and spacings can make.
    pub fn drilled(rig: &Rig, [bores, lengths, holes, spacings]: [&[f64]; 4]) -> Result<Self> {
        let count = bores.len() * lengths.len() * holes.len() * spacings.len();
        if count > MOST_PIPES {
            let cause = format!("these sizes make {count} pipes, and the limit is {MOST_PIPES}");
            return Err(Error::input(cause, "list fewer of them"));
        }
        let mut pipes: Vec<Arc<Pipe>> = Vec::new();
        for (&bore, &length) in bores.iter().flat_map(|b| lengths.iter().map(move |l| (b, l))) {
            for (&hole, &spacing) in holes.iter().flat_map(|h| spacings.iter().map(move |s| (h, s)))
            {
                let new = |pipe: &Pipe| pipes.iter().all(|other| other.name != pipe.name);
                let pipe = drill([bore, length, hole, spacing], rig.tap_count())
                    .ok()
                    .filter(is_usable)
                    .filter(new);
                pipes.extend(pipe.map(Arc::new));
            }
        }
        let by_hand = rig.tanks.iter().any(|tank| rig.channels[tank.channel].is_manual());
        let collect = if by_hand { COLLECT_BY_HAND } else { COLLECT };
        Ok(Self { pipes, pressures: PAPERS_PRESSURES, settle: SETTLE, collect, is_drilled: false })
    }
}

/// Says whether a pipe has taps enough, clear of its holes, and is not drilled so much that the model fails.
fn is_usable(pipe: &Pipe) -> bool {
    let is_even = pipe.drilled_area() <= MOST_DRILLED * pipe.area();
    let can_be_made = pipe.taps.len() > 1 && pipe.hole_positions().len() <= MOST_HOLES;
    is_even && can_be_made && pipe.check().is_ok() && pipe.tap_warning().is_none()
}
