//! The simulated rig: physics and devices behind a byte stream, so that the real drivers are used.
//!
//! The simulator takes the bytes of a request, brings the physics up to that time, and builds the reply. The
//! reply arrives after the time that the device and the wire would take. Register maps and line formats come
//! from the profiles, so the simulator serves any rig file.

mod board;
mod drive;
mod fault;
mod modbus;
mod pipe;
mod pipework;
mod plant;
mod printing;
mod requests;
mod sensors;
mod specimen;
mod tank;
#[cfg(test)]
mod tests;
mod trouble;
pub mod valve;
mod wire;
pub mod wiring;

use std::collections::HashMap;
use std::sync::Arc;

pub use fault::Fault;
pub use plant::Plant;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use sensors::Sensors;
pub use trouble::Trouble;
use trouble::Troubles;
use wire::Wire;

use crate::formats::{Protocol, RegisterTable, Rig};
use crate::hydraulics::pipe::Pipe;
use crate::protocol::framing::rtu::{silent_interval, with_crc};
use crate::protocol::framing::{Framing, tcp};
use crate::sample::TankId;
use crate::time::{Moment, Seconds};

/// The time that a device takes before it answers, in seconds.
const TURNAROUND: Seconds = Seconds(0.002);
const LONGEST_REQUEST: usize = 260;
/// The seconds for which a gateway with its factory settings waits for a dead device, and its exception then.
const GATEWAY_WAIT: Seconds = Seconds(2.0);
const NO_ANSWER: u8 = 11;
const UNPLUGGED_FOR: Seconds = Seconds(2.0);
/// The share of replies that a noisy line loses. The next constants are the shares that are garbled and late,
/// and the delay in seconds.
const LOST: f64 = 0.01;
const GARBLED: f64 = 0.01;
const LATE: f64 = 0.005;
const LATE_BY: Seconds = Seconds(0.3);

pub struct Simulator {
    rig: Arc<Rig>,
    pub plant: Plant,
    sensors: Sensors,
    random: Pcg64Mcg,
    wires: Vec<Wire>,
    /// What each device would keep, if it were a board that fails safe.
    boards: Vec<board::Board>,
    /// The troubles of each device.
    troubles: Vec<Troubles>,
    /// What each relay and analog output was last told, by device, table and terminal.
    idle_terminals: HashMap<(usize, RegisterTable, usize), u16>,
    /// The number of Modbus requests that came before the line had been silent for long enough.
    pub short_gaps: u64,
}

impl Simulator {
    /// Creates a simulator. `salt` varies the noise between simulations that share the rig's seed.
    pub fn new(rig: Arc<Rig>, salt: u64, now: Moment) -> Self {
        let truth = rig.simulation.clone().unwrap_or_default();
        let mut random = Pcg64Mcg::seed_from_u64(truth.seed ^ salt.rotate_left(32));
        let prints = |port: usize| {
            rig.devices.iter().position(|device| {
                device.port == port
                    && device.profile.protocol != Protocol::Modbus
                    && device.profile.request.is_none()
            })
        };
        let wires = (0..rig.ports.len())
            .map(|port| Wire::new(prints(port).map(|device| (device, now))))
            .collect();
        let sensors = Sensors::new(&rig, &truth, &mut random);
        Self {
            plant: Plant::new(Arc::clone(&rig), truth, random.random(), now),
            sensors,
            random,
            wires,
            troubles: rig.devices.iter().map(|_| Troubles::default()).collect(),
            boards: vec![board::Board::starting(now); rig.devices.len()],
            idle_terminals: HashMap::new(),
            short_gaps: 0,
            rig,
        }
    }

    /// Says what kind of line a port is. With Modbus TCP, a gateway stands between the port and its bus.
    pub fn frame(&mut self, port: usize, framing: Framing, is_on_network: bool) {
        (self.wires[port].framing, self.wires[port].is_on_network) = (framing, is_on_network);
    }

    /// Notes that the controller has opened a port afresh, which cures what was wrong with the old connection.
    pub fn reopen(&mut self, port: usize) {
        self.wires[port].reopen();
        let devices = self.rig.devices.iter().zip(&mut self.troubles);
        for (_, troubles) in devices.filter(|(device, _)| device.port == port) {
            troubles.spend(Trouble::OneBehind);
            troubles.spend(Trouble::PortStuck);
        }
    }

