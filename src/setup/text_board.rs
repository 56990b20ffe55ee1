//! Writes the profile of a home-made board from the lines that it prints.
//!
//! A number that comes again and again is a reading, and one that comes once is a banner's. If the readings have
//! labels, each is found by its label. Otherwise the commonest form of line gives their places. The person sees the
//! lines, picks the numbers that matter, and gives each its unit.

use std::fmt::Write;
use std::path::Path;

use super::answers::{Answered, Interviewer, Question};
use super::keys::{TableKeys, toml_string};
use crate::error::Error;
use crate::formats::{Document, FileKind};
use crate::protocol::printed::{self, Printed};
use crate::protocol::turns::{self, Heading};
use crate::protocol::{delimited, unread};
use crate::time::Seconds;
use crate::units::{self, Unit};

/// The delimiters that are tried, in order. A comma may be a decimal mark, so it comes after the others.
const DELIMITERS: [char; 5] = [';', '\t', '|', ',', ' '];
const LINES_SHOWN: usize = 4;

/// What a board was heard to print.
#[derive(Debug, Clone)]
pub struct Heard {
    pub lines: Vec<String>,
    /// Each reading, with its field if it has no label.
    readings: Vec<(Printed, Option<usize>)>,
    /// The delimiter and the number of fields, if readings go by their places.
    form: Option<(char, usize)>,
    interval: Seconds,
}

impl Heard {
    /// Returns `None` unless these lines, which came within `seconds`, hold readings.
    pub fn new(lines: &[Vec<u8>], seconds: Seconds) -> Option<Self> {
        let is_text =
            |line: &&Vec<u8>| unread::clean(line).is_some() || line.iter().all(u8::is_ascii_digit);
        let lines: Vec<String> = lines
            .iter()
            .filter(is_text)
            .map(|line| String::from_utf8_lossy(line).into_owned())
            .collect();
        let forms: Vec<_> = lines.iter().filter_map(|line| placed(line)).collect();
        let times = |form| forms.iter().filter(|other| other.0 == form).count();
        let commonest =
            forms.iter().max_by_key(|line| times(line.0)).filter(|line| times(line.0) > 1);
        let (mut readings, mut count) =
            (Vec::new(), commonest.map_or(usize::MAX, |line| times(line.0)));
        readings.extend(commonest.into_iter().flat_map(|line| line.1.clone()));
        let labelled = labelled(lines.iter().filter(|line| placed(line).is_none()));
        for found in &labelled {
            let is_alike = |other: &Printed| {
                other.label.to_lowercase() == found.label.to_lowercase() && other.unit == found.unit
            };
            let times = labelled.iter().filter(|other| is_alike(other)).count();
            if times > 1 && !readings.iter().any(|known| is_alike(&known.0)) {
                readings.push((found.clone(), None));
                count = count.min(times);
            }
        }
        let lines = lines[lines.len().saturating_sub(LINES_SHOWN)..].to_vec();
        let (form, interval) = (commonest.map(|line| line.0), seconds / count as f64);
        (!readings.is_empty()).then_some(Self { lines, readings, form, interval })
    }

    /// Asks for the unit of each reading, and returns the profile for the `devices` folder beside a rig file. Returns
    /// `None` if no reading is wanted.
    pub fn ask(
        &self,
        asker: &mut Interviewer<'_>,
        rig: &Path,
        name: &str,
    ) -> Answered<Option<Document>> {
        let (mut inputs, mut names) = (String::new(), Vec::new());
        for (found, field) in &self.readings {
            let input = field.map_or_else(
                || plain_name(&found.label, names.len()),
                |field| format!("field{field}"),
            );
            let input =
                super::keys::unused_name(&input, |name| names.iter().any(|taken| taken == name));
            names.push(input.clone());
            let what = field.map_or_else(
                || format!("`{}`", found.label),
                |field| format!("number {field} of a line"),
            );
            let mut question = Question::new(format!("{name} {input} unit"), format!("What is the unit of {what}, which read {}?", found.number))
                .detail("Example: kg, or the size of one count, as in 0.1875 mV. Type `counts` for a bare converter or for pulses, or `none` to leave it out. The board prints:");
            question
                .details
                .extend(self.lines.iter().map(|line| format!("  {}", line.replace('\t', "  "))));
            question.default.clone_from(&found.unit);
            let Some(scale) = asker.ask(&question, |answer| scale(answer, found))? else {
                continue;
            };
            let keys = TableKeys::default().text("name", &input);
            let keys = match field {
                Some(field) => keys.raw("field", field.to_string()),
                None => keys.text("label", &found.label),
            };
            let _ = writeln!(inputs, "    {},", keys.text("scale", &scale).inline());
        }
        let form = self.form.map(|(delimiter, fields)| {
            format!("delimiter = {}\nfields = {fields}\n", toml_string(&delimiter.to_string()))
        });
        let text = format!(
            "# Written by `pipebench setup`, from the lines that the board printed.\nformat = {}\nname = \"{name}\"\nprotocol = \"delimited\"\n{}interval = \"{:.0} ms\"\nstartup = \"3 s\" # opening its port restarts most boards\n\ninput = [\n{inputs}]\n",
            FileKind::Profile.version(),
            form.unwrap_or_default(),
            (1e3 * self.interval.0).max(10.0),
        );
        let path = rig.with_file_name("devices").join(format!("{name}.toml"));
        Ok((!inputs.is_empty()).then_some(Document { path, text }))
    }
}

