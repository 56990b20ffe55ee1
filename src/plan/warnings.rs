//! Gathers the doubts of a plan's points into a few sentences.
//!
//! Many points often have the same doubt, and a warning for each point would be too much to read. Each
//! kind of doubt therefore gets one sentence, which counts the points, names a few pipes and gives a
//! remedy. Flows that are out of reach come first, and those about unmeasured hole sizes come last.

use std::sync::Arc;

use super::doubt::Doubt;
use super::{Assumed, PlannedPoint};
use crate::analysis::counted;
use crate::control::steerable;
use crate::formats::{Rig, Target};
use crate::hydraulics::pipe::END_VALVE_PRESSURE;
use crate::hydraulics::water::Water;
use crate::stats::interval::extent;
use crate::units::{show, significant};

/// The largest number of pipes that one warning names.
const NAMED_PIPES: usize = 3;

/// Says which of one pipe's flows the rig cannot hold, and how to set its end valve.
/// `least` is the lowest pressure that the rig can hold, in Pa.
fn out_of_reach(points: &[PlannedPoint], least: f64) -> Option<String> {
    let missed: Vec<_> =
        points.iter().filter(|point| point.doubts.contains(&Doubt::FlowUnreachable)).collect();
    let (pipe, [lowest, highest]) =
        (&points[0].pipe, extent(points.iter().filter_map(|point| point.asked_flow))?);
    let worst = missed.iter().max_by(|a, b| a.pressure.total_cmp(&b.pressure))?;
    let (area, is_too_high) = (
        pipe.opening_for(highest),
        worst.reached_pressure.is_some_and(|reached| worst.pressure > reached),
    );
    let least = least.max(Water::NOMINAL_WEIGHT * pipe.slope * pipe.length);
    let served = highest * (least / END_VALVE_PRESSURE).sqrt();
    let set = format!(
        "set the end valve so that {} passes {}, which is `end_opening = \"{:.1} mm2\"`",
        show(END_VALVE_PRESSURE, "MPa"),
        Target::Flow(highest),
        1e6 * area
    );
    let remedy = match () {
        () if !pipe.open_end || area >= pipe.area() => "choose other flows".to_owned(),
        () if lowest < served => format!(
            "{set}. Flows below {} need a second setting, so list the pipe again for them",
            Target::Flow(served)
        ),
        () if pipe.end_area.is_some_and(|set| (set / area - 1.0).abs() < 0.1) => {
            "choose other flows".to_owned()
        }
        () => set,
    };
    Some(format!(
        "the rig cannot hold the flow at {} of {}, since {} takes {} kPa, which is too {}: {remedy}",
        counted(missed.len(), "point"),
        pipe.name,
        Target::Flow(worst.asked_flow?),
        significant(worst.pressure / 1e3, 3),
        if is_too_high { "much" } else { "little" }
    ))
}

/// Returns the warnings, with one sentence for each kind of doubt and the most serious doubt first.
pub fn warnings(points: &[PlannedPoint], assumed: &Assumed, rig: &Rig) -> Vec<String> {
    let least = rig.pump.valve().map_or(0.0, |_| steerable(rig)[0]);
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
    let mut warnings: Vec<String> =
        pipes.filter_map(|own| out_of_reach(own, least)).take(NAMED_PIPES).collect();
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