    pub fn has_hung_up(&self, port: usize) -> bool {
        self.wires[port].has_hung_up
    }

    pub fn mount(&mut self, pipe: Arc<Pipe>) {
        self.plant.mount(pipe);
    }

    pub fn inject(&mut self, now: Moment, fault: Fault) {
        self.plant.advance(now);
        self.plant.inject(fault);
    }

    /// Says whether a port's adapter is plugged in. A fault unplugs only the adapter of the drive's port.
    pub fn is_plugged(&self, now: Moment, port: usize) -> bool {
        let unplugged =
            self.plant.faults.since(Fault::Unplug).is_some_and(|since| now < since + UNPLUGGED_FOR);
        !unplugged || self.drive_port() != Some(port)
    }

    fn drive_port(&self) -> Option<usize> {
        Some(self.rig.devices[self.rig.pump.device()?].port)
    }

    fn is_mute(&self, device: usize) -> bool {
        let scale =
            self.rig.tank(TankId::Outflow).and_then(|tank| self.rig.channels[tank.channel].wiring);
        let faults = &self.plant.faults;
        self.troubles[device].is_silent(self.plant.now)
            || faults.has(Fault::ScaleSilent) && scale.is_some_and(|scale| scale.device == device)
            || faults.has(Fault::DeadBus)
                && self.drive_port() == Some(self.rig.devices[device].port)
    }

    /// Takes bytes that the controller began to send at `now`.
    pub fn write(&mut self, now: Moment, port: usize, bytes: &[u8]) {
        let Some(first) = self.rig.devices.iter().position(|device| device.port == port) else {
            return;
        };
        if self.has_hung_up(port) || self.line_has(port, Trouble::PortStuck) {
            return;
        }
        self.plant.advance(now);
        let sent = now + bytes.len() as f64 * self.rig.ports[port].byte_time();
        let mut heard = std::mem::take(&mut self.wires[port].heard);
        heard.extend(bytes);
        let is_modbus = self.rig.devices[first].profile.protocol == Protocol::Modbus;
        if is_modbus && self.wires[port].framing == Framing::Tcp {
            while let Some((transaction, body)) = tcp::take_request(&mut heard) {
                self.wires[port].waiting.push_back((Some(transaction), body));
            }
            self.work_gateway(now, port);
        } else if is_modbus {
            if self.plant.faults.has(Fault::Echo) {
                self.wires[port].queue(sent, bytes.to_vec());
            }
            let silence = silent_interval(self.rig.ports[port].baud);
            self.short_gaps += u64::from(
                self.wires[port]
                    .last_delivery
                    .is_some_and(|then| now - then < silence - Seconds(1e-9)),
            );
            while let Some(body) = requests::take_frame(&mut heard) {
                self.answer(sent + silence, port, &body, None);
            }
        } else {
            let request =
                self.rig.devices[first].profile.request.as_deref().unwrap_or_default().as_bytes();
            let asked = !request.is_empty() && heard.ends_with(request);
            heard.drain(..heard.len() - if asked { 0 } else { heard.len().min(request.len()) });
            if asked {
                self.print(sent + TURNAROUND, first);
            }
        }
        heard.drain(..heard.len().saturating_sub(LONGEST_REQUEST));
        self.wires[port].heard = heard;
    }

    fn device_at(&self, port: usize, unit: u8) -> Option<usize> {
        self.rig.devices.iter().position(|device| (device.port, device.unit) == (port, unit))
    }

    /// Lets a gateway pass on the requests in its queue, until it has to wait for a dead device.
    fn work_gateway(&mut self, now: Moment, port: usize) {
        while now >= self.wires[port].busy_until
            && let Some((transaction, body)) = self.wires[port].waiting.pop_front()
        {
            self.plant.advance(now);
            let device = self.device_at(port, body[0]);
            if device.is_some_and(|device| self.troubles[device].has(Trouble::HoldsGateway)) {
                let (wire, reply) = (&mut self.wires[port], requests::exception(&body, NO_ANSWER));
                wire.busy_until = now + GATEWAY_WAIT;
                if let Some(transaction) = transaction {
                    wire.queue(wire.busy_until, tcp::wrap(transaction, &reply));
                }
            } else {
                let sent = now + (body.len() + 6) as f64 * self.rig.ports[port].byte_time();
                // The request of a connection that has since been closed is still carried out.
                let queued = self.wires[port].outgoing.len();
                self.answer(sent, port, &body, transaction.or(Some(0)));
                if transaction.is_none() {
                    self.wires[port].outgoing.truncate(queued);
                }
            }
        }
    }

