//! Interlocks on the pressure: too much, too little, or unrelated to the pump.
//!
//! All but the first two judge a residual of the observer's. A slow rig and a broken one both show too little
//! pressure, but only the slow rig's pressure goes on rising.

use super::{Isolated, Situation, Trip, Unproven};
use crate::control::envelope::{
    BLEED_TIME, FARTHEST_SUPPLY, LONGEST_FILLING, OBEDIENCE, ONE_ROUND,
};
use crate::control::observer::{FALLEN, Lasting, Seen, Unmoved};
use crate::event::Cause;
use crate::sample::{Invalid, Signal};
use crate::time::Seconds;
use crate::units::show;

/// The least time for which a reading must be far outside its bounds. A valve that slams gives a shorter shock.
const SHOCK_TIME: Seconds = Seconds(0.4);
/// The seconds without progress, beyond the gauge's own delay, that make a low pressure a fault.
const STALL_TIME: Seconds = Seconds(2.0);

/// Trips if the pressure is above the rig's limit. This is a hard limit: one reading is enough, and neither a
/// calibration nor anything learned raises it.
pub fn overpressure(situation: &Situation<'_>) -> Option<Trip> {
    let Situation { seen: Seen { rig, gauges, .. }, state, .. } = situation;
    let inlet = gauges.channel(rig.pressure_channel);
    let is_raw_over = inlet.indicated.0 > rig.limits.pressure;
    let reading = match inlet.value {
        Ok(pressure) if pressure > rig.limits.pressure => show(pressure, "MPa"),
        Ok(pressure) if is_raw_over => format!(
            "{} by its nameplate ({} by its calibration, which may be wrong)",
            show(inlet.indicated.0, "MPa"),
            show(pressure, "MPa")
        ),
        // The start-up check reports a gauge that is out of range. During a pipe change the gauge may be unplugged.
        Err(Invalid::OverRange) if !matches!(state, Unproven | Isolated) => {
            "more than its gauge can read".to_owned()
        }
        _ => return None,
    };
    Some(Trip::new(
        Cause::Overpressure,
        format!("the inlet reached {reading}; the limit is {}", show(rig.limits.pressure, "MPa")),
    ))
}

/// Trips if pressure returns during a pipe change. The drive may then be silent, so only the gauge shows a running
/// pump.
pub fn returned_pressure(situation: &Situation<'_>) -> Option<Trip> {
    let inlet = situation.seen.gauges.inlet(situation.seen.rig)?;
    let pressure = inlet.smooth.min(inlet.value.ok()?);
    (pressure > situation.seen.rig.limits.rest_pressure + FARTHEST_SUPPLY).then(|| {
        let detail = format!("the inlet reads {} during a pipe change", show(pressure, "MPa"));
        Trip::new(Cause::PressureNotFollowing, detail)
    })
}

/// Returns a pressure in words, with the source's effort.
fn describe(situation: &Situation<'_>, pressure: f64) -> String {
    let effort = situation.observer.pipe.pump.map_or(0.0, |pump| pump.effort);
    format!("{} at {}", show(pressure, "MPa"), situation.seen.source.describe(effort))
}

/// Returns the reading in words, if a residual has outlasted a shock and one wild conversion, and a later read-back
/// shows that the source did not cause it.
fn lasts(situation: &Situation<'_>, residual: Lasting) -> Option<String> {
    let (pipe, Seen { rig, gauges, .. }) = (&situation.observer.pipe, situation.seen);
    // A pump on a relay is read back in two parts, and its effort is as old as that of the analog output.
    let (read_back, output) = (pipe.pump?.time, gauges.latest(Signal::PumpOutput).valid);
    let effort_read = output.map_or(read_back, |output| output.time);
    let is_proven = residual.exceeds(SHOCK_TIME.max(2.0 * pipe.renewal), pipe.reading.time)
        && effort_read > residual.0?
        && effort_read <= read_back;
    Some(describe(situation, gauges.inlet(rig).filter(|_| is_proven)?.value.ok()?))
}

pub fn collapse(situation: &Situation<'_>) -> Option<Trip> {
    let shown = lasts(situation, situation.observer.pipe.collapsed)?;
    let (cause, detail) = sudden_fall(situation, format!("the pressure collapsed to {shown}"));
    Some(Trip::new(cause, detail))
}

