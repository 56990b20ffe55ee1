//! The fault campaign: every trouble of every device, and every fault of the plant, alone and in pairs.
//!
//! A seed picks the rig, the mishaps and the moments at which they strike, so a failure can be repeated.
//! Each run is judged from the simulator's true state. Other tests remove an interlock,
//! to prove that the campaign then fails.

mod deadlines;
mod judge;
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

/// Runs one stored scenario, and returns the cause of its stop. The seed draws only the rig and the moments.
#[track_caller]
fn passes(kind: Kind, seed: u64, mishaps: &[Mishap], phase: Phase) -> Option<Cause> {
    Campaign::of(kind, None).trial_of(seed, &Mishaps(mishaps.to_vec()), phase).unwrap()
}

fn campaign_passes(campaign: &Campaign, trials: u64) {
    let kind = campaign.kind;
    if !is_chosen(kind) {
        return;
    }
    let results = in_parallel(trials, |seed| campaign.trial(seed));
    let failures: Vec<&String> =
        results.iter().filter_map(|result| result.as_ref().err()).collect();
    assert!(
        failures.is_empty(),
        "{kind:?}: {} of {} failed: {:#?}",
        failures.len(),
        results.len(),
        &failures[..failures.len().min(400)]
    );
    for cause in [
        Cause::Overpressure,
        Cause::Burst,
        Cause::NoPressure,
        Cause::PressureNotFollowing,
        Cause::DriveFault,
        Cause::SensorFault,
        Cause::Silence,
        Cause::PortLost,
    ] {
        let is_whole = chosen_seeds().is_none() && trials > 1000;
        assert!(!is_whole || results.contains(&Ok(Some(cause))), "no run was stopped by {cause:?}");
    }
}

#[test]
fn each_mishap_in_each_phase_ends_safely() {
    let campaign = Campaign::new(None);
    campaign_passes(&campaign, (campaign.mishaps.len() * PHASES.len()) as u64);
}

#[test]
fn each_mishap_ends_safely_while_the_rig_is_operated_by_hand() {
    for kind in [Kind::Reference, Kind::Valve].into_iter().filter(|&kind| is_chosen(kind)) {
        let campaign = Campaign::of(kind, None);
        let results = in_parallel(campaign.mishaps.len() as u64, |seed| {
            campaign.trial_of(seed, &campaign.draw(seed).0, Phase::Manual)
        });
        let failures: Vec<String> = results.into_iter().filter_map(Result::err).collect();
        assert!(failures.is_empty(), "{kind:?}: {} {failures:#?}", failures.len());
    }
}

#[test]
fn an_end_that_passes_more_than_enters_is_flagged() {
    // In these runs one of the two meters reads wrong by a factor of two.
    passes(Kind::Meters, 1147, &[Device(Analog, ByHand), Device(Analog, Doubled)], Phase::Weighing);
    passes(Kind::Meters, 1866, &[Device(Counter, Halved), Device(Scanner, Busy)], Phase::Securing);
}

#[test]
fn a_meter_beyond_its_range_does_not_keep_a_rig_without_tanks_running() {
    assert_eq!(passes(Kind::Meters, 5674, &[Device(Meter, Doubled)], Phase::Priming), None);
}

#[test]
fn each_mishap_ends_safely_on_each_other_kind_of_rig_and_of_specimen() {
    let of_specimens = [Kind::Reference, Kind::Valve].map(Campaign::of_specimens);
    let all = OTHER_KINDS.into_iter().map(|kind| Campaign::of(kind, None)).chain(of_specimens);
    for campaign in all.filter(|campaign| is_chosen(campaign.kind)) {
        let kind = campaign.kind;
        let (count, phases) = (campaign.mishaps.len() as u64, PHASES.len() as u64);
        // Each mishap is tried in one phase only, and the next mishap in the next phase.
        let results = in_parallel(count, |mishap| {
            campaign.trial(mishap + count * ((mishap + kind as u64) % phases))
        });
        let failures: Vec<String> = results.into_iter().filter_map(Result::err).collect();
        assert!(failures.is_empty(), "{kind:?}: {failures:#?}");
    }
}

#[test]
fn a_weighing_goes_on_after_the_supervisor_has_opened_its_tank() {
    // With this seed, the tank is a small one.
    passes(
        Kind::Reference,
        13_971,
        &[Device(Drive, Halved), Mishap::Rig(Fault::ScaleStuck)],
        Phase::Weighing,
    );
}

#[test]
fn a_hasty_weighing_behind_a_trough_is_right_or_flagged() {
    passes(
        Kind::Reference,
        19_825,
        &[Device(TransitScale, Restarted), Device(Drive, RequestLost)],
        Phase::Ramping,
    );
    passes(Kind::Reference, 34_931, &[Device(Scanner, Restarted)], Phase::Checking);
}

