//! Finds what has changed in a run folder since it was written.
//!
//! The samples are summed again and compared with the seals in the events. Each stretch between two seals is
//! checked alone, so damage costs only the points that depend on that stretch. The table of points is checked
//! against the events, and the copies against the checksums in the manifest.

use std::io;
use std::path::Path;

use super::samples::SampleReader;
use super::seal::{Seal, Tally, checksum};
use super::{Manifest, events, manifest, points};
use crate::event::{Event, RecordedPoint, TimedEvent};
use crate::formats::Rig;
use crate::time::{Moment, Seconds};

/// The longest allowed time between two rows, in seconds. The controller writes five rows a second, whatever
/// the instruments do.
const LONGEST_GAP: Seconds = Seconds(1.0);

/// Returns the spans of time whose samples do not match their seals.
pub fn broken_spans(
    reader: &mut SampleReader<'_>,
    rig: &Rig,
    seals: &[(Moment, Seal)],
) -> io::Result<Vec<[Moment; 2]>> {
    let mut checker = Checker { seals, next: 0, tally: Tally::new(rig), broken: Vec::new() };
    if !seals.is_empty() {
        reader.all(|sample| {
            while checker.is_past_the_seal(sample.time) {
                checker.close();
            }
            if seals.get(checker.next).is_some_and(|(_, seal)| sample.time >= seal.since) {
                checker.tally.add(sample);
            }
        })?;
    }
    while checker.next < seals.len() {
        checker.close();
    }
    Ok(checker.broken)
}

struct Checker<'a> {
    seals: &'a [(Moment, Seal)],
    next: usize,
    /// The tally of the rows since the last seal.
    tally: Tally,
    broken: Vec<[Moment; 2]>,
}

impl Checker<'_> {
    /// Returns the previous seal, if the same controller wrote both it and the next seal.
    fn before(&self) -> Option<(Moment, Seal)> {
        let before = self.seals[self.next.checked_sub(1)?];
        (before.1.since >= self.seals[self.next].1.since).then_some(before)
    }

    fn is_past_the_seal(&self, time: Moment) -> bool {
        self.seals.get(self.next).is_some_and(|&(sealed, seal)| {
            let earlier = || self.before().filter(|before| before.0 >= sealed);
            let ties = || self.tally.at(sealed).ties + earlier().map_or(0, |before| before.1.ties);
            time > sealed || time >= sealed && ties() >= seal.ties
        })
    }

    fn close(&mut self) {
        let (time, seal) = self.seals[self.next];
        let (from, before) = self.before().unwrap_or((seal.since, Seal::default()));
        let found = self.tally.at(time);
        if (before.rows + found.rows, before.sum.wrapping_add(found.sum)) != (seal.rows, seal.sum) {
            self.broken.push([from, time]);
        }
        self.next += 1;
        self.tally.begin(time);
    }
}

/// Returns the spans of samples on which an event depends.
pub fn spans_of(timed: &TimedEvent) -> Vec<[Moment; 2]> {
    match timed.event {
        Event::Point(ref point) => {
            [[point.start, timed.time]].into_iter().chain(point.zero).collect()
        }
        Event::Zeroed { start, end, .. } | Event::DrainTested { start, end, .. } => {
            vec![[start, end]]
        }
        _ => Vec::new(),
    }
}

/// Says whether rows are missing from a span. Without a seal, nothing more can be checked.
pub fn has_gap(reader: &mut SampleReader<'_>, [start, end]: [Moment; 2]) -> io::Result<bool> {
    let (mut last, mut longest) = (start, Seconds::ZERO);
    reader.between(start, end, |sample| {
        longest = longest.max(sample.time - std::mem::replace(&mut last, sample.time));
    })?;
    Ok(longest.max(end - last) > LONGEST_GAP)
}

/// Returns the points, from both tables. Where the tables differ, the events are trusted, because they have
/// checksums.
pub fn reconcile(
    folder: &Path,
    mut listed: Vec<TimedEvent>,
    log: &events::Log,
    warnings: &mut Vec<String>,
) -> Vec<TimedEvent> {
    let (Some((_, first)), Some(&(last, _))) = (log.seals.first(), log.seals.last()) else {
        return listed;
    };
    let logged: Vec<&TimedEvent> = log
        .events
        .iter()
        .filter(|timed| matches!(timed.event, Event::Point(_)) && timed.time > first.since)
        .collect();
    let is_among = |one: &TimedEvent, other: &TimedEvent| match (&one.event, &other.event) {
        // A spreadsheet may round the pressure and the flow that a point lists. No result depends on them.
        (Event::Point(a), Event::Point(b)) => {
            let bare = |point: &RecordedPoint| RecordedPoint {
                pressure_pa: None,
                flow_m3_s: None,
                ..point.clone()
            };
            one.time.total_cmp(&other.time).is_eq() && bare(a) == bare(b)
        }
        _ => false,
    };
    let count = listed.len();
    let is_whole = logged.iter().all(|point| listed.iter().any(|row| is_among(point, row)));
    listed.retain(|row| {
        let is_logged = logged.iter().any(|point| point.time.total_cmp(&row.time).is_eq());
        // A power cut may have lost the last events of the controller that wrote this row.
        let would_be = log.seals.iter().any(|(time, seal)| (seal.since..*time).contains(&row.time));
        !is_logged && (!would_be || log.lacks_rows)
    });
    if !is_whole || listed.len() + logged.len() != count {
        let (file, other) = (folder.join(points::FILE), events::FILE);
        warnings.push(format!(
            "{} has changed since the run, so the points were taken from {other}",
            file.display()
        ));
    }
    if listed.iter().any(|row| row.time >= last) {
        warnings
            .push(format!("{} ends before the last point", folder.join(events::FILE).display()));
    }
    listed.extend(logged.into_iter().cloned());
    listed
}

/// Returns a warning for each copy that is not as the run stored it.
pub fn changed_copies(
    folder: &Path,
    manifest: &Manifest,
    copies: &[(String, &str)],
) -> Vec<String> {
    let (sums, identity) = (&manifest.checksums, manifest.identity());
    let own = [(manifest::FILE.to_owned(), identity.as_str())];
    let named = |name: &str, what: &str| format!("{} {what}", folder.join(name).display());
    let differs = |(name, text): &&(String, &str)| {
        !sums.is_empty() && sums.get(name) != Some(&checksum(text))
    };
    let changed = copies.iter().chain(&own).filter(differs);
    let missing = sums.keys().filter(|name| !folder.join(name).exists());
    changed
        .map(|(name, _)| named(name, "has changed since the run began, and is used as it is now"))
        .chain(missing.map(|name| named(name, "is missing, so the results lack it")))
        .collect()
}
