//! The balance of one tank: what its level has gained, against what the load must have poured in.
//!
//! An open drain has to take some of that water away. It need not lower the level, since a drain that works by
//! gravity passes little until there is water above it. A closed drain has to let the level rise, though a motorised
//! one may take many seconds to close. A level that rises too little to be true shows a scale that reads too low.

use super::Seen;
use crate::control::envelope::{
    CLEAR_CHANGE, LEAST_MU, ONE_ROUND, RIPPLE, SLOWEST_DRAIN, USUAL_MU, WIDEST_DISAGREEMENT,
};
use crate::formats::{Role, Tank};
use crate::sample::{Invalid, Signal, TankId};
use crate::stats::series::CERTAIN;
use crate::time::{Moment, Seconds};

/// The share of its capacity that a tank may hold once the pump has run down.
const BRIM: f64 = 0.95;
/// The largest share of a tank that is kept free for water that the pipework gives up after a stop.
const MOST_RESERVED: f64 = 0.25;
/// The least share of the inflow that a closed tank must gain, and that an open drain must take.
const LEAST_SHARE: f64 = 0.25;
/// A closed tank is judged each time that it should have gained this share of its capacity. If its inflow is
/// unknown, it is judged after `PATIENCE`, once a part of it could have filled.
const STRETCH: f64 = 0.08;
const PATIENCE: Seconds = Seconds(6.0);

/// Returns the seconds for which a tank's present inflow goes on, in effect, after a stop. `ramp_time` is the time
/// that the pump takes to run down, and `rate` is in the tank's own dimension.
pub fn coasting_time(tank: &Tank, rate: f64, ramp_time: Seconds, lag: Seconds) -> Seconds {
    let stored = lag.min(Seconds(MOST_RESERVED * tank.capacity / rate.max(f64::EPSILON)));
    ramp_time / 2.0 + stored + ONE_ROUND
}

/// A stretch of time in which a drain has stayed as it is, and has yet to show that it works.
#[derive(Debug, Clone, Copy)]
pub struct Stretch {
    pub since: Moment,
    /// The level at the start of the stretch or, for a closed drain, the lowest level since.
    pub from: f64,
    /// The amount that should have poured in, the least that can have, and ∫√pressure dt.
    poured: f64,
    least: f64,
    root_time: f64,
    highest_pressure: f64,
    /// Whether an earlier stretch has shown that the drain works, since the drain last moved.
    pub follows_proof: bool,
}

#[derive(Clone, Default)]
pub struct TankBalance {
    pub closed: bool,
    pub stretch: Option<Stretch>,
    time: Moment,
    /// The inflow for each √Pa, as this pipe has been seen to fill this tank.
    inflow: Option<f64>,
    /// The least that it can be. No level gains more than pours in, whatever its drain does.
    least_inflow: f64,
    /// The factor by which the scale may understate what the tank holds, as a scale in the wrong unit would.
    pub doubt: Option<f64>,
    /// Whether the closed tank has had its time, and has not gained what it should.
    pub is_not_filling: bool,
}

