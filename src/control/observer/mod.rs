//! The one model of the rig: what the pressure and each tank can be doing, by all that has been read.
//!
//! The plant is two balances:
//!
//! ```text
//! C(p)·dp/dt = Q_source − Q_load     in the pipe
//!      dV/dt = Q_load − Q_drain      in each tank
//! ```
//!
//! C is large for an empty pipe or a pressure tank, and the source and the load each give only an interval. So the
//! observer keeps bounds, and no best guess. The envelope and the nameplates give the first ones. Each reading narrows
//! them, and each move of the source widens them. The observer notes for how long a reading has been outside them.
//! The interlocks decide when that is a fault, and name it.

mod pipe;
mod tank;

pub use pipe::{FALLEN, PipeBalance, Unmoved, bleed_time};
pub use tank::{TankBalance, coasting_time};

use super::envelope::{FARTHEST_SUPPLY, LEAST_HELD};
use super::gauges::Gauges;
use super::load::Outlets;
use super::source::{ReadBack, Source, gain};
use crate::formats::Rig;
use crate::time::{Moment, Seconds};

/// How slowly the inlet's reading follows the source. `up` and `down` include the dead time.
#[derive(Debug, Clone, Copy)]
pub struct Lags {
    pub up: Seconds,
    pub down: Seconds,
    pub dead: Seconds,
}

/// What is known at one moment.
#[derive(Clone, Copy)]
pub struct Seen<'a> {
    pub now: Moment,
    pub rig: &'a Rig,
    pub source: &'a dyn Source,
    pub read_back: Option<ReadBack>,
    pub gauges: &'a Gauges,
    pub outlets: &'a Outlets,
    pub lags: Lags,
    /// Whether the run has just proved that nothing flows, and has read the taps' zero.
    pub has_zeroed: bool,
    pub has_raised_supply: bool,
}

impl Seen<'_> {
    pub fn is_watched(&self, channel: usize) -> bool {
        self.rig.is_watched(channel, self.outlets.pipe.as_deref())
    }

    /// Returns the least steady pressure that a sound pump gives a load with this flow at one pascal.
    pub fn least_held(&self, pump: ReadBack, load: f64) -> f64 {
        let left = LEAST_HELD * gain(self.rig.pump.curve.droop, load);
        self.source.least_passed(pump.effort) * left * (pump.lift - FARTHEST_SUPPLY)
    }
}

#[derive(Clone, Default)]
pub struct Observer {
    pub pipe: PipeBalance,
    pub tanks: [TankBalance; 2],
}

impl Observer {
    /// `is_still` says that the pump is proven still, and `closed` says which drains are.
    pub fn update(&mut self, seen: &Seen<'_>, is_still: bool, closed: [bool; 2]) {
        self.pipe.update(seen, is_still);
        for tank in &seen.rig.tanks {
            self.tanks[tank.id.index()].update(seen, tank, closed);
        }
    }
}

/// The time since which a condition has held without a break.
#[derive(Debug, Default, Clone, Copy)]
pub struct Lasting(pub Option<Moment>);

impl Lasting {
    pub fn update(&mut self, holds: bool, now: Moment) {
        self.0 = holds.then(|| self.0.unwrap_or(now));
    }

    pub fn exceeds(self, seconds: Seconds, now: Moment) -> bool {
        self.0.is_some_and(|since| now - since >= seconds)
    }
}
