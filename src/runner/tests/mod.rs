//! The controller, the real drivers and the simulator together, on a virtual clock.
//!
//! A `Trial` turns the same loop as a session, but on the test's own thread and without waiting for real
//! time. A test can therefore act at an exact moment, and a seed repeats the same run. Expected values come
//! from the simulator's true state, which the controller cannot see.

mod all_knowing;
mod boards;
mod builds;
mod devices;
mod disk;
mod disturbances;
mod evidence;
mod faults;
mod incidents;
mod interlocks;
mod lines;
mod manual;
mod mishaps;
mod operator;
mod ordinary;
mod random_rigs;
mod resuming;
mod rough;
mod specimens;
mod tampering;
mod tuning;
mod valves;

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::cycle;
use crate::control::{Controller, Job, OperatorRequest, Schedule};
use crate::event::{Cause, Ending, Entry, Event, Phase, RecordedPoint};
use crate::formats::{Document, Experiment, Rig, embedded};
use crate::link::{InMemory, Reports, Speed};
use crate::record::{Manifest, Run, Writer};
use crate::sim::{Fault, Plant, Trouble};
use crate::time::{Moment, Seconds};

const CLOSED: &str = r#"
[[pipe]]
name = "closed"
diameter = "25 mm"
length = "4 m"
holes = { diameter = "3 mm", spacing = "0.25 m" }
taps = ["0.125 m", "1.625 m", "3.875 m"]
"#;

fn document(text: String) -> Document {
    Document { path: "test.toml".into(), text }
}

/// Returns a shipped rig, with some of its text replaced.
fn rig(name: &str, edits: &[(&str, &str)]) -> Arc<Rig> {
    let mut text = embedded::named("rigs", name).unwrap().text;
    for (old, new) in edits {
        assert!(text.contains(old), "{old}");
        text = text.replacen(old, new, 1);
    }
    Arc::new(Rig::shipped(document(text)).unwrap())
}

fn experiment(megapascals: &[f64], pipes: &str) -> Arc<Experiment> {
    let pressures: Vec<String> = megapascals.iter().map(|p| format!("{p} MPa")).collect();
    let timing = "settle = { window = \"1 s\", timeout = \"30 s\" }\ncollect = { min = \"2 s\", max = \"4 s\" }";
    Arc::new(
        Experiment::parse(document(format!(
            "[schedule]\npressures = {pressures:?}\n{timing}\n{pipes}"
        )))
        .unwrap(),
    )
}

/// Returns each `[[pipe]]` table of the shipped experiments.
/// Returns the drilled pipes and the blanks that ship.
fn shipped_pipes() -> Vec<String> {
    let texts = embedded::in_folder("experiments").into_iter().map(|document| document.text);
    let mut pipes: Vec<String> = texts
        .filter(|text| text.contains("holes = "))
        .flat_map(|text| {
            text.split("[[pipe]]")
                .skip(1)
                .map(|table| format!("[[pipe]]{}\n", table.trim_end()))
                .collect::<Vec<_>>()
        })
        .collect();
    pipes.sort();
    pipes.dedup();
    pipes
}

fn schedule(experiment: &Arc<Experiment>) -> Schedule {
    Schedule {
        experiment: Arc::clone(experiment),
        steps: (0..experiment.steps.len()).collect(),
        durations: vec![Seconds(5.0); experiment.steps.len()],
        next_point: 1,
        mounted: Some(0),
        needs_no_hands: true,
        shut_supply: None,
        resumed: false,
        by_hand: false,
    }
}

/// Returns the seeds that `SEEDS` names, such as `17` or `0..5000`. They replace a campaign's own seeds.
fn chosen_seeds() -> Option<Range<u64>> {
    let text = std::env::var("SEEDS").ok()?;
    let number = |text: &str| text.parse::<u64>().expect("SEEDS is a number or a range");
    Some(match text.split_once("..") {
        Some((first, end)) => number(first)..number(end),
        None => number(&text)..number(&text) + 1,
    })
}

/// Says whether a campaign should cover this kind of rig. `KIND=Valve` picks one kind.
fn is_chosen(kind: builds::Kind) -> bool {
    std::env::var("KIND").ok().is_none_or(|name| name == format!("{kind:?}"))
}

/// Runs `trial` for the seeds from 0 to `count` on all cores, and returns the results in any order.
fn in_parallel<T: Send>(count: u64, trial: impl Fn(u64) -> T + Sync) -> Vec<T> {
    let workers = std::thread::available_parallelism().map_or(1, usize::from);
    let Range { start, end: count } = chosen_seeds().unwrap_or(0..count);
    let next = AtomicU64::new(start);
    let work = || -> Vec<_> {
        let seeds = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
        seeds.take_while(|&seed| seed < count).map(&trial).collect()
    };
    std::thread::scope(|scope| {
        let workers: Vec<_> = (0..workers).map(|_| scope.spawn(work)).collect();
        workers.into_iter().flat_map(|worker| worker.join().unwrap()).collect()
    })
}

/// Runs an experiment on the `actual` rig while the controller believes the `stated` one. Returns the μ of
/// each point that has no flag.
pub fn discharge_coefficients(
    stated: &Arc<Rig>,
    actual: &Arc<Rig>,
    experiment: &Arc<Experiment>,
) -> Vec<f64> {
    let scratch = tempfile::tempdir().unwrap();
    let mut trial = Trial::new(stated, experiment, 0).recorded_in(&scratch.path().join("run"));
    trial.link = InMemory::between(stated, actual, Speed::Max, 0, Moment::START);
    trial.finish();
    let dataset = trial
        .close(&scratch.path().join("run"))
        .dataset(&crate::record::Corrections::default())
        .unwrap();
    let analysis =
        crate::analysis::analyze(&dataset, &crate::analysis::AnalysisOptions::default()).unwrap();
    analysis
        .points
        .iter()
        .filter(|point| point.flags.is_empty())
        .filter_map(|point| Some(point.mu?.value))
        .collect()
}