#[test]
fn a_scale_that_reads_half_lets_no_tank_overflow_while_a_pressure_tank_empties() {
    passes(
        Kind::Reference,
        20_485,
        &[Device(TransitScale, Busy), Device(OutflowScale, Halved)],
        Phase::Securing,
    );
}

#[test]
#[ignore = "takes an hour for each kind of rig"]
fn a_hundred_thousand_faulty_runs_end_safely() {
    for kind in [Kind::Reference].into_iter().chain(OTHER_KINDS) {
        campaign_passes(&Campaign::of(kind, None), 100_000);
    }
}

#[test]
#[ignore = "takes an hour for each kind of rig"]
fn as_many_faulty_runs_of_specimens_end_safely() {
    for kind in [Kind::Reference].into_iter().chain(OTHER_KINDS) {
        campaign_passes(&Campaign::of_specimens(kind), 100_000);
    }
}

#[test]
fn the_campaign_fails_when_an_interlock_is_removed() {
    for (cause, fault) in [
        (Cause::Overpressure, Fault::Surge),
        (Cause::Burst, Fault::Burst),
        (Cause::NoPressure, Fault::NoWater),
        (Cause::PressureNotFollowing, Fault::GaugeStuck),
        (Cause::SensorFault, Fault::WireBreak),
        (Cause::DriveFault, Fault::DriveTrip),
        (Cause::Silence, Fault::ScaleSilent),
        (Cause::DrainStuck, Fault::DrainStuck),
    ] {
        let failure =
            |removed| Campaign::new(removed).failure(&[Mishap::Rig(fault)], Phase::Ramping);
        assert!(failure(Some(cause)).is_some(), "removing {cause:?} went unnoticed");
        assert_eq!(failure(None), None, "with every interlock in place");
    }
}

#[test]
fn mishaps_that_a_simpler_design_would_miss_end_safely() {
    let stop = Mishap::Abort(Cause::Signal);
    for (mishaps, phase) in [
        (&[Device(Drive, StopLost), Device(Relays, Silent)][..], Phase::Weighing),
        (&[Device(Drive, Deaf), stop], Phase::Weighing),
        (&[Device(Drive, Silent), stop], Phase::Mounting),
        (&[Mishap::WrongCalibration], Phase::Securing),
        (&[Mishap::WrongTare], Phase::Securing),
        (&[Device(Drive, ByHand)], Phase::Weighing),
        (&[Device(Drive, StrayBytes)], Phase::Securing),
        (&[Device(Scanner, Frozen)], Phase::Weighing),
        (&[Device(OutflowScale, Swapped)], Phase::Securing),
        (&[Device(Scanner, Doubled)], Phase::Securing),
    ] {
        for seed in 0..5 {
            passes(Kind::Reference, seed, mishaps, phase);
        }
    }
}

#[test]
fn a_burst_or_a_dry_pump_is_found_just_after_a_valve_has_closed_a_little() {
    let [burst, dry] = [Fault::Burst, Fault::NoWater].map(Mishap::Rig);
    passes(Kind::Valve, 1107, &[burst, Device(TransitScale, Slow)], Phase::Weighing);
    passes(Kind::Valve, 2845, &[burst], Phase::Weighing);
    passes(Kind::Valve, 701_521, &[burst], Phase::Weighing);
    passes(Kind::Valve, 1109, &[dry], Phase::Weighing);
    passes(Kind::Valve, 1583, &[dry, Device(Relays, Doubled)], Phase::Paused);
}

#[test]
fn a_doubled_gauge_and_a_scale_that_gains_one_step_a_line_give_no_wrong_point() {
    passes(
        Kind::Valve,
        1256,
        &[Device(Meter, StrayBytes), Device(Analog, Doubled)],
        Phase::Weighing,
    );
    passes(
        Kind::Gateway,
        1636,
        &[Device(Scanner, ByHand), Device(Counter, RequestLost)],
        Phase::Paused,
    );
}

#[test]
fn taps_that_are_zeroed_just_after_a_quick_stop_do_not_withhold_safe() {
    let mishaps = [Device(Scanner, StopLost), Mishap::Rig(Fault::ValveStuck)];
    assert_eq!(passes(Kind::Valve, 901_900, &mishaps, Phase::Paused), None);
}

#[test]
fn a_pressure_tank_that_fills_late_or_empties_slowly_does_not_withhold_safe() {
    passes(Kind::Reference, 1_100_276, &[Device(Drive, Doubled)], Phase::Checking);
    passes(Kind::AnalogDrive, 1_100_181, &[Mishap::Abort(Cause::Signal)], Phase::Paused);
}

#[test]
fn an_open_end_behind_a_valve_gives_no_wrong_point() {
    passes(Kind::Valve, 702_765, &[Device(Meter, Deaf), Device(Counter, Slow)], Phase::Resting);
}
