//! Gathers the doubts of a plan's points into a few sentences.
//!
//! Many points often have the same doubt, and a warning for each point would be too much to read. Each
//! kind of doubt therefore gets one sentence, which counts the points, names a few pipes and gives a
//! remedy. Flows that are out of reach come first, and those about unmeasured hole sizes come last.

use std::sync::Arc;

use super::doubt::Doubt;
use super::{Assumed, PlannedPoint};
use crate::analysis::counted;
use crate::hydraulics::pipe::END_VALVE_PRESSURE;
use crate::setup::Target;
use crate::units::show;

/// The largest number of pipes that one warning names.
const NAMED_PIPES: usize = 3;

/// Says which of one pipe's flows the rig cannot hold, and how to set its end valve.
fn out_of_reach(points: &[PlannedPoint]) -> Option<String> {
    let missed: Vec<_> =
        points.iter().filter(|point| point.doubts.contains(&Doubt::FlowUnreachable)).collect();
    let (pipe, highest) =
        (&points[0].pipe, points.iter().filter_map(|point| point.flow).reduce(f64::max)?);
    let worst = missed.iter().max_by(|a, b| a.pressure.total_cmp(&b.pressure))?;
    let (area, is_too_high) =
        (pipe.opening_for(highest), Some(worst.pressure) > worst.reached_pressure);
    let remedy = match () {
        () if !pipe.open_end => "choose other flows".to_owned(),
        () if area >= pipe.area()
            || pipe.end_area.is_some_and(|set| (set / area - 1.0).abs() < 0.1) =>
        {
            "no setting of the end valve serves all its flows, so ask for a narrower range"
                .to_owned()
        }
        () => format!(
            "set the end valve so that {} passes {}, which is `end_opening = \"{:.1} mm2\"`",
            show(END_VALVE_PRESSURE, "MPa"),
            Target::Flow(highest),
            1e6 * area
        ),
    };
    Some(format!(
        "the rig cannot hold the flow at {} of {}, since {} takes {:.3} MPa, which is too {}: {remedy}",
        counted(missed.len(), "point"),
        pipe.name,
        Target::Flow(worst.flow?),
        worst.pressure / 1e6,
        if is_too_high { "much" } else { "little for a valve" }
    ))
}

/// Returns the warnings, with one sentence for each kind of doubt and the most serious doubt first.
pub fn warnings(points: &[PlannedPoint], assumed: &Assumed) -> Vec<String> {
    let mut kinds: Vec<&Doubt> = points.iter().flat_map(|point| &point.doubts).collect();
    kinds.sort();
    kinds.dedup();
    let sentence = |doubt: &Doubt| {
        let (trouble, remedy) = doubt.trouble_and_remedy(assumed)?;
        let hit = points.iter().filter(|point| point.doubts.contains(doubt));
        let mut pipes: Vec<&str> = hit.map(|point| point.pipe.name.as_str()).collect();
        let count = counted(pipes.len(), "point");
        pipes.dedup();
        let more = if pipes.len() > NAMED_PIPES { " and others" } else { "" };
        pipes.truncate(NAMED_PIPES);
        Some(format!("{trouble} at {count} of {}{more}: {remedy}", pipes.join(", ")))
    };
    let pipes = points.chunk_by(|a, b| Arc::ptr_eq(&a.pipe, &b.pipe));
    let mut warnings: Vec<String> = pipes.filter_map(out_of_reach).take(NAMED_PIPES).collect();
    warnings.extend(assumed.warnings.iter().cloned());
    warnings.extend(kinds.into_iter().filter_map(sentence));
    let holes = points.iter().filter_map(|point| point.pipe.holes.as_ref());
    for warning in holes.filter_map(|holes| assumed.hole_warning(holes.diameter)) {
        if !warnings.contains(&warning) {
            warnings.push(warning);
        }
    }
    warnings
}
