//! Runs the pump at two low pressures, and checks that the gauge and the meter respond correctly.
//!
//! The second pressure is twice the first, so the gauge must show a clear rise. A flow grows only with the square
//! root of the pressure. If the meter grows faster than the gauge, their inputs are swapped. If a pump with a valve
//! can pass the pressure limit, a person must see the valve shut before the pump starts.

use super::offer::Mend;
use super::results::Results;
use super::test_pressure;
use super::tester::{Halt, Tester};
use crate::control::OperatorRequest;
use crate::event::Cause;
use crate::formats::Role;
use crate::hydraulics::Pascals;
use crate::sample::{Raw, Signal};
use crate::time::Seconds;
use crate::units::show;

const NAME: &str = "pump and gauge";
/// The two pressures, as shares of the test pressure.
const LEVELS: [f64; 2] = [0.45, 0.9];
/// The test of steadiness: the pressure must move by less than this share in this many seconds.
const STEADY: (f64, Seconds) = (0.03, Seconds(3.0));
const LONGEST_WAIT: Seconds = Seconds(240.0);

/// Returns the pressure that the signal of the inlet's meter would mean if it came from the gauge, in Pa.
fn meter_as_gauge(tester: &Tester<'_>) -> Option<f64> {
    let (rig, index) = (&tester.rig, tester.rig.channel_with(Role::InletFlow)?);
    let (gauge, meter) = (&rig.channels[rig.pressure_channel], &rig.channels[index]);
    let share = (tester.reading(index)? - meter.range[0]) / meter.span();
    (gauge.raw_dimension() == meter.raw_dimension()).then(|| gauge.range[0] + share * gauge.span())
}

/// Asks for a share of the test pressure, and waits until the pressure is steady. A drive's speed is worked out
/// from the nameplate alone. Returns the pressure, in Pa.
pub fn run_at(tester: &mut Tester<'_>, share: f64) -> Result<f64, Halt> {
    let (rig, began) = (std::sync::Arc::clone(&tester.rig), tester.now);
    let (target, is_valve) = (share * test_pressure(&rig), rig.pump.valve().is_some());
    let effort = (target / rig.shut_off_pressure(rig.limits.frequency)).sqrt();
    tester.request(if is_valve {
        OperatorRequest::Hold(Pascals(target), 0.1)
    } else {
        OperatorRequest::Effort(effort)
    });
    let commanded = if is_valve { Signal::CommandedOpening } else { Signal::CommandedFrequency };
    let (mut moved, mut is_in_danger) = ((None, began), false);
    tester.until(LONGEST_WAIT, |tester| {
        // With a valve, only the gauge limits the pressure. The inputs of the gauge and the meter may be swapped.
        is_in_danger = is_valve
            && meter_as_gauge(tester).is_some_and(|pressure| pressure > 0.6 * rig.limits.pressure)
            && rig.shut_off_pressure(rig.limits.frequency) > rig.limits.pressure
            && tester.pressure() < target / 2.0;
        if tester.value(commanded) != moved.0 || tester.value(Signal::PumpRunning) != Some(Raw(1.0))
        {
            moved = (tester.value(commanded), tester.now);
        }
        let span = STEADY.1.max((tester.now - moved.1) / 3.0);
        let Some(trend) = tester
            .trend(rig.pressure_channel, span)
            .filter(|_| tester.now - moved.1 > STEADY.1 + Seconds(1.0))
        else {
            return is_in_danger;
        };
        let (level, drift) =
            (trend.mean.value, (trend.slope.value.abs() - 2.0 * trend.slope.uncertainty) * span.0);
        let is_near =
            (level / target - 1.0).abs() < 0.15 || level > target && moved.0 == Some(Raw(0.0));
        is_in_danger || drift < STEADY.0 * level && level > 0.15 * target && (is_near || !is_valve)
    })?;
    if is_in_danger {
        return Err(Halt::Failed);
    }
    Ok(tester
        .trend(rig.pressure_channel, Seconds(1.5))
        .map_or(tester.pressure(), |trend| trend.mean.value))
}

/// Asks the operator whether the valve is shut, if the pump can pass the pressure limit. With the valve open, such
/// a pump would pass the limit at once.
fn valve_is_seen_shut(tester: &mut Tester<'_>) -> Result<bool, Halt> {
    let Some(valve) = tester.rig.pump.valve() else { return Ok(true) };
    if tester.is_in_memory
        || tester.rig.shut_off_pressure(tester.rig.limits.frequency) <= tester.rig.limits.pressure
    {
        return Ok(true);
    }
    tester.wait(1.3 * valve.travel)?;
    let answer = tester
        .ask("This pump can pass the pressure limit. Look at the valve: is it shut now? [y/N]")?;
    Ok(answer.is_some_and(|line| crate::text::is_yes(&line)))
}

fn fail_as_swapped(tester: &Tester<'_>, results: &mut Results) {
    let name =
        |role| tester.rig.channel_with(role).map_or("", |index| &tester.rig.channels[index].name);
    let finding = format!(
        "{0} follows the pump as a pressure does, and {1} does not: their inputs are swapped",
        name(Role::InletFlow),
        name(Role::Pressure)
    );
    let (rig, meter) = (&tester.rig, tester.rig.channel_with(Role::InletFlow));
    results.offer(meter.and_then(|meter| Mend::swap_channels(rig, [rig.pressure_channel, meter])));
    results.fail(NAME, finding, "swap their wires, or their `input` in the rig file");
}

const REVERSED: &str =
    "swap the two ends of the valve's `signal`, or set its actuator to open with a rising signal";

