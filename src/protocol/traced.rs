//! Reports to `tracing` everything that passes between a driver and its line.
//!
//! A driver does no I/O and is handed the time. So these events are all of its input, and a test can feed them
//! to a driver again.

use std::sync::Arc;

use super::{Command, Line, Report, modbus};
use crate::formats::Rig;
use crate::sample::Signal;
use crate::time::Moment;

/// The target of every event. Its fields are `time`, `port`, `direction`, `bytes` and `meaning`.
pub const FRAMES: &str = "frames";

pub fn is_tracing() -> bool {
    tracing::enabled!(target: FRAMES, tracing::Level::TRACE)
}

pub fn trace(time: Moment, port: &str, direction: &str, bytes: &[u8], meaning: &str) {
    let hex = || bytes.iter().map(|byte| format!("{byte:02X}")).collect::<Vec<_>>().join(" ");
    tracing::trace!(target: FRAMES, time = time.0, port, direction, bytes = hex(), meaning);
}

pub struct Traced {
    pub line: Box<dyn Line>,
    pub rig: Arc<Rig>,
    pub port: usize,
    pub sent: Vec<u8>,
}

/// Rounds a time up to a whole microsecond, so that the driver gets exactly the time that the file will hold.
fn in_microseconds(now: Moment) -> Moment {
    Moment((now.0 * 1e6).ceil() / 1e6)
}

impl Traced {
    fn tell(&self, now: Moment, direction: &str, bytes: &[u8], meaning: &str) {
        trace(now, &self.rig.ports[self.port].name, direction, bytes, meaning);
    }

    fn describe(&self, reports: &[Report]) -> String {
        let value = |&(signal, value): &(Signal, crate::sample::RawValue)| {
            let (name, unit) = match signal {
                Signal::Channel(index) => {
                    (self.rig.channels[index].name.as_str(), self.rig.channels[index].raw_symbol())
                }
                _ => (Signal::BUILT_IN[signal.index()].1, Signal::BUILT_IN[signal.index()].2),
            };
            let shown = value
                .map_or_else(crate::sample::Invalid::phrase, |value| format!("{value} {unit}"));
            format!("{name} {}", shown.trim_end())
        };
        let words = reports.iter().filter_map(|report| match report {
            Report::Values(values) => Some(values.iter().map(value).collect::<Vec<_>>().join("; ")),
            Report::Done(_) => Some("done".to_owned()),
            Report::Refused { code, .. } => {
                Some(format!("refused: {}", modbus::exception_text(*code)))
            }
            Report::Errors { device, counts } => {
                Some(format!("errors on {}: {counts}", self.rig.devices[*device].name))
            }
            _ => None,
        });
        words.collect::<Vec<_>>().join("; ")
    }
}

impl Line for Traced {
    fn opened(&mut self, now: Moment) {
        let now = in_microseconds(now);
        self.line.opened(now);
        self.tell(now, "opened", &[], &self.rig.ports[self.port].settings());
    }

    fn command(&mut self, now: Moment, command: Command) {
        let now = in_microseconds(now);
        self.line.command(now, command);
        if self.rig.actuator_devices().any(|device| self.rig.devices[device].port == self.port) {
            self.tell(now, "command", &[], &serde_json::to_string(&command).unwrap_or_default());
        }
    }

    fn receive(&mut self, now: Moment, bytes: &[u8], reports: &mut Vec<Report>) {
        let (now, known) = (in_microseconds(now), reports.len());
        self.line.receive(now, bytes, reports);
        self.tell(now, "received", bytes, &self.describe(&reports[known..]));
    }

    fn advance(&mut self, now: Moment, reports: &mut Vec<Report>) -> Option<&[u8]> {
        let (now, known) = (in_microseconds(now), reports.len());
        let is_due = now >= self.line.deadline();
        self.sent = self.line.advance(now, reports).unwrap_or_default().to_vec();
        if self.sent.is_empty() {
            if is_due || reports.len() > known {
                self.tell(now, "waited", &[], &self.describe(&reports[known..]));
            }
            return None;
        }
        let parts = [self.describe(&reports[known..]), self.line.last_request()];
        self.tell(now, "sent", &self.sent, parts.join("; ").trim_start_matches("; "));
        Some(&self.sent)
    }

    fn deadline(&self) -> Moment {
        self.line.deadline()
    }

    fn is_awaiting(&self) -> bool {
        self.line.is_awaiting()
    }

    fn is_stuck(&self, now: Moment) -> bool {
        self.line.is_stuck(now)
    }

    fn last_request(&self) -> String {
        self.line.last_request()
    }
}
