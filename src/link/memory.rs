//! The real drivers joined to the simulator in memory, on a virtual clock.
//!
//! The clock does not tick. It jumps to the next time at which a driver or the simulator has something to do,
//! and then bytes are moved both ways. So a run can go as fast as the computer allows. At a set speed, the link
//! sleeps whenever it is ahead of the wall clock.

use std::sync::Arc;
use std::time::Instant;

use super::address::Address;
use super::{Link, Reports};
use crate::formats::Rig;
use crate::hydraulics::pipe::Pipe;
use crate::protocol::{self, Command, Line, Report};
use crate::sample::Contact;
use crate::sim::Simulator;
use crate::time::{Moment, Seconds};

/// The shortest sleep, in seconds. Shorter sleeps cost more than the smoother pace is worth.
const SHORTEST_SLEEP: Seconds = Seconds(0.01);

/// How fast a simulated rig's time runs against the wall clock.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Speed {
    Times(f64),
    Max,
}

pub struct InMemory {
    pub simulator: Simulator,
    /// Each port's index, its driver, and whether it is plugged in.
    lines: Vec<(usize, Box<dyn Line>, bool)>,
    now: Moment,
    speed: Speed,
    /// One moment, as the wall clock and the virtual clock show it.
    anchor: (Instant, Moment),
    fresh: Vec<Report>,
}

impl InMemory {
    pub fn new(rig: &Arc<Rig>, speed: Speed, salt: u64, now: Moment) -> Self {
        Self::between(rig, rig, speed, salt, now)
    }

    /// Creates a link whose drivers follow `rig` and whose simulator follows `actual`. The two may be wired
    /// differently.
    pub fn between(
        rig: &Arc<Rig>,
        actual: &Arc<Rig>,
        speed: Speed,
        salt: u64,
        now: Moment,
    ) -> Self {
        let mut simulator = Simulator::new(Arc::clone(actual), salt, now);
        let line = |port: usize| {
            let address =
                rig.ports[port].path.as_deref().and_then(|path| Address::parse(path).ok());
            let framing = address.map(Address::framing).unwrap_or_default();
            simulator.frame(port, framing, rig.ports[port].is_on_network());
            Some((port, protocol::line_for(rig, port, framing)?, true))
        };
        let mut lines: Vec<_> = (0..rig.ports.len()).filter_map(line).collect();
        for (_, line, _) in &mut lines {
            line.opened(now);
        }
        Self { simulator, lines, now, speed, anchor: (Instant::now(), now), fresh: Vec::new() }
    }

    /// Simulates a computer that sleeps while the rig keeps running.
    #[cfg(test)]
    pub fn sleep(&mut self, seconds: Seconds) {
        self.now += seconds;
        self.simulator.plant.advance(self.now);
        self.lines.iter().for_each(|line| while self.simulator.read(self.now, line.0).is_some() {});
    }

    fn exchange(&mut self) {
        let Self { simulator, lines, now, fresh, .. } = self;
        for (port, line, plugged) in lines {
            let (port, now) = (*port, *now);
            match (std::mem::replace(plugged, simulator.is_plugged(now, port)), *plugged) {
                (true, false) => {
                    fresh.push(Report::PortLost { port, detail: "it hung up".to_owned() });
                }
                (false, true) => {
                    simulator.reopen(port);
                    line.opened(now);
                    fresh.push(Report::PortBack { port });
                }
                _ => {}
            }
            while let Some(bytes) = simulator.read(now, port) {
                if *plugged {
                    line.receive(now, &bytes, fresh);
                }
            }
            if let Some(bytes) = plugged.then(|| line.advance(now, fresh)).flatten() {
                simulator.write(now, port, bytes);
            }
            if *plugged && (simulator.has_hung_up(port) || line.is_stuck(now)) {
                simulator.reopen(port);
                line.opened(now);
            }
        }
    }

    fn keep_pace(&mut self) {
        let Speed::Times(speed) = self.speed else { return };
        let ahead = (self.now - self.anchor.1) / speed - self.anchor.0.elapsed().into();
        if ahead > SHORTEST_SLEEP {
            std::thread::sleep(ahead.to_duration());
        } else if ahead < Seconds(-1.0) {
            // After a suspension, the link continues from here and does not hurry to catch up.
            self.anchor = (Instant::now(), self.now);
        }
    }
}

impl Link for InMemory {
    fn wait(&mut self, longest: Seconds, reports: &mut Reports) -> Moment {
        let until = self.now + longest;
        while self.fresh.is_empty() && self.now < until {
            let deadlines = self.lines.iter().filter(|line| line.2).map(|line| line.1.deadline());
            self.now = deadlines
                .fold(self.simulator.next_event().min(until), Moment::min)
                .max(self.now + Seconds(1e-7));
            self.exchange();
        }
        reports.extend(self.fresh.drain(..).map(|report| (self.now, report)));
        self.keep_pace();
        self.now
    }

    fn send(&mut self, command: Command) {
        self.lines.iter_mut().for_each(|(_, line, _)| line.command(self.now, command));
    }

    fn mount(&mut self, pipe: &Arc<Pipe>) {
        self.simulator.mount(Arc::clone(pipe));
    }

    fn work_supply(&mut self, shut: bool) {
        self.simulator.plant.supply_shut = shut;
    }

    fn work_contact(&mut self, contact: Contact, open: bool) {
        self.simulator.plant.advance(self.now);
        self.simulator.plant.hold_open(contact, open);
    }
}
