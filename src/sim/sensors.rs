//! Turns the plant's true values into what the instruments show.
//!
//! A value first gets the noise of the water itself, such as the pump's ripple or an eddy at a tap. The sensor
//! then adds its gain, offset and noise, and rounds to its resolution. Last, an analog input rounds the signal
//! again and holds it until its next conversion. A pulse meter gives a running count instead.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use rand::RngExt;
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;

use super::plant::{GUST_MEMORY, coloured_noise};
use super::{Fault, Simulator};
use crate::formats::{Rig, Role, Simulation};
use crate::hydraulics::{G, Head, Pascals};
use crate::sample::{Invalid, Raw, TankId};
use crate::time::{Moment, Seconds};
use crate::units::Dimension;

/// The time for which an eddy at a tap lasts, in seconds.
const EDDY_MEMORY: Seconds = Seconds(0.3);
/// The first count of every counter. It is just before the counter wraps round, whatever the counter's size.
const FIRST_COUNT: f64 = 4_294_967_000.0;

pub struct Sensors {
    /// The gain and the offset of each channel.
    errors: Vec<(f64, f64)>,
    /// What each channel last showed.
    last: Vec<Option<f64>>,
    /// The time and the signal of each channel's last conversion.
    converted: Vec<(Moment, f64)>,
    /// The time at which each tap was last read, and its eddy and its wander then.
    eddies: Vec<(Moment, f64, f64)>,
    /// The volume that each meter had passed when it was last read, and the pulses until then.
    counted: Vec<(f64, f64)>,
}

impl Sensors {
    pub fn new(rig: &Rig, truth: &Simulation, random: &mut Pcg64Mcg) -> Self {
        let water = crate::hydraulics::water::Water::near(truth.temperature);
        let mut errors = vec![(1.0, 0.0); rig.channels.len()];
        for (error, channel) in
            errors.iter_mut().zip(&rig.channels).filter(|(_, channel)| channel.is_differential())
        {
            error.1 = water.head_of(Pascals(truth.zero_error)).0 / channel.hydraulic_factor(water)
                * random.random_range(-1.0..=1.0);
        }
        for stated in &truth.sensor_errors {
            errors[stated.channel].0 += stated.gain;
            errors[stated.channel].1 += stated.offset;
        }
        Self {
            errors,
            counted: vec![(0.0, FIRST_COUNT); rig.channels.len()],
            last: vec![None; rig.channels.len()],
            converted: vec![(Moment::LONG_AGO, 0.0); rig.channels.len()],
            eddies: vec![(Moment::LONG_AGO, 0.0, 0.0); rig.channels.len()],
        }
    }

    pub fn reset_count(&mut self, channel: usize) {
        self.counted[channel].1 = 0.0;
    }

    pub fn shift(&mut self, channel: usize, offset: f64) {
        self.errors[channel].1 = offset;
    }
}

impl Simulator {
    fn normal(&mut self) -> f64 {
        self.random.sample(StandardNormal)
    }

