//! Modbus requests and replies, and the numbers in their registers.
//!
//! The body of a message is its unit, its function and its data. The body is the same on every kind of line,
//! and `framing` wraps it. A reply is accepted only if it fits the request that was sent. The device's side is
//! here too, for the simulator.

use std::fmt;

use crate::formats::{NumberType, Register, RegisterTable};

const EXCEPTION: u8 = 0x80;
const COIL_ON: u16 = 0xFF00;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Request {
    Read {
        table: RegisterTable,
        address: u16,
        count: u16,
    },
    WriteCoil {
        address: u16,
        on: bool,
    },
    /// Switches a relay on for a time. This is one maker's own use of the function that writes a coil.
    Pulse {
        address: u16,
        tenths: u16,
    },
    /// Writes one register. With `multiple` it uses function 16, which some devices need even for one register.
    WriteRegister {
        address: u16,
        value: u16,
        multiple: bool,
    },
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Reply {
    /// One word for each register, or for each bit as 0 or 1.
    Words(Vec<u16>),
    Written,
    Exception(u8),
}

/// Says whether an exception is a gateway's report that the device behind it did not answer.
pub fn is_from_gateway(code: u8) -> bool {
    matches!(code, 10 | 11)
}

/// The exception of a device that has failed. A gateway also gives it for a reply with a wrong CRC.
pub const FAILURE: u8 = 4;

/// Says whether an exception means "ask again later".
pub fn is_busy(code: u8) -> bool {
    matches!(code, 5 | 6)
}

pub fn exception_text(code: u8) -> &'static str {
    match code {
        1 => "it does not support the function",
        2 => "it has no such register",
        3 => "it rejects the value",
        4 => "it has failed, or its gateway got a spoiled reply",
        5 | 6 => "it is busy",
        _ => "it gave an unusual exception code",
    }
}

impl fmt::Display for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Read { table, address, count } => {
                let kind = ["coils", "discrete inputs", "holding registers", "input registers"];
                write!(f, "read {count} {} from {address}", kind[table as usize])
            }
            Self::WriteCoil { address, on } => {
                write!(f, "switch coil {address} {}", if on { "on" } else { "off" })
            }
            Self::Pulse { address, tenths } => {
                write!(f, "hold timer {address} for {tenths} tenths of a second")
            }
            Self::WriteRegister { address, value, .. } => {
                write!(f, "set register {address} to {value}")
            }
        }
    }
}

impl Request {
    fn function(self) -> u8 {
        match self {
            Self::Read { table: RegisterTable::Coil, .. } => 1,
            Self::Read { table: RegisterTable::Discrete, .. } => 2,
            Self::Read { table: RegisterTable::Holding, .. } => 3,
            Self::Read { table: RegisterTable::Input, .. } => 4,
            Self::WriteCoil { .. } | Self::Pulse { .. } => 5,
            Self::WriteRegister { multiple: false, .. } => 6,
            Self::WriteRegister { multiple: true, .. } => 16,
        }
    }

    /// Returns the six bytes with which the request starts, and which the reply to a write repeats.
    fn head(self, unit: u8) -> [u8; 6] {
        let (address, word) = match self {
            Self::Read { address, count, .. } => (address, count),
            Self::WriteCoil { address, on } => (address, if on { COIL_ON } else { 0 }),
            Self::Pulse { address, tenths } => (address, tenths),
            Self::WriteRegister { address, value, multiple } => {
                (address, if multiple { 1 } else { value })
            }
        };
        let ([a, b], [c, d]) = (address.to_be_bytes(), word.to_be_bytes());
        [unit, self.function(), a, b, c, d]
    }

    pub fn body(self, unit: u8) -> Vec<u8> {
        let mut body = Vec::with_capacity(11);
        body.extend(self.head(unit));
        if let Self::WriteRegister { value, multiple: true, .. } = self {
            body.push(2);
            body.extend(value.to_be_bytes());
        }
        body
    }

    /// Returns the number of bytes in the body of the reply, if the reply is not an exception.
    pub fn reply_length(self) -> usize {
        match self {
            Self::Read { table, count, .. } if table.holds_bits() => {
                3 + usize::from(count).div_ceil(8)
            }
            Self::Read { count, .. } => 3 + 2 * usize::from(count),
            _ => 6,
        }
    }

