//! Checks the scales against the meter, the holes and each other, while water flows.
//!
//! A scale that reads too little could let its tank overflow unseen. So its gain is compared with the inflow that
//! the meter or the holes give, and a doubted scale ends a weighing early. Swapped scales are found by opening one
//! drain alone, and seeing which scale falls.

use super::Bench;
use crate::control::envelope::{RIPPLE, SLOWEST_DRAIN, USUAL_MU, WIDEST_DISAGREEMENT};
use crate::control::supervisor::Finding;
use crate::hydraulics::Pascals;
use crate::hydraulics::pipe::Pipe;
use crate::sample::{Signal, TankId};
use crate::setup::{Role, Tank};
use crate::time::{Moment, Seconds};
use crate::units::Dimension;

/// The factor by which the holes' usual flow must exceed what a scale shows for it to be doubted.
const BY_HOLES: f64 = 1.65;
/// The multiple of its noise within which a scale's reading has not moved.
const SIGMAS_OF_A_SCALE: f64 = 6.0;
/// The seconds that a fall must last to be more than a wave.
const FALL_TIME: Seconds = Seconds(1.2);

impl Bench<'_> {
    /// Updates the doubt of each scale. A doubted scale ends a weighing early, so that its tank cannot overflow
    /// unseen.
    pub fn mind_scales(&mut self, pipe: &Pipe) {
        for tank in &self.rig.tanks {
            let inflow = self.independent_inflow(tank, pipe);
            let drain = &mut self.controls.drains[tank.id.index()];
            match inflow.filter(|_| drain.closed) {
                Some(inflow) => {
                    drain.doubt.take(
                        tank,
                        self.now,
                        self.gauges.channel(tank.channel).smooth,
                        inflow,
                    );
                }
                // Opening a drain does not repair its scale, so the doubt is kept.
                None => drain.doubt.stretch = None,
            }
        }
    }

    /// Returns a warning if the outflow's scale keeps to zero, though its closed tank must have gained many of its
    /// steps. Automatic zero tracking takes a slow gain for a drift, and removes it.
    pub fn zero_tracking(&self, pipe: &Pipe, pressure: f64) -> Option<String> {
        let tank = self.rig.tank(TankId::Outflow)?;
        let (scale, latest) = (&self.rig.channels[tank.channel], self.gauges.channel(tank.channel));
        let closed = self.controls.drains[tank.id.index()].since + tank.valve_time + SLOWEST_DRAIN;
        let due = self.expected_inflow(tank.id, pipe, pressure)? * (self.now - closed).0
            / scale.rough_factor();
        let band = SIGMAS_OF_A_SCALE * latest.noise.unwrap_or(0.0).max(scale.single_scatter());
        let is_held = latest.value.is_ok() && latest.smooth.abs() < band && due > 2.0 * band;
        (is_held && scale.dimension == Dimension::Mass).then(|| {
            "the outflow tank's scale stays at zero with the drain closed. If water gathers, switch off the scale's zero tracking, or keep a weight on it; if not, the drain leaks".to_owned()
        })
    }

    /// Returns a tank's inflow as found without its scale, and the factor by which that may be too high.
    fn independent_inflow(&self, tank: &Tank, pipe: &Pipe) -> Option<(f64, f64)> {
        let rig = self.rig;
        let per_unit = |tank: &Tank| rig.channels[tank.channel].rough_factor();
        let by_meter = || {
            let meter =
                rig.channel_with(Role::InletFlow).filter(|&at| !rig.channels[at].is_manual());
            let mut flow = 0.95 * self.gauges.value(Signal::Channel(meter?))?;
            if !rig.catches_all_of(pipe) {
                let transit =
                    rig.channel_with(Role::TransitFlow).filter(|_| tank.id == TankId::Outflow);
                flow -= self.gauges.value(Signal::Channel(transit?))?;
            }
            for other in rig.tanks_for(pipe).filter(|other| other.id != tank.id) {
                self.level(other).filter(|_| self.controls.drains[other.id.index()].closed)?;
                flow -= self.gauges.tank(other).rate * per_unit(other);
            }
            Some((flow, WIDEST_DISAGREEMENT))
        };
        let by_holes = || {
            let pressure = self.gauges.pressure(rig).filter(|_| tank.id == TankId::Outflow)?;
            Some((USUAL_MU * pipe.ideal_outflow(Pascals(pressure.max(0.0))), BY_HOLES))
        };
        self.level(tank)?;
        // A meter at the pump does not see the water that a pressure tank gives up.
        let witnesses = by_meter().into_iter().chain(by_holes());
        let (flow, tolerated) = witnesses.max_by(|a, b| (a.0 / a.1).total_cmp(&(b.0 / b.1)))?;
        Some((flow / per_unit(tank), tolerated))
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
    let scale = bench.gauges.channel(tank.channel);
    let noise = scale.noise.unwrap_or(0.0).max(bench.rig.channels[tank.channel].single_scatter());
    (0.3 * bench.gauges.tank(tank).of(peak)).clamp(0.0, RIPPLE * tank.capacity)
        + SIGMAS_OF_A_SCALE * noise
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