struct Trial {
    rig: Arc<Rig>,
    experiment: Option<Arc<Experiment>>,
    link: InMemory,
    controller: Controller,
    now: Moment,
    phase: Phase,
    events: Vec<(Moment, Event)>,
    /// The number of finished points among the events.
    finished: usize,
    writer: Option<Writer>,
}

/// Prints the rig's traits and the run's events, if `SEEDS` names a single seed.
impl Drop for Trial {
    fn drop(&mut self) {
        if chosen_seeds().is_some_and(|seeds| seeds.count() == 1) {
            println!("{:.3?}", self.plant().truth.traits);
            for (time, event) in &self.events {
                println!("{time:8.2} {}", event.describe(self.experiment.as_deref()));
            }
        }
    }
}

impl Trial {
    fn new(rig: &Arc<Rig>, experiment: &Arc<Experiment>, seed: u64) -> Self {
        Self::of(rig, Job::Measure(schedule(experiment)), seed, Moment::START)
    }

    fn of(rig: &Arc<Rig>, job: Job, seed: u64, now: Moment) -> Self {
        let experiment = if let Job::Measure(schedule) = &job {
            Some(Arc::clone(&schedule.experiment))
        } else {
            None
        };
        let (link, controller) =
            (InMemory::new(rig, Speed::Max, seed, now), Controller::new(Arc::clone(rig), job, now));
        Self {
            rig: Arc::clone(rig),
            experiment,
            link,
            controller,
            now,
            phase: Phase::Securing,
            events: Vec::new(),
            finished: 0,
            writer: None,
        }
    }

    fn recorded_in(mut self, folder: &std::path::Path) -> Self {
        let manifest = Manifest::new("test", "test", String::new(), true, [].into());
        self.writer = Some(
            Writer::create(folder, &manifest, &self.rig, self.experiment.as_ref().unwrap())
                .unwrap(),
        );
        self
    }

    /// Closes the record, and opens it as a reader would.
    fn close(&mut self, folder: &std::path::Path) -> Run {
        self.writer.take().unwrap().sync().unwrap();
        Run::open(folder).unwrap()
    }

    fn turn(&mut self) {
        self.now = cycle::turn(
            &mut self.link,
            &mut self.controller,
            self.experiment.as_ref(),
            &mut Reports::new(),
            |_, _| {},
        );
        for entry in self.controller.entries().drain(..) {
            if let Some(writer) = &mut self.writer {
                writer.append(&entry);
            }
            if let Entry::Event(timed) = entry {
                if let Event::Phase { phase, .. } = timed.event {
                    self.phase = phase;
                }
                self.finished += usize::from(matches!(timed.event, Event::Point(_)));
                self.events.push((timed.time, timed.event));
            }
        }
    }

    fn until(&mut self, reached: impl Fn(&Self) -> bool) -> &mut Self {
        let deadline = self.now + Seconds(5000.0);
        while !reached(self) {
            assert!(
                self.now < deadline && self.controller.ending().is_none(),
                "{:?}",
                self.events
                    .iter()
                    .rev()
                    .take(6)
                    .map(|(time, event)| (time, event.describe(None)))
                    .collect::<Vec<_>>()
            );
            self.turn();
        }
        self
    }

    fn until_phase(&mut self, phase: Phase) -> &mut Self {
        self.until(|trial| trial.phase == phase)
    }

    fn wait(&mut self, seconds: Seconds) -> &mut Self {
        let end = self.now + seconds;
        self.until(|trial| trial.now >= end)
    }

    fn finish(&mut self) -> Ending {
        self.until(|trial| {
            trial.events.last().is_some_and(|event| matches!(event.1, Event::Ended(_)))
        });
        self.controller.ending().unwrap()
    }

    fn ask(&mut self, request: OperatorRequest) -> &mut Self {
        self.controller.request(self.now, request);
        self.turn();
        self
    }

    fn inject(&mut self, fault: Fault) -> &mut Self {
        self.link.simulator.inject(self.now, fault);
        self
    }

    fn trouble(&mut self, device: &str, trouble: Trouble) -> &mut Self {
        let simulator = &mut self.link.simulator;
        simulator.trouble(self.now, simulator.device_named(device).unwrap(), trouble);
        self
    }

    fn plant(&self) -> &Plant {
        &self.link.simulator.plant
    }

    fn points(&self) -> Vec<&RecordedPoint> {
        self.events
            .iter()
            .filter_map(|event| if let Event::Point(point) = &event.1 { Some(point) } else { None })
            .collect()
    }

    fn steps(&self) -> Vec<usize> {
        self.points().iter().map(|point| point.step).collect()
    }

    fn stop(&self) -> Option<(Moment, Cause)> {
        self.events.iter().find_map(|(time, event)| {
            if let Event::Stopped(stop) = event { Some((*time, stop.cause)) } else { None }
        })
    }

    fn cause(&self) -> Option<Cause> {
        self.stop().map(|stop| stop.1)
    }

    fn said(&self, words: &str) -> bool {
        self.events
            .iter()
            .any(|(_, event)| event.describe(self.experiment.as_deref()).contains(words))
    }
}
