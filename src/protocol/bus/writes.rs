//! The queue of commands on a bus, as register and coil writes. A stop does not queue.
//!
//! Each command becomes a job of one or more writes. A newer command replaces an older one of the same kind, so
//! an old value is not sent late. A stop cancels every job except those that open a drain, and these go ahead
//! of the queue. The drive's watchdog and the timed relays are also kept alive from here.

use std::collections::VecDeque;

use super::device::DeviceHealth;
use crate::formats::{Feed, Rig, Wired, Wiring, Write};
use crate::protocol::modbus::{self, Request};
use crate::protocol::{Command, WatchdogState};
use crate::sample::TankId;
use crate::time::{Moment, Seconds};

/// The number of tries for a write. Every write sets a state, so repeating it is harmless. After the last try
/// the controller, which watches the read-back, decides what to do.
const TRIES: u8 = 3;
/// The time for which a timed relay is switched on, in tenths of a second. It is renewed after `RELAY_RENEWAL`
/// seconds.
const RELAY_HOLD: u16 = 50;
const RELAY_RENEWAL: Seconds = Seconds(2.0);
/// The number of times that a watchdog is fed within its timeout. An unknown timeout is taken to be one second.
const FEEDS: f64 = 3.0;

/// A write, and the pause after it in seconds.
pub type WriteStep = (Request, Seconds);

pub fn steps(rig: &Rig, device: usize, writes: &[Write]) -> VecDeque<WriteStep> {
    let multiple = rig.devices[device].profile.write_multiple;
    let step = |&Write { address, value, pause }: &Write| {
        (Request::WriteRegister { address, value, multiple }, pause)
    };
    writes.iter().map(step).collect()
}

/// Returns the write that switches a relay. With `may_fall_back`, a relay that has a timer is held on by that
/// timer.
pub fn relay_step(rig: &Rig, relay: Wiring, on: bool, may_fall_back: bool) -> WriteStep {
    let output = &rig.devices[relay.device].profile.outputs[relay.terminal];
    let request = match output.timer.filter(|_| on && may_fall_back) {
        Some(address) => Request::Pulse { address, tenths: RELAY_HOLD },
        None => Request::WriteCoil { address: output.coil, on },
    };
    (request, Seconds::ZERO)
}

/// Returns the write that holds the pump's relay on by its timer, and the seconds for which it holds.
pub fn relay_timer(rig: &Rig) -> Option<(WriteStep, Seconds)> {
    let step = relay_step(rig, rig.pump.wired()?.relay, true, true);
    matches!(step.0, Request::Pulse { .. }).then_some((step, Seconds(0.1 * f64::from(RELAY_HOLD))))
}

#[derive(Debug)]
pub struct Pending {
    pub command: Command,
    pub device: usize,
    steps: VecDeque<WriteStep>,
    not_before: Moment,
    failures: u8,
}

impl Pending {
    fn new(command: Command, device: usize, steps: VecDeque<WriteStep>) -> Self {
        Self { command, device, steps, not_before: Moment::START, failures: 0 }
    }

    pub fn request(&self) -> Option<Request> {
        self.steps.front().map(|step| step.0)
    }

    fn opens_a_drain(&self) -> bool {
        matches!(self.command, Command::Drain { closed: false, .. })
    }

    fn is_replaced_by(&self, newer: Command) -> bool {
        match (self.command, newer) {
            (Command::Drain { tank, .. }, Command::Drain { tank: other, .. }) => tank == other,
            (Command::Frequency(_), Command::Frequency(_))
            | (Command::Output(_), Command::Output(_))
            | (Command::KeepAlive, Command::KeepAlive | Command::Start) => true,
            (_, Command::Stop) => !self.opens_a_drain(),
            _ => false,
        }
    }
}

#[derive(Debug, Default)]
pub struct Writes {
    queue: VecDeque<Pending>,
    /// The job on the wire, unless a newer command has replaced it meanwhile.
    sent: Option<Pending>,
    /// The start word, sent to feed the watchdog. It is sent next or not at all.
    feed: Option<Pending>,
    fed_at: Moment,
    /// The time until which only urgent writes are sent, after a slow reply.
    rests_until: Moment,
    /// When each drain that a timed relay holds shut was last told to close.
    held: [Option<Moment>; 2],
    pub running: bool,
    hertz: f64,
}

