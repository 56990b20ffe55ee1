//! Listens to a rig without commanding it, and works out why a device is not heard properly.
//!
//! A survey runs the normal drivers for some seconds and keeps what they report. The error counts show whether
//! a device is silent, garbled or refusing, and each case has its own advice. To test a guess, the survey is
//! repeated on a copy of the rig with other settings. These may be the unit address, the serial settings or the
//! word order.

use std::sync::Arc;

use super::{Link, PortPaths, Reports, Speed};
use crate::error::{Error, Result};
use crate::formats::{Parity, Port, Protocol, Rig};
use crate::protocol::{Dropped, LineErrors, LineNotes, Report, WatchdogState};
use crate::sample::{Contact, Invalid, Raw, RawValue, Signal};
use crate::time::{Moment, Seconds};
use crate::units::show;

const BAUD_RATES: [u32; 8] = [9600, 19_200, 38_400, 115_200, 57_600, 4800, 2400, 1200];
const HIGHEST_SEARCHED_UNIT: u8 = 32;
/// The seconds by which a gateway may lengthen a survey, and that the other devices get once it is free again.
const LONGEST_HOLDUP: Seconds = Seconds(9.0);
const AFTER_A_HOLDUP: Seconds = Seconds(1.0);
/// The time for which each other setting is tried, in seconds.
const TRIAL_TIME: Seconds = Seconds(0.3);
/// The share of exchanges that may fail before a line counts as poor.
const POOR_LINE: f64 = 0.01;

/// A function that listens to a variant of the rig for some seconds.
pub type Listen<'a> = dyn Fn(&Rig, Seconds) -> Result<Survey> + 'a;

#[derive(Debug)]
pub struct Survey {
    /// Every raw value of each signal.
    values: Vec<Vec<RawValue>>,
    pub errors: Vec<LineErrors>,
    pub watchdog: Option<WatchdogState>,
    notes: LineNotes,
    warnings: Vec<String>,
    /// For each device, how many replies gave its channels, and how many of those were the same as the last.
    repeats: Vec<[usize; 2]>,
}

impl Survey {
    pub fn take(rig: &Rig, paths: &PortPaths, seconds: Seconds) -> Result<Self> {
        Self::through(
            super::connect(&Arc::new(rig.clone()), paths, Speed::Max, Moment::START)?.as_mut(),
            rig,
            seconds,
        )
    }

    pub fn through(link: &mut dyn Link, rig: &Rig, seconds: Seconds) -> Result<Self> {
        let devices = rig.devices.len();
        let mut seen = Self {
            values: vec![Vec::new(); Signal::BUILT_IN.len() + rig.channels.len()],
            errors: vec![LineErrors::default(); devices],
            watchdog: None,
            notes: LineNotes::new(rig),
            warnings: Vec::new(),
            repeats: vec![[0; 2]; devices],
        };
        let (mut reports, mut now) = (Reports::new(), Moment::START);
        // A slow board's first line is joined in its middle, so it must print twice more.
        let slowest =
            rig.devices.iter().filter(|it| it.is_read && it.profile.protocol != Protocol::Modbus);
        let slowest = slowest.map(|it| it.profile.interval).fold(Seconds::ZERO, Seconds::max);
        let seconds = if seconds > TRIAL_TIME { seconds.max(2.5 * slowest) } else { seconds };
        let usual_end = Moment::START + seconds + rig.longest_startup();
        let (mut end, has_gateway) = (usual_end, rig.ports.iter().any(Port::is_on_network));
        while rig.ports.iter().any(|port| port.in_use) && now < end {
            now = link.wait(Seconds(0.05), &mut reports);
            reports.drain(..).try_for_each(|(_, report)| seen.take_report(rig, report))?;
            // The devices behind a dead one must not pass for dead because a gateway kept them waiting.
            if has_gateway && seen.notes.is_held_up() && seen.is_anything_unheard(rig) {
                end = end.max(now + AFTER_A_HOLDUP).min(usual_end + LONGEST_HOLDUP);
            }
        }
        Ok(seen)
    }

    fn take_report(&mut self, rig: &Rig, report: Report) -> Result<()> {
        self.warnings.extend(self.notes.take(rig, &report));
        match report {
            Report::Values(values) => {
                let channels =
                    || values.iter().filter(|value| matches!(value.0, Signal::Channel(_)));
                if let Some(device) = channels().find_map(|value| rig.device_of(value.0)) {
                    let is_same = channels()
                        .all(|(signal, value)| self.values(*signal).last() == Some(value));
                    self.repeats[device][0] += 1;
                    self.repeats[device][1] += usize::from(is_same);
                }
                for (signal, value) in values {
                    self.values[signal.index()].push(value);
                }
            }
            Report::Errors { device, counts } => self.errors[device] = counts,
            Report::Watchdog(state) => self.watchdog = Some(state),
            Report::Dropped { device, why, is_news: false } if why != Dropped::Restart => {
                self.warnings.push(format!("earlier, {}", why.describe(&rig.devices[device].name)));
            }
            Report::PortLost { port, detail } if !rig.ports[port].is_on_network() => {
                let cause = format!("port {} was lost: {detail}", rig.ports[port].name);
                return Err(Error::failed(cause, rig.ports[port].advice_on_loss()));
            }
            _ => {}
        }
        Ok(())
    }

