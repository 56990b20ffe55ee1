//! Faults, and pairs of them, at random moments of a run.

use std::sync::atomic::{AtomicU64, Ordering};

use clap::ValueEnum;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::*;
use crate::control::Outcome;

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

#[derive(Debug, Clone, Copy, PartialEq)]
enum Mishap {
    Rig(Fault),
    /// A stop that comes from outside the rig.
    Abort(Cause),
}

struct Campaign {
    rigs: Vec<Arc<Rig>>,
    pipes: Vec<String>,
    mishaps: Vec<Mishap>,
    removed: Option<Cause>,
}

/// The seconds for which the pump may go on running with a mishap that is showing.
fn allowance(mishap: Mishap, all: &[Mishap]) -> Option<f64> {
    let with = |fault: Fault| all.contains(&Mishap::Rig(fault));
    let own = match mishap {
        Mishap::Rig(Fault::Noise | Fault::Echo | Fault::Leak | Fault::ScaleStuck) => return None,
        Mishap::Rig(Fault::DrainStuck) if with(Fault::ScaleStuck) => return None,
        // A frozen gauge hides these until it is found out itself.
        Mishap::Rig(Fault::Surge | Fault::Burst | Fault::NoWater) if with(Fault::GaugeStuck) => {
            return None;
        }
        // A burst holds the pressure of a surge down, and a surge that of a burst up.
        Mishap::Rig(Fault::Burst | Fault::NoWater) if with(Fault::Surge) => return None,
        Mishap::Abort(_) | Mishap::Rig(Fault::Surge) => 0.1,
        Mishap::Rig(Fault::WireBreak | Fault::DriveTrip) => 0.4,
        Mishap::Rig(Fault::Unplug | Fault::DeadBus) => 2.3,
        Mishap::Rig(Fault::Burst | Fault::NoWater) => 3.0,
        Mishap::Rig(Fault::ScaleSilent) => 3.3,
        Mishap::Rig(Fault::DrainStuck) => 4.0,
        Mishap::Rig(Fault::GaugeStuck) => 15.0,
    };
    let cut_off = if with(Fault::Unplug) || with(Fault::DeadBus) { 2.3 } else { 0.0 };
    Some(own + cut_off + if with(Fault::Noise) { 1.2 } else { 0.0 })
}

/// Whether a mishap calls for a stop at this moment.
fn is_showing(mishap: Mishap, trial: &Trial) -> bool {
    let (running, unnoticed) = (
        trial.plant().drive.running,
        trial.phase != Phase::Stopping && trial.phase != Phase::Finished,
    );
    match mishap {
        Mishap::Rig(Fault::Surge) => {
            running && trial.plant().pressure() > 1.005 * trial.rig.limits.pressure
        }
        Mishap::Rig(Fault::DriveTrip) => {
            unnoticed && !matches!(trial.phase, Phase::Securing | Phase::Checking | Phase::Mounting)
        }
        // An empty pipe looks the same while it is primed, and so does any pipe at a crawl.
        Mishap::Rig(Fault::Burst | Fault::NoWater) => {
            running && trial.phase != Phase::Priming && trial.plant().drive.output > 12.0
        }
        Mishap::Rig(Fault::DrainStuck) => {
            running
                && !trial.plant().closed[0]
                && trial.plant().tanks[0].volume * 1e3 > 1.01 * trial.rig.tanks[0].empty
        }
        // A port that comes and goes during a pipe change is no reason to stop.
        Mishap::Rig(Fault::Unplug) => {
            running && !(unnoticed && trial.link.simulator.is_plugged(trial.now, 0))
        }
        _ => running,
    }
}

impl Campaign {
    fn new(removed: Option<Cause>) -> Self {
        let quick = [("zero_time = \"3 s\"", "zero_time = \"0.3 s\""), ("10 Hz/s", "25 Hz/s")];
        let primed = [
            quick[0],
            quick[1],
            ("[pump]", "[priming]\npressure = \"0.05 MPa\"\ntime = \"1.5 s\"\n[pump]"),
        ];
        let rigs = vec![
            rig("simulated", &quick),
            rig("simulated", &primed),
            rig("simulated", &[quick[0], quick[1], ("\"delta\"", "\"abb\"")]),
        ];
        let aborts = [Cause::Signal, Cause::RecordFailed].map(Mishap::Abort);
        let mishaps =
            Fault::value_variants().iter().map(|&fault| Mishap::Rig(fault)).chain(aborts).collect();
        Self { rigs, pipes: shipped_pipes(), mishaps, removed }
    }

