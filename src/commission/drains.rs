//! Closes each drain alone, and sees which tank fills.
//!
//! A tank counts as filling only if its reading rises clearly faster than noise explains. The pattern of filled
//! tanks shows whether scales, drains or whole tanks are swapped. The scales are not yet trusted, so a drain stays
//! closed only for a time that is worked out from the largest likely flow.

use super::offer::Mend;
use std::sync::Arc;

use super::results::{Results, TestOutcome};
use super::tester::{Halt, Tester};
use crate::control::OperatorRequest;
use crate::event::Cause;
use crate::formats::{Rig, Tank};
use crate::hydraulics::Pascals;
use crate::sample::TankId;
use crate::time::{Moment, Seconds};

/// The time in which any drain has moved and a scale has shown it, in seconds.
const SLOWEST_DRAIN: Seconds = Seconds(25.0);
/// The time over which a tank must rise or fall, in seconds. Sloshing takes less time than this.
const SPAN: Seconds = Seconds(3.0);
/// A tank counts as filling if it gains `OF_INFLOW` of the flow that the holes should give, and at least
/// `LEAST_RATE` of its capacity each second.
const OF_INFLOW: f64 = 0.4;
const LEAST_RATE: f64 = 2e-5;
/// The share of its capacity to which a tank may fill while no scale shows the water.
const UNSEEN: f64 = 0.5;

fn automatic(rig: &Rig) -> Vec<Tank> {
    rig.tanks.iter().filter(|tank| rig.is_automatic(tank)).copied().collect()
}

fn per_unit(rig: &Rig, tank: &Tank) -> f64 {
    rig.channels[tank.channel].rough_factor()
}

/// Returns the flow that the holes should give at the present pressure, in m³/s, if the pipe is known.
fn outflow(tester: &Tester<'_>) -> Option<f64> {
    Some(0.62 * tester.pipe.as_ref()?.ideal_outflow(Pascals(tester.pressure().max(0.0))))
        .filter(|&flow| flow > 0.0)
}

/// Says whether a tank rises by more than noise explains. With a `sign` of -1, it says whether the tank falls.
fn moves(tester: &Tester<'_>, tank: &Tank, sign: f64, since: Moment) -> bool {
    let is_closed_pipe = tester.pipe.as_ref().is_some_and(|pipe| !pipe.open_end);
    let poured = outflow(tester)
        .filter(|_| is_closed_pipe)
        .map_or(0.0, |flow| OF_INFLOW * flow / per_unit(&tester.rig, tank));
    let trend = tester.trend(tank.channel, SPAN.max((tester.now - since) / 2.0));
    tester.now - since > SPAN
        && trend.is_some_and(|trend| {
            sign * trend.slope.value > poured.max(LEAST_RATE * tank.capacity)
                && trend.slope.shows(8.0)
        })
}

/// Finds out why a tank has filled with its drain open. It stops the pump, and tries the relay the other way.
pub fn explain_stuck(tester: &mut Tester<'_>, results: &mut Results) -> Result<(), Halt> {
    let (rig, tanks) = (Arc::clone(&tester.rig), automatic(&tester.rig));
    let fullness =
        |tank: &Tank| (tester.reading(tank.channel).unwrap_or(0.0) - tank.tare) / tank.capacity;
    let Some(tank) = tanks.iter().max_by(|a, b| fullness(a).total_cmp(&fullness(b))).copied()
    else {
        return Err(Halt::Failed);
    };
    let name = format!("{} drain", tank.id.name());
    tester.finish();
    tester.take_control()?;
    let (began, level) = (tester.now, tester.reading(tank.channel).unwrap_or(0.0));
    rig.tanks
        .iter()
        .for_each(|tank| tester.request(OperatorRequest::Drain { tank: tank.id, closed: true }));
    let has_fallen = |tester: &mut Tester<'_>| {
        tester.now > began + Seconds(1.0)
            && tester
                .reading(tank.channel)
                .is_some_and(|now| now - tank.tare < 0.6 * (level - tank.tare))
    };
    if tester.until(SLOWEST_DRAIN + tank.drain_time / 4.0, has_fallen)? {
        let remedy = format!(
            "{} `energised = \"open\"` for this drain, or use the relay's other terminal",
            if tank.energised_closes { "state" } else { "remove" }
        );
        results.offer(Some(Mend::turn_drain(&tank)));
        results.fail(&name, "its tank fills when it is told to open, and empties when it is told to close: it works the wrong way round", remedy);
    } else {
        results.fail(
            &name,
            "its tank fills, and does not empty whatever the relay does",
            "see that the valve has power, is not jammed, and is wired to this relay",
        );
    }
    results.go_on()
}

