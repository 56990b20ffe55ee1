//! `events.csv`: each event in words, and as JSON for programs.
//!
//! Rows are numbered and carry a checksum. So a reader can undo a sort, drop a doubled row, and notice a
//! missing or altered one. Some rows also carry a seal, which is a checksum of the samples so far.

use std::path::Path;

use super::seal::{Seal, checksum};
use super::table::{self, RecordRow, Titles};
use crate::error::Result;
use crate::event::{Event, TimedEvent};
use crate::formats::Experiment;
use crate::time::Moment;

pub const FILE: &str = "events.csv";
pub const TITLES: [&str; 7] = ["time [s]", "event", "message", "data", "row", "seal", "checksum"];

fn checksum_of(time: Moment, data: &str, number: u64, seal: &str) -> String {
    checksum(&format!("{time} {number} {seal} {data}"))
}

pub fn line(
    heading: &Titles,
    timed: &TimedEvent,
    experiment: &Experiment,
    number: u64,
    seal: Option<Seal>,
) -> Vec<u8> {
    let json = serde_json::to_value(&timed.event).unwrap_or_default();
    let (kind, text) = (json["event"].as_str().unwrap_or_default(), json.to_string());
    let (message, data) = (timed.event.describe(Some(experiment)), table::cell(&text));
    let seal = seal.map(|seal| seal.to_string()).unwrap_or_default();
    let sum = checksum_of(timed.time, &data, number, &seal);
    let (time, number) = (timed.time.to_string(), number.to_string());
    heading.row(&TITLES, &[&time, kind, &message, &data, &number, &seal, &sum])
}

struct Stored {
    timed: TimedEvent,
    /// The row's number, or `None` in format version 1.
    number: Option<u64>,
    seal: Option<Seal>,
}

/// Parses a row, or returns `None` if it is damaged. For an event of a later release, only the message is kept.
fn parse(row: &RecordRow<'_>) -> Option<Stored> {
    let (time, data) = (row.moment("time [s]")?, row.text("data")?);
    let event = match serde_json::from_str(data) {
        Ok(event) => event,
        Err(error) if error.to_string().starts_with("unknown variant") => {
            Event::Unknown { message: row.text("message").unwrap_or_default().to_owned() }
        }
        Err(_) => return None,
    };
    let number = row.text("row").and_then(|number| number.parse().ok());
    let seal = row.text("seal").unwrap_or_default();
    if number
        .is_some_and(|number| row.text("checksum") != Some(&checksum_of(time, data, number, seal)))
    {
        return None;
    }
    Some(Stored { timed: TimedEvent { time, event }, number, seal: Seal::parse(seal) })
}

#[derive(Debug, Clone, Default)]
pub struct Log {
    pub events: Vec<TimedEvent>,
    /// The seals, each with the time of its event.
    pub seals: Vec<(Moment, Seal)>,
    /// The number of the last row.
    pub last_row: u64,
    pub lacks_rows: bool,
}

impl Log {
    pub fn read(path: &Path, warnings: &mut Vec<String>) -> Result<Self> {
        let (mut log, mut rows) = (Self::default(), table::rows(path, warnings, parse)?);
        let is_added = |row: &&Stored| row.number.is_none();
        let added = rows.iter().skip_while(|row| is_added(row)).filter(is_added).count();
        // Someone may have sorted the table, or doubled a row.
        rows.sort_by_key(|row| row.number);
        rows.dedup_by(|row, before| row.number.is_some() && row.number == before.number);
        let mut missing = 0;
        for Stored { timed, number, seal } in rows {
            if let Some(number) = number {
                missing += number.saturating_sub(log.last_row + 1);
                log.last_row = number;
            }
            log.seals.extend(seal.map(|seal| (timed.time, seal)));
            log.events.push(timed);
        }
        log.lacks_rows = missing > 0;
        let file = path.display();
        warnings.extend((missing > 0).then(|| {
            format!(
                "{file} has changed since the run: {missing} of its rows are missing or damaged"
            )
        }));
        warnings.extend((added > 0).then(|| {
            format!("{file} has changed since the run: {added} of its rows were not written by pipebench")
        }));
        Ok(log)
    }
}