/// Returns the cause of a sudden fall. Only a meter can tell a pump that has lost its water from a burst.
fn sudden_fall(situation: &Situation<'_>, detail: String) -> (Cause, String) {
    if situation.observer.pipe.is_starved(&situation.seen) {
        (Cause::NoPressure, format!("{detail}, and the inlet's flow fell with it"))
    } else {
        (Cause::Burst, detail)
    }
}

pub fn excess(situation: &Situation<'_>) -> Option<Trip> {
    let shown = lasts(situation, situation.observer.pipe.excess)?;
    let detail = format!("the inlet reads {shown}, more than the pump can give");
    Some(Trip::new(Cause::PressureNotFollowing, detail))
}

/// Trips if far more water enters than the holes could pass, and the pressure does not rise.
pub fn flood(situation: &Situation<'_>) -> Option<Trip> {
    let (pipe, flood) = (&situation.observer.pipe, situation.observer.pipe.flood?);
    (flood.lost > 0.0 && pipe.reading.time - flood.from.time > ONE_ROUND + pipe.delay).then(|| {
        let [inflow, most] = [flood.inflow, flood.outflow].map(|flow| show(flow, "L/s"));
        Trip::new(Cause::Burst, format!("{inflow} enters, and the holes can pass {most} at most"))
    })
}

/// Trips if the reading has had its time to follow the source, and has not. `why` leads up to the source's two efforts.
fn ignores(situation: &Situation<'_>, unmoved: Unmoved, wait: Seconds, why: &str) -> Option<Trip> {
    let (pipe, source) = (&situation.observer.pipe, situation.seen.source);
    let effort = pipe.pump?.effort;
    let bleeding = if effort < unmoved.effort { BLEED_TIME } else { Seconds::ZERO };
    let is_overdue = unmoved.overdue.exceeds(wait + bleeding + pipe.delay, pipe.reading.time);
    is_overdue.then(|| {
        let [from, to] = [unmoved.effort, effort].map(|effort| source.describe(effort));
        let reading = show(unmoved.pressure, "MPa");
        let detail = format!("the inlet stays at {reading}{why} from {from} to {to}");
        Trip::new(Cause::PressureNotFollowing, detail)
    })
}

/// Trips if the pump changed its effort, and the reading did not change even in its last digit.
pub fn frozen_gauge(situation: &Situation<'_>) -> Option<Trip> {
    let why = " without any change, though the pump went";
    ignores(situation, situation.observer.pipe.frozen, ONE_ROUND, why)
}

/// Trips if a source that can shut was moved far, and the pressure stayed level.
pub fn stuck_valve(situation: &Situation<'_>) -> Option<Trip> {
    situation.seen.source.shut_time()?;
    let why = ", though the valve was told to go";
    ignores(situation, situation.observer.pipe.stuck, OBEDIENCE, why)
}

/// Trips if the pressure is well below the least steady one, and has stopped rising.
pub fn shortfall(situation: &Situation<'_>) -> Option<Trip> {
    let pipe = &situation.observer.pipe;
    let (mark, pressure) = (pipe.stalled?, pipe.reading.value);
    let may_be_empty = pipe.may_be_empty(&situation.seen, mark.value);
    if pipe.reading.time - mark.time
        < if may_be_empty { LONGEST_FILLING } else { STALL_TIME + pipe.delay }
    {
        return None;
    }
    let (shown, has_fallen) = (describe(situation, pressure), pressure < FALLEN * pipe.floor.value);
    let (cause, detail) = if may_be_empty {
        (
            Cause::NoPressure,
            format!("the pump has run for {LONGEST_FILLING} s, but the inlet shows only {shown}"),
        )
    } else if has_fallen && pipe.fell_suddenly {
        sudden_fall(situation, format!("the pressure dropped to {shown}"))
    } else if has_fallen {
        (Cause::NoPressure, format!("the pressure sank to {shown}, though the pump kept its speed"))
    } else if pressure < FALLEN * pipe.least {
        (Cause::PressureNotFollowing, format!("the pump sped up, but the inlet stays at {shown}"))
    } else {
        (Cause::Burst, format!("the inlet shows only {shown}, far less than this pipe should hold"))
    };
    Some(Trip::new(cause, detail))
}
