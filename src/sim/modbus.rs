//! The simulated Modbus devices' registers.
//!
//! The reply to a read is built from the plant's state at that moment. It starts as zeros, and each value that
//! the profile places in the requested range is filled in. A read that covers no known register gets an
//! exception. A write works the drive, a relay or an analog output.

use std::sync::Arc;

use super::Simulator;
use super::drive::WATCHDOG_TIME;
use crate::formats::{Control, Drive, Register, RegisterTable, Wiring};
use crate::protocol::modbus::{self, Reply, Request};
use crate::time::{Moment, Seconds};
use crate::units::Dimension;

const NO_SUCH_REGISTER: Reply = Reply::Exception(2);
const BAD_VALUE: Reply = Reply::Exception(3);

/// The reply to a read, as it is filled in.
struct ReadReply {
    table: RegisterTable,
    address: u16,
    words: Vec<u16>,
    known: bool,
}

impl ReadReply {
    fn covers(&self, register: Register) -> bool {
        let (start, from) = (usize::from(register.address), usize::from(self.address));
        register.table == self.table
            && start < from + self.words.len()
            && from < start + usize::from(register.words())
    }

    /// Puts a number into the reply, if the read covers its register. Several status bits may share a register,
    /// so the words are merged.
    fn put(&mut self, register: Register, number: f64) {
        if !self.covers(register) {
            return;
        }
        self.known = true;
        for (offset, word) in modbus::encode(register, number)
            .into_iter()
            .enumerate()
            .take(usize::from(register.words()))
        {
            let place =
                (usize::from(register.address) + offset).checked_sub(usize::from(self.address));
            if let Some(slot) = place.and_then(|place| self.words.get_mut(place)) {
                *slot |= word;
            }
        }
    }
}

impl Simulator {
    pub(super) fn serve(&mut self, device: usize, request: Request) -> Reply {
        let Some(failsafe) = self.rig.devices[device].profile.failsafe else {
            return self.carry_out(device, request);
        };
        self.guard(device, failsafe, false);
        let reply = match request {
            Request::WriteCoil { address, on } if address == failsafe.starve_coil => {
                self.boards[device].is_starving = on;
                Reply::Written
            }
            _ => self.carry_out(device, request),
        };
        self.guard(device, failsafe, true);
        reply
    }

    fn carry_out(&mut self, device: usize, request: Request) -> Reply {
        let rig = Arc::clone(&self.rig);
        let (profile, now) = (&rig.devices[device].profile, self.plant.now);
        let drive = profile.drive.as_ref().filter(|_| rig.pump.control == Control::Bus(device));
        match request {
            Request::Read { table, count, .. }
                if count == 0
                    || count > if table.holds_bits() { 2000 } else { profile.max_read } =>
            {
                BAD_VALUE
            }
            Request::Read { table, address, count } => {
                let mut page =
                    ReadReply { table, address, words: vec![0; usize::from(count)], known: false };
                self.read_inputs(device, &mut page);
                self.read_terminals(device, &mut page);
                if let Some(drive) = drive {
                    self.plant.drive.was_read(drive, now);
                    self.read_drive(device, drive, &mut page);
                }
                if page.known { Reply::Words(page.words) } else { NO_SUCH_REGISTER }
            }
            Request::WriteCoil { address, on } => {
                let terminal = profile.outputs.iter().position(|output| output.coil == address);
                self.switch_relay(device, terminal, on, Moment::NEVER)
            }
            Request::Pulse { address, tenths } => {
                let terminal = profile.outputs.iter().position(|out| out.timer == Some(address));
                self.switch_relay(device, terminal, true, now + Seconds(0.1 * f64::from(tenths)))
            }
            Request::WriteRegister { address, value, .. } => match drive {
                Some(drive) if address == drive.frequency.register.address => {
                    let hertz = modbus::decode(drive.frequency.register, [value, 0])
                        * drive.frequency.step(rig.pump.curve.rated_frequency);
                    self.plant.drive.set_frequency(drive, hertz, now);
                    Reply::Written
                }
                Some(drive) if self.plant.drive.control(drive, address, value, now) => {
                    Reply::Written
                }
                _ => self.set_output(device, address, value),
            },
        }
    }

    fn switch_relay(
        &mut self,
        device: usize,
        terminal: Option<usize>,
        on: bool,
        until: Moment,
    ) -> Reply {
        let Some(terminal) = terminal else { return NO_SUCH_REGISTER };
        let relay = Some(Wiring { device, terminal });
        for tank in self.rig.tanks.iter().filter(|tank| tank.drain == relay) {
            self.plant.closed[tank.id.index()] = on == tank.energised_closes;
            self.plant.closed_until[tank.id.index()] = until;
        }
        if self.rig.pump.wired().map(|wired| wired.relay) == relay {
            self.plant.terminals.relay = on.then_some(until);
            self.plant.follow_wires(Seconds::ZERO);
        }
        self.idle_terminals.insert((device, RegisterTable::Coil, terminal), u16::from(on));
        Reply::Written
    }

