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
    /// It is `None` if the point has no such step.
    pub right: Option<f64>,
    pub unit: &'static str,
    /// The slip that would give this answer, if a common one does.
    pub cause: Option<String>,
    /// The step's formula, with this point's numbers.
    pub working: Option<String>,
}

pub fn mark(analysis: &Analysis) -> Vec<Marked> {
    let headings = steps::headings(analysis);
    let marked = |index: usize| {
        let point = &analysis.points[index];
        let under = |heading: &str| {
            point.measurement.extras.iter().find(|cell| steps::is_under(cell, heading))
        };
        let mut steps = steps::of(analysis, point);
        let share = |step: &WorkedValue| {
            Some((step.name.clone(), under(&step.heading())?.number? / step.right))
        };
        let given: Vec<(String, f64)> = steps.iter().filter_map(share).collect();
        for step in &mut steps {
            step.follow(|name| Some(given.iter().find(|it| it.0 == name)?.1));
        }
        let wrong = |step: &WorkedValue| {
            let answer = under(&step.heading()).filter(|answer| !is_right(step, answer))?;
            let worked =
                worked_example(analysis, index).into_iter().rfind(|it| it.title == step.title);
            Some(WrongStep {
                column: step.heading(),
                step: step.title.clone(),
                given: answer.text.to_string(),
                right: Some(step.right),
                unit: step.unit,
                cause: cause(step, answer),
                working: worked.map(|it| format!("{} = {}", it.formula, it.numbers)),
            })
        };
        let needless = |heading: &String| {
            let is_a_step = steps.iter().any(|step| step.heading() == *heading);
            let answer =
                under(heading).filter(|it| !is_a_step && it.number.is_some_and(|it| it != 0.0))?;
            let (column, given) = (heading.clone(), answer.text.to_string());
            let cause = Some("this point has no such step".to_owned());
            Some(WrongStep {
                step: column.clone(),
                column,
                given,
                right: None,
                unit: "",
                cause,
                working: None,
            })
        };
        let first_wrong =
            steps.iter().find_map(wrong).or_else(|| headings.iter().find_map(needless));
        let filled = steps.iter().filter(|step| under(&step.heading()).is_some()).count();
        let pipe = point.measurement.pipe.name.clone();
        Marked { point: index + 1, pipe, steps: steps.len(), filled, first_wrong }
    };
    (0..analysis.points.len()).map(marked).collect()
}

fn is_right(step: &WorkedValue, answer: &Extra) -> bool {
    let [low, high] = [f64::min, f64::max].map(|end| end(step.accepted[0], step.accepted[1]));
    answer.number.is_some_and(|number| (low - step.slack..=high + step.slack).contains(&number))
}

fn cause(step: &WorkedValue, answer: &Extra) -> Option<String> {
    let Some(number) = answer.number else {
        return Some("that is no number; write one as 7.3e4".to_owned());
    };
    let miss = |value: f64| (number - value).abs();
    let allowed = step.slack
        + step.accepted.map(|end| (end - step.right).abs()).into_iter().fold(0.0, f64::max);
    let slips = step
        .slips
        .iter()
        .filter(|slip| miss(slip.0) <= allowed * (slip.0 / step.right).abs().max(0.5));
    if let Some(slip) = slips.min_by(|a, b| miss(a.0).total_cmp(&miss(b.0))) {
        return Some(slip.1.to_owned());
    }
    let tens = 10_f64.powf((number / step.right).log10().round());
    if (tens - 1.0).abs() > 0.5 && miss(tens * step.right) <= tens * allowed {
        return Some(format!("it is {tens} times the right value, so a unit was not converted"));
    }
    let is_rounded =
        [1, 2].into_iter().any(|digits| significant(step.right, digits).parse() == Ok(number));
    is_rounded.then(|| "it is rounded too far; keep three digits".to_owned())
}
