//! A board that fails safe by itself: its outputs drop when it is not spoken to, or its emergency stop opens.
//!
//! Each frame renews the time until which the board's relays hold. The rest of a drop is worked out when the next
//! frame comes, since nothing can see it sooner.

use super::Simulator;
use crate::formats::{Failsafe, Wiring};
use crate::protocol::Dropped;
use crate::sample::Contact;
use crate::time::{Moment, Seconds};

#[derive(Debug, Clone, Copy)]
pub struct Board {
    pub started: Moment,
    /// The time until which its outputs hold.
    pub holds_until: Moment,
    pub last_drop: u16,
    pub is_starving: bool,
}

impl Board {
    pub fn starting(started: Moment) -> Self {
        Self {
            started,
            holds_until: started,
            last_drop: Dropped::Restart as u16,
            is_starving: false,
        }
    }
}

impl Simulator {
    fn is_pressed_at(&self, device: usize) -> bool {
        self.rig.contact(Contact::EmergencyStop).is_some_and(|button| button.device == device)
            && !self.plant.is_closed(Contact::EmergencyStop)
    }

    /// Brings a board's outputs up to date. It is called before a frame is served, and again afterwards.
    pub(super) fn guard(&mut self, device: usize, failsafe: Failsafe, is_served: bool) {
        let (now, is_pressed) = (self.plant.now, self.is_pressed_at(device));
        let Self { rig, plant, boards, idle_terminals, .. } = self;
        let board = &mut boards[device];
        let is_silent = !is_served && now > board.holds_until;
        if is_pressed || is_silent {
            let was_on = idle_terminals.iter().any(|(key, &value)| key.0 == device && value != 0);
            let why = if is_silent { Dropped::Silence } else { Dropped::EmergencyStop };
            if was_on && !is_served {
                board.last_drop = (board.last_drop & 0xFF00).wrapping_add(0x100) | why as u16;
            }
            idle_terminals.retain(|key, _| key.0 != device);
            board.is_starving &= !is_silent;
        }
        if !board.is_starving {
            board.holds_until = now + failsafe.silence;
        }
        let (holds, is_own) = (!is_pressed && !is_silent, |at: Wiring| at.device == device);
        for tank in rig.tanks.iter().filter(|tank| tank.drain.is_some_and(is_own)) {
            if !holds {
                plant.closed[tank.id.index()] = !tank.energised_closes;
            }
            if tank.energised_closes {
                plant.closed_until[tank.id.index()] = board.holds_until;
            }
        }
        let Some(wired) = rig.pump.wired() else { return };
        if is_own(wired.relay) {
            plant.terminals.relay = plant.terminals.relay.and(holds.then_some(board.holds_until));
        }
        if is_own(wired.output) && !holds {
            plant.terminals.counts = 0;
        }
        plant.follow_wires(Seconds::ZERO);
    }
}
