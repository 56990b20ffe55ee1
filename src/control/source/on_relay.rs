//! A pump that a relay starts, with a drive or a throttle valve on an analog output.
//!
//! Such a pump does not report its speed, so the read-back is built from the relay, the inferred effort and any
//! contacts. A start waits until the output is at its least. With a valve, it also waits for the valve to shut and
//! the contactor to rest.

use std::sync::Arc;

use super::{ReadBack, STILL, Source};
use crate::control::envelope::TRAVEL_MARGIN;
use crate::control::gauges::Gauges;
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
}

impl Source for OnRelay {
    fn rig(&self) -> &Rig {
        &self.rig
    }

    fn read_back(&self, gauges: &Gauges) -> Option<ReadBack> {
        let (relay, inferred) = (gauges.latest(Signal::PumpRunning).valid?, gauges.inferred()?);
        let contact = |contact| gauges.latest(Signal::Contact(contact)).valid;
        let witness = match self.rig.contact(Contact::PumpRunning) {
            Some(_) => Some(contact(Contact::PumpRunning)?),
            None => None,
        };
        let running = relay.value > 0.5 || witness.is_some_and(|contact| contact.value > 0.5);
        let since_stop = inferred.time - inferred.stopped;
        let speed = match self.rig.pump.valve() {
            Some(_) if running => 1.0,
            Some(_) => (1.0 - since_stop / self.run_down_time(1.0)).max(0.0),
            None => inferred.effort,
        };
        Some(ReadBack {
            effort: inferred.effort,
            lift: self.rig.shut_off_pressure(speed * self.rig.limits.frequency),
            running,
            turning: speed >= STILL || running && relay.value < 0.5,
            motion: speed + if running { 2.0 } else { 0.0 },
            fault: contact(Contact::PumpFault).filter(|contact| contact.value < 0.5).map(|_| 1.0),
            time: relay.time,
            oldest: witness.map_or(relay.time, |contact| contact.time.min(relay.time)),
        })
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

    fn obstacle(&self, gauges: &Gauges, now: Moment) -> Option<(&'static str, Seconds)> {
        if gauges.value(Signal::PumpOutput).is_none_or(|share| share > LEAST) {
            return Some(("the analog output to fall", Seconds(1.0)));
        }
        let (valve, inferred) = (self.rig.pump.valve()?, gauges.inferred()?);
        let margin = TRAVEL_MARGIN * valve.travel;
        let closing = inferred.effort * valve.travel + margin
            - inferred.shut_since.map_or(Seconds::ZERO, |since| now - since);
        let waits = [
            ("the valve to shut", closing),
            ("the contactor to rest", inferred.stopped + valve.pause - now),
        ];
        waits.into_iter().filter(|wait| wait.1 > Seconds::ZERO).max_by(|a, b| a.1.total_cmp(&b.1))
    }
}