impl Writes {
    pub fn push(&mut self, rig: &Rig, port: usize, command: Command, now: Moment) {
        match command {
            Command::Start => (self.running, self.hertz, self.fed_at) = (true, 0.0, now),
            Command::Stop => (self.running, self.feed) = (false, None),
            Command::Frequency(hertz) => self.hertz = hertz,
            Command::Drain { tank, closed } => {
                let is_timed = drain_job(rig, tank, closed)
                    .is_some_and(|job| matches!(job.request(), Some(Request::Pulse { .. })));
                self.held[tank.index()] = is_timed.then_some(now);
            }
            // The words of a start feed the watchdog, and must not be reordered.
            Command::KeepAlive if self.jobs().any(|job| job.command == Command::Start) => return,
            Command::Starve(seconds) if rig.failsafe().is_none() => {
                return self.fed_at = now + seconds;
            }
            Command::Stopping => return,
            Command::KeepAlive | Command::Output(_) | Command::Starve(_) => {}
        }
        // A job that is renewed keeps its place. Otherwise a stream of frequencies would never get a turn.
        let place = self.queue.iter().position(|job| job.is_replaced_by(command));
        self.queue.retain(|job| !job.is_replaced_by(command));
        if let Some(job) = self.sent.as_mut().filter(|job| job.is_replaced_by(command)) {
            // A frequency that is on the wire may still be acknowledged, but it is not tried again.
            job.failures = TRIES;
            self.sent.take_if(|_| !matches!(command, Command::Frequency(_) | Command::Output(_)));
        }
        if command == Command::Stop {
            // If the drive ignores the stop word, it may still obey a setpoint of zero.
            let least = if rig.pump.wired().is_some() {
                Command::Output(0.0)
            } else {
                Command::Frequency(0.0)
            };
            return self.push(rig, port, least, now);
        }
        // A sequence in progress continues. If it began again each time, a sequence with pauses would never
        // end.
        if self.jobs().any(|job| job.command == command && job.failures < TRIES) {
            return;
        }
        if let Some(job) = self.job(rig, command).filter(|job| rig.devices[job.device].port == port)
        {
            self.queue.insert(place.unwrap_or(self.queue.len()), job);
        }
    }

    pub fn renew_timed_relays(&mut self, rig: &Rig, port: usize, now: Moment) {
        for tank in TankId::BOTH {
            if self.held[tank.index()].is_some_and(|at| now - at >= RELAY_RENEWAL) {
                self.push(rig, port, Command::Drain { tank, closed: true }, now);
            }
        }
    }

    fn jobs(&self) -> impl Iterator<Item = &Pending> {
        self.queue.iter().chain(&self.sent)
    }

    fn job(&self, rig: &Rig, command: Command) -> Option<Pending> {
        if let Command::Drain { tank, closed } = command {
            return drain_job(rig, tank, closed);
        }
        if rig.pump.wired().is_some() {
            return wired_job(rig, command);
        }
        let (device, drive) = (rig.pump.device()?, rig.drive()?);
        // Rounding down keeps the drive within the rig's limit.
        let counts = self.hertz.clamp(0.0, rig.limits.frequency)
            / drive.frequency.step(rig.pump.curve.rated_frequency);
        let value = modbus::encode(drive.frequency.register, (counts + 1e-6).floor())[0];
        let frequency =
            Write { address: drive.frequency.register.address, value, pause: Seconds::ZERO };
        let writes = match command {
            Command::Start => [&[frequency], drive.start.as_slice()].concat(),
            Command::KeepAlive => match drive.watchdog.as_ref()?.feed {
                Feed::Frequency => vec![frequency],
                Feed::ControlWord if !self.running => vec![*drive.stop.last()?],
                Feed::ControlWord | Feed::Any => return None,
            },
            _ => vec![frequency],
        };
        Some(Pending::new(command, device, steps(rig, device, &writes)))
    }

    /// Notes that the drive has just been read as running. The start word would restart a drive that someone
    /// has stopped. So the word is not tried again once it has worked, and it feeds a watchdog only straight
    /// after such a read. The same holds for a relay's timer.
    pub fn saw_it_running(&mut self, rig: &Rig, now: Moment, watchdog: Option<WatchdogState>) {
        self.queue.retain(|job| job.command != Command::Start || job.steps.len() > 1);
        let period = match watchdog {
            Some(WatchdogState::Off) => Seconds::FOREVER,
            Some(WatchdogState::Stops(seconds)) => seconds / FEEDS,
            _ => Seconds(1.0) / FEEDS,
        };
        let feed = || {
            let device = rig.pump.device()?;
            let steps = match rig.drive() {
                Some(drive) => {
                    drive
                        .watchdog
                        .as_ref()
                        .filter(|watchdog| watchdog.feed == Feed::ControlWord)?;
                    steps(rig, device, &[*drive.start.last()?])
                }
                None => [relay_timer(rig)?.0].into(),
            };
            Some(Pending { failures: TRIES, ..Pending::new(Command::KeepAlive, device, steps) })
        };
        self.feed = (self.running && now - self.fed_at >= period).then(feed).flatten();
    }

