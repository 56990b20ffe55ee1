//! The values in a line that a home-made board prints. Each is found by its label, or by its place.
//!
//! A line of places must have exactly the expected number of fields. Any other is refused whole, because a lost field
//! would move values into the wrong channels. A label must be the whole of the words before its number, so that
//! `Tare weight` is never taken for `Weight`.

use std::collections::BTreeMap;

use super::printed::{self, Printed};
use super::turns::{self, Heading};
use crate::formats::{DeviceInput, Profile, Protocol};
use crate::sample::Value;
use crate::units::Unit;

/// Returns a line without the marks that frame it, such as `/*` and `*/`, or a trailing comma.
fn unframed(line: &str, delimiter: char) -> &str {
    let is_mark = |c: char| !c.is_alphanumeric() && c != char::REPLACEMENT_CHARACTER;
    let is_blank = |c: char| c == delimiter && !c.is_whitespace();
    line.trim_start_matches(|c| is_mark(c) && !"+-−.".contains(c) && !is_blank(c))
        .trim_end_matches(|c| is_mark(c) && !"%°℃".contains(c))
}

/// Returns each field of a line, and its number if it holds one and nothing else but a unit.
pub fn fields(line: &str, delimiter: char) -> Vec<Option<Printed>> {
    let cells = unframed(line, delimiter).split(delimiter).map(str::trim);
    // Several spaces count as one, and a unit after a space is no field.
    let is_field =
        |cell: &&str| delimiter != ' ' || !cell.is_empty() && printed::unit(cell).is_none();
    let cells: Vec<&str> = cells.filter(is_field).collect();
    let mut fields: Vec<_> = cells.iter().copied().map(printed::alone).collect();
    // A unit may have the field after its number, as in `27.12,lbs`. In `p,1.5,m,12.3` each word is a name.
    let are_names = fields.len().is_multiple_of(2) && fields.iter().step_by(2).all(Option::is_none);
    for (field, next) in fields.iter_mut().zip(cells.iter().skip(1)).filter(|_| !are_names) {
        if let Some(found) = field.as_mut().filter(|found| found.unit.is_none()) {
            found.unit = printed::unit(next).filter(|_| next.contains(char::is_alphabetic));
        }
    }
    if delimiter == ' ' {
        let units = printed::all(line).into_iter().map(|found| found.unit);
        fields.iter_mut().flatten().zip(units).for_each(|(field, unit)| field.unit = unit);
    }
    fields
}

/// Reads a board's lines in order, since a line may mean something only under those before it.
#[derive(Debug, Default)]
pub struct BoardReader {
    heading: Heading,
    labels: BTreeMap<String, LabelUse>,
}

#[derive(Debug, Default)]
struct LabelUse {
    /// What led up to an input's first values, and the labels that would choose among them if they take turns.
    leads: Vec<Vec<String>>,
    longer: Option<Vec<String>>,
}

impl BoardReader {
    /// Returns what a line gives for each of a profile's inputs, and why it gives none for an input that it names.
    pub fn values(
        &mut self,
        profile: &Profile,
        line: &str,
    ) -> (Vec<Option<Value>>, Option<String>) {
        let Protocol::Delimited { delimiter, fields: count } = profile.protocol else {
            return (Vec::new(), None);
        };
        let (labelled, mut placed) = (self.heading.read(line), fields(line, delimiter));
        let at = |input: &DeviceInput| usize::from(input.register.address);
        let mut by_place = profile.inputs.iter().filter(|input| input.label.is_none());
        if placed.len() != count || by_place.any(|input| placed[at(input)].is_none()) {
            placed.clear();
        }
        let value = |input: &DeviceInput| {
            let found: Vec<&Printed> = match &input.label {
                Some(label) => labelled.iter().filter(|found| found.is_called(label)).collect(),
                None => placed.get(at(input)).into_iter().flatten().collect(),
            };
            // One label may come twice, as in `Temp: 18.5 C, Temp: 65.3 F`.
            let fitting: Vec<_> = found.iter().filter(|found| agrees(found, input)).collect();
            match (&fitting[..], found.first().and_then(|found| found.unit.as_ref())) {
                ([only], _) => self.own_value(input, only).map(Some),
                ([], None) => Ok(None),
                ([], Some(unit)) => Err(format!(
                    "it gives {} in {unit}, which its profile's `scale` contradicts",
                    input.name
                )),
                _ => Err(format!("the label of {} stands in it more than once", input.name)),
            }
        };
        let each: Vec<_> = profile.inputs.iter().map(value).collect();
        let why = each.iter().find_map(|value| value.clone().err());
        (each.into_iter().map(Result::unwrap_or_default).collect(), why)
    }

    /// Returns an input's value, unless several sensors take turns under its label.
    fn own_value(&mut self, input: &DeviceInput, found: &Printed) -> Result<Value, String> {
        let LabelUse { leads, longer } = self.labels.entry(input.name.clone()).or_default();
        if leads.len() < turns::JUDGED && input.label.is_some() {
            leads.push(found.lead.clone());
            *longer = turns::longer_labels(leads);
        }
        let Some(longer) = longer else {
            return Ok(input.value(found.number));
        };
        Err(format!(
            "several lines have the label of {}; one of `{}` would choose",
            input.name,
            longer.join("`, `")
        ))
    }
}

/// Says whether a printed unit, if there is one, is that of an input's scale, or the size of its count.
fn agrees(found: &Printed, input: &DeviceInput) -> bool {
    let Some(printed) = found.unit.as_deref().and_then(Unit::find) else { return true };
    let is_like = |step: f64| {
        let gap = |number: f64| printed.to_si(number) - input.unit.to_si(number * step);
        [0.0, 1.0].into_iter().all(|number| gap(number).abs() <= 1e-9 * printed.to_si(1.0).abs())
    };
    // A scale that is a little off one unit corrects the board's own calibration.
    printed.dimension == input.unit.dimension
        && (is_like(input.step) || is_like(1.0) && (0.5..2.0).contains(&input.step.abs()))
}
