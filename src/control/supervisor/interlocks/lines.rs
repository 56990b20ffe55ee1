//! Interlocks on what the lines report about themselves.
//!
//! `Lines` keeps what the ports have reported since the last tick. So a single event, such as a lost port, can be
//! judged like a reading.

use super::{Situation, Trip};
use crate::event::Cause;
use crate::formats::Rig;
use crate::protocol::{Command, LineNotes, Report, WatchdogState, modbus};

#[derive(Clone)]
pub struct Lines {
    pub watchdog: Option<WatchdogState>,
    /// Whether the pump was read as stopped while its watchdog went unfed, before it was told to stop.
    pub has_stopped_unfed: bool,
    pub notes: LineNotes,
    /// The reasons to stop that the lines have reported since the last tick.
    pub news: Vec<Trip>,
}

impl Lines {
    pub fn new(rig: &Rig) -> Self {
        Self {
            watchdog: None,
            has_stopped_unfed: false,
            notes: LineNotes::new(rig),
            news: Vec::new(),
        }
    }

    /// Takes a report, and returns a warning if it calls for one.
    pub fn report(&mut self, rig: &Rig, report: &Report, is_to_run: bool) -> Option<String> {
        match *report {
            Report::Watchdog(state) => self.watchdog = Some(state),
            Report::StoppedUnfed => self.has_stopped_unfed = true,
            // Some drives refuse every command while they have a fault, so a stop is judged by its read-back.
            Report::Refused { device, command: Some(command), code }
                if is_to_run && command != Command::Stop
                    || matches!(command, Command::Drain { .. }) =>
            {
                let (name, why) = (&rig.devices[device].name, modbus::exception_text(code));
                let detail = format!("{name} refused a command: {why}");
                self.news.push(Trip::new(Cause::CommandFailed, detail));
            }
            Report::Abandoned => {
                let detail = "the controller stalled, so the line stopped the pump";
                self.news.insert(0, Trip::new(Cause::InternalError, detail));
            }
            Report::Dropped { device, why, is_news: true } => {
                self.news.push(Trip::new(Cause::Failsafe, why.describe(&rig.devices[device].name)));
            }
            // A connection is soon made again, so it stops the run only if a reading is then missed.
            Report::PortLost { port, ref detail } if !rig.ports[port].is_on_network() => {
                let detail = format!("port {} was lost: {detail}", rig.ports[port].name);
                let remedy = Some(rig.ports[port].advice_on_loss().to_owned());
                self.news.push(Trip { cause: Cause::PortLost, detail, remedy });
            }
            _ => {}
        }
        self.notes.take(rig, report)
    }

    /// Returns the trip for a silent device, with what its line shows of the cause.
    pub fn silence(&self, rig: &Rig, device: Option<usize>, detail: String) -> Trip {
        let Some((device, (why, remedy))) =
            device.zip(device.and_then(|it| self.notes.explain(rig, it)))
        else {
            return Trip::new(Cause::Silence, detail);
        };
        let is_lost = self.notes.is_lost(rig.devices[device].port);
        let cause = if is_lost { Cause::PortLost } else { Cause::Silence };
        Trip { cause, detail: format!("{detail}: {why}"), remedy: Some(remedy) }
    }
}

fn reported(situation: &Situation<'_>, causes: &[Cause]) -> Option<Trip> {
    situation.lines.news.iter().find(|trip| causes.contains(&trip.cause)).cloned()
}

/// Trips if a line has stopped the pump by itself, or a device has refused a command.
pub fn failed(situation: &Situation<'_>) -> Option<Trip> {
    reported(situation, &[Cause::InternalError, Cause::CommandFailed])
}

pub fn port_lost(situation: &Situation<'_>) -> Option<Trip> {
    reported(situation, &[Cause::PortLost])
}

pub fn failsafe(situation: &Situation<'_>) -> Option<Trip> {
    reported(situation, &[Cause::Failsafe])
}
