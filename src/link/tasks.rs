//! Real ports, one task each, so that a slow scale never delays the pressure loop.
//!
//! Each task moves bytes between its port and its driver, and opens the port again when it is lost or stuck. The tasks
//! block in the operating system, whose timeouts are far finer than the millisecond of an async timer. Such a
//! timer would leave the bus idle for a tenth of the time.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::mpsc::{self, TryRecvError};
use std::time::Duration;

use tokio::runtime::Runtime;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};

use super::clock::Clock;
use super::transport::{Route, Transport};
use super::{Link, PortPaths, Reports};
use crate::computer::Awake;
use crate::error::{Error, Result};
use crate::formats::Rig;
use crate::protocol::traced::trace;
use crate::protocol::{self, Command, Line, Report};
use crate::time::{Moment, Seconds};

/// The seconds that a bus may wait for bytes before it looks for commands. The next constant is for other
/// lines.
const BUS_POLL_TIME: Seconds = Seconds(0.005);
const LINE_POLL_TIME: Seconds = Seconds(0.05);
const REOPEN_PERIOD: Duration = Duration::from_millis(100);
const CLOSING_TIME: Duration = Duration::from_secs(2);

pub struct RealPorts {
    /// The senders of commands to the tasks. Dropping them ends the tasks.
    commands: Vec<mpsc::Sender<Command>>,
    reports: UnboundedReceiver<(Moment, Report)>,
    /// A sender that keeps `reports` open on a rig without ports.
    _sender: UnboundedSender<(Moment, Report)>,
    clock: Clock,
    runtime: Option<Runtime>,
    _awake: Awake,
}

impl RealPorts {
    pub fn open(rig: &Arc<Rig>, paths: &PortPaths, start: Moment) -> Result<Self> {
        let (links, failures) = Self::open_available(rig, paths, start, |_| true)?;
        failures.into_iter().next().map_or(Ok(links), |failure| Err(failure.1))
    }

    /// Starts with the ports that open, and keeps trying the others. Also returns each of those, and why it failed.
    /// A connection can take long to fail, so it is waited for only if its port `is_needed`.
    pub fn open_available(
        rig: &Arc<Rig>,
        paths: &PortPaths,
        start: Moment,
        is_needed: impl Fn(usize) -> bool,
    ) -> Result<(Self, Vec<(usize, Error)>)> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build();
        let runtime = runtime.map_err(|error| {
            Error::failed(
                format!("cannot start the port tasks: {error}"),
                "close other programs, and try again",
            )
        })?;
        let ((sender, reports), clock) = (unbounded_channel(), Clock::starting_at(start));
        let rig = &paths.put_into(rig);
        let (mut commands, mut failures, awake) = (Vec::new(), Vec::new(), Awake::begin());
        for (index, port) in rig.ports.iter().enumerate() {
            let Some(path) = paths.by_name.get(&port.name).filter(|_| port.in_use) else {
                continue;
            };
            let Ok(route) =
                Route::claim(&port.name, path).map_err(|error| failures.push((index, error)))
            else {
                continue;
            };
            let transport = (is_needed(index) || !port.is_on_network())
                .then(|| route.open(port).map_err(|error| failures.push((index, error))).ok())
                .flatten();
            let (to_task, from_controller) = mpsc::channel();
            let task = Task {
                rig: Arc::clone(rig),
                port: index,
                route,
                clock,
                commands: from_controller,
                reports: sender.clone(),
            };
            runtime.spawn_blocking(move || task.run(transport));
            commands.push(to_task);
        }
        let runtime = Some(runtime);
        Ok((Self { commands, reports, _sender: sender, clock, runtime, _awake: awake }, failures))
    }
}

/// Waits for the tasks to close their ports, but not for one that hangs in a faulty driver of the system.
impl Drop for RealPorts {
    fn drop(&mut self) {
        self.commands.clear();
        self.runtime.take().into_iter().for_each(|runtime| runtime.shutdown_timeout(CLOSING_TIME));
    }
}

