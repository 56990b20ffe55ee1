//! Predicts what a run of an experiment on a rig would give, before any water flows.
//!
//! The flow of each point is solved first. The point is then read without noise by the rig's own channels, and given
//! the uncertainties that a run would give it. The real analysis then says how well such points determine c and n.

mod advice;
mod assumed;
mod doubt;
mod expected;
mod planned_rig;
mod point;
mod readings;
mod sensors;
mod stage;
mod stock;
mod suggest;
#[cfg(test)]
mod tests;
mod timing;
mod warnings;

use std::sync::Arc;

pub use advice::Improvement;
pub use assumed::Assumed;
pub use expected::ExpectedFit;
pub use point::PlannedPoint;
pub use stock::Stock;
pub use suggest::{Allowance, suggest};

use self::planned_rig::PlannedRig;
use self::stage::PlannedPipe;
use crate::analysis::ErrorModel;
use crate::error::Result;
use crate::formats::{Experiment, Rig, Target};
use crate::hydraulics::formulas::check_formula;
use crate::hydraulics::pipe::Pipe;
use crate::measurement::Measurement;
use crate::time::Seconds;

/// The default time to swap a pipe on a real rig, in seconds.
const PIPE_CHANGE: Seconds = Seconds(600.0);
const SIMULATED_CHANGE: Seconds = Seconds(4.0);

/// The inputs of a plan that a rig file does not give. On a simulated rig, the last three have their
/// own defaults: its file gives the temperature and the nozzle, and a pipe change is short.
#[derive(Debug, Clone, Default)]
pub struct PlanOptions {
    pub assumed: Assumed,
    pub model: ErrorModel,
    /// The water's temperature, in °C.
    pub temperature: Option<f64>,
    /// The effective area through which an open end discharges, in m².
    pub end_nozzle: Option<f64>,
    /// The time to swap a pipe, in seconds.
    pub pipe_change: Option<Seconds>,
}

/// [`PlanOptions`] with their defaults filled in.
#[derive(Debug, Clone)]
pub struct Conditions {
    pub assumed: Assumed,
    pub model: ErrorModel,
    pub temperature: f64,
    pub end_nozzle: f64,
    pub pipe_change: Seconds,
}

impl PlanOptions {
    fn on(&self, rig: &Rig) -> Conditions {
        let usual = rig.simulation.clone().unwrap_or_default();
        let usual_change = if rig.simulation.is_some() { SIMULATED_CHANGE } else { PIPE_CHANGE };
        Conditions {
            assumed: self.assumed.clone(),
            model: self.model,
            temperature: self.temperature.unwrap_or(usual.temperature),
            end_nozzle: self.end_nozzle.unwrap_or(usual.end_nozzle),
            pipe_change: self.pipe_change.unwrap_or(usual_change),
        }
    }
}

#[derive(Debug, Clone)]
pub struct Plan {
    pub conditions: Conditions,
    /// The predicted points, one for each step of the experiment.
    pub points: Vec<PlannedPoint>,
    /// The duration of the run in seconds, including pipe changes.
    pub duration: Seconds,
    /// The volume of water that passes through the pipes, in m³.
    pub water: f64,
    /// The expected fit. It is `None` if the points could not give c and n.
    pub expected: Option<ExpectedFit>,
    /// The warnings, with one sentence for each kind of problem.
    pub warnings: Vec<String>,
    /// Whether any pipe is perforated, and what the other specimens would give, in words.
    pub is_of_the_law: bool,
    pub specimens: Vec<String>,
    measurements: Vec<Measurement>,
}

/// Predicts a run of the experiment on the rig. A point that cannot be solved is flagged, and does not fail the plan.
pub fn predict(experiment: &Experiment, rig: &Rig, options: &PlanOptions) -> Result<Plan> {
    experiment.check_against(rig)?;
    let conditions = options.on(rig);
    for pipe in &experiment.pipes {
        check_formula(conditions.assumed.laws.lambda0, pipe.roughness)?;
        conditions.assumed.laws.check(pipe)?;
    }
    let planned_rig = PlannedRig::new(rig, &conditions, experiment.settle, experiment.collect)?;
    let stages = stages(experiment, &planned_rig);
    let measurements = stage::measurements(&stages);
    let analysis = expected::analyze(measurements.clone(), &conditions)?;
    let duration = planned_rig.duration(&stages);
    let water = stages.iter().map(|stage| stage.water).sum();
    let mut points: Vec<PlannedPoint> = stages.into_iter().flat_map(|stage| stage.points).collect();
    let solved = points.iter_mut().filter(|point| point.flow.is_some());
    for (point, reduced) in solved.zip(&analysis.points) {
        point.judge_signal(reduced);
    }
    let mut expected = analysis.ratio_fit.as_ref().map(ExpectedFit::new);
    if let (Some(expected), Some(under_paper)) = (&mut expected, conditions.under_the_papers_law())
    {
        // The chance is always that of confirming the paper's law, even if another law predicts the points.
        let planned_rig =
            PlannedRig::new(rig, &under_paper, experiment.settle, experiment.collect)?;
        let points = stage::measurements(&self::stages(experiment, &planned_rig));
        let fit = expected::analyze(points, &under_paper)?.ratio_fit;
        expected.chance = fit.and_then(|fit| ExpectedFit::new(&fit).chance);
    }
    // A verdict from points that are all lost in noise would be luck, which is no promise.
    let is_lost = points.iter().all(|point| point.doubts.contains(&doubt::Doubt::LostInNoise));
    if let Some(expected) = expected.as_mut().filter(|_| is_lost) {
        expected.chance = expected.chance.map(|_| 0.0);
    }
    let mut warnings = warnings::warnings(&points, &conditions.assumed, rig);
    warnings.extend(experiment.pipes.iter().filter_map(|pipe| pipe.tap_warning()));
    let is_of_the_law = analysis.is_of_the_law();
    warnings.extend(expected::warning(expected.as_ref()).filter(|_| is_of_the_law));
    let specimens = analysis
        .specimens
        .into_iter()
        .filter(|own| !own.is_incidental)
        .map(|own| own.headline)
        .collect();
    Ok(Plan {
        conditions,
        points,
        duration,
        water,
        expected,
        warnings,
        is_of_the_law,
        specimens,
        measurements,
    })
}

fn stages(experiment: &Experiment, planned_rig: &PlannedRig) -> Vec<PlannedPipe> {
    mountings(experiment).map(|(pipe, targets)| planned_rig.stage(pipe, &targets)).collect()
}

/// Returns each pipe in the order of mounting, with its targets.
fn mountings(experiment: &Experiment) -> impl Iterator<Item = (&Arc<Pipe>, Vec<Target>)> {
    experiment.steps.chunk_by(|a, b| a.pipe == b.pipe).map(|steps| {
        (&experiment.pipes[steps[0].pipe], steps.iter().map(|step| step.target).collect())
    })
}
