//! Finds what a bare load cell's counts mean, from its empty tank and from one known mass.
//!
//! A cheap cell's sensitivity is stated only to about 10 %, so it is never taken from its label.

use super::answers::{Answered, Interviewer, Live, Question};
use super::nameplate::{self, Range, TypedQuantity};
use crate::error::Error;
use crate::units::{self, Dimension};

/// The least share of the cell's range that the known mass must be, and the fewest counts that it must add. An idle
/// cell wanders by some hundreds, and that share of a sound one is tens of thousands.
const LEAST_SHARE: f64 = 0.02;
const FEWEST_COUNTS: f64 = 5000.0;

/// Returns the counts at the two ends of a range of mass.
pub fn ask(
    asker: &mut Interviewer<'_>,
    live: &mut Live<'_>,
    place: &str,
    range: &Range,
) -> Answered<Range> {
    let count = |text: &str| units::parse_in(text, "counts");
    let question = Question::new(
        format!("{place} empty"),
        format!("With its tank empty, what does {place} read?"),
    );
    let empty = asker.ask_with(&question, live, count)?;
    let text =
        format!("Put a known mass in that tank. What is it, and what does {place} read now?");
    let question = Question::new(format!("{place} loaded"), text)
        .detail("Example: 20 kg, 859000 counts")
        .detail("The flows are only as good as this mass, so use a large one. Take it out again afterwards.");
    let per_kilogram = asker.ask_with(&question, live, |answer| {
        let [mass, counts] = nameplate::parts(answer)[..] else {
            return Err(Error::input(
                "this needs two parts",
                "type the mass, a comma and the reading",
            ));
        };
        let (mass, gained) =
            (nameplate::positive(mass, Dimension::Mass)?.si, count(counts)? - empty);
        if mass < LEAST_SHARE * range.ends[1].si || gained.abs() < FEWEST_COUNTS {
            return Err(Error::input(
                "that is too small a change to go by",
                "use a larger mass, and see that this reading moves",
            ));
        }
        Ok(gained / mass)
    })?;
    let end = |mass: &TypedQuantity| {
        let si = (empty + per_kilogram * mass.si).round();
        TypedQuantity { text: format!("{si} counts"), si }
    };
    Ok(Range { ends: range.ends.each_ref().map(end), dimension: Dimension::Count })
}
