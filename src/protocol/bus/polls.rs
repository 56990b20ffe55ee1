//! Which registers a bus reads, how often, and what their words mean.

use crate::protocol::WatchdogState;
use crate::protocol::modbus::{self, Request};
use crate::sample::{Invalid, Signal, Value, recorded, switch};
use crate::setup::{Register, Rig, Role, Table};

/// Reading this many unwanted registers is quicker than a second exchange.
const BRIDGED_GAP: u16 = 2;
/// The shortest time between two reads, in seconds. A slow bus simply falls behind these.
const PRESSURE_PERIOD: f64 = 0.015;
const CHANNEL_PERIOD: f64 = 0.02;
const TANK_PERIOD: f64 = 0.05;
const DRIVE_PERIOD: f64 = 0.1;
const RELAY_PERIOD: f64 = 0.3;
/// Seconds by which taps give way to the drive, for each read that they take, and at most.
const SLACK_FOR_EACH: f64 = 0.2;
const MOST_SLACK: f64 = 1.2;
const ONCE: f64 = f64::INFINITY;

/// One read of consecutive registers.
#[derive(Debug)]
pub struct Poll {
    pub device: usize,
    table: Table,
    address: u16,
    count: u16,
    pub period: f64,
    pub due: f64,
    /// How late it may be. On a crowded bus, the drive must not queue behind every tap.
    pub slack: f64,
    signals: Vec<Signal>,
    /// The last reply; empty before the first.
    pub words: Vec<u16>,
    pub failures: u8,
}

impl Poll {
    pub fn request(&self) -> Request {
        Request::Read { table: self.table, address: self.address, count: self.count }
    }

    /// Whether it reads only taps and the like, which no interlock needs quickly.
    fn is_leisurely(&self) -> bool {
        matches!(self.signals.first(), Some(Signal::Channel(_))) && self.period < TANK_PERIOD
    }

    pub fn is_once(&self) -> bool {
        self.period.is_infinite()
    }

    pub fn reads(&self, signal: Signal) -> bool {
        self.signals.contains(&signal)
    }
}

#[derive(Debug)]
pub struct Polls(pub Vec<Poll>);

impl Polls {
    pub fn new(rig: &Rig, port: usize) -> Self {
        let mut needs = needs(rig);
        needs.retain(|need| rig.devices[need.device].port == port);
        needs.sort_by_key(|need| (need.device, need.is_once(), need.table, need.address));
        let mut polls: Vec<Poll> = Vec::new();
        for need in needs {
            let end = |poll: &Poll| u32::from(poll.address) + u32::from(poll.count);
            let joins = |poll: &&mut Poll| {
                (poll.device, poll.table, poll.is_once())
                    == (need.device, need.table, need.is_once())
                    && u32::from(need.address) <= end(poll) + u32::from(BRIDGED_GAP)
                    && end(&need) - u32::from(poll.address)
                        <= u32::from(rig.devices[need.device].profile.max_read)
            };
            match polls.last_mut().filter(joins) {
                Some(poll) => {
                    poll.count = poll.count.max(need.address - poll.address + need.count);
                    poll.period = poll.period.min(need.period);
                    poll.signals.extend(need.signals);
                    poll.signals.sort_by_key(|signal| signal.index());
                }
                None => polls.push(need),
            }
        }
        let crowd = polls.iter().filter(|poll| poll.is_leisurely()).count() as f64;
        for poll in &mut polls {
            poll.slack = match poll.signals.first() {
                _ if poll.is_leisurely() => (SLACK_FOR_EACH * (crowd - 1.0)).min(MOST_SLACK),
                Some(Signal::Channel(_) | Signal::DrainClosed(_)) => 0.3,
                _ => 0.0,
            };
        }
        Self(polls)
    }

    /// A read whose reply is of another length than that to any poll of the same device. Devices
    /// answer in order, so once it is answered no older reply is on its way. Two kinds alternate,
    /// so that a late reply to one fence cannot pass for the next.
    pub fn fence(&self, poll: usize, kind: bool) -> Request {
        let Poll { device, table, address, .. } = self.0[poll];
        let step = if table == Table::Coil { 8 } else { 1 };
        let taken = |fence: &Request| {
            self.0.iter().any(|poll| {
                (poll.device, poll.table) == (device, table)
                    && poll.request().reply_length() == fence.reply_length()
            })
        };
        let mut fences = (1..=125)
            .map(|size| Request::Read { table, address, count: size * step })
            .filter(|fence| !taken(fence));
        fences.nth(usize::from(kind)).unwrap_or_else(|| self.0[poll].request())
    }

    fn word(&self, device: usize, table: Table, address: u16) -> Option<u16> {
        let mut holders = self.0.iter().filter(|poll| (poll.device, poll.table) == (device, table));
        holders
            .find_map(|poll| poll.words.get(usize::from(address.checked_sub(poll.address)?)))
            .copied()
    }

