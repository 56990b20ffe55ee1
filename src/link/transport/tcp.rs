//! A connection to a gateway or a serial server.
//!
//! A connection can hang without ending, for example when a gateway restarts. So a connection that answers
//! nothing is replaced by a new one.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::{Duration, Instant};

use super::{Transport, WRITE_TIMEOUT, bytes_read, unless_harmless};
use crate::error::{Error, Result};
use crate::link::claims::Gateway;
use crate::time::Seconds;

const CONNECT_TIMEOUT: Duration = Duration::from_millis(700);
/// The silence after which a connection counts as hung. It is longer than any one device may take to answer.
const HUNG_AFTER: Duration = Duration::from_secs(1);
/// The shortest timeout, in seconds. A socket does not accept a timeout of zero.
const SHORTEST_WAIT: Seconds = Seconds(5e-4);

pub struct Connection {
    /// The socket, or `None` after an attempt to reconnect has failed.
    stream: Option<TcpStream>,
    peer: SocketAddr,
    /// The time at which the first request since the last received byte was sent.
    unanswered_since: Option<Instant>,
}

fn connect(peer: SocketAddr) -> io::Result<TcpStream> {
    let stream = TcpStream::connect_timeout(&peer, CONNECT_TIMEOUT)?;
    stream.set_nodelay(true)?;
    stream.set_write_timeout(Some(WRITE_TIMEOUT))?;
    // With this setting, closing drops the unsent bytes. Otherwise an old start could arrive after a new stop.
    socket2::SockRef::from(&stream).set_linger(Some(Duration::ZERO))?;
    Ok(stream)
}

impl Connection {
    pub fn open(port: &str, gateway: &Gateway) -> Result<Self> {
        let mut failure = io::Error::from(ErrorKind::NotFound);
        for &peer in &gateway.peers {
            match connect(peer) {
                Ok(stream) => {
                    return Ok(Self { stream: Some(stream), peer, unanswered_since: None });
                }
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

    fn stream(&mut self) -> io::Result<&mut TcpStream> {
        self.stream.as_mut().ok_or_else(|| ErrorKind::NotConnected.into())
    }
}

impl Transport for Connection {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        if self.unanswered_since.take_if(|since| since.elapsed() > HUNG_AFTER).is_some() {
            // Many gateways accept only one connection, so the old connection is closed first.
            self.stream = None;
            self.stream = Some(connect(self.peer)?);
        }
        self.unanswered_since.get_or_insert_with(Instant::now);
        unless_harmless(self.stream()?.write_all(bytes))
    }

    fn receive(&mut self, buffer: &mut [u8], longest: Seconds) -> io::Result<usize> {
        let stream = self.stream()?;
        stream.set_read_timeout(Some(longest.max(SHORTEST_WAIT).to_duration()))?;
        let count = bytes_read(stream.read(buffer))?;
        self.unanswered_since.take_if(|_| count > 0);
        Ok(count)
    }
}
