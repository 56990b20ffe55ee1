//! A connection to a gateway or a serial server.
//!
//! The socket never blocks, and each call first waits until it is ready. A timeout on the socket itself would leave
//! a connection in an unknown state on Windows.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::{Transport, WRITE_TIMEOUT, bytes_read, unless_harmless};
use crate::error::{Error, Result};
use crate::link::claims::Gateway;
use crate::time::Seconds;

const CONNECT_TIMEOUT: Duration = Duration::from_millis(700);

pub struct Connection(TcpStream);

fn connect(peer: SocketAddr) -> io::Result<TcpStream> {
    let stream = TcpStream::connect_timeout(&peer, CONNECT_TIMEOUT)?;
    stream.set_nodelay(true)?;
    stream.set_nonblocking(true)?;
    // With this setting, closing drops the unsent bytes. Otherwise an old start could arrive after a new stop.
    socket2::SockRef::from(&stream).set_linger(Some(Duration::ZERO))?;
    Ok(stream)
}

impl Connection {
    pub fn open(port: &str, gateway: &Gateway) -> Result<Self> {
        let mut failure = io::Error::from(ErrorKind::NotFound);
        for &peer in &gateway.peers {
            match connect(peer) {
                Ok(stream) => return Ok(Self(stream)),
                Err(error) => failure = error,
            }
        }
        let (what, remedy) = match failure.kind() {
            ErrorKind::ConnectionRefused => (
                "refuses the connection",
                "check the number after the colon (often 502), and that no other computer is connected",
            ),
            _ => ("cannot be reached", "check the gateway's address, power and cable"),
        };
        Err(Error::failed(format!("port {port} at {} {what} ({failure})", gateway.host), remedy))
    }

    fn wait_until(&self, ready: PollFlags, longest: Duration) -> io::Result<()> {
        let longest = Timespec::try_from(longest).unwrap_or_default();
        let waited = poll(&mut [PollFd::new(&self.0, ready)], Some(&longest));
        unless_harmless(waited.map(drop).map_err(io::Error::from))
    }
}

impl Transport for Connection {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.wait_until(PollFlags::OUT, WRITE_TIMEOUT)?;
        // Half a frame would spoil every later one, so a connection that takes no more counts as lost.
        self.0.write_all(bytes)
    }

    fn receive(&mut self, buffer: &mut [u8], longest: Seconds) -> io::Result<usize> {
        self.wait_until(PollFlags::IN, longest.to_duration())?;
        bytes_read(self.0.read(buffer))
    }
}
