//! Modbus RTU frames, and the numbers in their registers.

use crc::{CRC_16_MODBUS, Crc};

use crate::setup::{NumberType, Register, Table};

static CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_MODBUS);
const EXCEPTION: u8 = 0x80;
const COIL_ON: u16 = 0xFF00;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Request {
    Read {
        table: Table,
        address: u16,
        count: u16,
    },
    WriteCoil {
        address: u16,
        on: bool,
    },
    /// Switches a relay on for a time: a maker's own use of the function that writes a coil.
    Pulse {
        address: u16,
        tenths: u16,
    },
    /// With `multiple`, by function 16, which some devices need even for one register.
    WriteRegister {
        address: u16,
        value: u16,
        multiple: bool,
    },
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Reply {
    /// One word for each register, or for each coil as 0 or 1.
    Words(Vec<u16>),
    Written,
    Exception(u8),
}

/// The silence that separates frames: 3.5 characters of 11 bits, but 1.75 ms above 19200 baud.
pub fn silent_interval(baud: u32) -> f64 {
    if baud > 19_200 { 1.75e-3 } else { 3.5 * 11.0 / f64::from(baud) }
}

/// Whether an exception means "ask again later".
pub fn is_busy(code: u8) -> bool {
    matches!(code, 5 | 6)
}

pub fn exception_text(code: u8) -> &'static str {
    match code {
        1 => "it does not support the function",
        2 => "it has no such register",
        3 => "it rejects the value",
        4 => "it has failed",
        5 | 6 => "it is busy",
        _ => "it gave an unusual exception code",
    }
}

fn sealed(mut frame: Vec<u8>) -> Vec<u8> {
    frame.extend(CRC.checksum(&frame).to_le_bytes());
    frame
}

fn is_sealed(frame: &[u8]) -> bool {
    CRC.checksum(frame) == 0
}

impl Request {
    fn function(self) -> u8 {
        match self {
            Self::Read { table: Table::Coil, .. } => 1,
            Self::Read { table: Table::Holding, .. } => 3,
            Self::Read { table: Table::Input, .. } => 4,
            Self::WriteCoil { .. } | Self::Pulse { .. } => 5,
            Self::WriteRegister { multiple: false, .. } => 6,
            Self::WriteRegister { multiple: true, .. } => 16,
        }
    }

    /// The six bytes with which the request starts, and which the reply to a write repeats.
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

    pub fn frame(self, unit: u8) -> Vec<u8> {
        let mut frame = Vec::with_capacity(11);
        frame.extend(self.head(unit));
        if let Self::WriteRegister { value, multiple: true, .. } = self {
            frame.push(2);
            frame.extend(value.to_be_bytes());
        }
        sealed(frame)
    }

    pub fn reply_length(self) -> usize {
        match self {
            Self::Read { table: Table::Coil, count, .. } => 5 + usize::from(count).div_ceil(8),
            Self::Read { count, .. } => 5 + 2 * usize::from(count),
            _ => 8,
        }
    }

    /// The first frame in `bytes` that answers this very request, with its offset. Noise and other
    /// devices' frames around it do no harm.
    pub fn find_reply(self, unit: u8, bytes: &[u8]) -> Option<(usize, Reply)> {
        (0..bytes.len())
            .filter(|&at| bytes[at] == unit)
            .find_map(|at| Some((at, self.reply_at(unit, &bytes[at..])?)))
    }

    fn reply_at(self, unit: u8, bytes: &[u8]) -> Option<Reply> {
        if *bytes.get(1)? == self.function() | EXCEPTION {
            return is_sealed(bytes.get(..5)?).then(|| Reply::Exception(bytes[2]));
        }
        let frame = bytes
            .get(..self.reply_length())
            .filter(|frame| frame[1] == self.function() && is_sealed(frame))?;
        let Self::Read { table, count, .. } = self else {
            return (frame[..6] == self.head(unit)).then_some(Reply::Written);
        };
        let data = &frame[3..frame.len() - 2];
        let word = |k: usize| match table {
            Table::Coil => u16::from(data[k / 8] >> (k % 8) & 1),
            _ => u16::from_be_bytes([data[2 * k], data[2 * k + 1]]),
        };
        (usize::from(frame[2]) == data.len())
            .then(|| Reply::Words((0..usize::from(count)).map(word).collect()))
    }

    /// A device's side: the unit and the request at the start of `bytes`, with the frame's length.
    pub fn parse(bytes: &[u8]) -> Option<(u8, Self, usize)> {
        let length = if *bytes.get(1)? == 16 { 11 } else { 8 };
        let frame = bytes.get(..length).filter(|frame| is_sealed(frame))?;
        let word = |at: usize| u16::from_be_bytes([frame[at], frame[at + 1]]);
        let (address, read) =
            (word(2), |table| Self::Read { table, address: word(2), count: word(4) });
        let request = match frame[1] {
            1 => read(Table::Coil),
            3 => read(Table::Holding),
            4 => read(Table::Input),
            5 if matches!(word(4), 0 | COIL_ON) => Self::WriteCoil { address, on: word(4) != 0 },
            5 => Self::Pulse { address, tenths: word(4) },
            6 => Self::WriteRegister { address, value: word(4), multiple: false },
            16 => Self::WriteRegister { address, value: word(7), multiple: true },
            _ => return None,
        };
        Some((frame[0], request, length))
    }

    /// A device's side: the frame that carries `reply`.
    pub fn answer(self, unit: u8, reply: &Reply) -> Vec<u8> {
        let mut frame = Vec::with_capacity(self.reply_length());
        match reply {
            Reply::Exception(code) => frame.extend([unit, self.function() | EXCEPTION, *code]),
            Reply::Written => frame.extend(self.head(unit)),
            Reply::Words(words) => {
                frame.extend([unit, self.function(), (self.reply_length() - 5) as u8]);
                if self.function() == 1 {
                    frame.extend(words.chunks(8).map(|bits| {
                        bits.iter().rev().fold(0, |byte, &bit| byte << 1 | u8::from(bit != 0))
                    }));
                } else {
                    frame.extend(words.iter().flat_map(|word| word.to_be_bytes()));
                }
            }
        }
        sealed(frame)
    }
}

/// The number in a register's words; the second word of a 16-bit type is unused.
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

/// The inverse of [`decode`]. A number beyond the type's range saturates.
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
