//! The rules that a run with mishaps must keep, judged by the simulator's true state.
//!
//! After each turn, the judge checks that the pump is stopped in time. At the end it checks the claim that
//! the rig is safe, the tanks, the pressure and the outcome, and compares any recorded results with the
//! simulator's laws. Each exception is a blind spot that `docs/safety.md` names.

use std::path::Path;

use super::deadlines::{Exposure, allowance, is_beyond_reach, is_showing, line_delay};
use super::word::{check_the_word, is_shown_running};
use super::*;
use crate::analysis::{AnalysisOptions, analyze};
use crate::event::Outcome;
use crate::formats::{Role, Traits};
use crate::hydraulics::Pascals;
use crate::hydraulics::model::{Transit, solve};
use crate::record::Corrections;
use crate::sample::TankId;
use crate::time::{Moment, Seconds};

/// The seconds from a decision to stop until the drive has accepted the stop, on a sound line.
const STOP_TIME: Seconds = Seconds(0.15);
const ALARM_TIME: Seconds = Seconds(8.0);
/// The relative error above which a result is wrong, if the error is also five times the result's own uncertainty. A
/// rough rig has a wider limit, because this campaign's short weighings are less exact there, whatever the mishap.
const WRONG: f64 = 0.03;
const WRONG_IF_ROUGH: f64 = 0.12;

pub fn require(holds: bool, why: &str) -> Result<(), String> {
    if holds { Ok(()) } else { Err(why.to_owned()) }
}

pub fn may_mislead(all: &Mishaps) -> bool {
    let misleading = [Frozen, Halved, Doubled, Swapped, Restarted, ByHand, Deaf];
    PARTS.into_iter().any(|part| all.strike(part, &misleading))
        || all.has(Fault::GaugeStuck)
        || all.has(Fault::ScaleStuck)
}

/// What the judge has seen of a run so far.
#[derive(Default)]
struct Seen {
    exposures: [Option<Exposure>; 2],
    /// The time when the stop began, and the number of pump starts until then.
    stop: Option<(Moment, u32)>,
    /// The time when a person last worked the drive or a relay, and the number of pump starts until then.
    by_hand: Option<(Moment, u32)>,
    /// The time when the drive fell silent.
    drive_silent: Option<Moment>,
    fill_at_stop: Option<f64>,
    gauged_head: f64,
}

pub fn watch(trial: &mut Trial, all: &Mishaps, moments: [Moment; 2]) -> Result<(), String> {
    let (mut seen, mut late) = (Seen::default(), None);
    while trial.controller.ending().is_none() {
        require(trial.now < Moment(5000.0), "the run never ended")?;
        if trial.phase == Phase::Paused && trial.now > moments[0] + Seconds(4.0) {
            trial.ask(OperatorRequest::Resume);
        }
        if trial.phase == Phase::Manual && trial.now > moments[0] + Seconds(25.0) {
            trial.ask(OperatorRequest::Resume);
        }
        for (place, (&mishap, moment)) in all.0.iter().zip(moments).enumerate() {
            if seen.exposures[place].is_none() && trial.now >= moment {
                seen.exposures[place] = Some(strike(trial, mishap, &mut seen));
            }
        }
        let before = trial.now;
        trial.turn();
        for (&mishap, exposure) in all.0.iter().zip(&mut seen.exposures) {
            // The allowance of a stuck drain starts again each time the drain is opened.
            if let Some(exposure) = exposure
                && mishap == Mishap::Rig(Fault::DrainStuck)
                && trial.plant().closed[0]
            {
                exposure.seconds = Seconds::ZERO;
            }
            let Some(exposure) = exposure.as_mut().filter(|now| is_showing(mishap, **now, trial))
            else {
                continue;
            };
            exposure.seconds += (trial.now - before).min(Seconds(0.1));
            let allowed = allowance(mishap, *exposure, all, trial);
            late = allowed
                .filter(|&most| exposure.seconds > most)
                .map(|most| (mishap, most, exposure.seconds))
                .or(late);
        }
        let has_stopped = matches!(trial.phase, Phase::Stopping | Phase::Finished);
        if has_stopped && seen.stop.is_none() {
            seen.stop = Some((trial.now, trial.plant().drive.starts));
        }
        check_the_pump(trial, all, &mut seen)?;
    }
    if let Some((mishap, most, taken)) = late {
        return Err(format!(
            "{mishap:?} was stopped after {taken:.1} s, and not within {most:.1} s"
        ));
    }
    let was_unheard =
        seen.drive_silent.zip(seen.stop).is_some_and(|(silent, stop)| silent < stop.0);
    check_the_word(trial, all, was_unheard, seen.by_hand.map(|by_hand| by_hand.0))?;
    check_the_water(trial, all, &seen)?;
    check_the_outcome(trial, all)
}

