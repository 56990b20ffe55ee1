//! Checksums of the record.
//!
//! The checksums cover values and not bytes, so a table may be saved again with other line ends, quotes or a
//! byte-order mark. A seal is a running sum of hashes of the samples' times, signal names and values. Because
//! it is a sum, the rows between two seals can be checked alone.

use std::fmt;

use crc::{CRC_64_XZ, Crc};

use crate::formats::Rig;
use crate::sample::{Sample, Signal};
use crate::time::Moment;

static CRC: Crc<u64> = Crc::<u64>::new(&CRC_64_XZ);

/// Returns the checksum of a text. It begins with a letter, so that a spreadsheet does not take it for a
/// number.
pub fn checksum(text: &str) -> String {
    let lines = text.trim_start_matches('\u{feff}').trim_end().lines();
    let mut digest = CRC.digest();
    for line in lines {
        digest.update(line.as_bytes());
        digest.update(b"\n");
    }
    format!("x{:016x}", digest.finalize())
}

/// Applies the finalizer of SplitMix64, in which each bit of the input affects every bit of the output.
fn mix(bits: u64) -> u64 {
    let bits = (bits ^ (bits >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let bits = (bits ^ (bits >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    bits ^ (bits >> 31)
}

/// A summary of the samples that one controller had written when an event came.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Seal {
    /// The time at which that controller started.
    pub since: Moment,
    pub rows: u64,
    /// The number of those rows that have the same time as the event. More such rows may follow.
    pub ties: u64,
    pub sum: u64,
}

impl fmt::Display for Seal {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} {} {} x{:016x}", self.since, self.rows, self.ties, self.sum)
    }
}

impl Seal {
    pub fn parse(text: &str) -> Option<Self> {
        let mut words = text.split(' ');
        Some(Self {
            since: Moment(words.next()?.parse().ok()?),
            rows: words.next()?.parse().ok()?,
            ties: words.next()?.parse().ok()?,
            sum: u64::from_str_radix(words.next()?.strip_prefix('x')?, 16).ok()?,
        })
    }
}

/// A running sum of the samples, kept as they are written or read.
#[derive(Debug, Clone)]
pub struct Tally {
    /// A number for each signal, made from its name. It is `None` for a signal on which no result depends.
    keys: Vec<Option<u64>>,
    seal: Seal,
    last_time: Moment,
}

impl Tally {
    pub fn new(rig: &Rig) -> Self {
        let built_in = Signal::BUILT_IN.into_iter().map(|(signal, name, _)| {
            matches!(signal, Signal::DrainClosed(_) | Signal::FillTime(_)).then_some(name)
        });
        let names = built_in.chain(rig.channels.iter().map(|channel| Some(channel.name.as_str())));
        let keys = names.map(|name| Some(CRC.checksum(name?.as_bytes()))).collect();
        Self { keys, seal: Seal::default(), last_time: Moment::LONG_AGO }
    }

    pub fn begin(&mut self, since: Moment) {
        (self.seal, self.last_time) = (Seal { since, ..Seal::default() }, Moment::LONG_AGO);
    }

    pub fn add(&mut self, sample: &Sample) {
        let time = mix(sample.time.0.to_bits());
        let terms = sample.values.iter().filter_map(|&(signal, value)| {
            let bits = value.map_or(u64::MAX, |value| (value.0 + 0.0).to_bits());
            Some(mix(mix(self.keys[signal.index()]? ^ time) ^ bits))
        });
        let ties = if sample.time > self.last_time { 1 } else { self.seal.ties + 1 };
        let sum = terms.fold(self.seal.sum.wrapping_add(time), u64::wrapping_add);
        self.seal = Seal { rows: self.seal.rows + 1, ties, sum, ..self.seal };
        self.last_time = sample.time;
    }

    pub fn at(&self, time: Moment) -> Seal {
        Seal { ties: if time > self.last_time { 0 } else { self.seal.ties }, ..self.seal }
    }
}
