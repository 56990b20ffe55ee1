//! A device profile: how to talk to one kind of instrument, on any rig.
//!
//! A profile names the device's registers, or the format of its lines. It is data, so a lab can add a
//! Modbus device without writing Rust.

mod file;

use serde::Deserialize;

use super::Document;
use crate::sample::{Invalid, Value};
use crate::time::Seconds;
use crate::units::{Dimension, Unit};

#[derive(Debug, Clone, PartialEq)]
pub struct Profile {
    pub name: String,
    pub protocol: Protocol,
    pub inputs: Vec<DeviceInput>,
    pub outputs: Vec<Relay>,
    pub analog_outputs: Vec<AnalogOutput>,
    pub contacts: Vec<ContactInput>,
    pub drive: Option<Drive>,
    pub identity: Option<Identity>,
    pub failsafe: Option<Failsafe>,
    /// The most registers that the device returns at once.
    pub max_read: u16,
    /// Whether a register must be written with function 16, not 6.
    pub write_multiple: bool,
    /// The text that asks a line-based device for a reading, or `None` if the device prints unasked.
    pub request: Option<String>,
    /// The time between requests, or between the lines that the device prints, in seconds.
    pub interval: Seconds,
    /// The silence that the device needs before each request, in seconds.
    pub gap: Seconds,
    /// The time that the device needs after its port is opened, which restarts many boards.
    pub startup: Seconds,
    pub document: Document,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Protocol {
    Modbus,
    /// A scale that sends lines of text. `unit` is used for lines that name no unit.
    Scale {
        format: ScaleFormat,
        unit: Option<Unit>,
    },
    /// Lines of numbers. `fields` is zero if every input is found by its label.
    Delimited {
        delimiter: char,
        fields: usize,
    },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ScaleFormat {
    MtSics,
    Sbi,
    AAndD,
    Indicator,
    Ohaus,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Default, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum RegisterTable {
    Coil,
    Discrete,
    #[default]
    Holding,
    Input,
}

impl RegisterTable {
    pub fn holds_bits(self) -> bool {
        matches!(self, Self::Coil | Self::Discrete)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum NumberType {
    #[default]
    U16,
    I16,
    U32,
    I32,
    F32,
}

/// A number in a Modbus device. In a delimited line, `address` is the field's index.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Register {
    pub table: RegisterTable,
    pub address: u16,
    pub number: NumberType,
    pub low_word_first: bool,
}

impl Register {
    pub fn word(table: RegisterTable, address: u16) -> Self {
        Self { table, address, ..Self::default() }
    }

    pub fn words(self) -> u16 {
        if matches!(self.number, NumberType::U16 | NumberType::I16) { 1 } else { 2 }
    }

    /// Returns the count at which a counter in this register starts again from zero.
    pub fn modulus(self) -> f64 {
        65_536_f64.powi(i32::from(self.words()))
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct DeviceInput {
    pub name: String,
    pub register: Register,
    /// The size of one count, in `unit`.
    pub step: f64,
    pub unit: Unit,
    pub status: Option<Status>,
    /// The address of a register that changes with each conversion.
    pub stamp: Option<u16>,
    /// The words that stand before the number in a line of text. Without them, its place in the line counts.
    pub label: Option<String>,
    /// The range that sensors on this input usually give, as `setup` offers it.
    pub usual_signal: Option<String>,
}

/// Input registers that hold a name, two letters in each and a closing zero, and then a version.
#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Identity {
    pub address: u16,
    name: String,
    version: u16,
}

impl Identity {
    pub fn words(&self) -> Vec<u16> {
        let bytes = [self.name.as_bytes(), &[0, 0]].concat();
        let pairs = bytes.chunks_exact(2).map(|pair| u16::from_be_bytes([pair[0], pair[1]]));
        pairs.chain([self.version]).collect()
    }
}

/// A board that switches its outputs off by itself, and tells why.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Failsafe {
    /// The time without a frame after which the outputs drop.
    pub silence: Seconds,
    /// The milliseconds since the board started.
    pub uptime: Register,
    /// The reason for the last drop in the low byte, and the number of drops in the high one.
    pub last_drop: Register,
    /// While this coil is on, frames do not feed the board, so that its drop can be seen.
    pub starve_coil: u16,
}

impl DeviceInput {
    /// Converts counts to the signal in SI. A device sends NaN for a failure, and an infinity for a value out of
    /// range.
    pub fn value(&self, counts: f64) -> Value {
        match self.unit.to_si(counts * self.step) {
            signal if signal.is_nan() => Err(Invalid::Failed),
            // No instrument reads this much, and the record could not round it.
            1e15.. => Err(Invalid::OverRange),
            ..-1e15 => Err(Invalid::UnderRange),
            signal => Ok(signal),
        }
    }

    pub fn counts_for(&self, si: f64) -> f64 {
        self.unit.express(si) / self.step
    }
}

/// A register that says whether an input's value is good. Unlisted codes mean a failure.
#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Status {
    pub address: u16,
    #[serde(default = "all_bits")]
    pub mask: u16,
    #[serde(default)]
    pub good: u16,
    #[serde(default)]
    pub not_ready: Vec<u16>,
    #[serde(default)]
    pub over_range: Vec<u16>,
    #[serde(default)]
    pub under_range: Vec<u16>,
}

impl Status {
    pub fn judge(&self, word: u16) -> Result<(), Invalid> {
        match word & self.mask {
            code if code == self.good => Ok(()),
            code if self.not_ready.contains(&code) => Err(Invalid::NotReady),
            code if self.over_range.contains(&code) => Err(Invalid::OverRange),
            code if self.under_range.contains(&code) => Err(Invalid::UnderRange),
            _ => Err(Invalid::Failed),
        }
    }
}

fn all_bits() -> u16 {
    u16::MAX
}

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Relay {
    pub name: String,
    pub coil: u16,
    /// The address that switches the relay on for a set time. The relay then switches off by itself.
    pub timer: Option<u16>,
}

/// A holding register that sets a current or a voltage.
#[derive(Debug, Clone, PartialEq)]
pub struct AnalogOutput {
    pub name: String,
    pub address: u16,
    /// The size of one count, in A or V.
    pub step: f64,
    pub dimension: Dimension,
}

/// An input for a switch, which is closed while a bit of `mask` is set.
#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ContactInput {
    pub name: String,
    #[serde(default = "discrete")]
    table: RegisterTable,
    address: u16,
    #[serde(default = "all_bits")]
    pub mask: u16,
}

fn discrete() -> RegisterTable {
    RegisterTable::Discrete
}

impl ContactInput {
    pub fn register(&self) -> Register {
        Register::word(self.table, self.address)
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct Drive {
    /// The writes that start the drive. The list is never empty.
    pub start: Vec<Write>,
    /// The writes that stop the drive. The list is never empty.
    pub stop: Vec<Write>,
    pub frequency: Scaled,
    pub output_frequency: Scaled,
    pub running: Bits,
    /// The bits that report a fault. The drive has a fault if any of them is set.
    pub fault: Bits,
    pub watchdog: Option<Watchdog>,
}

impl Drive {
    /// Says whether the drive reports which fault it has. A single bit says only that there is a fault.
    pub fn has_fault_codes(&self) -> bool {
        self.fault.mask.count_ones() > 1
    }

    pub fn describe_fault(&self, code: f64) -> String {
        if self.has_fault_codes() {
            format!("the drive reports fault {code}")
        } else {
            "the drive reports a fault, which its display names".to_owned()
        }
    }

    /// Describes a fault that was there before the pump was started.
    pub fn describe_old_fault(&self, code: f64) -> String {
        let why = ", perhaps from its watchdog: one that is set to trip does so after every exit";
        self.describe_fault(code) + if self.watchdog.is_some() { why } else { "" }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Write {
    pub address: u16,
    pub value: u16,
    /// The time to wait before the next write of the sequence, in seconds.
    pub pause: Seconds,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Scaled {
    pub register: Register,
    step: f64,
    /// Whether `step` is a share of the pump's rated frequency.
    relative: bool,
}

impl Scaled {
    /// Returns the size of one count in SI.
    pub fn step(self, rated_frequency: f64) -> f64 {
        if self.relative { self.step * rated_frequency } else { self.step }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Bits {
    pub register: Register,
    pub mask: u16,
    pub equals: u16,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Watchdog {
    pub time: Scaled,
    pub action: Register,
    /// The values of `action` at which the drive stops.
    pub stops: Vec<u16>,
    pub feed: Feed,
    /// Advice on how to turn the watchdog on, with the maker's parameter numbers.
    pub advice: String,
}

/// Which messages keep the drive's watchdog from firing.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Feed {
    Any,
    Frequency,
    ControlWord,
}
