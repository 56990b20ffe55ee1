//! Derives a run's measurements from its raw samples.
//!
//! The events say where each point, zero and drain test lies in time. The samples of those spans are read again
//! and passed through `window`. No result is taken from the figures that the run listed, so a calibration can
//! be corrected after the run.

use std::collections::HashMap;
use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use super::correcting::{TypedValues, corrected_pipe};
use super::samples::SampleReader;
use super::{Run, RunState};
use crate::error::Result;
use crate::event::{Event, Phase, RecordedPoint, TimedEvent};
use crate::formats::{Calibration, Channel, Rig};
use crate::hydraulics::pipe::Pipe;
use crate::measurement::{Dataset, Measurement, Source};
use crate::sample::TankId;
use crate::time::Moment;
use crate::window::{Circumstances, Leak, Window, Zero, Zeros, flag_odd_ones, widest_swings};

/// What to change in deriving a run. The folder itself is never touched.
#[derive(Debug, Clone, Default)]
pub struct Corrections {
    /// The calibration files to use in place of those that were in force during the run.
    pub calibrations: Vec<PathBuf>,
}

/// A reader of windows of samples. It keeps each zero and each test of a drain for the points that share it.
struct Deriver<'a> {
    run: &'a Run,
    rig: &'a Rig,
    /// The events up to the time for which the dataset is derived.
    events: &'a [TimedEvent],
    reader: SampleReader<'a>,
    pipes: Vec<Arc<Pipe>>,
    zeros: HashMap<u64, Zero>,
    /// Each test of a drain, with the time at which it ended.
    leaks: Vec<(Moment, Leak)>,
}

impl Run {
    /// Returns one measurement for each of [`Run::points`], in that order.
    pub fn dataset(&self, corrections: &Corrections) -> Result<Dataset> {
        self.dataset_until(Moment::NEVER, corrections)
    }

    pub fn corrected_rig(&self, corrections: &Corrections) -> Result<Rig> {
        let mut rig = Rig::clone(&self.rig);
        for path in &corrections.calibrations {
            rig.set_calibration(Calibration::load(path)?)?;
        }
        Ok(rig)
    }

    /// Returns the dataset as it could be known at `time`, from the points, zeros and exclusions up to then.
    pub fn dataset_until(&self, time: Moment, corrections: &Corrections) -> Result<Dataset> {
        let rig = self.corrected_rig(corrections)?;
        let events = &self.events[..self.events.partition_point(|timed| timed.time <= time)];
        let mut deriver = Deriver {
            run: self,
            rig: &rig,
            events,
            reader: self.reader()?,
            pipes: (0..self.experiment.pipes.len())
                .map(|it| corrected_pipe(self, events, it))
                .collect(),
            zeros: HashMap::new(),
            leaks: Vec::new(),
        };
        deriver.read_leaks().map_err(|error| self.unreadable(&error))?;
        let (mut measurements, mut closing_zero, mut unclosed) = (Vec::new(), None, 0);
        let mut strayed = 0;
        let is_as_recorded = corrections.calibrations.is_empty()
            && !events.iter().any(|timed| matches!(timed.event, Event::Corrected(_)));
        let mut exclusions: HashMap<usize, Option<&String>> = HashMap::new();
        // The events are read backwards. So a point's closing zero and the last decision on its exclusion are
        // known when the point is reached.
        for timed in events.iter().rev() {
            match &timed.event {
                Event::Zeroed { start, end, closing } => {
                    closing_zero = closing.then_some([*start, *end]);
                }
                Event::Started { .. } | Event::Mounted { .. } => closing_zero = None,
                Event::Excluded { point, reason } => {
                    exclusions.entry(*point).or_insert(Some(reason));
                }
                Event::Included { point } => {
                    exclusions.entry(*point).or_insert(None);
                }
                Event::Point(point) => {
                    let mut measurement = deriver
                        .point(point, timed.time, closing_zero)
                        .map_err(|error| self.unreadable(&error))?;
                    measurement.excluded = exclusions.remove(&point.number).flatten().cloned();
                    if timed.time < self.sealed_since && is_as_recorded {
                        strayed += usize::from(has_strayed(point, &measurement));
                    }
                    unclosed += usize::from(point.zero.is_some() && closing_zero.is_none());
                    measurements.push(measurement);
                }
                _ => {}
            }
        }
        measurements.reverse();
        flag_odd_ones(&mut measurements);

        let folder = self.folder.display();
        let mut warnings = self.warnings.clone();
        if deriver.reader.damaged > 0 {
            warnings.push(format!(
                "{folder}: {} damaged rows of samples were left out",
                deriver.reader.damaged
            ));
        }
        if strayed > 0 {
            warnings.push(format!("{folder}: {strayed} points no longer give the flow or the pressure that points.csv lists, so samples.csv, rig.toml or a calibration has changed"));
        }
        if unclosed > 0 {
            warnings.push(format!("{folder}: no zero was read after {unclosed} of the points, so their uncertainty lacks its drift"));
        }
        let untested = rig.tanks.iter().filter(|tank| {
            let is_used =
                |point: &Measurement| rig.tanks_for(&point.pipe).any(|used| used.id == tank.id);
            rig.is_automatic(tank)
                && measurements.iter().any(is_used)
                && !deriver.leaks.iter().any(|(_, leak)| leak.tank == tank.id)
        });
        warnings.extend(untested.filter(|_| time == Moment::NEVER).map(|tank| {
            let name = tank.id.name();
            format!("{folder}: the {name} drain was not tested for leaks, and a leak would make every flow too low. The test takes a tank that still holds water after the last point")
        }));
        if time == Moment::NEVER && self.state() != RunState::Complete {
            let (left, all) = (self.steps_left().len(), self.experiment.steps.len());
            warnings.push(format!(
                "{folder}: the run is unfinished, with {left} of its {all} steps left"
            ));
        }
        let day = self.manifest.started.get(..10).and_then(|day| day.parse().ok());
        let expired =
            rig.calibrations().filter(|record| day.is_some_and(|day| record.is_expired(day)));
        warnings.extend(expired.map(|record| {
            format!("{folder}: the calibration of {} had expired before the run", record.channel)
        }));
        Ok(Dataset { sources: vec![self.source(&rig)], measurements, warnings })
    }

