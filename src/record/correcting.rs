//! Corrections of what a person typed: a point's readings, and a pipe's sizes.
//!
//! A correction is an event, so the first value stays in the record. It is checked when it is made, and applied
//! whenever the run is derived. Of several corrections of one value, the last counts.

use std::sync::Arc;

use super::Run;
use crate::error::{Error, Result};
use crate::event::{Corrected, Correction, Event, TimedEvent};
use crate::formats::{Experiment, Rig};
use crate::hydraulics::pipe::Pipe;
use crate::hydraulics::water::Water;
use crate::sample::{Raw, Sample, Signal};
use crate::text::suggest;
use crate::typed::{in_full, numbered, reading_of, stopwatch_time};
use crate::units;

/// The sizes of a pipe that can be corrected, each with the unit of a bare number. `x1` is the place of the first tap.
const SIZES: [(&str, &str); 6] = [
    ("diameter", "mm"),
    ("length", "m"),
    ("roughness", "mm"),
    ("wall", "mm"),
    ("slope", "%"),
    ("hole_diameter", "mm"),
];

/// Returns the right value of a name, if a correction of it is in force.
fn in_force<'a>(events: &'a [TimedEvent], of: Corrected, name: &str) -> Option<&'a str> {
    let last = corrections(events).rfind(|own| own.of == of && own.name == name)?;
    last.value.as_deref()
}

fn corrections(events: &[TimedEvent]) -> impl DoubleEndedIterator<Item = &Correction> {
    events.iter().filter_map(|timed| match &timed.event {
        Event::Corrected(correction) => Some(correction),
        _ => None,
    })
}

/// Returns one of a pipe's sizes, and the unit in which it is shown.
fn size<'a>(pipe: &'a mut Pipe, name: &str) -> Option<(&'a mut f64, &'static str)> {
    let size = match name {
        "diameter" => &mut pipe.diameter,
        "length" => &mut pipe.length,
        "roughness" => &mut pipe.roughness,
        "wall" => pipe.wall.get_or_insert(0.0),
        "slope" => &mut pipe.slope,
        "hole_diameter" => &mut pipe.holes.as_mut().filter(|it| it.sizes.is_empty())?.diameter,
        _ => pipe.taps.get_mut(name.strip_prefix('x')?.parse::<usize>().ok()?.checked_sub(1)?)?,
    };
    Some((size, SIZES.iter().find(|own| own.0 == name).map_or("m", |own| own.1)))
}

/// Returns a pipe with the sizes that its corrections give.
pub(super) fn corrected_pipe(run: &Run, events: &[TimedEvent], index: usize) -> Arc<Pipe> {
    let (mut pipe, of) = (Arc::clone(&run.experiment.pipes[index]), Corrected::Pipe(index));
    for Correction { name, .. } in corrections(events).filter(|own| own.of == of) {
        if let Some(text) = in_force(events, of, name)
            && let Some((size, unit)) = size(Arc::make_mut(&mut pipe), name)
        {
            *size = units::parse_in(text, unit).unwrap_or(*size);
        }
    }
    pipe
}

/// Names the typed values of one point, in the order of its samples.
pub(super) struct TypedValues<'a> {
    rig: &'a Rig,
    /// The corrections that may apply, or none to name the values only.
    events: &'a [TimedEvent],
    point: usize,
    /// Each value so far: its name, its signal, and what was first recorded.
    seen: Vec<(String, Signal, Raw)>,
}

impl<'a> TypedValues<'a> {
    pub fn new(rig: &'a Rig, events: &'a [TimedEvent], point: usize) -> Self {
        Self { rig, events, point, seen: Vec::new() }
    }

    fn name_of(&self, signal: Signal) -> Option<&'a str> {
        match signal {
            Signal::FillTime(_) => Some(Signal::BUILT_IN[signal.index()].1),
            Signal::Channel(at) => {
                Some(&self.rig.channels[at]).filter(|it| it.is_manual()).map(|it| &*it.name)
            }
            _ => None,
        }
    }

    /// Returns the sample with its corrections, or `None` if it has no typed value.
    pub fn correct(&mut self, sample: &Sample) -> Option<Sample> {
        sample.values.iter().find_map(|value| self.name_of(value.0))?;
        let mut sample = sample.clone();
        for (signal, value) in &mut sample.values {
            let (Some(name), Ok(raw)) = (self.name_of(*signal), *value) else { continue };
            let name = numbered(name, self.seen.iter().filter(|seen| seen.1 == *signal).count());
            let right = in_force(self.events, Corrected::Point(self.point), &name);
            *value = Ok(right.and_then(|text| self.raw(*signal, text).ok()).unwrap_or(raw));
            self.seen.push((name, *signal, raw));
        }
        Some(sample)
    }

    fn unit(&self, signal: Signal) -> &'a str {
        if let Signal::Channel(at) = signal { self.rig.channels[at].face_symbol() } else { "s" }
    }

    fn raw(&self, signal: Signal, text: &str) -> Result<Raw> {
        let Signal::Channel(at) = signal else {
            let refused = || {
                Error::input(format!("{text} is no time of a fill"), "type seconds, such as 42.5")
            };
            return stopwatch_time(text).map(|time| Raw(time.0)).ok_or_else(refused);
        };
        let (channel, thermometer) =
            (&self.rig.channels[at], Signal::Channel(self.rig.temperature_channel));
        let typed = self.seen.iter().find(|seen| seen.1 == thermometer);
        let celsius = typed.and_then(|seen| {
            self.rig.channels[self.rig.temperature_channel].indicated(seen.2).ok()
        });
        Ok(channel.raw(reading_of(channel, text, Water::near(celsius.map_or(20.0, |it| it.0)))?))
    }

    fn shown(&self, signal: Signal, raw: Raw) -> String {
        let value = match signal {
            Signal::Channel(at) => self.rig.channels[at].indicated(raw).map_or(raw.0, |it| it.0),
            _ => raw.0,
        };
        in_full(value, self.unit(signal))
    }
}

