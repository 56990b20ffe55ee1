//! The driver for one device that sends lines of text, either on request or by itself.
//!
//! A line of text does not say which request it answers. So a polled device has one open request at a time, and
//! the first reply after a timeout is dropped. The driver also ignores the first moments after the port opens,
//! because an adapter may still deliver old bytes.

use std::sync::Arc;

use super::counter::Counter;
use super::delimited::BoardReader;
use super::lines::Splitter;
use super::scale::{self, ScaleLine};
use super::unread::{self, UnreadText};
use super::{Line, LineErrors, Report};
use crate::formats::{Protocol, Rig};
use crate::sample::{Invalid, Signal, Value};
use crate::time::{Moment, Seconds};
use crate::units::Unit;

/// The least time for which a newly opened port is ignored, in seconds. An adapter may still deliver old bytes
/// then.
const SHORTEST_STARTUP: Seconds = Seconds(0.05);
/// The seconds without a reading, beyond two intervals, after which a connection counts as hung.
const HUNG_AFTER: Seconds = Seconds(1.0);
/// The length of the longest reply, in bytes. It is used to estimate the reply's time on the wire.
const REPLY_BYTES: f64 = 40.0;

pub struct TextLine {
    rig: Arc<Rig>,
    device: usize,
    splitter: Splitter,
    deaf_until: Moment,
    next_request: Moment,
    /// When the port was opened, or last gave a reading.
    alive_at: Moment,
    /// The time at which the reply to the open request becomes late.
    awaited_until: Option<Moment>,
    /// Whether the next reply could be a late one, because a request has timed out.
    in_doubt: bool,
    last_unit: Option<Unit>,
    errors: LineErrors,
    /// The pulse counter of each channel.
    counters: Vec<Counter>,
    /// When each of the profile's inputs last had a value. A board may print each on a line of its own.
    given_at: Vec<Moment>,
    reader: BoardReader,
    unread: UnreadText,
}

enum Heard {
    /// What the line gives for each of the profile's inputs, in SI units.
    Values(Vec<Option<Value>>),
    Refusal,
    Nothing,
    /// Words such as a banner, which do no harm; or a line that contradicts the profile.
    Words,
    Garbage,
}

impl TextLine {
    pub fn new(rig: Arc<Rig>, device: usize) -> Self {
        Self {
            counters: vec![Counter::default(); rig.channels.len()],
            given_at: vec![Moment::LONG_AGO; rig.devices[device].profile.inputs.len()],
            reader: BoardReader::default(),
            unread: UnreadText::default(),
            rig,
            device,
            splitter: Splitter::default(),
            deaf_until: Moment::START,
            next_request: Moment::START,
            alive_at: Moment::START,
            awaited_until: None,
            in_doubt: false,
            last_unit: None,
            errors: LineErrors::default(),
        }
    }

    /// Reads a line. If it contradicts the profile, `why` says how.
    fn hear(&mut self, line: &[u8], why: &mut Option<String>) -> Heard {
        let profile = &self.rig.devices[self.device].profile;
        if profile.request.as_ref().is_some_and(|request| request.trim_end().as_bytes() == line) {
            return Heard::Nothing;
        }
        match profile.protocol {
            Protocol::Scale { format, unit: stated } => match scale::parse(format, line) {
                Some(ScaleLine::Weight(value, unit)) => {
                    self.last_unit = unit.or(self.last_unit).or(stated);
                    let weight = self.last_unit.map(|unit| unit.to_si(value));
                    Heard::Values(vec![Some(weight.ok_or(Invalid::NotReady))])
                }
                Some(ScaleLine::Invalid(invalid)) => Heard::Values(vec![Some(Err(invalid))]),
                Some(ScaleLine::Refusal) => Heard::Refusal,
                Some(ScaleLine::Other) => Heard::Nothing,
                None => Heard::Garbage,
            },
            Protocol::Delimited { fields, .. } => {
                let is_words = |text: &str| {
                    fields == 0 || text.contains(char::is_alphabetic) || unread::is_a_rule(text)
                };
                let (values, contradiction) =
                    self.reader.values(profile, &String::from_utf8_lossy(line));
                *why = contradiction;
                match () {
                    () if values.iter().any(Option::is_some) => Heard::Values(values),
                    () if why.is_some() || unread::clean(line).is_some_and(is_words) => {
                        Heard::Words
                    }
                    () => Heard::Garbage,
                }
            }
            Protocol::Modbus => Heard::Garbage,
        }
    }

    /// Takes a line of values from a polled device, and says whether it answers the open request. The reply ends with
    /// the line that gives the last of the inputs.
    fn takes_reply(&mut self, now: Moment, inputs: &[Option<Value>]) -> bool {
        let is_asked_for = self.awaited_until.is_some_and(|late| now <= late);
        let is_fresh = is_asked_for && !self.in_doubt;
        let asked = self.next_request - self.rig.devices[self.device].profile.interval;
        if inputs.iter().zip(&self.given_at).all(|(value, &then)| value.is_some() || then > asked) {
            (self.awaited_until, self.in_doubt) = (None, self.in_doubt && !is_asked_for);
        }
        self.errors.corrupt += u64::from(!is_asked_for);
        is_fresh
    }

