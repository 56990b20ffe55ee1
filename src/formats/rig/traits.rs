//! The `[simulation.traits]` table: the ways in which a real rig differs from its nameplates.
//!
//! Each trait is one number that the simulator uses, such as a lag or a noise. One table gives each key its
//! dimension, its allowed range and its field. So one loop reads and checks them all, and a new trait needs no code
//! of its own here.

use std::collections::BTreeMap;

use toml::Spanned;

use crate::error::Result;
use crate::formats::Document;
use crate::formats::document::{Field, field_text};
use crate::time::Seconds;
use crate::units::Dimension::{
    self, Count, Fraction, Frequency, FrequencyRate, Length, MassFlow, Temperature, Time, Volume,
};
use crate::units::{self, show};

pub type TraitsTable = BTreeMap<Spanned<String>, Field>;

/// The traits of a simulated rig, all in SI. Zero turns a trait off, or keeps the value that the rig file states.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Traits {
    /// The drive's own ramp, in Hz/s.
    pub drive_ramp: f64,
    /// The lowest frequency of a running drive, in Hz.
    pub minimum_frequency: f64,
    /// The frequency at which a current limit holds the drive, and the lower edge of its skip band. Zero means none.
    pub limited_frequency: f64,
    pub skip_frequency: f64,
    /// The real time that a throttle valve takes from shut to open, and its flow when open under one metre of head.
    pub valve_travel: Seconds,
    pub valve_flow: f64,
    /// The share of the valve's travel in which it passes no water. If this is zero, the valve never shuts tight.
    pub valve_dead_zone: f64,
    /// The share of the valve's travel that is lost whenever it changes direction.
    pub valve_play: f64,
    /// The time constant of the pump's shaft.
    pub pump_lag: Seconds,
    /// The share by which the pump's head exceeds the head on its nameplate.
    pub extra_head: f64,
    /// How far the supply stands above the pump. Below zero, the pump lifts its water.
    pub supply_head: f64,
    /// The slow scatter of the pump's head, as a share of it.
    pub wander: f64,
    /// The time constant and the delay with which the pump's head reaches the pipe.
    pub pressure_lag: Seconds,
    pub dead_time: Seconds,
    /// The volume of air, at one atmosphere, in a pressure tank behind a check valve.
    pub vessel: f64,
    /// The time of pumping that fills an empty pipe, and the time at rest that empties it again.
    pub fill_time: Seconds,
    pub empty_time: Seconds,
    pub gauge_damping: Seconds,
    pub meter_damping: Seconds,
    /// The inlet gauge's scatter as a share of its reading: half from the impeller, half random.
    pub pulsation: f64,
    /// The time between the conversions of a current or voltage input, and the number of bits in each conversion.
    pub renewal: Seconds,
    pub input_bits: f64,
    /// The time that a motorised drain takes from open to closed.
    pub drain_travel: Seconds,
    /// The flow that leaves a full tank by gravity alone, in kg/s. It falls with the square root of the level.
    pub gravity_drain: f64,
    /// The flow that leaks through a closed drain, in kg/s.
    pub weep: f64,
    /// The time constant of the trough between the holes and the tank.
    pub trough: Seconds,
    pub scale_filter: Seconds,
    /// A scale's scatter, as seconds of the flow that falls on it.
    pub splash: Seconds,
    /// How far a scale's load swings while water falls in.
    pub slosh: f64,
    /// The scatter of the slow gusts that push on a scale, in kg.
    pub draught: f64,
    /// The fastest change that a scale near zero takes for a drift and removes, in kg/s.
    pub zero_tracking: f64,
    /// The time constant of the slowest tap line. That of the quickest line is half as long.
    pub tap_lag: Seconds,
    /// Each tap's scatter, as a share of the inlet's velocity head.
    pub tap_noise: f64,
    /// The slow scatter of each tap's zero, in Pa.
    pub tap_wander: f64,
    pub warming_per_hour: f64,
    /// The longest time that a Modbus device takes to answer. The shortest is half as long.
    pub latency: Seconds,
}

