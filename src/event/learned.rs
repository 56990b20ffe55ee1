//! What the controller has found out about its rig, as the record keeps it.
//!
//! The sequencer records these values after each point, and when it finds a raised supply. They are a copy for the
//! readers of the record: the pressure loop, the gauges and the drains keep their own working values. A value is
//! absent until the rig has shown it, so a guess is not recorded as a fact.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::sample::recorded;
use crate::time::Seconds;
use crate::units::{show, significant};

/// What has been learned of the rig. Times are in seconds. A value that has not been seen yet is `None`.
#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Learned {
    /// The pressure that the mounted pipe holds, as a share of the pump's shut-off pressure.
    pub gain: Option<f64>,
    /// What the supply adds to the pump's head. It is negative where the pump lifts its water.
    pub static_head_m: Option<f64>,
    /// The time constants with which the inlet's reading rises and falls, and the delay before that.
    pub lag_up_s: Option<Seconds>,
    pub lag_down_s: Option<Seconds>,
    pub dead_time_s: Option<Seconds>,
    /// The share of the highest frequency below which the drive does not go.
    pub lowest_effort: Option<f64>,
    /// The noise and the renewal time of each instrument, by the channel's name.
    pub instruments: BTreeMap<String, InstrumentNoise>,
    /// The times of each drain, by the tank's name.
    pub drains: BTreeMap<String, DrainTimes>,
}

#[derive(Debug, Clone, Copy, PartialEq, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct InstrumentNoise {
    /// The standard deviation of one reading, in SI units.
    pub noise: Option<f64>,
    pub renewal_s: Option<Seconds>,
}

#[derive(Debug, Clone, Copy, PartialEq, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct DrainTimes {
    /// The seconds from the command to close until the tank fills steadily.
    pub closing_s: Option<Seconds>,
    /// The seconds from the command to open until the tank is ready for the next weighing.
    pub emptying_s: Option<Seconds>,
}

impl Learned {
    /// Rounds every value to three digits, since none is known better than that.
    pub fn rounded(mut self) -> Self {
        let round = |value: f64| significant(value, 3).parse().ok();
        for instrument in self.instruments.values_mut() {
            instrument.noise = instrument.noise.and_then(round);
        }
        for value in [&mut self.gain, &mut self.static_head_m, &mut self.lowest_effort] {
            *value = value.and_then(round);
        }
        let renewals = self.instruments.values_mut().map(|instrument| &mut instrument.renewal_s);
        let drains = self
            .drains
            .values_mut()
            .flat_map(|times| [&mut times.closing_s, &mut times.emptying_s]);
        let lags = [&mut self.lag_up_s, &mut self.lag_down_s, &mut self.dead_time_s];
        for time in renewals.chain(drains).chain(lags) {
            *time = time.and_then(|time| round(time.0)).map(Seconds);
        }
        self
    }

    /// Returns what is known of the pump and its pipework, as pairs of a name and a value.
    pub fn plant(&self) -> Vec<(&'static str, String)> {
        let gain = self.gain.map(|gain| ("gain", significant(gain, 3)));
        gain.into_iter().chain(self.pipework()).collect()
    }

    /// Returns the facts that hold whichever pipe is mounted.
    pub fn pipework(&self) -> Vec<(&'static str, String)> {
        let facts = [
            (
                "static head",
                self.static_head_m.map(|head| format!("{:.1} m", recorded(head, 1) + 0.0)),
            ),
            ("lag up", self.lag_up_s.map(seconds)),
            ("lag down", self.lag_down_s.map(seconds)),
            ("dead time", self.dead_time_s.map(seconds)),
            ("lowest effort", self.lowest_effort.map(|effort| show(effort, "%"))),
        ];
        facts.into_iter().filter_map(|(name, value)| Some((name, value?))).collect()
    }

    pub fn describe(&self) -> String {
        let plant = self.plant().into_iter().map(|(name, value)| format!("{name} {value}"));
        let drains = self
            .drains
            .iter()
            .filter_map(|(tank, times)| Some(format!("{tank} drain {}", times.describe()?)));
        let facts: Vec<String> = plant.chain(drains).collect();
        if facts.is_empty() { "the instruments' noise".to_owned() } else { facts.join("; ") }
    }
}

impl DrainTimes {
    pub fn describe(self) -> Option<String> {
        let closing = format!("closes in {}", seconds(self.closing_s?));
        Some(match self.emptying_s {
            Some(emptying) => format!("{closing}, empties in {}", seconds(emptying)),
            None => closing,
        })
    }
}

fn seconds(time: Seconds) -> String {
    format!("{time:.1} s")
}
