//! What can go wrong with the simulated rig.
//!
//! A fault strikes a fixed part of the rig, such as the pump or the inlet gauge. This file only notes when each
//! fault began. The part of the simulator that a fault affects checks for it and acts on it. Failures that any
//! device can have are in `trouble`.

use crate::time::Moment;

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Fault {
    /// Pressure jumps by a whole pump's head
    Surge,
    /// The pipe splits
    Burst,
    /// 4 % of the flow escapes between the inlet meter and the tanks
    Leak,
    /// The pump runs dry
    NoWater,
    /// The inlet gauge freezes
    GaugeStuck,
    /// The inlet gauge's loop breaks
    WireBreak,
    /// The outflow scale stops answering
    ScaleSilent,
    /// The outflow scale answers, but always the same
    ScaleStuck,
    /// The outflow tank's drain stays shut
    DrainStuck,
    /// The drive trips
    DriveTrip,
    /// The drive's port vanishes for 2 s
    Unplug,
    /// Nothing on the drive's port answers, ever again
    DeadBus,
    /// Modbus replies are sometimes lost, garbled or late
    Noise,
    /// Someone presses the emergency stop, which also cuts the pump by wire
    EmergencyStop,
    /// The sump's low-water switch opens
    SumpLow,
    /// The pump's contactor stays closed, whatever its relay does
    Welded,
    /// The throttle valve jams
    ValveStuck,
    /// The emergency stop opens its input, and no longer cuts the pump
    ButtonUnwired,
    /// The Modbus adapter echoes each request
    Echo,
}

/// The time at which each fault began.
#[derive(Debug, Default)]
pub struct Faults([Option<Moment>; Fault::Echo as usize + 1]);

impl Faults {
    pub fn begin(&mut self, fault: Fault, now: Moment) {
        self.0[fault as usize] = Some(now);
    }

    pub fn since(&self, fault: Fault) -> Option<Moment> {
        self.0[fault as usize]
    }

    pub fn has(&self, fault: Fault) -> bool {
        self.since(fault).is_some()
    }
}