    fn due(&self, job: &Pending, devices: &[DeviceHealth]) -> Moment {
        let rest = if job.opens_a_drain() { Moment::START } else { self.rests_until };
        job.not_before.max(devices[job.device].rests_until).max(rest)
    }

    /// Takes the next job that is ready, or with `urgent_only` the next job that cannot wait. A retry is never
    /// urgent, so that a dead device cannot keep the line from the others. Nothing is sent to the device `except`.
    pub fn send(
        &mut self,
        now: Moment,
        urgent_only: bool,
        devices: &[DeviceHealth],
        except: Option<usize>,
    ) -> Option<&Pending> {
        self.feed.take_if(|_| except.is_some());
        let ready = |job: &Pending| self.due(job, devices) <= now && Some(job.device) != except;
        let is_urgent = |job: &Pending| ready(job) && job.opens_a_drain() && job.failures == 0;
        let urgent = self.queue.iter().position(is_urgent);
        let next = urgent.or_else(|| self.queue.iter().position(ready).filter(|_| !urgent_only));
        self.sent = self.feed.take().or_else(|| self.queue.remove(next?));
        self.sent.as_ref()
    }

    /// Notes that the write was acknowledged. Returns the command, if that was its last write.
    pub fn acknowledged(&mut self, now: Moment, lateness: Seconds) -> Option<Command> {
        let mut job = self.sent.take()?;
        job.not_before = now + job.steps.pop_front()?.1;
        if !job.steps.is_empty() {
            self.queue.push_front(job);
            return None;
        }
        self.rests_until = now + lateness / 2.0;
        if job.command == Command::KeepAlive {
            self.fed_at = now;
        }
        Some(job.command)
    }

    /// Queues the job again if it has tries left, because its write may not have arrived.
    pub fn retry(&mut self) {
        if let Some(job) = self.sent.take().filter(|job| job.failures + 1 < TRIES) {
            self.queue.push_back(Pending { failures: job.failures + 1, ..job });
        }
    }

    /// Drops the job that the device has refused for good, and returns its command.
    pub fn abandon(&mut self) -> Option<Command> {
        self.sent.take().map(|job| job.command)
    }

    pub fn next_due(&self, devices: &[DeviceHealth]) -> Moment {
        let feed = self.feed.iter().map(|_| Moment::START);
        self.queue
            .iter()
            .map(|job| self.due(job, devices))
            .chain(feed)
            .fold(Moment::NEVER, Moment::min)
    }
}

fn wired_job(rig: &Rig, command: Command) -> Option<Pending> {
    let wired @ Wired { relay, output, .. } = rig.pump.wired()?;
    match command {
        Command::Start => {
            Some(Pending::new(command, relay.device, [relay_step(rig, relay, true, true)].into()))
        }
        // Any frame feeds a board, and its gauge must still be read. So the board is told not to count them.
        Command::Starve(_) => {
            let write = Request::WriteCoil { address: rig.failsafe()?.starve_coil, on: true };
            Some(Pending::new(command, relay.device, [(write, Seconds::ZERO)].into()))
        }
        Command::Output(share) => {
            let address =
                rig.devices[output.device].profile.analog_outputs[output.terminal].address;
            let write = Write { address, value: wired.counts_for(share), pause: Seconds::ZERO };
            Some(Pending::new(command, output.device, steps(rig, output.device, &[write])))
        }
        _ => None,
    }
}

fn drain_job(rig: &Rig, id: TankId, closed: bool) -> Option<Pending> {
    let tank = rig.tank(id)?;
    let drain = tank.drain?;
    // A timer helps only if the drain opens when the relay switches off.
    let step = relay_step(rig, drain, closed == tank.energised_closes, tank.energised_closes);
    Some(Pending::new(Command::Drain { tank: id, closed }, drain.device, [step].into()))
}
