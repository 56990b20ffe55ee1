//! Tests Modbus TCP frames.
//!
//! The request and its reply follow the example in the Modbus specification. The reply is cut at every byte, as
//! a stream may cut it.

use super::hex;
use crate::protocol::framing::Framer;
use crate::protocol::framing::tcp::{Tcp, take_request};
use crate::protocol::modbus::{Reply, Request};

/// The specification's request. It reads registers 108 to 110, which hold 555, 0 and 100.
const REQUEST: &str = "00 01 00 00 00 06 11 03 00 6B 00 03";
const REPLY: &str = "00 01 00 00 00 09 11 03 06 02 2B 00 00 00 64";

fn request() -> Request {
    Request::starting(&take_request(&mut hex(REQUEST)).unwrap().1).unwrap().1
}

fn asked(times: usize) -> Tcp {
    let mut framer = Tcp::default();
    (0..times).for_each(|_| framer.begin(0x11, request()));
    framer
}

#[test]
fn a_reply_is_read_wherever_it_is_cut() {
    assert_eq!(asked(1).frame(), hex(REQUEST));
    let reply = hex(REPLY);
    for cut in 0..reply.len() {
        let mut framer = asked(1);
        assert_eq!(framer.receive(&reply[..cut]), None);
        assert_eq!(framer.receive(&reply[cut..]), Some(Reply::Words(vec![555, 0, 100])));
    }
}

#[test]
fn no_part_of_a_late_reply_passes_for_the_next() {
    let (late, next) = (hex(REPLY), hex("00 02 00 00 00 09 11 03 06 00 01 00 02 00 03"));
    for cut in 0..late.len() {
        let mut framer = asked(2);
        assert_eq!(framer.receive(&late[cut..]), None);
        assert_eq!(framer.receive(&next), Some(Reply::Words(vec![1, 2, 3])));
    }
}