fn strike(trial: &mut Trial, mishap: Mishap, seen: &mut Seen) -> Exposure {
    let (now, simulator) = (trial.now, &mut trial.link.simulator);
    match mishap {
        Mishap::Rig(fault) => simulator.inject(now, fault),
        Mishap::Device(part, trouble) => simulator.trouble(now, part as usize, trouble),
        Mishap::Abort(cause) => trial.controller.abort(now, cause, "a test"),
        Mishap::Sleep => trial.link.sleep(Seconds(5.0)),
        Mishap::WrongCalibration | Mishap::WrongTare => {}
    }
    let plant = trial.plant();
    match mishap {
        Mishap::Device(Drive | Relays, ByHand) => {
            seen.by_hand = Some((now, plant.drive.starts));
            // A start that a person makes at the relay is not the controller's.
            seen.stop.iter_mut().for_each(|stop| stop.1 = plant.drive.starts);
        }
        Mishap::Device(Drive, Silent | HoldsGateway) | Mishap::Rig(Fault::DeadBus) => {
            seen.drive_silent.get_or_insert(now);
        }
        Mishap::Sleep => seen.stop.iter_mut().for_each(|stop| stop.0 += Seconds(5.0)),
        _ => {}
    }
    let had_pressure = plant.drive.running && plant.gauged_head > 5.0 && plant.pressure() > 5e4;
    Exposure {
        began: now,
        seconds: Seconds::ZERO,
        had_pressure,
        was_steady: trial.phase == Phase::Weighing,
        speed: plant.drive.output,
        opening: plant.valve.opening,
        pressure: plant.pressure(),
    }
}

fn check_the_pump(trial: &Trial, all: &Mishaps, seen: &mut Seen) -> Result<(), String> {
    let (now, plant) = (trial.now, trial.plant());
    let drive = &plant.drive;
    // A start command that was already on its way when the person stopped the pump cannot be called back.
    if let Some((then, starts)) = &mut seen.by_hand
        && all.strike(Drive, &[ByHand])
        && drive.stopped_at.is_some_and(|stopped| (stopped - *then).abs() < Seconds(1e-9))
        && std::mem::replace(starts, drive.starts) != drive.starts
    {
        let after = now - *then;
        require(
            after < Seconds(0.03) + line_delay(all, trial) || after > Seconds(1.0),
            "it restarted a pump that a person had stopped",
        )?;
    }
    let Some((began, starts)) = seen.stop else { return Ok(()) };
    require(starts == drive.starts, "the pump started after the stop")?;
    if !drive.running {
        seen.fill_at_stop.get_or_insert(plant.peak_fill);
        return Ok(());
    }
    let waited = now - seen.by_hand.map_or(began, |by_hand| by_hand.0.max(began));
    if is_beyond_reach(all, trial) {
        let is_hidden = seen.by_hand.is_some() || !is_shown_running(trial, all);
        // Water that dies away is not yet a reason for alarm.
        let before = std::mem::replace(&mut seen.gauged_head, plant.gauged_head);
        let is_slowing = drive.output > drive.setpoint.max(plant.truth.traits.minimum_frequency)
            || plant.gauged_head < before * (1.0 - 2e-5);
        if is_slowing {
            seen.stop = Some((now, starts));
        }
        return require(
            waited < ALARM_TIME || is_hidden || trial.said("NOT CONFIRMED SAFE"),
            "the alarm was late",
        );
    }
    // If a person starts the pump during a stop, the controller needs a read-back to notice it.
    let unnoticed = Seconds(if all.strike(Drive, &[ByHand]) { 1.2 } else { 0.0 });
    let is_hidden = all.strike(Drive, &[ByHand]) && all.strike(Drive, &[Frozen]);
    let delay = line_delay(all, trial);
    require(waited <= STOP_TIME + unnoticed + delay || is_hidden, "the stop was late")
}

