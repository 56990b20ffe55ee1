//! `simulate`: serves a rig's devices on pseudo-terminals or over TCP, with faults on request.
//!
//! One loop advances the simulator in real time, obeys typed commands and answers the ports. Another pipebench
//! process can open these ports as if they were real, so a rehearsal uses the real drivers. The delay of
//! `--fault-after` counts from the pump's first start, so it does not matter when the other process begins.

use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::{Arc, mpsc};
use std::time::Instant;

use clap::ValueEnum;

use super::{headless, output, quantity};
use crate::error::{Error, Result};
use crate::formats::{Experiment, Rig};
use crate::link::Server;
use crate::link::loopback::Loopback;
use crate::protocol::framing::Framing;
use crate::runner::signals;
use crate::sample::Contact;
use crate::sim::{Fault, Simulator, Trouble};
use crate::text::{self, printable};
use crate::time::{Moment, Seconds};

/// Serve a simulated rig on pseudo-terminals or over TCP, to rehearse or to test a rig file
#[derive(Debug, clap::Args)]
#[command(
    after_help = "While it runs, type a pipe's name to mount it, a fault's name to cause it, \
    a device's name and a trouble (as in `drive deaf`), a contact's name and `open` or `closed`, `repair`, or `shut` or `open` for the supply valve.\n\nExample:\n  pipebench simulate --rig rigs/reference.toml --fault burst --fault-after \"8 s\""
)]
pub struct Args {
    /// The rig file whose devices to imitate
    #[arg(long, value_name = "FILE", default_value = "simulated")]
    rig: PathBuf,
    /// The experiment whose pipes can be mounted; the first one is
    #[arg(long, value_name = "FILE", default_value = "demo")]
    experiment: PathBuf,
    /// A new folder for the links to the ports [default: a temporary one]
    #[arg(long, value_name = "DIR")]
    dir: Option<PathBuf>,
    /// Serve over TCP, to this computer alone [default on Windows]
    #[arg(long, value_name = "FRAMES", num_args = 0..=1, default_missing_value = "modbus", conflicts_with = "dir")]
    tcp: Option<Frames>,
    /// A fault to cause
    #[arg(long = "fault", value_name = "FAULT")]
    faults: Vec<Fault>,
    /// How long after the pump starts the faults come
    #[arg(long, value_name = "TIME", default_value = "5 s", value_parser = quantity::time)]
    fault_after: Seconds,
    /// How long to serve [default: until Ctrl-C]
    #[arg(long, value_name = "TIME", value_parser = quantity::positive_time)]
    duration: Option<Seconds>,
}

#[derive(Debug, Clone, Copy, ValueEnum)]
enum Frames {
    /// As a Modbus TCP gateway does
    Modbus,
    /// As a plain serial server does
    Rtu,
}

const LONGEST_WAIT: Seconds = Seconds(0.02);

impl Args {
    fn server(&self, rig: &Rig, simulator: &mut Simulator) -> Result<Box<dyn Server>> {
        #[cfg(unix)]
        if self.tcp.is_none() {
            let temporary =
                || std::env::temp_dir().join(format!("pipebench-{}", std::process::id()));
            let folder = self.dir.clone().unwrap_or_else(temporary);
            return Ok(Box::new(crate::link::pseudo_terminals::PseudoTerminals::create(
                rig, &folder,
            )?));
        }
        if self.dir.is_some() {
            return Err(
                Error::input("this system has no pseudo-terminals", "leave --dir out").at("--dir")
            );
        }
        let framing =
            if matches!(self.tcp, Some(Frames::Rtu)) { Framing::Rtu } else { Framing::Tcp };
        Ok(Box::new(Loopback::create(rig, framing, simulator)?))
    }

