//! Finds what to improve first in a planned experiment.
//!
//! Each error is halved in turn, and each change to the campaign is tried in turn. The points are
//! analysed again after each trial. The improvements are then ranked by how much they narrow the
//! interval of n. The real analysis is used, so an error that does not limit the result shows no gain.

use std::sync::Arc;

use super::planned_rig::PlannedRig;
use super::stage::{self};
use super::{Plan, expected, mountings};
use crate::error::Result;
use crate::formats::{Experiment, Rig};
use crate::hydraulics::making::DEVELOPED_BORES;
use crate::hydraulics::pipe::{GeometryUncertainty, Pipe};
use crate::measurement::{Measurement, Reading, SharedErrorKind};

/// The share by which an improvement must narrow an interval to be worth the work.
const WORTHWHILE: f64 = 0.005;

#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize)]
pub struct Improvement {
    pub name: &'static str,
    pub action: &'static str,
    /// Whether the improvement halves one error. If not, it changes the campaign.
    #[serde(skip)]
    pub halves: bool,
    /// The share by which the interval of n narrows. `c_narrowing` is the same for ln c.
    pub n_narrowing: f64,
    pub c_narrowing: f64,
}

type Halve = fn(&mut Measurement);

const CANDIDATES: [(&str, &str, Halve); 8] = [
    ("tap_accuracy", "calibrate the tap gauges, or fit more accurate ones", |point| {
        point.heads.iter_mut().for_each(halve_accuracy);
    }),
    ("tap_noise", "read and zero the taps for longer, or fit quieter gauges", |point| {
        point.heads.iter_mut().for_each(halve_noise);
    }),
    ("tank_accuracy", "calibrate the tanks", |point| {
        [&mut point.flow, &mut point.transit_flow].into_iter().for_each(halve_accuracy);
    }),
    ("flow_noise", "collect for longer, or steady the tanks", |point| {
        [&mut point.flow, &mut point.transit_flow].into_iter().for_each(halve_noise);
    }),
    ("temperature", "fit a more accurate thermometer", |point| {
        halve_accuracy(&mut point.temperature);
        halve_noise(&mut point.temperature);
    }),
    ("inlet_pressure", "fit a more accurate inlet gauge", |point| {
        halve_accuracy(&mut point.pressure);
        halve_noise(&mut point.pressure);
    }),
    ("bore", "measure each pipe's bore more closely", |point| geometry(point).diameter /= 2.0),
    ("tap_position", "measure the taps' positions more closely", |point| {
        geometry(point).tap_position /= 2.0;
    }),
];

/// A change to the campaign. It returns the pipes that would be mounted in place of a drilled one.
type Alternative = fn(&Pipe, &Experiment) -> Vec<Pipe>;

const CHANGES: [(&str, &str, Alternative); 3] = [
    ("more_pipes", "measure twice as many drilled pipes", |pipe, _| {
        vec![pipe.clone(), Pipe { name: format!("{} again", pipe.name), ..pipe.clone() }]
    }),
    ("blanks", "measure each pipe before it is drilled, with `blank_of`", |pipe, all| {
        (!has_blank(pipe, all)).then(|| pipe.blank()).into_iter().chain([pipe.clone()]).collect()
    }),
    ("undrilled_run", "leave 40 bores of undrilled pipe before the first tap", |pipe, all| {
        vec![if has_blank(pipe, all) { pipe.clone() } else { with_an_undrilled_run(pipe) }]
    }),
];

fn has_blank(pipe: &Pipe, experiment: &Experiment) -> bool {
    experiment.pipes.iter().any(|other| other.blank_of.as_ref() == Some(&pipe.name))
}

fn with_an_undrilled_run(pipe: &Pipe) -> Pipe {
    let mut pipe = pipe.clone();
    let first = pipe.taps.first().map_or(f64::MAX, |&first| first);
    let more = (DEVELOPED_BORES * pipe.diameter - first).max(0.0);
    let holes = pipe.holes.iter_mut().flat_map(|holes| &mut holes.positions);
    holes.chain(&mut pipe.taps).chain([&mut pipe.length]).for_each(|place| *place += more);
    pipe
}

fn geometry(point: &mut Measurement) -> &mut GeometryUncertainty {
    &mut Arc::make_mut(&mut point.pipe).uncertainty
}

fn halve_shared(reading: &mut Reading, zeros: bool) {
    let chosen =
        reading.shared.iter_mut().filter(|error| (error.effect == SharedErrorKind::Zero) == zeros);
    chosen.for_each(|error| error.shift /= 2.0);
}

fn halve_accuracy(reading: &mut Option<Reading>) {
    if let Some(reading) = reading {
        halve_shared(reading, false);
    }
}

fn halve_noise(reading: &mut Option<Reading>) {
    if let Some(reading) = reading {
        reading.scatter = reading.scatter.map(|scatter| scatter / 2.0);
        halve_shared(reading, true);
    }
}

impl Plan {
    /// Returns the improvements that would help, with the best first. `tell` hears which of how many is being tried.
    pub fn improvements(
        &self,
        experiment: &Experiment,
        rig: &Rig,
        tell: impl Fn(usize, usize),
    ) -> Result<Vec<Improvement>> {
        let Some(now) = &self.expected else { return Ok(Vec::new()) };
        let planned_rig =
            PlannedRig::new(rig, &self.conditions, experiment.settle, experiment.collect)?;
        let halved = CANDIDATES.into_iter().map(|(name, action, halve)| {
            let mut points = self.measurements.clone();
            points.iter_mut().for_each(halve);
            (name, action, true, points)
        });
        let changed = CHANGES.into_iter().map(|(name, action, change)| {
            let mut stages = Vec::new();
            for (pipe, targets) in mountings(experiment) {
                let pipes = if pipe.is_perforated() {
                    change(pipe, experiment)
                } else {
                    vec![Pipe::clone(pipe)]
                };
                let fitting = pipes.into_iter().filter(|pipe| planned_rig.can_mount(pipe));
                stages.extend(fitting.map(|pipe| planned_rig.stage(&Arc::new(pipe), &targets)));
            }
            (name, action, false, stage::measurements(&stages))
        });
        let mut found = Vec::new();
        for (number, (name, action, halves, points)) in (1..).zip(halved.chain(changed)) {
            tell(number, CANDIDATES.len() + CHANGES.len());
            let Some(fit) = expected::analyze(points, &self.conditions)?.ratio_fit else {
                continue;
            };
            let n_narrowing = 1.0 - fit.n.u / now.n.u;
            let c_narrowing = 1.0 - (fit.c.u / fit.c.value) / (now.c.u / now.c.value);
            if n_narrowing.max(c_narrowing) > WORTHWHILE {
                found.push(Improvement { name, action, halves, n_narrowing, c_narrowing });
            }
        }
        found.sort_by(|a, b| b.n_narrowing.total_cmp(&a.n_narrowing));
        Ok(found)
    }
}
