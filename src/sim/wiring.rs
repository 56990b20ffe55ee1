//! The relay, the analog output and the contacts of a pump that is not on the bus.
//!
//! The motor runs while its relay is on, the emergency stop is closed and the drive has not tripped. The analog
//! output sets either the motor's speed or the valve's opening. Each contact's state is worked out from the
//! plant when it is read. The emergency stop also cuts a drive on the bus, because it acts by wire.

use super::{Fault, Plant};
use crate::formats::OutputUse;
use crate::sample::Contact;
use crate::time::Seconds;

/// The share of a tank's capacity at which its float switch opens.
const FLOAT_LEVEL: f64 = 0.97;

impl Plant {
    pub fn hold_open(&mut self, contact: Contact, open: bool) {
        self.terminals.held_open.retain(|&held| held != contact);
        self.terminals.held_open.extend(open.then_some(contact));
    }

    pub fn is_closed(&self, contact: Contact) -> bool {
        let is_open = match contact {
            Contact::EmergencyStop => self.faults.has(Fault::EmergencyStop),
            Contact::Float(id) => {
                let tank = self.tanks[id.index()];
                tank.volume > FLOAT_LEVEL * tank.capacity
            }
            Contact::SumpWater => self.faults.has(Fault::SumpLow),
            Contact::PumpRunning => !self.drive.running,
            Contact::PumpFault => self.drive.tripped,
        };
        !is_open && !self.terminals.held_open.contains(&contact)
    }

    /// Lets the motor and the valve follow their wires.
    pub(super) fn follow_wires(&mut self, elapsed: Seconds) {
        let has_power =
            self.is_closed(Contact::EmergencyStop) || self.faults.has(Fault::ButtonUnwired);
        let now = self.now;
        let Some(wired) = self.rig.pump.wired() else {
            return if !has_power {
                self.drive.stop(now);
            };
        };
        self.terminals.relay.take_if(|until| now >= *until);
        let is_on =
            self.terminals.relay.is_some() || self.faults.has(Fault::Welded) && self.drive.running;
        match (is_on && has_power && !self.drive.tripped, self.drive.running) {
            (true, false) => {
                (self.drive.running, self.drive.starts) = (true, self.drive.starts + 1);
            }
            (false, true) => self.drive.stop(now),
            _ => {}
        }
        let demand = wired.share_of(self.terminals.counts);
        self.drive.setpoint = match wired.sets {
            OutputUse::Speed(full) => demand * full,
            OutputUse::Valve(_) => self.rig.pump.curve.rated_frequency,
        };
        if self.rig.pump.valve().is_some() && !self.faults.has(Fault::ValveStuck) {
            self.valve.advance(demand, &self.truth.traits, elapsed);
        }
    }
}