    /// Says whether more devices are silent than the one for which a gateway may be waiting.
    fn is_anything_unheard(&self, rig: &Rig) -> bool {
        (0..rig.devices.len()).filter(|&device| self.is_silent(rig, device)).count() > 1
    }

    /// Says whether a device that the rig reads has given no reading.
    pub fn is_silent(&self, rig: &Rig, device: usize) -> bool {
        rig.devices[device].is_read && self.replies(rig, device) == Some(0)
    }

    /// Says whether a device answered at all, even with a refusal.
    pub fn has_answered(&self, rig: &Rig, device: usize) -> bool {
        self.replies(rig, device) > Some(0) || self.errors[device].refused > 0
    }

    /// Returns how many replies gave a device's channels, and how many of those only repeated the one before.
    pub fn repeats(&self, device: usize) -> [usize; 2] {
        self.repeats[device]
    }

    pub fn values(&self, signal: Signal) -> &[RawValue] {
        &self.values[signal.index()]
    }

    fn last(&self, signal: Signal) -> Option<f64> {
        Some(self.values(signal).last()?.ok()?.0)
    }

    pub fn is_on(&self, signal: Signal) -> bool {
        self.last(signal).is_some_and(|value| value > 0.5)
    }

    /// Returns the fewest replies that any signal of a device got, or `None` if the rig asks the device for
    /// nothing.
    fn replies(&self, rig: &Rig, device: usize) -> Option<usize> {
        signals_of(rig, device).into_iter().map(|signal| self.values(signal).len()).min()
    }

    /// Returns a few words on what a device is doing.
    pub fn state(&self, rig: &Rig, device: usize) -> String {
        let mut words = Vec::new();
        match self.replies(rig, device) {
            None => return "not used".to_owned(),
            Some(0) => return "NO READING".to_owned(),
            Some(_) if rig.pump.device() == Some(device) => {
                words.push(
                    if self.is_on(Signal::PumpRunning) { "RUNNING" } else { "stopped" }.to_owned(),
                );
                words.push(match self.watchdog {
                    Some(WatchdogState::Stops(seconds)) => {
                        format!("watchdog {}", show(seconds.0, "s"))
                    }
                    Some(WatchdogState::Off) => "watchdog off".to_owned(),
                    _ => "no watchdog".to_owned(),
                });
            }
            Some(_) => {}
        }
        let drains =
            rig.tanks.iter().filter(|tank| tank.drain.is_some_and(|drain| drain.device == device));
        words.extend(drains.map(|tank| {
            format!(
                "{} {}",
                tank.id.name(),
                if self.is_on(Signal::DrainClosed(tank.id)) { "CLOSED" } else { "open" }
            )
        }));
        if let Some(share) = self
            .last(Signal::PumpOutput)
            .filter(|_| rig.device_of(Signal::PumpOutput) == Some(device))
        {
            words.push(format!("output at {:.0} %", 100.0 * share));
        }
        let contacts = rig.contacts.iter().filter(|wired| wired.1.device == device);
        words.extend(contacts.map(|&(contact, _)| {
            format!(
                "{} {}",
                contact.key(),
                if self.is_on(Signal::Contact(contact)) { "closed" } else { "open" }
            )
        }));
        if words.is_empty() { "answers".to_owned() } else { words.join(", ") }
    }

