//! The specimens other than a perforated pipe. Each kind has a folder, and a row in [`STUDIES`].
//!
//! A kind is handed its points, and gives back a [`Specimen`] for each pipe, fitting, lot or pump. The summary, the
//! report, the JSON and the console show any specimen, so they know no kind by name.

mod emitter;
mod fitting;
mod lab;
mod plain;
mod pump;

use self::lab::Lab;
use super::cases::campaign::Campaign;
use super::results::{Analysis, Kind, PERFORATED, Specimen};
use crate::error::{Error, Result};
use crate::measurement::Measurement;
use crate::text::suggest;

type Study = fn(&mut Lab) -> Result<Vec<Specimen>>;

const STUDIES: &[(&Kind, Study)] = &[
    (&plain::KIND, plain::study),
    (&fitting::KIND, fitting::study),
    (&emitter::KIND, emitter::study),
    (&pump::KIND, pump::study),
];

pub fn all_kinds() -> impl Iterator<Item = &'static Kind> + Clone {
    STUDIES.iter().map(|study| study.0)
}

/// Refuses a kind that is not in the list.
pub fn check(measurements: &[Measurement]) -> Result<()> {
    let names = || all_kinds().map(|kind| kind.name);
    let mut stated =
        measurements.iter().filter_map(|point| Some((point, point.pipe.kind.as_deref()?)));
    stated.find(|(_, kind)| names().all(|name| name != *kind)).map_or(Ok(()), |(point, kind)| {
        let remedy = suggest(kind, names().chain([PERFORATED]));
        Err(Error::input(format!("`{kind}` is no kind of specimen"), remedy).at(&point.origin))
    })
}

pub fn study(campaign: &Campaign, analysis: &mut Analysis) -> Result<()> {
    let mut lab = Lab { campaign, analysis };
    let kinds = [PERFORATED].into_iter().chain(all_kinds().map(|kind| kind.name));
    lab.analysis.kinds = kinds.filter(|kind| !lab.pipes_of(kind).is_empty()).collect();
    for (_, study) in STUDIES {
        let found = study(&mut lab)?;
        lab.analysis.specimens.extend(found);
    }
    Ok(())
}
