//! Interlocks that keep the tanks from overflowing.
//!
//! A tank's level is compared with what the pipe must have poured into it. An open drain has to take some of that
//! water away. It need not lower the level, since a drain that works by gravity passes little until there is water
//! above it. A closed drain has to let the level rise, though a motorised one may take many seconds to close.

use super::{Memory, Pumping, Situation, Trip};
use crate::control::Cause;
use crate::control::envelope::{RIPPLE, SLOWEST_DRAIN, USUAL_MU};
use crate::hydraulics::Pascals;
use crate::sample::{Invalid, Signal, TankId};
use crate::setup::{Rig, Tank};
use crate::time::{Moment, Seconds};
use crate::units::show;

/// The share of its capacity that a tank may hold once the pump has run down.
const BRIM: f64 = 0.95;
/// The seconds added to a stop, since it may wait for one lost reply, and a scale's filter shows the level late.
const STOP_DELAY: Seconds = Seconds(0.8);
/// The largest share of a tank that is kept free for water that the pipework gives up after a stop.
const MOST_RESERVED: f64 = 0.25;
/// The least that an open drain must take: a share of the inflow, plus a share of the capacity.
const LEAST_DRAINED: f64 = 0.3;
const LEAST_FALL: f64 = 0.003;
/// The share of its capacity that a closed tank should have gained each time that it is judged. The transit tank's
/// inflow may be unknown, and it is then judged after `TRANSIT_PATIENCE` seconds.
const EXPECTED_GAIN: f64 = 0.08;
const TRANSIT_PATIENCE: Seconds = Seconds(6.0);
/// The wait for a slow drain to close ends sooner if this share of the free room could have filled unseen.
const UNSEEN_ROOM: f64 = 0.5;

/// Returns the seconds for which a tank's present inflow goes on, in effect, after a stop. `ramp_time` is the time
/// that the pump takes to run down, and `rate` is in the tank's own dimension.
pub fn coasting_time(tank: &Tank, rate: f64, ramp_time: Seconds, lag: Seconds) -> Seconds {
    ramp_time / 2.0 + lag.min(Seconds(MOST_RESERVED * tank.capacity / rate.max(1e-9))) + STOP_DELAY
}

/// A stretch of time in which a drain has stayed as it is.
#[derive(Debug, Clone, Copy)]
struct Stretch {
    since: Moment,
    /// The level at the start of the stretch or, for a closed drain, the lowest level since.
    from: f64,
    /// The amount that should have poured in during the stretch, and ∫√pressure dt.
    poured: f64,
    root_time: f64,
    /// Whether an earlier stretch has shown that the drain works, since the drain last moved.
    follows_proof: bool,
}

#[derive(Clone, Default)]
struct TankWatch {
    closed: bool,
    stretch: Option<Stretch>,
    /// The inflow for each √Pa, as this pipe has been seen to fill this tank.
    inflow: Option<f64>,
    /// Whether the supervisor has opened the drain. It holds the drain open until the sequencer asks for that too.
    overruled: bool,
}

#[derive(Clone, Default)]
pub struct TanksMemory {
    tanks: [TankWatch; 2],
    updated: Option<Moment>,
    /// The pump's greatest effort since the drains were last both open.
    effort: f64,
    is_slowing: bool,
}

impl TanksMemory {
    /// Says whether a drain may close. `asked` is whether closing is asked for, and asking for an open drain ends
    /// an override.
    pub fn allows(&mut self, tank: TankId, asked: bool) -> bool {
        let watch = &mut self.tanks[tank.index()];
        watch.overruled &= asked;
        asked && !watch.overruled
    }

