//! A drive that takes its frequency from the bus, and reports it.
//!
//! The read-back is built from three readings: the frequency, the running state and the fault code. It exists only
//! when all three have been read. It carries the time of the oldest one, so that one fresh reading cannot hide a
//! stale one.

use std::sync::Arc;

use super::{ReadBack, STILL, Source};
use crate::control::gauges::Gauges;
use crate::protocol::Command;
use crate::sample::Signal;
use crate::setup::Rig;

pub struct OnBus(pub Arc<Rig>);

impl Source for OnBus {
    fn rig(&self) -> &Rig {
        &self.0
    }

    fn read_back(&self, gauges: &Gauges) -> Option<ReadBack> {
        let read = |signal| gauges.latest(signal).valid;
        let (hertz, running, fault) =
            (read(Signal::DriveFrequency)?, read(Signal::PumpRunning)?, read(Signal::DriveFault)?);
        let effort = hertz.value / self.0.limits.frequency;
        Some(ReadBack {
            effort,
            lift: self.lift(effort),
            running: running.is_on(),
            turning: hertz.value >= STILL * self.0.pump.curve.rated_frequency,
            coasts: false,
            motion: effort,
            fault: (fault.value > 0.0).then_some(fault.value),
            time: hertz.time,
            oldest: hertz.time.min(running.time).min(fault.time),
        })
    }

    fn command(&self, effort: f64) -> Command {
        Command::Frequency(effort * self.0.limits.frequency)
    }

    fn effort_in(&self, command: Command) -> Option<f64> {
        let Command::Frequency(hertz) = command else { return None };
        Some(hertz / self.0.limits.frequency)
    }
}
