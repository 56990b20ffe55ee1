//! The physics: a pump, its pipework, the mounted pipe, the tap lines, and tanks with drains.
//!
//! Time advances in steps of at most 20 ms. Each step follows the water: the pump's head, the flow in the pipe,
//! the tap lines, and then the tanks. The pipe itself is taken to be in its steady state, and the parts around
//! it add the lags. Sensor errors and noise are added later, so tests can read the true values here.

use std::sync::Arc;

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;

use super::drive::DriveState;
use super::fault::{Fault, Faults};
use super::pipe::MountedPipe;
use super::pipework::Pipework;
use super::tank::{TankState, TimeStep};
use super::valve::ValveState;
use crate::formats::{Rig, Simulation, Traits};
use crate::hydraulics::Head;
use crate::hydraulics::pipe::Pipe;
use crate::hydraulics::water::Water;
use crate::sample::{Contact, TankId};
use crate::stats::lag::follow;
use crate::time::{Moment, Seconds};
use crate::units::Dimension;

const LONGEST_STEP: Seconds = Seconds(0.02);
/// The extra load of a burst pipe, as a multiple of the normal load. It leaves the pump a tenth of its head.
const BURST_LOAD: f64 = 9.0;
/// The rate at which a motor on a contactor starts and stops, in Hz/s.
const DIRECT_ON_LINE: f64 = 200.0;
/// The head, in m, below which a pipe is only filling.
const TRICKLE: f64 = 0.02;
const LEAK_SHARE: f64 = 0.04;
/// The share of the rated frequency at which a surge is at full size. Below it, the surge grows with the pump's
/// speed.
const SURGE_ONSET: f64 = 0.2;
/// The time constant of the random wander of the pump's head, in seconds.
const WANDER_MEMORY: Seconds = Seconds(20.0);
pub const GUST_MEMORY: Seconds = Seconds(5.0);

pub struct Plant {
    pub(super) rig: Arc<Rig>,
    pub truth: Simulation,
    pub water: Water,
    /// The water's temperature, in °C.
    pub temperature: f64,
    pub now: Moment,
    began: Moment,
    pub faults: Faults,
    pub drive: DriveState,
    pub terminals: Terminals,
    pub valve: ValveState,
    /// The frequency that the shaft has caught up with, and the turns that it has made.
    speed: f64,
    pub turns: f64,
    wander: f64,
    random: Pcg64Mcg,
    /// Whether the valve between the supply and the pump is shut.
    pub supply_shut: bool,
    pipework: Pipework,
    pub mounted: Option<MountedPipe>,
    /// The flows out of the holes and out of the end, in m³/s.
    pub flows: [f64; 2],
    /// The inlet's head after the transmitter's damping, in metres. The next field holds the inlet's flow and
    /// the end's flow after their meters' damping, in m³/s.
    pub gauged_head: f64,
    pub metered_flows: [f64; 2],
    /// The volume that the inlet's meter and the end's meter have each passed, in m³.
    pub metered_volumes: [f64; 2],
    /// Each tap channel's value at the far end of its line, by channel.
    pub tap_lines: Vec<f64>,
    /// The outflow tank and the transit tank. A tank that the rig lacks is a gutter, which never fills.
    pub tanks: [TankState; 2],
    /// Whether each drain's relay tells it to be closed.
    pub closed: [bool; 2],
    /// When a relay's own timer lets each drain open.
    pub closed_until: [Moment; 2],
    /// A channel whose loop gives no current for its next reading.
    pub dropout: Option<usize>,
    /// The share of the holes that is blocked.
    pub blocked: f64,
    pub peak_pressure: f64,
    /// The largest share of its capacity that any tank has held.
    pub peak_fill: f64,
}

