//! Reads Modbus requests as a device does.
//!
//! The controller sends only single writes, but other programs may work the simulator too. So a write of several
//! coils or registers is taken apart into single ones, and a function that no device here has is refused.

use crate::protocol::framing::rtu::{CRC_BYTES, has_crc};
use crate::protocol::modbus::{Reply, Request};

const NO_SUCH_FUNCTION: u8 = 1;
const BAD_VALUE: u8 = 3;

/// Returns the length of the body that starts `bytes`, if its function fixes that.
fn length_of(bytes: &[u8]) -> Option<usize> {
    match bytes.get(1)? {
        1..=6 => Some(6),
        15 | 16 => Some(7 + usize::from(*bytes.get(6).unwrap_or(&0))),
        _ => None,
    }
}

/// Removes the first whole RTU frame from `heard`, with all that came before it, and returns its body.
pub fn take_frame(heard: &mut Vec<u8>) -> Option<Vec<u8>> {
    let (at, length) = (0..heard.len()).find_map(|at| {
        let bytes = &heard[at..];
        // Any other frame ends where its sender fell silent.
        let length =
            length_of(bytes).or(bytes.len().checked_sub(CRC_BYTES).filter(|&it| it >= 2))?;
        has_crc(bytes, length).then_some((at, length))
    })?;
    let body = heard[at..at + length].to_vec();
    heard.drain(..at + length + CRC_BYTES);
    Some(body)
}

/// Returns the single requests that a body asks for, or the exception that it earns.
fn steps(body: &[u8]) -> Result<Vec<Request>, u8> {
    if length_of(body).ok_or(NO_SUCH_FUNCTION)? != body.len() {
        return Err(BAD_VALUE);
    }
    if let Some((_, request, _)) = Request::starting(body) {
        return Ok(vec![request]);
    }
    let word = |at: usize| Some(u16::from_be_bytes([*body.get(at)?, *body.get(at + 1)?]));
    let step = |k: u16| {
        let (address, at) = (word(2)?.checked_add(k)?, usize::from(k));
        Some(match body[1] {
            15 => Request::WriteCoil { address, on: body.get(7 + at / 8)? >> (at % 8) & 1 != 0 },
            _ => Request::WriteRegister { address, value: word(7 + 2 * at)?, multiple: true },
        })
    };
    let steps: Option<Vec<Request>> = (0..word(4).unwrap_or(0)).map(step).collect();
    steps.filter(|steps| !steps.is_empty()).ok_or(BAD_VALUE)
}

pub fn exception(body: &[u8], code: u8) -> Vec<u8> {
    vec![body[0], body[1] | 0x80, code]
}

/// Has `serve` carry out a request, and returns the body of the reply, or `None` if `serve` gives none.
pub fn answer(body: &[u8], mut serve: impl FnMut(Request) -> Option<Reply>) -> Option<Vec<u8>> {
    let steps = match steps(body) {
        Ok(steps) => steps,
        Err(code) => return Some(exception(body, code)),
    };
    for request in steps {
        match serve(request)? {
            Reply::Written => {}
            reply => {
                return Some(match reply {
                    Reply::Exception(code) => exception(body, code),
                    _ => request.reply_body(body[0], &reply),
                });
            }
        }
    }
    Some(body[..6].to_vec())
}

#[test]
fn a_write_of_several_coils_or_registers_is_carried_out_and_other_functions_are_refused() {
    let served = |body: &[u8]| {
        let mut asked = Vec::new();
        let reply = answer(body, |request| {
            asked.push(request);
            Some(Reply::Written)
        });
        (asked, reply.unwrap())
    };
    // These are the examples of the Modbus specification, for functions 15 and 16.
    let (coils, reply) = served(&[1, 15, 0, 0x13, 0, 10, 2, 0xCD, 0x01]);
    let states = [true, false, true, true, false, false, true, true, true, false];
    assert!(
        coils
            .into_iter()
            .eq((0x13..).zip(states).map(|(address, on)| Request::WriteCoil { address, on }))
    );
    assert_eq!(reply, [1, 15, 0, 0x13, 0, 10]);
    let (registers, reply) = served(&[1, 16, 0, 1, 0, 2, 4, 0, 0x0A, 1, 2]);
    let written = [(1, 0x000A), (2, 0x0102)].map(|(address, value)| Request::WriteRegister {
        address,
        value,
        multiple: true,
    });
    assert_eq!((registers, reply), (written.to_vec(), vec![1, 16, 0, 1, 0, 2]));
    assert_eq!(served(&[1, 17]), (vec![], vec![1, 0x91, 1]));
    assert_eq!(served(&[1, 16, 0, 1, 0, 2, 2, 0, 0]), (vec![], vec![1, 0x90, 3]));
}
