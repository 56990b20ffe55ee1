//! Which registers a bus reads, and how often.
//!
//! Each register that the rig needs gets a period, which is shortest for the pressure. Nearby registers of one
//! device are then joined into one read, because a few extra words cost less than a second exchange. Taps may
//! be read late, so that the drive does not wait behind them on a crowded bus.

use crate::formats::{Register, RegisterTable, Rig, Role, Wired};
use crate::protocol::modbus::{self, Request};
use crate::sample::Signal;
use crate::time::{Moment, Seconds};

/// The most unwanted registers that a read may span. Reading this many is quicker than a second exchange.
const BRIDGED_GAP: u16 = 2;
/// The shortest time between two reads, in seconds. A slow bus simply falls behind these.
const PRESSURE_PERIOD: Seconds = Seconds(0.015);
const CHANNEL_PERIOD: Seconds = Seconds(0.02);
const TANK_PERIOD: Seconds = Seconds(0.05);
const DRIVE_PERIOD: Seconds = Seconds(0.1);
const CONTACT_PERIOD: Seconds = Seconds(0.08);
const RELAY_PERIOD: Seconds = Seconds(0.3);
/// The seconds by which the taps give way to the drive, for each extra read that the taps need. `MOST_SLACK`
/// caps the total.
const SLACK_FOR_EACH: Seconds = Seconds(0.2);
const MOST_SLACK: Seconds = Seconds(1.2);
const ONCE: Seconds = Seconds::FOREVER;
/// The number of tries after which a one-time read is given up. A drive may be busy for a second or two.
const TRIES_OF_A_SINGLE_READ: u8 = 20;

/// One read of consecutive registers.
#[derive(Debug)]
pub struct Poll {
    pub device: usize,
    pub table: RegisterTable,
    address: u16,
    count: u16,
    pub period: Seconds,
    pub due: Moment,
    /// The seconds by which this poll may be late. On a crowded bus, the drive must not queue behind every tap.
    pub slack: Seconds,
    pub signals: Vec<Signal>,
    /// The words of the last reply. The list is empty before the first reply, and after an unanswered read.
    pub words: Vec<u16>,
    failures: u8,
    /// The seconds that its first two replies took.
    costs: Vec<Seconds>,
}

impl Poll {
    pub fn request(&self) -> Request {
        Request::Read { table: self.table, address: self.address, count: self.count }
    }

    /// Says whether this poll reads only taps and similar channels, which no interlock needs quickly.
    fn is_leisurely(&self) -> bool {
        matches!(self.signals.first(), Some(Signal::Channel(_))) && self.period < TANK_PERIOD
    }

    pub fn is_once(&self) -> bool {
        self.period == ONCE
    }

    pub fn reads(&self, signal: Signal) -> bool {
        self.signals.contains(&signal)
    }

    /// Takes a reply that held the line for `cost` seconds.
    pub fn take(&mut self, words: Vec<u16>, cost: Seconds, rests_until: Moment) {
        (self.words, self.due) = (words, self.due.max(rests_until));
        if self.costs.len() < 2 {
            self.costs.push(cost);
        }
    }

    pub fn try_again(&mut self, now: Moment) {
        self.failures = self.failures.saturating_add(1);
        if !self.is_once() || self.failures < TRIES_OF_A_SINGLE_READ {
            self.due = now;
        }
    }
}

#[derive(Debug)]
pub struct Polls(pub Vec<Poll>);

