//! How often each of a rig's channels is read, and how far that averages its noise down.
//!
//! The time between readings comes from the device's profile. On a Modbus bus it comes from the line's
//! speed and the number of devices, because they take turns. The scatter of a mean falls with the
//! square root of the number of readings. A channel that a person reads counts as one reading.

use crate::formats::{Channel, Protocol, Rig};
use crate::time::Seconds;
use crate::window::{self};

#[derive(Debug, Clone)]
pub struct PlannedSensors<'a> {
    pub rig: &'a Rig,
    /// The seconds between two readings of each channel. It is `None` for a channel that a person reads once.
    intervals: Vec<Option<Seconds>>,
}

impl<'a> PlannedSensors<'a> {
    pub fn new(rig: &'a Rig) -> Self {
        let interval = |channel: &Channel| Some(reading_interval(rig, channel.wiring?.device));
        Self { rig, intervals: rig.channels.iter().map(interval).collect() }
    }

    fn count(&self, channel: usize, seconds: Seconds) -> f64 {
        self.intervals[channel].map_or(1.0, |interval| (seconds / interval).max(1.0))
    }

    /// Returns the standard uncertainty of a channel's mean over `seconds`.
    pub fn mean_scatter(&self, index: usize, seconds: Seconds) -> f64 {
        let channel = &self.rig.channels[index];
        // A rounding error averages out only if there is enough noise to make the reading vary.
        let dithered = channel.noise > channel.resolution / 4.0;
        channel.single_scatter() / if dithered { self.count(index, seconds).sqrt() } else { 1.0 }
    }

    /// Returns the standard uncertainty of a tank's rate of filling.
    pub fn rate_scatter(&self, index: usize, rate: f64, seconds: Seconds, fills: f64) -> f64 {
        let channel = &self.rig.channels[index];
        if channel.is_manual() {
            return window::timed_fill_scatter(channel, rate, seconds, fills);
        }
        channel.single_scatter() * (12.0 / self.count(index, seconds)).sqrt() / seconds.0
    }
}

/// The length in bytes of a short Modbus read, with its reply and their silent intervals. `TURNAROUND`
/// is a device's time to answer, in seconds.
const EXCHANGE_BYTES: f64 = 32.0;
const TURNAROUND: Seconds = Seconds(0.002);

/// Returns the seconds from one reading of a device to the next. Devices on a bus take turns.
fn reading_interval(rig: &Rig, device: usize) -> Seconds {
    let device = &rig.devices[device];
    if device.profile.protocol != Protocol::Modbus {
        return device.profile.interval;
    }
    let port = &rig.ports[device.port];
    let sharing = rig.devices.iter().filter(|other| other.port == device.port).count();
    sharing as f64 * (EXCHANGE_BYTES * port.byte_time() + TURNAROUND + port.gap)
}
