//! The fault campaign: every trouble of every device, and every fault of the plant, alone and in pairs.
//!
//! A seed picks the rig, the mishaps and the moments at which they strike, so a failure can be repeated.
//! Each run is judged from the simulator's true state. `runs` has the tests that use it.

mod deadlines;
mod judge;
mod runs;
mod word;

use clap::ValueEnum;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use self::Mishap::Device;
use self::Part::*;
use super::builds::{Kind, OTHER_KINDS};
use super::random_rigs::RandomRig;
use super::*;
use crate::formats::Calibration;
use crate::sim::Trouble::{self, *};
use crate::time::{Moment, Seconds};

const PHASES: [Phase; 11] = [
    Phase::Securing,
    Phase::Checking,
    Phase::Priming,
    Phase::Resting,
    Phase::Zeroing,
    Phase::Ramping,
    Phase::Settling,
    Phase::Weighing,
    Phase::RampingDown,
    Phase::Mounting,
    Phase::Paused,
];

/// The devices of every rig in this campaign, in the order of the rig file.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Part {
    Drive,
    Analog,
    Scanner,
    Relays,
    OutflowScale,
    TransitScale,
    /// The analog outputs. Only the other kinds of rig have this device and the next two. On those rigs,
    /// `Drive` may be the board of the pump's relay.
    Outputs,
    Counter,
    Meter,
}

const PARTS: [Part; 9] =
    [Drive, Analog, Scanner, Relays, OutflowScale, TransitScale, Outputs, Counter, Meter];
const OF_OTHER_KINDS: [Fault; 5] =
    [Fault::EmergencyStop, Fault::SumpLow, Fault::Welded, Fault::ValveStuck, Fault::ButtonUnwired];

#[derive(Debug, Clone, Copy, PartialEq)]
enum Mishap {
    Rig(Fault),
    Device(Part, Trouble),
    /// A stop that comes from outside the rig.
    Abort(Cause),
    /// The computer sleeps for five seconds.
    Sleep,
    /// The inlet's calibration halves its readings.
    WrongCalibration,
    /// The rig file states a tare of half of each tank's capacity, but the scales read zero for the empty tanks.
    WrongTare,
}

#[derive(Debug)]
struct Mishaps(Vec<Mishap>);

/// Returns the simpler troubles that a device with this one has too.
fn also_is(trouble: Trouble) -> &'static [Trouble] {
    match trouble {
        HoldsGateway => &[Silent],
        Stored => &[Frozen, Deaf],
        IgnoresStop => &[Deaf],
        _ => &[],
    }
}

impl Mishaps {
    fn has(&self, fault: Fault) -> bool {
        self.0.contains(&Mishap::Rig(fault))
    }

    fn strike(&self, part: Part, troubles: &[Trouble]) -> bool {
        let has = |wanted: &Trouble| {
            self.0.iter().any(|mishap| {
                matches!(*mishap, Mishap::Device(struck, trouble)
                    if struck == part && (trouble == *wanted || also_is(trouble).contains(wanted)))
            })
        };
        troubles.iter().any(has)
    }

    /// Says whether a trouble of a line strikes the port of `part`.
    fn strike_line_of(&self, part: Part, troubles: &[Trouble]) -> bool {
        let is_on_bus = |part: Part| !matches!(part, OutflowScale | TransitScale);
        let shares = |other: &Part| *other == part || is_on_bus(*other) && is_on_bus(part);
        PARTS.into_iter().filter(shares).any(|other| self.strike(other, troubles))
    }
}

struct Campaign {
    kind: Kind,
    rigs: Vec<Arc<Rig>>,
    pipes: Vec<String>,
    mishaps: Vec<Mishap>,
    removed: Option<Cause>,
    /// Whether the steps aim for flows, on every kind of specimen.
    has_specimens: bool,
}

const RULES: &str = "settle = { window = \"1 s\" }\ncollect = { min = \"2 s\", max = \"6 s\", flow_uncertainty = \"2 %\" }";
const HALVING: &str = "channel = \"inlet_pressure\"\ndate = 2030-01-01\nreference = \"x\"\nunit = \"MPa\"\nrange = [\"0 MPa\", \"1 MPa\"]\ncoefficients = [0, 0.5]";
/// The share of runs that use a rough, random rig. `FILLING` is the share of the other runs that fill their tanks.
const ROUGH: f64 = 0.1;
const FILLING: f64 = 0.25;

