//! Stops a running pump under every mixture of readings: each may be absent, invalid, safe or unsafe.
//!
//! The expected word is the table in the manual's section on the safe state, written out again here.

use super::*;
use crate::formats::{Document, Role};
use crate::sample::{Contact, Invalid, RawValue};

#[derive(Debug, Clone, Copy, PartialEq)]
enum Reading {
    Absent,
    Failed,
    Safe,
    Unsafe,
    /// A gauge or a meter has stood at exactly zero since before the stop.
    Unchanging,
}
use Reading::{Absent, Failed, Safe, Unchanging, Unsafe};

#[derive(Clone)]
struct Bench {
    world: World,
    /// The signals that are varied. Every other one reads as a sound rig at rest would.
    varied: Vec<Signal>,
}

impl Bench {
    fn is_water(&self, signal: Signal) -> bool {
        let role = |index: usize| self.world.rig.channels[index].role;
        matches!(signal, Signal::Channel(index) if matches!(role(index), Role::Pressure | Role::InletFlow))
    }

    fn value(&self, signal: Signal, reading: Reading) -> Option<RawValue> {
        let ripple = if reading == Unchanging {
            0.0
        } else {
            1e-4 * (self.world.journal.now.0 * 23.0).sin()
        };
        let is_on = reading == Unsafe;
        Some(match (signal, reading) {
            (_, Absent) => return None,
            (_, Failed) => Err(Invalid::Failed),
            (Signal::Channel(index), _) => {
                let channel = &self.world.rig.channels[index];
                let share = if is_on { 0.3 } else { 0.0 } + ripple;
                Ok(channel.raw(channel.signal_for(share * channel.span())))
            }
            (Signal::DriveFrequency, _) => Ok(Raw(if is_on { 20.0 } else { 0.0 })),
            (Signal::PumpOutput, _) => Ok(Raw(if is_on { 0.49 } else { 0.0 })),
            (Signal::Contact(contact), _) if contact != Contact::PumpRunning => Ok(Raw(1.0)),
            _ => Ok(Raw::switch(is_on)),
        })
    }

    fn tick(&mut self, readings: &[Reading]) {
        self.world.journal.now += Seconds(0.1);
        let rig = Arc::clone(&self.world.rig);
        let fitted = rig.signals().filter(|&signal| rig.device_of(signal).is_some());
        let values = fitted.filter_map(|signal| {
            let place = self.varied.iter().position(|&varied| varied == signal);
            Some((signal, self.value(signal, place.map_or(Safe, |place| readings[place]))?))
        });
        let sample = Sample { time: self.world.journal.now, values: values.collect() };
        self.world.gauges.take(&rig, &sample);
        self.world.watch();
        let World { supervisor, gauges, journal, demand, .. } = &mut self.world;
        let mut commands = Vec::new();
        supervisor.govern(*demand, gauges, journal, &mut commands);
        for command in commands {
            supervisor.report(&Report::Done(command), journal);
        }
        journal.entries.clear();
    }

    fn with_a_running_pump(rig: Rig) -> Self {
        let rig = Arc::new(rig);
        let devices = [
            Signal::PumpRunning,
            Signal::DriveFrequency,
            Signal::PumpOutput,
            Signal::Contact(Contact::PumpRunning),
            Signal::DrainClosed(TankId::Outflow),
        ];
        let roles = [Role::Pressure, Role::InletFlow, Role::Tank(TankId::Outflow)];
        let channels =
            roles.into_iter().filter_map(|role| rig.channel_with(role)).map(Signal::Channel);
        let varied = devices.into_iter().chain(channels).filter(|&it| rig.device_of(it).is_some());
        let mut bench = Self { varied: varied.collect(), world: World::new(&rig) };
        bench.world.demand = RUN;
        while !bench.world.supervisor.actuators.ever_started {
            bench.tick(&[Safe; 8]);
            assert!(bench.world.journal.now < Moment(30.0));
        }
        let is_of_a_tank = |signal| bench.is_of_a_tank(signal);
        let running: Vec<Reading> =
            bench.varied.iter().map(|&it| if is_of_a_tank(it) { Safe } else { Unsafe }).collect();
        (0..3).for_each(|_| bench.tick(&running));
        bench
    }

    fn is_of_a_tank(&self, signal: Signal) -> bool {
        matches!(signal, Signal::DrainClosed(_) | Signal::Channel(_)) && !self.is_water(signal)
    }

