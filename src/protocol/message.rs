//! What passes between the controller and the lines.
//!
//! The controller sends commands, and the lines send back reports. A command names no register or port, so the
//! controller needs no knowledge of a device's protocol. Every line gets every command, and ignores those that
//! are not for its devices.

use serde::{Deserialize, Serialize};

use crate::formats::Rig;
use crate::sample::{RawValue, Signal, TankId};
use crate::time::Seconds;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Command {
    /// Starts the drive at 0 Hz, or switches the pump's relay on.
    Start,
    /// Goes ahead of everything, and cancels whatever would start the pump or close a drain.
    Stop,
    Frequency(f64),
    /// Sets the analog output of a drive or a valve, to a share of its span.
    Output(f64),
    Drain {
        tank: TankId,
        closed: bool,
    },
    /// Shows that the controller is alive, and feeds the drive's watchdog.
    KeepAlive,
    /// Leaves the watchdog unfed for this many seconds, to test it. A stop still goes through.
    Starve(Seconds),
    /// Says that a run is still being stopped. Meanwhile, an instrument that has held up its line is asked nothing.
    Stopping,
}

/// A message from a line to the controller. Devices and ports are indices into the rig's lists.
#[derive(Debug, Clone, PartialEq)]
pub enum Report {
    /// Raw values, in the order of [`Signal::index`].
    Values(Vec<(Signal, RawValue)>),
    /// The device acknowledged every write of the command.
    Done(Command),
    /// A Modbus exception, to a command or (with `None`) to a read.
    Refused {
        device: usize,
        command: Option<Command>,
        code: u8,
    },
    Watchdog(WatchdogState),
    SlowLine(SlowLine),
    Errors {
        device: usize,
        counts: LineErrors,
    },
    /// The line heard nothing from the controller, and stopped the pump by itself.
    Abandoned,
    /// The drive was read as stopped while its watchdog went unfed, and before any stop was sent.
    StoppedUnfed,
    /// Nothing on a port has answered since a request to this device or, with `None`, the port answers again.
    Holdup {
        port: usize,
        device: Option<usize>,
    },
    /// The reply to a request for this device came from another unit.
    Misaddressed {
        device: usize,
        unit: u8,
    },
    /// A device prints a clean line that leaves a reading missing or, with `None`, is read again.
    Unread {
        device: usize,
        line: Option<String>,
        why: Option<String>,
    },
    /// A board says why it last switched its outputs off. It is news if that happened since the board was first read.
    Dropped {
        device: usize,
        why: Dropped,
        is_news: bool,
    },
    /// Other programs have the port open too.
    Shared {
        port: usize,
        with: String,
    },
    PortLost {
        port: usize,
        detail: String,
    },
    PortBack {
        port: usize,
    },
}

/// Why a board has switched its outputs off. Each has the code that the board gives.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Dropped {
    Restart = 1,
    Hang = 2,
    Silence = 3,
    EmergencyStop = 4,
    /// A restart after its port was opened again, which may have caused it.
    Reopened,
    Unknown,
}

impl Dropped {
    pub fn of_code(code: u16) -> Self {
        let mut known = [Self::Restart, Self::Hang, Self::Silence, Self::EmergencyStop].into_iter();
        known.find(|&why| why as u16 == code).unwrap_or(Self::Unknown)
    }

    pub fn describe(self, device: &str) -> String {
        let why = match self {
            Self::Restart => "it restarted, after a dip in its supply, a reset or a hang",
            Self::Reopened => "it restarted, perhaps only because its port was opened again",
            Self::Hang => "its program hung, and its own watchdog restarted it",
            Self::Silence => "it heard nothing from this computer",
            Self::EmergencyStop => "its emergency stop opened, if only for a moment",
            Self::Unknown => "it gives a reason that is not known",
        };
        format!("{device} switched its outputs off: {why}")
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum WatchdogState {
    /// The drive stops after this many seconds without a message.
    Stops(Seconds),
    Off,
    /// The profile describes no watchdog, or the drive did not report its settings.
    Unknown,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
pub struct LineErrors {
    /// Requests that got no reply in time.
    pub timeouts: u64,
    /// Replies or lines that were garbled, late or not asked for.
    pub corrupt: u64,
    /// Requests that the device refused.
    pub refused: u64,
}

impl std::fmt::Display for LineErrors {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "{} unanswered, {} garbled, {} refused",
            self.timeouts, self.corrupt, self.refused
        )
    }
}

impl WatchdogState {
    /// The longest good timeout, in seconds. With a longer one, a tank can overflow before the watchdog acts.
    const SLOW: Seconds = Seconds(10.0);
    /// The shortest good timeout, in seconds. With a shorter one, one lost reply could fire the watchdog.
    const HASTY: Seconds = Seconds(1.0);

    /// Returns what is wrong with the watchdog, if anything, with the advice from the drive's profile.
    pub fn warning(self, rig: &Rig) -> Option<String> {
        let problem = self.problem(rig)?;
        Some(match Self::advice(rig) {
            Some(advice) => format!("{problem}; {advice}"),
            None => problem,
        })
    }

    /// Returns what the drive's profile says about setting its watchdog.
    pub fn advice(rig: &Rig) -> Option<&str> {
        let advice = &rig.drive()?.watchdog.as_ref()?.advice;
        (!advice.is_empty()).then_some(advice)
    }

    pub fn problem(self, rig: &Rig) -> Option<String> {
        Some(match self {
            Self::Stops(seconds) if (Self::HASTY..=Self::SLOW).contains(&seconds) => return None,
            Self::Stops(seconds) => {
                format!("the drive's watchdog is set to {seconds:.1} s, outside 1 to 10 s")
            }
            _ if rig.pump.wired().is_some() => {
                "the pump's relay has no timer, so the pump will run on if this computer dies"
                    .to_owned()
            }
            Self::Off => {
                "the drive's watchdog is off, so the pump will run on if this computer dies"
                    .to_owned()
            }
            Self::Unknown => {
                "the drive reports no watchdog, so the pump may run on if this computer dies"
                    .to_owned()
            }
        })
    }
}

/// A bus on which readings come too seldom.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct SlowLine {
    /// The device with the slowest read, and the seconds that it takes.
    device: usize,
    read: Seconds,
    /// The seconds that it takes to read everything once.
    round: Seconds,
}

impl SlowLine {
    const SLOW_READ: Seconds = Seconds(0.1);
    const SLOW_ROUND: Seconds = Seconds(0.5);

    /// Judges a line from the device and the seconds of each read. Returns `None` if the line is quick enough.
    pub fn judge(reads: &[(usize, Seconds)]) -> Option<Self> {
        let &(device, read) = reads.iter().max_by(|a, b| a.1.total_cmp(&b.1))?;
        let round = reads.iter().map(|read| read.1).sum();
        (read > Self::SLOW_READ || round > Self::SLOW_ROUND).then_some(Self { device, read, round })
    }

    pub fn warning(self, rig: &Rig) -> String {
        let device = &rig.devices[self.device];
        format!(
            "port {} is slow: one read of {} takes {:.2} s, and reading everything once takes {:.2} s, so points and stops take longer; raise the baud rate, shorten the device's reply delay, or give it a port of its own",
            rig.ports[device.port].name, device.name, self.read, self.round
        )
    }
}