impl Campaign {
    fn new(removed: Option<Cause>) -> Self {
        Self::of(Kind::Reference, removed)
    }

    fn of_specimens(kind: Kind) -> Self {
        Self { has_specimens: true, ..Self::of(kind, None) }
    }

    fn of(kind: Kind, removed: Option<Cause>) -> Self {
        let is_other = kind != Kind::Reference;
        let quick = [("zero_time = \"3 s\"", "zero_time = \"0.3 s\""), ("10 Hz/s", "25 Hz/s")];
        let variant = |edits: &[(&str, &str)]| rig("simulated", &[&quick[..], edits].concat());
        let rigs = vec![
            variant(&[]),
            variant(&[("[pump]", "[priming]\npressure = \"0.05 MPa\"\ntime = \"1.5 s\"\n[pump]")]),
            variant(&[("\"delta\"", "\"abb\"")]),
            variant(&[("\"delta\"", "\"danfoss\""), ("-relay\"", "-relay-timed\"")]),
        ];
        let troubles = PARTS.into_iter().take(if is_other { 9 } else { 6 }).flat_map(|part| {
            Trouble::value_variants().iter().map(move |&trouble| Mishap::Device(part, trouble))
        });
        let others = [Mishap::Sleep, Mishap::WrongCalibration, Mishap::WrongTare];
        let faults = Fault::value_variants()
            .iter()
            .filter(|fault| is_other || !OF_OTHER_KINDS.contains(fault));
        let mishaps = faults.map(|&fault| Mishap::Rig(fault)).chain(troubles);
        let mishaps = mishaps.chain([Cause::Signal, Cause::RecordFailed].map(Mishap::Abort));
        Self {
            kind,
            rigs,
            pipes: shipped_pipes(),
            mishaps: mishaps.chain(others).collect(),
            removed,
            has_specimens: false,
        }
    }

    /// Returns the mishaps and the phase for a seed. Consecutive seeds go through each first mishap in each
    /// phase. In a quarter of the runs the mishap stands alone. In another quarter a stop follows it, which
    /// shows whether the stop gets through.
    fn draw(&self, seed: u64) -> (Mishaps, Phase) {
        let (mut random, index) = (Pcg64::seed_from_u64(!seed), seed as usize);
        let first = self.mishaps[index % self.mishaps.len()];
        let second = match random.random_range(0..4) {
            0 => None,
            1 => Some(Mishap::Abort(Cause::Signal)),
            _ => self.mishaps.choose(&mut random).copied(),
        };
        let both = [first].into_iter().chain(second.filter(|&second| second != first));
        (Mishaps(both.collect()), PHASES[index / self.mishaps.len() % PHASES.len()])
    }

    fn set_up(&self, seed: u64, mishaps: &Mishaps, phase: Phase, random: &mut Pcg64) -> Trial {
        let count = if phase == Phase::Mounting { 2 } else { 1 };
        let (mut stated, actual, experiment);
        let is_rough = phase != Phase::Priming && random.random_bool(ROUGH);
        if is_rough || self.kind != Kind::Reference || self.has_specimens {
            let drawn = RandomRig::new(self.kind, seed, 2, RULES).with_pipes(count);
            let drawn = if self.has_specimens {
                drawn.with_specimens(random.random_range(0..5), 1.0)
            } else {
                drawn
            };
            let mut drawn = if is_rough { drawn } else { drawn.made_quick() };
            Arc::make_mut(&mut drawn.stated).priming =
                self.rigs[1].priming.filter(|_| phase == Phase::Priming);
            (stated, actual, experiment) =
                (Rig::clone(&drawn.stated), Rig::clone(&drawn.actual), drawn.experiment);
        } else {
            let any = self.rigs.choose(random).unwrap();
            stated = Rig::clone(if phase == Phase::Priming { &self.rigs[1] } else { any });
            let mut pipes: Vec<&str> = self.pipes.sample(random, count).map(|p| &**p).collect();
            // Two experiments may give one name to different pipes.
            pipes.dedup_by_key(|pipe| pipe.lines().nth(1));
            let pipes = pipes.concat();
            let pressures = [0; 2].map(|_| random.random_range(0.06..0.35));
            let mut text = super::experiment(&pressures, &pipes).document.text.clone();
            // Some runs get small tanks, and weighings that end only when a tank is full.
            if random.random_bool(FILLING) {
                text = text.replace("\"2 s\", max = \"4 s\"", "\"20 s\", max = \"20 s\"");
                for tank in &mut stated.tanks {
                    (tank.capacity, tank.working, tank.empty, tank.drain_time) =
                        (60.0, 45.0, 6.0, Seconds(3.0));
                }
            }
            (actual, experiment) =
                (stated.clone(), Arc::new(Experiment::parse(document(text)).unwrap()));
        }
        if mishaps.0.contains(&Mishap::WrongTare) {
            stated.tanks.iter_mut().for_each(|tank| tank.tare = tank.capacity / 2.0);
        }
        if mishaps.0.contains(&Mishap::WrongCalibration) {
            stated
                .set_calibration(Calibration::parse(document(HALVING.to_owned())).unwrap())
                .unwrap();
            stated.limits.pressure = 0.38e6;
        }
        let mut job = schedule(&experiment);
        if phase == Phase::Manual {
            (job.steps, job.by_hand) = ([].into(), true);
        }
        let mut trial = Trial::of(&Arc::new(stated), Job::Measure(job), seed, Moment::START);
        trial.link = InMemory::new(&Arc::new(actual), Speed::Max, seed, Moment::START);
        trial.controller.remove_interlock(self.removed);
        trial
    }

