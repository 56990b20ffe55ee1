//! Infers what a pump on a relay is doing, since such a pump does not report it.
//!
//! The drive or the valve is assumed to follow the analog output at the stated rate. What is inferred
//! serves the pressure loop and the interlocks. It is never evidence that the pump has stopped.

use super::envelope::OBEYED;
use crate::formats::{Rig, Wired};
use crate::time::{Moment, Seconds};

#[derive(Debug, Clone)]
pub struct Inferred {
    wired: Wired,
    pub effort: f64,
    pub time: Moment,
    /// When the relay was last seen on.
    pub stopped: Moment,
    pub shut_since: Option<Moment>,
}

impl Inferred {
    pub fn new(wired: Wired, rig: &Rig) -> Self {
        // The position in which a valve was left is unknown, so the valve counts as fully open.
        let effort = if rig.pump.valve().is_some() { 1.0 } else { 0.0 };
        Self { wired, effort, time: Moment::LONG_AGO, stopped: Moment::LONG_AGO, shut_since: None }
    }

    /// Takes the relay and the output, as they were last read back.
    pub fn take(&mut self, rig: &Rig, time: Moment, runs: bool, output: Option<f64>) {
        let (is_valve, elapsed) =
            (rig.pump.valve().is_some(), time - std::mem::replace(&mut self.time, time));
        let asked =
            output.map_or(self.effort, |share| share * self.wired.span(rig.limits.frequency));
        let target = if runs || is_valve { asked } else { 0.0 };
        // A drive that is found running has had time to reach its speed. A valve may only just have got its
        // command.
        let elapsed = if is_valve && !elapsed.is_finite() { Seconds::ZERO } else { elapsed };
        let reach = elapsed.0 * rig.limits.ramp / rig.limits.frequency;
        self.effort = target.clamp(self.effort - reach, self.effort + reach);
        self.shut_since = (self.effort < OBEYED).then(|| self.shut_since.unwrap_or(time));
        if runs {
            self.stopped = time;
        }
    }
}
