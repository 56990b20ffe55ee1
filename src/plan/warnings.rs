//! Gathers the doubts of a plan's points into a few sentences.
//!
//! Many points often have the same doubt, and a warning for each point would be too much to read. Each
//! kind of doubt therefore gets one sentence, which counts the points, names a few pipes and gives a
//! remedy. Warnings about the assumed laws come first, and those about unmeasured hole sizes come last.

use super::doubt::Doubt;
use super::{Assumed, PlannedPoint};
use crate::analysis::counted;

/// The largest number of pipes that one warning names.
const NAMED_PIPES: usize = 3;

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
    let mut warnings = assumed.warnings.clone();
    warnings.extend(kinds.into_iter().filter_map(sentence));
    let holes = points.iter().filter_map(|point| point.pipe.holes.as_ref());
    for warning in holes.filter_map(|holes| assumed.hole_warning(holes.diameter)) {
        if !warnings.contains(&warning) {
            warnings.push(warning);
        }
    }
    warnings
}