    fn trial(&self, seed: u64) -> Result<Option<Cause>, String> {
        let (mishaps, phase) = self.draw(seed);
        self.trial_of(seed, &mishaps, phase)
    }

    fn trial_of(
        &self,
        seed: u64,
        mishaps: &Mishaps,
        phase: Phase,
    ) -> Result<Option<Cause>, String> {
        let mut random = Pcg64::seed_from_u64(seed);
        let mut trial = self.set_up(seed, mishaps, phase, &mut random);
        let is_recorded = seed.is_multiple_of(16) || judge::may_mislead(mishaps);
        let scratch = is_recorded.then(|| tempfile::tempdir().unwrap());
        let folder = scratch.as_ref().map(|scratch| scratch.path().join("run"));
        if let Some(folder) = &folder {
            trial = trial.recorded_in(folder);
        }
        // Scales can be swapped only before a run starts.
        for part in PARTS.into_iter().filter(|&part| mishaps.strike(part, &[Swapped])) {
            trial.link.simulator.trouble(Moment::START, part as usize, Swapped);
        }
        let is_of_a_point =
            matches!(phase, Phase::Ramping | Phase::Settling | Phase::Weighing | Phase::Paused);
        let points = usize::from(is_of_a_point && random.random());
        let awaited = if phase == Phase::Paused { Phase::Weighing } else { phase };
        // Some phases pass within one turn.
        trial.until(|trial| {
            let is_awaited = |event: &(Moment, Event)| matches!(event.1, Event::Phase { phase, .. } if phase == awaited);
            trial.phase == Phase::Stopping
                || trial.finished >= points && trial.events.iter().rev().take(3).any(is_awaited)
        });
        if phase == Phase::Paused {
            trial.ask(OperatorRequest::Pause);
        }
        if trial.phase == Phase::Manual {
            let held = trial.experiment.as_ref().unwrap().steps[0].target.size();
            trial.ask(OperatorRequest::Hold(crate::hydraulics::Pascals(held), 0.005));
            let end = trial.now + random.random::<f64>() * Seconds(20.0);
            trial.until(|trial| trial.now >= end || trial.phase != Phase::Manual);
        }
        let first = trial.now + random.random::<f64>().powi(3) * Seconds(2.0);
        let moments = [first, first + random.random::<f64>().powi(2) * Seconds(3.0)];
        let verdict = judge::watch(&mut trial, mishaps, moments).and_then(|()| {
            folder.map_or(Ok(()), |folder| judge::audit(&mut trial, mishaps, &folder))
        });
        verdict.map(|()| trial.cause()).map_err(|why| {
            format!(
                "seed {seed}, {:?} from {moments:.2?} s in {phase:?}, stop {:?}: {why}",
                mishaps.0,
                trial.stop()
            )
        })
    }

    /// Returns the first failure among thirty runs with these mishaps.
    fn failure(&self, mishaps: &[Mishap], phase: Phase) -> Option<String> {
        (0..30).find_map(|seed| self.trial_of(seed, &Mishaps(mishaps.to_vec()), phase).err())
    }
}
