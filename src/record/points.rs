//! `points.csv`: the finished points, and where in the samples each one lies.
//!
//! A row holds the times of a point and of its zero, so that both can be derived again from the samples. The
//! pressure and the flow in the row are only for a quick look, and no result depends on them. The pipe's name
//! and the target are written for people, and are not read back.

use super::table::{RecordRow, Titles};
use crate::event::{Event, RecordedPoint, TimedEvent};
use crate::flag::{self, Flag};
use crate::formats::Experiment;
use crate::time::Moment;

pub const FILE: &str = "points.csv";
pub const TITLES: [&str; 12] = [
    "time [s]",
    "point",
    "step",
    "pipe",
    "target [Pa]",
    "start [s]",
    "end [s]",
    "zero_start [s]",
    "zero_end [s]",
    "pressure [Pa]",
    "flow [m3/s]",
    "flags",
];

pub fn line(
    heading: &Titles,
    time: Moment,
    point: &RecordedPoint,
    experiment: &Experiment,
) -> Vec<u8> {
    let optional = |value: Option<f64>| value.map(|value| value.to_string()).unwrap_or_default();
    heading.row(
        &TITLES,
        &[
            &time.to_string(),
            &point.number.to_string(),
            &point.step.to_string(),
            &experiment.pipe_of(point.step).name,
            &optional(experiment.steps[point.step].target.pressure().map(f64::round)),
            &point.start.to_string(),
            &point.end.to_string(),
            &optional(point.zero.map(|zero| zero[0].0)),
            &optional(point.zero.map(|zero| zero[1].0)),
            &optional(point.pressure_pa),
            &optional(point.flow_m3_s),
            &flag::joined(&point.flags, " "),
        ],
    )
}

pub fn parse(row: &RecordRow<'_>) -> Option<TimedEvent> {
    let point = RecordedPoint {
        number: row.text("point")?.parse().ok()?,
        step: row.text("step")?.parse().ok()?,
        start: row.moment("start [s]")?,
        end: row.moment("end [s]")?,
        zero: row.moment("zero_start [s]").zip(row.moment("zero_end [s]")).map(Into::into),
        pressure_pa: row.number("pressure [Pa]"),
        flow_m3_s: row.number("flow [m3/s]"),
        flags: row.text("flags")?.split_whitespace().map(Flag::named).collect(),
    };
    Some(TimedEvent { time: row.moment("time [s]")?, event: Event::Point(point) })
}