fn check_the_water(trial: &Trial, all: &Mishaps, seen: &Seen) -> Result<(), String> {
    let plant = trial.plant();
    // If a drain cannot open, its tank must take whatever a raised supply or slow pipework still delivers.
    let Traits { supply_head, vessel, pressure_lag, trough, .. } = plant.truth.traits;
    let runs_on = supply_head.max(vessel) > 0.0 || pressure_lag.max(trough) > Seconds::ZERO;
    let cannot_drain = all.has(Fault::DrainStuck)
        || all.has(Fault::DeadBus)
        || all.strike(Relays, &[Silent, Deaf]);
    let fill = seen.fill_at_stop.filter(|_| runs_on && cannot_drain).unwrap_or(plant.peak_fill);
    let scale_lies = all.has(Fault::ScaleStuck)
        || [OutflowScale, TransitScale]
            .iter()
            .any(|&part| all.strike(part, &[Frozen, Halved, Swapped, ByHand, Restarted]));
    // Only the gauge and the meter can show that a scale is wrong, and they share one analog module.
    let is_unseen = scale_lies
        && (all.has(Fault::DrainStuck)
            || all.strike(Analog, &[Halved]) && all.strike(OutflowScale, &[Halved]));
    // Nothing watches a rig while its computer sleeps.
    let is_helpless = is_beyond_reach(all, trial) && cannot_drain || all.0.contains(&Mishap::Sleep);
    require(fill < 1.0 || is_unseen || is_helpless, "a tank overflowed")?;
    let gauge_lies = all.strike(Analog, &[Halved])
        || all.0.contains(&Mishap::WrongCalibration) && all.0.len() > 1;
    let overshoot = if all.0.contains(&Mishap::WrongCalibration) { 1.25 } else { 1.0 };
    let is_held = plant.peak_pressure < overshoot * trial.rig.limits.pressure;
    require(is_held || all.has(Fault::Surge) || gauge_lies, "the pressure passed its limit")
}

fn check_the_outcome(trial: &Trial, all: &Mishaps) -> Result<(), String> {
    let is_quick = trial.plant().truth.traits.latency == Seconds::ZERO;
    let harmless = |mishap: &Mishap| match *mishap {
        Mishap::Rig(Fault::Noise | Fault::Echo | Fault::Leak | Fault::ButtonUnwired)
        | Mishap::WrongTare
        | Mishap::Device(_, RequestLost | ReplyLost | StopLost | StrayBytes | HangsUp | UnitZero) => {
            true
        }
        // A new connection cures these before the gauge is missed.
        Mishap::Device(part, OneBehind | PortStuck)
            if !matches!(part, OutflowScale | TransitScale) =>
        {
            trial.rig.ports[0].is_on_network() && all.0.len() == 1
        }
        Mishap::Device(_, Slow | Busy) => is_quick && all.0.len() == 1,
        _ => false,
    };
    // Now and then, noise spoils a whole second of replies in a row.
    let drowned = all.has(Fault::Noise) && trial.cause() == Some(Cause::Silence);
    let is_complete = trial.controller.ending().unwrap().outcome == Outcome::Complete;
    require(
        is_complete || drowned || !all.0.iter().all(harmless),
        "a harmless fault ended the run",
    )?;
    require(
        trial.steps().iter().copied().eq(0..trial.points().len()),
        "a point is missing or doubled",
    )
}

