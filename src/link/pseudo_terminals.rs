//! Serves the simulator on pseudo-terminals, each reached through a symbolic link.
//!
//! A client opens a link as it would open a serial port. To simulate an unplugged adapter, the terminal is
//! closed and its link is removed. A new terminal later appears under the same link. A file in the folder marks
//! the ports as simulated.

use std::fs;
use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{Mode, OFlags};
use rustix::{pty, termios};

use super::Server;
use super::ports::SIMULATOR_MARK;
use crate::error::{Error, Result};
use crate::formats::Rig;
use crate::sim::Simulator;
use crate::time::{Moment, Seconds};

struct PseudoTerminal {
    master: OwnedFd,
    /// The client's end. It is held open, so that the master does not hang up between clients.
    slave: OwnedFd,
}

pub struct PseudoTerminals {
    folder: PathBuf,
    /// For each of the rig's ports: its link and, while it is plugged in, its terminal.
    ports: Vec<(PathBuf, Option<PseudoTerminal>)>,
}

impl PseudoTerminals {
    /// Creates the ports in `folder`. The folder must be new or empty, or one that an earlier simulation left.
    pub fn create(rig: &Rig, folder: &Path) -> Result<Self> {
        let mark = folder.join(SIMULATOR_MARK);
        if !mark.is_file() && fs::read_dir(folder).is_ok_and(|mut entries| entries.next().is_some())
        {
            return Err(Error::input("is not empty", "give --dir a new folder for the ports")
                .in_file(folder));
        }
        let unwritable = |error| Error::unwritable(folder, &error);
        fs::create_dir_all(folder)
            .and_then(|()| fs::write(mark, "These ports lead to pipebench's simulator.\n"))
            .map_err(unwritable)?;
        let plugged = |link: PathBuf| plug(&link).map(|terminal| (link, Some(terminal)));
        let ports = rig
            .ports
            .iter()
            .map(|port| plugged(folder.join(&port.name)))
            .collect::<io::Result<_>>()
            .map_err(unwritable)?;
        Ok(Self { folder: folder.to_owned(), ports })
    }
}

impl Server for PseudoTerminals {
    fn paths(&self) -> Vec<String> {
        self.ports.iter().map(|port| port.0.display().to_string()).collect()
    }

    fn serve(&mut self, simulator: &mut Simulator, now: Moment, longest: Seconds) -> Result<()> {
        for (port, (link, terminal)) in self.ports.iter_mut().enumerate() {
            match (&terminal, simulator.is_plugged(now, port)) {
                (Some(_), false) => *terminal = fs::remove_file(&link).ok().and(None),
                (None, true) => {
                    *terminal = Some(plug(link).map_err(|error| Error::unwritable(link, &error))?);
                }
                _ => {}
            }
            let mut buffer = [0; 512];
            if let Some(count) = terminal
                .as_ref()
                .and_then(|terminal| rustix::io::read(&terminal.master, &mut buffer).ok())
            {
                simulator.write(now, port, &buffer[..count]);
            }
            while let Some(bytes) = simulator.read(now, port) {
                // As on a real line, bytes that nobody reads are lost.
                let _ =
                    terminal.as_ref().map(|terminal| rustix::io::write(&terminal.master, &bytes));
            }
            // The exclusive claim of a killed client would remain here, unlike on a real port. So the claim is
            // cleared.
            let _ = terminal.as_ref().map(|terminal| termios::ioctl_tiocnxcl(&terminal.slave));
        }
        let terminals = self.ports.iter().filter_map(|port| port.1.as_ref());
        let mut waiting: Vec<PollFd<'_>> =
            terminals.map(|terminal| PollFd::new(&terminal.master, PollFlags::IN)).collect();
        let wait = (simulator.next_event() - now).min(longest).to_duration();
        // A signal may end the wait early. The caller then sees the signal.
        let _ = poll(&mut waiting, Timespec::try_from(wait).ok().as_ref());
        Ok(())
    }
}

impl Drop for PseudoTerminals {
    fn drop(&mut self) {
        // A leftover link leads nowhere, and the next simulation replaces it.
        for link in self.ports.iter().map(|port| &port.0).chain([&self.folder.join(SIMULATOR_MARK)])
        {
            let _ = fs::remove_file(link);
        }
        let _ = fs::remove_dir(&self.folder);
    }
}

fn plug(link: &Path) -> io::Result<PseudoTerminal> {
    let master = pty::openpt(pty::OpenptFlags::RDWR | pty::OpenptFlags::NOCTTY)?;
    pty::grantpt(&master)?;
    pty::unlockpt(&master)?;
    rustix::io::ioctl_fionbio(&master, true)?;
    let name = pty::ptsname(&master, Vec::new())?;
    let slave = rustix::fs::open(
        name.as_c_str(),
        OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC,
        Mode::empty(),
    )?;
    let mut settings = termios::tcgetattr(&slave)?;
    settings.make_raw();
    termios::tcsetattr(&slave, termios::OptionalActions::Now, &settings)?;
    if link.is_symlink() {
        fs::remove_file(link)?;
    }
    std::os::unix::fs::symlink(std::ffi::OsStr::from_bytes(name.as_bytes()), link)?;
    Ok(PseudoTerminal { master, slave })
}
