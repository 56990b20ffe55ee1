//! `events.csv`: each event in words, and as JSON for programs.

use super::table::{Heading, Row};
use crate::control::{Event, TimedEvent};
use crate::setup::Experiment;

pub const FILE: &str = "events.csv";
pub const TITLES: [&str; 4] = ["time [s]", "event", "message", "data"];

pub fn line(heading: &Heading, timed: &TimedEvent, experiment: &Experiment) -> Vec<u8> {
    let data = serde_json::to_value(&timed.event).unwrap_or_default();
    let kind = data["event"].as_str().unwrap_or_default();
    let message = timed.event.describe(Some(experiment));
    heading.row(&TITLES, &[&timed.time.to_string(), kind, &message, &data.to_string()])
}

/// An event of a later release is kept for its words alone.
pub fn parse(row: &Row<'_>) -> Option<TimedEvent> {
    let event = match serde_json::from_str(row.text("data")?) {
        Ok(event) => event,
        Err(error) if error.to_string().starts_with("unknown variant") => {
            Event::Unknown { message: row.text("message").unwrap_or_default().to_owned() }
        }
        Err(_) => return None,
    };
    Some(TimedEvent { time: row.number("time [s]")?, event })
}
