//! Gathers the doubts of a plan's points into a few sentences.

use super::doubt::Doubt;
use super::{Assumed, PlannedPoint};
use crate::analysis::counted;

/// A warning names at most this many pipes.
const NAMED_PIPES: usize = 3;

/// One sentence for each kind of doubt, the gravest first.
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