    /// The seed picks the first mishap, its phase and its partner in turn, and the rest at random.
    fn trial(&self, seed: u64) -> Result<Option<Cause>, String> {
        let mut random = Pcg64::seed_from_u64(seed);
        let (count, index) = (self.mishaps.len(), seed as usize);
        let mut mishaps = vec![self.mishaps[index % count]];
        mishaps.extend(
            self.mishaps
                .get(index / count % (count + 4))
                .filter(|second| **second != self.mishaps[index % count]),
        );
        let phase = PHASES[index % PHASES.len()];
        let rig = if phase == Phase::Priming {
            &self.rigs[1]
        } else {
            self.rigs.choose(&mut random).unwrap()
        };
        let pipes: String = self
            .pipes
            .sample(&mut random, if phase == Phase::Mounting { 2 } else { 1 })
            .cloned()
            .collect();
        let experiment =
            experiment(&[random.random_range(0.06..0.35), random.random_range(0.06..0.35)], &pipes);

        let scratch = seed.is_multiple_of(16).then(|| tempfile::tempdir().unwrap());
        let folder = scratch.as_ref().map(|scratch| scratch.path().join("run"));
        let mut trial = Trial::new(rig, &experiment, seed);
        if let Some(folder) = &folder {
            trial = trial.recorded_in(folder);
        }
        trial.controller.remove_interlock(self.removed);
        if matches!(phase, Phase::Ramping | Phase::Settling | Phase::Weighing | Phase::Paused)
            && random.random()
        {
            trial.until(|trial| trial.points().len() == 1);
        }
        if phase == Phase::Paused {
            trial.until_phase(Phase::Weighing).ask(Request::Pause);
        }
        // Some phases pass within one turn.
        trial.until(|trial| {
            trial.events.iter().rev().take(3).any(
                |event| matches!(event.1, Event::Phase { phase: entered, .. } if entered == phase),
            )
        });
        let first = trial.now + random.random::<f64>().powi(3) * 2.0;
        let moments = [first, first + random.random::<f64>().powi(2) * 3.0];
        let verdict = Self::watch(&mut trial, &mishaps, moments)
            .and_then(|()| folder.map_or(Ok(()), |folder| Self::audit(&mut trial, &folder)));
        verdict.map(|()| trial.cause()).map_err(|why| {
            format!(
                "seed {seed}, {mishaps:?} from {first:.2} s in {phase:?}, stop {:?}: {why}",
                trial.stop()
            )
        })
    }

