//! Real serial ports, one task each, so that a slow scale never delays the pressure loop.
//!
//! The tasks block in the operating system: its timeouts are far finer than an async timer's
//! millisecond, which would idle the bus for a tenth of the time.

use std::io::{self, ErrorKind};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::Arc;
use std::sync::mpsc::{self, TryRecvError};
use std::time::Duration;

use serialport::{ClearBuffer, DataBits, SerialPort, StopBits};
use tokio::runtime::Runtime;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};

use super::clock::Clock;
use super::{Link, PortPaths, Reports};
use crate::error::{Error, Result};
use crate::protocol::{self, Command, Line, Report};
use crate::setup::{Parity, Port, Protocol, Rig};

/// How long a bus may wait for bytes before it looks for commands, and how long other lines may.
const BUS_ATTENTION: f64 = 0.005;
const LINE_ATTENTION: f64 = 0.05;
/// Windows counts timeouts in whole milliseconds, and would spin on less.
const SHORTEST_WAIT: f64 = if cfg!(windows) { 1e-3 } else { 0.0 };
const WRITE_TIMEOUT: Duration = Duration::from_millis(100);
const REOPEN_PERIOD: Duration = Duration::from_millis(100);

pub struct SerialPorts {
    /// Declared first: dropping these ends the tasks, which dropping the runtime then waits for.
    commands: Vec<mpsc::Sender<Command>>,
    reports: UnboundedReceiver<(f64, Report)>,
    /// Keeps `reports` open on a rig without ports.
    _sender: UnboundedSender<(f64, Report)>,
    clock: Clock,
    runtime: Runtime,
}

impl SerialPorts {
    pub fn open(rig: &Arc<Rig>, paths: &PortPaths, start: f64) -> Result<Self> {
        let (links, failures) = Self::open_available(rig, paths, start)?;
        failures.into_iter().next().map_or(Ok(links), Err)
    }

    /// Goes on with the ports that open, and keeps trying the others. Returns why each failed.
    pub fn open_available(
        rig: &Arc<Rig>,
        paths: &PortPaths,
        start: f64,
    ) -> Result<(Self, Vec<Error>)> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build();
        let runtime = runtime.map_err(|error| {
            Error::failed(
                format!("cannot start the port tasks: {error}"),
                "close other programs, and try again",
            )
        })?;
        let ((sender, reports), clock) = (unbounded_channel(), Clock::starting_at(start));
        let (mut commands, mut failures) = (Vec::new(), Vec::new());
        for (index, port) in rig.ports.iter().enumerate() {
            let Some(path) = paths.by_name.get(&port.name).filter(|_| port.in_use) else {
                continue;
            };
            let serial =
                open(port, path).map_err(|error| failures.push(explain(port, path, &error))).ok();
            let (to_task, from_controller) = mpsc::channel();
            let task = Task {
                rig: Arc::clone(rig),
                port: index,
                path: path.clone(),
                clock,
                commands: from_controller,
                reports: sender.clone(),
            };
            runtime.spawn_blocking(move || task.run(serial));
            commands.push(to_task);
        }
        Ok((Self { commands, reports, _sender: sender, clock, runtime }, failures))
    }
}

impl Link for SerialPorts {
    fn wait(&mut self, longest: f64, reports: &mut Reports) -> f64 {
        let first = self.runtime.block_on(async {
            tokio::time::timeout(Duration::from_secs_f64(longest), self.reports.recv()).await
        });
        reports.extend(first.ok().flatten());
        reports.extend(std::iter::from_fn(|| self.reports.try_recv().ok()));
        self.clock.now()
    }

    fn send(&mut self, command: Command) {
        for task in &self.commands {
            // A task outlives its sender, so this cannot fail.
            let _ = task.send(command);
        }
    }
}

/// macOS refuses to give a pseudo-terminal a baud rate. With 0, none is set.
fn baud_to_set(system: &str, device: &Path, baud: u32) -> u32 {
    let number = device.to_str().and_then(|name| name.strip_prefix("/dev/ttys"));
    if system == "macos" && number.is_some_and(|number| number.parse::<u32>().is_ok()) {
        0
    } else {
        baud
    }
}

fn open(port: &Port, path: &str) -> serialport::Result<Box<dyn SerialPort>> {
    let device = std::fs::canonicalize(path).unwrap_or_else(|_| path.into());
    let serial = serialport::new(path, baud_to_set(std::env::consts::OS, &device, port.baud))
        .data_bits(if port.data_bits == 7 { DataBits::Seven } else { DataBits::Eight })
        .stop_bits(if port.stop_bits == 2 { StopBits::Two } else { StopBits::One })
        .parity(match port.parity {
            Parity::None => serialport::Parity::None,
            Parity::Even => serialport::Parity::Even,
            Parity::Odd => serialport::Parity::Odd,
        })
        .open()?;
    // Opening does not drop what arrived earlier, which would pass for fresh.
    serial.clear(ClearBuffer::Input)?;
    Ok(serial)
}

