//! Serves the simulator over TCP, to this computer alone.
//!
//! Each of the rig's ports gets a socket on the loopback address, with a port number that the system picks. No
//! socket blocks, so one loop serves them all. Each address is marked as simulated, so that its data cannot be
//! taken for measurements.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};

use super::address::Address;
use super::{Server, claims};
use crate::error::{Error, Result};
use crate::formats::Rig;
use crate::protocol::framing::Framing;
use crate::sim::Simulator;
use crate::time::{Moment, Seconds};

/// The time between two checks of the sockets, in seconds.
const POLL_TIME: Seconds = Seconds(1e-3);

struct Socket {
    listener: TcpListener,
    /// The newest connection. Like many gateways, the socket serves no other.
    client: Option<TcpStream>,
    path: String,
    _mark: File,
}

pub struct Loopback(Vec<Socket>);

impl Loopback {
    pub fn create(rig: &Rig, framing: Framing, simulator: &mut Simulator) -> Result<Self> {
        let failed = |error: io::Error| {
            Error::failed(
                format!("cannot listen on this computer: {error}"),
                "check its network settings",
            )
        };
        let socket = |port: usize| {
            let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).map_err(failed)?;
            listener.set_nonblocking(true).map_err(failed)?;
            let peer = listener.local_addr().map_err(failed)?;
            simulator.frame(port, framing, true);
            let path = Address::on_network(peer, framing);
            Ok(Socket { listener, client: None, path, _mark: claims::mark_as_simulated(peer)? })
        };
        (0..rig.ports.len()).map(socket).collect::<Result<_>>().map(Self)
    }
}

impl Server for Loopback {
    fn paths(&self) -> Vec<String> {
        self.0.iter().map(|socket| socket.path.clone()).collect()
    }

    fn serve(&mut self, simulator: &mut Simulator, now: Moment, longest: Seconds) -> Result<()> {
        for (port, Socket { listener, client, .. }) in self.0.iter_mut().enumerate() {
            if let Ok((stream, _)) = listener.accept() {
                simulator.reopen(port);
                *client = stream
                    .set_nonblocking(true)
                    .and(stream.set_nodelay(true))
                    .ok()
                    .and(Some(stream));
            }
            client.take_if(|_| !simulator.is_plugged(now, port));
            let mut buffer = [0; 512];
            match client.as_mut().map(|stream| stream.read(&mut buffer)) {
                Some(Ok(count @ 1..)) => simulator.write(now, port, &buffer[..count]),
                Some(Err(error)) if error.kind() == ErrorKind::WouldBlock => {}
                _ => *client = None,
            }
            while let Some(bytes) = simulator.read(now, port) {
                // As on a real line, bytes that nobody reads are lost.
                let _ = client.as_mut().map(|stream| stream.write(&bytes));
            }
            client.take_if(|_| simulator.has_hung_up(port));
        }
        std::thread::sleep(longest.min(POLL_TIME).to_duration());
        Ok(())
    }
}