    fn source(&self, rig: &Rig) -> Source {
        let manifest = &self.manifest;
        let facts = [
            ("Started", &manifest.started),
            ("Operator", &manifest.operator),
            ("Experiment", &manifest.experiment),
            ("Rig", &manifest.rig),
            ("Recorded by", &manifest.program),
        ];
        let mut details: Vec<(String, String)> =
            facts.map(|(label, value)| (label.to_owned(), value.clone())).into();
        details.extend(rig.calibrations().map(|record| {
            let corrected = if record.document.path.starts_with(&self.folder) {
                ""
            } else {
                ", applied after the run"
            };
            (
                format!("Calibration of {}", record.channel),
                format!("{}, against {}{corrected}", record.date, record.reference),
            )
        }));
        let told = self.events.iter().filter(|timed| {
            matches!(
                timed.event,
                Event::Note { .. }
                    | Event::Warning { .. }
                    | Event::Stopped(_)
                    | Event::Skipped { .. }
                    | Event::Corrected(_)
            )
        });
        details.extend(told.map(|timed| {
            (format!("At {:.0} s", timed.time), timed.event.describe(Some(&self.experiment)))
        }));
        Source {
            path: self.folder.display().to_string(),
            simulated: manifest.simulated,
            details,
            ..Source::default()
        }
    }
}

/// Says whether a point's samples give other figures than those that the run listed.
fn has_strayed(point: &RecordedPoint, now: &Measurement) -> bool {
    [(point.flow_m3_s, &now.flow), (point.pressure_pa, &now.pressure)].into_iter().any(
        |(then, now)| {
            then.is_some_and(|then| {
                now.as_ref().is_none_or(|now| (now.value - then).abs() > 0.002 * then.abs())
            })
        },
    )
}

