//! What can go wrong with any one device, whatever it is.
//!
//! Each device keeps a list of its troubles and of when they began. Most troubles act between a request and its
//! reply, which they drop, delay or change. So the same trouble works for any profile. Some troubles happen
//! only once or last a short time, and the others stay until a repair.

use std::collections::HashMap;

use super::Simulator;
use super::board::Board;
use super::fault::Faults;
use crate::formats::{Control, Role};
use crate::protocol::modbus::{Reply, Request};
use crate::sample::TankId;
use crate::time::{Moment, Seconds};
use crate::units::Dimension;

const RESTART_TIME: Seconds = Seconds(0.8);
const OVERHEARD_TIME: Seconds = Seconds(5.0);
const BUSY_TIME: Seconds = Seconds(0.4);
/// The seconds by which a slow device is late. This is within the usual timeout, and `LATE_BY` is beyond it.
const SLOW_BY: Seconds = Seconds(0.13);
const LATE_BY: Seconds = Seconds(0.3);
/// The share of its rated frequency at which a person runs the pump.
const KEYPAD_SPEED: f64 = 0.5;

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Trouble {
    /// It neither answers nor obeys
    Silent,
    /// It acknowledges commands, and ignores them
    Deaf,
    /// It answers 0.13 s late
    Slow,
    /// It answers 0.3 s late
    Late,
    /// It repeats its last readings
    Frozen,
    /// It reads half the truth
    Halved,
    /// It reads twice the truth
    Doubled,
    /// Its power fails for a moment: a drive stops, relays fall back, a scale zeroes itself
    Restarted,
    /// A person starts or stops the drive, works a relay, or zeroes the scale
    ByHand,
    /// The next request to it is lost
    RequestLost,
    /// Its next reply is lost
    ReplyLost,
    /// The next command that would make the rig safe is lost
    StopLost,
    /// A stray byte comes before and after each reply on its line
    StrayBytes,
    /// It is busy for 0.4 s
    Busy,
    /// Its scale stands under the other tank
    Swapped,
    /// It ignores a stop, and obeys every other command
    IgnoresStop,
    /// It dies, and each request to it holds up its gateway for 2 s
    HoldsGateway,
    /// It dies, and its gateway goes on answering reads from a store
    Stored,
    /// Its gateway hangs up after every reply
    HangsUp,
    /// Its gateway answers for it as unit 0
    UnitZero,
    /// Each request on its line brings the reply to the one before, until the port is opened again
    OneBehind,
    /// Its port passes nothing until it is opened again
    PortStuck,
    /// Another program takes what comes from its port, for 5 s
    Overheard,
}

/// The troubles of one device.
#[derive(Debug, Default)]
pub struct Troubles {
    began: Vec<(Trouble, Moment)>,
    replies: HashMap<Request, Reply>,
    pub line: Option<Vec<u8>>,
}

impl Troubles {
    pub fn has(&self, trouble: Trouble) -> bool {
        self.began.iter().any(|began| began.0 == trouble)
    }

    fn has_lately(&self, trouble: Trouble, seconds: Seconds, now: Moment) -> bool {
        self.began.iter().any(|began| began.0 == trouble && now < began.1 + seconds)
    }

    /// Ends a trouble that happens only once. Returns whether the device had it.
    pub fn spend(&mut self, trouble: Trouble) -> bool {
        let had = self.has(trouble);
        self.began.retain(|began| began.0 != trouble);
        had
    }

    pub fn is_silent(&self, now: Moment) -> bool {
        self.has(Trouble::Silent)
            || self.has(Trouble::HoldsGateway)
            || self.has_lately(Trouble::Restarted, RESTART_TIME, now)
    }

    pub fn is_frozen(&self) -> bool {
        self.has(Trouble::Frozen) || self.has(Trouble::Stored)
    }

    pub fn delay(&self) -> Seconds {
        let late = [(Trouble::Slow, SLOW_BY), (Trouble::Late, LATE_BY)];
        late.into_iter().filter(|late| self.has(late.0)).map(|late| late.1).sum()
    }

    pub fn factor(&self) -> f64 {
        let wrong = [(Trouble::Halved, 0.5), (Trouble::Doubled, 2.0)];
        wrong.into_iter().filter(|wrong| self.has(wrong.0)).map(|wrong| wrong.1).product()
    }
}

impl Simulator {
    pub fn device_named(&self, name: &str) -> Option<usize> {
        self.rig.devices.iter().position(|device| device.name == name)
    }

    pub fn repair(&mut self) {
        self.troubles.fill_with(Troubles::default);
        (self.plant.faults, self.plant.drive.tripped) = (Faults::default(), false);
        self.plant.drive.is_local = false;
    }

