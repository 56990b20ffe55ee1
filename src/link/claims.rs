//! Locks by which programs on one computer know who uses a network address.
//!
//! A serial port can be opened only once, but a gateway takes commands from every connection. So each
//! address has an empty file, which its user locks. The system frees the lock however that program ends.

use std::fs::{File, TryLockError};
use std::io;
use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;

use crate::error::{Error, Result};

const CONTROLLER: &str = "gateway";
const SIMULATOR: &str = "simulator";

/// A gateway that this program alone may use.
pub struct Gateway {
    pub host: String,
    /// The gateway's addresses. Its name is looked up once, so that a stop never waits for a name server.
    pub peers: Vec<SocketAddr>,
    _locks: Vec<File>,
}

/// Returns the path of a lock file. It is in a folder that all users share, whatever their own settings.
fn lock_file(holder: &str, peer: SocketAddr) -> PathBuf {
    let shared = if cfg!(windows) { std::env::var_os("ProgramData") } else { Some("/tmp".into()) };
    let folder = shared.map(PathBuf::from).filter(|folder| folder.is_dir());
    let address = format!("{}-{}", peer.ip().to_canonical(), peer.port()).replace(':', "_");
    folder.unwrap_or_else(std::env::temp_dir).join(format!("pipebench-{holder}-{address}.lock"))
}

/// Locks the file of an address. Returns `None` if another program holds the lock.
fn lock(holder: &str, peer: SocketAddr) -> io::Result<Option<File>> {
    let path = lock_file(holder, peer);
    // Another user's file can be read and locked, but not written.
    let file = File::create_new(&path).or_else(|_| File::open(&path))?;
    match file.try_lock() {
        Ok(()) => Ok(Some(file)),
        Err(TryLockError::WouldBlock) => Ok(None),
        Err(TryLockError::Error(error)) => Err(error),
    }
}

impl Gateway {
    pub fn claim(port: &str, host: &str) -> Result<Self> {
        let failed = |what: String, remedy: &str| {
            Error::failed(format!("port {port} at {host} {what}"), remedy)
        };
        let found = host.to_socket_addrs().map_err(|error| {
            failed(
                format!("has no known address ({error})"),
                "check the name, or give the gateway's numbers",
            )
        })?;
        let mut peers: Vec<SocketAddr> = found.collect();
        peers.sort();
        peers.dedup();
        let claim = |&peer: &SocketAddr| match lock(CONTROLLER, peer) {
            Ok(Some(file)) => Ok(file),
            Ok(None) => {
                Err(failed("is busy".to_owned(), "another pipebench holds it: stop that first"))
            }
            Err(error) => Err(Error::unwritable(&lock_file(CONTROLLER, peer), &error)),
        };
        let locks = peers.iter().map(claim).collect::<Result<_>>()?;
        Ok(Self { host: host.to_owned(), peers, _locks: locks })
    }
}

/// Marks an address as the simulator's, for as long as the file is kept.
pub fn mark_as_simulated(peer: SocketAddr) -> Result<File> {
    let held = lock(SIMULATOR, peer).and_then(|file| file.ok_or(io::ErrorKind::AddrInUse.into()));
    held.map_err(|error| Error::unwritable(&lock_file(SIMULATOR, peer), &error))
}

/// Returns the address of `HOST:PORT` if it names this computer. No name server is asked.
pub fn on_this_computer(host: &str) -> Option<SocketAddr> {
    let peer: SocketAddr = host.to_lowercase().replace("localhost:", "127.0.0.1:").parse().ok()?;
    peer.ip().is_loopback().then_some(peer)
}

pub fn is_simulated(peer: SocketAddr) -> bool {
    let file = File::open(lock_file(SIMULATOR, peer));
    file.is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)))
}