impl Link for RealPorts {
    fn wait(&mut self, longest: Seconds, reports: &mut Reports) -> Moment {
        let first =
            async { tokio::time::timeout(longest.to_duration(), self.reports.recv()).await };
        reports.extend(self.runtime.as_ref().and_then(|runtime| runtime.block_on(first).ok()?));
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

struct Task {
    rig: Arc<Rig>,
    port: usize,
    route: Route,
    clock: Clock,
    commands: mpsc::Receiver<Command>,
    reports: UnboundedSender<(Moment, Report)>,
}

impl Task {
    /// Serves the port until the link is dropped. A driver that panics is replaced, because a stop must still
    /// get through this port.
    fn run(self, mut transport: Option<Box<dyn Transport>>) {
        while let Some(mut line) = protocol::line_for(&self.rig, self.port, self.route.framing()) {
            if catch_unwind(AssertUnwindSafe(|| self.keep_serving(line.as_mut(), transport.take())))
                .is_ok()
            {
                return;
            }
            self.lose("its driver failed");
        }
    }

    fn keep_serving(&self, line: &mut dyn Line, mut transport: Option<Box<dyn Transport>>) {
        let (port, mut is_lost) = (&self.rig.ports[self.port], transport.is_none());
        loop {
            // The handle is dropped before the port is reopened. Otherwise the adapter would return under a new
            // name.
            if let Some(mut transport) = transport.take() {
                self.look_for_other_holders();
                let mut has_answered = false;
                match self.serve(line, transport.as_mut(), &mut has_answered) {
                    Ok(()) => {}
                    // A gateway may hang up whenever it likes. Only one that gives nothing is lost.
                    Err(_) if has_answered && port.is_on_network() => {}
                    Err(error) => is_lost = self.lose(&error.to_string()),
                }
            }
            if is_lost {
                std::thread::sleep(REOPEN_PERIOD);
            }
            if !self.take_commands(line) {
                return;
            }
            match self.route.open(port) {
                Ok(opened) => transport = Some(opened),
                Err(error) => is_lost = is_lost || self.lose(error.cause()),
            }
            if transport.is_some() && std::mem::take(&mut is_lost) {
                self.report(Report::PortBack { port: self.port });
            }
        }
    }

    /// Reports that the port is lost, and returns true.
    fn lose(&self, detail: &str) -> bool {
        self.report(Report::PortLost { port: self.port, detail: detail.to_owned() });
        true
    }

    /// The search has a thread of its own, so that a stop never waits for it.
    fn look_for_other_holders(&self) {
        let Route::Serial(path) = &self.route else { return };
        let (path, port, clock, reports) =
            (path.clone(), self.port, self.clock, self.reports.clone());
        let _ = std::thread::Builder::new().spawn(move || {
            let with = Route::other_holders(&path)?;
            reports.send((clock.now(), Report::Shared { port, with })).ok()
        });
    }

    fn report(&self, report: Report) {
        if let Report::PortLost { detail, .. } = &report {
            trace(self.clock.now(), &self.rig.ports[self.port].name, "lost", &[], detail);
        }
        // Nobody listens any more once the link is being dropped.
        let _ = self.reports.send((self.clock.now(), report));
    }

    /// Passes the waiting commands to the driver. Returns false once the link has been dropped.
    fn take_commands(&self, line: &mut dyn Line) -> bool {
        loop {
            match self.commands.try_recv() {
                Ok(command) => line.command(self.clock.now(), command),
                Err(error) => return error == TryRecvError::Empty,
            }
        }
    }

    /// Moves bytes until the link is dropped, or the line is stuck.
    fn serve(
        &self,
        line: &mut dyn Line,
        transport: &mut dyn Transport,
        has_answered: &mut bool,
    ) -> io::Result<()> {
        let is_bus =
            self.rig.devices.iter().any(|device| device.port == self.port && device.is_modbus());
        let poll_time = if is_bus { BUS_POLL_TIME } else { LINE_POLL_TIME };
        let (mut buffer, mut reports) = ([0; 1024], Vec::new());
        line.opened(self.clock.now());
        while self.take_commands(line) && !line.is_stuck(self.clock.now()) {
            let bytes = line.advance(self.clock.now(), &mut reports);
            let sent = bytes.map_or(Ok(()), |bytes| transport.send(bytes));
            reports.drain(..).for_each(|report| self.report(report));
            sent?;
            let longest = (line.deadline() - self.clock.now()).clamp(Seconds::ZERO, poll_time);
            if let count @ 1.. = transport.receive(&mut buffer, longest)? {
                line.receive(self.clock.now(), &buffer[..count], &mut reports);
                // A server that is busy may say so and hang up, which is no answer.
                *has_answered = *has_answered || !line.is_awaiting();
            }
            reports.drain(..).for_each(|report| self.report(report));
        }
        Ok(())
    }
}
