//! Sends single requests to devices that are not known yet.
//!
//! A probe waits for a quiet moment, sends one request, and then waits for the reply or a timeout. It can also
//! just listen for lines. It has no way to write a register or a coil, because the effect of a write on an
//! unknown device is unknown too.

use super::transport::{Route, Transport};
use crate::error::{Error, Result};
use crate::formats::{Port, RegisterTable};
use crate::protocol::framing::{Framer, Framing};
use crate::protocol::lines::Splitter;
use crate::protocol::modbus::{self, Reply, Request};
use crate::protocol::traced::trace;
use crate::time::Seconds;

/// The seconds that a device gets to answer, beyond the time on the wire. A Keller device may take 0.1 s.
const PATIENCE: Seconds = Seconds(0.13);
/// The seconds that a gateway gets to say that a device is not there. Its factory settings may take four.
const GATEWAY_PATIENCE: Seconds = Seconds(6.0);
/// The seconds of silence before each request. This is enough for any device at 9600 baud.
const PAUSE: Seconds = Seconds(0.008);
/// The length of the longest line that is expected from a scale, in bytes.
const LONGEST_LINE: f64 = 40.0;

pub struct Probe {
    port: Port,
    transport: Box<dyn Transport>,
    pub framing: Framing,
    framer: Box<dyn Framer>,
    /// The way to open the port again. It also keeps other programs away from a gateway.
    route: Option<Route>,
    /// Whether a request may be left in a gateway's queue. It is false once a gateway has ignored one for good.
    may_queue: bool,
}

impl Probe {
    /// Opens a probe with the path and the settings in `port`.
    pub fn open(port: &Port) -> Result<Self> {
        let route = Route::claim(&port.name, port.path.as_deref().unwrap_or_default())?;
        let probe = Self::through(port, route.open(port)?, route.framing());
        Ok(Self { route: Some(route), ..probe })
    }

    pub fn through(port: &Port, transport: Box<dyn Transport>, framing: Framing) -> Self {
        trace(transport.now(), &port.name, "opened", &[], &port.settings());
        let (framer, may_queue) = (framing.framer(port), framing == Framing::Tcp);
        Self { port: port.clone(), transport, framing, framer, route: None, may_queue }
    }

    fn lost(&self, error: &std::io::Error) -> Error {
        Error::failed(
            format!("port {} was lost: {error}", self.port.name),
            self.port.advice_on_loss(),
        )
    }

    /// Passes the bytes that arrive to `take`, until `seconds` have passed or `take` returns true.
    fn gather(
        &mut self,
        seconds: Seconds,
        mut take: impl FnMut(&mut dyn Framer, &[u8]) -> bool,
    ) -> Result<()> {
        let (end, mut buffer) = (self.transport.now() + seconds, [0; 512]);
        while let left = end - self.transport.now()
            && left > Seconds::ZERO
        {
            let count =
                self.transport.receive(&mut buffer, left).map_err(|error| self.lost(&error))?;
            if count > 0 {
                trace(self.transport.now(), &self.port.name, "received", &buffer[..count], "");
                if take(self.framer.as_mut(), &buffer[..count]) {
                    break;
                }
            }
        }
        Ok(())
    }

    fn send(&mut self, bytes: &[u8], meaning: &str) -> Result<()> {
        self.gather(PAUSE.max(self.framer.silence()), |_, _| false)?;
        trace(self.transport.now(), &self.port.name, "sent", bytes, meaning);
        self.transport.send(bytes).map_err(|error| self.lost(&error))
    }

    /// Waits for any byte that comes without a request, and says whether one did.
    pub fn hears_within(&mut self, seconds: Seconds) -> Result<bool> {
        let mut has_heard = false;
        self.gather(seconds, |_, _| {
            has_heard = true;
            true
        })?;
        Ok(has_heard)
    }

    /// Returns the whole lines that arrive without a request.
    pub fn listen(&mut self, seconds: Seconds) -> Result<Vec<Vec<u8>>> {
        let (mut lines, mut splitter) = (Vec::new(), Splitter::joining());
        self.gather(seconds, |_, bytes| {
            splitter.feed(bytes, |line| lines.push(line.to_vec()));
            false
        })?;
        Ok(lines)
    }

    /// Sends a scale's request for its weight, and returns the line that answers it.
    pub fn ask(&mut self, request: &str) -> Result<Option<Vec<u8>>> {
        self.send(request.as_bytes(), "give a reading")?;
        let (mut answer, mut splitter) = (None, Splitter::default());
        self.gather(PATIENCE + LONGEST_LINE * self.port.byte_time(), |_, bytes| {
            splitter.feed(bytes, |line| {
                if line != request.trim_end().as_bytes() {
                    answer = Some(line.to_vec());
                }
            });
            answer.is_some()
        })?;
        Ok(answer)
    }

    /// Reads registers or bits from a unit. Returns `None` if no device answers.
    pub fn read(
        &mut self,
        unit: u8,
        table: RegisterTable,
        address: u16,
        count: u16,
    ) -> Result<Option<Reply>> {
        self.exchange(unit, Request::Read { table, address, count })
    }

    /// Like [`Probe::read`]. A gateway's own word is awaited, so that no request piles up behind this one.
    pub fn exchange(&mut self, unit: u8, request: Request) -> Result<Option<Reply>> {
        let patience = if self.may_queue { GATEWAY_PATIENCE } else { PATIENCE };
        let reply = self.ask_within(unit, request, patience)?;
        self.may_queue &= reply.is_some();
        Ok(reply.filter(
            |reply| !matches!(reply, Reply::Exception(code) if modbus::is_from_gateway(*code)),
        ))
    }

    /// Returns the seconds for which a request to an `absent` unit keeps a gateway from answering a sound one.
    pub fn holdup(&mut self, absent: u8, (unit, request): (u8, Request)) -> Result<Seconds> {
        // The gateway may still be busy with what was asked before.
        self.ask_within(unit, request, GATEWAY_PATIENCE)?;
        let began = self.transport.now();
        if self.ask_within(absent, request, PATIENCE)?.is_none() {
            self.ask_within(unit, request, 2.0 * GATEWAY_PATIENCE)?;
        }
        Ok(self.transport.now() - began)
    }

    /// Sends a read, on a new connection if the gateway has hung up since the last.
    fn ask_within(
        &mut self,
        unit: u8,
        request: Request,
        patience: Seconds,
    ) -> Result<Option<Reply>> {
        assert!(matches!(request, Request::Read { .. }), "a probe only reads");
        self.ask_once(unit, request, patience).or_else(|error| {
            let route = self.route.as_ref().filter(|_| self.port.is_on_network());
            self.transport = route.ok_or(error)?.open(&self.port)?;
            self.ask_once(unit, request, patience)
        })
    }

    fn ask_once(&mut self, unit: u8, request: Request, patience: Seconds) -> Result<Option<Reply>> {
        self.framer.begin(unit, request);
        let (frame, mut reply) = (self.framer.frame().to_vec(), None);
        self.send(&frame, &format!("unit {unit}: {request}"))?;
        self.gather(
            patience + request.exchange_length() as f64 * self.port.byte_time(),
            |framer, bytes| {
                reply = framer.receive(bytes);
                reply.is_some()
            },
        )?;
        Ok(reply)
    }
}