pub fn test(tester: &mut Tester<'_>, results: &mut Results) -> Result<(), Halt> {
    let rig = std::sync::Arc::clone(&tester.rig);
    tester.operator.tell("Starting the pump, with the drains open.");
    tester.take_control()?;
    if !valve_is_seen_shut(tester)? {
        results.fail(
            "valve",
            "nobody saw the valve shut at its least signal, so the pump was not started",
            format!("if it was open, {REVERSED}"),
        );
        return results.go_on();
    }
    let mut seen = Vec::new();
    for share in LEVELS {
        let pressure = match run_at(tester, share) {
            Ok(pressure) => pressure,
            Err(halt) => return explain(tester, halt, share * test_pressure(&rig), results),
        };
        if rig.pump.valve().is_some() && pressure > 1.5 * test_pressure(&rig) {
            return test_direction(tester, pressure, results);
        }
        let meter = rig.channel_with(Role::InletFlow).and_then(|index| {
            Some((tester.trend(index, Seconds(2.0))?.mean, rig.channels[index].span()))
        });
        seen.push((
            pressure,
            meter
                .filter(|(flow, span)| flow.value > 0.002 * span && flow.shows(30.0))
                .map(|meter| meter.0.value),
        ));
    }
    let [(low, low_flow), (high, high_flow)] = seen[..] else { return Ok(()) };
    let power = low_flow.zip(high_flow).map(|(from, to)| (to / from).ln() / (high / low).ln());
    let [from, to] = [low, high].map(|pressure| show((pressure / 1e3).round() * 1e3, "kPa"));
    if high > 1.1 * low && power.is_some_and(|power| power > 1.2) {
        fail_as_swapped(tester, results);
    } else if high < 1.1 * low {
        let part = if rig.pump.valve().is_some() { "valve" } else { "drive" };
        let remedy = format!(
            "check that the {part} takes its command from this computer, and the gauge's line"
        );
        results.fail(NAME, format!("the pressure went from {from} to {to}, and should have doubled: the {part} does not follow its command"), remedy);
    } else {
        results.pass(NAME, format!("the inlet follows the pump from {from} to {to}"));
    }
    results.go_on()
}

/// Finds out why a valve gives far too much pressure when it is told to shut. Either the valve is open, or it
/// cannot throttle so small a flow.
fn test_direction(
    tester: &mut Tester<'_>,
    pressure: f64,
    results: &mut Results,
) -> Result<(), Halt> {
    let travel = tester.rig.pump.valve().map_or(Seconds::ZERO, |valve| valve.travel);
    let is_safe =
        tester.rig.shut_off_pressure(tester.rig.limits.frequency) <= tester.rig.limits.pressure;
    if is_safe {
        tester.request(OperatorRequest::Effort(1.0));
    }
    let has_fallen = match tester
        .until(1.3 * travel + Seconds(15.0), |tester| tester.pressure() < 0.8 * pressure)
    {
        Err(Halt::Tripped(stop)) if matches!(stop.cause, Cause::Burst | Cause::NoPressure) => true,
        outcome => outcome?,
    };
    let shown = show((pressure / 1e3).round() * 1e3, "kPa");
    if has_fallen {
        results.offer(Some(Mend::reverse_valve()));
        results.fail("valve", format!("it gives {shown} when told to shut, and less when told to open: its signal is reversed"), REVERSED);
    } else {
        let remedy = "see that it moves and shuts; if it does, it is too large for this pipe, so prove the rig with a pipe that passes more";
        results.fail("valve", format!("it gives {shown} even when told to shut"), remedy);
    }
    results.go_on()
}

/// Reports the wiring mistake that explains why an interlock stopped the pump.
fn explain(
    tester: &mut Tester<'_>,
    halt: Halt,
    target: f64,
    results: &mut Results,
) -> Result<(), Halt> {
    let rig = std::sync::Arc::clone(&tester.rig);
    let stopped = tester.stop.as_ref().map_or(tester.now, |stop| stop.1);
    let before_stop =
        |channel: usize| tester.window.mean_between(channel, stopped - Seconds(1.0), stopped);
    let (pressure, meter) =
        (before_stop(rig.pressure_channel).unwrap_or(0.0), rig.channel_with(Role::InletFlow));
    let as_gauge = meter.and_then(|index| {
        let share = before_stop(index)? / rig.channels[index].span();
        meter_as_gauge(tester).map(|_| share * rig.channels[rig.pressure_channel].span())
    });
    let is_near = |value: f64| (0.5..1.5).contains(&(value / target));
    let has_water = as_gauge
        .is_some_and(|value| is_near(value) || rig.pump.valve().is_some() && value > target);
    let cause = if let Halt::Tripped(stop) = &halt { Some(stop.cause) } else { None };
    match (&halt, cause) {
        (Halt::Failed, _) => fail_as_swapped(tester, results),
        (_, Some(Cause::NoPressure | Cause::PressureNotFollowing))
            if has_water && !is_near(pressure) =>
        {
            fail_as_swapped(tester, results);
        }
        (_, Some(Cause::DrainStuck)) => return super::drains::explain_stuck(tester, results),
        (_, Some(Cause::NoPressure)) if rig.pump.wired().is_some() => {
            let part = if rig.pump.valve().is_some() { "valve" } else { "drive" };
            let finding = format!(
                "no pressure came: the pump's relay, or the output to the {part}, is not wired as the rig file says, or the pump is dry"
            );
            results.fail(NAME, finding, "if the motor stayed silent, check the relay's `output`; if it ran, the analog `output`, then the water");
        }
        _ => return Err(halt),
    }
    results.go_on()
}