    fn of<'a>(&'a self, rig: &'a Rig) -> impl Iterator<Item = (&'a Tank, &'a TankWatch)> {
        rig.tanks.iter().map(|tank| (tank, &self.tanks[tank.id.index()]))
    }

    pub fn holds_open(&self, tank: TankId) -> bool {
        self.tanks[tank.index()].overruled
    }

    pub fn has_drained(&self, tank: TankId) -> bool {
        let watch = &self.tanks[tank.index()];
        !watch.closed && watch.stretch.is_some_and(|stretch| stretch.follows_proof)
    }

    pub fn update(&mut self, situation: &Situation<'_>) {
        let Situation { now, rig, gauges, .. } = *situation;
        let elapsed = now - self.updated.replace(now).unwrap_or(now);
        let effort = situation.read_back.map_or(0.0, |pump| pump.effort);
        let any_closed = self.tanks.iter().any(|watch| watch.closed);
        self.effort = if any_closed { self.effort.max(effort) } else { effort };
        self.is_slowing = situation.state != Pumping || effort < 0.9 * self.effort;
        for tank in &rig.tanks {
            let watch = &mut self.tanks[tank.id.index()];
            let Some(level) = gauges.level(rig, tank, now) else { continue };
            let closed = match gauges.value(Signal::DrainClosed(tank.id)) {
                Some(relay) => relay > 0.5,
                None => situation.actuators.drain(tank.id).is_some_and(|drain| drain.wanted),
            };
            let is_idle = !closed && gauges.is_empty(rig, tank, now);
            if closed != std::mem::replace(&mut watch.closed, closed)
                || is_idle
                || closed && gauges.tank(tank).is_pushed
            {
                watch.stretch = None;
            }
            watch.update(situation, tank, level, elapsed);
            // While the pump is already stopping, a trip would not help, but a drain can still be opened.
            let is_in_danger =
                watch.is_not_filling(situation, tank, level) || will_overflow(situation, tank);
            watch.overruled |= closed && tank.drain.is_some() && self.is_slowing && is_in_danger;
        }
    }
}

impl TankWatch {
    fn update(&mut self, situation: &Situation<'_>, tank: &Tank, level: f64, elapsed: Seconds) {
        let Situation { now, rig, gauges, .. } = *situation;
        let fresh =
            Stretch { since: now, from: level, poured: 0.0, root_time: 0.0, follows_proof: false };
        // At a low pressure, the gauge's own error would make up much of the computed flow.
        let pressure = gauges.pressure(rig).filter(|&pressure| pressure > rig.limits.rest_pressure);
        let root_time = pressure.map_or(0.0, f64::sqrt) * elapsed.0;
        let inflow = self.inflow.unwrap_or_else(|| usual_inflow(situation, tank));
        let stretch = self.stretch.get_or_insert(fresh);
        stretch.poured += inflow * root_time;
        stretch.root_time += root_time;
        let (gained, noise) = (level - stretch.from, scale_noise(situation, tank));
        let works = if self.closed {
            stretch.from = stretch.from.min(level);
            let is_due = is_due(stretch, tank, now, inflow);
            if is_due && stretch.follows_proof && gained > stretch.poured / 2.0 + 20.0 * noise {
                self.inflow =
                    Some(gained / stretch.root_time.max(1e-9)).filter(|_| pressure.is_some());
            }
            // The first stretch includes the water that was lost while the valve was closing.
            let first = (stretch.poured.min(EXPECTED_GAIN * tank.capacity) / 4.0)
                .max(LEAST_FALL * tank.capacity);
            let needed = if stretch.follows_proof { stretch.poured / 4.0 } else { first };
            is_due && gained > needed + 4.0 * noise
        } else {
            stretch.poured - gained
                > LEAST_DRAINED * stretch.poured + LEAST_FALL * tank.capacity + 6.0 * noise
        };
        if works {
            *stretch = Stretch { follows_proof: true, ..fresh };
        }
    }

    fn is_not_filling(&self, situation: &Situation<'_>, tank: &Tank, level: f64) -> bool {
        let Situation { now, rig, pipe, .. } = *situation;
        let is_fed = pipe.is_some_and(|pipe| rig.tanks_for(pipe).any(|used| used.id == tank.id));
        let Some(stretch) =
            self.stretch.filter(|stretch| self.closed && is_fed && stretch.root_time > 0.0)
        else {
            return false;
        };
        let inflow = self.inflow.unwrap_or_else(|| usual_inflow(situation, tank));
        let (waited, room) = (now - stretch.since, tank.capacity - level);
        // The water that poured in during the valve's stated closing time was lost.
        let kept = stretch.poured * (1.0 - tank.valve_time / waited.max(Seconds(1e-9)));
        let has_had_time = stretch.follows_proof
            || waited > tank.valve_time + SLOWEST_DRAIN
            || kept > UNSEEN_ROOM * room;
        has_had_time && is_due(&stretch, tank, now, inflow)
    }
}

fn is_due(stretch: &Stretch, tank: &Tank, now: Moment, inflow: f64) -> bool {
    if inflow > 0.0 {
        stretch.poured > EXPECTED_GAIN * tank.capacity
    } else {
        now - stretch.since > TRANSIT_PATIENCE
    }
}