    /// Returns the value that reaches a channel's sensor, with the noise that the water itself makes.
    fn truth_of(&mut self, index: usize) -> f64 {
        let noise = self.normal();
        let (plant, channel) = (&self.plant, &self.rig.channels[index]);
        let (traits, per_unit) = (&plant.truth.traits, channel.hydraulic_factor(plant.water));
        match channel.role {
            Role::Pressure => {
                let ripple = (TAU * plant.turns).sin() + FRAC_1_SQRT_2 * noise;
                plant.water.pressure_of(Head(plant.gauged_head)).0
                    * (1.0 + traits.pulsation * ripple)
            }
            // Only a person reads a stand-in channel, and a simulated rig has no manual parts.
            Role::StandIn { .. } => 0.0,
            Role::Temperature => plant.temperature,
            Role::InletFlow => plant.metered_flows[0],
            Role::TransitFlow => plant.metered_flows[1],
            Role::Tank(id) => {
                let (Some(tank), Some(state)) =
                    (self.rig.tank(id), plant.tanks.get(self.tank_under(id).index()))
                else {
                    return 0.0;
                };
                (state.sensed + traits.splash.0 * state.falling * noise) / per_unit + tank.tare
            }
            Role::Tap(_) => {
                let (then, eddy, wander) = &mut self.sensors.eddies[index];
                let elapsed = plant.now - std::mem::replace(then, plant.now);
                *eddy = coloured_noise(*eddy, elapsed / EDDY_MEMORY, &mut self.random);
                if traits.tap_wander > 0.0 {
                    *wander = coloured_noise(*wander, elapsed / GUST_MEMORY, &mut self.random);
                }
                let shift = plant.water.head_of(Pascals(traits.tap_wander * *wander)).0;
                let area = plant.mounted.as_ref().map_or(1.0, |mounted| mounted.pipe.area());
                let velocity_head = ((plant.flows[0] + plant.flows[1]) / area).powi(2) / (2.0 * G);
                plant.tap_lines[index]
                    + (traits.tap_noise * velocity_head * *eddy + shift) / per_unit
            }
        }
    }

    /// Returns what a channel's input gives, in SI units. An analog input converts at a limited rate and
    /// resolution.
    pub(super) fn signal_of(&mut self, index: usize) -> f64 {
        if let Some(count) = self.count_of(index) {
            return count;
        }
        if self.plant.dropout.take_if(|channel| *channel == index).is_some() {
            return 0.0;
        }
        let full_scale = match self.rig.channels[index].raw_dimension() {
            Dimension::Current => 0.02,
            Dimension::Voltage => 10.0,
            _ => return self.sensor_output(index),
        };
        let (traits, now) = (self.plant.truth.traits, self.plant.now);
        if now >= self.sensors.converted[index].0 + traits.renewal {
            let mut signal = self.sensor_output(index);
            if traits.input_bits > 0.0 {
                let step = full_scale / traits.input_bits.exp2();
                signal = (signal / step).round() * step;
            }
            self.sensors.converted[index] = (now, signal);
        }
        self.sensors.converted[index].1
    }

    fn count_of(&mut self, index: usize) -> Option<f64> {
        let channel = &self.rig.channels[index];
        let (pulse, wiring) = (channel.pulse?, channel.wiring?);
        let volume = self.plant.metered_volumes[usize::from(channel.role == Role::TransitFlow)];
        let gain = self.sensors.errors[index].0 * self.troubles[wiring.device].factor();
        let (before, pulses) = &mut self.sensors.counted[index];
        *pulses += gain * (volume - std::mem::replace(before, volume)) / pulse;
        Some(
            pulses.floor()
                % self.rig.devices[wiring.device].profile.inputs[wiring.terminal]
                    .register
                    .modulus(),
        )
    }

    /// Returns the signal that a channel's sensor puts out. A broken sensor without a current loop gives NaN.
    fn sensor_output(&mut self, index: usize) -> f64 {
        let (truth, (gain, offset)) = (self.truth_of(index), self.sensors.errors[index]);
        let noise = self.normal();
        let channel = &self.rig.channels[index];
        let factor = channel.wiring.map_or(1.0, |wiring| self.troubles[wiring.device].factor());
        let mut value = truth * gain * factor + offset + channel.noise * noise;
        if channel.resolution > 0.0 {
            value = (value / channel.resolution).round() * channel.resolution;
        }
        let faults = &self.plant.faults;
        if channel.role == Role::Pressure && faults.has(Fault::WireBreak) {
            return if channel.indicated(Raw(0.0)) == Err(Invalid::Failed) {
                0.0
            } else {
                f64::NAN
            };
        }
        let frozen = match channel.role {
            Role::Pressure => faults.has(Fault::GaugeStuck),
            Role::Tank(TankId::Outflow) => faults.has(Fault::ScaleStuck),
            _ => false,
        };
        let value = self.sensors.last[index].filter(|_| frozen).unwrap_or(value);
        self.sensors.last[index] = Some(value);
        channel.signal_for(value)
    }
}
