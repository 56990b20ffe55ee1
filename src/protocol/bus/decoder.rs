//! Turns the register words that a bus has read into the values of signals.
//!
//! The device's profile says where each value is and how it is scaled. An input gives no reading if its status
//! word is bad, or if its time stamp has stopped moving.

use super::polls::Polls;
use super::writes::relay_timer;
use crate::formats::{Register, RegisterTable, Rig};
use crate::protocol::WatchdogState;
use crate::protocol::counter::Counter;
use crate::sample::{Invalid, Raw, RawValue, Signal, recorded};
use crate::time::{Moment, Seconds};

/// The multiple of its longest wait after which an unchanged time stamp is stale. It must also have been
/// unchanged for `LEAST_STALE` seconds.
const STALE_AFTER_WAITS: f64 = 3.0;
const LEAST_STALE: Seconds = Seconds(2.0);

pub struct RegisterDecoder {
    /// The time stamp of each channel.
    stamps: Vec<Stamp>,
    counters: Vec<Counter>,
}

/// The time stamp of an input's last conversion.
#[derive(Clone, Copy, Default)]
struct Stamp {
    word: Option<u16>,
    moved: Option<Moment>,
    /// The longest time between two changes, in seconds. It is `None` until the stamp has changed twice,
    /// because a register that never changes is not a time stamp.
    longest_wait: Option<Seconds>,
}

impl Stamp {
    fn is_stale(&mut self, word: u16, now: Moment) -> bool {
        if self.word.replace(word).is_some_and(|before| before != word)
            && let Some(before) = self.moved.replace(now)
        {
            // The wait at most doubles at a time, so that one outage does not excuse every later one.
            let learn = |known: Seconds| (now - before).clamp(known, 2.0 * known.max(LEAST_STALE));
            self.longest_wait = Some(self.longest_wait.map_or(now - before, learn));
        }
        let allowed = self.longest_wait.map(|wait| (STALE_AFTER_WAITS * wait).max(LEAST_STALE));
        self.moved.zip(allowed).is_some_and(|(moved, allowed)| now - moved > allowed)
    }
}

impl RegisterDecoder {
    pub fn new(rig: &Rig) -> Self {
        let stamps = vec![Stamp::default(); rig.channels.len()];
        Self { stamps, counters: vec![Counter::default(); rig.channels.len()] }
    }

    /// Returns the values that a poll has just brought.
    pub fn values(
        &mut self,
        rig: &Rig,
        polls: &Polls,
        poll: usize,
        now: Moment,
    ) -> Vec<(Signal, RawValue)> {
        let poll = &polls.0[poll];
        let value = |&signal: &Signal| {
            let value = self.value(rig, polls, poll.device, signal, now);
            (signal, value.unwrap_or(Err(Invalid::NotReady)))
        };
        poll.signals.iter().map(value).collect()
    }

    fn value(
        &mut self,
        rig: &Rig,
        polls: &Polls,
        device: usize,
        signal: Signal,
        now: Moment,
    ) -> Option<RawValue> {
        let profile = &rig.devices[device].profile;
        let word = |register: Register| polls.word(device, register.table, register.address);
        let drive = profile.drive.as_ref();
        let hertz = || {
            let output = drive?.output_frequency;
            Some(
                polls.number(device, output.register)?
                    * output.step(rig.pump.curve.rated_frequency),
            )
        };
        Some(match signal {
            Signal::Channel(index) => {
                let channel = &rig.channels[index];
                let input = &profile.inputs[channel.wiring?.terminal];
                let beside = |address| polls.word(device, input.register.table, address);
                let status = match &input.status {
                    Some(status) => status.judge(beside(status.address)?),
                    None => Ok(()),
                };
                if let Some(address) = input.stamp
                    && self.stamps[index].is_stale(beside(address)?, now)
                {
                    return Some(status.and(Err(Invalid::NotReady)));
                }
                let signal = status.and(input.value(polls.number(device, input.register)?));
                self.counters[index].read(channel, input.register, signal, now)
            }
            Signal::DriveFrequency => match hertz()? {
                hertz if hertz.is_finite() => Ok(Raw(recorded(hertz.abs(), 3))),
                _ => Err(Invalid::Failed),
            },
            Signal::PumpRunning if let Some(wired) = rig.pump.wired() => {
                let coil = profile.outputs[wired.relay.terminal].coil;
                Ok(Raw::switch(polls.word(device, RegisterTable::Coil, coil)? != 0))
            }
            Signal::PumpOutput => {
                let wired = rig.pump.wired()?;
                let address = profile.analog_outputs[wired.output.terminal].address;
                Ok(Raw(recorded(
                    wired.share_of(polls.word(device, RegisterTable::Holding, address)?),
                    5,
                )))
            }
            Signal::Contact(contact) => {
                let input = &profile.contacts[rig.contact(contact)?.terminal];
                Ok(Raw::switch(word(input.register())? & input.mask != 0))
            }
            Signal::PumpRunning => {
                let running = drive?.running;
                Ok(Raw::switch(word(running.register)? & running.mask == running.equals))
            }
            Signal::DriveFault => {
                let bits = word(drive?.fault.register)? & drive?.fault.mask;
                Ok(if drive?.has_fault_codes() {
                    Raw(f64::from(bits))
                } else {
                    Raw::switch(bits != 0)
                })
            }
            Signal::DrainClosed(id) => {
                let tank = rig.tank(id)?;
                let coil = profile.outputs[tank.drain?.terminal].coil;
                let energised = polls.word(device, RegisterTable::Coil, coil)? != 0;
                Ok(Raw::switch(energised == tank.energised_closes))
            }
            _ => return None,
        })
    }
}

pub fn watchdog(rig: &Rig, polls: &Polls) -> WatchdogState {
    if rig.pump.wired().is_some() {
        let timer = relay_timer(rig).map(|timer| timer.1);
        return timer
            .or(rig.failsafe().map(|it| it.silence))
            .map_or(WatchdogState::Off, WatchdogState::Stops);
    }
    let state = || {
        let (device, watchdog) = (rig.pump.device()?, rig.drive()?.watchdog.as_ref()?);
        let seconds =
            Seconds(polls.number(device, watchdog.time.register)? * watchdog.time.step(1.0));
        let action = polls.word(device, watchdog.action.table, watchdog.action.address)?;
        let stops = watchdog.stops.contains(&action) && seconds > Seconds::ZERO;
        Some(if stops { WatchdogState::Stops(seconds) } else { WatchdogState::Off })
    };
    state().unwrap_or(WatchdogState::Unknown)
}
