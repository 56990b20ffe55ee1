//! The one rule by which a rig is called safe.
//!
//! Each part of the safe state needs a reading of its own that is valid, fresh, and newer than the command. No
//! reading is never good news. The water must then agree: any instrument that shows it moving withholds the word.
//! Whatever is not proven is a [`Doubt`], and the rig is safe when there is none.
//!
//! | Part | Proven by |
//! |---|---|
//! | No run command | The drive's status, or the pump's relay |
//! | A still motor | The drive's frequency, or the running contact. With neither, an instrument that shows still water |
//! | The analog output at its least | Its read-back |
//! | Open drains | Each relay, and no tank that stays full |
//!
//! A part that a person works has no reading. That person's word stands in for it, and `stopping` asks for it.

use super::Supervisor;
use crate::control::envelope::{FRESH, FRESH_READ_BACK};
use crate::control::gauges::Gauges;
use crate::sample::{Contact, Signal, TankId};
use crate::time::{Moment, Seconds};

/// The seconds that the instruments get to be heard, once the devices have read back as safe.
const HEARING: Seconds = Seconds(1.0);
/// The seconds after which a pressure that still falls is a pressure tank's, and no longer a slowing pump's.
const STORED_AFTER: Seconds = Seconds(20.0);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Doubt {
    /// This signal has no valid, fresh reading from after the command.
    Unread(Signal),
    /// This signal's reading is not that of the safe state.
    Denied(Signal),
    /// Only the water can show that this pump has stopped, and no instrument shows it at rest.
    NoWitness,
    /// The instruments have not yet had their time to speak.
    Unheard,
    /// This channel shows water that moves.
    Flows(usize),
    /// This tank does not empty, so its drain may be shut.
    StaysFull(TankId),
}

impl Supervisor {
    /// Returns what keeps the devices from proving their part of the safe state.
    pub(super) fn doubts_of_devices(&self, gauges: &Gauges, now: Moment) -> Vec<Doubt> {
        let Self { rig, source, actuators, .. } = self;
        let switches = actuators.switches().filter(|switch| !switch.manual).filter_map(|switch| {
            let latest = gauges.latest(switch.signal);
            let stale = if switch.signal == Signal::PumpRunning { FRESH_READ_BACK } else { FRESH };
            let is_read = latest.value.is_ok() && now - latest.heard <= stale;
            match gauges.is_on(switch.signal) {
                Some(true) if is_read => Some(Doubt::Denied(switch.signal)),
                _ if is_read && !switch.wanted && switch.holds(gauges) => None,
                _ => Some(Doubt::Unread(switch.signal)),
            }
        });
        let is_turning = source.read_back(gauges).is_none_or(|pump| pump.turning);
        let running = Signal::Contact(Contact::PumpRunning);
        let parts = [
            (Signal::DriveFrequency, is_turning),
            (running, gauges.value(running) != Some(0.0)),
            (Signal::PumpOutput, source.standing_effort(gauges).is_some()),
        ];
        let fitted = parts.into_iter().filter(|part| rig.device_of(part.0).is_some());
        let parts = fitted.filter_map(|(signal, denies)| {
            let latest = gauges.latest(signal);
            let is_new =
                latest.heard > actuators.pump.since && now - latest.heard <= FRESH_READ_BACK;
            match latest.value {
                Ok(_) if is_new => denies.then_some(Doubt::Denied(signal)),
                _ => Some(Doubt::Unread(signal)),
            }
        });
        switches.chain(parts).collect()
    }

    /// Returns what the water holds against the devices, which have read back as safe for `proven_for` seconds.
    pub(super) fn doubts_of_water(
        &self,
        gauges: &Gauges,
        now: Moment,
        proven_for: Seconds,
    ) -> Vec<Doubt> {
        let Self { rig, source, actuators, water, .. } = self;
        let proven = now - proven_for;
        let has_witness = rig.reports_its_motor()
            || water.is_seen_at_rest(now)
                && source.read_back(gauges).is_some_and(|pump| !pump.turning);
        // Water may move without the pump, but only in these two ways, and only if the pump is known to be still.
        let is_stored = proven_for > STORED_AFTER && water.is_losing_pressure(rig, now);
        let is_supplied = rig.reports_its_motor() && water.is_only_the_supply(rig, gauges, now);
        let is_explained = has_witness && (is_stored || is_supplied);

        let mut doubts: Vec<_> =
            water.moving(proven, now).filter(|_| !is_explained).map(Doubt::Flows).collect();
        doubts.extend(water.full_tanks(rig, gauges, (proven, now)).map(Doubt::StaysFull));
        if doubts.is_empty() && !has_witness {
            doubts.push(Doubt::NoWitness);
        }
        let may_yet_speak = |index: usize| {
            let device = rig.device_of(Signal::Channel(index));
            device.is_some_and(|device| rig.ports[rig.devices[device].port].in_use)
        };
        if proven_for < HEARING + rig.longest_startup()
            && water.unread(rig, gauges, actuators.pump.since).any(may_yet_speak)
            || now < water.counted
        {
            doubts.push(Doubt::Unheard);
        }
        doubts
    }
}