    pub fn run(mut self) -> Result<ExitCode> {
        let (rig, experiment) =
            (Arc::new(Rig::load(&self.rig)?), Experiment::load(&self.experiment)?);
        if rig.has_manual_parts() {
            return Err(Error::input(
                "a rig with manual parts cannot be simulated",
                "give every channel, drain and the pump a device",
            )
            .in_file(&self.rig));
        }
        signals::watch();
        let mut simulator = Simulator::new(Arc::clone(&rig), 0, Moment::START);
        let mut server = self.server(&rig, &mut simulator)?;
        let option =
            |(port, path): (&crate::formats::Port, String)| format!("--port {}={path}", port.name);
        let ports: Vec<String> = rig.ports.iter().zip(server.paths()).map(option).collect();
        output::progress(&format!(
            "Serving rig {} (SIMULATED). Ctrl-C ends it. In another shell, add these options to `check` or `run`:",
            rig.name
        ));
        output::result(&ports.join(" "))?;
        obey(&experiment.pipes[0].name, &experiment, &mut simulator, Moment::START);

        let (began, typed) = (Instant::now(), typed_lines());
        let (mut started, mut state) = (None, (false, [false; 2]));
        loop {
            let now = Moment::START + began.elapsed().into();
            if signals::received()
                || self.duration.is_some_and(|duration| now.since_start() >= duration)
            {
                return Ok(ExitCode::SUCCESS);
            }
            for line in typed.try_iter() {
                obey(line.trim(), &experiment, &mut simulator, now);
            }
            simulator.plant.advance(now);
            let latest = (simulator.plant.drive.running, simulator.plant.closed);
            if std::mem::replace(&mut state, latest) != latest {
                let closed = latest.1.iter().filter(|&&closed| closed).count();
                output::progress(&format!(
                    "{now:.2} s: pump {}, {closed} drains closed",
                    if latest.0 { "running" } else { "stopped" }
                ));
            }
            started = started.or(latest.0.then_some(now));
            if started.is_some_and(|started| now >= started + self.fault_after) {
                self.faults.drain(..).for_each(|fault| cause(fault, &mut simulator, now));
            }
            server.serve(&mut simulator, now, LONGEST_WAIT)?;
        }
    }
}

/// Returns a receiver for the lines that are typed. Nothing is read in the background, because reading
/// a terminal would then suspend the process.
fn typed_lines() -> mpsc::Receiver<String> {
    let (sender, receiver) = mpsc::channel();
    if signals::is_in_foreground() {
        std::thread::spawn(move || {
            std::iter::from_fn(headless::read_line).try_for_each(|line| sender.send(line))
        });
    }
    receiver
}

fn name_of(fault: &impl ValueEnum) -> String {
    fault.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
}

fn cause(fault: Fault, simulator: &mut Simulator, now: Moment) {
    simulator.inject(now, fault);
    output::progress(&format!("{now:.2} s: fault {}", name_of(&fault)));
}

/// Returns the device whose name begins the line, and the rest of the line.
fn device_in<'a>(line: &'a str, simulator: &Simulator) -> Option<(usize, &'a str)> {
    let (name, rest) = line.split_once(' ').unwrap_or((line, ""));
    Some((simulator.device_named(name)?, rest.trim()))
}

/// Parses a contact's name followed by `open` or `closed`. Returns the contact, and whether it is to be open.
fn contact_in(line: &str) -> Option<(Contact, bool)> {
    let (name, state) =
        line.split_once(' ').filter(|words| ["open", "closed"].contains(&words.1))?;
    Some((Contact::ALL.into_iter().find(|contact| contact.key() == name)?, state == "open"))
}

fn obey(word: &str, experiment: &Experiment, simulator: &mut Simulator, now: Moment) {
    if let Some(pipe) = experiment.pipes.iter().find(|pipe| pipe.name == word) {
        simulator.mount(Arc::clone(pipe));
        output::progress(&format!("{now:.2} s: pipe {} is mounted", printable(word)));
    } else if let Ok(fault) = Fault::from_str(word, true) {
        cause(fault, simulator, now);
    } else if let Some((device, trouble)) = device_in(word, simulator) {
        if let Ok(trouble) = Trouble::from_str(trouble, true) {
            simulator.trouble(now, device, trouble);
            output::progress(&format!("{now:.2} s: {}", printable(word)));
        } else {
            let all: Vec<String> = Trouble::value_variants().iter().map(name_of).collect();
            output::warning(&format!("a device's trouble is one of: {}", all.join(", ")));
        }
    } else if let Some((contact, open)) = contact_in(word) {
        simulator.plant.hold_open(contact, open);
        output::progress(&format!("{now:.2} s: {word}"));
    } else if word == "repair" {
        simulator.repair();
        output::progress(&format!("{now:.2} s: every fault is repaired"));
    } else if word == "shut" || word == "open" {
        simulator.plant.supply_shut = word == "shut";
        output::progress(&format!("{now:.2} s: the supply valve is {word}"));
    } else if !word.is_empty() {
        let faults: Vec<String> = Fault::value_variants().iter().map(name_of).collect();
        let known = experiment
            .pipes
            .iter()
            .map(|pipe| pipe.name.as_str())
            .chain(faults.iter().map(String::as_str))
            .chain(["repair", "shut", "open"]);
        output::warning(&format!(
            "`{word}` is neither a pipe nor a fault; {}",
            text::suggest(word, known)
        ));
    }
}