    fn number(&self, device: usize, register: Register) -> Option<f64> {
        let word =
            |offset: u16| self.word(device, register.table, register.address.checked_add(offset)?);
        Some(modbus::decode(register, [word(0)?, word(register.words() - 1)?]))
    }

    /// The values that a poll has just brought.
    pub fn values(&self, rig: &Rig, poll: usize) -> Vec<(Signal, Value)> {
        let Poll { device, signals, .. } = &self.0[poll];
        signals
            .iter()
            .map(|&signal| {
                (signal, self.value(rig, *device, signal).unwrap_or(Err(Invalid::NotReady)))
            })
            .collect()
    }

    fn value(&self, rig: &Rig, device: usize, signal: Signal) -> Option<Value> {
        let profile = &rig.devices[device].profile;
        let word = |register: Register| self.word(device, register.table, register.address);
        let drive = profile.drive.as_ref();
        Some(match signal {
            Signal::Channel(index) => {
                let channel = &rig.channels[index];
                let input = &profile.inputs[channel.wiring?.terminal];
                let status = match &input.status {
                    Some(status) => {
                        status.judge(word(Register::word(input.register.table, status.address))?)
                    }
                    None => Ok(()),
                };
                status
                    .and(input.value(self.number(device, input.register)?))
                    .map(|signal| channel.raw(signal))
            }
            Signal::DriveFrequency => {
                let output = drive?.output_frequency;
                let hertz = self.number(device, output.register)?
                    * output.step(rig.pump.curve.rated_frequency);
                if hertz.is_finite() { Ok(recorded(hertz.abs(), 3)) } else { Err(Invalid::Failed) }
            }
            Signal::DriveRunning => Ok(switch(
                word(drive?.running.register)? & drive?.running.mask == drive?.running.equals,
            )),
            Signal::DriveFault => Ok(f64::from(word(drive?.fault.register)? & drive?.fault.mask)),
            Signal::DrainClosed(id) => {
                let tank = rig.tank(id)?;
                let energised =
                    self.word(device, Table::Coil, profile.outputs[tank.drain?.terminal].coil)?
                        != 0;
                Ok(switch(energised == tank.energised_closes))
            }
            _ => return None,
        })
    }

    pub fn watchdog(&self, rig: &Rig) -> WatchdogState {
        let state = || {
            let (device, watchdog) = (rig.pump.device?, rig.drive()?.watchdog.as_ref()?);
            let seconds = self.number(device, watchdog.time.register)? * watchdog.time.step(1.0);
            let stops = watchdog.stops.contains(&self.word(
                device,
                watchdog.action.table,
                watchdog.action.address,
            )?);
            Some(if stops && seconds > 0.0 {
                WatchdogState::Stops(seconds)
            } else {
                WatchdogState::Off
            })
        };
        state().unwrap_or(WatchdogState::Unknown)
    }
}

/// A poll for each single thing that the rig needs to know.
fn needs(rig: &Rig) -> Vec<Poll> {
    let mut needs = Vec::new();
    let mut need = |device: usize, register: Register, period: f64, signal: Option<Signal>| {
        let Register { table, address, .. } = register;
        needs.push(Poll {
            device,
            table,
            address,
            count: register.words(),
            period,
            due: 0.0,
            slack: 0.0,
            signals: signal.into_iter().collect(),
            words: Vec::new(),
            failures: 0,
        });
    };
    for (index, channel) in rig.channels.iter().enumerate() {
        let Some(wiring) = channel.wiring else { continue };
        let input = &rig.devices[wiring.device].profile.inputs[wiring.terminal];
        let period = match channel.role {
            Role::Pressure => PRESSURE_PERIOD,
            Role::Tank(_) => TANK_PERIOD,
            _ => CHANNEL_PERIOD,
        };
        need(wiring.device, input.register, period, Some(Signal::Channel(index)));
        if let Some(status) = &input.status {
            need(wiring.device, Register::word(input.register.table, status.address), period, None);
        }
    }
    for tank in &rig.tanks {
        if let Some(drain) = tank.drain {
            let coil = rig.devices[drain.device].profile.outputs[drain.terminal].coil;
            need(
                drain.device,
                Register::word(Table::Coil, coil),
                RELAY_PERIOD,
                Some(Signal::DrainClosed(tank.id)),
            );
        }
    }
    if let Some((device, drive)) = rig.pump.device.zip(rig.drive()) {
        need(device, drive.output_frequency.register, DRIVE_PERIOD, Some(Signal::DriveFrequency));
        need(device, drive.running.register, DRIVE_PERIOD, Some(Signal::DriveRunning));
        need(device, drive.fault.register, DRIVE_PERIOD, Some(Signal::DriveFault));
        for register in
            drive.watchdog.iter().flat_map(|watchdog| [watchdog.time.register, watchdog.action])
        {
            need(device, register, ONCE, None);
        }
    }
    needs
}