impl Plant {
    pub fn new(rig: Arc<Rig>, mut truth: Simulation, seed: u64, now: Moment) -> Self {
        let water = Water::near(truth.temperature);
        let traits = &mut truth.traits;
        let valve = rig.pump.valve();
        for (real, stated) in [
            (&mut traits.pump_lag.0, rig.pump.lag.0),
            (&mut traits.drive_ramp, valve.map_or(rig.limits.ramp, |_| DIRECT_ON_LINE)),
            (&mut traits.valve_travel.0, valve.map_or(0.0, |valve| valve.travel.0)),
            (
                &mut traits.valve_flow,
                valve.map_or(0.0, |_| (2.0 / rig.pump.curve.droop.max(1.0)).sqrt()),
            ),
        ] {
            *real = if *real > 0.0 { *real } else { stated };
        }
        let tanks = TankId::BOTH.map(|id| {
            let Some(tank) = rig.tank(id) else { return TankState::new(1e6, Seconds(1.0), false) };
            let channel = &rig.channels[tank.channel];
            let capacity = tank.capacity * channel.hydraulic_factor(water);
            TankState::new(capacity, tank.drain_time, channel.dimension == Dimension::Mass)
        });
        let mut plant = Self {
            water,
            temperature: truth.temperature,
            truth,
            now,
            began: now,
            faults: Faults::default(),
            drive: DriveState::default(),
            terminals: Terminals::default(),
            valve: ValveState::default(),
            speed: 0.0,
            turns: 0.0,
            wander: 0.0,
            random: Pcg64Mcg::seed_from_u64(seed),
            supply_shut: false,
            pipework: Pipework::default(),
            mounted: None,
            flows: [0.0; 2],
            gauged_head: 0.0,
            metered_flows: [0.0; 2],
            metered_volumes: [0.0; 2],
            tap_lines: vec![0.0; rig.channels.len()],
            tanks,
            closed: [false; 2],
            closed_until: [Moment::NEVER; 2],
            dropout: None,
            blocked: 0.0,
            peak_pressure: 0.0,
            peak_fill: 0.0,
            rig,
        };
        plant.settle();
        plant
    }

    pub fn mount(&mut self, pipe: Arc<Pipe>) {
        if self.mounted.as_ref().is_some_and(|mounted| mounted.pipe == pipe) {
            return;
        }
        self.pipework.drain();
        self.mounted = Some(MountedPipe::new(pipe, &self.truth));
        self.settle();
    }

    /// Lets the water of a raised supply settle, since that supply has been open for a long time.
    fn settle(&mut self) {
        let traits = Traits { dead_time: Seconds::ZERO, ..self.truth.traits };
        let step =
            TimeStep { traits: &traits, water: self.water, now: self.now, elapsed: Seconds(10.0) };
        if traits.supply_head > 0.0 && !self.supply_shut {
            for _ in 0..200 {
                self.flow(step, traits.supply_head);
                self.fill_tap_lines(step);
            }
        }
    }

    pub fn inject(&mut self, fault: Fault) {
        self.faults.begin(fault, self.now);
        if fault == Fault::DriveTrip {
            self.drive.tripped = true;
            self.drive.stop(self.now);
        }
    }

    pub fn pressure(&self) -> f64 {
        self.water.pressure_of(Head(self.pipework.head)).0
    }

    pub fn advance(&mut self, until: Moment) {
        let traits = self.truth.traits;
        while self.now < until {
            let next = until.min(self.now + LONGEST_STEP);
            let step = TimeStep {
                traits: &traits,
                water: self.water,
                now: next,
                elapsed: next - self.now,
            };
            self.now = next;
            self.warm();
            let lift = self.lift(step);
            self.flow(step, lift);
            self.fill_tap_lines(step);
            self.fill_tanks(step);
        }
    }

    fn warm(&mut self) {
        let hours = (self.now - self.began) / Seconds(3600.0);
        let temperature =
            (self.truth.temperature + self.truth.traits.warming_per_hour * hours).clamp(0.0, 95.0);
        if (temperature - self.temperature).abs() > 0.002 {
            (self.temperature, self.water) = (temperature, Water::near(temperature));
        }
    }

    /// Returns the head that the pump and its supply would give with no flow.
    fn lift(&mut self, TimeStep { traits, elapsed, now, .. }: TimeStep<'_>) -> f64 {
        let curve = self.rig.pump.curve;
        self.follow_wires(elapsed);
        self.drive.advance(self.rig.drive(), traits, elapsed, now);
        self.speed = follow(self.speed, self.drive.output, elapsed, traits.pump_lag);
        self.turns += self.speed * elapsed.0;
        if traits.wander > 0.0 {
            self.wander = coloured_noise(self.wander, elapsed / WANDER_MEMORY, &mut self.random);
        }
        let strength = (1.0 + traits.extra_head) * (1.0 + traits.wander * self.wander);
        let dry = self.faults.has(Fault::NoWater) || self.supply_shut;
        let lift =
            if dry { 0.0 } else { strength * curve.head(self.speed, 0.0).0 + traits.supply_head };
        let surge = (self.speed / (SURGE_ONSET * curve.rated_frequency)).min(1.0);
        lift + if self.faults.has(Fault::Surge) { curve.shut_off_head * surge } else { 0.0 }
    }

