//! The devices' side of one port: the bytes on their way, and a gateway's queue.

use std::collections::VecDeque;

use crate::protocol::framing::Framing;
use crate::time::Moment;

#[derive(Default)]
pub struct Wire {
    pub framing: Framing,
    pub is_on_network: bool,
    pub heard: Vec<u8>,
    /// Bytes on their way, in order, each with the time at which its last byte arrives.
    pub outgoing: VecDeque<(Moment, Vec<u8>)>,
    pub last_delivery: Option<Moment>,
    /// A device that prints unasked, and when it next does.
    pub printer: Option<(usize, Moment)>,
    /// The requests in a gateway's queue. Each has its transaction number, unless its connection has been closed.
    pub waiting: VecDeque<(Option<u16>, Vec<u8>)>,
    pub busy_until: Moment,
    /// The reply that a line which is one behind has yet to deliver.
    pub held_back: Vec<u8>,
    pub has_hung_up: bool,
}

impl Wire {
    pub fn new(printer: Option<(usize, Moment)>) -> Self {
        Self { printer, ..Self::default() }
    }

    /// Queues bytes behind those that are already on their way, so that nothing overtakes a late reply.
    pub fn queue(&mut self, arrival: Moment, bytes: Vec<u8>) {
        let arrival = self.outgoing.back().map_or(arrival, |before| arrival.max(before.0));
        self.outgoing.push_back((arrival, bytes));
    }

    pub fn next_event(&self) -> Moment {
        let times = [
            self.outgoing.front().map(|bytes| bytes.0),
            self.printer.map(|printer| printer.1),
            self.waiting.front().map(|_| self.busy_until),
        ];
        times.into_iter().flatten().fold(Moment::NEVER, Moment::min)
    }

    /// A gateway sends no reply to a closed connection. On a serial line, a late reply still comes.
    pub fn reopen(&mut self) {
        if self.framing == Framing::Tcp {
            self.outgoing.clear();
        }
        self.waiting.iter_mut().for_each(|request| request.0 = None);
        (self.heard, self.held_back, self.has_hung_up) = (Vec::new(), Vec::new(), false);
    }
}