    pub fn trouble(&mut self, now: Moment, device: usize, trouble: Trouble) {
        self.plant.advance(now);
        self.troubles[device].began.push((trouble, now));
        let (rig, plant) = (&self.rig, &mut self.plant);
        let by_hand = trouble == Trouble::ByHand;
        if rig.pump.control == Control::Bus(device) {
            match trouble {
                Trouble::Deaf | Trouble::IgnoresStop => plant.drive.is_local = true,
                Trouble::ByHand if !plant.drive.running => {
                    plant.drive.start_by_hand(KEYPAD_SPEED * rig.pump.curve.rated_frequency);
                }
                Trouble::ByHand | Trouble::Restarted => plant.drive.stop(now),
                _ => {}
            }
        }
        if !by_hand && trouble != Trouble::Restarted {
            return;
        }
        if !by_hand {
            self.boards[device] = Board::starting(now);
            self.idle_terminals.retain(|key, _| key.0 != device);
        }
        if let Some(wired) = rig.pump.wired() {
            let relay = &mut plant.terminals.relay;
            if wired.relay.device == device {
                *relay = (by_hand && relay.is_none()).then_some(Moment::NEVER);
            }
            if wired.output.device == device && !by_hand {
                plant.terminals.counts = 0;
            }
            plant.follow_wires(Seconds::ZERO);
        }
        for (index, channel) in rig.channels.iter().enumerate() {
            if channel.wiring.is_some_and(|wiring| wiring.device == device) {
                self.sensors.reset_count(index);
            }
        }
        for tank in &rig.tanks {
            let index = tank.id.index();
            if tank.drain.is_some_and(|drain| drain.device == device) {
                let closed = &mut plant.closed[index];
                *closed = if by_hand { !*closed } else { !tank.energised_closes };
            }
            let scale = &rig.channels[tank.channel];
            // A bare load cell has no zero of its own to set.
            let can_zero = scale.raw_dimension() != Dimension::Count;
            if can_zero && scale.wiring.is_some_and(|wiring| wiring.device == device) {
                let load = plant.tanks[index].sensed / scale.hydraulic_factor(plant.water);
                self.sensors.shift(tank.channel, -load - tank.tare);
            }
        }
    }

    fn troubles_on(&self, port: usize) -> impl Iterator<Item = &Troubles> {
        let devices = self.rig.devices.iter().zip(&self.troubles);
        devices.filter(move |(device, _)| device.port == port).map(|(_, troubles)| troubles)
    }

    /// Says whether any device on a port has a trouble that spoils the whole line.
    pub(super) fn line_has(&self, port: usize, trouble: Trouble) -> bool {
        self.troubles_on(port).any(|troubles| troubles.has(trouble))
    }

    pub(super) fn is_overheard(&self, port: usize, now: Moment) -> bool {
        self.troubles_on(port).any(|its| its.has_lately(Trouble::Overheard, OVERHEARD_TIME, now))
    }

    pub(super) fn on_the_wire(&self, port: usize, bytes: Vec<u8>) -> Vec<u8> {
        let strays = self.line_has(port, Trouble::StrayBytes);
        if strays { [&[0x00], &bytes[..], &[0xFF]].concat() } else { bytes }
    }

    /// Returns the tank that the scale of `id` really stands under.
    pub(super) fn tank_under(&self, id: TankId) -> TankId {
        let is_swapped = self.rig.channels.iter().any(|channel| {
            matches!(channel.role, Role::Tank(_))
                && channel.wiring.is_some_and(|at| self.troubles[at.device].has(Trouble::Swapped))
        });
        if is_swapped { TankId::BOTH[1 - id.index()] } else { id }
    }

    /// Returns the reply that a device with troubles gives to a request, or `None` if no reply comes.
    pub(super) fn serve_in_trouble(&mut self, device: usize, request: Request) -> Option<Reply> {
        let (makes_safe, is_read) =
            (self.makes_safe(request), matches!(request, Request::Read { .. }));
        let troubles = &mut self.troubles[device];
        if troubles.spend(Trouble::RequestLost)
            || makes_safe && troubles.spend(Trouble::StopLost)
            || !is_read && troubles.has(Trouble::Stored)
        {
            return None;
        }
        let reply = if troubles.has_lately(Trouble::Busy, BUSY_TIME, self.plant.now) {
            Reply::Exception(6)
        } else if !is_read && troubles.has(Trouble::Deaf)
            || makes_safe && troubles.has(Trouble::IgnoresStop)
        {
            Reply::Written
        } else {
            self.serve(device, request)
        };
        let troubles = &mut self.troubles[device];
        let reply = match reply {
            Reply::Words(_) if troubles.is_frozen() => {
                troubles.replies.entry(request).or_insert(reply).clone()
            }
            _ => reply,
        };
        (!troubles.spend(Trouble::ReplyLost)).then_some(reply)
    }

    fn makes_safe(&self, request: Request) -> bool {
        match request {
            Request::WriteCoil { on, .. } => !on,
            Request::WriteRegister { address, value, .. } => {
                let stop = self.rig.drive().and_then(|drive| drive.stop.last());
                self.plant.drive.running
                    && stop.is_some_and(|stop| (stop.address, stop.value) == (address, value))
            }
            _ => false,
        }
    }
}