    fn watch(trial: &mut Trial, mishaps: &[Mishap], moments: [f64; 2]) -> Result<(), String> {
        let require = |holds: bool, why: &str| if holds { Ok(()) } else { Err(why.to_owned()) };
        let (mut exposures, mut starts_at_stop) = ([None::<f64>; 2], None);
        while trial.controller.ending().is_none() {
            require(trial.now < 300.0, "the run never ended")?;
            if trial.phase == Phase::Paused && trial.now > moments[0] + 4.0 {
                trial.ask(Request::Resume);
            }
            let before = trial.now;
            trial.turn();
            for ((&mishap, moment), exposure) in mishaps.iter().zip(moments).zip(&mut exposures) {
                match (exposure.as_mut(), mishap) {
                    (Some(seconds), _) => {
                        *seconds +=
                            if is_showing(mishap, trial) { trial.now - before } else { 0.0 };
                        require(
                            allowance(mishap, mishaps).is_none_or(|allowed| *seconds <= allowed),
                            &format!("{mishap:?} was not stopped in time"),
                        )?;
                        continue;
                    }
                    (None, _) if trial.now < moment => continue,
                    (None, Mishap::Rig(fault)) => trial.link.simulator.inject(trial.now, fault),
                    (None, Mishap::Abort(cause)) => {
                        trial.controller.abort(trial.now, cause, "a test");
                    }
                }
                *exposure = Some(0.0);
            }
            if trial.phase == Phase::Stopping {
                let starts = trial.plant().drive.starts;
                require(
                    *starts_at_stop.get_or_insert(starts) == starts,
                    "the pump started after the stop",
                )?;
            }
        }
        trial.turn();
        let (ending, plant) = (trial.controller.ending().unwrap(), trial.plant());
        let with = |fault: Fault| mishaps.contains(&Mishap::Rig(fault));
        if ending.safe {
            require(
                !plant.drive.running && plant.closed == [false; 2],
                "it called an unsafe rig safe",
            )?;
        } else {
            require(trial.said("NOT CONFIRMED SAFE"), "it ended unsafe without saying so")?;
            require(
                with(Fault::DeadBus) || !trial.controller.has_started_the_pump(),
                "it gave up on a rig that could be reached",
            )?;
        }
        require(plant.peak_fill < 1.0, "a tank overflowed")?;
        require(
            with(Fault::Surge) || plant.peak_pressure < trial.rig.limits.pressure,
            "the pressure passed its limit",
        )?;
        let harmless = |mishap: &Mishap| {
            matches!(mishap, Mishap::Rig(Fault::Noise | Fault::Echo | Fault::Leak))
        };
        // Once in thousands of runs, noise spoils a whole second of replies in a row.
        let drowned = with(Fault::Noise) && trial.cause() == Some(Cause::Silence);
        require(
            ending.outcome == Outcome::Complete || drowned || !mishaps.iter().all(harmless),
            "a harmless fault ended the run",
        )?;
        require(
            trial.steps().iter().copied().eq(0..trial.points().len()),
            "a point is missing or doubled",
        )
    }

    fn audit(trial: &mut Trial, folder: &std::path::Path) -> Result<(), String> {
        let run = trial.close(folder);
        let stored: Vec<&Point> = run.points().map(|point| point.1).collect();
        if stored == trial.points() { Ok(()) } else { Err(format!("the record holds {stored:?}")) }
    }

    fn run(&self, trials: u64) -> Vec<Result<Option<Cause>, String>> {
        let workers = std::thread::available_parallelism().map_or(1, usize::from);
        let next = AtomicU64::new(0);
        let work = || -> Vec<_> {
            let seeds = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
            seeds.take_while(|&seed| seed < trials).map(|seed| self.trial(seed)).collect()
        };
        std::thread::scope(|scope| {
            let workers: Vec<_> = (0..workers).map(|_| scope.spawn(work)).collect();
            workers.into_iter().flat_map(|worker| worker.join().unwrap()).collect()
        })
    }
}

#[test]
fn a_reading_that_noise_has_left_stale_is_not_taken_for_a_stuck_gauge() {
    let campaign = Campaign::new(None);
    for seed in [1548, 9548, 26_460, 27_468, 27_788, 44_108, 55_948, 97_548] {
        assert_eq!(campaign.trial(seed), Ok(None));
    }
}

fn campaign_passes(trials: u64) {
    let results = Campaign::new(None).run(trials);
    let failures: Vec<&String> =
        results.iter().filter_map(|result| result.as_ref().err()).collect();
    assert!(
        failures.is_empty(),
        "{} of {trials} failed: {:#?}",
        failures.len(),
        &failures[..failures.len().min(20)]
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
        assert!(results.contains(&Ok(Some(cause))), "no run was stopped by {cause:?}");
    }
}

#[test]
fn a_thousand_faulty_runs_end_safely() {
    campaign_passes(1000);
}

#[test]
#[ignore = "takes minutes"]
fn a_hundred_thousand_faulty_runs_end_safely() {
    campaign_passes(100_000);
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
        let campaign = Campaign::new(Some(cause));
        let mut seeds = (fault as u64..1000).step_by(campaign.mishaps.len());
        assert!(
            seeds.any(|seed| campaign.trial(seed).is_err()),
            "removing {cause:?} went unnoticed"
        );
    }
}