    fn stops_safe(mut self, readings: &[Reading]) -> bool {
        // The readings change just before the stop, as when one of them causes it.
        let before = self.varied.iter().zip(readings).map(|(&signal, &reading)| match signal {
            Signal::Channel(_) if reading == Unchanging => reading,
            _ if self.is_of_a_tank(signal) => Safe,
            _ => Unsafe,
        });
        let before: Vec<Reading> = before.collect();
        self.tick(&before);
        self.world.take(Stimulus::Trip);
        for _ in 0..45 {
            if self.world.supervisor.ending().is_none() {
                self.tick(readings);
            }
        }
        self.world.supervisor.ending().is_some_and(|ending| ending.safe)
    }

    fn is_proven(&self, readings: &[Reading]) -> bool {
        let all = || self.varied.iter().copied().zip(readings.iter().copied());
        let devices_agree =
            all().all(|(signal, it)| matches!(signal, Signal::Channel(_)) || it == Safe);
        let has_witness = self.world.rig.reports_its_motor()
            || all().any(|(signal, reading)| self.is_water(signal) && reading == Safe);
        devices_agree && has_witness && !readings.contains(&Unsafe)
    }
}

#[test]
fn a_rig_is_called_safe_exactly_when_every_part_is_proven_and_nothing_contradicts_it() {
    let contact = "[contacts]\npump_running = { device = \"relays\", input = \"input4\" }";
    for (name, contacts) in [
        ("reference", "[contacts]"),
        ("reference-valve", "[contacts]"),
        ("reference-valve", contact),
    ] {
        let shipped = embedded::named("rigs", name).unwrap();
        let text = shipped.text.replace("[contacts]", contacts);
        let bench = Bench::with_a_running_pump(Rig::shipped(Document { text, ..shipped }).unwrap());
        let mixtures = bench.varied.iter().fold(vec![Vec::new()], |mixtures, &signal| {
            let kinds = &[Absent, Failed, Safe, Unsafe, Unchanging]
                [..4 + usize::from(bench.is_water(signal))];
            let longer = |mixture: &Vec<Reading>| {
                kinds.iter().map(|&kind| [&mixture[..], &[kind]].concat()).collect::<Vec<_>>()
            };
            mixtures.iter().flat_map(longer).collect()
        });
        assert!(mixtures.iter().any(|mixture| bench.is_proven(mixture)));
        for mixture in mixtures {
            let is_called_safe = bench.clone().stops_safe(&mixture);
            assert_eq!(
                is_called_safe,
                bench.is_proven(&mixture),
                "{name}: {:?} {mixture:?}",
                bench.varied
            );
        }
    }
}

#[test]
fn an_instrument_that_has_contradicted_the_devices_cannot_take_that_back_by_failing() {
    let rig = Rig::shipped(embedded::named("rigs", "reference").unwrap()).unwrap();
    let bench = Bench::with_a_running_pump(rig);
    for (place, _) in
        bench.varied.iter().enumerate().filter(|it| matches!(it.1, Signal::Channel(_)))
    {
        for then in [Absent, Failed, Safe] {
            let (mut bench, mut readings) = (bench.clone(), vec![Safe; bench.varied.len()]);
            readings[place] = Unsafe;
            bench.world.take(Stimulus::Trip);
            (0..20).for_each(|_| bench.tick(&readings));
            readings[place] = then;
            (0..60).for_each(|_| bench.tick(&readings));
            let is_safe = bench.world.supervisor.ending().is_some_and(|ending| ending.safe);
            assert_eq!(is_safe, then == Safe, "{:?} {then:?}", bench.varied[place]);
        }
    }
}

#[test]
fn instruments_that_jump_to_zero_and_stay_there_prove_no_rest() {
    let rig = Rig::shipped(embedded::named("rigs", "reference-valve").unwrap()).unwrap();
    let mut bench = Bench::with_a_running_pump(rig);
    let hung = |&signal: &Signal| if bench.is_water(signal) { Unchanging } else { Safe };
    let readings: Vec<Reading> = bench.varied.iter().map(hung).collect();
    bench.world.take(Stimulus::Trip);
    (0..60).for_each(|_| bench.tick(&readings));
    assert!(bench.world.supervisor.ending().is_none_or(|ending| !ending.safe));
}