/// A key, its dimension, its allowed range, and the field that keeps its value.
type Key = (&'static str, Dimension, [f64; 2], fn(&mut Traits) -> &mut f64);

const SLOW: [f64; 2] = [0.0, 600.0];

const KEYS: [Key; 36] = [
    ("valve_travel", Time, SLOW, |t| &mut t.valve_travel.0),
    ("valve_flow", Dimension::Flow, [0.0, 1.0], |t| &mut t.valve_flow),
    ("valve_dead_zone", Fraction, [0.0, 0.9], |t| &mut t.valve_dead_zone),
    ("valve_play", Fraction, [0.0, 0.2], |t| &mut t.valve_play),
    ("drive_ramp", FrequencyRate, [0.0, 1000.0], |t| &mut t.drive_ramp),
    ("minimum_frequency", Frequency, [0.0, 100.0], |t| &mut t.minimum_frequency),
    ("limited_frequency", Frequency, [0.0, 400.0], |t| &mut t.limited_frequency),
    ("skip_frequency", Frequency, [0.0, 400.0], |t| &mut t.skip_frequency),
    ("pump_lag", Time, SLOW, |t| &mut t.pump_lag.0),
    ("extra_head", Fraction, [-0.9, 2.0], |t| &mut t.extra_head),
    ("supply_head", Length, [-10.0, 50.0], |t| &mut t.supply_head),
    ("wander", Fraction, [0.0, 0.1], |t| &mut t.wander),
    ("pressure_lag", Time, SLOW, |t| &mut t.pressure_lag.0),
    ("dead_time", Time, [0.0, 60.0], |t| &mut t.dead_time.0),
    ("vessel", Volume, [0.0, 10.0], |t| &mut t.vessel),
    ("fill_time", Time, SLOW, |t| &mut t.fill_time.0),
    ("empty_time", Time, [0.0, 86400.0], |t| &mut t.empty_time.0),
    ("gauge_damping", Time, SLOW, |t| &mut t.gauge_damping.0),
    ("meter_damping", Time, SLOW, |t| &mut t.meter_damping.0),
    ("pulsation", Fraction, [0.0, 0.2], |t| &mut t.pulsation),
    ("renewal", Time, [0.0, 60.0], |t| &mut t.renewal.0),
    ("input_bits", Count, [0.0, 32.0], |t| &mut t.input_bits),
    ("drain_travel", Time, SLOW, |t| &mut t.drain_travel.0),
    ("gravity_drain", MassFlow, [0.0, 1000.0], |t| &mut t.gravity_drain),
    ("weep", MassFlow, [0.0, 10.0], |t| &mut t.weep),
    ("trough", Time, SLOW, |t| &mut t.trough.0),
    ("scale_filter", Time, SLOW, |t| &mut t.scale_filter.0),
    ("splash", Time, [0.0, 10.0], |t| &mut t.splash.0),
    ("slosh", Dimension::Mass, [0.0, 100.0], |t| &mut t.slosh),
    ("draught", Dimension::Mass, [0.0, 100.0], |t| &mut t.draught),
    ("zero_tracking", MassFlow, [0.0, 10.0], |t| &mut t.zero_tracking),
    ("tap_lag", Time, SLOW, |t| &mut t.tap_lag.0),
    ("tap_noise", Fraction, [0.0, 1.0], |t| &mut t.tap_noise),
    ("tap_wander", Dimension::Pressure, [0.0, 1e4], |t| &mut t.tap_wander),
    ("warming_per_hour", Temperature, [-30.0, 30.0], |t| &mut t.warming_per_hour),
    ("latency", Time, [0.0, 10.0], |t| &mut t.latency.0),
];

pub fn traits(document: &Document, table: &TraitsTable) -> Result<Traits> {
    let mut traits = Traits::default();
    for (name, field) in table {
        let known = KEYS.iter().map(|key| key.0);
        let (_, dimension, [low, high], slot) = KEYS[document.find("trait", name, known)?];
        let (text, unit) = (field_text(field), dimension.usual_unit());
        let value = match (field.get_ref().as_integer(), dimension) {
            (Some(count), Count) => count as f64,
            _ => document.locate(field, units::parse_difference(&text, dimension))?,
        };
        if !(low..=high).contains(&value) {
            let remedy = format!("give {} to {}", show(low, unit), show(high, unit));
            return document.refuse(field, format!("`{text}` is out of range"), remedy);
        }
        *slot(&mut traits) = value;
    }
    Ok(traits)
}