    fn answer(&mut self, at: Moment, port: usize, body: &[u8], transaction: Option<u16>) {
        let Some(device) = self.device_at(port, body[0]).filter(|&device| !self.is_mute(device))
        else {
            return;
        };
        let Some(mut reply) =
            requests::answer(body, |request| self.serve_in_trouble(device, request))
        else {
            return;
        };
        if transaction.is_some() && self.troubles[device].has(Trouble::UnitZero) {
            reply[0] = 0;
        }
        let mut frame = match transaction {
            Some(transaction) => tcp::wrap(transaction, &reply),
            None => self.on_the_wire(port, with_crc(reply)),
        };
        if self.line_has(port, Trouble::OneBehind) {
            std::mem::swap(&mut frame, &mut self.wires[port].held_back);
        }
        if frame.is_empty() {
            return;
        }
        let thinking = match self.plant.truth.traits.latency {
            Seconds::ZERO => TURNAROUND,
            longest => longest * self.random.random_range(0.5..=1.0),
        };
        let mut arrival = at
            + thinking
            + self.troubles[device].delay()
            + frame.len() as f64 * self.rig.ports[port].byte_time();
        match self.plant.faults.has(Fault::Noise).then(|| self.random.random::<f64>()) {
            Some(luck) if luck < LOST => return,
            // A gateway drops a frame whose CRC is wrong.
            Some(luck) if luck < LOST + GARBLED && transaction.is_some() => return,
            Some(luck) if luck < LOST + GARBLED => {
                let at = self.random.random_range(0..frame.len());
                frame[at] ^= 1 << self.random.random_range(0..8);
            }
            Some(luck) if luck < LOST + GARBLED + LATE => arrival += LATE_BY,
            _ => {}
        }
        if transaction.is_some() {
            // A stream may be cut anywhere.
            let rest = frame.split_off(self.random.random_range(1..frame.len()));
            self.wires[port].queue(arrival - TURNAROUND / 2.0, std::mem::replace(&mut frame, rest));
        }
        self.wires[port].queue(arrival, frame);
    }

    fn print(&mut self, at: Moment, device: usize) {
        let lost = [Trouble::RequestLost, Trouble::ReplyLost];
        if self.is_mute(device) || lost.into_iter().any(|lost| self.troubles[device].spend(lost)) {
            return;
        }
        let (mut line, port) = (self.line_of(device), self.rig.devices[device].port);
        let troubles = &mut self.troubles[device];
        if troubles.is_frozen() {
            let frozen = troubles.line.get_or_insert_with(|| line.clone());
            line.clone_from(frozen);
        }
        let (delay, line) = (troubles.delay(), self.on_the_wire(port, line));
        let arrival = at + delay + line.len() as f64 * self.rig.ports[port].byte_time();
        self.wires[port].queue(arrival, line);
    }

    /// Returns when [`Simulator::read`] next has something to do.
    pub fn next_event(&self) -> Moment {
        self.wires.iter().map(Wire::next_event).fold(Moment::NEVER, Moment::min)
    }

    /// Returns the next bytes that have reached the controller's end of `port` by `now`.
    pub fn read(&mut self, now: Moment, port: usize) -> Option<Vec<u8>> {
        if let Some((device, due)) = self.wires[port].printer.filter(|printer| printer.1 <= now) {
            self.wires[port].printer = Some((
                device,
                due.max(now - Seconds(1.0)) + self.rig.devices[device].profile.interval,
            ));
            self.plant.advance(now);
            self.print(now, device);
        }
        self.work_gateway(now, port);
        let (_, bytes) = self.wires[port].outgoing.pop_front_if(|bytes| bytes.0 <= now)?;
        let is_taken = self.line_has(port, Trouble::PortStuck) || self.is_overheard(port, now);
        let hangs_up = self.line_has(port, Trouble::HangsUp);
        let wire = &mut self.wires[port];
        wire.last_delivery = Some(now);
        wire.has_hung_up |= hangs_up && wire.is_on_network && wire.outgoing.is_empty();
        if is_taken { self.read(now, port) } else { Some(bytes) }
    }
}
