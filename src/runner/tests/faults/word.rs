//! Judges the claim that a rig is safe, against the simulator's true state.
//!
//! A false `safe` passes only if no sound instrument on the rig could have shown it. A `safe` that is withheld passes
//! only if something on the rig gave a reason.

use super::deadlines::line_delay;
use super::judge::require;
use super::*;
use crate::formats::Role;
use crate::hydraulics::Head;
use crate::sample::{Contact, Signal};

const CANNOT_CONFIRM: [Trouble; 4] = [Silent, Deaf, Late, Frozen];
/// A reading must pass the limit in the manual by this factor, so that noise at the limit decides nothing.
const CLEARLY: f64 = 1.25;

fn part_of(signal: Signal, trial: &Trial) -> Option<Part> {
    Some(PARTS[trial.rig.device_of(signal)?.min(Meter as usize)])
}

/// Returns the factor by which an instrument's reading is wrong, or `None` if it shows nothing.
fn gain_of(signal: Signal, trial: &Trial, all: &Mishaps) -> Option<f64> {
    let part = part_of(signal, trial)?;
    let is_out = all.strike(part, &[Silent, Frozen, Late])
        || all.strike_line_of(part, &[Overheard])
        || matches!(part, OutflowScale | TransitScale) && all.strike(part, &[PortStuck]);
    (!is_out).then(|| if all.strike(part, &[Halved]) { 0.5 } else { 1.0 })
}

/// Returns whether the gauge, and the inlet's meter, show moving water. Each is `None` if it shows nothing.
fn water(trial: &Trial, all: &Mishaps) -> [Option<bool>; 2] {
    let (rig, plant) = (&trial.rig, trial.plant());
    let gauge = gain_of(Signal::Channel(rig.pressure_channel), trial, all)
        .filter(|_| !all.has(Fault::GaugeStuck) && !all.has(Fault::WireBreak))
        .map(|gain| if all.0.contains(&Mishap::WrongCalibration) { gain / 2.0 } else { gain });
    let pressure = plant.water.pressure_of(Head(plant.gauged_head)).0;
    let meter = rig.channel_with(Role::InletFlow).and_then(|index| {
        let flow = gain_of(Signal::Channel(index), trial, all)? * plant.metered_flows[0];
        Some(flow > CLEARLY * 0.03 * rig.channels[index].span())
    });
    [gauge.map(|gain| gain * pressure > CLEARLY * rig.limits.rest_pressure), meter]
}

/// Says whether any sound device or instrument shows that the pump runs.
pub fn is_shown_running(trial: &Trial, all: &Mishaps) -> bool {
    let is_told = |signal| gain_of(signal, trial, all).is_some();
    let holds_its_command =
        trial.rig.pump.wired().is_none() || trial.plant().terminals.relay.is_some();
    holds_its_command && is_told(Signal::PumpRunning)
        || is_told(Signal::Contact(Contact::PumpRunning))
        || water(trial, all).contains(&Some(true))
}

/// Says whether a drain is shut, and its relay or its scale shows that.
fn is_shown_shut(tank: &crate::formats::Tank, trial: &Trial, all: &Mishaps) -> bool {
    let (plant, index) = (trial.plant(), tank.id.index());
    let is_stuck = index == 0 && all.has(Fault::DrainStuck);
    let scale = Signal::Channel(tank.channel);
    let is_scale_sound = part_of(scale, trial)
        .is_some_and(|part| !all.strike(part, &[ByHand, Restarted]))
        && PARTS.into_iter().all(|part| !all.strike(part, &[Swapped]))
        && !(index == 0 && (all.has(Fault::ScaleStuck) || all.has(Fault::ScaleSilent)));
    let held = plant.tanks[index].volume / plant.tanks[index].capacity * tank.capacity;
    let holds_water =
        gain_of(scale, trial, all).is_some_and(|gain| gain * held > CLEARLY * tank.empty);
    plant.closed[index] && gain_of(Signal::DrainClosed(tank.id), trial, all).is_some()
        || (plant.closed[index] || is_stuck) && is_scale_sound && holds_water
}

/// `was_unheard` says that the drive fell silent before the stop. `by_hand` is when a person last worked a device.
pub fn check_the_word(
    trial: &Trial,
    all: &Mishaps,
    was_unheard: bool,
    by_hand: Option<Moment>,
) -> Result<(), String> {
    let (rig, plant) = (&trial.rig, trial.plant());
    if !trial.controller.ending().unwrap().safe {
        require(trial.said("NOT CONFIRMED SAFE"), "it ended unsafe without saying so")?;
        let was_never_started = !trial.controller.has_started_the_pump();
        return require(
            has_a_reason(trial, all) || was_never_started,
            "it gave up on a rig that could be proved safe",
        );
    }
    require(!was_unheard, "it called the rig safe without a read-back")?;
    // A person may act after the last reading of the instrument that would show it.
    let just_moved =
        by_hand.is_some_and(|then| trial.now - then < Seconds(0.7) + line_delay(all, trial));
    let is_left_up =
        rig.pump.wired().is_some_and(|wired| wired.share_of(plant.terminals.counts) > 0.01)
            && gain_of(Signal::PumpOutput, trial, all).is_some();
    let is_shown_unsafe = plant.drive.running && is_shown_running(trial, all)
        || is_left_up
        || rig.tanks.iter().any(|tank| is_shown_shut(tank, trial, all));
    require(just_moved || !is_shown_unsafe, "it called an unsafe rig safe")
}

/// Says whether the rig is unsafe, or one of the readings that `safe` needs cannot be had.
fn has_a_reason(trial: &Trial, all: &Mishaps) -> bool {
    let (rig, plant) = (&trial.rig, trial.plant());
    let mut actuators = rig.actuator_devices().map(|device| PARTS[device]);
    let instruments = [Analog, Scanner, OutflowScale, TransitScale, Counter, Meter];
    // An instrument that freezes while it shows water, or a tank that seems full, speaks against the devices.
    let misleads = instruments.into_iter().any(|part| all.strike(part, &[Frozen, Swapped]))
        || all.has(Fault::GaugeStuck)
        || all.has(Fault::ScaleStuck);
    // Water from a raised supply is told from the pump's only by the gauge and the motor's report together.
    let (has_no_gauge, is_supplied) =
        (water(trial, all)[0].is_none(), plant.truth.traits.supply_head > 0.0);
    let lacks_a_witness = if rig.reports_its_motor() {
        has_no_gauge && is_supplied
    } else {
        has_no_gauge || is_supplied
    };
    plant.drive.running
        || all.has(Fault::DeadBus)
        || all.has(Fault::DrainStuck)
        || actuators.any(|part| all.strike(part, &CANNOT_CONFIRM))
        || PARTS[..4].iter().any(|&part| all.strike(part, &[Late]))
        || misleads
        || lacks_a_witness
}
