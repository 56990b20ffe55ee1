//! Carries bytes over a serial port.
//!
//! The systems differ in their control lines, their timers and their errors, and this file hides those
//! differences. Old input is cleared when the port is opened, so that it is not taken for a new reading. A
//! failure to open becomes a message with a remedy.

use std::io::{self, ErrorKind};
use std::path::Path;
use std::time::Duration;

use serialport::{ClearBuffer, DataBits, SerialPort, StopBits};

use super::{Transport, WRITE_TIMEOUT, bytes_read, holders, unless_harmless};
use crate::error::{Error, Result};
use crate::formats::{Parity, Port};
use crate::time::Seconds;

/// The shortest wait that is left to the port's timeout. On Windows that timeout ends only at a tick of the
/// clock, and the silence between two Modbus frames is shorter than a tick. A shorter wait uses a sleep, which
/// has a finer timer.
const SHORTEST_TIMEOUT: Duration = Duration::from_millis(if cfg!(windows) { 4 } else { 0 });

pub struct Serial(Box<dyn SerialPort>);

impl Serial {
    pub fn open(port: &Port, path: &str) -> Result<Self> {
        open(port, path).map(Self).map_err(|error| explain(port, path, &error))
    }
}

/// Closing a port waits for its unsent bytes, and an old start must not follow a new stop.
impl Drop for Serial {
    fn drop(&mut self) {
        if self.0.bytes_to_write().is_ok_and(|count| count > 0) {
            let _ = self.0.clear(ClearBuffer::Output);
        }
    }
}

impl Transport for Serial {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.0.set_timeout(WRITE_TIMEOUT)?;
        unless_harmless(self.0.write_all(bytes))
    }

    fn receive(&mut self, buffer: &mut [u8], longest: Seconds) -> io::Result<usize> {
        let longest = longest.to_duration();
        if longest < SHORTEST_TIMEOUT {
            std::thread::sleep(longest);
            if self.0.bytes_to_read()? == 0 {
                return Ok(0);
            }
        }
        self.0.set_timeout(longest.max(SHORTEST_TIMEOUT))?;
        if !cfg!(windows) {
            return bytes_read(self.0.read(buffer));
        }
        // Some drivers end a read only when its buffer is full, or at its timeout. So the wait is for one byte,
        // and the bytes that came with it are fetched afterwards.
        if bytes_read(self.0.read(&mut buffer[..1]))? == 0 {
            return Ok(0);
        }
        match (self.0.bytes_to_read()? as usize).min(buffer.len() - 1) {
            0 => Ok(1),
            waiting => Ok(1 + bytes_read(self.0.read(&mut buffer[1..=waiting]))?),
        }
    }
}

/// Returns the baud rate to set, or 0 to set none. macOS refuses to give a pseudo-terminal a baud rate.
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
    let mut serial = serialport::new(path, baud_to_set(std::env::consts::OS, &device, port.baud))
        .data_bits(if port.data_bits == 7 { DataBits::Seven } else { DataBits::Eight })
        .stop_bits(if port.stop_bits == 2 { StopBits::Two } else { StopBits::One })
        .parity(match port.parity {
            Parity::None => serialport::Parity::None,
            Parity::Even => serialport::Parity::Even,
            Parity::Odd => serialport::Parity::Odd,
        })
        .open_native()?;
    #[cfg(unix)]
    never_block(&serial).map_err(io::Error::from)?;
    // Unix raises DTR and RTS, and Windows raises neither. A pseudo-terminal and some adapters have no such
    // lines.
    let _ = serial.write_data_terminal_ready(port.dtr);
    let _ = serial.write_request_to_send(port.rts);
    // Opening a port does not drop the bytes that arrived earlier. They would be taken for new ones.
    serial.clear(ClearBuffer::Input)?;
    Ok(Box::new(serial))
}

/// Another program may take the bytes that a wait has just promised, and a blocking read would then never return.
/// It may also have suspended the port's output.
#[cfg(unix)]
fn never_block(serial: &impl std::os::fd::AsRawFd) -> nix::Result<()> {
    use nix::fcntl::{FcntlArg, OFlag, fcntl};
    use nix::sys::termios::{FlowArg, tcflow};
    let _ = tcflow(serial.as_raw_fd(), FlowArg::TCOON);
    fcntl(serial.as_raw_fd(), FcntlArg::F_SETFL(OFlag::O_NONBLOCK)).map(drop)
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
        // A port gives this error if another program holds it. On Windows, an absent port gives it too.
        serialport::ErrorKind::NoDevice if cfg!(windows) => {
            ("is absent or in use", "plug its adapter in, and close whatever else uses it")
        }
        serialport::ErrorKind::NoDevice => {
            let holder = holders::of(path);
            let holder = holder.as_deref().unwrap_or("another pipebench or another program");
            let cause = format!("port {} at {path} is busy ({error})", port.name);
            return Error::failed(cause, format!("{holder} holds it: stop that first"));
        }
        _ => (
            "cannot be opened as a serial port",
            "check the path; `pipebench ports` lists the ports that are here",
        ),
    };
    Error::failed(format!("port {} at {path} {what} ({error})", port.name), remedy)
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