impl Polls {
    pub fn new(rig: &Rig, port: usize) -> Self {
        let mut needs = needs(rig);
        needs.retain(|need| {
            rig.devices[need.device].port == port && rig.devices[need.device].is_read
        });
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
                Some(Signal::Channel(_) | Signal::DrainClosed(_)) => Seconds(0.3),
                _ => Seconds::ZERO,
            };
        }
        Self(polls)
    }

    pub fn reading(&self, signal: Signal) -> Option<usize> {
        self.0.iter().position(|poll| poll.reads(signal))
    }

    /// Returns the device of each regular poll and the seconds that the poll takes, once all have been timed.
    pub fn costs(&self) -> Option<Vec<(usize, Seconds)>> {
        let cost = |poll: &Poll| Some((poll.device, poll.costs.get(1)?.min(poll.costs[0])));
        self.0.iter().filter(|poll| !poll.is_once()).map(cost).collect()
    }

    /// Returns a fence, which reads a part of one of the device's polls. Its reply differs in length from the
    /// reply to any poll. Devices answer in order, so once the fence is answered, no older reply is on its way.
    pub fn fence(&self, device: usize) -> Option<Request> {
        let own = || self.0.iter().filter(|poll| poll.device == device);
        own().filter(|poll| !poll.is_once()).find_map(|&Poll { table, address, count, .. }| {
            let is_taken = |part: &Request| {
                own().any(|poll| {
                    poll.table == table && poll.request().reply_length() == part.reply_length()
                })
            };
            (1..count)
                .map(|count| Request::Read { table, address, count })
                .find(|part| !is_taken(part))
        })
    }

    pub fn word(&self, device: usize, table: RegisterTable, address: u16) -> Option<u16> {
        let mut holders = self.0.iter().filter(|poll| (poll.device, poll.table) == (device, table));
        holders
            .find_map(|poll| poll.words.get(usize::from(address.checked_sub(poll.address)?)))
            .copied()
    }

    pub fn number(&self, device: usize, register: Register) -> Option<f64> {
        let word =
            |offset: u16| self.word(device, register.table, register.address.checked_add(offset)?);
        Some(modbus::decode(register, [word(0)?, word(register.words() - 1)?]))
    }
}

/// Returns a poll for each single thing that the rig needs to know.
fn needs(rig: &Rig) -> Vec<Poll> {
    let mut needs = Vec::new();
    let mut need = |device: usize, register: Register, period: Seconds, signal: Option<Signal>| {
        let Register { table, address, .. } = register;
        needs.push(Poll {
            device,
            table,
            address,
            count: register.words(),
            period,
            due: Moment::START,
            slack: Seconds::ZERO,
            signals: signal.into_iter().collect(),
            words: Vec::new(),
            failures: 0,
            costs: Vec::new(),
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
        for address in input.status.iter().map(|status| status.address).chain(input.stamp) {
            need(wiring.device, Register::word(input.register.table, address), period, None);
        }
    }
    for tank in &rig.tanks {
        if let Some(drain) = tank.drain {
            let coil = rig.devices[drain.device].profile.outputs[drain.terminal].coil;
            need(
                drain.device,
                Register::word(RegisterTable::Coil, coil),
                RELAY_PERIOD,
                Some(Signal::DrainClosed(tank.id)),
            );
        }
    }
    for (device, failsafe) in
        rig.devices.iter().enumerate().filter_map(|(at, it)| Some((at, it.profile.failsafe?)))
    {
        need(device, failsafe.uptime, CONTACT_PERIOD, None);
        need(device, failsafe.last_drop, CONTACT_PERIOD, None);
    }
    for &(contact, wiring) in &rig.contacts {
        let register = rig.devices[wiring.device].profile.contacts[wiring.terminal].register();
        need(wiring.device, register, CONTACT_PERIOD, Some(Signal::Contact(contact)));
    }
    if let Some(Wired { relay, output, .. }) = rig.pump.wired() {
        let coil = rig.devices[relay.device].profile.outputs[relay.terminal].coil;
        need(
            relay.device,
            Register::word(RegisterTable::Coil, coil),
            DRIVE_PERIOD,
            Some(Signal::PumpRunning),
        );
        let address = rig.devices[output.device].profile.analog_outputs[output.terminal].address;
        need(
            output.device,
            Register::word(RegisterTable::Holding, address),
            DRIVE_PERIOD,
            Some(Signal::PumpOutput),
        );
    }
    if let Some((device, drive)) = rig.pump.device().zip(rig.drive()) {
        need(device, drive.output_frequency.register, DRIVE_PERIOD, Some(Signal::DriveFrequency));
        need(device, drive.running.register, DRIVE_PERIOD, Some(Signal::PumpRunning));
        need(device, drive.fault.register, DRIVE_PERIOD, Some(Signal::DriveFault));
        for register in
            drive.watchdog.iter().flat_map(|watchdog| [watchdog.time.register, watchdog.action])
        {
            need(device, register, ONCE, None);
        }
    }
    needs
}
