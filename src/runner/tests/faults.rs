//! Faults, and pairs of them, at random moments of a run.

use clap::ValueEnum;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::random_rigs::RandomRig;
use super::*;
use crate::control::Outcome;
use crate::setup::Traits;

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
    /// Whether half of the runs are on rigs that are drawn at random.
    has_rough_rigs: bool,
}

const RULES: &str = "settle = { window = \"1 s\" }\ncollect = { min = \"2 s\", max = \"6 s\", flow_uncertainty = \"2 %\" }";

/// A mishap that has begun.
#[derive(Clone, Copy)]
struct Exposure {
    seconds: f64,
    /// Whether the pipe held a working pressure then. An empty pipe looks the same as many a fault.
    had_pressure: bool,
    /// The drive's frequency then.
    speed: f64,
}

/// The seconds for which the pump may go on running with a mishap that is showing. A slow rig gets
/// the time that its own traits take to let the evidence through.
fn allowance(mishap: Mishap, had_pressure: bool, all: &[Mishap], trial: &Trial) -> Option<f64> {
    let with = |fault: Fault| all.contains(&Mishap::Rig(fault));
    let Traits {
        renewal,
        gauge_damping,
        pressure_lag,
        dead_time,
        drain_travel,
        scale_filter,
        trough,
        latency,
        ..
    } = trial.plant().truth.traits;
    let falling = 3.0 * (renewal + gauge_damping + dead_time) + 0.2 * pressure_lag;
    let own = match mishap {
        Mishap::Rig(Fault::Noise | Fault::Echo | Fault::Leak | Fault::ScaleStuck) => return None,
        Mishap::Rig(Fault::DrainStuck) if with(Fault::ScaleStuck) => return None,
        // A frozen gauge hides these until it is found out itself.
        Mishap::Rig(Fault::Surge | Fault::Burst | Fault::NoWater) if with(Fault::GaugeStuck) => {
            return None;
        }
        // A burst holds the pressure of a surge down, and a surge that of a burst up.
        Mishap::Rig(Fault::Burst | Fault::NoWater) if with(Fault::Surge) => return None,
        Mishap::Abort(_) => 0.1,
        Mishap::Rig(Fault::Surge) => 0.1 + renewal,
        Mishap::Rig(Fault::WireBreak) => 0.4 + renewal,
        Mishap::Rig(Fault::DriveTrip) => 0.4,
        Mishap::Rig(Fault::Unplug | Fault::DeadBus) => 2.3,
        Mishap::Rig(Fault::Burst | Fault::NoWater) if had_pressure => 3.0 + falling,
        Mishap::Rig(Fault::Burst | Fault::NoWater) => 50.0 + falling + 5.0 * pressure_lag,
        Mishap::Rig(Fault::ScaleSilent) => 3.3,
        Mishap::Rig(Fault::DrainStuck) => {
            let tank = &trial.rig.tanks[0];
            1.0 + tank.valve_time
                + (tank.drain_time / 4.0).max(3.0)
                + 2.0 * (drain_travel + scale_filter + trough)
        }
        Mishap::Rig(Fault::GaugeStuck) => 22.0 + falling + 2.0 * pressure_lag,
    };
    // What a slow line adds: the exchanges that a reading and then a stop wait for.
    let exchange = 40.0 * trial.rig.ports[0].byte_time() + latency;
    let slow_line = if exchange > 0.013 { 8.0 * exchange } else { 0.0 };
    let cut_off = if with(Fault::Unplug) || with(Fault::DeadBus) { 2.3 } else { 0.0 };
    Some(own + slow_line + cut_off + if with(Fault::Noise) { 1.2 } else { 0.0 })
}