/// Closes one drain alone, and returns the tanks that then fill.
fn fill(tester: &mut Tester<'_>, tanks: &[Tank], closed: &Tank) -> Result<Vec<TankId>, Halt> {
    let rig = Arc::clone(&tester.rig);
    // If no scale shows the water, only a time limit keeps the tank from overflowing.
    let by_pump = (rig.pump.curve.shut_off_head / rig.pump.curve.droop.max(1.0)).sqrt() / 2.0;
    let is_closed_pipe = tester.pipe.as_ref().is_some_and(|pipe| !pipe.open_end);
    let most = outflow(tester)
        .filter(|_| is_closed_pipe)
        .map_or(by_pump, |flow| (1.6 * flow).min(by_pump));
    let room = tanks
        .iter()
        .map(|tank| UNSEEN * tank.capacity * per_unit(&rig, tank))
        .fold(f64::INFINITY, f64::min);
    let began = tester.now;
    let filling = |tester: &Tester<'_>| {
        tanks
            .iter()
            .filter(|tank| moves(tester, tank, 1.0, began))
            .map(|tank| tank.id)
            .collect::<Vec<_>>()
    };
    tester.operator.tell(&format!("Closing the {} drain.", closed.id.name()));
    tester.request(OperatorRequest::Drain { tank: closed.id, closed: true });
    tester.until(
        closed.valve_time + SLOWEST_DRAIN.min(Seconds(room / most)).max(SPAN + Seconds(1.0)),
        |tester| !filling(tester).is_empty(),
    )?;
    let filled = filling(tester);
    tester.request(OperatorRequest::Drain { tank: closed.id, closed: false });
    let opened = tester.now;
    tester.until(SLOWEST_DRAIN, |tester| {
        tester.now > opened + SPAN && tanks.iter().all(|tank| !moves(tester, tank, 1.0, opened))
    })?;
    Ok(filled)
}

pub fn test(tester: &mut Tester<'_>, results: &mut Results) -> Result<(), Halt> {
    match work_each(tester, results) {
        Err(Halt::Tripped(stop)) if stop.cause == Cause::DrainStuck && !results.has_failed() => {
            explain_stuck(tester, results)
        }
        outcome => outcome.and_then(|()| results.go_on()),
    }
}

fn work_each(tester: &mut Tester<'_>, results: &mut Results) -> Result<(), Halt> {
    let (tanks, began) = (automatic(&tester.rig), tester.now - SPAN);
    // A drain that works by gravity lets the level rise for a while.
    if !tester.until(2.0 * SLOWEST_DRAIN, |tester| {
        tanks.iter().all(|tank| {
            !moves(tester, tank, 1.0, began.max(tester.now - 2.0 * SPAN) - Seconds(0.01))
        })
    })? {
        return explain_stuck(tester, results);
    }
    let mut filled = [Vec::new(), Vec::new()];
    let is_fed = |tester: &Tester<'_>, id: TankId| {
        tester.pipe.as_ref().map(|pipe| tester.rig.tanks_for(pipe).any(|tank| tank.id == id))
    };
    for tank in &tanks {
        // A drain whose tank gets no water is closed only to find where the water of the other tank went.
        let is_needed = is_fed(tester, tank.id) != Some(false) || filled[0].is_empty();
        if is_needed {
            filled[tank.id.index()] = fill(tester, &tanks, tank)?;
        }
    }
    for tank in &tanks {
        let (id, other) = (tank.id, TankId::BOTH[1 - tank.id.index()]);
        let (name, own, others) =
            (format!("{} drain", id.name()), &filled[id.index()], &filled[other.index()]);
        let is_dry = is_fed(tester, id).map_or(id == TankId::Transit, |is_fed| !is_fed);
        let (this, that) = (id.name(), other.name());
        let scales = || {
            let [one, other] = TankId::BOTH.map(|id| Some(tester.rig.tank(id)?.channel));
            Mend::swap_channels(&tester.rig, [one?, other?])
        };
        let (finding, remedy) = match (&own[..], &others[..]) {
            _ if is_dry && results.has_failed() => continue,
            ([filled], _) if *filled == id && !is_dry => {
                results.pass(&name, "closing it fills its own tank");
                continue;
            }
            ([_, ..], [_, ..]) if own.contains(&other) && id == TankId::Transit => continue,
            ([_, ..], [_, ..]) if own.contains(&other) => (
                format!("closing it fills the {that} tank: the two scales, or the two drains, are swapped"),
                "press on one tank and see in `pipebench check` which reading moves; swap the scales if it is the wrong one, and else the drains",
            ),
            ([_, ..], _) if own.contains(&other) => {results.offer(scales()); (
                format!("closing it raises the scale of the {that} tank: the two scales are swapped"),
                "swap their plugs, or the `device` and `input` of their two channels, as --mend does",
            )}
            ([], [filled]) if *filled == id => {results.offer(Some(Mend::swap_drains())); (
                format!("the {this} tank fills only when the {that} drain is told to close: the two drains are swapped"),
                "swap the `output` of the two drains",
            )}
            _ if is_dry && (own.is_empty() || is_fed(tester, id).is_some()) => {
                results.add(&name, TestOutcome::NotTested, "this pipe pours no water into its tank", "prove the rig again with a pipe that does");
                continue;
            }
            _ if is_dry => {
                results.pass(&name, "closing it fills its own tank");
                continue;
            }
            ([], [_]) if is_fed(tester, other) == Some(false) => {results.offer(scales()); results.offer(scales().map(|_| Mend::swap_drains())); (
                format!("the water falls into what the rig file calls the {that} tank: the two tanks are swapped"),
                "swap both their scales and their drains in the rig file",
            )}
            _ => (
                "no tank fills when it is told to close: it is not on this relay, it does not close, or its scale is stuck".to_owned(),
                "listen for the valve, check its `output`, and see that the tank stands free",
            ),
        };
        results.fail(&name, finding, remedy);
    }
    Ok(())
}