/// Checks that the record holds every point, and that no point is wrong without a flag.
pub fn audit(trial: &mut Trial, all: &Mishaps, folder: &Path) -> Result<(), String> {
    let run = trial.close(folder);
    let stored: Vec<&RecordedPoint> = run.points().map(|point| point.1).collect();
    require(stored == trial.points(), &format!("the record holds {stored:?}"))?;
    // These mishaps cannot be judged. Either the stated rig differs from the folder's copy, or water is
    // lost where no instrument sees it.
    let is_beyond_telling = all.0.iter().any(|mishap| {
        matches!(
            mishap,
            Mishap::WrongCalibration | Mishap::Rig(Fault::Surge | Fault::Burst | Fault::NoWater)
        )
    });
    // Only a meter can tell how much an open end passes.
    let has_meter = trial.rig.channel_with(Role::InletFlow).is_some();
    let is_rough = trial.plant().truth.traits.latency > Seconds::ZERO;
    // A meter at the inlet counts a leak as the pipe's own flow.
    let counts_a_leak = all.has(Fault::Leak) && trial.rig.tank(TankId::Outflow).is_none();
    if stored.is_empty()
        || counts_a_leak
        || is_beyond_telling
        || !has_meter && all.strike(TransitScale, &[Halved, Doubled])
    {
        return Ok(());
    }
    let (plant, dataset) = (trial.plant(), run.dataset(&Corrections::default()).unwrap());
    let laws = plant.truth.laws.clone();
    // If the shape of the head line says little, taps that read low or high look like a different friction.
    let wrong = if is_rough { WRONG_IF_ROUGH } else { WRONG };
    let wrong_ratio = if all.strike(Scanner, &[Halved, Doubled]) { 0.9 } else { wrong };
    let options = AnalysisOptions { a_ot: Some(laws.a_ot), ..AnalysisOptions::default() };
    for point in analyze(&dataset, &options).iter().flat_map(|analysis| &analysis.points) {
        let (Some(pressure), true) = (point.pressure, point.flags.is_empty()) else { continue };
        let pipe = &point.measurement.pipe;
        let end = Transit::Nozzle(pipe.end_opening(plant.truth.end_nozzle));
        // Emitters have no μ that could show a wrong reading. So nothing tells it if their flow has one instrument only.
        let is_alone = !has_meter || !trial.rig.catches_all_of(pipe);
        let is_emitter = pipe.kind.as_deref() == Some("emitter");
        if is_emitter
            && is_alone
            && PARTS.into_iter().any(|part| all.strike(part, &[Halved, Doubled]))
        {
            continue;
        }
        // λ and K need no pressure, and behind a valve no pump's curve can show that a gauge is wrong.
        let needs_no_gauge = pipe.fitting.is_some()
            || pipe.holes.is_none() && pipe.kind.is_none() && pipe.blank_of.is_none();
        let is_unseen = needs_no_gauge || pipe.kind.is_some() && trial.rig.pump.valve().is_some();
        let gains = [(Halved, 0.5), (Doubled, 2.0)]
            .into_iter()
            .filter(|it| is_unseen && all.strike(Analog, &[it.0]));
        let at = |gain: f64| {
            solve(
                pipe,
                &laws,
                plant.water,
                plant.water.head_of(Pascals(pressure.value / gain)),
                end,
            )
            .ok()
        };
        let miss = |flow: f64| point.flow.map_or(0.0, |found| (found.value - flow).abs());
        let states = gains.map(|it| it.1).chain([1.0]).filter_map(at);
        let Some(state) = states.min_by(|a, b| miss(a.flow).total_cmp(&miss(b.flow))) else {
            return Err(format!("{} is at no possible pressure", point.measurement.origin));
        };
        let ratio = point.re.map(|re| if pipe.holes.is_none() { 1.0 } else { laws.ratio.at(re) });
        for (name, found, truth) in [
            ("flow", point.flow, Some(state.flow)),
            ("mu", point.mu, Some(laws.mu)),
            ("ratio", point.ratio, ratio),
        ] {
            let Some((found, truth)) = found.zip(truth) else { continue };
            let error = (found.value - truth).abs();
            let is_right = error < truth * if name == "ratio" { wrong_ratio } else { wrong }
                || error < 5.0 * found.u.unwrap_or(0.0);
            require(is_right, &format!("{name} is {found:.5?}, not {truth:.5}, and has no flag"))?;
        }
    }
    Ok(())
}