    /// Returns the problems that would not fail a run at once, but that deserve a look.
    pub fn cautions(&self, rig: &Rig) -> Vec<String> {
        let mut cautions = self.warnings.clone();
        let level = |channel: usize| {
            rig.channels[channel].read(*self.values(Signal::Channel(channel)).last()?).ok()
        };
        if self.is_on(Signal::PumpRunning) {
            cautions.push("THE PUMP IS RUNNING; `pipebench stop` stops it".to_owned());
        } else if let Some(pressure) =
            level(rig.pressure_channel).filter(|&pressure| pressure >= rig.limits.rest_pressure)
        {
            cautions.push(format!(
                "the inlet reads {} at rest, which is above `rest_pressure`: a run will ask for the supply valve to be shut",
                show(pressure, "MPa")
            ));
        }
        for tank in rig
            .tanks
            .iter()
            .filter(|tank| level(tank.channel).is_some_and(|level| level - tank.tare > tank.empty))
        {
            cautions.push(format!(
                "the {} tank does not read as empty: drain it, or give it a `tare`",
                tank.id.name()
            ));
        }
        for (index, (device, errors)) in rig.devices.iter().zip(&self.errors).enumerate() {
            let (failed, replies) =
                (errors.timeouts + errors.corrupt, self.replies(rig, index).unwrap_or(0));
            if replies > 0 && failed as f64 > POOR_LINE * replies as f64 {
                let check = if rig.ports[device.port].is_on_network() {
                    "the network and the line behind the gateway, or raise the port's `timeout`"
                } else {
                    "termination and shielding, or raise the port's `timeout` or `gap`"
                };
                cautions.push(format!(
                    "{} failed {failed} times in {replies} readings: check {check}",
                    device.name
                ));
            }
        }
        cautions
    }
}

fn signals_of(rig: &Rig, device: usize) -> Vec<Signal> {
    rig.signals().filter(|&signal| rig.device_of(signal) == Some(device)).collect()
}

/// Returns each problem with its likely cause. With `search`, other settings are tried on silent devices.
pub fn diagnose(rig: &Rig, seen: &Survey, search: bool, listen: &Listen<'_>) -> Vec<Error> {
    let mut problems = Vec::new();
    for device in (0..rig.devices.len()).filter(|&device| seen.replies(rig, device) == Some(0)) {
        let is_serial = !rig.ports[rig.devices[device].port].is_on_network();
        let found = (search && is_serial).then(|| find(rig, device, listen)).flatten();
        let (cause, remedy) = unheard(rig, seen, device, search);
        problems.push(Error::failed(cause, found.unwrap_or(remedy)));
    }
    problems.extend((0..rig.channels.len()).filter_map(|index| misread(rig, seen, index, listen)));
    let fault = seen.last(Signal::DriveFault).filter(|&code| code > 0.0);
    if let Some((drive, code)) = rig.drive().zip(fault) {
        problems.push(Error::failed(
            drive.describe_old_fault(code),
            "read its display, cure the cause, and reset it there",
        ));
    }
    let open = rig.contacts.iter().map(|wired| wired.0).filter(|&contact| {
        contact != Contact::PumpRunning && seen.last(Signal::Contact(contact)) == Some(0.0)
    });
    problems.extend(open.map(|contact| {
        Error::failed(
            format!("the {} is open", contact.name()),
            "it must be closed while all is well: release or reset it, use its normally closed terminals, and check its wire and `input`",
        )
    }));
    problems
}

fn unheard(rig: &Rig, seen: &Survey, index: usize, searched: bool) -> (String, String) {
    let (device, errors) = (&rig.devices[index], seen.errors[index]);
    let (name, port) = (&device.name, &rig.ports[device.port]);
    let settings = port.describe();
    let more = if searched { "" } else { "; `check --search` tries other settings" };
    let others_answer = (0..rig.devices.len())
        .any(|other| rig.devices[other].port == device.port && seen.has_answered(rig, other));
    if errors.refused > 0 {
        let why = seen.notes.refusal(index).unwrap_or("it does not know the request");
        let remedy = "the line is right, but the profile or the unit address is not: addresses count from 0, and holding and input registers differ";
        (format!("{name} answers, but refuses to be read: {why}"), remedy.to_owned())
    } else if let Some((why, remedy)) = seen.notes.certain_cause(rig, index) {
        (format!("{name} gives no reading: {why}"), remedy)
    } else if port.is_on_network() {
        let remedy = match (others_answer, device.is_modbus()) {
            (true, _) => format!("check its power, its cable to the gateway, and that it is set to unit address {}", device.unit),
            (false, true) => "check that tcp:// (Modbus TCP) and rtu-tcp:// (a plain serial server) are not swapped, the number after the colon, and the serial line behind the gateway".to_owned(),
            (false, false) => "check its power, the number after the colon, and the serial line behind the server".to_owned(),
        };
        (format!("{name} is silent at {settings}"), remedy)
    } else if errors.corrupt > 0 {
        (
            format!("{name} sends garbage at {settings}"),
            format!(
                "the baud rate or the parity is probably wrong, or else the profile, or a reply takes longer than `timeout`{more}"
            ),
        )
    } else if others_answer {
        (
            format!(
                "{name} is silent at unit address {}, though others on its port answer",
                device.unit
            ),
            format!(
                "its unit address is probably wrong, or it is off, or not set to {settings}{more}"
            ),
        )
    } else {
        let own = match (device.profile.protocol, &device.profile.request) {
            (Protocol::Modbus, _) => {
                "the unit address, that A and B are not swapped, and that it is in RTU mode"
            }
            (_, Some(_)) => "whether it needs a null-modem cable, and its handshake",
            (_, None) => "that it is set to print continuously",
        };
        (
            format!("{name} is silent at {settings}"),
            format!("check its power, the port's path, the baud rate and parity, {own}{more}"),
        )
    }
}