/// Returns what the holes pour into a tank for each √Pa. The flow of an open end is unknown, and is given as zero.
fn usual_inflow(Situation { rig, pipe, .. }: &Situation<'_>, tank: &Tank) -> f64 {
    let holes = pipe.filter(|_| tank.id == TankId::Outflow);
    let per_volume = rig.channels[tank.channel].rough_factor().recip();
    holes.map_or(0.0, |pipe| USUAL_MU * pipe.ideal_outflow(Pascals(1.0)) * per_volume)
}

fn scale_noise(situation: &Situation<'_>, tank: &Tank) -> f64 {
    let seen = situation.gauges.channel(tank.channel).noise.unwrap_or(0.0);
    seen.max(situation.rig.channels[tank.channel].single_scatter()).min(RIPPLE * tank.capacity)
}

fn will_overflow(situation: &Situation<'_>, tank: &Tank) -> bool {
    let Situation { now, rig, gauges, source, lags, .. } = *situation;
    let scale = gauges.channel(tank.channel);
    let ramp_time =
        situation.read_back.map_or(Seconds::ZERO, |pump| source.run_down_time(pump.effort));
    let coming = gauges.level(
        rig,
        tank,
        now + coasting_time(tank, gauges.tank(tank).rate, ramp_time, lags.down),
    );
    coming.is_some_and(|coming| {
        coming >= BRIM * tank.capacity || scale.value == Err(Invalid::OverRange)
    })
}

fn shown(rig: &Rig, tank: &Tank, amount: f64) -> String {
    show(amount, rig.channels[tank.channel].shown_symbol())
}

/// Trips if a tank would overflow before the pump could stop. This is a hard limit: it is armed from the first
/// reading, and uses the stated lag until one is learned.
pub fn full(_: &Memory, situation: &Situation<'_>) -> Option<Trip> {
    let Situation { now, rig, gauges, .. } = *situation;
    // A run may be resumed with a full tank, which is no danger while the pump is still.
    let is_fed = situation.state == Pumping || situation.read_back?.turning;
    let tank = rig.tanks.iter().find(|tank| is_fed && will_overflow(situation, tank))?;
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
fn swap_hint(memory: &Memory, &Situation { now, rig, gauges, .. }: &Situation<'_>) -> &'static str {
    let looks =
        |(tank, watch): (&Tank, &TankWatch)| (watch.closed, gauges.is_empty(rig, tank, now));
    let both: Vec<_> = memory.tanks.of(rig).map(looks).collect();
    let are_swapped = both.contains(&(true, true)) && both.contains(&(false, false));
    if are_swapped { "; the two tanks' scales may be swapped" } else { "" }
}

pub fn stuck_drain(memory: &Memory, situation: &Situation<'_>) -> Option<Trip> {
    let Situation { now, rig, gauges, .. } = *situation;
    memory.tanks.of(rig).find_map(|(tank, watch)| {
        let stretch = watch.stretch.filter(|_| !watch.closed)?;
        let allowed = tank.valve_time + (tank.drain_time / 4.0).max(Seconds(3.0));
        (now - stretch.since > allowed).then(|| {
            let level = shown(rig, tank, gauges.level(rig, tank, now).unwrap_or(0.0));
            let (name, hint) = (tank.id.name(), swap_hint(memory, situation));
            let detail =
                format!("the {name} tank holds {level}, and its open drain has taken nothing in {allowed:.0} s{hint}");
            Trip::new(Cause::DrainStuck, detail)
        })
    })
}

/// Trips if a closed tank does not fill. A frozen scale, or a tank that rests on its frame, would hide an overflow.
pub fn not_filling(memory: &Memory, situation: &Situation<'_>) -> Option<Trip> {
    let Situation { now, rig, gauges, .. } = *situation;
    memory.tanks.of(rig).find_map(|(tank, watch)| {
        let (stretch, level) = (watch.stretch?, gauges.level(rig, tank, now)?);
        (!watch.overruled && watch.is_not_filling(situation, tank, level)).then(|| {
            let (name, gain) = (tank.id.name(), shown(rig, tank, level - stretch.from));
            let seconds = now - stretch.since;
            let hint = swap_hint(memory, situation);
            let detail = format!(
                "the {name} tank gained only {gain} in {seconds:.0} s with its drain closed{hint}"
            );
            Trip::new(Cause::TankNotFilling, detail)
        })
    })
}