fn explain(port: &Port, path: &str, error: &serialport::Error) -> Error {
    let (what, remedy) = match error.kind() {
        serialport::ErrorKind::Io(ErrorKind::NotFound) => (
            "does not exist",
            "plug its adapter in; `pipebench ports` lists the ports that are here",
        ),
        serialport::ErrorKind::Io(ErrorKind::PermissionDenied) => (
            "may not be opened by this user",
            "join the group that owns it (often `dialout`), and log in again",
        ),
        // This is what a port that another program holds gives, and on Windows an absent one too.
        serialport::ErrorKind::NoDevice if cfg!(windows) => {
            ("is absent or in use", "plug its adapter in, and close whatever else uses it")
        }
        serialport::ErrorKind::NoDevice => {
            ("is busy", "another pipebench or another program holds it: stop that first")
        }
        _ => (
            "cannot be opened as a serial port",
            "check the path; `pipebench ports` lists the ports that are here",
        ),
    };
    Error::failed(format!("port {} at {path} {what} ({error})", port.name), remedy)
}

struct Task {
    rig: Arc<Rig>,
    port: usize,
    path: String,
    clock: Clock,
    commands: mpsc::Receiver<Command>,
    reports: UnboundedSender<(f64, Report)>,
}

impl Task {
    /// A driver that panics is replaced, since the stop must still get through this port.
    fn run(self, mut serial: Option<Box<dyn SerialPort>>) {
        while let Some(mut line) = protocol::line_for(&self.rig, self.port) {
            if catch_unwind(AssertUnwindSafe(|| self.keep_serving(line.as_mut(), serial.take())))
                .is_ok()
            {
                return;
            }
            self.report(Report::PortLost {
                port: self.port,
                detail: "its driver failed".to_owned(),
            });
        }
    }

    fn keep_serving(&self, line: &mut dyn Line, mut serial: Option<Box<dyn SerialPort>>) {
        loop {
            // The handle is dropped before reopening, or the adapter would return under a new name.
            if let Some(mut serial) = serial.take() {
                let Err(error) = self.serve(line, serial.as_mut()) else { return };
                self.report(Report::PortLost { port: self.port, detail: error.to_string() });
            }
            std::thread::sleep(REOPEN_PERIOD);
            if !self.take_commands(line) {
                return;
            }
            serial = open(&self.rig.ports[self.port], &self.path).ok();
            if serial.is_some() {
                self.report(Report::PortBack { port: self.port });
            }
        }
    }

    fn report(&self, report: Report) {
        // Nobody listens any more once the link is being dropped.
        let _ = self.reports.send((self.clock.now(), report));
    }

    /// Returns false once the link has been dropped.
    fn take_commands(&self, line: &mut dyn Line) -> bool {
        loop {
            match self.commands.try_recv() {
                Ok(command) => line.command(self.clock.now(), command),
                Err(error) => return error == TryRecvError::Empty,
            }
        }
    }

    fn serve(&self, line: &mut dyn Line, serial: &mut dyn SerialPort) -> io::Result<()> {
        let is_bus =
            self.rig.devices.iter().any(|device| {
                device.port == self.port && device.profile.protocol == Protocol::Modbus
            });
        let attention = if is_bus { BUS_ATTENTION } else { LINE_ATTENTION };
        let (mut buffer, mut reports) = ([0; 1024], Vec::new());
        let harmless = |error: &io::Error| {
            matches!(
                error.kind(),
                ErrorKind::TimedOut | ErrorKind::Interrupted | ErrorKind::WouldBlock
            )
        };
        line.opened(self.clock.now());
        while self.take_commands(line) {
            if let Some(bytes) = line.advance(self.clock.now(), &mut reports) {
                serial.set_timeout(WRITE_TIMEOUT)?;
                // A request that did not go out is one that gets no reply, which the line handles.
                serial
                    .write_all(bytes)
                    .or_else(|error| if harmless(&error) { Ok(()) } else { Err(error) })?;
            }
            serial.set_timeout(Duration::from_secs_f64(
                (line.deadline() - self.clock.now()).clamp(SHORTEST_WAIT, attention),
            ))?;
            match serial.read(&mut buffer) {
                Ok(0) => return Err(io::Error::other("it hung up")),
                Ok(count) => line.receive(self.clock.now(), &buffer[..count], &mut reports),
                Err(error) if harmless(&error) => {}
                Err(error) => return Err(error),
            }
            reports.drain(..).for_each(|report| self.report(report));
        }
        Ok(())
    }
}

#[test]
fn only_a_pseudo_terminal_on_macos_is_opened_without_a_baud_rate() {
    let baud = |system, path| baud_to_set(system, Path::new(path), 9600);
    assert_eq!(baud("macos", "/dev/ttys004"), 0);
    assert_eq!(
        (baud("macos", "/dev/tty.usbserial-1"), baud("linux", "/dev/ttys004")),
        (9600, 9600)
    );
}
