//! Interlocks that keep the tanks from overflowing.

use super::{Pumping, Situation, Trip};
use crate::control::envelope::FRESH;
use crate::control::observer::{Seen, TankBalance};
use crate::event::Cause;
use crate::formats::{Rig, Tank};
use crate::units::show;

/// The share of `drain_time` in which an open drain must show that it works.
const FIRST_SIGN: f64 = 0.25;

fn shown(rig: &Rig, tank: &Tank, amount: f64) -> String {
    show(amount, rig.channels[tank.channel].shown_symbol())
}

fn balances<'a>(
    situation: &Situation<'a>,
) -> impl Iterator<Item = (&'a Tank, &'a TankBalance)> + use<'a> {
    let tanks = &situation.observer.tanks;
    situation.seen.rig.tanks.iter().map(|tank| (tank, &tanks[tank.id.index()]))
}

/// Trips if a tank would overflow before the pump could stop. This is a hard limit: it is armed from the first
/// reading, and uses the stated lag until one is learned.
pub fn full(situation: &Situation<'_>) -> Option<Trip> {
    let seen @ Seen { now, rig, gauges, .. } = situation.seen;
    // A run may be resumed with a full tank, which is no danger while the pump is still.
    let is_fed = situation.state == Pumping || seen.read_back?.turning;
    let tank = rig.tanks.iter().find(|tank| is_fed && TankBalance::will_overflow(&seen, tank))?;
    let level = gauges.level(rig, tank, now).filter(|_| gauges.channel(tank.channel).value.is_ok());
    let holds = level
        .map_or_else(|| "more than its scale can read".to_owned(), |level| shown(rig, tank, level));
    let (name, capacity) = (tank.id.name(), shown(rig, tank, tank.capacity));
    Some(Trip::new(
        Cause::TankFull,
        format!("the {name} tank holds {holds}, and overflows at {capacity}"),
    ))
}

/// Returns a hint about swapped scales, if the open tank holds water and the closed one does not.
fn swap_hint(situation: &Situation<'_>) -> &'static str {
    let Seen { now, rig, gauges, .. } = situation.seen;
    let both: Vec<_> = balances(situation)
        .map(|(tank, it)| (it.closed, gauges.is_empty(rig, tank, now)))
        .collect();
    let are_swapped = both.contains(&(true, true)) && both.contains(&(false, false));
    if are_swapped { "; the two tanks' scales may be swapped" } else { "" }
}

pub fn stuck_drain(situation: &Situation<'_>) -> Option<Trip> {
    let Seen { now, rig, gauges, .. } = situation.seen;
    balances(situation).find_map(|(tank, balance)| {
        let stretch = balance.stretch.filter(|_| !balance.closed)?;
        let allowed = tank.valve_time + (FIRST_SIGN * tank.drain_time).max(FRESH);
        (now - stretch.since > allowed).then(|| {
            let level = shown(rig, tank, gauges.level(rig, tank, now).unwrap_or(0.0));
            let (name, hint) = (tank.id.name(), swap_hint(situation));
            let detail =
                format!("the {name} tank holds {level}, and its open drain has taken nothing in {allowed:.0} s{hint}");
            Trip::new(Cause::DrainStuck, detail)
        })
    })
}

/// Trips if a closed tank does not fill. A frozen scale, or a tank that rests on its frame, would hide an overflow.
pub fn not_filling(situation: &Situation<'_>) -> Option<Trip> {
    let Seen { now, rig, gauges, .. } = situation.seen;
    let is_unfilled = |(tank, it): &(&Tank, &TankBalance)| {
        it.is_not_filling && !situation.held_open[tank.id.index()]
    };
    let (tank, balance) = balances(situation).find(is_unfilled)?;
    let (stretch, level) = (balance.stretch?, gauges.level(rig, tank, now)?);
    let (name, gain, seconds) =
        (tank.id.name(), shown(rig, tank, level - stretch.from), now - stretch.since);
    let hint = swap_hint(situation);
    let detail =
        format!("the {name} tank gained only {gain} in {seconds:.0} s with its drain closed{hint}");
    Some(Trip::new(Cause::TankNotFilling, detail))
}