impl Deriver<'_> {
    fn window(&mut self, [start, end]: [Moment; 2]) -> io::Result<Window> {
        let (rig, mut window) = (self.rig, Window::new(self.rig));
        self.reader.between(start, end, |sample| window.add(rig, sample, true))?;
        Ok(window)
    }

    /// A point's window also has what was typed until the point was `finished`, with its corrections.
    fn window_of(&mut self, point: &RecordedPoint, finished: Moment) -> io::Result<Window> {
        let (rig, mut window) = (self.rig, Window::new(self.rig));
        let has_typed = rig.channels.iter().any(Channel::is_manual);
        let mut typed = has_typed.then(|| TypedValues::new(rig, self.events, point.number));
        self.reader.between(point.start, finished, |sample| {
            let corrected = typed.as_mut().and_then(|typed| typed.correct(sample));
            window.add(rig, corrected.as_ref().unwrap_or(sample), sample.time <= point.end);
        })?;
        Ok(window)
    }

    fn label(&self, start: Moment) -> String {
        format!("at {start:.1} s of the run of {}", self.run.manifest.started)
    }

    /// Returns the last time before `time` at which the pump began to change its speed, the supply valve was
    /// worked, or the controller started.
    fn last_change(&self, time: Moment) -> Moment {
        let earlier = &self.events[..self.events.partition_point(|timed| timed.time <= time)];
        let is_change = |timed: &&TimedEvent| {
            matches!(
                timed.event,
                Event::Phase { phase: Phase::Ramping | Phase::RampingDown | Phase::Securing, .. }
                    | Event::Supply { .. }
            )
        };
        earlier.iter().rfind(is_change).map_or(Moment::START, |timed| timed.time)
    }

    fn read_leaks(&mut self) -> io::Result<()> {
        for timed in self.events {
            if let Event::DrainTested { tank, start, end } = timed.event
                && let Some(gain) = self.window([start, end])?.gain(self.rig, tank, start)
            {
                let rest = self.window([self.last_change(start), end])?;
                let wander =
                    self.rig.tank(tank).map(|tank| rest.stray(self.rig, tank)).unwrap_or_default();
                self.leaks.push((
                    end,
                    Leak { label: self.label(start), tank, loss: gain.times(-1.0), wander },
                ));
            }
        }
        Ok(())
    }

    /// Returns each drain's first test after `time` or, if there was none, its last test.
    fn leaks_at(&self, time: Moment) -> Vec<Leak> {
        let nearest = |tank: TankId| {
            let mut tests = self.leaks.iter().filter(move |(_, leak)| leak.tank == tank);
            tests.clone().find(|(end, _)| *end >= time).or_else(|| tests.next_back())
        };
        TankId::BOTH.into_iter().filter_map(nearest).map(|(_, leak)| leak.clone()).collect()
    }

    fn point(
        &mut self,
        point: &RecordedPoint,
        finished: Moment,
        closing_zero: Option<[Moment; 2]>,
    ) -> io::Result<Measurement> {
        let pipe = &Arc::clone(&self.pipes[self.run.experiment.steps[point.step].pipe]);
        for span @ [start, _] in point.zero.into_iter().chain(closing_zero) {
            if !self.zeros.contains_key(&start.0.to_bits()) {
                let (label, changed) = (self.label(start), self.last_change(start));
                let zero = self.window(span)?.zero(self.rig, pipe, label, span, changed);
                self.zeros.insert(start.0.to_bits(), zero);
            }
        }
        let window = self.window_of(point, finished)?;
        let zero = |span: Option<[Moment; 2]>| self.zeros.get(&span?[0].0.to_bits());
        let zeros = Zeros { before: zero(point.zero), after: zero(closing_zero) };
        let about = Circumstances {
            pipe,
            zeros,
            swings: &widest_swings(self.zeros.values()),
            leaks: &self.leaks_at(finished),
            time: point.start.midpoint(point.end),
            changed: self.last_change(point.start),
            flow_uncertainty: self.run.experiment.collect.flow_uncertainty,
        };
        let mut measurement = window.measurement(self.rig, about);
        let since = self.events.partition_point(|timed| timed.time < point.end);
        for timed in self.events[since..].iter().take_while(|timed| timed.time <= finished) {
            if let Event::Cups { caught_ml } = &timed.event {
                measurement.share_out(caught_ml);
            }
        }
        measurement.flags.retain(|flag| !point.flags.contains(flag));
        measurement.origin = format!("{}, point {}", self.run.folder.display(), point.number);
        measurement.flags.splice(..0, point.flags.iter().cloned());
        Ok(measurement)
    }
}