    fn flow(&mut self, step: TimeStep<'_>, lift: f64) {
        let (droop, head, celsius) =
            (self.rig.pump.curve.droop, self.pipework.head, self.temperature);
        // The first trickle is laminar, and its resistance would promise a valve's pipe a pressure that never comes.
        let head = if self.rig.pump.valve().is_some() { head.max(TRICKLE) } else { head };
        let mut conductances =
            self.mounted.as_mut().map_or([0.0; 2], |pipe| pipe.conductances(head, celsius));
        conductances[0] *= 1.0 - self.blocked;
        let mut all = conductances[0] + conductances[1];
        if self.faults.has(Fault::Leak) {
            all *= 1.0 + LEAK_SHARE;
        }
        if self.faults.has(Fault::Burst) {
            let load = droop * all * all;
            all = ((load + BURST_LOAD * (1.0 + load)) / droop.max(1.0)).sqrt();
        }
        // The valve takes its share of the head. For the pipe, this is the same as a weaker pump.
        let throttled = self.rig.pump.valve().map_or(1.0, |_| {
            let (valve, load) =
                (self.valve.conductance(self.truth.valve, step.traits), 1.0 + droop * all * all);
            load * valve * valve / (load * valve * valve + all * all).max(f64::MIN_POSITIVE)
        });
        self.pipework.advance(step, throttled * lift, droop, all);
        let Pipework { head, stored_flow, .. } = self.pipework;
        self.flows = conductances.map(|conductance| conductance * head.sqrt());
        self.peak_pressure = self.peak_pressure.max(self.pressure());

        // The meter is at the pump, so it also sees what goes into a pressure tank.
        let pumped = (all * head.sqrt() + stored_flow).max(0.0);
        let TimeStep { traits, elapsed, .. } = step;
        self.gauged_head = follow(self.gauged_head, head, elapsed, traits.gauge_damping);
        for (meter, flow) in [pumped, self.flows[1]].into_iter().enumerate() {
            self.metered_flows[meter] =
                follow(self.metered_flows[meter], flow, elapsed, traits.meter_damping);
            self.metered_volumes[meter] += flow * elapsed.0;
        }
    }

    fn fill_tap_lines(&mut self, TimeStep { traits, water, elapsed, .. }: TimeStep<'_>) {
        let Some(mounted) = &mut self.mounted else { return };
        let pipe = Arc::clone(&mounted.pipe);
        let heads = mounted.tap_heads(self.pipework.head, self.temperature);
        for (order, (channel, value)) in self.rig.tap_values(&pipe, water, heads).enumerate() {
            let length = 0.5 + 0.5 * (order + 1) as f64 / (heads.len() - 1).max(order + 1) as f64;
            let line = &mut self.tap_lines[channel];
            *line = follow(*line, value, elapsed, length * traits.tap_lag);
        }
    }

    fn fill_tanks(&mut self, step: TimeStep<'_>) {
        for (tank, id) in self.tanks.iter_mut().zip(TankId::BOTH) {
            self.closed[id.index()] &= step.now < self.closed_until[id.index()];
            let stuck = id == TankId::Outflow && self.faults.has(Fault::DrainStuck);
            if step.traits.draught > 0.0 {
                let size = step.traits.draught / step.water.density;
                tank.gust = size
                    * coloured_noise(
                        tank.gust / size,
                        step.elapsed / GUST_MEMORY,
                        &mut self.random,
                    );
            }
            tank.advance(step, self.flows[id.index()], self.closed[id.index()] || stuck);
            self.peak_fill = self.peak_fill.max(tank.volume / tank.capacity);
        }
    }
}

/// Returns the next value of a noise with unit variance. `memories` is the time that has passed, in time
/// constants.
pub fn coloured_noise(last: f64, memories: f64, random: &mut Pcg64Mcg) -> f64 {
    let kept = (-memories).exp();
    kept * last + (1.0 - kept * kept).sqrt() * random.sample::<f64, _>(StandardNormal)
}

#[derive(Debug, Clone, Default)]
pub struct Terminals {
    /// The time until which the pump's relay is on, or `None` if it is off.
    pub relay: Option<Moment>,
    /// The analog output's register.
    pub counts: u16,
    /// The contacts that a person holds open.
    pub held_open: Vec<Contact>,
}