    /// Returns the reply to this exact request and the length of its body, if `bytes` start with that body.
    pub fn reply_at(self, unit: u8, bytes: &[u8]) -> Option<(Reply, usize)> {
        if bytes.get(..2)? == [unit, self.function() | EXCEPTION] {
            return Some((Reply::Exception(*bytes.get(2)?), 3));
        }
        let body =
            bytes.get(..self.reply_length()).filter(|body| body[..2] == [unit, self.function()])?;
        let Self::Read { table, count, .. } = self else {
            return (body == self.head(unit)).then_some((Reply::Written, body.len()));
        };
        let data = &body[3..];
        let word = |k: usize| {
            if table.holds_bits() {
                u16::from(data[k / 8] >> (k % 8) & 1)
            } else {
                u16::from_be_bytes([data[2 * k], data[2 * k + 1]])
            }
        };
        (usize::from(body[2]) == data.len())
            .then(|| (Reply::Words((0..usize::from(count)).map(word).collect()), body.len()))
    }

    /// Reads a request as a device would. Returns the unit and the request whose body starts `bytes`, with that
    /// body's length.
    pub fn starting(bytes: &[u8]) -> Option<(u8, Self, usize)> {
        let body = bytes.get(..if *bytes.get(1)? == 16 { 9 } else { 6 })?;
        let word = |at: usize| u16::from_be_bytes([body[at], body[at + 1]]);
        let (address, read) =
            (word(2), |table| Self::Read { table, address: word(2), count: word(4) });
        let request = match body[1] {
            1 => read(RegisterTable::Coil),
            2 => read(RegisterTable::Discrete),
            3 => read(RegisterTable::Holding),
            4 => read(RegisterTable::Input),
            5 if matches!(word(4), 0 | COIL_ON) => Self::WriteCoil { address, on: word(4) != 0 },
            5 => Self::Pulse { address, tenths: word(4) },
            6 => Self::WriteRegister { address, value: word(4), multiple: false },
            16 if word(4) == 1 => Self::WriteRegister { address, value: word(7), multiple: true },
            _ => return None,
        };
        Some((body[0], request, body.len()))
    }

    /// Returns the body in which a device sends `reply`.
    pub fn reply_body(self, unit: u8, reply: &Reply) -> Vec<u8> {
        let mut body = Vec::with_capacity(self.reply_length() + 2);
        match reply {
            Reply::Exception(code) => body.extend([unit, self.function() | EXCEPTION, *code]),
            Reply::Written => body.extend(self.head(unit)),
            Reply::Words(words) => {
                body.extend([unit, self.function(), (self.reply_length() - 3) as u8]);
                if matches!(self, Self::Read { table, .. } if table.holds_bits()) {
                    body.extend(words.chunks(8).map(|bits| {
                        bits.iter().rev().fold(0, |byte, &bit| byte << 1 | u8::from(bit != 0))
                    }));
                } else {
                    body.extend(words.iter().flat_map(|word| word.to_be_bytes()));
                }
            }
        }
        body
    }
}

/// Returns the number in a register's words. A 16-bit type does not use the second word.
pub fn decode(register: Register, words: [u16; 2]) -> f64 {
    let [high, low] = if register.low_word_first { [words[1], words[0]] } else { words };
    let long = u32::from(high) << 16 | u32::from(low);
    match register.number {
        NumberType::U16 => f64::from(words[0]),
        NumberType::I16 => f64::from(words[0].cast_signed()),
        NumberType::U32 => f64::from(long),
        NumberType::I32 => f64::from(long.cast_signed()),
        NumberType::F32 => f64::from(f32::from_bits(long)),
    }
}

/// Returns the words for a number, as the inverse of [`decode`]. A number beyond the type's range saturates.
pub fn encode(register: Register, number: f64) -> [u16; 2] {
    let whole = number.round();
    let long = match register.number {
        NumberType::U16 => return [whole as u16, 0],
        NumberType::I16 => return [(whole as i16).cast_unsigned(), 0],
        NumberType::U32 => whole as u32,
        NumberType::I32 => (whole as i32).cast_unsigned(),
        NumberType::F32 => (number as f32).to_bits(),
    };
    let (high, low) = ((long >> 16) as u16, long as u16);
    if register.low_word_first { [low, high] } else { [high, low] }
}
