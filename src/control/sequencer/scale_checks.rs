//! Checks the scales while water flows: that none holds on to its zero, and that each stands under its own tank.

use super::Bench;
use crate::control::envelope::{RIPPLE, SLOWEST_DRAIN};
use crate::control::supervisor::Finding;
use crate::formats::Tank;
use crate::hydraulics::pipe::Pipe;
use crate::sample::TankId;
use crate::stats::series::CERTAIN;
use crate::time::{Moment, Seconds};
use crate::units::Dimension;

/// The seconds that a fall must last to be more than a wave.
const FALL_TIME: Seconds = Seconds(1.2);

impl Bench<'_> {
    /// Returns a warning if the outflow's scale keeps to zero, though its closed tank must have gained many of its
    /// steps. Automatic zero tracking takes a slow gain for a drift, and removes it.
    pub fn zero_tracking(&self, pressure: f64) -> Option<String> {
        let tank = self.rig.tank(TankId::Outflow)?;
        let (scale, latest) = (&self.rig.channels[tank.channel], self.gauges.channel(tank.channel));
        let closed = self.controls.drains[tank.id.index()].since + tank.valve_time + SLOWEST_DRAIN;
        let due =
            self.expected_inflow(tank.id, pressure)? * (self.now - closed).0 / scale.rough_factor();
        let band = CERTAIN * self.gauges.scatter(self.rig, tank.channel);
        let is_held = latest.value.is_ok() && latest.smooth.abs() < band && due > 2.0 * band;
        (is_held && scale.dimension == Dimension::Mass).then(|| {
            "the outflow tank's scale stays at zero with the drain closed. If water gathers, switch off the scale's zero tracking, or keep a weight on it; if not, the drain leaks".to_owned()
        })
    }
}

/// The test for swapped scales. Two tanks that fill together could have each other's scales. So after the first
/// such weighing, one drain opens alone, and the scale that falls must be that tank's.
pub struct Identification {
    opened: TankId,
    began: Moment,
    /// Each scale's highest reading since the test began, and the last time that the scale was near that reading.
    peaks: [(f64, Moment); 2],
}

/// Returns how far a tank's level must fall to be more than noise or sloshing.
fn clear_fall(bench: &Bench<'_>, tank: &Tank, peak: f64) -> f64 {
    (0.3 * bench.gauges.tank(tank).of(peak)).clamp(0.0, RIPPLE * tank.capacity)
        + CERTAIN * bench.gauges.scatter(bench.rig, tank.channel)
}

impl Identification {
    /// Begins the test. Returns `None` if there is nothing to tell apart, or too little water for the test.
    pub fn begin(bench: &mut Bench<'_>, pipe: &Pipe) -> Option<Self> {
        let rig = bench.rig;
        let weighed = rig.tanks_for(pipe).filter(|tank| rig.is_automatic(tank)).count();
        if weighed < 2 || bench.controls.knows_its_scales {
            return None;
        }
        let level = |tank: &Tank| bench.level(tank).unwrap_or(0.0);
        let opened = rig.tanks.iter().max_by(|a, b| level(a).total_cmp(&level(b)))?;
        let least = 2.0 * clear_fall(bench, opened, bench.gauges.channel(opened.channel).smooth);
        if level(opened) < least {
            return None;
        }
        bench.set_drain(opened.id, false);
        Some(Self {
            opened: opened.id,
            began: bench.now,
            peaks: [(f64::NEG_INFINITY, bench.now); 2],
        })
    }

    /// Goes on with the test, and returns whether it is over. If it shows nothing, the next point tries again.
    pub fn proceed(&mut self, bench: &mut Bench<'_>) -> bool {
        let (rig, now, mut is_over) = (bench.rig, bench.now, false);
        for (tank, (peak, held)) in rig.tanks.iter().zip(&mut self.peaks) {
            let reading = bench.gauges.channel(tank.channel).smooth;
            *peak = peak.max(reading);
            if *peak - reading < clear_fall(bench, tank, *peak) {
                *held = now;
            }
            if tank.id == self.opened {
                bench.controls.knows_its_scales = now - *held > FALL_TIME / 3.0;
                is_over |= bench.controls.knows_its_scales
                    || now - self.began > tank.valve_time + SLOWEST_DRAIN;
            } else if now - *held > FALL_TIME {
                bench.controls.finding =
                    Some(Finding::OtherScaleFell { opened: self.opened, fell: tank.id });
                return false;
            } else {
                is_over |= bench.is_out_of_room(tank);
            }
        }
        is_over
    }
}