/// Returns the usual unit addresses that no device of the rig has on a port.
pub fn free_units(rig: &Rig, port: usize) -> impl DoubleEndedIterator<Item = u8> {
    let is_free = move |unit: &u8| rig.devices.iter().all(|it| (it.port, it.unit) != (port, *unit));
    (1..=HIGHEST_SEARCHED_UNIT).chain([247]).filter(is_free)
}

/// Tries the likeliest other settings, and says which one the device answers at.
fn find(rig: &Rig, index: usize, listen: &Listen<'_>) -> Option<String> {
    let (alone, device) = (rig.with_only_device(index), &rig.devices[index]);
    let is_modbus = device.profile.protocol == Protocol::Modbus;
    let answers = |variant: &Rig, seconds: Seconds| {
        listen(variant, seconds).is_ok_and(|seen| {
            seen.errors[index].refused > 0
                || signals_of(rig, index).iter().any(|&signal| !seen.values(signal).is_empty())
        })
    };
    for unit in free_units(rig, device.port).filter(|_| is_modbus) {
        let mut variant = alone.clone();
        variant.devices[index].unit = unit;
        if answers(&variant, TRIAL_TIME / 2.0) {
            return Some(format!(
                "a device answers at unit address {unit}: if it is this one, set `unit = {unit}`"
            ));
        }
    }
    let framings = [
        (8, Parity::None),
        (8, Parity::Even),
        (8, Parity::Odd),
        (7, Parity::Even),
        (7, Parity::Odd),
    ];
    for baud in BAUD_RATES {
        for (data_bits, parity) in
            framings.into_iter().filter(|framing| !is_modbus || framing.0 == 8)
        {
            let mut variant = alone.clone();
            let port = &mut variant.ports[device.port];
            (port.baud, port.data_bits, port.parity) = (baud, data_bits, parity);
            let (settings, seconds) = (port.settings(), TRIAL_TIME + 60.0 * port.byte_time());
            if answers(&variant, seconds) {
                return Some(format!(
                    "it answers at {settings}: set the port's `baud` and `framing`, or the device"
                ));
            }
        }
    }
    None
}

fn misread(rig: &Rig, seen: &Survey, index: usize, listen: &Listen<'_>) -> Option<Error> {
    let (channel, signal) = (&rig.channels[index], Signal::Channel(index));
    let wiring = channel.wiring?;
    let verdicts = |seen: &Survey| {
        seen.values(signal).iter().map(|&raw| channel.read(raw)).collect::<Vec<_>>()
    };
    let all_zero = |seen: &Survey| seen.values(signal).iter().all(|&raw| raw == Ok(Raw(0.0)));
    let values = verdicts(seen);
    let invalid = match values.last()? {
        Err(Invalid::NotReady) if values.iter().all(Result::is_err) => Some(Invalid::NotReady),
        _ => values
            .iter()
            .filter_map(|value| value.err())
            .find(|&invalid| invalid != Invalid::NotReady),
    };
    // A number whose words are swapped is far out of range. If it is a round float, it is almost zero instead.
    if rig.devices[wiring.device].profile.inputs[wiring.terminal].register.words() == 2
        && (invalid.is_some() || all_zero(seen))
    {
        let mut variant = rig.with_only_device(wiring.device);
        variant.devices[wiring.device].profile.inputs[wiring.terminal].register.low_word_first ^=
            true;
        if listen(&variant, TRIAL_TIME).is_ok_and(|swapped| {
            !all_zero(&swapped) && verdicts(&swapped).iter().all(Result::is_ok)
        }) {
            return Some(Error::failed(
                format!("{} makes sense only with its two words swapped", channel.name),
                "the word order is wrong: change `word_order` in its profile",
            ));
        }
    }
    let failure = format!("signals a failure: {}", channel.likely_failure());
    let (what, remedy) = match invalid? {
        Invalid::Failed => (&*failure, "check its wires, its supply, and the input's mode"),
        Invalid::NotReady => (
            "has no value to give",
            "check that the input is enabled; an SBI scale must once be stable, or its profile name a `unit`",
        ),
        _ => (
            "is out of range",
            "check the sensor and its wires, then the channel's `signal` and `range`, and the input's `type` and `scale`",
        ),
    };
    Some(Error::failed(format!("{} {what}", channel.name), remedy))
}