/// Whether a mishap calls for a stop at this moment.
fn is_showing(mishap: Mishap, exposure: Exposure, trial: &Trial) -> bool {
    let plant = trial.plant();
    let (running, unnoticed) =
        (plant.drive.running, trial.phase != Phase::Stopping && trial.phase != Phase::Finished);
    let is_slow = plant.truth.traits.input_bits > 0.0 || plant.faults.has(Fault::ScaleStuck);
    match mishap {
        Mishap::Rig(Fault::Surge) => {
            let margin = 1.005 + 3.0 * plant.truth.traits.pulsation;
            running
                && plant.water.pressure_of(plant.gauged_head) > margin * trial.rig.limits.pressure
        }
        Mishap::Rig(Fault::DriveTrip) => {
            unnoticed && !matches!(trial.phase, Phase::Securing | Phase::Checking | Phase::Mounting)
        }
        // Any pipe at a crawl looks the same, and a pressure tank hides both until it has emptied.
        Mishap::Rig(Fault::Burst | Fault::NoWater) => {
            let lift = trial.rig.shut_off_pressure(plant.drive.output);
            running && plant.drive.output > 14.0 && plant.pressure() < 0.2 * lift
        }
        Mishap::Rig(Fault::DrainStuck) => {
            running
                && !plant.closed[0]
                && plant.tanks[0].volume * 1e3 > 1.01 * trial.rig.tanks[0].empty
        }
        // A port that comes and goes during a pipe change is no reason to stop.
        Mishap::Rig(Fault::Unplug) => {
            running && !(unnoticed && trial.link.simulator.is_plugged(trial.now, 0))
        }
        // It can show only once the pump changes its speed, and a slow point may hold one for long.
        Mishap::Rig(Fault::GaugeStuck) if is_slow => {
            running && (plant.drive.output / exposure.speed - 1.0).abs() > 0.05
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
        Self { rigs, pipes: shipped_pipes(), mishaps, removed, has_rough_rigs: true }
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
        let mut trial = if self.has_rough_rigs && phase != Phase::Priming && random.random() {
            RandomRig::new(seed, 2, RULES)
                .with_pipes(if phase == Phase::Mounting { 2 } else { 1 })
                .trial(seed)
        } else {
            Trial::new(rig, &experiment, seed)
        };
        if let Some(folder) = &folder {
            trial = trial.recorded_in(folder);
        }
        trial.controller.remove_interlock(self.removed);
        if matches!(phase, Phase::Ramping | Phase::Settling | Phase::Weighing | Phase::Paused)
            && random.random()
        {
            trial.until(|trial| trial.finished == 1);
        }
        if phase == Phase::Paused {
            trial.until_phase(Phase::Weighing).ask(Request::Pause);
        }
        // Some phases pass within one turn.
        trial.until(|trial| {
            trial.controller.ending().is_some() || trial.events.iter().rev().take(3).any(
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
        let (mut exposures, mut starts_at_stop) = ([None::<Exposure>; 2], None);
        let mut fill_at_stop = None;
        while trial.controller.ending().is_none() {
            require(trial.now < 5000.0, "the run never ended")?;
            if trial.phase == Phase::Paused && trial.now > moments[0] + 4.0 {
                trial.ask(Request::Resume);
            }
            let before = trial.now;
            trial.turn();
            for ((&mishap, moment), exposure) in mishaps.iter().zip(moments).zip(&mut exposures) {
                match (exposure.as_mut(), mishap) {
                    (Some(exposure), _) => {
                        exposure.seconds += if is_showing(mishap, *exposure, trial) {
                            trial.now - before
                        } else {
                            0.0
                        };
                        let allowed = allowance(mishap, exposure.had_pressure, mishaps, trial);
                        require(
                            allowed.is_none_or(|allowed| exposure.seconds <= allowed),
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
                let plant = trial.plant();
                let had_pressure =
                    plant.drive.running && plant.gauged_head > 5.0 && plant.pressure() > 5e4;
                *exposure =
                    Some(Exposure { seconds: 0.0, had_pressure, speed: plant.drive.output });
            }
            if trial.phase == Phase::Stopping && !trial.plant().drive.running {
                fill_at_stop.get_or_insert(trial.plant().peak_fill);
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
        // A drain that cannot open must take whatever a raised supply or slow pipework still gives.
        let Traits { supply_head, vessel, pressure_lag, trough, .. } = plant.truth.traits;
        let runs_on = supply_head.max(vessel).max(pressure_lag).max(trough) > 0.0;
        let cannot_drain = with(Fault::DrainStuck) || with(Fault::DeadBus);
        let fill = fill_at_stop.filter(|_| runs_on && cannot_drain).unwrap_or(plant.peak_fill);
        let is_unseen = with(Fault::DrainStuck) && with(Fault::ScaleStuck) && runs_on;
        require(fill < 1.0 || is_unseen, "a tank overflowed")?;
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
}

#[test]
fn a_reading_that_noise_has_left_stale_is_not_taken_for_a_stuck_gauge() {
    let campaign = Campaign { has_rough_rigs: false, ..Campaign::new(None) };
    for seed in [1548, 9548, 26_460, 27_468, 27_788, 44_108, 55_948, 97_548] {
        assert_eq!(campaign.trial(seed), Ok(None));
    }
}

fn campaign_passes(trials: u64) {
    let campaign = Campaign::new(None);
    let results = in_parallel(trials, |seed| campaign.trial(seed));
    let failures: Vec<&String> =
        results.iter().filter_map(|result| result.as_ref().err()).collect();
    assert!(
        failures.is_empty(),
        "{} of {trials} failed: {:#?}",
        failures.len(),
        &failures[..failures.len().min(40)]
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
