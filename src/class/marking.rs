//! Checks the working on a filled-in sheet, and finds the first step of each point that went wrong.

use serde::Serialize;

use super::steps::{self, WorkedValue};
use crate::analysis::{Analysis, worked_example};
use crate::measurement::Extra;
use crate::units::significant;

#[derive(Debug, Serialize)]
pub struct Marked {
    pub point: usize,
    pub pipe: String,
    /// The steps that the point has, and how many of them are filled in.
    pub steps: usize,
    pub filled: usize,
    pub first_wrong: Option<WrongStep>,
}

#[derive(Debug, Serialize)]
pub struct WrongStep {
    pub column: String,
    pub step: String,
    pub given: String,
    pub right: f64,
    pub unit: &'static str,
    /// The slip that would give this answer, if a common one does.
    pub cause: Option<String>,
    /// The step's formula, with this point's numbers.
    pub working: Option<String>,
}

pub fn mark(analysis: &Analysis) -> Vec<Marked> {
    let marked = |index: usize| {
        let point = &analysis.points[index];
        let steps = steps::of(analysis, point);
        let answer = |step: &WorkedValue| {
            point.measurement.extras.iter().find(|cell| cell.column.heading == step.heading())
        };
        let answered: Vec<_> =
            steps.iter().filter_map(|step| Some((step, answer(step)?))).collect();
        let first_wrong =
            answered.iter().find(|(step, answer)| !is_right(step, answer)).map(|(step, answer)| {
                let mut worked = worked_example(analysis, index).into_iter();
                let worked = worked.rfind(|it| it.title == step.title);
                WrongStep {
                    column: step.heading(),
                    step: step.title.clone(),
                    given: answer.text.to_string(),
                    right: step.right,
                    unit: step.unit,
                    cause: cause(step, answer),
                    working: worked.map(|it| format!("{} = {}", it.formula, it.numbers)),
                }
            });
        let (pipe, filled) = (point.measurement.pipe.name.clone(), answered.len());
        Marked { point: index + 1, pipe, steps: steps.len(), filled, first_wrong }
    };
    (0..analysis.points.len()).map(marked).collect()
}

fn is_right(step: &WorkedValue, answer: &Extra) -> bool {
    let [low, high] = [f64::min, f64::max].map(|end| end(step.right, step.by_two_taps));
    answer.number.is_some_and(|number| (low - step.slack..=high + step.slack).contains(&number))
}

fn cause(step: &WorkedValue, answer: &Extra) -> Option<String> {
    let Some(number) = answer.number else { return Some("that is no number".to_owned()) };
    let miss = |value: f64| (number - value).abs();
    let allowed = step.slack + (step.right - step.by_two_taps).abs();
    let slips = step
        .slips
        .iter()
        .filter(|slip| miss(slip.0) <= allowed * (slip.0 / step.right).abs().max(0.5));
    if let Some(slip) = slips.min_by(|a, b| miss(a.0).total_cmp(&miss(b.0))) {
        return Some(slip.1.to_owned());
    }
    let tens = 10_f64.powf((number / step.right).log10().round());
    if miss(tens * step.right) <= tens * allowed {
        return Some(format!("it is {tens} times the right value, so a unit was not converted"));
    }
    let is_rounded =
        [1, 2].into_iter().any(|digits| significant(step.right, digits).parse() == Ok(number));
    is_rounded.then(|| "it is rounded too far; keep three digits".to_owned())
}