impl Run {
    /// Returns the experiment with each pipe's sizes as they were last corrected.
    pub fn corrected_experiment(&self) -> Arc<Experiment> {
        let mut experiment = Experiment::clone(&self.experiment);
        for (index, pipe) in experiment.pipes.iter_mut().enumerate() {
            *pipe = corrected_pipe(self, &self.events, index);
        }
        Arc::new(experiment)
    }

    fn typed_values(&self, number: usize) -> Result<TypedValues<'_>> {
        self.step_of(number)?;
        let mut typed = TypedValues::new(&self.rig, &[], number);
        for (finished, point) in self.points().filter(|(_, point)| point.number == number) {
            self.samples(point.start, finished, |sample| drop(typed.correct(sample)))?;
        }
        Ok(typed)
    }

    /// Lists what can be corrected at a point, each name with the value that is in force.
    pub fn correctable(&self, number: usize) -> Result<Vec<String>> {
        let (typed, pipe) = (self.typed_values(number)?, self.step_of(number)?.pipe);
        let reading = |(name, signal, raw): &(String, Signal, Raw)| {
            let right = in_force(&self.events, Corrected::Point(number), name);
            let first = typed.shown(*signal, *raw);
            right.map_or(format!("{name} {first}"), |right| {
                format!("{name} {right} (first {first})")
            })
        };
        let mut pipe = Pipe::clone(&corrected_pipe(self, &self.events, pipe));
        let sizes = ["diameter", "hole_diameter"].into_iter().filter_map(|name| {
            size(&mut pipe, name).map(|(size, unit)| format!("{name} {}", in_full(*size, unit)))
        });
        Ok(typed.seen.iter().map(reading).chain(sizes).collect())
    }

    /// Checks a correction, and returns it for the record. Without a `value`, it takes the earlier ones back. A size may
    /// be given for a point, and then holds for that point's pipe.
    pub fn correction(
        &self,
        of: Corrected,
        name: &str,
        value: Option<&str>,
        reason: &str,
    ) -> Result<Correction> {
        let (index, typed) = match of {
            Corrected::Point(number) => (self.step_of(number)?.pipe, self.typed_values(number)?),
            Corrected::Pipe(index) => (index, TypedValues::new(&self.rig, &[], 0)),
        };
        let mut pipe = Pipe::clone(&self.experiment.pipes[index]);
        let (of, first, unit) =
            if let Some(&(_, signal, raw)) = typed.seen.iter().find(|it| it.0 == name) {
                value
                    .map(|text| typed.raw(signal, &units::or_in(text, typed.unit(signal))))
                    .transpose()?;
                (of, typed.shown(signal, raw), typed.unit(signal))
            } else if let Some((&mut first, unit)) = size(&mut pipe, name) {
                value.map(|text| units::parse_in(text, unit)).transpose()?;
                (Corrected::Pipe(index), in_full(first, unit), unit)
            } else {
                return Err(self.not_typed(name, &typed));
            };
        if value.is_none() && in_force(&self.events, of, name).is_none() {
            return Err(Error::input(
                format!("`{name}` has no correction to take back"),
                "see them in the run's report",
            ));
        }
        if reason.trim().is_empty() {
            return Err(Error::input(
                "a correction needs a reason",
                "say why the first value was wrong",
            ));
        }
        let value = value.map(|text| units::or_in(text, unit));
        let correction = Correction {
            of,
            name: name.to_owned(),
            value,
            first,
            reason: reason.trim().to_owned(),
        };
        let last = TimedEvent { time: self.duration, event: Event::Corrected(correction.clone()) };
        corrected_pipe(self, &[&self.events[..], &[last]].concat(), index).check()?;
        Ok(correction)
    }

    fn not_typed(&self, name: &str, typed: &TypedValues<'_>) -> Error {
        let names = typed.seen.iter().map(|seen| &*seen.0).chain(SIZES.map(|size| size.0));
        match self.rig.channels.iter().find(|channel| channel.name == name) {
            Some(channel) if !channel.is_manual() => Error::input(
                format!("an instrument read `{name}`, and only what was typed can be corrected"),
                "exclude the point, measure it again, or give `analyze` a --calibration",
            ),
            Some(_) if typed.seen.is_empty() => {
                Error::input(format!("`{name}` is a reading of one point"), "name it with --point")
            }
            _ => Error::input(
                format!(
                    "`{name}` is neither a reading that was typed there, nor a size of the pipe"
                ),
                suggest(name, names),
            ),
        }
    }
}
