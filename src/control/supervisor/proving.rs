//! Before the pump may start, the rig is made safe and every instrument must answer.
//!
//! The supervisor first stops the pump and opens the drains, since a crash may have left the rig running. It then
//! needs a fresh, valid reading from every instrument that it watches. A device that does not answer in time ends
//! the run, and the message names it and its port. Both steps are repeated after each pipe change, when devices may
//! have been unplugged.

use super::evidence::Doubt;
use super::interlocks::{Memory, Trip};
use super::{Mode, Supervisor};
use crate::control::envelope::OBEDIENCE;
use crate::control::gauges::Gauges;
use crate::control::level::DRAINED_AFTER;
use crate::control::observer::{Observer, Seen};
use crate::event::Journal;
use crate::event::{Cause, Phase, PromptKind};
use crate::formats::Tank;
use crate::sample::{Contact, Invalid, Signal};
use crate::time::Seconds;
use crate::units::show;

/// A reading from this shortly before a check began still counts.
const JUST_BEFORE: Seconds = Seconds(0.5);
/// The seconds that devices get to answer after a pipe change, since an isolated drive must power up.
const POWER_UP_TIME: Seconds = Seconds(20.0);
/// The seconds that a pump which was found running gets to stop.
const RUN_DOWN_TIME: Seconds = Seconds(30.0);

impl Supervisor {
    pub(super) fn begin_securing(&mut self, journal: &mut Journal) {
        let is_first = matches!(self.mode, Mode::New);
        let patience =
            if is_first { OBEDIENCE } else { POWER_UP_TIME } + self.rig.longest_startup();
        self.actuators.make_safe(journal.now);
        self.enter(Mode::Securing { patience }, journal.now);
        journal.begin(Phase::Securing, None);
        if let Some(actions) = self.actuators.by_hand(|_| is_first) {
            let resumed = self.job.schedule().is_some_and(|schedule| schedule.resumed);
            let kind = if resumed { PromptKind::Alarm } else { PromptKind::Confirm };
            journal.ask(kind, format!("{actions}, then confirm."));
        }
    }

    pub(super) fn secure(
        &mut self,
        gauges: &Gauges,
        patience: Seconds,
        journal: &mut Journal,
    ) -> Result<(), Trip> {
        let waited = journal.now - self.mode_began;
        let doubts = self.doubts_of_devices(gauges, journal.now);
        if doubts.is_empty() {
            if !journal.is_asking() {
                self.enter(Mode::Checking, journal.now);
                journal.begin(Phase::Checking, None);
            }
        } else if waited > patience {
            let unread = doubts.iter().filter_map(|doubt| match *doubt {
                Doubt::Unread(signal) => Some(signal),
                _ => None,
            });
            if let Some(trip) = self.unheard(gauges, unread) {
                return Err(trip);
            } else if waited > RUN_DOWN_TIME {
                let detail =
                    format!("the rig could not be made safe: {}", self.describe(&doubts, gauges));
                return Err(Trip::new(Cause::CommandFailed, detail));
            }
        }
        Ok(())
    }

    pub(super) fn check(&mut self, seen: &Seen<'_>, journal: &mut Journal) -> Result<(), Trip> {
        let is_late = journal.now - self.mode_began > OBEDIENCE + self.rig.longest_startup();
        if let Some(trip) = self.complaint(seen) {
            return if is_late { Err(trip) } else { Ok(()) };
        }
        let awaits_watchdog = self.lines.watchdog.is_none()
            && !self.source.is_manual()
            && !self.actuators.ever_started;
        // A tank that does not read as empty gets time to show whether it really holds water.
        let is_unclear = |tank: &Tank| {
            let is_afloat =
                seen.gauges.value(Signal::Contact(Contact::Float(tank.id))) == Some(0.0);
            let patience = if is_afloat { tank.drain_time } else { DRAINED_AFTER + JUST_BEFORE };
            (is_afloat || !seen.gauges.is_empty(&self.rig, tank, journal.now))
                && journal.now - self.mode_began < tank.valve_time + patience
        };
        if (is_late || !awaits_watchdog) && !self.rig.tanks.iter().any(is_unclear) {
            if let Some(warning) =
                self.lines.watchdog.take().and_then(|state| state.warning(&self.rig))
            {
                journal.warn(warning);
            }
            // The interlocks forget the last pipe, and also the silence during the pipe change.
            (self.memory, self.observer) = (Memory::new(journal.now), Observer::default());
            self.enter(Mode::Working, journal.now);
            self.state = self.observe(journal.now, seen.gauges);
        }
        Ok(())
    }

    /// Returns the reason why the instruments do not pass their check, if there is one.
    fn complaint(&self, seen @ &Seen { gauges, .. }: &Seen<'_>) -> Option<Trip> {
        let fault = self.source.read_back(gauges).and_then(|pump| pump.fault);
        if let Some(code) = fault {
            return Some(Trip::new(Cause::DriveFault, self.rig.describe_fault(code, true)));
        }
        let contacts = Contact::ALL.map(Signal::Contact);
        if let Some(trip) = self.unheard(gauges, contacts.into_iter().chain([Signal::PumpOutput])) {
            return Some(trip);
        }
        (0..self.rig.channels.len()).filter(|&index| seen.is_watched(index)).find_map(|index| {
            let (channel, latest) = (&self.rig.channels[index], gauges.channel(index));
            let fresh = latest.heard > self.mode_began - JUST_BEFORE;
            match latest.value {
                Ok(_) if fresh => None,
                Err(invalid) if fresh && invalid != Invalid::NotReady => Some(Trip::new(
                    Cause::SensorFault,
                    format!("{} reads as {} at rest", channel.name, invalid.phrase()),
                )),
                _ => Some(self.no_answer(channel.wiring?.device)),
            }
        })
    }

    /// Warns once for each tank whose scale does not read the tare when the tank has drained.
    pub(super) fn tell_of_tares(&mut self, gauges: &Gauges, journal: &mut Journal) {
        for (tank, told) in self.rig.tanks.iter().zip(&mut self.told_of_tare) {
            let Some(found) = gauges.tank(tank).true_tare(tank).filter(|_| !*told) else {
                continue;
            };
            let symbol = self.rig.channels[tank.channel].shown_symbol();
            *told = true;
            journal.warn(format!(
                "the drained {} tank reads {}, and its `tare` is {}; its room is counted from the lower of the two, so correct `tare`, or zero the scale",
                tank.id.name(),
                show(found, symbol),
                show(tank.tare, symbol)
            ));
        }
    }

    /// Returns a trip for the first of `signals` that a device should report, and has not reported in this mode.
    fn unheard(&self, gauges: &Gauges, signals: impl Iterator<Item = Signal>) -> Option<Trip> {
        let mut silent =
            signals.filter(|&signal| gauges.latest(signal).heard < self.mode_began - JUST_BEFORE);
        Some(self.no_answer(silent.find_map(|signal| self.rig.device_of(signal))?))
    }

    fn no_answer(&self, index: usize) -> Trip {
        let device = &self.rig.devices[index];
        let port = &self.rig.ports[device.port];
        let how = self.lines.notes.refusal(index).map_or_else(
            || "gives no reading".to_owned(),
            |why| format!("refuses to be read: {why}"),
        );
        let detail =
            format!("device {} on port {} ({}) {how}", device.name, port.name, port.describe());
        self.lines.silence(&self.rig, Some(index), detail)
    }
}