    fn report(&mut self, now: Moment, inputs: &[Option<Value>]) -> Report {
        self.alive_at = now;
        let Self { rig, device, counters, .. } = self;
        let wired = rig.channels.iter().enumerate().filter_map(|(index, channel)| {
            let terminal = channel.wiring.filter(|wiring| wiring.device == *device)?.terminal;
            let register = rig.devices[*device].profile.inputs[terminal].register;
            Some((
                Signal::Channel(index),
                counters[index].read(channel, register, inputs[terminal]?, now),
            ))
        });
        Report::Values(wired.collect())
    }

    /// Says whether a channel's input has gone without a value for longer than a sound device leaves it.
    fn misses_a_value(&self, now: Moment) -> bool {
        let longest = HUNG_AFTER / 2.0 + 2.0 * self.rig.devices[self.device].profile.interval;
        let mut wired = self.rig.channels.iter().filter_map(|channel| channel.wiring);
        wired.any(|at| at.device == self.device && now - self.given_at[at.terminal] > longest)
    }
}

impl Line for TextLine {
    fn opened(&mut self, now: Moment) {
        let device = &self.rig.devices[self.device];
        self.deaf_until = now + self.rig.ports[device.port].startup.max(SHORTEST_STARTUP);
        self.splitter = if device.profile.request.is_some() {
            Splitter::default()
        } else {
            Splitter::joining()
        };
        (self.next_request, self.awaited_until, self.in_doubt) = (self.deaf_until, None, false);
        self.alive_at = self.deaf_until;
    }

    fn receive(&mut self, now: Moment, bytes: &[u8], reports: &mut Vec<Report>) {
        if now < self.deaf_until {
            return;
        }
        let (before, polled) =
            (self.errors, self.rig.devices[self.device].profile.request.is_some());
        let (mut splitter, mut newest) =
            (std::mem::take(&mut self.splitter), vec![None; self.given_at.len()]);
        splitter.feed(bytes, |line| {
            let mut why = None;
            match self.hear(line, &mut why) {
                Heard::Nothing => return,
                Heard::Words => {}
                Heard::Values(inputs) => {
                    let is_fresh = !polled || self.takes_reply(now, &inputs);
                    // If several lines arrive together, this time stamp is right only for the last value of each input.
                    for (at, value) in inputs.into_iter().enumerate().filter(|it| it.1.is_some()) {
                        (newest[at], self.given_at[at]) =
                            (value.filter(|_| is_fresh).or(newest[at]), now);
                    }
                }
                refused => {
                    let errors = &mut self.errors;
                    *if matches!(refused, Heard::Refusal) {
                        &mut errors.refused
                    } else {
                        &mut errors.corrupt
                    } += 1;
                    self.in_doubt &= self.awaited_until.take().is_none_or(|late| now > late);
                }
            }
            let (device, is_missed) = (self.device, self.misses_a_value(now));
            reports.extend(if is_missed {
                self.unread.take(device, line, why)
            } else {
                self.unread.forget(device)
            });
        });
        self.splitter = splitter;
        if newest.iter().any(Option::is_some) {
            reports.push(self.report(now, &newest));
        }
        if self.errors != before {
            reports.push(Report::Errors { device: self.device, counts: self.errors });
        }
    }

    fn advance(&mut self, now: Moment, reports: &mut Vec<Report>) -> Option<&[u8]> {
        let device = &self.rig.devices[self.device];
        let (request, port) = (device.profile.request.as_ref()?, &self.rig.ports[device.port]);
        if self.awaited_until.take_if(|late| now >= *late).is_some() {
            (self.errors.timeouts, self.in_doubt) = (self.errors.timeouts + 1, true);
            reports.push(Report::Errors { device: self.device, counts: self.errors });
        }
        if self.awaited_until.is_some() || now < self.next_request {
            return None;
        }
        // A part of a line that has already arrived is not the answer to this request.
        self.splitter = Splitter::default();
        self.next_request = now + device.profile.interval;
        self.awaited_until =
            Some(now + port.timeout + (request.len() as f64 + REPLY_BYTES) * port.byte_time());
        Some(request.as_bytes())
    }

    fn deadline(&self) -> Moment {
        match self.rig.devices[self.device].profile.request {
            Some(_) => self.awaited_until.unwrap_or(self.next_request),
            None => Moment::NEVER,
        }
    }

    fn is_awaiting(&self) -> bool {
        self.alive_at <= self.deaf_until
    }

    /// A serial port is left open, since opening it restarts many boards.
    fn is_stuck(&self, now: Moment) -> bool {
        let device = &self.rig.devices[self.device];
        self.rig.ports[device.port].is_on_network()
            && now - self.alive_at > HUNG_AFTER + 2.0 * device.profile.interval
    }

    fn last_request(&self) -> String {
        format!("{}: give a reading", self.rig.devices[self.device].name)
    }
}