impl TankBalance {
    pub(super) fn update(&mut self, seen: &Seen<'_>, tank: &Tank, closed: [bool; 2]) {
        let Seen { now, rig, gauges, outlets, .. } = *seen;
        let elapsed = (now - std::mem::replace(&mut self.time, now)).0;
        let Some(level) = gauges.level(rig, tank, now) else { return };
        let has_moved =
            closed[tank.id.index()] != std::mem::replace(&mut self.closed, closed[tank.id.index()]);
        if has_moved
            || if self.closed {
                gauges.tank(tank).is_pushed
            } else {
                gauges.is_empty(rig, tank, now)
            }
        {
            self.stretch = None;
        }
        // At a low pressure, the gauge's own error would make up much of the computed flow.
        let pressure =
            gauges.pressure(rig).filter(|&it| it > rig.limits.rest_pressure).unwrap_or(0.0);
        let per_unit = rig.channels[tank.channel].rough_factor();
        let inflow =
            self.inflow.unwrap_or_else(|| outlets.to(tank.id, 1.0).usual.unwrap_or(0.0) / per_unit);
        // An end valve that is set by hand, or an emitter, may pass far less than is stated.
        let is_rough = self.inflow.is_none() && outlets.to(tank.id, 1.0).least == 0.0;
        let fresh = Stretch {
            since: now,
            from: level,
            poured: 0.0,
            least: 0.0,
            root_time: 0.0,
            highest_pressure: 0.0,
            follows_proof: false,
        };
        let stretch = self.stretch.get_or_insert(fresh);
        let elapsed = if stretch.since < now { elapsed } else { 0.0 };
        stretch.root_time += pressure.sqrt() * elapsed;
        stretch.poured += inflow * pressure.sqrt() * elapsed;
        let (gained, waited) = (level - stretch.from, now - stretch.since);
        let noise = CERTAIN * gauges.scatter(rig, tank.channel).min(RIPPLE * tank.capacity);
        let least_change = LEAST_SHARE * RIPPLE * tank.capacity;
        stretch.highest_pressure = stretch.highest_pressure.max(pressure);
        if waited > PATIENCE / 2.0 && pressure > 0.0 && !gauges.tank(tank).is_pushed {
            let shown = (gained - noise) / (stretch.highest_pressure.sqrt() * waited.0);
            self.least_inflow = self.least_inflow.max(shown);
        }
        if !self.closed {
            self.is_not_filling = false;
            let poured = if is_rough {
                // A level that hardly rises under pressure is drained, or gets too little water to matter.
                let trickle =
                    if pressure > 0.0 { RIPPLE * tank.capacity * (waited / PATIENCE) } else { 0.0 };
                (stretch.poured / 2.0).max(self.least_inflow * stretch.root_time).max(trickle)
            } else {
                stretch.poured
            };
            if (1.0 - LEAST_SHARE) * poured - gained > least_change + noise {
                *stretch = Stretch { follows_proof: true, ..fresh };
            }
            return;
        }
        stretch.from = stretch.from.min(level);
        // A meter at the pump does not see the water that a pressure tank gives up.
        let least =
            outlets.to(tank.id, pressure).least.max(metered(seen, tank, closed).unwrap_or(0.0));
        stretch.least += least / per_unit * elapsed;
        let most = outlets.to(tank.id, 1.0).most / per_unit;
        let is_due = if inflow > 0.0 {
            stretch.poured > STRETCH * tank.capacity
        } else {
            waited > PATIENCE && most * stretch.root_time > LEAST_SHARE * tank.capacity
        };
        // The first stretch includes the water that was lost while the valve was closing.
        let counted = if stretch.follows_proof {
            stretch.poured
        } else {
            stretch.poured.min(STRETCH * tank.capacity)
        };
        let needed = match () {
            () if is_rough => 0.0,
            () if stretch.follows_proof => LEAST_SHARE * counted,
            () => (LEAST_SHARE * counted).max(least_change),
        };
        let is_filling = gained > needed + noise;
        let kept = stretch.poured * (1.0 - tank.valve_time / waited);
        let has_had_time = stretch.follows_proof
            || waited > tank.valve_time + SLOWEST_DRAIN
            || kept > (tank.capacity - level) / 2.0;
        let is_fed = outlets.pipe.is_some() && most > 0.0 && stretch.root_time > 0.0;
        self.is_not_filling = is_fed && is_due && has_had_time && !is_filling;
        if is_due && is_filling {
            if stretch.follows_proof && LEAST_SHARE * gained > noise {
                self.doubt = (stretch.least > gained)
                    .then(|| (USUAL_MU / LEAST_MU * stretch.least / gained).min(1.0 / LEAST_SHARE));
                let is_believed = pressure > 0.0 && gained > stretch.poured / 2.0;
                self.inflow = is_believed.then(|| gained / stretch.root_time).or(self.inflow);
            }
            *stretch = Stretch { follows_proof: true, ..fresh };
        }
    }

    /// Says whether a tank would be too full by the time that the flow has run down.
    pub fn will_overflow(seen: &Seen<'_>, tank: &Tank) -> bool {
        let Seen { now, rig, gauges, source, lags, read_back, .. } = *seen;
        let ramp_time = read_back.map_or(Seconds::ZERO, |pump| source.run_down_time(pump.effort));
        let then = now + coasting_time(tank, gauges.tank(tank).rate, ramp_time, lags.down);
        let is_over = gauges.channel(tank.channel).value == Err(Invalid::OverRange);
        gauges.level(rig, tank, then).is_some_and(|level| level >= BRIM * tank.capacity || is_over)
    }
}

/// Returns the least that can pour into a tank, by the inlet's meter less all that goes elsewhere, in m³/s.
fn metered(
    &Seen { now, rig, gauges, outlets, .. }: &Seen<'_>,
    tank: &Tank,
    closed: [bool; 2],
) -> Option<f64> {
    let entering = gauges.metered(rig, Role::InletFlow)?;
    let (mut flow, pipe) = ((1.0 - CLEAR_CHANGE) * entering, outlets.pipe.as_ref()?);
    if !rig.catches_all_of(pipe) {
        // A meter that is over its range sets no bound on what goes elsewhere.
        let meter = rig.channel_with(Role::TransitFlow).filter(|_| tank.id == TankId::Outflow)?;
        flow -= gauges.channel(meter).value.ok()?;
    }
    for other in rig.tanks_for(pipe).filter(|other| other.id != tank.id) {
        // What a drain lets through while it closes is seen by no scale.
        let relay = gauges.latest(Signal::DrainClosed(other.id));
        let is_tight = now - relay.changed > other.valve_time + SLOWEST_DRAIN;
        gauges.level(rig, other, now).filter(|_| closed[other.id.index()] && is_tight)?;
        flow -= gauges.tank(other).rate * rig.channels[other.channel].rough_factor();
    }
    Some(flow / WIDEST_DISAGREEMENT)
}