/// Returns the numbers that have labels. Where sensors take turns under one label, each gets a longer one.
fn labelled<'a>(lines: impl Iterator<Item = &'a String>) -> Vec<Printed> {
    let mut heading = Heading::default();
    let all = lines.flat_map(|line| heading.read(line)).filter(|found| !found.label.is_empty());
    let all: Vec<Printed> = all.collect();
    let own = |found: &Printed| {
        let alike =
            all.iter().filter(|other| other.is_called(&found.label) && other.unit == found.unit);
        let leads: Vec<_> = alike.map(|other| other.lead.clone()).take(turns::JUDGED).collect();
        let longer =
            turns::longer_labels(&leads).into_iter().flatten().find(|it| found.is_called(it));
        Printed { label: longer.unwrap_or_else(|| found.label.clone()), ..found.clone() }
    };
    all.iter().map(own).collect()
}

type Placed = ((char, usize), Vec<(Printed, Option<usize>)>);

/// Returns the form of a line of bare numbers, and the numbers with their fields. Some fields may be words or units.
fn placed(line: &str) -> Option<Placed> {
    let by = |delimiter: char| {
        let fields = delimited::fields(line, delimiter);
        let numbers = fields.iter().flatten().count();
        let has_words = delimiter != ' ' && numbers >= 2 && !line.contains([':', '=']);
        let is_bare = numbers == fields.len() || has_words && 2 * numbers >= fields.len();
        let form = (delimiter, fields.len());
        let numbers =
            fields.into_iter().zip(1..).filter_map(|(found, field)| Some((found?, Some(field))));
        (is_bare && form.1 > 0).then(|| (form, numbers.collect()))
    };
    let several = DELIMITERS.into_iter().filter_map(by).find(|line: &Placed| line.0.1 > 1);
    // `12,30 kg` is one weight, and not two numbers.
    by(';')
        .filter(|line| line.0.1 == 1 && (several.is_none() || line.1[0].0.unit.is_some()))
        .or(several)
}

fn plain_name(label: &str, place: usize) -> String {
    let words: Vec<&str> =
        label.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect();
    let words = words.into_iter().skip_while(|word| !word.starts_with(char::is_alphabetic));
    let name = words.take(4).collect::<Vec<_>>().join("_").to_lowercase();
    let is_latin = label.is_ascii() && (1..=30).contains(&name.len());
    if is_latin { name } else { format!("value{}", place + 1) }
}

/// Reads the size of one count. A bare unit means one of it.
fn scale(answer: &str, found: &Printed) -> Result<Option<String>, Error> {
    if answer == "none" {
        return Ok(None);
    }
    let text = printed::unit(answer).map_or_else(|| answer.to_owned(), |unit| format!("1 {unit}"));
    let unclear = |_| {
        Error::input(
            format!("`{answer}` is not a known unit"),
            "type one such as kg, kPa, °C, L/min or counts",
        )
    };
    let (step, unit) = units::parse_any(&text).map_err(unclear)?;
    match &found.unit {
        Some(printed) if Unit::find(printed) != Some(unit.times(step)) => Err(Error::input(
            format!("the board itself prints {printed}"),
            "keep that, or change the sketch",
        )),
        _ => Ok(Some(text)),
    }
}
