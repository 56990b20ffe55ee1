//! What the names in a formula stand for at each point.
//!
//! A name is looked for among the variables of a law, then among the point's readings, and then among its sheet's
//! own columns. Only a name that is none of these is fitted.

use super::case::Case;
use crate::error::Result;
use crate::hydraulics::own_law::{self, AtHole, OF_JET, OF_PIPE, Variables};
use crate::measurement::{Extra, Reading};

type Read = fn(&Case, Variables) -> Option<f64>;

fn value(reading: Option<&Reading>) -> Option<f64> {
    Some(reading?.value)
}

/// The readings and sizes under their names in a sheet.
const READINGS: [(&str, Read); 15] = [
    ("temperature", |case, _| value(case.measurement.temperature.as_ref())),
    ("pressure", |case, _| value(case.measurement.pressure.as_ref())),
    ("flow", |case, _| value(case.measurement.flow.as_ref())),
    ("transit_flow", |case, _| Some(case.transit)),
    ("velocity", |case, own| own.get("D").map(|_| case.flow / own.pipe.area())),
    ("roughness", |_, own| Some(own.pipe.roughness)),
    ("relative_roughness", |case, _| Some(case.measurement.relative_roughness())),
    ("slope", |_, own| Some(own.pipe.slope)),
    ("first_hole", |_, own| own.pipe.hole_positions().first().copied()),
    ("diameter", |_, own| own.get("D")),
    ("length", |_, own| own.get("L")),
    ("hole_diameter", |_, own| own.get("d")),
    ("hole_spacing", |_, own| own.get("s")),
    ("holes", |_, own| own.get("N")),
    ("wall_thickness", |_, own| own.get("wall")),
];

/// A point, with the state at its mean hole if the law is one of μ.
pub type Subject<'a> = (&'a Case<'a>, Option<AtHole>);

fn variables((case, hole): Subject<'_>) -> Variables<'_> {
    Variables { pipe: case.geometry(), re: case.inlet.map(|inlet| inlet.re), hole }
}

/// One letter must match exactly, since `d` and `D` differ. A word may be in any case.
fn extra<'a>(case: &'a Case, name: &str) -> Option<&'a Extra> {
    let is_named = |own: &str| {
        own == name || name.chars().count() > 1 && own.to_lowercase() == name.to_lowercase()
    };
    case.measurement.extras.iter().find(|extra| is_named(&extra.column.name))
}

/// Says whether a letter that could be fitted is a sheet's column.
pub fn hides_a_parameter(name: &str, cases: &[Case]) -> bool {
    let is_variable = OF_PIPE.contains(&name) || OF_JET.contains(&name);
    own_law::is_parameter(name)
        && !is_variable
        && cases.iter().any(|case| extra(case, name).is_some_and(|extra| extra.number.is_some()))
}

/// Returns a name's value at each point, or `None` if it is to be fitted. A blank needs no value.
pub fn column(name: &str, subjects: &[Subject], is_of_holes: bool) -> Result<Option<Vec<f64>>> {
    let jet = if is_of_holes { &OF_JET[..] } else { &[] };
    let reading = READINGS.iter().find(|reading| reading.0 == name);
    let in_sheet = |subject: Subject| extra(subject.0, name)?.number;
    let of: &dyn Fn(Subject) -> Option<f64> = if OF_PIPE.contains(&name) || jet.contains(&name) {
        &|subject| variables(subject).get(name)
    } else if let Some(&(_, read)) = reading {
        &move |subject| read(subject.0, variables(subject))
    } else if subjects.iter().any(|&subject| in_sheet(subject).is_some()) {
        &in_sheet
    } else if own_law::is_parameter(name) && !OF_JET.contains(&name) {
        return Ok(None);
    } else {
        let extras = subjects.iter().take(1).flat_map(|subject| &subject.0.measurement.extras);
        let columns =
            extras.filter(|extra| extra.number.is_some()).map(|extra| &*extra.column.name);
        let known =
            OF_PIPE.into_iter().chain(jet.iter().copied()).chain(READINGS[..5].iter().map(|r| r.0));
        return Err(own_law::no_such_variable(name, known.chain(columns)));
    };
    let value = |&subject: &Subject| match of(subject) {
        None if subject.0.is_blank() => Ok(f64::NAN),
        value => value.ok_or_else(|| own_law::lacks(name, &subject.0.measurement.origin)),
    };
    subjects.iter().map(value).collect::<Result<_>>().map(Some)
}
