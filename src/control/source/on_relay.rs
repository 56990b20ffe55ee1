//! A pump that a relay starts, with its drive on an analog output.
//!
//! Such a pump does not report its speed, so the read-back is built from the relay, the inferred effort and any
//! contacts. A start waits until the output is at its least.

use std::sync::Arc;

use super::{ReadBack, STILL, Source};
use crate::control::gauges::{Gauges, Timed};
use crate::control::inferred::Inferred;
use crate::protocol::Command;
use crate::sample::{Contact, Signal};
use crate::setup::{Rig, Wired};
use crate::time::{Moment, Seconds};

/// The share of its span below which an output counts as being at its least.
const LEAST: f64 = 1e-3;

pub struct OnRelay {
    pub rig: Arc<Rig>,
    pub wired: Wired,
}

impl OnRelay {
    fn span(&self) -> f64 {
        self.wired.span(self.rig.limits.frequency)
    }

    /// `speed` gives the pump's speed, as a share of its highest, from whether it runs and from what is inferred.
    pub fn read_back_by(
        &self,
        gauges: &Gauges,
        speed: impl Fn(bool, &Inferred) -> f64,
    ) -> Option<ReadBack> {
        let (relay, inferred) = (gauges.latest(Signal::PumpRunning).valid?, gauges.inferred()?);
        let contact = |contact| gauges.latest(Signal::Contact(contact)).valid;
        let witness = match self.rig.contact(Contact::PumpRunning) {
            Some(_) => Some(contact(Contact::PumpRunning)?),
            None => None,
        };
        let running = relay.is_on() || witness.is_some_and(Timed::is_on);
        let speed = speed(running, inferred);
        Some(ReadBack {
            effort: inferred.effort,
            lift: self.rig.shut_off_pressure(speed * self.rig.limits.frequency),
            running,
            turning: speed >= STILL || running && !relay.is_on(),
            coasts: false,
            motion: speed + if running { 2.0 } else { 0.0 },
            fault: contact(Contact::PumpFault).filter(|contact| !contact.is_on()).map(|_| 1.0),
            time: relay.time,
            oldest: witness.map_or(relay.time, |contact| contact.time.min(relay.time)),
        })
    }
}

impl Source for OnRelay {
    fn rig(&self) -> &Rig {
        &self.rig
    }

    fn read_back(&self, gauges: &Gauges) -> Option<ReadBack> {
        self.read_back_by(gauges, |_, inferred| inferred.effort)
    }

    fn command(&self, effort: f64) -> Command {
        Command::Output(effort / self.span())
    }

    fn effort_in(&self, command: Command) -> Option<f64> {
        if let Command::Output(share) = command { Some(share * self.span()) } else { None }
    }

    fn standing_effort(&self, gauges: &Gauges) -> Option<f64> {
        // A module that has just been switched on may give less than the least signal, or more.
        gauges
            .value(Signal::PumpOutput)
            .filter(|&share| share > LEAST)
            .map(|share| share * self.span())
    }

    fn obstacle(&self, gauges: &Gauges, _: Moment) -> Option<(&'static str, Seconds)> {
        let is_up = gauges.value(Signal::PumpOutput).is_none_or(|share| share > LEAST);
        is_up.then_some(("the analog output to fall", Seconds(1.0)))
    }
}