    fn set_output(&mut self, device: usize, address: u16, value: u16) -> Reply {
        let outputs = &self.rig.devices[device].profile.analog_outputs;
        let Some(terminal) = outputs.iter().position(|output| output.address == address) else {
            return NO_SUCH_REGISTER;
        };
        if self.rig.pump.wired().is_some_and(|wired| wired.output == Wiring { device, terminal }) {
            self.plant.terminals.counts = value;
        }
        self.idle_terminals.insert((device, RegisterTable::Holding, terminal), value);
        Reply::Written
    }

    /// Fills in the relays, analog outputs and contacts. An output with nothing wired to it keeps its last
    /// written value.
    fn read_terminals(&self, device: usize, page: &mut ReadReply) {
        let (rig, plant, profile) = (&self.rig, &self.plant, &self.rig.devices[device].profile);
        let idle = |table, terminal| {
            self.idle_terminals.get(&(device, table, terminal)).copied().unwrap_or(0)
        };
        let (wired, board) = (rig.pump.wired(), self.boards[device]);
        if let Some(failsafe) = profile.failsafe {
            page.put(failsafe.uptime, 1e3 * (plant.now - board.started).0);
            page.put(failsafe.last_drop, f64::from(board.last_drop));
        }
        if let Some(identity) = &profile.identity {
            for (word, address) in identity.words().into_iter().zip(identity.address..=u16::MAX) {
                page.put(Register::word(RegisterTable::Input, address), f64::from(word));
            }
        }
        for (terminal, output) in profile.outputs.iter().enumerate() {
            let here = Wiring { device, terminal };
            let is_on = match rig.tanks.iter().find(|tank| tank.drain == Some(here)) {
                Some(tank) => plant.closed[tank.id.index()] == tank.energised_closes,
                None if wired.is_some_and(|wired| wired.relay == here) => {
                    plant.terminals.relay.is_some()
                }
                None => idle(RegisterTable::Coil, terminal) != 0,
            };
            page.put(Register::word(RegisterTable::Coil, output.coil), f64::from(is_on));
        }
        for (terminal, output) in profile.analog_outputs.iter().enumerate() {
            let is_used = wired.is_some_and(|wired| wired.output == Wiring { device, terminal });
            let counts = if is_used {
                plant.terminals.counts
            } else {
                idle(RegisterTable::Holding, terminal)
            };
            page.put(Register::word(RegisterTable::Holding, output.address), f64::from(counts));
        }
        for (terminal, input) in profile.contacts.iter().enumerate() {
            let on_it = rig.contacts.iter().find(|wired| wired.1 == Wiring { device, terminal });
            let is_closed = on_it.is_some_and(|wired| plant.is_closed(wired.0));
            page.put(
                input.register(),
                f64::from(is_closed) * f64::from(input.mask & input.mask.wrapping_neg()),
            );
        }
    }

    fn read_inputs(&mut self, device: usize, page: &mut ReadReply) {
        let rig = Arc::clone(&self.rig);
        let profile = &rig.devices[device].profile;
        for (terminal, input) in profile.inputs.iter().enumerate() {
            let here = Some(Wiring { device, terminal });
            let index = rig.channels.iter().position(|channel| channel.wiring == here);
            let beside = |address| Register::word(input.register.table, address);
            let is_analog = matches!(input.unit.dimension, Dimension::Current | Dimension::Voltage);
            // A current or voltage input with nothing on it reads zero. A board says of any input that it is empty.
            let can_tell = profile.failsafe.is_some();
            let signal =
                index.filter(|_| page.covers(input.register)).map(|index| self.signal_of(index));
            if index.is_some() || is_analog || can_tell {
                page.put(input.register, signal.map_or(0.0, |signal| input.counts_for(signal)));
            }
            let status = input.status.as_ref().filter(|_| index.is_some() || can_tell);
            if let Some(status) = status {
                page.put(
                    beside(status.address),
                    f64::from(if index.is_some() { status.good } else { status.mask }),
                );
            }
            if let Some(address) = input.stamp.filter(|_| index.is_some()) {
                let taken = status
                    .filter(|status| status.address == address)
                    .map_or(0, |status| status.mask);
                let hundredths = (100.0 * self.plant.now.0) % f64::from(u16::MAX);
                page.put(beside(address), f64::from(hundredths as u16 & !taken));
            }
        }
    }

    fn read_drive(&self, device: usize, drive: &Drive, page: &mut ReadReply) {
        let (state, rated) = (&self.plant.drive, self.rig.pump.curve.rated_frequency);
        let Drive { running, fault, .. } = drive;
        page.put(
            drive.output_frequency.register,
            self.troubles[device].factor() * state.output / drive.output_frequency.step(rated),
        );
        page.put(
            running.register,
            f64::from(if state.running {
                running.equals
            } else if running.equals == 0 {
                running.mask
            } else {
                0
            }),
        );
        page.put(
            fault.register,
            f64::from(if state.tripped { fault.mask & fault.mask.wrapping_neg() } else { 0 }),
        );
        if let Some(watchdog) = &drive.watchdog {
            page.put(watchdog.time.register, WATCHDOG_TIME.0 / watchdog.time.step(1.0));
            page.put(watchdog.action, f64::from(watchdog.stops.first().copied().unwrap_or(0)));
        }
    }
}
